"""Collect the columns that matter, making sure that every row is data."""

from __future__ import annotations

import itertools
import math
import re
import statistics
from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pm_shrinkage._labels import counted
from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.reading.cells import Cell, Row, Sheet, is_value, quoted, written
from pm_shrinkage.reading.fields import Field, describe
from pm_shrinkage.reading.head import filled, first_rows, has_row_names, locate, resembles
from pm_shrinkage.reading.options import Options
from pm_shrinkage.reading.roles import assign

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
    #: The text above the header, and at the top of the columns that are not used.
    remarks: str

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
    if header is None and not body:
        raise ValueError(f"{sheet.name} holds no data.")
    top = (header or body[0])[0]
    titles = [row for row in head if row[0] < top]
    _check_head(sheet, options, header, body, titles)
    if header and sheet.separator in (" ", "\t") and has_row_names(header[1], body):
        header = header[0], ["", *header[1]]
    width = len(header[1]) if header else statistics.mode(len(row) for _, row in body)
    for number, row in body[:1]:
        _check_width(sheet, number, row, width, {})
    fields = describe(header, body)
    chosen = assign(fields, options, sheet.place(top))

    ended = options.last_row is not None and head[-1][0] >= options.last_row
    rows = itertools.chain(body, () if ended else sheet.rows)
    columns = _gather(sheet, rows, chosen, width, options)
    numbers = next(iter(columns.values())).rows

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
    remarks = [text for _, row in titles for text in filled(row)]
    remarks += [text for field in fields if field not in chosen.values() for text in field.sample]
    return Table(sheet, columns, notes, " ".join(remarks))


def _check_head(
    sheet: Sheet, options: Options, header: Row | None, body: list[Row], titles: list[Row]
) -> None:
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
) -> dict[str, Column]:
    """Return the chosen columns. This loop sets the speed of reading."""
    stores: list[tuple[int, dict[Cell, int], array[int]]]
    stores = [(field.index, {}, array("i")) for field in chosen.values()]
    used = {field.index for field in chosen.values()}
    first, needed = min(used), max(used) + 1
    # A row of this many cells, which starts like a value, needs no closer look.
    usual = width if width >= needed else None
    labels = range(first if options.last_row is None else 0)
    last_row = options.last_row or math.inf
    numbers = array("i")
    last: Sequence[Cell] = ()
    for number, row in rows:
        if number > last_row:
            break
        if len(row) != usual or (isinstance(cell := row[first], str) and not cell[:1].isalnum()):
            if not filled(row):
                continue
            _check_width(sheet, number, row, width, chosen)
            row = [*row, *[""] * (needed - len(row))]
        for index in labels:
            if isinstance(label := row[index], str) and _SUMMARY.fullmatch(label):
                raise summary_error(sheet, number, f"is labelled {quoted(label)}")
        numbers.append(number)
        for index, seen, codes in stores:
            codes.append(seen.setdefault(row[index], len(seen)))
        last = row
        if number == last_row:
            break
    for index, label in enumerate(last if options.last_row is None else ()):
        if index not in used and _SUMMARY.fullmatch(written(label)):
            raise summary_error(sheet, numbers[-1], f"is labelled {quoted(label)}")
    return {
        role: Column(field, list(seen), np.asarray(codes), np.asarray(numbers), sheet.place)
        for (role, field), (_, seen, codes) in zip(chosen.items(), stores, strict=True)
    }


def _check_width(
    sheet: Sheet, number: int, row: Sequence[Cell], width: int, chosen: dict[str, Field]
) -> None:
    """Refuse a row of text whose cells may have been lost, or have slipped into other columns."""
    if sheet.separator is None or len(row) == width:
        return
    used = {field.index for field in chosen.values()}
    if len(row) < width:
        # Cut short, a failure would pass for a survivor.
        bad = any(chosen[role].index >= len(row) for role in chosen.keys() & {"upper", "end"})
        advice = "Add its missing cells, even if they are empty"
    else:
        # An unquoted "83,5" pushes digits into the next column, even if the overflow is empty.
        beside = (written(row[i + 1]) for i in used if i + 1 not in used and i + 1 < width)
        bad = bool(filled(row[width:])) or (
            sheet.separator == "," and any(map(str.isdecimal, beside))
        )
        advice = "Put quotation marks round any cell that holds the separator"
    if bad or sheet.separator == " ":
        raise ValueError(
            f"{sheet.place(number)} has {counted(len(row), 'cell')} where the table has {width}. "
            f"{advice}, or pass separator=, header_row= or last_row=."
        )


def summary_error(sheet: Sheet, number: int, cause: str) -> ValueError:
    """Return the error for a row that seems to sum up the others."""
    return ValueError(
        f"{sheet.place(number)} {cause}, so it looks like a summary. Pass last_row={number - 1} "
        "to stop above it, or give the true last row if it is data."
    )
