"""Roots of a batch of functions.

SciPy's elementwise solvers cost about a millisecond a call and need the parameters gathered into
flat arguments. These take closures, and a solved cell stays put while the others finish.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from pm_shrinkage.numerics import Array, Function

_EPS = np.finfo(float).eps
# Steps triple, so the walk covers 1e38 first steps. Bisection alone closes that in 200 more.
_MOST_STEPS, _MOST_ITERATIONS = 80, 200


def find_root(
    f: Function,
    start: Array,
    step: Array = 1.0,
    *,
    lowest: Array = -np.inf,
    highest: Array = np.inf,
    tolerance: Array = 1e-14,
) -> np.ndarray:
    """Return where an increasing function crosses zero.

    Walks from `start` in growing steps until the sign changes, then closes in by Chandrupatla's
    method, which falls back on bisection at jumps and infinite values. Where there is no
    crossing between `lowest` and `highest`, the result is the limit that was reached.
    """
    b, f_b = np.broadcast_arrays(np.asarray(start, dtype=float), f(start))
    a = b
    f_a: Array = f_b
    step = np.where(f_b > 0, -1.0, 1.0) * step
    for _ in range(_MOST_STEPS):
        walking = (np.sign(f_a) * np.sign(f_b) > 0) & np.where(f_a > 0, a > lowest, a < highest)
        if not walking.any():
            break
        b, f_b = np.where(walking, a, b), np.where(walking, f_a, f_b)
        a = np.where(walking, np.clip(a + step, lowest, highest), a)
        f_a, step = f(a), step * 3

    # `a` is the newest point, `b` the other end of the bracket, `c` the point dropped last.
    done = ~(np.sign(f_a) * np.sign(f_b) < 0)
    root = np.where(np.isnan(f_a), np.nan, a)
    t = np.where(np.isfinite(f_a - f_b), np.clip(f_a / (f_a - f_b), 0.01, 0.99), 0.5)
    for _ in range(_MOST_ITERATIONS):
        if done.all():
            break
        x = np.where(done, root, a + t * (b - a))
        f_x = f(x)
        same = (f_x > 0) == (f_a > 0)
        c, f_c = np.where(same, a, b), np.where(same, f_a, f_b)
        b, f_b = np.where(same, b, a), np.where(same, f_b, f_a)
        a, f_a = x, f_x
        root = np.where(done, root, np.where(np.abs(f_b) < np.abs(f_a), b, a))
        least = (tolerance + 2 * _EPS * np.abs(root)) / np.abs(b - a)
        done = done | ~(least < 0.5) | (f_a == 0)
        xi, phi = (a - b) / (c - b), (f_a - f_b) / (f_c - f_b)
        quadratic = f_a / (f_b - f_c) * (f_c / (f_b - f_a) - (c - a) / (b - a) * f_b / (f_c - f_a))
        t = np.where((phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi), quadratic, 0.5)
        t = np.minimum(np.maximum(t, least), 1 - least)
    return root


def derivative(f: Function, x: Array, scale: Array = 1.0) -> Array:
    """Return the slope of a smooth function that changes over about `scale`, to 12 digits.

    Five points make the error the fourth power of the step, which then balances the rounding.
    """
    # The step grows far from 0, where x itself is rounded coarsely.
    step = 1e-3 * scale + 1e-6 * np.abs(x)
    return (8 * (f(x + step) - f(x - step)) - (f(x + 2 * step) - f(x - 2 * step))) / (12 * step)


def invert(
    tails: Callable[[Array], tuple[Array, Array]],
    below: Array,
    above: Array,
    start: Array,
    step: Array = 1.0,
    **limits: Array,
) -> np.ndarray:
    """Return where a distribution, given by its two tails, has these chances on either side."""
    low = below < above
    # On the probit scale most distribution functions are nearly straight lines.
    target = special.ndtri(np.minimum(below, above))

    def excess(x: Array) -> Array:
        probit = special.ndtri(np.minimum(np.maximum(np.where(low, *tails(x)), 0), 1))
        return np.where(low, probit - target, target - probit)

    return find_root(excess, start, step, **limits)
