"""A study as Dask arrays, whose chunks are computed only when they are asked for."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias
from uuid import uuid4

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage.risks.study import PAIRED, Result, Study, leading_dims

Chunks: TypeAlias = int | str | Mapping[str, int] | None
# chunks="auto" aims for this many chunks, so that workers can share them out. But a chunk has
# enough cells to dwarf the overhead of a task, and few enough numbers to be small in memory.
_AUTO_CHUNKS, _FEWEST_CELLS, _MOST_NUMBERS = 256, 2**12, 2**22


def _chunk_sizes(study: Study, chunks: Chunks) -> list[int]:
    grid = study.grid
    if isinstance(chunks, str):
        _checks.choice("chunks", chunks, ["auto"])
        cells = int(
            np.clip(grid.size // _AUTO_CHUNKS, _FEWEST_CELLS, _MOST_NUMBERS // study.layers)
        )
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


def lazy_result(study: Study, chunks: Chunks) -> Result:
    """Return each variable of a study as a Dask array."""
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
            dict.fromkeys(leading_dims(name), len(study.names)),
            *(layers, ("layer", *axes)),
        )
        for name in (*study.variables, *PAIRED * study.paired)
    }
