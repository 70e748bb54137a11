"""Time in service from start and end dates."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta

import numpy as np

from pm_shrinkage.reading.cells import DATE, MONTHS, is_absent, is_date, written
from pm_shrinkage.reading.columns import Column
from pm_shrinkage.reading.options import Options
from pm_shrinkage.reading.table import Table
from pm_shrinkage.reading.words import SECONDS, plain

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:.*)?|(?:19|20)\d{6}")
_WORD = re.compile(r"[^\W\d]{3}")
_ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
# Databases write 1900-01-01 and 9999-12-31 for "no date".
_YEARS = range(1901, 2200)


def holds_dates(column: Column) -> bool:
    """Whether a column holds dates, and not readings of a clock or a meter."""
    return any(is_date(cell) or _ISO.fullmatch(written(cell)) for cell in column.cells)


def read_ages(table: Table, options: Options) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each row's time in service, whether its end date is missing, and its age at entry."""
    start, end = table.columns["start"], table.columns["end"]
    entry = table.columns.get("entry", start)
    order, (starts, ends, *rest) = _read_dates(list(dict.fromkeys([start, end, entry])), options)
    entries = rest[0] if rest else starts
    for column, moments in ((start, starts), (entry, entries)):
        column.refuse(column.spread([m is None for m in moments]), "must be a date. Fill it in.")
    running = end.spread([moment is None for moment in ends])
    if options.as_of is None:
        end.refuse(running, "has no date. If the unit still works, pass the date with as_of=.")
    else:
        as_of = _as_of(options)
        last = as_of.date()
        late = end.spread([moment is not None and moment.date() > last for moment in ends])
        end.refuse(late, "is after as_of=. Correct one, or empty it if the unit still works.")
        ends = [moment or as_of for moment in ends]
    origin = starts[0]
    assert origin is not None
    began, ended = _microseconds(start, starts, origin), _microseconds(end, ends, origin)
    end.refuse(running & (ended < began), "stands for as_of=, which is before the start.")
    end.refuse(ended < began, "is before the start. Correct it, or check date_order=.")
    unit = options.unit or "days"
    table.notes.append(
        f"Times are the {unit} from start to end."
        + (f" Dates are read as {_ORDERS[order]}." if order else "")
        + (f" Units without an end survived to {options.as_of}." if running.any() else "")
    )
    # A unit that was installed after the records began entered them at age 0.
    entered = np.maximum(_microseconds(entry, entries, origin), began)
    length = SECONDS[unit] * 1e6
    return (ended - began) / length, running, (entered - began) / length


def _as_of(options: Options) -> datetime:
    text = str(options.as_of).strip()
    # Without a stated order, only a date that has one meaning will do.
    moments = {_moment(text, order) for order in _orders(options, [text])} - {None}
    if len(moments) != 1:
        raise ValueError(f"as_of= must be a date such as '2024-06-30', got {options.as_of!r}.")
    return moments.pop()  # type: ignore[return-value]


def _orders(options: Options, texts: Iterable[str | None]) -> list[str]:
    if options.date_order:
        return [options.date_order]
    # Nobody means the year 2015 by 15-Jan-24.
    named = any(_WORD.search(text) for text in texts if text)
    return ["dmy", "mdy"] if named else list(_ORDERS)


def _microseconds(column: Column, moments: list, origin: datetime) -> np.ndarray:
    zoned = origin.tzinfo is not None
    column.refuse(
        column.spread([(moment.tzinfo is not None) != zoned for moment in moments]),
        "cannot be compared with the first start, since only one has a time zone. Correct it.",
    )
    tick = timedelta(microseconds=1)
    return column.spread([(moment - origin) // tick for moment in moments])


def _read_dates(
    columns: list[Column], options: Options
) -> tuple[str | None, list[list[datetime | None]]]:
    """Read the distinct cells in the one order of day and month that fits them all."""
    texts = [[None if is_absent(c) else written(c) for c in column.cells] for column in columns]
    fixed = all(text is None or _ISO.fullmatch(text) for column in texts for text in column)
    fitting, failures = {}, []
    for order in ["ymd"] if fixed else _orders(options, itertools.chain(*texts)):
        moments, failure = _try_order(texts, order)
        if failure:
            failures.append(failure)
        else:
            fitting[order] = moments
    if not fitting:
        index, code = max(failures)
        raise columns[index].cell_error(
            code,
            "is not a date like the others, from 1901 to 2199. Correct it, empty it if it stands "
            "for no date, or check date_order=.",
        )
    (order, moments), *rivals = fitting.items()
    for rival, others in rivals:
        for column, ours, theirs in zip(columns, moments, others, strict=True):
            column.refuse(
                column.spread([a != b for a, b in zip(ours, theirs, strict=True)]),
                f"can be read in two orders. Pass date_order={order!r} or date_order={rival!r}.",
            )
    return None if fixed or rivals else order, moments


def _try_order(
    texts: list[list[str | None]], order: str
) -> tuple[list[list[datetime | None]], tuple[int, int] | None]:
    """Return the dates, or the column and cell at which this order fails."""
    moments: list[list[datetime | None]] = [[] for _ in texts]
    for index, column in enumerate(texts):
        for code, text in enumerate(column):
            moment = _moment(text, order) if text else None
            if text and moment is None:
                return moments, (index, code)
            moments[index].append(moment)
    return moments, None


def _moment(text: str, order: str) -> datetime | None:
    """Parse a date in a given order. pandas takes an order only as a hint, or one exact format."""
    try:
        if _ISO.fullmatch(text) and text[-1] not in "Mm":
            moment = datetime.fromisoformat(text)
        elif match := DATE.fullmatch(text):
            moment = datetime.combine(_day(match.group(1, 2, 3), order), _time(*match.group(4, 5)))
        else:
            return None
    except (ValueError, KeyError):
        return None
    return moment if moment.year in _YEARS else None


def _day(parts: tuple[str, ...], order: str) -> date:
    if parts[0].isdecimal() and len(parts[0]) == 4:
        order = "ymd"
    elif not parts[0].isdecimal():
        order = "mdy"
    elif not parts[1].isdecimal() and (order == "mdy" or len(parts[2]) == 4):
        order = "dmy"
    day, month, year = (parts[order.index(letter)] for letter in "dmy")
    if len(year) not in (2, 4):
        raise ValueError(year)
    # The pivot that POSIX gives two-digit years.
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    return date(
        century + int(year), int(month) if month.isdecimal() else MONTHS[plain(month)], int(day)
    )


def _time(clock: str | None, half: str | None) -> time:
    if clock is None:
        return time()
    moment = time.fromisoformat(clock if clock[2] == ":" else f"0{clock}")
    if half is None:
        return moment
    if not 1 <= moment.hour <= 12:
        raise ValueError(clock)
    return moment.replace(hour=moment.hour % 12 + 12 * (half.lower() == "pm"))
