"""Running a study into a labelled result: at once with a progress bar, or lazily under Dask."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias
from uuid import uuid4

import numpy as np
import xarray as xr

from pm_shrinkage import _checks
from pm_shrinkage.risks.study import PAIRED, Advance, Study

Chunks: TypeAlias = int | str | Mapping[str, int] | None
_QUIET_SECONDS = 2.0
_AUTOMATIC_CHUNK = 2**16


def _memory() -> float:
    """Return how many bytes this process could hold."""
    limits = []
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits, default=16 * 2**30)


@contextmanager
def _progress(wanted: bool) -> Iterator[Advance]:
    """Yield a function that moves a bar, which appears only if the run turns out to be long."""
    start, done, bar = time.monotonic(), 0.0, None
    with ExitStack() as closing:

        def advance(share: float) -> None:
            nonlocal done, bar
            done += share
            if wanted and bar is None and time.monotonic() - start >= _QUIET_SECONDS:
                from rich.console import Console
                from rich.progress import Progress

                bar = closing.enter_context(
                    Progress(console=Console(stderr=True), redirect_stdout=False)
                )
                bar.add_task("Risk", total=1.0)
            if bar is not None:
                bar.update(bar.task_ids[0], completed=min(done + 1e-9, 1.0))

        yield advance


def _chunk_sizes(study: Study, chunks: Chunks) -> list[int]:
    grid = study.grid
    if isinstance(chunks, str):
        _checks.choice("chunks", chunks, ["auto"])
        return [cut.stop for cut in next(grid.blocks(_AUTOMATIC_CHUNK))]
    given = chunks if isinstance(chunks, Mapping) else dict.fromkeys(grid.dims, chunks)
    if unknown := [dim for dim in given if dim not in grid.dims]:
        raise ValueError(f"chunks must name dimensions among {grid.dims}, got {unknown[0]!r}.")
    return [
        size
        if given.get(dim, -1) == -1
        else _checks.scalar("chunks", given[dim], whole=True, at_least=1)
        for dim, size in grid.sizes.items()
    ]


def _chunk(study: Study, block_info: dict[Any, Any]) -> np.ndarray:
    return study.compute(tuple(slice(*span) for span in block_info[None]["array-location"][1:]))


def _lazy(study: Study, chunks: Chunks) -> Any:
    try:
        import dask.array
    except ImportError as error:
        raise ImportError("chunks= needs Dask: pip install 'pm-shrinkage[dask]'.") from error
    shape = study.layers, *study.grid.shape
    sizes = dask.array.core.normalize_chunks((-1, *_chunk_sizes(study, chunks)), shape)
    empty = np.empty((0,) * len(shape))
    return dask.array.map_blocks(
        partial(_chunk, study), chunks=sizes, meta=empty, dtype=float, name=f"risk-{uuid4().hex}"
    )


def run(study: Study, chunks: Chunks, progressbar: bool) -> xr.Dataset:
    """Return a study's variables, labelled."""
    grid = study.grid
    taken = {"estimator", "baseline", "method", *study.variables, *PAIRED}
    if clashes := [name for name in (*grid.dims, *grid.coords) if name in taken]:
        raise ValueError(f"an axis cannot be named {clashes[0]!r}, which the result uses itself.")
    if chunks is not None:
        layers = _lazy(study, chunks)
    elif (size := 8 * study.layers * grid.size) > _memory() / 2:
        raise ValueError(
            f"a grid of {grid.size:,} cells needs {size / 2**30:,.0f} GiB, more than half of the "
            "memory. Pass chunks='auto' for a lazy result, or use fewer values."
        )
    else:
        with _progress(progressbar) as advance:
            layers = study.compute(grid.whole, advance)
    variables = {
        name: (("estimator", *["baseline"] * (name in PAIRED), *grid.dims), values)
        for name, values in study.unstack(layers).items()
    }
    coords = {"estimator": study.names, "method": ("estimator", study.methods), **grid.coords}
    return xr.Dataset(variables, {**coords, **({"baseline": study.names} if study.paired else {})})
