"""Smooth functions of one scalar, computed in NumPy and carried into a graph as polynomials."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt
from numpy.polynomial import chebyshev
from scipy import integrate, interpolate, special

from pm_shrinkage.models.laws import Tensor
from pm_shrinkage.numerics import Function
from pm_shrinkage.numerics.table import Table

# Where a warp has its knots, on the scale of a standard normal.
_KNOTS = np.linspace(-4, 4, 17)
_STEP = _KNOTS[1] - _KNOTS[0]


def held(values: object, name: str) -> Tensor:
    """Return numbers that come from the data. The name lets a compiled model be given others."""
    return pt.constant(np.array(values, dtype=float), name=name)


@dataclass(frozen=True)
class Pieces:
    """A piecewise polynomial, perhaps with several values.

    Each row of `spans` holds a piece's start, origin and unit. `powers` has the axes piece,
    (value,) power, and is a polynomial in (x - origin) / unit.
    """

    spans: Tensor
    powers: Tensor
    degree: int

    @classmethod
    def of(cls, polynomial: interpolate.PPoly, name: str) -> Pieces:
        """Carry over one of SciPy's."""
        starts = polynomial.x[:-1]
        spans = np.column_stack([starts, starts, np.ones_like(starts)])
        powers = np.moveaxis(polynomial.c[::-1], 0, -1)
        return cls(held(spans, f"{name}_spans"), held(powers, name), len(polynomial.c) - 1)

    def __call__(self, x: Tensor) -> Tensor:
        piece = (x >= self.spans[1:, 0]).sum()
        span, powers = self.spans[piece], self.powers[piece]
        monomials = ((x - span[1]) / span[2]) ** np.arange(1.0, self.degree + 1)
        return powers[..., 0] + (powers[..., 1:] * monomials).sum(axis=-1)


def tabulated(f: Function, lower: float, upper: float) -> Callable[[Tensor], Tensor]:
    """Return a function between two bounds as a graph, to about twelve digits."""
    table = Table(f, np.array([lower, upper]))
    used = np.isfinite(table.lower)
    starts, half, series = table.lower[used], table.half[used], table.series[used]
    terms = series.shape[-1]
    basis = [np.pad(chebyshev.cheb2poly(row), (0, terms))[:terms] for row in np.eye(terms)]
    spans = np.column_stack([starts, starts + half, half])
    pieces = Pieces(pt.constant(spans), pt.constant(series @ basis), terms - 1)
    return lambda x: pieces(pt.clip(x, lower, upper))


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
        self._pieces = Pieces.of(self.numeric, name)

    def __call__(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Return each map's value at x, and the log of its slope."""
        starts = self._pieces.spans[:, 0]
        piece = (x >= starts[1:]).sum()
        step, powers = x - starts[piece], self._pieces.powers[piece]
        value, slope, bend = (powers[..., power] for power in range(3))
        return value + step * (slope + step * bend), pt.log(slope + 2 * step * bend)

    def inverse(self, y: Tensor, column: int) -> Tensor:
        """Return the x at which one of the maps takes a value."""
        powers = self._pieces.powers[:, column]
        piece = (y >= powers[1:, 0]).sum()
        rise, slope, bend = y - powers[piece, 0], powers[piece, 1], powers[piece, 2]
        step = 2 * rise / (slope + pt.sqrt(slope**2 + 4 * bend * rise))
        return self._pieces.spans[piece, 0] + step
