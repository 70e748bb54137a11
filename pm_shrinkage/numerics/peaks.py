"""Where a batch of functions have their mass: their peaks, and panel edges around those.

Every function here is given by its logarithm.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pm_shrinkage.numerics import Array, Function, lead, pad, stack, take

_COMB = np.arange(-3.0, 4.0)
# Distances from a peak, in its widths: close where a bell curve bends, then far for slow tails.
_RUNGS = np.r_[4.2, 10, 20, 40, 90, 200 * 3.0 ** np.arange(58)]
# How many rungs have been tried after each look. Most functions need only the first look.
_LOOKS = (3, 7, 15, 31, len(_RUNGS))
#: A tail this many e-folds below the peak adds nothing to a float.
NEGLIGIBLE = 38.0


class Peak(NamedTuple):
    """A local maximum. Its width is the standard deviation of a bell curve that bends as much."""

    centre: Array
    width: Array
    height: Array

    @property
    def log_mass(self) -> Array:
        """Laplace's approximation to the log of the integral."""
        return self.height + np.log(self.width * np.sqrt(2 * np.pi))


def find_peak(
    log_f: Function, start: Array, width: Array, lowest: Array = -np.inf, highest: Array = np.inf
) -> Peak:
    """Climb from a rough `start` to a peak, which may stand against a limit.

    A comb of points moves and widens until it holds the peak, then narrows until it resolves it.
    `start` must have as many axes as the batch.
    """
    centre, spacing = np.clip(start, lowest, highest), np.asarray(width, dtype=float)
    comb, last = lead(_COMB, np.ndim(centre)), len(_COMB) - 1
    bounded = np.isfinite(lowest).any() or np.isfinite(highest).any()
    done, found = np.False_, Peak(centre, spacing, -np.inf)
    for _ in range(70):
        points = centre + spacing * comb
        if bounded:
            inside = np.clip(points, lowest, highest)
            values = np.where(points == inside, np.fmax(log_f(inside), -np.inf), -np.inf)
        else:
            values = np.fmax(log_f(points), -np.inf)
        best = np.where(values[last // 2] == values.max(axis=0), last // 2, values.argmax(axis=0))
        top = take(values, best)
        left = top - take(values, np.maximum(best - 1, 0))
        right = top - take(values, np.minimum(best + 1, last))
        walled = ~np.isfinite(left + right)
        fall = np.where(walled, 2 * np.minimum(left, right), left + right)
        outside = (best == 0) | (best == last) | (top == -np.inf)
        centre = centre + spacing * _COMB[best]
        # The top of the parabola through the best three points, in spacings from the best.
        shift = np.where(walled | ~(fall > 0), 0.0, (left - right) / (2 * fall))
        latest = (
            centre + spacing * shift,
            spacing / np.sqrt(np.clip(fall, 1 / 16, 8)),
            np.where(shift == 0, top, top + fall * shift**2 / 2),
        )
        found = Peak(*(np.where(done, old, new) for old, new in zip(found, latest, strict=True)))
        # Rounding in a large logarithm must not pass for a sharp peak.
        resolved = ~(fall > 6 + 1e-14 * np.abs(top))
        done = done | (~outside & resolved) | np.isinf(top) & (spacing > 1e12)
        if done.all():
            break
        # A parabola that falls by `fall` in one spacing has a width of spacing / sqrt(fall).
        narrower = spacing / np.where(walled, 3, np.clip(np.sqrt(fall), 3, 6))
        centre = np.where(outside, centre, centre + spacing * shift / 2)
        spacing = np.where(done, spacing, np.where(outside, spacing * 4, narrower))
    return found._replace(width=np.where(found.width > 0, found.width, 1.0))


def scanned_peaks(
    log_f: Function,
    points: np.ndarray,
    values: Array,
    lowest: Array = -np.inf,
    highest: Array = np.inf,
) -> list[Peak]:
    """Climb from the two highest local maxima among a function's values at sorted points.

    A cell with one maximum has it twice, unless no cell has a second.
    """
    points, values = np.broadcast_arrays(points, np.fmax(values, -np.inf))
    wall = np.full_like(values[:1], -np.inf)
    left, right = np.concatenate([wall, values[:-1]]), np.concatenate([values[1:], wall])
    # Rounding on a plateau makes no maximum.
    slack = np.where(values > -np.inf, 1e-9 + 1e-13 * np.abs(values), 0.0)
    best = values.argmax(axis=0)
    others = (values > left + slack) & (values >= right - slack)
    others &= lead(np.arange(len(values)), values.ndim - 1) != best
    starts = [best]
    if others.any():
        rival = np.where(others, values, -np.inf).argmax(axis=0)
        starts.append(np.where(others.any(axis=0), rival, best))
    peaks = []
    for index in starts:
        before, after = np.maximum(index - 1, 0), np.minimum(index + 1, len(values) - 1)
        spacing = (take(points, after) - take(points, before)) / 5
        spacing = np.where(spacing > 0, spacing, 1.0)
        peaks.append(find_peak(log_f, take(points, index), spacing, lowest, highest))
    return peaks


def heaviest(peaks: Sequence[Peak]) -> Peak:
    """Return, in each cell, the peak that has the most mass."""
    if len(peaks) == 1:
        return peaks[0]
    best = np.fmax(stack([peak.log_mass for peak in peaks]), -np.inf).argmax(axis=0)
    return Peak(*(take(stack([*field, best])[:-1], best) for field in zip(*peaks, strict=True)))


def ladder(
    log_f: Function, centre: Array, width: Array, lowest: Array = -np.inf, highest: Array = np.inf
) -> np.ndarray:
    """Return edges that spread from a peak until the function is negligible or a limit is met.

    `centre` has as many axes as the batch.
    """
    ndim, tried = np.ndim(centre), 0
    probes: list[Array] = []
    for count in _LOOKS:
        rungs = _RUNGS[tried:count] if tried else np.r_[0, _RUNGS[:count]]
        tried = count
        points = np.clip(centre + width * lead([-rungs, rungs], ndim), lowest, highest)
        # A wider panel holds more, so each value counts in proportion to its distance.
        values = log_f(points) + lead(np.tile(np.log1p(rungs), 2), ndim)
        probes.append(np.fmax(values, -np.inf).reshape(2, -1, *values.shape[1:]))
        sizes = np.concatenate(probes, axis=1)
        # The greatest always matters, even where it is so large that the margin rounds away.
        matters = (sizes >= sizes.max(axis=(0, 1)) - NEGLIGIBLE) & (sizes > -np.inf)
        inside = (points > lowest) & (points < highest)
        if not (matters[:, -1] & inside.reshape(2, -1, *inside.shape[1:])[:, -1]).any():
            break
    steps = np.clip((matters * lead(np.arange(1, count + 2), ndim)).max(axis=1), 1, count)
    left, right = (
        _RUNGS[np.minimum(lead(np.arange(side.max()), ndim), side - 1)] for side in steps
    )
    reach = np.concatenate([-left[::-1], np.zeros_like(left[:1]), right])
    return np.clip(centre + width * reach, lowest, highest)


def edges_around(
    log_f: Function, peaks: Sequence[Peak], lowest: Array = -np.inf, highest: Array = np.inf
) -> np.ndarray:
    """Return sorted edges that cover every peak that is not negligible beside the heaviest."""

    def around(peak: Peak) -> np.ndarray:
        # A wide peak may still end in a cliff, which on a log scale is about 1 wide.
        return ladder(log_f, peak.centre, np.minimum(peak.width, 1.0), lowest, highest)

    main = heaviest(peaks)
    found = [around(main)]
    for peak in peaks:
        apart = np.abs(peak.centre - main.centre) > np.minimum(peak.width, main.width)
        # The margin is doubled because Laplace's approximation misses the mass of slow tails.
        if np.any(counts := apart & (peak.log_mass > main.log_mass - 2 * NEGLIGIBLE)):
            found.append(np.where(counts, around(peak), main.centre))
    return merged(found)


def sorted_union(sets: Sequence[np.ndarray], ndim: int = 0) -> np.ndarray:
    """Join sets of points, each along a first axis, for a batch of at least `ndim` axes."""
    ndim = max(ndim, *(each.ndim - 1 for each in sets))
    padded = [pad(each, ndim) for each in sets]
    batch = np.broadcast_shapes(*(each.shape[1:] for each in padded))
    return np.sort(np.concatenate([np.broadcast_to(p, p.shape[:1] + batch) for p in padded]), 0)


def merged(edges: Sequence[np.ndarray]) -> np.ndarray:
    """Return the union of sets of edges, without the panels that have no width in any cell."""
    union = sorted_union(edges) if len(edges) > 1 else edges[0]
    wide = (union[1:] > union[:-1]).reshape(len(union) - 1, -1).any(axis=1)
    return union[np.r_[True, wide]] if wide.any() else union[:2]


def batch_start(log_f: Function, start: Array, width: Array) -> np.ndarray:
    """Give a starting point the shape of the whole batch, which only the function knows."""
    return start + np.zeros(np.broadcast_shapes(np.shape(log_f(start)), np.shape(width)))


def peak_edges(
    log_f: Function, start: Array, width: Array, lowest: Array = -np.inf, highest: Array = np.inf
) -> tuple[np.ndarray, Array, Array]:
    """Find the one peak of a function. Return edges around it, its place and its width."""
    start = batch_start(log_f, np.clip(start, lowest, highest), width)
    peak = find_peak(log_f, start, width, lowest, highest)
    return edges_around(log_f, [peak], lowest, highest), peak.centre, np.minimum(peak.width, 1.0)
