"""Tables that count the failures at each time: readouts, pass or fail, and life tables."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.reading import words
from pm_shrinkage.reading.options import Options
from pm_shrinkage.reading.table import Table
from pm_shrinkage.reading.times import Numbers, finite_times, refuse_marks

# Headers that say that the units of one row go on to the next.
_FOLLOWED = {"risk", "atrisk", "nrisk", "on", "entering", "remaining", "readout", "readpoint"}
# Headers that may count all the units that work, as "suspended" and "censored" do not.
_WORKING = words.SURVIVED - {"censored", "suspended", "suspension", "suspensions", "susp"}


class Readouts:
    """One way in which rows may follow the same units from inspection to inspection."""

    def __init__(self, groups: np.ndarray, times: np.ndarray) -> None:
        self.order = np.lexsort((times, groups))
        linked = np.diff(groups[self.order]) == 0
        #: The units of row earlier[i] were next inspected in row later[i].
        self.earlier, self.later = self.order[:-1][linked], self.order[1:][linked]
        #: The row in which each group begins.
        self.first = self.order[np.r_[True, ~linked]]
        self.possible = bool(np.all(times[self.earlier] < times[self.later]))

    def previous(self, values: np.ndarray) -> np.ndarray:
        """Return each row's value at the inspection before, or 0 at the first."""
        result = np.zeros(len(values))
        result[self.later] = values[self.earlier]
        return result

    def withdrawn(self, tested: np.ndarray, failures: np.ndarray) -> np.ndarray:
        """Return the units that work at each inspection and are not seen again."""
        result = tested - failures
        result[self.earlier] -= tested[self.later]
        return result

    def at_risk(self, sizes: np.ndarray, failures: np.ndarray) -> np.ndarray:
        """Return the units left before each inspection, of groups that lose only their failures."""
        before = np.cumsum(failures[self.order]) - failures[self.order]
        group = np.cumsum(np.isin(self.order, self.first)) - 1
        lost = np.empty(len(sizes))
        lost[self.order] = before - before[np.isin(self.order, self.first)][group]
        return sizes - lost


def from_tallies(
    table: Table, numbers: dict[str, Numbers], options: Options
) -> tuple[LifeTest, np.ndarray]:
    """Return each row's failures and then its survivors, and the row that each comes from."""
    refuse_marks(table, numbers, "time", "lower", "upper")
    failures = numbers["failures"].values
    suspensions, tested = (
        numbers[r].values if r in numbers else None for r in ("suspensions", "tested")
    )
    bounded = "lower" in numbers
    if bounded:
        starts = np.nan_to_num(numbers["lower"].values, posinf=np.inf)
        ends = np.nan_to_num(numbers["upper"].values, nan=np.inf, posinf=np.inf)
        table.columns["upper"].refuse(ends < starts, "is below the lower bound. Correct it.")
    else:
        starts = ends = finite_times(table, numbers, "time")
    if suspensions is not None and _are_those_left(
        table, ends, failures, suspensions, tested, options
    ):
        tested, suspensions = failures + suspensions, None

    if suspensions is not None and tested is not None:
        units = failures.sum() + suspensions.sum()
        if any(tested[way.first].sum() == units for way in _ways(table, ends)):
            # The rows account for every unit, so the numbers tested add nothing.
            tested = None
    if suspensions is not None and tested is None:
        _check_flags(table, failures, suspensions)
        survivors = suspensions
    else:
        readouts, failures, survivors = _inspected(table, ends, failures, tested, options)
        if suspensions is not None:
            followed = np.isin(np.arange(len(ends)), readouts.earlier if readouts else [])
            table.columns["suspensions"].refuse(
                np.where(followed, suspensions != survivors, suspensions > survivors),
                f"does not agree with {table.columns['tested'].label}. Correct one.",
            )
        elif not bounded:
            starts = readouts.previous(ends) if readouts else np.zeros(len(ends))
    _describe(table, starts, ends, failures, survivors, options)

    last_seen = np.where(np.isfinite(ends), ends, starts)
    counts = np.column_stack([failures, survivors])
    origin, side = np.nonzero(counts)
    lower = np.column_stack([starts, last_seen])[origin, side]
    upper = np.where(side == 0, ends[origin], np.inf)
    return LifeTest.from_intervals(lower, upper, counts[origin, side]), origin


def _are_those_left(
    table: Table,
    times: np.ndarray,
    failures: np.ndarray,
    working: np.ndarray,
    tested: np.ndarray | None,
    options: Options,
) -> bool:
    """Whether a column counts all that were found working, and not only those withdrawn."""
    if tested is not None:
        return np.array_equal(tested, failures + working)
    said = table.columns["suspensions"].header.words
    if "suspensions" in options.columns or not said & _WORKING:
        return False
    if said & {"pass", "passed"} and np.mean(working > 0) > 0.5:
        return bool(np.any((working > 0) & (failures > 0)))
    # Two rows may fall by just their failures through chance.
    return any(
        len(way.later) > 1
        and working[way.earlier].all()
        and _lose_only_failures(way, failures + working, failures)
        for way in _ways(table, times)
    )


def _check_flags(table: Table, failures: np.ndarray, suspensions: np.ndarray) -> None:
    """Require two columns of flags, such as "failed" and "censored", to be opposites."""
    column, other = table.columns["failures"], table.columns["suspensions"]
    counting = column.header.words & (words.PLURALS | {"number", "n"})
    if max(failures.max(), suspensions.max()) <= 1 and not counting:
        column.refuse(failures + suspensions != 1, f"contradicts {other.label}. Correct one.")


def _ways(table: Table, times: np.ndarray) -> Iterator[Readouts]:
    """Yield the ways to follow units: all together, by covariates, or until time starts anew."""
    codes = [
        c.codes
        for c in table.unused
        if 1 < len(c.cells) < len(times) and (c.repeats or not c.numeric or c.header.stress)
    ]
    groups = [np.zeros(len(times), dtype=int), *codes]
    if len(codes) > 1:
        groups.append(np.unique(np.column_stack(codes), axis=0, return_inverse=True)[1].ravel())
    if not codes:
        groups.append(np.cumsum(np.r_[False, times[1:] <= times[:-1]]))
    for way in (Readouts(group, times) for group in groups):
        if way.possible and len(way.later):
            yield way


def _lose_only_failures(way: Readouts, tested: np.ndarray, failures: np.ndarray) -> bool:
    """Whether the numbers tested fall, and by exactly the failures. That is no coincidence."""
    return failures[way.earlier].any() and not way.withdrawn(tested, failures)[way.earlier].any()


def _inspected(
    table: Table,
    times: np.ndarray,
    failures: np.ndarray,
    tested: np.ndarray | None,
    options: Options,
) -> tuple[Readouts | None, np.ndarray, np.ndarray]:
    """Return how rows follow the same units, if they do, and their new failures and survivors."""
    column, ways = table.columns["failures"], list(_ways(table, times))
    cumulative = bool(column.header.words & words.CUMULATIVE)
    if tested is None:
        ways = [Readouts(np.zeros(len(times), dtype=int), times)]
        if not ways[0].possible:
            raise ValueError(
                f"{table.top}: a time comes twice, so the rows are not the inspections of one "
                "group of n= units. Keep one group with where=, or name its size with tested=."
            )
    if cumulative and ways:
        ways, failures = ways[:1], failures - ways[0].previous(failures)
        column.refuse(failures < 0, "is below an earlier total. Correct it.")
    if tested is None:
        if failures.sum() > (n := options.n or 0):
            raise ValueError(
                f"n= must be at least the {failures.sum():.0f} failures listed, got {n}."
            )
        readouts: Readouts | None = ways[0]
        tested = ways[0].at_risk(np.full(len(times), float(n)), failures)
    else:
        readouts, tested = _followed(table, ways, failures, tested, options)
    column.refuse(failures > tested, "is more than the number of units tested. Correct one.")
    if readouts is None:
        table.notes.append("Each row has its own units, which were inspected once.")
        return None, failures, tested - failures
    table.notes.append("The rows follow the same units from one inspection to the next.")
    steps = failures[readouts.later] - failures[readouts.earlier]
    sizes = table.columns["tested"].codes if "tested" in table.columns else np.zeros(len(times))
    # Numbers on test that fall with the failures show that they are new ones.
    borne_out = np.any(sizes[readouts.later] != sizes[readouts.earlier])
    # Three rises in a row are unusual among the failures of successive periods.
    if (
        len(steps) > 2
        and steps.min() >= 0
        and np.sum(steps > 0) > 1
        and failures[readouts.earlier].any()
        and not (cumulative or borne_out)
    ):
        table.doubts.append(
            f"{column.label} never falls, but was taken as each inspection's new failures. If it "
            "holds running totals, put 'cumulative' in its header."
        )
    return readouts, failures, readouts.withdrawn(tested, failures)


def _followed(
    table: Table, ways: list[Readouts], failures: np.ndarray, tested: np.ndarray, options: Options
) -> tuple[Readouts | None, np.ndarray]:
    """Decide whether the rows follow the same units. Return the units at risk in each row too."""
    column = table.columns.get("tested") or table.columns["suspensions"]
    if options.n == tested.sum():
        return None, tested
    # The number may be of those left after the inspection.
    counted = (
        [tested + failures] if "remaining" in column.header.words else [tested, tested + failures]
    )
    for at_risk in counted:
        for way in ways:
            if _lose_only_failures(way, at_risk, failures):
                return way, at_risk
    tested = counted[0]
    said = {word for used in table.columns.values() for word in used.header.words}
    for way in ways:
        falling = way.withdrawn(tested, failures).min() >= 0
        # The size of the group may be repeated in each of its rows.
        repeated = np.array_equal(tested[way.earlier], tested[way.later])
        if not (falling or repeated):
            continue
        at_risk, units = (
            tested if falling else way.at_risk(tested, failures),
            tested[way.first].sum(),
        )
        if (
            options.n == units
            or said & words.CUMULATIVE
            or (falling and (said & _FOLLOWED or "lower" in table.columns))
        ):
            return way, at_risk
        doubt = (
            f"{column.label} may count the same units again in each row. Pass n={units:.0f} if so, "
            f"or n={tested.sum():.0f} if each row has its own units, which were inspected once."
        )
        if "tested" not in options.columns:
            raise ValueError(f"{table.top}: {doubt}")
        table.doubts.append(f"{doubt} The {'first' if falling else 'second'} was assumed.")
        return (way, at_risk) if falling else (None, tested)
    for way in ways[:1]:
        withdrawn = way.withdrawn(tested, failures)
        nearly = (
            np.sum((withdrawn == 0)[way.earlier] & (failures > 0)[way.earlier]) > len(way.later) / 2
        )
        if nearly or said & (_FOLLOWED - {"on"}):
            column.refuse(
                way.previous(withdrawn) < 0,
                "is more than were left at the inspection before. Correct it, or pass "
                f"n={tested.sum():.0f} if each row has its own units.",
            )
    return None, tested


def _describe(
    table: Table,
    starts: np.ndarray,
    ends: np.ndarray,
    failures: np.ndarray,
    survivors: np.ndarray,
    options: Options,
) -> None:
    """Say when the failures and withdrawals were taken to happen, and whether that is in doubt."""
    columns = table.columns
    if "lower" in columns:
        table.notes.append("The survivors of each row were last seen working at its upper bound.")
        early = np.any(survivors[ends < ends[np.isfinite(ends)].max(initial=0)] > 0)
        if early and starts.any() and not options.columns.keys() & {"suspensions", "tested"}:
            role = "suspensions" if "suspensions" in columns else "tested"
            table.doubts.append(
                f"The units that leave by {columns[role].label} were taken to work until the end "
                f"of their interval. Pass {role}={columns[role].argument} if so. If they left "
                "earlier, give each its own row and time."
            )
    elif starts is ends:
        table.notes.append("The failures and suspensions are numbers of units at each time.")
    else:
        table.notes.append("Failures came at some time up to the inspection that found them.")
        inspection = columns["time"].header.words & words.READOUTS
        events = columns["failures"].header.words & {"event", "events"}
        # Inspections seldom find exactly one failure nearly every time.
        singly = len(failures) > 4 and np.mean(failures == 1) > 2 / 3
        if starts.any() and (events or singly) and not inspection:
            table.doubts.append(
                f"{columns['time'].label} was taken as the time of each inspection. If it is the "
                "time of the failures themselves, add a column of the units withdrawn at each "
                "time, and name it with suspensions=."
            )
