"""Many integrals of smooth functions over the whole line, by the trapezoid rule.

For such functions each halving of the step doubles the good digits, so a few dozen nodes do what
takes Chebyshev panels a few hundred. That pays in nested integrals. The nodes of all the cells lie
in one flat list, so that a cell which needs many does not slow the others.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pm_shrinkage.numerics import Array

# From the index of each node's cell, and its place, to the log of the integrand.
Integrand = Callable[[np.ndarray, np.ndarray], np.ndarray]

# A node this many e-folds below the highest is not worth refining.
_DEPTH = 30.0
# Two sums in a row must agree this well. The second is then good to about the square of it.
_AGREEMENT = 3e-8
# A peak is resolved once its neighbours are less than this far below it.
_RESOLVED = 3.0
_MOST_HALVINGS, _MOST_EXTENSIONS = 60, 200


def _scan(log_f: Integrand, cells: int, x: np.ndarray, *, from_zero: bool) -> list[np.ndarray]:
    """Evaluate every cell at evenly spaced x, and go on outward where the function still counts."""
    step, index = x[1] - x[0], np.arange(cells)
    table = log_f(index.repeat(len(x)), np.tile(x, cells)).reshape(cells, -1)
    found, top = [(index.repeat(len(x)), np.tile(x, cells), table.ravel())], table.max(axis=1)
    for end, inner, outward in [(-1, -2, step)] + [(0, 1, -step)] * (not from_zero):
        going, place, last, before = index, x[end], table[:, end], table[:, inner]
        for _ in range(_MOST_EXTENSIONS):
            counts = (last > top[going] - _DEPTH) | (last > before) | (top[going] == -np.inf)
            if not counts.any():
                break
            going, place, before = going[counts], place + outward, last[counts]
            last = log_f(going, np.full(len(going), place))
            top[going] = np.maximum(top[going], last)
            found.append((going, np.full(len(going), place), last))
    cell, places, values = map(np.concatenate, zip(*found, strict=True))
    order = np.lexsort((places, cell))
    return [cell[order], places[order], values[order]]


def log_trapezoid(
    log_f: Integrand, cells: int, x: np.ndarray, *, even: bool = False, most: float = np.inf
) -> Array:
    """Return the log of each cell's integral, starting from the evenly spaced nodes x.

    Every peak must show at those nodes, or lie uphill from one end. For an `even` function they
    start at 0, and so does the integral. A cell that needs over `most` nodes at once gets NaN.
    """

    def defined(cell: np.ndarray, x: np.ndarray) -> np.ndarray:
        return np.fmax(log_f(cell, x), -np.inf)

    step, result = x[1] - x[0], np.full(cells, np.nan)
    cell, x, values = _scan(defined, cells, x, from_zero=even)
    # Whether the stretch from a node to the next is part of the integral.
    linked = np.r_[cell[1:] == cell[:-1], False]
    for _ in range(_MOST_HALVINGS):
        starts = np.flatnonzero(np.r_[True, cell[1:] != cell[:-1]])
        sizes, ends = np.diff(starts, append=len(cell)), np.roll(linked, 1)
        top = np.maximum.reduceat(values, starts)
        shares = np.exp(values - top.repeat(sizes)) * (0.5 * linked + 0.5 * ends)
        total = np.fmax(top + np.log(step * np.add.reduceat(shares, starts)), -np.inf)
        # A node above its neighbours may stand beside a peak that is higher by as much again.
        over_next = np.where(linked, values - np.roll(values, -1), 0.0)
        over_last = np.where(ends, values - np.roll(values, 1), 0.0)
        drop = np.where((over_next >= 0) & (over_last >= 0), np.maximum(over_next, over_last), 0.0)
        counts = values + drop >= top.repeat(sizes) - _DEPTH
        # A large logarithm has only so many digits after the point.
        done = np.abs(total - result[cell[starts]]) < _AGREEMENT + 1e-12 * np.abs(top)
        done &= np.maximum.reduceat(np.where(counts, drop, 0), starts) < _RESOLVED + 1e-6 * abs(top)
        crowded = ~done & (sizes > most)
        result[cell[starts]] = np.where(crowded, np.nan, total)
        linked &= (counts | np.roll(counts, -1)) & ~(done | crowded | np.isinf(top)).repeat(sizes)
        if not linked.any():
            break
        step /= 2
        copies = linked * 1 + (linked | np.roll(linked, 1))
        middle = np.cumsum(copies)[linked] - 1
        cell, x, values, linked = (column.repeat(copies) for column in (cell, x, values, linked))
        x[middle] += step
        values[middle] = defined(cell[middle], x[middle])
    return result
