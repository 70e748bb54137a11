"""A prior as a variable of the user's own model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.logprob.transforms import Transform

from pm_shrinkage import _checks
from pm_shrinkage._labels import Grid, members
from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.families import EXPONENTIAL, Family, as_family
from pm_shrinkage.models import quantities
from pm_shrinkage.models.coordinates import Range
from pm_shrinkage.models.life import Life
from pm_shrinkage.models.prior import PriorGraph
from pm_shrinkage.models.stock import stock_distribution, stock_shape
from pm_shrinkage.models.tensors import Tensor, double, log_sum, require_double
from pm_shrinkage.numerics import quiet
from pm_shrinkage.priors.base import Prior, as_prior
from pm_shrinkage.priors.hedged import spikes
from pm_shrinkage.priors.lots import FromLots
from pm_shrinkage.quantities import SHAPE, QuantityLike


@quiet
def to_pymc(
    name: str,
    prior: Prior,
    of: QuantityLike = "rate",
    family: Family = EXPONENTIAL,
    dims: str | Sequence[str] | None = None,
) -> Any:
    """Add a quantity, under a prior, to the current PyMC model.

    The variable is one of PyMC's own, such as a gamma or a log-normal, if the prior makes it so.
    Otherwise it is a deterministic function of ``{name}_log_theta``. An unknown shape or location
    is added as ``{name}_shape`` or ``{name}_location``, and a spike's indicator, which is 0 in the
    slab, as ``{name}_spike``. PyMC updates that by a Gibbs step, since summing it out would need
    the likelihood.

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
    if any(isinstance(each, FromLots) and Grid(each).dims for each in members(prior)):
        raise ValueError(
            f"from_lots must hold plain numbers here, got {prior!r}. "
            "Call to_pymc once for each value."
        )
    dims = _dims(dims, grid)
    prior, quantity = _laid_out((prior, quantity), grid, dims)
    graph, nuisance = PriorGraph(prior, family), double(0)
    if not graph.is_proper:
        raise UndefinedError(
            f"to_pymc needs a proper prior, got {prior!r}.",
            "Use a weak proper one, such as median_matched(guess, strength=1), or build_model, "
            "which accepts this.",
        )
    if graph.tied and (dims or spikes(prior)):
        raise ValueError(
            "with an earlier test and an unknown shape or location, dims must be left out and "
            f"prior must have no spike, got dims={dims!r} and {prior!r}. Call to_pymc once for "
            "each entry, or use build_model, which accepts a spike."
        )
    if family.nuisance:
        require_double("to_pymc, for this family,")
        if quantity.independent_of_theta:
            nuisance = _nuisance(name, graph, dims)
            if graph.tied:
                _log_theta(name, graph, nuisance, None)
            return nuisance
        nuisance = _nuisance(f"{name}_{family.nuisance.name}", graph, None)
    if stock := stock_distribution(prior, quantity, family):
        return stock(name, dims=dims)
    require_double("to_pymc, for this prior and quantity,")
    life = Life(family, nuisance, _log_theta(name, graph, nuisance, dims))
    return pm.Deterministic(name, quantities.value(quantity, life), dims=dims)


def _nuisance(name: str, graph: PriorGraph, dims: Any) -> Tensor:
    """Add the shape or the location."""
    bounds, quantity = graph.prior.bounds, graph.family.nuisance
    if graph.tied and quantity:
        bounds = graph.tied.support(quantity)
    elif stock := stock_shape(graph.prior):
        return stock(name, dims=dims)
    ends = [double(end) if np.all(end < np.inf) else None for end in bounds]
    bounded = pm.distributions.transforms.Interval(bounds_fn=lambda *_: ends)
    median = graph.nuisance_at(0.5)
    return graph.nuisance_variable(name, median, default_transform=bounded, dims=dims)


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


class _Unbounded(Transform):
    """Log theta over v, which is the log scale, or else its place between the prior's limits.

    Log theta itself moves with the shape, along a ridge that the sampler cannot follow.
    """

    name = "scaled"

    def __init__(self, prior: PriorGraph) -> None:
        self._prior = prior

    def _range_and_v(self, nuisance: Tensor) -> tuple[Range, Tensor]:
        support = _support(self._prior, nuisance)
        return support, Life(self._prior.family, nuisance).v if support.is_endless else 1

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        support, v = self._range_and_v(inputs[1])
        return support.spread(value) / v

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        support, v = self._range_and_v(inputs[1])
        return support.gather(value * v)[0]

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        support, v = self._range_and_v(inputs[1])
        return support.gather(value * v)[1] + pt.log(double(v)) + pt.zeros_like(value)


def _support(prior: PriorGraph, nuisance: Tensor) -> Range:
    """Return the range of log theta, apart from atoms. Of several parts the last is the widest."""
    widest = [part for part in prior.components(nuisance) if not part.is_atom][-1]
    return Range(widest.lowest, widest.highest)


def _log_theta(name: str, prior: PriorGraph, nuisance: Tensor, dims: Any) -> Tensor:
    """Add log theta. The likelihood is not known here, so a spike needs an indicator."""
    plain = prior.family.nuisance != SHAPE and _support(prior, nuisance).is_endless
    transform = None if plain else _Unbounded(prior)
    log_theta = prior.log_theta_variable(
        f"{name}_log_theta", nuisance, None, dims=dims, default_transform=transform
    )
    parts = prior.components(nuisance)
    if not (atoms := [part for part in parts if part.is_atom]):
        return log_theta
    log_slab = log_sum([part.log_weight for part in parts if not part.is_atom])
    weights = pt.broadcast_arrays(log_slab, *(atom.log_weight for atom in atoms))
    spike = pm.Categorical(f"{name}_spike", pt.exp(pt.stack(weights, axis=-1)), dims=dims)
    for i, atom in enumerate(atoms, start=1):
        log_theta = pt.switch(pt.eq(spike, i), atom.graph.log_theta, log_theta)
    return log_theta
