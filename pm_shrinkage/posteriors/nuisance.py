"""Posteriors with a second parameter, which is integrated out by quadrature."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pm_shrinkage.data.likelihood import Likelihood, Rows
from pm_shrinkage.families import Family
from pm_shrinkage.numerics import Array, Function, stack
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.quadrature import (
    fitted,
    integrate,
    log_integrate,
    peak_edges,
    with_breaks,
)
from pm_shrinkage.numerics.roots import invert
from pm_shrinkage.numerics.table import Cumulative
from pm_shrinkage.posteriors.conditional import tail_shape, update
from pm_shrinkage.posteriors.distribution import (
    Distribution,
    Single,
    Term,
    improprieties,
    mixed_tails,
    weighted_sum,
)
from pm_shrinkage.priors.base import Prior, draw_log_theta
from pm_shrinkage.priors.kernels import Part
from pm_shrinkage.quantities import LOCATION, Quantity

_REMEMBERED_NODES = 2**13
# Beyond these logs a float is 0 or infinite.
_LOG_RANGE = {"lowest": -750.0, "highest": 750.0}


class Outer(Distribution):
    """A mixture on theta for each value of a coordinate x, which lies between two ends."""

    def __init__(self, prior: Prior, ends: tuple[Array, Array], start: Array, width: Array) -> None:
        self._prior, self._ends = prior, ends
        self._memory: dict[object, tuple[list[Part], Lifetime]] = {}
        # Each part may have a peak of its own.
        peaks = [
            peak_edges(lambda x, i=i: self._joint(x)[0][i].log_weight, start, width, *ends)  # type: ignore[misc]
            for i in range(len(prior.part_names))
        ]
        found = [edge for edges, _, _ in peaks for edge in edges]
        edges = with_breaks(stack([*ends, found[0]])[:2], [*found, *self._kinks()])
        self._log_mass, self._edges = log_integrate(self._log_marginal, edges)
        _, self._centre, self._width = peaks[-1]
        parts, self.life = self._joint(self._centre)
        total = self._log_marginal(self._centre)
        self.parts = [Part(log_weight - total, kernel) for log_weight, kernel in parts]

    def _conditional(self, x: Array) -> tuple[Lifetime, Likelihood, Array]:
        """Return the life at x, its likelihood, and the log weight that the latter leaves out."""
        raise NotImplementedError

    def _coordinate(self, value: Array) -> Array:
        """Return the x at which the second parameter has this value."""
        raise NotImplementedError

    def _kinks(self, quantity: Quantity | None = None, log_value: Array = None) -> list[Array]:
        """Return where the marginal density, a quantity or its tails are not smooth in x."""
        cut = quantity and (quantity.free or (quantity.shifts and self._prior.nuisance == LOCATION))
        return [self._coordinate(np.exp(log_value))] if cut and log_value is not None else []

    def _joint(self, x: Array) -> tuple[list[Part], Lifetime]:
        """Return the mixture at x, weighted by the joint density."""
        # Later integrals start from the same nodes, and a node can cost a pass over all the data.
        key = (np.shape(x), np.asarray(x).tobytes()) if np.size(x) <= _REMEMBERED_NODES else None
        if key in self._memory:
            return self._memory[key]
        life, likelihood, rest = self._conditional(x)
        parts = [update(part, likelihood) for part in self._prior.parts(life)]
        state = [Part(log_weight + rest, kernel) for log_weight, kernel in parts], life
        if key:
            if len(self._memory) >= 32:
                del self._memory[next(iter(self._memory))]
            self._memory[key] = state
        return state

    def _log_marginal(self, x: Array) -> Array:
        return weighted_sum(*self._joint(x), lambda *_: 0.0)

    def _layout(self, typical: Array, kinks: list[Array]) -> tuple[np.ndarray, int]:
        shape = np.broadcast_shapes(np.shape(typical), self._edges.shape[1:])
        edges, cells = fitted(self._edges, shape)
        return with_breaks(edges, kinks), cells

    def _log_integral(self, log_f: Function, kinks: list[Array]) -> Array:
        return log_integrate(log_f, *self._layout(log_f(self._centre), kinks))[0] - self._log_mass

    @cached_property
    def _marginal(self) -> Cumulative:
        return Cumulative(lambda x: np.exp(self._log_marginal(x) - self._log_mass), self._edges)

    def average(self, term: Term, quantity: Quantity | None = None) -> Array:
        kinks = self._kinks(quantity) if quantity else []
        return self._log_integral(lambda x: weighted_sum(*self._joint(x), term), kinks)

    def least(self, term: Term) -> Array:
        def lowest(x: Array) -> Array:
            parts, life = self._joint(x)
            return stack([*(term(kernel, life) for _, kernel in parts), x])[:-1].min(axis=0)

        # The edges include both ends, which is where a condition fails first.
        return lowest(self._layout(lowest(self._centre), [])[0]).min(axis=0)

    def log_weights(self) -> list[Array]:
        return [
            self._log_integral(lambda x, i=i: self._joint(x)[0][i].log_weight, [])  # type: ignore[misc]
            for i in range(len(self.parts))
        ]

    def tails(self, quantity: Quantity, log_value: Array, far: bool) -> tuple[Array, Array]:
        if quantity.free and not far:
            sides = self._marginal.split(self._coordinate(np.exp(log_value)))
            return (sides[1], sides[0]) if quantity == LOCATION else sides

        def densities(x: Array) -> list[Array]:
            parts, life = self._joint(x)
            parts = [Part(log_weight - self._log_mass, kernel) for log_weight, kernel in parts]
            below, above = mixed_tails(parts, life, quantity, log_value, far)
            # Adding the whole makes the tolerance absolute, as befits tails read from a table.
            return [below, above] if far else [2 * below + above, below + above]

        edges, cells = self._layout(
            stack(densities(self._centre))[0], self._kinks(quantity, log_value)
        )
        first, second = integrate(densities, edges, 1e-11, cells)[0]
        if far:
            return first / (first + second), second / (first + second)
        return first / second - 1, 2 - first / second

    def support(self, quantity: Quantity) -> tuple[Array, Array]:
        if not quantity.free:
            return super().support(quantity)
        return self._prior.lower, self._prior.upper

    def draw(self, uniforms: np.ndarray) -> Lifetime:
        chance = uniforms[2]
        limits = dict(zip(_LOG_RANGE, self._ends, strict=True))
        x = invert(self._marginal.split, chance, 1 - chance, self._centre, self._width, **limits)
        parts, life = self._joint(x)
        total = weighted_sum(parts, life, lambda *_: 0.0)
        parts = [Part(log_weight - total, kernel) for log_weight, kernel in parts]
        return life.at(draw_log_theta(parts, uniforms[0], uniforms[1]))

    def _log_quantile(self, quantity: Quantity, below: Array, above: Array, far: bool) -> Array:
        # The log of a chance ends at 0, so its root is sought on a scale that does not end.
        bounded = quantity.ceiling == 1

        def tails(y: Array) -> tuple[Array, Array]:
            return self.tails(quantity, -np.exp(-y) if bounded else y, far)

        kernel = self.parts[-1].kernel
        start = quantity.log_value(self.life.at(kernel.centre))
        start = np.clip(-np.log(-start) if bounded else start, -700, 700)
        step = self._width if quantity.free else 2 * kernel.width
        root = invert(tails, below, above, start, step, **_LOG_RANGE)
        return -np.exp(-root) if bounded else root


class OverShape(Outer):
    """The Weibull posterior, with x the log of the shape."""

    def __init__(self, rows: Rows, prior: Prior, family: Family) -> None:
        self._family, self._prior, self._rows = family, prior, rows
        # A match that fails does so at the lower bound.
        life = family.given(prior.lower)
        self.flaws = improprieties(prior.parts(life), Likelihood(rows, life))
        ends = np.log(prior.lower), np.log(prior.upper)
        super().__init__(prior, ends, 0.0, np.minimum((ends[1] - ends[0]) / 8, 0.3))
        self.log_evidence = self._log_mass - np.log(ends[1] - ends[0])

    def _conditional(self, x: Array) -> tuple[Lifetime, Likelihood, Array]:
        life = self._family.given(np.clip(np.exp(x), self._prior.lower, self._prior.upper))
        likelihood = Likelihood(self._rows, life)
        return life, likelihood, likelihood.constant

    def _coordinate(self, value: Array) -> Array:
        return np.log(value)

    def piled_up(self) -> dict[str, Array]:
        """Mark where the density at each bound is well above the prior's, and near its peak."""
        density = np.exp(self._log_marginal(self._edges) - self._log_mass)
        high = np.maximum(2 / (self._ends[1] - self._ends[0]), 0.3 * density.max(axis=0))
        return {"lower": density[0] > high, "upper": density[-1] > high}


class OverLocation(Outer):
    """The two-parameter exponential posterior.

    The location lies a gap below the highest value that it can take. With x = log(1 + gap /
    reach), for a reach near the mean time on test, the density of x is close to an exponential.
    """

    def __init__(self, rows: Rows, prior: Prior, family: Family) -> None:
        self._family, self._prior = family, prior
        self._highest = np.minimum(rows.first_failure, prior.upper)
        self._rows = rows.since(self._highest)
        possible = self._highest > prior.lower
        at_highest = Likelihood(self._rows, family.unit)
        before = prior.parts(family.unit)
        self.flaws = [
            (
                ~possible,
                "the data contradict the prior: a unit failed at or before the location's lower "
                "bound. Pass a smaller `lower` to with_location.",
            ),
            *improprieties(before, at_highest),
        ]
        like = tail_shape(before[-1].kernel, at_highest)
        units = np.maximum(sum(group.units for group in rows[:3]), 1)
        span = np.where(possible, self._highest - prior.lower, 1.0)
        self._reach = np.where(like.proper, np.exp(like.log_beta) / units, span)
        top = np.log1p(span / self._reach)
        super().__init__(prior, (0.0, top), 0.0, np.minimum(top / 4, like.width**2))
        self.log_evidence = self._log_mass + np.log(self._reach / (prior.upper - prior.lower))

    def _conditional(self, x: Array) -> tuple[Lifetime, Likelihood, Array]:
        gap = self._reach * np.expm1(x)
        lower = self._prior.lower
        location = np.where(x < self._ends[1], np.maximum(self._highest - gap, lower), lower)
        likelihood = Likelihood(self._rows, self._family.given(-gap))
        return self._family.given(location), likelihood, likelihood.constant + x

    def _coordinate(self, value: Array) -> Array:
        return np.log1p(np.maximum(self._highest - value, 0.0) / self._reach)

    def _kinks(self, quantity: Quantity | None = None, log_value: Array = None) -> list[Array]:
        if quantity is None:
            # Units that left early start to count as the location passes them. Where they are
            # many, each kink is slight, and refinement finds those that matter.
            groups = [np.moveaxis(group.lower, -1, 0) for group in self._rows[1:3]]
            early = [age for ages in groups if len(ages) <= 200 for age in ages if np.any(age < 0)]
            return [np.log1p(np.maximum(-age, 0) / self._reach) for age in early]
        if hasattr(quantity, "t"):
            return [self._coordinate(quantity.t)]
        return super()._kinks(quantity, log_value)

    def support(self, quantity: Quantity) -> tuple[Array, Array]:
        if quantity.free:
            return self._prior.lower, self._highest
        return self._prior.lower * quantity.shifts, quantity.ceiling


def distribution(rows: Rows, prior: Prior, family: Family) -> Distribution:
    """Return the posterior of a batch of tests. With no rows, that is the prior."""
    if family.nuisance is None:
        return Single(rows, prior, family.unit)
    return (OverLocation if family.nuisance == LOCATION else OverShape)(rows, prior, family)
