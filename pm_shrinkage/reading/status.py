"""Which rows are failures."""

from __future__ import annotations

import re

import numpy as np

from pm_shrinkage.reading import words
from pm_shrinkage.reading.cells import is_absent, quoted, written
from pm_shrinkage.reading.options import Options
from pm_shrinkage.reading.table import Column, Table
from pm_shrinkage.reading.words import plain, spelling, tokens


def read_status(table: Table, options: Options) -> np.ndarray:
    """Return whether each row is a failure, and note what each value was taken to mean."""
    column = table.columns["status"]
    keys = [spelling(written(cell)) for cell in column.cells]
    present = set(keys)
    stated = _stated(column, present, options, table.remarks)
    meanings = stated
    # Saying what an empty cell means says nothing of the other values.
    if all(map(is_absent, stated)):
        meanings = _evident(column, present, "status" in options.columns) | stated
        if stated and not any(stated.values()) and column.field.header.words & words.FAULTS:
            # Unless the column describes each failure, as a mode or a claim's date does.
            unsure = words.STATUS_VALUES | words.UNKNOWN | words.MISSING | {""}
            meanings |= dict.fromkeys(present - unsure, True)
    meanings = _completed(meanings, present) if stated else meanings
    for code, key in enumerate(keys):
        if key not in meanings:
            raise column.cell_error(code, _doubt(column, key, present, bool(stated)))
    spellings = dict(zip(keys[::-1], column.cells[::-1], strict=True))
    parts = [
        f"{' or '.join(found)} is a {noun}"
        for noun, failed in (("failure", True), ("survivor", False))
        if (found := [quoted(spellings[k]) for k in dict.fromkeys(keys) if meanings[k] == failed])
    ]
    note = f"Status: {', '.join(parts)}." if parts else ""
    if present == {"1"} and not stated and meanings["1"]:
        note += " No other value occurs: if 1 marks a survivor, pass survived=1."
    table.notes.append(note)
    return column.spread(np.array([meanings[key] for key in keys], dtype=bool))


def _spelled(key: str) -> bool | None:
    """Return what a value means if it says so itself, whatever its column is called."""
    return True if key in words.FAILED_VALUES else False if key in words.SURVIVED_VALUES else None


def _stated(column: Column, present: set[str], options: Options, remarks: str) -> dict[str, bool]:
    """Return the meanings that the arguments give, or else a legend in the header or a remark."""
    meanings: dict[str, bool] = {}
    for failed, values in ((True, options.failed), (False, options.survived)):
        for key in map(spelling, [] if values is None else str(values).split(",")):
            if meanings.setdefault(key, failed) != failed:
                raise ValueError(f"failed= and survived= must differ, got {key!r} in both.")
    if not meanings:
        name = re.sub(r"(?<=\d)(?: ?- ?| for | if | is | means )", "=", plain(column.field.name))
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
    elif present == {"f"} and true and column.field.header.words & words.FAILED:
        # F for false, or F for failed.
        return {}
    # 1 and 2 have no agreed meaning, and a bare "450,0" may be one number.
    doubtful = "2" in present and "0" not in present
    doubtful |= present == {"0"} and not (column.field.name or chosen)
    if true is not None and not doubtful:
        meanings |= dict.fromkeys(words.TRUE, true) | dict.fromkeys(false, not true)
    return meanings


def _true_means(column: Column, chosen: bool) -> bool | None:
    """Return whether 1, true and yes are failures under this header, or None if it is unclear."""
    name = re.sub(r"1 ?= ?(yes|true)|0 ?= ?(no|false)", "", column.field.name, flags=re.IGNORECASE)
    header = column.field.header
    said = set(tokens(name))
    failed, survived = bool(said & words.FAILED), bool(said & words.SURVIVED)
    survived |= spelling(name) in words.SURVIVED_VALUES - {"s"}
    # Packages disagree on "c". A 0 and a failure inside brackets may be a legend that was not read.
    if said == {"c"} or (failed and "0" in said - header.words and not header.words & words.FAILED):
        return None
    if said & words.CENSOR or header.words & words.NEGATIONS or "=" in name or failed & survived:
        return None
    if failed or survived:
        return failed
    return True if chosen or header.exact else None


def _doubt(column: Column, key: str, present: set[str], stated: bool) -> str:
    if is_absent(key) and not stated:
        return f"gives no status. Fill it in, or pass failed={key!r} or survived={key!r}."
    if stated:
        return "is not known as a failure or a survivor. List it in failed= or survived=."
    held = sorted({quoted(cell) for cell in column.cells})
    values = ", ".join(held[:6] + ["..."] * (len(held) > 6))
    advice = "Pass the value that means a failure with failed="
    if len(present) > 2 or not present <= {"0", "1", "2"}:
        roles = "count=, removed= or ignore=" if column.field.numeric else "ignore="
        advice += f" and any others with survived=, or give {column.field.argument} as {roles}"
    return f"could be a failure or a survivor (the column holds {values}). {advice}."
