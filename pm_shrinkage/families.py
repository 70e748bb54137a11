"""Life distributions.

In every family z = v log X - log theta has a standard distribution, and ``scale`` is theta^(1/v).
That distribution is the normal for `LogNormal` and the logistic for `LogLogistic`. In all the
others X^v / theta is Gamma(w), and ``rate`` is 1 / theta.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage._labels import Number, Spec, each
from pm_shrinkage._text import show
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.lifetime import UNIT_EXPONENTIAL, Lifetime
from pm_shrinkage.numerics.standard import EXTREME_VALUE, LOGISTIC, NORMAL, StandardLogGamma
from pm_shrinkage.quantities import (
    LOCATION,
    MEAN_LIFE,
    RATE,
    SCALE,
    SHAPE,
    THETA,
    Quantity,
    as_quantity,
    in_range,
)

__all__ = [
    "Erlang",
    "Exponential",
    "Gamma",
    "GeneralizedGamma",
    "LogLogistic",
    "LogNormal",
    "Maxwell",
    "Rayleigh",
    "TwoParameterExponential",
    "Weibull",
]


class Family(Spec):
    """A family of life distributions. A new one need only give its `standard_lifetime`."""

    #: Whether the family has a `theta` and a `rate`, besides its scale.
    has_theta = True

    @property
    def nuisance(self) -> Quantity | None:
        """The unknown parameter besides theta, if there is one."""
        return None

    @property
    def standard_lifetime(self) -> Lifetime:
        """The member with theta = 1, no location, and a shape of 1 if that is unknown."""
        raise NotImplementedError

    def given(self, nuisance: Array) -> Lifetime:
        """Return the member with theta = 1 and this value of the second parameter."""
        raise NotImplementedError

    @property
    def is_exponential(self) -> bool:
        """Whether this is the one-parameter exponential, by whatever name."""
        life = self.standard_lifetime
        return self.nuisance is None and life.proportional_hazards and life.v == 1

    @property
    def can_fail_at_zero(self) -> bool:
        """Whether the density at time 0 is neither 0 nor infinite."""
        life = self.standard_lifetime
        known = self.nuisance != SHAPE and life.gamma_shape is not None
        return known and bool(life.w * life.v == 1)

    def has(self, quantity: Quantity) -> bool:
        """Say whether the family has this quantity, as one of its unknowns."""
        if quantity.independent_of_theta:
            return quantity == self.nuisance
        return self.has_theta or quantity not in (THETA, RATE)

    def quantity(self, quantity: object, name: str = "quantity") -> Quantity:
        """Return a quantity, having checked that the family has it, and that it is unknown."""
        found = as_quantity(quantity, name)
        if found.independent_of_theta and not self.has(found):
            raise ValueError(
                f"{name} {found!r} is a parameter of {owners(found)} only, not of {self!r}."
            )
        if not self.has(found):
            raise ValueError(
                f"{name} must be a quantity that {self!r} has, got {found!r}. "
                "Use 'scale', which is its median life, or Hazard(t)."
            )
        return found

    @property
    def headline(self) -> tuple[Quantity, ...]:
        """The quantities that tables show unless asked for others."""
        if self.nuisance:
            return MEAN_LIFE, SCALE, self.nuisance
        if self.is_exponential:
            return MEAN_LIFE, RATE
        return (MEAN_LIFE, SCALE, THETA, RATE) if self.has_theta else (MEAN_LIFE, SCALE)

    def quantities(self, quantities: object) -> list[Quantity]:
        """Check a `quantities` argument, and take curves apart into their points."""
        if quantities is None:
            return list(self.headline)
        single = isinstance(quantities, str) or not isinstance(quantities, Iterable)
        given = [quantities] if single else list(quantities)  # type: ignore[call-overload]
        if not given:
            raise ValueError("quantities must name at least one quantity, got none.")
        return [point for quantity in given for point in each(self.quantity(quantity))]

    def truth(self, truth: object) -> list[tuple[Quantity, Number]]:
        """Validate a mapping of true values. The one that fixes theta comes first."""
        _checks.instance("truth", truth, Mapping, "a mapping such as {'mean_life': 1000}")
        assert isinstance(truth, Mapping)
        keys = [self.quantity(key, "a key of truth") for key in truth]
        pairs = [
            (key, in_range(f"the true {key.name}", value, key))
            for key, value in zip(keys, truth.values(), strict=True)
        ]
        pairs.sort(key=lambda pair: pair[0].independent_of_theta)
        if [key.independent_of_theta for key, _ in pairs] != (
            [False, True] if self.nuisance else [False]
        ):
            also = f"{self.nuisance!r} and " if self.nuisance else ""
            raise ValueError(
                f"truth for {self!r} must give {also}exactly one quantity such as 'mean_life', "
                f"'scale' or 'rate', got the keys {list(truth)}."
            )
        return pairs

    def lifetime(self, truth: list[tuple[Quantity, Number]]) -> Lifetime:
        """Return the member that has these (validated and bound) true values."""
        (quantity, value), *rest = truth
        life = self.given(rest[0][1]) if rest else self.standard_lifetime
        log_theta = quantity.solve(np.log(value), life)
        if np.all(np.isfinite(log_theta)):
            return life.at(log_theta)
        if self.nuisance == LOCATION:
            raise ValueError(
                f"the true {quantity.name} must refer to a time after the true location, "
                f"got {quantity.name} = {value} and location = {life.location}."
            )
        raise ValueError(
            f"the true {quantity.name} must be a value that {self!r} can have, got "
            f"{quantity.name} = {show(value)} at a shape of {show(life.shape)}. "
            "State the true 'scale' or a Quantile instead."
        )


@dataclass(frozen=True, repr=False)
class Shaped(Family):
    """A family with a shape, which is unknown unless stated. A new one need only write `given`."""

    shape: float | None = None
    #: A wide range of shapes, for when the user states none. Each family's gives about the same
    #: range of the standard deviation of log life: from 0.13 to 3.
    usual_shapes = (0.4, 10.0)

    def __post_init__(self) -> None:
        if self.shape is not None:
            self._set(shape=_checks.scalar("shape", self.shape, above=0))

    @property
    def nuisance(self) -> Quantity | None:
        return SHAPE if self.shape is None else None

    @property
    def standard_lifetime(self) -> Lifetime:
        return self.given(1.0 if self.shape is None else self.shape)


def owners(parameter: Quantity) -> str:
    """Name the families in which the shape, or the location, is unknown."""
    if parameter == LOCATION:
        return "TwoParameterExponential()"
    return "Weibull(), LogNormal(), LogLogistic() or Gamma()"


def as_family(family: Any) -> Family:
    """Check a `family` argument."""
    return _checks.instance("family", family, Family, "a family from pms.families")


@dataclass(frozen=True, repr=False)
class Exponential(Family):
    """A constant failure rate. Theta, the scale and the mean life are the same.

    Notes
    -----
    R(t) = exp(-t / theta). A used unit is as good as a new one, and the data matter only through
    the number of failures and the total time on test.

    Examples
    --------
    >>> test = pms.LifeTest.complete([1, 2, 6])
    >>> round(pms.estimate(test, pms.estimators.MLE(), "theta", pms.families.Exponential()), 6)
    3.0
    """

    standard_lifetime = UNIT_EXPONENTIAL


@dataclass(frozen=True, repr=False)
class TwoParameterExponential(Family):
    """A ``location`` before which nothing fails, plus an exponential with a ``scale``.

    Its priors come from `priors.with_location`.

    Examples
    --------
    >>> test = pms.LifeTest.complete([500, 600, 700, 800])
    >>> family = pms.families.TwoParameterExponential()
    >>> round(pms.estimate(test, pms.estimators.UMVUE(), "location", family), 6)
    450.0
    """

    standard_lifetime = UNIT_EXPONENTIAL
    nuisance = LOCATION

    def given(self, nuisance: Array) -> Lifetime:
        return Lifetime(EXTREME_VALUE, location=nuisance)


@dataclass(frozen=True, repr=False)
class Weibull(Shaped):
    """R(t) = exp(-(t / scale)^shape).

    Parameters
    ----------
    shape : float, optional
        The known shape. Leave it out to estimate it, with a prior from `priors.independent`.

    Notes
    -----
    The hazard is (shape / t) (t / scale)^shape, which rises for a shape above 1. The mean life is
    scale Gamma(1 + 1 / shape), and theta is scale^shape.

    Examples
    --------
    >>> test = pms.LifeTest.type1([1, 2, 3, 4, 5], n=105, stop=6)
    >>> round(pms.estimate(test, pms.estimators.MLE(), "shape", pms.families.Weibull()), 4)
    1.2155
    """

    def given(self, nuisance: Array) -> Lifetime:
        return Lifetime(EXTREME_VALUE, v=nuisance, shape=nuisance)


@dataclass(frozen=True, repr=False)
class LogNormal(Shaped):
    """The log of the life is normal. Its ``scale`` is the median, as in `scipy.stats.lognorm`.

    Parameters
    ----------
    shape : float, optional
        The known standard deviation of the log life. Leave it out to estimate it.

    Notes
    -----
    R(t) = 1 - Phi(log(t / scale) / shape), and the mean life is scale exp(shape^2 / 2). The hazard
    rises and then falls. The family has no ``theta`` or ``rate``.

    Examples
    --------
    >>> test, family = pms.LifeTest.complete([100, 400]), pms.families.LogNormal(0.5)
    >>> round(pms.posterior(test, pms.priors.Jeffreys(), family).quantile("scale", 0.5), 6)
    200.0
    """

    has_theta = False
    usual_shapes = (0.1, 3.0)

    def given(self, nuisance: Array) -> Lifetime:
        return Lifetime(NORMAL, v=1 / nuisance, shape=nuisance)


@dataclass(frozen=True, repr=False)
class LogLogistic(Shaped):
    """R(t) = 1 / (1 + (t / scale)^shape), as in `scipy.stats.fisk`. Its ``scale`` is the median.

    Parameters
    ----------
    shape : float, optional
        The known shape. Leave it out to estimate it.

    Notes
    -----
    The mean life is infinite for a shape of 1 or less. The hazard at t is below shape / t, and
    ``Reliability(t, age)`` is above (age / (age + t))^shape, whatever the scale. So state a prior
    on the scale, a quantile or the reliability of a new unit. There is no ``theta`` or ``rate``.

    Examples
    --------
    >>> test, family = pms.LifeTest.complete([100, 400]), pms.families.LogLogistic(3)
    >>> round(pms.posterior(test, pms.priors.Jeffreys(), family).quantile("scale", 0.5), 6)
    200.0
    """

    has_theta = False
    usual_shapes = (0.6, 15.0)

    def given(self, nuisance: Array) -> Lifetime:
        return Lifetime(LOGISTIC, v=nuisance, shape=nuisance)


@dataclass(frozen=True, repr=False)
class Rayleigh(Family):
    """The Weibull with shape 2. Its ``scale`` is sqrt(2) times SciPy's.

    Examples
    --------
    >>> test = pms.LifeTest.complete([1, 7])
    >>> round(pms.estimate(test, pms.estimators.MLE(), "scale", pms.families.Rayleigh()), 6)
    5.0
    """

    standard_lifetime = Lifetime(EXTREME_VALUE, v=2.0)


@dataclass(frozen=True, repr=False)
class Gamma(Shaped):
    """The gamma distribution, as in `scipy.stats.gamma`. Its ``theta`` is its ``scale``.

    Parameters
    ----------
    shape : float, optional
        The known shape, above 0. Leave it out to estimate it.

    Notes
    -----
    The density is proportional to t^(shape - 1) exp(-t / scale), and the mean life is shape times
    scale. The hazard tends to 1 / scale, from below for a shape above 1.

    Examples
    --------
    >>> test = pms.LifeTest.type2([1.4, 2.1, 2.8, 3.4, 4.0], n=20)
    >>> round(pms.estimate(test, pms.estimators.MLE(), "theta", pms.families.Gamma(2)), 4)
    4.2715
    """

    usual_shapes = (0.35, 60.0)

    def given(self, nuisance: Array) -> Lifetime:
        return Lifetime(StandardLogGamma(nuisance), shape=nuisance)


@dataclass(frozen=True, repr=False)
class Erlang(Family):
    """The sum of k exponential stages.

    Parameters
    ----------
    k : int
        The number of stages, at least 1.

    Examples
    --------
    >>> test = pms.LifeTest.complete([4, 8])
    >>> round(pms.estimate(test, pms.estimators.MLE(), "theta", pms.families.Erlang(3)), 6)
    2.0
    """

    k: int

    def __post_init__(self) -> None:
        self._set(k=_checks.scalar("k", self.k, whole=True, at_least=1))

    @property
    def standard_lifetime(self) -> Lifetime:
        return Lifetime(StandardLogGamma(float(self.k)))


@dataclass(frozen=True, repr=False)
class Maxwell(Family):
    """X^2 / theta is Gamma(3/2). Its ``scale`` is sqrt(2) times SciPy's.

    Examples
    --------
    >>> test = pms.LifeTest.complete([3, 3])
    >>> round(pms.estimate(test, pms.estimators.MLE(), "theta", pms.families.Maxwell()), 6)
    6.0
    """

    standard_lifetime = Lifetime(StandardLogGamma(1.5), v=2.0)


@dataclass(frozen=True, repr=False)
class GeneralizedGamma(Family):
    """X^v / theta is Gamma(w): the family of Prakash (2010).

    Parameters
    ----------
    w, v : float
        The known constants, above 0.

    Notes
    -----
    The density is proportional to t^(w v - 1) exp(-t^v / theta). With w = 1 it is the Weibull, and
    with v = 1 the gamma.

    References
    ----------
    Prakash (2010), On Bayesian shrinkage setup for item failure data under a family of life testing
    distribution.

    Examples
    --------
    >>> half_normal = pms.families.GeneralizedGamma(w=0.5, v=2)
    >>> test = pms.LifeTest.complete([1, 3])
    >>> round(pms.estimate(test, pms.estimators.MLE(), "theta", half_normal), 6)
    10.0
    """

    w: float
    v: float

    def __post_init__(self) -> None:
        self._set(w=_checks.scalar("w", self.w, above=0), v=_checks.scalar("v", self.v, above=0))

    @property
    def standard_lifetime(self) -> Lifetime:
        return Lifetime(StandardLogGamma(self.w), self.v)


EXPONENTIAL = Exponential()
