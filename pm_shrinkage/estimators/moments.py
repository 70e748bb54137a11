"""The bias and root mean squared error of an estimator, at its own estimates of the parameters.

The root has the quantity's own unit, so it is a float whenever the estimate is.
"""

from __future__ import annotations

import pickle
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from pm_shrinkage.estimators.base import Estimator
from pm_shrinkage.estimators.delta import standard_error
from pm_shrinkage.estimators.design import Design
from pm_shrinkage.estimators.sample import Sample
from pm_shrinkage.estimators.sampling import SamplingLaw, Task, exact_law
from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.numerics import Array, Mask, pad
from pm_shrinkage.numerics.laws import Sums
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.table import ChebyshevTable
from pm_shrinkage.plans import TypeII
from pm_shrinkage.quantities import LOCATION, RATE, Hazard, Quantity, Reliability, RemainingLife

# The bias and the root mean squared error.
Errors = tuple[Array, Array]

# The logs of the cumulative hazards that a table of a reliability's errors covers: from where
# little but rounding is left of 1 - R to where R squared would underflow.
_LOG_HAZARDS = np.array([-27, -23, -19, -15, -11, -7, -3, -1, 1, 3, 4.5, 5.7])
# A double integral is costly, and slow to settle amid rounding.
_FEWER_LOG_HAZARDS = np.array([-19, -11, -5, -1.5, 2, 5.7])
_TABULATED_FROM = 65


def own_error(base: Estimator, sample: Sample, quantity: Quantity) -> Errors:
    """Return the base's bias and root mean squared error, were its own estimates true."""
    life, law = base._fit(sample), exact_law(base, sample.sampling_design, quantity)
    if law is None:
        return 0.0, standard_error(sample, quantity, life)
    bias, spread, infinite = _exact(law, base, quantity, life)
    reason = (
        f"{base!r} has an infinite mean squared error for the {type(quantity).__name__.lower()} "
        "with so few failures, so it cannot be weighed."
    )
    remedy = "Use Linear or Bayes."
    if np.all(infinite):
        raise UndefinedError(reason, remedy)
    return bias, sample.undefined(spread, infinite, reason, remedy)


def has_shortcut(base: Estimator, design: Design, quantity: Quantity) -> bool:
    """Say whether the exact errors at every truth follow from one integral, or one table of them.

    The errors of a power of theta scale with it. Those of a reliability depend only on its true
    value, unless the unit's age matters apart from that.
    """
    life = design.family.standard_lifetime
    if not base._equivariant or design.exposure is not None:
        return False
    aged = isinstance(quantity, Reliability | RemainingLife) and np.any(quantity.age)
    if aged and (design.shifted or not life.proportional_hazards):
        return False
    return isinstance(quantity, Reliability) or quantity.power(life) is not None


def _exact(
    law: SamplingLaw, base: Estimator, quantity: Quantity, life: Lifetime
) -> tuple[Array, Array, Mask]:
    """Return the errors by the cheapest route that is open, and where they are infinite."""
    scalable = has_shortcut(base, law.design, quantity) and not law.discrete
    power = quantity.power(law.design.family.standard_lifetime)
    if scalable and power and isinstance(quantity, Hazard):
        return _of_hazard(law, base, quantity, life)
    if scalable and power:
        bias, spread = _remembered(_at_unit, law, base, quantity)
        unit = np.exp((1 if quantity == LOCATION else power.s) * life.log_theta)
        return bias * unit, spread * unit, np.isinf(spread)
    if scalable and isinstance(quantity, Reliability):
        log_hazard = quantity.log_cumulative_hazard(life)
        if np.size(log_hazard) >= _TABULATED_FROM:
            return *_looked_up(law, base, log_hazard), False
    # The errors are 0 or unused where theta is not a number, so any number will do there.
    known = np.isfinite(life.log_theta)
    safe = replace(
        life, log_theta=np.where(known, life.log_theta, 0), location=np.nan_to_num(life.location)
    )
    bias, spread = (np.where(known, one, 0.0) for one in _integrated(law, base, quantity, safe))
    return bias, spread, np.isinf(spread)


def _of_hazard(
    law: SamplingLaw, base: Estimator, hazard: Hazard, life: Lifetime
) -> tuple[Array, Array, Mask]:
    """Return the errors of a hazard that is a multiple of the rate."""
    bias, spread = _remembered(_at_unit, law, base, RATE)
    truth, wait = hazard.value(life), np.inf
    if law.design.shifted:
        # The estimate is 0 if the first failure comes later.
        assert law.design.plan
        wait = law.design.plan.n * np.exp(life.z(hazard.t))
    zero, rest = np.exp(-wait), -np.expm1(-wait)
    return truth * (rest * bias - zero), truth * np.sqrt(rest * spread**2 + zero), np.isinf(spread)


def _integrated(law: SamplingLaw, base: Estimator, quantity: Quantity, life: Lifetime) -> Errors:
    truth = quantity.value(life)
    unit: Array = np.where(truth > 0, truth, 1.0)
    lost: Array = 0.0
    if isinstance(quantity, Reliability):
        # Rounding a truth near 1 would shift every error the same way, so keep what it loses.
        unit, lost = 1.0, (1 - truth + np.expm1(quantity.log_value(life))) * (truth > 0.5)

    def terms(sample: Sample, log_weight: Array) -> Sums:
        error = (base.estimate(sample, quantity) - truth - lost) / unit
        root = np.exp(log_weight / 2)
        return Sums([(error * root) ** 2, error * root**2, ~np.isnan(error) * root**2])

    square, bias, defined = law.expect(Task(terms, base, quantity, truth / unit), life).values
    return unit * bias / defined, unit * np.sqrt(square / defined)


def _at_unit(law: SamplingLaw, base: Estimator, quantity: Quantity) -> Errors:
    return _integrated(law, base, quantity, law.design.family.standard_lifetime)


def _looked_up(law: SamplingLaw, base: Estimator, log_hazard: Array) -> Errors:
    """Return a reliability's errors, which depend on the truth only through log(-log R)."""
    design = law.design
    if not design.shifted:
        return _remembered(_tabulated, law, base)(log_hazard)
    # These tables take a second to build, so each n and r has its own, which any grid can reuse.
    assert design.plan
    n, r, log_hazard = np.broadcast_arrays(design.plan.n, design.plan.r, log_hazard)
    bias, spread = np.empty((2, *log_hazard.shape))
    for units, failures in set(np.broadcast(design.plan.n, design.plan.r)):
        one = replace(law, design=replace(design, plan=TypeII(units, failures)))
        cells = (n == units) & (r == failures)
        bias[cells], spread[cells] = _remembered(_tabulated, one, base)(log_hazard[cells])
    return bias, spread


def _tabulated(law: SamplingLaw, base: Estimator) -> Callable[[Array], Errors]:
    unit, double = law.design.family.standard_lifetime, law.design.shifted
    edges, tolerance = (_FEWER_LOG_HAZARDS, 1e-7) if double else (_LOG_HAZARDS, 1e-10)
    edges = pad(edges, np.ndim(base.estimate(law.typical(unit), Reliability(1.0))))
    found: dict[bytes, np.ndarray] = {}

    def precision(log_hazard: Array) -> Array:
        """Return the share of the tolerance that rounding in 1 - R lets an error meet."""
        return special.expit(log_hazard + np.log(tolerance / 2e-15))

    def errors(log_hazard: Array) -> Errors:
        times = Reliability(1.0)
        times._set(t=unit.time_at(-np.exp(log_hazard)))
        return _integrated(law, base, times, unit)

    def table(entry: Callable[[Array, Array], Array]) -> Callable[[Array], Array]:
        def weighted(log_hazard: np.ndarray) -> Array:
            if (key := log_hazard.tobytes()) not in found:
                # Every cell of a batch of double integrals costs as much as its hardest.
                batches = np.array_split(log_hazard, len(log_hazard) // 5 if double else 1)
                found[key] = np.concatenate([errors(batch) for batch in batches], axis=1)
            return entry(*found[key]) * precision(log_hazard)

        values = ChebyshevTable(weighted, edges, tolerance)
        return lambda log_hazard: values(log_hazard) / precision(log_hazard)

    log_spread = table(lambda _, spread: np.log(spread))
    relative_bias = table(lambda bias, spread: bias / spread)
    lowest, highest = edges[0], edges[-1]
    rise = log_spread(lowest + 1) - log_spread(lowest)
    fall = log_spread(highest) - log_spread(highest - 1)

    def look_up(log_hazard: Array) -> Errors:
        # Beyond the table the error hardly counts, and is continued as a power of the hazard.
        inside = np.clip(log_hazard, lowest, highest)
        beyond = np.where(log_hazard < lowest, rise, fall) * (log_hazard - inside)
        spread = np.exp(log_spread(inside) + beyond)
        return relative_bias(inside) * spread, spread

    return look_up


def _remembered(function: Callable, *arguments: object) -> Any:
    """Call a function once for equal arguments. They hold arrays, so their bytes are the key."""
    return _recall(function, pickle.dumps(arguments))


@lru_cache(maxsize=64)
def _recall(function: Callable, arguments: bytes) -> Any:
    return function(*pickle.loads(arguments))
