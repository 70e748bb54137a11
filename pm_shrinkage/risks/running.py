"""Running a study into a labelled result."""

from __future__ import annotations

import xarray as xr

from pm_shrinkage.risks.lazy import Chunks, lazy_result
from pm_shrinkage.risks.memory import require_room
from pm_shrinkage.risks.progress import progress
from pm_shrinkage.risks.study import PAIRED, Study, leading_dims


def run(study: Study, chunks: Chunks, progressbar: bool) -> xr.Dataset:
    """Return a study's variables, labelled."""
    grid = study.grid
    taken = {"estimator", "baseline", "method", *study.variables, *PAIRED}
    if clashes := [name for name in (*grid.dims, *grid.coords) if name in taken]:
        raise ValueError(f"an axis cannot be named {clashes[0]!r}, which the result uses itself.")
    if chunks is not None:
        result = lazy_result(study, chunks)
    else:
        require_room(grid.size, study.layers)
        with progress(progressbar) as advance:
            result = study.unstack(study.compute(grid.whole, advance))
    variables = {
        name: ((*leading_dims(name), *grid.dims), values) for name, values in result.items()
    }
    coords = {"estimator": study.names, "method": ("estimator", study.methods), **grid.coords}
    return xr.Dataset(variables, {**coords, **({"baseline": study.names} if study.paired else {})})
