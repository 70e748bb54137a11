"""Which rows are failures."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from pm_shrinkage.reading import words
from pm_shrinkage.reading.cells import is_absent, quoted, written
from pm_shrinkage.reading.columns import Column, listed
from pm_shrinkage.reading.options import Options
from pm_shrinkage.reading.table import Table
from pm_shrinkage.reading.words import plain, spelling, tokens, understand

_LEFT, _INTERVAL = "left censored", "interval censored"


class Status(NamedTuple):
    """What became of each row."""

    failed: np.ndarray
    #: The failures that came at some time up to the row's time.
    left: np.ndarray
    #: The failures that came between two times.
    between: np.ndarray


def read_status(table: Table, options: Options) -> Status:
    """Return what became of each row, and note what each value was taken to mean."""
    column = table.columns["status"]
    keys = [spelling(written(cell)) for cell in column.cells]
    # A code means the same whichever rows where= keeps.
    present = {*keys, *(spelling(written(cell)) for cell in column.others)}
    sides = _sides(column, present)
    stated = stated_meanings(table, options)
    meanings = stated
    # Saying what an empty cell means says nothing of the other values.
    if all(map(is_absent, stated)):
        meanings = _evident(column, present, "status" in options.columns)
        meanings |= {key: side in words.FAILED_VALUES for key, side in sides.items()} | stated
        blank_survives = stated and not any(stated.values()) and column.header.words & words.FAULTS
        if column.modes or blank_survives:
            # Unless the column describes each failure, as a mode or a claim's date does.
            meanings = dict.fromkeys(filter(_describes_failure, present), True) | meanings
    meanings = _completed(meanings, present) if stated else meanings
    for code, key in enumerate(keys):
        if key not in meanings:
            doubt = _doubt(table, key, present, bool(stated))
            raise column.cell_error(code, " ".join([doubt, *table.doubts]))
    untimed = {key: side for key, side in sides.items() if side in words.UNTIMED}
    kinds = [untimed.get(key, "failure") if meanings[key] else "survivor" for key in keys]
    _note(table, keys, kinds, bool(stated))
    return Status(
        column.spread([kind != "survivor" for kind in kinds]).astype(bool),
        column.spread([kind == _LEFT for kind in kinds]).astype(bool),
        column.spread([kind == _INTERVAL for kind in kinds]).astype(bool),
    )


def _note(table: Table, keys: list[str], kinds: list[str], stated: bool) -> None:
    column = table.columns["status"]
    spellings = dict(zip(keys[::-1], column.cells[::-1], strict=True))
    nouns = {"failure": "a failure", _LEFT: "a failure by that time"}
    nouns |= {_INTERVAL: "a failure between two times", "survivor": "a survivor"}
    meant = dict(zip(keys, kinds, strict=True))
    parts = [
        f"{' or '.join(found)} is {noun}"
        for kind, noun in nouns.items()
        if (found := [quoted(spellings[key]) for key in meant if meant[key] == kind])
    ]
    note = f"Status: {', '.join(parts)}." if parts else ""
    if meant == {"1": "failure"} and not stated:
        note += " No other value occurs: if 1 marks a survivor, pass survived=1."
    table.notes.append(note)
    explained = column.header.words & (words.CENSOR | {"censored"}) or "lower" in table.columns
    # Under "failure", left and right may be the side that failed.
    paired = "right" in meant and not column.header.words & (words.FAILED - {"event"})
    if meant.get("left") == _LEFT and not (explained or stated or paired):
        table.doubts.append(
            f"{quoted(spellings['left'])} in {column.label} was taken to mean a failure by that "
            "time. If such a unit left the test working, pass survived='left'. If it names a side, "
            f"pass ignore={column.argument}."
        )


def _sides(column: Column, present: set[str]) -> dict[str, str]:
    """Return the kind of censoring that each value names."""
    if {"left", "censored"} <= column.header.words and present <= words.TRUE | words.FALSE:
        return {key: _LEFT if key in words.TRUE else "exact" for key in present}
    sides = {key: key for key in present & words.UNTIMED}
    if column.sided or (present & {"left", "right"} and not column.names_modes):
        sides |= {key: words.SIDES[key] for key in present & words.SIDES.keys()}
    if sides and column.header.words & (words.CENSOR | {"censored"}):
        sides |= dict.fromkeys(present & {"none"}, "exact")
    return sides | dict.fromkeys(present & {"e"} if sides else (), "exact")


def _describes_failure(key: str) -> bool:
    """Whether a value could be a failure's mode or date, and not "removed" or "no fault found"."""
    said = set(tokens(key))
    unsure = words.STATUS_VALUES | words.UNKNOWN | words.MISSING | {""}
    lasted = said & (words.SURVIVED | words.NEGATIONS) or understand(key).kind in ("removed", "end")
    return key not in unsure and not lasted


def _spelled(key: str) -> bool | None:
    """Return what a value means if it says so itself, whatever its column is called."""
    key = words.SIDES[key] if key == "right" else key
    return True if key in words.FAILED_VALUES else False if key in words.SURVIVED_VALUES else None


def stated_meanings(table: Table, options: Options) -> dict[str, bool]:
    """Return the meanings that the arguments give, or else a legend in the header or a remark."""
    column = table.columns["status"]
    present = column.levels | {spelling(written(cell)) for cell in column.others}
    remarks = " ".join([*table.titles, *(text for other in table.unused for text in other.sample)])
    meanings: dict[str, bool] = {}
    for failed, values in ((True, options.failed), (False, options.survived)):
        for key in map(spelling, [] if values is None else str(values).split(",")):
            if meanings.setdefault(key, failed) != failed:
                raise ValueError(f"failed= and survived= must differ, got {key!r} in both.")
    if not meanings:
        name = re.sub(r"(?<=\d)(?: ?- ?| for | if | is | means )", "=", plain(column.name))
        legend = re.findall(r"(\w+) ?[=:] ?(\w+(?: \w+(?! ?[=:]))?)", name)
        # A title such as "Suspensions: 1" is no legend.
        for left, right in legend or re.findall(r"\b(\d) ?= ?(\w+)", plain(remarks)):
            for key, word in ((left, right), (right, left)):
                if (len(key) == 1 or key in present) and (meaning := _spelled(word)) is not None:
                    meanings[key] = meaning
    return meanings


def _completed(meanings: dict[str, bool], present: set[str]) -> dict[str, bool]:
    """Given one side only, put the other values on the other side, where that hides no slip."""
    if len(sides := set(meanings.values())) > 1:
        return meanings
    other = not sides.pop()
    rest = {key for key in present - meanings.keys() if not is_absent(key)}
    paired = len(rest) == 1 and (
        bool(present & meanings.keys()) or all(map(str.isdecimal, {*rest, *meanings}))
    )
    spelled = {key: None if key == "f" and "t" in present else _spelled(key) for key in rest}
    # A value that speaks for itself may contradict the arguments, and is then asked about.
    trusted = not paired and all(_spelled(key) is None for key in meanings)
    fitting = {other, None} if paired else {other}
    found = {key: other for key in rest if spelled[key] in fitting}
    return meanings | found | {key: False for key in rest if trusted and spelled[key] is False}


def _evident(column: Column, present: set[str], chosen: bool) -> dict[str, bool]:
    """Return the meanings that the values and the header leave in no doubt."""
    meanings = {key: meaning for key in present if (meaning := _spelled(key)) is not None}
    true = _true_means(column, chosen)
    false = words.FALSE
    if "f" in present and present & (words.TRUE | words.FALSE):
        del meanings["f"]
        false = false | {"f"} if "t" in present else false
    elif present == {"f"} and true and column.header.words & words.FAILED:
        # F for false, or F for failed.
        return {}
    # 1 and 2 have no agreed meaning, and a bare "450,0" may be one number.
    doubtful = "2" in present and "0" not in present
    doubtful |= present == {"0"} and not (column.name or chosen)
    if true is not None and not doubtful:
        meanings |= dict.fromkeys(words.TRUE, true) | dict.fromkeys(false, not true)
    return meanings


def _true_means(column: Column, chosen: bool) -> bool | None:
    """Return whether 1, true and yes are failures under this header, or None if it is unclear."""
    name = re.sub(r"1 ?= ?(yes|true)|0 ?= ?(no|false)", "", column.name, flags=re.IGNORECASE)
    header = column.header
    said = set(tokens(name))
    failed, survived = bool(said & words.FAILED), bool(said & words.SURVIVED)
    survived |= spelling(name) in words.SURVIVED_VALUES - {"s"}
    # Packages disagree on "c". A 0 and a failure inside brackets may be a legend that was not read.
    if said == {"c"} or (failed and "0" in said - header.words and not header.words & words.FAILED):
        return None
    if (
        said & (words.CENSOR | {"left", "interval"})
        or header.words & words.NEGATIONS
        or "=" in name
        or failed & survived
    ):
        return None
    if failed or survived:
        return failed
    return True if chosen or header.exact else None


def _doubt(table: Table, key: str, present: set[str], stated: bool) -> str:
    column = table.columns["status"]
    if is_absent(key) and not stated:
        return f"gives no status. Fill it in, or pass failed={key!r} or survived={key!r}."
    if stated:
        return "is not known as a failure or a survivor. List it in failed= or survived=."
    values = listed(sorted(column.cells, key=written))
    doubt = f"could be a failure or a survivor (the column holds {values})."
    recode = "Write Failed, Left, Interval or Right in place of each code"
    if column.numeric and len(present) > 2 and "lower" in table.columns:
        # Equal bounds may stand for any of three kinds, which two lists cannot tell apart.
        return f"{doubt} {recode}, or pass count={column.argument} if it counts units."
    if column.several and column.header.words & words.SURVIVED and len(present) > 2:
        return (
            f"{doubt} If it counts survivors, add a column of the numbers that failed, and name "
            f"it with failures=. If not, pass ignore={column.argument}."
        )
    advice = "Pass the value that means a failure with failed="
    if len(present) > 2 or not present <= {"0", "1", "2"}:
        roles = "count=, removed= or ignore=" if column.numeric else "ignore="
        advice += f" and any others with survived=, or give {column.argument} as {roles}"
    if column.numeric and (len(present) > 2 or "-1" in present):
        advice += f". Does a code mean a failure at some earlier time? {recode}"
    return f"{doubt} {advice}."
