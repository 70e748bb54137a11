"""Uniformly minimum variance unbiased estimators."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from pm_shrinkage.estimators.base import Estimator
from pm_shrinkage.estimators.design import Design
from pm_shrinkage.estimators.sample import Sample
from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.special import log_gamma_ratio
from pm_shrinkage.quantities import (
    LOCATION,
    SHAPE,
    Hazard,
    Power,
    Quantity,
    Reliability,
    RemainingLife,
)

_ADVICE = "Use MLE() or Bayes(prior)."


@dataclass(frozen=True, repr=False)
class UMVUE(Estimator):
    """The uniformly minimum variance unbiased estimator, where one exists.

    It is built on the total time on test, so it needs a known shape, and lives that are neither
    log-normal nor log-logistic. It also takes a complete sample; or, for exponential, Weibull and
    Rayleigh lives, a test stopped at a failure with every failure timed; or a test with
    replacement. A count of failures in a fixed time gives one for the rate and the reliability,
    but not for the mean life.

    An unbiased estimate can be odd: the reliability is exactly 0 at times beyond the total time
    on test, and the location can be negative. Where that total is fixed, no estimate of the
    reliability within [0, 1] is unbiased at such times.

    Notes
    -----
    For exponential lives with r failures and a total time on test T, it is T / r for the mean life,
    (r - 1) / T for the rate, and (1 - t / T)^(r - 1) for R(t).

    Examples
    --------
    >>> tubes = pms.load_dataset("tubes")
    >>> round(pms.estimate(tubes, pms.estimators.UMVUE(), pms.Reliability(250)), 6)
    0.990033
    """

    _equivariant = True

    def estimate(self, sample: Sample, quantity: Quantity) -> Array:
        design = sample.sampling_design
        if design.shifted:
            return _shifted(sample, quantity)
        life = sample.family.standard_lifetime
        if sample.family.nuisance == SHAPE or life.gamma_shape is None:
            raise UndefinedError(
                f"there is no UMVUE for {sample.family!r} among the functions of the total time "
                "on test, which is not sufficient.",
                _ADVICE,
            )
        if design.exposure is not None:
            return _counted(sample, quantity, design.exposure)
        if design.order is None:
            raise _refusal(f"for {sample.family!r} under {design.plan or 'these data'!s:.80}")
        log_total = sample.undefined_if_no_time(sample.likelihood.log_exposure)
        if isinstance(quantity, Reliability):
            share = np.exp(_log_mission(quantity, life) - log_total)
            return _outlasting(life.gamma_shape, design.order - life.gamma_shape, share)
        power = quantity.power(life)
        if power is None:
            what = "the hazard" if isinstance(quantity, Hazard) else quantity.name
            raise _refusal(f"of {what} for {sample.family!r}")
        return _power(sample, power, log_total, design.order)

    def _fit(self, sample: Sample) -> Lifetime:
        if sample.family.nuisance:
            return super()._fit(sample)
        # A count has no unbiased estimate of theta, so that is the reciprocal of the rate's.
        likelihood = sample.likelihood
        return sample.family.standard_lifetime.at(
            likelihood.log_exposure - np.log(likelihood.order)
        )

    def _breaks(self, design: Design, quantity: Quantity, first: Array | None) -> list[Array]:
        if not isinstance(quantity, Reliability) or not design.plan:
            return []
        if design.shifted:
            assert first is not None
            return [np.log(np.maximum(quantity.t - first, 0) / (design.plan.r - 1))]
        if design.order is None:
            return []
        return [_log_mission(quantity, design.family.standard_lifetime) - np.log(design.order)]


def _refusal(case: str) -> UndefinedError:
    return UndefinedError(f"there is no UMVUE {case}.", _ADVICE)


def _require_new(quantity: Reliability | RemainingLife, lives: str) -> None:
    if np.any(quantity.age):
        raise UndefinedError(
            f"no unbiased estimator of {quantity.name} is known for {lives}, except at age 0.",
            _ADVICE,
        )


def _log_mission(reliability: Reliability, life: Lifetime) -> Array:
    """Return the log of the mission's length on the scale of the total time on test."""
    if life.proportional_hazards:
        return reliability.log_cumulative_hazard(life)
    _require_new(reliability, "gamma lives")
    return life.z(reliability.t)


def _outlasting(w: Array, others: Array, share: Array) -> Array:
    """Return the chance that one unit takes more than a share of the total: a Beta(w, others)."""
    if w == 1:
        chance = np.exp(others * np.log1p(-share))
    else:
        chance = np.where(others > 0, special.betaincc(w, others, share), 1 + 0 * share)
    return np.where(share >= 1, 0.0, chance)


def _counted(sample: Sample, quantity: Quantity, exposure: Array) -> Array:
    """Return the estimate from a Poisson number of failures."""
    if isinstance(quantity, Reliability):
        share = quantity.t / exposure
        return np.where(share > 1, 0.0, np.exp(special.xlog1py(sample.failures, -share)))
    if quantity.rising:
        raise _refusal("of a life from a count of failures in a fixed time")
    return sample.failures / exposure


def _power(sample: Sample, power: Power, log_total: Array, order: Array) -> Array:
    value = np.exp(power.log_c + power.s * log_total - log_gamma_ratio(order, power.s))
    reason = "there are too few failures for an unbiased estimate."
    return sample.undefined(value, order + power.s <= 0, reason, _ADVICE)


def _shifted(sample: Sample, quantity: Quantity) -> Array:
    """Return the estimate for the two-parameter exponential."""
    if isinstance(quantity, Hazard):
        raise _refusal(f"of the hazard for {sample.family!r}")
    if isinstance(quantity, Reliability | RemainingLife):
        _require_new(quantity, "lives with a location")
    first, log_excess, order = (
        sample.first_failure,
        sample.log_time_after_first,
        sample.failures - 1,
    )
    reason, tied = "it needs failures at two different times.", log_excess == -np.inf
    log_excess = sample.undefined(log_excess, (order < 1) | tied, reason, "Use Bayes(prior).")
    if isinstance(quantity, Reliability):
        later = _outlasting(1, order - 1, np.maximum(quantity.t - first, 0) / np.exp(log_excess))
        return np.where(quantity.t < first, 1.0, 1 - 1 / sample.n) * later
    location = first - np.exp(log_excess) / (order * sample.n)
    if quantity == LOCATION:
        return location
    value = _power(sample, quantity._power(sample.family.standard_lifetime), log_excess, order)
    return value + location if quantity.shifts or isinstance(quantity, RemainingLife) else value
