"""The quadrature over a second parameter, whichever that is."""

from __future__ import annotations

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from pm_shrinkage.data.likelihood import Likelihood
from pm_shrinkage.numerics import Array, Function, lead, stack, take
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.quadrature import (
    fitted,
    integrate,
    log_integrate,
    peak_edges,
    with_breaks,
)
from pm_shrinkage.numerics.roots import find_root, invert
from pm_shrinkage.numerics.table import Cumulative
from pm_shrinkage.posteriors.conditional import log_noisy_mean, rounding, tail_shape, update
from pm_shrinkage.posteriors.distribution import (
    Distribution,
    Term,
    log_total,
    mixed_tails,
    normalised,
    overshoot,
    weighted_sum,
)
from pm_shrinkage.priors.base import Prior, draw_log_theta
from pm_shrinkage.priors.combined import spikes
from pm_shrinkage.priors.kernels import Part
from pm_shrinkage.quantities import LOCATION, Guess, Quantity

_REMEMBERED_NODES, _REMEMBERED_CALLS = 2**13, 32
_SCAN = np.linspace(0, 1, 33)
# Beyond this log a float is 0 or infinite.
_LOG_RANGE = 750.0


class _Fit(NamedTuple):
    """The integral over x, and what it showed."""

    log_mass: Array
    edges: np.ndarray
    centre: Array
    width: Array


class Outer(Distribution):
    """A mixture on theta for each value of a coordinate x, which lies between two ends."""

    #: The log of the constant that `_likelihood` leaves out of the evidence.
    _log_factor: Array

    def __init__(self, prior: Prior, ends: tuple[Array, Array], start: Array, width: Array) -> None:
        self._prior, self._ends, self._spikes = prior, ends, spikes(prior)
        self._start = start, width
        self._memory: dict[object, tuple[list[Part], Lifetime]] = {}

    @cached_property
    def _fit(self) -> _Fit:
        def log_weight(index: int, x: Array) -> Array:
            return self._joint(x)[0][index].log_weight

        # Each part may have a peak of its own.
        peaks = [
            peak_edges(partial(log_weight, index), *self._start, *self._ends)
            for index in range(len(self._prior.part_names))
        ]
        found = [edge for edges, _, _ in peaks for edge in edges]
        edges = with_breaks(stack([*self._ends, found[0]])[:2], [*found, *self._kinks()])
        return _Fit(*log_integrate(lambda x: log_total(self._joint(x)[0]), edges), *peaks[-1][1:])

    @property
    def log_evidence(self) -> Array:  # type: ignore[override]
        return self._fit.log_mass + self._log_factor

    @cached_property
    def parts(self) -> list[Part]:  # type: ignore[override]
        return normalised(self._joint(self._fit.centre)[0])

    @cached_property
    def life(self) -> Lifetime:  # type: ignore[override]
        return self._life(self._fit.centre)

    @cached_property
    def _noise(self) -> Array:
        # Each failure adds terms that may cancel, but whose rounding does not.
        return rounding(np.abs(self._fit.log_mass) + 4 * self.parts[-1].kernel.alpha)

    def _life(self, x: Array) -> Lifetime:
        """Return the life at x, with theta = 1."""
        raise NotImplementedError

    def _likelihood(self, x: Array) -> tuple[Likelihood, Array]:
        """Return the likelihood at x, and the log weight that its kernel leaves out."""
        raise NotImplementedError

    def _coordinate(self, value: Array) -> Array:
        """Return the x at which the second parameter has this value."""
        raise NotImplementedError

    def _kinks(self, quantity: Quantity | None = None) -> list[Array]:
        """Return where the marginal density, or else a quantity, is not smooth in x."""
        return []

    def _joint(self, x: Array) -> tuple[list[Part], Lifetime]:
        """Return the mixture at x, weighted by the likelihood and the prior."""
        # Later integrals start from the same nodes, and a node can cost a pass over all the data.
        key = (np.shape(x), np.asarray(x).tobytes()) if np.size(x) <= _REMEMBERED_NODES else None
        state = self._memory.pop(key, None)
        if state is None:
            life, (likelihood, rest) = self._life(x), self._likelihood(x)
            parts = [update(part, likelihood) for part in self._prior.parts(life)]
            state = [Part(log_weight + rest, kernel) for log_weight, kernel in parts], life
        if key:
            self._memory[key] = state
            if len(self._memory) > _REMEMBERED_CALLS:
                del self._memory[next(iter(self._memory))]
        return state

    def _posterior(self, x: Array) -> tuple[list[Part], Lifetime]:
        """Return the mixture at x, weighted by the posterior density."""
        parts, life = self._joint(x)
        return [Part(log_weight - self._fit.log_mass, kernel) for log_weight, kernel in parts], life

    def _log_marginal(self, x: Array) -> Array:
        return log_total(self._posterior(x)[0])

    @cached_property
    def _marginal(self) -> Cumulative:
        return Cumulative(
            lambda x: np.exp(self._log_marginal(x)), self._fit.edges, 1e-12 + self._noise
        )

    def _layout(self, typical: Array, kinks: list[Array]) -> tuple[np.ndarray, int]:
        shape = np.broadcast_shapes(
            np.shape(typical), self._fit.edges.shape[1:], *map(np.shape, kinks)
        )
        edges, cells = fitted(self._fit.edges, shape)
        return with_breaks(edges, kinks), cells

    def _log_integral(self, log_f: Function, kinks: list[Array]) -> Array:
        edges, cells = self._layout(log_f(self._fit.centre), kinks)
        return log_noisy_mean(log_f, self._log_marginal, self._noise, edges, cells)

    def _scan(self, f: Function, lower: Array, upper: Array) -> tuple[np.ndarray, np.ndarray]:
        """Return evenly spaced x, and a function's values there."""
        share = lead(_SCAN, np.broadcast(f(upper), lower, upper, self._fit.centre).ndim)
        x = lower * (1 - share) + upper * share
        x, values, _ = np.broadcast_arrays(x, f(x), self._fit.centre)
        return x, values

    def average(self, term: Term, quantity: Quantity | None = None) -> Array:
        kinks = self._kinks(quantity) if quantity else []
        return self._log_integral(lambda x: weighted_sum(*self._posterior(x), term), kinks)

    def least(self, term: Term) -> Array:
        def lowest(x: Array) -> Array:
            life, likelihood = self._life(x), self._likelihood(x)[0]
            tails = [tail_shape(kernel, likelihood) for _, kernel in self._prior.parts(life)]
            return stack([term(kernel, life) for kernel in tails]).min(axis=0)

        lower, upper = self._ends
        for _ in range(8):
            x, values = self._scan(lowest, lower, upper)
            best, least = values.argmin(axis=0), values.min(axis=0)
            sides = np.maximum(best - 1, 0), np.minimum(best + 1, len(x) - 1)
            # Look closer only where the term might dip below 0 between two points.
            rise = np.maximum(*(take(values, side) for side in sides)) - least
            if not np.any((least > 0) & (least < rise) & (rise < np.inf)):
                break
            lower, upper = (take(x, side) for side in sides)
        return least

    def log_weights(self) -> list[Array]:
        def log_weight(index: int, x: Array) -> Array:
            return self._posterior(x)[0][index].log_weight

        return [self._log_integral(partial(log_weight, i), []) for i in range(len(self.parts))]

    def _crossings(self, spike: Guess, quantity: Quantity, log_value: Array) -> list[Array]:
        """Return the first and last x at which the quantity, on a spike, passes a value."""

        def excess(x: Array) -> Array:
            life = self._life(x)
            return overshoot(quantity, life.at(spike.log_theta(life)), log_value)

        x, values = self._scan(excess, *self._ends)
        changes = np.diff(values > 0, axis=0)
        crossed = changes.any(axis=0)
        if not crossed.any():
            return []
        index = np.stack([changes.argmax(axis=0), len(changes) - 1 - changes[::-1].argmax(axis=0)])
        left, right = take(x, index), take(x, index + 1)
        sign = np.where(take(values, index) > 0, -1, 1)
        roots = find_root(
            lambda x: np.where(crossed, sign * excess(x), 0.0), left, right - left, highest=right
        )
        return list(roots[:1] if np.array_equal(*index) else roots)

    def tails(self, quantity: Quantity, log_value: Array, far: bool) -> tuple[Array, Array]:
        kinks = self._kinks(quantity)
        if quantity.free or (quantity.shifts and self._prior.nuisance == LOCATION):
            kinks.append(self._coordinate(np.exp(log_value)))
        if quantity.free and not far:
            sides = [side / self._marginal.total for side in self._marginal.split(kinks[-1])]
            return (sides[1], sides[0]) if quantity == LOCATION else (sides[0], sides[1])
        for spike in () if quantity.free else self._spikes:
            kinks += self._crossings(spike, quantity, log_value)

        def densities(x: Array) -> list[Array]:
            below, above = mixed_tails(*self._posterior(x), quantity, log_value, far)
            # Adding the whole makes the tolerance absolute, as befits tails read from a table.
            return [below, above] if far else [2 * below + above, below + above]

        edges, cells = self._layout(stack(densities(self._fit.centre))[0], kinks)
        first, second = integrate(densities, edges, 1e-11 + self._noise, cells)[0]
        if far:
            return first / (first + second), second / (first + second)
        return first / second - 1, 2 - first / second

    def support(self, quantity: Quantity) -> tuple[Array, Array]:
        if not quantity.free:
            return super().support(quantity)
        return self._prior.lower, self._prior.upper

    def atoms(self, quantity: Quantity) -> list[Array]:
        # A spike that moves with x is no point mass, but its density jumps at either end.
        lives = [] if quantity.free else [self._life(end) for end in self._ends]
        return [
            quantity.value(life.at(spike.log_theta(life)))
            for spike in self._spikes
            for life in lives
        ]

    def draw(self, uniforms: np.ndarray) -> Lifetime:
        chance, (lowest, highest) = uniforms[2], self._ends
        start = self._fit.centre, self._fit.width
        x = invert(self._marginal.split, chance, 1 - chance, *start, lowest=lowest, highest=highest)
        parts, life = self._joint(x)
        return life.at(draw_log_theta(normalised(parts), uniforms[0], uniforms[1]))

    def _on_atom(self, quantity: Quantity, below: Array, above: Array, far: bool) -> Array:
        """Return the log of the point mass that holds each quantile, or NaN if none does."""
        found: Array = np.nan
        atoms = self.atoms(quantity)
        for one, other in zip(atoms[::2], atoms[1::2], strict=True):
            if np.any(np.abs(one - other) <= 1e-12 * one):
                before, at = (self.tails(quantity, np.log(one) - gap, far) for gap in (1e-11, 0))
                low = ((before[0] < below) | (one == 0)) & (below <= at[0])
                high = ((before[1] > above) | (one == 0)) & (above >= at[1])
                found = np.where(np.where(below < above, low, high), np.log(one), found)
        return found

    def _log_quantile(self, quantity: Quantity, below: Array, above: Array, far: bool) -> Array:
        # The log of a chance ends at 0, so its root is sought on a scale that does not end.
        bounded = quantity.ceiling == 1
        atom = self._on_atom(quantity, below, above, far)
        sought = np.isnan(atom)

        def tails(y: Array) -> tuple[Array, Array]:
            sides = self.tails(quantity, -np.exp(-y) if bounded else y, far)
            return np.where(sought, sides[0], below), np.where(sought, sides[1], above)

        # Start from the quantile at the typical x, and step by about the spread there.
        kernel = self.parts[-1].kernel
        u = kernel.quantile(*((below, above) if quantity.rising else (above, below)))
        start = quantity.log_value(self.life.at(u))
        start = np.clip(-np.log(-start) if bounded else start, -700, 700)
        step = self._fit.width if quantity.free else kernel.width
        limits = {"lowest": -_LOG_RANGE, "highest": _LOG_RANGE, "tolerance": 1e-13 * step}
        root = invert(tails, below, above, start, step, **limits)
        return np.where(sought, -np.exp(-root) if bounded else root, atom)
