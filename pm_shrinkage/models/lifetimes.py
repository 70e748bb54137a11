"""Distributions of a life as PyTensor graphs, built from the standard ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from pm_shrinkage.models.standard import (
    LOG_HALF,
    Distribution,
    LogGamma,
    Normal,
    SmallestExtremeValue,
    Tails,
    log_gamma,
    log_mills,
)
from pm_shrinkage.models.tensors import Tensor, capped_exp, double, known_to_be, log_sum


def lifetime(
    standard: Distribution, v: Tensor, log_theta: Tensor, location: Tensor = None
) -> Distribution:
    """Return the life for which v log t - log theta has a standard distribution.

    Only the exponential has a location.
    """
    if isinstance(standard, SmallestExtremeValue) and known_to_be(v, 1):
        return Exponential(log_theta, location)
    if isinstance(standard, LogGamma):
        return GeneralizedGamma(standard, double(v), log_theta)
    return LogLocationScale(standard, double(v), log_theta)


def gamma_power(w: Tensor, v: Tensor, log_theta: Tensor, location: Tensor = None) -> Distribution:
    """Return the life X for which X^v / theta is Gamma(w)."""
    return lifetime(log_gamma(w), v, log_theta, location)


@dataclass(frozen=True)
class LogLocationScale(Distribution):
    """A life for which z = v log t - log theta has a standard distribution."""

    standard: Distribution
    v: Tensor
    log_theta: Tensor
    positive = True

    def _z(self, t: Tensor) -> Tensor:
        return self.v * pt.log(t) - self.log_theta

    def log_density(self, x: Tensor) -> Tensor:
        return pt.log(self.v) - pt.log(x) + self.standard.log_density(self._z(x))

    def log_tails(self, x: Tensor) -> Tails:
        return self.standard.log_tails(self._z(x))

    def log_between(self, lower: Tensor, width: Tensor) -> Tensor:
        return self.standard.log_between(self._z(lower), self.v * pt.log1p(width / lower))

    def inverse_survival(self, log_survival: Tensor) -> Tensor | None:
        z = self.standard.inverse_survival(log_survival)
        return None if z is None else pt.exp((z + self.log_theta) / self.v)


@dataclass(frozen=True)
class GeneralizedGamma(LogLocationScale):
    """The log-gamma's lifetime, whose density is finite at time 0 if w v = 1."""

    standard: LogGamma

    def log_density(self, x: Tensor) -> Tensor:
        w, log_t = self.standard.w, pt.log(pt.switch(pt.eq(x, 0), 1, x))
        constant = pt.log(self.v) - w * self.log_theta - pt.gammaln(w)
        return constant + (w * self.v - 1) * log_t - capped_exp(self._z(x))


@dataclass(frozen=True)
class Exponential(Distribution):
    """An exponential life that starts at a location, if there is one."""

    log_theta: Tensor
    location: Tensor = None

    @property
    def positive(self) -> bool:  # type: ignore[override]
        return self.location is None

    def _age(self, t: Tensor) -> Tensor:
        return t if self.location is None else pt.maximum(t - self.location, 0)

    def _log_failed(self, age: Tensor) -> Tensor:
        return SmallestExtremeValue().log_tails(pt.log(age) - self.log_theta).failed

    def log_density(self, x: Tensor) -> Tensor:
        density = self.log_tails(x).survived - self.log_theta
        return density if self.location is None else pt.switch(x < self.location, -np.inf, density)

    def log_tails(self, x: Tensor) -> Tails:
        age = self._age(x)
        return Tails(self._log_failed(age), -age * capped_exp(-self.log_theta))

    def log_between(self, lower: Tensor, width: Tensor) -> Tensor:
        if self.location is not None:
            width = pt.maximum(width - pt.maximum(self.location - lower, 0), 0)
        return self.log_tails(lower).survived + self._log_failed(width)

    def inverse_survival(self, log_survival: Tensor) -> Tensor:
        age = -log_survival * pt.exp(self.log_theta)
        return age if self.location is None else self.location + age


@dataclass(frozen=True)
class InverseGaussian(Distribution):
    """Wald's distribution, with its mean and its shape lambda."""

    mean: Tensor
    shape: Tensor
    positive = True

    def _scores(self, t: Tensor) -> tuple[Tensor, Tensor]:
        root = pt.sqrt(self.shape / t) / self.mean
        return root * (t - self.mean), root * (t + self.mean)

    def log_density(self, x: Tensor) -> Tensor:
        return Normal().log_density(self._scores(x)[0]) + (pt.log(self.shape) - 3 * pt.log(x)) / 2

    def log_tails(self, x: Tensor) -> Tails:
        # With the scores a and b, and M for Mills' ratio, F = phi(a) (M(-a) + M(b)) and
        # R = phi(a) (M(a) - M(b)). Neither has the textbook's exp(2 shape / mean), which overflows.
        a, b = self._scores(x)
        late = a > 0
        first = log_mills(pt.switch(late, a, -a))
        gap = log_mills(b) - first
        both = pt.switch(late, pt.log1mexp(pt.switch(late, gap, -1)), pt.softplus(gap))
        return Tails.from_smaller(Normal().log_density(a) + first + both, is_upper=late)


@dataclass(frozen=True)
class Folded(Distribution):
    """The absolute value of a variable that is symmetric about 0."""

    base: Distribution
    positive = True

    def log_density(self, x: Tensor) -> Tensor:
        return self.base.log_density(x) - LOG_HALF

    def log_tails(self, x: Tensor) -> Tails:
        return Tails(self.log_between(double(0), x), self.base.log_tails(x).survived - LOG_HALF)

    def log_between(self, lower: Tensor, width: Tensor) -> Tensor:
        return self.base.log_between(lower, width) - LOG_HALF


@dataclass(frozen=True)
class Affine(Distribution):
    """location + scale X. The scale may be negative."""

    base: Distribution
    location: Tensor
    scale: Tensor

    def _standardised(self, x: Tensor) -> Tensor:
        return (x - self.location) / self.scale

    def log_density(self, x: Tensor) -> Tensor:
        return anywhere(self.base).log_density(self._standardised(x)) - pt.log(abs(self.scale))

    def log_tails(self, x: Tensor) -> Tails:
        below, above = anywhere(self.base).log_tails(self._standardised(x))
        rising = self.scale > 0
        return Tails(pt.switch(rising, below, above), pt.switch(rising, above, below))

    def log_between(self, lower: Tensor, width: Tensor) -> Tensor:
        start = self._standardised(pt.switch(self.scale > 0, lower, lower + width))
        return anywhere(self.base).log_between(start, width / abs(self.scale))


def anywhere(base: Distribution) -> Distribution:
    """Return the same distribution, with graphs that hold at 0 and below as well."""
    return _ZeroBelowZero(base) if base.positive else base


@dataclass(frozen=True)
class _ZeroBelowZero(Distribution):
    """A positive variable, whose graphs may be given any point."""

    base: Distribution

    def log_density(self, x: Tensor) -> Tensor:
        return pt.switch(x > 0, self.base.log_density(_above_zero(x)), -np.inf)

    def log_tails(self, x: Tensor) -> Tails:
        failed, survived = self.base.log_tails(_above_zero(x))
        return Tails(pt.switch(x > 0, failed, -np.inf), pt.switch(x > 0, survived, 0))

    def log_between(self, lower: Tensor, width: Tensor) -> Tensor:
        inside = self.base.log_between(_above_zero(lower), width)
        return pt.switch(lower > 0, inside, self.log_tails(lower + width).failed)


def _above_zero(x: Tensor) -> Tensor:
    return pt.switch(x > 0, x, 1)


@dataclass(frozen=True)
class Truncated(Distribution):
    """A variable given that it lies between two bounds, either of which may be infinite."""

    base: Distribution
    lower: Tensor
    upper: Tensor

    def log_density(self, x: Tensor) -> Tensor:
        inside = (x >= self.lower) & (x <= self.upper)
        return pt.switch(inside, self.base.log_density(x), -np.inf) - self._log_total()

    def log_tails(self, x: Tensor) -> Tails:
        x = pt.clip(x, self.lower, self.upper)
        below, above = self._log_mass(self.lower, x), self._log_mass(x, self.upper)
        return Tails(below - self._log_total(), above - self._log_total())

    def log_between(self, lower: Tensor, width: Tensor) -> Tensor:
        start = pt.maximum(lower, self.lower)
        width = pt.minimum(width - (start - lower), self.upper - start)
        mass = anywhere(self.base).log_between(start, _above_zero(width))
        return pt.switch(width > 0, mass, -np.inf) - self._log_total()

    def _log_total(self) -> Tensor:
        return self._log_mass(self.lower, self.upper)

    def _log_mass(self, lower: Tensor, upper: Tensor) -> Tensor:
        """Return the base's log chance of a range, whose ends may be infinite."""
        base, no_lower, no_upper = anywhere(self.base), pt.isinf(lower), pt.isinf(upper)
        start, end = pt.switch(no_lower, 1, lower), pt.switch(no_upper, 1, upper)
        above = pt.switch(no_lower, 0, base.log_tails(start).survived)
        if known_to_be(upper, np.inf):
            return above
        between = pt.switch(end > start, base.log_between(start, _above_zero(end - start)), -np.inf)
        return pt.switch(no_upper, above, pt.switch(no_lower, base.log_tails(end).failed, between))


@dataclass(frozen=True)
class Mixed(Distribution):
    """A life that comes from one of several populations."""

    weights: Sequence[Tensor]
    parts: Sequence[Distribution]

    def _mixed(self, terms: Sequence[Tensor]) -> Tensor:
        return log_sum([pt.log(w) + term for w, term in zip(self.weights, terms, strict=True)])

    def log_density(self, x: Tensor) -> Tensor:
        return self._mixed([anywhere(part).log_density(x) for part in self.parts])

    def log_tails(self, x: Tensor) -> Tails:
        failed, survived = zip(*(anywhere(part).log_tails(x) for part in self.parts), strict=True)
        return Tails(self._mixed(failed), self._mixed(survived))

    def log_between(self, lower: Tensor, width: Tensor) -> Tensor:
        return self._mixed([anywhere(part).log_between(lower, width) for part in self.parts])
