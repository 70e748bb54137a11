"""The posterior of theta when the shape and the location are given."""

from __future__ import annotations

import numpy as np

from pm_shrinkage.data.likelihood import Likelihood
from pm_shrinkage.numerics import Array, Function
from pm_shrinkage.numerics.quadrature import log_integrate, log_tail_integral, peak_edges
from pm_shrinkage.numerics.table import Cumulative
from pm_shrinkage.priors.kernels import GammaKernel, Kernel, Part, Point

#: Below this, a tail chance read from a table has fewer than nine good digits.
FAR = 1e-4
_LEAST_READ, _UNDERFLOW = 1e-11, -760.0


def rounding(log_size: Array) -> Array:
    """Return the relative error of a number that was computed as this logarithm."""
    return np.where(np.isfinite(log_size), 1e-15 * np.abs(log_size), 0.0)


def log_noisy_mean(
    log_f: Function, log_density: Function, noise: Array, edges: np.ndarray, cells: int = 1
) -> Array:
    """Return the log of the integral of exp(log_f), which has a noisy density as a factor.

    The noise cancels when the density is integrated at the same nodes and divided out.
    """
    value, used = log_integrate(log_f, edges, cells, 1e-11 + noise)
    if np.all(noise < 1e-11):
        return value
    log_mass = log_integrate(log_density, used, cells, np.inf)[0]
    # Further from 1 than the noise explains, the nodes have only missed some of the density.
    return value - np.where(np.abs(log_mass) < 4 * noise, log_mass, 0.0)


class Numeric(Kernel):
    """A distribution of u known by its density, up to a constant, and by how its tails fall."""

    def __init__(self, log_f: Function, like: GammaKernel, start: Array) -> None:
        self.alpha, self.log_beta, self._log_f = like.alpha, like.log_beta, log_f
        edges, self._centre, self._width = peak_edges(log_f, start, like.width)
        top = log_f(self._centre)
        self._noise = rounding(top)
        self._cumulative = Cumulative(lambda u: np.exp(log_f(u) - top), edges, 1e-11 + self._noise)
        #: The log of the constant.
        self.log_mass = top + np.log(self._cumulative.total)

    @property
    def centre(self) -> Array:
        return self._centre

    @property
    def width(self) -> Array:
        return self._width

    def log_density(self, u: Array) -> Array:
        return self._log_f(u) - self.log_mass

    def _log_integral(self, log_f: Function, edges: np.ndarray) -> Array:
        return log_noisy_mean(log_f, self.log_density, self._noise, edges)

    def tails(self, u: Array) -> tuple[Array, Array]:
        below, above = self._cumulative.split(u)
        return below / self._cumulative.total, above / self._cumulative.total

    def quantile(self, below: Array, above: Array) -> Array:
        # A search for less than the table's rounding would run away. `far_tails` goes further.
        return super().quantile(np.maximum(below, _LEAST_READ), np.maximum(above, _LEAST_READ))

    def far_tails(self, u: Array) -> tuple[Array, Array]:
        below, above = self.tails(u)
        low, small = below < above, np.minimum(below, above)
        far = small < 10 * FAR
        wanted = far & (self.log_density(u) > _UNDERFLOW)
        integral = -np.inf
        if np.any(wanted):
            start, step = np.where(wanted, u, self.centre), np.where(low, -1, 1) * self.width
            integral = log_tail_integral(self.log_density, start, step)
        small = np.where(wanted, np.exp(integral), np.where(far, 0.0, small))
        return np.where(low, small, 1 - small), np.where(low, 1 - small, small)


def tail_shape(prior: Kernel, likelihood: Likelihood) -> GammaKernel:
    """Return the gamma kernel whose tails fall like the posterior's: itself, if conjugate."""
    log_beta = np.logaddexp(prior.log_beta, likelihood.log_exposure)
    return GammaKernel(prior.alpha + likelihood.order, log_beta)


def update(part: Part, likelihood: Likelihood) -> Part:
    """Update one part of a prior. Its weight gains the evidence, less the likelihood's constant.

    Cells with an improper posterior get a stand-in, so that the others can be computed.
    """
    log_weight, prior = part
    if isinstance(prior, Point):
        return Part(log_weight + likelihood.kernel(prior.log_theta), prior)
    like = tail_shape(prior, likelihood)
    proper = like.proper
    everywhere = np.all(proper)
    if not everywhere:
        like = GammaKernel(np.where(proper, like.alpha, 1.0), np.where(proper, like.log_beta, 0.0))

    def log_joint(u: Array) -> Array:
        value = prior.log_density(u) + likelihood.kernel(u)
        return value if everywhere else np.where(proper, value, like.log_density(u))

    if likelihood.conjugate and isinstance(prior, GammaKernel):
        # Bayes' theorem, solved for the evidence at any one point.
        return Part(log_weight + log_joint(like.centre) - like.log_density(like.centre), like)
    posterior = Numeric(log_joint, like, like.centre)
    return Part(log_weight + posterior.log_mass, posterior)
