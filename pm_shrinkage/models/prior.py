"""Priors as PyMC variables. `Prior.parts` does the matching; only the densities are here."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import rv_size_is_none

from pm_shrinkage._labels import members
from pm_shrinkage.data.rows import Rows
from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.families import Family
from pm_shrinkage.models.collapsed import Collapsed, totals_of
from pm_shrinkage.models.compat import ByNumPy
from pm_shrinkage.models.kernels import Atom, Carried, Graph, graph_of
from pm_shrinkage.models.life import Life, member
from pm_shrinkage.models.pieces import Tabulated
from pm_shrinkage.models.tensors import Tensor, capped_exp, double, log_sum
from pm_shrinkage.numerics import Array, quiet
from pm_shrinkage.numerics.lifetime import UNIT_EXPONENTIAL, Lifetime
from pm_shrinkage.posteriors.choice import distribution
from pm_shrinkage.posteriors.shape import REACH
from pm_shrinkage.priors.base import Prior
from pm_shrinkage.priors.earlier import FromTest
from pm_shrinkage.priors.joint import Independent, Joint
from pm_shrinkage.priors.kernels import Part, Point
from pm_shrinkage.priors.kernels.mixtures import draw_log_theta, is_proper, normalised
from pm_shrinkage.priors.lots import FromLots
from pm_shrinkage.quantities import SHAPE

# Numbers that depend on an unbounded shape are tabulated for all but this much of its prior at
# each end, and in any case for shapes from 1 / 1000 to 1000, in case the data overrule the prior.
_LEFT_OUT, _USUAL = 1e-12, np.log(1000)


class Component(NamedTuple):
    """One part of a prior: its weight, its kernel's graph, and the ends of its support."""

    log_weight: Tensor
    graph: Graph
    lowest: Tensor
    highest: Tensor

    @property
    def is_atom(self) -> bool:
        """Whether all its mass is on one value."""
        return isinstance(self.graph, Atom)


def stated_parts(prior: Prior) -> list[Part] | None:
    """Return a prior's mixture for exponential lives, if every other life takes that over."""
    if isinstance(prior, Independent) or on_life(prior).shape_free:
        return on_life(prior).parts(UNIT_EXPONENTIAL)
    return None


def on_life(prior: Prior) -> Prior:
    """Return a prior without what it says of the shape or location."""
    return prior.prior if isinstance(prior, Joint) else prior


def _earlier(earlier: FromTest | FromLots, family: Family) -> Callable[[Tensor, Tensor], Tensor]:
    """Return an earlier test's log likelihood times its weight, or that of lots that are alike."""
    if isinstance(earlier, FromLots):
        totals = totals_of(earlier.tests.values(), family.standard_lifetime.v)
        failures, log_exposure = double(totals.failures.sum()), double(totals.log_total_exposure)
        return lambda u, nuisance: -failures * u - capped_exp(log_exposure - u)
    if not np.any(earlier.weight):
        # The test then rules nothing out, not even a location after its first failure.
        return lambda u, nuisance: double(0)
    likelihood = Collapsed(earlier.test, family, lambda values, name: double(values))
    return lambda u, nuisance: double(earlier.weight) * likelihood(u, nuisance)


class PriorGraph:
    """A (bound) prior in a family. Its methods take the shape or location as a tensor.

    An earlier test ties theta to an unknown shape or location. Its likelihood then goes into the
    density of log theta, so that only the two variables' joint density is the prior's.
    """

    def __init__(self, prior: Prior, family: Family) -> None:
        tests = [each for each in members(prior) if isinstance(each, FromTest | FromLots)]
        self._earlier = [_earlier(each, family) for each in tests]
        #: The whole prior, if earlier tests tie its two parameters together.
        self.tied = distribution(Rows(), prior, family) if tests and family.nuisance else None
        #: The prior before any such tests.
        self.prior = prior = tests[-1].prior if self.tied else prior
        self.family, self._stated = family, stated_parts(prior)
        if family.nuisance == SHAPE:
            log_shapes = self._log_shapes()
            self._components = _tabulated(
                lambda x: self._components_at(family.given(np.exp(x))), log_shapes
            )
        else:
            self._components = self._components_at(family.standard_lifetime)

    def _log_shapes(self) -> np.ndarray:
        second, chances = self.prior.second, np.array([_LEFT_OUT, 1 - _LEFT_OUT])
        lowest, highest = np.asarray(second.quantile(chances, chances[::-1]))
        wanted = np.clip([min(lowest, -_USUAL), max(highest, _USUAL)], -REACH, REACH)
        return np.clip(wanted, *second.limits)

    def _components_at(self, life: Lifetime) -> list[Component]:
        components = []
        for index, (log_weight, kernel) in enumerate(self.prior.parts(life)):
            if self._stated is None or isinstance(kernel, Point):
                graph = graph_of(kernel, self._earlier)
            else:
                # The graph does its own carrying, and so checks the exact prior's Jacobian.
                log_weight, base = self._stated[index]
                graph = Carried(graph_of(base), self.prior.subject)
            limits = (-np.inf, np.inf) if isinstance(kernel, Point) else kernel.limits
            components.append(Component(log_weight, graph, *limits))
        return components

    def components(self, nuisance: Tensor) -> list[Component]:
        """Return the parts, with tensors for their numbers."""
        return _as_tensors(self._components, nuisance)

    def log_term(self, part: Component, u: Tensor, nuisance: Tensor) -> Tensor:
        """Return the log of a part's weight times its density, or for an atom of its weight."""
        term = part.log_weight
        if not part.is_atom:
            term = term + part.graph.log_density(u, Life(self.family, nuisance))
        return term + sum(each(u, nuisance) for each in self._earlier) if self.tied else term

    def log_density(self, u: Tensor, nuisance: Tensor) -> Tensor:
        """Return the log density of log theta, or at an atom the log of its mass."""
        parts = self.components(nuisance)
        density = log_sum([self.log_term(part, u, nuisance) for part in parts if not part.is_atom])
        for part in parts:
            if part.is_atom:
                on_atom = pt.eq(u, part.graph.log_theta)
                density = pt.switch(on_atom, self.log_term(part, u, nuisance), density)
        return density

    def log_slab_density(self, u: Tensor, nuisance: Tensor) -> Tensor:
        """Return the log density of log theta, given that it is on no atom."""
        slab = [part for part in self.components(nuisance) if not part.is_atom]
        log_weight = log_sum([part.log_weight for part in slab])
        return log_sum([self.log_term(part, u, nuisance) for part in slab]) - log_weight

    @cached_property
    def _known_parts(self) -> list[Part]:
        return self.prior.parts(self.family.standard_lifetime)

    def parts(self, nuisance: Array) -> list[Part]:
        """Return the exact mixture at a shape or location that is a number."""
        if self.family.nuisance == SHAPE:
            return self.prior.parts(member(self.family, nuisance))
        return self._known_parts

    @cached_property
    def is_proper(self) -> bool:
        """Whether it integrates to 1, or with earlier tests to a finite number."""
        if self.tied:
            return not any(np.any(where) for where, _ in self.tied.flaws)
        return is_proper(self.parts(self.nuisance_at(0.5) if self.family.nuisance else 0.0))

    @quiet
    def nuisance_at(self, chance: Array) -> Array:
        """Return the shape or location that a uniform number stands for. 0.5 gives the median."""
        if self.tied:
            self._require_draws()
            assert self.family.nuisance is not None
            return self.family.nuisance.value(self.tied.draw(np.stack([chance] * 3)))
        found = self.prior.second.quantile(chance, 1 - chance)
        return np.exp(found) if self.family.nuisance == SHAPE else found

    def _parts_to_draw(self, nuisance: Array) -> list[Part]:
        self._require_draws()
        return self.tied.parts_at(nuisance) if self.tied else self.parts(nuisance)

    def _require_draws(self) -> None:
        if not self.is_proper:
            raise UndefinedError(
                "an improper prior has no draws.", "Use a proper one, such as mean_matched."
            )

    def log_theta_variable(
        self,
        name: str,
        nuisance: Tensor,
        start: Callable[[Tensor], Tensor] | None,
        parts_at: Callable[[Array], list[Part]] | None = None,
        **kwargs: Any,
    ) -> Tensor:
        """Add log theta to the model. Its one parameter is the shape or location.

        `start` gives the initial value from that. An `initval` would do the same, but stops PyMC
        from computing the log likelihood. With no `start`, the variable leaves out any atoms, and
        starts at the median of a part. `parts_at` gives any other mixture to draw from.
        """

        @quiet
        def from_uniforms(nuisance: Array, which: Array, chance: Array) -> Array:
            parts = (parts_at or self._parts_to_draw)(nuisance)
            kept = [part for part in parts if start or not isinstance(part.kernel, Point)]
            return draw_log_theta(normalised(kept), which, chance)

        invert = ByNumPy(from_uniforms)

        def draw(nuisance: Tensor, size: Any) -> Tensor:
            return invert(nuisance, pm.Uniform.dist(size=size), pm.Uniform.dist(size=size))

        def support_point(_: Tensor, size: Any, nuisance: Tensor) -> Tensor:
            half = sized(double(0.5), size)
            return sized(start(nuisance), size) if start else invert(nuisance, half, half)

        return pm.CustomDist(
            name,
            nuisance,
            dist=draw,
            logp=self.log_density if start else self.log_slab_density,
            support_point=support_point,
            class_name="LogTheta",
            **kwargs,
        )

    def nuisance_variable(self, name: str, start: Array, **kwargs: Any) -> Tensor:
        """Add the shape or the location to the model."""
        logged = self.family.nuisance == SHAPE
        graph = _as_tensors(graph_of(self.prior.second), None)

        def log_density(value: Tensor) -> Tensor:
            if not logged:
                return graph.log_density(value, None)
            log_shape = pt.log(pt.switch(value > 0, value, 1))
            return pt.switch(value > 0, graph.log_density(log_shape, None) - log_shape, -np.inf)

        invert = ByNumPy(self.nuisance_at)
        return pm.CustomDist(
            name,
            dist=lambda size: invert(pm.Uniform.dist(size=size)),
            logp=log_density,
            support_point=lambda _, size: sized(double(start), size),
            class_name="Shape" if logged else "Location",
            **kwargs,
        )


def sized(value: Tensor, size: Any) -> Tensor:
    """Return a value repeated to a variable's size."""
    return value if rv_size_is_none(size) else pt.full(size, value)


def _rebuilt(record: Any, entries: list[Any]) -> Any:
    return entries if isinstance(record, list) else type(record)(*entries)


def _tabulated(at: Callable[[Array], Any], ends: np.ndarray) -> Any:
    """Return records that depend on the log shape, with a table for each number that changes."""

    def convert(sample: Any, read: Callable[[Array], Any]) -> Any:
        if isinstance(sample, tuple | list):
            entries = [convert(x, lambda s, i=i: read(s)[i]) for i, x in enumerate(sample)]  # type: ignore[misc]
            return _rebuilt(sample, entries)
        if not isinstance(sample, np.ndarray) or not sample.ndim:
            return sample
        return sample[0] if np.all(sample == sample[0]) else Tabulated(read, *ends)

    return convert(at(np.linspace(ends[0], ends[1], 7)), at)


def _as_tensors(record: Any, shape: Tensor) -> Any:
    """Return the same records with a tensor for each number and each table."""
    if isinstance(record, tuple | list):
        return _rebuilt(record, [_as_tensors(entry, shape) for entry in record])
    if isinstance(record, Tabulated):
        return record(pt.log(shape).squeeze())
    return double(record) if isinstance(record, float | int | np.ndarray | np.number) else record
