"""The columns that have no role: their values, the rows they select and the groups they form."""

from __future__ import annotations

import re
from collections import Counter
from datetime import date

import numpy as np
import pandas as pd

from pm_shrinkage._labels import counted
from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.exceptions import PooledGroupsWarning
from pm_shrinkage.reading import words
from pm_shrinkage.reading.cells import Cell, as_cell, as_number, is_absent, quoted, written
from pm_shrinkage.reading.columns import FEW_LEVELS, Column, are_levels, find, labels
from pm_shrinkage.reading.options import Options
from pm_shrinkage.reading.table import Table

# As a number, "007" would lose its zeros, and a long serial number its last digits.
_LABEL = re.compile(r"0\d+|\d{16,}")
# More words than this make a remark, and not the name of a group.
_LONGEST_NAME = 5
# A rank correlation of this many standard errors arises by chance three times in a thousand.
_STANDARD_ERRORS = 3


def select(table: Table, options: Options) -> None:
    """Keep only the rows that `where` asks for."""
    if not options.where:
        return
    kept, conditions = np.ones(len(table.rows), dtype=bool), list[str]()
    for name, wanted in options.where.items():
        column = find("where", name, table.everything)
        text = _as_text(wanted)
        matching = _matches(table, column, text, options)
        if not (kept & matching).any():
            held = _listed([column.cells[code] for code in np.unique(column.codes[kept])])
            raise ValueError(
                f"where= must give a value that {column.label} holds"
                f"{' in the rows that are left' if conditions else ''} ({held}), got {wanted!r}."
            )
        unknown = column.spread([not (t := written(c)) or t[0] == "=" for c in column.cells])
        if (lost := unknown & ~matching).any():
            table.doubts.append(
                f"where= left out {counted(int(lost.sum()), 'row')} with no value in "
                f"{column.label}, from {column.place(column.rows[lost][0])}. Fill in any that "
                "belong to the group."
            )
        if column.names_modes or (
            column in table.columns.values() and column is not table.columns.get("unit")
        ):
            table.doubts.append(
                f"where= chose rows by {column.label}, which tells what became of them. The units "
                "that were left out lasted for a time too, so the rest are no fair sample."
            )
        kept &= matching
        conditions.append(f"{column.label} is {quoted(text)}")
    table.keep(kept)
    table.notes.append(
        f"Kept the {counted(int(kept.sum()), 'row')} where {' and '.join(conditions)}."
    )


def _as_text(value: object) -> str:
    text = written(as_cell(value)) if not isinstance(value, int) else str(value)
    return text.removesuffix("T00:00:00") if isinstance(value, date) else text


def _matches(table: Table, column: Column, wanted: str, options: Options) -> np.ndarray:
    """Mark the rows that hold a value, as the same text or as the same number."""
    texts = [written(cell).removesuffix("T00:00:00") for cell in column.cells]
    if wanted.casefold() in ("true", "false"):
        texts, wanted = [text.casefold() for text in texts], wanted.casefold()
    same = np.array([text == wanted for text in texts], dtype=bool)
    point, comma = as_number(wanted)
    if column.numeric and not (same.any() and _are_labels(column)):
        numbers = _numbers(table, column, options.decimal)
        number = comma if np.isnan(point) else point
        # The text of "1,200" settles it, if some cell is written so.
        same |= np.isin(numbers, numbers[same] if same.any() else [number])
    return column.spread(same)


def _numbers(table: Table, column: Column, decimal: str | None) -> np.ndarray:
    """Return a column's distinct cells as numbers: NaN if they are none, or could be two."""
    point, comma = column.readings.values()
    gaps = {mark: np.isnan(values).sum() for mark, values in column.readings.items()}
    if gaps["."] != gaps[","]:
        return column.readings[min(gaps, key=gaps.__getitem__)]
    if decimal:
        return column.readings[decimal]
    unsure = point > comma if table.sheet.separator != ";" else point != comma
    return np.where(unsure, np.nan, point)


def _are_labels(column: Column) -> bool:
    """Whether numbers would lose what tells a column's cells apart, as with 1.1 and 1.10."""
    texts = [cell.strip() for cell in column.cells if isinstance(cell, str)]
    if any(map(_LABEL.fullmatch, texts)):
        return True
    spelt = Counter(
        text.rstrip("0") for text in set(texts) if re.fullmatch(r"\d+\.\d*[1-9]0*", text)
    )
    return (
        not column.header.stress and len(texts) <= FEW_LEVELS and max(spelt.values(), default=0) > 1
    )


def _kept(table: Table) -> dict[str, Column]:
    """Return the covariates by name. A status that gives the mode of failure is one too."""
    status = table.columns.get("status")
    modes = [status] if status and status.names_modes and not status.flags else []
    columns = sorted([*table.unused, *modes], key=lambda column: column.index)
    shared = Counter(column.name for column in columns)
    return {
        c.name if c.name and shared[c.name] == 1 else f"column {c.index + 1}": c for c in columns
    }


def covariates(table: Table, origin: np.ndarray) -> pd.DataFrame | None:
    """Return the covariates of each row of the test. `origin` is its row in the table, or -1."""
    if not (kept := _kept(table)):
        return None
    frame = pd.DataFrame({name: _values(table, column) for name, column in kept.items()})
    return frame.reindex(origin).reset_index(drop=True)


def _values(table: Table, column: Column) -> pd.Series:
    """Return a column as numbers if it holds nothing else but gaps, or else as text."""
    if table.sheet.series and table.sheet.header_row == table.header_row:
        return table.sheet.series[column.index].iloc[table.rows - 1].reset_index(drop=True)
    if column.numeric and not _are_labels(column):
        numbers = _numbers(table, column, table.decimal)
        if all(is_absent(column.cells[code]) for code in np.flatnonzero(np.isnan(numbers))):
            whole = np.all((numbers == np.floor(numbers)) & (np.abs(numbers) < 2**53))
            return pd.Series(column.spread(numbers.astype(np.int64) if whole else numbers))
    return pd.Series(column.spread(np.array([written(c) or None for c in column.cells], object)))


def pooled_groups(table: Table, test: LifeTest, origin: np.ndarray) -> list[PooledGroupsWarning]:
    """Return a warning for the covariates that set units apart, and one for the failure modes."""
    if not (kept := _kept(table)):
        return []
    held = (origin >= 0) & (test.counts > 0)
    rows, failed = origin[held], np.isfinite(test.upper[held])
    groups, modes = {}, {}
    for name, column in kept.items():
        if _is_remark(column):
            continue
        if _gives_modes(column, rows[~failed]):
            if len(_distinct(column, rows[failed])) > 1 and (
                column.names_modes or _splits(column, rows[failed], 0)
            ):
                modes[name] = column
        elif _restates_status(column, rows, failed):
            continue
        elif _splits(column, rows, int(test.counts[held].sum())) or _bears_on_life(
            column, rows, test.lower[held]
        ):
            groups[name] = column
    warnings = []
    if groups:
        # The text of a cell, unlike a rounded number, is sure to select it.
        name, first = min(
            groups.items(), key=lambda item: (not item[1].header.stress, len(item[1].cells))
        )
        example = next(written(cell) for cell in first.cells if written(cell))
        found = ", ".join(f"{c.label} ({_listed(c.cells)})" for c in list(groups.values())[:12])
        message = (
            f"The units differ in {found}, but were pooled as if they were alike. Keep one group, "
            f"as with where={{{name!r}: {example!r}}}, use test.split({name!r}), or fit a "
            "regression on test.covariates."
        )
        warnings.append(PooledGroupsWarning(message, tuple(groups)))
    if modes:
        message = _modes_message(table, test, list(modes.values()), rows[failed])
        warnings.append(PooledGroupsWarning(message, tuple(modes), modes=True))
    return warnings


def _modes_message(table: Table, test: LifeTest, modes: list[Column], failures: np.ndarray) -> str:
    column = modes[0]
    found = _distinct(column, failures)
    message = (
        f"{labels(modes)} gives several modes of failure ({_listed(found)}), which were pooled. To "
        "study one, count the units that failed otherwise as survivors"
    )
    texts = list(dict.fromkeys(map(written, column.cells)))
    timed = np.all((test.lower == test.upper) | np.isinf(test.upper))
    plain = (
        table.columns.keys() <= {"time", "status", "count", "entry", "unit"} and test.plan is None
    ) or (test.failures == test.n and table.columns.keys() == {"time"})
    # A survivor may have a mode too: the one that it was watched for.
    only_failed = np.isin(column.codes, column.codes[failures]).sum() == len(np.unique(failures))
    if not (timed and plain and only_failed) or len(texts) > FEW_LEVELS or "," in "".join(texts):
        return f"{message}."
    others = ",".join(text for text in texts if text != found[0])
    return f"{message}: pass status={column.argument}, failed={found[0]!r} and survived={others!r}."


def _listed(cells: list[Cell] | list[str]) -> str:
    shown = list(dict.fromkeys(map(quoted, cells[:FEW_LEVELS])))
    return ", ".join(shown[:4] + ["..."] * (len(shown) > 4))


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
    timing = column.header.kind in ("truncation", "entry", "tested", "rank") or (
        column.header.aside and column.numeric
    )
    noted = bool(column.header.words & words.NOTES)
    return (
        noted or wordy or timing or column.dated or column.clock or column.broken
    ) and not column.names_modes


def _gives_modes(column: Column, survivors: np.ndarray) -> bool:
    """Whether a column describes only the failures."""
    if not len(survivors) or column.header.stress:
        return column.names_modes
    if len(codes := np.unique(column.codes[survivors])) > FEW_LEVELS:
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


def _splits(column: Column, rows: np.ndarray, units: int) -> bool:
    """Whether a column takes a few values, each for several units, or is a stress that varies."""
    rows = np.unique(rows)
    if len(column.cells) > 0.9 * len(column.codes) > 1000:
        return column.header.stress
    distinct, filled = len(_distinct(column, rows)), int((~column.gaps()[rows]).sum())
    if distinct < 2 or column.header.stress:
        return distinct > 1
    grouping = bool(column.header.words & words.GROUPS)
    if grouping or not column.numeric:
        # One row may be a whole group. Two labels in three rows are as few as can repeat.
        whole_groups = grouping or not column.identifies
        return distinct <= 2 / 3 * (
            max(units, filled) if whole_groups and filled == len(rows) else filled
        )
    return are_levels(distinct, filled) and not _follows_time(column)


def _follows_time(column: Column) -> bool:
    """Whether a column is a running total or a curve, which moves one way in many steps."""
    steps = np.diff(column.numbers)
    return len(column.cells) > FEW_LEVELS and bool(np.all(steps >= 0) or np.all(steps <= 0))


def _bears_on_life(column: Column, rows: np.ndarray, times: np.ndarray) -> bool:
    """Whether a measurement goes with longer or shorter lives, without being worked out of them."""
    if not column.measured or column.header.kind or column.header.unit:
        return False
    ranks = pd.DataFrame({"x": column.numbers[rows], "time": times}).dropna().rank()
    if len(ranks) < 3 or ranks.nunique().min() < 3:
        return False
    correlation = abs(ranks["x"].corr(ranks["time"]))
    return bool(_STANDARD_ERRORS / np.sqrt(len(ranks) - 1) < correlation < 0.98)
