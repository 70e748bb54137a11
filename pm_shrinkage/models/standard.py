"""Standard distributions as PyTensor graphs: those of z = v log t - u, and a few more.

These share no code with the exact likelihood, so that each checks the other. PyMC derives most
upper tails from the CDF, which gives -inf and NaN gradients at times that ordinary data reach.
The forms here do not.

A branch of a `switch` that is not taken still enters the gradient, as zero times its slope. So
each branch is given an argument at which it is finite.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pm_shrinkage.models.compat import draw_with_rng
from pm_shrinkage.models.tensors import Tensor, capped_exp, double, known_to_be

LOG_HALF = np.log(0.5)
# An interval is short if it holds less than this share of its tail. The two-point Gauss rule then
# errs by about the share's fourth power, while a difference of tails would lose three digits.
_SHORT = 1e-3
_GAUSS_PAIR = 0.5 - 0.5 / np.sqrt(3), 0.5 + 0.5 / np.sqrt(3)
# This many nodes over the range in which an integrand falls by exp(-44) give twelve digits.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_NODES, _WEIGHTS = (1 + _NODES) / 2, _WEIGHTS / 2
_FALL = 44.0


class Tails(NamedTuple):
    """The log CDF and the log survival function at a point."""

    failed: Tensor
    survived: Tensor

    @classmethod
    def from_smaller(cls, smaller: Tensor, *, is_upper: Tensor) -> Tails:
        """Return both tails, given the log of the one that is not close to 1."""
        # Below -700 the larger tail is 1 to the last digit, and its slope would overflow.
        larger = pt.log1mexp(pt.maximum(smaller, -700))
        return cls(pt.switch(is_upper, larger, smaller), pt.switch(is_upper, smaller, larger))


class Distribution:
    """The graphs of a univariate distribution. Points broadcast against its parameters."""

    #: Whether the graphs hold only for points above 0.
    positive = False

    def log_density(self, x: Tensor) -> Tensor:
        """Return log f(x)."""
        raise NotImplementedError

    def log_tails(self, x: Tensor) -> Tails:
        """Return the log chances of a value up to x, and of one above it."""
        raise NotImplementedError

    def log_between(self, lower: Tensor, width: Tensor) -> Tensor:
        """Return the log chance of (lower, lower + width]. A width keeps a short one's digits."""
        early, late = self.log_tails(lower), self.log_tails(lower + width)
        # Subtract whichever tails are small. Choosing before subtracting keeps the other pair,
        # whose difference may round to zero, out of the gradient.
        right = early.survived < LOG_HALF
        outer = pt.switch(right, early.survived, late.failed)
        gap = outer - pt.switch(right, late.survived, early.failed)
        short = self._is_short(gap, lower, width)
        step = pt.switch(short, width, 0)
        first, second = (self.log_density(lower + node * step) for node in _GAUSS_PAIR)
        by_density = pt.log(width) + LOG_HALF + first + pt.softplus(second - first)
        return pt.switch(short, by_density, outer + pt.log1mexp(-pt.switch(short, 1, gap)))

    def _is_short(self, gap: Tensor, lower: Tensor, width: Tensor) -> Tensor:
        return gap < _SHORT

    def inverse_survival(self, log_survival: Tensor) -> Tensor | None:
        """Return the point that has this log survival, if there is a closed form for it."""
        return None


class Standard(Distribution):
    """A distribution of z = v log t - u that a family of lifetimes is built on."""

    def draw(self, size: Any, rng: Any) -> tuple[Any, Tensor]:
        """Return the next state of a generator, and draws of z."""
        raise NotImplementedError

    def log_moment(self, s: Tensor) -> Tensor:
        """Return the log of the mean of exp(s Z), for s above 0. It may be infinite."""
        raise NotImplementedError

    def log_moment_beyond(self, x: Tensor, s: Tensor) -> Tensor:
        """Return the log of the mean of exp(s (Z - x)), given that Z exceeds x."""
        raise NotImplementedError

    def log_hazard(self, x: Tensor) -> Tensor:
        """Return the log of the density over the survival function."""
        return self.log_density(x) - self.log_tails(x).survived


@dataclass(frozen=True)
class SmallestExtremeValue(Standard):
    """The log of a unit exponential: the log-gamma with w = 1, in closed form."""

    def log_density(self, x: Tensor) -> Tensor:
        return x - capped_exp(x)

    def log_tails(self, x: Tensor) -> Tails:
        # The CDF is 1 - exp(-exp(x)). To the last digit, it is exp(x) below -40 and 1 above 6.5.
        failed = pt.switch(x < -40, x, pt.log1mexp(-pt.exp(pt.clip(x, -40, 6.5))))
        return Tails(failed, -capped_exp(x))

    def log_between(self, lower: Tensor, width: Tensor) -> Tensor:
        # Survive to the lower end, then fail under the hazard that builds up over the interval.
        log_hazard = lower + width + pt.log1mexp(-pt.minimum(width, 700))
        return self.log_tails(lower).survived + self.log_tails(log_hazard).failed

    def inverse_survival(self, log_survival: Tensor) -> Tensor:
        return pt.log(-log_survival)

    def draw(self, size: Any, rng: Any) -> tuple[Any, Tensor]:
        return LogGamma(double(1)).draw(size, rng)

    def log_moment(self, s: Tensor) -> Tensor:
        return pt.gammaln(1 + s)

    def log_moment_beyond(self, x: Tensor, s: Tensor) -> Tensor:
        return x - LogGamma(1 + s).log_hazard(x)

    def log_hazard(self, x: Tensor) -> Tensor:
        return x


@dataclass(frozen=True)
class LogGamma(Standard):
    """The log of a Gamma(w) variable. `w` may be a free variable."""

    w: Tensor

    def log_density(self, x: Tensor) -> Tensor:
        return self.w * x - capped_exp(x) - pt.gammaln(self.w)

    def log_tails(self, x: Tensor) -> Tails:
        log_ratio, right = self._smaller_tail_over_density(x)
        return Tails.from_smaller(self.log_density(x) + log_ratio, is_upper=right)

    def log_hazard(self, x: Tensor) -> Tensor:
        log_ratio, right = self._smaller_tail_over_density(x)
        return pt.switch(right, -log_ratio, super().log_hazard(x))

    def log_moment(self, s: Tensor) -> Tensor:
        return pt.gammaln(self.w + s) - pt.gammaln(self.w)

    def log_moment_beyond(self, x: Tensor, s: Tensor) -> Tensor:
        # The density times exp(s z) is a multiple of that for w + s.
        return self.log_hazard(x) - LogGamma(self.w + s).log_hazard(x)

    def _smaller_tail_over_density(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Return the log of that ratio, by quadrature, and whether the tail is the upper one.

        With g = exp(x), the ratio is the integral of exp(a s - g (e^s - 1)) over s > 0 or s < 0.
        A fixed Gauss rule for it cannot underflow, and unlike `gammainc` it has an accurate
        gradient in w.
        """
        w, g = self.w, capped_exp(x)
        right = g > w + 1
        # On the left, the recurrence from w + 1 to w avoids the long tail that a small w has.
        a = pt.switch(right, w, w + 1)
        room = _FALL / pt.maximum(g, 0.1)
        bend = room + pt.sqrt(2 * room)
        span = _fixed(1 / (pt.abs(g - a) / _FALL + 1 / pt.switch(right, pt.log1p(bend), bend)))
        s = pt.switch(right, span, -span)[..., None] * _NODES
        heights = pt.exp(a[..., None] * s - g[..., None] * pt.expm1(s))
        integral = span * (heights * _WEIGHTS).sum(axis=-1)
        return pt.log(pt.switch(right, integral, (1 + g * integral) / w)), right

    def draw(self, size: Any, rng: Any) -> tuple[Any, Tensor]:
        rng, gamma = draw_with_rng(pm.Gamma.rv_op, self.w, 1.0, size=size, rng=rng)
        return rng, pt.log(gamma)


def log_gamma(w: Tensor) -> Standard:
    """Return the distribution of the log of a Gamma(w) variable, in closed form if w is 1."""
    return SmallestExtremeValue() if known_to_be(w, 1) else LogGamma(double(w))


@dataclass(frozen=True)
class Normal(Standard):
    """The standard normal."""

    def log_density(self, x: Tensor) -> Tensor:
        return -(x**2 + np.log(2 * np.pi)) / 2

    def log_tails(self, x: Tensor) -> Tails:
        return Tails.from_smaller(self.log_density(x) + log_mills(_size(x)), is_upper=x > 0)

    def draw(self, size: Any, rng: Any) -> tuple[Any, Tensor]:
        return draw_with_rng(pm.Normal.rv_op, 0.0, 1.0, size=size, rng=rng)

    def log_hazard(self, x: Tensor) -> Tensor:
        return pt.switch(x > 0, -log_mills(_size(x)), super().log_hazard(x))

    def log_moment(self, s: Tensor) -> Tensor:
        return s**2 / 2

    def log_moment_beyond(self, x: Tensor, s: Tensor) -> Tensor:
        # The density times exp(s z) is a multiple of the same density, moved up by s.
        return self.log_hazard(x) - self.log_hazard(x - s)


def log_mills(x: Tensor) -> Tensor:
    """Return the log of Mills' ratio, the normal's upper tail over its density, for x >= 0."""
    # The slope of erfcx is a difference that cancels far out. From 25 on, six terms of Laplace's
    # continued fraction are right to the last digit.
    far = x > 25
    fraction = large = pt.switch(far, x, 25)
    for term in range(6, 0, -1):
        fraction = large + term / fraction
    near = np.sqrt(np.pi / 2) * pt.erfcx(pt.switch(far, 25, x) / np.sqrt(2))
    return pt.log(pt.switch(far, 1 / fraction, near))


@dataclass(frozen=True)
class Logistic(Standard):
    """The standard logistic."""

    def log_density(self, x: Tensor) -> Tensor:
        return pt.add(*self.log_tails(x))

    def log_tails(self, x: Tensor) -> Tails:
        return Tails(-pt.softplus(-x), -pt.softplus(x))

    def log_between(self, lower: Tensor, width: Tensor) -> Tensor:
        # F(b) - F(a) = F(b) R(a) (1 - exp(a - b)).
        ends = self.log_tails(lower + width).failed + self.log_tails(lower).survived
        return ends + pt.log1mexp(-pt.minimum(width, 700))

    def inverse_survival(self, log_survival: Tensor) -> Tensor:
        return pt.log1mexp(log_survival) - log_survival

    def draw(self, size: Any, rng: Any) -> tuple[Any, Tensor]:
        return draw_with_rng(pm.Logistic.rv_op, 0.0, 1.0, size=size, rng=rng)

    def log_hazard(self, x: Tensor) -> Tensor:
        return self.log_tails(x).failed

    def log_moment(self, s: Tensor) -> Tensor:
        angle = np.pi * pt.switch(s < 1, s, 0.5)
        return pt.switch(s < 1, pt.log(angle / pt.sin(angle)), np.inf)

    def log_moment_beyond(self, x: Tensor, s: Tensor) -> Tensor:
        # The moment is an incomplete beta function of the survival. From 40 on it is constant.
        x, finite = pt.minimum(x, 40), pt.switch(s < 1, s, 0.5)
        late = x > 0
        a = pt.switch(late, 1 - finite, 1 + finite)
        smaller = pt.betainc(a, 2 - a, pt.sigmoid(-_size(x)))
        log_share = pt.log(pt.switch(late, smaller, 1 - smaller))
        return self.log_moment(s) + log_share - s * x - self.log_tails(x).survived


@dataclass(frozen=True)
class Laplace(Distribution):
    """The standard double exponential."""

    def log_density(self, x: Tensor) -> Tensor:
        return LOG_HALF - _size(x)

    def log_tails(self, x: Tensor) -> Tails:
        return Tails.from_smaller(self.log_density(x), is_upper=x > 0)


@dataclass(frozen=True)
class StudentT(Distribution):
    """Student's t. `df` may be a free variable."""

    df: Tensor

    def log_density(self, x: Tensor) -> Tensor:
        df = self.df
        constant = pt.gammaln((df + 1) / 2) - pt.gammaln(df / 2) - pt.log(df * np.pi) / 2
        return constant - (df + 1) / 2 * pt.log1p(x**2 / df)

    def log_tails(self, x: Tensor) -> Tails:
        """Return both tails, by quadrature.

        With |x| = sqrt(df) sinh(y), the smaller tail is the density of y times the integral of
        (cosh(y + s) / cosh(y))^-df over s > 0. That ratio is cosh(s) + tanh(y) sinh(s).
        """
        df, radius = self.df, pt.sqrt(self.df + x**2)
        tanh, fall = _size(x) / radius, _FALL / df
        # Where the ratio reaches exp(fall).
        root = pt.sqrt(1 - (1 - tanh**2) * pt.exp(-2 * fall))
        span = _fixed(fall + pt.log((1 + root) / (1 + tanh)))
        # Squared nodes crowd near 0, where the integrand bends.
        s = span[..., None] * _NODES**2
        log_ratio = s + pt.log1p((1 - tanh[..., None]) * pt.expm1(-2 * s) / 2)
        integral = span * (pt.exp(-df[..., None] * log_ratio) * (2 * _NODES * _WEIGHTS)).sum(-1)
        return Tails.from_smaller(self.log_density(x) + pt.log(radius * integral), is_upper=x > 0)


def _size(x: Tensor) -> Tensor:
    """Return |x|. At 0 it has the slope of the left side, where `abs` would have none."""
    return pt.switch(x > 0, x, -x)


def _fixed(span: Tensor) -> Tensor:
    """Round a range of integration up. Any will do, and rounding keeps it out of the gradient."""
    return pt.exp(pt.ceil(pt.log(span) * 16) / 16)
