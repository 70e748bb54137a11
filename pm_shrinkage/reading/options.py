"""The arguments of `read`, checked."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage.reading.words import SECONDS

_ROLES = (
    *("time", "status", "count", "failures", "suspensions"),
    *("lower", "upper", "rank", "removed", "start", "end", "entry", "tested"),
)
_CHOICES = {"unit": tuple(SECONDS), "decimal": (".", ","), "date_order": ("dmy", "mdy", "ymd")}
_LEAST = {"n": 1, "header_row": 0, "last_row": 1}
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "none": ""}


@dataclass(frozen=True)
class Options:
    """What the user has settled. None leaves a matter to the file."""

    #: The column given for each role: a header, or a position from 1.
    columns: dict[str, str | int]
    n: int | None = None
    stop: float | None = None
    ignore: str | int | None = None
    failed: str | int | None = None
    survived: str | int | None = None
    unit: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    as_of: str | None = None
    #: Empty for a file of one column.
    separator: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    header_row: int | None = None
    last_row: int | None = None
    where: Mapping[str | int, object] | None = None

    @classmethod
    def checked(cls, given: dict[str, Any]) -> Options:
        """Validate the arguments of `read`."""
        values = {name: _checked(name, value) for name, value in given.items() if value is not None}
        columns = {role: values.pop(role) for role in _ROLES if role in values}
        return cls(columns, **values)


def _checked(name: str, value: Any) -> Any:
    if name in _CHOICES:
        return _checks.choice(name, value, _CHOICES[name])
    if name in _LEAST:
        return _checks.scalar(name, value, whole=True, at_least=_LEAST[name])
    if name == "stop":
        return _checks.scalar(name, value, above=0)
    if name == "where":
        _checks.instance(name, value, Mapping, "a dict such as {'lot': 'A'}")
        kinds = (str, numbers.Real, np.bool_, date)
        return {
            _checked("each key of where", key): _checks.instance(
                "each value of where", wanted, kinds, "text, a number or a date"
            )
            for key, wanted in value.items()
        }
    if name == "as_of" and isinstance(value, date):
        return value.isoformat()
    if name in ("as_of", "encoding"):
        return _checks.instance(name, value, str, "text")
    if name == "separator":
        mark = _SEPARATORS.get(_checks.instance(name, value, str, "text"), value)
        if len(mark) > 1 or mark.isalnum() or mark in ('"', "\n", "\r", "\0"):
            raise ValueError(
                f"separator must be a punctuation mark, 'tab', 'space' or 'none', got {value!r}."
            )
        return mark
    if isinstance(value, bool) and name in ("failed", "survived"):
        return str(value)
    _checks.instance(name, value, (str, numbers.Integral), "text or a whole number")
    return value if isinstance(value, str) else int(value)
