"""Decide what each column is for, from the arguments, the headers and the values."""

from __future__ import annotations

from pm_shrinkage.reading import words
from pm_shrinkage.reading.chooser import Chooser
from pm_shrinkage.reading.columns import Column, find
from pm_shrinkage.reading.companions import choose_companions
from pm_shrinkage.reading.head import position
from pm_shrinkage.reading.options import Options
from pm_shrinkage.reading.questions import questions
from pm_shrinkage.reading.table import Table

# Each layout's own columns, and those that may go with them.
_LAYOUTS = {
    ("time",): ("status", "count", "rank", "removed", "entry"),
    ("failures", "suspensions"): ("entry",),
    ("lower", "upper"): ("status", "count", "entry"),
    ("start", "end"): ("status", "count", "entry"),
    ("time", "failures"): ("suspensions", "tested", "entry"),
    ("lower", "upper", "failures"): ("suspensions", "tested", "entry"),
}


def assign(table: Table, options: Options) -> None:
    """Give the table a column for each role of one layout, and list those that are left."""
    everything = table.everything
    chosen = {role: find(role, name, everything) for role, name in options.columns.items()}
    if len(set(chosen.values())) < len(chosen):
        raise ValueError(f"{_arguments(chosen)} must each name a different column.")
    taken = {*chosen.values(), *_ignored(everything, options)}
    spare = [c for c in everything if c not in taken and (c.name or any(c.texts))]
    headed = any(column.name for column in everything)
    chooser = Chooser(chosen, spare[:], table.top, headed, options)
    layout = chooser.choose_layout()
    if stray := {r: c for r, c in chosen.items() if r not in layout + _LAYOUTS[layout]}:
        advice = " Name the numbers that failed with failures=." if "tested" in stray else ""
        raise ValueError(
            f"{_arguments(stray)} cannot go with {' and '.join(layout)} columns.{advice}"
        )
    choose_companions(chooser, layout)
    for question in questions(chosen, chooser.free, options):
        raise ValueError(f"{table.top}: {question}")
    if layout == ("time",) and "status" not in chosen and "time" not in options.columns:
        column = chosen["time"]
        if set(words.tokens(column.name)) & words.SURVIVOR_HEADERS:
            raise ValueError(
                f"{table.top}: {column.label} speaks of survivors, but there is no status. Pass "
                f"suspensions={column.argument} if all survived, or time={column.argument}."
            )
    table.columns = chosen
    table.unused = [column for column in spare if column not in chosen.values()]


def _ignored(columns: list[Column], options: Options) -> list[Column]:
    if options.ignore is None:
        return []
    whole = position(options.ignore, [column.name for column in columns])
    parts = [options.ignore] if whole else [p.strip() for p in str(options.ignore).split(",")]
    return [find("ignore", part, columns) for part in parts]


def _arguments(chosen: dict[str, Column]) -> str:
    return " and ".join(f"{role}={column.argument}" for role, column in chosen.items())
