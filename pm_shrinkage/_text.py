"""Settings and counts, written for a repr or a message."""

from __future__ import annotations

import numpy as np
import xarray as xr


def show(value: object) -> str:
    """Write a setting on one short line."""
    if isinstance(value, xr.DataArray):
        return f"<{', '.join(f'{dim}: {size}' for dim, size in value.sizes.items())}>"
    if isinstance(value, float | np.floating):
        return f"{value:.12g}"
    if isinstance(value, np.ndarray | np.generic):
        return show(value.item()) if value.size == 1 else f"<{value.size} values>"
    return repr(value)


def counted(number: int, noun: str) -> str:
    """Return a number with its noun."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
