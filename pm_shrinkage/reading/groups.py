"""Covariates that split the units into groups, stress levels or failure modes."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.exceptions import PooledGroupsWarning
from pm_shrinkage.reading import words
from pm_shrinkage.reading.cells import written
from pm_shrinkage.reading.columns import FEW_LEVELS, Column, are_levels, labels, listed
from pm_shrinkage.reading.covariates import named_covariates
from pm_shrinkage.reading.table import Table

# More words than this make a remark, and not the name of a group.
_LONGEST_NAME = 5
# A rank correlation of this many standard errors arises by chance three times in a thousand.
_STANDARD_ERRORS = 3
# Labels form groups if they repeat: three in four rows, at most, may bring a new one.
_MOST_DISTINCT = 3 / 4


def pooled_groups(table: Table, test: LifeTest, origin: np.ndarray) -> list[PooledGroupsWarning]:
    """Return a warning for the covariates that set units apart, and one for the failure modes."""
    kept = {name: c for name, c in named_covariates(table).items() if not _is_remark(c)}
    if not kept:
        return []
    held = (origin >= 0) & (test.counts > 0)
    rows, failed = origin[held], np.isfinite(test.upper[held])
    units, times = int(test.counts[held].sum()), test.lower[held]
    groups, modes, repaired = {}, {}, []
    for name, column in kept.items():
        if _gives_modes(column, rows[~failed]):
            several = len(_distinct(column, rows[failed])) > 1
            if several and (column.names_modes or column.modes or _splits(column, rows[failed], 0)):
                modes[name] = column
        elif _restates_status(column, rows, failed):
            continue
        elif units == len(rows) and _follows_repairs(column, rows, failed, times):
            groups[name] = column
            repaired.append(column)
        elif _splits(column, rows, units) or _bears_on_life(column, rows, times):
            groups[name] = column
    warnings = []
    if groups:
        message = _groups_message(groups, units, repaired)
        if failed.all() and not table.columns.keys() & {"status", "lower", "failures"}:
            message += _may_be_status(groups)
        warnings.append(PooledGroupsWarning(message, tuple(groups)))
    if modes:
        message = _modes_message(table, test, list(modes.values()), rows[failed])
        warnings.append(PooledGroupsWarning(message, tuple(modes), modes=True))
    return warnings


def _groups_message(groups: dict[str, Column], units: int, repaired: list[Column]) -> str:
    found = ", ".join(f"{column.label} ({listed(column.cells)})" for column in groups.values())
    message = f"The units differ in {found}, but were pooled as if they were alike."
    name, column = min(groups.items(), key=lambda g: (not g[1].header.stress, len(g[1].cells)))
    if repaired or (column.identifies and not column.header.words & words.GROUPS):
        message += " If one unit has several rows, they are repairs or readings, and not lives."
    if len(column.cells) > _MOST_DISTINCT * units > 2:
        return f"{message} Fit a regression on test.covariates."
    example = next(written(cell) for cell in column.cells if written(cell))
    return (
        f"{message} Keep one group, as with where={{{name!r}: {example!r}}}, use "
        f"test.split({name!r}), or fit a regression on test.covariates."
    )


def _may_be_status(groups: dict[str, Column]) -> str:
    """Return the advice for a pair of unknown words, where every unit was taken as failed."""
    pairs = [c for c in groups.values() if len(c.texts) == 2 and not c.numeric]
    if not pairs:
        return ""
    return f" If {pairs[0].label} says which failed, pass status={pairs[0].argument} and failed=."


def _modes_message(table: Table, test: LifeTest, modes: list[Column], failures: np.ndarray) -> str:
    column = modes[0]
    found = _distinct(column, failures)
    message = (
        f"{labels(modes)} gives several modes of failure ({listed(found)}), which were pooled. To "
        "study one, count the units that failed otherwise as survivors"
    )
    texts = list(dict.fromkeys(map(written, column.cells)))
    timed = np.all((test.lower == test.upper) | np.isinf(test.upper))
    plain = table.columns.keys() <= {"time", "status", "count", "entry", "unit"}
    plain &= test.plan is None or test.failures == test.n
    # A survivor may have a mode too: the one that it was watched for.
    only_failed = np.isin(column.codes, column.codes[failures]).sum() == len(np.unique(failures))
    if not (timed and plain and only_failed) or len(texts) > FEW_LEVELS or "," in "".join(texts):
        return f"{message}."
    others = ",".join(text for text in texts if text != found[0])
    return f"{message}: pass status={column.argument}, failed={found[0]!r} and survived={others!r}."


def _distinct(column: Column, rows: np.ndarray) -> list[str]:
    """Return the different things that these rows say. A gap says nothing."""
    codes = np.unique(column.codes[rows])
    if column.numeric and np.isfinite(numbers := column.numbers[rows]).all():
        return [f"{number:.15g}" for number in np.unique(numbers)]
    return [
        text
        for text in dict.fromkeys(written(column.cells[code]) for code in codes)
        if text and text.casefold() not in words.MISSING - {"none", "na"}
    ]


def _is_remark(column: Column) -> bool:
    """Whether a column holds comments, dates or further facts about each unit's times."""
    wordy = np.mean([len(text.split()) for text in column.texts if text] or [0]) > _LONGEST_NAME
    kind = column.header.kind
    timing = kind == "truncation" or (kind in ("entry", "tested", "rank") and column.numeric)
    noted = bool(column.header.words & words.NOTES)
    unlike = noted or wordy or timing or column.dated or column.clock or column.broken
    return unlike and not (column.names_modes or column.modes)


def _gives_modes(column: Column, survivors: np.ndarray) -> bool:
    """Whether a column describes only the failures."""
    if not len(survivors) or column.header.stress:
        return column.names_modes
    if len(codes := np.flatnonzero(np.bincount(column.codes[survivors]))) > FEW_LEVELS:
        return False
    said = {words.spelling(written(column.cells[code])) for code in codes}
    nothing = words.MISSING | {""} | (words.SURVIVED_VALUES - {"c", "p", "s"})
    failing = column.header.words & (words.FAILED | words.FAULTS)
    return said <= nothing or (column.names_modes and (len(said) == 1 or bool(failing)))


def _restates_status(column: Column, rows: np.ndarray, failed: np.ndarray) -> bool:
    """Whether a column says again which units failed."""
    if column.header.stress or not (column.flags or column.header.kind == "status"):
        return False
    shared = np.intersect1d(column.codes[rows[failed]], column.codes[rows[~failed]])
    return column.outcomes or (not len(shared) and 0 < failed.sum() < len(failed))


def _follows_repairs(
    column: Column, rows: np.ndarray, failed: np.ndarray, times: np.ndarray
) -> bool:
    """Whether a column names systems, each with its failures and then one row for its last age."""
    codes, systems = column.codes[rows], len(column.cells)
    if not failed.any() or not 3 <= systems == np.sum(~failed) == len(np.unique(codes[~failed])):
        return False
    last = np.empty(systems)
    last[codes[~failed]] = times[~failed]
    return bool(np.all(times <= last[codes])) and not column.header.stress


def _splits(column: Column, rows: np.ndarray, units: int) -> bool:
    """Whether a column takes a few values, each for several units, or is a stress that varies."""
    # A large column of nearly distinct cells is not worth reading through.
    if len(column.cells) > 0.9 * len(column.codes) > 1000:
        return column.header.stress
    rows = np.flatnonzero(np.bincount(rows))
    distinct, filled = len(_distinct(column, rows)), int((~column.gaps()[rows]).sum())
    if distinct < 2 or column.header.stress:
        return distinct > 1
    grouping = bool(column.header.words & words.GROUPS)
    if grouping or column.identifies or not column.numeric:
        # One row may be a whole group of units, unless it names one or is often left empty.
        whole_groups = (grouping or not column.identifies) and filled == len(rows)
        return distinct <= _MOST_DISTINCT * (max(units, filled) if whole_groups else filled)
    return are_levels(distinct, filled) and not _follows_time(column)


def _follows_time(column: Column) -> bool:
    """Whether a column is a running total or a curve, which moves one way in many steps."""
    steps = np.diff(column.numbers)
    return len(column.cells) > FEW_LEVELS and bool(np.all(steps >= 0) or np.all(steps <= 0))


def _bears_on_life(column: Column, rows: np.ndarray, times: np.ndarray) -> bool:
    """Whether a measurement goes with longer or shorter lives, without being worked out of them."""
    # Ten thousand rows show any correlation that matters.
    step = len(rows) // 10_000 + 1
    rows, times = rows[::step], times[::step]
    if not column.measured or column.header.kind or column.header.unit:
        return False
    ranks = pd.DataFrame({"x": column.numbers[rows], "time": times}).dropna().rank()
    if len(ranks) < 3 or ranks.nunique().min() < 3:
        return False
    correlation = abs(ranks["x"].corr(ranks["time"]))
    return bool(_STANDARD_ERRORS / np.sqrt(len(ranks) - 1) < correlation < 0.98)
