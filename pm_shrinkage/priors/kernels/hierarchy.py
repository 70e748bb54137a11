"""The hierarchical model of lots, and its integrals.

Lot j has the rate 1 / theta_j, which is gamma with shape k and mean exp(-m). So m is the log theta
of the typical lot, and c = 1 / sqrt(k) is the lots' coefficient of variation, which is half-normal.
With r failures, exposure T and b = k exp(m), a lot's rate integrates out to

    Gamma(k + r) / Gamma(k) * b^k / (b + T)^(k + r).

The integrals over m and c remain. Everything here is for one cell of a batch, in plain numbers.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from pm_shrinkage.data.condense import condense
from pm_shrinkage.data.likelihood import Likelihood, likelihood_of
from pm_shrinkage.data.rows import Rows, group
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.lifetime import UNIT_EXPONENTIAL
from pm_shrinkage.numerics.peaks import Peak, edges_around, find_peak
from pm_shrinkage.numerics.quadrature import log_integrate
from pm_shrinkage.numerics.special import exp_remainder, log_gamma_peak, log_gamma_ratio
from pm_shrinkage.numerics.trapezoid import log_trapezoid
from pm_shrinkage.priors.kernels.base import Kernel
from pm_shrinkage.priors.kernels.closed import GammaKernel
from pm_shrinkage.priors.kernels.numeric import Laplace

# The exponential of a number within this of 0 is far from overflow, and so is a product of two.
_SAFE_LOG = 300.0
# The first nodes of an integral over m, and the first step of one over c, before their sinh.
_FIRST_NODES, _FIRST_STEP = np.arange(-3, 4) * 0.7, 0.5
# An integral over m that needs more nodes than this has a kink, and is left to adaptive panels.
_MOST_NODES = 300
# The first nodes reach this many times the spread.
_SPREADS = 8.0
# So many integrals over m are taken at once.
_CELLS_PER_CALL = 2000


class Totals(NamedTuple):
    """What counts of each lot."""

    failures: np.ndarray
    log_exposure: np.ndarray

    @property
    def log_total_exposure(self) -> float:
        """The log of the exposure of them all."""
        return np.logaddexp.reduce(self.log_exposure, initial=-np.inf)

    def together(self) -> Likelihood:
        """Return the likelihood of one theta for them all."""
        failures, log_total = self.failures.sum(), self.log_total_exposure
        exposed = bool(log_total > -np.inf)
        # Failures at time 0 add no exposure, and one survivor holds it all.
        timed, survivor = group([0.0], failures), group([1.0 * exposed], 1.0)
        rows = Rows(timed, survivor, log_unit=log_total if exposed else 0.0)
        return likelihood_of(rows, UNIT_EXPONENTIAL)


class _Exposures:
    """The sum over the lots of (k + r) log(1 + T / b), at a cost that many lots do not raise."""

    def __init__(self, totals: Totals) -> None:
        failures, log_exposure = (column[totals.log_exposure > -np.inf] for column in totals)
        self._log_unit = log_exposure.max() if len(failures) else 0.0
        self._log_shares = log_exposure - self._log_unit
        # A row for each exposure: the number of lots that it stands for, and their failures.
        self._weights = np.stack([np.ones(len(failures)), failures], axis=1)
        self._in_range = self._log_shares.min(initial=0) > -_SAFE_LOG
        if self._in_range and len(failures):
            shares, failed = np.exp(self._log_shares), failures > 0
            each, lots = condense(shares, np.ones(len(shares)), 1.0)
            if len(each) < len(shares) / 2 and failed.any():
                others, counts = condense(shares[failed], failures[failed], 1.0)
                self._log_shares = np.log(np.r_[each, others])
                self._weights = np.c_[np.r_[lots, 0 * counts], np.r_[0 * lots, counts]]

    def __call__(self, k: Array, log_b: Array) -> Array:
        log_ratio = np.asarray(self._log_unit - log_b)
        if self._in_range:
            # Where T / b is huge, each term simply grows with its logarithm.
            capped = np.minimum(log_ratio, 2 * _SAFE_LOG)
            terms = np.log1p(np.exp(capped)[..., None] * np.exp(self._log_shares))
            sums = terms @ self._weights + (log_ratio - capped)[..., None] * self._weights.sum(0)
        else:
            sums = np.logaddexp(0, log_ratio[..., None] + self._log_shares) @ self._weights
        return k * sums[..., 0] + sums[..., 1]


@dataclass(frozen=True)
class Hierarchy:
    """The joint density of m and c given some lots, without its constant."""

    totals: Totals
    #: The prior of m.
    typical: Kernel
    #: The scale of c's half-normal prior, above 0.
    spread: float

    @cached_property
    def _exposures(self) -> _Exposures:
        return _Exposures(self.totals)

    @cached_property
    def _origin(self) -> float:
        """A log theta near the data's. Measuring from it keeps the unit out of large terms."""
        log_total = self.totals.log_total_exposure
        return log_total - np.log(max(self.totals.failures.sum(), 1)) if log_total > -np.inf else 0

    @cached_property
    def alike(self) -> tuple[float, float]:
        """Roughly the centre and the width of m if the lots are all alike, so that c is 0."""
        rough = Laplace(self.typical, self.totals.together())
        if isinstance(self.typical, GammaKernel) and not np.all(rough.decays.margin > 0):
            return self._origin, 1.0
        return float(rough.centre), float(rough.width)

    @cached_property
    def other_peaks(self) -> list[Peak]:
        """The peaks of m's prior, if they can raise peaks of their own in its posterior."""
        typical = self.typical
        return [] if typical.concave else typical._peaks_of(typical.log_density)

    def log_given_c(self, c: Array) -> Array:
        """Return the terms of the log density that do not depend on m."""
        failures, lots = np.unique(self.totals.failures, return_counts=True)
        distinct, index = np.unique(c, return_inverse=True)
        k = distinct[:, None] ** -2.0
        ratios = (log_gamma_ratio(k, failures) - failures * np.log(k)) @ lots
        return ratios[index].reshape(np.shape(c)) - 0.5 * (c / self.spread) ** 2

    def log_given_m(self, m: Array, k: Array) -> Array:
        """Return the terms of the log density that depend on m."""
        lots = self.totals.failures.sum() * (self._origin - m) - self._exposures(k, m + np.log(k))
        return self.typical.log_density(m) + lots

    def log_new_lot(self, u: np.ndarray) -> np.ndarray:
        """Return the log density of one more lot's log theta, with the same constant left out."""
        # With c = unit sinh(t), steps in t are even in log c down to where c stops mattering.
        # Next to a bound of m's prior, it matters down to the distance from that bound.
        usual = min(self.alike[1], self.spread)
        to_bound = np.abs(np.subtract.outer(np.array(self.typical.limits), u)).min(axis=0)
        unit = np.clip(to_bound / 4, 1e-9 * usual, usual)
        last = np.arcsinh(_SPREADS * self.spread / unit)

        def log_f(cell: np.ndarray, share: np.ndarray) -> np.ndarray:
            t = share * last[cell]
            # At c = 0 the gamma is a point mass, which a tiny c gives to rounding.
            c = unit[cell] * np.maximum(np.sinh(t), 1e-6)
            cuts = range(_CELLS_PER_CALL, len(c), _CELLS_PER_CALL)
            inner = map(self._over_m, np.split(u[cell], cuts), np.split(c, cuts))
            return np.concatenate(list(inner)) + self.log_given_c(c) + np.log(np.cosh(t))

        steps = int(np.arcsinh(_SPREADS * self.spread / usual) / _FIRST_STEP)
        shares = np.linspace(0, 1, steps + 1)
        return log_trapezoid(log_f, len(u), shares, even=True) + np.log(unit * last)

    def _over_m(self, u: np.ndarray, c: np.ndarray) -> np.ndarray:
        """Integrate over y = m - u, the log of the new lot's rate over the typical one.

        Its gamma density is exp(-k (exp(y) - 1 - y)), times the height at y = 0.
        """
        k = c**-2.0
        # Start between the peaks of the two factors, as if both were normal. But the log of the
        # gamma has a slope of at most k below its peak, and a cliff above it.
        (centre, width), lots = self.alike, max(len(self.totals.failures), 1)
        precision = 1 / (width**2 + c**2 / lots)
        between = (centre - u) * precision / (precision + k)
        start = np.min([between, centre - u + k / precision, np.log1p(precision / k)], axis=0)
        scale = np.minimum((precision + k) ** -0.5, 1.0)
        found = np.full(len(u), np.nan)
        if self.typical.concave:
            found = self._by_trapezoid(u, k, start, 3 * scale)
        if (left := np.isnan(found)).any():
            found[left] = self._by_panels(u[left], k[left], start[left], scale[left])
        return found + log_gamma_peak(k)

    def _log_integrand(self, u: Array, k: Array, y: Array) -> Array:
        return self.log_given_m(np.clip(u + y, *self.typical.limits), k) - k * exp_remainder(y)

    def _by_trapezoid(
        self, u: np.ndarray, k: np.ndarray, start: np.ndarray, scale: np.ndarray
    ) -> np.ndarray:
        """Integrate quickly where the integrand is smooth, and give NaN elsewhere."""
        if np.isfinite(np.array(self.typical.limits)).any():
            return np.full(len(u), np.nan)

        def log_f(cell: np.ndarray, s: np.ndarray) -> np.ndarray:
            y = start[cell] + scale[cell] * np.sinh(s)
            return self._log_integrand(u[cell], k[cell], y) + np.log(np.cosh(s))

        return log_trapezoid(log_f, len(u), _FIRST_NODES, most=_MOST_NODES) + np.log(scale)

    def _by_panels(self, u: Array, k: Array, start: Array, scale: Array) -> Array:
        log_f, limits = partial(self._log_integrand, u, k), [end - u for end in self.typical.limits]
        starts = [(start, scale), *((m - u, np.minimum(scale, w)) for m, w, _ in self.other_peaks)]
        peaks = [find_peak(log_f, *each, *limits) for each in starts]
        return log_integrate(log_f, edges_around(log_f, peaks, *limits), tolerance=1e-8)[0]
