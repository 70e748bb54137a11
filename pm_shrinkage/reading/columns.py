"""A column of a table, and what its header and values show of its meaning."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pm_shrinkage.reading import words
from pm_shrinkage.reading.cells import (
    CLOCK,
    GROUPING,
    Cell,
    as_numbers,
    is_absent,
    is_date,
    is_value,
    quoted,
    written,
)
from pm_shrinkage.reading.head import position
from pm_shrinkage.reading.words import Header, spelling, understand

# These rows show what kind of thing a column holds, so a slip further down is refused as a slip.
_SAMPLE_ROWS = 100
#: A column with no more distinct cells than this may hold codes.
FEW_LEVELS = 20
_THOUSANDS = re.compile(rf"[.,{GROUPING}](?=\d{{3}}(?!\d))")


@dataclass(frozen=True, eq=False)
class Column:
    """A column's distinct cells, so that each is parsed once, and which of them each row holds."""

    index: int
    name: str
    cells: list[Cell]
    #: Each row's position in `cells`.
    codes: np.ndarray
    #: Each row's number in the source.
    rows: np.ndarray
    place: Callable[[int], str]
    #: The number of the row from which the table's last rows look like a footnote, if they do.
    footnote: int | None = None
    #: The distinct cells of the rows that `where` left out. They still show how it is written.
    others: Sequence[Cell] = ()

    @property
    def label(self) -> str:
        """What messages call the column."""
        return quoted(self.name) if self.name else f"column {self.index + 1}"

    @property
    def argument(self) -> str:
        """How to give the column in an argument: by position, if its name would be cut short."""
        return self.label if self.label == repr(self.name) else str(self.index + 1)

    @property
    def header(self) -> Header:
        """What its header says."""
        return understand(self.name)

    @cached_property
    def sample(self) -> list[str]:
        """The text in its first rows."""
        return [written(self.cells[code]) for code in self.codes[:_SAMPLE_ROWS]]

    @cached_property
    def values(self) -> set[str]:
        """The distinct values in its first rows, each in one spelling."""
        return {spelling(text) for text in set(self.sample) if text}

    @cached_property
    def texts(self) -> set[str]:
        """Its distinct texts: all of them if they are few, else those of the first rows."""
        return set(map(written, self.cells) if len(self.cells) <= FEW_LEVELS else self.sample)

    @cached_property
    def levels(self) -> set[str]:
        """Those texts, each in one spelling."""
        return {spelling(text) for text in self.texts if text}

    @cached_property
    def readings(self) -> dict[str, np.ndarray]:
        """Its distinct cells as numbers with each decimal mark. NaN where they are none."""
        return as_numbers(self.cells)

    @cached_property
    def numbers(self) -> np.ndarray:
        """Each row's number, or NaN, with the decimal mark that fits best. Only to judge it by."""
        if not self.numeric:
            return np.full(len(self.codes), np.nan)
        return self.spread(min(self.readings.values(), key=lambda v: np.isnan(v).sum()))

    @cached_property
    def dated(self) -> bool:
        """Whether it holds dates."""
        return any(map(is_date, self.sample))

    @property
    def clock(self) -> bool:
        """Whether it holds hours and minutes."""
        return any(map(CLOCK.fullmatch, self.sample))

    @cached_property
    def numeric(self) -> bool:
        """Whether it holds numbers or durations."""
        return any(map(is_value, self.sample)) and not self.dated

    @property
    def broken(self) -> bool:
        """Whether it holds formulas with no result, or errors, which could stand for anything."""
        return any(re.match(r"=|#\w.*[!?]$", text) for text in self.sample)

    @property
    def whole(self) -> bool:
        """Whether it holds whole numbers, and nothing else but gaps."""
        # In a column of numbers of units, "1,200" and "1.200" can only be thousands.
        counts = self.header.kind in ("count", "tested")
        values = {_THOUSANDS.sub("", value) for value in self.values} if counts else self.values
        return bool(values) and all(map(str.isdecimal, values))

    @property
    def several(self) -> bool:
        """Whether it could count units, and counts more than one in some row."""
        return self.whole and not self.serial and bool(np.any(self.numbers > 1))

    @property
    def rising(self) -> bool:
        """Whether each row's number is above the last one's."""
        return bool(np.all(np.diff(self.numbers) > 0)) and len(self.codes) > 1

    @property
    def calendar(self) -> bool:
        """Whether it gives a year, and not a number of years."""
        return "year" in self.header.words and bool(np.all(np.abs(self.numbers - 2000) < 100))

    @property
    def measured(self) -> bool:
        """Whether it holds numbers that neither name the units nor flag them."""
        return self.numeric and not (self.serial or self.flags or self.identifies)

    @property
    def flags(self) -> bool:
        """Whether its values could be a status."""
        values = self.values - words.MISSING
        return bool(values) and values <= words.STATUS_VALUES | {"2", "-1", "x", "*"}

    @property
    def sided(self) -> bool:
        """Whether its values could be a status that says left or right."""
        known = words.STATUS_VALUES | words.MISSING | words.SIDES.keys()
        sides = self.levels & (words.SIDES.keys() | words.UNTIMED)
        return bool(sides) and self.levels <= known | {"e"}

    @property
    def outcomes(self) -> bool:
        """Whether its values are a status whatever its header: "failed" and "suspended", say."""
        levels = self.levels
        failed = levels & (words.FAILED_VALUES - {"f", "nok"})
        survived = levels & words.SURVIVED_VALUES
        # Left and right alone may be where a part is fitted.
        sides = levels & {"left", "right"}
        kinds = sum(map(bool, (failed, survived, sides)))
        spelled = kinds > 1 or bool(levels & words.UNTIMED)
        pairs = ({"f", "s"}, {"f", "p"}, {"ok", "nok"})
        return (spelled and failed | survived | sides == levels) or levels in pairs

    @property
    def modes(self) -> bool:
        """Whether it gives each failure's mode, and says "suspended" or the like of the rest."""
        survived = self.levels & (words.SURVIVED_VALUES - {"c", "p", "s"})
        return bool(survived) and (self.names_modes or self._lists_modes)

    @property
    def _lists_modes(self) -> bool:
        """Whether a status says "censored" or "suspended" of some units, and "failed" of none."""
        others = self.levels - words.SURVIVED_VALUES
        censored = any(level.startswith(("cens", "susp", "right cens")) for level in self.levels)
        known = others & (words.STATUS_VALUES | words.SIDES.keys())
        return self.header.kind == "status" and censored and len(others) > 1 and not known

    @property
    def names_modes(self) -> bool:
        """Whether its header says that it gives the way in which each unit failed."""
        said = self.header.words
        return bool(said & words.MODES or (said & {"type", "code"} and said & words.FAULTS))

    @property
    def hints_at_status(self) -> bool:
        """Whether a value is a status, or only some speak of failure, as in "bearing failure"."""
        spelled = (words.FAILED_VALUES | words.SURVIVED_VALUES) - {"f", "s", "c", "p", "ok"}
        said = {frozenset(words.tokens(text)) for text in self.texts}
        partly = len({bool(one & words.FAILED) for one in said}) > 1
        # Every kind of "failure mode" is a failure, whether or not it says so.
        partly &= not self.header.words & (words.FAILED | words.MODES)
        lasted = any(one & (words.SURVIVED - {"ok"}) for one in said)
        return partly or lasted or bool(self.levels & spelled)

    @cached_property
    def serial(self) -> bool:
        """Whether it numbers the rows."""
        steps = [int(text) for text in self.sample if text.isdecimal() and len(text) < 19]
        rising = all(b == a + 1 for a, b in itertools.pairwise(steps))
        return rising and len(steps) == len(self.sample) > 2

    @property
    def identifies(self) -> bool:
        """Whether its header says that it names the units."""
        said = self.header.words
        bare = bool(said) and said - {"number"} <= words.SUBJECTS
        return bare or bool(said & words.IDENTIFIERS and "of" not in said)

    @property
    def repeats(self) -> bool:
        """Whether it holds a few values many times over, as a setting of the test does."""
        return are_levels(len(self.cells), len(self.codes))

    def below(self, other: Column) -> bool:
        """Whether it is at most another column wherever both have a number, and less somewhere."""
        ours, theirs = self.numbers, other.numbers
        return bool(np.any(ours < theirs) and not np.any(ours > theirs))

    def spread(self, values: Sequence[object] | np.ndarray) -> np.ndarray:
        """Turn a value for each distinct cell into a value for each row."""
        return np.asarray(values)[self.codes]

    def gaps(self) -> np.ndarray:
        """Mark the rows that have no value."""
        return self.spread(np.array([is_absent(cell) for cell in self.cells], dtype=bool))

    def only(self, kept: np.ndarray) -> Column:
        """Return the column with only the marked rows."""
        held, codes = np.unique(self.codes[kept], return_inverse=True)
        others = [self.cells[code] for code in np.unique(self.codes[~kept])]
        cells = [self.cells[code] for code in held]
        return replace(self, cells=cells, codes=codes, rows=self.rows[kept], others=others)

    def error(self, index: int, cause: str) -> ValueError:
        """Return the error for the row at an index. `cause` follows the cell's text."""
        cell = self.cells[self.codes[index]]
        text = written(cell)
        if text.startswith("="):
            cause = (
                "is a formula with no saved result. Recalculate and save it in a spreadsheet "
                "(in LibreOffice, with Recalculate Hard)."
            )
        elif self.footnote and self.rows[index] == self.footnote:
            cause += f" If the data end above this row, pass last_row={self.footnote - 1}."
        shown = quoted(cell) if text else "the empty cell"
        return ValueError(f"{self.place(self.rows[index])}: {shown} in {self.label} {cause}")

    def refuse(self, bad: np.ndarray, cause: str) -> None:
        """Raise for the first of the marked rows."""
        if bad.any():
            raise self.error(int(bad.argmax()), cause)

    def cell_error(self, code: int, cause: str) -> ValueError:
        """Return the error for the first row that holds a distinct cell."""
        return self.error(int((self.codes == code).argmax()), cause)


def are_levels(distinct: int, rows: int) -> bool:
    """Whether so few distinct numbers in so many rows are set levels, and not measurements.

    Levels hold two rows each on average, and more in a large table, where rounded measurements
    begin to coincide too.
    """
    return rows > 3 and 1 < distinct <= min((rows + 1) / 2, 2 * rows**0.5)


def labels(columns: Sequence[Column]) -> str:
    """List columns for a message."""
    return ", ".join([column.label for column in columns[:12]] + ["..."] * (len(columns) > 12))


def listed(cells: Sequence[Cell]) -> str:
    """List a few distinct cells for a message."""
    shown = list(dict.fromkeys(map(quoted, cells[:FEW_LEVELS])))
    return ", ".join(shown[:6] + ["..."] * (len(shown) > 6))


def find(argument: str, wanted: str | int, columns: list[Column]) -> Column:
    """Return the column that an argument names."""
    found = position(wanted, [column.name for column in columns])
    if not found and (unnamed := re.fullmatch(r"column (\d+)", str(wanted))):
        found = position(unnamed[1], [""] * len(columns))
    if len(found) != 1:
        raise ValueError(
            f"{argument}= must name exactly one of the columns {labels(columns)}, or give its "
            f"position from 1, got {wanted!r}.{if_garbled(columns)}"
        )
    return columns[found[0]]


def if_garbled(columns: Sequence[Column]) -> str:
    """Return the advice for headers that may have been decoded wrongly."""
    plain = all(column.name.isascii() for column in columns)
    return "" if plain else " If the headers are garbled, pass encoding=."
