"""Maxima of a batch of smooth functions of two variables, by Newton's method.

SciPy's optimisers take one problem at a time. Here thousands climb together, and each leaves the
batch when it has arrived.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

#: Takes places of shape (2, points, problems), and the index of those problems in the batch.
Objective: TypeAlias = Callable[[np.ndarray, np.ndarray], np.ndarray]

# The functions change over distances of about 1, so differences over this step give their
# curvature to some six digits.
_STEP = 1e-3
# The centre, a step either way along each axis, and one corner for the mixed derivative.
_STENCIL = _STEP * np.array([[0, 1, -1, 0, 0, 1], [0, 0, 0, 1, -1, 1]])[..., None]
_DOUBLE_STEPS = 2 * _STENCIL[:, 1:5]
# The longest step. A step that leads downhill is tried again at a quarter of its length.
_REACH = 2.0
_MOST_STEPS = 60
# Each polishing step gains about three digits, so one this short is the last.
_POLISHED, _MOST_POLISHES = 1e-8, 5
# A curvature or a change of height that is a smaller share of the height may be only rounding.
_FLAT, _ROUNDING = 1e-8, 1e-12


class Summit(NamedTuple):
    """Where each climb ended."""

    x: np.ndarray
    y: np.ndarray
    height: np.ndarray
    #: Whether that is a peak. If not, the function rose or stayed level as far as it was followed.
    is_peak: np.ndarray


def _slopes(values: np.ndarray) -> np.ndarray:
    """Return central differences (2, problems) from the values a step either way on each axis."""
    return (values[0::2] - values[1::2]) / (2 * _STEP)


def _newton_step(values: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a step uphill, and whether the function bends down in every direction."""
    centre, east, west, north, south, corner = values
    xx, yy = 2 * centre - east - west, 2 * centre - north - south
    xy = east + north - centre - corner
    # The eigenvalues and eigenvectors of minus the Hessian.
    middle, half_gap = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    bends = np.array([middle + half_gap, middle - half_gap]) / _STEP**2
    angle = np.arctan2(2 * xy, xx - yy) / 2
    axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    # Where it bends up, Newton's own step would lead to a minimum, so the bend's sign is dropped.
    flat = _FLAT * (1 + np.abs(centre))
    along = (axes * slopes).sum(axis=1) / np.maximum(np.abs(bends), flat)
    return (axes * along[:, None]).sum(axis=0), bends[1] > flat


def climb(f: Objective, start: ArrayLike, tolerance: float) -> Summit:
    """Climb from each starting point (x, y) until a step is shorter than `tolerance`.

    That last step is still taken, so the error is about its square, or else the 1e-7 that the
    differences leave. A start that is NaN is skipped.
    """
    best, trial = np.array(start, dtype=float), np.array(start, dtype=float)
    height, is_peak = np.full(best.shape[1], -np.inf), np.zeros(best.shape[1], dtype=bool)
    active = np.flatnonzero(np.isfinite(best).all(axis=0))
    for _ in range(_MOST_STEPS):
        if not active.size:
            break
        here, before = trial[:, active], best[:, active]
        values = f(here[:, None] + _STENCIL, active)
        slopes = _slopes(values[1:5])
        step, concave = _newton_step(values, slopes)
        length, rounding = np.hypot(*step), _ROUNDING * (1 + np.abs(values[0]))
        rose = np.isfinite(length) & (values[0] >= height[active] - rounding)
        arrived = rose & concave & (length < tolerance)
        step *= np.minimum(1, _REACH / np.maximum(length, _STEP))
        gain = (slopes * step).sum(axis=0) / 2

        best[:, active] = np.where(rose, here + np.where(arrived, step, 0), before)
        height[active] = np.where(rose, values[0] + np.where(arrived, gain, 0), height[active])
        trial[:, active] = np.where(rose, here + step, before + (here - before) / 4)
        is_peak[active] = arrived
        stuck = np.where(rose, ~concave & (gain < rounding), np.hypot(*(here - before)) < 1e-9)
        active = active[~(arrived | stuck)]
    return Summit(best[0], best[1], height, is_peak)


def polish(f: Objective, summit: Summit) -> Summit:
    """Close in on each peak with slopes that are good to about 12 digits."""
    place, active = np.array([summit.x, summit.y]), np.flatnonzero(summit.is_peak)
    for _ in range(_MOST_POLISHES):
        if not active.size:
            break
        values = f(place[:, None, active] + np.concatenate([_STENCIL, _DOUBLE_STEPS], 1), active)
        # Richardson's extrapolation from steps of one and two.
        slopes = (8 * _slopes(values[1:5]) - _slopes(values[6:])) / 6
        step, concave = _newton_step(values[:6], slopes)
        place[:, active] += np.where(concave, step, 0)
        active = active[concave & (np.hypot(*step) > _POLISHED)]
    return summit._replace(x=place[0], y=place[1])
