"""Reliability estimated from the data alone, with no family and no prior."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pm_shrinkage.data.life_test import LifeTest

# Turnbull's iteration stops when a step moves the curve by less than this share of its fall.
_TOLERANCE, _MOST_STEPS = 1e-7, 5000


class Drops(NamedTuple):
    """A curve that falls to `level` somewhere between each `start` and `end`."""

    start: np.ndarray
    end: np.ndarray
    level: np.ndarray


def kaplan_meier(test: LifeTest) -> Drops:
    """Return the product-limit estimate of a test with no interval rows."""
    times, index = np.unique(test.lower, return_inverse=True)
    leaving = np.bincount(index, test.counts)
    failing = np.bincount(index, test.counts * np.isfinite(test.upper))
    at_risk = np.cumsum(leaving[::-1])[::-1]
    fell = failing > 0
    return Drops(times[fell], times[fell], np.cumprod(1 - failing[fell] / at_risk[fell]))


def turnbull(test: LifeTest) -> Drops:
    """Return the nonparametric maximum likelihood estimate of Turnbull (1976)."""
    held = test.counts > 0
    lower, upper, counts = test.lower[held], test.upper[held], test.counts[held]
    # Each row covers a run of slots: 2i is the i-th distinct time, 2i + 1 the gap after it. An
    # interval is open at both ends, or failures between ranks would pile onto the next timed one.
    times = np.unique(np.r_[lower, upper])
    first = 2 * np.searchsorted(times, lower) + (lower < upper)
    last = 2 * np.searchsorted(times, upper) - (lower < upper)
    # Only the innermost runs, in which no row starts or ends, can hold any probability.
    openings, closings = np.unique(first), np.unique(last)
    opened = openings[np.searchsorted(openings, closings, side="right") - 1]
    starts, earliest = np.unique(opened, return_index=True)
    ends = closings[earliest]
    low, high = np.searchsorted(starts, first), np.searchsorted(ends, last, side="right")

    size = len(starts) + 1
    failed = np.linspace(0, 1, size)
    finite = np.isfinite(times[(ends + 1) // 2])
    for _ in range(_MOST_STEPS):
        share = counts / (failed[high] - failed[low]) / counts.sum()
        claim = np.cumsum(np.bincount(low, share, size) - np.bincount(high, share, size))[:-1]
        previous, failed = failed, np.r_[0, np.cumsum(np.diff(failed) * claim)]
        if np.abs(failed - previous).max() <= _TOLERANCE * failed[finite.sum()]:
            break
    level = np.maximum(1 - failed[1:], 0)
    return Drops(times[starts // 2][finite], times[(ends + 1) // 2][finite], level[finite])
