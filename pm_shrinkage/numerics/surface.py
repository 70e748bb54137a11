"""A smooth function of two variables, replaced by a Chebyshev series on a rectangle."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft

from pm_shrinkage.numerics import Array

Range = tuple[float, float]
# The numbers of points to try along each side.
_ORDERS = (14, 22, 34, 52, 80, 120)


def _nodes(order: int, ends: Range) -> np.ndarray:
    return (
        ends[0] + (ends[1] - ends[0]) * (1 + np.cos(np.pi * (np.arange(order) + 0.5) / order)) / 2
    )


def _scaled(values: Array, ends: Range) -> Array:
    return (2 * values - (ends[0] + ends[1])) / (ends[1] - ends[0])


@dataclass(frozen=True)
class Surface:
    """A series in x and y. Its terms in x lie along the first axis."""

    x_range: Range
    y_range: Range
    series: np.ndarray

    @classmethod
    def fit(
        cls,
        f: Callable[[np.ndarray, np.ndarray], Array],
        x_range: Range,
        y_range: Range,
        tolerance: float,
    ) -> Surface | None:
        """Return a series within an absolute tolerance of f, or None if f is too rough for one."""
        x_level = y_level = 0
        while max(x_level, y_level) < len(_ORDERS):
            x, y = _nodes(_ORDERS[x_level], x_range), _nodes(_ORDERS[y_level], y_range)
            values = np.transpose(f(x, y[:, None]))
            # Rounding in the largest value spreads over the whole rectangle.
            if not np.finfo(float).eps * np.abs(values).max() < tolerance:
                return None
            series = fft.dctn(values, type=2) / values.size
            series[0] /= 2
            series[:, 0] /= 2
            # The last two terms of a series that converges fast exceed all that were left out.
            rough_in_x = np.abs(series[-2:]).max() > tolerance
            rough_in_y = np.abs(series[:, -2:]).max() > tolerance
            if not rough_in_x and not rough_in_y:
                return cls(x_range, y_range, series)
            x_level, y_level = x_level + rough_in_x, y_level + rough_in_y
        return None

    def at(self, x: Array) -> Callable[[Array], Array]:
        """Return the function of y at these x. It is NaN outside the rectangle."""
        scaled = _scaled(np.asarray(x), self.x_range)
        terms = chebyshev.chebval(np.where(np.abs(scaled) <= 1, scaled, np.nan), self.series)

        def along_y(y: Array) -> Array:
            scaled = _scaled(y, self.y_range)
            inside = np.where(np.abs(scaled) <= 1, scaled, np.nan)
            return chebyshev.chebval(inside, terms, tensor=False)

        return along_y
