"""What a workbook shows of its cells, where that is not what it stores."""

from __future__ import annotations

import functools
import operator
import re
from collections import defaultdict
from collections.abc import Hashable
from datetime import time, timedelta
from typing import NamedTuple

from openpyxl.utils import get_column_letter

from pm_shrinkage.reading import words
from pm_shrinkage.reading.cells import Area, Cell, Disguise, as_cell

#: Every row or every column.
ALL = range(2**31 - 1)

# The parts of a number format: text, a bracket, padding, an exponent or any one character.
_PART = re.compile(r'"[^"]*"|\\.|\[[^\]]*\]|[_*].|[eE][+-]|General|.', re.IGNORECASE)
# A function of a range within one column, as in SUM(A2:A9), or a table's total of a named column.
_SUMMARY = re.compile(
    r"=(?:SUBTOTAL\(\d+[,;]\w*\[(?!\.)"
    r"|[A-Z.]+\((?:\d+[,;])?(?:\[\.)?\$?([A-Z]+)\$?\d+:\.?\$?\1\$?\d+\]?\)$)"
)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?[\d.]+(?:[eE][+-]?\d+)?)\]")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    ">": operator.gt,
    ">=": operator.ge,
    "<>": operator.ne,
}


class Shown(NamedTuple):
    """How a value is shown."""

    #: The text that is put beside it.
    text: str = ""
    #: Whether the value itself is shown, perhaps rounded, and is neither hidden nor rescaled.
    faithful: bool = True


class Style(NamedTuple):
    """How a cell looks."""

    struck: bool = False
    #: Its weight, slant and colours, to be compared with another cell's.
    look: Hashable = None
    #: Whether it is set above or below the line.
    raised: bool = False


class Display:
    """Collects what a sheet shows and does not store, as its rows are read."""

    def __init__(self) -> None:
        self.merged: list[Area] = []
        self.disguised: dict[Disguise, list[Area]] = defaultdict(list)
        self._looks: dict[int, Hashable] = {}

    def note(self, disguise: Disguise, row: int, column: int) -> None:
        """Note one cell."""
        self.disguised[disguise].append(Area(range(row, row + 1), range(column, column + 1)))

    def hide_rows(self, first: int, number: int = 1) -> None:
        """Note hidden rows, from the number of the first."""
        self.disguised[Disguise.HIDDEN_ROW].append(Area(range(first, first + number), ALL))

    def hide_columns(self, first: int, number: int = 1) -> None:
        """Note hidden columns, from the index of the first."""
        self.disguised[Disguise.HIDDEN_COLUMN].append(Area(ALL, range(first, first + number)))

    def formula(self, text: str, row: int, column: int) -> None:
        """Note a formula that sums up its own column."""
        letters = {get_column_letter(column + 1), None}
        if any(found[1] in letters for found in _SUMMARY.finditer(text)):
            self.note(Disguise.SUMMARY, row, column)

    def cell(self, value: object, row: int, column: int, shown: Shown, style: Style) -> Cell:
        """Return a cell as a person would read it. Note it if that cannot be told."""
        cell = as_cell(value)
        if cell == "":
            return cell
        if style.struck:
            self.note(Disguise.STRUCK, row, column)
        if self._looks.setdefault(column, style.look) != style.look:
            self._looks[column] = style.look
            self.note(Disguise.STYLED, row, column)
        if not shown.faithful:
            self.note(Disguise.FORMATTED, row, column)
        if not shown.text or isinstance(value, bool):
            return cell
        if isinstance(cell, float):
            # A fourth decimal keeps 1.234 from passing for a thousand and more.
            text = re.sub(r"(\.\d{3})$", r"\g<1>0", repr(cell)).removesuffix(".0")
        elif isinstance(value, str | time | timedelta):
            text = cell
        else:
            return cell
        name = shown.text.strip("+<>\u2265 ")
        # A capital S is more likely a suspension than seconds.
        unit = words.UNITS.get(name.lower()) if isinstance(cell, float) and name != "S" else None
        if unit:
            text = f"{text} {unit}"
        elif _may_be_a_status(name) or re.fullmatch(r"[kKM]|[\d ,.]+", name):
            self.note(Disguise.FORMATTED, row, column)
        if "<" in shown.text:
            return f"<{text}"
        if set(shown.text) & set("+>\u2265"):
            return f"{text}+"
        return text if unit else cell


def _may_be_a_status(text: str) -> bool:
    """Whether the text beside a number is a word such as "susp", or a sign such as *."""
    spelt = words.spelling(text.strip("() "))
    return spelt in words.STATUS_VALUES or bool(set(text) & set("*()~?\u2020"))


def shown_by(number_format: str, value: object) -> Shown:
    """Return how an Excel number format shows a value."""
    sections = _sections(number_format)
    if isinstance(value, str):
        texts = [shown for _, shown, for_text in sections if for_text]
        return texts[0] if texts else Shown()
    if not isinstance(value, int | float):
        return Shown(sections[0][1].text)
    # Without conditions, the sections are for positive numbers, negative ones and zero.
    usual = {1: [], 2: [(">=", 0.0)]}.get(len(sections), [(">", 0.0), ("<", 0.0)])
    conditional = any(condition for condition, _, _ in sections)
    for index, (condition, shown, _) in enumerate(sections):
        test = condition or (None if conditional or index >= len(usual) else usual[index])
        if test is None or _COMPARISONS[test[0]](value, test[1]):
            return shown
    return Shown()


@functools.lru_cache(maxsize=256)
def _sections(number_format: str) -> list[tuple[tuple[str, float] | None, Shown, bool]]:
    """Return each section's condition, how it shows a value, and whether it is for text."""
    sections: list[list[str]] = [[]]
    for part in _PART.findall(number_format or "General"):
        if part == ";":
            sections.append([])
        else:
            sections[-1].append(part)
    result = []
    for index, parts in enumerate(sections):
        conditions = [(m[1], float(m[2])) for m in map(_CONDITION.fullmatch, parts) if m]
        text = [p.strip('"') if p[0] == '"' else p[-1] for p in parts if p[0] in '"\\+<>()']
        code = "".join(part for part in parts if part[0] not in '"\\[_*')
        # A comma after the last digit divides by a thousand.
        scaled = re.search(r"%|[0#?],+(?![0#?,])", code)
        digits = re.search(r"[0#?@]|general", code, re.IGNORECASE)
        shown = Shown("".join(text).strip(), bool(digits and not scaled))
        result.append((conditions[0] if conditions else None, shown, "@" in code or index == 3))
    return result
