"""Validators. Each error names the argument, the rule and the value."""

from __future__ import annotations

import inspect
import numbers
import operator
import warnings
from collections.abc import Collection
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pm_shrinkage._dates import is_time, refuse_times
from pm_shrinkage._labels import Grid, Number, axis
from pm_shrinkage._text import show
from pm_shrinkage.exceptions import AlignmentWarning, ShrinkageWarning

_BOUNDS = {
    "above": operator.gt,
    "at_least": operator.ge,
    "below": operator.lt,
    "at_most": operator.le,
}
# Beyond this, neighbouring whole numbers share a float.
_LARGEST_COUNT = 2**53


def _breaches(values: Any, whole: bool, bounds: dict[str, float]) -> np.ndarray:
    """Mark the values that break the rule."""
    good = np.isfinite(values)
    if whole:
        good &= (values == np.floor(values)) & (np.abs(values) <= _LARGEST_COUNT)
    for word, bound in bounds.items():
        good &= _BOUNDS[word](values, bound)
    return ~good


def _rule(whole: bool, bounds: dict[str, float]) -> str:
    limits = " and ".join(f"{word.replace('_', ' ')} {bound:g}" for word, bound in bounds.items())
    return f"a {'whole' if whole else 'finite'} number {limits}".strip()


def _unlabelled(name: str, values: object) -> TypeError:
    """Return the error for several numbers that name no dimension."""
    # The name may be a phrase, such as "a guess of rate".
    dim = "guess" if "guess" in name else name.split()[-1]
    given, advice = f"{values!r:.80}", f"pms.axis({dim!r}, values)"
    if isinstance(values, pd.Series):
        given = "a Series"
        advice += f", or values.rename_axis({dim!r}).to_xarray() to keep the labels"
    return TypeError(
        f"{name} must be one number or a labelled array, got {given}. "
        f"For several values, use {advice}."
    )


def number(
    name: str, value: Any, *, whole: bool = False, dim: str | None = None, **bounds: float
) -> Number:
    """Return one number or labelled numbers. With `dim`, a plain list becomes an axis."""
    if type(value) is float and not whole and not _breaches(np.float64(value), whole, bounds):
        return value
    refuse_times(name, value)
    if isinstance(value, np.ndarray | xr.DataArray) and not value.ndim:
        return number(name, value.item(), whole=whole, dim=dim, **bounds)
    if not isinstance(value, numbers.Real | xr.DataArray | str) and np.ndim(value):
        if dim is None:
            raise _unlabelled(name, value)
        value = axis(dim, value)
    labelled = isinstance(value, xr.DataArray)
    if labelled:
        numeric = value.dtype.kind in "iuf" and value.size > 0
    else:
        numeric = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not numeric:
        raise TypeError(f"{name} must be a number, got {show(value)}.")
    values = np.asarray(value, dtype=float)
    if (bad := _breaches(values, whole, bounds)).any():
        raise ValueError(f"{name} must be {_rule(whole, bounds)}, got {show(values[bad][0])}.")
    kind = int if whole else float
    return value.copy(deep=False, data=values.astype(kind)) if labelled else kind(value)


def scalar(name: str, value: Any, *, whole: bool = False, **bounds: float) -> Any:
    """Return one number, where labels make no sense."""
    if not isinstance(value, numbers.Real | str) and np.ndim(value):
        raise TypeError(f"{name} must be a single number, got {show(value)}.")
    return number(name, value, whole=whole, dim=None, **bounds)


def sequence(name: str, values: Any) -> np.ndarray:
    """Return a one-dimensional array, without coercing mixed values to text."""
    if np.ma.is_masked(values):
        row = int(np.flatnonzero(np.ma.getmaskarray(values))[0])
        raise ValueError(f"{name} must have no missing values, got a masked one at index {row}.")
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.empty((0, 0))
    if array.ndim != 1:
        raise TypeError(f"{name} must be a flat list, array or Series, got {values!r:.80}.")
    return np.asarray(values, dtype=object) if array.dtype.kind in "US" else array


def column(
    name: str, values: Any, *, whole: bool = False, infinite: bool = False, **bounds: float
) -> np.ndarray:
    """Return a new one-dimensional array of numbers. `infinite` admits plus infinity."""
    array = sequence(name, values)
    if array.dtype.kind not in "iuf":
        for row, item in enumerate(array if is_time(array) else array.tolist()):
            if type(item) in (int, float):
                continue
            if is_time(item):
                raise TypeError(
                    f"{name} must be plain numbers in one unit of time, got {item!r} at index "
                    f"{row}. pms.read takes a table of dates or durations. Or, for hours, divide "
                    "durations by np.timedelta64(1, 'h')."
                )
            if isinstance(item, bool) or not isinstance(item, numbers.Real):
                raise TypeError(f"{name} must be numbers, got {item!r} at index {row}.")
    array = array.astype(float)
    bad = _breaches(array, whole, bounds)
    if infinite:
        bad &= array != np.inf
    if bad.any():
        rule = _rule(whole, bounds) + ", or inf" * infinite
        row = int(np.flatnonzero(bad)[0])
        raise ValueError(f"{name} must each be {rule}, got {show(array[row])} at index {row}.")
    return array.astype(np.int64) if whole else array


def _row_labels(values: object) -> pd.Index | None:
    """Return the labels of a column or table, if it has any."""
    if isinstance(values, pd.Series | pd.DataFrame):
        return values.index
    if isinstance(values, xr.DataArray) and values.ndim == 1:
        return values.indexes.get(values.dims[0])
    return None


def aligned(**columns: Any) -> tuple[Any, ...]:
    """Return columns that belong side by side, with their rows paired by label.

    Series, DataFrames and DataArrays take the order of the first of them. Others stay as given.
    """
    labels = {k: index for k, v in columns.items() if (index := _row_labels(v)) is not None}
    first = next(iter(labels), "")
    for name, index in labels.items():
        wanted = labels[first]
        # Unequal lengths are left for the caller to refuse.
        if index.equals(wanted) or len(index) != len(wanted):
            continue
        if index.nlevels != wanted.nlevels or set(index) != set(wanted):
            warn(
                f"{first} and {name} have different labels, so they were paired by position. "
                "If that is meant, pass plain arrays, as .to_numpy() gives.",
                AlignmentWarning,
            )
        elif wanted.has_duplicates:
            raise ValueError(
                f"{first} and {name} have their labels in different orders, and the label "
                f"{show(wanted[wanted.duplicated()][0])} repeats, so their rows cannot be paired. "
                "Take both from one table, or pass plain arrays to pair them by position."
            )
        else:
            values, order = columns[name], index.get_indexer(wanted)
            columns[name] = (
                values[order] if isinstance(values, xr.DataArray) else values.iloc[order]
            )
            warn(
                f"{first} and {name} have the same labels in different orders, so {name} was put "
                f"in the order of {first}. To pair them by position, pass plain arrays, as "
                ".to_numpy() gives.",
                AlignmentWarning,
            )
    return tuple(columns.values())


def ordered(low_name: str, low: Number, high_name: str, high: Number, *, strict: bool) -> None:
    """Require one (perhaps labelled) number not to exceed another."""
    low, high = np.broadcast_arrays(*Grid(low, high).bind((low, high)))
    bad = low >= high if strict else low > high
    if bad.any():
        raise ValueError(
            f"{low_name} must be {'below' if strict else 'at most'} {high_name}, "
            f"got {low_name} = {show(low[bad][0])} and {high_name} = {show(high[bad][0])}."
        )


def choice(name: str, value: object, options: Collection[str]) -> str:
    """Require one of some words."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}.")
    return value


def instance(name: str, value: Any, kinds: type | tuple[type, ...], description: str) -> Any:
    """Require an object of some class."""
    if not isinstance(value, kinds):
        hint = f" Call it: {value.__name__}(...)." if isinstance(value, type) else ""
        raise TypeError(f"{name} must be {description}, got {show(value):.80}.{hint}")
    return value


def seed(random_seed: object) -> np.random.Generator:
    """Return the generator for a `random_seed` argument."""
    if random_seed is not None and not isinstance(random_seed, np.random.Generator):
        refuse_times("random_seed", random_seed)
        instance("random_seed", random_seed, numbers.Integral, "an integer or a NumPy Generator")
        if random_seed < 0:  # type: ignore[operator]
            raise ValueError(f"random_seed must be at least 0, got {random_seed}.")
    return np.random.default_rng(random_seed)  # type: ignore[arg-type]


def whole_seed(random_seed: Any) -> int:
    """Return an integer for a `random_seed` argument, so that the same draws can be made again."""
    rng = seed(random_seed)
    return int(random_seed if isinstance(random_seed, numbers.Integral) else rng.integers(2**31))


def warn(message: str | ShrinkageWarning, kind: type[ShrinkageWarning] = ShrinkageWarning) -> None:
    """Warn, pointing at the caller's own line."""
    package = str(Path(__file__).parent)
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame and (
        frame.f_code.co_filename.startswith(package) or frame.f_code.co_name == "inner"
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, kind, stacklevel=level)
