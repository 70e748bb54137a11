"""Life tests from the files that engineers keep.

A source yields numbered rows of cells (`sources`, `text`, `workbooks`). The first rows show where
the data start (`head`), and the rest are gathered into columns (`table`, `columns`). Headers and
values show what each column is for (`roles`, `chooser`, `companions`). Those that have a role are
parsed (`times`, `dates`, `status`) and put together (`layouts`, `tallies`), and the others are kept
(`covariates`, `groups`). What the file does not settle is refused (`questions`) or warned
of (`doubts`).
"""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import IO, Any

import numpy as np
import pandas as pd

from pm_shrinkage import _checks
from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.exceptions import DoubtfulReadingWarning, ShrinkageWarning
from pm_shrinkage.reading.covariates import covariates, select
from pm_shrinkage.reading.doubts import doubt_columns, doubt_rows
from pm_shrinkage.reading.groups import pooled_groups
from pm_shrinkage.reading.layouts import build
from pm_shrinkage.reading.options import Options
from pm_shrinkage.reading.roles import assign
from pm_shrinkage.reading.sources import open_sheet
from pm_shrinkage.reading.table import check_rows, collect

__all__ = ["read"]


def read(
    source: str | os.PathLike[str] | IO[Any] | pd.DataFrame,
    *,
    n: int | None = None,
    stop: float | None = None,
    time: str | int | None = None,
    status: str | int | None = None,
    count: str | int | None = None,
    failures: str | int | None = None,
    suspensions: str | int | None = None,
    lower: str | int | None = None,
    upper: str | int | None = None,
    rank: str | int | None = None,
    removed: str | int | None = None,
    start: str | int | None = None,
    end: str | int | None = None,
    entry: str | int | None = None,
    tested: str | int | None = None,
    where: Mapping[Any, Any] | None = None,
    ignore: str | int | None = None,
    failed: str | int | None = None,
    survived: str | int | None = None,
    unit: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    as_of: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    header_row: int | None = None,
    last_row: int | None = None,
    verbose: bool = True,
) -> LifeTest:
    """Read a life test from a text file, a workbook or a DataFrame.

    Most files need no argument. What is ambiguous or broken raises a ValueError that names the
    row, the cause and the argument that settles it. A column is given by its header, or by its
    position from 1. The limits are 10 million rows and 500 MB.

    Parameters
    ----------
    source : path, file object or DataFrame
        CSV, TSV or other delimited text, or an .xlsx, .xls or .ods workbook.
    n : int, optional
        The number of units on test, when only failures are listed. Alone, it means type II. With
        numbers of failures, it means that the same units were inspected at each time.
    stop : float, optional
        With `n`, the time at which a type I test stopped.
    time, status, count : column, optional
        Each row's time, whether it ended in failure, and how many units it stands for.
    failures, suspensions : column, optional
        Separate columns of failure times and of survivors' times. With `time`, the numbers of each
        at that time.
    lower, upper : column, optional
        Bounds on each failure time. An empty or infinite upper bound is a survivor.
    rank, removed : column, optional
        Each failure's rank among `n` units, or the units withdrawn at it.
    start, end : column, optional
        The dates on which each unit entered and left service.
    entry : column, optional
        The age at which each unit came under observation. Beside dates, the date on which it did.
    tested : column, optional
        The number of units tested or at risk at each time, of which `failures` were found failed.
    where : dict, optional
        Keep only the rows that have these values, as in ``{"lot": "A"}``. The text ``"80"`` and
        the number 80 match each other.
    ignore : str, optional
        Columns to leave out altogether, separated by commas. Any other column that has no role is
        kept in the result's `covariates`.
    failed, survived : str, optional
        The status values that mean a failure, and a survivor, separated by commas.
    unit : {"seconds", "minutes", "hours", "days", "weeks", "years"}, optional
        Convert times to this unit. By default numbers stay as they are, dates give days and
        durations give hours.
    decimal : {".", ","}, optional
        The decimal mark.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year.
    as_of : str, optional
        The date, such as ``"2024-06-30"``, on which units without an end date were still working.
    separator : str, optional
        One character, or ``"tab"``, ``"space"`` or ``"none"``.
    encoding : str, optional
        The text's encoding, such as ``"cp1251"``.
    sheet : str or int, optional
        The workbook's sheet, by name or by position from 1.
    header_row : int, optional
        The header's row, from 1, or 0 if there is none.
    last_row : int, optional
        The last row of data. Use it to leave out totals and footnotes.
    verbose : bool, default True
        Print how the file was read to standard error. The result's `reading` holds the same text.

    Returns
    -------
    LifeTest

    Warns
    -----
    DoubtfulReadingWarning
        If a meaning had to be chosen that the file does not settle.
    PooledGroupsWarning
        If a covariate splits the units into groups, stress levels or failure modes.

    Examples
    --------
    >>> import io
    >>> file = io.StringIO("Time (h);Censored\\n83,5;no\\n221;no\\n1.000,0;yes\\n")
    >>> test = pms.read(file, verbose=False)
    >>> test.lower.tolist()
    [83.5, 221.0, 1000.0]
    >>> print(test.reading)
    Read the file: 3 units, 2 failures, 1 survivor.
      Text separated by semicolons.
      Header in row 1, then 3 rows of data.
      Columns: time from 'Time (h)', status from 'Censored'.
      Numbers have a decimal comma.
      Times are in hours.
      Status: 'no' is a failure, 'yes' is a survivor.
    """
    given = {name: value for name, value in locals().items() if name not in ("source", "verbose")}
    options = Options.checked(given)
    _checks.instance("verbose", verbose, bool, "True or False")
    table = collect(open_sheet(source, options), options)
    # Columns are compared while they may still hold anything, infinities included.
    with np.errstate(invalid="ignore", over="ignore"):
        assign(table, options)
        check_rows(table, options)
        select(table, options)
        table.doubts += doubt_columns(table, options)
        test, origin = build(table, options)
        table.doubts += doubt_rows(table, test, origin, options)
        warnings: list[ShrinkageWarning] = [*map(DoubtfulReadingWarning, table.doubts)]
        warnings += pooled_groups(table, test, origin)
    test = replace(
        test,
        covariates=covariates(table, origin),
        reading=table.report(test, warnings),
        doubts=tuple(warnings),
    )
    if verbose:
        print(test.reading, file=sys.stderr)
    for warning in warnings:
        _checks.warn(warning)
    return test
