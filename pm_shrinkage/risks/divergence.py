"""Finding the infinite risks that a simulation would report as finite.

A risk diverges along a way out to extreme samples: all spacings between failures shrinking
together, say, or one of them growing. Each such way is probed at a few points, far beyond any
that a simulation would draw, to see whether the loss outgrows the chance of getting there.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from pm_shrinkage.data.simulation import at_risk, hazards_from, observe, stages
from pm_shrinkage.estimators.base import Estimator
from pm_shrinkage.estimators.sample import Pair, Sample
from pm_shrinkage.numerics import Array, lead, pad, stack
from pm_shrinkage.numerics.laws import RIGHT_PROBES, left_remainder, right_remainder
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.plans import Plan, TypeII, WithReplacement
from pm_shrinkage.risks.question import Question

# Failures that crowd together can be told apart only so far, and then only roughly.
_CROWDED, _ROUGHLY_FLAT = (-8.0, -16.0), 0.02
_MOST_AXES = 32


def observed(
    question: Question,
    hazards: Sequence[np.ndarray],
    life: Lifetime,
    ndim: int,
    plans: Sequence[Plan] = (),
) -> Sample:
    """Return the samples with these hazards (draws, failures), in front of `ndim` axes of cells."""
    samples = []
    for design, plan, drawn in zip(
        question.design.stages, plans or stages(question.plan), hazards, strict=True
    ):
        spread = drawn if drawn.ndim > 2 else drawn.reshape(len(drawn), *[1] * ndim, -1)
        samples.append(Sample(design, observe(plan, spread, life)))
    return samples[0] if len(samples) == 1 else Pair(*samples)


class Probes:
    """Extreme samples for one block of cells."""

    def __init__(self, question: Question, ndim: int) -> None:
        self._question, self._ndim = question, ndim
        self._plans = [_by_spacings(plan) for plan in stages(question.plan)]
        self._sizes = [
            1 if isinstance(p, WithReplacement) else len(at_risk(p)) for p in self._plans
        ]

    def infinities(self, estimator: Estimator) -> tuple[Array, Array]:
        """Return what lies beyond reach of the risk and of the bias: 0, or an infinity."""
        question, found = self._question, []
        life = question.truth.typical(question.family)
        found += self._along_spacings(estimator, life)
        for spread, given in question.truth.spreads(question.design):
            # Some losses diverge only where the true life is long, which a prior allows.
            found += self._along_spacings(estimator, given.at(spread.centre + 20))
            y = pad(stack([spread.lowest * 2 / 3, spread.lowest, *RIGHT_PROBES]), self._ndim)
            terms = self._terms(
                estimator,
                np.ones((sum(self._sizes), 1)),
                given.at(spread.centre - y),
                spread.log_density(y),
            )
            found += [
                left_remainder(*terms[:2], -spread.lowest / 3, 1e-6),
                right_remainder(*terms[2:]),
            ]
        if question.family.nuisance and getattr(question.plan, "stop", None):
            found.append(self._at_the_stop(estimator, life))
        risk, bias = sum(np.where(np.isinf(part), part, 0.0) for part in found)  # type: ignore[misc]
        return risk, bias

    def _ways_down(self) -> Iterator[tuple[np.ndarray, tuple[float, float], float]]:
        """Yield which spacings shrink, the logs at which to look, and how flat counts as flat."""
        family, index = self._question.family, np.arange(sum(self._sizes))
        far = self._question.design.reach * min(family.unit.w, 1)
        first = index < self._sizes[0]
        if family.nuisance:
            yield index > 0, _CROWDED, _ROUGHLY_FLAT
            yield index == 0, (-30.0, -45.0), 1e-6
            yield index >= 0, _CROWDED, _ROUGHLY_FLAT
            return
        for which in (index >= 0, first, ~first)[: 2 * len(self._sizes) - 1]:
            yield which, (-far * 2 / 3, -far), 1e-6

    def _along_spacings(self, estimator: Estimator, life: Lifetime) -> list[Array]:
        count, down = sum(self._sizes), list(self._ways_down())
        up = []
        if all(plan.stop is None for plan in stages(self._question.plan)):
            axes = np.unique(np.linspace(0, count - 1, _MOST_AXES).round())
            up = [np.ones(count, bool), *(np.arange(count) == axis for axis in axes)]
        points = [(which, y) for which, logs, _ in down for y in logs]
        points += [(which, y) for which in up for y in RIGHT_PROBES]
        logs = np.array([which * y for which, y in points]).T
        log_density = (logs - np.expm1(logs)).sum(axis=0)
        terms = self._terms(estimator, np.exp(logs), life, lead(log_density, self._ndim))
        found = [
            left_remainder(*terms[2 * i : 2 * i + 2], logs[0] - logs[1], flat)
            for i, (_, logs, flat) in enumerate(down)
        ]
        rising = terms[2 * len(down) :]
        return found + [right_remainder(*rising[3 * i : 3 * i + 3]) for i in range(len(up))]

    def _at_the_stop(self, estimator: Estimator, life: Lifetime) -> Array:
        """Probe a lone failure just before the clock stops the test."""
        question, y = self._question, lead(_CROWDED, self._ndim)
        edge = -life.log_survival(question.plan.stop) * -np.expm1(y)
        hazards = np.stack([edge, 2 * edge + 1], axis=-1)[..., : self._sizes[0]]
        terms = self._weighted(estimator, observed(question, [hazards], life, self._ndim), life, y)
        return left_remainder(*terms, _CROWDED[0] - _CROWDED[1], _ROUGHLY_FLAT)

    def typical(self) -> Sample:
        """Return an unremarkable sample."""
        life = self._question.truth.typical(self._question.family)
        return self._sample(np.ones((sum(self._sizes), 1)), life)

    def _terms(
        self, estimator: Estimator, spacings: np.ndarray, life: Lifetime, log_density: Array
    ) -> Array:
        return self._weighted(estimator, self._sample(spacings, life), life, log_density)

    def _sample(self, spacings: np.ndarray, life: Lifetime) -> Sample:
        split = np.split(spacings, np.cumsum(self._sizes)[:-1])
        hazards = [
            np.full((part.shape[1], 1), 0.1)
            if isinstance(plan, WithReplacement)
            else hazards_from(plan, part)
            for plan, part in zip(self._plans, split, strict=True)
        ]
        return observed(self._question, hazards, life, self._ndim, self._plans)

    def _weighted(
        self, estimator: Estimator, sample: Sample, life: Lifetime, log_density: Array
    ) -> Array:
        """Return the weighted loss and error at each probe: (probes, 2, *cells)."""
        question = self._question
        truth = question.quantity.value(life)
        error = estimator.estimate(sample, question.quantity) - truth
        terms = stack(
            [question.loss.weighted(error, truth, log_density), error * np.exp(log_density)]
        )
        return np.moveaxis(np.where(np.isnan(terms), 0.0, terms), 0, 1)


def _by_spacings(plan: Plan) -> Plan:
    """Replace a test with replacement by one whose total time on test has the same tails."""
    return TypeII(plan.r, plan.r) if isinstance(plan, WithReplacement) and plan.r else plan
