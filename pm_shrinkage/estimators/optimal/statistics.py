"""The two statistics that a rule can be a function of, and how to integrate over each.

A truth is x = log(theta / guessed theta). A position is a signed distance from the guess in
standard errors, so that one layout of grids suits any number of failures. Each position stands
for a truth, and for the value of the statistic that is usual under that truth.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

# Nodes to a panel. They integrate a bell three standard errors at a time to about eight digits.
_NODES = 8
_LEGENDRE = np.polynomial.legendre.leggauss(_NODES)


class Statistic:
    """A sufficient statistic for theta."""

    @property
    def failures(self) -> float:
        """About how many exponential failures it is worth at the guess, and at least 1."""
        raise NotImplementedError

    def truth_at(self, position: np.ndarray) -> np.ndarray:
        """Return the truths at some positions."""
        raise NotImplementedError

    def position_of(self, truth: np.ndarray) -> np.ndarray:
        """Return the positions of some truths."""
        raise NotImplementedError

    def usual_at(self, position: np.ndarray) -> np.ndarray:
        """Return the values of the statistic at some positions."""
        raise NotImplementedError

    def edges_at(self, position: np.ndarray) -> np.ndarray:
        """Return the edges of panels at some positions. A panel includes only its lower edge."""
        return self.usual_at(position)

    def middles(self, edges: np.ndarray) -> np.ndarray:
        """Return the points that cut each panel in two."""
        return (edges[:-1] + edges[1:]) / 2

    def nodes(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the nodes of all the panels, in order, and their weights."""
        raise NotImplementedError

    def log_density(self, value: np.ndarray, truth: np.ndarray) -> np.ndarray:
        """Return the log density of values of the statistic under truths."""
        raise NotImplementedError


@dataclass(frozen=True)
class GammaStatistic(Statistic):
    """The log of T / m over the guessed theta, where T / theta is Gamma(m) and m is the `order`."""

    order: float

    @property
    def failures(self) -> float:
        # Below an order of 1 only the left tail widens, and the grids must still fit the right.
        return max(self.order, 1)

    @property
    def _standard_error(self) -> float:
        return self.failures**-0.5

    def truth_at(self, position: np.ndarray) -> np.ndarray:
        return position * self._standard_error

    def position_of(self, truth: np.ndarray) -> np.ndarray:
        return truth / self._standard_error

    def usual_at(self, position: np.ndarray) -> np.ndarray:
        return self.truth_at(position)

    def nodes(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        half = np.diff(edges)[:, None] / 2
        return (edges[:-1, None] + half * (1 + _LEGENDRE[0])).ravel(), (half * _LEGENDRE[1]).ravel()

    def log_density(self, value: np.ndarray, truth: np.ndarray) -> np.ndarray:
        m = self.order
        constant = m * np.log(m) - special.gammaln(m)
        return (constant + m * value - m * truth) - m * np.exp(value) * np.exp(-truth)


@dataclass(frozen=True)
class Count(Statistic):
    """A Poisson count whose mean at the guess is `mean`. Counts below `least` get no panel."""

    mean: float
    least: int

    @property
    def failures(self) -> float:
        return max(self.mean, 1)

    @staticmethod
    def _stabilised(mean: np.ndarray | float) -> np.ndarray:
        """Return twice the root, whose standard error is 1. Below 1, go on by factors of e."""
        return np.where(mean > 1, 2 * np.sqrt(mean), 2 + np.log(mean))

    def _mean_at(self, position: np.ndarray) -> np.ndarray:
        stabilised = self._stabilised(self.mean) + position
        return np.where(stabilised > 2, stabilised**2 / 4, np.exp(np.minimum(stabilised, 2) - 2))

    def truth_at(self, position: np.ndarray) -> np.ndarray:
        return np.log(self.mean / self._mean_at(position))

    def position_of(self, truth: np.ndarray) -> np.ndarray:
        return self._stabilised(self.mean * np.exp(-truth)) - self._stabilised(self.mean)

    def usual_at(self, position: np.ndarray) -> np.ndarray:
        return np.maximum(np.round(self._mean_at(position)), self.least)

    def edges_at(self, position: np.ndarray) -> np.ndarray:
        edges = self.usual_at(position)
        # However small the mean, a panel's worth of counts are left to choose an estimate for.
        return np.unique(np.r_[edges, max(edges.max(), self.least + _NODES)])

    def middles(self, edges: np.ndarray) -> np.ndarray:
        return np.floor(super().middles(edges))

    def nodes(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Gauss's rule for a sum over n counts, from the recurrence of the discrete Chebyshev
        # polynomials (Golub and Welsch 1969). With few counts, the nodes are the counts themselves.
        n, k = np.diff(edges)[:, None], np.arange(1, _NODES)
        jacobi = np.zeros((len(n), _NODES, _NODES))
        jacobi[:, k, k - 1] = k / 2 * np.sqrt(np.maximum(n**2 - k**2, 0) / (4 * k**2 - 1))
        offsets, vectors = np.linalg.eigh(jacobi)
        few, steps = n <= _NODES, np.arange(_NODES)
        nodes = edges[:-1, None] + np.where(few, steps, (n - 1) / 2 + offsets)
        weights = np.where(few, 1.0, n * vectors[:, 0] ** 2)
        return nodes[steps < n], weights[steps < n]

    def log_density(self, value: np.ndarray, truth: np.ndarray) -> np.ndarray:
        log_mean = np.log(self.mean) - truth
        return value * log_mean - np.exp(log_mean) - special.gammaln(value + 1)
