"""Bayes' theorem for one kernel, with the shape and the location given."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pm_shrinkage.data.likelihood import Likelihood
from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.numerics import Array, Function, Mask, stack
from pm_shrinkage.numerics.decay import Ends
from pm_shrinkage.numerics.peaks import (
    Peak,
    edges_around,
    find_peak,
    heaviest,
    scanned_peaks,
    sorted_union,
)
from pm_shrinkage.numerics.quadrature import log_noisy_mean, log_tail_integral, rounding
from pm_shrinkage.numerics.table import Cumulative
from pm_shrinkage.priors.kernels.base import Kernel, Part
from pm_shrinkage.priors.kernels.closed import GammaKernel, NormalKernel, Point

#: Below this, a tail chance read from a table has fewer than nine good digits.
FAR = 1e-4
# The table's own rounding, and the log of a density that is 0 in a float.
_LEAST_READ, _UNDERFLOW = 1e-11, -760.0
# What a cell that has no posterior is given, so that the other cells can be computed.
_STAND_IN = GammaKernel(1.0, 0.0)


def is_integrable(prior: Kernel, likelihood: Likelihood) -> tuple[Mask, Mask]:
    """Mark where the posterior has finite mass toward short lives, and toward long ones."""
    if isinstance(prior, GammaKernel) and likelihood.life.gamma_shape is not None:
        if np.all(prior.proper):
            return True, True
        if likelihood.concave:
            like = _gamma_like(prior, likelihood)
            return like.log_beta > -np.inf, like.alpha > 0
    if np.all(prior.proper) and likelihood.bounded:
        return True, True
    short, long = prior.decays.times(likelihood.decays)
    return short.margin > 0, long.margin > 0


def _gamma_like(prior: GammaKernel, likelihood: Likelihood) -> GammaKernel:
    """Return the gamma kernel whose tails fall like the posterior's: itself, if conjugate."""
    log_beta = np.logaddexp(prior.log_beta, likelihood.log_exposure)
    return GammaKernel(prior.alpha + likelihood.order, log_beta)


class Laplace(Kernel):
    """A prior times a likelihood, whose integrals are taken roughly, from their peaks alone.

    That is enough to learn where a posterior lies, or how fast it falls, at a tenth of the cost.
    """

    def __init__(self, prior: Kernel, likelihood: Likelihood, exists: Mask | None = None) -> None:
        """`exists` marks where the product is integrable, if that is already known."""
        self._prior, self._likelihood = prior, likelihood
        self.concave = prior.concave and likelihood.concave
        self._exists = (
            np.logical_and(*is_integrable(prior, likelihood)) if exists is None else exists
        )
        self._everywhere = bool(np.all(self._exists))
        self._peaks = self._find_peaks()
        self._peak = heaviest(self._peaks)

    def _log_product(self, u: Array) -> Array:
        value = self._prior.log_density(u) + self._likelihood.theta_term(u)
        return (
            value if self._everywhere else np.where(self._exists, value, _STAND_IN.log_density(u))
        )

    @cached_property
    def _start(self) -> tuple[np.ndarray, np.ndarray]:
        """A rough centre and width, as if the prior and the likelihood were both normal."""
        prior, likelihood = self._prior, self._likelihood
        if isinstance(prior, GammaKernel) and likelihood.life.proportional_hazards:
            like = _gamma_like(prior, likelihood)
            centre, width = like.centre + likelihood.start_error, like.width
        else:
            start = likelihood.start + likelihood.start_error
            centres = stack([prior.centre, start, prior.width, likelihood.width])
            known = np.isfinite(centres[:2])
            precisions = np.where(known, centres[2:] ** -2.0, 0.0)
            precision = precisions.sum(axis=0)
            centre = (np.where(known, centres[:2], 0.0) * precisions).sum(axis=0) / precision
            width = precision**-0.5
        usable = self._exists & np.isfinite(centre)
        return np.where(usable, centre, 0.0) + likelihood.zeros, np.where(usable, width, 1.0)

    def search_points(self) -> np.ndarray:
        # A posterior peak lies near that of the prior, near that of the likelihood, or between.
        start = self._start[0]
        around = [self._prior.search_points(), self._likelihood.search_points(), start[None]]
        points = sorted_union(around, start.ndim)
        return np.sort(np.clip(np.where(np.isfinite(points), points, start), *self.limits), axis=0)

    def _find_peaks(self) -> list[Peak]:
        if self.concave:
            return [find_peak(self._log_product, *self._start, *self.limits)]
        points = self.search_points()
        return scanned_peaks(self._log_product, points, self._log_product(points), *self.limits)

    @property
    def centre(self) -> Array:
        return self._peak.centre

    @property
    def width(self) -> Array:
        return np.minimum(self._peak.width, 1.0)

    @property
    def limits(self) -> tuple[Array, Array]:
        return self._prior.limits

    @property
    def settled(self) -> bool:
        return self._prior.settled

    @property
    def reliable(self) -> tuple[Array, Array]:
        return self._prior.reliable

    @cached_property
    def decays(self) -> Ends:  # type: ignore[override]
        return self._prior.decays.times(self._likelihood.decays)

    @cached_property
    def log_mass(self) -> Array:
        """The log of the integral of the product."""
        return self._peak.log_mass

    @cached_property
    def edges(self) -> np.ndarray:  # type: ignore[override]
        return edges_around(self._log_product, self._peaks, *self.limits)

    def log_density(self, u: Array) -> Array:
        return self._log_product(u) - self.log_mass

    def tails(self, u: Array) -> tuple[Array, Array]:
        return NormalKernel(self._peak.centre, self._peak.width).tails(u)

    def _log_integral(self, log_f: Function, peaks: list[Peak]) -> Array:
        return heaviest(peaks).log_mass


class Numeric(Laplace):
    """A prior times a likelihood, whose integrals are taken by quadrature."""

    @cached_property
    def _noise(self) -> Array:
        """The relative error of the density: its log is rounded, and so is u itself."""
        return rounding(np.abs(self._peak.height) + np.abs(self.centre) / self.width)

    @cached_property
    def _cumulative(self) -> Cumulative:
        def density(u: Array) -> Array:
            return np.exp(self._log_product(u) - self._peak.height)

        return Cumulative(density, self.edges, 1e-11 + self._noise)

    @cached_property
    def log_mass(self) -> Array:
        return self._peak.height + np.log(self._cumulative.total)

    def _log_integral(self, log_f: Function, peaks: list[Peak]) -> Array:
        edges = edges_around(log_f, peaks, *self.limits)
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
        # Beyond a deep valley there may be a second peak, however low the density is at u.
        rivals = [peak for peak in self._peaks if len(self._peaks) > 1]
        beyond = [far & ((peak.centre < u) == low) & np.isfinite(u) for peak in rivals]
        wanted = stack([far & (self.log_density(u) > _UNDERFLOW), *beyond]).any(axis=0)
        integral: Array = -np.inf
        if np.any(wanted):
            start, step = np.where(wanted, u, self.centre), np.where(low, -1, 1) * self.width
            integral = log_tail_integral(self.log_density, start, step, self.limits, rivals)
        small = np.where(wanted, np.exp(integral), np.where(far, 0.0, small))
        return np.where(low, small, 1 - small), np.where(low, 1 - small, small)


def update(
    part: Part, likelihood: Likelihood, kind: type[Laplace] = Numeric, exists: Mask | None = None
) -> Part:
    """Update one part of a prior. Its weight gains the evidence, less the likelihood's constant."""
    log_weight, prior = part
    if isinstance(prior, Point):
        return Part(log_weight + likelihood.theta_term(prior.log_theta), prior)
    if not (likelihood.conjugate and isinstance(prior, GammaKernel)):
        numeric = kind(prior, likelihood, exists)
        return Part(log_weight + numeric.log_mass, numeric)
    posterior = _gamma_like(prior, likelihood)
    # Bayes' theorem, solved for the evidence at any one point.
    u, proper = posterior.centre, posterior.proper
    log_evidence = prior.log_density(u) + likelihood.theta_term(u) - posterior.log_density(u)
    if np.all(proper):
        return Part(log_weight + log_evidence, posterior)
    alpha = np.where(proper, posterior.alpha, _STAND_IN.alpha)
    log_beta = np.where(proper, posterior.log_beta, _STAND_IN.log_beta)
    return Part(log_weight + np.where(proper, log_evidence, 0.0), GammaKernel(alpha, log_beta))


class Informed(Numeric):
    """A posterior that serves as the next prior. Where it is improper, more data may mend that."""

    @property
    def prior(self) -> Kernel:
        """The kernel before the data."""
        return self._prior

    @property
    def log_evidence(self) -> Array:
        """The log of what the prior times the whole likelihood is divided by."""
        return np.where(self._exists, self.log_mass, 0.0) + self._likelihood.constant

    @property
    def proper(self) -> Mask:
        return self._exists

    @property
    def centre(self) -> Array:
        return np.where(self._exists, super().centre, self._likelihood.start)

    def log_density(self, u: Array) -> Array:
        if self._everywhere:
            return super().log_density(u)
        product = self._prior.log_density(u) + self._likelihood.theta_term(u)
        return product - np.where(self._exists, self.log_mass, 0.0)

    def tails(self, u: Array) -> tuple[Array, Array]:
        if not self._everywhere:
            raise UndefinedError(
                "the earlier test leaves the prior improper in this family, so it has no median.",
                "Give from_test a proper prior.",
            )
        return super().tails(u)


def informed(part: Part, likelihood: Likelihood) -> Part:
    """Update one part of a prior as `update` does, but keep a result that is improper."""
    if likelihood.conjugate and isinstance(part.kernel, GammaKernel):
        return Part(update(part, likelihood).log_weight, _gamma_like(part.kernel, likelihood))
    return update(part, likelihood, Informed)
