"""Cells, and the shapes that numbers, durations and dates take in them."""

from __future__ import annotations

import itertools
import numbers
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from decimal import Decimal
from enum import Enum
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from pm_shrinkage.reading.words import INFINITE, MISSING, UNITS, plain

#: A float is a number that the source itself held as one. Everything else is text.
Cell: TypeAlias = str | float
#: A row's number in the source, and its cells.
Row: TypeAlias = tuple[int, Sequence[Cell]]

#: The separator of text whose columns are lined up with tabs or spaces.
ALIGNED = "  "

MAX_ROWS = 10_000_000
MAX_BYTES = 500_000_000

# One odd cell slows down only this many neighbours.
_BATCH_CELLS = 2000
# With more digits than this, a number may overflow.
_MOST_DIGITS = 300
_VISIBLE = str.maketrans("\uff0e\uff0c", ".,", "\ufeff\u200b\u200e\u200f")
GROUPING = " '\u2019\u00a0\u202f\u2009"
NUMBER = {
    mark: re.compile(
        rf"[+\-\u2212]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{GROUPING}]\d{{3}})+{lakhs})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, other, lakhs in ((".", ",", r"|[1-9]\d?(?:,\d\d)+,\d{3}"), (",", ".", ""))
}
_TO_FLOAT = {
    mark: str.maketrans({**dict.fromkeys(GROUPING + other), mark: ".", "\u2212": "-"})
    for mark, other in (".,", ",.")
}
CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
RANGE = re.compile(r"\d[\d.,]* ?(?:[-\u2013]|to) ?\d[\d.,]*")
_PART = r"(\d{1,4}|[^\W\d_]{3,9})"
# SAS writes 01JAN2024.
_GAP = r"(?:(?:st|nd|rd|th)?[-/., ]{1,2}|(?<=\d)(?=[A-Za-z]{3}\d)|(?<=\d[A-Za-z]{3})(?=\d))"
DATE = re.compile(
    rf"{_PART}{_GAP}{_PART}{_GAP}(\d{{1,4}})"
    r"(?:(?:T|,? +)(\d\d?:\d\d\S*?) ?([AaPp][Mm])?)?"
)
_MONTHS = "january february march april may june july august september october november december"
MONTHS = {
    name[:letters]: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for letters in (3, 4, 9)
}


class Disguise(Enum):
    """A way in which a workbook shows one thing and stores another. Each completes a message."""

    HIDDEN_ROW = "is in a hidden or filtered row, and was read. Delete such rows to leave them out"
    HIDDEN_COLUMN = "is in a hidden column, and was read. Show the column if it is the right one"
    STRUCK = "is struck through, and was read. Delete such rows to leave them out"
    FORMATTED = "was read as stored, but its format shows something else. Type what is meant"
    CONDITIONAL = "was read as stored, but a conditional format may show more. Type what is meant"
    STALE = "is from a formula that may not have been calculated. Recalculate and save it"
    MERGED = "is merged over several rows, and was counted in each. Give each row its own number"
    SUMMARY = "sums up other cells of its column, and was read. Stop above it with last_row="
    RAISED = "has a raised, lowered or struck part, which was read with the rest. Retype it"
    COMMENTED = "has a comment, which was not read. If it tells of a survivor, add a status"
    STYLED = "differs from the row above in colour or font. If that marks survivors, add a status"


class Area(NamedTuple):
    """A rectangle of cells, by the numbers of its rows and the indices of its columns."""

    rows: range
    columns: range


@dataclass(frozen=True)
class Sheet:
    """The rows of a source, to be read once."""

    rows: Iterator[Row]
    name: str
    #: How the source was opened, for the report.
    note: str
    #: What separates the cells of a text file.
    separator: str | None = None
    #: The header's row, where the source fixes it.
    header_row: int | None = None
    #: What messages call a row.
    place: Callable[[int], str] = "row {}".format
    #: A DataFrame's own columns, which keep their types as covariates.
    series: Sequence[pd.Series] = ()
    #: A workbook's merged cells.
    merged: Sequence[Area] = ()
    #: The cells of a workbook that show something other than their value, by the way they do.
    disguised: Mapping[Disguise, Sequence[Area]] = field(default_factory=dict)


def as_cell(value: object) -> Cell:
    """Return a workbook's or a DataFrame's value as a float, or as text that is not ambiguous."""
    if isinstance(value, str | float):
        return value
    if value is None:
        return ""
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(abs(value / timedelta(seconds=1)), 60)
        sign = "-" if value < timedelta(0) else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:012.9f}"
    return str(value)


def written(cell: Cell) -> str:
    """Return a cell as text, without the padding and invisible marks that exports add."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    text = cell.strip() if cell.isascii() else cell.translate(_VISIBLE).strip()
    # Two ways of making a spreadsheet keep a number as text.
    return text[2:-1] if text[:2] == '="' and text[-1] == '"' else text.removeprefix("'")


def all_written(cells: Sequence[Any]) -> Sequence[str]:
    """Return many cells as text: at once, if none has a mark that `written` would take off."""
    try:
        text = "".join(cells)
    except TypeError:
        return list(map(written, cells))
    plain_text = text.isascii() and "'" not in text and '="' not in text
    return list(map(str.strip if plain_text else written, cells))


def quoted(cell: Cell) -> str:
    """Return a cell for a message: short, on one line and free of control characters."""
    text = written(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")


class TooLargeError(ValueError):
    """A source is past the limits."""


def too_large(size: str) -> TooLargeError:
    """Return the error for a source past the limits."""
    return TooLargeError(
        f"source must have at most {MAX_ROWS:,} rows and {MAX_BYTES // 10**6} MB, got {size}. "
        "Merge equal rows into a count column, or pass arrays to LifeTest.from_events."
    )


def is_absent(cell: Cell) -> bool:
    """Whether a cell is empty, or says that it is."""
    return (text := written(cell).casefold()) in MISSING or not text


def split_time(text: str) -> tuple[str, str | None, bool]:
    """Split "1200 h+" into its number, its unit and whether it is marked as a survivor's."""
    marked = text.startswith(">") or text.endswith("+")
    if marked:
        text = text.removeprefix(">").removesuffix("+").strip()
    if text[-1:].isalpha():
        number = text.rstrip("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ")
        # A capital S is more likely a suspension than seconds.
        suffix = text[len(number) :]
        if number and suffix != "S" and (unit := UNITS.get(suffix.lower())):
            return number.strip(), unit, marked
    return text, None, marked


def is_date(cell: Cell) -> bool:
    """Whether a cell has the shape of a date."""
    text = written(cell)
    match = DATE.fullmatch(text)
    if not match or _is_number(text):
        return False
    parts = match.group(1, 2)
    if all(part.isdecimal() for part in parts):
        return re.match(r"\d+([-/.]) ?\d+\1", text) is not None
    return all(part.isdecimal() or plain(part) in MONTHS for part in parts)


def is_value(cell: Cell) -> bool:
    """Whether a cell has the shape of a number, a duration or a date."""
    if not isinstance(cell, str):
        return True
    text = split_time(written(cell))[0]
    return _is_number(text) or CLOCK.fullmatch(text) is not None or is_date(cell)


def as_number(text: str) -> tuple[float, float]:
    """Return a text's value with a decimal point and with a decimal comma, or NaN."""
    if text.casefold() in INFINITE:
        return np.inf, np.inf
    point, comma = (
        float(text.translate(_TO_FLOAT[mark])) if NUMBER[mark].fullmatch(text) else np.nan
        for mark in ".,"
    )
    # A number too large for a float must not pass for a survivor's open bound.
    return (point, comma) if point < np.inf or comma < np.inf else (np.nan, np.nan)


def as_numbers(cells: Sequence[Cell]) -> dict[str, np.ndarray]:
    """Return the cells' values with each decimal mark. NaN where a cell is no such number."""
    values = np.empty((2, len(cells)))
    for start in range(0, len(cells), _BATCH_CELLS):
        batch = cells[start : start + _BATCH_CELLS]
        try:
            readings = _plain_numbers(batch)
        except (TypeError, ValueError):
            pairs = [as_number(written(c)) if isinstance(c, str) else (c, c) for c in batch]
            readings = np.transpose(pairs)
        values[:, start : start + len(batch)] = readings
    return dict(zip(".,", values, strict=True))


def _plain_numbers(cells: Sequence[Any]) -> np.ndarray:
    """Read at once cells that are all digits with one kind of mark, as nearly all are, or raise."""
    text = "|".join(cells)
    mark = "," if "," in text else "."
    lengths = np.fromiter(map(len, cells), int)
    if text.encode().translate(None, f"0123456789|{mark}".encode()) or lengths.max() > _MOST_DIGITS:
        raise ValueError(text)
    own = np.fromiter(
        map(float, cells if mark == "." else [c.replace(",", ".") for c in cells]), float
    )
    # With the other decimal mark, "1.234" is 1234 and "1.23" is no number.
    at = np.fromiter(map(str.find, cells, itertools.repeat(mark)), int)
    grouped = (at > 0) & (at <= 3) & (lengths == at + 4) & (own >= 10.0 ** (at - 1))
    other = np.select([at < 0, grouped], [own, np.rint(1000 * own)], np.nan)
    return np.array([own, other] if mark == "." else [other, own])


def _is_number(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in NUMBER.values())
