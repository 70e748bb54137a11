"""The numbers of an analysis, which the report, the JSON record and the saved files are made of."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from pm_shrinkage.analysis.gaps import Gaps
from pm_shrinkage.analysis.safety import RiskMethod, working_plan
from pm_shrinkage.analysis.settings import Settings
from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.posteriors import Posterior

#: A prior predictive tail below this counts as a conflict.
CONFLICT_LEVEL = 0.05


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Findings:
    """The fields of `Analysis`, which describes the public ones."""

    test: LifeTest
    exact: Posterior
    summary: pd.DataFrame
    confidence_bounds: pd.DataFrame
    jeffreys_bounds: pd.DataFrame | None = None
    estimates: pd.DataFrame
    conflict: float | None = None
    safe_range: Any = None
    idata: Any = None
    check: pd.DataFrame | None = None
    check_passed: bool | None = None
    missing: dict[str, str]
    notes: tuple[str, ...]
    settings: Settings
    #: The errors behind `missing`, and behind the notes in the tables.
    gaps: Gaps
    #: How the safe range was found, if it was.
    risk_method: RiskMethod | None = None

    @property
    def plan_source(self) -> str | None:
        """Where the plan came from: "stated", "inferred" or "assumed". None if there is none."""
        if self.exact.test.plan is None:
            return "assumed" if working_plan(self.test) else None
        return "stated" if self.test.plan else "inferred"

    @property
    def conflict_found(self) -> bool | None:
        """Whether the data conflict with the guess, or None if that could not be judged."""
        return None if self.conflict is None else self.conflict < CONFLICT_LEVEL
