"""Expectations over the sampling laws of one statistic, including those that are infinite."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pm_shrinkage.numerics import Array, lead, pad, stack
from pm_shrinkage.numerics.quadrature import integrate, with_breaks
from pm_shrinkage.numerics.special import log_gamma_density, log_gamma_quantile, log_tails
from pm_shrinkage.numerics.table import Cumulative


class Sums(NamedTuple):
    """Some expectations, or their integrands, and a bound on the error of the first."""

    values: Sequence[Array]
    error: Array = None


class Hints(NamedTuple):
    """What is known of an integrand beforehand."""

    #: Where it jumps or kinks.
    breaks: Sequence[Array] = ()
    #: How many numbers it holds in memory for each node.
    load: int = 1
    #: How much of the second expectation is rounding. The others are no more precise.
    rounding: Array = 0.0
    tolerance: float = 1e-10


NO_HINTS = Hints()

# Takes the statistic and the log of its density, and returns terms that the density has already
# weighted: a loss can overflow where its product with the density does not.
Integrand = Callable[[Array, Array], Sums]

#: How far into the left tail of a log statistic to go. A power law is extrapolated beyond it.
REACH = 150.0
#: Three logs of a statistic, to tell a right tail that grows from one that falls.
RIGHT_PROBES = (15.0, 25.0, 200.0)
_RUNGS = np.r_[2.5, 5.5, 10, 18, 36, 80, 200 * 3.0 ** np.arange(16)]


def _finite(values: Array) -> Array:
    """Drop what has overflowed. An infinity is recorded elsewhere; a NaN is infinity times 0."""
    return values if np.isfinite(values).all() else np.where(np.isfinite(values), values, 0.0)


def left_remainder(near: Array, far: Array, distance: Array, flat: float = 1e-8) -> Array:
    """Return the integral beyond `far` of an exponential through two values: infinite if flat."""
    slope = np.log(np.abs(near / far)) / distance
    return np.where(np.abs(far) > 0, far / np.where(slope > flat, slope, 0.0), 0.0)


def right_remainder(near: Array, far: Array, farthest: Array) -> Array:
    """Return infinity where values at the `RIGHT_PROBES` show a tail that does not fall."""
    growing = (np.abs(far) > 0) & (np.abs(far) >= np.abs(near))
    return np.where(growing, far * np.inf, np.where(np.isinf(farthest), farthest, 0.0))


class Law:
    """The distribution of one statistic."""

    def expect(self, f: Integrand, hints: Hints = NO_HINTS) -> Sums:
        """Sum or integrate `f`."""
        raise NotImplementedError


class Continuous(Law):
    """A statistic y that peaks near 0, and whose density falls at least exponentially."""

    width: Array
    lowest: Array = -REACH
    right_probes = RIGHT_PROBES

    def log_density(self, y: Array) -> Array:
        """Return the log density."""
        raise NotImplementedError

    def tails(self, y: Array) -> tuple[Array, Array]:
        """Return the chances of lying below and above y."""
        raise NotImplementedError

    def quantile(self, below: Array, above: Array) -> Array:
        """Return the y that has these chances on either side."""
        raise NotImplementedError

    def _survey(self, f: Integrand, tolerance: float) -> tuple[np.ndarray, np.ndarray, Array]:
        """Return edges that hold all that matters, the integrals beyond, and each one's size."""
        origin = np.zeros(np.shape(self.width))
        ndim = stack([*f(origin, self.log_density(origin)).values, origin]).ndim - 1
        span = max(np.max(-self.lowest), self.right_probes[1]) / np.min(self.width)
        rungs = lead(_RUNGS[: np.searchsorted(_RUNGS, span) + 1], ndim) * self.width
        sides = np.maximum(-rungs, self.lowest), np.minimum(rungs, self.right_probes[1])
        probes = stack([origin, self.lowest * 2 / 3, self.lowest, *self.right_probes])
        points = stack([*pad(probes, ndim), *sides[0], *sides[1]])
        log_density = self.log_density(points)
        values = stack([*f(points, log_density).values, np.exp(log_density)])
        values = np.where(np.isnan(values), 0.0, values)

        beyond = right_remainder(*np.moveaxis(values[:-1, 3:6], 1, 0))
        if np.any(self.lowest):
            beyond = beyond + left_remainder(values[:-1, 1], values[:-1, 2], -self.lowest / 3)
        overflow = np.where(np.isinf(values[:-1]), values[:-1], 0.0).sum(axis=1)
        beyond = np.where(overflow != 0, overflow, beyond)

        sizes = np.abs(values) * (1 + np.abs(points) / self.width)
        sizes[:, 1:6] = 0
        sizes[:-1] = np.where(np.isfinite(beyond)[:, None], sizes[:-1], 0.0)
        largest = sizes.max(axis=1)
        matters = (sizes > 1e-3 * tolerance * largest[:, None]).any(axis=0)
        count, ends = len(rungs), []
        for side, kept in zip(sides, np.split(matters[6:], 2), strict=True):
            last = np.minimum((kept * lead(np.arange(1, count + 1), ndim)).max(axis=0), count - 1)
            steps = np.minimum(lead(np.arange(last.max() + 1), ndim), last)
            ends.append(np.take_along_axis(np.broadcast_to(side, kept.shape), steps, axis=0))
        left = ends[0][::-1] if np.any(self.lowest) else ends[0][:0]
        edges = np.concatenate([left, np.zeros_like(ends[1][:1]), ends[1]])
        return edges, beyond, largest * self.width

    def expect(self, f: Integrand, hints: Hints = NO_HINTS) -> Sums:
        edges, beyond, sizes = self._survey(f, hints.tolerance)
        noise = np.where(sizes[1] > 0, np.minimum(hints.rounding / sizes[1], 1e3), 0.0)
        count, infinite = len(beyond), ~np.isfinite(beyond)
        overflow = np.zeros(beyond.shape)

        def terms(y: Array) -> list[Array]:
            values, error = f(y, self.log_density(y))
            found = [*values] if error is None else [*values, _finite(error)]
            for i, value in enumerate(values):
                if not np.isfinite(value).all():
                    overflow[i] += np.where(np.isinf(value) & (y == y), value, 0.0).sum(axis=0)
                    found[i] = _finite(value)
                if infinite[i].any():
                    found[i] = np.where(infinite[i], 0.0, found[i])
            return found

        cells = math.prod(beyond.shape[1:]) * hints.load
        sums, errors = integrate(
            terms, with_breaks(edges, hints.breaks), hints.tolerance + noise, cells, count
        )
        values = sums[:count] + np.where(infinite, beyond, beyond + overflow)
        error = errors[0] + sums[count:].sum(axis=0) + (1e-15 + noise) * np.abs(values[0])
        return Sums(list(values), error)

    def divide(self, f: Integrand, lower: Array, upper: Array) -> tuple[Sums, Sums] | None:
        """Integrate `f` inside and outside many regions for the price of one, if it is tame."""
        edges, beyond, _ = self._survey(f, 1e-13)
        if not np.isfinite(beyond).all():
            return None
        inside, outside, errors = [], [], []
        for i, rest in enumerate(beyond):
            table = Cumulative(lambda y, i=i: _finite(f(y, self.log_density(y)).values[i]), edges)  # type: ignore[misc]
            below, above = table.split(lower)[0], table.split(upper)[1]
            inside.append(table.total - below - above)
            outside.append(below + above + rest)
            errors.append(table.error + 1e-15 * np.abs(table.total))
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

    def expect(self, f: Integrand, hints: Hints = NO_HINTS) -> Sums:
        mean = np.exp(self.log_mean)
        centre = np.ceil(mean)
        ndim = stack([*f(centre, self.log_mass(centre)).values, centre]).ndim - 1
        rungs = lead(np.r_[-_RUNGS[::-1], 0, _RUNGS], ndim)
        points = np.maximum(np.round(centre + rungs * np.sqrt(centre)), 0)
        sizes = np.abs(stack(f(points, self.log_mass(points)).values))
        sizes = np.where(np.isnan(sizes), 0.0, sizes)
        # What overflows is infinite whatever the rest adds, so it does not widen the sum.
        overflow = np.isinf(sizes).any(axis=1)
        matters = (sizes > 1e-18 * sizes.max(axis=1, keepdims=True)).any(axis=0)
        matters[len(_RUNGS)] |= ~matters.any(axis=0) & (centre < 1e6)
        matters[1:-1] |= matters[2:] | matters[:-2]
        start = np.where(matters, points, np.inf).min(axis=0)
        length = np.maximum(np.where(matters, points, -np.inf).max(axis=0) - start + 1, 0)
        start = np.where(length > 0, start, centre)
        step = max(1, 2**17 // (length.size * hints.load))
        totals, error = np.where(overflow, np.inf, 0.0), 0.0
        totals[1:] = 0
        for first in range(0, int(length.max()), step):
            offsets = lead(np.arange(first, min(first + step, length.max())), ndim)
            counts = start + np.minimum(offsets, np.maximum(length - 1, 0))
            values, inner = f(counts, self.log_mass(counts))
            terms = stack([*values, 0.0 if inner is None else inner, counts])[:-1]
            sums = np.where((offsets < length) & ~np.isnan(terms), terms, 0.0).sum(axis=1)
            totals, error = totals + sums[:-1], error + sums[-1]
        return Sums(list(totals), error + 1e-14 * np.abs(totals[0]))
