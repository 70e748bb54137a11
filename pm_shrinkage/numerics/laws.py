"""Expectations over the sampling laws of one statistic, including those that are infinite."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from pm_shrinkage.numerics import Array, lead, pad, stack, take
from pm_shrinkage.numerics.quadrature import integrate, with_breaks
from pm_shrinkage.numerics.remainders import (
    RIGHT_PROBES,
    left_probes,
    left_remainder,
    right_remainder,
)
from pm_shrinkage.numerics.special import log_gamma_density, log_gamma_quantile, log_tails
from pm_shrinkage.numerics.table import Cumulative


class Sums(NamedTuple):
    """Expectations, or their integrands: of a loss, of an estimate's error, and perhaps more."""

    values: Sequence[Array]
    #: A bound on the quadrature error of the first.
    error: Array | None = None
    #: Roughly what the second would be if nothing in it cancelled.
    scale: Array | None = None

    @property
    def known_error(self) -> Array:
        """The `error`, which every expectation has, though an integrand may not."""
        assert self.error is not None
        return self.error


def added(parts: Sequence[Sums]) -> tuple[list[Array], Array]:
    """Add up expectations over the parts of a whole. Return the totals and the first's error."""
    totals = [sum(terms) for terms in zip(*(part.values for part in parts), strict=True)]
    return totals, sum(part.known_error for part in parts)


class Hints(NamedTuple):
    """What is known of an integrand beforehand."""

    #: Where it jumps or kinks.
    breaks: Sequence[Array] = ()
    #: How many numbers it holds in memory for each node.
    values_per_node: int = 1
    #: How much of the second expectation is rounding. The others are no more precise.
    rounding: Array = 0.0
    tolerance: float = 1e-10
    #: Whether it is an analytic function of the statistic.
    smooth: bool = False


NO_HINTS = Hints()
Values = TypeVar("Values", bound=Array)

# Takes the statistic and the log of its density, and returns terms that the density has already
# weighted: a loss can overflow where its product with the density does not.
Integrand = Callable[[Array, Array], Sums]

#: How far into the left tail of a log statistic to go. A power law is extrapolated beyond it.
REACH = 150.0
_RUNGS = np.r_[2.5, 5.5, 10, 18, 36, 80, 200 * 3.0 ** np.arange(16)]


def _finite(values: Values) -> Values | np.ndarray:
    """Drop what has overflowed. An infinity is recorded elsewhere; a NaN is infinity times 0."""
    return values if np.isfinite(values).all() else np.where(np.isfinite(values), values, 0.0)


def _through_last(rungs: np.ndarray, matters: np.ndarray) -> np.ndarray:
    """Return each cell's rungs up to the one after the last that matters."""
    ndim = matters.ndim - 1
    last = np.minimum((matters * lead(np.arange(len(rungs)) + 1, ndim)).max(axis=0), len(rungs) - 1)
    steps = np.minimum(lead(np.arange(last.max() + 1), ndim), last)
    return np.take_along_axis(np.broadcast_to(rungs, matters.shape), steps, axis=0)


class _Survey(NamedTuple):
    #: Edges that hold all that matters of each cell.
    edges: np.ndarray
    #: Each term's integral beyond the farthest edges there could be: small, or infinite.
    beyond: np.ndarray
    scale: Array
    #: The relative error that the integrand already has.
    noise: Array
    #: The first term where the integral is cut off on the right.
    cut: Array


class Law:
    """The distribution of one statistic."""

    def expect(self, f: Integrand, hints: Hints = NO_HINTS) -> Sums:
        """Sum or integrate `f`."""
        raise NotImplementedError


class Continuous(Law):
    """A statistic y that peaks near 0, and by default has tails that fall exponentially."""

    width: Array
    lowest: Array = -REACH
    right_probes: Sequence[Array] = RIGHT_PROBES

    def log_density(self, y: Array) -> Array:
        """Return the log density."""
        raise NotImplementedError

    def tails(self, y: Array) -> tuple[Array, Array]:
        """Return the chances of lying below and above y."""
        raise NotImplementedError

    def quantile(self, below: Array, above: Array) -> Array:
        """Return the y that has these chances on either side."""
        raise NotImplementedError

    def left_beyond(self, values: np.ndarray) -> Array:
        """Return an integral's part beyond `lowest`, from its integrand at the `left_probes`."""
        return left_remainder(values, self.lowest)

    def right_beyond(self, values: np.ndarray) -> Array:
        """Return the same beyond the middle one of the `right_probes`."""
        return right_remainder(values)

    def _rungs(self, limit: Array, ndim: int) -> np.ndarray:
        """Return ever sparser points from the peak out to a limit."""
        count = np.searchsorted(_RUNGS, np.max(np.abs(limit) / self.width)) + 1
        return np.sign(limit) * np.minimum(lead(_RUNGS[:count], ndim) * self.width, np.abs(limit))

    def _survey(self, f: Integrand, hints: Hints) -> _Survey:
        """Look at the integrand from its peak to far out in both tails."""
        origin = np.zeros(np.shape(self.width))
        ndim = stack([*f(origin, self.log_density(origin)).values, origin]).ndim - 1
        left, right = (self._rungs(limit, ndim) for limit in (self.lowest, self.right_probes[1]))
        probes = stack([*left_probes(self.lowest), *self.right_probes, origin])
        points = stack([*pad(probes, ndim), *left, *right])
        log_density = self.log_density(points)
        found = f(points, log_density)
        values = stack([*found.values, np.exp(log_density)])
        values = np.where(np.isnan(values), 0.0, values)
        terms, density = values[:-1], values[-1]

        by_point = np.moveaxis(terms, 1, 0)
        beyond = self.right_beyond(by_point[3:6])
        if np.any(self.lowest):
            beyond = beyond + self.left_beyond(by_point[:3])
        overflow = np.where(np.isinf(terms), terms, 0.0).sum(axis=1)
        beyond = np.where(overflow != 0, overflow, beyond)

        span = self.width + np.abs(points)
        span[:6] = 0
        sizes = _finite(np.abs(values) * span)
        sizes[:-1] *= np.isfinite(beyond)[:, None]
        largest = sizes.max(axis=1)
        matters = (sizes > 1e-3 * hints.tolerance * largest[:, None]).any(axis=0)
        for point in hints.breaks:
            # Past a break, a term that was nothing can become all that counts.
            within = (points * point > 0) & (np.abs(points) <= np.abs(point) + self.width)
            matters |= within & (self.log_density(point) > -700)
        ends = [
            _through_last(side, kept)
            for side, kept in zip((left, right), np.split(matters[7:], [len(left)]), strict=True)
        ]
        edges = np.concatenate([ends[0][::-1], np.zeros_like(ends[1][:1]), ends[1]])
        if found.error is None or found.scale is None:
            # Compare the rounding with the estimate's error where that counts most.
            most = sizes[min(1, len(terms) - 1)].argmax(axis=0)
            scale = largest[min(1, len(terms) - 1)]
            noise = hints.rounding * take(density * span, most) / scale
        else:
            scale = (_finite(found.scale) * span).max(axis=0)
            noise = (_finite(found.error) * span).max(axis=0) / largest[0]
        noise, cut = np.minimum(_finite(noise), 1e3), _finite(by_point[4, 0])
        return _Survey(edges[0 if np.any(self.lowest) else 1 :], beyond, scale, noise, cut)

    def expect(self, f: Integrand, hints: Hints = NO_HINTS) -> Sums:
        edges, beyond, scale, noise, cut = self._survey(f, hints)
        count, infinite = len(beyond), ~np.isfinite(beyond)
        overflow, tolerance = np.zeros(beyond.shape), hints.tolerance + noise

        def terms(y: Array) -> list[Array]:
            values, error, _ = f(y, self.log_density(y))
            found = [*values] if error is None else [*values, _finite(error)]
            for i, value in enumerate(values):
                if not np.isfinite(value).all():
                    overflow[i] += np.where(np.isinf(value), value, 0 * y).sum(axis=0)
                    found[i] = _finite(value)
                if infinite[i].any():
                    found[i] = np.where(infinite[i], 0.0, found[i])
            return found

        # The second term may have cancelled to mere rounding in an inner integral.
        floors = np.zeros(beyond.shape)
        floors[1] = tolerance * scale / 10
        cells = math.prod(beyond.shape[1:]) * hints.values_per_node
        sums, errors = integrate(terms, with_breaks(edges, hints.breaks), tolerance, cells, floors)
        values = sums[:count] + np.where(infinite, beyond, beyond + overflow)
        values[1] = np.where(np.abs(values[1]) < 1e-13 * scale, 0.0, values[1])
        inherited = sums[count] if len(sums) > count else noise * np.abs(values[0])
        return Sums(list(values), errors[0] + inherited + cut + 1e-15 * np.abs(values[0]), scale)

    def divide(
        self, f: Integrand, lower: Array, upper: Array, rounding: Array = 0.0
    ) -> tuple[Sums, Sums] | None:
        """Integrate `f` inside and outside many regions for the price of one, if it is tame."""
        edges, beyond, _, noise, _ = self._survey(f, Hints(rounding=rounding, tolerance=1e-13))
        if not np.isfinite(beyond).all() or np.any(noise > 1e-11):
            return None
        seen: dict[bytes, Sequence[Array]] = {}

        def term(i: int, y: np.ndarray) -> Array:
            # Each term gets panels of its own, but all start from the same ones.
            if (key := y.tobytes()) not in seen:
                seen[key] = f(y, self.log_density(y)).values
            return seen[key][i]

        ends = pad(stack([lower, upper]), max(np.ndim(lower), edges.ndim - 1))
        inside, outside, errors = [], [], []
        for i, rest in enumerate(beyond):
            table = Cumulative(partial(term, i), edges, 1e-11)
            if not np.isfinite(table.total).all():
                return None
            (below, _), (_, above) = table.split(ends)
            inside.append(table.total - below - above)
            outside.append(below + above + rest)
            errors.append(table.error + (1e-15 + noise) * np.abs(table.total))
        return Sums(inside, errors[0]), Sums(outside, errors[0])


class LogGamma(Continuous):
    """The log of a gamma variable over its mean."""

    def __init__(self, order: Array, lowest: Array = -REACH) -> None:
        self.order, self.lowest = order, lowest
        self.width = 1 / np.sqrt(np.maximum(order, 1))

    def log_density(self, y: Array) -> Array:
        return log_gamma_density(self.order, y + np.log(self.order))

    def tails(self, y: Array) -> tuple[Array, Array]:
        below, above = log_tails(self.order, y + np.log(self.order))
        return np.exp(below), np.exp(above)

    def quantile(self, below: Array, above: Array) -> Array:
        return log_gamma_quantile(self.order, below, above) - np.log(self.order)


class UnitExponential(Continuous):
    """A unit exponential variable itself, for functions of it that are smooth at 0."""

    width, lowest = 2.0, 0.0
    right_probes = (1e6, 1e9, 1e12)

    def log_density(self, y: Array) -> Array:
        return -y


class Poisson(Law):
    """A Poisson count."""

    def __init__(self, log_mean: Array) -> None:
        self.log_mean = log_mean

    def log_mass(self, count: Array) -> Array:
        """Return the log chance of a count."""
        return log_gamma_density(count + 1, self.log_mean) - self.log_mean

    def _range(self, f: Integrand) -> tuple[Array, Array, Array]:
        """Return the first and last counts that matter, and where the first term overflows."""
        centre = np.ceil(np.exp(self.log_mean))
        ndim = stack([*f(centre, self.log_mass(centre)).values, centre]).ndim - 1
        for reach in (5, 9, len(_RUNGS)):
            rungs = lead(np.r_[-_RUNGS[:reach][::-1], 0, _RUNGS[:reach]], ndim)
            points = np.maximum(np.round(centre + rungs * np.sqrt(centre)), 0)
            sizes = np.abs(stack([*f(points, self.log_mass(points)).values, points])[:-1])
            # What overflows is infinite whatever the rest adds, so it does not widen the sum.
            overflow = np.isinf(sizes[0]).any(axis=0)
            sizes = _finite(sizes)
            sizes[0] *= ~overflow
            matters = (sizes > 1e-18 * sizes.max(axis=1, keepdims=True)).any(axis=0)
            if not (matters[-1] | matters[0] & (points[0] > 0)).any():
                break
        near = matters.copy()
        near[1:] |= matters[:-1]
        near[:-1] |= matters[1:]
        kept = np.where(near, points, centre)
        return kept.min(axis=0), kept.max(axis=0), overflow

    def expect(self, f: Integrand, hints: Hints = NO_HINTS) -> Sums:
        first, last, overflow = self._range(f)
        # A smooth bell summed at a sixth of its width is exact, by Poisson's summation formula.
        stride = np.maximum(np.floor(np.sqrt(first) / 6), 1) if hints.smooth else 1.0
        length = np.ceil((last - first) / stride) + 1
        step = max(1, 2**17 // (length.size * hints.values_per_node))
        totals = np.zeros(())
        for start in range(0, int(length.max()), step):
            offsets = lead(np.arange(start, min(start + step, length.max())), np.ndim(first))
            counts = first + stride * np.minimum(offsets, length - 1)
            values, error, scale = f(counts, self.log_mass(counts))
            extra = [0.0, np.abs(values[1])] if error is None or scale is None else [error, scale]
            terms = stack([*values, *extra, counts])[:-1]
            totals = totals + np.where((offsets < length) & ~np.isnan(terms), terms, 0).sum(axis=1)
        loss, *rest, error, scale = totals * stride
        noise = np.minimum(_finite(hints.rounding / scale), 1)
        return Sums(
            [np.where(overflow, np.inf, loss), *rest], error + (1e-14 + noise) * loss, scale
        )
