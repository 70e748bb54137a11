"""Functions of one variable, computed in NumPy and carried into a graph as polynomials.

Only the look-up of a piece uses arrays. Where it can be, the arithmetic is on scalars, which
PyTensor fuses into one operation, so that a model has fewer of them to compile.
"""

from __future__ import annotations

from functools import reduce

import numpy as np
import pytensor.tensor as pt
from numpy.polynomial import chebyshev
from scipy import integrate, interpolate

from pm_shrinkage.models.tensors import Tensor, named_constant
from pm_shrinkage.numerics.panels import AtNodes
from pm_shrinkage.numerics.table import ChebyshevTable

#: Where a warp has its knots, on the scale of a standard normal.
KNOTS = np.linspace(-4, 4, 17)
_STEP = KNOTS[1] - KNOTS[0]


class Tabulated:
    """A smooth function between two ends, to a tolerance. It is constant beyond them."""

    def __init__(self, f: AtNodes, lowest: float, highest: float, tolerance: float = 1e-12) -> None:
        # The error is a share of a piece's largest value, so no piece may span a wide range.
        breaks = np.linspace(lowest, highest, 2 + int((highest - lowest) / 2))
        table = ChebyshevTable(f, breaks, tolerance)
        used = np.isfinite(table.lower)
        starts, half, series = table.lower[used], table.half[used], table.series[used]
        terms = series.shape[-1]
        basis = [np.pad(chebyshev.cheb2poly(row), (0, terms))[:terms] for row in np.eye(terms)]
        self._ends, self._breaks = (lowest, highest), starts[1:]
        self._rows = np.column_stack([starts + half, half, series @ basis])

    def __call__(self, x: Tensor) -> Tensor:
        x = pt.clip(x, *np.array(self._ends))
        row = pt.constant(self._rows)[count_reached(x, self._breaks)]
        powers = np.arange(1.0, self._rows.shape[1] - 2)
        t = (x - row[..., 0]) / row[..., 1]
        return row[..., 2] + (row[..., 3:] * t[..., None] ** powers).sum(axis=-1)


def count_reached(x: Tensor, breaks: Tensor) -> Tensor:
    """Return how many of some breaks, along a last axis, each point has reached."""
    return (x[..., None] >= breaks).sum(axis=-1)


class Curves:
    """Cubic splines through some columns of values at stations. They are constant beyond them."""

    def __init__(self, stations: np.ndarray, values: np.ndarray, name: str) -> None:
        self._columns, self._fixed = values.shape[1], len(stations) == 1
        if self._fixed:
            self._table = named_constant(values[0], name)
            return
        powers = np.moveaxis(interpolate.CubicSpline(stations, values).c, 0, -1)
        rows = [stations[:-1], np.diff(stations), powers.reshape(len(powers), -1)]
        self._table = named_constant(np.column_stack(rows), name)
        self._breaks = named_constant(stations[1:-1], f"{name}_breaks")

    def __call__(self, x: Tensor) -> tuple[list[Tensor], Place]:
        """Return the value of each spline, and where x lies among the stations."""
        if self._fixed:
            return [self._table[column] for column in range(self._columns)], None
        index = (x >= self._breaks).sum()
        row = self._table[index]
        step = pt.clip(x - row[0], 0, row[1])
        places = 2 + np.arange(4 * self._columns).reshape(-1, 4)
        values = [
            reduce(lambda total, term: total * step + term, (row[place] for place in column))
            for column in places.tolist()
        ]
        return values, (index, step / row[1])


# The station before a point, and the share of the way to the next. None if there is one station.
Place = tuple[Tensor, Tensor] | None


class Warp:
    """Increasing maps that take a standard normal to roughly some quantiles at the `KNOTS`.

    The quantiles have the axes knot, station and map. Between two stations, a map is a weighted
    mean of theirs. Its slope is positive and piecewise linear, and constant beyond the last knots.
    So it is a valid change of variable however rough the quantiles are, with an explicit inverse.
    It meets the quantiles at the knot whose index is `exact_at`, by default the middle one.
    """

    def __init__(self, quantiles: np.ndarray, name: str, exact_at: int = len(KNOTS) // 2) -> None:
        # A geometric mean follows a slope that grows fast, as in a heavy tail.
        secants = np.diff(quantiles, axis=0) / _STEP
        log_secants = np.log(np.maximum(secants, 1e-6 * np.median(secants, axis=0) + 1e-300))
        padded = np.pad(log_secants, [(1, 1), (0, 0), (0, 0)], "reflect", reflect_type="odd")
        slopes = np.exp((padded[1:] + padded[:-1]) / 2)
        values = integrate.cumulative_trapezoid(slopes, KNOTS, axis=0, initial=0)
        values += (quantiles - values)[exact_at]
        # One straight piece on either side, which the end pieces' extrapolation continues.
        knots = np.r_[KNOTS[0] - 1, KNOTS, KNOTS[-1] + 1]
        values = np.concatenate([values[:1] - slopes[:1], values])
        slopes = np.concatenate([slopes[:1], slopes, slopes[-1:]])
        bends = np.diff(slopes, axis=0) / (2 * _STEP)
        self.numeric = interpolate.PPoly(np.stack([bends, slopes[:-1], values]), knots)
        self._starts, self._maps = pt.constant(knots[:-1]), quantiles.shape[2]
        # The axes are piece, station, and the three coefficients of each map in turn.
        table = np.moveaxis(self.numeric.c, 0, -1).reshape(*values.shape[:2], -1)
        if table.shape[1] > 1:
            table = np.concatenate([table[:, :-1], np.diff(table, axis=1)], axis=-1)
        self._table = named_constant(table, name)

    def _coefficients(self, piece: Tensor, place: Place, column: int) -> list[Tensor]:
        """Return a map's bend, slope and first value on a piece, or on a slice of pieces."""
        columns = range(3 * column, 3 * column + 3)
        if place is None:
            return [self._table[piece, 0][..., i] for i in columns]
        row = self._table[piece, place[0]]
        return [row[..., i] + place[1] * row[..., i + 3 * self._maps] for i in columns]

    def __call__(self, x: Tensor, place: Place = None) -> list[tuple[Tensor, Tensor]]:
        """Return each map's value at x, and the log of its slope."""
        piece = count_reached(x, KNOTS)
        step = x - self._starts[piece]
        columns = (self._coefficients(piece, place, column) for column in range(self._maps))
        return [
            (value + step * (slope + step * bend), pt.log(slope + 2 * step * bend))
            for bend, slope, value in columns
        ]

    def inverse(self, y: Tensor, place: Place = None, column: int = 0) -> Tensor:
        """Return the x at which one of the maps takes a value."""
        piece = count_reached(y, self._coefficients(slice(1, None), place, column)[2].T)
        bend, slope, value = self._coefficients(piece, place, column)
        rise = y - value
        return self._starts[piece] + 2 * rise / (slope + pt.sqrt(slope**2 + 4 * bend * rise))
