"""The quadrature over a second parameter, whichever that is."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial, reduce
from typing import NamedTuple

import numpy as np

from pm_shrinkage.data.likelihood import Likelihood
from pm_shrinkage.data.rows import Rows
from pm_shrinkage.numerics import Array, Function, Mask, lead, take
from pm_shrinkage.numerics.decay import Ends
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.peaks import NEGLIGIBLE, Peak
from pm_shrinkage.numerics.quadrature import (
    fitted,
    integrate,
    log_integrate,
    log_noisy_mean,
    rounding,
    with_breaks,
)
from pm_shrinkage.numerics.roots import find_root, invert
from pm_shrinkage.numerics.table import Cumulative
from pm_shrinkage.posteriors.distribution import (
    Distribution,
    Margin,
    Outline,
    State,
    Term,
    mixed_tails,
    overshoot,
    weighted_sum,
)
from pm_shrinkage.priors.base import Prior
from pm_shrinkage.priors.hedged import spikes
from pm_shrinkage.priors.kernels import Part
from pm_shrinkage.priors.kernels.mixtures import draw_log_theta, log_total, normalised, weighted
from pm_shrinkage.priors.kernels.numeric import update
from pm_shrinkage.quantities import Guess, Quantity

_REMEMBERED_NODES, _REMEMBERED_CALLS = 2**13, 32
# Each scan narrows the range sixteenfold, so the last looks at 1e-10 of the first.
_SCAN, _MOST_SCANS = np.linspace(0, 1, 33), 8
# Beyond this log a float is 0 or infinite.
_LOG_RANGE = 750.0
# The bulk leaves out a mass of 1e-16, which matters only to a chance below this.
_BEYOND_THE_BULK = 1e-6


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
    _rows: Rows
    #: Where theta has a posterior, if that is the same at every x.
    _exists: Mask | None = None
    #: Whether the second parameter rises with x.
    _rising = True
    has_second_parameter = True

    def __init__(self, prior: Prior, ends: tuple[Array, Array]) -> None:
        self._prior, self._ends, self._spikes = prior, ends, spikes(prior)
        self._memory: dict[object, State] = {}
        #: Returns the log evidence of those rows that belong to the prior, as an earlier test's do.
        self.log_normaliser: Callable[[], Array] = lambda: 0.0

    @cached_property
    def _fit(self) -> _Fit:
        edges, peak = self._bulk()
        log_mass, used = log_integrate(lambda x: log_total(self._joint(x).parts), edges)
        return _Fit(log_mass, used, peak.centre, np.minimum(peak.width, 1.0))

    @property
    def log_integral(self) -> Array:
        """The log of the integral of the prior times the likelihood of all its rows."""
        return self._fit.log_mass + self._log_factor

    @cached_property
    def log_evidence(self) -> Array:  # type: ignore[override]
        return self.log_integral - self.log_normaliser()

    @cached_property
    def parts(self) -> list[Part]:  # type: ignore[override]
        return normalised(self._joint(self._fit.centre).parts)

    @cached_property
    def life(self) -> Lifetime:  # type: ignore[override]
        return self.life_given(self._fit.centre)

    @cached_property
    def _noise(self) -> Array:
        # Each failure adds terms that may cancel, but whose rounding does not.
        return rounding(
            np.abs(self._fit.log_mass)
            + 4 * self.parts[-1].kernel.width ** -2.0
            + self._rows.failures
        )

    @property
    def outer_edges(self) -> np.ndarray:
        return self._fit.edges

    def _likelihood(self, x: Array) -> tuple[Likelihood, Array]:
        """Return the likelihood at x, and the log weight that its `theta_term` leaves out."""
        raise NotImplementedError

    def _coordinate(self, value: Array) -> Array:
        """Return the x at which the second parameter has this value."""
        raise NotImplementedError

    def _bulk(self) -> tuple[np.ndarray, Peak]:
        """Return panel edges that hold all the mass of x, and a peak of its density."""
        raise NotImplementedError

    def _edges_for(self, term: Term, depth: Array = NEGLIGIBLE) -> np.ndarray:
        """Return edges that hold a term's integrand, down to `depth` e-folds below its peak."""
        return self._fit.edges

    def kinks(self, quantity: Quantity, log_value: Array | None = None) -> list[Array]:
        if quantity.independent_of_theta and log_value is not None:
            return [self._coordinate(np.exp(log_value))]
        return []

    def _joint(self, x: Array) -> State:
        """Return the mixture at x, weighted by the likelihood and the prior."""
        # Later integrals start from the same nodes, and a node can cost a pass over all the data.
        key = (np.shape(x), np.asarray(x).tobytes()) if np.size(x) <= _REMEMBERED_NODES else None
        state = self._memory.pop(key, None)
        if state is None:
            life, (likelihood, rest) = self.life_given(x), self._likelihood(x)
            parts = [
                update(part, likelihood, exists=self._exists) for part in self._prior.parts(life)
            ]
            state = State(weighted(parts, rest), life)
        if key:
            self._memory[key] = state
            if len(self._memory) > _REMEMBERED_CALLS:
                del self._memory[next(iter(self._memory))]
        return state

    def given(self, x: Array) -> State:
        log_mass = self._fit.log_mass
        parts, life = self._joint(x)
        return State(weighted(parts, -log_mass), life)

    def parts_at(self, nuisance: Array) -> list[Part]:
        return self.given(self._coordinate(nuisance)).parts

    def _log_marginal(self, x: Array) -> Array:
        return log_total(self.given(x).parts)

    @cached_property
    def _marginal(self) -> Cumulative:
        return Cumulative(
            lambda x: np.exp(self._log_marginal(x)), self._fit.edges, 1e-12 + self._noise
        )

    def _layout(
        self, edges: np.ndarray, typical: Array, kinks: list[Array]
    ) -> tuple[np.ndarray, int]:
        """Lay edges out for the batch of an integrand, and count its cells."""
        shape = np.broadcast_shapes(np.shape(typical), edges.shape[1:], *map(np.shape, kinks))
        edges, cells = fitted(edges, shape)
        return with_breaks(edges, kinks), cells

    def _log_integral(self, log_f: Function, edges: np.ndarray, kinks: list[Array]) -> Array:
        edges, cells = self._layout(edges, log_f(self._fit.centre), kinks)
        return log_noisy_mean(log_f, self._log_marginal, self._noise, edges, cells)

    def _scan(self, f: Function, lower: Array, upper: Array) -> tuple[np.ndarray, np.ndarray]:
        """Return evenly spaced x, and a function's values there."""
        share = lead(_SCAN, np.broadcast(f(upper), lower, upper, self._fit.centre).ndim)
        x = lower * (1 - share) + upper * share
        x, values, _ = np.broadcast_arrays(x, f(x), self._fit.centre)
        return x, values

    def average(self, term: Term, quantity: Quantity | None = None) -> Array:
        kinks = self.kinks(quantity) if quantity else []
        edges = self._edges_for(term)
        return self._log_integral(lambda x: weighted_sum(*self.given(x), term), edges, kinks)

    def _decays(self, x: Array) -> Ends:
        """Return how the likelihood at x falls in log theta."""
        return self._likelihood(x)[0].decays

    def least(self, margin: Margin, quantity: Quantity) -> Array:
        def lowest(x: Array) -> Array:
            life, decays = self.life_given(x), self._decays(x)
            kernels = [kernel for _, kernel in self._prior.parts(life)]
            outlines = [Outline(kernel.decays.times(decays), kernel.limits) for kernel in kernels]
            # A margin need not depend on the quantity's own numbers, but must have their axes.
            margins = [margin(outline, life) for outline in outlines]
            return reduce(np.minimum, margins) + np.zeros((1,) * quantity.ndim)

        lower, upper = self._ends
        for _ in range(_MOST_SCANS):
            x, values = self._scan(lowest, lower, upper)
            best, least = values.argmin(axis=0), values.min(axis=0)
            sides = np.maximum(best - 1, 0), np.minimum(best + 1, len(x) - 1)
            # Look closer only where the margin might dip below 0 between two points.
            rise = np.maximum(take(values, sides[0]), take(values, sides[1])) - least
            if not np.any((least > 0) & (least < rise) & (rise < np.inf)):
                break
            lower, upper = (take(x, side) for side in sides)
        return least

    def log_weights(self) -> list[Array]:
        def log_weight(index: int, x: Array) -> Array:
            return self.given(x).parts[index].log_weight

        indices = range(len(self.parts))
        return [self._log_integral(partial(log_weight, i), self._fit.edges, []) for i in indices]

    def _crossings(self, spike: Guess, quantity: Quantity, log_value: Array) -> list[Array]:
        """Return the first and last x at which the quantity, on a spike, passes a value."""

        def excess(x: Array) -> Array:
            life = self.life_given(x)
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

    def tails(self, quantity: Quantity, log_value: Array, *, far: bool) -> tuple[Array, Array]:
        if quantity.independent_of_theta and not far:
            x = self._coordinate(np.exp(log_value))
            before, after = (side / self._marginal.total for side in self._marginal.split(x))
            return (before, after) if self._rising else (after, before)
        kinks = self.kinks(quantity, log_value)
        for spike in () if quantity.independent_of_theta else self._spikes:
            kinks += self._crossings(spike, quantity, log_value)

        def sides(x: Array) -> tuple[Array, Array]:
            batch = np.ndim(self._fit.centre)
            extra = np.ndim(x) - 1 - batch
            shared = extra > 0 and np.shape(x)[1 : 1 + extra] == (1,) * extra
            if not shared or np.ndim(log_value) != extra + batch or quantity.ndim > batch:
                return mixed_tails(*self.given(x), quantity, log_value, far=far)
            # The values share their nodes, and these are remembered without the values' axes.
            state = self.given(np.squeeze(x, tuple(range(1, 1 + extra))))
            below, above = mixed_tails(*state, quantity, np.expand_dims(log_value, extra), far=far)
            return np.moveaxis(np.asarray(below), extra, 0), np.moveaxis(
                np.asarray(above), extra, 0
            )

        def integrals(f: Callable[[Array], Sequence[Array]], edges: np.ndarray) -> np.ndarray:
            edges, cells = self._layout(edges, sides(self._fit.centre)[0] + log_value, kinks)
            return integrate(f, edges, 1e-11 + self._noise, cells)[0]

        if far:
            below, above = integrals(sides, self._fit.edges)
            if np.any((small := np.minimum(below, above)) < _BEYOND_THE_BULK):
                depth = np.minimum(NEGLIGIBLE - np.log(np.maximum(small, 0.0)), _LOG_RANGE)
                below, above = integrals(sides, self._edges_for(lambda *_: 0.0, depth))
            return below / (below + above), above / (below + above)

        def padded(x: Array) -> list[Array]:
            # Integrate below + total, not below. The tolerance is relative, and a tabulated tail
            # is good only to about 1e-11 of the total. The total is taken off again at the end.
            below, above = sides(x)
            return [2 * below + above, below + above]

        with_total, total = integrals(padded, self._fit.edges)
        return with_total / total - 1, 2 - with_total / total

    @staticmethod
    def _is_piled(at_bound: Array, log_prior: Array, everywhere: np.ndarray) -> Mask:
        """Mark where the density at a bound is well above the prior's, and at or near its peak."""
        over_prior, of_peak = (
            np.exp(at_bound - log_prior),
            np.exp(at_bound - everywhere.max(axis=0)),
        )
        return (over_prior > 2) & (of_peak > 0.3) | (over_prior > 1.5) & (of_peak == 1)

    def atoms(self, quantity: Quantity) -> list[Array]:
        # A spike that moves with x is no point mass, but its density jumps at either end.
        lives = (
            [] if quantity.independent_of_theta else [self.life_given(end) for end in self._ends]
        )
        return [
            quantity.value(life.at(spike.log_theta(life)))
            for spike in self._spikes
            for life in lives
        ]

    def draw(self, uniforms: np.ndarray | Sequence[Array]) -> Lifetime:
        chance, (lowest, highest) = uniforms[2], self._ends
        start = self._fit.centre, self._fit.width
        x = invert(self._marginal.split, chance, 1 - chance, *start, lowest=lowest, highest=highest)
        parts, life = self._joint(x)
        return life.at(draw_log_theta(normalised(parts), uniforms[0], uniforms[1]))

    def _on_atom(self, quantity: Quantity, below: Array, above: Array, *, far: bool) -> Array:
        """Return the log of the point mass that holds each quantile, or NaN if none does."""
        found: Array = np.nan
        atoms = self.atoms(quantity)
        for one, other in zip(atoms[::2], atoms[1::2], strict=True):
            if np.any(np.abs(one - other) <= 1e-12 * one):
                before, at = (
                    self.tails(quantity, np.log(one) - gap, far=far) for gap in (1e-11, 0)
                )
                low = ((before[0] < below) | (one == 0)) & (below <= at[0])
                high = ((before[1] > above) | (one == 0)) & (above >= at[1])
                found = np.where(np.where(below < above, low, high), np.log(one), found)
        return found

    def _log_quantile(self, quantity: Quantity, below: Array, above: Array, *, far: bool) -> Array:
        # The log of a chance ends at 0, so its root is sought on a scale that does not end.
        bounded = quantity.ceiling == 1
        atom = self._on_atom(quantity, below, above, far=far)
        sought = np.isnan(atom)

        def tails(y: Array) -> tuple[Array, Array]:
            sides = self.tails(quantity, -np.exp(-y) if bounded else y, far=far)
            return np.where(sought, sides[0], below), np.where(sought, sides[1], above)

        # Start from the quantile at the typical x, and step by about the spread there.
        kernel = self.parts[-1].kernel
        u = kernel.quantile(*((below, above) if quantity.rising else (above, below)))
        start = quantity.log_value(self.life.at(u))
        start = np.clip(-np.log(-start) if bounded else start, -700, 700)
        step = self._fit.width if quantity.independent_of_theta else kernel.width
        limits = {"lowest": -_LOG_RANGE, "highest": _LOG_RANGE, "tolerance": 1e-13 * step}
        root = invert(tails, below, above, start, step, **limits)
        return np.where(sought, -np.exp(-root) if bounded else root, atom)
