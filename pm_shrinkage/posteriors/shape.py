"""The posterior when the shape is unknown. It is integrated out over x = log shape.

A node of that integral costs an inner integral over log theta, and each node of that a pass over
the rows. So a cheap survey, by Laplace's approximation on a few rows, first finds where the
posterior lies. If the rows are many, their likelihood is then tabulated there, once.
"""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np

from pm_shrinkage.data.likelihood import Likelihood, likelihood_of
from pm_shrinkage.data.rows import Rows
from pm_shrinkage.families import Family
from pm_shrinkage.numerics import Array, Mask, lead, pad, stack, take
from pm_shrinkage.numerics.decay import Decay, Ends
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.peaks import (
    NEGLIGIBLE,
    Peak,
    batch_start,
    edges_around,
    find_peak,
    heaviest,
    merged,
    scanned_peaks,
    sorted_union,
)
from pm_shrinkage.numerics.quadrature import roughly
from pm_shrinkage.numerics.surface import Surface
from pm_shrinkage.posteriors.distribution import (
    Flaw,
    State,
    Term,
    flawless,
    improprieties,
    unreliable,
    weighted_sum,
)
from pm_shrinkage.posteriors.outer import Outer
from pm_shrinkage.priors.base import Prior
from pm_shrinkage.priors.kernels import FLAT, Point
from pm_shrinkage.priors.kernels.mixtures import log_total, weighted
from pm_shrinkage.priors.kernels.numeric import Laplace, update
from pm_shrinkage.quantities import Quantity

#: How far the log shape is followed. Beyond it, rounding in log theta outgrows its spread.
REACH = 24.0
# The survey looks for peaks at these shares of a range of log shapes, by default -3.5 to 3.5.
_SHARES, _USUAL = np.linspace(0, 1, 15), 3.5
# Where to look for what an integrand holds outside the bulk of the posterior.
_OUTPOSTS = np.sinh(np.linspace(-1, 1, 27) * np.arcsinh(REACH))
# Distances at which a tail has taken its final form, and still has good digits.
_FAR_OUT = (12.0, 15.0, 18.0)
# An end of the prior's support at which its density is 0 or infinite is moved in by this much.
_JUST_INSIDE = 1e-12
# The survey needs only this many rows of each kind.
_SURVEYED_ROWS = 24
# From about this many rows, reading a table is faster than summing them.
_TABULATED_FROM = 40
_IMPROPER = (
    "the posterior is improper: the data favour ever more extreme shapes, faster than the shape's "
    "prior falls. Use between(lower, upper, of='shape'), or bound it with with_shape."
)


class OverShape(Outer):
    """The posterior of a batch of tests in a family of unknown shape."""

    def __init__(self, rows: Rows, prior: Prior, family: Family) -> None:
        self._rows, self._family, self._shapes = rows, family, prior.second
        self._few_rows = rows.thinned(_SURVEYED_ROWS)
        self._condensed: dict[float, Rows] = {}
        self._table: Surface | None = None
        self._start_error = 0.0
        self._open = [~np.isfinite(self._shapes.log_density(end)) for end in self._shapes.limits]
        lowest, highest = (
            np.clip(end + inward * _JUST_INSIDE * is_open, -REACH, REACH)
            for end, inward, is_open in zip(self._shapes.limits, (1, -1), self._open, strict=True)
        )
        super().__init__(prior, (lowest, highest))
        # A prior that has no meaning at some shapes shows that at the least of them.
        life = self.life_given(lowest)
        likelihood = likelihood_of(rows, life)
        self.flaws = improprieties(prior.parts(life), likelihood)
        self._exists, self._log_factor = flawless(self.flaws), likelihood.unit_term
        self.flaws.append(self._outer_impropriety())

    def life_given(self, x: Array) -> Lifetime:
        # At a bound the shape must be the user's own number, which exp(log(bound)) need not be.
        (lowest, highest), (least, most) = self._shapes.limits, self._prior.bounds
        return self._family.given(
            np.where(x <= lowest, least, np.where(x >= highest, most, np.exp(x)))
        )

    def _coordinate(self, value: Array) -> Array:
        return np.log(value)

    def support(self, quantity: Quantity) -> tuple[Array, Array]:
        if not quantity.independent_of_theta:
            return super().support(quantity)
        return self._prior.bounds

    def _decays(self, x: Array) -> Ends:
        # These shapes span the whole range, most of which condensing would not serve.
        return likelihood_of(self._rows, self.life_given(x)).decays

    def _likelihood(self, x: Array) -> tuple[Likelihood, Array]:
        life = self.life_given(x)
        likelihood = likelihood_of(self._rows_for(life), life)
        likelihood.start_error = self._start_error
        if self._table:
            likelihood.read_from(self._table.at(x))
        return likelihood, likelihood.unitless_constant + self._shapes.log_density(x)

    def _rows_for(self, life: Lifetime) -> Rows:
        """Return as few rows as give the exact likelihood of these lives."""
        needed = float(np.min(life.z_scale))
        fine_enough = [scale for scale in self._condensed if scale <= needed]
        # A third of what is needed leaves room for the calls that follow.
        scale = max(fine_enough, default=needed / 3)
        if not fine_enough:
            self._condensed[scale] = self._rows.condensed(scale, timed=True)
        return self._condensed[scale]

    def _roughly(self, likelihood: Likelihood, log_rest: Array) -> State:
        parts = self._prior.parts(likelihood.life)
        updated = [update(part, likelihood, Laplace, self._exists) for part in parts]
        return State(weighted(updated, log_rest), likelihood.life)

    def _surveyed(self, x: Array) -> State:
        """Return roughly the mixture at x, weighted by the likelihood but not by x's prior."""
        likelihood = likelihood_of(self._few_rows, self.life_given(x))
        return self._roughly(likelihood, likelihood.unitless_constant)

    def _surveyed_weight(self, index: int, x: Array) -> Array:
        return self._surveyed(x).parts[index].log_weight + self._shapes.log_density(x)

    def _rough_weight(self, index: int, x: Array) -> Array:
        return self._roughly(*self._likelihood(x)).parts[index].log_weight

    @cached_property
    def _typical(self) -> np.ndarray:
        """A likely x under the prior, with the shape of the whole batch."""
        centre = np.clip(self._shapes.centre, *self._ends)
        return batch_start(lambda x: log_total(self._surveyed(x).parts), centre, self._shapes.width)

    def _bulk(self) -> tuple[np.ndarray, Peak]:
        lowest, highest = self._ends
        first = np.maximum(lowest, np.minimum(-_USUAL, highest - 2 * _USUAL))
        last = np.minimum(highest, np.maximum(_USUAL, lowest + 2 * _USUAL))
        even = first + (last - first) * lead(_SHARES, self._typical.ndim)
        points = sorted_union([even, self._typical[None]])
        log_prior = self._shapes.log_density(points)
        edges = []
        # Each part may have peaks of its own: a spike can pin the shape far more than a slab.
        for index, (log_weight, _) in enumerate(self._surveyed(points).parts):
            log_f = partial(self._surveyed_weight, index)
            peaks = scanned_peaks(log_f, points, log_weight + log_prior, lowest, highest)
            if self._few_rows is not self._rows:
                self._start_error = self._surveyed_error(heaviest(peaks).centre)
                log_f = partial(self._rough_weight, index)
                peaks = [find_peak(log_f, *peak[:2], lowest, highest) for peak in peaks]
            edges.append(edges_around(log_f, peaks, lowest, highest))
            # A node costs so much here that it pays to halve the two middle panels beforehand.
            centre, width, _ = heaviest(peaks)
            middle = centre + np.minimum(width, 1) * lead([-2.0, 2.0], np.ndim(centre))
            edges.append(np.clip(middle, lowest, highest))
        bulk = merged(edges)
        self._table = self._tabulated(bulk)
        return bulk, heaviest(peaks)

    def _surveyed_error(self, x: Array) -> float:
        """Return how far the peak in log theta lies above the likelihood's own `start`."""
        likelihood = likelihood_of(self._few_rows, self.life_given(x))
        if likelihood.conjugate:
            return 0.0
        errors = Laplace(FLAT, likelihood).centre - likelihood.start
        return float(np.mean(errors)) if np.all(likelihood.has_peak) else 0.0

    def _tabulated(self, edges: np.ndarray) -> Surface | None:
        """Return the likelihood's `theta_term` where the posterior lies, if that pays."""
        likelihood, _ = self._likelihood(edges)
        rows = likelihood.rows
        if likelihood.conjugate or not rows.is_one_test or rows.size < _TABULATED_FROM:
            return None
        kernels = [kernel for _, kernel in self._prior.parts(likelihood.life)]
        spans = [
            Laplace(kernel, likelihood, self._exists).edges - likelihood.start
            for kernel in kernels
            if not isinstance(kernel, Point)
        ]
        low, high = min(map(np.min, spans)), max(map(np.max, spans))
        # The spans were seen at a few shapes only, and come from widths that are rough.
        # The search for each peak's edges also looks twice as far, which is cheap to cover too
        # where the peak is narrow.
        margin = max((high - low) / 10, min((high - low) * 0.6, 0.5))

        def theta_term(x: Array, offset: Array) -> Array:
            at_x, _ = self._likelihood(x)
            return at_x.theta_term(at_x.start + offset)

        # Each unit adds a term of order 1, whose rounding no table can beat.
        tolerance = 1e-11 + 3e-14 * float(rows.failures) * (1 + np.abs(likelihood.start).max() / 30)
        x_range = float(edges.min()), float(edges.max())
        return Surface.fit(theta_term, x_range, (low - margin, high + margin), tolerance)

    @cached_property
    def _outposts(self) -> tuple[np.ndarray, State]:
        """Points across the whole range, with the bulk's ends and centre, and the survey there."""
        edges, centre = self._fit.edges, self._fit.centre
        spread = np.clip(lead(_OUTPOSTS, edges.ndim - 1), *self._ends)
        x = sorted_union([spread, stack([edges[0], centre, edges[-1]])])
        parts, life = self._surveyed(x)
        return x, State(weighted(parts, self._shapes.log_density(x)), life)

    def _edges_for(self, term: Term, depth: Array = NEGLIGIBLE) -> np.ndarray:
        bulk = self._fit.edges
        if np.all(bulk[0] <= self._ends[0]) and np.all(bulk[-1] >= self._ends[1]):
            return bulk
        x, state = self._outposts
        if np.ndim(typical := weighted_sum(self.parts, self.life, term) + depth) >= x.ndim:
            # The term has axes of its own, which go between those of x and of the batch.
            x = pad(x, np.ndim(typical))
            parts, life = self._surveyed(x)
            state = State(weighted(parts, self._shapes.log_density(x)), life)
        with roughly():
            values = np.fmax(weighted_sum(*state, term), -np.inf)
        x, values, _ = np.broadcast_arrays(x, values, depth)
        # The survey is rough, and the bulk's own ends must not count as mattering.
        matters = (values >= values.max(axis=0) - depth + 3) & (values > -np.inf)
        first = np.maximum(matters.argmax(axis=0) - 1, 0)
        last = np.minimum(len(x) - matters[::-1].argmax(axis=0), len(x) - 1)
        some = matters.any(axis=0)
        wanted = np.where(some, np.clip(x, take(x, first), take(x, last)), bulk[0])
        return merged([bulk, np.where((wanted < bulk[0]) | (wanted > bulk[-1]), wanted, bulk[0])])

    def converges(self, term: Term) -> Mask:
        found: Mask = True
        for outward, is_open in zip((-1, 1), self._open, strict=True):
            if np.any(is_open):
                found = found & ((self.decay(outward, term).margin > 0) | ~is_open)
        return found

    def decay(self, outward: int, term: Term = lambda kernel, life: 0.0) -> Decay:
        """Return how x's density times a term falls, toward small shapes (-1) or large ones (1)."""
        side = int(outward > 0)
        limit = self._shapes.limits[side]
        endless = np.isinf(limit)
        far = lead(_FAR_OUT, np.ndim(weighted_sum(*self._surveyed(self._typical), term)))
        # Toward a finite limit, the distance is minus the log of what is left of the way.
        x = np.where(endless, outward * far, limit - outward * np.exp(-far))
        logs = weighted_sum(*self._surveyed(x), term)
        logs = logs + np.where(endless, 0.0, self._shapes.log_density(x) - far)
        return Decay.fitted(_FAR_OUT, logs) + self._shapes.decays[side] * endless

    def _outer_impropriety(self) -> Flaw:
        # No likelihood here grows faster than a power of the shape, which a log-normal tail beats.
        light = all(np.all(np.maximum(d.quadratic, d.weight) > 0) for d in self._shapes.decays)
        if light or any(np.all(where) for where, _ in self.flaws):
            return False, _IMPROPER
        return np.logical_not(self.converges(lambda kernel, life: 0.0)), _IMPROPER

    @property
    def settled(self) -> bool:
        return self._shapes.settled and super().settled

    def unreliable(self) -> Flaw:
        """Say where the shape, or life at the typical shape, lies where its prior is rough."""
        (lowest, highest), (where, reason) = self._shapes.reliable, unreliable(self.parts)
        return where | (self._fit.centre < lowest) | (self._fit.centre > highest), reason

    def piled_up(self) -> dict[str, Mask]:
        edges = self._fit.edges
        lowest, highest = self._shapes.limits
        if np.all(edges[0] > lowest + 1e-9) and np.all(edges[-1] < highest - 1e-9):
            return {}
        log_density = np.asarray(self._log_marginal(edges))
        found = {}
        for name, end, limit in zip(("lower", "upper"), (0, -1), self._shapes.limits, strict=True):
            at_bound = np.abs(edges[end] - limit) < 1e-9
            log_prior = self._shapes.log_density(edges[end])
            found[name] = at_bound & self._is_piled(log_density[end], log_prior, log_density)
        return found

    @property
    def neglected_mass(self) -> Array:
        edges = self._fit.edges[[0, -1]]
        if not np.any(cut := np.abs(edges) >= REACH):
            return 0.0
        # A tail that falls like a power of x holds about its density times x.
        return np.where(cut, np.exp(self._log_marginal(edges)) * REACH, 0.0).sum(axis=0)
