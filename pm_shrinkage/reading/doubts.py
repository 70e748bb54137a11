"""Questions about the columns that were left out, wherever one could change what the rows mean."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from pm_shrinkage.reading import words
from pm_shrinkage.reading.fields import Field
from pm_shrinkage.reading.options import Options

Chosen = dict[str, Field]


def question(field: Field, role: str, doubt: str) -> str:
    """Word a doubt that one argument settles either way."""
    name = field.argument
    return f"{field.label} {doubt}. Pass {role}={name} if so, or ignore={name} if not."


def doubts(chosen: Chosen, unused: list[Field], options: Options) -> Iterator[str]:
    """Yield what must be settled before these columns can be trusted."""
    named = options.columns.keys()
    for field in unused:
        late = field.header.words & {"entry", "truncation", "risk"} and field.values != {"0"}
        if late and field.numeric and not field.serial:
            yield (
                f"{field.label} may hold ages at entry or units at risk, which cannot be read. "
                f"If it does not, pass ignore={field.argument}."
            )
    if not (named & {"time", "failures", "suspensions"} or chosen.keys() & {"lower", "start"}):
        yield from _inspections(chosen, unused)
    if "time" in chosen and not chosen.keys() & {"status", "failures"}:
        yield from _status(unused)
        if not chosen.keys() & {"rank", "removed"}:
            yield from _scheme(unused, options)
    if "time" not in chosen and chosen.keys() >= {"failures", "suspensions"}:
        for field in unused:
            if field.header.kind == "time" and field.header.exact and field.numeric:
                yield question(field, "time", "may be the time at which each row counts its units")
    if "status" in chosen and "status" not in named:
        yield from _lots(chosen, unused)
    if "start" in chosen:
        yield from _dates(chosen["end"], unused)
        if "status" not in chosen:
            yield from _status([field for field in unused if not field.dated], gaps=False)
    if "count" not in chosen:
        for field in filter(_several, unused):
            said = field.header.words
            if said & words.AMOUNTS and said <= words.AMOUNTS | {"group", "sample", "on", "test"}:
                yield question(field, "count", "may be the number of units in each row")


def _several(field: Field) -> bool:
    return field.whole and not field.serial and not field.values <= {"0", "1"}


def _inspections(chosen: Chosen, unused: list[Field]) -> Iterator[str]:
    """Ask about "last OK" and "found failed", which would pass for the times of two units."""
    spare = [field for field in unused if field.numeric and not (field.flags or field.serial)]
    roles = ("time",) if "time" in chosen else ("failures", "suspensions")
    fields = [*(chosen[role] for role in roles if role in chosen), *spare]
    for lower, upper in itertools.permutations(fields, 2):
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


def _status(unused: list[Field], gaps: bool = True) -> Iterator[str]:
    """Ask before every unit is taken for a failure. With `gaps`, an empty cell may be the mark."""
    for field in unused:
        said, entries = field.header.words, {words.spelling(text) for text in field.sample}
        blank = entries & (words.MISSING | {"", "0"})
        partial = gaps and said & (words.FAILED | words.FAULTS) and blank and entries - blank
        if partial and "0" not in blank:
            yield (
                f"{field.label} is filled in for only some units, which may be those that failed. "
                f"Pass status={field.argument} and survived={min(blank)!r} if so, or "
                f"ignore={field.argument} if not."
            )
        reasons = said & words.OUTCOME and len(entries) > 1 and not field.dated
        if _several(field) and said & (words.PLURALS | {"suspended", "censored"}):
            yield (
                f"{field.label} may count units. Pass time=, failures= and suspensions= for the "
                f"numbers at each time, or ignore={field.argument}."
            )
        if partial or reasons or (not said & words.IDENTIFIERS and _flagged(field)):
            yield question(field, "status", "may say which units failed")


def _flagged(field: Field) -> bool:
    if field.header.kind in ("rank", "removed"):
        return False
    if field.header.words and field.header.words <= words.SUBJECTS and field.numeric:
        return False
    gaps = field.header.kind == "status" and not field.dated and field.values and "" in field.sample
    return (field.flags and not field.serial) or field.hints_at_status or bool(gaps)


def _scheme(unused: list[Field], options: Options) -> Iterator[str]:
    """Ask about the letters that papers use for ranks and withdrawals."""
    for field in filter(_several, unused):
        said = field.header.words
        if options.n and said - {"number"} in ({"order"}, {"i"}, {"j"}, {"r"}):
            yield question(field, "rank", "may hold the rank of each failure")
        if said in ({"r"}, {"r", "i"}, {"ri"}):
            yield question(field, "removed", "may count the units withdrawn at each failure")


def _lots(chosen: Chosen, unused: list[Field]) -> Iterator[str]:
    """Ask about "failures" beside a lot's size, where 1 is one failure and not a whole lot."""
    status = chosen["status"]
    amounts = [field for field in unused if field.header.words & (words.AMOUNTS | {"ss"})]
    sizes = [field for field in (chosen.get("count"), *amounts) if field and _several(field)]
    tested = any(f.header.words in ({"sample", "size"}, {"units", "on", "test"}) for f in sizes)
    if sizes and status.numeric and (tested or status.header.words & words.PLURALS):
        yield (
            f"{status.label} may count units among those in {sizes[0].label}. If so, give the "
            "failures and survivors a column each, and pass time=, failures= and suspensions=. "
            f"If not, pass status={status.argument}."
        )


def _dates(end: Field, unused: list[Field]) -> Iterator[str]:
    """Ask about a second end date, and about times of day."""
    for field in unused:
        pairs = zip(field.sample, end.sample, strict=True)
        ending = field.header.kind == "end" and field.dated and any(a and not b for a, b in pairs)
        if ending or (field.clock and field.header.kind in ("start", "end")):
            merge = "with a status" if ending else "in the cells of the dates"
            yield (
                f"{field.label} would be lost. Keep one start and one end, {merge}, or pass "
                f"ignore={field.argument}."
            )
