"""The problem on a grid, solved by putting a price on the risk at each truth.

For any prices, the risk at the guess plus the priced risks is least for a Bayes rule, whose prior
is the prices with a mass of 1 added at the guess. That least value, less the priced limits, is the
dual: a concave function of the prices, and a lower bound on the best risk at the guess. Its
gradient is each risk's excess over its limit. The best prices maximise it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from pm_shrinkage.estimators.optimal.bayes_rules import TINY, Risks

#: A risk below this share of the baseline's counts as 0: a gap is judged against this instead.
NO_RISK = 1e-6
# Subnormal numbers slow a matrix product a hundredfold, so what is this small becomes 0.
_NEGLIGIBLE = 1e-100
_MOST_STEPS, _MOST_HALVINGS = 150, 30


class Block(NamedTuple):
    """A run of nodes, and the run of truths to whose risks they add anything."""

    nodes: slice
    truths: slice
    risks: Risks


class Priced(NamedTuple):
    """Some prices and their Bayes rule."""

    prices: np.ndarray
    estimates: np.ndarray
    risks: np.ndarray
    #: For each block, a matrix whose product with its transpose is minus its share of the dual's
    #: Hessian, in relative changes of the prices.
    roots: list[np.ndarray]


@dataclass(frozen=True)
class GridProblem:
    """Minimise the risk at one truth, `guess`, while every risk keeps its limit."""

    blocks: list[Block]
    #: The number of truths, and the index of the guess among them.
    size: int
    guess: int

    def risks(self, estimates: np.ndarray) -> np.ndarray:
        """Return a rule's risk at each truth."""
        total = np.zeros(self.size)
        for nodes, truths, risks in self.blocks:
            total[truths] += risks.totals(estimates[nodes])
        return total

    def prior(self, prices: np.ndarray) -> np.ndarray:
        """Return the masses of the prior that some prices stand for."""
        masses = prices.copy()
        masses[self.guess] += 1
        return masses

    def at(self, prices: np.ndarray, start: np.ndarray) -> Priced:
        """Return the Bayes rule for some prices. `start` is a rough one."""
        prior, estimates = self.prior(prices), np.empty(len(start))
        total, roots = np.zeros(self.size), []
        for nodes, truths, risks in self.blocks:
            estimates[nodes] = risks.bayes(prior[truths], start[nodes])
            part, slopes, curvature = risks.expand(estimates[nodes], prior[truths])
            total[truths] += part
            slopes *= prices[truths, None]
            slopes /= np.sqrt(np.maximum(curvature, TINY))
            slopes[np.abs(slopes) < _NEGLIGIBLE] = 0.0
            roots.append(slopes)
        return Priced(prices, estimates, total, roots)

    def _factor(self, point: Priced, diagonal: np.ndarray) -> np.ndarray | None:
        """Return the banded Cholesky factor of a diagonal less the dual's Hessian, if any."""
        # Row i holds the matrix's row i from its diagonal entry on, as LAPACK wants it.
        width = max(map(len, point.roots))
        bands = np.zeros((self.size, width + 1))
        for block, root in zip(self.blocks, point.roots, strict=True):
            # Read as rows that are one shorter, the bands line up as the matrix's upper triangle.
            k = len(root)
            square = bands[block.truths].ravel()[: k * width].reshape(k, width)[:, :k]
            square += blas.dsyrk(1.0, root.T, trans=True, lower=True).T
        # The slight inflation keeps rounding from making the matrix indefinite.
        bands[:, 0] = bands[:, 0] * (1 + 1e-12) + diagonal
        factor, failed = lapack.dpbtrf(bands.T, lower=True, overwrite_ab=True)
        return None if failed else factor

    def solve(
        self, point: Priced, limits: np.ndarray, widths: np.ndarray, gap: float, doubt: float
    ) -> Priced:
        """Improve some prices until their rule keeps the limits, with this relative duality gap.

        The risks at first are taken to be off by about the share `doubt` of their limits. If no
        rule keeps the limits, the last prices tried are returned.

        This is a primal-dual interior-point method, with Mehrotra's (1992) predictor and corrector.
        The barrier on each price is in proportion to the stretch of truths that it stands for,
        its `widths`, so that an uneven grid leaves no ripples in the prior.
        """

        def dual(point: Priced) -> float:
            return point.risks[self.guess] + point.prices @ (point.risks - limits)

        slack = np.maximum(limits - point.risks, doubt * limits)
        for _ in range(_MOST_STEPS):
            prices, excess = point.prices, point.risks - limits
            allowed = gap * max(point.risks[self.guess], NO_RISK)
            if keeps(point.risks, limits) and prices @ np.abs(excess) <= allowed:
                break
            # The guess has a limit too, so a lower bound above it proves that no rule exists.
            if not dual(point) <= limits[self.guess]:
                break
            products = prices * slack
            if (factor := self._factor(point, products)) is None:
                break
            barrier, change, slack_change = _direction(
                factor, prices * excess, products, widths, allowed / 2
            )
            gradient = prices * excess + barrier
            step, rounding = _stepped(change) - 1, 1e-13 * prices @ limits
            for _ in range(_MOST_HALVINGS):
                trial = self.at(prices * (1 + step), point.estimates)
                gain = dual(trial) - dual(point) + barrier @ np.log1p(step)
                if gain >= 0.01 * gradient @ step - rounding:
                    break
                step /= 2
            else:
                break
            point, slack = trial, slack * _stepped(slack_change)
        return point


def keeps(risks: np.ndarray, limits: np.ndarray) -> bool:
    """Say whether risks are within their limits, but for rounding."""
    return bool((risks <= limits * (1 + 1e-7)).all())


def _direction(
    factor: np.ndarray, slopes: np.ndarray, products: np.ndarray, widths: np.ndarray, least: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the barrier to aim at, and Newton's changes in the prices and in the slacks.

    Changes are relative, since prices span many orders of magnitude. The dual has these `slopes`
    in them. The barrier is the aim for the `products` of price and slack, and adds up to `least`
    or more.
    """

    def newton(aim: np.ndarray | float) -> np.ndarray:
        return lapack.dpbtrs(factor, slopes + aim, lower=True)[0]

    # See how far the products could fall with no barrier, and aim near that.
    bold, total = newton(0.0), products.sum()
    price_factors, slack_factors = _stepped(bold), _stepped(-1 - bold)
    share = min(max((products @ (price_factors * slack_factors) / total) ** 3, 0.02), 0.7)
    barrier = max(share * total, least) / widths.sum() * widths
    # Newton's method leaves out the product of the two changes. Allow for that of the bold step,
    # unless the step would then hardly go uphill.
    corrected = barrier - products * (price_factors - 1) * (slack_factors - 1)
    aim, change, plain = corrected, newton(corrected), newton(barrier)
    if (slopes + barrier) @ (change - plain / 2) < 0:
        aim, change = barrier, plain
    return barrier, change, aim / products - 1 - change


def _stepped(change: np.ndarray) -> np.ndarray:
    """Return the factors that relative changes make, cut short so as to leave 1% of everything."""
    return 1 + change * (0.99 / max(-change.min(), 0.99))
