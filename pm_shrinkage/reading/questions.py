"""Questions about the columns that were left out, wherever one could change what the rows mean."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from pm_shrinkage.reading import words
from pm_shrinkage.reading.columns import Column
from pm_shrinkage.reading.options import Options

Chosen = dict[str, Column]


def question(column: Column, role: str, doubt: str) -> str:
    """Word a doubt that one argument settles either way."""
    name = column.argument
    return f"{column.label} {doubt}. Pass {role}={name} if so, or ignore={name} if not."


def pair_advice(columns: list[Column]) -> str:
    """Word what two columns may mean, if they are the only two of which one is never the larger."""
    times = [c for c in columns if c.measured and c.header.kind != "count" and not c.header.stress]
    pairs = [(a, b) for a, b in itertools.permutations(times, 2) if a.below(b)]
    if len(pairs) != 1:
        return ""
    first, second = pairs[0]
    a, b = first.argument, second.argument
    advice = f" Since {first.label} is never above {second.label}: pass"
    if first.header.words & words.FAILED and first.gaps().any():
        return (
            f"{advice} failures={a} and suspensions={b} if only the units that failed have the "
            "first, after emptying the second in their rows."
        )
    return (
        f"{advice} lower={a} and upper={b} if they bound each failure, or entry={a} and time={b} "
        "if these are the ages between which each unit was watched."
    )


def tally_question(failures: Column, others: list[Column]) -> str:
    """Word the doubt about numbers of failures, with nothing to say how many units were tested."""
    name = failures.argument
    sizes = [c for c in others if c.several and c.header.kind != "time" and failures.below(c)]
    if len(sizes := [c for c in sizes if not (c.header.unit or c.header.stress)]) == 1:
        return (
            f"{failures.label} may count units. Pass failures={name} and "
            f"tested={sizes[0].argument} if they are among those in {sizes[0].label}. If not, pass "
            f"failures={name} and the number of units on test as n=."
        )
    advice = (
        f"{failures.label} may count units. If they were found failed at inspections, pass "
        f"failures={name} and the number of units on test as n=, or name a column of the numbers "
        "tested with tested=."
    )
    if failures.header.words & words.CUMULATIVE:
        return advice
    return f"{advice} If they failed at exactly these times, pass time= and count={name}."


def questions(chosen: Chosen, unused: list[Column], options: Options) -> Iterator[str]:
    """Yield what must be settled before these columns can be trusted."""
    named = options.columns.keys()
    if "time" in chosen and "time" not in named and "status" not in chosen:
        yield from _open_bounds(chosen["time"], unused)
    for column in unused:
        at_risk = column.header.kind == "tested" and "risk" in column.header.words
        if at_risk and column.several and np.nanmax(column.numbers) > len(column.codes):
            yield (
                f"{column.label} may hold the numbers at risk. Pass tested={column.argument} and "
                f"name the numbers that failed with failures=, or pass ignore={column.argument}."
            )
    if not (named & {"time", "failures", "suspensions"} or chosen.keys() & {"lower", "start"}):
        yield from _inspections(chosen, unused)
    if "time" in chosen and not chosen.keys() & {"status", "failures"}:
        yield from _status(unused)
        if not chosen.keys() & {"rank", "removed"}:
            yield from _scheme(unused, options)
    if "time" not in chosen and chosen.keys() >= {"failures", "suspensions"}:
        for column in unused:
            if column.header.kind == "time" and column.header.exact and column.numeric:
                yield question(column, "time", "may be the time at which each row counts its units")
    if "status" in chosen and "status" not in named:
        yield from _lots(chosen, unused)
    if "start" in chosen:
        yield from _dates(chosen["end"], unused)
        if "status" not in chosen:
            yield from _status([column for column in unused if not column.dated], gaps=False)
    if "count" not in chosen:
        for column in (column for column in unused if column.several):
            said = column.header.words
            if said & words.AMOUNTS and said <= words.AMOUNTS | {"group", "sample", "on", "test"}:
                yield question(column, "count", "may be the number of units in each row")


def _open_bounds(time: Column, unused: list[Column]) -> Iterator[str]:
    """Ask about a column that holds infinity above another, as only an upper bound does."""
    for lower, upper in itertools.permutations([time, *unused], 2):
        endless = {text.casefold() for text in upper.sample} & words.INFINITE
        if not endless or upper.header.kind == "truncation" or not lower.below(upper):
            continue
        # Of the columns below it, the lower bound is the nearest.
        if any(lower.below(other) and other.below(upper) for other in (time, *unused)):
            continue
        late = f", with entry={time.argument} if that is the age at entry" * time.below(lower)
        yield (
            f"{lower.label}, {upper.label} may bound each failure. Pass lower={lower.argument} "
            f"and upper={upper.argument} if so{late}. If not, pass time={time.argument}."
        )


def _inspections(chosen: Chosen, unused: list[Column]) -> Iterator[str]:
    """Ask about "last OK" and "found failed", which would pass for the times of two units."""
    spare = [column for column in unused if column.numeric and not (column.flags or column.serial)]
    roles = ("time",) if "time" in chosen else ("failures", "suspensions")
    columns = [*(chosen[role] for role in roles if role in chosen), *spare]
    for lower, upper in itertools.permutations(columns, 2):
        early, late = lower.header.words, upper.header.words
        if early & words.FAILED or not early & (words.SURVIVED | words.INSPECTED):
            continue
        lost = (lower in spare) != (upper in spare) and "time" not in chosen
        inspected = lost or "ok" in early or (early | late) & words.INSPECTED
        successive = early & {"last", "previous"} and late & words.INSPECTED
        if successive or (inspected and late & words.FAILED):
            others = "time= and status=" if "time" in chosen else "failures= and suspensions="
            yield (
                f"{lower.label}, {upper.label} may bound each failure. Pass "
                f"lower={lower.argument} and upper={upper.argument} if so, or else {others}."
            )


def _status(unused: list[Column], gaps: bool = True) -> Iterator[str]:
    """Ask before every unit is taken for a failure. With `gaps`, an empty cell may be the mark."""
    for column in unused:
        said, entries = column.header.words, {words.spelling(text) for text in column.sample}
        blank = entries & (words.MISSING | {"", "0"})
        partial = gaps and said & (words.FAILED | words.FAULTS) and blank and entries - blank
        if partial and "0" not in blank:
            yield (
                f"{column.label} is filled in for only some units, which may be those that failed. "
                f"Pass status={column.argument} and survived={min(blank)!r} if so, or "
                f"ignore={column.argument} if not."
            )
        reasons = said & words.OUTCOME and len(entries) > 1 and not column.dated
        if column.several and said & (words.PLURALS | {"suspended", "censored"}):
            yield (
                f"{column.label} may count units. Pass time=, failures= and suspensions= for the "
                f"numbers at each time, or ignore={column.argument}."
            )
        if partial or reasons or (not said & words.IDENTIFIERS and _flagged(column)):
            yield question(column, "status", "may say which units failed")


def _flagged(column: Column) -> bool:
    if column.header.kind in ("rank", "removed"):
        return False
    if column.header.words and column.header.words <= words.SUBJECTS and column.numeric:
        return False
    gaps = (
        column.header.kind == "status"
        and not column.dated
        and column.values
        and "" in column.sample
    )
    return (column.flags and not column.serial) or column.hints_at_status or bool(gaps)


def _scheme(unused: list[Column], options: Options) -> Iterator[str]:
    """Ask about the letters that papers use for ranks and withdrawals."""
    for column in (column for column in unused if column.several):
        said = column.header.words
        if options.n and said - {"number"} in ({"order"}, {"i"}, {"j"}, {"r"}):
            yield question(column, "rank", "may hold the rank of each failure")
        if said in ({"r"}, {"r", "i"}, {"ri"}):
            yield question(column, "removed", "may count the units withdrawn at each failure")


def _lots(chosen: Chosen, unused: list[Column]) -> Iterator[str]:
    """Ask about "failures" beside a lot's size, where 1 is one failure and not a whole lot."""
    status = chosen["status"]
    amounts = [column for column in unused if column.header.words & (words.AMOUNTS | {"ss"})]
    sizes = [column for column in (chosen.get("count"), *amounts) if column and column.several]
    tested = any(f.header.words in ({"sample", "size"}, {"units", "on", "test"}) for f in sizes)
    if sizes and status.numeric and (tested or status.header.words & words.PLURALS):
        yield (
            f"{status.label} may count units among those in {sizes[0].label}. Pass "
            f"failures={status.argument} and tested={sizes[0].argument} if so, or "
            f"status={status.argument} if not."
        )


def _dates(end: Column, unused: list[Column]) -> Iterator[str]:
    """Ask about a second end date, and about times of day."""
    for column in unused:
        pairs = zip(column.sample, end.sample, strict=True)
        ending = column.header.kind == "end" and column.dated and any(a and not b for a, b in pairs)
        if ending or (column.clock and column.header.kind in ("start", "end")):
            merge = "with a status" if ending else "in the cells of the dates"
            yield (
                f"{column.label} would be lost. Keep one start and one end, {merge}, or pass "
                f"ignore={column.argument}."
            )
