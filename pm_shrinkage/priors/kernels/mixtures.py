"""Sums, quantiles and draws of weighted kernels."""

from __future__ import annotations

import numpy as np

from pm_shrinkage.numerics import Array, stack
from pm_shrinkage.numerics.roots import invert
from pm_shrinkage.numerics.special import log_sum
from pm_shrinkage.priors.kernels.base import Part
from pm_shrinkage.priors.kernels.closed import Point


def is_proper(parts: list[Part]) -> bool:
    """Say whether a mixture integrates to 1 in every cell."""
    return all(np.all(kernel.proper) for _, kernel in parts)


def log_total(parts: list[Part]) -> Array:
    """Return the log of the sum of the weights."""
    return log_sum(stack([part.log_weight for part in parts])) if parts[1:] else parts[0].log_weight


def weighted(parts: list[Part], log_factor: Array) -> list[Part]:
    """Multiply every weight by a factor."""
    return [Part(log_weight + log_factor, kernel) for log_weight, kernel in parts]


def normalised(parts: list[Part]) -> list[Part]:
    """Scale the weights to sum to 1."""
    if len(parts) == 1:
        return [Part(0.0, parts[0].kernel)]
    # Take the greatest off first, since a large logarithm has few digits after the point.
    parts = weighted(parts, -stack([part.log_weight for part in parts]).max(axis=0))
    return weighted(parts, -log_total(parts))


def mixture_quantile(parts: list[Part], below: Array, above: Array, *, far: bool = False) -> Array:
    """Return the log theta that has these chances on either side. `far` is for small chances."""
    last = parts[-1].kernel
    root = last.quantile(below, above)
    if len(parts) == 1 and not far:
        return root

    def tails(u: Array) -> tuple[Array, Array]:
        lower: Array = 0.0
        upper: Array = 0.0
        for log_weight, kernel in parts:
            sides = kernel.far_tails(u) if far else kernel.tails(u)
            lower = lower + np.exp(log_weight) * sides[0]
            upper = upper + np.exp(log_weight) * sides[1]
        return lower, upper

    root = invert(tails, below, above, root, last.width)
    for _, kernel in parts:
        if isinstance(kernel, Point):
            root = np.where(np.abs(root - kernel.centre) < 1e-12, kernel.centre, root)
    return root


def draw_log_theta(parts: list[Part], which: Array, chance: Array) -> Array:
    """Turn two uniform numbers into a draw from a mixture."""
    draw: Array = np.nan
    passed: Array = 0.0
    for log_weight, kernel in parts:
        draw = np.where(which >= passed, kernel.quantile(chance, 1 - chance), draw)
        passed = passed + np.exp(log_weight)
    return draw
