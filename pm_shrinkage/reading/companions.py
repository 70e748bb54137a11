"""Choose the status, the count and the other columns that go with the times."""

from __future__ import annotations

import numpy as np

from pm_shrinkage.reading import words
from pm_shrinkage.reading.chooser import Chooser
from pm_shrinkage.reading.columns import Column, labels
from pm_shrinkage.reading.questions import tally_question


def choose_companions(chooser: Chooser, layout: tuple[str, ...]) -> None:
    """Choose the columns that go with a layout's own."""
    _choose_entry(chooser)
    if "failures" in layout:
        if layout == ("failures", "suspensions"):
            _choose_list_counts(chooser)
        for column in chooser.named("count", "status", exact=True):
            if not column.serial:
                raise ValueError(
                    f"{chooser.top}: {column.label} cannot go with separate columns of failures "
                    f"and suspensions. Pass time= and status=, or ignore={column.argument}."
                )
    else:
        _choose_count(chooser, layout)
        _choose_status(chooser)
    if layout == ("time",):
        _choose_scheme(chooser)
    per_row = [
        column
        for column in chooser.free
        if column.header.words & {"unit", "units", "uom"}
        and column.values
        and column.values <= words.UNITS.keys()
    ]
    chooser.take("unit", per_row[:1])


def _choose_entry(chooser: Chooser) -> None:
    """Choose the ages at entry, and refuse any other kind of truncation."""
    chosen = chooser.chosen
    ages = chosen.get("time") or chosen.get("upper")
    marks = chooser.named("entry", "truncation")
    sides = [
        column for column in marks if column.header.kind == "truncation" and not column.numeric
    ]
    limits = [c for c in marks if c.broken or (c.numeric and not c.serial and _limits(c))]
    for column in sides:
        if column.levels & {"right", "r", "interval censored"} and column.header.words != {"tr"}:
            raise _right_truncation(chooser, [*limits, column], "")
    left = [side for side in sides if side.levels & {"left", "l"}]
    for column in limits:
        late = column.header.kind == "entry" or bool(left)
        beyond = ages is not None and not np.any(column.numbers < ages.numbers)
        if beyond and not (late or column.broken):
            raise _right_truncation(chooser, [column], f" If not, pass ignore={column.argument}.")
        if "entry" in chosen:
            continue
        fits = ages is not None and not np.any(column.numbers > ages.numbers)
        flag = column.flags and len(column.codes) > 3
        if left or column.header.words & {"entry", "truncation"}:
            if flag or not (column.header.exact and (late or fits)):
                raise chooser.ask(column, "entry", "may hold the age at which each unit entered")
            chooser.take("entry", [column])
        # A short word such as "tl" needs the values to bear it out: they are no test setting.
        elif late and fits and column.header.exact and not flag:
            varied = "0" in column.values or len(column.cells) > 2 / 3 * len(column.codes)
            chooser.take("entry", [column] if varied else [])
    for side in left if "entry" in chosen else ():
        untruncated = [words.spelling(str(cell)) not in ("left", "l") for cell in side.cells]
        side.refuse(
            side.spread(untruncated) & (chosen["entry"].numbers > 0),
            f"contradicts the age at entry in {chosen['entry'].label}. Correct one.",
        )


def _limits(column: Column) -> bool:
    """Whether a column of entry or truncation times limits any row."""
    return not column.levels <= {"0", "-inf"} | words.INFINITE | words.MISSING


def _right_truncation(chooser: Chooser, columns: list[Column], advice: str) -> ValueError:
    return ValueError(
        f"{chooser.top}: by {labels(columns)}, only the units that failed before some age are "
        "listed. That is right truncation, which cannot be read: it needs the number of units "
        f"that lasted longer, as survivors.{advice}"
    )


def _choose_list_counts(chooser: Chooser) -> None:
    """Choose the number of units at each time in a list of failures, and in one of suspensions."""
    counts = [column for column in chooser.named("count", exact=True) if column.numeric]
    lists = {"failures": words.FAILED, "suspensions": words.SURVIVED}
    for role, outcome in lists.items():
        if times := chooser.chosen.get(role):
            said = [column for column in counts if column.header.words & outcome]
            beside = [c for c in counts if c.index == times.index + 1 and len(counts) == 2]
            found = [c for c in said or beside if c in chooser.free]
            chooser.take(f"{role[:-1]} count", found[:1])


def _choose_count(chooser: Chooser, layout: tuple[str, ...]) -> None:
    if "count" in chooser.chosen:
        return
    statuses = [c for c in chooser.free if c.outcomes or (c.header.kind == "status" and c.flags)]
    has_status = bool(statuses) or "status" in chooser.chosen
    # Beside a status, "number on test" is the size of each row's group.
    on_test = [c for c in chooser.named("tested", exact=True) if {"on", "test"} < c.header.words]
    counts = []
    for column in chooser.named("count") + [c for c in on_test if "units" not in c.header.words]:
        said = column.header.words
        vague = bool(said & {"n", "number", "num", "units", "items", "weight", "weights"})
        unsure = said <= {"number", "num", "test", "weight", "weights"} | words.SUBJECTS
        unsure |= {"test", "frequency"} <= said
        if (unsure and column.serial) or said & words.IDENTIFIERS:
            continue
        if not (column.numeric or column.broken) and (vague or not column.header.exact):
            continue
        if not column.header.exact and not said & {"of", "count", "qty", "quantity"}:
            continue
        of_things = said - {"number", "num", "n", "of"} in words.THINGS
        borne_out = (of_things or said <= {"number", "num", "weight", "weights"}) and _skewed(
            column
        )
        # The same n in every row may be the size of the whole sample.
        constant = len(column.values) == 1 and column.values != {"1"} and len(column.sample) > 1
        partial = said & words.SURVIVED or (said & words.FAILED and "lower" not in layout)
        if has_status and said & {"event", "events"} and "0" not in column.values:
            # The event is whatever the status says: a suspension is one too.
            partial = False
        if partial and said & words.FAILED and not has_status and layout == ("time",):
            raise ValueError(f"{chooser.top}: {tally_question(column, chooser.free)}")
        unsure = (unsure or not column.header.exact) and not borne_out
        if partial or unsure or (vague and (constant or column.serial)):
            raise chooser.ask(column, "count", "may be the number of units in each row")
        counts.append(column)
    if "lower" in layout and not counts:
        found = [c for c in chooser.named("status", exact=True) if c.numeric and not c.flags]
        counts = [column for column in found if column.header.words & words.FAILED - {"event"}]
    things = [column for column in chooser.free if column.header.words in words.THINGS]
    chooser.take("count", counts or [c for c in things if _could_count(c) and len(things) == 1])


def _could_count(column: Column) -> bool:
    """Whether a column's numbers run from a few upwards, and are no list of 1 to n in any order."""
    if not column.several:
        return False
    numbers = np.unique(column.numbers)
    listing = len(numbers) == len(column.codes) >= numbers[-1]
    return len(numbers) > 1 and numbers[0] <= 3 and not listing


def _skewed(column: Column) -> bool:
    """Whether most numbers are 1, or near it beside a few large ones, as units fail and survive."""
    numbers = column.numbers
    if not column.whole or len(numbers) < 3 or numbers.min() > 1:
        return False
    middle = np.median(numbers)
    return bool(np.mean(numbers == 1) >= 0.5 or (1 <= middle <= 3 and numbers.max() > 5 * middle))


def _choose_status(chooser: Chooser) -> None:
    named = [column for column in chooser.named("status") if not column.dated]
    exact = [column for column in named if column.header.exact]
    # A column that tells left from right censoring says more than a flag beside it.
    untimed = words.UNTIMED | {"left", "l"}
    censoring = [c for c in exact if c.header.words & (words.CENSOR | {"censored"})]
    chooser.take("status", [c for c in censoring if c.sided and c.levels & untimed][:1])
    chooser.take("status", [c for c in exact if c.flags or c.numeric] or exact)
    chooser.take("status", [column for column in named if column.flags])
    chooser.take(
        "status", [c for c in chooser.free if c.outcomes or (c.flags and not chooser.headed)]
    )
    chooser.take("status", [column for column in chooser.free if column.modes])


def _choose_scheme(chooser: Chooser) -> None:
    """Choose a column of ranks or of withdrawals, which go with bare failure times."""
    chosen = chooser.chosen
    for role in ("rank", "removed"):
        found = [column for column in chooser.named(role, exact=True) if not column.dated]
        if role == "removed" and role not in chosen and found and found[0].flags:
            if "status" in chosen:
                continue
            if found[0].values <= words.STATUS_VALUES:
                raise chooser.ask(found[0], role, "may count the units withdrawn at each failure")
        chooser.take(role, found)
        others = [r for r in ("status", "count", "rank", "removed", "entry") if r in chosen]
        if role in chosen and len(others) > 1:
            raise ValueError(
                f"{chooser.top}: {labels([chosen[r] for r in others])} cannot be used together, "
                f"since a {role} column goes with one failure a row. Leave one out with ignore=."
            )
