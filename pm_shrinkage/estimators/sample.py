"""What an estimator sees."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage.data.life_test import LifeTest, as_test, with_evident_plan
from pm_shrinkage.data.likelihood import Likelihood, likelihood_of
from pm_shrinkage.data.rows import Group, Rows
from pm_shrinkage.estimators.design import Design
from pm_shrinkage.exceptions import AssumedPlanWarning, UndefinedError
from pm_shrinkage.families import Family
from pm_shrinkage.numerics import Array, Mask
from pm_shrinkage.plans import Plan, Ranks, TwoStage, TypeII
from pm_shrinkage.quantities import LOCATION, QuantityLike, as_quantity


class NeedsMore(Exception):
    """An estimator asked a summary for what it does not hold, so that its law will not serve."""

    def __init__(self, coefficients: np.ndarray | None = None) -> None:
        #: The sum over the timed ranks that was asked for, if it was one.
        self.coefficients = coefficients


class Sample:
    """One life test or a whole array of them, as `Estimator.estimate` receives it.

    Its numbers are floats or arrays that broadcast against each other and against the
    estimator's own. An estimator that uses only `failures`, `total_time` and `first_failure`
    gets an exact risk wherever those have a known law; one that reads `times` is simulated. A test
    with replacement has neither `times` nor `first_failure`.

    Attributes
    ----------
    family : family
    plan : plan or None

    Examples
    --------
    >>> class Shy(pms.estimators.Estimator):
    ...     def estimate(self, sample, quantity):
    ...         return sample.plug_in(quantity, sample.total_time / (sample.failures + 1))
    >>> round(pms.estimate(pms.LifeTest.complete([1, 2, 9]), Shy(), "mean_life"), 6)
    3.0
    """

    def __init__(self, design: Design, rows: Rows | None = None) -> None:
        self.plan: Plan | None = design.plan
        self.family: Family = design.family
        self.design, self._given_rows = design, rows
        self._reasons: list[tuple[Mask, UndefinedError]] = []
        self._cache: dict[object, Any] = {}

    @property
    def n(self) -> Array:
        """The number of units, or of stands in a test with replacement."""
        return self.plan.n if self.plan else self.rows.units

    @property
    def failures(self) -> Array:
        """The number of failures."""
        return self.rows.failures

    @property
    def total_time(self) -> Array:
        """The sum over the units of (age reached)^v - (entry age)^v.

        The power v is the family's: 1 / shape for the log-normal, and 1 if the shape is unknown.
        """
        return np.exp(self.likelihood.log_exposure) + self.n * self.rows.shift

    @property
    def first_failure(self) -> Array:
        """The earliest time by which a unit is known to have failed, or ``inf``."""
        self._require_times()
        return self.rows.first_failure

    @property
    def times(self) -> np.ndarray:
        """The timed failures in order, along an extra last axis that is padded with NaN."""
        self._require_times()
        timed, log_unit = self.rows.timed, self.rows.log_unit
        times = np.where(timed.counts > 0, timed.lower, np.nan)
        return np.sort(times, axis=-1) * np.exp(log_unit)[..., None]

    def plug_in(self, quantity: QuantityLike, theta: Array, other: Array | None = None) -> Array:
        """Return a quantity at this theta, and at this location or shape if the family has one.

        Theta is scale^v. That also serves the log-normal and log-logistic, which report no theta.

        Examples
        --------
        >>> class FromFirst(pms.estimators.Estimator):
        ...     def estimate(self, sample, quantity):
        ...         return sample.plug_in(quantity, sample.n * sample.first_failure)
        >>> round(pms.estimate(pms.LifeTest.type2([2, 5], n=10), FromFirst(), "rate"), 6)
        0.05
        """
        if (other is None) != (self.family.nuisance is None):
            rule = f"the {self.family.nuisance.name}" if self.family.nuisance else "left out"
            raise ValueError(f"other must be {rule} for {self.family!r}, got {other!r}.")
        life = self.family.standard_lifetime if other is None else self.family.given(other)
        return as_quantity(quantity).value(life.at(np.log(theta)))

    def undefined(self, value: Array, where: Mask, reason: str, remedy: str = "") -> Array:
        """Return the value with NaN wherever the estimator has none, and record why.

        The `remedy` says what to use instead.

        Examples
        --------
        >>> class Third(pms.estimators.Estimator):
        ...     def estimate(self, sample, quantity):
        ...         value = sample.plug_in(quantity, sample.total_time / sample.failures)
        ...         return sample.undefined(value, sample.failures < 3, "it needs three failures.")
        >>> pms.compare(pms.LifeTest.complete([2, 5]), [Third()]).note.tolist()
        ['it needs three failures.']
        """
        if not np.any(where):
            return value
        self._reasons.append((where, UndefinedError(reason, remedy)))
        return np.where(where, np.nan, value)

    # What follows serves the package's own estimators. It is not in the API reference, and so
    # may change.

    @property
    def rows(self) -> Rows:
        """The rows, which in a `Summary` only stand in for the sufficient statistics."""
        if self._given_rows is None:
            raise NeedsMore
        return self._given_rows

    @property
    def full_rows(self) -> Rows:
        """The rows as observed. Asking for them makes a risk be simulated."""
        return self.rows

    def _require_times(self) -> None:
        if self.plan and self.plan.replaces:
            raise UndefinedError(
                "a test with replacement, or one given by its totals, has no individual times.",
                "Use the failures and the total time.",
            )

    def undefined_if_no_time(self, log_time: Array) -> Array:
        """Leave out the tests whose total time on test is 0."""
        reason = "no unit is known to have lasted any time."
        return self.undefined(log_time, log_time == -np.inf, reason, "Use Bayes(prior).")

    @property
    def evident_design(self) -> Design:
        """The design that the data state, or that their rows show."""
        return self.design

    @property
    def sampling_design(self) -> Design:
        """The design that sampling laws use. For data with no plan, it may assume one."""
        return self.design

    @property
    def stages(self) -> tuple[Sample, ...]:
        """The sample of each stage."""
        return (self,)

    @cached_property
    def likelihood(self) -> Likelihood:
        """The likelihood of theta, for a family with no other unknown."""
        return likelihood_of(self.rows, self.family.standard_lifetime)

    @cached_property
    def log_time_after_first(self) -> Array:
        """The log of the time on test after the first failure."""
        rows = self.rows._replace(log_unit=0.0, shift=0.0)
        later = likelihood_of(rows.since(rows.first), self.family.standard_lifetime)
        return later.log_exposure + self.rows.log_unit

    def log_weighted_sum(self, coefficients: np.ndarray) -> Array:
        """Return the log of a weighted sum of the timed ranks, each to the power v."""
        times, v = self.rows.timed.lower, self.family.standard_lifetime.v
        if v == 1:
            return np.log(times @ coefficients) + self.rows.log_unit
        last = times[..., -1]
        total = (times / last[..., None]) ** v @ coefficients
        return np.log(total) + v * (np.log(last) + self.rows.log_unit)

    def shared(self, key: object, compute: Callable[[], Any]) -> Any:
        """Compute something that several estimators share, and keep its reasons with it."""
        if key in self._cache:
            value, reasons = self._cache[key]
            self._reasons += reasons
            return value
        known, value = len(self._reasons), compute()
        self._cache[key] = value, self._reasons[known:]
        return value

    def forget_reasons(self) -> None:
        """Drop the reasons that `undefined` recorded, before another estimate is made."""
        self._reasons.clear()

    def why_undefined(self, missing: Mask) -> UndefinedError:
        """Return the error that says why an estimate is NaN."""
        reasons = (reason for where, reason in self._reasons if np.any(where & missing))
        return next(reasons, UndefinedError("its formula gives no number for these data."))


class Summary(Sample):
    """Rows that only stand in for the sufficient statistics."""

    @property
    def times(self) -> np.ndarray:
        raise NeedsMore

    @property
    def full_rows(self) -> Rows:
        raise NeedsMore

    @property
    def first_failure(self) -> Array:
        if self.family.nuisance != LOCATION:
            raise NeedsMore
        return super().first_failure

    @property
    def stages(self) -> tuple[Sample, ...]:
        if self.design.two_stage:
            raise NeedsMore
        return (self,)


class Combination(Sample):
    """Nothing but one weighted sum of the timed ranks."""

    def __init__(self, design: Design, coefficients: np.ndarray | None, log_value: Array) -> None:
        super().__init__(design)
        self._coefficients, self._log_value = coefficients, log_value

    @property
    def failures(self) -> Array:
        assert self.plan
        return self.plan.r

    def log_weighted_sum(self, coefficients: np.ndarray) -> Array:
        if self._coefficients is None or not np.array_equal(coefficients, self._coefficients):
            raise NeedsMore(coefficients)
        return self._log_value


class Observed(Sample):
    """A real test."""

    def __init__(self, test: LifeTest, family: Family) -> None:
        self._test, rows = as_test(test, family), Rows.of(test)
        super().__init__(Design(test.plan, family), rows)

    @property
    def times(self) -> np.ndarray:
        self._require_times()
        timed = self.rows.timed
        return np.sort(np.repeat(timed.lower, timed.counts.astype(int)))

    @property
    def evident_design(self) -> Design:
        return Design(with_evident_plan(self._test).plan, self.family)

    @property
    def sampling_design(self) -> Design:
        return self.shared(Design, self._assume_plan)

    def _assume_plan(self) -> Design:
        test, rows = self._test, self.rows
        if test.plan or test.has_late_entry or not test.failures or rows.intervals.units:
            return self.design
        assumed = Design(TypeII(test.n, test.failures), self.family)
        # With a location, the law needs a second failure, and every unit on test at the first.
        shifted = assumed.shifted and test.failures > 1 and test.lower.min() >= rows.first
        if assumed.order is None and not shifted:
            return self.design
        if with_evident_plan(test).plan != assumed.plan:
            _checks.warn(
                f"The data state no plan, so their sampling law assumes {assumed.plan!r}.",
                AssumedPlanWarning,
            )
        return assumed

    def log_weighted_sum(self, coefficients: np.ndarray) -> Array:
        # An untimed failure between two tied ones has a row like a timed one, so go by rank.
        assert isinstance(self.plan, Ranks)
        times = self._test.upper[np.searchsorted(np.cumsum(self._test.counts), self.plan.ranks)]
        timed = Rows(Group(times, times, np.ones(len(times))))
        return Sample(self.design, timed).log_weighted_sum(coefficients)


class Pair(Sample):
    """Both stages of a test. Most estimators see them pooled."""

    def __init__(self, first: Sample, second: Sample) -> None:
        plan = TwoStage(first.plan, second.plan) if first.plan and second.plan else None
        super().__init__(Design(plan, first.family))
        self._pair = first, second
        first._reasons = second._reasons = self._reasons

    @property
    def stages(self) -> tuple[Sample, ...]:
        return self._pair

    @property
    def n(self) -> Array:
        return sum(stage.n for stage in self._pair)

    @property
    def times(self) -> np.ndarray:
        return np.sort(_joined([stage.times for stage in self._pair]), axis=-1)

    @property
    def first_failure(self) -> Array:
        first, second = self._pair
        return np.minimum(first.first_failure, second.first_failure)

    @property
    def sampling_design(self) -> Design:
        first, second = (stage.sampling_design.plan for stage in self._pair)
        return Design(TwoStage(first, second) if first and second else None, self.family)

    @cached_property
    def rows(self) -> Rows:  # type: ignore[override]
        stages = [stage.rows for stage in self._pair]
        units = [np.exp(rows.log_unit)[..., None] for rows in stages]

        def pooled(kind: Sequence[Group]) -> Group:
            lower = _joined([group.lower * unit for group, unit in zip(kind, units, strict=True)])
            upper = _joined([group.upper * unit for group, unit in zip(kind, units, strict=True)])
            return Group(lower, upper, _joined([group.counts for group in kind]))

        timed, survivors, intervals = map(pooled, zip(*(r.groups for r in stages), strict=True))
        if not any(rows.has_late_entry for rows in stages):
            return Rows(timed, survivors, intervals)
        return Rows(timed, survivors, intervals, followed=pooled(list(map(_followed, stages))))


def _followed(rows: Rows) -> Group:
    """Return each row from its entry age, which may be 0, to the age it is known to reach."""
    if rows.has_late_entry:
        return rows.followed
    reached = _joined([group.lower for group in rows.groups])
    return Group(np.zeros_like(reached), reached, _joined([group.counts for group in rows.groups]))


def _joined(columns: list[np.ndarray]) -> np.ndarray:
    batch = np.broadcast_shapes(*(rows.shape[:-1] for rows in columns))
    return np.concatenate([np.broadcast_to(rows, batch + rows.shape[-1:]) for rows in columns], -1)


def as_sample(test: Any, family: Family) -> Sample:
    """Check a `test` argument: a life test, or the pair that two stages give."""
    if isinstance(test, tuple | list) and len(test) == 2:
        return Pair(Observed(test[0], family), Observed(test[1], family))
    return Observed(test, family)
