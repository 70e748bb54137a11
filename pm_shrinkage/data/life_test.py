"""The record of a life test."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from os import PathLike

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pm_shrinkage import _checks
from pm_shrinkage._text import counted, show
from pm_shrinkage.data import columns
from pm_shrinkage.exceptions import DoubtfulReadingWarning, ShrinkageWarning
from pm_shrinkage.families import Family
from pm_shrinkage.plans import Plan, Progressive, Ranks, TypeI, TypeII, WithReplacement


class _CovariatesField:
    """A field that hands out copies, since a DataFrame cannot be made read-only."""

    def __get__(self, test: LifeTest | None, owner: type) -> pd.DataFrame:
        if test is None:
            return None  # How a dataclass asks for the field's default.
        table = vars(test)["covariates"]
        return pd.DataFrame(index=range(len(test.lower))) if table is None else table.copy()

    def __set__(self, test: LifeTest, covariates: columns.Covariates | None) -> None:
        # `LifeTest.__post_init__` checks it, and pairs its rows with the others.
        vars(test)["covariates"] = covariates


@dataclass(frozen=True, eq=False, repr=False)
class LifeTest:
    """An immutable life test: rows of (lower, upper, count), and the plan that produced them.

    Build one with a constructor below, or with `read`. In each row, `counts` units failed after
    `lower` and by `upper`. Equal bounds are a timed failure, an infinite `upper` is a survivor,
    and a `lower` of 0 is left censoring.

    Attributes
    ----------
    lower, upper, counts : ndarray
        The rows, read-only.
    plan : plan or None
        How the test was run, if that is known.
    totals : bool
        Whether the rows only stand in for totals, as `from_totals` makes them.
    reading : str or None
        How `read` understood the file, or the credit of a bundled data set. Equality ignores it.
    entry : ndarray
        The age at which each row came under observation: zeros, unless units entered late.
    covariates : DataFrame
        A copy of what else is known of each row, indexed from 0. Equality ignores it.
    doubts : tuple of warnings
        Those that `read` gave, which `analyze` repeats. Equality ignores them.

    Examples
    --------
    >>> pms.LifeTest.type2([83.5, 221, 356, 478, 535, 632], n=200)
    LifeTest(200 units, 6 failures, 194 survivors, plan=TypeII(n=200, r=6))
    """

    lower: np.ndarray
    upper: np.ndarray
    counts: np.ndarray
    plan: Plan | None = None
    totals: bool = False
    reading: str | None = None
    entry: np.ndarray = None  # type: ignore[assignment]
    covariates: _CovariatesField = _CovariatesField()
    doubts: tuple[ShrinkageWarning, ...] = ()

    def __post_init__(self) -> None:
        given = {name: getattr(self, name) for name in ("lower", "upper", "counts", "entry")}
        lower, upper, counts, entry, table = columns.paired(vars(self)["covariates"], **given)
        lower = columns.times("lower", lower)
        upper = _checks.column("upper", upper, at_least=0, infinite=True)
        counts = _checks.column("counts", counts, whole=True, at_least=0)
        columns.same_length(lower=lower, upper=upper, counts=counts)
        columns.same_length(lower=lower, covariates=table)
        vars(self)["covariates"] = None if table is None else table.copy().reset_index(drop=True)
        if (backward := lower > upper).any():
            row = int(backward.argmax())
            raise ValueError(
                f"lower must be at most upper, got lower = {show(lower[row])} and "
                f"upper = {show(upper[row])} at index {row}."
            )
        if not counts.any():
            raise ValueError("a life test must have at least one unit, got none.")
        entry = columns.entry_ages(entry, len(lower))
        if entry.any():
            columns.same_length(lower=lower, entry=entry)
            lower = columns.lower_after_entry(entry, lower, upper)
            if self.plan is not None:
                raise ValueError(f"plan must be None if units enter late, got {self.plan!r}.")
        else:
            entry = np.zeros(len(lower))
        rows = {"lower": lower, "upper": upper, "counts": counts, "entry": entry}
        for name, values in rows.items():
            values.flags.writeable = False
            object.__setattr__(self, name, values)

    @classmethod
    def complete(cls, times: ArrayLike) -> LifeTest:
        """Record a test in which every unit failed.

        Examples
        --------
        >>> pms.LifeTest.complete([3, 1, 2]).plan
        TypeII(n=3, r=3)
        """
        times = columns.failure_times(times)
        return cls.type2(times, len(times))

    @classmethod
    def type2(cls, times: ArrayLike, n: int) -> LifeTest:
        """Record a test of n units that stopped at the last of these failures.

        Examples
        --------
        >>> pms.LifeTest.type2([1, 2, 3, 5], n=10).counts.tolist()
        [1, 1, 1, 1, 6]
        """
        times = np.sort(columns.failure_times(times))
        n = _units(n, len(times))
        return cls._stopped(times, n, times[-1], TypeII(n, len(times)))

    @classmethod
    def type1(cls, times: ArrayLike, n: int, stop: float) -> LifeTest:
        """Record a test of n units that stopped at a fixed time. `times` may be empty.

        Examples
        --------
        >>> pms.LifeTest.type1([], n=3, stop=100).failures
        0
        """
        times = np.sort(columns.times("times", times))
        plan = TypeI(_units(n, len(times)), _checks.scalar("stop", stop, above=0))
        _checks.ordered("times", times.max(initial=0), "stop", plan.stop, strict=False)
        return cls._stopped(times, plan.n, plan.stop, plan)

    @classmethod
    def from_ranks(cls, times: ArrayLike, ranks: ArrayLike, n: int) -> LifeTest:
        """Record a test of n units in which only the failures of these ranks were timed.

        Ranks count from 1. The failures between them become interval rows.

        Examples
        --------
        >>> pms.LifeTest.from_ranks([2.0, 7.0], ranks=[2, 5], n=6).counts.tolist()
        [1, 1, 2, 1, 1]
        """
        times, ranks = _checks.aligned(times=times, ranks=ranks)
        times = columns.failure_times(times)
        ranks = _checks.column("ranks", ranks, whole=True, at_least=1)
        columns.same_length(times=times, ranks=ranks)
        order = np.lexsort((ranks, times))
        times, ranks = times[order], ranks[order]
        if (stuck := np.diff(ranks) <= 0).any():
            i = int(stuck.argmax())
            raise ValueError(
                f"ranks must increase with time, got rank {ranks[i]} at {show(times[i])} "
                f"and rank {ranks[i + 1]} at {show(times[i + 1])}."
            )
        plan = Ranks(_checks.scalar("n", n, whole=True, at_least=1), ranks.tolist())
        return cls._ended_by_failure(times, plan)

    @classmethod
    def progressive(cls, times: ArrayLike, removed: ArrayLike) -> LifeTest:
        """Record a test in which `removed[i]` working units were withdrawn at `times[i]`.

        Examples
        --------
        >>> pms.LifeTest.progressive([0.2, 0.8, 1.3], removed=[0, 3, 2]).n
        8
        """
        times, removed = _checks.aligned(times=times, removed=removed)
        times = columns.failure_times(times)
        removed = _checks.column("removed", removed, whole=True, at_least=0)
        columns.same_length(times=times, removed=removed)
        order = np.argsort(times, kind="stable")
        return cls._ended_by_failure(times[order], Progressive(removed[order].tolist()))

    @classmethod
    def from_events(
        cls,
        times: ArrayLike,
        failed: ArrayLike,
        counts: ArrayLike | None = None,
        *,
        entry: ArrayLike | None = None,
        covariates: columns.Covariates | None = None,
    ) -> LifeTest:
        """Record field data: a time for each row, and whether it ended in failure.

        The rows keep their order. Series and DataArrays are paired by their labels.

        Parameters
        ----------
        times : array_like
            Each row's age when it failed or was last seen working.
        failed : array_like
            True/false or 1/0.
        counts : array_like, optional
            The number of units in each row. One by default.
        entry : array_like or float, optional
            The age at which each row came under observation (left truncation). Give it if a
            unit that had failed before that age would be missing from the data.
        covariates : DataFrame, optional
            What else is known of each row, such as its lot. See `split`.

        Examples
        --------
        >>> pms.LifeTest.from_events([450, 460, 1150], failed=[1, 0, 1], counts=[1, 1, 2]).failures
        3
        """
        times, failed, counts, entry, table = columns.paired(
            covariates, times=times, failed=failed, counts=counts, entry=entry
        )
        times, flags = columns.times("times", times), columns.flags(failed)
        columns.same_length(times=times, failed=flags)
        return cls._unplanned(times, np.where(flags, times, np.inf), counts, entry, table)

    @classmethod
    def from_intervals(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        counts: ArrayLike | None = None,
        *,
        entry: ArrayLike | None = None,
        covariates: columns.Covariates | None = None,
    ) -> LifeTest:
        """Record inspections: each unit failed after `lower` and by `upper`.

        Equal bounds are a timed failure, ``upper = inf`` is a survivor and ``lower = 0`` is left
        censoring. The other arguments are those of `from_events`. A left-censored row with an
        `entry` age failed after that age, which becomes its `lower`.

        Examples
        --------
        >>> pms.LifeTest.from_intervals([0, 1, 3], [1, 3, np.inf], counts=[2, 1, 7]).failures
        3
        """
        lower, upper, counts, entry, table = columns.paired(
            covariates, lower=lower, upper=upper, counts=counts, entry=entry
        )
        return cls._unplanned(columns.times("lower", lower), upper, counts, entry, table)

    @classmethod
    def from_totals(
        cls, failures: int, total_time: float, stopped_at: str = "failure", *, n: int | None = None
    ) -> LifeTest:
        """Record only the number of failures and the total time on test. Exponential lives only.

        `stopped_at` is ``"failure"`` or ``"time"``. The plan is taken to be a test with
        replacement, on `n` stands if that is given. Only the two-stage estimators use `n`.

        Examples
        --------
        >>> pms.LifeTest.from_totals(7, 19_520, stopped_at="time").plan
        WithReplacement(n=1, r=None, stop=19520)
        """
        by_failure = _checks.choice("stopped_at", stopped_at, ("failure", "time")) == "failure"
        failures = _checks.scalar("failures", failures, whole=True, at_least=0)
        total = _checks.scalar("total_time", total_time, above=0)
        if by_failure and not failures:
            raise ValueError(
                "failures must be at least 1 in a test stopped at a failure, got 0. "
                "Pass stopped_at='time'."
            )
        n = 1 if n is None else _checks.scalar("n", n, whole=True, at_least=1)
        plan = WithReplacement(n, r=failures) if by_failure else WithReplacement(n, stop=total / n)
        time = np.array([total / max(failures, 1)])
        upper = time if failures else np.array([np.inf])
        return cls(time, upper, np.array([max(failures, 1)]), plan, totals=True)

    @classmethod
    def _unplanned(
        cls,
        lower: np.ndarray,
        upper: ArrayLike,
        counts: ArrayLike | None,
        entry: ArrayLike | None,
        covariates: pd.DataFrame | None,
    ) -> LifeTest:
        """Build from columns that are already paired, and so must lose their labels."""
        upper = _checks.sequence("upper", upper)
        counts = np.ones(len(lower), int) if counts is None else _checks.sequence("counts", counts)
        covariates = None if covariates is None else covariates.reset_index(drop=True)
        if entry is not None:
            entry = columns.entry_ages(entry, len(lower))
            columns.same_length(lower=lower, entry=entry)
        return cls(lower, upper, counts, entry=entry, covariates=covariates)  # type: ignore[arg-type]

    @classmethod
    def _ended_by_failure(cls, times: np.ndarray, plan: Plan) -> LifeTest:
        """Give each timed failure three rows: those untimed before it, it, and those withdrawn."""
        lower = np.column_stack([np.r_[0.0, times[:-1]], times, times])
        upper = np.column_stack([times, times, np.full_like(times, np.inf)])
        counts = np.column_stack([plan.untimed(), np.ones(len(times), int), plan.withdrawn()])
        return cls._occupied(lower.ravel(), upper.ravel(), counts.ravel(), plan)

    @classmethod
    def _stopped(cls, times: np.ndarray, n: int, end: float, plan: Plan) -> LifeTest:
        counts = np.append(np.ones(len(times), dtype=int), n - len(times))
        return cls._occupied(np.append(times, end), np.append(times, np.inf), counts, plan)

    @classmethod
    def _occupied(
        cls, lower: np.ndarray, upper: np.ndarray, counts: np.ndarray, plan: Plan
    ) -> LifeTest:
        keep = counts > 0
        return cls(lower[keep], upper[keep], counts[keep], plan)

    @property
    def n(self) -> int:
        """The number of units. Totals do not record it, and count each failure as one."""
        return int(self.counts.sum())

    @property
    def failures(self) -> int:
        """The number of units known to have failed, whether timed or found at an inspection."""
        return int(self.counts[np.isfinite(self.upper)].sum())

    @property
    def has_late_entry(self) -> bool:
        """Whether some row came under observation at an age above 0."""
        return bool(self.entry.any())

    def split(self, by: Hashable | list[Hashable]) -> dict[Hashable, LifeTest]:
        """Return a test for each value of a covariate, in sorted order.

        A list of covariates gives a test for each combination, keyed by tuples. The parts have
        no plan, and a value that only rows of no units hold gets no test.

        Examples
        --------
        >>> lots = {"lot": ["A", "B", "A"]}
        >>> test = pms.LifeTest.from_events([450, 460, 1150], [1, 0, 1], covariates=lots)
        >>> test.split("lot")["A"]
        LifeTest(2 units, 2 failures, 0 survivors, plan=None)
        """
        table = self.covariates
        return {
            value: LifeTest(
                self.lower[rows],
                self.upper[rows],
                self.counts[rows],
                entry=self.entry[rows],
                covariates=table.iloc[rows],
                doubts=tuple(d for d in self.doubts if isinstance(d, DoubtfulReadingWarning)),
            )
            for value, rows in columns.groups(table, by).items()
            if self.counts[rows].any()
        }

    def to_frame(self) -> pd.DataFrame:
        """Return the rows as a table, with a column `entry` if some entered late.

        ``test.to_frame().join(test.covariates)`` adds the covariates.

        Examples
        --------
        >>> pms.LifeTest.type1([2.5], n=4, stop=3).to_frame()
           lower  upper  count
        0    2.5    2.5      1
        1    3.0    inf      3
        """
        frame = pd.DataFrame({"lower": self.lower, "upper": self.upper, "count": self.counts})
        return frame.assign(entry=self.entry) if self.has_late_entry else frame

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, LifeTest):
            return NotImplemented
        return self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # Through the constructor, so that a copy is read-only too.
        rows = (self.lower, self.upper, self.counts)
        return type(self), (
            *rows,
            self.plan,
            self.totals,
            self.reading,
            self.entry,
            self.covariates,
            self.doubts,
        )

    def _key(self) -> tuple[object, ...]:
        rows = (self.lower + 0.0, self.upper + 0.0, self.counts, self.entry + 0.0)
        return *(column.tobytes() for column in rows), self.plan, self.totals

    def __repr__(self) -> str:
        failures = counted(self.failures, "failure")
        if self.totals:
            held = f"{failures} in a total time of {self.lower @ self.counts:.12g}"
        else:
            survivors = counted(self.n - self.failures, "survivor")
            held = f"{counted(self.n, 'unit')}, {failures}, {survivors}"
        if self.has_late_entry:
            held += f", {self.counts[self.entry > 0].sum():,} entered late"
        return f"LifeTest({held}, plan={self.plan!r})"


def as_test(test: LifeTest, family: Family) -> LifeTest:
    """Check a `test` argument, and that the family can describe it."""
    if isinstance(test, pd.DataFrame | pd.Series | str | PathLike):
        raise TypeError(
            f"test must be a LifeTest, got a {type(test).__name__}. "
            "Use pms.read(...) to make one from a table or a file."
        )
    _checks.instance("test", test, LifeTest, "a LifeTest")
    if test.totals and not family.is_exponential:
        raise ValueError(
            f"family must be Exponential() for a test given by its totals, got {family!r}. "
            "Other families need the individual times."
        )
    if not family.can_fail_at_zero:
        at_zero = (test.upper == 0) & (test.counts > 0)
        if at_zero.any():
            raise ValueError(
                f"the row at index {at_zero.argmax()} is a failure at time 0, where the density of "
                f"{family!r} is zero or infinite. Record it as an interval from 0 instead."
            )
    return test


def with_evident_plan(test: LifeTest) -> LifeTest:
    """Give a test that has no plan the type I or type II plan that its rows show, if any."""
    held = test.counts > 0
    lower, upper = test.lower[held], test.upper[held]
    timed, survived = lower == upper, np.isinf(upper)
    if test.plan is not None or test.has_late_entry or not np.all(timed | survived):
        return test
    end = lower.max()
    if np.any(lower[survived] < end) or end == 0:
        return test
    if np.any(lower[timed] == end):
        return replace(test, plan=TypeII(test.n, test.failures))
    return replace(test, plan=TypeI(test.n, float(end)))


def stopped_at_failure(test: LifeTest) -> bool:
    """Say whether failures, and never the clock, ended the observation of every unit.

    With no plan, the rows must be those of type II or progressive censoring, in which every
    survivor leaves at the time of a failure.
    """
    if test.plan:
        return test.plan.stop is None or test.failures == test.plan.r
    held = test.counts > 0
    lower, upper = test.lower[held], test.upper[held]
    return not test.has_late_entry and bool(np.isin(lower, lower[lower == upper]).all())


def _units(n: object, failures: int) -> int:
    n = _checks.scalar("n", n, whole=True, at_least=1)
    _checks.ordered("the number of failures", failures, "n", n, strict=False)
    return n  # type: ignore[return-value]
