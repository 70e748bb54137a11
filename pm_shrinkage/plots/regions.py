"""Regions of two parameters that a distribution or the likelihood favours, as numbers to draw.

A region is found on a mesh of the second parameter and log theta, where densities are known. Its
outline can then be drawn for any two quantities, and holds the same probability in all.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from pm_shrinkage.data.likelihood import likelihood_of
from pm_shrinkage.data.rows import Rows
from pm_shrinkage.families import Family
from pm_shrinkage.numerics import stack
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.plots.curves import scale_of
from pm_shrinkage.posteriors.outer import Outer
from pm_shrinkage.priors.kernels import Point
from pm_shrinkage.priors.kernels.mixtures import mixture_quantile, normalised
from pm_shrinkage.quantities import LOCATION, Quantity

#: The probabilities of the regions, from the outermost in.
LEVELS = np.array([0.9, 0.5])
# The mesh's lines, as normal scores of a distribution, and in widths from a likelihood's peak.
_PROBITS, _WIDTHS = np.linspace(-3.6, 3.6, 131), np.sinh(np.linspace(-5.5, 5.5, 161))
# The likelihood's peak is sought among these log shapes.
_LOG_SHAPES = np.linspace(-4, 6, 101)
_LINES = 120


class Regions(NamedTuple):
    """Lives on a mesh, a height for each, and the heights that bound the regions."""

    lives: Lifetime
    height: np.ndarray
    levels: np.ndarray


def probable(distribution: Outer, second: Quantity) -> Regions:
    """Return the regions of highest density in the log scale and the log shape, or the location.

    Point masses of theta are left out, so the probabilities are those of the rest.
    """
    scale, chances = scale_of(second), special.ndtr(_PROBITS)
    # Lines that are evenly spaced serve the tails, and a few quantiles serve a narrow peak.
    marks = scale.position(distribution.quantile(second, chances[::13], chances[::-13]))
    between = np.interp(np.linspace(0, 10, _LINES), np.arange(11), marks)
    positions = (between + np.linspace(marks[0], marks[-1], _LINES)) / 2
    x = distribution._coordinate(scale.value(positions))
    parts, life = distribution.given(x)
    parts = [part for part in parts if not isinstance(part.kernel, Point)]
    u = mixture_quantile(normalised(parts), chances[:, None], chances[::-1, None]) + 0 * x
    terms = stack(weight + kernel.log_density(u) for weight, kernel in parts)
    log_density = np.logaddexp.reduce(terms)
    # The density of x becomes that of the position, and that of u = v log scale that of log scale.
    height = np.exp(log_density) * np.abs(np.gradient(x, positions)) * life.v
    mass = np.nan_to_num(height * np.gradient(u, axis=0) / life.v * np.gradient(positions))
    order = np.argsort(-np.nan_to_num(height), axis=None)
    held = np.cumsum(mass.ravel()[order]) / mass.sum()
    levels = height.ravel()[order][np.searchsorted(held, LEVELS)]
    # Where the prior stops, an outline follows its bound. A rim of zeros closes it there.
    rim = np.clip(np.arange(-1, _LINES + 1), 0, _LINES - 1)
    lives = life.mapped(lambda values: values[rim]).at(np.pad(u, 1, mode="edge"))
    return Regions(lives, np.pad(height, 1), levels)


def likely(rows: Rows, family: Family) -> Regions:
    """Return the regions in which the likelihood is at least 1 - level times its greatest.

    With two parameters, those are large-sample confidence regions of these levels.
    """

    def on_mesh(positions: np.ndarray) -> tuple[Lifetime, np.ndarray]:
        life = family.given(positions if family.nuisance == LOCATION else np.exp(positions))
        likelihood = likelihood_of(rows.condensed(np.min(life.z_scale), timed=True), life)
        peak = likelihood.peak()
        centre = np.where(np.isnan(peak), likelihood.start, peak)
        u = centre + likelihood.width * _WIDTHS[:, None]
        return life.at(u), np.fmax(likelihood.constant + likelihood.theta_term(u), -np.inf)

    positions = _LOG_SHAPES
    if family.nuisance == LOCATION:
        positions = np.linspace(0, 1 - 1e-9, _LINES) * (rows.first if rows.failures else rows.last)
    for _ in range(2):
        profile = on_mesh(positions)[1].max(axis=0)
        [kept] = np.nonzero(profile >= profile.max() + np.log(1 - LEVELS[0]) - 1)
        ends = positions[[max(kept[0] - 1, 0), min(kept[-1] + 1, len(positions) - 1)]]
        positions = np.linspace(ends[0], ends[1], _LINES)
    lives, log_height = on_mesh(positions)
    return Regions(lives, np.exp(log_height - log_height.max()), 1 - LEVELS)
