"""Dates and durations, which must not pass for plain numbers."""

from __future__ import annotations

import datetime
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr


def is_time(value: object) -> bool:
    """Say whether a value is a date or a duration, or an array of them."""
    # NumPy's durations pass for integers, and would be read as a count of their own unit.
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta | pd.Period):
        return True
    return getattr(getattr(value, "dtype", None), "kind", None) in ("m", "M")


def refuse_times(name: str, value: Any) -> None:
    """Refuse a date or a duration, alone or among several values."""
    if isinstance(value, np.ndarray | pd.Series | xr.DataArray) and value.dtype == object:
        value = list(np.ravel(value))
    for item in value if isinstance(value, list | tuple) else [value]:
        if is_time(item):
            given = "dates or durations" if np.ndim(item) else f"the date or duration {item!r}"
            raise TypeError(
                f"{name} must be a plain number, got {given}. Give times in the unit of the data: "
                "for hours, divide a duration by np.timedelta64(1, 'h')."
            )
