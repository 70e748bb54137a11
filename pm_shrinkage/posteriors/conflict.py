"""How surprising the data are under the prior."""

from __future__ import annotations

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage.data.life_test import LifeTest, with_evident_plan
from pm_shrinkage.data.likelihood import Likelihood, Rows
from pm_shrinkage.data.simulation import draw_hazards, observe
from pm_shrinkage.exceptions import AssumedPlanWarning, UndefinedError
from pm_shrinkage.families import Family
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.special import log_tails
from pm_shrinkage.plans import Plan, TypeII, WithReplacement
from pm_shrinkage.posteriors.distribution import weighted_sum
from pm_shrinkage.posteriors.nuisance import distribution
from pm_shrinkage.priors.base import Prior, draw_log_theta
from pm_shrinkage.priors.combined import without_guess
from pm_shrinkage.priors.kernels import Part
from pm_shrinkage.quantities import LOCATION

_DRAWS, _DRAWS_PER_BLOCK = 20_000, 1000
# With more order statistics than this, simulation is slow and the approximation is close. Each
# costs a gamma quantile unless w = 1.
_MOST_EXPONENTIAL, _MOST_GAMMA = 1000, 100


def conflict(
    test: LifeTest, prior: Prior, family: Family, log_evidence: Array, rng: np.random.Generator
) -> Array:
    """Return twice the smaller prior predictive tail of what the data say about theta."""
    rows, life = Rows.of(test), family.unit
    likelihood = Likelihood(rows, life)
    if not rows.timed.units and not likelihood.has_peak:
        # All survived, or all had failed at the first look: no outcome is more extreme.
        return np.minimum(2 * np.exp(log_evidence), 1)
    plan = test.plan or with_evident_plan(test).plan
    if test.plan is None and not isinstance(plan, TypeII):
        plan = None
        _checks.warn(
            f"The data state no plan, so conflict assumes {TypeII(test.n, test.failures)!r}.",
            AssumedPlanWarning,
        )
    on_time = plan is not None and plan.stop is not None and test.failures != plan.r
    if family.nuisance == LOCATION:
        tails = _beyond_first_failure(rows, prior.parts(life), life, on_time)
    elif family.nuisance:
        tails = _over_shapes(rows, prior, family, on_time)
    elif plan and _worth_simulating(plan, likelihood):
        tails = _simulated(likelihood, plan, prior.parts(life), rng)
    else:
        likelihood = Likelihood(rows.condensed(life.v, life.w, timed=False), life)
        tails = [_gamma_tail(likelihood, prior, on_time, side) for side in (0, 1)]
    return np.minimum(2 * np.exp(np.minimum(*tails)), 1)


def _worth_simulating(plan: Plan, likelihood: Likelihood) -> bool:
    known_law = isinstance(plan, WithReplacement) or (plan.stop is None and likelihood.conjugate)
    most = _MOST_EXPONENTIAL if likelihood.w == 1 else _MOST_GAMMA
    return bool(likelihood.has_peak and not known_law and (plan.r or plan.n) <= most)


def _tail(
    parts: list[Part], peak: Array, order: Array, power: Array, on_time: bool, side: int
) -> Array:
    """Return the log chance of an MLE of log theta at most (0) or at least (1) `peak`.

    order * (MLE / theta)**power is taken to be Gamma(order). In a test that stopped on time, the
    same tails are a Poisson count's, and the second needs one more failure to include the count.
    """

    def log_chance(u: Array) -> Array:
        return log_tails(order + side * on_time, np.log(order) + power * (peak - u))[side]

    return weighted_sum(parts, Lifetime(1, 1), lambda kernel, _: kernel.log_mean(log_chance))


def _gamma_tail(likelihood: Likelihood, prior: Prior, on_time: bool, side: int) -> Array:
    """Treat the MLE as a gamma statistic with the observed information: exact if conjugate."""
    if not np.all(likelihood.has_peak):
        return np.log(side)
    peak = likelihood.peak()
    information = likelihood.information(peak)
    # Under heavy censoring the data are a count of failures, whose mean falls like theta**-w.
    order = information if likelihood.conjugate or likelihood.w == 1 else likelihood.rows.failures
    power = np.sqrt(information / order)
    return _tail(prior.parts(likelihood.life), peak, order, power, on_time, side)


def _over_shapes(rows: Rows, prior: Prior, family: Family, on_time: bool) -> list[Array]:
    """Average the tails over the shapes that the data support.

    The guess has no say in that, or it could bend the shape to hide its own conflict.
    """
    rows = rows.condensed(np.max(prior.upper), 1.0, timed=True)
    shapes = distribution(rows, without_guess(prior), family)

    def tail(side: int) -> Array:
        return shapes.average(
            lambda _, life: _gamma_tail(Likelihood(rows, life), prior, on_time, side)
        )

    return [tail(0), tail(1)]


def _beyond_first_failure(
    rows: Rows, parts: list[Part], life: Lifetime, on_time: bool
) -> list[Array]:
    """Use the time on test after the first failure, whose law is free of the location."""
    likelihood = Likelihood(rows.since(rows.first), life)
    order = rows.failures - 1
    if not order or not likelihood.has_peak:
        raise UndefinedError(
            "conflict needs two failures at different times when the location is unknown. "
            "Compare log_evidence between priors instead."
        )
    peak = likelihood.peak() + np.log(rows.failures / order)
    return [_tail(parts, peak, order, 1.0, on_time, side) for side in (0, 1)]


def _simulated(
    likelihood: Likelihood, plan: Plan, parts: list[Part], rng: np.random.Generator
) -> list[Array]:
    """Count the replicates whose MLE lies on each side of the data's."""
    peak, life = likelihood.peak(), likelihood.life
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
