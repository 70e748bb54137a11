"""The quantities that are a point on a curve: at a time, an age or a share failed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage._labels import Number
from pm_shrinkage._text import show
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.decay import Decay, Ends
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.quantities.base import Power, Quantity
from pm_shrinkage.quantities.named import MEAN_LIFE


def _survival_decay(life: Lifetime, t: Array) -> Decay:
    """Return how R(t) falls toward short lives. R(0) does not."""
    z = life.at(0.0).z(np.where(t > 0, t, 1.0))
    return life.standard.right_decay(z).integral() * (t > 0)


def _hazard_decays(life: Lifetime, t: Array) -> Ends:
    """Return the decays of the hazard, which is the density of z over its survival, times v / t."""
    z, stretch = life.at(0.0).z(t), Decay(np.log(life.v / t))
    density = life.standard.right_decay(z)
    return Ends(density - density.integral() + stretch, life.standard.left_decay(z) + stretch)


@dataclass(frozen=True, repr=False, eq=False)
class Reliability(Quantity):
    """The chance of surviving a mission: R(t) for a new unit, and R(age + t) / R(age) otherwise.

    Parameters
    ----------
    t : float, list of float or DataArray
        The mission time, at least 0. A list gives a curve along a dimension named ``time``.
    age : float, list of float or DataArray, default 0
        How long the unit has already lasted. A list gives a dimension named ``age``.

    See Also
    --------
    RemainingLife : Its integral over t.

    Examples
    --------
    >>> exact = pms.posterior(pms.LifeTest.complete([400, 800]), pms.priors.Jeffreys())
    >>> round(exact.mean(pms.Reliability(300)), 4)
    0.64

    Lives that wear out are less sure to finish a mission when they are old:

    >>> worn = pms.posterior(exact.test, exact.prior, pms.families.Weibull(2))
    >>> worn.mean(pms.Reliability(300, age=[0, 500])).values.round(3)
    array([0.808, 0.452])
    """

    t: Number
    age: Number = 0
    ceiling = 1.0

    def __post_init__(self) -> None:
        self._set(t=_checks.number("t", self.t, at_least=0, dim="time"))
        self._set(age=_checks.number("age", self.age, at_least=0, dim="age"))

    @property
    def is_new(self) -> bool:
        """Whether the mission starts at age 0, so that this is plain R(t)."""
        return np.ndim(self.age) == 0 and bool(self.age == 0)

    @property
    def name(self) -> str:  # type: ignore[override]
        """The label in tables."""
        return f"reliability({show(self.t)}{'' if self.is_new else f', age={show(self.age)}'})"

    def __repr__(self) -> str:
        return f"Reliability(t={show(self.t)})" if self.is_new else super().__repr__()

    @property
    def times(self) -> tuple[Array, ...]:
        return (self.t,) if self.is_new else (self.age, self.age + self.t)

    def log_cumulative_hazard(self, life: Lifetime) -> Array:
        """Return log(-log R), which keeps its digits however close R is to 0 or 1."""
        return life.log_cumulative_hazard(self.t, self.age)

    def solve_cumulative_hazard(self, log_hazard: Array, life: Lifetime) -> Array:
        """Return the log theta at which `log_cumulative_hazard` takes a value."""
        unit = life.at(0.0)
        if life.proportional_hazards:
            return self.log_cumulative_hazard(unit) - log_hazard
        if self.is_new:
            return unit.z(self.t) - life.standard.at_log_cumulative_hazard(log_hazard)
        return self._search(np.log(self.t) - log_hazard, life)

    def power(self, life: Lifetime) -> None:
        return None

    def decays(self, life: Lifetime) -> Ends:
        if life.proportional_hazards:
            return Ends(Decay.exponential(self.log_cumulative_hazard(life.at(0.0))), Decay())
        end, start = _survival_decay(life, self.age + self.t), _survival_decay(life, self.age)
        return Ends(end - start, Decay())

    def log_value(self, life: Lifetime) -> Array:
        if self.is_new:
            return life.log_survival(self.t)
        return -np.exp(self.log_cumulative_hazard(life))

    def solve(self, log_value: Array, life: Lifetime) -> Array:
        root = self.solve_cumulative_hazard(np.log(-np.minimum(log_value, 0.0)), life)
        can_fail = (self.t > 0) & (self.age + self.t > life.location)
        return np.where(log_value >= 0, np.inf, np.where(can_fail, root, -np.inf))

    def equivalent(self, life: Lifetime) -> Array:
        return np.log(self.t) - self.log_cumulative_hazard(life)

    def solve_equivalent(self, equivalent: Array, life: Lifetime) -> Array:
        return self.solve_cumulative_hazard(np.log(self.t) - equivalent, life)

    def equivalent_power(self, life: Lifetime) -> Power | None:
        return Power(self.equivalent(life.at(0.0)), 1.0) if life.proportional_hazards else None

    def log_equivalent_slope(self, life: Lifetime) -> Array:
        if not self.is_new:
            return super().log_equivalent_slope(life)
        z = life.z(self.t)
        return life.standard.log_hazard(z) - life.standard.log_cumulative_hazard(z)

    def equivalent_decays(self, life: Lifetime) -> Ends:
        # The equivalent theta is t over the cumulative hazard, which for long lives is F.
        failed = life.standard.left_decay(life.at(0.0).z(self.age + self.t)).integral()
        hazard = self.decays(life).short.of_negative_log()
        return Ends(Decay(np.log(self.t)) - hazard, Decay(np.log(self.t)) - failed)


@dataclass(frozen=True, repr=False, eq=False)
class Hazard(Quantity):
    """The failure rate among the units that reach a time.

    Parameters
    ----------
    t : float, list of float or DataArray
        The time, above 0. A list gives a curve along a dimension named ``time``.

    Examples
    --------
    >>> exact = pms.posterior(pms.LifeTest.complete([2, 8]), pms.priors.Jeffreys())
    >>> round(exact.mean(pms.Hazard(5)), 4)
    0.2
    """

    t: Number
    rising = False

    def __post_init__(self) -> None:
        self._set(t=_checks.number("t", self.t, above=0, dim="time"))

    @property
    def name(self) -> str:  # type: ignore[override]
        """The label in tables."""
        return f"hazard({show(self.t)})"

    @property
    def times(self) -> tuple[Array, ...]:
        return (self.t,)

    def power(self, life: Lifetime) -> Power | None:
        return Power(life.at(0.0).log_hazard(self.t), -1.0) if life.proportional_hazards else None

    def decays(self, life: Lifetime) -> Ends:
        return super().decays(life) if life.proportional_hazards else _hazard_decays(life, self.t)

    def log_value(self, life: Lifetime) -> Array:
        return life.log_hazard(self.t)

    def solve(self, log_value: Array, life: Lifetime) -> Array:
        if not life.proportional_hazards:
            return self._search(-log_value, life)
        log_c = self._power(life).log_c
        return np.where(log_c == -np.inf, log_c, log_c - log_value)


@dataclass(frozen=True, repr=False, eq=False)
class RemainingLife(Quantity):
    """The mean of the life that is left to a unit of some age.

    Parameters
    ----------
    age : float, list of float or DataArray
        How long the unit has lasted, at least 0. A list gives a dimension named ``age``.

    See Also
    --------
    Reliability : The chance that such a unit lasts a given time more.

    Notes
    -----
    It is the integral of R(age + t) / R(age) over t. At age 0, and at any age for exponential
    lives, it is the mean life. It is infinite for a log-logistic shape of 1 or less.

    Examples
    --------
    >>> test, family = pms.LifeTest.complete([400, 800]), pms.families.Weibull(2)
    >>> exact = pms.posterior(test, pms.priors.Jeffreys(), family)
    >>> exact.quantile(pms.RemainingLife([0, 500]), 0.5).values.round()
    array([612., 316.])
    """

    age: Number

    def __post_init__(self) -> None:
        self._set(age=_checks.number("age", self.age, at_least=0, dim="age"))

    @property
    def name(self) -> str:  # type: ignore[override]
        """The label in tables."""
        return f"remaining_life({show(self.age)})"

    @property
    def times(self) -> tuple[Array, ...]:
        return (self._some_age,)

    @property
    def _some_age(self) -> Array:
        """The age, with a stand-in where it is 0, whose result is then replaced by the mean."""
        return np.where(self.age > 0, self.age, 1.0)

    def power(self, life: Lifetime) -> Power | None:
        memoryless = life.proportional_hazards and np.ndim(life.v) == 0 and life.v == 1
        return MEAN_LIFE.power(life) if memoryless or not np.any(self.age) else None

    def shift(self, life: Lifetime) -> Array:
        return np.maximum(life.location - self.age, 0.0)

    def decays(self, life: Lifetime) -> Ends:
        if self.power(life):
            return super().decays(life)
        # A unit far older than the scale has about 1 / hazard left, unless its mean is infinite.
        mean, old = MEAN_LIFE.decays(life), -_hazard_decays(life, self._some_age).short
        return Ends(old * (self.age > 0) + mean.short * (self.age == 0), mean.long)

    def log_value(self, life: Lifetime) -> Array:
        if self.power(life):
            return super().log_value(life)
        age = self._some_age
        value = np.log(age) + life.standard.log_mean_excess(life.z(age), 1 / life.v)
        return np.where(self.age > 0, value, MEAN_LIFE.log_value(life))

    def solve(self, log_value: Array, life: Lifetime) -> Array:
        if self.power(life):
            return super().solve(log_value, life)
        finite = np.isfinite(MEAN_LIFE.power(life).log_c)
        return self._search(np.where(finite, log_value, -np.inf), life)


@dataclass(frozen=True, repr=False, eq=False)
class Quantile(Quantity):
    """The time by which a share of the units has failed. The B10 life is ``Quantile(0.1)``.

    Parameters
    ----------
    p : float, list of float or DataArray
        The share, between 0 and 1. A list gives a dimension named ``p``.

    Examples
    --------
    >>> test = pms.LifeTest.complete([400, 800])
    >>> round(pms.estimate(test, pms.estimators.MLE(), pms.Quantile(0.1)), 2)
    63.22
    """

    p: Number
    shifts = True

    def __post_init__(self) -> None:
        self._set(p=_checks.number("p", self.p, above=0, below=1, dim="p"))

    @property
    def name(self) -> str:  # type: ignore[override]
        """The label in tables."""
        return f"quantile({show(self.p)})"

    def power(self, life: Lifetime) -> Power:
        return Power(life.standard.quantile(self.p, 1 - self.p) / life.v, 1 / life.v)
