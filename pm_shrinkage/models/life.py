"""The package's families as a PyMC distribution."""

from __future__ import annotations

from typing import Any

import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.utils import normalize_size_param

from pm_shrinkage.families import Family
from pm_shrinkage.models.lifetimes import gamma_power, lifetime
from pm_shrinkage.models.standard import Distribution, Logistic, Normal, Standard, log_gamma
from pm_shrinkage.models.tensors import Tensor, double, known_to_be
from pm_shrinkage.numerics.special import log_gamma_quantile
from pm_shrinkage.quantities import (
    LOCATION,
    MEAN_LIFE,
    RATE,
    SHAPE,
    THETA,
    Hazard,
    Quantile,
    Quantity,
    Reliability,
)


class LifeRV(SymbolicRandomVariable):
    """A life X for which v log(X - location) - log theta is log-gamma(w).

    A subclass names another standard distribution, which may ignore w.
    """

    name = "life"
    extended_signature = "[rng],[size],(),(),(),()->[rng],()"
    _print_name = ("Life", "\\operatorname{Life}")

    @staticmethod
    def standard(w: Tensor) -> Standard:
        """Return the distribution of z."""
        return log_gamma(w)

    @classmethod
    def lifetime(cls, w: Tensor, v: Tensor, log_theta: Tensor, location: Tensor) -> Distribution:
        """Return the graphs of the density and the tails."""
        shift = None if location is None or known_to_be(location, 0) else location
        return lifetime(cls.standard(w), v, log_theta, shift)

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
        next_rng, z = cls.standard(w).draw(size, rng)
        life = location + pt.exp((z + log_theta) / v)
        return cls(inputs=inner, outputs=[next_rng, life])(*outer)


class LogNormalLifeRV(LifeRV):
    """A life for which z is normal."""

    @staticmethod
    def standard(w: Tensor) -> Standard:
        return Normal()


class LogLogisticLifeRV(LifeRV):
    """A life for which z is logistic."""

    @staticmethod
    def standard(w: Tensor) -> Standard:
        return Logistic()


def powers_of(family: Family) -> tuple[float, float | None]:
    """Return the w and v for which X^v / theta is Gamma(w). An unknown v is None."""
    life, unknown = family.standard_lifetime, family.nuisance == SHAPE
    if life.gamma_shape is None or (unknown and not family.given(2.0).proportional_hazards):
        raise NotImplementedError(f"{family!r} has no PyMC model.")
    return life.gamma_shape, None if unknown else life.v


def parameters_of(family: Family, log_theta: Tensor, nuisance: Tensor) -> tuple[Tensor, ...]:
    """Return w, v, log theta and the location, which is None if the family has none."""
    w, v = powers_of(family)
    location = nuisance if family.nuisance == LOCATION else None
    return double(w), nuisance if v is None else double(v), log_theta, location


def quantity_of(
    quantity: Quantity, w: Tensor, v: Tensor, log_theta: Tensor, location: Tensor
) -> Tensor:
    """Return a (bound) quantity that depends on theta, from what `parameters_of` gives."""
    if isinstance(quantity, Reliability | Hazard):
        life, t = gamma_power(w, v, log_theta, location), double(quantity.t)
        if isinstance(quantity, Reliability) and not quantity.is_new:
            age = double(quantity.age)
            return pt.exp(life.log_tails(age + t).survived - life.log_tails(age).survived)
        survived = life.log_tails(t).survived
        return pt.exp(life.log_density(t) - survived if isinstance(quantity, Hazard) else survived)
    if quantity in (RATE, THETA):
        return pt.exp(log_theta if quantity == THETA else -log_theta)
    if quantity.times:
        raise NotImplementedError(f"{quantity!r} has no PyMC graph.")
    log_time = log_theta / v
    if quantity == MEAN_LIFE:
        log_time += pt.gammaln(w + 1 / v) - pt.gammaln(w)
    if isinstance(quantity, Quantile):
        log_time += double(log_gamma_quantile(w.data, quantity.p, 1 - quantity.p)) / v
    shifted = quantity.shifts and location is not None
    return pt.exp(log_time) + location if shifted else pt.exp(log_time)
