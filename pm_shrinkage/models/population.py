"""The exact posterior of a population of lots: of its variation c, and its typical lot given c.

It sets the sampler's coordinates and gives prior draws. None of it enters the sampled density.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from pm_shrinkage.numerics import Array, quiet
from pm_shrinkage.numerics.peaks import edges_around, scanned_peaks
from pm_shrinkage.numerics.roots import invert
from pm_shrinkage.numerics.table import Cumulative
from pm_shrinkage.priors.kernels import FLAT, Part
from pm_shrinkage.priors.kernels.hierarchy import Hierarchy, Totals
from pm_shrinkage.priors.kernels.mixtures import log_total
from pm_shrinkage.priors.kernels.numeric import update

# Where to look for the peaks of log(c / spread). Lots that differ much can put c far above it.
_SCAN = np.r_[-20, -14, -10, np.arange(-7, 8, 0.5)]
# The error of the table of c's distribution, which no number of draws could show.
_TOLERANCE = 1e-6


class _GivenVariation:
    """The lots' likelihood for the typical log theta, at some values of c.

    It has the shape of the likelihood of one theta for them all, and borrows its rough outline.
    """

    conjugate = False

    def __init__(self, hierarchy: Hierarchy, c: Array) -> None:
        self._hierarchy, self._k, self._together = hierarchy, c**-2.0, hierarchy.totals.together()
        self.zeros = np.zeros(np.shape(c))

    def theta_term(self, m: Array) -> Array:
        return self._hierarchy.log_given_m(m, self._k)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._together, name)


class Population:
    """What some lots say of their population, given the prior of its typical lot."""

    def __init__(self, totals: Totals, typical: list[Part], spread: float) -> None:
        self._hierarchy, self._typical = Hierarchy(totals, FLAT, spread), typical

    def parts_at(self, c: Array) -> list[Part]:
        """Return the mixture on the typical log theta at some c, with weights in proportion."""
        likelihood: Any = _GivenVariation(self._hierarchy, c)
        return [update(part, likelihood) for part in self._typical]

    @quiet
    def variation_at(self, chance: Array) -> np.ndarray:
        """Return the quantiles of c."""
        table, centre, width, (lowest, highest) = self._marginal

        def tails(log_c: Array) -> tuple[Array, Array]:
            below, above = table.split(log_c)
            return below / table.total, above / table.total

        ends = {"lowest": lowest, "highest": highest}
        return np.exp(invert(tails, chance, 1 - chance, centre, width, **ends))

    def _log_density(self, log_c: Array) -> Array:
        c = np.exp(log_c)
        return log_total(self.parts_at(c)) + self._hierarchy.log_given_c(c) + log_c

    @cached_property
    def _marginal(self) -> tuple[Cumulative, Array, Array, np.ndarray]:
        """The integral of the density of log c, where it peaks and how widely, and its range."""
        points = np.log(self._hierarchy.spread) + _SCAN
        ends = points[[0, -1]]
        peaks = scanned_peaks(self._log_density, points, self._log_density(points), *ends)
        centre, width, height = max(peaks, key=lambda peak: peak.height)
        edges = edges_around(self._log_density, peaks, *ends)
        table = Cumulative(lambda x: np.exp(self._log_density(x) - height), edges, _TOLERANCE)
        return table, centre, width, ends
