"""What can be guessed and estimated, and the guess itself."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage._labels import Number, Spec, show
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.roots import find_root
from pm_shrinkage.numerics.special import log_gamma_quantile, log_gamma_ratio, log_z_at


class Power(NamedTuple):
    """The function C * theta**s."""

    log_c: Array
    s: Array

    def log_at(self, log_theta: Array) -> Array:
        """Return the log of the function, without a pass over a large batch to change nothing."""
        log_power = log_theta if np.ndim(self.s) == 0 and self.s == 1 else self.s * log_theta
        return log_power if np.ndim(self.log_c) == 0 and self.log_c == 0 else self.log_c + log_power


class Quantity(Spec):
    """A number that follows from a life distribution, and is monotone in theta."""

    name: str
    #: Whether the quantity rises with theta.
    rising: ClassVar[bool] = True
    #: Whether the quantity is a point in time, and so moves with the location.
    shifts: ClassVar[bool] = False
    #: Whether the quantity does not depend on theta at all.
    free: ClassVar[bool] = False
    #: The least upper bound of its values. The greatest lower bound is 0.
    ceiling: ClassVar[float] = np.inf

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return False
        return all(map(np.array_equal, vars(self).values(), vars(other).values()))

    def __hash__(self) -> int:
        # By name, so that one with an axis can be a key of `truth`.
        return hash(self.name)

    def power(self, life: Lifetime) -> Power | None:
        """Return the quantity, less any location, as a power of theta if it is one."""
        raise NotImplementedError

    def limits(self, life: Lifetime) -> tuple[Power, Array]:
        """Return the power it follows as theta falls to 0, and its exponent as theta grows."""
        log_c, s = self._power(life)
        return Power(log_c, np.where(self.shifts & (life.location > 0), 0.0, s)), s

    def log_value(self, life: Lifetime) -> Array:
        """Return the log of the quantity."""
        log_value = self._power(life).log_at(life.log_theta)
        if self.shifts and np.any(life.location):
            return np.logaddexp(log_value, np.log(life.location))
        return log_value

    def value(self, life: Lifetime) -> Array:
        """Return the quantity."""
        if not self.shifts:
            return np.exp(self.log_value(life))
        value = np.exp(self._power(life).log_at(life.log_theta))
        return value + life.location if np.any(life.location) else value

    def solve(self, log_value: Array, life: Lifetime) -> Array:
        """Return the log theta at which the quantity takes a value: infinite if out of reach."""
        log_c, s = self._power(life)
        if self.shifts and np.any(life.location):
            log_value = np.log(np.maximum(np.exp(log_value) - life.location, 0.0))
        return (log_value - log_c) / s

    def _power(self, life: Lifetime) -> Power:
        power = self.power(life)
        assert power is not None
        return power


class _Named(Quantity):
    """A quantity that users ask for by its name."""

    def __repr__(self) -> str:
        return repr(self.name)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) or (isinstance(other, str) and other == self.name)

    def __hash__(self) -> int:
        return hash(self.name)


class Theta(_Named):
    name = "theta"

    def power(self, life: Lifetime) -> Power:
        return Power(0.0, 1.0)


class Rate(_Named):
    name = "rate"
    rising = False

    def power(self, life: Lifetime) -> Power:
        return Power(0.0, -1.0)


class Scale(_Named):
    name = "scale"

    def power(self, life: Lifetime) -> Power:
        return Power(0.0, 1 / life.v)


class MeanLife(_Named):
    name = "mean_life"
    shifts = True

    def power(self, life: Lifetime) -> Power:
        return Power(log_gamma_ratio(life.w, 1 / life.v), 1 / life.v)


class Location(_Named):
    name = "location"
    free = True

    def power(self, life: Lifetime) -> Power:
        return Power(np.log(life.location), 0.0)

    def value(self, life: Lifetime) -> Array:
        return life.location


class Shape(_Named):
    name = "shape"
    free = True

    def power(self, life: Lifetime) -> Power:
        return Power(np.log(life.v), 0.0)


@dataclass(frozen=True, repr=False, eq=False)
class Reliability(Quantity):
    """The chance of surviving past a time, R(t).

    Parameters
    ----------
    t : float, list of float or DataArray
        The mission time, at least 0. A list gives a curve along a dimension named ``time``.

    Examples
    --------
    >>> exact = pms.posterior(pms.LifeTest.complete([400, 800]), pms.priors.Jeffreys())
    >>> round(exact.mean(pms.Reliability(300)), 4)
    0.64
    """

    t: Number
    ceiling = 1.0

    def __post_init__(self) -> None:
        self._set(t=_checks.number("t", self.t, at_least=0, dim="time"))

    @property
    def name(self) -> str:  # type: ignore[override]
        """The label in tables."""
        return f"reliability({show(self.t)})"

    def power(self, life: Lifetime) -> None:
        return None

    def limits(self, life: Lifetime) -> tuple[Power, Array]:
        # It falls like exp(-C / theta), faster than any power.
        return Power(life.v * life.log_age(self.t), np.where(self.t > life.location, np.inf, 0)), 0

    def log_value(self, life: Lifetime) -> Array:
        return life.log_survival(self.t)

    def solve(self, log_value: Array, life: Lifetime) -> Array:
        root = life.v * life.log_age(self.t) - log_z_at(life.w, np.minimum(log_value, 0.0))
        return np.where(log_value >= 0, np.inf, np.where(self.t > life.location, root, -np.inf))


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

    def power(self, life: Lifetime) -> Power | None:
        return self.limits(life)[0] if life.w == 1 else None

    def limits(self, life: Lifetime) -> tuple[Power, Array]:
        return Power(Lifetime(1, life.v, 0.0, life.location).log_hazard(self.t), -1.0), -life.w

    def log_value(self, life: Lifetime) -> Array:
        return life.log_hazard(self.t)

    def solve(self, log_value: Array, life: Lifetime) -> Array:
        log_c = self.limits(life)[0].log_c
        root = np.where(log_c == -np.inf, log_c, log_c - log_value)
        if life.w == 1:
            return root
        finite = np.isfinite(root)
        found = find_root(
            lambda u: log_value - self.log_value(life.at(u)), np.where(finite, root, 0)
        )
        return np.where(finite, found, root)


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
        return Power(log_gamma_quantile(life.w, self.p, 1 - self.p) / life.v, 1 / life.v)


RATE, THETA, SCALE, MEAN_LIFE = Rate(), Theta(), Scale(), MeanLife()
LOCATION, SHAPE = Location(), Shape()
NAMED = {q.name: q for q in (RATE, THETA, SCALE, MEAN_LIFE, LOCATION, SHAPE)}
QuantityLike: TypeAlias = Quantity | str


def as_quantity(quantity: object, name: str = "quantity") -> Quantity:
    """Return the quantity that a user's argument names."""
    if isinstance(quantity, Quantity):
        return quantity
    if isinstance(quantity, str) and quantity in NAMED:
        return NAMED[quantity]
    raise (ValueError if isinstance(quantity, str) else TypeError)(
        f"{name} must be {', '.join(map(repr, NAMED))}, Reliability(t), Hazard(t) or "
        f"Quantile(p), got {quantity!r}."
    )


def in_range(name: str, value: object, quantity: Quantity) -> Number:
    """Require a value that the quantity can take."""
    if quantity == LOCATION:
        return _checks.number(name, value, at_least=0)
    if isinstance(quantity, Reliability):
        if np.any(quantity.t == 0):
            raise ValueError(f"{name} needs a time t above 0, since R(0) is always 1, got t = 0.")
        return _checks.number(name, value, above=0, below=1)
    return _checks.number(name, value, above=0)


def same(first: Quantity, second: Quantity) -> Array:
    """Mark where two bound quantities are one and the same."""
    if type(first) is not type(second):
        return False
    pairs = zip(vars(first).values(), vars(second).values(), strict=True)
    return next((np.equal(a, b) for a, b in pairs), True)


@dataclass(frozen=True, repr=False)
class Guess(Spec):
    """A point guess of a quantity, from a handbook, a supplier or the last design.

    Parameters
    ----------
    value : float or DataArray
        The guess, in the test's unit of time.
    of : quantity, default "mean_life"
        ``"rate"``, ``"theta"``, ``"scale"``, ``"mean_life"``, ``"location"``, ``"shape"``,
        `Reliability`, `Hazard` or `Quantile`.

    Examples
    --------
    >>> pms.Guess(0.99, of=pms.Reliability(250))
    Guess(value=0.99, of=Reliability(t=250))
    """

    value: Number
    of: QuantityLike = "mean_life"

    def __post_init__(self) -> None:
        of = as_quantity(self.of, "of")
        self._set(value=in_range(f"a guess of {of.name}", self.value, of))

    @property
    def quantity(self) -> Quantity:
        """What is guessed."""
        return as_quantity(self.of)

    def log_theta(self, life: Lifetime) -> Array:
        """Return the log theta that makes the guess true."""
        if self.quantity.free:
            raise ValueError(
                f"guess must be of a quantity that depends on theta, got a guess of {self.of!r}."
            )
        return self.quantity.solve(np.log(self.value), life)
