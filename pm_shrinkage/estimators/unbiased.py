"""Uniformly minimum variance unbiased estimators."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from pm_shrinkage._errors import UndefinedError
from pm_shrinkage.estimators.base import Estimator
from pm_shrinkage.estimators.design import Design
from pm_shrinkage.estimators.sample import Sample
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.special import log_gamma_ratio
from pm_shrinkage.quantities import LOCATION, Hazard, Power, Quantity, Reliability


@dataclass(frozen=True, repr=False)
class UMVUE(Estimator):
    """The uniformly minimum variance unbiased estimator, where one exists.

    That takes a complete sample; or, for exponential, Weibull and Rayleigh lives, a test stopped
    at a failure with every failure timed; or a test with replacement. A count of failures in a
    fixed time gives one for the rate and the reliability, but not for the mean life.

    Examples
    --------
    >>> tubes = pms.load_dataset("tubes")
    >>> round(pms.estimate(tubes, pms.estimators.UMVUE(), pms.Reliability(250)), 6)
    0.990033
    """

    _equivariant = True

    def estimate(self, sample: Sample, quantity: Quantity) -> Array:
        design = sample._sampling
        if design.shifted:
            return _shifted(sample, quantity)
        life, power = sample.family.unit, quantity.power(sample.family.unit)
        if design.order is None and design.exposure is None:
            raise _refusal(f"for {sample.family!r} under {design.plan or 'these data'}")
        log_total = sample._likelihood.log_exposure
        if isinstance(quantity, Reliability):
            share = np.exp(life.at(log_total).log_z(quantity.t))
            if design.order is None:
                return _untouched(share, sample.failures)
            if life.w == 1:
                return _untouched(share, design.order - 1)
            rest = special.betaincc(life.w, design.order - life.w, np.minimum(share, 1))
            return np.where(design.order > life.w, rest, share < 1)
        if power is None or (design.order is None and np.any(power.s != -1)):
            raise _refusal(f"of {quantity.name} for {sample.family!r} under {design.plan}")
        if design.order is None:
            return sample.failures * np.exp(power.log_c - log_total)
        return _power(sample, power, log_total, design.order)

    def _fit(self, sample: Sample) -> Lifetime:
        if sample._sampling.exposure is None:
            return super()._fit(sample)
        return sample.family.unit.at(sample._likelihood.log_exposure - np.log(sample.failures))

    def _breaks(self, design: Design, quantity: Quantity, first: Array) -> list[Array]:
        if not isinstance(quantity, Reliability) or not design.plan:
            return []
        if design.shifted:
            return [np.log(np.maximum(quantity.t - first, 0) / (design.plan.r - 1))]
        if design.order is None:
            return []
        return [design.family.unit.log_z(quantity.t) - np.log(design.order)]


def _refusal(case: str) -> UndefinedError:
    return UndefinedError(f"there is no UMVUE {case}. Use MLE() or Bayes(prior).")


def _untouched(share: Array, count: Array) -> Array:
    """Return the chance that none of `count` uniform points falls in a share of their range."""
    return np.where(share < 1, np.exp(count * np.log1p(-share)), 0.0)


def _power(sample: Sample, power: Power, log_total: Array, order: Array) -> Array:
    value = np.exp(power.log_c + power.s * log_total - log_gamma_ratio(order, power.s))
    reason = "there are too few failures for an unbiased estimate. Use MLE() or Bayes(prior)."
    return sample.undefined(value, order + power.s <= 0, reason)


def _shifted(sample: Sample, quantity: Quantity) -> Array:
    """Return the estimate for the two-parameter exponential."""
    if isinstance(quantity, Hazard):
        raise _refusal(f"of the hazard for {sample.family!r}")
    first, log_excess, order = sample.first_failure, sample._log_excess, sample.failures - 1
    theta = _power(sample, Power(0.0, 1.0), log_excess, order)
    theta = sample.undefined(theta, order < 1, "it needs two failures. Use Bayes(prior).")
    if isinstance(quantity, Reliability):
        later = _untouched((quantity.t - first) / np.exp(log_excess), order - 1)
        return np.where(quantity.t < first, 1.0, (1 - 1 / sample.n) * later) + 0 * theta
    location = first - theta / sample.n
    if quantity == LOCATION:
        return location
    value = _power(sample, quantity._power(sample.family.unit), log_excess, order) + 0 * theta
    return value + location if quantity.shifts else value
