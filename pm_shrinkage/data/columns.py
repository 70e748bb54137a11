"""Checks on the columns that describe a life test, with one value for each row."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sized
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from pm_shrinkage import _checks
from pm_shrinkage._text import show

Covariates: TypeAlias = pd.DataFrame | pd.Series | Mapping[str, ArrayLike]


def times(name: str, values: ArrayLike) -> np.ndarray:
    """Return a column of times."""
    return _checks.column(name, values, at_least=0)


def failure_times(values: ArrayLike) -> np.ndarray:
    """Return the times of one or more failures."""
    checked = times("times", values)
    if not checked.size:
        raise ValueError(
            "times must hold at least one failure, got none. "
            "For a test without failures, use LifeTest.type1([], n, stop)."
        )
    return checked


def flags(values: ArrayLike) -> np.ndarray:
    """Return whether each row failed."""
    failed = _checks.sequence("failed", values)
    if failed.dtype.kind in "biuf":
        good = (failed == 0) | (failed == 1)
    else:
        plain = (bool, int, float, np.bool_, np.integer, np.floating)
        good = np.array([isinstance(flag, plain) and flag in (0, 1) for flag in failed], dtype=bool)
    if not good.all():
        row = int(good.argmin())
        raise ValueError(
            f"failed must hold only true/false or 1/0, got {show(failed[row])} at index {row}."
        )
    return failed.astype(bool)


def entry_ages(entry: ArrayLike | None, rows: int) -> np.ndarray:
    """Return the age at which each row came under observation. One number serves every row."""
    if entry is None:
        return np.zeros(rows)
    if not isinstance(entry, list | tuple) and not np.ndim(entry):
        return np.full(rows, _checks.scalar("entry", entry, at_least=0))
    return times("entry", entry)


def lower_after_entry(entry: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Return the lower bounds, given that each unit was working when it entered."""
    left_censored = (lower == 0) & (upper > entry) & np.isfinite(upper)
    if (impossible := (entry > lower) & ~left_censored).any():
        row = int(impossible.argmax())
        raise ValueError(
            "entry must be an age at which the unit was still working, got "
            f"entry = {show(entry[row])} with lower = {show(lower[row])} and "
            f"upper = {show(upper[row])} at index {row}. Give every time as the unit's age, "
            "not as the time since its entry."
        )
    return np.maximum(lower, entry)


def covariate_table(covariates: Covariates | None) -> pd.DataFrame | None:
    """Return covariates as a DataFrame, or None if they have no columns."""
    if covariates is None:
        return None
    kinds = (pd.DataFrame, pd.Series, Mapping)
    _checks.instance("covariates", covariates, kinds, "a DataFrame with a row for each row")
    try:
        table = pd.DataFrame(covariates)
    except ValueError as error:
        raise ValueError(f"covariates must be columns of one length. {error}.") from error
    if table.columns.has_duplicates:
        name = table.columns[table.columns.duplicated()][0]
        raise ValueError(f"covariates must have distinct column names, got {name!r} twice.")
    return table if table.shape[1] else None


def paired(covariates: Covariates | None, **columns: Any) -> tuple[Any, ...]:
    """Return the columns and then a table of the covariates, with their rows paired by label.

    Each covariate in a mapping is paired by itself, since only some of them may have labels.
    """
    if not isinstance(covariates, Mapping):
        return _checks.aligned(**columns, covariates=covariate_table(covariates))
    named = {f"covariates[{name!r}]": values for name, values in covariates.items()}
    ordered = _checks.aligned(**columns, **named)
    plain = {
        name: _without_labels(values)
        for name, values in zip(covariates, ordered[len(columns) :], strict=True)
    }
    return *ordered[: len(columns)], covariate_table(plain)


def _without_labels(values: Any) -> Any:
    if isinstance(values, pd.Series):
        return values.array
    return values.values if isinstance(values, xr.DataArray) else values


def groups(table: pd.DataFrame, by: Hashable | list[Hashable]) -> dict[Hashable, np.ndarray]:
    """Return the positions of the rows that hold each value of one or more covariates."""
    for name in (by or [by]) if isinstance(by, list) else [by]:
        if not isinstance(name, Hashable) or name not in table.columns:
            known = ", ".join(map(repr, table.columns)) or "it has none"
            raise ValueError(f"by must name a covariate of the test ({known}), got {show(name)}.")
        if (missing := table[name].isna().to_numpy()).any():
            raise ValueError(
                f"{name!r} must have a value in every row to split by it, got none at index "
                f"{missing.argmax()}. Give such rows a value of their own, such as 'unknown'."
            )
    rows = pd.Series(np.arange(len(table)))
    keys = [table[name] for name in by] if isinstance(by, list) else table[by]
    return {value: part.to_numpy() for value, part in rows.groupby(keys, observed=True)}


def same_length(**columns: Sized | None) -> None:
    """Require the columns that are given to have one length."""
    lengths = {name: len(values) for name, values in columns.items() if values is not None}
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{length} in {name}" for name, length in lengths.items())
        raise ValueError(f"{' and '.join(lengths)} must have the same length, got {found}.")
