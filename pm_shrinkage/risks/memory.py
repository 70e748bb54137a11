"""Refusing a result that would not fit in memory."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

_GIB = 2**30
# Taken where the system does not say, as on Windows.
_USUAL_MEMORY = 16 * _GIB
_BYTES_PER_NUMBER = 8


def _memory() -> float:
    """Return how many bytes this process could hold."""
    limits = []
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits, default=_USUAL_MEMORY)


def require_room(cells: int, numbers_per_cell: int) -> None:
    """Raise if a grid would take more than half of the memory."""
    size = _BYTES_PER_NUMBER * numbers_per_cell * cells
    if size > _memory() / 2:
        raise ValueError(
            f"a grid of {cells:,} cells needs {size / _GIB:,.0f} GiB, more than half of the "
            "memory. Pass chunks='auto' for a lazy result, or use fewer values."
        )
