"""Cells, and the shapes that numbers, durations and dates take in them."""

from __future__ import annotations

import numbers
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta
from decimal import Decimal
from typing import TypeAlias

from pm_shrinkage.reading.words import MISSING, UNITS, plain

#: A float is a number that the source itself held as one. Everything else is text.
Cell: TypeAlias = str | float
#: A row's number in the source, and its cells.
Row: TypeAlias = tuple[int, Sequence[Cell]]

MAX_ROWS = 10_000_000
MAX_BYTES = 500_000_000

_VISIBLE = str.maketrans("\uff0e\uff0c", ".,", "\ufeff\u200b\u200e\u200f")
GROUPING = " '\u2019\u00a0\u202f\u2009"
NUMBER = {
    mark: re.compile(
        rf"[+\-\u2212]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{GROUPING}]\d{{3}})+{lakhs})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, other, lakhs in ((".", ",", r"|[1-9]\d?(?:,\d\d)+,\d{3}"), (",", ".", ""))
}
CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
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


def quoted(cell: Cell) -> str:
    """Return a cell for a message: short, on one line and free of control characters."""
    text = written(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def too_large(size: str) -> ValueError:
    """Return the error for a source past the limits."""
    return ValueError(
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


def _is_number(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in NUMBER.values())
