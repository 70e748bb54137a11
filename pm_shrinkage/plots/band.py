"""The posterior mean and quantiles of R(t) at many times, to the accuracy that a picture needs.

With an unknown shape, exact answers at every time of a curve can take minutes. Here all the times
share one fixed set of nodes in the shape.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from pm_shrinkage._labels import Grid, axis
from pm_shrinkage.numerics import Array, quiet
from pm_shrinkage.numerics.roots import invert
from pm_shrinkage.posteriors import Posterior
from pm_shrinkage.posteriors.distribution import State, mixed_tails
from pm_shrinkage.priors.kernels.mixtures import normalised
from pm_shrinkage.priors.kernels.numeric import Numeric
from pm_shrinkage.quantities import SHAPE, Reliability

# The nodes are a parameter's posterior quantiles at these normal scores. Each stands for the values
# up to halfway to its neighbours, and the outermost for all those beyond.
_SCORES = np.linspace(-3.7, 3.7, 101)
_WEIGHTS = np.diff(special.ndtr(np.r_[-np.inf, (_SCORES[1:] + _SCORES[:-1]) / 2, np.inf]))
# A quantile further out than this depends on shapes beyond the nodes.
_LEAST_TAIL = 0.002
# The search is on minus the log of the cumulative hazard, and a float holds none beyond this.
_FARTHEST = 700.0


def _at_nodes(exact: Posterior) -> State:
    """Return the posterior of theta given each shape. The shapes lie along the first of 3 axes."""
    distribution, scores = exact._distribution, _SCORES[:, None, None]
    shapes = distribution.quantile(SHAPE, special.ndtr(scores), special.ndtr(-scores))
    return State(normalised(distribution.parts_at(shapes)), exact.family.given(shapes))


def _unlabelled(curve: Reliability) -> Reliability:
    return Grid(curve).bind(curve)


@quiet
def reliability_mean(exact: Posterior, times: np.ndarray) -> np.ndarray:
    """Return the mean of R(t) at each time."""
    curve = Reliability(axis("time", times))
    closed_form = not any(isinstance(kernel, Numeric) for _, kernel in exact._distribution.parts)
    if exact.family.nuisance != SHAPE or closed_form:
        return np.asarray(exact.mean(curve))
    (parts, life), scores = _at_nodes(exact), _SCORES[:, None]
    mean = np.zeros(len(times))
    for log_weight, kernel in parts:
        log_theta = kernel.quantile(special.ndtr(scores), special.ndtr(-scores))
        weights = np.exp(log_weight) * np.outer(_WEIGHTS, _WEIGHTS)[..., None]
        mean += np.sum(weights * _unlabelled(curve).value(life.at(log_theta)), axis=(0, 1))
    return mean


@quiet
def reliability_quantiles(
    exact: Posterior, times: np.ndarray, chances: Sequence[float]
) -> np.ndarray:
    """Return the quantiles of R(t), with a row for each chance and a column for each time."""
    below = np.array(chances)[:, None]
    if exact.family.nuisance != SHAPE or np.minimum(below, 1 - below).min() < _LEAST_TAIL:
        quantiles = exact.quantile(Reliability(axis("time", times)), list(chances))
        return quantiles.transpose("quantile", "time").values
    state, curve = _at_nodes(exact), _unlabelled(Reliability(axis("time", times[times > 0])))

    def tails(y: Array) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = mixed_tails(*state, curve, -np.exp(-y), far=False)
        return np.tensordot(_WEIGHTS, lower, 1), np.tensordot(_WEIGHTS, upper, 1)

    distribution = exact._distribution
    typical = distribution.life.at(distribution.parts[-1].kernel.centre)
    start = np.clip(-curve.log_cumulative_hazard(typical), -_FARTHEST, _FARTHEST) + 0 * below
    y = invert(tails, below, 1 - below, start, lowest=-_FARTHEST, highest=_FARTHEST, tolerance=1e-6)
    quantiles = np.ones((len(below), len(times)))
    quantiles[:, times > 0] = np.exp(-np.exp(-y))
    return quantiles
