"""Where the true life comes from: stated values, or a prior."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pm_shrinkage._labels import Number, Spec
from pm_shrinkage.data.rows import Rows
from pm_shrinkage.estimators.design import Design
from pm_shrinkage.estimators.sampling import NODES
from pm_shrinkage.families import Family
from pm_shrinkage.numerics import Array, Mask
from pm_shrinkage.numerics.decay import Decay
from pm_shrinkage.numerics.laws import REACH, Continuous, Hints, Sums, added
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.peaks import peak_edges
from pm_shrinkage.numerics.remainders import (
    RIGHT_PROBES,
    left_probes,
    left_remainder,
    right_remainder,
)
from pm_shrinkage.posteriors.choice import distribution
from pm_shrinkage.posteriors.distribution import Distribution
from pm_shrinkage.posteriors.shape import OverShape
from pm_shrinkage.priors.base import Prior
from pm_shrinkage.priors.kernels import Kernel, Point
from pm_shrinkage.priors.kernels.mixtures import draw_log_theta, is_proper
from pm_shrinkage.quantities import SHAPE, Quantity, Reliability

#: A weighted loss whose log falls more slowly than this along a tail has no finite integral.
FLAT = 1e-6
#: Cumulative hazards whose reliabilities are nearly, but not yet, too small for a float.
LAST_HAZARDS = (400.0, 600.0, 690.0)
# True lives are followed for only this share of the sampling law's reach, in log theta, so that
# samples can still be extreme beside the farthest of them.
_SHARE_OF_REACH = 0.4
# Nor is the log of a true scale followed beyond this, so that times stay within a float.
_LOG_SCALE_REACH = 250
_TOLERANCE = 1e-9
# A power law whose index exceeds 1 by less than this share of the prior's own excess is taken to
# have no integral. Probes so near the centre cannot read the index more closely.
_BARELY_FALLING = 0.03
# The least and greatest shapes at which to look at the tails in theta, if the prior allows them.
_EXTREME_SHAPES = 0.1, 10.0

# Takes true lives and the log of their density, and returns terms that the density has weighted.
Integrand = Callable[[Lifetime, Array], Sums]


class OpenEnd(NamedTuple):
    """One end of a prior on the log of the shape."""

    #: -1 toward a shape of 0, and 1 toward infinity.
    outward: int
    decay: Decay
    #: Where the prior has no bound on this side.
    unbounded: Mask
    #: Returns a typical true life at some shapes.
    life_at: Callable[[Array], Lifetime]


class Truth(Spec):
    """A source of true lives."""

    #: About how many lives one expectation visits.
    size = 1
    #: A reliability that the loss divides by, and that must therefore not underflow.
    divisor: Reliability | None = None

    def typical(self, family: Family) -> Lifetime:
        """Return an unremarkable true life."""
        raise NotImplementedError

    def draw(self, family: Family, uniforms: Callable[[], np.ndarray]) -> Lifetime:
        """Return a true life for each draw. `uniforms` gives three numbers for each."""
        raise NotImplementedError

    def expect(self, design: Design, f: Integrand, values_per_life: int) -> Sums:
        """Return the expectations of `f`."""
        raise NotImplementedError

    def extremes(self, family: Family) -> list[Lifetime]:
        """Return true lives whose shape or location is as far out as any that need be tried."""
        return [self.typical(family)]

    def spreads(self, design: Design) -> list[tuple[Spread, Lifetime]]:
        """Return the laws of theta whose tails could make a risk infinite, each with its life."""
        return []

    def open_ends(self, family: Family) -> list[OpenEnd]:
        """Return the ways in which a true shape can go to 0 or to infinity."""
        return []


@dataclass(frozen=True, repr=False)
class Stated(Truth):
    """True values, as `Family.truth` returns them."""

    values: list[tuple[Quantity, Number]]

    def typical(self, family: Family) -> Lifetime:
        return family.lifetime(self.values)

    def draw(self, family: Family, uniforms: Callable[[], np.ndarray]) -> Lifetime:
        return self.typical(family)

    def expect(self, design: Design, f: Integrand, values_per_life: int) -> Sums:
        return f(self.typical(design.family), 0.0)


def _falls_as_a_power(decay: Decay) -> Mask:
    """Mark where a density falls only like a power of log theta, as Student's t does."""
    return (decay.linear == 0) & (decay.quadratic == 0) & (decay.weight == 0)


class Spread(Continuous):
    """How far log theta lies below a kernel's peak, so that long lives are on the left.

    `shortest` gives the log thetas at which to judge the tail of short lives, if not the usual.
    """

    def __init__(
        self, kernel: Kernel, life: Lifetime, shortest: Sequence[Array] | None = None
    ) -> None:
        peak = peak_edges(kernel.log_density, kernel.centre, kernel.width, *kernel.limits)
        self._kernel, (_, self.centre, self.width) = kernel, peak
        self._heavy_short, self._heavy_long = map(_falls_as_a_power, kernel.decays)
        # A large v stretches a prior on the scale, so a wide kernel's probes stand further out.
        stretch = np.maximum(kernel.width, 1.0)
        self.lowest = -_SHARE_OF_REACH * np.minimum(REACH * stretch, _LOG_SCALE_REACH * life.v)
        self.right_probes = [
            np.where(self._heavy_short, -mirrored, stretch * usual)
            for mirrored, usual in zip(left_probes(self.lowest), RIGHT_PROBES, strict=True)
        ]
        if shortest is not None:
            ends = zip(shortest, self.right_probes, strict=True)
            self.right_probes = [np.where(at > -np.inf, self.centre - at, y) for at, y in ends]

    @property
    def breaks(self) -> list[Array]:
        """The ends of the support, where the density may jump."""
        return [self.centre - end for end in self._kernel.limits if np.isfinite(end).any()]

    def log_density(self, y: Array) -> Array:
        return self._kernel.log_density(self.centre - y)

    def left_beyond(self, values: np.ndarray) -> Array:
        usual = left_remainder(values, self.lowest, FLAT)
        if not np.any(self._heavy_long):
            return usual
        _, mass = self._kernel.far_tails(self.centre - self.lowest)
        heavy = self._power_remainder(values, left_probes(self.lowest), mass)
        return np.where(self._heavy_long, heavy, usual)

    def right_beyond(self, values: np.ndarray) -> Array:
        usual = right_remainder(values)
        if not np.any(self._heavy_short):
            return usual
        mass, _ = self._kernel.far_tails(self.centre - self.right_probes[1])
        heavy = self._power_remainder(values, self.right_probes, mass)
        return np.where(self._heavy_short, heavy, usual)

    def _power_remainder(self, values: np.ndarray, probes: Sequence[Array], mass: Array) -> Array:
        """Extrapolate an integral beyond the middle probe, where the prior has this mass left.

        The integral of y^-p from there on is the integrand times y / (p - 1). Doing the same for
        the density, whose integral is known, makes the result exact for a level loss.
        """
        logs, densities = np.log(np.abs(values)), [self.log_density(y) for y in probes]
        near, far = (np.log(probes[i + 1] / probes[i]) for i in (0, 1))
        prior_excess = (densities[1] - densities[2]) / far - 1
        excess = np.fmax((logs[0] - logs[1]) / near, (logs[1] - logs[2]) / far) - 1
        ratio = np.where(excess > _BARELY_FALLING * prior_excess, prior_excess / excess, np.inf)
        return np.where(logs[1] > -np.inf, values[1] * np.exp(-densities[1]) * mass * ratio, 0.0)


@dataclass(frozen=True, repr=False)
class Drawn(Truth):
    """A proper prior."""

    prior: Prior
    divisor: Reliability | None = None
    size = NODES

    def _shortest(self, life: Lifetime) -> list[Array] | None:
        """Return the log thetas at which to judge the tail of short lives, if not the usual."""
        if self.divisor is None:
            return None
        return [self.divisor.solve(-hazard, life) for hazard in LAST_HAZARDS]

    def _distribution(self, family: Family) -> Distribution:
        """Return the (bound) prior as the posterior of no data."""
        # A bound copy serves one problem, and so one family.
        if "_built" not in vars(self):
            self._set(_built=distribution(Rows(), self.prior, family))
        return vars(self)["_built"]

    def _with_median(self, life: Lifetime) -> Lifetime:
        """Give a typical theta to lives whose shape or location is given."""
        return life.at(draw_log_theta(self.prior.parts(life), 0.5, 0.5))

    def is_proper(self, family: Family) -> bool:
        """Say whether the prior integrates to 1. One that has no meaning at some shape raises."""
        if not all(is_proper(self.prior.parts(life)) for life in self._ends(family)):
            return False
        return not any(np.any(where) for where, _ in self._distribution(family).flaws)

    def _ends(self, family: Family) -> list[Lifetime]:
        """Return lives with theta = 1, at each end of the range of the second parameter."""
        if not family.nuisance:
            return [family.standard_lifetime]
        if family.nuisance != SHAPE:
            # A location only shifts the lives, so one value of it shows their tails.
            return [family.given(self.prior.bounds[0])]
        (least, most), (low, high) = self.prior.bounds, _EXTREME_SHAPES
        least, most = (
            np.where(least > 0, least, np.minimum(low, most)),
            np.where(most < np.inf, most, np.maximum(high, least)),
        )
        return [family.given(least), family.given(most)]

    def extremes(self, family: Family) -> list[Lifetime]:
        return [self._with_median(life) for life in self._ends(family)]

    def typical(self, family: Family) -> Lifetime:
        return self.draw(family, lambda: np.full(3, 0.5))

    def draw(self, family: Family, uniforms: Callable[[], np.ndarray]) -> Lifetime:
        life = self._distribution(family).draw(uniforms())
        # Heavy tails draw a few lives that no float can hold. This far out a loss has either
        # levelled off, or is one that the probes find to have an infinite mean.
        reach = _LOG_SCALE_REACH * life.v
        return life.at(np.clip(life.log_theta, -reach, reach))

    def expect(self, design: Design, f: Integrand, values_per_life: int) -> Sums:
        life, parts = design.family.standard_lifetime, []
        for log_weight, kernel in self.prior.parts(life):
            if isinstance(kernel, Point):
                parts.append(f(life.at(kernel.log_theta), log_weight))
                continue
            spread = Spread(kernel, life, self._shortest(life))

            def terms(
                y: Array, log_density: Array, at: Array = spread.centre, w: Array = log_weight
            ) -> Sums:
                return f(life.at(at - y), log_density + w)

            hints = Hints(spread.breaks, values_per_life, tolerance=_TOLERANCE)
            parts.append(spread.expect(terms, hints))
        return Sums(*added(parts))

    def spreads(self, design: Design) -> list[tuple[Spread, Lifetime]]:
        return [
            (Spread(kernel, life, self._shortest(life)), life)
            for life in self._ends(design.family)
            for _, kernel in self.prior.parts(life)
            if not isinstance(kernel, Point)
        ]

    def open_ends(self, family: Family) -> list[OpenEnd]:
        if family.nuisance != SHAPE:
            return []

        def life_at(shape: Array) -> Lifetime:
            return self._with_median(family.given(np.clip(shape, *self.prior.bounds)))

        shapes = self._distribution(family)
        assert isinstance(shapes, OverShape)
        least, most = self.prior.bounds
        return [
            OpenEnd(outward, shapes.decay(outward), unbounded, life_at)
            for outward, unbounded in ((-1, least == 0), (1, most == np.inf))
            if np.any(unbounded)
        ]
