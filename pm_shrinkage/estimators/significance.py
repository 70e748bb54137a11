"""The test of a guess, on which a preliminary-test estimator turns."""

from __future__ import annotations

import numpy as np
from scipy import special

from pm_shrinkage.data.likelihood import Likelihood, likelihood_of
from pm_shrinkage.estimators.base import SCALES, guessed_life
from pm_shrinkage.estimators.design import Design
from pm_shrinkage.estimators.linear import BalakrishnanAMLE
from pm_shrinkage.estimators.mle import DEFAULT_BASE
from pm_shrinkage.estimators.sample import Sample
from pm_shrinkage.numerics import Array, Function, stack
from pm_shrinkage.numerics.laws import Continuous, LogGamma
from pm_shrinkage.numerics.special import log_tails
from pm_shrinkage.quantities import LOCATION, Guess

# Each golden section keeps 0.618 of the bracket, so 70 of them narrow it to rounding.
_GOLDEN, _SECTIONS = (3 - 5**0.5) / 2, 70
# The height of a smooth peak is good to the square of the bracket, so that takes fewer.
_SMOOTH_SECTIONS = 30
# How far from the MLE's log shape to look for the best shape that obeys the guess.
_SHAPE_OFFSETS = np.sinh(np.linspace(-3, 3, 17))
# This far down in log theta, a likelihood that levels off has reached its level.
_FAR_DOWN = 1e3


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


def region(design: Design, guess: Guess, alpha: Array, first: Array | None = None) -> list[Array]:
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
    assert first is not None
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
            statistic: Array = sample.log_time_after_first - np.log(sample.failures - 1)
            statistic = sample.undefined(
                statistic, sample.failures < 2, reason, "Use Bayes(prior)."
            )
        elif design.ranked:
            statistic = BalakrishnanAMLE()._fit(sample).log_theta
        else:
            statistic = sample.likelihood.log_exposure - np.log(design.known_order)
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
        obeying = likelihood.theta_term(guessed_life(guess, family).log_theta)
        return _supremum(likelihood, best.log_theta) - obeying
    shifted = family.nuisance == LOCATION

    def likelihood_at(other: Array) -> Likelihood:
        if shifted:
            return likelihood_of(rows.since(other), family.standard_lifetime)
        return likelihood_of(rows, family.given(other))

    def profile(other: Array) -> Array:
        """Return the log likelihood at this shape or location, with theta at its best."""
        likelihood = likelihood_at(other)
        return likelihood.constant + _supremum(likelihood, likelihood.peak())

    def at_guess(other: Array) -> Array:
        """Return the same with theta obeying the guess, or -inf where no theta does."""
        likelihood, log_theta = likelihood_at(other), guess.log_theta(family.given(other))
        value = likelihood.constant + likelihood.theta_term(log_theta)
        return np.where(np.isnan(value) | np.isinf(log_theta), -np.inf, value)

    if guess.quantity.independent_of_theta:
        possible = guess.value <= rows.first_failure if shifted else True
        constrained: Array = np.where(possible, np.fmax(profile(guess.value), -np.inf), -np.inf)
    elif shifted:
        constrained = _highest(at_guess, 0.0, rows.first_failure, _SECTIONS)
    else:
        constrained = _highest_over_shapes(at_guess, best.shape)
    unconstrained = profile(best.location if shifted else best.shape)
    return np.where(np.isnan(best.log_theta), np.nan, unconstrained - constrained)


def _supremum(likelihood: Likelihood, peak: Array) -> Array:
    """Return the least upper bound of the likelihood's `theta_term`, with or without a peak."""
    rows = likelihood.rows
    # Data that only bound theta on one side have a likelihood that climbs to 1.
    limit = np.where(rows.timed.units == 0, -likelihood.constant, np.inf)
    if not likelihood.concave:
        level = likelihood.theta_term(likelihood.start - _FAR_DOWN)
        limit = np.where(rows.failures > 0, level, limit)
    return np.where(likelihood.has_peak, likelihood.theta_term(peak), limit)


def _highest_over_shapes(f: Function, shape: Array) -> Array:
    """Return the maximum of a function of the shape, which may have two peaks or be -inf."""

    def at(offset: Array) -> Array:
        return f(shape * np.exp(offset))

    index = stack(list(map(at, _SHAPE_OFFSETS))).argmax(axis=0)
    lower, upper = (_SHAPE_OFFSETS.take(index + step, mode="clip") for step in (-1, 1))
    return _highest(at, lower, upper, _SMOOTH_SECTIONS, _SHAPE_OFFSETS[index])


def _highest(
    f: Function, lower: Array, upper: Array, sections: int, inner: Array | None = None
) -> Array:
    """Return the maximum of a function with one peak, by golden section. It may be at a corner.

    The search starts from `inner`. If the function is -inf there, the peak is taken to lie below.
    """
    inner = lower + _GOLDEN * (upper - lower) if inner is None else inner
    peak = f(inner)
    for _ in range(sections):
        above = upper - inner > inner - lower
        probe = inner + _GOLDEN * np.where(above, upper - inner, lower - inner)
        value = f(probe)
        left, right = np.minimum(inner, probe), np.maximum(inner, probe)
        rising = np.where(above, value > peak, peak > value)
        lower, upper = np.where(rising, left, lower), np.where(rising, upper, right)
        inner, peak = np.where(rising, right, left), np.maximum(peak, value)
    return peak
