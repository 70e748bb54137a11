"""Risk by simulation, with the same random numbers for every estimator and cell."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from pm_shrinkage.data.simulation import draw_hazards
from pm_shrinkage.estimators.base import Estimator, values_per_sample
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.plans import Plan
from pm_shrinkage.risks.divergence import Probes
from pm_shrinkage.risks.problem import Cells, RiskProblem, continues

#: How many numbers an estimator may hold at once.
VALUES_AT_ONCE = 2**21
# The most draws that share one random stream. Changing it changes every seeded result.
_BATCH = 2048
# With fewer draws than this, a few losses can make up most of the sum by chance alone.
_DRAWS_TO_JUDGE_TAILS = 1000


def values_per_draw(problem: RiskProblem, estimators: Sequence[Estimator]) -> int:
    """Return roughly how many numbers these estimators hold for each draw in each cell."""
    plans, design = problem.plan.stages, problem.design
    # With no stopping time and no second parameter, one cell's times are another's times a
    # constant. The cells then share one copy of the rows.
    shared = not design.two_stage and not problem.family.nuisance and problem.plan.stop is None
    rows = 1 if shared else sum(plan.random_numbers for plan in plans)
    return rows + max(
        values_per_sample(estimator, design, problem.quantity) for estimator in estimators
    )


def _before_stop(plan: Plan, hazards: np.ndarray, life: Lifetime) -> np.ndarray:
    """Drop the failures that come after the stop in every draw and cell, all but one."""
    if plan.stop is None or plan.replaces:
        return hazards
    latest = np.max(-life.log_survival(plan.stop))
    return hazards[:, : np.count_nonzero(hazards.min(axis=0) <= latest * (1 + 1e-9)) + 1]


def _stream(seed: int, batch: int, part: int) -> np.random.Generator:
    return np.random.default_rng([seed, batch, part])


def _joined(slices: list[np.ndarray]) -> np.ndarray:
    return slices[0] if len(slices) == 1 else np.concatenate(slices)


def _total(values: np.ndarray) -> Array:
    """Add up the draws in order, so that a cell's sum is the same in a block of any shape."""
    if values[0].size == 1:
        return np.cumsum(values, axis=0)[-1]
    return np.ascontiguousarray(values).sum(axis=0)


class Simulation:
    """The sums over draws from which a block of cells gets its risks and their ratios."""

    def __init__(
        self, problem: RiskProblem, estimators: Sequence[Estimator], shape: tuple[int, ...]
    ) -> None:
        self._problem, self._estimators, self._shape = problem, estimators, shape
        count = len(estimators)
        self._draws = 0
        # Entry (i, j) sums over the draws on which both estimators have a value.
        paired = np.zeros((4, count, count, *shape))
        self._defined, self._losses, self._squares, self._products = paired
        self._errors, self._continued = np.zeros((2, count, *shape))
        values = values_per_draw(problem, estimators) * math.prod(shape)
        self._at_once = max(1, VALUES_AT_ONCE // values)
        probes = Probes(problem, len(shape), self._at_once)
        self._infinities = [probes.infinities(estimator) for estimator in estimators]

    def run(self, draws: int, seed: int) -> Iterator[float]:
        """Yield the share of each batch, whose draws depend on the plan and seed, not the cells."""
        plans = self._problem.plan.stages
        width = sum(plan.random_numbers for plan in plans)
        size = min(max(VALUES_AT_ONCE // width, 1), _BATCH)
        for batch, start in enumerate(range(0, draws, size)):
            count = min(size, draws - start)
            stream = partial(_stream, seed, batch)
            hazards = [draw_hazards(plan, stream(i), count) for i, plan in enumerate(plans)]
            self._add(hazards, partial(stream, len(plans)))
            yield count / draws

    def _add(self, hazards: list[np.ndarray], stream: Callable[[], np.random.Generator]) -> None:
        problem, count, ndim = self._problem, len(hazards[0]), len(self._shape)
        step = self._at_once
        errors: list[list[np.ndarray]] = [[] for _ in self._estimators]
        losses: list[list[np.ndarray]] = [[] for _ in self._estimators]
        for cut in (slice(start, start + step) for start in range(0, count, step)):

            def uniforms(cut: slice = cut) -> np.ndarray:
                return stream().random((3, count, *[1] * ndim))[:, cut]

            life = problem.truth.draw(problem.family, uniforms)
            pairs = zip(problem.plan.stages, hazards, strict=True)
            kept = [_before_stop(plan, drawn[cut], life) for plan, drawn in pairs]
            sample, truth = problem.samples(kept, life, ndim), problem.quantity.value(life)
            shape = len(kept[0]), *self._shape
            for i, estimator in enumerate(self._estimators):
                error = estimator.estimate(sample, problem.quantity) - truth
                errors[i].append(np.broadcast_to(error, shape))
                losses[i].append(np.broadcast_to(problem.loss.weighted(error, truth), shape))
                if problem.design.two_stage:
                    second = np.broadcast_to(continues(estimator, sample), shape)
                    self._continued[i] += second.sum(axis=0)
        self._draws += count
        self._accumulate(list(map(_joined, errors)), list(map(_joined, losses)))

    def _accumulate(self, errors: list[np.ndarray], losses: list[np.ndarray]) -> None:
        # Where each estimator has a value, or None if it has one everywhere.
        defined: list[np.ndarray | None] = [None] * len(errors)
        for i, error in enumerate(errors):
            if np.isnan(total := _total(error)).any():
                defined[i] = known = ~np.isnan(error)
                total = _total(np.where(known, error, 0))
                losses[i] = np.where(known, losses[i], 0)
            self._errors[i] += total
        for i, (loss, own) in enumerate(zip(losses, defined, strict=True)):
            count = len(loss) if own is None else own.sum(axis=0)
            alone = count, _total(loss), _total(loss * loss)
            for j, other in enumerate(defined):
                sums = alone
                if other is not None and j != i:
                    both = other if own is None else other & own
                    kept = np.where(other, loss, 0)
                    sums = both.sum(axis=0), _total(kept), _total(kept * kept)
                self._defined[i, j] += sums[0]
                self._losses[i, j] += sums[1]
                self._squares[i, j] += sums[2]
                if j > i:
                    self._products[i, j] += _total(loss * losses[j])

    def cells(self, i: int) -> Cells:
        """Return the results of one estimator."""
        count, (risk_beyond, bias_beyond, _) = self._defined[i, i], self._infinities[i]
        risk = self._losses[i, i] / count
        variance = np.maximum(self._squares[i, i] / count - risk**2, 0) / (count - 1)
        return {
            "risk": risk + risk_beyond,
            "bias": self._errors[i] / count + bias_beyond,
            "error": np.where(
                np.isinf(risk + risk_beyond), 0.0, np.where(count == 1, np.inf, np.sqrt(variance))
            ),
            "undefined": 1 - count / self._draws,
            **self._problem.expected_units(self._continued[i] / self._draws),
        }

    def heavy_tailed(self, i: int) -> bool:
        """Say whether a risk that is not known to be infinite rests on rare, large losses."""
        beyond = self._infinities[i]
        # sum(loss)**2 / sum(loss**2) is the effective number of draws. Here it is below 4.
        dominated = np.sqrt(self._squares[i, i]) > self._losses[i, i] / 2
        heavy = (dominated & (self._defined[i, i] >= _DRAWS_TO_JUDGE_TAILS)) | (beyond.square != 0)
        return not self._problem.loss.bounded and bool(np.any(heavy & (beyond.risk == 0)))

    def blank(self, i: int) -> bool:
        """Say whether an estimator had no value for any draw in some cell."""
        return not self._defined[i, i].all()

    def ratio(self, i: int, baseline: int) -> Cells:
        """Return an efficiency on the draws where both have a value, and its standard error."""
        j = baseline
        own, other = (
            self._losses[i, j] + self._infinities[i].risk,
            self._losses[j, i] + self._infinities[j].risk,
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
