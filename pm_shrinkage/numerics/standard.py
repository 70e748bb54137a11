"""The standard distributions of z = v log t - u, one of which is behind every family.

Each has a log-concave density. So at a given shape a likelihood without late entry has one peak in
u, and every life quantity is monotone in u. A new one need only give the methods that `Standard`
leaves open.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from pm_shrinkage.numerics import Array, Mask
from pm_shrinkage.numerics import special as gamma
from pm_shrinkage.numerics.decay import Decay
from pm_shrinkage.numerics.special import log1mexp, log_abs_expm1, log_sum

_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(5)
_LAGUERRE_NODES, _LAGUERRE_WEIGHTS = np.polynomial.laguerre.laggauss(20)
# Two logs closer than this lose digits in a difference, and a Gauss rule is exact between them.
_CLOSE = 0.02
# exp(-40) is lost beside 1 in a float.
_LOST = 40.0
# exp(700) is close to the largest float.
_LOG_HUGE = 700.0


@dataclass(frozen=True)
class Standard:
    """A distribution of z. Its fields, if it has any, may be arrays."""

    @property
    def proportional_hazards(self) -> bool:
        """Whether exp(z) is a unit exponential, so that the cumulative hazard is t^v / theta."""
        return False

    @property
    def gamma_shape(self) -> Array | None:
        """The w for which exp(z) is Gamma(w), if there is one."""
        return None

    @property
    def width(self) -> Array:
        """Roughly the shortest distance over which the density changes."""
        return 1.0

    def log_density(self, z: Array) -> Array:
        """Return log f(z)."""
        raise NotImplementedError

    def slope(self, z: Array) -> Array:
        """Return the derivative of log f(z)."""
        raise NotImplementedError

    def log_tails(self, z: Array) -> tuple[Array, Array]:
        """Return log F(z) and log S(z), where S = 1 - F."""
        raise NotImplementedError

    def log_hazard(self, z: Array) -> Array:
        """Return the log of f(z) / S(z), without the cancellation of their logs far out."""
        raise NotImplementedError

    def inverse(self, log_failed: Array, log_survival: Array) -> Array:
        """Return the z at which log F and log S take these values, which must agree."""
        raise NotImplementedError

    def log_moment(self, s: Array) -> Array:
        """Return the log of the mean of exp(s Z), for s above 0. It may be infinite."""
        raise NotImplementedError

    def log_moment_beyond(self, z: Array, s: Array) -> Array:
        """Return the log of the mean of exp(s (Z - z)), given that Z exceeds z."""
        raise NotImplementedError

    def left_decay(self, z: Array) -> Decay:
        """Return how f(z - d) falls as d grows."""
        raise NotImplementedError

    def right_decay(self, z: Array) -> Decay:
        """Return how f(z + d) falls as d grows."""
        raise NotImplementedError

    def log_survival(self, z: Array) -> Array:
        """Return log S(z)."""
        return self.log_tails(z)[1]

    def quantile(self, below: Array, above: Array) -> Array:
        """Return the z with these chances on either side. They sum to 1."""
        return self.inverse(np.log(below), np.log(above))

    def at_log_survival(self, log_survival: Array) -> Array:
        """Return the z at which log S takes a value."""
        return self.inverse(log1mexp(log_survival), log_survival)

    def log_cumulative_hazard(self, z: Array) -> Array:
        """Return log H(z), where H = -log S."""
        log_failed, log_survival = self.log_tails(z)
        return np.where(log_failed < -_LOST, log_failed, np.log(-log_survival))

    def at_log_cumulative_hazard(self, log_hazard: Array) -> Array:
        """Return the z at which log H takes a value."""
        log_survival = -np.exp(log_hazard)
        log_failed = np.where(log_hazard < -_LOST, log_hazard, log1mexp(log_survival))
        return self.inverse(log_failed, log_survival)

    def log_between(self, upper: Array, width: Array) -> Array:
        """Return the log chance that Z lies within `width` below `upper`."""
        outer, inner = self._smaller_tails(_lower(upper, width), upper)
        return self._log_difference(outer, inner, type(self).log_density, upper, width)

    def log_hazard_between(self, upper: Array, width: Array) -> Array:
        """Return the log of H(upper) - H(upper - width)."""
        outer, inner = map(self.log_cumulative_hazard, (upper, _lower(upper, width)))
        return self._log_difference(outer, inner, type(self).log_hazard, upper, width)

    def hazard_between(self, upper: Array, width: Array) -> Array:
        """Return H(upper) - H(upper - width), to a small absolute error only, which is cheaper."""
        log_survival = self.log_survival(upper)
        value = np.array(self.log_survival(_lower(upper, width)) - log_survival)
        # Far out, the difference of two large logs would lose too many digits.
        if np.any(far := np.broadcast_to(~(log_survival > -100), value.shape)):
            standard, *there = self._picked(far, upper, width)
            value[far] = np.exp(standard.log_hazard_between(*there))
        return np.where(width > 0, value, 0.0)

    def log_mean_excess(self, z: Array, s: Array) -> Array:
        """Return the log of the mean of exp(s (Z - z)) - 1, given that Z exceeds z.

        That is the mean remaining life, as a multiple of the age.
        """
        log_moment = self.log_moment_beyond(z, s)
        value = np.where(log_moment == np.inf, np.inf, log_abs_expm1(log_moment))
        # Far out the moment is close to 1, and taking 1 off would lose its digits. There the
        # hazard h is nearly constant, so the survival from z to z + y is nearly exp(-h y).
        far = np.logical_not(log_moment > 1e-3) & (self.log_survival(z) < -30)
        if not np.any(far):
            return value
        standard, z, s = self._picked(far, z, s)
        log_hazard = standard.log_hazard(z)
        y = _LAGUERRE_NODES[:, None] * np.exp(-log_hazard)
        bend = _LAGUERRE_NODES[:, None] - np.exp(standard.log_hazard_between(z + y, y)) + s * y
        correction = np.where(log_hazard > _LOST, 0.0, np.log(_LAGUERRE_WEIGHTS @ np.exp(bend)))
        value[far] = np.log(s) - log_hazard + correction
        return value

    def _smaller_tails(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Return the logs of the two tail chances whose difference is the chance between."""
        failed_lower, survived_lower = self.log_tails(lower)
        failed_upper, survived_upper = self.log_tails(upper)
        right = survived_lower < failed_lower
        return (
            np.where(right, survived_lower, failed_upper),
            np.where(right, survived_upper, failed_lower),
        )

    def _log_difference(
        self,
        outer: Array,
        inner: Array,
        log_integrand: Callable[..., Array],
        upper: Array,
        width: Array,
    ) -> Array:
        """Return log(exp(outer) - exp(inner)), which is an integral over `width` below `upper`."""
        value = np.where(np.isinf(outer), outer, outer + log1mexp(inner - outer))
        if np.any(close := outer - inner < _CLOSE):
            standard, upper, width = self._picked(close, upper, width)
            logs = log_integrand(standard, upper - width * (1 + _GAUSS_NODES[:, None]) / 2)
            value[close] = log_sum(logs + np.log(_GAUSS_WEIGHTS / 2)[:, None]) + np.log(width)
        return value

    def _picked(self, mask: Mask, first: Array, second: Array) -> tuple[Standard, Array, Array]:
        """Return the distribution and two arrays at the cells of a mask, along one axis."""

        def pick(values: Array) -> Array:
            return np.broadcast_to(values, np.shape(mask))[mask]

        return self.mapped(pick), pick(first), pick(second)

    def mapped(self, rearrange: Callable[[np.ndarray], Array]) -> Standard:
        """Return the same distribution with the arrays among its fields rearranged."""
        values = vars(self).values()
        if not any(map(np.ndim, values)):
            return self
        return type(self)(*(rearrange(value) if np.ndim(value) else value for value in values))


def _lower(upper: Array, width: Array) -> Array:
    return np.where(width == np.inf, -np.inf, upper - width)


@dataclass(frozen=True)
class StandardLogGamma(Standard):
    """exp(z) is Gamma(w). With w = 1 this is the smallest extreme value distribution."""

    w: Array

    @property
    def proportional_hazards(self) -> bool:
        return getattr(self.w, "ndim", 0) == 0 and bool(self.w == 1)

    @property
    def gamma_shape(self) -> Array:
        return self.w

    @property
    def width(self) -> Array:
        return 1 / np.sqrt(np.maximum(self.w, 1))

    def log_density(self, z: Array) -> Array:
        return gamma.log_gamma_density(self.w, z)

    def slope(self, z: Array) -> Array:
        return self.w - np.exp(z)

    def log_tails(self, z: Array) -> tuple[Array, Array]:
        return gamma.log_tails(self.w, z)

    def log_survival(self, z: Array) -> Array:
        return -np.exp(z) if self.proportional_hazards else self.log_tails(z)[1]

    def log_hazard(self, z: Array) -> Array:
        return z if self.proportional_hazards else gamma.log_z_hazard(self.w, z)

    def inverse(self, log_failed: Array, log_survival: Array) -> Array:
        if self.proportional_hazards:
            return np.where(log_failed < -_LOST, log_failed, np.log(-log_survival))
        return gamma.log_z_at(self.w, log_failed, log_survival)

    def quantile(self, below: Array, above: Array) -> Array:
        return gamma.log_gamma_quantile(self.w, below, above)

    def at_log_survival(self, log_survival: Array) -> Array:
        if self.proportional_hazards:
            return np.log(-log_survival)
        return super().at_log_survival(log_survival)

    def log_cumulative_hazard(self, z: Array) -> Array:
        if self.proportional_hazards:
            return z
        # Before exp(z) overflows, it is the cumulative hazard to the last digit.
        return np.where(z > _LOG_HUGE, z, super().log_cumulative_hazard(z))

    def at_log_cumulative_hazard(self, log_hazard: Array) -> Array:
        if self.proportional_hazards:
            return log_hazard
        return np.where(
            log_hazard > _LOG_HUGE, log_hazard, super().at_log_cumulative_hazard(log_hazard)
        )

    def log_hazard_between(self, upper: Array, width: Array) -> Array:
        if self.proportional_hazards:
            return upper + np.log(-np.expm1(-width))
        value = super().log_hazard_between(np.minimum(upper, _LOG_HUGE), width)
        return np.where(upper > _LOG_HUGE, upper + np.log(-np.expm1(-width)), value)

    def log_moment(self, s: Array) -> Array:
        return gamma.log_gamma_ratio(self.w, s)

    def log_moment_beyond(self, z: Array, s: Array) -> Array:
        tilted = StandardLogGamma(self.w + s)
        early = self.log_moment(s) + tilted.log_survival(z) - self.log_survival(z) - s * z
        return np.where(z < np.log(self.w), early, self.log_hazard(z) - tilted.log_hazard(z))

    def left_decay(self, z: Array) -> Decay:
        return Decay(self.w * z - special.gammaln(self.w), linear=self.w)

    def right_decay(self, z: Array) -> Decay:
        return Decay(self.w * z - special.gammaln(self.w), linear=-self.w, weight=1.0, log_size=z)


@dataclass(frozen=True)
class Symmetric(Standard):
    """A distribution that is symmetric about 0, and so needs to state only its right side."""

    def log_survival(self, z: Array) -> Array:
        raise NotImplementedError

    def at_log_survival(self, log_survival: Array) -> Array:
        raise NotImplementedError

    def log_tails(self, z: Array) -> tuple[Array, Array]:
        small = self.log_survival(np.abs(z))
        large = np.log1p(-np.exp(small))
        return np.where(z < 0, small, large), np.where(z < 0, large, small)

    def inverse(self, log_failed: Array, log_survival: Array) -> Array:
        distance = self.at_log_survival(np.minimum(log_failed, log_survival))
        return np.where(log_failed < log_survival, -distance, distance)

    def left_decay(self, z: Array) -> Decay:
        return self.right_decay(-z)

    def _smaller_tails(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        right = lower > 0
        near, far = np.where(right, lower, -upper), np.where(right, upper, -lower)
        return self.log_survival(near), self.log_survival(far)


_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


@dataclass(frozen=True)
class StandardNormal(Symmetric):
    """The standard normal distribution."""

    def log_density(self, z: Array) -> Array:
        return -0.5 * z * z - _LOG_ROOT_TWO_PI

    def slope(self, z: Array) -> Array:
        return -z

    def log_survival(self, z: Array) -> Array:
        return special.log_ndtr(-z)

    def at_log_survival(self, log_survival: Array) -> Array:
        return -special.ndtri_exp(log_survival)

    def log_hazard(self, z: Array) -> Array:
        mills_ratio = special.erfcx(z / np.sqrt(2)) * np.sqrt(np.pi / 2)
        # Below -10 the survival is 1 to the last digit, and further down the ratio overflows.
        return np.where(z < -10, self.log_density(z), -np.log(mills_ratio))

    def log_moment(self, s: Array) -> Array:
        return 0.5 * s * s

    def log_moment_beyond(self, z: Array, s: Array) -> Array:
        early = self.log_moment(s) + self.log_survival(z - s) - self.log_survival(z) - s * z
        return np.where(z < 0, early, self.log_hazard(z) - self.log_hazard(z - s))

    def right_decay(self, z: Array) -> Decay:
        return Decay(self.log_density(z), linear=z, quadratic=0.5)


@dataclass(frozen=True)
class StandardLogistic(Symmetric):
    """The standard logistic distribution, whose survival is 1 / (1 + exp(z))."""

    def log_density(self, z: Array) -> Array:
        return 2 * self.log_survival(np.abs(z)) + np.abs(z)

    def slope(self, z: Array) -> Array:
        return -np.tanh(z / 2)

    def log_survival(self, z: Array) -> Array:
        return special.log_expit(-z)

    def at_log_survival(self, log_survival: Array) -> Array:
        return log1mexp(log_survival) - log_survival

    def log_hazard(self, z: Array) -> Array:
        return special.log_expit(z)

    def log_moment(self, s: Array) -> Array:
        return np.where(s < 1, special.gammaln(1 + s) + special.gammaln(1 - s), np.inf)

    def log_moment_beyond(self, z: Array, s: Array) -> Array:
        # The far tail is exponential, so that nothing changes with z there.
        z = np.minimum(z, _LOST)
        share = np.where(
            z < 0,
            special.betaincc(1 + s, 1 - s, special.expit(z)),
            special.betainc(1 - s, 1 + s, special.expit(-z)),
        )
        value = self.log_moment(s) + np.log(share) - self.log_survival(z) - s * z
        return np.where(s < 1, value, np.inf)

    def right_decay(self, z: Array) -> Decay:
        return Decay(-z, linear=1.0)


EXTREME_VALUE, NORMAL, LOGISTIC = StandardLogGamma(1.0), StandardNormal(), StandardLogistic()
