"""The package's families as a PyMC distribution, and PyMC's own recognised as members."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.scalar as ps
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.shape_utils import change_dist_size, rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.random.utils import normalize_size_param

from pm_shrinkage.families import Family
from pm_shrinkage.models.compat import draw_with_rng
from pm_shrinkage.models.laws import Law, PyMCLaw, Tensor, double, gamma_power
from pm_shrinkage.numerics.special import log_gamma_quantile
from pm_shrinkage.quantities import (
    LOCATION,
    MEAN_LIFE,
    RATE,
    THETA,
    Hazard,
    Quantile,
    Quantity,
    Reliability,
)


class LifeRV(SymbolicRandomVariable):
    """A life X for which (X - location)^v / theta is Gamma(w)."""

    name = "life"
    extended_signature = "[rng],[size],(),(),(),()->[rng],()"
    _print_name = ("Life", "\\operatorname{Life}")

    @classmethod
    def of(cls, w: Tensor, v: Tensor, log_theta: Tensor, location: Tensor) -> Tensor:
        """Return one life, from what `parameters_of` gives."""
        return cls.rv_op(w, v, log_theta, 0 if location is None else location)

    @classmethod
    def rv_op(cls, *parameters: Tensor, size: Any = None, rng: Any = None) -> Tensor:
        """Return the variable with these w, v, log theta and location, which are scalars."""
        outer = [normalize_rng_param(rng), normalize_size_param(size), *map(double, parameters)]
        inner = [value if rv_size_is_none(value) else value.type() for value in outer]
        rng, size, w, v, log_theta, location = inner
        next_rng, z = draw_with_rng(pm.Gamma.rv_op, w, 1.0, size=size, rng=rng)
        life = location + pt.exp((pt.log(z) + log_theta) / v)
        return cls(inputs=inner, outputs=[next_rng, life])(*outer)


def parameters_of(family: Family, log_theta: Tensor, nuisance: Tensor) -> tuple[Tensor, ...]:
    """Return w, v, log theta and the location, which is None if the family has none."""
    w, v = family.powers
    location = nuisance if family.nuisance == LOCATION else None
    return double(w), nuisance if v is None else double(v), log_theta, location


def quantity_of(
    quantity: Quantity, w: Tensor, v: Tensor, log_theta: Tensor, location: Tensor
) -> Tensor:
    """Return a (bound) quantity that depends on theta, from what `parameters_of` gives."""
    if isinstance(quantity, Reliability | Hazard):
        law, t = gamma_power(w, v, log_theta, location), double(quantity.t)
        survived = law.log_tails(t)[1]
        return pt.exp(law.log_density(t) - survived if isinstance(quantity, Hazard) else survived)
    if quantity in (RATE, THETA):
        return pt.exp(log_theta if quantity == THETA else -log_theta)
    log_time = log_theta / v
    if quantity == MEAN_LIFE:
        log_time += pt.gammaln(w + 1 / v) - pt.gammaln(w)
    if isinstance(quantity, Quantile):
        log_time += double(log_gamma_quantile(w.data, quantity.p, 1 - quantity.p)) / v
    shifted = quantity.shifts and location is not None
    return pt.exp(log_time) + location if shifted else pt.exp(log_time)


def law_of(dist: Tensor, rows: np.ndarray) -> Law | None:
    """Return the law of some rows of a distribution, or None if they cannot be taken apart."""
    op = dist.owner.op
    if not _separable(dist):
        return None if dist.ndim else PyMCLaw(dist)
    parameters = _parameters_at(dist, rows)
    if isinstance(op, LifeRV):
        w, v, log_theta, location = parameters
        shifted = not isinstance(location, pt.TensorConstant) or location.data != 0
        return gamma_power(w, v, log_theta, location if shifted else None)
    if not is_gamma_power(dist):
        return PyMCLaw(_rebuilt(dist, parameters, None))
    *shape, scale = parameters
    if isinstance(op, pm.Weibull):
        return gamma_power(1, shape[0], double(shape[0]) * _log(scale))
    return gamma_power(shape[0] if shape else 1, 1, _log(scale))


def is_gamma_power(dist: Tensor) -> bool:
    """Say whether this is PyMC's exponential, Weibull or gamma."""
    return isinstance(dist.owner.op, (pm.Exponential, pm.Weibull, pm.Gamma))


def in_double(dist: Tensor) -> Tensor:
    """Redo in double precision what PyMC 5 does in single: inverting a literal rate such as 3."""
    if not is_gamma_power(dist):
        return dist
    *shape, scale = dist.owner.op.dist_params(dist.owner)
    rate = _rate_behind(_squeezed(scale) if all(scale.broadcastable) and scale.ndim else scale)
    if rate is None or scale.dtype == "float64":
        return dist
    return _rebuilt(dist, [*shape, pt.reciprocal(rate)], dist.owner.op.size_param(dist.owner))


def units_of(dist: Tensor, counts: np.ndarray) -> Tensor:
    """Return an independent life for each unit, where each row has a count of them."""
    rows = np.repeat(np.arange(len(counts)), counts)
    if _separable(dist):
        return _rebuilt(dist, _parameters_at(dist, rows), (len(rows),))
    if not dist.ndim:
        return change_dist_size(dist, (len(rows),))
    place = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    return change_dist_size(dist, (counts.max(), len(counts)))[place, rows]


def _separable(dist: Tensor) -> bool:
    """Say whether a distribution has only scalar parameters, which can be indexed by row."""
    op = dist.owner.op
    if isinstance(op, SymbolicRandomVariable):
        plain = str(op.extended_signature).startswith("[rng],[size]") and hasattr(op, "rv_op")
        return plain and not any(op.ndims_params)
    return isinstance(op, RandomVariable) and not any(op.ndims_params)


def _parameters_at(dist: Tensor, rows: np.ndarray) -> list[Tensor]:
    parameters = dist.owner.op.dist_params(dist.owner)
    if not dist.ndim:
        return list(parameters)
    return [_squeezed(value) if all(value.broadcastable) else value[rows] for value in parameters]


def _squeezed(value: Tensor) -> Tensor:
    """Undo the axis that a random op adds to a scalar parameter, so that constants show."""
    if value.owner and isinstance(value.owner.op, pt.elemwise.DimShuffle):
        value = value.owner.inputs[0]
    return value.squeeze()


def _rebuilt(dist: Tensor, parameters: list[Tensor], size: tuple[int] | None) -> Tensor:
    op = dist.owner.op
    if isinstance(op, SymbolicRandomVariable):
        return op.rv_op(*parameters, size=size)
    return draw_with_rng(op, *parameters, size=size, rng=normalize_rng_param(None))[1]


def _rate_behind(scale: Tensor) -> Tensor | None:
    """Return the rate that PyMC inverted to get a scale, if it did."""
    op = getattr(scale.owner.op, "scalar_op", None) if scale.owner else None
    return double(scale.owner.inputs[0]) if isinstance(op, ps.Reciprocal) else None


def _log(scale: Tensor) -> Tensor:
    rate = _rate_behind(scale)
    return pt.log(double(scale)) if rate is None else -pt.log(rate)
