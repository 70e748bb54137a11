"""The test of a guess, on which a preliminary-test estimator turns."""

from __future__ import annotations

import numpy as np
from scipy import special

from pm_shrinkage._errors import UndefinedError
from pm_shrinkage.data.likelihood import Likelihood
from pm_shrinkage.estimators.design import Design
from pm_shrinkage.estimators.linear import BalakrishnanAMLE
from pm_shrinkage.estimators.mle import DEFAULT_BASE
from pm_shrinkage.estimators.sample import Sample
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.laws import Continuous, LogGamma
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.roots import find_root
from pm_shrinkage.numerics.special import log_tails
from pm_shrinkage.quantities import LOCATION, RATE, SCALE, SHAPE, THETA, Guess


def pivot(design: Design) -> Continuous | None:
    """Return the law of the log of the tested estimate over theta, if it is known."""
    if design.shifted:
        assert design.plan
        return LogGamma(design.plan.r - 1)
    return design.pivot(BalakrishnanAMLE._coefficients(design.plan) if design.ranked else None)


def equal_tails(law: Continuous, alpha: Array) -> tuple[Array, Array]:
    """Return the points that cut off half of alpha on each side."""
    return law.quantile(alpha / 2, 1 - alpha / 2), law.quantile(1 - alpha / 2, alpha / 2)


def region(design: Design, guess: Guess, alpha: Array, first: Array = None) -> list[Array]:
    """Return the ends of the log estimates that accept the guess, or nothing if none decide."""
    law = pivot(design)
    if law is None:
        return []
    if not design.shifted or guess.quantity in (RATE, SCALE, THETA):
        return [guess.log_theta(design.family.unit) + end for end in equal_tails(law, alpha)]
    if guess.quantity != LOCATION:
        return []
    # The wait for the first failure, over the estimate of theta, has the F(2, 2 r - 2) law.
    assert design.plan
    order, log_wait = design.plan.r - 1, np.log(design.plan.n * np.maximum(first - guess.value, 0))
    tails = np.log(alpha / 2), np.log1p(-alpha / 2)
    return [log_wait - np.log(order * np.expm1(-tail / order)) for tail in tails]


def accepts(sample: Sample, guess: Guess, alpha: Array) -> Array:
    """Return 1 where a two-sided test of size alpha accepts the guess, 0 where not, else NaN."""
    design, family = sample._sampling, sample.family
    family.quantity(guess.of, "a guess of")
    if ends := region(design, guess, alpha, sample.first_failure if design.shifted else None):
        if design.shifted:
            statistic = sample._log_excess - np.log(sample.failures - 1)
            statistic = sample.undefined(statistic, sample.failures < 2, "it needs two failures.")
        elif design.ranked:
            statistic = BalakrishnanAMLE()._fit(sample).log_theta
        else:
            statistic = sample._likelihood.log_exposure - np.log(design.order)
        return np.where(np.isnan(statistic), np.nan, (statistic > ends[0]) & (statistic <= ends[1]))
    if design.exposure is not None:
        log_mean, count = np.log(design.exposure) - guess.log_theta(family.unit), sample.failures
        at_least = np.where(count > 0, log_tails(np.maximum(count, 1), log_mean)[0], 0.0)
        return 1.0 * (np.minimum(log_tails(count + 1, log_mean)[1], at_least) > np.log(alpha / 2))
    if family.nuisance == LOCATION:
        raise UndefinedError(
            f"a preliminary test in {family!r} needs a guess of the location or the scale, and a "
            f"test stopped at a failure, got {guess!r} and {design.plan}. Use Thompson or Bayes."
        )
    deviance = 2 * _log_likelihood_ratio(sample, guess)
    return np.where(np.isnan(deviance), np.nan, deviance <= special.chdtri(1, alpha))


def _log_likelihood_ratio(sample: Sample, guess: Guess) -> Array:
    family, rows, best = sample.family, sample._rows, DEFAULT_BASE._fit(sample)
    if not family.nuisance:
        likelihood = sample._likelihood
        # Data that only bound theta on one side have a likelihood that climbs to 1.
        highest = np.where(rows.timed.units == 0, -likelihood.constant, np.inf)
        highest = np.where(likelihood.has_peak, likelihood.kernel(best.log_theta), highest)
        return highest - likelihood.kernel(guess.log_theta(family.unit))

    def log_likelihood(life: Lifetime) -> Array:
        likelihood = Likelihood(rows, life)
        return likelihood.constant + likelihood.kernel(life.log_theta)

    def constrained(log_v: Array) -> Array:
        life = family.given(np.exp(log_v))
        return log_likelihood(life.at(guess.log_theta(life)))

    if guess.quantity == SHAPE:
        life = family.given(guess.value)
        return log_likelihood(best) - log_likelihood(life.at(Likelihood(rows, life).peak()))
    # A slope that overflows does so at too great a shape.
    log_v = find_root(
        lambda x: np.nan_to_num(constrained(x - 1e-4) - constrained(x + 1e-4), nan=1.0),
        np.nan_to_num(np.log(best.v)),
        0.3,
        lowest=-20.0,
        highest=20.0,
        tolerance=1e-7,
    )
    return log_likelihood(best) - constrained(log_v)
