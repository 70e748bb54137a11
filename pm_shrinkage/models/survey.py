"""A rough look at where the posterior lies, from which the sampler's coordinates are chosen.

Nothing found here enters the density that is sampled. It only sets a change of variable, whose
Jacobian the model includes: an error here could slow the sampler, but not bias it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.data.likelihood import Likelihood, likelihood_of
from pm_shrinkage.data.rows import Rows
from pm_shrinkage.families import Family
from pm_shrinkage.models.pieces import normal_scores
from pm_shrinkage.numerics import Array, Function, stack
from pm_shrinkage.numerics.peaks import find_peak
from pm_shrinkage.numerics.special import log_sum
from pm_shrinkage.priors.base import Prior
from pm_shrinkage.priors.kernels import Kernel, Point
from pm_shrinkage.priors.kernels.numeric import Laplace
from pm_shrinkage.quantities import LOCATION

# Points around a peak, in units of its width: close together near it, and reaching far out.
_AROUND = np.sinh(np.linspace(-8, 8, 161))


class Peaks(NamedTuple):
    """Where each part's posterior of log theta peaks, how widely, and its log mass."""

    centre: Array
    width: Array
    log_mass: Array


class Survey:
    """The peaks and rough quantiles of a posterior."""

    def __init__(self, test: LifeTest, prior: Prior, family: Family) -> None:
        self._rows, self._prior, self._family = Rows.of(test), prior, family

    @property
    def bounds(self) -> tuple[float, float]:
        """The range of the shape or location. No location is later than the first failure."""
        first = self._rows.first if self._family.nuisance == LOCATION else np.inf
        lower, upper = self._prior.bounds
        return lower, min(upper, float(first))

    def nuisance_at(self, logit: Array) -> Array:
        """Return the shape or location whose place in its range has this logit."""
        lower, upper = self.bounds
        return np.maximum(upper - (upper - lower) * special.expit(-logit), lower)

    def peaks(self, nuisance: Array) -> Peaks:
        """Return the peaks given the shape or location, with the parts along the first axis."""
        likelihood = self._likelihood(nuisance)
        found = []
        for log_weight, kernel in self._prior.parts(likelihood.life):
            centre, width, log_mass = _peak(likelihood, kernel, np.shape(nuisance))
            found.append(stack([centre, width, log_mass + log_weight + likelihood.constant]))
        return Peaks(*np.moveaxis(stack(found), 1, 0))

    def theta_quantiles(self, nuisance: float) -> np.ndarray:
        """Return a column of quantiles of log theta for each part, in widths from its centre."""
        likelihood, peaks = self._likelihood(nuisance), self.peaks(nuisance)
        columns = []
        for i, (_, kernel) in enumerate(self._prior.parts(likelihood.life)):
            if isinstance(kernel, Point):
                log_density = -(_AROUND**2) / 2
            else:
                u = peaks.centre[i] + peaks.width[i] * _AROUND
                log_density = likelihood.theta_term(u) + kernel.log_density(u)
            columns.append(normal_scores(_AROUND, log_density))
        return np.column_stack(columns)

    def nuisance_quantiles(self) -> np.ndarray:
        """Return a column of quantiles of the logit of the shape or location."""

        def log_masses(logit: Array) -> Array:
            value = self.nuisance_at(logit)
            prior = 0 if self._family.nuisance == LOCATION else -np.log(value)
            slope = special.log_expit(logit) + special.log_expit(-logit)
            return np.fmax(self.peaks(value).log_mass + prior + slope, -np.inf)

        # Each part is searched alone, since a spike may pin the shape far more than a slab does.
        parts = np.arange(len(self._prior.part_names))
        start = np.zeros(len(parts))
        centre, width, _ = find_peak(lambda at: log_masses(at)[parts, :, parts].T, start, start + 1)
        grid = np.unique(np.clip(centre + width * _AROUND[:, None], -700, 700))
        return normal_scores(grid, log_sum(log_masses(grid)))[:, None]

    def _likelihood(self, nuisance: Array) -> Likelihood:
        family = self._family
        return likelihood_of(
            self._rows, family.given(nuisance) if family.nuisance else family.standard_lifetime
        )


def _peak(likelihood: Likelihood, kernel: Kernel, shape: tuple[int, ...]) -> Peaks:
    if isinstance(kernel, Point):
        return Peaks(kernel.log_theta, np.ones(shape), likelihood.theta_term(kernel.log_theta))

    def log_density(u: Array) -> Array:
        return likelihood.theta_term(u) + kernel.log_density(u)

    rough = Laplace(kernel, likelihood)
    centre, width = _polished(log_density, rough.centre + np.zeros(shape), rough.width)
    return Peaks(centre, width, log_density(centre) + np.log(width * np.sqrt(2 * np.pi)))


def _polished(log_density: Function, centre: Array, width: Array) -> tuple[Array, Array]:
    """Sharpen a peak by Newton's method, so that it moves smoothly with the shape or location."""
    for _ in range(6):
        step = np.minimum(width, 1) / 4
        before, top, after = log_density(stack([centre - step, centre, centre + step]))
        fall = 2 * top - before - after
        curved = np.isfinite(fall) & (fall > 0)
        move = np.clip(step * (after - before) / (2 * fall), -4 * step, 4 * step)
        centre = np.where(curved, centre + move, centre)
        width = np.where(curved, np.clip(step / np.sqrt(fall), width / 2, width * 2), width)
    return centre, width
