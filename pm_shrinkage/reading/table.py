"""Collect a sheet's rows into columns, making sure that every row is data."""

from __future__ import annotations

import itertools
import operator
import re
import statistics
from array import array
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pm_shrinkage._text import counted
from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.reading.cells import ALIGNED, Cell, Row, Sheet, is_value, quoted, written
from pm_shrinkage.reading.columns import Column
from pm_shrinkage.reading.head import (
    filled,
    first_rows,
    has_row_names,
    locate,
    numbers_columns,
    resembles,
)
from pm_shrinkage.reading.options import Options

_SUMMARY = re.compile(
    r"\W*(?:(?:grand |sub-? ?)?totals?|sum|summe|gesamt|mean|average|avg|median|mittelwert|moyenne"
    r"|mtbf|mttf|std\.? ?dev|min(?:imum)?|max(?:imum)?|count)"
    r"(?: (?:of )?(?:time|hours|life|units|failures))?\W*",
    re.IGNORECASE,
)
_FOOTER_ROWS = 5
# Few enough rows that they are freed before Python's garbage collector looks at them.
_BATCH_ROWS = 200


@dataclass
class Table:
    """A sheet's columns, their roles once those are known, and what to say of the reading."""

    sheet: Sheet
    #: Every column, from left to right.
    everything: list[Column]
    #: How many cells each row had, before it was padded or cut to the table's width.
    lengths: np.ndarray
    #: The number of the header's row, if there is one.
    header_row: int | None
    #: What messages call the header's row, or the first row if there is no header.
    top: str
    #: The text above the header.
    titles: list[str]
    #: Which rows were read, for the report.
    extent: str
    #: Meanings that had to be chosen, to be given as warnings.
    doubts: list[str]
    #: Further lines for the report.
    notes: list[str] = field(default_factory=list)
    #: The column for each role.
    columns: dict[str, Column] = field(default_factory=dict)
    #: The columns that have no role, and that `ignore` does not name.
    unused: list[Column] = field(default_factory=list)
    #: The decimal mark, if the times settle it.
    decimal: str | None = None

    @property
    def rows(self) -> np.ndarray:
        """Each row's number in the source."""
        return self.everything[0].rows

    def report(self, test: LifeTest, warnings: Sequence[Warning]) -> str:
        """Say how the source was read."""
        counts = {"unit": test.n, "failure": test.failures, "survivor": test.n - test.failures}
        held = ", ".join(counted(number, noun) for noun, number in counts.items())
        used = ", ".join(f"{role} from {column.label}" for role, column in self.columns.items())
        left = [c for c in self.everything if c not in self.columns.values()]
        unused = ", ".join(column.label for column in left if column.name or column.values)
        roles = f"Columns: {used}." + (f" Not used: {unused}." if unused else "")
        lines = [self.sheet.note, self.extent, roles, *self.notes, *map(str, warnings)]
        return "\n  ".join([f"Read {self.sheet.name}: {held}.", *filter(None, lines)])

    def keep(self, kept: np.ndarray) -> None:
        """Keep only the marked rows."""
        self.everything = [column.only(kept) for column in self.everything]
        self.columns = {role: self.everything[c.index] for role, c in self.columns.items()}
        self.unused = [self.everything[column.index] for column in self.unused]
        self.lengths = self.lengths[kept]


def collect(sheet: Sheet, options: Options) -> Table:
    """Read a sheet's rows into columns."""
    if sheet.header_row is not None and options.header_row is None:
        options = replace(options, header_row=sheet.header_row)
    head = first_rows(sheet.rows, options)
    header, body = locate(head, options)
    if header is None and not body:
        raise ValueError(f"{sheet.name} holds no data.")
    top = (header or body[0])[0]
    titles = [row for row in head if row[0] < top]
    _check_head(sheet, options, header, body, titles)
    doubts = [] if header or options.header_row == 0 else _doubt_first_row(sheet, body, options)
    names = [written(cell) for cell in header[1]] if header else []
    if header:
        names = _with_merged_names(sheet, header[0], names, titles)
    if numbers_columns(names):
        names = [""] * len(names)
    elif header and sheet.separator in (" ", "\t", ALIGNED) and has_row_names(names, body):
        names.insert(0, "")
    elif sheet.separator == " " and names[:1] == ["#"] and body and len(body[0][1]) < len(names):
        # NumPy's savetxt writes the header as a comment.
        del names[0]
    widths = [len(row) for _, row in body]
    width = len(names) or statistics.mode(widths)
    if sheet.separator is None:
        width = max([width, *widths])
    names += [""] * (width - len(names))

    ended = options.last_row is not None and head[-1][0] >= options.last_row
    rows = itertools.chain(body, () if ended else sheet.rows)
    columns, lengths = _gather(sheet, _up_to(options.last_row, rows), names)
    _fill_merged(sheet, columns)
    numbers = columns[0].rows

    layout = f"Header in {sheet.place(header[0])}, then" if header else "No header,"
    layout += f" {counted(len(numbers), 'row')} of data"
    layout += f", up to row {options.last_row}." if options.last_row else "."
    empty = int(numbers[-1] - numbers[0]) + 1 - len(numbers) if len(numbers) else 0
    skipped = [
        counted(k, noun) for k, noun in ((len(titles), "title row"), (empty, "empty row")) if k
    ]
    layout += f" Skipped {' and '.join(skipped)}." if skipped else ""
    above = [text for _, row in titles for text in filled(row)]
    return Table(
        sheet,
        columns,
        lengths,
        header[0] if header else None,
        sheet.place(top),
        above,
        layout,
        doubts,
    )


def _with_merged_names(sheet: Sheet, number: int, names: list[str], titles: list[Row]) -> list[str]:
    """Name each column whose header cell is merged with one in a row above."""
    above, named = dict(titles), dict(enumerate(names))
    for area in sheet.merged:
        cells = above.get(area.rows.start, ()) if number in area.rows else ()
        if area.columns.start < len(cells):
            named[area.columns.start] = written(cells[area.columns.start])
    return [named.get(index, "") for index in range(max(named, default=-1) + 1)]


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


def _doubt_first_row(sheet: Sheet, body: list[Row], options: Options) -> list[str]:
    """Doubt a first row of 0, 1 and so on, and refuse it if the others are written unlike it."""
    (number, first), *rest = body
    # An interval from 0 to 1 is data if the next one starts at 1.
    inspected = "lower" in options.columns and rest and written(rest[0][1][0]) == "1"
    if inspected or not numbers_columns(first):
        return []
    doubt = (
        f"{sheet.place(number)} holds {quoted(', '.join(filled(first)))}, which may be a header "
        f"that numbers the columns. Pass header_row={number} if so, or header_row=0 if it is data."
    )
    # pandas writes a time of zero among floats as 0.0, and leaves a gap above its index.
    floats = any(isinstance(row[0], str) and row[0].endswith(".0") for _, row in rest)
    if floats or (first[0] == "" and rest and rest[0][1][0] != ""):
        raise ValueError(doubt)
    return [doubt]


def _up_to(last_row: int | None, rows: Iterator[Row]) -> Iterator[Row]:
    """Stop at the last row without looking past it, since what follows may be broken."""

    def limited(last: int) -> Iterator[Row]:
        for row in rows:
            if row[0] <= last:
                yield row
            if row[0] >= last:
                return

    return rows if last_row is None else limited(last_row)


def _gather(sheet: Sheet, rows: Iterator[Row], names: list[str]) -> tuple[list[Column], np.ndarray]:
    """Return the columns, and each row's length. This sets the speed, so it works on batches."""
    width = len(names)
    # Looking a cell up gives it the next code, if it is new.
    seen: list[dict[Cell, int]] = [defaultdict(itertools.count().__next__) for _ in names]
    codes, numbers, lengths = [array("i") for _ in names], array("i"), array("i")
    last: list[Row] = []
    while batch := list(itertools.islice(rows, _BATCH_ROWS)):
        places, cells = zip(*batch, strict=True)
        sizes = list(map(len, cells))
        if sizes.count(width) < len(sizes) or not _start_with_entries(cells):
            if not (batch := [(number, row) for number, row in batch if any(map(written, row))]):
                continue
            places = tuple(number for number, _ in batch)
            sizes = [len(row) for _, row in batch]
            cells = tuple(_fitted(sheet, number, row, width) for number, row in batch)
        numbers.fromlist(list(places))
        lengths.fromlist(sizes)
        for known, coded, column in zip(seen, codes, zip(*cells, strict=True), strict=True):
            coded.fromlist(list(map(known.__getitem__, column)))
        last = (last + batch[-_FOOTER_ROWS - 1 :])[-_FOOTER_ROWS - 1 :]
    numbered, footnote = np.asarray(numbers), _footnote(last)
    columns = [
        Column(
            index,
            name,
            list(seen[index]),
            np.asarray(codes[index]),
            numbered,
            sheet.place,
            footnote,
        )
        for index, name in enumerate(names)
    ]
    return columns, np.asarray(lengths)


def _start_with_entries(rows: Sequence[Sequence[Any]]) -> bool:
    """Whether each row plainly has something in its first cell, so that none is empty."""
    firsts = list(map(operator.itemgetter(0), rows))
    try:
        # White space and invisible marks sort outside the digits and letters.
        return not isinstance(least := min(firsts), str) or (least >= "0" and max(firsts) < "{")
    except TypeError:
        return False


def _fitted(sheet: Sheet, number: int, row: Sequence[Cell], width: int) -> Sequence[Cell]:
    """Pad or cut a row to the table's width, unless text would lose an entry or shift."""
    spaced = sheet.separator in (" ", ALIGNED)
    if len(row) != width and sheet.separator is not None and (spaced or filled(row[width:])):
        raise _width_error(sheet, number, len(row), width)
    return row if len(row) == width else [*row[:width], *[""] * (width - len(row))]


def _footnote(last: list[Row]) -> int | None:
    """Return the number of the first of the last rows that hold only words, or only one cell."""
    widest = max((len(filled(row)) for _, row in last), default=0)
    wordy = (
        not any(map(is_value, row)) or len(filled(row)) == 1 < widest for _, row in last[:0:-1]
    )
    count = len(list(itertools.takewhile(bool, wordy)))
    if not count:
        return None
    # "<30" and "700*" are times that could not be read, which must not be cut off as a note.
    first = filled(last[-count][1])[0]
    return None if is_value(first) or re.fullmatch(r"[<>~=(]*\d\S*", first) else last[-count][0]


def _fill_merged(sheet: Sheet, columns: list[Column]) -> None:
    """Give a merged cell's value to each row that it spans, and to each column with a header."""
    rows = columns[0].rows
    found: dict[int, dict[Cell, int]] = {}
    for area in sheet.merged:
        first, stop = np.searchsorted(rows, [area.rows.start, area.rows.stop])
        spanned = columns[area.columns.start : area.columns.stop]
        if first == stop or rows[first] != area.rows.start or not spanned:
            continue
        cell = spanned[0].cells[spanned[0].codes[first]]
        for column in (spanned[0], *(other for other in spanned[1:] if other.name)):
            if column.index not in found:
                found[column.index] = {known: code for code, known in enumerate(column.cells)}
            known = found[column.index]
            if cell not in known:
                known[cell] = len(column.cells)
                column.cells.append(cell)
            column.codes[first:stop] = known[cell]
    for index in found:
        # The empty cell may no longer be in any row.
        columns[index] = columns[index].only(np.ones(len(rows), dtype=bool))


def check_rows(table: Table, options: Options) -> None:
    """Refuse rows that are summaries, or whose cells in the chosen columns may have slipped."""
    sheet, width = table.sheet, len(table.everything)
    used = {column.index for column in table.columns.values()}
    if sheet.separator is not None:
        # Cut short, a failure would pass for a survivor.
        ends = [table.columns[role].index for role in table.columns.keys() & {"upper", "end"}]
        bad = table.lengths <= max(ends, default=-1)
        if sheet.separator == "," and (long := table.lengths > width).any():
            # An unquoted "83,5" pushes digits into the next column, even if the overflow is empty.
            for beside in (
                c for c in table.everything if c.index - 1 in used and c.index not in used
            ):
                bad |= long & beside.spread([written(cell).isdecimal() for cell in beside.cells])
        if bad.any():
            raise _width_error(sheet, table.rows[bad][0], table.lengths[bad][0], width)
    if options.last_row is not None or not len(table.rows):
        return
    for column in (column for column in table.everything if column.index not in used):
        # A label stands to the left of the data, or anywhere in the last row.
        for code in range(len(column.cells)) if column.index < min(used) else column.codes[-1:]:
            if isinstance(label := column.cells[code], str) and _SUMMARY.fullmatch(label):
                number = column.rows[column.codes == code][0 if column.index < min(used) else -1]
                raise summary_error(sheet, number, f"is labelled {quoted(label)}")


def _width_error(sheet: Sheet, number: int, length: int, width: int) -> ValueError:
    advice = (
        "Add its missing cells, even if they are empty"
        if length < width
        else "Put quotation marks round any cell that holds the separator"
    )
    return ValueError(
        f"{sheet.place(number)} has {counted(length, 'cell')} where the table has {width}. "
        f"{advice}, or pass separator=, header_row= or last_row=."
    )


def summary_error(sheet: Sheet, number: int, cause: str) -> ValueError:
    """Return the error for a row that seems to sum up the others."""
    return ValueError(
        f"{sheet.place(number)} {cause}, so it looks like a summary. Pass last_row={number - 1} "
        "to stop above it, or give the true last row if it is data."
    )
