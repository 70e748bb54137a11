"""Choose the columns that hold the times, and with them the layout."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass

import numpy as np

from pm_shrinkage.reading import words
from pm_shrinkage.reading.columns import Column, if_garbled, labels
from pm_shrinkage.reading.options import Options
from pm_shrinkage.reading.questions import pair_advice, question, tally_question

_TIMES = (("time",), ("failures", "suspensions"), ("lower", "upper"), ("start", "end"))
_FEWEST_CYCLES = 100
_BOUNDS = ("lower", "start")
_TALLY_ROLES = {"time", "lower", "upper", "failures", "suspensions", "tested", "entry"}

#: The columns that could fill each role.
Candidates = dict[str, list[Column]]


@dataclass
class Chooser:
    """Moves columns from `free` to `chosen`, and asks wherever there are two readings."""

    chosen: dict[str, Column]
    free: list[Column]
    #: What messages call the header's row.
    top: str
    headed: bool
    options: Options

    def take(self, role: str, candidates: list[Column]) -> None:
        """Give a role that is still open to its only candidate, if it has any."""
        if role in self.chosen or not candidates:
            return
        if len(candidates) > 1:
            raise ValueError(
                f"{self.top}: {labels(candidates)} could each be the {role} column. "
                f"Choose one with {role}=.{pair_advice(candidates) if role == 'time' else ''}"
            )
        self.chosen[role] = candidates[0]
        self.free.remove(candidates[0])

    def ask(self, column: Column, role: str, doubt: str) -> ValueError:
        """Return the error for a column that may have a role."""
        return ValueError(f"{self.top}: {question(column, role, doubt)}")

    def named(self, *kinds: str, exact: bool = False) -> list[Column]:
        """Return the free columns whose headers suggest one of these roles."""
        found = [column for column in self.free if column.header.kind in kinds]
        return [column for column in found if column.header.exact or not exact]

    def choose_layout(self) -> tuple[str, ...]:
        """Choose the columns that hold the times, and return their roles."""
        found = self._candidates()
        if tallies := self._choose_tallies(found):
            return tallies
        layouts = [roles for roles in _TIMES if any(role in self.chosen for role in roles)]
        if not layouts:
            layouts = [roles for roles in _TIMES if any(found[role] for role in roles)]
            # Dates beside a column of times are only a record of when the test ran.
            unsure = found["start"] and found["end"] and found["time"]
            # But an age beside two readings of a clock may be any unit's property.
            clocked = any(column.numeric for column in found["start"])
            sure = [c for c in found["time"] if not (clocked and c.header.words == {"age"})]
            if not unsure or any(column.header.exact for column in sure):
                layouts = [roles for roles in layouts if roles != ("start", "end")] or layouts
            if len(layouts) > 1:
                rivals = [column for roles in layouts for role in roles for column in found[role]]
                choices = ", or ".join(" and ".join(f"{r}=" for r in roles) for roles in layouts)
                raise ValueError(
                    f"{self.top}: {labels(rivals)} could each hold the times. Pass {choices}."
                    + pair_advice(
                        [c for c in rivals if c not in found["time"]] if unsure else rivals
                    )
                )
        if not layouts:
            layouts, found["time"] = [("time",)], self._unnamed_times(self.free)
        layout = layouts[0]
        for role in layout:
            self.take(role, found[role])
        if not any(role in self.chosen for role in layout):
            single = "" if self.headed else " If the commas are decimal, pass decimal=','."
            pair = "start= and end=" if any(c.dated for c in self.free) else "lower= and upper="
            raise ValueError(
                f"{self.top}: cannot tell which of {labels(self.free)} holds the times. Name "
                f"the columns with time= and status= and count=, or {pair}.{single}"
                + pair_advice(self.free)
                + if_garbled(self.free)
            )
        if layout[0] in _BOUNDS and (lacking := set(layout) - set(self.chosen)):
            (present,) = set(layout) - lacking
            raise ValueError(
                f"{self.top}: {self.chosen[present].label} needs a partner. Name it with "
                f"{lacking.pop()}=, or name a column of times with time=."
                + pair_advice([self.chosen[present], *self.free])
            )
        return layout

    def _candidates(self) -> Candidates:
        """Return the columns that could hold each kind of time."""
        found = self._lives()
        for bound, moment in (("lower", "start"), ("upper", "end")):
            bounds = self.named(bound, exact=True)
            # "Left censored" is a status, and "Inspected" beside "Failed" may count units.
            found[bound] = [c for c in bounds if not (c.dated or c.header.words & words.SURVIVED)]
            found[moment] = [c for c in self.named(moment) if c.header.exact or c.dated]
            found[moment] += [c for c in bounds if c.header.words & {"from", "to"} and c.dated]
        if found["time"] and not found["upper"]:
            # With no upper bound to go with it, "Inspected" is a number of units.
            found["lower"] = [c for c in found["lower"] if c.header.words != {"inspected"}]
        ends = [column for column in found["end"] if column.numeric]
        if pair := self._bounds(found, ends):
            return {role: [] for role in found} | {"lower": [pair[0]], "upper": [pair[1]]}
        if not (found["time"] or found["start"]):
            # "End time", with nothing that it could be the end of, or the exit after an entry.
            entered = "entry" in self.chosen or any(c.numeric for c in self.named("entry"))
            exits = [c for c in self.free if "exit" in c.header.words and c.numeric]
            found["time"] = (
                ends + exits if entered else [c for c in ends if "time" in c.header.words]
            )
        found["end"] += [column for column in self.named("status", "removed") if column.dated]
        return found

    def _lives(self) -> Candidates:
        """Return the columns that could hold every unit's time, or only one outcome's."""
        # One date among numbers is a slip, to be refused by its row.
        undated = [
            c
            for c in self.named("time", exact=True)
            if not c.dated or any(map(str.isdecimal, c.sample))
        ]
        times = [column for column in self.named("time") if column.numeric or column in undated]
        if any(column.dated for column in self.free):
            # Beside a date, a bare "time" of 10:30 is the time of day.
            times = [c for c in times if c.header.unit or not c.clock or c.header.words != {"time"}]
        bounded = any(self.named(role, exact=True) or role in self.chosen for role in _BOUNDS)
        if not (times or bounded or self.named("end")):
            # A "truncated time" with no other time is the life itself.
            times = [
                c for c in self.named("truncation") if "truncated" in c.header.words and c.measured
            ]
        outcomes = times + [
            column
            for column in self.named("status", exact=True)
            if not (times or bounded) and _may_list_times(column)
        ]
        survived = words.SURVIVOR_HEADERS
        failures = [c for c in outcomes if c.header.words & words.FAILED]
        suspensions = [c for c in outcomes if c.header.words & survived and c not in failures]
        if not suspensions and len(times) == 1:
            # Times of failure, beside a column headed only "suspensions".
            beside = [c for c in self.named("status", exact=True) if c.header.words & survived]
            suspensions = [c for c in beside if failures and _may_list_times(c)]
        if not failures and "failures" not in self.chosen:
            # Alone, a "censored time" may hold every unit's time.
            suspensions = [column for column in suspensions if column not in times]
        if suspensions or "suspensions" in self.chosen:
            times = [column for column in times if column not in failures + suspensions]
        else:
            times, failures = times or failures, failures if "failures" in self.chosen else []
        return {"time": times, "failures": failures, "suspensions": suspensions}

    def _bounds(self, found: Candidates, ends: list[Column]) -> tuple[Column, Column] | None:
        """Return two columns that are not headed "lower" and "upper", but plainly are those."""
        if self.chosen.keys() & {role for roles in _TIMES for role in roles} - {"failures"}:
            return None
        numeric = [c for c in self.free if c.numeric and c.header.kind != "entry"]
        pairs = [pair for pair in itertools.permutations(numeric, 2) if _named_as_bounds(*pair)]
        if len(ends) == 1 and not found["upper"]:
            pairs += [(lower, ends[0]) for lower in found["lower"]]
            pairs += [(c, ends[0]) for c in found["start"] if self._inspected(c, ends[0])]
        if not pairs and not (found["lower"] and found["upper"]):
            times = [c for c in numeric if not (c.header.stress or c.header.kind == "count")]
            pairs = [pair for pair in itertools.permutations(times, 2) if self._intervals(*pair)]
        timed = [c for c in found["time"] if c.header.kind == "time"]
        if len(pairs) != 1 or not {*timed, *found["lower"], *found["upper"]} <= {*pairs[0]}:
            return None
        lower, upper = pairs[0]
        # A strength may stand for a life, unless there is a life as well.
        if lower.header.stress and any(
            c.measured and not c.header.kind for c in numeric if c not in pairs[0]
        ):
            return None
        return None if np.any(lower.numbers > upper.numbers) else (lower, upper)

    def _inspected(self, start: Column, end: Column) -> bool:
        """Whether a start and an end can only be inspections, and not an entry and an exit."""
        statuses = [column for column in self.named("status") if column.flags or column.sided]
        if not start.numeric or statuses:
            return start.numeric and any(column.sided for column in statuses)
        # Minitab writes * for an open end.
        if ({"*"} | words.INFINITE) & {text.casefold() for text in start.texts | end.texts}:
            return True
        return self._intervals(start, end)

    def _intervals(self, lower: Column, upper: Column) -> bool:
        """Whether the values alone show two columns to be bounds, whatever they are called."""
        if sides := [c for c in self.free if c.sided and "interval censored" in c.levels]:
            # The rows that are called intervals, and no others, have two different times.
            said = [words.spelling(str(cell)) == "interval censored" for cell in sides[0].cells]
            between = sides[0].spread(said)
            spans = (lower.numbers < upper.numbers) & np.isfinite(upper.numbers)
            return spans[between].all() and not (spans & (lower.numbers > 0))[~between].any()
        if any(column.flags for column in self.free) or len(upper.codes) < 3:
            return False
        # Each row counts the units of a period that starts where the last one ended.
        counts = [c for c in self.named("count", "status") if c.several and c not in (lower, upper)]
        successive = counts and np.array_equal(lower.numbers[1:], upper.numbers[:-1])
        return bool(successive) and lower.below(upper)

    def _unnamed_times(self, columns: list[Column]) -> list[Column]:
        """Return the only column that can be the times, where no header says so."""
        numeric = [column for column in columns if column.numeric]
        if not self.headed:
            if len(columns) == 1:
                return columns[:]
            if len(numeric) == 2 and "status" not in self.chosen:
                # Not the other way round, since "0,961" and "1,450" are single numbers too.
                numeric = numeric[:1] if numeric[1].flags else []
            return numeric if len(numeric) == 1 else []
        if len(self.free) == 1:
            header = self.free[0].header
            return [] if header.exact and header.kind not in (None, "truncation") else numeric
        # Fatigue tests call the life N, which elsewhere is a count.
        if any(c.header.words == {"n"} and np.all(c.numbers > _FEWEST_CYCLES) for c in numeric):
            return []
        open_ = [c for c in numeric if not (c.header.kind or c.header.aside or c.header.stress)]
        open_ = [column for column in open_ if not column.calendar]
        has_status = "status" in self.chosen or bool(self.named("status"))
        if has_status and not any(column.measured for column in open_):
            # A test of strength: the stress at which each unit failed.
            open_ += [c for c in numeric if c.header.stress and not c.header.kind]
        # A flag under an unknown header leaves too much unknown.
        if any(column.flags for column in open_) and not has_status:
            open_ = [column for column in open_ if column.header.unit]
        measured = [c for c in open_ if c.name and (c.measured or c.header.unit)]
        with_unit = [column for column in measured if column.header.unit]
        varied = [column for column in measured if not column.repeats and len(column.cells) > 1]
        return next((found for found in (with_unit, measured, varied) if len(found) == 1), [])

    def _choose_tallies(self, found: Candidates) -> tuple[str, ...] | None:
        """Choose the number of failures at each time or interval, and what goes with it."""
        chosen = self.chosen
        if "tested" in chosen and "count" in chosen and "failures" not in chosen:
            chosen["failures"] = chosen.pop("count")
        if chosen.keys() - _TALLY_ROLES or chosen.keys() - {"entry"} == {"failures", "suspensions"}:
            return None
        bounded = all(role in chosen or len(found[role]) == 1 for role in ("lower", "upper"))
        bounded &= "time" not in chosen
        tallies = self._tallies(bounded) | {role: [column] for role, column in chosen.items()}
        if len(tallies["failures"]) != 1 or tallies["failures"] == tallies["suspensions"]:
            return None
        (failures,) = tallies["failures"]
        if len(tallies["suspensions"]) > 1:
            return None
        if not bounded:
            rest = [c for c in self.free if not any(c in columns for columns in tallies.values())]
            times = tallies.get("time") or self._times_of_tallies(found, rest, tallies["tested"])
            if len(times) != 1 or chosen.keys() & {"lower", "upper"}:
                return None
            found = {"time": times}
        if not (tallies["suspensions"] or tallies["tested"]):
            # Only n= can then say how many units survived.
            closed = (
                not bounded
                or np.isfinite((tallies.get("upper") or found["upper"])[0].numbers).all()
            )
            if not (closed and ("failures" in chosen or self._counts_failures(failures))):
                return None
            if self.options.n is None:
                if bounded and "failures" not in chosen:
                    return None
                raise ValueError(f"{self.top}: {tally_question(failures, self.free)}")
        layout = ("lower", "upper", "failures") if bounded else ("time", "failures")
        for role in (*layout, "suspensions", "tested"):
            self.take(role, tallies[role] if role in tallies else found[role])
        return layout

    def _tallies(self, bounded: bool) -> Candidates:
        """Return the columns that could count those that failed, survived and were tested."""
        whole = [column for column in self.named("status", "count", exact=True) if column.whole]
        failures = [column for column in whole if column.header.words & words.FAILED]
        suspensions = [column for column in whole if column.header.words & words.SURVIVED]
        suspensions += [
            c for c in whole if c.header.kind == "count" and c.header.words & words.CENSOR
        ]
        if bounded or (not suspensions and any(map(self._counts_failures, failures))):
            suspensions += [column for column in self.named("removed", exact=True) if column.whole]
        tested = [column for column in self.named("tested") if column.several or column.broken]
        if not tested and self.named("time", exact=True):
            tested = [c for c in self.free if c.header.words == {"inspected"} and c.several]
        tested = [self.chosen["tested"]] if "tested" in self.chosen else tested
        if "failures" in self.chosen:
            failures = [self.chosen["failures"]]
        if not failures and not suspensions:
            failures = [c for c in self.free if c.whole and c.header.words & words.FAILED]
            failures = [c for c in failures if c.header.words & (words.CUMULATIVE | words.PLURALS)]
        if not failures and tested and not (self._has_status() or self.named("status")):
            # "Number cracked", "Rejects".
            others = [c for c in self.free if c.whole and c.header.kind in (None, "count")]
            others = [c for c in others if not (c.header.unit or c.header.stress or c.identifies)]
            failures = [c for c in others if c.below(tested[0])]
            failures = [c for c in failures if not (c.serial and c.numbers[0] == 1)]
        if len(failures) != 1:
            return {"failures": failures, "suspensions": [], "tested": []}
        counts = "failures" in self.chosen or self._counts_failures(failures[0])
        if counts and not (tested or suspensions):
            sizes = [c for c in self.free if _counts_all(c) or _falls_by(c, failures[0])]
            tested = [column for column in sizes if failures[0].below(column)]
        elif tested and not (counts or "tested" in self.chosen or _tally(failures[0], tested[0])):
            tested = []
        if bounded and not (counts or any(column.several for column in suspensions)):
            suspensions = []
        if self._has_status() and not self.chosen.keys() & {"failures", "tested"}:
            tested = []
        return {"failures": failures, "suspensions": suspensions, "tested": tested}

    def _has_status(self) -> bool:
        """Whether some column gives each row one outcome."""
        return any(
            column.outcomes or (column.header.words in ({"status"}, {"state"}) and column.flags)
            for column in self.free
        )

    def _counts_failures(self, column: Column) -> bool:
        """Whether a column headed "failed" or the like counts units, and holds no codes."""
        said = column.header.words
        if (self.options.failed, self.options.survived) != (None, None) or self._has_status():
            return False
        others = [c for c in self.named("status", exact=True) if c.flags and c is not column]
        if any(not other.header.words & words.SURVIVED for other in others):
            return False
        plural = said & (words.PLURALS | words.CUMULATIVE) or column.header.kind == "count"
        # Codes for the kinds of event seldom go beyond 2.
        return bool(
            np.any(column.numbers > (1 if plural else 2)) and (plural or "event" not in said)
        )

    def _times_of_tallies(
        self, found: Candidates, rest: list[Column], tested: list[Column]
    ) -> list[Column]:
        """Return the columns that could hold the time at which each row counts its units."""
        outcomes = words.FAILED | words.SURVIVED
        if named := [c for c in found["time"] if c in rest and not c.header.words & outcomes]:
            return named
        if any(column.header.kind == "time" for column in rest):
            return []
        unnamed = self._unnamed_times(rest)
        # Without the numbers tested, "failures" may be times themselves, beside some other column.
        return [c for c in unnamed if tested or (c.header.unit and c.rising)]


def _may_list_times(column: Column) -> bool:
    """Whether a column such as "failed" or "suspensions" may hold times and not flags."""
    plural = column.header.words & words.PLURALS
    return not column.values or (column.numeric and bool(plural or not column.flags))


def _named_as_bounds(lower: Column, upper: Column) -> bool:
    """Whether two headers are the same but for a mark of the side, at their start or end."""
    names = [
        re.sub(r"[\W_]+", "", words.plain(re.split(r"[(\[]", c.name)[0])) for c in (lower, upper)
    ]
    return not lower.header.aside and any(
        names[0] != (stem := strip(names[0], low)) and names[1] != stem == strip(names[1], high)
        for low, high in words.BOUND_MARKS
        for strip in (str.removeprefix, str.removesuffix)
    )


def _counts_all(column: Column) -> bool:
    """Whether a column counts units whatever became of them."""
    header = column.header
    counts = (header.kind == "count" and header.exact) or header.words <= words.AMOUNTS | {
        "inspected"
    }
    return column.several and bool(header.words) and counts


def _falls_by(column: Column, failures: Column) -> bool:
    """Whether a column falls by just the failures of each row, as the numbers on test do."""
    lost = failures.numbers[:-1]
    return int(np.count_nonzero(lost)) > 1 and np.array_equal(-np.diff(column.numbers), lost)


def _tally(failures: Column, tested: Column) -> bool:
    """Whether 0s and 1s beside the numbers tested are numbers of failures, and no status."""
    steps = -np.diff(tested.numbers)
    # A list of every unit may count them down, or repeat their number in each row.
    if tested.numbers[0] == len(tested.codes) and (np.all(steps == 1) or not steps.any()):
        return False
    counting = failures.header.words & words.PLURALS or failures.header.kind == "count"
    sized = tested.header.words & {"risk", "size"}
    return bool(counting or sized or np.array_equal(steps, failures.numbers[:-1]))
