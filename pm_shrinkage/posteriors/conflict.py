"""How surprising the data are under the prior."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from pm_shrinkage import _checks
from pm_shrinkage.data.life_test import LifeTest, with_evident_plan
from pm_shrinkage.data.likelihood import Likelihood, likelihood_of
from pm_shrinkage.data.rows import Rows
from pm_shrinkage.data.simulation import draw_hazards, observe
from pm_shrinkage.exceptions import AssumedPlanWarning, UndefinedError
from pm_shrinkage.families import Family
from pm_shrinkage.numerics import Array, lead, stack
from pm_shrinkage.numerics.lifetime import UNIT_EXPONENTIAL, Lifetime
from pm_shrinkage.numerics.special import log_tails
from pm_shrinkage.numerics.standard import NORMAL
from pm_shrinkage.plans import Plan, TypeII
from pm_shrinkage.posteriors.choice import distribution
from pm_shrinkage.posteriors.distribution import Distribution, weighted_sum
from pm_shrinkage.priors.base import Prior
from pm_shrinkage.priors.joint import without_guess
from pm_shrinkage.priors.kernels import Kernel, Part
from pm_shrinkage.priors.kernels.mixtures import draw_log_theta
from pm_shrinkage.priors.ranges import between
from pm_shrinkage.quantities import LOCATION, Quantile

_DRAWS, _DRAWS_PER_BLOCK = 20_000, 1000
# With more order statistics than this, simulation is slow and the approximation is close. Those of
# lives without proportional hazards each cost a special function.
_MOST_EXPONENTIAL, _MOST_OTHER = 1000, 100
# Heavy tails draw scales that no float can hold. This far out in logs, the side is already certain.
_FAR = 200.0
# Normal scores at which to take a posterior's quantiles. The step in theta is fine, since a narrow
# prior makes the integrand jump.
_THETA_PROBITS, _SHAPE_PROBITS = np.linspace(-7, 7, 701), np.linspace(-5, 5, 21)
# A prior that says next to nothing puts the median life within this factor of the longest time.
_WIDE_FACTOR = 1e3
# This far in log shape outside a posterior's bulk, a tail is held level. Such shapes have no weight
# to speak of, and the integral for their tail loses its digits.
_PAST_THE_BULK = 1.0


class Statistic(NamedTuple):
    """The MLE of log theta, for which order times MLE / theta is taken to be Gamma(order).

    In a test that stopped on time the same tails are a Poisson count's, and the chance of as few
    failures or fewer needs one more in the order, to include the count itself.
    """

    peak: Array
    order: Array
    on_time: bool

    def log_at_most(self, u: Array) -> Array:
        """Return the log chance, at a true log theta, of an MLE this low or lower."""
        return log_tails(self.order, self._log_gamma(u))[0]

    def log_at_least(self, u: Array) -> Array:
        """Return the log chance, at a true log theta, of an MLE this high or higher."""
        return log_tails(self.order + self.on_time, self._log_gamma(u))[1]

    def _log_gamma(self, u: Array) -> Array:
        return np.log(self.order) + (self.peak - u)

    def log_tail(self, parts: list[Part], *, upper: bool) -> Array:
        """Return the log of one of those chances, averaged over a prior."""
        log_chance = self.log_at_least if upper else self.log_at_most
        return weighted_sum(parts, UNIT_EXPONENTIAL, lambda kernel, _: kernel.log_mean(log_chance))


def conflict(
    test: LifeTest, prior: Prior, family: Family, log_evidence: Array, rng: np.random.Generator
) -> Array:
    """Return twice the smaller prior predictive tail of what the data say about theta."""
    rows, life = Rows.of(test), family.standard_lifetime
    if not rows.timed.units and not likelihood_of(rows, UNIT_EXPONENTIAL).has_peak:
        # All survived, or all had failed at the first look: no outcome is more extreme.
        return np.minimum(2 * np.exp(log_evidence), 1)
    plan = _plan_of(test)
    # Units that enter late are watched until some date, and never until a count of failures.
    on_time = test.has_late_entry or bool(plan and plan.stop and test.failures != plan.r)
    likelihood, tail = likelihood_of(rows, life), partial(_gamma_tail, rows, prior, on_time)
    if family.nuisance == LOCATION:
        statistic = _beyond_first_failure(rows, on_time)
        tails = [statistic.log_tail(prior.parts(life), upper=upper) for upper in (False, True)]
    elif family.nuisance:
        # The guess has no say in the shape, or it could bend the shape to hide its own conflict.
        unguided = _without_guess(rows, prior, family)
        if family.given(2.0).proportional_hazards:
            tails = _averaged_over_shapes(unguided, family, tail)
        else:
            tails = _conditional(unguided, prior, rows, on_time, np.ndim(log_evidence))
    elif plan and _worth_simulating(plan, likelihood):
        tails = _simulated(likelihood, plan, prior.parts(life), rng)
    elif likelihood.conjugate or life.proportional_hazards:
        tails = [tail(life, upper=upper) for upper in (False, True)]
    else:
        unguided = _without_guess(rows, prior, family)
        tails = _conditional(unguided, prior, rows, on_time, np.ndim(log_evidence))
    below, above = tails
    return np.minimum(2 * np.exp(np.minimum(below, above)), 1)


def _plan_of(test: LifeTest) -> Plan | None:
    """Return the plan that a test states, or the type II plan that its rows show."""
    if test.plan:
        return test.plan
    if test.has_late_entry:
        assumed = "that the units were watched for a fixed time"
    elif isinstance(evident := with_evident_plan(test).plan, TypeII):
        return evident
    else:
        assumed = repr(TypeII(test.n, test.failures))
    _checks.warn(f"The data state no plan, so conflict assumes {assumed}.", AssumedPlanWarning)
    return None


def _without_guess(rows: Rows, prior: Prior, family: Family) -> Distribution:
    """Return the posterior under a flat prior on log theta, or a very wide one if that has none."""
    found = distribution(rows, without_guess(prior), family)
    if not any(np.any(where) for where, _ in found.flaws):
        return found
    time = float(max(rows.last, rows.first))
    wide = between(time / _WIDE_FACTOR, time * _WIDE_FACTOR, of=Quantile(0.5))
    return distribution(rows, without_guess(prior, wide), family)


def _conditional(
    unguided: Distribution, prior: Prior, rows: Rows, on_time: bool, ndim: int
) -> list[Array]:
    """Return the log tails of the MLE, among tests whose log times are spaced as these are.

    Log theta only shifts the log times. So if the test stops at a failure, the chance of an MLE
    this low at a true u is exactly the chance that log theta exceeds u under the posterior from a
    flat prior (Fisher, 1934). Averaged over the user's prior, that is the chance that a draw from
    this prior lies below a draw from that posterior.
    """
    thetas = lead(_THETA_PROBITS, ndim + 1)
    shapes = lead(_SHAPE_PROBITS if prior.nuisance else [0.0], ndim)
    chances: list[Array] = [0.5, special.ndtr(thetas), special.ndtr(shapes)]
    lives = unguided.draw(chances)
    below = above = 0.0
    for log_weight, kernel in prior.parts(lives.at(0.0) if prior.nuisance else unguided.life):
        # A tabulated tail can round to just below 0.
        sides = np.maximum(stack(kernel.tails(lives.log_theta)), 0.0)
        below, above = below + np.exp(log_weight) * sides[0], above + np.exp(log_weight) * sides[1]
    log_weights = NORMAL.log_density(thetas) + NORMAL.log_density(shapes)
    # As for a Poisson count, the tail of long lives takes one more failure, at the last moment.
    extra = lives.standard.log_hazard(lives.z(max(rows.last, rows.first))) if on_time else 0.0

    def log_mean(chance: Array, log_weights: Array) -> Array:
        total = partial(special.logsumexp, axis=(0, 1))
        return total(np.log(chance) + log_weights) - total(log_weights)

    return [log_mean(below, log_weights), log_mean(above, log_weights + extra)]


def _worth_simulating(plan: Plan, likelihood: Likelihood) -> bool:
    has_exact_tails = plan.replaces or (plan.stop is None and likelihood.conjugate)
    most = _MOST_EXPONENTIAL if likelihood.life.proportional_hazards else _MOST_OTHER
    return bool(likelihood.has_peak and not has_exact_tails and (plan.r or plan.n) <= most)


def _averaged_over_shapes(
    unguided: Distribution, family: Family, tail: Callable[..., Array]
) -> list[Array]:
    """Return the log of each tail, averaged over the posterior of the shape."""
    edges = unguided.outer_edges
    least, most = np.exp(edges.min() - _PAST_THE_BULK), np.exp(edges.max() + _PAST_THE_BULK)

    def term(_: Kernel, life: Lifetime, *, upper: bool) -> Array:
        return tail(family.given(np.clip(life.shape, least, most)), upper=upper)

    return [unguided.average(partial(term, upper=upper)) for upper in (False, True)]


def _gamma_tail(rows: Rows, prior: Prior, on_time: bool, life: Lifetime, *, upper: bool) -> Array:
    """Treat the MLE as a gamma statistic with the observed information: exact if conjugate."""
    likelihood = likelihood_of(rows.condensed(np.min(life.z_scale), timed=True), life)
    peak = likelihood.peak()
    # Without a peak the MLE is 0, which every outcome equals or exceeds.
    found = likelihood.has_peak
    peak, order = (np.where(found, value, 1.0) for value in (peak, likelihood.information(peak)))
    statistic = Statistic(peak, order, on_time)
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
    return Statistic(likelihood.peak() + np.log(rows.failures / order), order, on_time)


def _simulated(
    likelihood: Likelihood, plan: Plan, parts: list[Part], rng: np.random.Generator
) -> list[Array]:
    """Count the replicates whose MLE lies on each side of the data's."""
    peak, life = likelihood.peak(), likelihood.life
    shape = (-1,) + (1,) * np.ndim(draw_log_theta(parts, 0.5, 0.5))
    below = above = np.ones((), dtype=int)
    for _ in range(_DRAWS // _DRAWS_PER_BLOCK):
        which, chance = rng.random((2, _DRAWS_PER_BLOCK))
        log_theta = draw_log_theta(parts, which.reshape(shape), chance.reshape(shape))
        log_theta = np.clip(log_theta, peak - _FAR * life.v, peak + _FAR * life.v)
        hazards = draw_hazards(plan, rng, _DRAWS_PER_BLOCK)
        replicas = observe(plan, hazards.reshape(*shape, hazards.shape[-1]), life.at(log_theta))
        # The sign of the score says on which side the maximum lies, without finding it.
        higher = np.logical_not(likelihood_of(replicas, life).score(peak) <= 0)
        below, above = below + (~higher).sum(axis=0), above + higher.sum(axis=0)
    return [np.log(count / (_DRAWS + 1)) for count in (below, above)]
