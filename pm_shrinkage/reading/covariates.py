"""The columns that have no role: their values, and the rows that they select."""

from __future__ import annotations

import re
from collections import Counter
from datetime import date

import numpy as np
import pandas as pd

from pm_shrinkage._text import counted
from pm_shrinkage.reading.cells import all_written, as_cell, as_number, is_absent, quoted, written
from pm_shrinkage.reading.columns import FEW_LEVELS, Column, find, listed
from pm_shrinkage.reading.options import Options
from pm_shrinkage.reading.table import Table

# As a number, "007" would lose its zeros, and a long serial number its last digits.
_LABEL = re.compile(r"^(?:0\d+|\d{16,})$", re.MULTILINE)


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
            held = listed([column.cells[code] for code in np.unique(column.codes[kept])])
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
    texts = [cell.strip() for cell in (*column.cells, *column.others) if isinstance(cell, str)]
    if _LABEL.search("\n".join(texts)):
        return True
    if column.header.stress or len(texts) > FEW_LEVELS:
        return False
    decimals = {text for text in texts if re.fullmatch(r"\d+\.\d*[1-9]0*", text)}
    return len({text.rstrip("0") for text in decimals}) < len(decimals)


def named_covariates(table: Table) -> dict[str, Column]:
    """Return the covariates by name. A status that gives the mode of failure is one too."""
    status = table.columns.get("status")
    modes = [status] if status and (status.names_modes or status.modes) and not status.flags else []
    columns = sorted([*table.unused, *modes], key=lambda column: column.index)
    shared = Counter(column.name for column in columns)
    return {
        c.name if c.name and shared[c.name] == 1 else f"column {c.index + 1}": c for c in columns
    }


def covariates(table: Table, origin: np.ndarray) -> pd.DataFrame | None:
    """Return the covariates of each row of the test. `origin` is its row in the table, or -1."""
    if not (kept := named_covariates(table)):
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
    texts = np.array(all_written(column.cells), dtype=object)
    texts[texts == ""] = None
    return pd.Series(column.spread(texts))
