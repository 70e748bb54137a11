"""Finding the infinite risks that a simulation would report as finite.

A risk diverges along a way out to extreme samples: all spacings between failures shrinking
together, say, or one of them growing. Each such way is probed at three points, far beyond any
that a simulation would draw, to see whether the loss outgrows the chance of getting there.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pm_shrinkage.data.simulation import hazards_from, observe, totals
from pm_shrinkage.estimators.base import Estimator, pieces
from pm_shrinkage.estimators.sample import Pair, Sample
from pm_shrinkage.losses import RelativeLinex, Squared
from pm_shrinkage.numerics import Array, Function, Mask, lead, pad, stack
from pm_shrinkage.numerics.decay import Decay
from pm_shrinkage.numerics.lifetime import Lifetime, last_axis
from pm_shrinkage.numerics.remainders import (
    RIGHT_PROBES,
    left_probes,
    left_remainder,
    right_remainder,
)
from pm_shrinkage.plans import Hybrid, Plan, TypeII
from pm_shrinkage.quantities import SCALE, SHAPE
from pm_shrinkage.risks.problem import RiskProblem
from pm_shrinkage.risks.truths import FLAT, LAST_HAZARDS, OpenEnd, Spread

# Failures closer together than about exp(-8) lose their digits in the estimate of a shape or a
# location. Probes of them stop there, where a slope is still rough.
_CROWDED, _ROUGHLY_FLAT = -8.0, 0.02
# The log spacing to which the first failure alone is brought forward.
_EARLIEST_FIRST = -30.0
# A test with one early failure is followed only if one failure in all has more than this chance.
# Otherwise no test of any size would give the MLE of a scale a finite risk.
_RAREST = 1e-12
# A second stage counts when the first is held this share of the way out, and so rejects a guess.
_HELD_SHARE = 1 / 8
# How far above a prior's peak a "long" true life lies: in log theta or in log life, whichever is
# the nearer.
_LONG_LIFE = 20
# Of a long test's spacings, only this many are stretched one at a time.
_MOST_AXES = 32
# Spacings of exactly 1 would put the MLE right on the truth.
_USUAL_SPACING = 1.3
# A Poisson count has no spacings. In their place it has these chances of being exceeded: few
# failures stand for a long spacing, and many for any other.
_LONG_SPACING, _FEW_FAILURES, _MANY_FAILURES = 2.0, 0.9, 0.1
# The cumulative hazards that a sample may show when the true one is among the `LAST_HAZARDS`.
_SEEMING_HAZARDS = 0.3, 300
# A sample from a very short true life is stretched this share of the way back to a usual one.
_SHARE_MISTAKEN = 0.5
# Where lives have a long right tail, the log chance of the middle probe along it.
_LONG_TAIL = -100.0
# No probe has a life of more than this many scales, so that its square is still a float.
_LONGEST = np.exp(250)
# The logs of the shapes at which a loss has taken its final form, and times are still floats.
_FAR_SHAPES = 3.0, 3.75, 4.5
# Spacings that make lives seem too short and too long, at whatever shape.
_UNUSUAL_SPACINGS = 0.2, 5.0
# If a quantity is infinite at any shape, it is at one of these.
_TELLING_SHAPES = 0.1, 10.0
# An ordinary lone failure comes at this share of the cumulative hazard at the stop.
_HALFWAY = 0.5


class _Way(NamedTuple):
    """A way out to extreme samples."""

    #: The logs of the spacings at its three probes: (spacings, 3).
    logs: np.ndarray
    #: Takes the weighted losses at the probes, and returns their integral beyond.
    remainder: Callable[[np.ndarray], Array]
    #: The logs of spacings that are held far from usual, at a cost that does not grow on the way.
    held: Array = 0.0


def _down(shrinking: np.ndarray, lowest: float, flat: float = FLAT, held: Array = 0.0) -> _Way:
    """Return the way along which some spacings shrink toward 0."""
    logs = np.outer(shrinking, np.array(left_probes(lowest)))
    return _Way(logs, partial(left_remainder, lowest=lowest, flat=flat), held)


def _up(growing: np.ndarray) -> _Way:
    """Return the way along which some spacings grow beyond all measure."""
    return _Way(np.outer(growing, RIGHT_PROBES), right_remainder)


def _along_long_tail(growing: np.ndarray) -> _Way:
    """Return the same way nearer by, for lives that would overflow further out."""
    spacings = -np.array(left_probes(_LONG_TAIL)) / growing.sum()

    def remainder(values: np.ndarray) -> Array:
        overflow = np.where(np.isinf(values[2]), values[2], 0.0)
        return left_remainder(values, _LONG_TAIL, FLAT) + overflow

    return _Way(np.outer(growing, np.log(spacings)), remainder)


class Beyond(NamedTuple):
    """What lies beyond a simulation's reach: 0, or an infinity."""

    risk: Array
    bias: Array
    #: Of the squared loss, without which there is no standard error.
    square: Array


class Probes:
    """Extreme samples for a block of cells that has `ndim` axes, tried `at_once` at a time."""

    def __init__(self, problem: RiskProblem, ndim: int, at_once: int = 1) -> None:
        self._problem, self._ndim, self._at_once = problem, ndim, at_once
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
        if self._is_bounded(estimator):
            return Beyond(0.0, 0.0, 0.0)
        life = problem.truth.typical(problem.family)
        found = self._along_spacings(estimator, life)
        for spread, given in problem.truth.spreads(problem.design):
            # Some losses diverge only where the true life is long, which a prior allows.
            long = given.at(spread.centre + _LONG_LIFE * np.minimum(given.v, 1))
            found += self._along_spacings(estimator, long)
            found += self._along_prior(estimator, spread, given)
        for end in problem.truth.open_ends(problem.family):
            found += self._along_shapes(estimator, end)
        if problem.family.nuisance == SHAPE:
            found += self._infinite_estimates(estimator, life)
        if problem.family.nuisance and problem.plan.stop:
            found += self._lone_failure(estimator, life)
        beyond = stack(found)
        return Beyond(*np.where(np.isinf(beyond), beyond, 0.0).sum(axis=0))

    def _is_bounded(self, estimator: Estimator) -> bool:
        """Say whether the loss is bounded, so that there is nothing to look for."""
        loss, chance = self._problem.loss, self._problem.quantity.ceiling < np.inf
        built_in = all(piece._built_in for piece in pieces(estimator))
        return loss.bounded or (chance and built_in and not isinstance(loss, RelativeLinex))

    def _ways_down(self) -> list[_Way]:
        family, index = self._problem.family, np.arange(len(self._usual))
        if family.nuisance:
            # All the failures crowd toward 0, or toward the first that is timed.
            plan = self._plans[0]
            starts = 0, 1 + (plan.untimed()[0] if plan.chooses_ranks else 0)
            crowded = [_down(index >= start, _CROWDED, _ROUGHLY_FLAT) for start in starts]
            return [*crowded, _down(index == 0, _EARLIEST_FIRST)]
        # A thick left tail gets to the end of a float's range at a larger cumulative hazard.
        reach = self._problem.design.reach
        lowest = max(-reach, float(family.standard_lifetime.standard.log_cumulative_hazard(-reach)))
        first = index < self._sizes[0]
        if first.all():
            return [_down(first, lowest)]
        ways = [_down(group, lowest) for group in (first, ~first, index >= 0)]
        return [*ways, _down(~first, lowest, held=first[:, None] * lowest * _HELD_SHARE)]

    def _ways_up(self, life: Lifetime) -> list[_Way]:
        if self._stops_by_time:
            return []
        index = np.arange(len(self._usual))
        axes = np.unique(np.linspace(0, index[-1], _MOST_AXES).round())
        growing = [index >= 0, *(index == axis for axis in axes)]
        # Without an exponential term in its decay, z grows like a power of the cumulative hazard.
        long_tailed = not np.any(life.standard.right_decay(0.0).weight)
        return [*map(_up, growing), *map(_along_long_tail, growing if long_tailed else [])]

    def _along_spacings(self, estimator: Estimator, life: Lifetime) -> list[Array]:
        ways = self._ways_down() + self._ways_up(life)
        log_density = self._log_density(np.hstack([way.logs for way in ways]))
        spacings = np.exp(np.hstack([way.logs + way.held for way in ways]))
        cuts = [slice(i, i + self._at_once) for i in range(0, len(log_density), self._at_once)]
        terms = np.concatenate(
            [
                self._terms(estimator, self._sample(spacings[:, cut], life), life, log_density[cut])
                for cut in cuts
            ]
        )
        triples = np.split(terms, len(ways))
        return [way.remainder(triple) for way, triple in zip(ways, triples, strict=True)]

    def _along_prior(self, estimator: Estimator, spread: Spread, given: Lifetime) -> list[Array]:
        """Probe true lives far out in both tails of a prior."""
        y = pad(stack([*left_probes(spread.lowest), *spread.right_probes]), self._ndim)
        lives, log_density = given.at(spread.centre - y), np.asarray(spread.log_density(y))
        usual = self._terms(estimator, self._sample(self._usual, lives), lives, log_density)
        found = [spread.left_beyond(usual[:3]), spread.right_beyond(usual[3:])]
        # A short life may also be taken for a far longer one, though still a short one.
        stretches = [np.multiply(RIGHT_PROBES, _SHARE_MISTAKEN)]
        if self._problem.truth.divisor:
            stretches = [np.log(LAST_HAZARDS) - np.log(seeming) for seeming in _SEEMING_HAZARDS]
        short = given.at(spread.centre - y[3:])
        for stretch in stretches:
            logs = np.tile(stretch, (len(self._usual), 1))
            weight = log_density[3:] + self._log_density(logs)
            terms = self._terms(estimator, self._sample(np.exp(logs), short), short, weight)
            found.append(right_remainder(terms))
        if self._stops_by_time:
            # A long life usually gives no failure, and so perhaps no estimate. One is what counts.
            weight = log_density + lives.log_cumulative_hazard(self._problem.plan.stages[0].stop)
            terms = self._terms(estimator, self._one_failure(given), lives, weight)
            found.append(spread.left_beyond(terms[:3]))
        return found

    def _along_shapes(self, estimator: Estimator, end: OpenEnd) -> list[Array]:
        """See whether the loss outgrows the fall of a prior, as the shape goes to 0 or infinity."""
        problem, distances = self._problem, lead(_FAR_SHAPES, self._ndim)
        lives = end.life_at(np.exp(end.outward * distances))

        def diverges(logs: np.ndarray) -> Mask:
            rising = (logs[0] > -np.inf) & (logs[1] >= logs[0]) & (logs[2] >= logs[1])
            # Three points cannot tell a square from a bend, so a loss is a power or an exponential.
            growth = replace(Decay.fitted(_FAR_SHAPES, np.where(rising, logs, 0.0)), quadratic=0.0)
            return end.unbounded & ((growth + end.decay).margin <= 0)

        found: list[Array] = []
        for spacing in _UNUSUAL_SPACINGS:
            sample = self._sample(np.full_like(self._usual, spacing), lives)
            terms = self._terms(estimator, sample, lives, 0 * distances)
            found.append(np.where(diverges(np.log(np.abs(terms))), terms[2] * np.inf, 0.0))
        if isinstance(problem.loss, RelativeLinex):
            return found
        # A truth that overflows leaves no error to compute. The error is then as large as it is.
        log_truth = problem.quantity.log_value(lives) + 0 * distances
        power = 2 if isinstance(problem.loss, Squared) else 1
        lost = np.isinf(np.exp(log_truth[-1])) & diverges(power * log_truth)
        return [*found, np.where(lost & lead([True, False, True], self._ndim), np.inf, 0.0)]

    def _infinite_estimates(self, estimator: Estimator, life: Lifetime) -> list[Array]:
        """Try samples that suggest a shape at which the quantity is infinite.

        Any true life can give such a sample, however rarely, and one infinite estimate is enough.
        """
        problem = self._problem
        found: list[Array] = []
        stop = problem.plan.stages[0].stop
        log_scale = SCALE.log_value(life) if stop is None else np.log(stop)
        for shape in _TELLING_SHAPES:
            seeming = problem.family.given(shape)
            seeming = seeming.at(seeming.v * log_scale)
            if np.any(endless := problem.quantity.log_value(seeming) == np.inf):
                sample, weight = self._sample(self._usual, seeming), lead([0.0], self._ndim)
                estimate = estimator.estimate(sample, problem.quantity)
                error = np.where(endless & np.isinf(estimate), estimate, 0.0) + weight
                found.append(stack([np.abs(error[0]), error[0], np.abs(error[0])]))
        return found

    def _one_failure(self, given: Lifetime) -> Sample:
        """Return a sample with one failure in the first stage, and none in any second."""
        problem, samples = self._problem, []
        for i, plan in enumerate(problem.plan.stages):
            if plan.replaces:
                rows = totals(1 - i, plan.n * plan.stop)
            else:
                life = given.at(given.v * given.log_age(plan.stop))
                edge = -last_axis(life.log_survival(plan.stop))
                # In units of the cumulative hazard at the stop, only a share below 1 is seen.
                shares = np.arange(self._sizes[i]) + i + _HALFWAY
                rows = observe(plan, shares * edge, life)
            samples.append(Sample(problem.design.stages[i], rows))
        return samples[0] if len(samples) == 1 else Pair(*samples)

    def _lone_failure(self, estimator: Estimator, life: Lifetime) -> list[Array]:
        """Probe a test whose only failure comes just before the stop, or very early.

        The first suggests that lives hardly vary, and the second that they vary without limit.
        """
        problem, plan = self._problem, self._problem.plan
        edge = -life.log_survival(plan.stop)

        def along(lowest: float, share_of_edge: Function) -> Array:
            y = lead(np.array(left_probes(lowest)), self._ndim)
            # Any cumulative hazard well above the edge leaves the other units running.
            first, beyond_stop = np.broadcast_arrays(edge * share_of_edge(y), 2 * edge + 1)
            hazards = np.stack([first, beyond_stop], axis=-1)[..., : self._sizes[0]]
            terms = self._terms(estimator, problem.samples([hazards], life, self._ndim), life, y)
            return left_remainder(terms, lowest, _ROUGHLY_FLAT)

        found = [along(_CROWDED, lambda y: -np.expm1(y))]
        chance = plan.n * -np.expm1(-edge) * np.exp(-(plan.n - 1) * edge)
        if problem.family.nuisance == SHAPE and np.any(chance > _RAREST):
            found.append(np.where(chance > _RAREST, along(_EARLIEST_FIRST, np.exp), 0.0))
        return found

    def _log_density(self, logs: np.ndarray) -> np.ndarray:
        """Return the log density of the logs of spacings, less that where all are 1."""
        return lead((logs - np.expm1(logs)).sum(axis=0), self._ndim)

    def _sample(self, spacings: np.ndarray, life: Lifetime) -> Sample:
        most = -life.at(0.0).along_rows().log_survival(_LONGEST)
        hazards = [
            np.where(part.T > _LONG_SPACING, _FEW_FAILURES, _MANY_FAILURES)
            if plan.replaces
            else hazards_from(plan, part)
            for plan, part in zip(
                self._plans, np.split(spacings, np.cumsum(self._sizes)[:-1]), strict=True
            )
        ]
        capped = [
            np.minimum(drawn.reshape(len(drawn), *[1] * self._ndim, -1), most) for drawn in hazards
        ]
        return self._problem.samples(capped, life, self._ndim, self._plans)

    def _terms(
        self, estimator: Estimator, sample: Sample, life: Lifetime, log_density: Array
    ) -> np.ndarray:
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
