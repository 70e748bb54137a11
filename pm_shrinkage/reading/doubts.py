"""Signs that a reading, though it is the usual one, may not be what the file means."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.reading import words
from pm_shrinkage.reading.cells import RANGE, Disguise, quoted, written
from pm_shrinkage.reading.columns import FEW_LEVELS, Column, labels
from pm_shrinkage.reading.options import Options
from pm_shrinkage.reading.status import stated_meanings
from pm_shrinkage.reading.table import Table

# A pattern that chance would give less often than this is worth a word.
_CHANCE = 0.05
_COUNTS = {"count", "failures", "suspensions", "tested", "removed"}


def doubt_columns(table: Table, options: Options) -> list[str]:
    """Return the doubts about which columns were chosen."""
    doubts = list(_disguises(table))
    if "time" in table.columns and "time" not in options.columns:
        doubts += _other_lives(table, table.columns["time"])
    if "entry" not in table.columns and table.columns.keys() & {"time", "lower"}:
        doubts += _entries(table, options)
    if table.columns.keys() >= {"entry", "time"} and "time" not in options.columns:
        doubts += _exits(table)
    return doubts


def doubt_rows(table: Table, test: LifeTest, origin: np.ndarray, options: Options) -> list[str]:
    """Return the doubts that the rows raise, now that they are read."""
    columns, doubts = table.columns, list[str]()
    if "status" in columns and not stated_meanings(table, options):
        doubts += _flags(columns["status"], test)
    if "time" in columns and not columns.keys() & {"status", "failures", "rank", "removed"}:
        doubts += _unmarked_survivors(table, test, options)
        if test.failures == test.n and options.n is None:
            doubts += _tallies(table) or _marks(table)
    if "time" in columns:
        doubts += _inspections(table, test)
    if "lower" in columns and "failures" not in columns:
        doubts += _equal_bounds(table, test)
    if "failures" not in columns and np.all(origin >= 0):
        doubts += _counts(table, test, origin)
    return doubts


def _disguises(table: Table) -> Iterator[str]:
    """Point out the cells in use that a workbook shows as something other than they hold."""
    columns = table.columns
    disguised = dict(table.sheet.disguised)
    disguised[Disguise.MERGED] = [area for area in table.sheet.merged if len(area.rows) > 1]
    tallied = "failures" in columns and bool(columns.keys() & {"time", "lower"})
    # Times that nothing in the table divides into failures and survivors.
    unmarked = [columns["time"]] if columns.keys() - {"count", "unit", "entry"} == {"time"} else []
    concerned = {
        Disguise.MERGED: [
            c for r, c in columns.items() if r == "count" or (tallied and r in _COUNTS)
        ],
        Disguise.STYLED: unmarked,
        Disguise.COMMENTED: unmarked,
    }
    for disguise, areas in disguised.items():
        for column in concerned.get(disguise, columns.values()):
            # The first row differs from the header as a matter of course.
            skipped = int(disguise is Disguise.STYLED)
            spans = [(a.rows.start, a.rows.stop) for a in areas if column.index in a.columns]
            first, stop = np.searchsorted(table.rows[skipped:], np.reshape(spans, (-1, 2))).T
            if (marked := first[first < stop]).size:
                yield str(column.error(marked.min() + skipped, f"{disguise.value}."))
                break


def _other_lives(table: Table, time: Column) -> Iterator[str]:
    """Doubt a column of times that another column has as good a claim to be."""
    header = time.header
    others = [c for c in table.unused if c.measured and len(c.cells) > 1 and not _same(c, time)]
    others = [c for c in others if not any(map(RANGE.fullmatch, c.sample))]
    others = [c for c in others if not c.header.words & words.NOTES]
    others = [c for c in others if not (c.header.kind or c.header.aside or c.header.stress)]
    # An age may be any unit's property, and a few repeated values a setting of the test.
    weak = header.kind != "time" or ("age" in header.words and not header.unit)
    weak |= time.repeats and not header.exact
    rivals = [c for c in others if "survival" in c.header.words and not _falls_from_one(c, time)]
    if weak or not header.exact:
        rivals += [column for column in others if column.header.unit and column not in rivals]
    # "Kilometers" is a life, but "week" may be a place in the calendar.
    if weak and not (
        header.kind is None and header.unit and header.words - {"day", "week", "month", "year"}
    ):
        rivals += [c for c in others if c not in rivals and (header.kind is None or not c.repeats)]
    if rivals:
        yield (
            f"The times were taken from {time.label}, but {labels(rivals)} may be the life. "
            f"Name the right column with time=, as in time={rivals[0].argument}."
        )
    if header.stress and header.kind is None and time.repeats and "status" in table.columns:
        yield (
            f"The times were taken from {time.label}, which looks like a setting of the test. "
            f"Pass time={time.argument} if life is measured in it."
        )
    if header.kind == "status" and header.words & words.PLURALS and time.whole:
        # A period that numbers the rows is told from a serial number by the small counts beside it.
        small = time.repeats or "0" in time.values
        periods = [c for c in table.unused if c.rising and (small or c.header.unit)]
        periods += [c for c in table.unused if any(map(RANGE.fullmatch, c.sample))]
        if periods:
            yield (
                f"{time.label} was taken as times, but may count the failures at each value of "
                f"{periods[-1].label}. If so, pass time={periods[-1].argument}, "
                f"failures={time.argument} and the number of units as n=."
            )


def _same(column: Column, time: Column) -> bool:
    """Whether a column is the times again, in another unit."""
    with np.errstate(all="ignore"):
        ratios = column.numbers / time.numbers
    ratios = ratios[np.isfinite(ratios)]
    return len(ratios) > 1 and bool(np.ptp(ratios) <= 0.02 * abs(ratios.mean()))


def _falls_from_one(column: Column, time: Column) -> bool:
    """Whether a column is a survival curve, which never rises with time."""
    return not np.any(np.diff(column.numbers[np.lexsort((-column.numbers, time.numbers))]) > 0)


def _entries(table: Table, options: Options) -> Iterator[str]:
    """Doubt a column that is never above the time, which is how ages at entry look."""
    time = table.columns.get("time") or table.columns["lower"]
    latest = table.columns.get("upper", time)
    for column in table.unused:
        header = column.header
        if header.kind == "truncation" and column.flags and column.levels & words.TRUE:
            yield (
                f"{column.label} speaks of truncation, but was not used. Name any ages at entry "
                "with entry=."
            )
        if not column.measured or header.aside or header.stress or not column.below(latest):
            continue
        if header.kind == "lower" and "time" in options.columns:
            continue
        ages = column.numbers[np.isfinite(column.numbers)]
        if ages.min() < 0 or not ages.any() or _same(column, time):
            continue
        timelike = header.kind in ("start", "entry", "truncation", "lower") or header.words == {
            "t",
            "0",
        }
        timelike |= header.kind == "time" and header.unit in (None, time.header.unit)
        # The chance that every row would be below its time, were the column shuffled.
        shares = np.searchsorted(np.sort(ages), latest.numbers, side="right") / len(ages)
        unlikely = np.prod(shares[np.isfinite(latest.numbers)]) < _CHANCE
        from_zero = (
            ages.min() == 0 and ages.max() > np.nanmin(latest.numbers) and not column.repeats
        )
        if timelike or (header.kind is None and (unlikely or from_zero)):
            name = column.argument
            bounds = f"or lower={name} and upper={time.argument} if it is the last inspection, "
            yield (
                f"{column.label} is never above {latest.label}, but was not used. Pass "
                f"entry={name} if it is the age at which each unit came under observation, "
                f"{bounds if time is latest else ''}or ignore={name} if it is another quantity."
            )


def _exits(table: Table) -> Iterator[str]:
    """Doubt times that run from entry, as another column shows by being the sum of the two."""
    entry, time = table.columns["entry"], table.columns["time"]
    for column in table.unused:
        if entry.numbers.any() and np.allclose(
            column.numbers, entry.numbers + time.numbers, atol=0
        ):
            yield (
                f"{time.label} was taken as each unit's age, but {column.label} is that plus "
                f"{entry.label}. Pass time={column.argument} if it is the age."
            )


def _flags(status: Column, test: LifeTest) -> Iterator[str]:
    """Doubt 0s and 1s that the times contradict, or that "censored" alone explains."""
    failed, held = np.isfinite(test.upper), test.counts > 0
    if status.levels != {"0", "1"} or np.any(failed & (test.lower < test.upper)):
        return
    failures, survivors = test.lower[failed & held], test.lower[~failed & held]
    if not (len(failures) and len(survivors)):
        return
    # A test stops with its survivors, so they are the ones that share the longest time.
    top = held & (test.lower == test.lower[held].max())
    failed_last, survived_last = (test.counts[top & side].sum() for side in (failed, ~failed))
    reversed_ = failed_last > 1 and not survived_last
    reversed_ = reversed_ and _tied(test, failed) >= 2 > _tied(test, ~failed) and len(survivors) > 1
    borne_out = survived_last > max(1, failed_last) or survivors.min() >= failures.max()
    # Many files headed "censored" hold R's status, in which 1 is a failure.
    said = status.header.words
    unsure = "censored" in said and not (borne_out or said & {"is", "right"} or "1" in status.name)
    if reversed_ or unsure:
        one = status.spread([words.spelling(str(cell)) == "1" for cell in status.cells])
        code = int(bool(failed[0]) == bool(one[0])) if len(one) == len(failed) else int(not unsure)
        cause = (
            "though the longest times are all equal" if reversed_ else "but files differ on that"
        )
        yield (
            f"{code} in {status.label} was taken as a failure, {cause}. Pass failed={1 - code} if "
            f"it is a survivor, or failed={code} if it is a failure."
        )


def _tied(test: LifeTest, rows: np.ndarray) -> float:
    """Return how many of these rows' units share a time, on average."""
    return test.counts[rows].sum() / len(np.unique(test.lower[rows]))


def _unmarked_survivors(table: Table, test: LifeTest, options: Options) -> Iterator[str]:
    """Doubt that every unit failed, where there is no status."""
    if test.failures < test.n or options.n is not None:
        return
    for column in table.unused:
        if column.broken or (column.sided and column.header.words & {"type", "kind"}):
            yield (
                f"Every unit was taken as failed, but {column.label} may be a status. Pass "
                f"status={column.argument} if so, or ignore={column.argument} if not."
            )
    if "count" in table.columns and table.columns["count"].header.words & words.FAILED:
        return
    top = test.lower.max()
    last = test.lower == top
    if (tied := test.counts[last].sum()) < 2:
        return
    times, which = np.unique(test.lower[~last], return_inverse=True)
    most = np.bincount(which, test.counts[~last]).max(initial=0)
    # Two units are a sign only at a round time, such as one would choose to stop a test at.
    chosen = _is_round(top) and not all(map(_is_round, times[-3:]))
    if tied > max(1.5 * most, 2) or (chosen and tied >= most):
        yield (
            f"{tied} units share the longest time in {table.columns['time'].label}, {top:.15g}, "
            "and were taken as failures. If they outlasted the test, write + after their times or "
            f"add a status column. If they failed, pass n={test.n}."
        )


def _tallies(table: Table) -> list[str]:
    """Doubt that each row is a failure, where it may count the failures found at a set time."""
    time, count = table.columns["time"], table.columns.get("count")
    others = [
        c
        for c in table.unused
        if len(c.cells) > 1
        and all(text[0].isdecimal() for text in c.texts if text)
        and not (c.serial or c.dated or c.clock or c.header.words & words.NOTES)
        and not (c.header.stress or c.header.aside or c.header.unit)
    ]
    if not others or not time.rising or len(time.codes) < 3:
        return []
    times, steps = time.numbers, np.diff(time.numbers)
    # Inspections come at even steps or at round times, as failures seldom do.
    planned = np.allclose(steps, steps[0], atol=0)
    planned |= bool(np.mean([_is_round(t) for t in times[:FEW_LEVELS]]) > 2 / 3)
    found = [c for c in others if not c.identifies and (planned or (c.whole and "0" in c.values))]
    found = [c for c in found if not (c.header.kind == "rank" or _same(c, time))]
    if not (found := [c for c in found if not count or c.below(count)]):
        return []
    doubt = (
        f"Each row was taken as failed at its time, but {labels(found)} may say how many had "
        f"failed by then. Pass ignore={','.join(c.name or c.argument for c in found)!r} if not."
    )
    whole = [c for c in (*others, *filter(None, [count])) if c.whole]
    if pairs := [(a, b) for a in found for b in whole if a.whole and a.below(b)]:
        failures, tested = pairs[0]
        return [
            f"{doubt} Pass failures={failures.argument} and tested={tested.argument} if these are "
            "the numbers that failed and were tested."
        ]
    if len(whole) == 2:
        return [
            f"{doubt} Pass time={time.argument}, failures={whole[0].argument} and "
            f"suspensions={whole[1].argument} if these are the numbers that failed and left then."
        ]
    if len(whole) == 1:
        return [
            f"{doubt} Pass time={time.argument} and failures={whole[0].argument} if it counts "
            "those found at each inspection, with the number of units as n=."
        ]
    return [f"{doubt} Otherwise give the numbers that failed and were tested a column each."]


def _marks(table: Table) -> list[str]:
    """Doubt that every unit failed, where the longest lived has a remark that the rest lack."""
    time = table.columns["time"]
    for column in table.unused:
        if column.numeric or column.dated or len(column.cells) != 2 or len(column.codes) < 3:
            continue
        # A comment may be about anything, unless just the longest lived have it.
        gaps = column.gaps()
        earliest, latest = (
            time.numbers[~gaps].min(initial=np.inf),
            time.numbers[gaps].max(initial=0),
        )
        if column.header.words & words.NOTES and (earliest <= latest or np.sum(~gaps) < 2):
            continue
        top = column.codes[time.numbers == time.numbers.max()]
        marks = {written(column.cells[code]) for code in np.unique(top)}
        if "" in column.texts and len(marks) == 1 and (mark := marks.pop()):
            return [
                f"Every unit was taken as failed, but only some, and the longest lived, have "
                f"{quoted(mark)} in {column.label}. Pass status={column.argument}, failed='' and "
                f"survived={mark!r} if those survived, or ignore={column.argument} if not."
            ]
    return []


def _is_round(time: float) -> bool:
    return float(f"{time:.2g}") == time


def _inspections(table: Table, test: LifeTest) -> Iterator[str]:
    """Doubt exact failure times that are the times of inspections."""
    time, status = table.columns["time"], table.columns.get("status")
    timed = test.lower == test.upper
    if not timed.any() or timed.sum() < np.isfinite(test.upper).sum():
        return
    judged = status is not None and bool(status.levels & {"pass", "passed"}) and time.repeats
    judged = bool(
        judged
        and np.isin(test.lower[~timed], test.lower[timed]).mean() > 0.5
        and len(np.unique(test.lower[~timed])) > 1
    )
    if judged or time.header.words & words.READOUTS:
        yield (
            f"Failures were taken to happen at the times in {time.label}, which may be those of "
            "inspections. If so, write Left as the status of a unit that was inspected only once, "
            "or give each failure a lower and an upper bound."
        )


def _equal_bounds(table: Table, test: LifeTest) -> Iterator[str]:
    """Doubt equal bounds that come only before the first interval, or after the last."""
    status = table.columns.get("status")
    timed = (test.lower == test.upper) & (test.counts > 0)
    spans = (test.lower < test.upper) & np.isfinite(test.upper)
    if not (timed.any() and spans.any()) or (status and not status.numeric):
        return
    first, last = test.lower[spans].min(), test.upper[spans].max()
    if np.isin(test.lower[timed], [first, last]).all() and spans.sum() > 1:
        yield (
            f"Equal bounds in {labels([table.columns['lower'], table.columns['upper']])} were "
            "taken as timed failures, but come only at the first or last inspection. Give a unit "
            "that had already failed a lower bound of 0, and a survivor no upper bound."
        )


def _counts(table: Table, test: LifeTest, origin: np.ndarray) -> Iterator[str]:
    """Doubt that each row is one unit, where a column looks like the size of each."""
    failed = np.isfinite(test.upper)
    for column in (column for column in table.unused if column.several):
        sizes, header, name = column.numbers[origin], column.header, column.argument
        if header.kind == "tested" and np.nanmax(sizes) > test.n:
            yield (
                f"{column.label} was not used, but holds more units than were read. Pass "
                f"count={name} if it is the size of each row, tested={name} and failures= if the "
                f"rows count failures among them, or ignore={name}."
            )
            continue
        if "count" in table.columns or header.stress or header.aside or header.unit:
            continue
        # Units fail singly or in small numbers, and survive together. Codes run 1, 2, 3.
        uneven = np.nanmax(sizes) > 2 * len(column.cells) and not header.words & words.GROUPS
        together = not failed[np.nanargmax(sizes)] and np.any(sizes[failed] == 1)
        singly = np.mean(sizes == 1) >= 0.5 and np.nanmin(sizes) == 1 and not column.rising
        if column.name:
            singly &= header.kind == "count" and not header.words & words.GROUPS
        things = header.words in words.THINGS
        if things or singly or (uneven and together and np.median(sizes[failed]) <= 3):
            yield (
                f"Each row was taken as one unit, but {column.label} may count them. Pass "
                f"count={name} if so, or ignore={name} if not."
            )
