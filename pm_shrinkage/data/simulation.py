"""Simulated life tests.

Order statistics come from their exponential spacings, so nothing is sorted, and the random
numbers are drawn apart from the truth, so one set of them serves a whole grid.
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from pm_shrinkage import _checks
from pm_shrinkage._labels import Grid, Number
from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.data.rows import NO_ROWS, Rows, group
from pm_shrinkage.families import EXPONENTIAL, Family, as_family
from pm_shrinkage.numerics import Array, quiet
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.plans import Plan, as_plan

# From this Poisson mean on, a quantile comes from an expansion and not from a search.
_HUGE_MEAN = 1e7
# From this many draws on, adding row to row beats `np.cumsum` down the columns.
_LONG_ROWS = 256


def check_plan(plan: Plan, family: Family) -> Plan:
    """Check a `plan` argument, and that the family can be tested that way."""
    if any(stage.replaces for stage in as_plan(plan).stages) and not family.is_exponential:
        raise ValueError(
            f"family must be Exponential() for a test with replacement, got {family!r}."
        )
    return plan


def draw_hazards(plan: Plan, rng: np.random.Generator, draws: int) -> np.ndarray:
    """Draw the cumulative hazard at each failure that could be timed: (draws, failures).

    A test with replacement needs only one uniform number.
    """
    if plan.replaces:
        return rng.random((draws, 1))
    return hazards_from(plan, rng.standard_exponential((plan.random_numbers, draws)))


def hazards_from(plan: Plan, spacings: np.ndarray) -> np.ndarray:
    """Turn unit exponentials (failures, draws) into cumulative hazards (draws, timed failures)."""
    hazards = spacings / plan.at_risk()[:, None]
    if hazards.shape[1] < _LONG_ROWS:
        hazards = np.cumsum(hazards, axis=0)
    else:
        # The same sums, several times faster for long rows.
        for earlier, later in pairwise(hazards):
            later += earlier
    return hazards[plan.timed()].T


def _poisson_quantile(chance: Array, mean: Array) -> Array:
    from scipy import stats  # Slow to import, and needed nowhere else.

    # SciPy's search fails for a huge mean, where the Cornish-Fisher expansion is exact enough.
    z, sd = special.ndtri(chance), np.sqrt(mean)
    searched = np.maximum(stats.poisson.ppf(chance, np.minimum(mean, _HUGE_MEAN)), 0)
    return np.where(mean < _HUGE_MEAN, searched, np.round(sd * (sd + z) + (z * z - 1) / 6))


def _replaced(plan: Plan, chances: np.ndarray, life: Lifetime) -> Rows:
    """Return rows that stand in for the totals of a test with replacement."""
    theta, chance = np.exp(life.log_theta), 1 - chances[..., 0]
    budget = np.inf if plan.stop is None else plan.n * plan.stop
    # One uniform decides both whether the r-th failure beats the clock and how many do.
    needed = np.inf if plan.r is None else theta * special.gammainccinv(plan.r, chance)
    seen = plan.r
    if plan.stop is not None:
        count = _poisson_quantile(chance, budget / theta)
        seen = count if plan.r is None else np.minimum(count, plan.r)
    return totals(seen, np.minimum(needed, budget))


def totals(failures: Array, total_time: Array) -> Rows:
    """Return rows of exponential lives that have these totals."""
    counts = np.asarray(failures, dtype=float)[..., None]
    return Rows(group([0.0], counts), group(np.asarray(total_time)[..., None]))


def ranked(plan: Plan, times: np.ndarray) -> Rows:
    """Return the rows of a test that stops at a failure, from its timed failures."""
    withdrawn, untimed = plan.withdrawn(), plan.untimed()
    survivors = intervals = NO_ROWS
    if (exits := np.flatnonzero(withdrawn)).size:
        survivors = group(times[..., exits], withdrawn[exits])
    if (gaps := np.flatnonzero(untimed)).size:
        before = np.where(gaps > 0, times[..., gaps - 1], 0.0)
        intervals = group(before, untimed[gaps], times[..., gaps])
    return Rows(group(times), survivors, intervals)


def observe(plan: Plan, hazards: np.ndarray, life: Lifetime) -> Rows:
    """Return what the plan records of units that follow this life, or a batch of lives."""
    if plan.replaces:
        return _replaced(plan, hazards, life)
    if plan.stop is None and not np.any(life.location):
        exponential = life.proportional_hazards and np.all(life.v == 1)
        times = hazards if exponential else life.at(0.0).along_rows().time_at(-hazards)
        return ranked(plan, np.asarray(times))._replace(log_unit=life.log_theta / life.v)
    times = np.asarray(life.along_rows().time_at(-hazards))
    if plan.stop is None:
        return ranked(plan, times)
    seen = times <= plan.stop
    width = max(int(seen.sum(axis=-1).max()), 1)
    end = np.minimum(times[..., -1:], plan.stop)
    survivors = group(end, plan.n - seen.sum(axis=-1, keepdims=True))
    return Rows(group(np.minimum(times[..., :width], plan.stop), seen[..., :width]), survivors)


def _one_test(plan: Plan, life: Lifetime, rng: np.random.Generator) -> LifeTest:
    rows = observe(plan, draw_hazards(plan, rng, 1)[0], life)
    if plan.replaces:
        failures, total = int(rows.failures), rows.survivors.lower.item()
        summary = LifeTest.from_totals(failures, total, "time")
        return LifeTest(summary.lower, summary.upper, summary.counts, plan, totals=True)
    times = rows.timed.lower[rows.timed.counts > 0] * np.exp(rows.log_unit)
    if len(times) == plan.r or plan.stop is None:
        return LifeTest._ended_by_failure(times, plan)
    return LifeTest._stopped(times, plan.n, plan.stop, plan)


@quiet
def simulate(
    plan: Plan,
    truth: Mapping[Any, Number],
    family: Family = EXPONENTIAL,
    random_seed: int | np.random.Generator | None = None,
) -> Any:
    """Simulate one life test.

    Parameters
    ----------
    plan : plan
        How the test is run.
    truth : mapping
        True values, such as ``{"rate": 2.0}`` or ``{"location": 80, "scale": 7}``.
    family : family, default Exponential()
    random_seed : int or Generator, optional

    Returns
    -------
    LifeTest
        For a two-stage plan, a pair of them.

    Examples
    --------
    >>> pms.simulate(pms.plans.TypeII(n=10, r=4), {"mean_life": 500}, random_seed=1)
    LifeTest(10 units, 4 failures, 6 survivors, plan=TypeII(n=10, r=4))
    """
    check_plan(plan, as_family(family))
    values = family.truth(truth)
    if dims := Grid(plan, values).dims:
        raise TypeError(
            f"plan and truth must hold single numbers to give one test, got the axis {dims[0]!r}."
        )
    life, rng = family.lifetime(values), _checks.seed(random_seed)
    tests = tuple(_one_test(stage, life, rng) for stage in plan.stages)
    return tests if len(tests) > 1 else tests[0]
