"""Reliability estimated from the data alone, with no family and no prior."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.plots.canvas import tick_label
from pm_shrinkage.posteriors import Posterior
from pm_shrinkage.quantities import Reliability

# Turnbull's iteration stops when a step moves the curve by less than this share of its fall.
_TOLERANCE, _MOST_STEPS = 1e-7, 5000
# Failures before the first entry age are ignored if they are a smaller share of the first drop.
_UNSEEN = 0.05


class Drops(NamedTuple):
    """A curve that falls to `level` somewhere between each `start` and `end`."""

    start: np.ndarray
    end: np.ndarray
    level: np.ndarray


class Estimate(NamedTuple):
    """A curve to draw, which falls from the level `top` at the age `since`."""

    label: str
    drops: Drops
    since: float
    top: float
    #: The rows that it rests on.
    test: LifeTest


def estimates(exact: Posterior) -> list[Estimate]:
    """Return the estimate from the data alone, and last the one to compare with the posterior.

    They are one and the same unless every unit entered late. The data then tell only of survival
    from the first entry age on, so the second takes the survival up to it from the posterior.
    """
    if exact.test.totals:
        return []
    test = _main_stretch(exact.test)
    timed = np.all((test.lower == test.upper) | np.isinf(test.upper))
    name = "Kaplan\N{EN DASH}Meier" if timed else "Turnbull"
    drops, since = (kaplan_meier if timed else turnbull)(test), float(test.entry.min())
    top = float(exact.quantile(Reliability(since), 0.5)) if since else 1.0
    if 1 - top <= _UNSEEN * (1 - drops.level.max(initial=0)):
        return [Estimate(name, drops, since, 1.0, test)]
    age = tick_label(float(f"{since:.4g}"))
    joined = drops._replace(level=top * drops.level)
    return [
        Estimate(f"{name}, given survival to {age}", drops, since, 1.0, test),
        Estimate(f"{name}, joined to the posterior at {age}", joined, since, top, test),
    ]


def _main_stretch(test: LifeTest) -> LifeTest:
    """Return the rows of the stretch of ages that has the most failures.

    If all the units at risk fail, the estimate falls to 0, and units that enter later cannot raise
    it again. Such an age ends a stretch. Without late entry there is only one.
    """
    held = np.flatnonzero(test.counts)
    order = held[np.argsort(test.entry[held], kind="stable")]
    entry, lower, upper, counts = (
        column[order] for column in (test.entry, test.lower, test.upper, test.counts)
    )
    failed = np.isfinite(upper)
    outlived = np.maximum.accumulate(np.where(lower == upper, np.nextafter(lower, 0), lower))
    all_failed = np.maximum.accumulate(np.where(failed, upper, 0)) > outlived
    breaks = all_failed[:-1] & (entry[1:] > np.maximum(outlived, entry)[:-1])
    stretch = np.r_[0, np.cumsum(breaks)]
    keep = stretch == np.bincount(stretch, counts * failed).argmax()
    return LifeTest(lower[keep], upper[keep], counts[keep], entry=entry[keep])


def _slots(test: LifeTest) -> tuple[np.ndarray, ...]:
    """Return the distinct ages, and for each row its first slot at risk and the run it ends in.

    Slot 2i is the i-th age, and slot 2i + 1 the gap after it. An interval is open at both ends, or
    failures between ranks would pile onto the next timed one.
    """
    entry, lower, upper = test.entry, test.lower, test.upper
    ages = np.unique(np.r_[entry, lower, upper])
    first = 2 * np.searchsorted(ages, lower) + (lower < upper)
    last = 2 * np.searchsorted(ages, upper) - (lower < upper)
    # A unit is at risk after its entry age, and at that age only if it fails then or is the first.
    entered = np.minimum(2 * np.searchsorted(ages, entry) + (entry > entry.min()), first)
    return ages, entered, first, last


def _covering(first: np.ndarray, beyond: np.ndarray, weights: np.ndarray, size: int) -> np.ndarray:
    """Sum, in each place, the weights of the runs that go from `first` up to `beyond`."""
    steps = np.bincount(first, weights, size + 1) - np.bincount(beyond, weights, size + 1)
    return np.cumsum(steps)[:size]


def kaplan_meier(test: LifeTest) -> Drops:
    """Return the product-limit estimate of a test with no interval rows."""
    ages, entered, first, _ = _slots(test)
    failing = np.bincount(first, test.counts * np.isfinite(test.upper), 2 * len(ages))
    outliving = _covering(entered, first, test.counts, len(failing))
    fell = np.flatnonzero(failing)
    level = np.cumprod(outliving[fell] / (outliving + failing)[fell])
    return Drops(ages[fell // 2], ages[fell // 2], level)


def turnbull(test: LifeTest) -> Drops:
    """Return the nonparametric maximum likelihood estimate of Turnbull (1976).

    Each step shares every failure out over its interval by the current curve, and takes the
    product-limit estimate of the result. The test must be of one stretch.
    """
    ages, entered, first, last = _slots(test)
    failed = np.isfinite(test.upper) & (test.counts > 0)
    # The curve falls only in the innermost runs, in which no row starts, ends or enters.
    openings, closings = np.unique(first), np.unique(np.r_[last, entered - 1])
    closings = closings[closings >= openings[0]]
    opened = openings[np.searchsorted(openings, closings, side="right") - 1]
    starts, earliest = np.unique(opened, return_index=True)
    held = _covering(first, last + 1, 1.0 * failed, 2 * len(ages))[starts] > 0
    starts, ends = starts[held], closings[earliest][held]
    size, low = len(starts), np.searchsorted(starts, first)
    outliving = _covering(np.searchsorted(starts, entered), low, test.counts, size)
    low, high = low[failed], np.searchsorted(ends, last[failed], side="right")
    counts = test.counts[failed]

    level: np.ndarray = np.linspace(1, 0.5, size + 1)
    for _ in range(_MOST_STEPS):
        shares = counts / (level[low] - level[high])
        failing = -np.diff(level) * _covering(low, high, shares, size)
        # A failed unit is at risk in its interval until the place that it is shared out to.
        waiting = np.cumsum(np.bincount(low, counts, size) - failing)
        lasting = outliving + np.maximum(waiting, 0)
        hazards = failing / np.maximum(lasting + failing, np.finfo(float).tiny)
        previous, level = level, np.cumprod(np.r_[1, 1 - hazards])
        if np.abs(level - previous).max() <= _TOLERANCE * (1 - level[-1]):
            break
    return Drops(ages[starts // 2], ages[(ends + 1) // 2], level[1:])
