"""Collect the columns that matter, making sure that every row is data."""

from __future__ import annotations

import itertools
import math
import re
from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.data.reading.cells import Cell, Row, Sheet, counted, is_value, quoted, written
from pm_shrinkage.data.reading.head import filled, first_rows, locate, resembles
from pm_shrinkage.data.reading.options import Options
from pm_shrinkage.data.reading.roles import Field, assign, describe

_SUMMARY = re.compile(
    r"\W*(?:(?:grand |sub-? ?)?totals?|sum|summe|gesamt|mean|average|avg|median|mittelwert|moyenne"
    r"|mtbf|mttf|std\.? ?dev|min(?:imum)?|max(?:imum)?|count)"
    r"(?: (?:of )?(?:time|hours|life|units|failures))?\W*",
    re.IGNORECASE,
)
_FOOTER_ROWS = 5


@dataclass(frozen=True)
class Column:
    """A column's distinct cells, so that each is parsed once, and which of them each row holds."""

    field: Field
    cells: list[Cell]
    codes: np.ndarray
    rows: np.ndarray
    place: Callable[[int], str]

    def spread(self, values: Sequence[object] | np.ndarray) -> np.ndarray:
        """Turn a value for each distinct cell into a value for each row."""
        return np.asarray(values)[self.codes]

    def error(self, index: int, cause: str) -> ValueError:
        """Return the error for the row at an index. `cause` follows the cell's text."""
        cell = self.cells[self.codes[index]]
        text = written(cell)
        if text.startswith("="):
            cause = "is a formula with no saved result. Recalculate and save it in a spreadsheet."
        elif 0 < index >= len(self.rows) - _FOOTER_ROWS and not is_value(cell):
            cause += f" If the data end above this row, pass last_row={self.rows[index - 1]}."
        shown = quoted(cell) if text else "the empty cell"
        return ValueError(f"{self.place(self.rows[index])}: {shown} in {self.field.label} {cause}")

    def refuse(self, bad: np.ndarray, cause: str) -> None:
        """Raise for the first of the marked rows."""
        if bad.any():
            raise self.error(int(bad.argmax()), cause)

    def cell_error(self, code: int, cause: str) -> ValueError:
        """Return the error for the first row that holds a distinct cell."""
        return self.error(int((self.codes == code).argmax()), cause)


@dataclass(frozen=True)
class Table:
    """The columns by role, and notes on how they were read."""

    sheet: Sheet
    columns: dict[str, Column]
    notes: list[str]

    def report(self, test: LifeTest) -> str:
        """Say how the source was read."""
        counts = {"unit": test.n, "failure": test.failures, "survivor": test.n - test.failures}
        held = ", ".join(counted(number, noun) for noun, number in counts.items())
        return "\n  ".join([f"Read {self.sheet.name}: {held}.", *filter(None, self.notes)])


def collect(sheet: Sheet, options: Options) -> Table:
    """Read a sheet's rows into the columns of one layout."""
    if sheet.header_row is not None and options.header_row is None:
        options = replace(options, header_row=sheet.header_row)
    head = first_rows(sheet.rows, options)
    header, body = locate(head, options)
    titles = [row for row in head if row[0] < (header or (body or [(0,)])[0])[0]]
    _check_head(sheet, options, header, body, titles)
    fields = describe(header, body)
    chosen = assign(fields, options, sheet.place((header or body[0])[0]))

    ended = options.last_row is not None and head[-1][0] >= options.last_row
    rows = itertools.chain(body, () if ended else sheet.rows)
    width = len(header[1]) if header and sheet.separator is not None else len(fields)
    columns, last = _gather(sheet, rows, chosen, width, options)
    numbers = next(iter(columns.values())).rows
    if options.last_row is None:
        _check_footer(sheet, columns, last)

    layout = f"Header in {sheet.place(header[0])}, then" if header else "No header,"
    layout += f" {counted(len(numbers), 'row')} of data"
    layout += f", up to row {options.last_row}." if options.last_row else "."
    empty = int(numbers[-1] - numbers[0]) + 1 - len(numbers) if len(numbers) else 0
    skipped = [
        counted(k, noun) for k, noun in ((len(titles), "title row"), (empty, "empty row")) if k
    ]
    used = ", ".join(f"{role} from {field.label}" for role, field in chosen.items())
    unused = [f.label for f in fields if f not in chosen.values() and (f.name or f.values)]
    notes = [
        sheet.note,
        layout + (f" Skipped {' and '.join(skipped)}." if skipped else ""),
        f"Columns: {used}." + (f" Not used: {', '.join(unused)}." if unused else ""),
    ]
    return Table(sheet, columns, notes)


def _check_head(
    sheet: Sheet, options: Options, header: Row | None, body: list[Row], titles: list[Row]
) -> None:
    if header is None and not body:
        raise ValueError(f"{sheet.name} holds no data.")
    if header is None and options.header_row:
        raise ValueError(f"header_row= must be a row that holds text, got {options.header_row}.")
    if header and body and options.header_row is None:
        for number, row in titles:
            if resembles(row, body[0][1]):
                raise ValueError(
                    f"{sheet.place(number)} looks like data, but lies above the header. Pass "
                    f"header_row={header[0]} to skip it, or header_row=0 if there is no header."
                )


def _gather(
    sheet: Sheet, rows: Iterable[Row], chosen: dict[str, Field], width: int, options: Options
) -> tuple[dict[str, Column], Sequence[Cell]]:
    """Return the chosen columns and the last row. This loop sets the speed of reading."""
    stores: list[tuple[int, dict[Cell, int], array[int]]]
    stores = [(field.index, {}, array("i")) for field in chosen.values()]
    used = {field.index for field in chosen.values()}
    first, needed = min(used), max(used) + 1
    labels = range(first if options.last_row is None else 0)
    last_row = options.last_row or math.inf
    numbers = array("i")
    last: Sequence[Cell] = ()
    for number, row in rows:
        if number > last_row:
            break
        if len(row) != width or not (isinstance(row[first], float) or row[first][:1].isalnum()):  # type: ignore[index]
            if not filled(row):
                continue
            _check_width(sheet, number, row, width, used)
            row = [*row, *[""] * (needed - len(row))]
        elif needed > width:
            row = [*row, *[""] * (needed - width)]
        for index in labels:
            if isinstance(label := row[index], str) and _SUMMARY.fullmatch(label):
                raise _summary_error(sheet, number, f"is labelled {quoted(label)}")
        numbers.append(number)
        for index, seen, codes in stores:
            codes.append(seen.setdefault(row[index], len(seen)))
        last = row
        if number == last_row:
            break
    columns = {
        role: Column(field, list(seen), np.asarray(codes), np.asarray(numbers), sheet.place)
        for (role, field), (_, seen, codes) in zip(chosen.items(), stores, strict=True)
    }
    return columns, last


def _check_width(
    sheet: Sheet, number: int, row: Sequence[Cell], width: int, used: set[int]
) -> None:
    """Refuse a row of text whose cells may have slipped into other columns."""
    if sheet.separator is None or len(row) == width:
        return
    # An unquoted "83,5" pushes digits into the next column, even if the overflow is empty.
    slipped = len(row) > width and any(
        i in used and i + 1 not in used and written(row[i + 1]).isdecimal()
        for i in range(width - 1)
    )
    if filled(row[width:]) or sheet.separator == " " or (slipped and sheet.separator == ","):
        raise ValueError(
            f"{sheet.place(number)} has {counted(len(row), 'cell')} where the table has {width}. "
            "Put quotation marks round any cell that holds the separator, or pass separator=, "
            "header_row= or last_row=."
        )


def _check_footer(sheet: Sheet, columns: dict[str, Column], last: Sequence[Cell]) -> None:
    """Refuse a last row that sums up the others."""
    rows = next(iter(columns.values())).rows
    for cell in last if len(rows) > 1 else ():
        if _SUMMARY.fullmatch(written(cell)) and "unit" not in columns:
            raise _summary_error(sheet, rows[-1], f"is labelled {quoted(cell)}")
    if len(rows) > 3 and all(map(_ends_in_sum, columns.values())):
        raise _summary_error(sheet, rows[-1], "holds the sum of the rows above")


def _ends_in_sum(column: Column) -> bool:
    try:
        values = column.spread(
            [float(str(cell).replace(",", ".").strip() or 0) for cell in column.cells]
        )
    except ValueError:
        return False
    with np.errstate(all="ignore"):
        return bool(0 < values[-1] < np.inf and abs(values[:-1].sum() / values[-1] - 1) < 1e-9)


def _summary_error(sheet: Sheet, number: int, cause: str) -> ValueError:
    return ValueError(
        f"{sheet.place(number)} {cause}, so it looks like a summary. Pass last_row={number - 1} "
        "to stop above it, or give the true last row if it is data."
    )
