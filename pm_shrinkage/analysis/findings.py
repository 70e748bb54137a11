"""The numbers of an analysis, which the report, the JSON record and the saved files are made of."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from pm_shrinkage.analysis.fit import Disagreement, FamilyCheck, disagreements
from pm_shrinkage.analysis.gaps import Gaps
from pm_shrinkage.analysis.layout import DIGITS, figure
from pm_shrinkage.analysis.safety import RiskMethod, working_plan
from pm_shrinkage.analysis.settings import Settings
from pm_shrinkage.analysis.wording import Wording
from pm_shrinkage.data.life_test import LifeTest, with_evident_plan
from pm_shrinkage.exceptions import ShrinkageWarning
from pm_shrinkage.goodness import LEVEL
from pm_shrinkage.plans import Plan


class Forecast(NamedTuple):
    """How many survivors fail within the horizon. Intervals are named as in the summary."""

    survivors: int
    mean: float
    median: int
    lower: int
    upper: int
    at_most: int
    chance_of_none: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Findings:
    """The fields of `Analysis`, which describes the public ones."""

    test: LifeTest
    #: A `Posterior`, or None where there is no guess and the data alone give none.
    exact: Any
    summary: pd.DataFrame
    confidence_bounds: pd.DataFrame
    jeffreys_bounds: pd.DataFrame | None = None
    estimates: pd.DataFrame
    conflict: float | None = None
    safe_range: Any = None
    idata: Any = None
    check: pd.DataFrame | None = None
    check_passed: bool | None = None
    #: Whether the check was asked for but could not run, so that it neither passed nor failed.
    sampler_stopped: bool = False
    notes: tuple[str, ...] = ()
    settings: Settings
    #: The errors behind `missing`, and behind the notes in the tables.
    gaps: Gaps
    #: How the safe range was found, if it was.
    risk_method: RiskMethod | None = None
    family_check: FamilyCheck | None = None
    forecast: Forecast | None = None
    #: What the optimal estimator promises, followed by any doubts that it holds here.
    promise: tuple[str, ...] = ()
    #: The warnings about how the data were read, and about groups among them.
    doubts: tuple[ShrinkageWarning, ...] = ()
    #: The ends of its range, "lower" or "upper", at which the second parameter piles up.
    piled_up: tuple[str, ...] = ()
    wording: Wording = field(default_factory=Wording)

    @property
    def missing(self) -> dict[str, str]:
        """The reason for each part that was not computed."""
        return {part: self.wording.error(error) for part, error in self.gaps.parts.items()}

    @property
    def plan(self) -> Plan | None:
        """The plan that the risks take the test to have followed."""
        return working_plan(with_evident_plan(self.test))

    @property
    def plan_source(self) -> str | None:
        """Where the plan came from: "stated", "inferred" or "assumed". None if there is none."""
        if with_evident_plan(self.test).plan is None:
            return "assumed" if self.plan else None
        return "stated" if self.test.plan else "inferred"

    @property
    def conflict_found(self) -> bool | None:
        """Whether the data conflict with the guess, or None if that could not be judged."""
        return None if self.conflict is None else self.conflict < LEVEL

    @property
    def has_confidence_bounds(self) -> bool:
        """Whether the chi-square bounds apply."""
        return bool(self.confidence_bounds["at_least"].notna().any())

    @property
    def bounds_without_guess(self) -> pd.DataFrame | None:
        """The confidence bounds or else Jeffreys', or None if the data alone give no bounds."""
        return self.confidence_bounds if self.has_confidence_bounds else self.jeffreys_bounds

    @cached_property
    def disagreements(self) -> dict[str, Disagreement]:
        """The results that lie beyond the data and depend on the family, by name."""
        if self.family_check is None:
            return {}
        return disagreements(self.test, self.settings, self.family_check, self.summary["median"])

    def table(self, part: str) -> pd.DataFrame | None:
        """Return one of the tables, with its notes in this result's wording."""
        table = getattr(self, part)
        if table is None:
            return None
        notes = {
            row: " Also, ".join(dict.fromkeys(map(self.wording.error, errors)))
            for row, errors in self.gaps.rows[part].items()
        }
        return table.assign(note=[notes.get(row, "") for row in table.index])

    def written(self, name: str, value: float) -> str:
        """Write a quantity's value with enough digits to resolve its interval."""
        lower, upper = self.summary.loc[name, ["lower", "upper"]]
        if value < upper - lower or not lower < upper < math.inf:
            return figure(value)
        # Two more digits than it takes to tell the interval's ends apart.
        resolving = 2 + math.ceil(math.log10(upper / (upper - lower)))
        return figure(value, min(max(DIGITS, resolving), sys.float_info.dig))
