"""How fast a function falls at one end of the real line.

Whether a posterior is proper, or has a moment or a Bayes rule, depends only on its tails. No
numerical integral can tell, since a truncated integral is finite whether or not the true one is.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pm_shrinkage.numerics import Array, Mask

#: Terms that cancel to this share of their size are taken to cancel exactly.
ROUNDING = 1e-14


def _absent(coefficient: Array) -> bool:
    return np.ndim(coefficient) == 0 and bool(coefficient == 0)


def _sum(first: Array, second: Array) -> Array:
    if _absent(first) or _absent(second):
        return second if _absent(first) else first
    total = first + second
    return np.where(np.abs(total) < ROUNDING * np.abs(first), 0.0, total)


def _product(first: Array, second: Array) -> Array:
    """Multiply, with 0 times infinity as 0: a term that is absent stays absent."""
    if _absent(first) or _absent(second):
        return 0.0
    return np.where((first == 0) | (second == 0), 0.0, first * second)


@dataclass(frozen=True)
class Decay:
    """The logarithm of a function at a great distance d from 0, as the sum of five terms:

        constant - logarithmic log d - linear d - quadratic d^2 - weight exp(log_size + rate d).

    Positive coefficients make it fall, and negative ones make it grow. The decay of a product is
    the sum of the decays, and that of a power is a multiple. An infinite coefficient stands for
    a term between that one and the next, such as d^4. The last term's coefficient is split into
    `weight` and `log_size` because it can be beyond the range of a float.
    """

    constant: Array = 0.0
    logarithmic: Array = 0.0
    linear: Array = 0.0
    quadratic: Array = 0.0
    weight: Array = 0.0
    log_size: Array = 0.0
    rate: Array = 1.0

    @classmethod
    def exponential(cls, log_size: Array, linear: Array = 0.0) -> Decay:
        """Return the decay of exp(-exp(log_size + d) - linear d). The size may be 0."""
        present = log_size > -np.inf
        return cls(linear=linear, weight=1.0 * present, log_size=np.where(present, log_size, 0.0))

    @classmethod
    def fitted(cls, distances: tuple[float, float, float], logs: np.ndarray) -> Decay:
        """Read a decay from the log of a function at three evenly spaced distances, far out.

        The logs may be rough, so slopes and rates near a multiple of 1/2 are taken to be one.
        """
        (_, middle, last), step = distances, distances[1] - distances[0]
        near, far = logs[0] - logs[1], logs[1] - logs[2]

        def snapped(value: Array, within: float) -> Array:
            nearest = np.round(2 * value) / 2
            return np.where(np.abs(value - nearest) < within, nearest, value)

        rate = snapped(np.log(np.abs(far / near)) / step, 2e-3)
        endless = ~np.isfinite(logs[2])
        exponential = (rate > 0.25) & (np.abs(far) > 10 * step) & ~endless
        bends = (np.abs(far - near) > 1) & ~exponential & ~endless
        log_size = np.log(np.abs(far) / -np.expm1(-rate * (last - middle))) - rate * last
        return cls(
            linear=np.where(exponential | endless, 0.0, snapped(far / step, 0.1)),
            quadratic=np.where(bends, (far - near) / (2 * step**2), 0.0),
            weight=np.where(endless, 2.0 * (logs[2] == -np.inf) - 1, np.sign(far) * exponential),
            log_size=np.where(exponential, log_size, 0.0),
            rate=np.where(endless, np.inf, np.where(exponential, rate, 1.0)),
        )

    def __add__(self, other: Decay) -> Decay:
        return Decay(
            self.constant + other.constant,
            _sum(self.logarithmic, other.logarithmic),
            _sum(self.linear, other.linear),
            _sum(self.quadratic, other.quadratic),
            *self._exponential_sum(other),
        )

    def _exponential_sum(self, other: Decay) -> tuple[Array, Array, Array]:
        """Return the weight, log size and rate of a sum, in which only the higher rate counts."""
        if _absent(self.weight) or _absent(other.weight):
            only = other if _absent(self.weight) else self
            return only.weight, only.log_size, only.rate
        rates = [np.where(term.weight == 0, 0.0, term.rate) for term in (self, other)]
        rate = np.maximum(*rates)
        own, others = (
            np.where(its_rate >= rate * (1 - ROUNDING), term.log_size, -np.inf)
            for term, its_rate in zip((self, other), rates, strict=True)
        )
        size = np.maximum(own, others)
        weight = _sum(self.weight * np.exp(own - size), other.weight * np.exp(others - size))
        # A function that is 0 from some point on stays so, unless it is multiplied by infinity.
        vanishes = [
            (r == np.inf) & (t.weight > 0) for t, r in zip((self, other), rates, strict=True)
        ]
        return np.where((vanishes[0] | vanishes[1]) & (weight > -np.inf), 1.0, weight), size, rate

    def __mul__(self, power: Array) -> Decay:
        terms = self.constant, self.logarithmic, self.linear, self.quadratic, self.weight
        constant, logarithmic, linear, quadratic, weight = (_product(c, power) for c in terms)
        return Decay(constant, logarithmic, linear, quadratic, weight, self.log_size, self.rate)

    def __neg__(self) -> Decay:
        return self * -1.0

    def __sub__(self, other: Decay) -> Decay:
        return self + -other

    def where(self, condition: Mask, other: Decay) -> Decay:
        """Return this decay where a condition holds, and another elsewhere."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Decay(*(np.where(condition, own, others) for own, others in pairs))

    def _leading(self, logarithmic: Array) -> Array:
        """Return the coefficient of the fastest term that is present."""
        found = logarithmic
        for coefficient in (self.linear, self.quadratic, self.weight):
            if not _absent(coefficient):
                found = np.where(coefficient == 0, found, coefficient)
        return found

    @property
    def margin(self) -> Array:
        """A number that is above 0 where the function's integral converges."""
        return self._leading(self.logarithmic - 1)

    @property
    def fall(self) -> Array:
        """Above 0 where the function falls to 0, below 0 where it grows without limit, else 0."""
        return self._leading(self.logarithmic)

    def integral(self) -> Decay:
        """Return the decay of the integral from d onward, for a function that falls fast.

        That is the function over the slope of minus its logarithm, by l'Hopital's rule.
        """
        if not _absent(self.weight):
            log_slope = np.log(self.weight * self.rate) + self.log_size
            return self + Decay(-log_slope, linear=self.rate)
        if not _absent(self.quadratic):
            return self + Decay(-np.log(2 * self.quadratic), logarithmic=1.0)
        return self + Decay(-np.log(self.linear))

    def of_negative_log(self) -> Decay:
        """Return the decay of -log f, for an f that falls, or that levels off below 1."""
        exponential = self.weight > 0
        quadratic = ~np.asarray(exponential) & (self.quadratic > 0)
        linear = ~(exponential | quadratic) & (self.linear > 0)
        sizes = np.log(self.weight) + self.log_size, np.log(self.quadratic), np.log(self.linear)
        return Decay(
            np.select([exponential, quadratic, linear], sizes, 0.0),
            logarithmic=-2.0 * quadratic - linear,
            linear=np.where(exponential, -self.rate, 0.0),
        )

    def of_log_slope(self) -> Decay:
        """Return the decay of the slope of -log f, for an f that falls."""
        exponential = np.asarray(self.weight > 0)
        # A derivative takes a power off d, but leaves an exponential as it is.
        return self.of_negative_log() + Decay(logarithmic=1.0 * ~exponential)

    def log_largest_power(self, other: Decay) -> Array:
        """Return the log of the greatest c for which this function over other^c is integrable."""
        ratios = [
            np.log(np.maximum(own, 0.0) / others)
            for own, others in (
                (self.logarithmic - 1, other.logarithmic),
                (self.linear, other.linear),
                (self.quadratic, other.quadratic),
            )
        ]
        # Go from the slowest term to the fastest. The last that either one has decides.
        found: Array = np.where(other.logarithmic > 0, ratios[0], np.inf)
        for own, others, ratio in (
            (self.linear, other.linear, ratios[1]),
            (self.quadratic, other.quadratic, ratios[2]),
        ):
            found = np.where(others > 0, ratio, np.where(own > 0, np.inf, found))
        rate, others = (np.where(term.weight > 0, term.rate, 0.0) for term in (self, other))
        ratio = np.log(self.weight / other.weight) + self.log_size - other.log_size
        cases = [
            (rate == np.inf) | (rate * (1 - ROUNDING) > others),
            others * (1 - ROUNDING) > rate,
        ]
        return np.select([*cases, rate > 0], [np.inf, -np.inf, ratio], found)

    def at_log_of(self, inner: Decay) -> Decay:
        """Return the decay of this function at the distance log g, where g has the inner decay.

        The result is no decay at all where g does not grow without limit.
        """
        log_g = -inner
        fast = np.asarray(Decay(quadratic=log_g.quadratic, weight=log_g.weight).fall)
        steady = (fast == 0) & (log_g.linear > 0)
        slow = (fast == 0) & (log_g.linear == 0) & (log_g.logarithmic > 0)
        cases = [fast > 0, steady, slow]
        log_size = self.log_size + _product(self.rate, inner.constant)
        # At the distance b log d, the exponential term becomes a multiple of d^(rate b).
        power = np.where(self.weight == 0, 0.0, self.rate * log_g.logarithmic)
        multiple, endless = self.weight * np.exp(log_size), _product(self.weight, np.inf)

        def term_of_degree(degree: int, beyond: float) -> Array:
            between = (power > degree) & (power < beyond)
            exactly = (power == degree) & (power > 0)
            return np.where(exactly, multiple, np.where(between, endless, 0.0))

        def select(*values: Array) -> Array:
            return np.select(cases, values, 0.0)

        squared = _product(self.quadratic, np.inf)
        # A power of log d falls too slowly for any power of d, but may still be integrable.
        slowest = _product(self.linear, log_g.logarithmic) + ROUNDING * 10 * (self.logarithmic > 1)
        return Decay(
            0.0,
            select(
                2 * self.logarithmic, self.logarithmic, term_of_degree(0, 1) + squared + slowest
            ),
            select(0.0, _product(self.linear, log_g.linear), term_of_degree(1, 2)),
            select(
                squared + _product(self.linear, log_g.quadratic),
                _product(self.quadratic, log_g.linear**2),
                term_of_degree(2, np.inf),
            ),
            select(self.weight, self.weight, 0.0),
            np.where(steady, log_size, 0.0),
            select(np.inf, _product(self.rate, log_g.linear), 1.0),
        )


class Ends(NamedTuple):
    """The decays of a function of u = log theta: toward short lives, and toward long ones."""

    short: Decay
    long: Decay

    def times(self, other: Ends) -> Ends:
        """Return the decays of the product of two functions."""
        return Ends(self.short + other.short, self.long + other.long)

    def to_power(self, power: Array) -> Ends:
        """Return the decays of a power of the function."""
        return Ends(self.short * power, self.long * power)

    @property
    def margin(self) -> Array:
        """A number that is above 0 where the function's integral converges at both ends."""
        return np.minimum(self.short.margin, self.long.margin)


#: The decay of exp(-exp(d)). At the distance log g it gives the decay of exp(-g).
GUMBEL = Decay(weight=1.0)
#: The decay of a function that is 0 beyond some point.
VANISHING = Decay(weight=1.0, rate=np.inf)
