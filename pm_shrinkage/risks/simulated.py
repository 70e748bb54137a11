"""Risk by simulation, with the same random numbers for every estimator and cell."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from pm_shrinkage.data.simulation import draw_hazards, stages
from pm_shrinkage.estimators.base import Estimator, load
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.plans import Plan, WithReplacement
from pm_shrinkage.risks.divergence import Probes
from pm_shrinkage.risks.question import Cells, Question, columns, continues

#: How many numbers an estimator may hold at once.
VALUES_AT_ONCE = 2**21


def sample_load(question: Question, estimators: Sequence[Estimator]) -> int:
    """Return roughly how many numbers these estimators hold for each draw in each cell."""
    plans, design = stages(question.plan), question.design
    # Without a clock or a second parameter, the cells share their rows and differ only in unit.
    shared = not design.two_stage and not question.family.nuisance and question.plan.stop is None
    rows = 1 if shared else sum(map(columns, plans))
    return rows + max(load(estimator, design, question.quantity) for estimator in estimators)


def _before_stop(plan: Plan, hazards: np.ndarray, life: Lifetime) -> np.ndarray:
    """Drop the failures that come after the stop in every draw and cell, all but one."""
    if plan.stop is None or isinstance(plan, WithReplacement):
        return hazards
    latest = np.max(-life.log_survival(plan.stop))
    return hazards[:, : np.count_nonzero(hazards.min(axis=0) <= latest * (1 + 1e-9)) + 1]


class Simulation:
    """The sums over draws from which a block of cells gets its risks and their ratios."""

    def __init__(
        self, question: Question, estimators: Sequence[Estimator], shape: tuple[int, ...]
    ) -> None:
        self._question, self._estimators, self._shape = question, estimators, shape
        count = len(estimators)
        self._draws = 0
        # Entry (i, j) sums over the draws on which both estimators have a value.
        self._defined, self._losses, self._squares, self._products = np.zeros(
            (4, count, count, *shape)
        )
        self._errors, self._continued, self._largest = np.zeros((3, count, *shape))
        probes = Probes(question, len(shape))
        self._infinities = [probes.infinities(estimator) for estimator in estimators]

    def run(self, draws: int, seed: int, advance: Callable[[float], None]) -> None:
        """Draw in batches that depend only on the plan and the seed, never on the cells."""
        plans = stages(self._question.plan)
        size = int(np.clip(VALUES_AT_ONCE // sum(map(columns, plans)), 1, 1024))
        for batch, start in enumerate(range(0, draws, size)):
            count = min(size, draws - start)
            streams = [np.random.default_rng([seed, batch, stream]) for stream in range(3)]
            hazards = [
                draw_hazards(plan, rng, count) for plan, rng in zip(plans, streams, strict=False)
            ]
            self._add(hazards, streams[2].random((3, count, *[1] * len(self._shape))))
            advance(count / draws)

    def _add(self, hazards: list[np.ndarray], uniforms: np.ndarray) -> None:
        question, count = self._question, len(hazards[0])
        # Draws go last, so that each cell's sum runs the same way whatever the block's shape.
        errors, losses = np.empty((2, len(self._estimators), *self._shape, count))
        weight = sample_load(question, self._estimators) * int(np.prod(self._shape))
        step = max(1, VALUES_AT_ONCE // weight)
        for cut in (slice(start, start + step) for start in range(0, count, step)):
            life = question.truth.draw(question.family, lambda cut=cut: uniforms[:, cut])  # type: ignore[misc]
            kept = [
                _before_stop(p, h[cut], life)
                for p, h in zip(stages(question.plan), hazards, strict=True)
            ]
            sample = question.samples(kept, life, len(self._shape))
            truth = question.quantity.value(life)
            for i, estimator in enumerate(self._estimators):
                error = estimator.estimate(sample, question.quantity) - truth
                np.moveaxis(errors[i], -1, 0)[cut] = error
                np.moveaxis(losses[i], -1, 0)[cut] = question.loss.weighted(error, truth)
                if question.design.two_stage:
                    ran = continues(estimator, sample) + np.zeros((len(kept[0]), *self._shape))
                    self._continued[i] += ran.sum(axis=0)
        self._accumulate(errors, losses)

    def _accumulate(self, errors: np.ndarray, losses: np.ndarray) -> None:
        missing = np.isnan(errors)
        self._draws += errors.shape[-1]
        if missing.any():
            errors[missing] = losses[missing] = 0.0
            defined = ~missing
            for j, both in enumerate(defined):
                kept = np.where(both, losses, 0.0)
                self._defined[:, j] += (defined & both).sum(axis=-1)
                self._losses[:, j] += kept.sum(axis=-1)
                self._squares[:, j] += (kept * kept).sum(axis=-1)
        else:
            self._defined += errors.shape[-1]
            self._losses += losses.sum(axis=-1)[:, None]
            self._squares += (losses * losses).sum(axis=-1)[:, None]
        for j in range(1, len(losses)):
            self._products[:j, j] += (losses[:j] * losses[j]).sum(axis=-1)
        self._errors += errors.sum(axis=-1)
        self._largest = np.maximum(self._largest, losses.max(axis=-1))

    def cells(self, i: int) -> Cells:
        """Return the results of one estimator."""
        count, (risk_beyond, bias_beyond) = self._defined[i, i], self._infinities[i]
        risk = self._losses[i, i] / count
        variance = np.maximum(self._squares[i, i] / count - risk**2, 0) / (count - 1)
        return {
            "risk": risk + risk_beyond,
            "bias": self._errors[i] / count + bias_beyond,
            "error": np.where(
                np.isinf(risk + risk_beyond), 0.0, np.where(count == 1, np.inf, np.sqrt(variance))
            ),
            "undefined": 1 - count / self._draws,
            **self._question.expected_units(self._continued[i] / self._draws),
        }

    def dominated(self, i: int) -> bool:
        """Say whether one draw of many gives most of a risk that is not known to be infinite."""
        heavy = (self._largest[i] > self._losses[i, i] / 2) & (self._infinities[i][0] == 0)
        return not self._question.loss.bounded and np.any(heavy & (self._defined[i, i] >= 1000))

    def ratio(self, i: int, baseline: int) -> Cells:
        """Return an efficiency on the draws where both have a value, and its standard error."""
        j = baseline
        own, other = (
            self._losses[i, j] + self._infinities[i][0],
            self._losses[j, i] + self._infinities[j][0],
        )
        count = self._defined[i, j]
        value = np.where(count == 0, np.nan, np.where((own == 0) & (other == 0), 1.0, other / own))
        product = self._products[min(i, j), max(i, j)]
        residual = self._squares[j, i] - 2 * value * product + value**2 * self._squares[i, j]
        error: Array = np.sqrt(np.maximum(residual, 0) * count / (count - 1)) / own
        return {
            "efficiency": value,
            "efficiency_error": np.where(
                np.isfinite(value) & (value > 0), np.nan_to_num(error, nan=np.inf), 0.0
            ),
        }
