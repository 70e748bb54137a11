"""Where PyMC 5 with ArviZ 0.23 differs from PyMC 6 with ArviZ 1, or PyMC from ArviZ."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph import Apply, Op
from pytensor.graph.replace import graph_replace
from pytensor.graph.rewriting.basic import node_rewriter
from pytensor.tensor.rewriting.basic import register_canonicalize
from pytensor.tensor.shape import Shape

from pm_shrinkage.models.tensors import known_to_be

_NEW_PYTENSOR = int(pytensor.__version__.split(".")[0]) >= 3


def draw_with_rng(op: Any, *parameters: Any, size: Any, rng: Any) -> tuple[Any, Any]:
    """Return the next state of a generator, and the draws that a random op takes from it."""
    if _NEW_PYTENSOR:
        return op(*parameters, size=size, rng=rng, return_next_rng=True)
    return op(*parameters, size=size, rng=rng).owner.outputs


class ByNumPy(Op):
    """A NumPy function that acts entry by entry, on tensors. It has no gradient."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def make_node(self, *inputs: Any) -> Apply:
        """Return a node whose output has the shape of the last input."""
        return Apply(self, inputs, [pt.TensorType("float64", inputs[-1].type.shape)()])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        """Call the function."""
        outputs[0][0] = np.array(self._function(*inputs) + np.zeros(inputs[-1].shape))

    def infer_shape(self, *arguments: Any) -> list[Any]:
        """Return the shape of the last input."""
        return [arguments[-1][-1]]


if _NEW_PYTENSOR:
    from pytensor.link.numba.dispatch.basic import generate_fallback_impl, numba_funcify

    @numba_funcify.register(ByNumPy)
    def _in_object_mode(op: ByNumPy, node: Apply, **kwargs: Any) -> Any:
        # Numba would warn that it calls back into Python, which is what this op is for.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return generate_fallback_impl(op, node, **kwargs)


def _shape_of_zero_over(fgraph: Any, node: Apply) -> list[Any] | None:
    """Take the shape of 0 / x from 0 and x, so that the quotient can leave the graph.

    Before a gradient, PyTensor 2 replaces 0 / x by zeros in the shape of 0 / x, and then does so
    again for ever. A log-normal with mu = 0, or with one failure at time 1, has such a quotient.
    """
    quotient = node.inputs[0].owner
    if quotient and quotient.op == pt.true_div and known_to_be(quotient.inputs[0], 0):
        return [pt.as_tensor(pt.broadcast_shape(*quotient.inputs), dtype="int64")]
    return None


if not _NEW_PYTENSOR:
    register_canonicalize(node_rewriter([Shape])(_shape_of_zero_over), overwrite_existing=True)


def inlined(value: Any) -> Any:
    """Return the graph that a symbolic random variable wraps, on that variable's own inputs."""
    op, inputs = value.owner.op, value.owner.inputs
    if _NEW_PYTENSOR:
        return op.fgraph.bind(dict(zip(op.fgraph.inputs, inputs, strict=True)))[value.index]
    swaps = dict(zip(op.inner_inputs, inputs, strict=True))
    return graph_replace(op.inner_outputs[value.index], swaps, strict=False)


def group(idata: Any, name: str) -> xr.Dataset | None:
    """Return a group of an InferenceData or a DataTree, if it has one of that name."""
    if isinstance(idata, xr.DataTree):
        node = idata if idata.name == name else idata.children.get(name)
        return None if node is None else node.to_dataset()
    found = getattr(idata, name, None)
    return found if isinstance(found, xr.Dataset) else None


class _Flags(pt.TensorConstant):
    """Failure flags, which ArviZ 1 looks for in constant_data under the observed variable's name.

    No two variables of a model may share a name, and PyMC checks that again whenever it copies a
    model. So the flags go by ``{name}_failed``, except as PyMC fills constant_data: it reads their
    data and then their name, and for that one reading they take the observed variable's.
    """

    def __init__(self, failed: np.ndarray, observed: str, dim: str | None, length: Any) -> None:
        self._observed, self._dim, self._length, self._just_read = observed, dim, length, False
        super().__init__(pt.TensorType("int8", failed.shape), failed.astype("int8"))

    @property
    def data(self) -> np.ndarray:
        self._just_read = True
        return self._failed

    @data.setter
    def data(self, failed: np.ndarray) -> None:
        self._failed = failed

    @property
    def name(self) -> str:
        just_read, self._just_read = self._just_read, False
        return self._observed if just_read and self._fit() else f"{self._observed}_failed"

    @name.setter
    def name(self, _: str | None) -> None:
        self._just_read = False

    def _fit(self) -> bool:
        """Say whether the flags fit the units' dimension, which set_data can resize."""
        # A copy of the model shares the flags, but has its own dimensions.
        model = pm.Model.get_context(error_if_none=False)
        length = self._length if model is None else model.dim_lengths.get(self._dim)
        return not hasattr(length, "get_value") or length.get_value() == len(self._failed)


def attach_flags(model: Any, variable: Any, failed: np.ndarray) -> None:
    """Store failure flags where ArviZ 1 reads them: in constant_data, under the observed name."""
    [dim] = model.named_vars_to_dims.get(variable.name, [None])
    model.data_vars.append(_Flags(failed, variable.name, dim, model.dim_lengths.get(dim)))
