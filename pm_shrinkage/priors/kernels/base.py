"""What every kernel has in common."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pm_shrinkage.numerics import Array, Function, Mask, lead
from pm_shrinkage.numerics.decay import Ends
from pm_shrinkage.numerics.peaks import (
    Peak,
    batch_start,
    edges_around,
    find_peak,
    scanned_peaks,
    sorted_union,
)
from pm_shrinkage.numerics.quadrature import log_integrate
from pm_shrinkage.numerics.roots import invert
from pm_shrinkage.quantities import Power

# Distances from a peak, in its widths, at which to look for another: near it, and far and wide.
_NEAR = np.sinh(np.linspace(-5, 5, 15))
_WIDE = np.sinh(np.linspace(-12, 12, 161))


class Kernel:
    """A distribution of u. A new one gives `centre`, `width`, `decays`, `log_density`, `tails`."""

    #: Whether the log density is concave, so that its product with a likelihood has one peak.
    concave = False

    @property
    def centre(self) -> Array:
        """Roughly where the density peaks."""
        raise NotImplementedError

    @property
    def width(self) -> Array:
        """Roughly the distance over which the density changes near its peak."""
        raise NotImplementedError

    @property
    def decays(self) -> Ends:
        """How the density falls at each end, which decides the expectations that exist."""
        raise NotImplementedError

    @property
    def limits(self) -> tuple[Array, Array]:
        """The ends of its support."""
        return -np.inf, np.inf

    @property
    def settled(self) -> bool:
        """Whether `decays` says how the density falls, and not only the least that it does."""
        return True

    @property
    def reliable(self) -> tuple[Array, Array]:
        """The range of u within which the density is exact, and beyond which it is only rough."""
        return -np.inf, np.inf

    @property
    def proper(self) -> Mask:
        """Whether the density integrates to 1."""
        return True

    @property
    def parameters(self) -> dict[str, Array]:
        """The numbers that define it, by their usual names. Empty if it has no usual name."""
        return {}

    def log_density(self, u: Array) -> Array:
        """Return the log density of u, without a constant if it is improper."""
        raise NotImplementedError

    def tails(self, u: Array) -> tuple[Array, Array]:
        """Return the chances of being at most u, and above u."""
        raise NotImplementedError

    def far_tails(self, u: Array) -> tuple[Array, Array]:
        """Return `tails`, to a small relative error however small they are."""
        return self.tails(u)

    def quantile(self, below: Array, above: Array) -> Array:
        """Return the u with these chances on either side. They sum to 1."""
        lowest, highest = self.limits
        start = self.centre, 2 * self.width
        return invert(self.tails, below, above, *start, lowest=lowest, highest=highest)

    def rescaled(self, power: Power) -> Kernel | None:
        """Return the kernel of u where log_c + s u has this one, if it is of the same kind."""
        return None

    def search_points(self) -> np.ndarray:
        """Return values of u, along a first axis, among which its peaks show."""
        centre, width = np.broadcast_arrays(self.centre, self.width)
        return centre + width * lead(_NEAR, centre.ndim)

    @property
    def edges(self) -> np.ndarray:
        """Panel edges, along a first axis, that cover all its mass."""
        return edges_around(self.log_density, self._peaks_of(self.log_density), *self.limits)

    def log_mean(self, log_g: Function, *, steep: bool = False) -> Array:
        """Return the log of the mean of a positive function of u, which must be finite.

        A `steep` function may raise a second peak far out in a tail.
        """

        def log_f(u: Array) -> Array:
            return self.log_density(u) + log_g(u)

        return self._log_integral(log_f, self._peaks_of(log_f, steep=steep))

    def _peaks_of(self, log_f: Function, *, steep: bool = False) -> list[Peak]:
        """Return the peaks of the density times some function."""
        start = batch_start(log_f, self.centre, self.width)
        peaks = [find_peak(log_f, start, self.width, *self.limits)]
        searches = [] if self.concave else [self.search_points()]
        if steep:
            centre, width, _ = peaks[0]
            searches.append(centre + np.minimum(width, 1) * lead(_WIDE, start.ndim))
        if searches:
            points = np.clip(sorted_union(searches, start.ndim), *self.limits)
            peaks += scanned_peaks(log_f, points, log_f(points), *self.limits)
        return peaks

    def log_moment(self, s: Array) -> Array:
        """Return the log of the mean of theta**s, which must be finite."""
        return s * self.centre + self.log_mean(lambda u: s * (u - self.centre))

    def _log_integral(self, log_f: Function, peaks: list[Peak]) -> Array:
        return log_integrate(log_f, edges_around(log_f, peaks, *self.limits))[0]


class Part(NamedTuple):
    """One component of a mixture."""

    log_weight: Array
    kernel: Kernel
