"""Put a table's columns together as a life test."""

from __future__ import annotations

import numpy as np

from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.reading import cells
from pm_shrinkage.reading.dates import holds_dates, read_ages
from pm_shrinkage.reading.options import Options
from pm_shrinkage.reading.status import read_status
from pm_shrinkage.reading.table import Table, summary_error
from pm_shrinkage.reading.times import Numbers, read_numbers
from pm_shrinkage.reading.words import PLURALS


def build(table: Table, options: Options) -> LifeTest:
    """Return the life test that a table describes."""
    columns = table.columns
    bare = not columns.keys() & {"lower", "start", "suspensions", "rank", "removed"}
    if not len(next(iter(columns.values())).rows) and not (options.stop and bare):
        raise ValueError(
            f"{table.sheet.name} has a header but no data. "
            "For a test without failures, pass n= and stop=."
        )
    if "status" not in columns and (options.failed, options.survived) != (None, None):
        raise ValueError("failed= and survived= need a status column. Name it with status=.")
    dated = "start" in columns and holds_dates(columns["start"])
    if options.as_of is not None and not dated:
        raise ValueError("as_of= needs columns of dates. Name them with start= and end=.")
    other = ("status", "unit", *(("start", "end") if dated else ()))
    numbers = read_numbers(table, [role for role in columns if role not in other], options)
    counts = numbers["count"].values if "count" in numbers else None
    failed = read_status(table, options) if "status" in columns else None
    if options.last_row is None and not dated:
        _refuse_bare_summary(table, numbers, failed)

    if counts is not None and len(counts):
        columns["count"].refuse(np.array([not counts.any()]), "starts a column of zeros only.")
    if "time" in columns and "failures" in columns:
        return _whole_sample(_from_tallies(table, numbers), options)
    if "time" in columns:
        return _from_times(table, numbers, failed, counts, options)
    if "lower" in columns:
        test = _from_bounds(table, numbers, failed, counts)
    elif "start" in columns:
        times, running = read_ages(table, options) if dated else _elapsed(table, numbers, options)
        if failed is None:
            table.notes.append("There is no status, so every unit that has an end is a failure.")
        else:
            columns["end"].refuse(running & failed, "is needed, since the unit failed. Fill it in.")
        test = LifeTest.from_events(times, ~running if failed is None else failed, counts)
    else:
        test = _from_two_columns(table, numbers, options)
    return _whole_sample(test, options)


def _refuse_bare_summary(
    table: Table, numbers: dict[str, Numbers], failed: np.ndarray | None
) -> None:
    """Refuse a last row of sums or means that has no label, where chance is no explanation."""
    rows = next(iter(table.columns.values())).rows
    if len(rows) < 3 or (failed is not None and failed[:-1].sum() != failed[-1]):
        return
    apart = rows[-1] - rows[-2] > 1 == rows[-2] - rows[-3]
    columns = [column.values for column in numbers.values()]
    with np.errstate(all="ignore"):
        shares = np.array([values[-1] / np.nansum(values[:-1]) for values in columns])
    if (apart or len(rows) > 5) and np.allclose(shares, 1, rtol=1e-9, atol=0):
        raise summary_error(table.sheet, rows[-1], "holds the sum of the rows above")
    if apart and np.allclose(shares, 1 / (len(rows) - 1), rtol=1e-3, atol=0):
        raise summary_error(table.sheet, rows[-1], "holds the mean of the rows above")


def _times(table: Table, numbers: dict[str, Numbers], role: str) -> np.ndarray:
    """Return a column that must have a finite time in every row."""
    values = numbers[role].values
    table.columns[role].refuse(
        ~np.isfinite(values), f"is not a time. Fill it in, or name the right column with {role}=."
    )
    return values


def _refuse_marks(table: Table, numbers: dict[str, Numbers], *roles: str) -> None:
    for role in numbers.keys() & set(roles):
        table.columns[role].refuse(
            numbers[role].marked, "is marked as a survivor, which does not fit here. Correct it."
        )


def _whole_sample(test: LifeTest, options: Options) -> LifeTest:
    """Refuse `n` and `stop` where the rows already account for every unit."""
    if options.stop is not None:
        raise ValueError(
            f"stop= goes with a list of failure times only, got {options.stop:g} for other data."
        )
    if options.n not in (None, test.n):
        raise ValueError(f"n= must match the {test.n} units that the rows hold, got {options.n}.")
    return test


def _from_times(
    table: Table,
    numbers: dict[str, Numbers],
    failed: np.ndarray | None,
    counts: np.ndarray | None,
    options: Options,
) -> LifeTest:
    times, marked = _times(table, numbers, "time"), numbers["time"].marked
    if "rank" in numbers or "removed" in numbers:
        _refuse_marks(table, numbers, "time")
        if "rank" in numbers:
            return _whole_sample(
                _from_ranks(table, times, numbers["rank"].values, options), options
            )
        return _whole_sample(LifeTest.progressive(times, numbers["removed"].values), options)
    if failed is not None:
        table.columns["time"].refuse(
            marked & failed, "is marked as a survivor, but its status is a failure. Correct one."
        )
    elif marked.any():
        table.notes.append("Times marked with + or > are survivors, and the others are failures.")
        failed = ~marked
    planned = options.n is not None or options.stop is not None
    if failed is None and not planned:
        table.notes.append(
            "There is no status, so every unit failed. If more were tested, pass n=."
        )
        if counts is None:
            return LifeTest.complete(times)
    if failed is None:
        failed = np.ones(len(times), dtype=bool)
    if planned and failed.all():
        return _stopped(table, times, counts, options)
    return _whole_sample(LifeTest.from_events(times, failed, counts), options)


def _stopped(
    table: Table, times: np.ndarray, counts: np.ndarray | None, options: Options
) -> LifeTest:
    """Return a type I or type II test, of which the rows list the failures."""
    n, stop = options.n, options.stop
    if n is None:
        raise ValueError("stop= needs the number of units on test. Pass n= too.")
    failures = len(times) if counts is None else int(counts.sum())
    if failures > n:
        raise ValueError(f"n= must be at least the {failures} failures listed, got {n}.")
    if failures > cells.MAX_ROWS:
        raise cells.too_large(f"{failures:,} failures to list one by one for n=")
    if stop is not None:
        table.columns["time"].refuse(times > stop, f"is after stop={stop:g}. Correct one.")
    if counts is not None:
        times = np.repeat(times, counts.astype(int))
    ending = "the last failure (type II)" if stop is None else f"{stop:g} (type I)"
    table.notes.append(f"The rows are the failures among {n:,} units, tested until {ending}.")
    return LifeTest.type2(times, n) if stop is None else LifeTest.type1(times, n, stop)


def _from_ranks(table: Table, times: np.ndarray, ranks: np.ndarray, options: Options) -> LifeTest:
    column = table.columns["rank"]
    if options.n is None:
        raise ValueError(
            f"the ranks in {column.field.label} need the number of units on test. Pass n=, "
            f"or ignore={column.field.argument}."
        )
    column.refuse((ranks < 1) | (ranks > options.n), f"is not a rank from 1 to n={options.n}.")
    order = np.lexsort((ranks, times))
    stuck = np.zeros(len(ranks), dtype=bool)
    stuck[order[1:]] = np.diff(ranks[order]) <= 0
    column.refuse(stuck, "is not above the rank of an earlier failure. Correct it.")
    return LifeTest.from_ranks(times, ranks, options.n)


def _from_bounds(
    table: Table, numbers: dict[str, Numbers], failed: np.ndarray | None, counts: np.ndarray | None
) -> LifeTest:
    _refuse_marks(table, numbers, "lower", "upper")
    lower, upper = numbers["lower"].values, numbers["upper"].values
    open_ended = ~np.isfinite(upper)
    table.columns["lower"].refuse(
        np.isinf(lower) | (np.isnan(lower) & open_ended),
        "leaves the row without a finite bound. Fill one in.",
    )
    column = table.columns["upper"]
    column.refuse(
        upper < lower, "is below the lower bound. Correct it, or check lower= and upper=."
    )
    if failed is not None:
        status = table.columns["status"].field.argument
        column.refuse(
            np.where(failed, open_ended, ~open_ended & (upper != lower)),
            f"contradicts the status. Correct one, or pass count={status} or ignore={status}.",
        )
        open_ended = ~failed
    if np.isnan(upper).any():
        table.notes.append("A row without an upper bound is a survivor.")
    if np.isnan(lower).any():
        table.notes.append("A row without a lower bound failed at some time up to its upper bound.")
    return LifeTest.from_intervals(
        np.nan_to_num(lower), np.where(open_ended, np.inf, upper), counts
    )


def _from_tallies(table: Table, numbers: dict[str, Numbers]) -> LifeTest:
    """Return the failures and then the suspensions that each row counts."""
    _refuse_marks(table, numbers, "time")
    column = table.columns["failures"]
    counts = np.column_stack([numbers[role].values for role in ("failures", "suspensions")])
    if counts.max() <= 1 and not column.field.header.words & (PLURALS | {"number", "n"}):
        other = table.columns["suspensions"].field.label
        column.refuse(counts.sum(axis=1) != 1, f"contradicts {other}. Correct one.")
    table.notes.append("The failures and suspensions are numbers of units at each time.")
    rows, sides = np.nonzero(counts)
    return LifeTest.from_events(
        _times(table, numbers, "time")[rows], sides == 0, counts[rows, sides]
    )


def _refuse_double_entries(table: Table, times: np.ndarray) -> None:
    """Refuse rows of one unit each, in which the second time is a placeholder or a planned end."""
    column, gaps = table.columns["failures"], np.isnan(times)
    padded = np.all((times == 0).sum(axis=1) == 1)
    # Two separate lists would have no gaps until their ends.
    planned = not gaps[:, 1].any() and np.any(gaps[:-1, 0] & ~gaps[1:, 0])
    column.refuse(
        ~gaps.any(axis=1) & (padded or planned),
        "has a suspension in the same row. Empty the cell that does not apply, or pass failures= "
        "and suspensions= if they are two units.",
    )


def _from_two_columns(table: Table, numbers: dict[str, Numbers], options: Options) -> LifeTest:
    """Return the times row by row, each row's failure before its suspension."""
    _refuse_marks(table, numbers, "failures")
    roles = [role for role in ("failures", "suspensions") if role in numbers]
    times = np.column_stack([numbers[role].values for role in roles])
    for role in roles:
        table.columns[role].refuse(np.isinf(numbers[role].values), "is not a time. Correct it.")
    if len(roles) == 2 and not options.columns:
        _refuse_double_entries(table, times)
    present = ~np.isnan(times)
    table.columns[roles[0]].refuse(~present.any(axis=1), "leaves the row without a time.")
    failed = np.broadcast_to([role == "failures" for role in roles], times.shape)
    return LifeTest.from_events(times[present], failed[present])


def _elapsed(
    table: Table, numbers: dict[str, Numbers], options: Options
) -> tuple[np.ndarray, np.ndarray]:
    """Return the differences between two readings of a clock or a meter."""
    start, end = table.columns["start"], table.columns["end"]
    if not options.columns.keys() >= {"start", "end"}:
        first, second = start.field.argument, end.field.argument
        raise start.error(
            0,
            f"is not a date. Pass lower={first} and upper={second} if these bound each failure, "
            f"or start={first} and end={second} if each life is their difference.",
        )
    _refuse_marks(table, numbers, "start", "end")
    times = _times(table, numbers, "end") - _times(table, numbers, "start")
    end.refuse(times < 0, "is before the start. Correct it.")
    table.notes.append("Each time is the end less the start.")
    return times, np.zeros(len(times), dtype=bool)
