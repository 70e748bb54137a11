"""The distributions of u = log theta that every prior is a mixture of."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from pm_shrinkage.numerics import Array, Function, lead, take
from pm_shrinkage.numerics.quadrature import log_integrate, peak_edges
from pm_shrinkage.numerics.roots import invert
from pm_shrinkage.numerics.special import (
    log_gamma_density,
    log_gamma_quantile,
    log_gamma_ratio,
    log_survival,
    log_tails,
    log_z_hazard,
)

# Distances from a peak, in its widths, at which to look for another.
_SEARCH = np.sinh(np.linspace(-12, 12, 161))


def _rival_edges(log_f: Function, centre: Array, width: Array) -> list[np.ndarray]:
    """Return edges around the highest peak besides the one at `centre`, if there is one."""
    points = centre + width * lead(_SEARCH, np.ndim(centre))
    values = np.fmax(log_f(points), -np.inf)
    wall = np.full_like(values[:1], -np.inf)
    left, right = np.concatenate([wall, values[:-1]]), np.concatenate([values[1:], wall])
    peaks = (values > left) & (values >= right) & lead(np.abs(_SEARCH) > 5, np.ndim(centre))
    if not peaks.any():
        return []
    best = np.where(peaks, values, -np.inf).argmax(axis=0)
    start = np.where(peaks.any(axis=0), take(points, best), centre)
    return [peak_edges(log_f, start, width)[0]]


class Kernel:
    """A distribution of u = log theta.

    Its density falls like theta**-alpha as theta grows, and like exp(-beta / theta) as theta
    falls to 0. Those two numbers decide which posterior expectations exist.
    """

    alpha: Array
    log_beta: Array

    @property
    def proper(self) -> Array:
        """Whether the density integrates to 1."""
        return (self.alpha > 0) & (self.log_beta > -np.inf)

    @property
    def parameters(self) -> dict[str, Array]:
        """The numbers that define it, by their usual names."""
        raise NotImplementedError

    @property
    def centre(self) -> Array:
        """Roughly where the density of u peaks."""
        return self.log_beta - np.log(self.alpha)

    @property
    def width(self) -> Array:
        """Roughly the distance over which the density changes near its peak."""
        return 1 / np.sqrt(np.maximum(self.alpha, 1))

    def log_density(self, u: Array) -> Array:
        """Return the log density of u, without a constant if it is improper."""
        raise NotImplementedError

    def _log_integral(self, log_f: Function, edges: np.ndarray) -> Array:
        return log_integrate(log_f, edges)[0]

    def log_mean(self, log_g: Function, steep: bool = False) -> Array:
        """Return the log of the mean of a positive function of u, which must be finite.

        A `steep` function may raise a second peak far out in a tail.
        """

        def log_f(u: Array) -> Array:
            return self.log_density(u) + log_g(u)

        edges, centre, width = peak_edges(log_f, self.centre, self.width)
        if steep and (others := _rival_edges(log_f, centre, width)):
            edges = np.sort(np.concatenate([edges, *others]), axis=0)
        return self._log_integral(log_f, edges)

    def log_moment(self, s: Array) -> Array:
        """Return the log of the mean of theta**s, for s below alpha."""
        return s * self.centre + self.log_mean(lambda u: s * (u - self.centre))

    def tails(self, u: Array) -> tuple[Array, Array]:
        """Return the chances of being at most u, and above u."""
        raise NotImplementedError

    def far_tails(self, u: Array) -> tuple[Array, Array]:
        """Return `tails`, to a small relative error however small they are."""
        return self.tails(u)

    def quantile(self, below: Array, above: Array) -> Array:
        """Return the u with these chances on either side. They sum to 1."""
        return invert(self.tails, below, above, self.centre, 2 * self.width)

    def weak(self, median: Array) -> Kernel:
        """Return the kernel of the same kind that has strength 1 and this median of u."""
        return GammaKernel(1.0, median + np.log(np.log(2)))


class Part(NamedTuple):
    """One component of a prior."""

    log_weight: Array
    kernel: Kernel


@dataclass(frozen=True)
class GammaKernel(Kernel):
    """beta / theta is Gamma(alpha)."""

    alpha: Array
    log_beta: Array

    @property
    def parameters(self) -> dict[str, Array]:
        return {"alpha": self.alpha, "beta": np.exp(self.log_beta)}

    def log_density(self, u: Array) -> Array:
        normalised = log_gamma_density(self.alpha, self.log_beta - u)
        if np.all(self.proper):
            return normalised
        return np.where(self.proper, normalised, -self.alpha * u - np.exp(self.log_beta - u))

    def log_moment(self, s: Array) -> Array:
        return s * self.log_beta + log_gamma_ratio(self.alpha, -s)

    def tails(self, u: Array) -> tuple[Array, Array]:
        above, below = log_tails(self.alpha, self.log_beta - u)
        return np.exp(below), np.exp(above)

    def quantile(self, below: Array, above: Array) -> Array:
        return self.log_beta - log_gamma_quantile(self.alpha, above, below)


@dataclass(frozen=True)
class BetaKernel(Kernel):
    """The reliability Q(w, exp(log_t) / theta) is Beta(a, b)."""

    a: Array
    b: Array
    w: float
    log_t: Array

    @property
    def alpha(self) -> Array:  # type: ignore[override]
        return self.w * self.b

    @property
    def log_beta(self) -> Array:  # type: ignore[override]
        return np.log(self.a) + self.log_t

    @property
    def parameters(self) -> dict[str, Array]:
        return {"a": self.a, "b": self.b}

    @property
    def _log_norm(self) -> Array:
        small, large = np.minimum(self.a, self.b), np.maximum(self.a, self.b)
        return special.gammaln(small) - log_gamma_ratio(large, small)

    def log_density(self, u: Array) -> Array:
        log_z = self.log_t - u
        log_failed, log_reliable = log_tails(self.w, log_z)
        density = self.a * log_reliable + (self.b - 1) * log_failed - self._log_norm
        return np.where(log_reliable == -np.inf, -np.inf, density + log_z_hazard(self.w, log_z))

    def tails(self, u: Array) -> tuple[Array, Array]:
        log_failed, log_reliable = log_tails(self.w, self.log_t - u)
        # Pass SciPy whichever of R and 1 - R is small, since the other has lost digits.
        low = log_reliable < log_failed
        a, b = np.where(low, self.a, self.b), np.where(low, self.b, self.a)
        log_x = np.minimum(log_failed, log_reliable)
        near, far = special.betainc(a, b, np.exp(log_x)), special.betaincc(a, b, np.exp(log_x))
        leading = np.exp(a * log_x - np.log(a) - self._log_norm)
        near, far = np.where(log_x < -600, (leading, 1 - leading), (near, far))
        return np.where(low, near, far), np.where(low, far, near)

    def weak(self, median: Array) -> Kernel:
        a = -np.log(2) / log_survival(self.w, self.log_t - median)
        return BetaKernel(a, 1.0, self.w, self.log_t)


@dataclass(frozen=True)
class Point(Kernel):
    """All the mass on one theta."""

    log_theta: Array
    alpha = np.inf
    log_beta = np.inf

    @property
    def centre(self) -> Array:
        return self.log_theta

    def log_mean(self, log_g: Function, steep: bool = False) -> Array:
        return log_g(self.log_theta)

    def tails(self, u: Array) -> tuple[Array, Array]:
        reached = u >= self.log_theta
        return reached * 1.0, 1.0 - reached

    def quantile(self, below: Array, above: Array) -> Array:
        return self.log_theta + 0 * below
