"""The posterior of the two-parameter exponential, with all its special cases and closed forms."""

from __future__ import annotations

from functools import partial
from typing import cast

import numpy as np
from scipy.special import exprel

from pm_shrinkage.data.likelihood import Likelihood, likelihood_of
from pm_shrinkage.data.rows import Rows
from pm_shrinkage.families import Family
from pm_shrinkage.numerics import Array, Mask, stack
from pm_shrinkage.numerics.lifetime import UNIT_EXPONENTIAL, Lifetime
from pm_shrinkage.numerics.peaks import Peak, peak_edges
from pm_shrinkage.numerics.quadrature import with_breaks
from pm_shrinkage.posteriors.distribution import Outline, improprieties, moment_margin
from pm_shrinkage.posteriors.outer import Outer
from pm_shrinkage.priors.base import Prior
from pm_shrinkage.priors.kernels import GammaKernel, Kernel, Point
from pm_shrinkage.priors.kernels.numeric import Laplace, update
from pm_shrinkage.quantities import Hazard, Quantity, Reliability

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


def _total_and_failures(prior: Kernel, likelihood: Likelihood) -> tuple[Array, Array]:
    """Return roughly the time on test and the failures that a posterior of theta is worth."""
    if isinstance(prior, GammaKernel):
        log_total = np.logaddexp(prior.log_beta, likelihood.log_exposure)
        return np.exp(log_total), np.maximum(prior.alpha + likelihood.order, 1)
    posterior = Laplace(prior, likelihood)
    failures = posterior.width**-2.0
    return np.exp(posterior.centre) * failures, failures


class OverLocation(Outer):
    """The two-parameter exponential posterior.

    The location lies a gap below the highest value that it can take. With x = log(1 + gap /
    reach), for a reach near the mean time on test, the density of x is close to an exponential.
    """

    _rising = False

    def __init__(self, rows: Rows, prior: Prior, family: Family) -> None:
        self._family, (self._lower, self._upper) = family, prior.bounds
        self._highest = np.minimum(rows.first_failure, self._upper)
        self._rows = rows.since(self._highest)
        self._units = np.maximum(rows.units, 1)
        at_highest = likelihood_of(self._rows, UNIT_EXPONENTIAL)
        before = prior.parts(UNIT_EXPONENTIAL)
        slabs = [kernel for _, kernel in before if not isinstance(kernel, Point)]
        worth = [_total_and_failures(kernel, at_highest) for kernel in slabs]
        total = stack([total for total, _ in worth]).min(axis=0)
        self.flaws = [
            (self._highest <= self._lower, _TOO_EARLY),
            *improprieties(before, at_highest),
            (total == 0, _TOO_SHARP),
        ]
        self._proper = ~stack([where for where, _ in self.flaws]).any(axis=0)
        span = np.where(self._proper, self._highest - self._lower, 1.0)
        self._reach = np.where(self._proper, np.minimum(total / self._units, 1e6 * span), span)
        self._log_factor = np.log(self._reach / (self._upper - self._lower))
        top = np.log1p(span / self._reach)
        self._width = np.minimum(top / 4, 1 / worth[-1][1])
        super().__init__(prior, (0.0, top))
        early = np.any((self._rows.survivors.lower < 0) & (self._rows.survivors.counts > 0))
        simple = at_highest.conjugate and not (early or rows.has_late_entry or before[1:])
        #: Theta's posterior at the highest location, if x is exactly exponential.
        self._gamma: GammaKernel | None = None
        if simple and isinstance(slabs[0], GammaKernel):
            self._gamma = cast(GammaKernel, update(before[0], at_highest).kernel)

    def life_given(self, x: Array) -> Lifetime:
        location, lower = self._highest - self._reach * np.expm1(x), self._lower
        return self._family.given(np.where(x < self._ends[1], np.maximum(location, lower), lower))

    def _likelihood(self, x: Array) -> tuple[Likelihood, Array]:
        # Cells with no posterior get a fixed gap, so that their integral does not diverge.
        gap = self._reach * np.where(self._proper, np.expm1(x), 1.0)
        likelihood = likelihood_of(self._rows, self._family.given(-gap))
        return likelihood, likelihood.constant + x

    def _coordinate(self, value: Array) -> Array:
        return np.log1p(np.maximum(self._highest - value, 0.0) / self._reach)

    def _bulk(self) -> tuple[np.ndarray, Peak]:
        def log_weight(index: int, x: Array) -> Array:
            return self._joint(x).parts[index].log_weight

        # Each part may have a peak of its own.
        peaks = [
            peak_edges(partial(log_weight, index), 0.0, self._width, *self._ends)
            for index in range(len(self._prior.part_names))
        ]
        found = [edge for edges, _, _ in peaks for edge in edges]
        whole = stack([*self._ends, found[0]])[:2]
        return with_breaks(whole, [*found, *self._data_kinks()]), Peak(*peaks[-1][1:], 0.0)

    def _data_kinks(self) -> list[Array]:
        """Return where the location passes the time at which some unit left or entered."""
        kinks = []
        for rows in self._rows.survivors, self._rows.intervals, self._rows.followed:
            gaps = np.moveaxis(np.maximum(-rows.lower, 0), -1, 0)
            gaps = np.unique(gaps[gaps.any(axis=tuple(range(1, gaps.ndim)))], axis=0)
            if len(gaps) <= _MOST_KINKS:
                kinks += [np.log1p(gap / self._reach) for gap in gaps]
        return kinks

    def kinks(self, quantity: Quantity, log_value: Array | None = None) -> list[Array]:
        times = list(quantity.times)
        if log_value is not None and np.any(shift := quantity.shift(self.life_given(0.0))):
            # Past this location, its shift alone exceeds the value.
            times.append(np.exp(log_value) + (self._highest - shift))
        return [*map(self._coordinate, times), *super().kinks(quantity, log_value)]

    def piled_up(self) -> dict[str, Mask]:
        # The density rises with the location, so only the upper bound can hold it back.
        edges = self._fit.edges
        log_density = self._log_marginal(edges) - edges - np.log(self._reach)
        piled = self._is_piled(log_density[0], -np.log(self._upper - self._lower), log_density)
        return {"upper": piled & (self._highest == self._upper) & (self._rows.first > 0)}

    def has_moment(self, quantity: Quantity, order: float) -> Mask:
        if self._gamma is None or order < 0:
            return super().has_moment(quantity, order)
        outline = Outline(self._gamma.decays, self._gamma.limits)
        return moment_margin(quantity, order, outline, self.life_given(0.0)) > 0

    def mean(self, quantity: Quantity) -> Array:
        """Return the mean, from Qabaha's (2007) closed forms where they apply."""
        covered = quantity.is_new if isinstance(quantity, Reliability) else not quantity.times
        if self._gamma is None or not covered or np.any(self._ends[1] < _SHORTEST):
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
        if quantity.independent_of_theta:
            return location
        log_c, s = quantity._power(UNIT_EXPONENTIAL)
        shrink = area(1 + s - alpha, top) / mass
        mean = np.exp(log_c + self._gamma.log_moment(s)) * shrink + location * quantity.shifts
        return np.where(self.has_moment(quantity, 1), mean, np.inf)

    def atoms(self, quantity: Quantity) -> list[Array]:
        found = super().atoms(quantity)
        if isinstance(quantity, Reliability | Hazard) and np.any(
            quantity.times[-1] < self._highest
        ):
            # Nothing can fail before the location.
            found += [quantity.value(self.life_given(0.0))] * 2
        return found

    def support(self, quantity: Quantity) -> tuple[Array, Array]:
        if quantity.independent_of_theta:
            return self._lower, self._highest
        least, most = super().support(quantity)
        return np.maximum(least, quantity.shift(self.life_given(self._ends[1]))), most
