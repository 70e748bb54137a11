"""The distributions of u = log theta that every prior is a mixture of."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.roots import find_root
from pm_shrinkage.numerics.special import (
    log_gamma_density,
    log_gamma_quantile,
    log_gamma_ratio,
    log_survival,
    log_tails,
    log_z_hazard,
)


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

    def log_density(self, u: Array) -> Array:
        """Return the log density of u, without a constant if it is improper."""
        raise NotImplementedError

    def tails(self, u: Array) -> tuple[Array, Array]:
        """Return the chances of being at most u, and above u."""
        raise NotImplementedError

    def quantile(self, below: Array, above: Array) -> Array:
        """Return the u with these chances on either side. They sum to 1."""
        raise NotImplementedError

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

    def quantile(self, below: Array, above: Array) -> Array:
        def excess(u: Array) -> Array:
            lower, upper = self.tails(u)
            return np.where(below < 0.5, np.log(lower / below), np.log(above / upper))

        return find_root(excess, self.log_beta - np.log(self.alpha))

    def weak(self, median: Array) -> Kernel:
        a = -np.log(2) / log_survival(self.w, self.log_t - median)
        return BetaKernel(a, 1.0, self.w, self.log_t)


@dataclass(frozen=True)
class Point(Kernel):
    """All the mass on one theta."""

    log_theta: Array
    alpha = np.inf
    log_beta = np.inf

    def tails(self, u: Array) -> tuple[Array, Array]:
        # A value that has been through exp and log must still count as the point itself.
        reached = u >= self.log_theta - 1e-14 * (1 + np.abs(self.log_theta))
        return reached * 1.0, 1.0 - reached

    def quantile(self, below: Array, above: Array) -> Array:
        return self.log_theta + 0 * below
