"""Running a study into a labelled result: at once with a progress bar, or lazily under Dask."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias
from uuid import uuid4

import numpy as np
import xarray as xr

from pm_shrinkage import _checks
from pm_shrinkage.risks.study import PAIRED, Advance, Result, Study

Chunks: TypeAlias = int | str | Mapping[str, int] | None
_QUIET_SECONDS = 2.0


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
        # Enough chunks to share out, each far larger than a task's overhead yet small in memory.
        cells = int(np.clip(grid.size // 256, 2**12, 2**22 // study.layers))
        return [cut.stop for cut in next(grid.blocks(cells))]
    given: Mapping = chunks if isinstance(chunks, Mapping) else dict.fromkeys(grid.dims, chunks)
    if unknown := [dim for dim in given if dim not in grid.dims]:
        raise ValueError(f"chunks must name dimensions among {grid.dims}, got {unknown[0]!r}.")
    return [
        size
        if given.get(dim, -1) == -1
        else _checks.scalar("chunks", given[dim], whole=True, at_least=1)
        for dim, size in grid.sizes.items()
    ]


def _chunk(study: Study, *positions: np.ndarray) -> np.ndarray:
    return study.compute(tuple(slice(int(along[0]), int(along[-1]) + 1) for along in positions))


def _variable(study: Study, name: str, layers: np.ndarray) -> np.ndarray:
    return study.unstack(layers)[name]


def _lazy(study: Study, chunks: Chunks) -> Result:
    try:
        import dask.array
    except ImportError as error:
        raise ImportError("chunks= needs Dask: pip install 'dask[array]'.") from error

    # Slicing would spell out a task for every chunk. This keeps the graph symbolic.
    def blockwise(f: Callable, leading: dict[str, int], *arguments: Any) -> Any:
        return dask.array.blockwise(
            f,
            (*leading, *axes),
            *arguments,
            new_axes=leading,
            align_arrays=False,
            concatenate=True,
            meta=np.empty((0,) * (len(leading) + len(axes))),
            name=f"risk-{uuid4().hex}",
        )

    axes, positions = [f"axis {i}" for i in range(len(study.grid.dims))], []
    for axis, size, step in zip(axes, study.grid.shape, _chunk_sizes(study, chunks), strict=True):
        positions += [dask.array.arange(size, chunks=step), (axis,)]
    layers = blockwise(partial(_chunk, study), {"layer": study.layers}, *positions)
    return {
        name: blockwise(
            partial(_variable, study, name),
            dict.fromkeys(_leading(name), len(study.names)),
            *(layers, ("layer", *axes)),
        )
        for name in (*study.variables, *PAIRED * study.paired)
    }


def _leading(name: str) -> tuple[str, ...]:
    return ("estimator", "baseline") if name in PAIRED else ("estimator",)


def run(study: Study, chunks: Chunks, progressbar: bool) -> xr.Dataset:
    """Return a study's variables, labelled."""
    grid = study.grid
    taken = {"estimator", "baseline", "method", *study.variables, *PAIRED}
    if clashes := [name for name in (*grid.dims, *grid.coords) if name in taken]:
        raise ValueError(f"an axis cannot be named {clashes[0]!r}, which the result uses itself.")
    if chunks is not None:
        result = _lazy(study, chunks)
    elif (size := 8 * study.layers * grid.size) > _memory() / 2:
        raise ValueError(
            f"a grid of {grid.size:,} cells needs {size / 2**30:,.0f} GiB, more than half of the "
            "memory. Pass chunks='auto' for a lazy result, or use fewer values."
        )
    else:
        with _progress(progressbar) as advance:
            result = study.unstack(study.compute(grid.whole, advance))
    variables = {name: ((*_leading(name), *grid.dims), values) for name, values in result.items()}
    coords = {"estimator": study.names, "method": ("estimator", study.methods), **grid.coords}
    return xr.Dataset(variables, {**coords, **({"baseline": study.names} if study.paired else {})})
