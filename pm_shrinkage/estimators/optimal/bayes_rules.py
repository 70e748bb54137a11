"""Risks as weighted sums over the nodes of a statistic, and the Bayes rules that minimise them.

Matrices have a row for each truth and a column for each node.
"""

from __future__ import annotations

import numpy as np

from pm_shrinkage.losses import Linex, Loss, RelativeLinex

# Beyond this exponent, exp(x) is all of a LINEX loss, and may overflow unless it is weighted first.
_HUGE_EXPONENT = 50.0
# Below this exponent, exp(x) is 0, and takes five times as long as usual to say so.
_UNDERFLOW = -746.0
_MOST_NEWTON_STEPS = 100
#: A sum of weights below this may have underflowed.
TINY = 1e-290


class Risks:
    """Sums of the squared error. Subclasses have other losses."""

    def __init__(self, values: np.ndarray, log_weights: np.ndarray) -> None:
        #: The quantity at each truth, as a column.
        self.values = values[:, None]
        self.log_weights, self.weights = log_weights, np.zeros(log_weights.shape)
        np.exp(log_weights, out=self.weights, where=~(log_weights < _UNDERFLOW))

    def terms(self, estimates: np.ndarray) -> np.ndarray:
        """Return the weighted loss of each node's estimate."""
        errors = estimates - self.values
        terms = self.weights * errors
        terms *= errors
        return terms

    def totals(self, estimates: np.ndarray) -> np.ndarray:
        """Return the risk at each truth."""
        return self.terms(estimates).sum(axis=1)

    def expand(self, estimates: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the risks, their slopes in each estimate, and the Bayes risk's curvature in it."""
        errors = estimates - self.values
        slopes = self.weights * errors
        return np.einsum("ji,ji->j", slopes, errors), 2 * slopes, 2 * prior @ self.weights

    def bayes(self, prior: np.ndarray, start: np.ndarray) -> np.ndarray:
        """Return the Bayes rule for these masses on the truths. `start` is a rough answer."""
        total = prior @ self.weights
        return np.where(total > TINY, (prior * self.values[:, 0]) @ self.weights / total, start)


class LinexRisks(Risks):
    """Sums of exp(x) - x - 1, where x is the error times each truth's own `steepness`."""

    def __init__(self, values: np.ndarray, log_weights: np.ndarray, steepness: np.ndarray) -> None:
        super().__init__(values, log_weights)
        self.steepness = steepness[:, None]

    def _exponents(self, estimates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return x, and the weighted exp(x) - 1."""
        x = self.steepness * (estimates - self.values)
        growth = self.weights * np.expm1(np.minimum(x, _HUGE_EXPONENT))
        huge = x > _HUGE_EXPONENT
        growth[huge] = np.exp(x[huge] + self.log_weights[huge])
        return x, growth

    def terms(self, estimates: np.ndarray) -> np.ndarray:
        x, growth = self._exponents(estimates)
        return growth - self.weights * x

    def expand(self, estimates: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, ...]:
        x, growth = self._exponents(estimates)
        curvature = (prior * self.steepness[:, 0] ** 2) @ np.maximum(growth + self.weights, 0)
        return (growth - self.weights * x).sum(axis=1), self.steepness * growth, curvature

    def bayes(self, prior: np.ndarray, start: np.ndarray) -> np.ndarray:
        # The slope is 0 where the mean of exp(x) is 1, under weights that include the steepness.
        # The log of that mean is convex and monotone, so Newton's method cannot go astray.
        log_shares = self.log_weights + np.log(prior[:, None] * np.abs(self.steepness))
        log_shares -= log_shares.max(axis=0)
        log_shares -= np.log(np.exp(log_shares).sum(axis=0))
        estimates, moving = start.copy(), np.flatnonzero(~np.isnan(log_shares[0]))
        for _ in range(_MOST_NEWTON_STEPS):
            step = self._newton_step(estimates[moving], log_shares[:, moving])
            estimates[moving] -= step
            moving = moving[np.abs(step) > 1e-7 * np.abs(estimates[moving])]
            if not moving.size:
                break
        return estimates

    def _newton_step(self, estimates: np.ndarray, log_shares: np.ndarray) -> np.ndarray:
        x = self.steepness * (estimates - self.values)
        top = (log_shares + x).max(axis=0)
        tilted = np.exp(log_shares + x - top)
        total = tilted.sum(axis=0)
        log_mean, slope = top + np.log(total), self.steepness[:, 0] @ tilted / total
        # Where the estimate is small in the loss's own unit, only expm1 keeps its digits.
        small = np.abs(slope * estimates) < 1e-3
        precise = np.log1p((np.exp(log_shares[:, small]) * np.expm1(x[:, small])).sum(axis=0))
        log_mean[small] = np.where(np.isfinite(precise), precise, log_mean[small])
        return log_mean / slope


def risks_under(loss: Loss, values: np.ndarray, log_weights: np.ndarray) -> Risks:
    """Return the sums of a loss, for these values of the quantity and weights of the nodes."""
    if isinstance(loss, Linex):
        return LinexRisks(values, log_weights, np.full(len(values), loss.a))
    if isinstance(loss, RelativeLinex):
        return LinexRisks(values, log_weights, loss.a / values)
    return Risks(values, log_weights)
