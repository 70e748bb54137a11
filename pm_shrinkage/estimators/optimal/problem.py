"""The question that an optimal rule answers, for one cell of plain numbers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pm_shrinkage._labels import members, show
from pm_shrinkage.data.simulation import totals
from pm_shrinkage.estimators.base import Estimator, pieces
from pm_shrinkage.estimators.design import Design
from pm_shrinkage.estimators.optimal.bayes_rules import Risks, risks_under
from pm_shrinkage.estimators.optimal.statistics import Count, GammaStatistic, Statistic
from pm_shrinkage.estimators.sample import Sample, Summary
from pm_shrinkage.estimators.sampling import Counted, Pivotal, Task, exact_law
from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.losses import Linex, Loss, RelativeLinex, Squared
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.laws import Sums
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.quantities import Guess, Quantity


def is_scale_free(life: Lifetime, quantity: Quantity, loss: Loss) -> bool:
    """Say whether a change in the unit of theta only rescales the quantity and the loss."""
    return bool(quantity.power(life)) and not isinstance(loss, Linex)


@dataclass(frozen=True)
class Problem:
    """Minimise the risk at the guess, keeping the efficiency over `baseline` above `floor`.

    Truths are as in `statistics`. Values and estimates are multiples of `unit`.
    """

    design: Design
    quantity: Quantity
    baseline: Estimator
    loss: Loss
    log_guess: float
    floor: float
    #: The floor holds for truths no farther than this from 0. It may be infinite.
    reach: float

    def _life(self, truth: Array) -> Lifetime:
        return self.design.family.standard_lifetime.at(self.log_guess + truth)

    @cached_property
    def unit(self) -> float:
        """The guessed value, to the nearest power of 2, so that scaling by it rounds nothing."""
        return float(np.exp2(np.round(np.log2(self.quantity.value(self._life(0.0))))))

    @cached_property
    def _unit_loss(self) -> Loss:
        return Linex(self.loss.a * self.unit) if isinstance(self.loss, Linex) else self.loss

    @cached_property
    def is_equivariant(self) -> bool:
        """Whether every multiple of the baseline has the same efficiency at all truths."""
        if self.design.order is None or not is_scale_free(self._life(0), self.quantity, self.loss):
            return False
        if self.baseline._equivariant:
            return True
        # A rule that holds a guess, or is a user's own, could depart from a multiple anywhere.
        # Any other, such as a Bayes rule, does so everywhere or nowhere.
        if any(isinstance(one, Guess) for one in members(self.baseline)):
            return False
        probes = np.linspace(-30, 30, 7)
        multiples = self._baseline_at(probes) / self.values(probes)
        built_in = all(piece._built_in for piece in pieces(self.baseline))
        return built_in and np.allclose(multiples, multiples[0], rtol=1e-11, atol=0)

    @cached_property
    def statistic(self) -> Statistic:
        """What the rule is a function of."""
        if self.design.order is not None:
            return GammaStatistic(float(self.design.order))
        first = self._baseline_at(np.arange(20.0))
        # Where the baseline is exactly right for an endless life, as a rate of 0 is, its risk
        # vanishes there. No other estimate could keep any floor.
        endless = first == self.values(np.inf) if self.reach == np.inf else False
        free = np.flatnonzero(np.isfinite(first) & ~np.asarray(endless))
        mean = float(np.exp(np.log(self.design.known_exposure) - self.log_guess))
        return Count(mean, int(free[0]) if free.size else len(first))

    @cached_property
    def forced(self) -> np.ndarray:
        """The counts at which every rule that keeps the floor has the baseline's estimate."""
        if not isinstance(self.statistic, Count):
            return np.empty(0)
        counts = np.arange(self.statistic.least + 1.0)
        return counts[:-1][np.isfinite(self._baseline_at(counts)[:-1])]

    @cached_property
    def span(self) -> np.ndarray:
        """How many standard errors the floor reaches, toward lower and higher positions."""
        return np.abs(np.sort(self.statistic.position_of(np.array([-1, 1]) * self.reach)))

    def values(self, truth: Array) -> np.ndarray:
        """Return the quantity at some truths."""
        return np.asarray(self.quantity.value(self._life(truth)) / self.unit)

    @cached_property
    def guessed_value(self) -> float:
        """The quantity at the guess."""
        return float(self.values(0.0))

    def sample(self, statistic: Array) -> Sample:
        """Return samples that have these values of the statistic."""
        if self.design.order is None:
            return Summary(self.design, totals(statistic, self.design.known_exposure))
        return Pivotal(self.design).at(self.log_guess + statistic)

    def _baseline_at(self, statistic: np.ndarray) -> np.ndarray:
        estimates = self.baseline.estimate(self.sample(statistic), self.quantity)
        return estimates / self.unit + np.zeros(np.shape(statistic))

    def breaks(self) -> list[float]:
        """Return the values of a gamma statistic at which the baseline jumps or kinks."""
        if self.design.order is None:
            return []
        found = (piece._breaks(self.design, self.quantity, None) for piece in pieces(self.baseline))
        return [float(point) - self.log_guess for points in found for point in points]

    def fallback(self, statistic: np.ndarray) -> np.ndarray:
        """Return the estimates of a rule that ignores the guess, for use far from it.

        That is the baseline, or the best multiple of it where one multiple is best at all truths.
        """
        if self.is_equivariant:
            return self._multiple * self._baseline_over_value * self.values(statistic)
        return self._baseline_at(statistic)

    @cached_property
    def _baseline_over_value(self) -> float:
        return float(self._baseline_at(np.zeros(1))[0] / self.guessed_value)

    @cached_property
    def _multiple(self) -> float:
        """Pitman's: the multiple of the baseline that has the least risk."""
        if not self.is_equivariant:
            return 1.0
        # Ever wider panels, down to where the slowest of tails has died or a square would overflow.
        positions = np.sinh(np.linspace(-6, 4, 41))
        edges = np.unique(np.maximum(self.statistic.edges_at(positions), -self.design.reach))
        nodes, weights = self.statistic.nodes(edges)
        # An error of c e - 1 is an error of c - 1 / e, in the unit of a truth of 1 / e.
        values = self.guessed_value / (self._baseline_over_value * self.values(nodes))
        log_weights = self.statistic.log_density(nodes, np.zeros(1)) + np.log(weights)
        if isinstance(self.loss, Squared):
            log_weights -= 2 * np.log(values)
        risks = risks_under(self.loss, values, log_weights[:, None])
        return float(risks.bayes(np.ones(len(values)), np.ones(1))[0])

    @cached_property
    def fallback_risk(self) -> float:
        """The fallback's risk over the baseline's, which is the same at every truth."""
        if self._multiple == 1:
            return 1.0
        baseline, fallback = self._risks_at_guess
        return float(fallback / baseline)

    def _risk(self, truth: np.ndarray, multiple: Array = 1.0) -> np.ndarray:
        """Return the expected loss of a multiple of the baseline, counting 0 where it has none."""
        law = Counted(self.design) if self.design.order is None else Pivotal(self.design)
        values = self.values(truth)

        def terms(sample: Sample, log_density: Array) -> Sums:
            error = multiple * self.baseline.estimate(sample, self.quantity) / self.unit - values
            loss = self._unit_loss.weighted(error, values, log_density)
            # The density itself keeps a sum from ending early at a count whose error is 0.
            return Sums([loss, error * np.exp(log_density), np.exp(log_density)])

        task = Task(terms, self.baseline, self.quantity, values)
        return np.asarray(law.expect(task, self._life(truth)).values[0])

    @cached_property
    def _risks_at_guess(self) -> np.ndarray:
        """The baseline's risk and the fallback's, from one integration."""
        return self._risk(np.zeros(2), np.array([1, self._multiple]))

    def baseline_risks(self, truth: np.ndarray) -> np.ndarray:
        """Return the baseline's risk at some truths, or NaN where floats cannot give it."""
        values = self.values(truth)
        if self.is_equivariant:
            power = 2 if isinstance(self.loss, Squared) else 0
            return self._risks_at_guess[0] * (values / self.guessed_value) ** power
        # A relative loss divides by the value, and its curvature by the square.
        underflows = isinstance(self.loss, RelativeLinex) & (values < 1e-140)
        return np.where(underflows, np.nan, self._risk(truth))

    def risks(self, values: np.ndarray, log_weights: np.ndarray) -> Risks:
        """Return the sums of the loss, for these values of the quantity and weights of nodes."""
        return risks_under(self._unit_loss, values, log_weights)

    def require_values(self, estimates: np.ndarray) -> None:
        """Refuse a baseline that lacks some of these estimates."""
        if not np.isfinite(estimates).all():
            raise UndefinedError(
                f"the baseline {self.baseline!r} has no value for some samples, so its risk does "
                "not cover them.",
                "Use another baseline.",
            )

    def check(self) -> None:
        """Refuse a problem that has no answer, where that shows without a search."""
        baseline, name = f"the baseline {self.baseline!r}", self.quantity.name
        if not exact_law(self.baseline, self.design, self.quantity):
            raise UndefinedError(
                f"{baseline} uses more than the failures and the total time, so it has no exact "
                "risk to put a floor under.",
                "Use another baseline.",
            )
        usual = self.sample(self.statistic.edges_at(np.zeros(1))[-1:])
        if np.isnan(self.baseline.estimate(usual, self.quantity)).any():
            raise usual.why_undefined(True).within(f"{baseline} has none")
        if self._risks_at_guess[0] == np.inf:
            raise UndefinedError(
                f"{baseline} has an infinite risk under {self.loss!r} with so few failures, or "
                "with any number, so a floor on the efficiency means nothing.",
                "Use another baseline, loss or quantity.",
            )
        if self.reach < np.inf or self.floor * self.fallback_risk <= 1 + 1e-9:
            return
        if self.is_equivariant:
            # By the Hunt-Stein theorem, the best multiple is minimax among all estimators.
            raise UndefinedError(
                f"no estimator keeps an efficiency of {show(self.floor)} at every truth: the most "
                f"is {1 / self.fallback_risk:.6g}.",
                "Lower the floor, or pass a factor.",
            )
        raise UndefinedError(
            f"no rule for {name} is known to keep an efficiency above 1 however wrong the guess "
            f"is, got a floor of {show(self.floor)}.",
            "Lower the floor to 1, or pass a factor.",
        )
