"""The table of graphs: PyMC's distributions, and the package's own, as stable lifetimes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.scalar as ps
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable

from pm_shrinkage.models import lifetimes, standard
from pm_shrinkage.models.compat import inlined
from pm_shrinkage.models.dists import Select, rate_behind, unnamed_variables
from pm_shrinkage.models.life import LifeRV
from pm_shrinkage.models.lifetimes import Affine, Folded, LogLocationScale, gamma_power
from pm_shrinkage.models.standard import Distribution, log_gamma
from pm_shrinkage.models.tensors import Tensor, double, known_to_be


def _scaled(base: Distribution, location: Tensor, scale: Tensor) -> Distribution:
    return Affine(base, double(location), double(scale))


def _negated(base: Distribution) -> Distribution:
    return _scaled(base, 0, -1)


def _wald(mean: Tensor, shape: Tensor, shift: Tensor) -> Distribution:
    life = lifetimes.InverseGaussian(mean, shape)
    return life if known_to_be(shift, 0) else Affine(life, shift, double(1))


_NORMAL, _CAUCHY = standard.Normal(), standard.StudentT(double(1))

# For each of PyMC's distributions: its graphs, from the parameters of its op, and the places of
# the parameters that must be positive.
_TABLE: dict[Any, tuple[Callable[..., Distribution], tuple[int, ...]]] = {
    pm.Exponential: (lambda scale: gamma_power(1, 1, _log(scale)), (0,)),
    pm.Weibull: (lambda v, scale: gamma_power(1, v, v * _log(scale)), (0, 1)),
    pm.Gamma: (lambda w, scale: gamma_power(w, 1, _log(scale)), (0, 1)),
    pm.LogNormal: (lambda mu, sigma: LogLocationScale(_NORMAL, 1 / sigma, mu / sigma), (1,)),
    pm.InverseGamma: (
        lambda w, scale: LogLocationScale(_negated(log_gamma(w)), double(1), pt.log(scale)),
        (0, 1),
    ),
    pm.Pareto: (
        lambda v, least: LogLocationScale(
            lifetimes.Exponential(double(0), double(0)), v, v * pt.log(least)
        ),
        (0, 1),
    ),
    pm.Wald: (_wald, (0, 1)),
    pm.HalfNormal: (lambda _, scale: Folded(_scaled(_NORMAL, 0, scale)), (1,)),
    pm.HalfCauchy: (lambda scale: Folded(_scaled(_CAUCHY, 0, scale)), (0,)),
    pm.HalfStudentT: (lambda df, scale: Folded(_scaled(standard.StudentT(df), 0, scale)), (0, 1)),
    pm.Normal: (lambda mu, scale: Affine(_NORMAL, mu, scale), (1,)),
    pm.Logistic: (lambda mu, scale: Affine(standard.Logistic(), mu, scale), (1,)),
    pm.Laplace: (lambda mu, scale: Affine(standard.Laplace(), mu, scale), (1,)),
    pm.Cauchy: (lambda mu, scale: Affine(_CAUCHY, mu, scale), (1,)),
    pm.StudentT: (lambda df, mu, scale: Affine(standard.StudentT(df), mu, scale), (0, 2)),
    pm.Gumbel: (lambda mu, scale: Affine(log_gamma(1), mu, -scale), (1,)),
    pm.Moyal: (lambda mu, scale: Affine(log_gamma(0.5), mu - scale * np.log(2), -scale), (1,)),
    pm.TruncatedNormal: (
        lambda mu, scale, *bounds: lifetimes.Truncated(Affine(_NORMAL, mu, scale), *bounds),
        (1,),
    ),
}


class Recognised(NamedTuple):
    """A distribution's graphs, and the conditions that its parameters must meet."""

    life: Distribution
    conditions: list[Tensor]


class _NotInTable(Exception):
    """Some part of a distribution has no graphs of ours."""


def recognise(dist: Tensor, select: Select) -> Recognised | None:
    """Return the graphs of some rows of a distribution.

    The distribution may be one of the table's, or be made of them by truncating, mixing, shifting,
    scaling and exponentiating. Any other gives None.
    """
    conditions: list[Tensor] = []
    try:
        return Recognised(_read(dist, select, conditions), conditions)
    except _NotInTable:
        return None


def _read(dist: Tensor, select: Select, conditions: list[Tensor]) -> Distribution:
    node, op = dist.owner, dist.owner.op
    if isinstance(op, LifeRV):
        return op.lifetime(*map(select, op.dist_params(node)))
    if isinstance(op, pm.Truncated):
        *inputs, lower, upper = node.inputs
        base = _read(op.base_rv_op.make_node(*inputs).default_output(), select, conditions)
        lower, upper = double(select(lower)), double(select(upper))
        conditions.append(lower < upper)
        return lifetimes.Truncated(base, lower, upper)
    if isinstance(op, pm.Mixture):
        return _read_mixture(node.inputs[1], node.inputs[2:], select, conditions)
    if isinstance(op, SymbolicRandomVariable) and op.inline_logprob:
        # A CustomDist that is given by its `dist` function.
        return _read(inlined(dist), select, conditions)
    if isinstance(op, pt.elemwise.DimShuffle) and not node.inputs[0].ndim:
        return _read(node.inputs[0], select, conditions)
    if isinstance(op, pt.elemwise.Elemwise):
        return _read_arithmetic(node, select, conditions)
    for known, (graphs, positive) in _TABLE.items():
        if isinstance(op, known):
            parameters = [double(select(value)) for value in op.dist_params(node)]
            conditions += [parameters[place] > 0 for place in positive]
            return graphs(*parameters)
    raise _NotInTable


def _read_mixture(
    weights: Tensor, components: list[Tensor], select: Select, conditions: list[Tensor]
) -> Distribution:
    def along_last_axis(i: int) -> Select:
        return lambda x: select(x[..., 0 if x.broadcastable[-1] else i] if x.ndim else x)

    if len(components) > 1:
        parts = [_read(component, select, conditions) for component in components]
    elif count := components[0].type.shape[-1] or weights.type.shape[-1]:
        parts = [_read(components[0], along_last_axis(i), conditions) for i in range(count)]
    else:
        raise _NotInTable
    shares = [double(along_last_axis(i)(weights)) for i in range(len(parts))]
    conditions += [*(share >= 0 for share in shares), pt.isclose(sum(shares), 1)]
    return lifetimes.Mixed(shares, parts)


def _read_arithmetic(node: Any, select: Select, conditions: list[Tensor]) -> Distribution:
    """Read an operation on one random variable, such as exp(X), a + X or X / b."""
    random = [i for i, value in enumerate(node.inputs) if unnamed_variables(value)]
    if len(random) != 1:
        raise _NotInTable
    [place] = random
    base = _read(node.inputs[place], select, conditions)
    others = [double(select(value)) for i, value in enumerate(node.inputs) if i != place]
    match node.op.scalar_op:
        case ps.Exp():
            return LogLocationScale(lifetimes.anywhere(base), double(1), double(0))
        case ps.Add():
            return _scaled(base, pt.add(*others), 1)
        case ps.Sub():
            return _scaled(base, others[0], -1) if place else _scaled(base, -others[0], 1)
        case ps.Neg():
            return _negated(base)
        case ps.Mul():
            return _scaled(base, 0, pt.mul(*others))
        case ps.TrueDiv() if place == 0:
            return _scaled(base, 0, 1 / others[0])
    raise _NotInTable


def _log(scale: Tensor) -> Tensor:
    rate = rate_behind(scale)
    return pt.log(scale) if rate is None else -pt.log(rate)
