"""The test of a guess, on which a preliminary-test estimator turns."""

from __future__ import annotations

import numpy as np
from scipy import special

from pm_shrinkage.data.likelihood import likelihood_of
from pm_shrinkage.estimators.base import SCALES
from pm_shrinkage.estimators.design import Design
from pm_shrinkage.estimators.linear import BalakrishnanAMLE
from pm_shrinkage.estimators.mle import DEFAULT_BASE
from pm_shrinkage.estimators.sample import Sample
from pm_shrinkage.estimators.shape_fit import LOG_SHAPES
from pm_shrinkage.numerics import Array, Function
from pm_shrinkage.numerics.laws import Continuous, LogGamma
from pm_shrinkage.numerics.special import log_tails
from pm_shrinkage.quantities import LOCATION, Guess

# Each golden section keeps 0.618 of the bracket, so 70 of them narrow it to rounding.
_GOLDEN, _SECTIONS = (3 - 5**0.5) / 2, 70


def pivot(design: Design) -> Continuous | None:
    """Return the law of the log of the tested estimate over theta, if it is known."""
    if design.shifted:
        assert design.plan
        # With one failure the estimate is NaN whatever the law, so any valid order will do.
        return LogGamma(np.maximum(design.plan.r - 1, 1))
    return design.pivot(BalakrishnanAMLE._coefficients(design.plan) if design.ranked else None)


def equal_tails(law: Continuous, alpha: Array) -> tuple[Array, Array]:
    """Return the points that cut off half of alpha on each side."""
    return law.quantile(alpha / 2, 1 - alpha / 2), law.quantile(1 - alpha / 2, alpha / 2)


def region(design: Design, guess: Guess, alpha: Array, first: Array = None) -> list[Array]:
    """Return the ends of the log estimates that accept the guess, or nothing if none decide."""
    law = pivot(design)
    if law is None:
        return []
    if not design.shifted or guess.quantity in SCALES:
        return [
            guess.log_theta(design.family.standard_lifetime) + end
            for end in equal_tails(law, alpha)
        ]
    if guess.quantity != LOCATION:
        return []
    # The wait for the first failure, over the estimate of theta, has the F(2, 2 r - 2) law.
    assert design.plan
    order, log_wait = design.plan.r - 1, np.log(design.plan.n * np.maximum(first - guess.value, 0))
    tails = np.log(alpha / 2), np.log1p(-alpha / 2)
    return [log_wait - np.log(order * np.expm1(-tail / order)) for tail in tails]


def accepts(sample: Sample, guess: Guess, alpha: Array) -> Array:
    """Return 1 where a two-sided test of size alpha accepts the guess, 0 where not, else NaN."""
    design, family = sample.sampling_design, sample.family
    family.quantity(guess.of, "a guess of")
    if ends := region(design, guess, alpha, sample.first_failure if design.shifted else None):
        if design.shifted:
            reason = "its test needs two failures."
            statistic = sample.log_time_after_first - np.log(sample.failures - 1)
            statistic = sample.undefined(
                statistic, sample.failures < 2, reason, "Use Bayes(prior)."
            )
        elif design.ranked:
            statistic = BalakrishnanAMLE()._fit(sample).log_theta
        else:
            statistic = sample.likelihood.log_exposure - np.log(design.order)
        return np.where(np.isnan(statistic), np.nan, (statistic > ends[0]) & (statistic <= ends[1]))
    if design.exposure is not None:
        log_mean, count = (
            np.log(design.exposure) - guess.log_theta(family.standard_lifetime),
            sample.failures,
        )
        at_least = np.where(count > 0, log_tails(np.maximum(count, 1), log_mean)[0], 0.0)
        return 1.0 * (np.minimum(log_tails(count + 1, log_mean)[1], at_least) > np.log(alpha / 2))
    deviance = 2 * _log_likelihood_ratio(sample, guess)
    # The MLE of a location is the first failure, whose wait is exponential. So its deviance is
    # chi-square with two degrees of freedom, not one.
    critical = special.chdtri(2 if guess.quantity == LOCATION else 1, alpha)
    return np.where(np.isnan(deviance), np.nan, deviance <= critical)


def _log_likelihood_ratio(sample: Sample, guess: Guess) -> Array:
    family, rows, best = sample.family, sample.full_rows, DEFAULT_BASE._fit(sample)
    if not family.nuisance:
        likelihood = sample.likelihood
        # Data that only bound theta on one side have a likelihood that climbs to 1.
        highest = np.where(rows.timed.units == 0, -likelihood.constant, np.inf)
        highest = np.where(likelihood.has_peak, likelihood.theta_term(best.log_theta), highest)
        return highest - likelihood.theta_term(guess.log_theta(family.standard_lifetime))
    shifted, first = family.nuisance == LOCATION, rows.first_failure

    def log_likelihood(other: Array, obeying: bool) -> Array:
        """Return it at this shape or location, with theta at its best or obeying the guess."""
        life = family.given(other)
        likelihood = (
            likelihood_of(rows.since(other), family.standard_lifetime)
            if shifted
            else likelihood_of(rows, life)
        )
        log_theta = guess.log_theta(life) if obeying else likelihood.peak()
        value = likelihood.constant + likelihood.theta_term(log_theta)
        return np.where(np.isnan(value), -np.inf, value)

    if guess.quantity.independent_of_theta:
        possible = guess.value <= first if shifted else True
        constrained = np.where(possible, log_likelihood(guess.value, False), -np.inf)
    elif shifted:
        # No failure precedes the location, nor does a time that the guess speaks of.
        time = guess.value if guess.quantity.shifts else getattr(guess.of, "t", np.inf)
        latest = np.minimum(first, time)
        constrained = _highest(lambda location: log_likelihood(location, True), 0.0, latest)
    else:
        constrained = _highest(lambda x: log_likelihood(np.exp(x), True), *LOG_SHAPES.values())
    unconstrained = log_likelihood(best.location if shifted else best.v, False)
    return np.where(np.isnan(best.log_theta), np.nan, unconstrained - constrained)


def _highest(f: Function, lower: Array, upper: Array) -> Array:
    """Return the maximum of a function with one peak, by golden section. It may be at a corner.

    Where the function underflows, the peak is taken to lie below.
    """
    inner = lower + _GOLDEN * (upper - lower)
    peak = f(inner)
    for _ in range(_SECTIONS):
        above = upper - inner > inner - lower
        probe = inner + _GOLDEN * np.where(above, upper - inner, lower - inner)
        value = f(probe)
        left, right = np.minimum(inner, probe), np.maximum(inner, probe)
        rising = np.where(above, value > peak, peak > value)
        lower, upper = np.where(rising, left, lower), np.where(rising, upper, right)
        inner, peak = np.where(rising, right, left), np.maximum(peak, value)
    return peak
