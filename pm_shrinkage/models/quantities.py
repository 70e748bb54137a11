"""The quantities of a life as PyTensor graphs."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pytensor.tensor as pt

from pm_shrinkage.families import EXPONENTIAL, Family
from pm_shrinkage.models.life import Life
from pm_shrinkage.models.lifetimes import Exponential, anywhere
from pm_shrinkage.models.pieces import Tabulated
from pm_shrinkage.models.standard import LOG_HALF, SmallestExtremeValue
from pm_shrinkage.models.tensors import Tensor, double
from pm_shrinkage.numerics import quiet
from pm_shrinkage.posteriors.shape import REACH
from pm_shrinkage.quantities import (
    MEAN_LIFE,
    RATE,
    SCALE,
    SHAPE,
    THETA,
    Hazard,
    Quantile,
    Quantity,
    Reliability,
    RemainingLife,
)


def _log_mean_life(_: Quantity, life: Life) -> Tensor:
    return life.log_theta / life.v + life.standard.log_moment(1 / life.v)


def _log_quantile(quantity: Quantile, life: Life) -> Tensor:
    family, p = life.family, np.asarray(quantity.p)
    if family.nuisance == SHAPE and family.given(2.0).standard != family.given(1.0).standard:
        # PyTensor's inverse of the gamma's CDF has no gradient in the shape.
        each = [_standard_quantile(family, share)(pt.log(life.nuisance)) for share in p.flat]
        z = pt.stack(each).reshape(p.shape) if p.ndim else each[0]
    else:
        z = double(family.standard_lifetime.standard.quantile(p, 1 - p))
    return (life.log_theta + z) / life.v


@lru_cache(maxsize=64)
@quiet
def _standard_quantile(family: Family, p: float) -> Tabulated:
    return Tabulated(lambda x: family.given(np.exp(x)).standard.quantile(p, 1 - p), -REACH, REACH)


def _log_reliability(quantity: Reliability, life: Life) -> Tensor:
    tails, age = anywhere(life.distribution).log_tails, double(quantity.age)
    survived = tails(age + double(quantity.t)).survived
    return survived if quantity.is_new else survived - tails(age).survived


def _log_hazard(quantity: Hazard, life: Life) -> Tensor:
    t = double(quantity.t)
    if life.location is not None:
        return pt.switch(t < life.location, -np.inf, -life.log_theta)
    return pt.log(life.v / t) + life.standard.log_hazard(life.z(t))


def _log_remaining_life(quantity: RemainingLife, life: Life) -> Tensor:
    """Return the log of age (E[exp((Z - z) / v) | Z > z] - 1), or at age 0 of the mean life."""
    age, mean = np.asarray(quantity.age), _log_mean_life(quantity, life)
    if isinstance(life.distribution, Exponential) or not age.any():
        return mean + np.zeros(age.shape)
    some_age = np.where(age > 0, age, 1.0)
    log_growth = life.standard.log_moment_beyond(life.z(some_age), 1 / life.v)
    # Beyond 700 the 1 is lost, and the slope of taking it off would overflow.
    log_excess = log_growth + pt.log1mexp(-pt.minimum(log_growth, 700))
    return pt.switch(age > 0, np.log(some_age) + log_excess, mean)


# For each kind of quantity: its log, less any part of it that comes before the location.
_LOG_VALUES: dict[type, Callable[[Any, Life], Tensor]] = {
    type(THETA): lambda _, life: life.log_theta,
    type(RATE): lambda _, life: -life.log_theta,
    type(SCALE): lambda _, life: life.log_theta / life.v,
    type(MEAN_LIFE): _log_mean_life,
    Quantile: _log_quantile,
    Reliability: _log_reliability,
    Hazard: _log_hazard,
    RemainingLife: _log_remaining_life,
}


def value(quantity: Quantity, life: Life) -> Tensor:
    """Return a (bound) quantity that depends on theta."""
    rest = pt.exp(_LOG_VALUES[type(quantity)](quantity, life))
    if life.location is None:
        return rest
    if isinstance(quantity, RemainingLife):
        return rest + pt.maximum(life.location - double(quantity.age), 0)
    return rest + life.location if quantity.shifts else rest


def equivalent(quantity: Quantity, life: Life) -> Tensor:
    """Return the log mean of the exponential life that has the same value of a quantity."""
    if isinstance(quantity, Reliability):
        return pt.log(double(quantity.t)) - _log_cumulative_hazard(quantity, life)
    # For exponential lives, any other quantity is a multiple of the mean or of its reciprocal.
    own, unit = (_LOG_VALUES[type(quantity)](quantity, each) for each in (life, Life(EXPONENTIAL)))
    return own - unit if quantity.rising else unit - own


def _log_cumulative_hazard(quantity: Reliability, life: Life) -> Tensor:
    """Return log(-log R), with its digits however close R is to 0 or 1."""
    t, age = double(quantity.t), double(quantity.age)
    if isinstance(life.standard, SmallestExtremeValue):
        # The hazard that builds up is ((age + t)^v - age^v) / theta.
        if quantity.is_new:
            return life.z(t)
        return life.z(age + t) + pt.log1mexp(-pt.minimum(life.v * pt.log1p(t / age), 700))
    if quantity.is_new:
        failed, survived = life.standard.log_tails(life.z(t))
    else:
        lives = anywhere(life.distribution)
        failed = lives.log_between(age, t) - lives.log_tails(age).survived
        survived = _log_reliability(quantity, life)
    unlikely = failed < LOG_HALF
    survived = pt.switch(unlikely, pt.log1mexp(pt.clip(failed, -41, -0.5)), survived)
    # Below exp(-40), a chance of failure is its own cumulative hazard to the last digit.
    return pt.switch(failed < -40, failed, pt.log(-survived))
