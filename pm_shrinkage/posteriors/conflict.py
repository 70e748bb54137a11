"""How surprising the data are under the prior."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage.data.life_test import LifeTest, with_evident_plan
from pm_shrinkage.data.likelihood import Likelihood, likelihood_of
from pm_shrinkage.data.rows import Rows
from pm_shrinkage.data.simulation import draw_hazards, observe
from pm_shrinkage.exceptions import AssumedPlanWarning, UndefinedError
from pm_shrinkage.families import Family
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.lifetime import UNIT_EXPONENTIAL, Lifetime
from pm_shrinkage.numerics.special import log_tails
from pm_shrinkage.plans import Plan, TypeII
from pm_shrinkage.posteriors.choice import distribution
from pm_shrinkage.posteriors.distribution import weighted_sum
from pm_shrinkage.priors.base import Prior
from pm_shrinkage.priors.joint import without_guess
from pm_shrinkage.priors.kernels import Kernel, Part
from pm_shrinkage.priors.kernels.mixtures import draw_log_theta
from pm_shrinkage.quantities import LOCATION

_DRAWS, _DRAWS_PER_BLOCK = 20_000, 1000
# With more order statistics than this, simulation is slow and the approximation is close. Those of
# lives without proportional hazards each cost a special function.
_MOST_EXPONENTIAL, _MOST_OTHER = 1000, 100


class Statistic(NamedTuple):
    """The MLE of log theta, for which order (MLE / theta)^power is taken to be Gamma(order).

    In a test that stopped on time the same tails are a Poisson count's, and the chance of as few
    failures or fewer needs one more in the order, to include the count itself.
    """

    peak: Array
    order: Array
    power: Array
    on_time: bool

    def log_at_most(self, u: Array) -> Array:
        """Return the log chance, at a true log theta, of an MLE this low or lower."""
        return log_tails(self.order, self._log_gamma(u))[0]

    def log_at_least(self, u: Array) -> Array:
        """Return the log chance, at a true log theta, of an MLE this high or higher."""
        return log_tails(self.order + self.on_time, self._log_gamma(u))[1]

    def _log_gamma(self, u: Array) -> Array:
        return np.log(self.order) + self.power * (self.peak - u)

    def log_tail(self, parts: list[Part], *, upper: bool) -> Array:
        """Return the log of one of those chances, averaged over a prior."""
        log_chance = self.log_at_least if upper else self.log_at_most
        return weighted_sum(parts, UNIT_EXPONENTIAL, lambda kernel, _: kernel.log_mean(log_chance))


def conflict(
    test: LifeTest, prior: Prior, family: Family, log_evidence: Array, rng: np.random.Generator
) -> Array:
    """Return twice the smaller prior predictive tail of what the data say about theta."""
    rows, life = Rows.of(test), family.standard_lifetime
    likelihood = likelihood_of(rows, life)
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
        statistic = _beyond_first_failure(rows, on_time)
        tails = [statistic.log_tail(prior.parts(life), upper=upper) for upper in (False, True)]
    elif family.nuisance:
        # The guess has no say in the shape, or it could bend the shape to hide its own conflict.
        shapes = distribution(rows, without_guess(prior), family)
        tail = partial(_approximate_tail, rows, prior, on_time)
        tails = [shapes.average(partial(tail, upper)) for upper in (False, True)]
    elif plan and _worth_simulating(plan, likelihood):
        tails = _simulated(likelihood, plan, prior.parts(life), rng)
    else:
        tail = partial(_approximate_tail, rows, prior, on_time)
        tails = [tail(upper, None, life) for upper in (False, True)]
    return np.minimum(2 * np.exp(np.minimum(*tails)), 1)


def _worth_simulating(plan: Plan, likelihood: Likelihood) -> bool:
    has_exact_tails = plan.replaces or (plan.stop is None and likelihood.conjugate)
    most = _MOST_EXPONENTIAL if likelihood.life.proportional_hazards else _MOST_OTHER
    return bool(likelihood.has_peak and not has_exact_tails and (plan.r or plan.n) <= most)


def _approximate_tail(
    rows: Rows, prior: Prior, on_time: bool, upper: bool, _: Kernel | None, life: Lifetime
) -> Array:
    """Treat the MLE as a gamma statistic with the observed information: exact if conjugate."""
    likelihood = likelihood_of(rows.condensed(np.min(life.z_scale), timed=True), life)
    peak, exact = likelihood.peak(), likelihood.conjugate or life.proportional_hazards
    information = likelihood.information(peak)
    # Under heavy censoring the data are a count of failures, whose mean is a power of theta.
    order = information if exact else likelihood.rows.failures
    statistic = Statistic(peak, order, np.sqrt(information / order), on_time)
    # Without a peak the MLE is 0, which every outcome equals or exceeds.
    found = likelihood.has_peak
    if not np.all(found):
        peak, order, power = (np.where(found, value, 1.0) for value in statistic[:3])
        statistic = Statistic(peak, order, power, on_time)
    return np.where(found, statistic.log_tail(prior.parts(life), upper=upper), np.log(1.0 * upper))


def _beyond_first_failure(rows: Rows, on_time: bool) -> Statistic:
    """Use the time on test after the first failure, whose distribution is free of the location."""
    likelihood = likelihood_of(rows.since(rows.first), UNIT_EXPONENTIAL)
    order = rows.failures - 1
    if not order or not likelihood.has_peak:
        raise UndefinedError(
            "conflict needs two failures at different times when the location is unknown.",
            "Compare log_evidence between priors instead.",
        )
    return Statistic(likelihood.peak() + np.log(rows.failures / order), order, 1.0, on_time)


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
        higher = ~(likelihood_of(replicas, life).score(peak) <= 0)
        below, above = below + (~higher).sum(axis=0), above + higher.sum(axis=0)
    return [np.log(count / (_DRAWS + 1)) for count in (below, above)]
