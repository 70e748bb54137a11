"""The posterior of one lot among others, from the grid that they all share.

It equals the lot's own data updating `from_lots` of the others, which costs a double integral at
each value of theta. The grid is far cheaper, but holds only where the lots' posterior has its
mass. So each answer is checked, and what the grid cannot give is computed the costly way.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from pm_shrinkage.data.likelihood import Likelihood, likelihood_of
from pm_shrinkage.data.rows import Rows
from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.numerics import Array, Function
from pm_shrinkage.numerics.decay import Ends
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.peaks import Peak, edges_around
from pm_shrinkage.numerics.quadrature import log_integrate
from pm_shrinkage.numerics.special import log_sum
from pm_shrinkage.posteriors.distribution import Single, improprieties
from pm_shrinkage.posteriors.lot_grid import FRINGE, GammaMixture, Nodes, nodes_of
from pm_shrinkage.priors.kernels import Kernel, Part
from pm_shrinkage.priors.kernels.cells import batch_of
from pm_shrinkage.priors.kernels.hierarchy import Hierarchy, Totals
from pm_shrinkage.priors.kernels.mixtures import normalised
from pm_shrinkage.priors.kernels.numeric import update
from pm_shrinkage.priors.lots import FromLots, stacked_parts

# A grid is taken once the one before gives the same total, and the same density of the lot, to
# this share.
_FINENESS, _AGREEMENT = (1.0, 1.4, 2.0, 2.8), 3e-9
# Where the two are compared, in widths from the centre.
_PROBES = np.sinh(np.linspace(-2.7, 2.7, 23))
# The grid gives a mean only if its fringe holds less than this of it.
_LOG_SHARE_OF_FRINGE = np.log(1e-8)
# Stands for the fringe of a cell that has none.
_NO_FRINGE = GammaMixture(Nodes(np.array([1e6]), np.zeros(1), np.array([-1e300])), 0.0, 0.0)


class _OnGrid(NamedTuple):
    """One part of one cell of a posterior, and what the grid's outermost nodes would add to it."""

    log_weight: Array
    core: Kernel
    fringe: Kernel


class LotKernel(Kernel):
    """A lot's posterior: from the grid where that is enough, and else from the `exact` kernel."""

    def __init__(
        self, core: Kernel, fringe: Kernel, decays: Ends, exact: Callable[[], Kernel]
    ) -> None:
        self._core, self._fringe, self._decays, self._exact = core, fringe, decays, exact

    @property
    def centre(self) -> Array:
        return self._core.centre

    @property
    def width(self) -> Array:
        return np.minimum(self._core.width, 1.0)

    @property
    def decays(self) -> Ends:
        return self._decays

    @property
    def edges(self) -> np.ndarray:
        return self._core.edges

    def log_density(self, u: Array) -> Array:
        return self._core.log_density(u)

    def tails(self, u: Array) -> tuple[Array, Array]:
        return self._core.tails(u)

    def far_tails(self, u: Array) -> tuple[Array, Array]:
        return self._exact().far_tails(u)

    def quantile(self, below: Array, above: Array) -> Array:
        return self._core.quantile(below, above)

    def log_moment(self, s: Array) -> Array:
        core, fringe = self._core.log_moment(s), self._fringe.log_moment(s)
        if np.all(fringe < core + _LOG_SHARE_OF_FRINGE):
            return np.logaddexp(core, fringe)
        return self._exact().log_moment(s)

    def log_mean(self, log_g: Function, *, steep: bool = False) -> Array:
        def times_g(kernel: Kernel, u: Array) -> Array:
            return kernel.log_density(u) + log_g(u)

        log_f = partial(times_g, self._core)
        peaks: list[Peak] = self._peaks_of(log_f, steep=steep)
        core, edges = log_integrate(log_f, edges_around(log_f, peaks))
        fringe = log_integrate(partial(times_g, self._fringe), edges, tolerance=np.inf)[0]
        if np.all((fringe < core + _LOG_SHARE_OF_FRINGE) | (fringe == -np.inf)):
            return np.logaddexp(core, fringe)
        return self._exact().log_mean(log_g, steep=steep)


def _grid_of(prior: FromLots, likelihood: Likelihood, index: int, fineness: float) -> Nodes | None:
    """Return the grid for one part of one cell of a prior, given its lots and one more."""
    life, lots, own = likelihood.life, prior.lots, (likelihood.order, likelihood.log_exposure)
    every = lots.all_totals(life)
    shared = lots.left_out is not None and own == tuple(column[lots.left_out] for column in every)

    def compute() -> Nodes | None:
        totals = every if shared else Totals(*np.c_[np.array(lots.totals(life)), own])
        log_weight, typical = prior.prior.parts(life)[index]
        nodes = nodes_of(Hierarchy(totals, typical, prior.spread), fineness)
        return nodes and nodes._replace(log_weight=nodes.log_weight + log_weight)

    whose = "all" if shared else (lots.left_out, *map(float, own))
    return lots.remembered((whose, *prior.key(life), index, fineness), compute)


def _on_grid(prior: FromLots, likelihood: Likelihood, index: int) -> _OnGrid | None:
    """Return one part of one cell of a posterior, if some grid is fine enough for it."""
    if prior.spread == 0:
        return _OnGrid(
            *update(prior.unweighted_parts(likelihood.life)[index], likelihood), _NO_FRINGE
        )
    coarser = None
    for fineness in _FINENESS:
        if (nodes := _grid_of(prior, likelihood, index, fineness)) is None:
            return None
        log_total = log_sum(nodes.log_weight)
        nodes = nodes._replace(log_weight=nodes.log_weight - log_total)
        inner = nodes.log_weight > nodes.log_weight.max() - FRINGE
        core, fringe = (
            GammaMixture(nodes.where(kept), likelihood.order, likelihood.log_exposure)
            for kept in (inner, ~inner)
        )
        found = _OnGrid(log_total, core, fringe)
        if coarser and _agree(coarser, found) and not inner.all():
            return found
        coarser = found
    return None


def _agree(coarse: _OnGrid, fine: _OnGrid) -> bool:
    u = fine.core.centre + min(fine.core.width, 1) * _PROBES
    first, second = (np.exp(each.core.log_density(u)) for each in (coarse, fine))
    error = max(
        np.abs(first - second).max() / second.max(), np.abs(coarse.log_weight - fine.log_weight)
    )
    return bool(error < _AGREEMENT)


class Lot(Single):
    """The posterior of one test under `from_lots`, whose parts are on a grid."""

    def __init__(
        self,
        prior: FromLots,
        likelihood: Likelihood,
        before: list[Part],
        cells: list[list[_OnGrid]],
    ) -> None:
        self.life, self._likelihood, self.flaws = likelihood.life, likelihood, []
        self._prior = prior
        shape, parts = np.shape(before[0].log_weight), []
        for index, same in enumerate(zip(*cells, strict=True)):
            log_weights, cores, fringes = zip(*same, strict=True)
            decays = before[index].kernel.decays.times(likelihood.decays)
            exact = partial(self._exact_kernel, index)
            kernel = LotKernel(batch_of(cores, shape), batch_of(fringes, shape), decays, exact)
            parts.append(Part(np.reshape(log_weights, shape), kernel))
        self.parts, self._settled = normalised(parts), all(each.settled for _, each in before)

    @cached_property
    def _exact(self) -> Single:
        exact = Single(self._likelihood.rows, self._prior, self.life)
        for where, reason in exact.flaws:
            if np.any(where):
                raise UndefinedError(reason)
        return exact

    def _exact_kernel(self, index: int) -> Kernel:
        return self._exact.parts[index].kernel

    @property
    def settled(self) -> bool:
        return self._settled

    @cached_property
    def log_evidence(self) -> Array:  # type: ignore[override]
        return self._exact.log_evidence


def among_lots(rows: Rows, prior: FromLots, life: Lifetime) -> Single:
    """Return the posterior under `from_lots`, from a grid if the test is one more such lot."""
    likelihood, (cells, shape) = likelihood_of(rows, life), prior.cells()
    is_lot = rows.is_one_test and likelihood.conjugate and likelihood.log_exposure > -np.inf
    if is_lot and np.any(prior.spread):
        before = stacked_parts([cell.unweighted_parts(life) for cell in cells], shape)
        if not any(np.any(where) for where, _ in improprieties(before, likelihood)):
            found = [[_on_grid(cell, likelihood, i) for i in range(len(before))] for cell in cells]
            if all(map(all, found)):
                return Lot(prior, likelihood, before, found)  # type: ignore[arg-type]
    return Single(rows, prior, life)
