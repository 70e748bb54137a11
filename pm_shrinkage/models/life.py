"""The package's families as PyTensor graphs, and as a PyMC distribution."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.utils import normalize_size_param

from pm_shrinkage.families import Family
from pm_shrinkage.models.lifetimes import lifetime
from pm_shrinkage.models.standard import Distribution, Logistic, Normal, Standard, log_gamma
from pm_shrinkage.models.tensors import Tensor, double, known_to_be
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.standard import StandardLogGamma, StandardLogistic, StandardNormal
from pm_shrinkage.quantities import LOCATION

#: For each standard distribution: what makes its graphs, from the values of its fields.
GRAPHS: dict[type, Callable[..., Standard]] = {
    StandardLogGamma: log_gamma,
    StandardNormal: Normal,
    StandardLogistic: Logistic,
}


def member(family: Family, nuisance: Tensor) -> Lifetime:
    """Return the life with theta = 1, at this shape or location if the family has one unknown."""
    return family.given(nuisance) if family.nuisance else family.standard_lifetime


@dataclass(frozen=True)
class Life:
    """A member of a family whose parameters are tensors. A known shape or location is ignored."""

    family: Family
    nuisance: Tensor = 0.0
    log_theta: Tensor = field(default_factory=lambda: double(0))

    def at(self, log_theta: Tensor) -> Life:
        """Return the same life with another theta."""
        return replace(self, log_theta=log_theta)

    @property
    def v(self) -> Tensor:
        """The power of time in z = v log t - log theta."""
        return double(member(self.family, self.nuisance).v)

    @property
    def location(self) -> Tensor | None:
        """The time before which nothing fails, if the family has one."""
        return self.nuisance if self.family.nuisance == LOCATION else None

    @property
    def standard(self) -> Standard:
        """The graphs of z."""
        graphs, constants = self._standard()
        return graphs(*constants)

    @property
    def distribution(self) -> Distribution:
        """The graphs of the life itself."""
        return lifetime(self.standard, self.v, self.log_theta, self.location)

    def z(self, t: Tensor) -> Tensor:
        """Return the standardised log time of a life that has no location."""
        return self.v * pt.log(double(t)) - self.log_theta

    def dist(self) -> Tensor:
        """Return the life as an unnamed PyMC distribution."""
        graphs, constants = self._standard()
        location = 0 if self.location is None else self.location
        return _variable(graphs, [self.v, self.log_theta, location, *constants])

    def _standard(self) -> tuple[Callable[..., Standard], list[Tensor]]:
        exact = member(self.family, self.nuisance).standard
        if type(exact) not in GRAPHS:
            raise TypeError(
                f"family must have a standard distribution that has a PyMC graph, got "
                f"{self.family!r}. Add {type(exact).__name__} to models.life.GRAPHS."
            )
        return GRAPHS[type(exact)], [double(value) for value in vars(exact).values()]


class LifeRV(SymbolicRandomVariable):
    """A life X for which v log(X - location) - log theta has a standard distribution.

    Its parameters are v, log theta, the location, and those of the standard distribution.
    """

    name = "life"
    _print_name = ("Life", "\\operatorname{Life}")
    graphs: Callable[..., Standard]

    def lifetime(self, v: Tensor, log_theta: Tensor, location: Tensor, *rest: Tensor) -> Any:
        """Return the graphs of the density and the tails."""
        shift = None if known_to_be(location, 0) else location
        return lifetime(self.graphs(*rest), v, log_theta, shift)

    def rv_op(self, *parameters: Tensor, size: Any = None, rng: Any = None) -> Tensor:
        """Return a life of the same kind with other parameters."""
        return _variable(self.graphs, parameters, size, rng)


def _variable(
    graphs: Callable[..., Standard], parameters: Sequence[Tensor], size: Any = None, rng: Any = None
) -> Tensor:
    outer = [normalize_rng_param(rng), normalize_size_param(size), *map(double, parameters)]
    inner = [value if rv_size_is_none(value) else value.type() for value in outer]
    rng, size, v, log_theta, location, *rest = inner
    next_rng, z = graphs(*rest).draw(size, rng)
    op = LifeRV(
        inputs=inner,
        outputs=[next_rng, location + pt.exp((z + log_theta) / v)],
        extended_signature=f"[rng],[size]{',()' * len(parameters)}->[rng],()",
    )
    op.graphs = graphs
    return op(*outer)
