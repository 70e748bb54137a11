"""Find the header and the start of the data among a source's first rows."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence

from pm_shrinkage.data.reading.cells import Cell, Row, is_value, written
from pm_shrinkage.data.reading.options import Options
from pm_shrinkage.data.reading.words import MISSING, STATUS_VALUES, UNITS, plain, tokens, understand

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
    names = {name for name in filled(row) if len(name) <= _LONGEST_HEADER and not is_value(name)}
    return sum(plain(name) in asked or understand(name).kind is not None for name in names)


def locate(head: list[Row], options: Options) -> tuple[Row | None, list[Row]]:
    """Split the first rows into the header, if there is one, and the data below it."""
    if options.header_row is not None:
        at = next((i for i, row in enumerate(head) if row[0] == options.header_row), None)
        return (None, head) if at is None else _with_units(head[at], head[at + 1 :])
    valued = [any(map(is_value, row)) for _, row in head]
    widths = sorted(len(filled(row)) for _, row in itertools.compress(head, valued))
    wide = bool(widths) and widths[len(widths) // 2] > 1
    last_value = max(itertools.compress(itertools.count(), valued), default=len(head))
    merits = {}
    for i, (_, row) in enumerate(head[:last_value]):
        roles, names = recognised(row, options), filled(row)
        adjacent = i + 1 < len(head) and valued[i + 1]
        spans = len(names) > 1 or not wide
        if roles < 2 and (valued[i] or any(map(_is_broken_value, names))):
            continue
        if roles or (adjacent and spans and not any(plain(n) in STATUS_VALUES for n in names)):
            exact = any(understand(name).exact and understand(name).kind for name in names)
            if spans or exact:
                merits[i] = (spans, roles, not valued[i], adjacent)
    if merits:
        at = max(merits, key=merits.__getitem__)
        if merits[at][1] or not any(resembles(row, head[at + 1][1]) for _, row in head[:at]):
            return _with_units(head[at], head[at + 1 :])
    return None, list(itertools.dropwhile(lambda row: wide and _is_title(row[1]), head))


def resembles(row: Sequence[Cell], data: Sequence[Cell]) -> bool:
    """Whether a row has its values where a row of data has them, and is no "label: value"."""
    places = [[i for i, cell in enumerate(cells) if is_value(cell)] for cells in (row, data)]
    labelled = filled(row)[0].startswith("#") or filled(row)[0].endswith((":", "="))
    return places[0] == places[1] != [] and not labelled


def _is_broken_value(text: str) -> bool:
    return plain(text) in MISSING or re.match(r"[-+<>~=]?\d\S*$|=|#\w.*[!?]$", text) is not None


def _is_title(row: Sequence[Cell]) -> bool:
    first, *rest = filled(row)
    if rest or is_value(first) or _is_broken_value(first):
        return first.startswith("# ")
    return plain(first) not in STATUS_VALUES


def _with_units(header: Row, body: list[Row]) -> tuple[Row, list[Row]]:
    """Join a row of units, as loggers write below the header, to the header."""
    below = [tokens(written(cell)) for cell in body[0][1]] if body else []
    words = [word for cell in below for word in cell]
    if not words or not all(word in UNITS for word in words) or set(words) <= STATUS_VALUES:
        return header, body
    pairs = itertools.zip_longest(header[1], map(" ".join, below), fillvalue="")
    names = [f"{written(name)} ({unit})" if unit else name for name, unit in pairs]
    return (header[0], names), body[1:]
