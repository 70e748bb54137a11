"""The priors under which a quantity has one of PyMC's own distributions."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pymc as pm

from pm_shrinkage.families import Family
from pm_shrinkage.models.counterparts import whole_counterpart
from pm_shrinkage.models.prior import on_life, stated_parts
from pm_shrinkage.models.tensors import Tensor, double
from pm_shrinkage.numerics.lifetime import UNIT_EXPONENTIAL, Lifetime
from pm_shrinkage.priors.base import Prior
from pm_shrinkage.priors.elicited import FromDistribution
from pm_shrinkage.priors.joint import Independent
from pm_shrinkage.priors.kernels import BetaKernel, GammaKernel, Kernel, NormalKernel
from pm_shrinkage.priors.kernels.carried import Carried
from pm_shrinkage.quantities import SHAPE, Quantity, Reliability, same

# Adds a variable to the model, given its name and options.
Stock: TypeAlias = Callable[..., Tensor]


def _stock(distribution: Any, **parameters: Any) -> Stock:
    return partial(distribution, **{name: double(value) for name, value in parameters.items()})


def _from_gamma(kernel: GammaKernel, quantity: Quantity, life: Lifetime) -> Stock | None:
    if isinstance(quantity, Reliability) and life.proportional_hazards:
        # An exponential rate makes the reliability a beta with b = 1.
        a = np.exp(kernel.log_beta - quantity.log_cumulative_hazard(life))
        is_beta = np.all(kernel.alpha == 1) and np.all(np.isfinite(a))
        return _stock(pm.Beta, alpha=a, beta=1) if is_beta else None
    power = quantity.power(life)
    if power is None or np.any(np.abs(power.s) != 1):
        return None
    beta = np.exp(kernel.log_beta + power.s * power.log_c)
    return _stock(pm.InverseGamma if quantity.rising else pm.Gamma, alpha=kernel.alpha, beta=beta)


def _from_beta(kernel: BetaKernel, quantity: Quantity, life: Lifetime) -> Stock | None:
    if not (isinstance(quantity, Reliability) and life.proportional_hazards):
        return None
    on_it = np.all(np.abs(quantity.log_cumulative_hazard(life) - kernel.log_t) < 1e-12)
    return _stock(pm.Beta, alpha=kernel.a, beta=kernel.b) if on_it else None


def _from_normal(kernel: NormalKernel, quantity: Quantity, life: Lifetime) -> Stock | None:
    if (power := quantity.power(life)) is None:
        return None
    return _stock(pm.LogNormal, mu=power.log_at(kernel.mu), sigma=np.abs(power.s) * kernel.sigma)


def _from_carried(kernel: Carried, quantity: Quantity, life: Lifetime) -> Stock | None:
    on_it = np.all(same(quantity, kernel.quantity))
    return _from_kernel(kernel.base, quantity, UNIT_EXPONENTIAL) if on_it else None


_TABLE: dict[type, Callable[[Any, Quantity, Lifetime], Stock | None]] = {
    GammaKernel: _from_gamma,
    BetaKernel: _from_beta,
    NormalKernel: _from_normal,
    Carried: _from_carried,
}


def _from_kernel(kernel: Kernel, quantity: Quantity, life: Lifetime) -> Stock | None:
    power = quantity.power(life)
    if type(kernel) not in _TABLE or (power and not np.all(np.isfinite(power.log_c))):
        return None
    return _TABLE[type(kernel)](kernel, quantity, life)


def _own(prior: Prior, quantity: Quantity) -> Stock | None:
    """Return the counterpart of the analyst's own distribution, if that is of this quantity."""
    if isinstance(prior, FromDistribution) and np.all(same(quantity, prior.subject)):
        found = whole_counterpart(prior.dist)
        return found.variable if found else None
    return None


def stock_shape(prior: Prior) -> Stock | None:
    """Return what adds the shape as one of PyMC's own variables, if a prior makes it one."""
    if not isinstance(prior, Independent):
        return None
    if isinstance(second := prior.second, NormalKernel):
        return _stock(pm.LogNormal, mu=second.mu, sigma=second.sigma)
    return _own(prior.shape, SHAPE)


def stock_distribution(prior: Prior, quantity: Quantity, family: Family) -> Stock | None:
    """Return what adds a quantity as one of PyMC's own variables, if a (bound) prior makes it one.

    With an unknown shape or location, the quantity must be independent of that.
    """
    if own := _own(on_life(prior), quantity):
        return own
    parts, life = stated_parts(prior), UNIT_EXPONENTIAL
    if parts is None or not np.all(same(quantity, prior.subject)):
        if family.nuisance:
            return None
        parts, life = prior.parts(family.standard_lifetime), family.standard_lifetime
    return _from_kernel(parts[0].kernel, quantity, life) if len(parts) == 1 else None
