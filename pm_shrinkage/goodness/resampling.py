"""Tests like a given one, simulated under any life distribution.

Each has as many failures as the real test. A likelihood ratio grows with their number, so with few
failures its distribution over tests of all sizes would be the wrong one to judge it by.

A test that was stopped by a failure is run again by its plan. Any other keeps what its rows show of
the way it was watched, as in the conditional bootstrap of Davison and Hinkley (1997):

- Each unit keeps its entry age, and each survivor the age at which it was last seen.
- A unit that failed would have been watched until some later age, which is drawn from the
  Kaplan-Meier estimate of the censoring ages.
- A simulated failure is recorded as the real failure nearest in age was: timed, or between two
  inspections, which are taken to recur at the same spacing.
- If every failure was found at its unit's first inspection, each unit is inspected just once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from pm_shrinkage.data.life_test import LifeTest, with_evident_plan
from pm_shrinkage.data.rows import NO_ROWS, Group, Rows, group
from pm_shrinkage.data.simulation import draw_hazards, observe
from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.roots import find_root
from pm_shrinkage.plans import Plan, TypeII

# More windows than this are pooled, which bounds the size of a simulated test.
_MOST_WINDOWS = 48
_ENTRY_STRATA = 6
# A censoring hazard this large leaves no unit under observation, yet can be added and taken away.
_CERTAIN = 50.0
# One round of rejection sampling nearly always suffices, unless the sum cannot be reached.
_MOST_ROUNDS = 10


class Windows(NamedTuple):
    """The ages between which units are watched, and the number of units watched so."""

    entry: np.ndarray
    end: np.ndarray
    counts: np.ndarray

    def failure_chance(self, life: Lifetime) -> np.ndarray:
        """Return the chance that a unit fails within its window."""
        return -np.expm1(life.log_survival(self.end) - life.log_survival(self.entry))

    def pooled(self, life: Lifetime) -> Windows:
        """Merge equal windows, and if many remain, those that are nearly equal."""
        ages, index = np.unique(np.c_[self.end, self.entry], axis=0, return_inverse=True)
        merged = Windows(ages[:, 1], ages[:, 0], np.bincount(index.ravel(), self.counts))
        entry, end, counts = merged
        if len(counts) <= _MOST_WINDOWS:
            return merged
        # Units and expected failures weigh alike, since the failures may come from a few old units.
        failures = counts * merged.failure_chance(life)
        weights = counts / counts.sum() + failures / failures.sum()
        bands = _ENTRY_STRATA if entry.any() else 1
        band, stratum = _strata(entry, weights, bands), np.zeros(len(counts), dtype=int)
        for each in np.unique(band):
            within = band == each
            stratum[within] = _strata(end[within], weights[within], _MOST_WINDOWS // bands)
        # A window with no end is not averaged with those that have one.
        stratum[end == np.inf] = -1
        index = np.unique(band + bands * stratum, return_inverse=True)[1]
        units = np.bincount(index, counts)
        entry, end = (np.bincount(index, counts * age) / units for age in (entry, end))
        return Windows(entry, end, units)


def _strata(values: np.ndarray, weights: np.ndarray, number: int) -> np.ndarray:
    """Cut values into at most `number` runs of about equal weight, and say which run each is in."""
    index = np.unique(values, return_inverse=True)[1]
    shares = np.bincount(index, weights) / weights.sum()
    return (number * (np.cumsum(shares) - shares / 2)).astype(int)[index]


def _below(ages: np.ndarray, counts: np.ndarray, limits: np.ndarray, side: str) -> np.ndarray:
    """Count the units whose age is below each limit, or on the "right" side, at most it."""
    order = np.argsort(ages)
    return np.r_[0, np.cumsum(counts[order])][np.searchsorted(ages[order], limits, side)]  # type: ignore[call-overload]


def _packed(keep: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Group:
    """Return the rows to keep, moved to the front of each test so that the rest can be cut off."""
    order = np.argsort(~keep, axis=-1, kind="stable")[:, : keep.sum(axis=-1).max()]
    lower, upper, counts = (np.take_along_axis(each, order, -1) for each in (lower, upper, keep))
    return Group(lower, upper, counts.astype(float)) if order.size else NO_ROWS


class Resampler:
    """Simulates tests that are run, or watched, as one real test was."""

    def __init__(self, test: LifeTest) -> None:
        self._plan = _plan_of_fixed_failures(test)
        held = test.counts > 0
        entry, lower, upper = test.entry[held], test.lower[held], test.upper[held]
        counts, survived = test.counts[held], np.isinf(upper)
        self._late = test.has_late_entry
        self._survivors = Windows(entry[survived], lower[survived], counts[survived])
        # One element for each failed unit.
        failed = np.repeat(np.flatnonzero(~survived), counts[~survived])
        self._entry, self._lower, self._upper = entry[failed], lower[failed], upper[failed]
        self._inspected_once = bool(np.all((lower == entry) & (lower < upper) | survived))

    def simulate(self, life: Lifetime, draws: int, rng: np.random.Generator) -> Rows:
        """Return a batch of tests of these lives. Their `log_unit` may be ignored."""
        if self._plan:
            rows = observe(self._plan, draw_hazards(self._plan, rng, draws), life)
            return rows._replace(log_unit=0.0)
        failed = Windows(self._entry, self._ends(rng), np.ones(len(self._entry)))
        both = zip(self._survivors, failed, strict=True)
        windows = Windows(*(np.concatenate(pair) for pair in both)).pooled(life)
        return self._watch(windows, life, draws, rng)

    def _ends(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the age until which each failed unit would have been watched."""
        if self._inspected_once:
            return self._upper
        entry, end, counts = self._survivors
        ages, index = np.unique(end[end > entry], return_inverse=True)
        ones = np.ones(len(self._entry))
        entered = _below(np.r_[entry, self._entry], np.r_[counts, ones], ages, "left")
        # A unit that failed at an age can no longer be censored at it.
        gone = _below(end, counts, ages, "left") + _below(self._upper, ones, ages, "right")
        leaving = np.bincount(index, counts[end > entry])
        hazards = np.minimum(-np.log1p(-leaving / np.maximum(entered - gone, leaving)), _CERTAIN)
        cumulative = np.r_[0, np.cumsum(hazards)]
        reached = cumulative[np.searchsorted(ages, self._upper)]
        target = reached + rng.standard_exponential(len(reached))
        return np.r_[ages, np.inf][np.searchsorted(cumulative[1:], target)]

    def _watch(
        self, windows: Windows, life: Lifetime, draws: int, rng: np.random.Generator
    ) -> Rows:
        chance = windows.failure_chance(life)
        total = len(self._entry)
        failures = _binomials_with_sum(windows.counts.astype(int), chance, total, draws, rng)
        # The window of each failure in each test.
        indices = np.tile(np.arange(len(chance)), draws)
        window = np.repeat(indices, failures.ravel()).reshape(draws, total)
        entry, end = windows.entry[window], windows.end[window]
        log_survival = np.take(life.log_survival(windows.entry), window)
        ages = life.time_at(log_survival + np.log1p(-chance[window] * rng.random(window.shape)))
        lower, upper = self._recorded(np.clip(ages, entry, end), entry, end, rng)

        ended = windows.end < np.inf
        left = (windows.counts - failures)[:, ended]
        rows = Rows(
            _packed(lower == upper, lower, upper),
            group(windows.end[ended], left) if ended.any() else NO_ROWS,
            _packed(lower < upper, lower, upper),
        )
        if not self._late:
            return rows
        survivors = np.broadcast_arrays(windows.entry[ended], windows.end[ended], left)
        both = zip(survivors, (entry, lower, np.ones_like(entry)), strict=True)
        return rows._replace(followed=Group(*(np.concatenate(pair, axis=1) for pair in both)))

    def _recorded(
        self, ages: np.ndarray, entry: np.ndarray, end: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the bounds that the record would give for failures at these ages."""
        if self._inspected_once:
            return entry, end
        lower, upper = self._lower, self._upper
        if np.array_equal(lower, upper):
            return ages, ages
        # Of the real failures on either side, take one whose interval holds the age, or the nearer.
        real = lower + (upper - lower) * rng.random(len(lower))
        order = np.argsort(real)
        after = np.searchsorted(real[order], ages)
        sides = order[np.clip([after - 1, after], 0, len(order) - 1)]
        holds = (lower[sides] < ages) & (ages <= upper[sides])
        distance = np.abs(real[sides] - ages)
        second = np.where(holds[0] == holds[1], distance[1] < distance[0], holds[1])
        model = np.where(second, sides[1], sides[0])
        spacing = (upper - lower)[model]
        start = lower[model] + spacing * np.floor((ages - lower[model]) / spacing)
        bounds = np.where(spacing > 0, np.clip([start, start + spacing], entry, end), ages)
        return bounds[0], bounds[1]


def _plan_of_fixed_failures(test: LifeTest) -> Plan | None:
    """Return the plan by which a failure stopped the test, if one did."""
    plan = with_evident_plan(test).plan
    if plan is None or plan.r != test.failures:
        return None
    return plan if plan.stop is None else TypeII(plan.n, plan.r)


def _binomials_with_sum(
    counts: np.ndarray, chances: np.ndarray, total: int, draws: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw rows of independent binomials, given that each row adds up to `total`."""
    # Given the sum, only the ratios of the odds matter. So all the odds are scaled until that sum
    # is the mean. The share of the rows that hit it is then about 0.4 over the sum's spread.
    log_odds = special.logit(chances)
    shift = find_root(
        lambda shift: special.expit(log_odds + shift) @ counts - total,
        0.0,
        lowest=-_CERTAIN,
        highest=_CERTAIN,
        tolerance=1e-3,
    )
    chances = special.expit(log_odds + shift)
    spread = np.sqrt(counts @ (chances * (1 - chances)))
    kept = np.empty((0, len(counts)), dtype=int)
    for _ in range(_MOST_ROUNDS):
        rows = rng.binomial(counts, chances, (int(draws * (1.5 + 3.3 * spread)), len(counts)))
        kept = np.r_[kept, rows[rows.sum(axis=1) == total]]
        if len(kept) >= draws:
            return kept[:draws]
    raise UndefinedError("the fitted lives could not give this many failures.")
