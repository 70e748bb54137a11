"""Whether the family fits, and where other families that fit would give another answer."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from pm_shrinkage._labels import axis
from pm_shrinkage.analysis.notes import noting_warnings
from pm_shrinkage.analysis.prior import last_time
from pm_shrinkage.analysis.settings import Settings
from pm_shrinkage.analysis.wording import FUTURE_FAILURES
from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.estimators import MLE
from pm_shrinkage.estimators.apply import estimate
from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.families import Exponential, Family, Gamma, LogLogistic, LogNormal, Weibull
from pm_shrinkage.goodness import LEVEL, LITTLE_POWER, compare_families
from pm_shrinkage.quantities import RATE, SCALE, THETA, Quantity, Reliability

#: Two answers that differ by more than this factor could lead to different decisions.
FACTOR = 1.5
_RIVALS = (Exponential(), Weibull(), LogNormal(), LogLogistic(), Gamma())


@dataclass(frozen=True, eq=False)
class FamilyCheck:
    """The family of an analysis beside its rivals."""

    own: Family
    #: By their names in the table.
    families: dict[str, Family]
    #: From `compare_families`, with the expected number of future failures if there is a horizon.
    table: pd.DataFrame

    @property
    def p_value(self) -> float | None:
        """The p-value of the analysis's family, or None if it could not be checked."""
        value = float(self.table.loc[repr(self.own), "p_value"])
        return None if np.isnan(value) else value

    @property
    def power(self) -> float:
        """The chance that the check would have found a wrong family."""
        return self.table.attrs["power"][repr(self.own)]

    @property
    def is_rejected(self) -> bool:
        """Whether the data show that the family does not fit."""
        return self.p_value is not None and self.p_value < LEVEL

    @property
    def is_weak(self) -> bool:
        """Whether the family passed a check that a wrong one could well pass too."""
        return self.p_value is not None and self.p_value >= LEVEL and self.power < LITTLE_POWER

    @property
    def fitting(self) -> pd.DataFrame:
        """The rows of the families that have an MLE, and that the data do not reject."""
        table = self.table
        return table[table["aic"].notna() & ~(table["p_value"] < LEVEL)]

    @property
    def best_rival(self) -> Family | None:
        """The other family with the least AIC, among those that fit."""
        others = self.fitting.drop(index=repr(self.own), errors="ignore")
        return self.families[others["aic"].idxmin()] if len(others) else None


class Disagreement(NamedTuple):
    """A result's MLE in each family that fits, from the gloomiest to the brightest."""

    estimates: dict[Family, float]
    #: Whether it is a reliability, which ratios compare by the chance of failure.
    is_chance: bool = False

    @property
    def sizes(self) -> dict[Family, float]:
        """The estimates on the scale on which they are compared."""
        return {one: 1 - x if self.is_chance else x for one, x in self.estimates.items()}

    @property
    def is_large(self) -> bool:
        """Whether the families could lead to different decisions."""
        sizes = self.sizes.values()
        return max(sizes, default=0) > FACTOR * min(sizes, default=0)


def comparable(quantities: list[Quantity]) -> list[Quantity]:
    """Keep the quantities that mean the same in every family."""
    return [q for q in quantities if not q.independent_of_theta and q not in (RATE, SCALE, THETA)]


def check_family(test: LifeTest, settings: Settings) -> FamilyCheck:
    """Fit the analysis's family and the usual ones."""
    if test.totals:
        raise UndefinedError("totals hold no failure times.")
    if not test.failures:
        raise UndefinedError("nothing failed.")
    families = {repr(family): family for family in (settings.family, *_RIVALS)}
    # Any warning here is about a model other than the report's own.
    with noting_warnings([]):
        table = compare_families(
            test,
            list(families.values()),
            comparable(settings.quantities),
            random_seed=settings.random_seed,
        )
        if settings.horizon:
            expected = [_failures(test, families[name], settings.horizon) for name in table.index]
            table.insert(table.columns.get_loc("note"), FUTURE_FAILURES, expected)
    return FamilyCheck(settings.family, families, table)


def _failures(test: LifeTest, family: Family, horizon: float) -> float:
    """Return how many survivors fail within the horizon on average, at a family's MLE."""
    survived = np.isinf(test.upper)
    ages, which = np.unique(test.lower[survived], return_inverse=True)
    try:
        lasting = estimate(test, MLE(), Reliability(horizon, age=axis("age", ages)), family)
    except ValueError:
        # The family's row has a note that says why it has no MLE.
        return np.nan
    return float(test.counts[survived] @ (1 - lasting.values[which]))


def disagreements(
    test: LifeTest, settings: Settings, check: FamilyCheck, medians: pd.Series
) -> dict[str, Disagreement]:
    """Return the results that lie beyond the data, and on which the families that fit differ."""

    def estimates(name: str, rising: bool) -> dict[Family, float]:
        values = check.fitting[name].dropna().sort_values(ascending=rising)
        return {check.families[key]: value for key, value in values.items()}

    first, last = ages_covered(test)
    beyond = {}
    for quantity in comparable(settings.quantities):
        name = quantity.name
        # A reliability or a hazard is at given ages. The others are ages themselves.
        ages = quantity.times or (medians[name], check.table.loc[repr(check.own), name])
        if any(age < first or age > last for age in ages):
            beyond[name] = Disagreement(estimates(name, quantity.rising), quantity.ceiling == 1)
    if settings.horizon:
        oldest = test.lower[np.isinf(test.upper) & (test.counts > 0)].max()
        if oldest + settings.horizon > last:
            beyond[FUTURE_FAILURES] = Disagreement(estimates(FUTURE_FAILURES, rising=False))
    return {name: found for name, found in beyond.items() if found.is_large}


def ages_covered(test: LifeTest) -> tuple[float, float]:
    """Return the age by which the first failure was seen, and the last age in the data."""
    return float(test.upper[test.counts > 0].min()), last_time(test)
