"""Put a table's columns together as a life test."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.reading import cells
from pm_shrinkage.reading.dates import holds_dates, read_ages
from pm_shrinkage.reading.options import Options
from pm_shrinkage.reading.status import Status, read_status
from pm_shrinkage.reading.table import Table, summary_error
from pm_shrinkage.reading.tallies import from_tallies
from pm_shrinkage.reading.times import Numbers, finite_times, read_numbers, refuse_marks

#: A test, and for each of its rows the index of the table's row that it comes from. That is -1
#: for the units that only `n` accounts for.
Traced = tuple[LifeTest, np.ndarray]


def build(table: Table, options: Options) -> Traced:
    """Return the life test that a table describes."""
    columns = table.columns
    bare = not columns.keys() & {"lower", "start", "suspensions", "rank", "removed", "tested"}
    if not len(table.rows) and not (options.stop and bare):
        raise ValueError(
            f"{table.sheet.name} has a header but no data. "
            "For a test without failures, pass n= and stop=."
        )
    if "status" not in columns and (options.failed, options.survived) != (None, None):
        raise ValueError("failed= and survived= need a status column. Name it with status=.")
    dated = "start" in columns and holds_dates(columns["start"])
    if options.as_of is not None and not dated:
        raise ValueError("as_of= needs columns of dates. Name them with start= and end=.")
    other = ("status", "unit", *(("start", "end", "entry") if dated else ()))
    numbers = read_numbers(table, [role for role in columns if role not in other], options)
    counts = numbers["count"].values if "count" in numbers else None
    status = read_status(table, options) if "status" in columns else None
    if options.last_row is None and not (dated or options.where):
        _refuse_bare_summary(table, numbers, status.failed if status else None)
    if counts is not None and len(counts):
        columns["count"].refuse(np.array([not counts.any()]), "starts a column of zeros only.")

    refuse_marks(table, numbers, "entry")
    entry = numbers["entry"].values if "entry" in numbers else None
    origin = np.arange(len(table.rows))
    if "failures" in columns and columns.keys() & {"time", "lower"}:
        test, origin = from_tallies(table, numbers, options)
    elif "time" in columns:
        test, origin = _from_times(table, numbers, status, counts, options)
    elif "lower" in columns:
        test = _from_bounds(table, numbers, status, counts)
    elif dated:
        times, running, entry = read_ages(table, options)
        test = _from_ages(table, times, running, status, counts)
    elif "start" in columns:
        times = _elapsed(table, numbers, options)
        test = _from_ages(table, times, np.zeros(len(times), dtype=bool), status, counts)
    else:
        test, origin = _from_two_lists(table, numbers, options)
    if test.plan is None:
        _check_totals(test, options)
    if entry is not None and entry.any():
        test = _entered(table, test, origin, entry)
    return test, origin


def _entered(table: Table, test: LifeTest, origin: np.ndarray, ages: np.ndarray) -> LifeTest:
    """Give a test its ages at entry."""
    column = table.columns["entry"]
    if np.any(origin < 0):
        raise ValueError(
            f"n= adds survivors whose age at entry is not in {column.label}. Give each a row."
        )
    entry = ages[origin]
    found_failed = (test.lower == 0) & (entry < test.upper) & np.isfinite(test.upper)
    late = np.zeros(len(ages), dtype=bool)
    late[origin[(entry > test.lower) & ~found_failed]] = True
    column.refuse(
        late,
        "is after the unit was last known to work. Times must be ages, and not times since "
        f"entry: name that column with time=. Or pass ignore={column.argument} if it is no age.",
    )
    table.notes.append("Each unit is known only because it lasted until its age at entry.")
    return replace(test, plan=None, entry=entry)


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


def _check_totals(test: LifeTest, options: Options) -> None:
    """Refuse `n` and `stop` where the rows already account for every unit."""
    if options.stop is not None:
        raise ValueError(
            f"stop= goes with a list of failure times only, got {options.stop:g} for other data."
        )
    if options.n not in (None, test.n):
        raise ValueError(f"n= must match the {test.n} units that the rows hold, got {options.n}.")


def _from_times(
    table: Table,
    numbers: dict[str, Numbers],
    status: Status | None,
    counts: np.ndarray | None,
    options: Options,
) -> Traced:
    times, marked = finite_times(table, numbers, "time"), numbers["time"].marked
    if "rank" in numbers or "removed" in numbers:
        refuse_marks(table, numbers, "time")
        if "rank" in numbers:
            test, origin = _from_ranks(table, times, numbers["rank"].values, options)
        else:
            test, origin = _progressive(times, numbers["removed"].values)
        _check_totals(test, options)
        return test, origin
    if status is not None:
        table.columns["time"].refuse(
            marked & status.failed,
            "is marked as a survivor, but its status is a failure. Correct one.",
        )
    elif marked.any():
        table.notes.append("Times marked with + or > are survivors, and the others are failures.")
    planned = options.n is not None or options.stop is not None
    if status is None and not (planned or marked.any()):
        table.notes.append(
            "There is no status, so every unit failed. If more were tested, pass n=."
        )
        if counts is None:
            return LifeTest.complete(times), np.argsort(times, kind="stable")
    failed = status.failed if status else ~marked
    if planned and failed.all() and not (status and (status.left | status.between).any()):
        return _stopped(table, times, counts, options)
    return _at_times(table, times, failed, status, counts), np.arange(len(times))


def _at_times(
    table: Table,
    times: np.ndarray,
    failed: np.ndarray,
    status: Status | None,
    counts: np.ndarray | None,
) -> LifeTest:
    """Return rows of one time each: of a failure, of a survivor, or by which a unit had failed."""
    lower = times
    if status is not None:
        table.columns["status"].refuse(
            status.between, "needs two times. Name their columns with lower= and upper=."
        )
        lower = np.where(status.left, 0, times)
    return LifeTest.from_intervals(lower, np.where(failed, times, np.inf), counts)


def _stopped(
    table: Table, times: np.ndarray, counts: np.ndarray | None, options: Options
) -> Traced:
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
    origin = np.argsort(times, kind="stable")
    if counts is not None:
        origin = np.repeat(origin, counts[origin].astype(int))
    ending = "the last failure (type II)" if stop is None else f"{stop:g} (type I)"
    table.notes.append(f"The rows are the failures among {n:,} units, tested until {ending}.")
    times = times[origin]
    test = LifeTest.type2(times, n) if stop is None else LifeTest.type1(times, n, stop)
    return test, np.append(origin, -1) if n > failures else origin


def _progressive(times: np.ndarray, removed: np.ndarray) -> Traced:
    order = np.argsort(times, kind="stable")
    return LifeTest.progressive(times, removed), np.repeat(order, 1 + (removed[order] > 0))


def _from_ranks(table: Table, times: np.ndarray, ranks: np.ndarray, options: Options) -> Traced:
    column = table.columns["rank"]
    if options.n is None:
        raise ValueError(
            f"the ranks in {column.label} need the number of units on test. Pass n=, "
            f"or ignore={column.argument}."
        )
    column.refuse((ranks < 1) | (ranks > options.n), f"is not a rank from 1 to n={options.n}.")
    order = np.lexsort((ranks, times))
    stuck = np.zeros(len(ranks), dtype=bool)
    stuck[order[1:]] = np.diff(ranks[order]) <= 0
    column.refuse(stuck, "is not above the rank of an earlier failure. Correct it.")
    test = LifeTest.from_ranks(times, ranks, options.n)
    # Each timed failure follows a row for the untimed ones since the last, if there were any.
    skipped = np.diff(ranks[order], prepend=0) > 1
    origin = np.full(len(test.lower), -1)
    origin[np.cumsum(1 + skipped) - 1] = order
    return test, origin


def _from_bounds(
    table: Table, numbers: dict[str, Numbers], status: Status | None, counts: np.ndarray | None
) -> LifeTest:
    refuse_marks(table, numbers, "lower", "upper")
    lower, upper = numbers["lower"].values, numbers["upper"].values
    column = table.columns["upper"]
    table.columns["lower"].refuse(
        np.isinf(lower) | (np.isnan(lower) & ~np.isfinite(upper)),
        "leaves the row without a finite bound. Fill one in.",
    )
    column.refuse(
        upper < lower, "is below the lower bound. Correct it, or check lower= and upper=."
    )
    if status is not None:
        lower, upper = _bounds_by_status(table, lower, upper, status)
    if np.isnan(upper).any():
        table.notes.append("A row without an upper bound is a survivor.")
    if np.isnan(lower).any():
        table.notes.append("A row without a lower bound failed at some time up to its upper bound.")
    return LifeTest.from_intervals(
        np.nan_to_num(lower), np.where(np.isnan(upper), np.inf, upper), counts
    )


def _bounds_by_status(
    table: Table, lower: np.ndarray, upper: np.ndarray, status: Status
) -> tuple[np.ndarray, np.ndarray]:
    """Place the time of each row that has only one, whether it is in one bound or in both."""
    column, name = table.columns["upper"], table.columns["status"].argument
    closed = np.isfinite(upper)
    single = ~closed | np.isnan(lower) | (lower == upper)
    time = np.where(closed, upper, lower)
    # A survivor's end time is the age that it reached, whenever it was last inspected.
    ended = column.header.kind == "end"
    column.refuse(
        np.where(status.failed, ~closed & ~status.left, ~(single | ended)),
        f"contradicts the status. Correct one, or pass count={name} if that counts units.",
    )
    left = status.left & single
    if status.left.any() or status.between.any():
        # Where the status sets untimed failures apart, any other failure's one time is exact.
        lower = np.where(~status.left & ~status.between & np.isnan(lower), upper, lower)
    return (
        np.select([left, ~status.failed], [0, time], lower),
        np.select([left, ~status.failed], [time, np.inf], upper),
    )


def _from_ages(
    table: Table,
    times: np.ndarray,
    running: np.ndarray,
    status: Status | None,
    counts: np.ndarray | None,
) -> LifeTest:
    """Return the times from start to end. `running` marks the units that have no end."""
    if status is None:
        table.notes.append("There is no status, so every unit that has an end is a failure.")
        return _at_times(table, times, ~running, None, counts)
    table.columns["end"].refuse(
        running & status.failed, "is needed, since the unit failed. Fill it in."
    )
    return _at_times(table, times, status.failed, status, counts)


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


def _from_two_lists(table: Table, numbers: dict[str, Numbers], options: Options) -> Traced:
    """Return the times row by row, each row's failure before its suspension."""
    refuse_marks(table, numbers, "failures")
    roles = [role for role in ("failures", "suspensions") if role in numbers]
    times = np.column_stack([numbers[role].values for role in roles])
    present = ~np.isnan(times)
    counts = present.astype(float)
    for side, role in enumerate(roles):
        table.columns[role].refuse(np.isinf(times[:, side]), "is not a time. Correct it.")
        if column := table.columns.get(f"{role[:-1]} count"):
            counts[:, side] = numbers[f"{role[:-1]} count"].values
            column.refuse(
                np.where(present[:, side], column.gaps(), counts[:, side] > 0),
                f"does not pair with a time in {table.columns[role].label}. Fill both in.",
            )
    if len(roles) == 2 and not options.columns:
        _refuse_double_entries(table, times)
    table.columns[roles[0]].refuse(~present.any(axis=1), "leaves the row without a time.")
    origin, sides = np.nonzero(present)
    failed = np.array([role == "failures" for role in roles])[sides]
    return LifeTest.from_events(times[present], failed, counts[present]), origin


def _elapsed(table: Table, numbers: dict[str, Numbers], options: Options) -> np.ndarray:
    """Return the differences between two readings of a clock or a meter."""
    start, end = table.columns["start"], table.columns["end"]
    if not options.columns.keys() >= {"start", "end"}:
        first, second = start.argument, end.argument
        choices = [
            f"entry={first} and time={second} if these are the ages between which each unit was "
            "watched",
            f"start={first} and end={second} if each life is their difference",
        ]
        bounds = f"lower={first} and upper={second} if they bound each failure"
        choices.insert(2 if "status" in table.columns else 0, bounds)
        raise start.error(0, f"is not a date. Pass {', or '.join(choices)}.")
    refuse_marks(table, numbers, "start", "end")
    times = finite_times(table, numbers, "end") - finite_times(table, numbers, "start")
    end.refuse(times < 0, "is before the start. Correct it.")
    table.notes.append("Each time is the end less the start.")
    return times
