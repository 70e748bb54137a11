"""What an analysis could not compute, and why."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from pm_shrinkage.exceptions import UndefinedError

T = TypeVar("T")


def cause(error: ValueError) -> str:
    """Return an error without its advice on what to call instead, which is for programmers."""
    return error.cause if isinstance(error, UndefinedError) else str(error)


@dataclass
class Gaps:
    """The errors that stand in for parts of an analysis, or for rows of its tables."""

    #: By the name of the part.
    parts: dict[str, UndefinedError] = field(default_factory=dict)
    #: By the name of the table, and then of the row.
    rows: dict[str, dict[str, list[ValueError]]] = field(default_factory=lambda: defaultdict(dict))

    def skip(self, part: str, reason: str) -> None:
        """Record that a part was not computed."""
        self.parts[part] = UndefinedError(reason)

    def attempt(self, part: str, compute: Callable[[], T]) -> T | None:
        """Return a part, or None if it does not exist."""
        try:
            return compute()
        except UndefinedError as error:
            self.parts[part] = error
            return None
