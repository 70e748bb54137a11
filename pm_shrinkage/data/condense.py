"""Many times replaced by a few, with the same sum of any smooth function of their logarithm."""

from __future__ import annotations

import numpy as np

# A rule of this many points is exact for polynomials of degree 23.
_POINTS = 12


def _gauss_rules(x: np.ndarray, counts: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the Gauss rule of each run of weighted points, by Lanczos' recurrence."""
    starts = np.cumsum(sizes) - sizes
    totals = np.add.reduceat(counts, starts)
    jacobi = np.zeros((len(sizes), _POINTS + 1, _POINTS + 1))
    current, behind = np.sqrt(counts / totals.repeat(sizes)), np.zeros_like(x)
    for k in range(_POINTS):
        ahead = x * current - behind
        jacobi[:, k, k] = np.add.reduceat(ahead * current, starts)
        ahead -= jacobi[:, k, k].repeat(sizes) * current
        jacobi[:, k + 1, k] = np.sqrt(np.add.reduceat(ahead * ahead, starts))
        norm = jacobi[:, k + 1, k].repeat(sizes)
        current, behind = ahead / np.maximum(norm, 1e-300), current * norm
    nodes, vectors = np.linalg.eigh(jacobi[:, :-1, :-1])
    return nodes, totals[:, None] * vectors[:, 0] ** 2


def condense(
    times: np.ndarray, counts: np.ndarray, scale: float, crowd: int = 2 * _POINTS
) -> tuple[np.ndarray, np.ndarray]:
    """Return fewer times and their counts, which are positive but not whole.

    Sums agree to rounding for functions that change over no less than `scale` in log time. Times
    are merged only where more than `crowd` of them lie within twice that.
    """
    order = np.argsort(times)
    times, counts = times[order], counts[order]
    panel = np.floor(np.log(times) / (2 * scale))
    # The latest time stays as it is, since likelihoods use it as their unit.
    panel[-1] = np.inf
    starts = np.flatnonzero(np.r_[True, panel[1:] != panel[:-1]])
    sizes = np.diff(starts, append=len(times))
    crowded = (sizes > crowd) & (times[starts] > 0)
    if not crowded.any():
        return times, counts
    taken, first = crowded.repeat(sizes), times[starts[crowded]]
    x = np.log(times[taken] / first.repeat(sizes[crowded]))
    nodes, weights = _gauss_rules(x, counts[taken], sizes[crowded])
    merged = first[:, None] * np.exp(nodes)
    return np.r_[times[~taken], merged.ravel()], np.r_[counts[~taken], weights.ravel()]
