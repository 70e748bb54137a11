"""Credible intervals without labels. Even the shortest is found from quantiles alone."""

from __future__ import annotations

import numpy as np
from scipy.special import expit

from pm_shrinkage.numerics import Array, lead, stack, take
from pm_shrinkage.numerics.roots import find_root
from pm_shrinkage.posteriors.distribution import Distribution
from pm_shrinkage.quantities import Quantity

INTERVAL_KINDS = ("eti", "hdi", "lower", "upper")
# Logits of the share of the leftover probability that lies below the interval.
_SPLITS = np.arange(-6.0, 6.1, 1.0)
_STEP = 2e-3
_STENCIL, _SLOPE = np.array([-2, -1, 1, 2]) * _STEP, np.array([1, -8, 8, -1]) / (12 * _STEP)


def credible_interval(
    posterior: Distribution, quantity: Quantity, prob: Array, kind: str
) -> np.ndarray | tuple[Array, Array]:
    """Return the two ends of a batch of intervals."""
    if kind == "hdi":
        return shortest_interval(posterior, quantity, prob)
    rest = 1 - prob
    if kind == "lower":
        return posterior.quantile(quantity, rest, prob), posterior.support(quantity)[1]
    if kind == "upper":
        return posterior.support(quantity)[0], posterior.quantile(quantity, prob, rest)
    log_weight, kernel = posterior.parts[-1]
    typical = quantity.log_value(posterior.life.at(kernel.centre)) + log_weight
    first = lead([True, False], max(np.ndim(typical), np.ndim(prob)))
    tail = rest / 2
    return posterior.quantile(
        quantity, np.where(first, tail, 1 - tail), np.where(first, 1 - tail, tail)
    )


def shortest_interval(posterior: Distribution, quantity: Quantity, prob: Array) -> np.ndarray:
    """Return the ends of the shortest interval that holds `prob`, stacked.

    With one peak, that is where the density is highest. The candidates are the best interval
    with equal density at its ends, those that touch a limit, and those that end on a point mass.
    """
    rest = 1 - prob
    median = posterior.quantile(quantity, 0.5 + 0 * prob, 0.5 + 0 * prob)

    def chances(left: Array, right: Array) -> tuple[np.ndarray, np.ndarray]:
        left, right, _ = np.broadcast_arrays(left, right, median)
        return np.stack([left, left + prob]), np.stack([right + prob, right])

    def split(t: Array) -> tuple[np.ndarray, np.ndarray]:
        return chances(rest * expit(t), rest * expit(-t))

    def imbalance(t: Array) -> Array:
        """Return the log of the density at the lower end over that at the upper."""
        below, above = split(t)
        logit = np.log(below / above) + lead(_STENCIL, below.ndim)
        values = posterior.quantile(quantity, expit(logit), expit(-logit))
        slope = np.tensordot(_SLOPE, values - values[0], 1)
        log_density = np.log(below * above) - np.log(np.maximum(slope, 1e-300))
        return log_density[0] - log_density[1]

    coarse = posterior.quantile(quantity, *split(lead(_SPLITS, np.ndim(median))))
    # A second parameter has a finite density at its bounds, so nothing hides close to them.
    reach = 15.0 if quantity.independent_of_theta else 100.0
    # Nor does anything hide beyond a point mass that stands on a limit.
    least, greatest = posterior.support(quantity)
    lowest = np.where(coarse[0, 0] <= least, _SPLITS[0], -reach)
    highest = np.where(coarse[1, -1] >= greatest, _SPLITS[-1], reach)
    start = _SPLITS[np.argmin(coarse[1] - coarse[0], axis=0)]
    start = np.where(start == _SPLITS[0], lowest, np.where(start == _SPLITS[-1], highest, start))
    best = find_root(imbalance, start, 1.0, lowest=lowest, highest=highest, tolerance=1e-10)
    lefts = [0.0, rest]
    for atom in posterior.atoms(quantity):
        # Step just inside a point mass, so that rounding cannot put the end beside it.
        starting = posterior.cdf(quantity, atom * (1 - 1e-11)) + 1e-10
        ending = posterior.cdf(quantity, atom) - prob - 1e-10
        inside = (atom > least) & (atom < greatest)
        lefts += [np.where(inside, starting, 0.0), np.where(inside, ending, 0.0)]
    left = np.clip(stack([*lefts, median])[:-1], 0, rest)
    balanced = posterior.quantile(quantity, *split(best))
    ends = np.concatenate(
        [balanced[:, None], posterior.quantile(quantity, *chances(left, rest - left)), coarse], 1
    )
    widths = np.nan_to_num(ends[1] - ends[0], nan=np.inf, posinf=np.inf)
    # Where the density only falls, the search runs off to the limit, which is then the answer.
    widths[0] *= np.where((best > lowest) & (best < highest), 1 - 1e-13, 1 + 1e-9)
    choice = np.argmin(widths, axis=0)
    return np.stack([take(end, choice) for end in ends])
