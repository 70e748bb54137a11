"""Standard errors from the observed information, for plans that give no exact law."""

from __future__ import annotations

import numpy as np

from pm_shrinkage.data.likelihood import likelihood_of
from pm_shrinkage.estimators.mle import DEFAULT_BASE, shape_score
from pm_shrinkage.estimators.sample import Sample
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.quantities import LOCATION, Quantity, Reliability, RemainingLife

_STEP = 1e-5
_STEPS = (-_STEP, _STEP)


def standard_error(sample: Sample, quantity: Quantity, life: Lifetime) -> Array:
    """Return the standard error of a quantity's estimate by the delta method, at a fitted life."""
    family, best = sample.family, DEFAULT_BASE._fit(sample)
    if family.nuisance == LOCATION:
        return _with_location(sample, quantity, life, best)
    information = likelihood_of(sample.rows, best).information(best.log_theta)
    error = np.abs(_along_theta(quantity, life)) / np.sqrt(information)
    if not family.nuisance:
        return error
    # Along the ridge of the likelihood, the shape is uncorrelated with what is left of theta.
    ridge = [likelihood_of(sample.rows, family.given(best.shape * np.exp(step))) for step in _STEPS]
    lives = [likelihood.life.at(likelihood.peak()) for likelihood in ridge]
    scores = [shape_score(one, family, at.log_theta) for one, at in zip(ridge, lives, strict=True)]
    along_ridge = _slope(quantity, best, *lives)
    return np.hypot(error, along_ridge * np.sqrt(2 * _STEP / (scores[0] - scores[1])))


def _slope(quantity: Quantity, life: Lifetime, lower: Lifetime, upper: Lifetime) -> Array:
    """Differentiate in logs, where a reliability close to 0 or 1 keeps its digits."""
    value, change = quantity.value(life), quantity.log_value(upper) - quantity.log_value(lower)
    return np.where(value == 0, 0.0, value * change / (2 * _STEP))


def _along_theta(quantity: Quantity, life: Lifetime) -> Array:
    """Differentiate in log theta."""
    if power := quantity.power(life):
        return power.s * np.exp(power.log_at(life.log_theta))
    return _slope(quantity, life, *(life.at(life.log_theta + step) for step in _STEPS))


def _with_location(sample: Sample, quantity: Quantity, life: Lifetime, best: Lifetime) -> Array:
    """Add the location's error, which has no information since the likelihood has a corner.

    The first of n exponentials overshoots it by theta / n, and by as much again at random.
    """
    # This is theta times the quantity's slope in the location.
    along_location: Array
    if quantity.shifts or quantity == LOCATION:
        along_location = np.exp(life.log_theta)
    elif isinstance(quantity, RemainingLife):
        along_location = np.exp(life.log_theta) * _spans(quantity.age, np.inf, life.location)
    elif isinstance(quantity, Reliability):
        end = quantity.age + quantity.t
        along_location = quantity.value(life) * _spans(quantity.age, end, life.location)
    else:
        along_location = 0.0
    likelihood = likelihood_of(sample.rows.since(best.location), sample.family.standard_lifetime)
    error = _along_theta(quantity, life) / np.sqrt(likelihood.information(best.log_theta))
    return np.hypot(error, np.sqrt(2) * along_location / sample.n)


def _spans(age: Array, end: Array, location: Array) -> Array:
    """Mark where the location falls within a unit's service, and so bears on it."""
    # A new unit has yet to pass the location, even if an unbiased estimate of that is negative.
    return ((age == 0) | (age <= location)) & (location < end)
