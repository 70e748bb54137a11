"""One grid over the typical lot m and the variation c, which serves the posterior of every lot.

At each node a lot's theta is inverse gamma, so its posterior is a finite mixture. The nodes are
those of the trapezoid rule, and lie close enough for the mixture to be as smooth as the integral.
"""

from __future__ import annotations

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from pm_shrinkage.numerics import Array, stack
from pm_shrinkage.numerics.decay import Ends
from pm_shrinkage.numerics.peaks import Peak, edges_around, find_peak, heaviest
from pm_shrinkage.numerics.roots import find_root
from pm_shrinkage.numerics.special import log_gamma_peak, log_sum
from pm_shrinkage.priors.kernels import GammaKernel
from pm_shrinkage.priors.kernels.hierarchy import Hierarchy
from pm_shrinkage.priors.kernels.new_lot import Density

#: Nodes this many e-folds below the heaviest are the fringe, and those further down are dropped.
FRINGE, _DROPPED = 28.0, 36.0
# With more nodes than this, the grid has no advantage over integrating for each lot.
_MOST_NODES = 200_000
# The longest steps in m and in the arcsinh of c, and the longest as shares of a peak's width.
_M_STEP, _C_STEP, _OF_WIDTH = 0.35, 0.16, 0.8
# Beyond the short end of the data, steps in m grow by a factor e every so many.
_GROWTH = 5.0
_VALUES_PER_CALL = 2**16


class Nodes(NamedTuple):
    """Values of the gamma's shape k and of the log of its rate b, with their log weights."""

    k: np.ndarray
    log_b: np.ndarray
    log_weight: np.ndarray

    def where(self, kept: np.ndarray) -> Nodes:
        """Return some of the nodes."""
        return Nodes(*(column[kept] for column in self))


def _peaks(hierarchy: Hierarchy, c: np.ndarray) -> list[Peak]:
    """Return the peaks in m at each c."""
    typical, (centre, width) = hierarchy.typical, hierarchy.alike
    log_f = partial(hierarchy.log_given_m, k=c**-2.0)
    rough = np.minimum(np.hypot(width, c / np.sqrt(len(hierarchy.totals.failures))), 1)
    starts = [centre, *(peak.centre for peak in hierarchy.other_peaks)]
    return [find_peak(log_f, start + 0 * c, rough, *typical.limits) for start in starts]


def _rows(hierarchy: Hierarchy, fineness: float) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the values of c that matter, and the logs of their weights but for m's terms.

    The density is even in c, so midpoints from 0 converge as fast as on the whole line.
    """
    unit = min(hierarchy.alike[1], hierarchy.spread)

    def at(t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        c = unit * np.sinh(t)
        return c, hierarchy.log_given_c(c) + np.log(unit * np.cosh(t))

    step, first, last = _C_STEP / fineness, 0, np.arcsinh(20 * hierarchy.spread / unit)
    for _ in range(20):
        t = (np.arange(first // step, last / step) + 0.5) * step
        c, log_weight = at(t)
        rough = log_weight + heaviest(_peaks(hierarchy, c)).log_mass
        best, [matter] = rough.argmax(), np.nonzero(rough > rough.max() - _DROPPED - 3)
        if matter[-1] == len(t) - 1 and not first:
            last += 1
            continue
        # A bell curve of width w bends by (step / w)^2 in one step.
        bend = 2 * rough[best] - rough[max(best - 1, 0)] - rough[min(best + 1, len(t) - 1)]
        if bend <= (_OF_WIDTH / fineness) ** 2:
            return c[matter], log_weight[matter] + np.log(step)
        first, last = max(t[matter[0]] - 2 * step, 0), t[matter[-1]] + 2 * step
        step *= 0.9 * _OF_WIDTH / fineness / np.sqrt(bend)
    return None


def nodes_of(hierarchy: Hierarchy, fineness: float) -> Nodes | None:
    """Return the grid, with every step divided by `fineness`, or None if no grid will do."""
    if (rows := _rows(hierarchy, fineness)) is None:
        return None
    c, log_row_weight = rows
    k, peaks = c**-2.0, _peaks(hierarchy, c)
    edges = edges_around(partial(hierarchy.log_given_m, k=k), peaks, *hierarchy.typical.limits)
    # A lot's inverse gamma moves with m, and must not move by more than its own width of about c.
    precision = k + np.max([peak.width**-2.0 for peak in peaks], axis=0)
    step = np.minimum(_OF_WIDTH * precision**-0.5, _M_STEP) / fineness
    # Once b is well below every exposure the lots no longer move, and the density is a power of b.
    exposures = hierarchy.totals.log_exposure
    settled = exposures[exposures > -np.inf].min() - np.log(k) - 2
    origin = stack([settled, *(peak.centre for peak in peaks)]).min(axis=0) - 2 * _GROWTH * step
    origin = np.maximum(origin, edges[0] - 4 * _GROWTH * step)

    def place(s: Array, row: np.ndarray | slice = slice(None)) -> Array:
        return origin[row] + step[row] * (s - _GROWTH * np.exp(-s / _GROWTH))

    first = np.floor(find_root(lambda s: place(s) - edges[0], 0 * c, _GROWTH, tolerance=0.1))
    sizes = np.ceil((edges[-1] - origin) / step + _GROWTH - first)
    if not sizes.sum() < _MOST_NODES:
        return None
    row = np.arange(len(c)).repeat(sizes.astype(int))
    s = np.arange(len(row)) + (first + sizes - np.cumsum(sizes))[row]
    m, log_step = place(s, row), np.log(step[row] * (1 + np.exp(-s / _GROWTH)))
    log_weight = log_row_weight[row] + hierarchy.log_given_m(m, k[row]) + log_step
    nodes = Nodes(k[row], m + np.log(k[row]), log_weight)
    return nodes.where(log_weight > np.nanmax(log_weight) - _DROPPED)


class GammaMixture(Density):
    """The inverse gammas of one lot at some nodes, whose weights need not sum to 1."""

    def __init__(self, nodes: Nodes, failures: Array, log_exposure: Array) -> None:
        self._log_weight = nodes.log_weight
        self._each = GammaKernel(nodes.k + failures, np.logaddexp(nodes.log_b, log_exposure))

    @cached_property
    def centre(self) -> Array:  # type: ignore[override]
        return np.take(self._each.centre, self._log_weight.argmax())

    @cached_property
    def width(self) -> Array:  # type: ignore[override]
        shares = np.exp(self._log_weight - log_sum(self._log_weight))
        return np.sqrt(shares @ (self._each.width**2 + (self._each.centre - self.centre) ** 2))

    @property
    def decays(self) -> Ends:
        return GammaKernel(np.min(self._each.alpha), np.min(self._each.log_beta)).decays

    @cached_property
    def _terms(self) -> np.ndarray:
        """The log of each weighted density is these times 1, d and expm1(d), for d = centre - u."""
        alpha, offset = self._each.alpha, self._each.centre - self.centre
        at_centre = self._log_weight + log_gamma_peak(alpha) - alpha * (np.expm1(offset) - offset)
        return np.stack([at_centre, alpha, -alpha * np.exp(offset)])

    def log_density(self, u: Array) -> Array:
        d = np.clip(self.centre - np.ravel(u), -1e300, 600)
        powers, found = np.stack([np.ones(len(d)), d, np.expm1(d)], axis=1), np.empty(len(d))
        step = max(_VALUES_PER_CALL // len(self._log_weight), 1)
        for start in range(0, len(d), step):
            logs = powers[start : start + step] @ self._terms
            top = logs.max(axis=1, keepdims=True)
            # The exponential is slow where it underflows.
            np.exp(np.maximum(np.subtract(logs, top, out=logs), -100, out=logs), out=logs)
            found[start : start + step] = top[:, 0] + np.log(logs.sum(axis=1))
        return np.fmax(found, -np.inf).reshape(np.shape(u))

    def log_moment(self, s: Array) -> Array:
        s = np.asarray(s)[..., None]
        moments = np.where(self._each.alpha > s, self._each.log_moment(s), np.inf)
        return log_sum(self._log_weight + moments, axis=-1)
