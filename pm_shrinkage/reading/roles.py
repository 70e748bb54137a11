"""Decide what each column is for, from the arguments, the headers and the first rows."""

from __future__ import annotations

from dataclasses import dataclass

from pm_shrinkage.reading import words
from pm_shrinkage.reading.doubts import doubts, question
from pm_shrinkage.reading.fields import Field
from pm_shrinkage.reading.head import position
from pm_shrinkage.reading.options import Options

# Each layout's own columns, and those that may go with them.
_LAYOUTS = {
    ("time",): ("status", "count", "rank", "removed"),
    ("failures", "suspensions"): (),
    ("lower", "upper"): ("status", "count"),
    ("start", "end"): ("status", "count"),
}
# The numbers of failures and suspensions at each time.
_TALLIES = ("time", "failures", "suspensions")
_BOUNDS = ("lower", "start")


def assign(fields: list[Field], options: Options, where: str) -> dict[str, Field]:
    """Return the column for each role of one layout. `where` names the header's row."""
    chosen = {role: _find(role, name, fields) for role, name in options.columns.items()}
    if len({field.index for field in chosen.values()}) < len(chosen):
        raise ValueError(f"{_arguments(chosen)} must each name a different column.")
    taken = {field.index for field in (*chosen.values(), *_ignored(fields, options))}
    free = [f for f in fields if f.index not in taken and (f.name or f.values)]
    chooser = _Chooser(chosen, free, where, any(field.name for field in fields))
    layout = chooser.choose_layout()
    if stray := {r: f for r, f in chosen.items() if r not in layout + _LAYOUTS.get(layout, ())}:
        raise ValueError(f"{_arguments(stray)} cannot go with {' and '.join(layout)} columns.")
    chooser.choose_companions(layout)
    for doubt in doubts(chosen, chooser.free, options):
        raise ValueError(f"{where}: {doubt}")
    if layout == ("time",) and "status" not in chosen and "time" not in options.columns:
        field = chosen["time"]
        if set(words.tokens(field.name)) & words.SURVIVOR_HEADERS:
            raise ValueError(
                f"{where}: {field.label} speaks of survivors, but there is no status. Pass "
                f"suspensions={field.argument} if all survived, or time={field.argument}."
            )
    return chosen


def _find(argument: str, wanted: str | int, fields: list[Field]) -> Field:
    found = position(wanted, [field.name for field in fields])
    if len(found) != 1:
        raise ValueError(
            f"{argument}= must name exactly one of the columns {_labels(fields)}, or give its "
            f"position from 1, got {wanted!r}.{_if_garbled(fields)}"
        )
    return fields[found[0]]


def _if_garbled(fields: list[Field]) -> str:
    plain = all(field.name.isascii() for field in fields)
    return "" if plain else " If the headers are garbled, pass encoding=."


def _ignored(fields: list[Field], options: Options) -> list[Field]:
    if options.ignore is None:
        return []
    whole = position(options.ignore, [field.name for field in fields])
    parts = [options.ignore] if whole else [p.strip() for p in str(options.ignore).split(",")]
    return [_find("ignore", part, fields) for part in parts]


def _may_list_times(field: Field) -> bool:
    """Whether a column such as "failed" or "suspensions" may hold times and not flags."""
    plural = field.header.words & words.PLURALS
    return not field.values or (field.numeric and bool(plural or not field.flags))


def _labels(fields: list[Field]) -> str:
    return ", ".join([field.label for field in fields[:12]] + ["..."] * (len(fields) > 12))


def _arguments(chosen: dict[str, Field]) -> str:
    return " and ".join(f"{role}={field.argument}" for role, field in chosen.items())


@dataclass
class _Chooser:
    """Moves columns from `free` to `chosen`, and asks wherever there are two readings."""

    chosen: dict[str, Field]
    free: list[Field]
    where: str
    headed: bool

    def take(self, role: str, candidates: list[Field]) -> None:
        if role in self.chosen or not candidates:
            return
        if len(candidates) > 1:
            raise ValueError(
                f"{self.where}: {_labels(candidates)} could each be the {role} column. "
                f"Choose one with {role}=."
            )
        self.chosen[role] = candidates[0]
        self.free.remove(candidates[0])

    def ask(self, field: Field, role: str, doubt: str) -> ValueError:
        return ValueError(f"{self.where}: {question(field, role, doubt)}")

    def named(self, *kinds: str, exact: bool = False) -> list[Field]:
        found = [field for field in self.free if field.header.kind in kinds]
        return [field for field in found if field.header.exact or not exact]

    def candidates(self) -> dict[str, list[Field]]:
        """Return the columns that could hold each kind of time."""
        times = [f for f in self.named("time") if f.numeric or (f.header.exact and not f.dated)]
        if any(field.dated for field in self.free):
            # Beside a date, a bare "time" of 10:30 is the time of day.
            times = [f for f in times if f.header.unit or not f.clock or f.header.words != {"time"}]
        bounded = any(self.named(role, exact=True) or role in self.chosen for role in _BOUNDS)
        outcomes = times + [
            field
            for field in self.named("status", exact=True)
            if not (times or bounded) and _may_list_times(field)
        ]
        survived = words.SURVIVOR_HEADERS
        failures = [f for f in outcomes if f.header.words & words.FAILED]
        suspensions = [f for f in outcomes if f.header.words & survived and f not in failures]
        if not suspensions and len(times) == 1:
            # Times of failure, beside a column headed only "suspensions".
            beside = [f for f in self.named("status", exact=True) if f.header.words & survived]
            suspensions = [f for f in beside if failures and _may_list_times(f)]
        if not failures and "failures" not in self.chosen:
            # Alone, a "censored time" may hold every unit's time.
            suspensions = [field for field in suspensions if field not in times]
        if suspensions or "suspensions" in self.chosen:
            times = [field for field in times if field not in failures + suspensions]
        else:
            times, failures = times or failures, failures if "failures" in self.chosen else []
        found = {"time": times, "failures": failures, "suspensions": suspensions}
        for bound, moment in (("lower", "start"), ("upper", "end")):
            bounds = self.named(bound, exact=True)
            found[bound] = [field for field in bounds if not field.dated]
            found[moment] = [f for f in self.named(moment) if f.header.exact or f.dated]
            found[moment] += [f for f in bounds if f.header.words & {"from", "to"} and f.dated]
        if not (times or found["start"]):
            # "End time", with nothing that it could be the end of.
            lone = [f for f in found["end"] if f.numeric and f.header.words & {"time"}]
            found["time"] = lone
        found["end"] += [field for field in self.named("status", "removed") if field.dated]
        return found

    def choose_tallies(self, times: list[Field]) -> bool:
        """Choose counts of failures and of suspensions beside a time, if there are both."""
        whole = [field for field in self.named("status", "count", exact=True) if field.whole]
        found = {
            "time": [f for f in times if not f.header.words & (words.FAILED | words.SURVIVED)],
            "failures": [field for field in whole if field.header.words & words.FAILED],
            "suspensions": [field for field in whole if field.header.words & words.SURVIVED],
        }
        evident = all(role in self.chosen or len(found[role]) == 1 for role in _TALLIES)
        if not evident or found["failures"] == found["suspensions"] != []:
            return False
        if self.chosen.keys() - set(_TALLIES) or self.chosen.keys() == set(_TALLIES[1:]):
            return False
        for role in _TALLIES:
            self.take(role, found[role])
        return True

    def choose_layout(self) -> tuple[str, ...]:
        """Choose the columns that hold the times."""
        found = self.candidates()
        if self.choose_tallies(found["time"]):
            return _TALLIES
        layouts = [roles for roles in _LAYOUTS if any(role in self.chosen for role in roles)]
        if not layouts:
            layouts = [roles for roles in _LAYOUTS if any(found[role] for role in roles)]
            # Dates beside a column of times are only a record of when the test ran.
            unsure = found["start"] and found["end"] and found["time"]
            if not unsure or any(field.header.exact for field in found["time"]):
                layouts = [roles for roles in layouts if roles != ("start", "end")] or layouts
            if len(layouts) > 1:
                rivals = [field for roles in layouts for role in roles for field in found[role]]
                choices = ", or ".join(" and ".join(f"{r}=" for r in roles) for roles in layouts)
                raise ValueError(
                    f"{self.where}: {_labels(rivals)} could each hold the times. Pass {choices}."
                )
        if not layouts:
            layouts, found["time"] = [("time",)], self.unnamed_times()
        layout = layouts[0]
        for role in layout:
            self.take(role, found[role])
        if not any(role in self.chosen for role in layout):
            single = "" if self.headed else " If the commas are decimal, pass decimal=','."
            pair = "start= and end=" if any(f.dated for f in self.free) else "lower= and upper="
            raise ValueError(
                f"{self.where}: cannot tell which of {_labels(self.free)} holds the times. Name "
                f"the columns with time= and status= and count=, or {pair}.{single}"
                + _if_garbled(self.free)
            )
        if layout[0] in _BOUNDS and (lacking := set(layout) - set(self.chosen)):
            (present,) = set(layout) - lacking
            raise ValueError(
                f"{self.where}: {self.chosen[present].label} needs a partner. Name it with "
                f"{lacking.pop()}=, or name a column of times with time=."
            )
        return layout

    def unnamed_times(self) -> list[Field]:
        """Return the only column that can be the times, where no header says so."""
        numeric = [field for field in self.free if field.numeric]
        if self.headed:
            header = self.free[0].header if len(self.free) == 1 else None
            return numeric if header and not (header.kind and header.exact) else []
        if len(self.free) == 1:
            return self.free[:]
        if len(numeric) == 2 and "status" not in self.chosen:
            # Not the other way round, since "0,961" and "1,450" are single numbers too.
            numeric = numeric[:1] if numeric[1].flags else []
        return numeric if len(numeric) == 1 else []

    def choose_companions(self, layout: tuple[str, ...]) -> None:
        """Choose the status, count and other columns that go with the times."""
        if "failures" in layout:
            for field in self.named("count", "status", exact=True):
                if not field.serial:
                    raise ValueError(
                        f"{self.where}: {field.label} cannot go with separate columns of failures "
                        f"and suspensions. Pass time= and status=, or ignore={field.argument}."
                    )
        else:
            self.choose_count(layout)
            self.choose_status(layout)
        if layout == ("time",):
            self.choose_scheme()
        per_row = [
            field
            for field in self.free
            if field.header.words & {"unit", "units", "uom"}
            and field.values
            and field.values <= words.UNITS.keys()
        ]
        self.take("unit", per_row[:1])

    def choose_count(self, layout: tuple[str, ...]) -> None:
        if "count" in self.chosen:
            return
        counts = []
        for field in self.named("count"):
            said = field.header.words
            vague = bool(said & {"n", "number", "num", "units", "items", "weight", "weights"})
            unsure = said <= {"number", "num", "test", "weight", "weights"} | words.SUBJECTS
            unsure |= {"test", "frequency"} <= said
            if (unsure and field.serial) or said & words.IDENTIFIERS:
                continue
            if not field.numeric and (vague or not field.header.exact):
                continue
            if not field.header.exact and not said & {"of", "count", "qty", "quantity"}:
                continue
            # The same n in every row may be the size of the whole sample.
            constant = len(field.values) == 1 and field.values != {"1"} and len(field.sample) > 1
            partial = said & words.SURVIVED or (said & words.FAILED and "lower" not in layout)
            if (
                not field.header.exact
                or partial
                or unsure
                or (vague and (constant or field.serial))
            ):
                raise self.ask(field, "count", "may be the number of units in each row")
            counts.append(field)
        if "lower" in layout and not counts:
            found = [f for f in self.named("status", exact=True) if f.numeric and not f.flags]
            counts = [field for field in found if field.header.words & words.FAILED - {"event"}]
        self.take("count", counts)

    def choose_status(self, layout: tuple[str, ...]) -> None:
        named = [field for field in self.named("status") if not field.dated]
        exact = [field for field in named if field.header.exact]
        self.take("status", [field for field in exact if field.flags or field.numeric] or exact)
        self.take("status", [field for field in named if field.flags])
        self.take("status", [f for f in self.free if f.outcomes or (f.flags and not self.headed)])

    def choose_scheme(self) -> None:
        """Choose a column of ranks or of withdrawals, which go with bare failure times."""
        for role in ("rank", "removed"):
            found = [field for field in self.named(role, exact=True) if not field.dated]
            if role == "removed" and role not in self.chosen and found and found[0].flags:
                if "status" in self.chosen:
                    continue
                if found[0].values <= words.STATUS_VALUES:
                    raise self.ask(found[0], role, "may count the units withdrawn at each failure")
            self.take(role, found)
            others = [r for r in ("status", "count", "rank", "removed") if r in self.chosen]
            if role in self.chosen and len(others) > 1:
                clash = [self.chosen[r] for r in others]
                raise ValueError(
                    f"{self.where}: {_labels(clash)} cannot be used together, since a {role} "
                    "column goes with one failure a row. Leave one out with ignore=."
                )
