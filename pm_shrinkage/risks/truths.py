"""Where the true life comes from: stated values, or a prior."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pm_shrinkage._labels import Number, Spec
from pm_shrinkage.estimators.design import Design
from pm_shrinkage.estimators.sampling import NODES
from pm_shrinkage.families import Family
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.laws import Continuous, Hints, Sums
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.peaks import peak_edges
from pm_shrinkage.priors.base import Prior
from pm_shrinkage.priors.kernels import Kernel, Point
from pm_shrinkage.priors.kernels.mixtures import draw_log_theta
from pm_shrinkage.quantities import SHAPE, Quantity, Reliability

#: Cumulative hazards whose reliabilities are nearly, but not yet, too small for a float.
LAST_HAZARDS = (400.0, 600.0, 690.0)
# True lives are followed for only this share of the sampling law's reach, in log theta, so that
# samples can still be extreme beside the farthest of them.
_SHARE_OF_REACH = 0.4
# Nor is the log of a true scale followed beyond this, so that times stay within a float.
_LOG_SCALE_REACH = 250
_TOLERANCE = 1e-9

# Takes true lives and the log of their density, and returns terms that the density has weighted.
Integrand = Callable[[Lifetime, Array], Sums]


class Truth(Spec):
    """A source of true lives."""

    #: About how many lives one expectation visits.
    size = 1

    def typical(self, family: Family) -> Lifetime:
        """Return an unremarkable true life."""
        raise NotImplementedError

    def draw(self, family: Family, uniforms: Callable[[], np.ndarray]) -> Lifetime:
        """Return a true life for each draw. `uniforms` gives three numbers for each."""
        raise NotImplementedError

    def expect(self, design: Design, f: Integrand, values_per_life: int) -> Sums:
        """Return the expectations of `f`."""
        raise NotImplementedError

    def spreads(self, design: Design) -> list[tuple[Spread, Lifetime]]:
        """Return the laws of theta whose tails could make a risk infinite, each with its life."""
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


class Spread(Continuous):
    """How far log theta lies below a kernel's peak, so that its slow tail is on the left."""

    def __init__(self, kernel: Kernel, reach: Array, shortest: Array = None) -> None:
        _, self.centre, self.width = peak_edges(kernel.log_density, kernel.centre, kernel.width)
        self._kernel, self.lowest = kernel, -_SHARE_OF_REACH * reach
        if shortest is not None:
            ends = zip(shortest, self.right_probes, strict=True)
            self.right_probes = [np.where(at > -np.inf, self.centre - at, y) for at, y in ends]

    def log_density(self, y: Array) -> Array:
        return self._kernel.log_density(self.centre - y)


@dataclass(frozen=True, repr=False)
class Drawn(Truth):
    """A proper prior."""

    prior: Prior
    #: A reliability that the loss divides by, and that must therefore not underflow.
    divisor: Reliability | None = None
    size = NODES

    def _shortest(self, life: Lifetime) -> list[Array] | None:
        """Return the log thetas at which to judge the tail of short lives, if not the usual."""
        if self.divisor is None:
            return None
        return [self.divisor.solve(-hazard, life) for hazard in LAST_HAZARDS]

    def _given(self, family: Family, chance: Array) -> Lifetime:
        if not family.nuisance:
            return family.standard_lifetime
        x = self.prior.second.quantile(chance, 1 - chance)
        return family.given(
            np.clip(np.exp(x) if family.nuisance == SHAPE else x, *self.prior.bounds)
        )

    def typical(self, family: Family) -> Lifetime:
        return self.draw(family, lambda: np.full(3, 0.5))

    def draw(self, family: Family, uniforms: Callable[[], np.ndarray]) -> Lifetime:
        which, chance, other = uniforms()
        life = self._given(family, other)
        return life.at(draw_log_theta(self.prior.parts(life), which, chance))

    def expect(self, design: Design, f: Integrand, values_per_life: int) -> Sums:
        life, parts = design.family.standard_lifetime, []
        for log_weight, kernel in self.prior.parts(life):
            if isinstance(kernel, Point):
                parts.append(f(life.at(kernel.log_theta), log_weight))
                continue
            spread = Spread(kernel, design.reach, self._shortest(life))

            def terms(
                y: Array, log_density: Array, at: Array = spread.centre, w: Array = log_weight
            ) -> Sums:
                return f(life.at(at - y), log_density + w)

            parts.append(spread.expect(terms, Hints(load=values_per_life, tolerance=_TOLERANCE)))
        totals = [sum(terms) for terms in zip(*(part.values for part in parts), strict=True)]
        return Sums(totals, sum(part.error for part in parts))

    def spreads(self, design: Design) -> list[tuple[Spread, Lifetime]]:
        # Tails are heaviest at the least shape.
        life = self._given(design.family, 0.0)
        reach = np.minimum(design.reach, _LOG_SCALE_REACH * life.v)
        kernels = [kernel for _, kernel in self.prior.parts(life) if not isinstance(kernel, Point)]
        return [(Spread(kernel, reach, self._shortest(life)), life) for kernel in kernels]
