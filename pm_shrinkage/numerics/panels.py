"""Adaptive panels of Chebyshev points, shared by integrals and tables.

Each cell of a batch gets its own panels, and splits only those that it needs. Its result is thus
the same whichever cells it is computed with.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pm_shrinkage.numerics import Array, lead

ORDER = 25
# The end points let a jump next to an edge be seen. They stand just inside the panel, so that a
# jump placed on the edge on purpose is not.
NODES = -np.cos(np.linspace(0, np.pi, ORDER)) * np.r_[1 - 1e-10, np.ones(ORDER - 2), 1 - 1e-10]
TO_SERIES = np.linalg.inv(np.polynomial.chebyshev.chebvander(NODES, ORDER - 1))
WEIGHTS = np.array([0 if k % 2 else 2 / (1 - k * k) for k in range(ORDER)]) @ TO_SERIES

_VALUES_PER_CALL = 2**17
_ROUNDS, _SPLITS_PER_ROUND, _MOST_PANELS = 64, 128, 3000

# A function of nodes, which lie along the first axis.
AtNodes = Callable[[np.ndarray], Array]
# From nodes (ORDER, panels, *batch) and half-widths to what is kept: (entries, panels, *batch).
Measure = Callable[[np.ndarray, np.ndarray], np.ndarray]
# From what is kept to each panel's error over its allowance, and over its own size.
Judge = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def contract(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Apply a matrix to the first axis."""
    return (matrix @ values.reshape(len(values), -1)).reshape(matrix.shape[:-1] + values.shape[1:])


def at_nodes(f: AtNodes, nodes: np.ndarray) -> np.ndarray:
    """Call a function that expects one leading axis on nodes that have two."""
    flat = nodes.reshape(-1, *nodes.shape[2:])
    return unflatten(f(flat), flat)


def unflatten(values: Array, flat: np.ndarray) -> np.ndarray:
    """Split the leading axis of a function's values into nodes and panels."""
    values = np.broadcast_to(values, np.broadcast_shapes(np.shape(values), flat.shape))
    return values.reshape(ORDER, -1, *values.shape[1:])


def _measured(measure: Measure, lower: np.ndarray, upper: np.ndarray, cells: int) -> np.ndarray:
    step = max(1, _VALUES_PER_CALL // (ORDER * cells))
    half, nodes = (upper - lower) / 2, lead(NODES + 1, lower.ndim)
    cuts = [slice(start, start + step) for start in range(0, len(lower), step)]
    kept = [measure(lower[cut] + half[cut] * nodes, half[cut]) for cut in cuts]
    return kept[0] if len(kept) == 1 else np.concatenate(kept, axis=1)


def refine(
    measure: Measure, judge: Judge, edges: np.ndarray, cells: int = 1
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Halve panels until each is good enough. Return their ends and what was kept of each.

    `edges` has as many axes after its first as the batch. Spare panels have no width.
    """
    lower, upper = edges[:-1], edges[1:]
    kept = _measured(measure, lower, upper, max(cells, lower[0].size))
    excess, _ = judge(kept)
    if not (excess > 1).any():
        return np.broadcast_to(lower, excess.shape), np.broadcast_to(upper, excess.shape), kept
    lower, upper = (np.array(np.broadcast_to(end, excess.shape)) for end in (lower, upper))
    settled = np.zeros(excess.shape, dtype=bool)
    cell = np.indices(excess.shape[1:], sparse=True)
    for _ in range(_ROUNDS):
        # A panel only some 50 floats wide cannot be halved to any purpose.
        wide = upper - lower > 1e-14 * np.maximum(np.abs(lower), np.abs(upper))
        need = np.where((excess > 1) & wide & ~settled, excess, 0.0)
        count = min(int(np.count_nonzero(need, axis=0).max()), _SPLITS_PER_ROUND)
        if not count or len(lower) > _MOST_PANELS:
            break
        worst = (np.argsort(-need, axis=0, kind="stable")[:count], *cell)
        split, start, end = need[worst] > 0, lower[worst], upper[worst]
        middle = (start + end) / 2
        start, end = np.where(split, start, middle), np.where(split, end, middle)
        ends = np.concatenate([start, middle]), np.concatenate([middle, end])
        halves = _measured(measure, *ends, math.prod(excess.shape[1:]))
        # The left half takes the place of the whole, and the right half goes at the end.
        kept[:, *worst] = np.where(split, halves[:, :count], kept[:, *worst])
        upper[worst] = np.where(split, middle, upper[worst])
        kept = np.concatenate([kept, halves[:, count:]], axis=1)
        lower, upper = np.concatenate([lower, middle]), np.concatenate([upper, end])
        excess, relative = judge(kept)
        # A small error that halving shares between both halves is rounding, and will stay.
        noise = split & (np.minimum(excess[worst], excess[-count:]) > need[worst] / 6)
        noise &= np.maximum(relative[worst], relative[-count:]) < 1e-6
        settled[worst] |= noise
        settled = np.concatenate([settled, noise])
    return lower, upper, kept
