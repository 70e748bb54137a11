"""The distribution of a weighted sum of independent unit exponentials.

Partial fractions cancel when weights are close, and series need more terms the further out the
tail is wanted. Inverting the moment generating function along a ray from its saddle point has
neither fault: the integrand is of order 1, and the density keeps its relative accuracy anywhere.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from pm_shrinkage.numerics import Array, lead
from pm_shrinkage.numerics.laws import REACH, Continuous
from pm_shrinkage.numerics.quadrature import integrate
from pm_shrinkage.numerics.remainders import RIGHT_PROBES
from pm_shrinkage.numerics.roots import find_root, invert
from pm_shrinkage.numerics.table import ChebyshevTable, Cumulative

# The ray leans toward the poles, which makes the integrand fall exponentially.
_ANGLE = 3 * np.pi / 8
# Panel edges along the ray, in reciprocal standard deviations of the tilted distribution.
_RAY = np.array([0, 1, 2.5, 5, 9, 16, 30, 55, 100])


class Hypoexponential(Continuous):
    """The log of the sum of weights[j] * E[j]."""

    def __init__(self, weights: tuple[float, ...]) -> None:
        rates, self._counts = np.unique(1 / np.array(weights), return_counts=True)
        self._slowest, self._rates = rates[0], rates
        self.width = np.sqrt(np.square(weights).sum()) / sum(weights)
        # Panel edges in the log of the sum: some standard deviations out, then far into the tails.
        near = np.array([1, 3, 8, 20]) * self.width
        edges = np.r_[-REACH, -45, -near, 0, near, 45, RIGHT_PROBES[-1]]
        self._table = ChebyshevTable(self._tilted_log_density, np.sort(edges))
        body = np.unique(np.r_[-REACH, -45, -near, 0, near, max(near[-1], 6)])
        self._cumulative = Cumulative(lambda y: np.exp(self.log_density(y)), body, 1e-13)

    def _tilted_log_density(self, y: Array) -> Array:
        """Return the log density without its factor exp(-slowest rate * x), which is too steep."""
        excess = (self._rates - self._slowest)[:, None]
        # The saddle point lies this far below the slowest rate.
        gap = np.exp(find_root(lambda g: y - np.log(self._counts @ (1 / (excess + np.exp(g)))), -y))
        means = 1 / (excess + gap)
        largest = means[0]
        spread = largest * np.sqrt(self._counts @ (means / largest) ** 2)

        def along_ray(distance: Array) -> list[Array]:
            log_size, phase = 0.0, _ANGLE
            for count, mean in zip(self._counts, means, strict=True):
                step = distance * (mean / spread)
                real, imaginary = step * np.cos(_ANGLE), step * np.sin(_ANGLE)
                log_size = log_size - count * (np.log1p(step * step - 2 * real) / 2 + real)
                phase = phase + count * (np.arctan2(imaginary, 1 - real) - imaginary)
            return [np.exp(log_size) * np.sin(phase)]

        [area], _ = integrate(along_ray, lead(_RAY, 1), 1e-11, np.size(y))
        tilt = self._counts @ np.log(self._rates[:, None] * means) + gap * np.exp(y)
        return tilt + np.log(area / (np.pi * spread)) + y

    def log_density(self, y: Array) -> Array:
        return self._table(y) - self._slowest * np.exp(y)

    def tails(self, y: Array) -> tuple[Array, Array]:
        return self._cumulative.split(y)

    def quantile(self, below: Array, above: Array) -> Array:
        return invert(self.tails, below, above, 0.0, self.width)


@lru_cache(maxsize=32)
def hypoexponential(weights: tuple[float, ...]) -> Hypoexponential:
    """Return the distribution for some positive weights that sum to about 1."""
    return Hypoexponential(weights)
