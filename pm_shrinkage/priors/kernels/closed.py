"""The kernels that have closed forms."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from pm_shrinkage.numerics import Array, Function, Mask
from pm_shrinkage.numerics.decay import VANISHING, Decay, Ends
from pm_shrinkage.numerics.special import (
    log_gamma_density,
    log_gamma_quantile,
    log_gamma_ratio,
    log_tails,
)
from pm_shrinkage.numerics.standard import NORMAL
from pm_shrinkage.priors.kernels.base import Kernel
from pm_shrinkage.quantities import Power


@dataclass(frozen=True)
class GammaKernel(Kernel):
    """beta / theta is Gamma(alpha), so that theta is inverse gamma. It may be improper."""

    alpha: Array
    log_beta: Array
    concave = True

    @property
    def centre(self) -> Array:
        return self.log_beta - np.log(self.alpha)

    @property
    def width(self) -> Array:
        return 1 / np.sqrt(np.maximum(self.alpha, 1))

    @property
    def decays(self) -> Ends:
        return Ends(Decay.exponential(self.log_beta, -self.alpha), Decay(linear=self.alpha))

    @property
    def proper(self) -> Mask:
        return (self.alpha > 0) & (self.log_beta > -np.inf)

    @property
    def parameters(self) -> dict[str, Array]:
        return {"alpha": self.alpha, "beta": np.exp(self.log_beta)}

    def log_density(self, u: Array) -> Array:
        if self is FLAT:
            return np.zeros(np.shape(u))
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

    def rescaled(self, power: Power) -> Kernel | None:
        return replace(self, log_beta=self.log_beta - power.log_c) if power.is_multiple else None


#: The improper density that is the same at every u.
FLAT = GammaKernel(0.0, -np.inf)


@dataclass(frozen=True)
class BetaKernel(Kernel):
    """The reliability exp(-t / theta) of an exponential life is Beta(a, b)."""

    a: Array
    b: Array
    log_t: Array = 0.0

    @property
    def concave(self) -> bool:  # type: ignore[override]
        return bool(np.all(self.b >= 1))

    @property
    def _like(self) -> GammaKernel:
        """The inverse gamma that has the same tails, and is close to it when R is near 1."""
        return GammaKernel(self.b, np.log(self.a) + self.log_t)

    @property
    def centre(self) -> Array:
        return self._like.centre

    @property
    def width(self) -> Array:
        return self._like.width

    @property
    def decays(self) -> Ends:
        return Ends(Decay.exponential(self._like.log_beta, -1.0), Decay(linear=self.b))

    @property
    def parameters(self) -> dict[str, Array]:
        return {"a": self.a, "b": self.b}

    @property
    def _log_norm(self) -> Array:
        small, large = np.minimum(self.a, self.b), np.maximum(self.a, self.b)
        return special.gammaln(small) - log_gamma_ratio(large, small)

    def log_density(self, u: Array) -> Array:
        log_hazard = self.log_t - u
        log_failed, log_reliable = log_tails(1.0, log_hazard)
        density = self.a * log_reliable + (self.b - 1) * log_failed - self._log_norm
        return np.where(log_reliable == -np.inf, -np.inf, density + log_hazard)

    def tails(self, u: Array) -> tuple[Array, Array]:
        log_failed, log_reliable = log_tails(1.0, self.log_t - u)
        # Pass SciPy whichever of R and 1 - R is small, since the other has lost digits.
        low = log_reliable < log_failed
        a, b = np.where(low, self.a, self.b), np.where(low, self.b, self.a)
        log_x = np.minimum(log_failed, log_reliable)
        near, far = special.betainc(a, b, np.exp(log_x)), special.betaincc(a, b, np.exp(log_x))
        leading = np.exp(a * log_x - np.log(a) - self._log_norm)
        near, far = np.where(log_x < -600, (leading, 1 - leading), (near, far))
        return np.where(low, near, far), np.where(low, far, near)

    def rescaled(self, power: Power) -> Kernel | None:
        return replace(self, log_t=self.log_t - power.log_c) if power.is_multiple else None


@dataclass(frozen=True)
class LocationScale(Kernel):
    """(u - mu) / sigma has a standard distribution."""

    mu: Array
    sigma: Array

    @property
    def centre(self) -> Array:
        return self.mu

    @property
    def width(self) -> Array:
        return self.sigma

    @property
    def parameters(self) -> dict[str, Array]:
        return dict(vars(self))

    def rescaled(self, power: Power) -> Kernel:
        return replace(self, mu=(self.mu - power.log_c) / power.s, sigma=self.sigma / power.s)


@dataclass(frozen=True)
class NormalKernel(LocationScale):
    """u is normal, so that theta is log-normal."""

    concave = True

    @property
    def decays(self) -> Ends:
        quadratic, slope = 0.5 / self.sigma**2, self.mu / self.sigma**2
        return Ends(Decay(0.0, 0.0, slope, quadratic), Decay(0.0, 0.0, -slope, quadratic))

    def log_density(self, u: Array) -> Array:
        return NORMAL.log_density((u - self.mu) / self.sigma) - np.log(self.sigma)

    def log_moment(self, s: Array) -> Array:
        return s * self.mu + 0.5 * (s * self.sigma) ** 2

    def tails(self, u: Array) -> tuple[Array, Array]:
        z = (u - self.mu) / self.sigma
        return special.ndtr(z), special.ndtr(-z)

    def quantile(self, below: Array, above: Array) -> Array:
        return self.mu + self.sigma * NORMAL.quantile(below, above)


@dataclass(frozen=True)
class StudentKernel(LocationScale):
    """u has Student's t distribution, so that no power of theta has a mean."""

    df: Array

    @property
    def decays(self) -> Ends:
        return Ends(Decay(logarithmic=self.df + 1), Decay(logarithmic=self.df + 1))

    def log_density(self, u: Array) -> Array:
        z = (u - self.mu) / self.sigma
        height = log_gamma_ratio(self.df / 2, 0.5) - np.log(self.sigma * np.sqrt(self.df * np.pi))
        return height - (self.df + 1) / 2 * np.log1p(z * z / self.df)

    def tails(self, u: Array) -> tuple[Array, Array]:
        z = (u - self.mu) / self.sigma
        return special.stdtr(self.df, z), special.stdtr(self.df, -z)

    def quantile(self, below: Array, above: Array) -> Array:
        distance = np.abs(special.stdtrit(self.df, np.minimum(below, above)))
        return self.mu + self.sigma * np.where(below < above, -distance, distance)


@dataclass(frozen=True)
class UniformKernel(Kernel):
    """The same density between two limits."""

    lower: Array
    upper: Array
    concave = True
    decays = Ends(VANISHING, VANISHING)

    @property
    def centre(self) -> Array:
        return (self.lower + self.upper) / 2

    @property
    def width(self) -> Array:
        return (self.upper - self.lower) / 4

    @property
    def limits(self) -> tuple[Array, Array]:
        return self.lower, self.upper

    def log_density(self, u: Array) -> Array:
        inside = (u >= self.lower) & (u <= self.upper)
        return np.where(inside, -np.log(self.upper - self.lower), -np.inf)

    def tails(self, u: Array) -> tuple[Array, Array]:
        inside, span = np.clip(u, self.lower, self.upper), self.upper - self.lower
        return (inside - self.lower) / span, (self.upper - inside) / span

    def quantile(self, below: Array, above: Array) -> Array:
        return self.lower * above + self.upper * below


@dataclass(frozen=True)
class Point(Kernel):
    """All the mass on one theta."""

    log_theta: Array
    width = 0.0
    decays = Ends(VANISHING, VANISHING)

    @property
    def centre(self) -> Array:
        return self.log_theta

    @property
    def limits(self) -> tuple[Array, Array]:
        return self.log_theta, self.log_theta

    def log_mean(self, log_g: Function, *, steep: bool = False) -> Array:
        return log_g(self.log_theta)

    def tails(self, u: Array) -> tuple[Array, Array]:
        reached = u >= self.log_theta
        return reached * 1.0, 1.0 - reached

    def quantile(self, below: Array, above: Array) -> Array:
        return self.log_theta + 0 * below
