"""Columns of numbers and durations: their decimal mark and their unit."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

import numpy as np

from pm_shrinkage.reading.cells import (
    CLOCK,
    RANGE,
    Cell,
    as_number,
    as_numbers,
    is_absent,
    is_date,
    split_time,
    written,
)
from pm_shrinkage.reading.columns import Column
from pm_shrinkage.reading.options import Options
from pm_shrinkage.reading.table import Table
from pm_shrinkage.reading.words import CONTINENTAL, SECONDS, UNITS, plain

_MARK_NAMES = {".": "point", ",": "comma"}
_SEVERAL = re.compile(r"(\d{3}|\d+ \d{3})( \d{3}){2,}")
_WHOLE = ("count", "rank", "removed", "tested", "failure count", "suspension count")


class Numbers(NamedTuple):
    """A column's value in each row, NaN where there is none, and the survivors' marks."""

    values: np.ndarray
    marked: np.ndarray


class _Parsed(NamedTuple):
    """A column's distinct cells, read with each decimal mark. NaN where that is impossible."""

    readings: dict[str, np.ndarray]
    marked: np.ndarray
    #: The units that cells state themselves.
    units: dict[int, str]
    #: The unit in which to give durations, if the column holds any.
    clock: str | None


def read_numbers(table: Table, roles: list[str], options: Options) -> dict[str, Numbers]:
    """Read columns that share a decimal mark, and bring the times among them to one unit."""
    columns = {role: table.columns[role] for role in roles}
    parsed = {role: _parse(column, options) for role, column in columns.items()}
    mark = _decimal_mark(table, columns, parsed, options)
    values = {role: columns[role].spread(parsed[role].readings[mark]) for role in roles}
    tallies = ("failures", "suspensions") if {"time", "lower"} & set(roles) else ()
    for role, column in columns.items():
        if role in _WHOLE + tallies:
            # An empty tally is none, and so is the count beside the end of the shorter list.
            if role in (*tallies, "failure count", "suspension count"):
                values[role] = np.where(np.isnan(values[role]), 0, values[role])
            number = values[role]
            whole = (number >= 0) & (number <= 2**53) & (number == np.floor(number))
            plain_cell = ~parsed[role].marked
            plain_cell[list(parsed[role].units)] = False
            column.refuse(
                ~(whole & column.spread(plain_cell)),
                "is not a whole number of at least 0. Correct it, or leave it out with ignore=.",
            )
        else:
            if role == "entry":
                # A unit with no age at entry was watched from the start.
                values[role] = np.where(np.isnan(values[role]), 0, values[role])
            elif role == "upper" and np.any(values[role] == -1):
                table.notes.append("An upper bound of -1 is a survivor, as in R's WeibullR.")
                values[role] = np.where(values[role] == -1, np.inf, values[role])
            column.refuse(values[role] < 0, "is negative, which no time can be. Correct it.")
    timed = [role for role in roles if role not in _WHOLE + tallies]
    _convert(table, {role: parsed[role] for role in timed}, values, options)
    return {
        role: Numbers(values[role], columns[role].spread(parsed[role].marked)) for role in roles
    }


def finite_times(table: Table, numbers: dict[str, Numbers], role: str) -> np.ndarray:
    """Return a column that must have a finite time in every row."""
    values = numbers[role].values
    table.columns[role].refuse(
        ~np.isfinite(values), f"is not a time. Fill it in, or name the right column with {role}=."
    )
    return values


def refuse_marks(table: Table, numbers: dict[str, Numbers], *roles: str) -> None:
    """Refuse a survivor's + or > in the columns of these roles."""
    for role in numbers.keys() & set(roles):
        table.columns[role].refuse(
            numbers[role].marked, "is marked as a survivor, which does not fit here. Correct it."
        )


def _parse(column: Column, options: Options) -> _Parsed:
    readings = {mark: values.copy() for mark, values in column.readings.items()}
    point, comma = readings.values()
    marked, units, clock = np.zeros(len(point), dtype=bool), {}, None
    for code in np.flatnonzero(np.isnan(point) & np.isnan(comma)).tolist():
        # Minitab writes * for a missing number.
        if is_absent(column.cells[code]) or written(column.cells[code]) == "*":
            continue
        text, unit, marked[code] = split_time(written(column.cells[code]))
        if match := CLOCK.fullmatch(text):
            leading = unit or column.header.unit or options.unit
            if match[3] is None and leading not in ("hours", "minutes"):
                raise column.cell_error(
                    code,
                    "may be hours:minutes or minutes:seconds. Pass unit='hours' or unit='minutes'.",
                )
            point[code] = comma[code] = _seconds(match, leading)
            unit, clock = "seconds", leading or "hours"
        else:
            point[code], comma[code] = _readings(column, code, text)
        if unit:
            units[code] = unit
    return _Parsed(readings, marked, units, clock)


def _seconds(match: re.Match[str], unit: str | None) -> float:
    sixtieths = 60 * float(match[1]) + float(match[2])
    if match[3] is None:
        return sixtieths * (60 if unit == "hours" else 1)
    return 60 * sixtieths + float(match[3].replace(",", "."))


def _readings(column: Column, code: int, text: str) -> tuple[float, float]:
    """Return a cell's value with a decimal point, and with a decimal comma."""
    readings = as_number(text)
    if not all(map(math.isnan, readings)):
        return readings
    if is_date(text):
        raise column.cell_error(
            code, "is a date. Name columns of dates with start= and end=, or clear its format."
        )
    if RANGE.fullmatch(text) or re.match(r"<=? ?\d", text):
        raise column.cell_error(
            code, "is not a number, but a range. Put its ends in columns headed lower and upper."
        )
    raise column.cell_error(
        code, "is not a number. Correct it, or name the right column with time= or its like."
    )


def _decimal_mark(
    table: Table, columns: dict[str, Column], parsed: dict[str, _Parsed], options: Options
) -> str:
    """Return the one decimal mark under which every cell is a number."""
    against: dict[str, tuple[Column, int]] = {}
    doubtful: list[tuple[Column, int]] = []
    for role, column in columns.items():
        point, comma = parsed[role].readings.values()
        for mark, own, other in ((".", point, comma), (",", comma, point)):
            if (bad := np.isnan(own) & ~np.isnan(other)).any():
                against.setdefault(mark, (column, int(bad.argmax())))
        differing = np.flatnonzero((point < comma) | (point > comma))
        doubtful += [(column, int(code)) for code in differing[:1]]
    if options.decimal is None and table.sheet.separator == "":
        _check_single_column(next(iter(columns.values())))
    mark = options.decimal or ("," if "." in against else ".")
    if mark in against:
        if options.decimal is None:
            mark = max(against, key=lambda m: (against[m][0].codes == against[m][1]).argmax())
        column, code = against[mark]
        raise column.cell_error(
            code,
            f"is not a number with a decimal {_MARK_NAMES[mark]}, which "
            + ("decimal= asks for." if options.decimal else "other rows have. Correct it."),
        )
    settled = bool(options.decimal or against)
    if doubtful and not settled:
        # The rows that where= left out are written in the same way.
        others = as_numbers([cell for column in columns.values() for cell in column.others])
        gaps = {mark: np.isnan(values).sum() for mark, values in others.items()}
        settled, mark = gaps["."] != gaps[","], min(gaps, key=gaps.__getitem__)
    if not settled:
        for column, code in doubtful:
            if "," in written(column.cells[code]) or _may_group_by_points(table, column):
                raise column.cell_error(
                    code,
                    "may have a decimal mark or a thousands separator. "
                    "Pass the decimal mark: decimal='.' or decimal=','.",
                )
    if doubtful or (against and mark == ","):
        table.notes.append(f"Numbers have a decimal {_MARK_NAMES[mark]}.")
    table.decimal = mark if settled else None
    return mark


def _may_group_by_points(table: Table, column: Column) -> bool:
    """Whether "1.234" may be 1234: semicolons, or neighbours such as "450", suggest so."""
    if table.sheet.separator in (",", ";"):
        return table.sheet.separator == ";"
    header = column.header
    likely = header.unit in ("cycles", "revolutions") or bool(header.words & CONTINENTAL)
    return likely or any(map(_is_whole, [*column.cells, *column.others]))


def _is_whole(cell: Cell) -> bool:
    return not isinstance(cell, str) or (cell.strip().isdecimal() and cell.strip() != "0")


def _check_single_column(column: Column) -> None:
    """Refuse "105 230 310" and "450,1" as single numbers, since each may be several cells."""
    for code, cell in enumerate(column.cells):
        if " " in str(cell) and _SEVERAL.fullmatch(written(cell)):
            raise column.cell_error(
                code, "may be several times. Give each a row, or pass decimal='.' if it is one."
            )
    codes = [code for code, cell in enumerate(column.cells) if "," in str(cell)]
    tails = (str(column.cells[code]).partition(",")[2].strip() for code in codes)
    if codes and all(tail in ("0", "1", "2") for tail in tails):
        raise column.cell_error(
            codes[0],
            "may be a decimal number, or a time and a status. Pass decimal=',' or separator=','.",
        )


def _convert(
    table: Table, parsed: dict[str, _Parsed], values: dict[str, np.ndarray], options: Options
) -> None:
    """Bring the times to one unit, in place."""
    stated = {role: _row_units(table, role, cells, values[role]) for role, cells in parsed.items()}
    units = list(dict.fromkeys(u for rows in stated.values() for u in rows if u is not None))
    clock = next((cells.clock for cells in parsed.values() if cells.clock), None)
    if not units:
        if options.unit:
            table.notes.append(f"The file states no unit, so times are taken as {options.unit}.")
        return
    target = options.unit or clock or units[0]
    for role, rows_by_unit in stated.items():
        column = table.columns[role]
        for unit, rows in rows_by_unit.items():
            if unit is None and (len(units) > 1 or clock):
                column.refuse(rows, "has no unit, unlike other times. Put one in its header.")
            unit = unit or units[0]
            if unit == target:
                continue
            if unit not in SECONDS or target not in SECONDS:
                column.refuse(rows, f"is in {unit}, which cannot be converted to {target}.")
            if options.unit is None and not (clock and unit == "seconds"):
                column.refuse(
                    rows, f"is in {unit}, but other times are in {target}. Convert them with unit=."
                )
            with np.errstate(over="ignore"):
                values[role][rows] = values[role][rows] * SECONDS[unit] / SECONDS[target]
            column.refuse(rows & np.isinf(values[role]), f"is too large to give in {target}.")
    others = " and ".join(unit for unit in units if unit != target)
    source = "durations" if clock else others
    table.notes.append(f"Times are in {target}{f', converted from {source}' if others else ''}.")


def _row_units(
    table: Table, role: str, parsed: _Parsed, values: np.ndarray
) -> dict[str | None, np.ndarray]:
    """Mark the rows in each unit: the cell's own, else the unit column's, else the header's."""
    column = table.columns[role]
    # Zero and infinity are the same in every unit.
    left = np.isfinite(values) & (values != 0)
    claims: list[tuple[str | None, np.ndarray]] = []
    for unit in dict.fromkeys(parsed.units.values()):
        codes = [code for code, own in parsed.units.items() if own == unit]
        claims.append((unit, np.isin(column.codes, codes)))
    if beside := table.columns.get("unit"):
        for code, cell in enumerate(beside.cells):
            if (name := plain(written(cell))) not in UNITS:
                raise beside.cell_error(code, "is not a unit. Correct it, or pass ignore=.")
            claims.append((UNITS[name], beside.codes == code))
    rows_by_unit: dict[str | None, np.ndarray] = {}
    for name_of_unit, rows in (*claims, (column.header.unit, left)):
        if (rows := rows & left).any():
            rows_by_unit[name_of_unit] = rows | rows_by_unit.get(name_of_unit, False)
            left = left & ~rows
    return rows_by_unit
