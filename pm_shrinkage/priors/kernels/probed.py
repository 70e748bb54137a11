"""The kernel of a distribution that is known only through its density, tails and quantiles.

Its type says nothing of how its tails fall, so the log density is probed as far out as it can be
computed. What is found decides which moments exist, and continues the density beyond that point.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from pm_shrinkage.numerics import Array, Function, lead, take
from pm_shrinkage.numerics.decay import VANISHING, Decay, Ends
from pm_shrinkage.numerics.special import log1mexp, log_tails
from pm_shrinkage.priors.kernels.base import Kernel
from pm_shrinkage.priors.kernels.carried import Transformed

# How far from the median the log of a value is probed, so that its square is still a float.
_REACH = 300.0
#: Beyond these log odds, a float holds fewer than seven digits of 1 - R.
LAST_LOG_ODDS = 21.0
# The shares of the reach among which to seek the last point with a density, and of that distance
# at which to read the tail's form.
_SOUGHT, _READ = 2 ** (-np.arange(100)[::-1] / 4), np.array([0.7, 0.8, 0.9, 1.0])
# A tail has taken its final form if its slope, bend or rate is steady to this share.
_STEADY = 1e-4
# Within this share of its width from an end, an infinite density is replaced by a ramp.
_SLIVER = 1e-8
# The chances at which a density's peaks are sought.
_CHANCES = special.expit(np.sinh(np.linspace(-3.3, 3.3, 21)))


class Functions(NamedTuple):
    """What is asked of a continuous distribution, by SciPy's names."""

    logpdf: Function
    cdf: Function
    sf: Function
    ppf: Function
    isf: Function
    support: Callable[[], tuple[Array, Array]]


class Tail(NamedTuple):
    """At a distance d beyond `start`, the log density is

    height - slope (exp(rate d) - 1) / rate - bend d^2, where the middle term is slope d at rate 0.
    """

    start: Array
    height: Array
    slope: Array
    bend: Array
    rate: Array
    #: Whether that is the tail's final form. If not, it only falls at least as fast as `slope`.
    settled: np.ndarray

    def log_density(self, d: Array) -> Array:
        """Return the log density at a distance beyond the start."""
        value = self.height - self.slope * d * special.exprel(self.rate * d) - self.bend * d * d
        return np.fmax(value, -np.inf)

    def mass(self, d: Array) -> Array:
        """Return the chance of lying further out, as the density over its logarithm's slope."""
        slope = self.slope * np.exp(self.rate * d) + 2 * self.bend * d
        return np.fmax(np.exp(self.log_density(d)) / slope, 0.0)

    def decay(self, start: Array) -> Decay:
        """Return its decay, along a coordinate in which it starts at this distance from 0."""
        fast = self.rate > 0
        return Decay(
            # If nothing else is known, the tail is taken to be barely integrable.
            logarithmic=2.0 * ~self.settled,
            linear=np.where(fast, 0.0, self.slope - 2 * self.bend * start),
            quadratic=self.bend,
            weight=1.0 * fast,
            log_size=np.where(fast, np.log(self.slope / self.rate) - self.rate * start, 0.0),
            rate=np.where(fast, self.rate, 1.0),
        )


def _simplest(value: Array, error: Array) -> Array:
    """Return the fraction that a measured number plainly is, since a moment can hang on that."""
    denominators = lead(np.arange(1, 101), np.ndim(value))
    fractions = np.round(value * denominators) / denominators
    close = np.abs(fractions - value) <= 3 * error + 1e-12 * np.abs(value)
    return np.where(close.any(axis=0), take(fractions, close.argmax(axis=0)), value)


def probe(log_f: Function, median: Array, reach: Array) -> Tail:
    """Read the form of a density's tail, within a signed distance of its median."""
    ndim = np.ndim(median)
    lost = ~np.isfinite(log_f(median + reach * lead(_SOUGHT, ndim)))
    # Stay a step short of an underflow, since the floats just before it have few digits.
    last = np.where(lost[-1], len(_SOUGHT) - 2 - lost[::-1].argmin(axis=0), len(_SOUGHT) - 1)
    distance = reach * _SOUGHT[np.maximum(last, 0)]
    logs = np.asarray(log_f(median + distance * lead(_READ, ndim)))
    step = np.abs(distance) / 10
    near, middle, far = -np.diff(logs, axis=0) / step
    change, rate = far - middle, np.log(far / middle) / step
    rate_error = np.abs(rate - np.log(middle / near) / step)
    linear = (np.abs(change) < _STEADY * far) & (np.abs(middle - near) < 10 * _STEADY * far)
    # Over a short distance any peak looks like a parabola.
    quadratic = ~linear & (step > 1) & (np.abs(change - (middle - near)) < _STEADY * change)
    exponential = ~linear & (rate * step > 0.5) & (rate_error < _STEADY * rate)
    rate = np.where(exponential, _simplest(rate, rate_error), 0.0)
    steepening = (near > 0) & (middle >= near) & (far >= middle)
    slope = np.select(
        [linear, quadratic, exponential, steepening],
        [_simplest(far, np.abs(change)), far + change / 2, far / special.exprel(-rate * step), far],
        0.0,
    )
    bend = np.where(quadratic, change / (2 * step), 0.0)
    return Tail(median + distance, logs[-1], slope, bend, rate, linear | quadratic | exponential)


@dataclass(frozen=True)
class Probed(Kernel):
    """The kernel of w, where exp(sign w) has a distribution; or its log odds, for a chance."""

    functions: Functions
    sign: float = 1.0
    chance: bool = False
    #: The distribution that the functions belong to.
    source: Any = None

    def _value(self, w: Array) -> Array:
        return special.expit(w) if self.chance else np.exp(self.sign * w)

    def _coordinate(self, value: Array) -> Array:
        return special.logit(value) if self.chance else self.sign * np.log(value)

    def _in_order(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Turn what belongs to low and high values into what belongs to low and high w."""
        return (lower, upper) if self.sign > 0 else (upper, lower)

    @cached_property
    def _support(self) -> tuple[Array, Array]:
        return self._in_order(*self.functions.support())

    @cached_property
    def limits(self) -> tuple[Array, Array]:  # type: ignore[override]
        lowest, highest = map(self._coordinate, self._support)
        return lowest, highest

    @cached_property
    def centre(self) -> Array:  # type: ignore[override]
        return self._stated_quantile(0.5, 0.5)

    @cached_property
    def width(self) -> Array:  # type: ignore[override]
        return (self._stated_quantile(0.75, 0.25) - self._stated_quantile(0.25, 0.75)) / 1.35

    def _stated_quantile(self, below: Array, above: Array) -> Array:
        below, above = self._in_order(below, above)
        value = np.where(below <= above, self.functions.ppf(below), self.functions.isf(above))
        return self._coordinate(value)

    def _stated_tails(self, w: Array) -> tuple[Array, Array]:
        value = self._value(w)
        return self._in_order(self.functions.cdf(value), self.functions.sf(value))

    def _stated_log_density(self, w: Array) -> Array:
        (lowest, highest), (first, last) = self.limits, self._support
        value = np.clip(self._value(w), *self._in_order(first, last))
        # At a limit the value must be the user's own number, which exp(log(value)) need not be.
        value = np.where(w <= lowest, first, np.where(w >= highest, last, value))
        log_slope = special.log_expit(w) + special.log_expit(-w) if self.chance else self.sign * w
        return self.functions.logpdf(value) + log_slope

    @cached_property
    def ends(self) -> list[Tail]:
        """Its two tails. One that stops at a limit starts at infinity."""
        reaches = -_REACH, LAST_LOG_ODDS - self.centre if self.chance else _REACH
        found = []
        for reach, limit, outward in zip(reaches, self.limits, (-1, 1), strict=True):
            tail, endless = probe(self._stated_log_density, self.centre, reach), np.isinf(limit)
            start = np.where(endless, tail.start, outward * np.inf)
            found.append(tail._replace(start=start, settled=tail.settled | ~endless))
        return found

    @property
    def decays(self) -> Ends:
        (short, long), (lowest, highest) = self.ends, self.limits
        return Ends(
            short.decay(-short.start).where(np.isinf(lowest), VANISHING),
            long.decay(long.start).where(np.isinf(highest), VANISHING),
        )

    @property
    def settled(self) -> bool:
        return all(np.all(tail.settled) for tail in self.ends)

    @property
    def reliable(self) -> tuple[Array, Array]:
        short, long = self.ends
        return (
            np.where(short.settled, -np.inf, short.start),
            np.where(long.settled, np.inf, long.start),
        )

    @cached_property
    def _ramps(self) -> list[tuple[Array, Array, Array, Array]]:
        """For each limit with an infinite density: where a ramp starts and ends, and how high.

        No quadrature reaches all the mass beside such a limit. The ramp holds the same mass.
        """
        found: list[tuple[Array, Array, Array, Array]] = []
        for side, (limit, inward) in enumerate(zip(self.limits, (1, -1), strict=True)):
            inner = limit + inward * _SLIVER * np.minimum(self.width, 1)
            mean = self._stated_tails(inner)[side] / np.abs(inner - limit)
            height = np.exp(self._stated_log_density(inner))
            if np.any(steep := (mean > 1.01 * height) & (height * self.width > 1e-3)):
                found.append((np.where(steep, limit, np.nan), inner, 2 * mean - height, height))
        return found

    def log_density(self, u: Array) -> Array:
        (short, long), (lowest, highest) = self.ends, self.limits
        value = np.fmax(self._stated_log_density(np.clip(u, short.start, long.start)), -np.inf)
        for tail, beyond in (short, short.start - u), (long, u - long.start):
            if np.any(beyond > 0):
                value = np.where(beyond > 0, tail.log_density(beyond), value)
        for limit, inner, top, height in self._ramps:
            share = (u - limit) / (inner - limit)
            value = np.where(share < 1, np.log(top + (height - top) * share), value)
        return np.where((u >= lowest) & (u <= highest) & np.isfinite(u), value, -np.inf)

    def tails(self, u: Array) -> tuple[Array, Array]:
        (short, long), (below, above) = self.ends, self._stated_tails(u)
        early, late = (u < short.start) & short.settled, (u > long.start) & long.settled
        small: Array = np.where(early, short.mass(short.start - u), long.mass(u - long.start))
        cases = [early, late]
        return np.select(cases, [small, 1 - small], below), np.select(
            cases, [1 - small, small], above
        )

    def quantile(self, below: Array, above: Array) -> Array:
        (short, long), found = self.ends, self._stated_quantile(below, above)
        found = np.select([below == 0, above == 0], self.limits, found)
        stated = (found > short.start) & (found < long.start) | (np.minimum(below, above) == 0)
        return found if np.all(stated) else np.where(stated, found, super().quantile(below, above))

    @cached_property
    def _landmarks(self) -> np.ndarray:
        chances = lead(_CHANCES, np.ndim(self.centre))
        points = self._stated_quantile(chances, chances[::-1])
        return np.sort(np.where(np.isfinite(points), points, self.centre), axis=0)

    def search_points(self) -> np.ndarray:
        return self._landmarks


@dataclass(frozen=True)
class OfOdds(Transformed):
    """The log odds of the exponential's reliability exp(-t / theta) have the `base` kernel."""

    base: Probed
    log_t: Array

    def forward(self, u: Array) -> Array:
        log_failed, log_reliable = log_tails(1.0, self.log_t - u)
        return log_reliable - log_failed

    def backward(self, value: Array) -> Array:
        # Far out, the cumulative hazard is the odds of failure.
        return self.log_t - np.where(value > 40, -value, np.log(-special.log_expit(value)))

    def log_slope(self, u: Array) -> Array:
        log_hazard = self.log_t - u
        return np.where(log_hazard < -40, 0.0, log_hazard - log1mexp(-np.exp(log_hazard)))

    @property
    def decays(self) -> Ends:
        (short, long), (lowest, highest) = self.base.ends, self.base.limits
        # Toward short lives the log odds are -t / theta, so each term becomes an exponential.
        power = np.where(short.bend > 0, 2.0, 1.0)
        log_size = np.log(np.where(short.bend > 0, short.bend, short.slope)) + power * self.log_t
        falling = replace(Decay.exponential(log_size, -1.0), rate=power)
        falling = falling.where(short.slope > 0, Decay(logarithmic=2.0))
        return Ends(
            falling.where(np.isinf(lowest) & (short.rate == 0), VANISHING),
            long.decay(long.start + self.log_t).where(np.isinf(highest), VANISHING),
        )
