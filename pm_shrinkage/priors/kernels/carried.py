"""A prior on a quantity, carried from exponential lives to any others.

Under the exponential every quantity is a simple function of theta, so that is where a prior is
built. Any other life stands for the exponential one that has the same value of the quantity, its
equivalent. The quantity thus has the same distribution in every family and at every shape.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pm_shrinkage.numerics import Array, Mask
from pm_shrinkage.numerics.decay import Ends
from pm_shrinkage.numerics.lifetime import UNIT_EXPONENTIAL, Lifetime
from pm_shrinkage.priors.kernels.base import Kernel
from pm_shrinkage.priors.kernels.closed import BetaKernel, Point
from pm_shrinkage.quantities import Power, Quantity


@dataclass(frozen=True)
class Transformed(Kernel):
    """The kernel of u, where a rising function of u has the `base` kernel."""

    base: Kernel

    def forward(self, u: Array) -> Array:
        """Return the function."""
        raise NotImplementedError

    def backward(self, value: Array) -> Array:
        """Return its inverse."""
        raise NotImplementedError

    def log_slope(self, u: Array) -> Array:
        """Return the log of its derivative, the Jacobian."""
        raise NotImplementedError

    @property
    def _growth(self) -> Ends:
        """The decays of the function's exponential."""
        raise NotImplementedError

    @cached_property
    def centre(self) -> Array:  # type: ignore[override]
        return self.backward(self.base.centre)

    @cached_property
    def width(self) -> Array:  # type: ignore[override]
        return self.base.width * np.exp(-self.log_slope(self.centre))

    @cached_property
    def limits(self) -> tuple[Array, Array]:  # type: ignore[override]
        return self._range_of(self.base.limits)

    @property
    def reliable(self) -> tuple[Array, Array]:
        return self._range_of(self.base.reliable)

    def _range_of(self, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        lowest, highest = (end if np.all(np.isinf(end)) else self.backward(end) for end in ends)
        return lowest, highest

    @property
    def settled(self) -> bool:
        return self.base.settled

    @property
    def decays(self) -> Ends:
        (short, long), (falling, growing) = self.base.decays, self._growth
        return Ends(
            short.at_log_of(-falling) + falling.of_log_slope(),
            long.at_log_of(growing) + (-growing).of_log_slope(),
        )

    @property
    def proper(self) -> Mask:
        return self.base.proper

    @property
    def parameters(self) -> dict[str, Array]:
        # A beta's are those of the reliability. Others are of a theta that this life lacks.
        return self.base.parameters if isinstance(self.base, BetaKernel) else {}

    def log_density(self, u: Array) -> Array:
        density = self.base.log_density(self.forward(u))
        return np.where(density > -np.inf, density + self.log_slope(u), -np.inf)

    def tails(self, u: Array) -> tuple[Array, Array]:
        return self.base.tails(np.where(np.isinf(u), u, self.forward(u)))

    def quantile(self, below: Array, above: Array) -> Array:
        return self.backward(self.base.quantile(below, above))


@dataclass(frozen=True)
class Stretched(Transformed):
    """The equivalent theta is a power of this life's."""

    power: Power

    @property
    def concave(self) -> bool:  # type: ignore[override]
        return self.base.concave

    def forward(self, u: Array) -> Array:
        return self.power.log_at(u)

    def backward(self, value: Array) -> Array:
        return (value - self.power.log_c) / self.power.s

    def log_slope(self, u: Array) -> Array:
        return np.log(self.power.s)

    @property
    def _growth(self) -> Ends:
        return self.power.decays


@dataclass(frozen=True)
class Carried(Transformed):
    """The equivalent theta is no power of this life's, as for a log-normal reliability."""

    quantity: Quantity
    life: Lifetime

    def forward(self, u: Array) -> Array:
        return self.quantity.equivalent(self.life.at(u))

    def backward(self, value: Array) -> Array:
        return self.quantity.solve_equivalent(value, self.life)

    def log_slope(self, u: Array) -> Array:
        return self.quantity.log_equivalent_slope(self.life.at(u))

    @property
    def _growth(self) -> Ends:
        return self.quantity.equivalent_decays(self.life)


def carried(kernel: Kernel, quantity: Quantity, life: Lifetime) -> Kernel:
    """Return the kernel that gives a quantity of this life the distribution that `kernel` gives
    it for exponential lives."""
    if life is UNIT_EXPONENTIAL:
        return kernel
    power = quantity.equivalent_power(life)
    require_every_value(quantity, life, power)
    if isinstance(kernel, Point):
        return Point(quantity.solve_equivalent(kernel.log_theta, life))
    if power is None:
        return Carried(kernel, quantity, life)
    return kernel.rescaled(power) or Stretched(kernel, power)


def require_every_value(quantity: Quantity, life: Lifetime, power: Power | None) -> None:
    """Refuse a prior on a quantity that cannot take all its values, as some log-logistic ones."""
    advice = "State the prior on 'scale', a Quantile or the Reliability of a new unit"
    if power is None and np.any(quantity.equivalent_decays(life).short.fall == 0):
        raise ValueError(
            f"a prior on {quantity.name} has no meaning in this family, whose hazard at t stays "
            f"below shape / t, so that some of its values cannot occur. {advice}."
        )
    if power is not None and np.any(endless := power.log_c == np.inf):
        shape = np.broadcast_to(life.shape, np.shape(endless))[endless].max()
        raise ValueError(
            f"a prior on {quantity.name} has no meaning at a shape of {shape:.3g}, where "
            f"{quantity.name} is infinite. {advice}, or keep the shape above 1, as "
            "with_shape(prior, lower=1.1, upper=10) does."
        )
