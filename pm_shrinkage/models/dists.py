"""Taking PyMC's unnamed ``.dist()`` variables apart by row, and putting them together again."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import pymc as pm
import pytensor.scalar as ps
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.shape_utils import change_dist_size
from pymc.pytensorf import normalize_rng_param
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors, truncated_graph_inputs
from pytensor.tensor.random.op import RandomVariable

from pm_shrinkage.models.compat import draw_with_rng
from pm_shrinkage.models.tensors import Tensor, double

# Picks the wanted rows out of a parameter.
Select: TypeAlias = Callable[[Tensor], Tensor]


def is_random(value: Tensor) -> bool:
    """Say whether a tensor is a random variable itself, and not a function of one."""
    op = getattr(getattr(value, "owner", None), "op", None)
    return isinstance(op, RandomVariable | SymbolicRandomVariable)


def unnamed_variables(value: Tensor) -> list[Tensor]:
    """Return the ``.dist()`` variables in an expression. A model's own variables have names."""
    random = [x for x in ancestors([value]) if is_random(x) and isinstance(x, pt.TensorVariable)]
    return [x for x in ancestors([value], blockers=random) if x in random and x.name is None]


def rows_of(rows: Tensor) -> Select:
    """Return what picks some rows out of a parameter, and leaves a shared one as a scalar."""
    return lambda value: _as_scalar(value) if all(value.broadcastable) else value[rows]


def _as_scalar(value: Tensor) -> Tensor:
    """Undo the axis that a random op adds to a scalar parameter, so that constants show."""
    if value.owner and isinstance(value.owner.op, pt.elemwise.DimShuffle):
        value = value.owner.inputs[0]
    is_constant = isinstance(value, pt.TensorConstant)
    return pt.constant(value.data.squeeze()) if is_constant else value.squeeze()


def is_separable(dist: Tensor) -> bool:
    """Say whether a distribution has only scalar parameters, which can be indexed by row."""
    op = dist.owner.op
    if isinstance(op, SymbolicRandomVariable):
        plain = str(op.extended_signature).startswith("[rng],[size]") and hasattr(op, "rv_op")
        return plain and not any(op.ndims_params)
    return isinstance(op, RandomVariable) and not any(op.ndims_params)


def rows_at(dist: Tensor, rows: Tensor, size: Any) -> Tensor:
    """Return some rows of a distribution that is separable, or is the same for all rows."""
    if not is_separable(dist):
        return change_dist_size(dist, size)
    return rebuilt(dist, list(map(rows_of(rows), dist.owner.op.dist_params(dist.owner))), size)


def rebuilt(dist: Tensor, parameters: list[Tensor], size: Any) -> Tensor:
    """Return a separable distribution with other parameters, and a generator of its own."""
    op = dist.owner.op
    if isinstance(op, SymbolicRandomVariable):
        return op.rv_op(*parameters, size=size)
    return draw_with_rng(op, *parameters, size=size, rng=normalize_rng_param(None))[1]


def from_expression(life: Any) -> Tensor:
    """Make a distribution of a function of one, such as ``pt.exp(pm.Logistic.dist(mu, s))``."""
    found = unnamed_variables(life) if isinstance(life, pt.TensorVariable) else []
    if len(found) != 1 or not is_separable(found[0]):
        raise TypeError(
            f"dist must be a PyMC distribution made by .dist(), such as pm.Weibull.dist(2, 100), "
            f"got {life!r:.80}."
        )
    [base] = found
    outside = [value for value in truncated_graph_inputs([life], [base]) if value is not base]
    inside = base.owner.op.dist_params(base.owner)

    def again(*arguments: Tensor) -> Tensor:
        *parameters, size = arguments
        redrawn = rebuilt(base, parameters[len(outside) :], size)
        swaps = dict(zip([base, *outside], [redrawn, *parameters], strict=False))
        return clone_replace(life, swaps, rebuild_strict=False)

    return pm.CustomDist.dist(*outside, *inside, dist=again)


def rate_behind(scale: Tensor) -> Tensor | None:
    """Return the rate that PyMC inverted to get a scale, if it did."""
    op = getattr(scale.owner.op, "scalar_op", None) if scale.owner else None
    return double(scale.owner.inputs[0]) if isinstance(op, ps.Reciprocal) else None


def in_double(dist: Tensor) -> Tensor:
    """Redo in double precision what PyMC 5 does in single: inverting a literal rate such as 3."""
    if not isinstance(dist.owner.op, (pm.Exponential, pm.Gamma)):
        return dist
    *shape, scale = dist.owner.op.dist_params(dist.owner)
    rate = rate_behind(_as_scalar(scale) if all(scale.broadcastable) else scale)
    if rate is None or scale.dtype == "float64":
        return dist
    return rebuilt(dist, [*shape, pt.reciprocal(rate)], dist.owner.op.size_param(dist.owner))
