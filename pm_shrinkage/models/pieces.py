"""Smooth functions of one scalar, computed in NumPy and carried into a graph as polynomials."""

from __future__ import annotations

from functools import reduce

import numpy as np
import pytensor.tensor as pt
from numpy.polynomial import chebyshev
from scipy import integrate, interpolate, special

from pm_shrinkage.models.tensors import Tensor, named_constant
from pm_shrinkage.numerics import Function
from pm_shrinkage.numerics.table import Table

# Where a warp has its knots, on the scale of a standard normal.
_KNOTS = np.linspace(-4, 4, 17)
_STEP = _KNOTS[1] - _KNOTS[0]


class Pieces:
    """Piecewise polynomials of low degree on shared pieces. The end pieces extend for ever.

    Only the look-up of a piece uses arrays. The arithmetic is on scalars, which PyTensor fuses
    into one operation, so that a model has fewer of them to compile.
    """

    def __init__(self, polynomials: interpolate.PPoly, name: str) -> None:
        starts = polynomials.x[:-1]
        self._terms, _, self._columns = polynomials.c.shape
        powers = np.moveaxis(polynomials.c, 0, -1).reshape(len(starts), -1)
        self._breaks = named_constant(starts[1:], f"{name}_breaks")
        self._table = named_constant(np.column_stack([starts, powers]), name)

    def piece(self, x: Tensor) -> tuple[Tensor, list[list[Tensor]]]:
        """Return how far x is into its piece, and each polynomial's coefficients, highest first."""
        start, powers = self.at((x >= self._breaks).sum())
        return x - start, powers

    def at(self, index: Tensor) -> tuple[Tensor, list[list[Tensor]]]:
        """Return a piece's start, and its coefficients."""
        row = self._table[index]
        places = 1 + np.arange(self._columns * self._terms).reshape(self._columns, -1)
        return row[0], [[row[place] for place in column] for column in places.tolist()]

    def __call__(self, x: Tensor) -> list[Tensor]:
        step, columns = self.piece(x)
        return [reduce(lambda total, term: total * step + term, column) for column in columns]


def tabulated(f: Function, bounds: np.ndarray, x: Tensor) -> Tensor:
    """Return f(x), for x between two bounds, to about twelve digits."""
    table = Table(f, bounds)
    used = np.isfinite(table.lower)
    starts, half, series = table.lower[used], table.half[used], table.series[used]
    terms = series.shape[-1]
    basis = [np.pad(chebyshev.cheb2poly(row), (0, terms))[:terms] for row in np.eye(terms)]
    x = pt.clip(x, *bounds)
    row = pt.constant(np.column_stack([starts + half, half, series @ basis]))[
        (x >= starts).sum() - 1
    ]
    return row[2] + (row[3:] * ((x - row[0]) / row[1]) ** np.arange(1.0, terms)).sum()


def normal_scores(grid: np.ndarray, log_density: np.ndarray) -> np.ndarray:
    """Return a tabulated density's quantiles at the knots of a warp."""
    density = np.exp(np.fmax(log_density, -np.inf) - np.nanmax(log_density))
    areas = np.diff(grid) * (density[1:] + density[:-1]) / 2
    scores = special.ndtri(np.clip(np.cumsum(areas) / areas.sum(), 1e-300, 1 - 1e-16))
    return np.interp(_KNOTS, scores, grid[1:])


class Warp:
    """Increasing maps that take a standard normal to roughly some given quantiles, one a column.

    The slope is positive and piecewise linear, and constant beyond the last knots. So a warp is a
    valid change of variable however rough the quantiles are, and its inverse is explicit.
    """

    def __init__(self, quantiles: np.ndarray, name: str) -> None:
        slopes = np.gradient(quantiles, _STEP, axis=0)
        slopes = np.maximum(slopes, 1e-6 * slopes.max(axis=0))
        values = integrate.cumulative_trapezoid(slopes, _KNOTS, axis=0, initial=0)
        values += (quantiles - values)[len(_KNOTS) // 2]
        # One straight piece on either side, which the end pieces' extrapolation continues.
        knots = np.r_[_KNOTS[0] - 1, _KNOTS, _KNOTS[-1] + 1]
        values = np.concatenate([values[:1] - slopes[:1], values])
        slopes = np.concatenate([slopes[:1], slopes, slopes[-1:]])
        bends = np.diff(slopes, axis=0) / (2 * _STEP)
        self.numeric = interpolate.PPoly(np.stack([bends, slopes[:-1], values]), knots)
        self._pieces = Pieces(self.numeric, name)
        self._values = named_constant(values[1:], f"{name}_values")

    def __call__(self, x: Tensor) -> list[tuple[Tensor, Tensor]]:
        """Return each map's value at x, and the log of its slope."""
        step, columns = self._pieces.piece(x)
        return [
            (value + step * (slope + step * bend), pt.log(slope + 2 * step * bend))
            for bend, slope, value in columns
        ]

    def inverse(self, y: Tensor, column: int) -> Tensor:
        """Return the x at which one of the maps takes a value."""
        start, columns = self._pieces.at((y >= self._values[:, column]).sum())
        bend, slope, value = columns[column]
        return start + 2 * (y - value) / (slope + pt.sqrt(slope**2 + 4 * bend * (y - value)))
