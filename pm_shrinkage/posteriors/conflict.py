"""How surprising the data are under the prior."""

from __future__ import annotations

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage._errors import UndefinedError
from pm_shrinkage.data.life_test import LifeTest, with_evident_plan
from pm_shrinkage.data.likelihood import Likelihood, Rows
from pm_shrinkage.data.simulation import at_risk, draw_hazards, observe
from pm_shrinkage.families import Family
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.special import log_tails
from pm_shrinkage.plans import Plan, TypeII, WithReplacement
from pm_shrinkage.posteriors.distribution import Distribution, weighted_sum
from pm_shrinkage.priors.base import Prior, draw_log_theta
from pm_shrinkage.priors.kernels import Part
from pm_shrinkage.quantities import LOCATION

_DRAWS, _DRAWS_PER_BLOCK = 20_000, 1000
# With more units than this, simulation is slow and the approximation is close.
_MOST_UNITS = 1000


def conflict(
    test: LifeTest, prior: Prior, family: Family, posterior: Distribution, rng: np.random.Generator
) -> Array:
    """Return twice the smaller prior predictive tail of what the data say about theta."""
    rows = Rows.of(test)
    if not rows.timed.units and not Likelihood(rows, family.unit).has_peak:
        # All survived, or all had failed at the first look: no outcome is more extreme.
        return np.minimum(2 * np.exp(posterior.log_evidence), 1)
    plan = with_evident_plan(test).plan
    if plan is None:
        _checks.warn(
            f"The data state no plan, so conflict assumes {TypeII(test.n, test.failures)!r}."
        )
    if family.nuisance == LOCATION:
        tails = _beyond_first_failure(rows, prior.parts(family.unit), family.unit)
    elif family.nuisance:
        tails = [
            posterior.average(lambda _, life, side=side: _gamma_tail(rows, prior, life, side))  # type: ignore[misc]
            for side in (0, 1)
        ]
    elif isinstance(plan, WithReplacement) and plan.r is None:
        parts, total = prior.parts(family.unit), np.log(plan.n * plan.stop)
        orders = test.failures, test.failures + 1
        tails = [_tail(parts, order, total, side) for side, order in enumerate(orders)]
    elif plan and _worth_simulating(plan, Likelihood(rows, family.unit)):
        tails = _simulated(rows, plan, prior.parts(family.unit), family.unit, rng)
    else:
        tails = [_gamma_tail(rows, prior, family.unit, side) for side in (0, 1)]
    return np.minimum(2 * np.exp(np.minimum(*tails)), 1)


def _worth_simulating(plan: Plan, likelihood: Likelihood) -> bool:
    if plan.stop is None and likelihood.conjugate:
        return False
    return isinstance(plan, WithReplacement) or len(at_risk(plan)) <= _MOST_UNITS


def _tail(parts: list[Part], order: Array, log_total: Array, side: int) -> Array:
    """Return the log chance that theta Gamma(order) is below (0) or above (1) the total."""
    return weighted_sum(
        parts,
        Lifetime(1, 1),
        lambda kernel, _: kernel.log_mean(lambda u: log_tails(order, log_total - u)[side]),
    )


def _gamma_tail(rows: Rows, prior: Prior, life: Lifetime, side: int) -> Array:
    """Treat the MLE as a gamma statistic with the observed information: exact if conjugate."""
    likelihood = Likelihood(rows, life)
    if not np.all(likelihood.has_peak):
        return np.log(side)
    peak = likelihood.peak()
    order = likelihood.information(peak)
    return _tail(prior.parts(life), order, peak + np.log(order), side)


def _beyond_first_failure(rows: Rows, parts: list[Part], life: Lifetime) -> list[Array]:
    """Use the time on test after the first failure, whose law is free of the location."""
    likelihood = Likelihood(rows.since(rows.first), life)
    if rows.failures < 2 or not likelihood.has_peak:
        raise UndefinedError(
            "conflict needs two failures at different times when the location is unknown. "
            "Compare log_evidence between priors instead."
        )
    order = rows.failures - 1
    log_total = likelihood.peak() + np.log(rows.failures)
    return [_tail(parts, order, log_total, side) for side in (0, 1)]


def _simulated(
    rows: Rows, plan: Plan, parts: list[Part], life: Lifetime, rng: np.random.Generator
) -> list[Array]:
    """Count the replicates whose MLE lies on each side of the data's."""
    peak = Likelihood(rows, life).peak()
    shape = (-1,) + (1,) * np.ndim(draw_log_theta(parts, 0.5, 0.5))
    below = above = 1
    for _ in range(_DRAWS // _DRAWS_PER_BLOCK):
        which, chance = rng.random((2, _DRAWS_PER_BLOCK))
        log_theta = draw_log_theta(parts, which.reshape(shape), chance.reshape(shape))
        hazards = draw_hazards(plan, rng, _DRAWS_PER_BLOCK)
        replicas = observe(plan, hazards.reshape(*shape, hazards.shape[-1]), life.at(log_theta))
        # The sign of the score says on which side the maximum lies, without finding it.
        higher = ~(Likelihood(replicas, life).score(peak) <= 0)
        below, above = below + (~higher).sum(axis=0), above + higher.sum(axis=0)
    return [np.log(count / (_DRAWS + 1)) for count in (below, above)]
