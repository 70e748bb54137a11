"""What every quantity has in common."""

from __future__ import annotations

from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np

from pm_shrinkage._labels import Spec
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.decay import VANISHING, Decay, Ends
from pm_shrinkage.numerics.lifetime import UNIT_EXPONENTIAL, Lifetime
from pm_shrinkage.numerics.roots import derivative, find_root


class Power(NamedTuple):
    """The function C * theta**s."""

    log_c: Array
    s: Array

    @property
    def is_multiple(self) -> bool:
        """Whether it is plainly C * theta."""
        return np.ndim(self.s) == 0 and bool(self.s == 1)

    def log_at(self, log_theta: Array) -> Array:
        """Return the log of the function, without a pass over a large batch to change nothing."""
        log_power = log_theta if self.is_multiple else self.s * log_theta
        return log_power if np.ndim(self.log_c) == 0 and self.log_c == 0 else self.log_c + log_power

    @property
    def decays(self) -> Ends:
        """How it falls or grows at each end. With a C of 0 or infinity, that is all it ever is."""
        finite = np.isfinite(self.log_c)
        log_c = np.where(finite, self.log_c, 0.0)
        ends = Ends(Decay(log_c, linear=self.s), Decay(log_c, linear=-self.s))
        if np.all(finite):
            return ends
        extreme = VANISHING * np.where(finite, 0.0, -self.log_c)
        return ends.times(Ends(extreme, extreme))


class Quantity(Spec):
    """A number that follows from a life distribution, and is monotone in theta."""

    name: str
    #: Whether the quantity rises with theta.
    rising: ClassVar[bool] = True
    #: Whether the quantity is a point in time, and so moves with the location.
    shifts: ClassVar[bool] = False
    #: Whether it is the shape or the location.
    independent_of_theta: ClassVar[bool] = False
    #: The least upper bound of its values. The greatest lower bound is 0.
    ceiling: ClassVar[float] = np.inf

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return False
        return all(map(np.array_equal, vars(self).values(), vars(other).values()))

    def __hash__(self) -> int:
        # By name, so that one with an axis can be a key of `truth`.
        return hash(self.name)

    @property
    def ndim(self) -> int:
        """The number of axes of its (bound) numbers."""
        return max(map(np.ndim, vars(self).values()), default=0)

    @property
    def times(self) -> tuple[Array, ...]:
        """The ages that it speaks of. It has a kink where a location passes one."""
        return ()

    def power(self, life: Lifetime) -> Power | None:
        """Return the quantity, less its `shift`, as a power of theta if it is one."""
        raise NotImplementedError

    def shift(self, life: Lifetime) -> Array:
        """Return what the location adds to the quantity."""
        return life.location if self.shifts else 0.0

    def decays(self, life: Lifetime) -> Ends:
        """Return how the quantity falls or grows toward short lives and toward long ones."""
        short, long = self._power(life).decays
        # With a shift it levels off above 0.
        return Ends(short * (self.shift(life) == 0), long)

    def log_value(self, life: Lifetime) -> Array:
        """Return the log of the quantity."""
        log_value, shift = self._power(life).log_at(life.log_theta), self.shift(life)
        return np.logaddexp(log_value, np.log(shift)) if np.any(shift) else log_value

    def value(self, life: Lifetime) -> Array:
        """Return the quantity."""
        if np.any(shift := self.shift(life)):
            return np.exp(self._power(life).log_at(life.log_theta)) + shift
        return np.exp(self.log_value(life))

    def solve(self, log_value: Array, life: Lifetime) -> Array:
        """Return the log theta at which the quantity takes a value: infinite if out of reach."""
        log_c, s = self._power(life)
        if np.any(shift := self.shift(life)):
            log_value = np.log(np.maximum(np.exp(log_value) - shift, 0.0))
        return (log_value - log_c) / s

    # A prior on a quantity gives it the same distribution in every family. So each life stands
    # for the exponential life that has the same value of the quantity, its equivalent.

    def equivalent(self, life: Lifetime) -> Array:
        """Return the log theta of the equivalent exponential life. It rises with this life's."""
        return self.solve(self.log_value(life), UNIT_EXPONENTIAL)

    def solve_equivalent(self, equivalent: Array, life: Lifetime) -> Array:
        """Return the log theta at which `equivalent` takes a value."""
        return self.solve(self.log_value(UNIT_EXPONENTIAL.at(equivalent)), life)

    def equivalent_power(self, life: Lifetime) -> Power | None:
        """Return the equivalent theta as a power of this life's, if it is one."""
        power = self.power(life)
        if power is None:
            return None
        log_c, s = self._power(UNIT_EXPONENTIAL)
        return Power((power.log_c - log_c) / s, power.s / s)

    def log_equivalent_slope(self, life: Lifetime) -> Array:
        """Return the log of the derivative of `equivalent` in log theta."""
        step = life.standard.width
        slope = derivative(lambda u: self.equivalent(life.at(u)), life.log_theta, step)
        return np.log(np.fmax(slope, 0.0))

    def equivalent_decays(self, life: Lifetime) -> Ends:
        """Return how the equivalent theta falls toward short lives, and grows toward long ones."""
        log_c, s = self._power(UNIT_EXPONENTIAL)
        return self.decays(life).times(Ends(Decay(-log_c), Decay(-log_c))).to_power(1 / s)

    def _power(self, life: Lifetime) -> Power:
        power = self.power(life)
        assert power is not None
        return power

    def _search(self, equivalent: Array, life: Lifetime) -> Array:
        """Solve for log theta by iteration, where no formula gives it."""
        start = life.at(0.0).z(self.times[-1]) - life.standard.quantile(0.5, 0.5)
        # A log-logistic life's hazard levels off as the scale falls, so some values are too short.
        levels_off = self.equivalent_decays(life).short.fall == 0
        least = np.where(levels_off, self.equivalent(life.at(start - 1e3)), -np.inf)
        reachable = (equivalent > least) & (equivalent < np.inf) & (least < np.inf)

        def excess(u: Array) -> Array:
            return np.where(reachable, self.equivalent(life.at(u)) - equivalent, 0.0)

        root = find_root(excess, np.where(np.isfinite(start), start, 0.0), life.standard.width)
        beyond = np.where(equivalent == np.inf, np.inf, -np.inf)
        return np.where(reachable, root, np.where(np.isnan(equivalent), np.nan, beyond))


QuantityLike: TypeAlias = Quantity | str


def same(first: Quantity, second: Quantity) -> Array:
    """Mark where two bound quantities are one and the same."""
    alike: Array = type(first) is type(second)
    for one, other in zip(vars(first).values(), vars(second).values(), strict=False):
        alike = alike & np.equal(one, other)
    return alike
