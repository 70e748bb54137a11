"""Find the header and the start of the data among a source's first rows."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence

from pm_shrinkage.reading import words
from pm_shrinkage.reading.cells import Cell, Row, is_value, written
from pm_shrinkage.reading.options import Options
from pm_shrinkage.reading.words import plain, tokens, understand

_HEAD_ROWS = 100
# Longer text is a sentence, whatever words it holds.
_LONGEST_HEADER = 80


def filled(row: Sequence[Cell]) -> list[str]:
    """Return the text of the cells that are not empty."""
    return [text for text in map(written, row) if text]


def first_rows(rows: Iterator[Row], options: Options) -> list[Row]:
    """Take enough rows to see the layout, leaving out empty ones."""
    head: list[Row] = []
    taken = 0
    for number, row in rows:
        if filled(row):
            head.append((number, row))
            taken += number > (options.header_row or 0)
        if taken == _HEAD_ROWS or number == options.last_row:
            break
    return head


def position(wanted: str | int, names: Sequence[str]) -> list[int]:
    """Return the indices that a name, or a position from 1, may refer to."""
    if isinstance(wanted, str):
        for form in (str.strip, plain, lambda name: plain(re.split(r"[(\[]", name)[0])):
            if found := [i for i, name in enumerate(names) if form(name) == form(wanted) != ""]:
                return found
        if not re.fullmatch(r"\d{1,9}", wanted):
            return []
    return [int(wanted) - 1] if 1 <= int(wanted) <= len(names) else []


def recognised(row: Sequence[Cell], options: Options) -> int:
    """Count the cells that name a role, or a column that the user asked for."""
    asked = {plain(name) for name in options.columns.values() if isinstance(name, str)}
    return sum(plain(name) in asked or understand(name).kind is not None for name in _names(row))


def plainly_named(row: Sequence[Cell]) -> int:
    """Count the cells that name a role and say nothing else, as a title would."""
    return sum(said.exact and said.kind is not None for said in map(understand, _names(row)))


def _names(row: Sequence[Cell]) -> set[str]:
    return {name for name in filled(row) if len(name) <= _LONGEST_HEADER and not is_value(name)}


def locate(head: list[Row], options: Options) -> tuple[Row | None, list[Row]]:
    """Split the first rows into the header, if there is one, and the data below it."""
    valued = {number for number, row in head if any(map(is_value, row))}
    widths = sorted(len(filled(row)) for number, row in head if number in valued)
    wide = bool(widths) and widths[len(widths) // 2] > 1
    if options.header_row is None:
        ranked = ((at, _merit(head, at, valued, wide, options)) for at in range(len(head)))
        merits = {at: merit for at, merit in ranked if merit}
        at = max(merits, key=merits.__getitem__, default=None)
    else:
        at = next((i for i, row in enumerate(head) if row[0] == options.header_row), None)
    if at is not None:
        return _with_units(head[at], head[at + 1 :])
    return None, list(itertools.dropwhile(lambda row: wide and _is_title(row[1]), head))


def _merit(
    head: list[Row], at: int, valued: set[int], wide: bool, options: Options
) -> tuple[int, ...] | None:
    """Rank a row as the header, or return None if it may be a title or a row of data."""
    (number, row), names = head[at], filled(head[at][1])
    roles = recognised(row, options)
    exact = plainly_named(row)
    # Text below all the values is a footnote.
    if exact < 2 and (number in valued or number > max(valued, default=number)):
        return None
    body = _with_units(head[at], head[at + 1 :])[1]
    adjacent = bool(body) and body[0][0] in valued
    spans = len(names) > 1 or not wide
    if roles < 2:
        pairs = (pair for _, below in body for pair in zip(row, below, strict=False))
        repeated = wide and any(a == b and plain(str(a)) in words.STATUS_VALUES for a, b in pairs)
        if repeated or any(map(_is_broken_value, names)):
            return None
    if not roles:
        above = adjacent and any(resembles(other, body[0][1]) for _, other in head[:at])
        if above or not adjacent:
            return None
        # Above numbers, "c" or "y" is a name. Above words, it may be the status of a row of data.
        lettered = {str(a) for a, b in zip(row, body[0][1], strict=False) if is_value(b)}
        if any(
            plain(name) in words.STATUS_VALUES
            for name in names
            if not (wide and spans and name in lettered)
        ):
            return None
    if not (spans or exact):
        return None
    # The last item makes "hours" below a title the header, and not the title's unit.
    return spans, exact > 1, roles > 0 and adjacent, roles, len(body) == len(head) - at - 1


def has_row_names(names: Sequence[Cell], body: list[Row]) -> bool:
    """Whether the rows are numbered in a first column that the header skips, as R writes them."""
    starts = [(len(row) - len(names), row[0]) for _, row in body]
    return bool(body) and starts == [(1, str(i + 1)) for i in range(len(body))]


def numbers_columns(row: Sequence[Cell]) -> bool:
    """Whether a row is 0, 1, 2 and so on, as pandas heads columns that have no names."""
    texts = list(itertools.dropwhile(lambda text: not text, map(written, row)))
    return bool(texts) and texts == [str(index) for index in range(len(texts))]


def resembles(row: Sequence[Cell], data: Sequence[Cell]) -> bool:
    """Whether a row has its values where a row of data has them, and is no "label: value"."""
    places = [[i for i, cell in enumerate(cells) if is_value(cell)] for cells in (row, data)]
    labelled = filled(row)[0].startswith("#") or filled(row)[0].endswith((":", "="))
    return places[0] == places[1] != [] and not labelled


def _is_broken_value(text: str) -> bool:
    lost = plain(text) in words.MISSING | words.UNKNOWN
    return lost or re.match(r"[-+<>~=]?\d\S*$|[\d., ]+$|=|#\w.*[!?]$", text) is not None


def _is_title(row: Sequence[Cell]) -> bool:
    first, *rest = filled(row)
    if rest or is_value(first) or _is_broken_value(first):
        return first.startswith("# ")
    return plain(first) not in words.STATUS_VALUES


def _with_units(header: Row, body: list[Row]) -> tuple[Row, list[Row]]:
    """Join a row of units, as loggers write below the header, to the header."""
    below = [tokens(written(cell)) for cell in body[0][1]] if body else []
    said = {word for cell in below for word in cell}
    # A dash stands for no unit, but a lone dash may be a missing time, and a lone S a survivor.
    evident = said - words.STATUS_VALUES or (len(below) > 1 and set(filled(body[0][1])) == {"-"})
    if not evident or not said <= words.UNITS.keys():
        return header, body
    pairs = itertools.zip_longest(header[1], map(" ".join, below), fillvalue="")
    names = [f"{written(name)} ({unit})" if unit else name for name, unit in pairs]
    return (header[0], names), body[1:]
