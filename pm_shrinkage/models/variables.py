"""A matched prior as a variable of the user's own model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from pm_shrinkage import _checks
from pm_shrinkage._labels import Grid
from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.families import EXPONENTIAL, Family, as_family
from pm_shrinkage.models.life import parameters_of, quantity_of
from pm_shrinkage.models.prior import Atom, Mixture, nuisance_variable, on_new_reliability
from pm_shrinkage.models.tensors import Tensor, double, log_sum, require_double
from pm_shrinkage.numerics import quiet
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.priors.base import Prior, as_prior
from pm_shrinkage.priors.kernels import BetaKernel, GammaKernel, Kernel
from pm_shrinkage.priors.kernels.mixtures import is_proper
from pm_shrinkage.quantities import SHAPE, Quantity, QuantityLike, Reliability


@quiet
def to_pymc(
    name: str,
    prior: Prior,
    of: QuantityLike = "rate",
    family: Family = EXPONENTIAL,
    dims: str | Sequence[str] | None = None,
) -> Any:
    """Add a quantity that has a matched prior to the current PyMC model.

    The variable is PyMC's own gamma, inverse gamma or beta where the prior makes it one.
    Otherwise it is a deterministic function of ``{name}_log_theta``. An unknown shape or location
    is added as ``{name}_shape`` or ``{name}_location``, and a spike's indicator, which is 0 in the
    slab, as ``{name}_spike``.

    Parameters
    ----------
    name : str
        The variable's name.
    prior : prior
        A proper prior from `priors`. Its labelled numbers give each entry its own prior.
    of : quantity, default "rate"
        What the variable is. It need not be the quantity that was guessed.
    family : family, default Exponential()
        The life distribution, which links the quantities.
    dims : str or tuple of str, optional
        The variable's dimensions, by default the prior's axes. Entries are independent, given
        any shape or location, which they share.

    Returns
    -------
    TensorVariable

    Examples
    --------
    >>> import pymc as pm
    >>> prior = pms.priors.mean_matched(pms.Guess(0.002, of="rate"), strength=4)
    >>> with pm.Model(coords={"lot": ["A", "B"]}):
    ...     rate = pms.to_pymc("rate", prior, dims="lot")
    >>> rate.owner.op.name
    'gamma'
    """
    _checks.instance("name", name, str, "a string")
    quantity = as_family(family).quantity(of, "of")
    grid = Grid(as_prior(prior, family), quantity)
    if family.nuisance and Grid(prior if family.nuisance == SHAPE else prior.bounds).dims:
        raise ValueError(
            f"prior must hold plain numbers where they bear on the {family.nuisance.name}, "
            f"got {prior!r}. Call to_pymc once for each value."
        )
    dims = _dims(dims, grid)
    prior, quantity = _laid_out((prior, quantity), grid, dims)
    nuisance = double(0)
    life = family.given(sum(prior.bounds) / 2) if family.nuisance else family.standard_lifetime
    parts = prior.parts(life)
    if not is_proper(parts):
        raise UndefinedError(
            f"to_pymc needs a proper prior, got {prior!r}. Use a weak proper one, such as "
            "median_matched(guess, strength=1), or build_model, which accepts this."
        )
    if family.nuisance:
        require_double("to_pymc, for this family,")
        start = life.v if family.nuisance == SHAPE else life.location
        bounded = pm.distributions.transforms.Interval(*np.array(prior.bounds))
        label = name if quantity.independent_of_theta else f"{name}_{family.nuisance.name}"
        shared = {"dims": dims} if quantity.independent_of_theta else {}
        nuisance = nuisance_variable(label, prior, start, default_transform=bounded, **shared)
        if quantity.independent_of_theta:
            return nuisance
    elif len(parts) == 1 and (known := _stock(on_new_reliability(parts[0].kernel), quantity, life)):
        distribution, *parameters = known
        return distribution(name, *map(double, parameters), dims=dims)
    require_double("to_pymc, for this prior and quantity,")
    median = double(parts[-1].kernel.quantile(0.5, 0.5))
    log_theta = _log_theta(name, Mixture.of(prior, family, nuisance), median, dims)
    value = quantity_of(quantity, *parameters_of(family, log_theta, nuisance))
    return pm.Deterministic(name, value, dims=dims)


def _dims(dims: Any, grid: Grid) -> tuple[str, ...] | None:
    """Check `dims`, and give the model the coordinates of the prior's axes."""
    model = pm.modelcontext(None)
    if dims is None:
        dims = grid.dims
    names = (dims,) if isinstance(dims, str) else dims
    _checks.instance("dims", names, (tuple, list), "a name or a tuple of names")
    for dim, size in grid.sizes.items():
        if dim not in names:
            raise ValueError(f"dims must include the prior's axis {dim!r}, got {dims!r}.")
        labels = grid.coords[dim].values if dim in grid.coords else None
        known = model.coords.get(dim)
        if dim not in model.coords:
            model.add_coord(dim, labels, length=size)
        elif labels is not None and known is not None and list(labels) != list(known):
            raise ValueError(
                f"the prior's axis {dim!r} must have the model's labels {list(known)}, got "
                f"{labels.tolist()}. Use xarray.DataArray(values, coords={{{dim!r}: labels}})."
            )
    if unknown := [dim for dim in names if dim not in model.coords]:
        raise ValueError(f"dims must be among the model's coords, got {unknown[0]!r}.")
    return tuple(names) or None


def _laid_out(specs: Any, grid: Grid, dims: tuple[str, ...] | None) -> Any:
    """Bind labelled numbers as arrays that broadcast along `dims`."""
    if not grid.dims:
        return specs
    order = xr.DataArray(np.empty([grid.sizes.get(dim, 1) for dim in dims or ()]), dims=dims)
    return Grid(order, specs).bind(specs)


def _stock(kernel: Kernel, quantity: Quantity, life: Lifetime) -> tuple[Any, ...] | None:
    """Return the PyMC distribution that a quantity has, and its parameters, if there is one."""
    if isinstance(kernel, BetaKernel):
        same = (
            isinstance(quantity, Reliability)
            and quantity.is_new
            and np.all(np.abs(life.z(quantity.t) - kernel.log_t) < 1e-12)
        )
        return (pm.Beta, kernel.a, kernel.b) if same else None
    power = quantity.power(life)
    if not isinstance(kernel, GammaKernel) or power is None or np.any(np.abs(power.s) != 1):
        return None
    beta = np.exp(kernel.log_beta + power.s * power.log_c)
    return pm.InverseGamma if np.all(power.s == 1) else pm.Gamma, kernel.alpha, beta


def _log_theta(name: str, prior: Mixture, start: Tensor, dims: tuple[str, ...] | None) -> Tensor:
    """Add log theta. The likelihood is not known here, so a spike needs an indicator."""
    atoms = [part for part in prior.parts if isinstance(part, Atom)]
    slab = [part for part in prior.parts if not isinstance(part, Atom)]
    log_slab = log_sum([part.log_weight for part in slab])
    slab = [part._replace(log_weight=part.log_weight - log_slab) for part in slab]
    log_theta = Mixture(slab, prior.w).variable(f"{name}_log_theta", start, lambda u: u, dims=dims)
    if not atoms:
        return log_theta
    weights = pt.broadcast_arrays(log_slab, *(atom.log_weight for atom in atoms))
    spike = pm.Categorical(f"{name}_spike", pt.exp(pt.stack(weights, axis=-1)), dims=dims)
    for i, atom in enumerate(atoms, start=1):
        log_theta = pt.switch(pt.eq(spike, i), atom.log_theta, log_theta)
    return log_theta
