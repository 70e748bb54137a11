"""Log densities and tails of a life, as PyTensor graphs.

These share no code with the exact likelihood, so that each checks the other. PyMC derives the
upper tail of the exponential, Weibull and gamma from their CDFs, which gives -inf and NaN
gradients at times that ordinary data reach; the forms here do not.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pymc as pm
import pytensor.tensor as pt

# A PyTensor variable, or a number or array that becomes one.
Tensor: TypeAlias = Any

_LOG_HALF = np.log(0.5)
# Forty nodes over the range in which the integrand falls by exp(-44) give twelve digits.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(40)
_FALL = 44.0
# The largest log z whose exponential may still be multiplied by a count.
_LARGEST = 650.0


class Law:
    """A life distribution. Times broadcast against its parameters."""

    def log_density(self, t: Tensor) -> Tensor:
        """Return log f(t)."""
        raise NotImplementedError

    def log_tails(self, t: Tensor) -> tuple[Tensor, Tensor]:
        """Return the log chances of failing by t, and of surviving past it."""
        raise NotImplementedError

    def log_between(self, lower: Tensor, upper: Tensor) -> Tensor:
        """Return the log chance of failing after `lower` and by `upper`."""
        failed_early, survived_early = self.log_tails(lower)
        failed_late, survived_late = self.log_tails(upper)
        # Subtract whichever tails are small. Choosing before subtracting keeps the other pair,
        # whose difference may round to zero, out of the gradient.
        right = survived_early < _LOG_HALF
        outer = pt.switch(right, survived_early, failed_late)
        inner = pt.switch(right, survived_late, failed_early)
        return outer + pt.log1mexp(inner - outer)

    def term(self, kind: str, lower: Tensor, upper: Tensor) -> Tensor:
        """Return the log likelihood of one unit from each of some rows of a kind."""
        if kind == "timed":
            return self.log_density(lower)
        if kind == "survived":
            return self.log_tails(lower)[1]
        if kind == "left":
            return self.log_tails(upper)[0]
        return self.log_between(lower, upper)


def kinds(lower: np.ndarray, upper: np.ndarray, counts: np.ndarray) -> dict[str, np.ndarray]:
    """Return the indices of the rows of each kind. Empty rows and survivors at 0 have none."""
    found = np.isfinite(upper) & (lower < upper)
    masks = {
        "timed": lower == upper,
        "survived": np.isinf(upper) & (lower > 0),
        "left": found & (lower == 0),
        "between": found & (lower > 0),
    }
    rows = {kind: np.flatnonzero(mask & (counts > 0)) for kind, mask in masks.items()}
    return {kind: indices for kind, indices in rows.items() if indices.size}


@dataclass(frozen=True)
class PyMCLaw(Law):
    """Any PyMC distribution that has a CDF."""

    dist: Tensor

    def log_density(self, t: Tensor) -> Tensor:
        return pm.logp(self.dist, t, warn_rvs=False)

    def log_tails(self, t: Tensor) -> tuple[Tensor, Tensor]:
        return pm.logcdf(self.dist, t, warn_rvs=False), pm.logccdf(self.dist, t, warn_rvs=False)


@dataclass(frozen=True)
class ExponentialLaw(Law):
    """An exponential life that starts at a location, if there is one."""

    log_theta: Tensor
    location: Tensor = None

    def _age(self, t: Tensor) -> Tensor:
        return t if self.location is None else pt.maximum(t - self.location, 0)

    def log_density(self, t: Tensor) -> Tensor:
        density = self.log_tails(t)[1] - self.log_theta
        return density if self.location is None else pt.switch(t < self.location, -np.inf, density)

    def log_tails(self, t: Tensor) -> tuple[Tensor, Tensor]:
        age = self._age(t)
        return _log_failed(pt.log(age) - self.log_theta), -age * capped_exp(-self.log_theta)

    def log_between(self, lower: Tensor, upper: Tensor) -> Tensor:
        start = lower if self.location is None else pt.maximum(lower, self.location)
        exposed = pt.log(pt.maximum(upper - start, 0))
        return self.log_tails(lower)[1] + _log_failed(exposed - self.log_theta)


@dataclass(frozen=True)
class WeibullLaw(Law):
    """A life X for which X^v / theta is a unit exponential."""

    v: Tensor
    log_theta: Tensor

    def log_z(self, t: Tensor) -> Tensor:
        """Return the log of the standardised time."""
        return self.v * pt.log(t) - self.log_theta

    def log_density(self, t: Tensor) -> Tensor:
        log_z = self.log_z(t)
        return pt.log(self.v) - pt.log(t) + log_z - capped_exp(log_z)

    def log_tails(self, t: Tensor) -> tuple[Tensor, Tensor]:
        return standard_tails(1, self.log_z(t))

    def log_between(self, lower: Tensor, upper: Tensor) -> Tensor:
        exposed = self.log_z(upper) + pt.log1mexp(-self.v * _log_ratio(lower, upper))
        return self.log_tails(lower)[1] + _log_failed(exposed)


@dataclass(frozen=True)
class GammaLaw(Law):
    """A life X for which X^v / theta is Gamma(w)."""

    w: Tensor
    v: Tensor
    log_theta: Tensor

    def log_density(self, t: Tensor) -> Tensor:
        # Not w log z - log t, so that a density that is finite at time 0 stays so.
        power = self.w * self.v - 1
        log_t = pt.log(pt.switch(pt.eq(t, 0), 1, t))
        z = capped_exp(self.v * pt.log(t) - self.log_theta)
        return pt.log(self.v) + power * log_t - self.w * self.log_theta - z - pt.gammaln(self.w)

    def log_tails(self, t: Tensor) -> tuple[Tensor, Tensor]:
        return standard_tails(self.w, self.v * pt.log(t) - self.log_theta)

    def log_between(self, lower: Tensor, upper: Tensor) -> Tensor:
        # Over a short interval the tails cancel, and the midpoint rule in log z is exact.
        width = self.v * _log_ratio(lower, upper)
        middle = self.v * pt.log(lower) + width / 2 - self.log_theta
        short = width * (pt.abs(self.w - capped_exp(middle)) + pt.sqrt(self.w + 1)) < 1e-4
        wide = super().log_between(lower, pt.switch(short, 2 * upper, upper))
        return pt.switch(short, standard_density(self.w, middle) + pt.log(width), wide)


def gamma_power(w: Tensor, v: Tensor, log_theta: Tensor, location: Tensor = None) -> Law:
    """Return the law for which X^v / theta is Gamma(w). Only the exponential has a location."""
    if not is_one(w):
        return GammaLaw(double(w), double(v), log_theta)
    return ExponentialLaw(log_theta, location) if is_one(v) else WeibullLaw(double(v), log_theta)


def double(value: Tensor) -> Tensor:
    """Return a float64 tensor. PyTensor would store the literal 3.0 in single precision."""
    if isinstance(value, pt.TensorConstant):
        value = value.data
    if isinstance(value, pt.TensorVariable):
        return pt.cast(value, "float64")
    return pt.constant(np.asarray(value, dtype=float))


def is_one(value: Tensor) -> bool:
    """Say whether a parameter is known to be 1."""
    value = value.data if isinstance(value, pt.TensorConstant) else value
    return not isinstance(value, pt.TensorVariable) and bool(np.all(value == 1))


def standard_density(w: Tensor, log_z: Tensor) -> Tensor:
    """Return the log density of log Z, for Z ~ Gamma(w)."""
    return w * log_z - capped_exp(log_z) - pt.gammaln(double(w))


def standard_tails(w: Tensor, log_z: Tensor) -> tuple[Tensor, Tensor]:
    """Return the log chances that Gamma(w) lies below and above z.

    The smaller tail is the density of log Z times the integral of exp(a s - z (e^s - 1)) over
    s > 0 or s < 0. A fixed Gauss rule for that integral cannot underflow, and unlike `gammainc`
    it has an accurate gradient in w.
    """
    z = capped_exp(log_z)
    if is_one(w):
        return _log_failed(log_z), -z
    w = double(w)
    right = z > w + 1
    # On the left, the recurrence from w + 1 to w avoids the long tail that a small w has.
    a = pt.switch(right, w, w + 1)
    room = _FALL / pt.maximum(z, 0.1)
    bend = room + pt.sqrt(2 * room)
    span = 1 / (pt.abs(z - a) / _FALL + 1 / pt.switch(right, pt.log1p(bend), bend))
    # Any span gives the same integral, so it needs no gradient. Rounding says so to PyTensor.
    span = pt.exp(pt.ceil(pt.log(span) * 16) / 16)
    s = pt.switch(right, span, -span)[..., None] * ((1 + _NODES) / 2)
    heights = pt.exp(a[..., None] * s - z[..., None] * pt.expm1(s))
    integral = span * (heights * (_WEIGHTS / 2)).sum(axis=-1)
    small = standard_density(w, log_z) + pt.log(pt.switch(right, integral, (1 + z * integral) / w))
    large = pt.log1mexp(pt.maximum(small, -700))
    return pt.switch(right, large, small), pt.switch(right, small, large)


def capped_exp(log_z: Tensor) -> Tensor:
    """Return z, held below overflow: an infinite term would make the whole gradient NaN."""
    return pt.exp(pt.minimum(log_z, _LARGEST))


def _log_failed(log_z: Tensor) -> Tensor:
    """Return log(1 - exp(-z)), even where z underflows."""
    return pt.switch(log_z < -40, log_z, pt.log1mexp(-pt.exp(pt.clip(log_z, -40, 6.5))))


def _log_ratio(lower: Tensor, upper: Tensor) -> Tensor:
    return pt.log1p((upper - lower) / lower)
