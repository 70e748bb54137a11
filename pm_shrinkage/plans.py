"""Test plans: how many units go on test, and what stops it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage._labels import Number, Spec

__all__ = ["Hybrid", "Progressive", "Ranks", "TwoStage", "TypeI", "TypeII", "WithReplacement"]


class Plan(Spec):
    """A way of running a life test.

    It says which units are on test, which failures are timed and what stops it. The defaults are
    those of n units that are neither replaced nor withdrawn early, with every failure timed. The
    methods are for a plan of one stage that holds single numbers.
    """

    #: The number of units.
    n: Number
    #: The number of failures that stops the test, if one does.
    r: Number
    #: The time that stops the test, if one does.
    stop: Number
    #: Whether failed units are replaced, so that only the count and the total time are recorded.
    replaces = False
    #: Whether the plan chooses which failures are timed, by their ranks.
    chooses_ranks = False

    @property
    def stages(self) -> tuple[Plan, ...]:
        """The one or two stages."""
        return (self,)

    @property
    def times_first_r(self) -> bool:
        """Whether the test runs until failure r, however long that takes, and times them all."""
        return self.r is not None and self.stop is None

    @property
    def fixed_exposure(self) -> Number:
        """The total time on test if it is settled in advance, or else None."""
        return None

    @property
    def random_numbers(self) -> int:
        """How many random numbers one simulated test takes."""
        return len(self.at_risk())

    def at_risk(self) -> np.ndarray:
        """Return the number of units on test just before each failure that could be seen."""
        return self.n - np.arange(self.n if self.r is None else self.r)

    def timed(self) -> slice | np.ndarray:
        """Return an index that picks the timed failures from all that could be seen."""
        return slice(None)

    def untimed(self) -> np.ndarray:
        """Return how many failures pass untimed just before each timed one, up to failure r."""
        return np.zeros(self.r, dtype=int)

    def withdrawn(self) -> np.ndarray:
        """Return how many working units leave at each timed failure, if failure r ends the test."""
        leaving = np.zeros_like(self.untimed())
        leaving[-1] = self.n - self.r
        return leaving


def as_plan(plan: Any) -> Plan:
    """Check a `plan` argument."""
    if plan is None:
        raise TypeError(
            "plan must be a plan from pms.plans, got None. Field data carry no plan; "
            "pms.plans.TypeII(test.n, test.failures) is the usual stand-in."
        )
    return _checks.instance("plan", plan, Plan, "a plan from pms.plans")


def _count(name: str, value: object) -> Number:
    return _checks.number(name, value, whole=True, at_least=1)


@dataclass(frozen=True, repr=False)
class TypeII(Plan):
    """Test n units until r have failed. With r = n the sample is complete.

    Examples
    --------
    >>> pms.simulate(pms.plans.TypeII(n=20, r=5), {"mean_life": 100}, random_seed=1).failures
    5
    """

    n: Number
    r: Number
    stop = None

    def __post_init__(self) -> None:
        self._set(n=_count("n", self.n), r=_count("r", self.r))
        _checks.ordered("r", self.r, "n", self.n, strict=False)


@dataclass(frozen=True, repr=False)
class TypeI(Plan):
    """Test n units until the time `stop`.

    Examples
    --------
    >>> pms.simulate(pms.plans.TypeI(n=20, stop=1), {"mean_life": 1e9}, random_seed=1).failures
    0
    """

    n: Number
    stop: Number
    r = None

    def __post_init__(self) -> None:
        self._set(n=_count("n", self.n), stop=_checks.number("stop", self.stop, above=0))


@dataclass(frozen=True, repr=False)
class Hybrid(Plan):
    """Test n units until r have failed or the time `stop`, whichever comes first.

    Examples
    --------
    >>> plan = pms.plans.Hybrid(n=20, r=5, stop=1000)
    >>> pms.simulate(plan, {"mean_life": 1}, random_seed=1).failures
    5
    """

    n: Number
    r: Number
    stop: Number

    def __post_init__(self) -> None:
        self._set(n=_count("n", self.n), r=_count("r", self.r))
        self._set(stop=_checks.number("stop", self.stop, above=0))
        _checks.ordered("r", self.r, "n", self.n, strict=False)


@dataclass(frozen=True, repr=False)
class Ranks(Plan):
    """Test n units and time only the failures of these ranks, counted from 1.

    This covers left, doubly, mid and multiply type II censoring.

    Examples
    --------
    >>> plan = pms.plans.Ranks(n=10, ranks=[1, 2, 5, 6, 8])
    >>> pms.simulate(plan, {"mean_life": 5}, random_seed=1).failures
    8
    """

    n: Number
    ranks: Sequence[int]
    stop = None
    chooses_ranks = True

    def __post_init__(self) -> None:
        ranks = _checks.column("ranks", self.ranks, whole=True, at_least=1)
        if not ranks.size:
            raise ValueError("ranks must hold at least one rank, got none.")
        if (steps := np.diff(ranks) <= 0).any():
            row = int(steps.argmax())
            raise ValueError(f"ranks must increase, got {ranks[row + 1]} after {ranks[row]}.")
        self._set(n=_count("n", self.n), ranks=tuple(ranks.tolist()))
        _checks.ordered("the last of the ranks", self.r, "n", self.n, strict=False)

    @property
    def r(self) -> int:  # type: ignore[override]
        """The number of failures, timed or not."""
        return self.ranks[-1]

    @property
    def times_first_r(self) -> bool:
        return len(self.ranks) == self.r

    def timed(self) -> np.ndarray:
        return np.subtract(self.ranks, 1)

    def untimed(self) -> np.ndarray:
        return np.diff(self.ranks, prepend=0) - 1


@dataclass(frozen=True, repr=False)
class Progressive(Plan):
    """Withdraw `removed[i]` working units at the i-th failure.

    Examples
    --------
    >>> pms.plans.Progressive(removed=[0, 0, 3, 0, 3, 0, 0, 5]).n
    19
    """

    removed: Sequence[int]
    stop = None

    def __post_init__(self) -> None:
        removed = _checks.column("removed", self.removed, whole=True, at_least=0)
        if not removed.size:
            raise ValueError("removed must hold a count for each failure, got none.")
        self._set(removed=tuple(removed.tolist()))

    @property
    def r(self) -> int:  # type: ignore[override]
        """The number of failures."""
        return len(self.removed)

    @property
    def n(self) -> int:  # type: ignore[override]
        """The number of units."""
        return self.r + sum(self.removed)

    def at_risk(self) -> np.ndarray:
        return np.cumsum(self.withdrawn()[::-1] + 1)[::-1]

    def withdrawn(self) -> np.ndarray:
        return np.array(self.removed)


@dataclass(frozen=True, repr=False)
class WithReplacement(Plan):
    """Keep n stands full until r failures or the time `stop`. Exponential lives only.

    Given both, the test ends at whichever comes first.

    Examples
    --------
    >>> plan = pms.plans.WithReplacement(n=2, r=7)
    >>> pms.simulate(plan, {"mean_life": 100}, random_seed=1).failures
    7
    """

    n: Number
    r: Number = None
    stop: Number = None
    replaces = True

    def __post_init__(self) -> None:
        if self.r is None and self.stop is None:
            raise ValueError("WithReplacement needs r or stop to end the test, got neither.")
        self._set(n=_count("n", self.n))
        if self.r is not None:
            self._set(r=_count("r", self.r))
        if self.stop is not None:
            self._set(stop=_checks.number("stop", self.stop, above=0))

    @property
    def fixed_exposure(self) -> Number:
        return self.n * self.stop if self.r is None else None

    @property
    def random_numbers(self) -> int:
        return 1


@dataclass(frozen=True, repr=False)
class TwoStage(Plan):
    """Run the plan `first`, and then `second` if the estimator asks for it.

    Examples
    --------
    >>> plan = pms.plans.TwoStage(pms.plans.TypeII(5, 5), pms.plans.TypeII(10, 10))
    >>> [stage.n for stage in pms.simulate(plan, {"rate": 2}, random_seed=1)]
    [5, 10]
    """

    first: Plan
    second: Plan
    r = None
    stop = None

    def __post_init__(self) -> None:
        for name, stage in vars(self).items():
            _checks.instance(name, stage, Plan, "a plan from pms.plans")
            if isinstance(stage, TwoStage):
                raise ValueError(f"{name} must be a plan of one stage, got {stage!r}.")

    @property
    def n(self) -> Number:  # type: ignore[override]
        """The number of units in both stages."""
        return self.first.n + self.second.n

    @property
    def stages(self) -> tuple[Plan, ...]:
        return self.first, self.second
