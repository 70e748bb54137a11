"""The kernel of one more lot's log theta, given some lots."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from pm_shrinkage.data.likelihood import likelihood_of
from pm_shrinkage.data.rows import Rows
from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.numerics import Array, Mask
from pm_shrinkage.numerics.decay import Decay, Ends
from pm_shrinkage.numerics.lifetime import UNIT_EXPONENTIAL
from pm_shrinkage.numerics.table import ChebyshevTable
from pm_shrinkage.priors.kernels.base import Kernel
from pm_shrinkage.priors.kernels.hierarchy import Hierarchy
from pm_shrinkage.priors.kernels.numeric import Numeric

# A fall like exp(-sqrt(d)): slower than any exponential, and faster than any power of d. It is
# what comes of a tail exp(-k d) when k = 1 / c^2 and c is half-normal.
_STRETCHED = Decay(logarithmic=np.inf)
# The table reaches to the first of these distances at which the log density has fallen so far.
_DISTANCES, _DEEPEST = np.r_[2.0 ** np.arange(1, 7), 4.0 ** np.arange(4, 11)], 1e5
# The table's first edges, in the arcsinh of widths from the centre, and toward a kink in u.
_EDGES, _TOWARD_KINK = np.array([0, 1.5, 3, 5, 7.5, 11, 16]), 5.0 ** -np.arange(1, 9)
# Within this many e-folds of the centre the table's error is absolute, and beyond it relative.
_SHALLOW = 30.0


class Density(Kernel):
    """A kernel that gives only its density. Its tails come by quadrature."""

    @cached_property
    def integrated(self) -> Numeric:
        """The same density, normalised and with a table of its tails."""
        return Numeric(self, likelihood_of(Rows(), UNIT_EXPONENTIAL))

    @property
    def edges(self) -> np.ndarray:
        return self.integrated.edges

    def tails(self, u: Array) -> tuple[Array, Array]:
        return self.integrated.tails(u)

    def far_tails(self, u: Array) -> tuple[Array, Array]:
        return self.integrated.far_tails(u)

    def quantile(self, below: Array, above: Array) -> Array:
        return self.integrated.quantile(below, above)


class _Tabulated(Density):
    """The density of `NewLot` without its constant. Each point costs a double integral."""

    def __init__(self, hierarchy: Hierarchy, decays: Ends) -> None:
        self._hierarchy, self._decays = hierarchy, decays
        self._centre, width = hierarchy.alike
        self._unit = width
        [self._height] = hierarchy.log_new_lot(np.array([self._centre]))
        self.range = self._reach()
        kinks = np.array([end for end in hierarchy.typical.limits if np.isfinite(end)])
        near = np.add.outer(kinks, self._unit * np.r_[-_TOWARD_KINK, 0, _TOWARD_KINK]).ravel()
        ends = self._coordinate(self.range)
        edges = np.unique(np.clip(np.r_[-_EDGES, _EDGES, ends, self._coordinate(near)], *ends))

        def height(z: np.ndarray) -> np.ndarray:
            found = hierarchy.log_new_lot(self._centre + self._unit * np.sinh(z))
            return np.arcsinh((found - self._height) / _SHALLOW)

        self._table = ChebyshevTable(height, edges, 1e-9 / _SHALLOW)

    def _coordinate(self, u: np.ndarray) -> np.ndarray:
        return np.arcsinh((u - self._centre) / self._unit)

    def _reach(self) -> np.ndarray:
        ends, going, sides = np.zeros(2), np.ones(2, dtype=bool), np.array([-1, 1])
        for distance in _DISTANCES * np.where(_DISTANCES > 1e3, max(self._hierarchy.spread, 1), 1):
            ends[going] = self._centre + distance * sides[going]
            going[going] = self._hierarchy.log_new_lot(ends[going]) > self._height - _DEEPEST
            if not going.any():
                break
        return ends

    @property
    def centre(self) -> Array:
        return self._centre

    @property
    def width(self) -> Array:
        return max(self._unit, min(self._hierarchy.spread, 1) / 2)

    @property
    def decays(self) -> Ends:
        return self._decays

    def log_density(self, u: Array) -> Array:
        value = self._height + _SHALLOW * np.sinh(self._table(self._coordinate(np.asarray(u))))
        inside, typical = np.clip(u, *self.range), self._hierarchy.typical
        if np.all(u == inside):
            return value
        # Beyond the table nothing is left, unless the typical lot's own tail is that slow.
        beyond = -np.inf
        if _is_slow(self.decays.long):
            beyond = value + typical.log_density(u) - typical.log_density(inside)
        return np.select([u == inside, u > inside], [value, beyond], -np.inf)


def _is_slow(decay: Decay) -> bool:
    """Say whether a function falls no faster than a power of the distance, or grows."""
    return bool(replace(decay, logarithmic=0.0).fall <= 0 and decay.logarithmic < np.inf)


class NewLot(Kernel):
    """A mixture of inverse gammas, over the typical lot and the lots' variation.

    What decides whether things exist is known at once. The density is tabulated on first use.
    """

    def __init__(self, hierarchy: Hierarchy) -> None:
        self._hierarchy = hierarchy

    @cached_property
    def _typical_decays(self) -> Ends:
        """How the density of the typical lot falls, given the lots."""
        failures, log_exposure = self._hierarchy.totals
        short, long = self._hierarchy.typical.decays
        exposed = log_exposure > -np.inf
        # Toward short lives a lot's term is b^k, or b^(-r) if it has no exposure.
        short = short + Decay(linear=-failures[~exposed].sum())
        return Ends(short + _STRETCHED * float(exposed.any()), long + Decay(linear=failures.sum()))

    @property
    def exists(self) -> bool:
        """Whether the density is finite. The new lot's own gamma adds a factor b^k."""
        return bool((self._typical_decays.short + _STRETCHED).margin > 0)

    @cached_property
    def decays(self) -> Ends:  # type: ignore[override]
        short, long = self._typical_decays
        # A new rate is z times the typical one with a chance like exp(-sqrt(z)). Of a log theta
        # that lies d below the centre, the cheapest split gives that factor 2 parts to the
        # typical lot's 1 / rate.
        short = replace(short, rate=1 / (2 + 1 / short.rate))
        return Ends(short, long if _is_slow(long) else _STRETCHED)

    @property
    def proper(self) -> Mask:
        return self.decays.margin > 0

    @property
    def settled(self) -> bool:
        return self._hierarchy.typical.settled

    @cached_property
    def _density(self) -> _Tabulated:
        return _Tabulated(self._hierarchy, self.decays)

    @cached_property
    def log_mass(self) -> Array:
        """The log evidence of the lots, but for a constant that no prior changes."""
        return self._density.integrated.log_mass if self.proper else 0.0

    @property
    def reliable(self) -> tuple[Array, Array]:
        lowest, highest = self._density.range
        return lowest + 1, np.inf if _is_slow(self.decays.long) else highest - 1

    @property
    def centre(self) -> Array:
        return self._density.integrated.centre if self.proper else self._density.centre

    @property
    def width(self) -> Array:
        return self._density.integrated.width if self.proper else self._density.width

    def log_density(self, u: Array) -> Array:
        return self._density.log_density(u) - self.log_mass

    @property
    def _normalised(self) -> Density:
        if not self.proper:
            raise UndefinedError(
                "the lots leave the prior improper, so it has no median.",
                "Give from_lots a proper prior.",
            )
        return self._density

    def tails(self, u: Array) -> tuple[Array, Array]:
        return self._normalised.tails(u)

    def far_tails(self, u: Array) -> tuple[Array, Array]:
        return self._normalised.far_tails(u)

    def quantile(self, below: Array, above: Array) -> Array:
        return self._normalised.quantile(below, above)
