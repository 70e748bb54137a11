"""Exact expectations over the samples that a design can give.

A "law" is always the sampling distribution of a statistic.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pm_shrinkage._labels import members
from pm_shrinkage.data.rows import Rows, group
from pm_shrinkage.data.simulation import totals
from pm_shrinkage.estimators.base import Estimator, pieces, values_per_sample
from pm_shrinkage.estimators.design import Design
from pm_shrinkage.estimators.sample import Combination, NeedsMore, Pair, Sample, Summary
from pm_shrinkage.numerics import Array, stack
from pm_shrinkage.numerics.laws import Continuous, Hints, LogGamma, Poisson, Sums, UnitExponential
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.priors.base import Prior
from pm_shrinkage.quantities import Quantity

# Takes samples and the log of their density, and returns terms that the density has weighted.
Integrand = Callable[[Sample, Array], Sums]
#: About how many nodes one integral takes, and how many panels.
NODES, PANELS = 200, 8
# The relative error of a few operations on floats, and about the largest log that one can hold.
_ROUNDING, _LARGEST_LOG = 1e-15, 700
# In a double integral the inner one must be the more exact, or its error looks like roughness.
_INNER_TOLERANCE, _OUTER_TOLERANCE = 1e-8, 1e-7
# Enough failures for every estimator to have a value.
_TYPICAL_COUNT = 5.0


@dataclass(frozen=True)
class Task:
    """An integrand whose second term is an estimate's error, and what that estimate is."""

    f: Integrand
    estimator: Estimator
    quantity: Quantity
    truth: Array
    #: How many more numbers than the estimator's own the integrand holds for each sample.
    extra_values: int = 1

    def hints(
        self, design: Design, life: Lifetime, log_weight: Array, first: Array | None = None
    ) -> Hints:
        """Return what is known of the integrand, as a function of log(statistic / theta)."""
        breaks = [
            point - life.log_theta
            for piece in pieces(self.estimator)
            for point in piece._breaks(design, self.quantity, first)
        ]
        # An estimate is computed as exp(log estimate). The log is rounded in proportion to its
        # size, and exp turns that into a relative error of the estimate.
        log_truth = np.log(np.abs(self.truth))
        lost = 1 + np.minimum(np.abs(log_truth), _LARGEST_LOG) / 4
        rounding = _ROUNDING * lost * np.exp(log_truth + log_weight)
        size = self.extra_values * values_per_sample(self.estimator, design, self.quantity)
        return Hints(breaks, size, rounding, smooth=self.estimator._equivariant)


@dataclass(frozen=True)
class SamplingLaw:
    """The law of all that some estimators use of a design's samples."""

    design: Design
    #: Whether a sample may have no failures.
    discrete = False
    #: About how many integrals one expectation takes.
    size = 1

    def under(self, design: Design) -> SamplingLaw:
        """Return the same kind of law for a design that differs only in its numbers."""
        return replace(self, design=design)

    def typical(self, life: Lifetime) -> Sample:
        """Return an unremarkable sample."""
        raise NotImplementedError

    def expect(self, task: Task, life: Lifetime, log_weight: Array = 0.0) -> Sums:
        """Return the task's expectations when `life` is true, times exp(log_weight)."""
        raise NotImplementedError


@dataclass(frozen=True)
class Pivotal(SamplingLaw):
    """One estimate of theta, whose ratio to theta has a known law: T / m, or a sum over ranks."""

    coefficients: np.ndarray | None = None

    @property
    def law(self) -> Continuous:
        """The law of the log of that ratio."""
        law = self.design.pivot(self.coefficients)
        assert law
        return law

    def at(self, log_estimate: Array) -> Sample:
        """Return the samples that give these estimates."""
        if self.design.order is None:
            return Combination(self.design, self.coefficients, log_estimate)
        life = self.design.family.standard_lifetime
        failures = np.asarray(np.round(self.design.order / life.w))[..., None]
        log_unit = (log_estimate + np.log(life.w)) / life.v
        return Summary(self.design, Rows(group([1.0], failures), log_unit=log_unit))

    def typical(self, life: Lifetime) -> Sample:
        return self.at(life.log_theta)

    def expect(self, task: Task, life: Lifetime, log_weight: Array = 0.0) -> Sums:
        return self.law.expect(
            lambda y, log_density: task.f(self.at(life.log_theta + y), log_density + log_weight),
            task.hints(self.design, life, log_weight),
        )


class Counted(SamplingLaw):
    """A Poisson number of failures in a fixed time on test."""

    discrete = True

    def typical(self, life: Lifetime) -> Sample:
        return Summary(self.design, totals(_TYPICAL_COUNT, self.design.known_exposure))

    def expect(self, task: Task, life: Lifetime, log_weight: Array = 0.0) -> Sums:
        def f(count: Array, log_mass: Array) -> Sums:
            sample = Summary(self.design, totals(count, self.design.known_exposure))
            return task.f(sample, log_mass + log_weight)

        law = Poisson(np.log(self.design.known_exposure) - life.log_theta)
        return law.expect(f, task.hints(self.design, life, log_weight))


class Shifted(SamplingLaw):
    """The first failure and the time on test after it, in the two-parameter exponential."""

    size = NODES

    def _at(self, first: Array, log_spacing: Array) -> Sample:
        assert self.design.plan
        n, r = self.design.plan.n, self.design.plan.r
        counts = np.moveaxis(stack([1, r - 1, n - r]), 0, -1)
        rows = Rows(group([0.0, 1.0], counts[..., :2]), group([0.0], counts[..., 2:]))
        return Summary(self.design, rows._replace(log_unit=log_spacing, shift=first))

    def typical(self, life: Lifetime) -> Sample:
        return self._at(life.location + np.exp(life.log_theta), life.log_theta)

    def expect(self, task: Task, life: Lifetime, log_weight: Array = 0.0) -> Sums:
        assert self.design.plan
        step = np.exp(life.log_theta) / self.design.plan.n
        # After a lone failure nothing follows, and any law will do for a spacing that is unused.
        later = LogGamma(np.maximum(self.design.plan.r - 1, 1))

        def given_first(wait: Array, log_density: Array) -> Sums:
            first, outer = life.location + step * wait, log_density + log_weight
            return later.expect(
                lambda y, log_inner: task.f(self._at(first, life.log_theta + y), outer + log_inner),
                task.hints(self.design, life, outer, first)._replace(tolerance=_INNER_TOLERANCE),
            )

        hints = task.hints(self.design, life, log_weight, life.location)
        waits = [(time - life.location) / step for time in _critical_times(task)]
        return UnitExponential().expect(
            given_first, Hints(waits, hints.values_per_node * PANELS, tolerance=_OUTER_TOLERANCE)
        )


def _critical_times(task: Task) -> list[Array]:
    """Return the times at which a first failure can make an estimate jump or kink."""
    times = list(task.quantity.times)
    for member in members(task.estimator):
        if isinstance(member, Prior) and member.nuisance:
            times += [*member.bounds]
    return times


@dataclass(frozen=True)
class Staged(SamplingLaw):
    """Two independent stages."""

    first: SamplingLaw
    second: SamplingLaw
    size = NODES

    @property
    def discrete(self) -> bool:  # type: ignore[override]
        return self.first.discrete or self.second.discrete

    def under(self, design: Design) -> SamplingLaw:
        first, second = design.stages
        return Staged(design, self.first.under(first), self.second.under(second))

    def typical(self, life: Lifetime) -> Sample:
        return Pair(self.first.typical(life), self.second.typical(life))

    def expect(self, task: Task, life: Lifetime, log_weight: Array = 0.0) -> Sums:
        def given_first(first: Sample, outer: Array) -> Sums:
            def f(second: Sample, weight: Array) -> Sums:
                return task.f(Pair(first, second), weight)

            # The estimator jumps only where the first stage's test changes its verdict, so the
            # inner integral gets a blank estimator, which reports no jumps.
            return self.second.expect(replace(task, f=f, estimator=Estimator()), life, outer)

        whole = replace(task, f=given_first, extra_values=task.extra_values * PANELS)
        return self.first.expect(whole, life, log_weight)


def _total_time_law(design: Design) -> SamplingLaw | None:
    """Return the law of the failures and the total time on test, if only one of them is random."""
    if design.order is not None:
        return Pivotal(design)
    return None if design.exposure is None else Counted(design)


def _known_laws(design: Design) -> Iterator[SamplingLaw]:
    """Yield the laws of the design's sufficient statistics, the cheapest to integrate first."""
    if pooled := _total_time_law(design):
        yield pooled
    elif design.shifted:
        yield Shifted(design)
    if design.two_stage:
        first, second = map(_total_time_law, design.stages)
        if first and second:
            yield Staged(design, first, second)


def _unmet_need(estimator: Estimator, law: SamplingLaw, quantity: Quantity) -> NeedsMore | None:
    """Try an estimator on a sample that holds only the law's statistic, and return what it lacks.

    A user's estimator does not declare what it reads, so running it is the only way to learn.
    """
    try:
        estimator.estimate(law.typical(law.design.family.standard_lifetime), quantity)
    except NeedsMore as need:
        return need
    return None


def _weighted_sum_law(estimator: Estimator, design: Design, quantity: Quantity) -> Pivotal | None:
    """Return the law of the weighted sum of timed ranks that an estimator reads, if that is all."""
    # Offered no sum at all, the estimator names the one that it wants.
    need = _unmet_need(estimator, Pivotal(design), quantity)
    if need is None or design.pivot(need.coefficients) is None:
        return None
    law = Pivotal(design, need.coefficients)
    return None if _unmet_need(estimator, law, quantity) else law


def exact_law(estimator: Estimator, design: Design, quantity: Quantity) -> SamplingLaw | None:
    """Return the simplest known law that holds all that the estimator asks of a sample."""
    if design.ranked:
        return _weighted_sum_law(estimator, design, quantity)
    enough = (law for law in _known_laws(design) if not _unmet_need(estimator, law, quantity))
    return next(enough, None)
