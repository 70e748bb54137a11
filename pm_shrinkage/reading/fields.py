"""What a column's header and first rows show of it."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

from pm_shrinkage.reading import words
from pm_shrinkage.reading.cells import CLOCK, Row, is_date, is_value, quoted, written
from pm_shrinkage.reading.words import Header, spelling, understand


@dataclass(frozen=True)
class Field:
    """A column as the first rows show it."""

    index: int
    name: str
    sample: list[str]

    @property
    def label(self) -> str:
        """What messages call the column."""
        return quoted(self.name) if self.name else f"column {self.index + 1}"

    @property
    def argument(self) -> str:
        """How to give the column in an argument."""
        return quoted(self.name) if self.name else str(self.index + 1)

    @property
    def header(self) -> Header:
        """What its header says."""
        return understand(self.name)

    @property
    def values(self) -> set[str]:
        """Its distinct values, each in one spelling."""
        return {spelling(text) for text in self.sample if text}

    @property
    def dated(self) -> bool:
        """Whether it holds dates."""
        return any(map(is_date, self.sample))

    @property
    def clock(self) -> bool:
        """Whether it holds hours and minutes."""
        return any(map(CLOCK.fullmatch, self.sample))

    @property
    def numeric(self) -> bool:
        """Whether it holds numbers or durations."""
        return any(map(is_value, self.sample)) and not self.dated

    @property
    def whole(self) -> bool:
        """Whether it holds whole numbers, and nothing else but gaps."""
        return bool(self.values) and all(map(str.isdecimal, self.values))

    @property
    def flags(self) -> bool:
        """Whether its values could be a status."""
        values = self.values - words.MISSING
        return bool(values) and values <= words.STATUS_VALUES | {"2", "-1", "x", "*"}

    @property
    def outcomes(self) -> bool:
        """Whether its values are a status whatever its header: "failed" and "suspended", say."""
        failed, survived = self.values & words.FAILED, self.values & words.SURVIVED_VALUES
        spelled = bool(failed and survived) and failed | survived == self.values
        return spelled or self.values in ({"f", "s"}, {"f", "p"}, {"ok", "nok"})

    @property
    def hints_at_status(self) -> bool:
        """Whether a value is a status, or only some speak of failure, as in "bearing failure"."""
        spelled = (words.FAILED_VALUES | words.SURVIVED_VALUES) - {"f", "s", "c", "p", "ok"}
        said = {frozenset(words.tokens(text)) for text in self.sample}
        partly = len({bool(one & words.FAILED) for one in said}) > 1
        # Every kind of "failure mode" is a failure, whether or not it says so.
        partly &= not self.header.words & (words.FAILED | {"mode", "cause"})
        lasted = any(one & (words.SURVIVED - {"ok"}) for one in said)
        return partly or lasted or bool(self.values & spelled)

    @property
    def serial(self) -> bool:
        """Whether it numbers the rows."""
        steps = [int(text) for text in self.sample if text.isdecimal() and len(text) < 19]
        rising = all(b == a + 1 for a, b in itertools.pairwise(steps))
        return rising and len(steps) == len(self.sample) > 2


def describe(header: Row | None, body: list[Row]) -> list[Field]:
    """Return the columns that have a header or a value."""
    names = [written(cell) for cell in header[1]] if header else []
    rows = [[written(cell) for cell in row] for _, row in body]
    columns = itertools.zip_longest(names, *rows, fillvalue="")
    return [Field(i, name, sample) for i, (name, *sample) in enumerate(columns)]
