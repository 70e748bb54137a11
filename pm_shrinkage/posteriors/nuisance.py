"""Posteriors with a second parameter, which is integrated out by quadrature."""

from __future__ import annotations

import numpy as np
from scipy.special import exprel

from pm_shrinkage.data.likelihood import Likelihood, Rows
from pm_shrinkage.families import Family
from pm_shrinkage.numerics import Array, stack
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.posteriors.conditional import tail_shape
from pm_shrinkage.posteriors.distribution import Distribution, Single, improprieties, moment_margin
from pm_shrinkage.posteriors.outer import Outer
from pm_shrinkage.priors.base import Prior
from pm_shrinkage.priors.kernels import GammaKernel
from pm_shrinkage.quantities import LOCATION, Hazard, Quantity, Reliability

# Beyond this many, each kink is slight, and refinement finds those that matter.
_MOST_KINKS = 200
# Over a shorter range of x the closed forms cancel.
_SHORTEST = 1e-4
_TOO_EARLY = (
    "the data contradict the prior: a unit failed at or before the location's lower bound. "
    "Pass a smaller `lower` to with_location."
)
_TOO_SHARP = (
    "the location's posterior is too sharp for floating-point numbers: no unit outlasted the "
    "first failure, and the prior allows a scale near 0. Use a stronger prior."
)


class OverShape(Outer):
    """The Weibull posterior, with x the log of the shape."""

    def __init__(self, rows: Rows, prior: Prior, family: Family) -> None:
        self._family, self._rows = family, rows.condensed(np.max(prior.upper), 1.0, timed=True)
        # A match that fails does so at the lower bound.
        life = family.given(prior.lower)
        likelihood = Likelihood(self._rows, life)
        self.flaws = improprieties(prior.parts(life), likelihood)
        ends = np.log(prior.lower), np.log(prior.upper)
        super().__init__(prior, ends, 0.0, np.minimum((ends[1] - ends[0]) / 8, 0.3))
        self._log_factor = likelihood.unit_term - np.log(ends[1] - ends[0])

    def _life(self, x: Array) -> Lifetime:
        shape = np.where(x > self._ends[0], np.exp(x), self._prior.lower)
        return self._family.given(np.where(x < self._ends[1], shape, self._prior.upper))

    def _likelihood(self, x: Array) -> tuple[Likelihood, Array]:
        likelihood = Likelihood(self._rows, self._life(x))
        return likelihood, likelihood.unitless_constant

    def _coordinate(self, value: Array) -> Array:
        return np.log(value)

    def piled_up(self) -> dict[str, Array]:
        """Mark where the density at each bound is well above the prior's, and near its peak."""
        density = np.exp(self._log_marginal(self._fit.edges))
        high = np.maximum(2 / (self._ends[1] - self._ends[0]), 0.3 * density.max(axis=0))
        return {"lower": density[0] > high, "upper": density[-1] > high}


class OverLocation(Outer):
    """The two-parameter exponential posterior.

    The location lies a gap below the highest value that it can take. With x = log(1 + gap /
    reach), for a reach near the mean time on test, the density of x is close to an exponential.
    """

    def __init__(self, rows: Rows, prior: Prior, family: Family) -> None:
        self._family = family
        self._highest = np.minimum(rows.first_failure, prior.upper)
        self._rows = rows.since(self._highest)
        self._units = np.maximum(sum(group.units for group in rows[:3]), 1)
        at_highest, before = Likelihood(self._rows, family.unit), prior.parts(family.unit)
        likes = [tail_shape(kernel, at_highest) for _, kernel in before]
        total = np.exp(stack([like.log_beta for like in likes]).min(axis=0))
        self.flaws = [
            (self._highest <= prior.lower, _TOO_EARLY),
            *improprieties(before, at_highest),
            (total == 0, _TOO_SHARP),
        ]
        self._proper = ~stack([where for where, _ in self.flaws]).any(axis=0)
        span = np.where(self._proper, self._highest - prior.lower, 1.0)
        self._reach = np.where(self._proper, np.minimum(total / self._units, 1e6 * span), span)
        self._log_factor = np.log(self._reach / (prior.upper - prior.lower))
        top = np.log1p(span / self._reach)
        super().__init__(prior, (0.0, top), 0.0, np.minimum(top / 4, likes[-1].width ** 2))
        early = np.any((self._rows.survivors.lower < 0) & (self._rows.survivors.counts > 0))
        simple = at_highest.conjugate and not early and len(before) == 1
        #: Theta's posterior at the highest location, if x is exactly exponential.
        self._gamma = likes[0] if simple and isinstance(before[0].kernel, GammaKernel) else None

    def _life(self, x: Array) -> Lifetime:
        location, lower = self._highest - self._reach * np.expm1(x), self._prior.lower
        return self._family.given(np.where(x < self._ends[1], np.maximum(location, lower), lower))

    def _likelihood(self, x: Array) -> tuple[Likelihood, Array]:
        # Cells with no posterior get a fixed gap, so that their integral does not diverge.
        gap = self._reach * np.where(self._proper, np.expm1(x), 1.0)
        likelihood = Likelihood(self._rows, self._family.given(-gap))
        return likelihood, likelihood.constant + x

    def _coordinate(self, value: Array) -> Array:
        return np.log1p(np.maximum(self._highest - value, 0.0) / self._reach)

    def _kinks(self, quantity: Quantity | None = None) -> list[Array]:
        if isinstance(quantity, Reliability | Hazard):
            return [self._coordinate(quantity.t)]
        if quantity:
            return []
        # Units that left early start to count as the location passes them.
        kinks = []
        for rows in self._rows[1:3]:
            gaps = np.moveaxis(np.maximum(-rows.lower, 0), -1, 0)
            gaps = np.unique(gaps[gaps.any(axis=tuple(range(1, gaps.ndim)))], axis=0)
            if len(gaps) <= _MOST_KINKS:
                kinks += [np.log1p(gap / self._reach) for gap in gaps]
        return kinks

    def has_moment(self, quantity: Quantity, order: float) -> Array:
        if self._gamma is None or order < 0:
            return super().has_moment(quantity, order)
        return moment_margin(quantity, order, self._gamma, self._life(0.0)) > 0

    def mean(self, quantity: Quantity) -> Array:
        """Return the mean, from Qabaha's (2007) closed forms where they apply."""
        if self._gamma is None or isinstance(quantity, Hazard) or np.any(self._ends[1] < _SHORTEST):
            return super().mean(quantity)
        alpha, top, reach = self._gamma.alpha, self._ends[1], self._reach

        def area(slope: Array, width: Array) -> Array:
            """Integrate exp(slope * x) from 0."""
            return width * exprel(slope * width)

        mass = area(1 - alpha, top)
        if isinstance(quantity, Reliability):
            # From a location before t, the mission counts as one more unit on test.
            cut, more = np.minimum(self._coordinate(quantity.t), top), 1 + 1 / self._units
            mission = np.maximum(quantity.t - self._highest, 0) / (reach * self._units)
            start = cut + np.log1p(mission)
            width = np.log1p(more * np.expm1(top - cut) / (1 + mission))
            later = np.exp((1 - alpha) * start) * area(1 - alpha, width) / more
            return np.minimum((area(1 - alpha, cut) + later) / mass, 1)
        growth = area(2 - alpha, top) / mass
        location = self._highest - reach * (growth - 1)
        if quantity.free:
            return location
        log_c, s = quantity.limits(self._family.unit)[0]
        shrink = area(1 + s - alpha, top) / mass
        mean = np.exp(log_c + self._gamma.log_moment(s)) * shrink + location * quantity.shifts
        return np.where(self.has_moment(quantity, 1), mean, np.inf)

    def atoms(self, quantity: Quantity) -> list[Array]:
        found = super().atoms(quantity)
        if isinstance(quantity, Reliability | Hazard) and np.any(quantity.t < self._highest):
            # Nothing can fail before the location.
            found += [quantity.value(self._life(0.0))] * 2
        return found

    def support(self, quantity: Quantity) -> tuple[Array, Array]:
        if quantity.free:
            return self._prior.lower, self._highest
        return self._prior.lower * quantity.shifts, quantity.ceiling


def distribution(rows: Rows, prior: Prior, family: Family) -> Distribution:
    """Return the posterior of a batch of tests. With no rows, that is the prior."""
    if family.nuisance is None:
        return Single(rows, prior, family.unit)
    return (OverLocation if family.nuisance == LOCATION else OverShape)(rows, prior, family)
