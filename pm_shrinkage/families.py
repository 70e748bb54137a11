"""Life distributions.

In every family X^v / theta is Gamma(w). Then ``rate`` is 1 / theta and ``scale`` is theta^(1/v).
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage._labels import Number, Spec, each
from pm_shrinkage.numerics.lifetime import Lifetime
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
    "Maxwell",
    "Rayleigh",
    "TwoParameterExponential",
    "Weibull",
]


class Family(Spec):
    """A family of life distributions. A new one need only state its `powers`."""

    @property
    def powers(self) -> tuple[float, float | None]:
        """The constants w and v, with None for a v that is unknown."""
        raise NotImplementedError

    @property
    def nuisance(self) -> Quantity | None:
        """The unknown parameter besides theta, if there is one."""
        return SHAPE if self.powers[1] is None else None

    @property
    def unit(self) -> Lifetime:
        """The member with theta = 1, no location, and a shape of 1 if that is unknown."""
        w, v = self.powers
        return Lifetime(w, 1.0 if v is None else v)

    @property
    def is_exponential(self) -> bool:
        """Whether this is the one-parameter exponential, by whatever name."""
        return self.powers == (1, 1) and self.nuisance is None

    def quantity(self, quantity: object, name: str = "quantity") -> Quantity:
        """Return a quantity, having checked that it is unknown in this family."""
        found = as_quantity(quantity, name)
        if found.free and found != self.nuisance:
            owner = "TwoParameterExponential()" if found == LOCATION else "Weibull()"
            raise ValueError(f"{name} {found!r} is a parameter of {owner} only, not of {self!r}.")
        return found

    @property
    def headline(self) -> tuple[Quantity, ...]:
        """The quantities that tables show unless asked for others."""
        if self.nuisance:
            return MEAN_LIFE, SCALE, self.nuisance
        return (MEAN_LIFE, RATE) if self.is_exponential else (MEAN_LIFE, SCALE, THETA, RATE)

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
        pairs.sort(key=lambda pair: pair[0].free)
        if [key.free for key, _ in pairs] != ([False, True] if self.nuisance else [False]):
            also = f"{self.nuisance!r} and " if self.nuisance else ""
            raise ValueError(
                f"truth for {self!r} must give {also}exactly one quantity such as 'mean_life', "
                f"'scale' or 'rate', got the keys {list(truth)}."
            )
        return pairs

    def lifetime(self, truth: list[tuple[Quantity, Number]]) -> Lifetime:
        """Return the member that has these (validated and bound) true values."""
        (quantity, value), *rest = truth
        life = self.given(rest[0][1]) if rest else self.unit
        log_theta = quantity.solve(np.log(value), life)
        if not np.all(np.isfinite(log_theta)):
            raise ValueError(
                f"the true {quantity.name} must refer to a time after the true location, "
                f"got {quantity.name} = {value} and location = {life.location}."
            )
        return life.at(log_theta)

    def given(self, nuisance: Number) -> Lifetime:
        """Return the member with theta = 1 and this value of the other parameter."""
        if self.nuisance == SHAPE:
            return Lifetime(self.unit.w, nuisance)
        return Lifetime(self.unit.w, self.unit.v, 0.0, nuisance)


def as_family(family: Any) -> Family:
    """Check a `family` argument."""
    return _checks.instance("family", family, Family, "a family from pms.families")


@dataclass(frozen=True, repr=False)
class Exponential(Family):
    """A constant failure rate. Theta, the scale and the mean life are the same.

    Examples
    --------
    >>> test = pms.LifeTest.complete([1, 2, 6])
    >>> round(pms.estimate(test, pms.estimators.MLE(), "theta", pms.families.Exponential()), 6)
    3.0
    """

    powers = (1.0, 1.0)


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

    powers = (1.0, 1.0)
    nuisance = LOCATION


@dataclass(frozen=True, repr=False)
class Weibull(Family):
    """R(t) = exp(-(t / scale)^shape).

    Parameters
    ----------
    shape : float, optional
        The known shape. Leave it out to estimate it, with a prior from `priors.with_shape`.

    Examples
    --------
    >>> test = pms.LifeTest.type1([1, 2, 3, 4, 5], n=105, stop=6)
    >>> round(pms.estimate(test, pms.estimators.MLE(), "shape", pms.families.Weibull()), 4)
    1.2155
    """

    shape: float | None = None

    def __post_init__(self) -> None:
        if self.shape is not None:
            self._set(shape=_checks.scalar("shape", self.shape, above=0))

    @property
    def powers(self) -> tuple[float, float | None]:
        return 1.0, self.shape


@dataclass(frozen=True, repr=False)
class Rayleigh(Family):
    """The Weibull with shape 2. Its ``scale`` is sqrt(2) times SciPy's.

    Examples
    --------
    >>> test = pms.LifeTest.complete([1, 7])
    >>> round(pms.estimate(test, pms.estimators.MLE(), "scale", pms.families.Rayleigh()), 6)
    5.0
    """

    powers = (1.0, 2.0)


@dataclass(frozen=True, repr=False)
class Gamma(Family):
    """The gamma distribution with a known shape.

    Parameters
    ----------
    shape : float
        The known shape, above 0.

    Examples
    --------
    >>> test = pms.LifeTest.type2([1.4, 2.1, 2.8, 3.4, 4.0], n=20)
    >>> round(pms.estimate(test, pms.estimators.MLE(), "theta", pms.families.Gamma(2)), 4)
    4.2715
    """

    shape: float

    def __post_init__(self) -> None:
        self._set(shape=_checks.scalar("shape", self.shape, above=0))

    @property
    def powers(self) -> tuple[float, float]:
        return self.shape, 1.0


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
    def powers(self) -> tuple[float, float]:
        return float(self.k), 1.0


@dataclass(frozen=True, repr=False)
class Maxwell(Family):
    """X^2 / theta is Gamma(3/2). Its ``scale`` is sqrt(2) times SciPy's.

    Examples
    --------
    >>> test = pms.LifeTest.complete([3, 3])
    >>> round(pms.estimate(test, pms.estimators.MLE(), "theta", pms.families.Maxwell()), 6)
    6.0
    """

    powers = (1.5, 2.0)


@dataclass(frozen=True, repr=False)
class GeneralizedGamma(Family):
    """X^v / theta is Gamma(w): the family of Prakash (2010).

    Parameters
    ----------
    w, v : float
        The known constants, above 0.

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
    def powers(self) -> tuple[float, float]:
        return self.w, self.v


EXPONENTIAL = Exponential()
