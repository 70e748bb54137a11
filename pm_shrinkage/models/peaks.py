"""The exact posterior of log theta, cut into pieces that have one peak each.

Nothing found here enters the density that is sampled. It only sets a change of variable, whose
Jacobian the model includes: an error here could slow the sampler, but not bias it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from pm_shrinkage.models.pieces import KNOTS
from pm_shrinkage.numerics import Array, stack
from pm_shrinkage.priors.kernels import Kernel, Part, Point
from pm_shrinkage.priors.kernels.mixtures import normalised
from pm_shrinkage.priors.kernels.numeric import Numeric

# A dip in the log density counts as a valley from this depth, if the lesser side has this mass.
_DEEP, _SEEN = 0.1, 1e-6
# The points in each panel of the exact quadrature at which a density is looked at.
_SHARES = np.linspace(0, 1, 64, endpoint=False)
# The nearer peak lies this many of a cut's widths from it.
_WIDTHS = 3


class Piece(NamedTuple):
    """A part of a posterior, or one side of the valley in it. Its arrays end with the stations.

    The piece's share of the part at u is `log_share(side * (u - cut) / width)`.
    """

    part: int
    log_mass: Array
    #: The quantiles of log theta, at the knots of a warp.
    quantiles: np.ndarray
    #: -1 below the cut, 1 above it, and 0 for a whole part.
    side: int = 0
    cut: Array = 0.0
    width: Array = 1.0


def sharpened(distance: Array) -> Array:
    """Return the log odds of a piece's share. The cube shuts out a far peak of any height."""
    return distance + distance**3


def pieces_of(posterior: list[Part], prior: list[Part], chances: np.ndarray) -> list[Piece]:
    """Cut up a posterior that is given at some stations, each of which has a rough chance."""
    pieces, knots = [], KNOTS[:, None] + np.zeros(len(chances))
    for index, (log_weight, kernel) in enumerate(normalised(posterior)):
        if isinstance(kernel, Point):
            pieces.append(Piece(index, log_weight, kernel.log_theta + knots))
        elif halves := _halves(kernel, prior[index].kernel, np.exp(log_weight) * chances):
            pieces += [half._replace(part=index, log_mass=half[1] + log_weight) for half in halves]
        else:
            quantiles = kernel.quantile(special.ndtr(knots), special.ndtr(-knots))
            pieces.append(Piece(index, log_weight, np.asarray(quantiles)))
    return pieces


def _halves(kernel: Kernel, prior: Kernel, chances: np.ndarray) -> list[Piece]:
    """Return the two sides of the valley that matters most, or nothing if there is none."""
    if kernel.concave or not isinstance(kernel, Numeric) or not np.all(prior.proper):
        return []
    if any(np.isfinite(limit).any() for limit in kernel.limits):
        return []
    edges = kernel.edges.reshape(len(kernel.edges), 1, -1)
    grid = (edges[:-1] + np.diff(edges, axis=0) * _SHARES[:, None]).reshape(-1, edges.shape[-1])
    heights = np.asarray(kernel.log_density(grid))
    before, after = np.fmax.accumulate(heights), np.fmax.accumulate(heights[::-1])[::-1]
    depth = np.nan_to_num(np.minimum(before, after) - heights, posinf=1e3)
    lesser = np.minimum(*kernel.tails(grid)) * chances
    concern = np.where((depth > _DEEP) & (lesser > _SEEN), depth * lesser, 0.0)
    if not concern.any():
        return []
    station = concern.max(axis=0).argmax()
    u, height = grid[:, station], heights[:, station]
    low = np.where(concern[:, station] > 0, depth[:, station], 0.0).argmax()
    peaks = u[[height[:low].argmax(), low + height[low:].argmax()]]
    width = np.abs(peaks - u[low]).min() / _WIDTHS
    # At the other stations the cut keeps its place in the prior, whose tail made the valley.
    ends = u[low] + width * np.array([[-1.0], [1.0]]) + np.zeros(len(chances))
    below, above = stack(prior.tails(ends))[..., station, None]
    first, last = np.asarray(prior.quantile(below, above))
    cut, width = np.broadcast_arrays((first + last) / 2, (last - first) / 2, chances)[:2]
    if not np.all(np.isfinite(cut) & (width > 0)):
        return []
    grid = np.sort(np.r_[grid, cut + width * np.sinh(np.linspace(-8, 8, 321))[:, None]], axis=0)
    heights, halves = np.asarray(kernel.log_density(grid)), []
    for side in (-1, 1):
        share = special.log_expit(sharpened(side * (grid - cut) / width))
        log_mass, quantiles = _quantiles(grid, heights + share)
        halves.append(Piece(0, log_mass, quantiles, side, cut, width))
    return halves


def _quantiles(grid: np.ndarray, log_density: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the log mass of each column of a tabulated density, and its quantiles."""
    top = np.nanmax(log_density, axis=0)
    density = np.exp(np.fmax(log_density - top, -np.inf))
    areas = np.cumsum(np.diff(grid, axis=0) * (density[1:] + density[:-1]) / 2, axis=0)
    scores = special.ndtri(np.clip(areas / areas[-1], 1e-300, 1 - 1e-16))
    columns = [np.interp(KNOTS, *pair) for pair in zip(scores.T, grid[1:].T, strict=True)]
    return top + np.log(areas[-1]), np.column_stack(columns)
