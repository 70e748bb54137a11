"""Where to add truths, so that a risk cannot pass its limit between them.

The `excess` of the risk over its limit is a smooth curve, known at some `positions`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# New truths reach this many of the old steps to each side of a peak, in at most so many new steps.
_REACH, _MOST_STEPS = 0.6, 10


class _Peaks(NamedTuple):
    """The peaks of the curve, each taken for the parabola through the three points around it."""

    tops: np.ndarray
    heights: np.ndarray
    #: Minus the second derivative.
    bends: np.ndarray
    #: The mean step between the three points.
    steps: np.ndarray


def _peaks(positions: np.ndarray, excess: np.ndarray) -> _Peaks:
    steps = np.diff(positions)
    slopes = np.diff(excess) / steps
    turns = np.flatnonzero((slopes[:-1] > 0) & (slopes[1:] <= 0))
    # The parabola through three points has a slope that is linear between their midpoints.
    widths = (steps[turns] + steps[turns + 1]) / 2
    bends = (slopes[turns] - slopes[turns + 1]) / widths
    tops = positions[turns + 1] - steps[turns] / 2 + slopes[turns] / bends
    heights = excess[turns + 1] + bends / 2 * (tops - positions[turns + 1]) ** 2
    return _Peaks(tops, heights, bends, widths)


def around_breaches(positions: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """Return the positions at which the curve is above 0, and more around each peak that is."""
    tops, heights, _, steps = _peaks(positions, excess)
    clusters = (tops + steps * np.linspace(-_REACH, _REACH, 7)[:, None])[:, heights > 0]
    return np.concatenate([clusters.ravel(), positions[~(excess <= 0)]])


def across_peaks(
    positions: np.ndarray, excess: np.ndarray, lowest: float, bulge: float
) -> np.ndarray:
    """Return positions across each peak above `lowest`, between which it rises by only `bulge`."""
    clusters = [np.empty(0)]
    for top, height, bend, step in zip(*_peaks(positions, excess), strict=True):
        # Between two points h apart, a parabola rises above its chord by bend * h^2 / 8.
        parts = step * np.sqrt(bend / (8 * bulge))
        if height > lowest and parts > 1:
            count = min(np.ceil(_REACH * parts), _MOST_STEPS)
            clusters.append(top + _REACH * step * np.arange(-count, count + 1) / count)
    return np.concatenate(clusters)
