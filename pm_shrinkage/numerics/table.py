"""Functions that are costly to compute, replaced by piecewise Chebyshev series."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev

from pm_shrinkage.numerics import Array, Function, pad
from pm_shrinkage.numerics.panels import ORDER, TO_SERIES, Judge, at_nodes, contract, refine

_INTEGRATE = chebyshev.chebint(np.eye(ORDER), lbnd=-1)


class _Piecewise:
    """Series on panels, which lie in order along the first axis. Terms lie along the last."""

    lower: np.ndarray
    half: np.ndarray
    series: np.ndarray

    def _fit(self, f: Function, edges: np.ndarray, judge: Judge, cells: int) -> None:
        def measure(nodes: Array, half: Array) -> np.ndarray:
            series = np.where(half > 0, contract(TO_SERIES, at_nodes(f, nodes)), 0.0)
            return np.concatenate([series, np.broadcast_to(half, series[:1].shape)])

        lower, upper, kept = refine(measure, judge, edges, cells)
        lower = np.where(upper > lower, lower, np.inf)
        self._cell = np.indices(lower.shape[1:], sparse=True)
        order = (np.argsort(lower, axis=0), *self._cell)
        self.lower, self.half = lower[order], kept[-1][order]
        self.series = np.moveaxis(kept[:-1], 0, -1)[order]

    def _evaluate(self, x: Array) -> tuple[tuple[Array, ...], Array]:
        """Return the panel that holds each x, and its series there."""
        if self.lower.ndim == 1:
            passed = np.searchsorted(self.lower, x, side="right")
        else:
            passed = (pad(self.lower, max(np.ndim(x), self.lower.ndim - 1)) <= x).sum(axis=0)
        last = np.isfinite(self.lower).sum(axis=0) - 1
        panel = (np.maximum(np.minimum(passed - 1, last), 0), *self._cell)
        t = np.minimum(np.maximum((x - self.lower[panel]) / self.half[panel] - 1, -1), 1)
        if t.size < 256:
            basis = np.cos(np.arccos(t)[..., None] * np.arange(self.series.shape[-1]))
            return panel, (self.series[panel] * basis).sum(axis=-1)
        # Clenshaw's recurrence, gathering one term at a time to keep memory small.
        flat = np.ravel_multi_index(np.broadcast_arrays(*panel), self.lower.shape)
        terms = np.ascontiguousarray(self.series.reshape(self.lower.size, -1).T)
        twice, ahead, further = 2 * t, 0.0, 0.0
        for term in terms[:0:-1]:
            ahead, further = term[flat] + twice * ahead - further, ahead
        return panel, terms[0][flat] + t * ahead - further


def _last_terms(kept: np.ndarray) -> Array:
    return np.abs(kept[-4:-1]).sum(axis=0)


class Table(_Piecewise):
    """A function across some edges, to an absolute tolerance. It is constant beyond them."""

    def __init__(self, f: Function, edges: np.ndarray, tolerance: float = 1e-12) -> None:
        def judge(kept: np.ndarray) -> tuple[Array, Array]:
            size = np.abs(kept[0])
            return _last_terms(kept) / (tolerance + 1e-14 * size), _last_terms(kept) / (1 + size)

        self._fit(f, edges, judge, 1)

    def __call__(self, x: Array) -> Array:
        return self._evaluate(x)[1]


class Cumulative(_Piecewise):
    """The integral of a function up to any point, to a tolerance relative to the whole."""

    def __init__(
        self, f: Function, edges: np.ndarray, tolerance: float = 1e-12, cells: int = 1
    ) -> None:
        def judge(kept: np.ndarray) -> tuple[Array, Array]:
            error, size = _last_terms(kept) * kept[-1], np.abs(kept[:2]).sum(axis=0) * kept[-1]
            return error / (tolerance * size.sum(axis=0) + 1e-300), error / size

        self._fit(f, edges, judge, cells)
        self.error = (np.abs(self.series[..., -3:]).sum(axis=-1) * self.half).sum(axis=0)
        self.series = self.series @ _INTEGRATE.T * self.half[..., None]
        areas = self.series.sum(axis=-1)
        self._before = np.cumsum(areas, axis=0) - areas
        self._onward = np.cumsum(areas[::-1], axis=0)[::-1]
        self.total = self._onward[0]

    def split(self, x: Array) -> tuple[Array, Array]:
        """Return the integrals below and above x."""
        panel, part = self._evaluate(x)
        return self._before[panel] + part, self._onward[panel] - part
