"""The prior, the likelihood and the posterior of a quantity, as numbers to draw."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pm_shrinkage.data.likelihood import likelihood_of
from pm_shrinkage.data.rows import Rows
from pm_shrinkage.numerics import Array, take
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.plots.canvas import FARTHEST
from pm_shrinkage.posteriors import Posterior, choice
from pm_shrinkage.posteriors.distribution import Distribution
from pm_shrinkage.priors.kernels.mixtures import is_proper
from pm_shrinkage.quantities import LOCATION, Quantity

_CELLS = 160
# Less than this is no point mass, but a density's share of the sliver in which one is sought.
_LEAST_MASS = 1e-5
# A profile likelihood looks at shapes up to this factor beyond those that the posterior holds.
_SHAPE_REACH = 100.0
# It then looks again between the neighbours of the best, each time three times as closely, until
# their log likelihoods are nearly level with it.
_MOST_ZOOMS, _ZOOM, _LEVEL = 14, np.linspace(0, 1, 7)[:, None], 0.02


class Scale(NamedTuple):
    """The axis along which a density is measured."""

    log: bool

    def position(self, value: np.ndarray) -> np.ndarray:
        """Return where values lie along it."""
        return np.log(np.clip(value, 1 / FARTHEST, FARTHEST)) if self.log else np.asarray(value)

    def value(self, position: np.ndarray) -> np.ndarray:
        """Return the values at some positions."""
        return np.exp(position) if self.log else position


def scale_of(quantity: Quantity) -> Scale:
    """Return a log scale, which tames heavy tails, unless the quantity's range has an end."""
    return Scale(log=quantity.ceiling == np.inf and quantity != LOCATION)


def prior_and_posterior(exact: Posterior) -> tuple[Distribution | None, Distribution]:
    """Return the prior, if it is proper, and the posterior."""
    after = exact._distribution
    proper = is_proper(exact.prior.parts(after.life))
    return choice.distribution(Rows(), exact.prior, exact.family) if proper else None, after


def _below(distribution: Distribution, quantity: Quantity, values: Array) -> Array:
    """Return the cumulative probability, without the costly digits of its far tails."""
    return distribution.tails(quantity, np.log(values), far=False)[0]


def finite_chance(distribution: Distribution, quantity: Quantity) -> float:
    """Return the probability that the quantity is finite, as a log-logistic mean may not be."""
    unbounded = quantity.ceiling == np.inf
    chance = float(_below(distribution, quantity, np.finfo(float).max)) if unbounded else 1
    return 0.0 if chance < _LEAST_MASS else 1.0 if chance > 1 - _LEAST_MASS else chance


def _span(distribution: Distribution, quantity: Quantity, tail: float) -> np.ndarray:
    """Return the positions that cut these tails off the quantity's finite values."""
    chances = np.array([tail, 1 - tail]) * finite_chance(distribution, quantity)
    return scale_of(quantity).position(distribution.quantile(quantity, chances, 1 - chances))


def cell_edges(
    before: Distribution | None, after: Distribution, quantity: Quantity, marks: list[float]
) -> np.ndarray:
    """Return positions that cover the posterior finely, and the marks and nearby prior too."""
    scale = scale_of(quantity)
    low, high = _span(after, quantity, 0.001)
    # A spike may hold nearly everything, and a heavy tail may stretch for many decades.
    inner = _span(after, quantity, 0.1)
    if reach := 2 * np.ptp(inner):
        low, high = max(low, inner[0] - reach), min(high, inner[1] + reach)
    width = high - low or (1.0 if scale.log else 0.1 * high or 1.0)
    wanted = [low - 0.1 * width, high + 0.1 * width]
    if before is not None:
        wanted.extend(np.clip(_span(before, quantity, 0.02), low - width / 2, high + width / 2))
    for mark in scale.position(np.array(marks)):
        wanted.extend([mark - width / 3, mark + width / 3])
    start, stop = min(wanted), max(wanted)
    if not scale.log:
        start, stop = max(start, 0.0), min(stop, quantity.ceiling)
    coarse = np.linspace(start, stop, _CELLS + 1)
    if high - low > (stop - start) / 3 or high == low:
        return coarse
    fine = np.linspace(low, high, _CELLS // 2 + 1)
    gap = (fine[1] - fine[0]) / 2
    return np.concatenate([coarse[coarse < low - gap], fine, coarse[coarse > high + gap]])


def point_masses(distribution: Distribution, quantity: Quantity) -> dict[float, float]:
    """Return the probability of each value that has some to itself."""
    candidates = {float(atom) for atom in distribution.atoms(quantity)}
    if quantity.ceiling < np.inf:
        # Nothing fails before a location, so a reliability can be exactly 1.
        candidates.add(quantity.ceiling)
    masses = {
        value: float(
            np.ptp(_below(distribution, quantity, value * np.array([1 - 1e-11, 1 + 1e-11])))
        )
        for value in candidates
    }
    return {value: mass for value, mass in masses.items() if mass > _LEAST_MASS}


def density(distribution: Distribution, quantity: Quantity, edges: np.ndarray) -> np.ndarray:
    """Return the mean density in each cell, leaving out any point masses."""
    values = scale_of(quantity).value(edges)
    below = _below(distribution, quantity, values)
    for value, mass in point_masses(distribution, quantity).items():
        below = below - mass * (values >= value)
    return np.maximum(np.diff(below), 0) / np.diff(edges)


def _others(exact: Posterior, after: Distribution) -> np.ndarray:
    """Return sorted positions of the second parameter: across its range, and where it is likely."""
    assert exact.family.nuisance is not None
    other, scale = exact.family.nuisance, scale_of(exact.family.nuisance)
    chances = np.linspace(0.001, 0.999, 7)
    likely = after.quantile(other, chances, 1 - chances)
    low, high = after.support(other)
    if scale.log:
        low, high = max(low, likely[0] / _SHAPE_REACH), min(high, likely[-1] * _SHAPE_REACH)
    first, last = scale.position(np.array([low, high], dtype=float))
    return np.unique(np.r_[scale.position(likely), np.linspace(first, last, 16)])


def log_likelihood(
    exact: Posterior, after: Distribution, quantity: Quantity, values: np.ndarray
) -> np.ndarray:
    """Return the log likelihood at some values, maximised over any other parameter."""
    rows, family = Rows.of(exact.test), exact.family
    if quantity.independent_of_theta:
        likelihood = likelihood_of(rows, family.given(values))
        height = likelihood.constant + likelihood.theta_term(likelihood.peak())
        return np.where((quantity == LOCATION) & (values > rows.first), -np.inf, height)

    def height_for(life: Lifetime) -> np.ndarray:
        likelihood, log_theta = likelihood_of(rows, life), quantity.solve(np.log(values), life)
        height = likelihood.constant + likelihood.theta_term(log_theta)
        return np.where(np.isfinite(log_theta) & ~np.isnan(height), height, -np.inf)

    if not family.nuisance:
        return height_for(family.standard_lifetime)
    others, best = _others(exact, after)[:, None], np.full(len(values), -np.inf)
    for _ in range(1 + _MOST_ZOOMS):
        heights = height_for(family.given(scale_of(family.nuisance).value(others)))
        best, top = np.maximum(best, heights.max(axis=0)), heights.argmax(axis=0)
        sides = [np.clip(top + side, 0, len(others) - 1) for side in (-1, 1)]
        if not any(np.any(best - take(heights, side) > _LEVEL) for side in sides):
            break
        low, high = (take(np.broadcast_to(others, heights.shape), side) for side in sides)
        others = low + (high - low) * _ZOOM
    return best


def likeliest(exact: Posterior, quantity: Quantity) -> list[float]:
    """Return where the likelihood peaks, if it does and theta is the only unknown."""
    life = exact.family.standard_lifetime
    likelihood = likelihood_of(Rows.of(exact.test), life)
    if exact.family.nuisance or not likelihood.has_peak:
        return []
    return [float(quantity.value(life.at(likelihood.peak())))]
