"""Finding the infinite risks that a simulation would report as finite.

A risk diverges along a way out to extreme samples: all spacings between failures shrinking
together, say, or one of them growing. Each such way is probed at three points, far beyond any
that a simulation would draw, to see whether the loss outgrows the chance of getting there.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pm_shrinkage.data.simulation import hazards_from, observe, totals
from pm_shrinkage.estimators.base import Estimator
from pm_shrinkage.estimators.sample import Pair, Sample
from pm_shrinkage.numerics import Array, lead, pad, stack
from pm_shrinkage.numerics.laws import RIGHT_PROBES, left_probes, left_remainder, right_remainder
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.plans import Hybrid, Plan, TypeII
from pm_shrinkage.risks.problem import RiskProblem
from pm_shrinkage.risks.truths import LAST_HAZARDS, Spread

# A weighted loss whose log falls more slowly than this along a way out has no finite integral.
_FLAT = 1e-6
# Failures closer together than about exp(-8) lose their digits in the estimate of a shape or a
# location. Probes of them stop there, where a slope is still rough.
_CROWDED, _ROUGHLY_FLAT = -8.0, 0.02
# The log spacing to which the first failure alone is brought forward.
_EARLIEST_FIRST = -30.0
# How far above a prior's peak the log theta of a "long" true life lies.
_LONG_LIFE = 20
# Of a long test's spacings, only this many are stretched one at a time.
_MOST_AXES = 32
# Spacings of exactly 1 would put the MLE right on the truth.
_USUAL_SPACING = 1.3
# The cumulative hazards that a sample may show when the true one is among the `LAST_HAZARDS`.
_SEEMING_HAZARDS = 0.3, 300


class _WayDown(NamedTuple):
    """A way out along which some spacings shrink toward 0."""

    #: Which spacings shrink.
    shrinking: np.ndarray
    #: The log spacing of the farthest probe.
    lowest: float
    flat: float
    #: The logs of spacings that are held far from usual, at a cost that does not grow on the way.
    held: Array = 0.0


class Beyond(NamedTuple):
    """What lies beyond a simulation's reach: 0, or an infinity."""

    risk: Array
    bias: Array
    #: Of the squared loss, without which there is no standard error.
    square: Array


class Probes:
    """Extreme samples for a block of cells that has `ndim` axes."""

    def __init__(self, problem: RiskProblem, ndim: int) -> None:
        self._problem, self._ndim = problem, ndim
        self._plans = [_by_spacings(plan) for plan in problem.plan.stages]
        self._sizes = [plan.random_numbers for plan in self._plans]
        self._usual = np.full((sum(self._sizes), 1), _USUAL_SPACING)
        self._stops_by_time = all(plan.stop is not None for plan in problem.plan.stages)

    def typical(self) -> Sample:
        """Return an unremarkable sample."""
        return self._sample(self._usual, self._problem.truth.typical(self._problem.family))

    def infinities(self, estimator: Estimator) -> Beyond:
        """Follow every way out."""
        problem = self._problem
        life = problem.truth.typical(problem.family)
        found = self._along_spacings(estimator, life)
        for spread, given in problem.truth.spreads(problem.design):
            # Some losses diverge only where the true life is long, which a prior allows.
            found += self._along_spacings(estimator, given.at(spread.centre + _LONG_LIFE))
            found += self._along_prior(estimator, spread, given)
        if problem.family.nuisance and problem.plan.stop:
            found.append(self._at_the_stop(estimator, life))
        beyond = stack(found)
        return Beyond(*np.where(np.isinf(beyond), beyond, 0.0).sum(axis=0))

    def _ways_down(self) -> list[_WayDown]:
        family, index = self._problem.family, np.arange(len(self._usual))
        if family.nuisance:
            # All the failures crowd toward 0, or toward the first that is timed.
            plan = self._plans[0]
            starts = 0, 1 + (plan.untimed()[0] if plan.chooses_ranks else 0)
            crowded = [_WayDown(index >= start, _CROWDED, _ROUGHLY_FLAT) for start in starts]
            return [*crowded, _WayDown(index == 0, _EARLIEST_FIRST, _FLAT)]
        lowest = -self._problem.design.reach * min(family.standard_lifetime.gamma_shape or 1, 1)
        first = index < self._sizes[0]
        if first.all():
            return [_WayDown(first, lowest, _FLAT)]
        ways = [_WayDown(group, lowest, _FLAT) for group in (first, ~first, index >= 0)]
        # The second stage may count only once the first has rejected a guess.
        return [*ways, _WayDown(~first, lowest, _FLAT, first * lowest / 8)]

    def _ways_up(self) -> list[np.ndarray]:
        if self._stops_by_time:
            return []
        index = np.arange(len(self._usual))
        axes = np.unique(np.linspace(0, index[-1], _MOST_AXES).round())
        return [index >= 0, *(index == axis for axis in axes)]

    def _along_spacings(self, estimator: Estimator, life: Lifetime) -> list[Array]:
        down, up = self._ways_down(), self._ways_up()
        points = [way.shrinking * y for way in down for y in left_probes(way.lowest)]
        logs = np.transpose(points + [growing * y for growing in up for y in RIGHT_PROBES])
        log_density = self._log_density(logs)
        for i, way in enumerate(down):
            logs.T[3 * i : 3 * i + 3] += way.held
        terms = self._terms(estimator, self._sample(np.exp(logs), life), life, log_density)
        triples = np.split(terms, len(down) + len(up))
        falling = zip(triples, down, strict=False)
        found = [left_remainder(triple, way.lowest, way.flat) for triple, way in falling]
        return found + [right_remainder(triple) for triple in triples[len(down) :]]

    def _along_prior(self, estimator: Estimator, spread: Spread, given: Lifetime) -> list[Array]:
        """Probe true lives far out in both tails of a prior."""
        y = pad(stack([*left_probes(spread.lowest), *spread.right_probes]), self._ndim)
        lives, log_density = given.at(spread.centre - y), spread.log_density(y)
        usual = self._terms(estimator, self._sample(self._usual, lives), lives, log_density)
        found = [left_remainder(usual[:3], spread.lowest, _FLAT), right_remainder(usual[3:])]
        # A short life may also be taken for a far longer one, though still a short one.
        stretches = [np.divide(RIGHT_PROBES, 2)]
        if spread.right_probes is not RIGHT_PROBES:
            stretches = [np.log(LAST_HAZARDS) - np.log(seeming) for seeming in _SEEMING_HAZARDS]
        short = given.at(spread.centre - y[3:])
        for stretch in stretches:
            logs = np.tile(stretch, (len(self._usual), 1))
            weight = log_density[3:] + self._log_density(logs)
            terms = self._terms(estimator, self._sample(np.exp(logs), short), short, weight)
            found.append(right_remainder(terms))
        if self._stops_by_time:
            # A long life usually gives no failure, and so perhaps no estimate. One is what counts.
            weight = log_density + given.gamma_shape * lives.z(self._problem.plan.stages[0].stop)
            terms = self._terms(estimator, self._one_failure(given), lives, weight)
            found.append(left_remainder(terms[:3], spread.lowest, _FLAT))
        return found

    def _one_failure(self, given: Lifetime) -> Sample:
        """Return a sample with one failure in the first stage, and none in any second."""
        problem, samples = self._problem, []
        for i, plan in enumerate(problem.plan.stages):
            if plan.replaces:
                rows = totals(1 - i, plan.n * plan.stop)
            else:
                life = given.at(given.v * given.log_age(plan.stop))
                edge = -life.log_survival(plan.stop)[..., None]
                rows = observe(plan, np.r_[0.5 + i, 2 : self._sizes[i] + 1] * edge, life)
            samples.append(Sample(problem.design.stages[i], rows))
        return samples[0] if len(samples) == 1 else Pair(*samples)

    def _at_the_stop(self, estimator: Estimator, life: Lifetime) -> Array:
        """Probe a lone failure just before the stopping time."""
        problem, y = self._problem, lead(left_probes(_CROWDED), self._ndim)
        edge = life.log_survival(problem.plan.stop) * np.expm1(y)
        hazards = np.stack([edge, 2 * edge + 1], axis=-1)[..., : self._sizes[0]]
        terms = self._terms(estimator, problem.samples([hazards], life, self._ndim), life, y)
        return left_remainder(terms, _CROWDED, _ROUGHLY_FLAT)

    def _log_density(self, logs: np.ndarray) -> Array:
        """Return the log density of the logs of spacings, less that where all are 1."""
        return lead((logs - np.expm1(logs)).sum(axis=0), self._ndim)

    def _sample(self, spacings: np.ndarray, life: Lifetime) -> Sample:
        hazards = [
            # A count has no spacings. It is a little high, or a little low for long ones.
            np.where(part.T > 2, 0.9, 0.1) if plan.replaces else hazards_from(plan, part)
            for plan, part in zip(
                self._plans, np.split(spacings, np.cumsum(self._sizes)[:-1]), strict=True
            )
        ]
        return self._problem.samples(hazards, life, self._ndim, self._plans)

    def _terms(
        self, estimator: Estimator, sample: Sample, life: Lifetime, log_density: Array
    ) -> Array:
        """Return the weighted loss, error and squared loss at each probe: (probes, 3, *cells)."""
        quantity, loss = self._problem.quantity, self._problem.loss
        truth = quantity.value(life)
        error = estimator.estimate(sample, quantity) - truth
        once, root = (loss.weighted(error, truth, log_density / power) for power in (1, 2))
        terms = stack([once, error * np.exp(log_density), root**2])
        return np.moveaxis(np.where(np.isnan(terms), 0.0, terms), 0, 1)


def _by_spacings(plan: Plan) -> Plan:
    """Replace a test with replacement by one whose total time on test has the same tails."""
    if not (plan.replaces and plan.r):
        return plan
    r = plan.r
    return TypeII(r, r) if plan.stop is None else Hybrid(r, r, plan.n * plan.stop / r)
