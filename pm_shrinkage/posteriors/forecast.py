"""How many units of a fleet fail within a horizon.

Given the parameters, the count is a sum of binomials, one for each age. It is mixed over the
posterior by Gauss rules, on panels short enough for both the posterior's density and the count's
distribution to be smooth. The larger the fleet, the sharper the count, and the more the panels.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage.data.condense import condense
from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.counts import mixed_binomial_sums, moments, require_tabulable
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.quadrature import log_integrate, with_breaks
from pm_shrinkage.posteriors.distribution import Distribution
from pm_shrinkage.priors.kernels import Kernel, Point
from pm_shrinkage.quantities import Reliability

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
# Those 20 points integrate a bell curve to rounding across this many standard deviations.
_SPAN = 8.0
# A node or a panel with less posterior probability than this is left out.
_NEGLIGIBLE = 1e-14
# Ages are merged only where this many lie close together. Their characteristic function is then
# negligible at the frequencies where it is not smooth in the age.
_CROWDED = 60
# Panels are halved at most this often, which reaches the spacing of floats.
_HALVINGS = 60


class Fleet(NamedTuple):
    """Units of some ages, each of which runs for the horizon."""

    horizon: float
    ages: np.ndarray
    counts: np.ndarray

    def chances(self, lives: Lifetime) -> np.ndarray:
        """Return the chance of failing at each age, along a last axis."""
        log_hazard = lives.along_rows().log_cumulative_hazard(
            self.horizon + 0 * self.ages, self.ages
        )
        return -np.expm1(-np.exp(log_hazard))

    def moments(self, lives: Lifetime) -> np.ndarray:
        """Return the count's mean and variance for each of some lives, stacked."""
        shape = np.shape(lives.log_theta)
        flat = lives.mapped(lambda values: np.broadcast_to(values, shape).ravel())
        found = moments(
            lambda i: self.chances(_picked(flat, i)), self.counts, np.size(flat.log_theta)
        )
        return found.reshape(2, *shape)


def _picked(lives: Lifetime, index: np.ndarray) -> Lifetime:
    return lives.mapped(lambda values: np.take(values, index, axis=0))


def as_fleet(test: LifeTest, horizon: Any, ages: Any, counts: Any) -> Fleet:
    """Check the arguments of `future_failures`."""
    horizon = _checks.scalar("horizon", horizon, above=0)
    if ages is None and counts is None:
        survived = np.isinf(test.upper) & (test.counts > 0)
        if test.totals or not survived.any():
            cause = "is given by its totals" if test.totals else "has no survivors"
            raise ValueError(
                f"ages or counts must state the fleet, since the test {cause}, got neither. "
                "For 100 new units, pass counts=100."
            )
        return Fleet(horizon, test.lower[survived], test.counts[survived])
    ages, counts = _checks.aligned(
        ages=0 if ages is None else ages, counts=1 if counts is None else counts
    )
    columns = [
        _checks.column(name, values, whole=name == "counts", at_least=0)
        if np.ndim(values)
        else _checks.scalar(name, values, whole=name == "counts", at_least=0)
        for name, values in (("ages", ages), ("counts", counts))
    ]
    if np.ndim(ages) and np.ndim(counts) and len(ages) != len(counts):
        raise ValueError(
            f"counts must have one entry for each of the {len(ages)} ages, got {len(counts)}."
        )
    ages, counts = np.broadcast_arrays(*map(np.atleast_1d, columns))
    if not counts.any():
        name = "counts" if len(counts) else "ages"
        raise ValueError(f"{name} must state at least one unit, got none.")
    return Fleet(horizon, ages[counts > 0], counts[counts > 0])


def _simplified(fleet: Fleet, lives: Lifetime) -> Fleet:
    """Return as few ages as give the same count for these lives."""
    memoryless = lives.proportional_hazards and np.all(lives.v == 1)
    # Once an exponential life has passed its location, its age makes no difference.
    ages = np.minimum(fleet.ages, np.max(lives.location)) if memoryless else fleet.ages
    ages, index = np.unique(ages, return_inverse=True)
    counts = np.bincount(index, fleet.counts)
    if not memoryless:
        ages, counts = condense(ages, counts, np.min(lives.z_scale), _CROWDED)
    return Fleet(fleet.horizon, ages, counts)


def _gauss(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return nodes and weights along a first axis, for the panels between edges."""
    half = np.diff(edges, axis=0) / 2
    nodes = edges[:-1] + np.multiply.outer(1 + _NODES, half)
    flat = (-1, *edges.shape[1:])
    return nodes.reshape(flat), np.multiply.outer(_WEIGHTS, half).reshape(flat)


def _theta_nodes(
    fleet: Fleet, kernel: Kernel, life: Lifetime, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return values of log theta and their probabilities, for a row of lives with these weights."""
    if isinstance(kernel, Point):
        return (kernel.log_theta + 0 * weight)[None], weight[None]
    edges = kernel.edges
    edges = log_integrate(kernel.log_density, edges.reshape(len(edges), -1) + 0 * weight)[1]
    for _ in range(_HALVINGS):
        mean, variance = fleet.moments(life.at(edges))
        change = np.abs(np.diff(mean, axis=0))
        # A count of a few units has features as wide as this 4 stands for, whatever its variance.
        sharp = change > _SPAN * np.sqrt(np.minimum(variance[:-1], variance[1:]) + 4)
        wide = (np.diff(edges, axis=0) > 3 * life.standard.width) & (change > 1e-13)
        density = np.exp(kernel.log_density(edges))
        mass = weight * np.maximum(density[:-1], density[1:]) * np.diff(edges, axis=0)
        halved = (sharp | wide) & (mass > _NEGLIGIBLE)
        if not halved.any():
            break
        middles = np.sort(np.where(halved, (edges[:-1] + edges[1:]) / 2, edges[-1]), axis=0)
        edges = np.sort(np.concatenate([edges, middles[: halved.sum(axis=0).max()]]), axis=0)
        edges = edges[: (edges < edges[-1]).sum(axis=0).max() + 1]
    u, weights = _gauss(edges)
    return u, np.where(weights > 0, weight * weights * np.exp(kernel.log_density(u)), 0.0)


def _travel(fleet: Fleet, kernel: Kernel, life: Lifetime, size: int) -> float:
    """Return how far the count moves along a row of lives, in its own standard deviations."""
    around = kernel.centre + kernel.width * np.array([[-1.0], [0.0], [1.0]]) + np.zeros(size)
    (low, mean, high), (_, variance, _) = fleet.moments(life.at(around))
    spread = np.sqrt(variance + (high - low) ** 2 / 4 + 1)
    steps = np.abs(np.diff(mean)) / np.minimum(spread[:-1], spread[1:])
    # Where failures or survivors are rare, it is their logarithm that must move slowly.
    rare = np.log(np.abs([mean, fleet.counts.sum() - mean]) + 1e-9)
    return max(steps.sum(), np.abs(np.diff(rare)).sum() / 2)


def _nodes(posterior: Distribution, fleet: Fleet, edges: np.ndarray) -> Iterator[list[Array]]:
    """Yield coordinates of the second parameter, values of log theta, and their probabilities."""
    panels = [(edges[i : i + 2], 0) for i in np.flatnonzero(np.diff(edges))]
    while panels:
        ends, depth = panels.pop()
        x, rule = _gauss(ends) if posterior.has_second_parameter else (np.zeros(1), np.ones(1))
        parts, life = posterior.given(x)
        weighted = [(rule * np.exp(log_weight), kernel) for log_weight, kernel in parts]
        weighted = [(weight, kernel) for weight, kernel in weighted if weight.sum() > _NEGLIGIBLE]
        # An improbable panel needs few of its digits right, so the count may move further in it.
        if depth < _HALVINGS and any(
            _travel(fleet, kernel, life, len(x)) > _SPAN * (1 - np.log10(weight.sum()) / 6)
            for weight, kernel in weighted
        ):
            panels += [(np.sort([end, ends.mean()]), depth + 1) for end in ends]
            continue
        for weight, kernel in weighted:
            u, masses = _theta_nodes(fleet, kernel, life, weight)
            kept = masses > _NEGLIGIBLE / 10
            yield [np.broadcast_to(x, u.shape)[kept], u[kept], masses[kept]]


def failure_count(posterior: Distribution, fleet: Fleet) -> np.ndarray:
    """Return the probabilities that 0, 1, 2, ... units fail, as far as they are above rounding."""
    edges = posterior.outer_edges
    fleet = _simplified(fleet, posterior.life_given(edges))
    if len(fleet.ages) < _CROWDED:
        missions = (Reliability(fleet.horizon, age) for age in fleet.ages)
        edges = with_breaks(edges, [x for mission in missions for x in posterior.kinks(mission)])
    # Refuse a fleet that is too large before laying out nodes for it.
    typical = posterior.life.at(posterior.parts[-1].kernel.centre + np.zeros(1))
    require_tabulable(fleet.moments(typical)[0, 0])
    x, u, masses = map(np.concatenate, zip(*_nodes(posterior, fleet, edges), strict=True))
    lives = posterior.life_given(x).at(u)
    return mixed_binomial_sums(masses, lambda i: fleet.chances(_picked(lives, i)), fleet.counts)
