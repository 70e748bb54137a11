"""The bias and mean squared error of an estimator, at its own estimates of the parameters."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from pm_shrinkage._errors import UndefinedError
from pm_shrinkage.estimators.base import Estimator
from pm_shrinkage.estimators.mle import delta_variance
from pm_shrinkage.estimators.sample import Sample
from pm_shrinkage.estimators.sampling import SamplingLaw, Task, exact_law
from pm_shrinkage.numerics import Array, pad
from pm_shrinkage.numerics.laws import Sums
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.table import Table
from pm_shrinkage.quantities import LOCATION, Hazard, Quantity, Reliability

# The logs of the cumulative hazards that a table of a reliability's errors covers.
_LOG_HAZARDS = np.array([-12, -7, -3, -1, 1, 3, 5, 6.3])


def own_error(base: Estimator, sample: Sample, quantity: Quantity) -> tuple[Array, Array]:
    """Return the base's bias and mean squared error, were its own estimates true."""
    life, design = base._fit(sample), sample._sampling
    law = exact_law(base, design, quantity)
    if law is None:
        return 0.0, delta_variance(sample, quantity, life)
    scalable = base._equivariant and not law.discrete
    power = quantity.power(design.family.unit)
    if scalable and power and not (design.shifted and isinstance(quantity, Hazard)):
        bias, error = _remembered(_at_unit, law, base, quantity)
        unit = np.exp((1 if quantity == LOCATION else power.s) * life.log_theta)
        bias, error, infinite = bias * unit, error * unit**2, np.isinf(error)
    elif scalable and isinstance(quantity, Reliability) and np.size(life.log_z(quantity.t)) > 64:
        return _remembered(_tabulated, law, base)(np.log(-life.log_survival(quantity.t)))
    else:
        # The moments are 0 or unused where theta is not a number, so any number will do there.
        known = np.isfinite(life.log_theta)
        safe = Lifetime(
            life.w, life.v, np.where(known, life.log_theta, 0), np.nan_to_num(life.location)
        )
        bias, error = (
            np.where(known, moment, 0.0) for moment in _moments(law, base, quantity, safe)
        )
        infinite = np.isinf(error)
    reason = (
        f"{base!r} has an infinite mean squared error for {quantity.name} with so few failures, "
        "so there is no weight to give it. Use Linear or Bayes, or estimate the mean life."
    )
    if np.all(infinite):
        raise UndefinedError(reason)
    return bias, sample.undefined(error, infinite, reason)


def _moments(law: SamplingLaw, base: Estimator, quantity: Quantity, life: Lifetime) -> list[Array]:
    truth = quantity.value(life)

    def terms(sample: Sample, log_weight: Array) -> Sums:
        error, root = base.estimate(sample, quantity) - truth, np.exp(log_weight / 2)
        return Sums([(error * root) ** 2, error * root**2, ~np.isnan(error) * root**2])

    square, bias, defined = law.expect(Task(terms, base, quantity, truth), life).values
    return [bias / defined, square / defined]


def _at_unit(law: SamplingLaw, base: Estimator, quantity: Quantity) -> list[Array]:
    return _moments(law, base, quantity, law.design.family.unit)


def _tabulated(law: SamplingLaw, base: Estimator) -> Callable[[Array], tuple[Array, Array]]:
    """Tabulate a reliability's errors, which depend on the truth only through log(-log R)."""
    unit = law.design.family.unit
    ndim = np.ndim(base.estimate(law.typical(unit), Reliability(1.0)))
    found: dict[bytes, list[Array]] = {}

    def moments(log_hazard: Array) -> list[Array]:
        key = log_hazard.tobytes()
        if key not in found:
            times = Reliability(1.0)
            times._set(t=unit.time_at(-np.exp(log_hazard)))
            found[key] = _moments(law, base, times, unit)
        return found[key]

    edges, tolerance = pad(_LOG_HAZARDS, ndim), 1e-7 if law.size > 1 else 1e-10
    log_error = Table(lambda x: np.log(moments(x)[1] + 1e-300), edges, tolerance)
    relative_bias = Table(
        lambda x: moments(x)[0] / np.sqrt(moments(x)[1] + 1e-300), edges, tolerance
    )
    slope = log_error(edges[0] + 1) - log_error(edges[0])

    def look_up(log_hazard: Array) -> tuple[Array, Array]:
        # Nearer to 1 than the table goes, the error is a power of the hazard.
        error = np.exp(log_error(log_hazard) + slope * np.minimum(log_hazard - edges[0], 0))
        return relative_bias(log_hazard) * np.sqrt(error), error

    return look_up


def _remembered(function: Callable, *arguments: object) -> Array:
    """Call a function once for equal arguments. They hold arrays, so their bytes are the key."""
    return _recall(function, pickle.dumps(arguments))


@lru_cache(maxsize=64)
def _recall(function: Callable, arguments: bytes) -> Array:
    return function(*pickle.loads(arguments))
