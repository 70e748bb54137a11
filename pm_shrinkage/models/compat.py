"""Where PyMC 5 with ArviZ 0.23 differs from PyMC 6 with ArviZ 1, or PyMC from ArviZ."""

from __future__ import annotations

from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
import xarray as xr

_NEW_PYTENSOR = int(pytensor.__version__.split(".")[0]) >= 3


def draw_with_rng(op: Any, *parameters: Any, size: Any, rng: Any) -> tuple[Any, Any]:
    """Return the next state of a generator, and the draws that a random op takes from it."""
    if _NEW_PYTENSOR:
        return op(*parameters, size=size, rng=rng, return_next_rng=True)
    return op(*parameters, size=size, rng=rng).owner.outputs


def group(idata: Any, name: str) -> xr.Dataset | None:
    """Return a group of an InferenceData or a DataTree, if it has one of that name."""
    if isinstance(idata, xr.DataTree):
        node = idata if idata.name == name else idata.children.get(name)
        return None if node is None else node.to_dataset()
    found = getattr(idata, name, None)
    return found if isinstance(found, xr.Dataset) else None


class _Flags(pt.TensorConstant):
    """Failure flags that pass for the observed times when PyMC copies a model.

    A copy, which `compute_log_likelihood` makes, registers each data variable under its name
    unless it is an observed value. This name is taken, so the flags must be left behind.
    """

    times: Any = None

    def __eq__(self, other: object) -> bool:
        return other is self or other is self.times

    __hash__ = object.__hash__


def attach_flags(model: Any, variable: Any, failed: np.ndarray) -> None:
    """Store failure flags where ArviZ 1 reads them: in constant_data, under the observed name.

    `pm.Data` would refuse that name, since the observed variable has it.
    """
    flags = _Flags(pt.TensorType("int8", failed.shape), failed.astype("int8"), variable.name)
    flags.times = model.rvs_to_values[variable]
    model.data_vars.append(flags)
