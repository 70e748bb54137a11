"""An analysis of each group in a test, side by side."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pm_shrinkage._text import show
from pm_shrinkage.analysis import answer, report
from pm_shrinkage.analysis.cautions import MOST_GROUPS, cautions
from pm_shrinkage.analysis.doubts import doubts_of
from pm_shrinkage.analysis.fit import FamilyCheck
from pm_shrinkage.analysis.layout import Section, TextTable, as_text, figure
from pm_shrinkage.analysis.record import FORMAT_VERSION, GROUPS_FORMAT, package_version
from pm_shrinkage.analysis.result import Analysis
from pm_shrinkage.analysis.wording import Wording, family_name, label, listed, percent
from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.exceptions import DoubtfulReadingWarning, PooledGroupsWarning


@dataclass(frozen=True, eq=False, repr=False)
class Groups:
    """The analyses of the groups, by their names. It prints and saves as an `Analysis` does."""

    test: LifeTest
    by: list[str]
    analyses: dict[str, Analysis]
    #: Why each of the other groups has no analysis.
    refused: dict[str, str]
    wording: Wording

    @property
    def check_passed(self) -> bool | None:
        """False if any group's MCMC check failed, and None if none was run."""
        run = [one.check_passed for one in self.analyses.values() if one.check_passed is not None]
        return all(run) if run else None

    @property
    def sampler_stopped(self) -> bool:
        """Whether any group's MCMC check could not run."""
        return any(one.sampler_stopped for one in self.analyses.values())

    def to_dict(self) -> dict[str, Any]:
        """Return each group's JSON record, and the reasons for those that have none."""
        return {
            "format": GROUPS_FORMAT,
            "format_version": FORMAT_VERSION,
            "package_version": package_version(),
            "by": self.by,
            "groups": {name: result.to_dict() for name, result in self.analyses.items()},
            "not_analysed": self.refused,
        }

    def save(self, directory: str | os.PathLike[str]) -> list[Path]:
        """Write this report and its JSON, and a directory for each group."""
        from pm_shrinkage.analysis.saving import save_groups

        return save_groups(self.to_dict(), str(self), self.analyses, Path(directory).expanduser())

    def __repr__(self) -> str:
        return as_text(_sections(self))


def analyze_groups(
    test: LifeTest, by: list[str], analyze: Callable[[LifeTest], Analysis], wording: Wording
) -> Groups:
    """Analyse the units that share each value of some covariates. One refusal stops no other."""
    analyses, errors = {}, {}
    for name, part in _parts(test, by).items():
        try:
            analyses[name] = analyze(part)
        except ValueError as error:
            errors[name] = error
    if not analyses:
        raise next(iter(errors.values()))
    refused = {name: wording.message(str(error)) for name, error in errors.items()}
    return Groups(test, by, analyses, refused, wording)


def _parts(test: LifeTest, by: list[str]) -> dict[str, LifeTest]:
    """Split a test, and tell each part where it came from."""
    columns = listed([repr(name) for name in by])
    for doubt in test.doubts:
        if isinstance(doubt, PooledGroupsWarning) and doubt.modes and {*doubt.columns} & {*by}:
            raise ValueError(f"by must name what set the units apart before they failed. {doubt}")
    if {*by} <= {*test.covariates} and (
        (count := len(test.covariates[by].drop_duplicates())) > MOST_GROUPS
    ):
        raise ValueError(f"by must give at most {MOST_GROUPS} groups, got {count} from {columns}.")
    parts = test.split([*by])
    unfair = []
    if 0 < test.failures < test.n and all(p.failures in (0, p.n) for p in parts.values()):
        unfair.append(
            DoubtfulReadingWarning(
                f"Splitting by {columns} parts the failures from the survivors. If it tells what "
                "became of each unit, then no group is a fair sample."
            )
        )
    names = list(map(_name, parts))
    if len(set(names)) < len(names):
        names = list(map(repr, parts))
    return {
        name: replace(
            part,
            reading=f"The units whose {columns} is {name!r}.",
            doubts=(*doubts_of(part), *unfair),
        )
        for name, part in zip(names, parts.values(), strict=True)
    }


def _name(values: Hashable) -> str:
    assert isinstance(values, tuple)
    return ", ".join(show(value) if isinstance(value, float) else str(value) for value in values)


def _sections(groups: Groups) -> list[Section]:
    sections = [_side_by_side(groups)]
    if groups.refused:
        reasons = [f"- {name!r}: {reason}" for name, reason in groups.refused.items()]
        sections.append(Section("Not analysed", [*reasons]))
    # Groups that have the very same cautions share them.
    alike = defaultdict(list)
    for name, result in groups.analyses.items():
        alike[tuple(cautions(result).items())].append(repr(name))
    sections += [
        answer.warnings(dict(found), f"Cautions for {listed(names)}")
        for found, names in alike.items()
        if found
    ]
    closing = "For a group's whole report, keep its rows with where=, or save them all with --out."
    data = Section("Data", [*report.reading(groups.test), closing])
    sections.append(report.reworded(data, groups.wording))
    stopped = [
        f"- For {name!r}: {result.missing['check']}"
        for name, result in groups.analyses.items()
        if result.sampler_stopped
    ]
    sections += [Section("MCMC check: could not run", [*stopped])] if stopped else []
    return [*sections, *([report.ALARM] if groups.check_passed is False else [])]


def _side_by_side(groups: Groups) -> Section:
    columns = [_column(result) for result in groups.analyses.values()]
    longest = max(columns, key=len)
    rows = [[key[1], *(column.get(key, "-") for column in columns)] for key in longest]
    settings = next(iter(groups.analyses.values())).settings
    source = "its own data and the guess" if settings.informative else "its own data alone"
    words = (
        f"Each group is analysed from {source}, with lives taken to be "
        f"{family_name(settings.family)}. Estimates are posterior medians, and bounds are "
        "one-sided."
    )
    if any(result.exact is None for result in groups.analyses.values()):
        words += " A group in which nothing failed has classical bounds only."
    heading = f"Answer for each {listed([repr(name) for name in groups.by])}"
    return Section(heading, [words, TextTable(["", *groups.analyses], rows)])


def _column(result: Analysis) -> dict[tuple[str, str], str]:
    """Return a group's cells, each keyed by what it belongs to and by its row's heading."""
    test, chance = result.test, percent(result.settings.prob)
    cells = {("", "units"): f"{test.n:,}", ("", "failures"): f"{test.failures:,}"}
    bounds = result.confidence_bounds if result.exact is None else result.summary
    for quantity in answer.headline(result):
        name = quantity.name
        cells[name, label(name)] = result.written(name, result.summary.loc[name, "median"])
        sides = {"low": ("at_least", quantity.rising), "high": ("at_most", not quantity.rising)}
        for side, (column, cautious) in sides.items():
            if cautious or quantity.independent_of_theta:
                cells[name, f"  {chance} {side}"] = result.written(name, bounds.loc[name, column])
    if found := result.forecast:
        cells["forecast", f"mean failures in {show(result.settings.horizon)}"] = figure(found.mean)
        cells["forecast", f"  {chance} high"] = f"{found.at_most:,}"
    cells["", "family's fit"] = _verdict(result.family_check)
    cells["", "MCMC check"] = report.check_state(result)
    cells["", "cautions"] = str(len(result.cautions))
    return cells


def _verdict(check: FamilyCheck | None) -> str:
    if check is None or check.p_value is None:
        return "unchecked"
    return "REJECTED" if check.is_rejected else "unproven" if check.is_weak else "not rejected"
