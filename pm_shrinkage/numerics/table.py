"""Functions that are costly to compute, replaced by piecewise Chebyshev series."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev

from pm_shrinkage.numerics import Array, pad
from pm_shrinkage.numerics.panels import (
    ORDER,
    TO_SERIES,
    AtNodes,
    Judge,
    at_nodes,
    contract,
    refine,
)

_INTEGRATE = chebyshev.chebint(np.eye(ORDER), lbnd=-1)
_POINTS_IN_CACHE = 8192
# For fewer points than this, one call of cos beats Clenshaw's loop over the terms.
_CLENSHAW_FROM = 256


class _Piecewise:
    """Series on panels, which lie in order along the first axis. Terms lie along the last."""

    lower: np.ndarray
    half: np.ndarray
    series: np.ndarray

    def _fit(self, f: AtNodes, edges: np.ndarray, judge: Judge, cells: int) -> None:
        def measure(nodes: np.ndarray, half: np.ndarray) -> np.ndarray:
            series = np.where(half > 0, contract(TO_SERIES, at_nodes(f, nodes)), 0.0)
            return np.concatenate([series, np.broadcast_to(half, series[:1].shape)])

        lower, upper, kept = refine(measure, judge, edges, cells)
        lower = np.where(upper > lower, lower, np.inf)
        order = (np.argsort(lower, axis=0), *np.indices(lower.shape[1:], sparse=True))
        self.lower, self.half = lower[order], kept[-1][order]
        self.series = np.moveaxis(kept[:-1], 0, -1)[order]
        self._cell = np.arange(lower[0].size).reshape(lower.shape[1:])
        self._last = np.isfinite(lower).sum(axis=0) - 1

    def _evaluate(self, x: Array) -> tuple[np.ndarray, np.ndarray]:
        """Return the flat index of the panel that holds each x, and its series there."""
        if self.lower.ndim == 1:
            passed = np.searchsorted(self.lower[1:], x, side="right")
        else:
            later = pad(self.lower[1:], max(np.ndim(x), self.lower.ndim - 1))
            passed = (later <= x).sum(axis=0, dtype=np.int16)
        panel = np.minimum(passed, self._last) * self._cell.size + self._cell
        t = (x - self.lower.take(panel)) / self.half.take(panel) - 1
        t = np.minimum(np.maximum(t, -1), 1)
        series = self.series.reshape(self.lower.size, -1)
        if t.size < _CLENSHAW_FROM:
            basis = np.cos(np.arccos(t)[..., None] * np.arange(series.shape[-1]))
            return panel, (series[panel] * basis).sum(axis=-1)
        terms, values = np.ascontiguousarray(series.T), np.empty(t.size)
        for start in range(0, t.size, _POINTS_IN_CACHE):
            cut = slice(start, start + _POINTS_IN_CACHE)
            values[cut] = _clenshaw(terms, panel.ravel()[cut], t.ravel()[cut])
        return panel, values.reshape(t.shape)


def _clenshaw(terms: np.ndarray, panel: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Sum each point's own series, in place and gathering one term at a time."""
    twice, (ahead, further, work) = 2 * t, np.zeros((3, len(t)))
    for term in terms[::-1]:
        np.subtract(np.multiply(twice, ahead, out=work), further, out=further)
        further += term.take(panel, out=work, mode="wrap")
        ahead, further = further, ahead
    return ahead - t * further


def _last_terms(kept: np.ndarray) -> np.ndarray:
    """Return the size of each series' last three terms. The row after them holds half-widths."""
    return np.abs(kept[-4:-1]).sum(axis=0)


class ChebyshevTable(_Piecewise):
    """A function across some edges, to an absolute tolerance. It is constant beyond them."""

    def __init__(self, f: AtNodes, edges: np.ndarray, tolerance: float = 1e-12) -> None:
        def judge(kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            size = np.abs(kept[0])
            return _last_terms(kept) / (tolerance + 1e-14 * size), _last_terms(kept) / (1 + size)

        self._fit(f, edges, judge, 1)

    def __call__(self, x: Array) -> Array:
        return self._evaluate(x)[1]


class Cumulative(_Piecewise):
    """The integral of a function up to any point, to a tolerance relative to the whole."""

    def __init__(
        self, f: AtNodes, edges: np.ndarray, tolerance: Array = 1e-12, cells: int = 1
    ) -> None:
        def judge(kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            error, size = _last_terms(kept) * kept[-1], np.abs(kept[:2]).sum(axis=0) * kept[-1]
            return error / (tolerance * size.sum(axis=0) + 1e-300), error / size

        self._fit(f, edges, judge, cells)
        self.error = (np.abs(self.series[..., -3:]).sum(axis=-1) * self.half).sum(axis=0)
        self.series = self.series @ _INTEGRATE.T * self.half[..., None]
        areas = self.series.sum(axis=-1)
        self._before = np.cumsum(areas, axis=0) - areas
        self._onward = np.cumsum(areas[::-1], axis=0)[::-1]
        self.total = self._onward[0]

    def split(self, x: Array) -> tuple[np.ndarray, np.ndarray]:
        """Return the integrals below and above x."""
        panel, part = self._evaluate(x)
        return self._before.take(panel) + part, self._onward.take(panel) - part
