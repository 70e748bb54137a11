"""Integrals of a batch of functions."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage.exceptions import ApproximationWarning
from pm_shrinkage.numerics import Array, Function, pad, stack
from pm_shrinkage.numerics.panels import TO_SERIES, WEIGHTS, at_nodes, contract, refine, unflatten
from pm_shrinkage.numerics.peaks import Peak, ladder, merged

# The integral, and the last three terms of the series, which bound its error with room to spare.
_RULE = np.vstack([WEIGHTS, TO_SERIES[-3:]])

_ROUGH = ContextVar("rough", default=False)


@contextmanager
def roughly() -> Iterator[None]:
    """Do not warn of integrals that do not settle, where they only show where to look."""
    token = _ROUGH.set(True)
    try:
        yield
    finally:
        _ROUGH.reset(token)


def _rule(values: np.ndarray, half: Array) -> tuple[Array, Array]:
    terms = contract(_RULE, values)
    return terms[0] * half, np.abs(terms[1:]).sum(axis=0) * half


def integrate(
    f: Callable[[np.ndarray], Sequence[Array]],
    edges: np.ndarray,
    tolerance: Array,
    cells: int = 1,
    floors: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Integrate the outputs of `f` across sorted `edges`. Return them and their errors, stacked.

    The tolerance is relative to the integral of each output's absolute value. `cells` is the
    size of the batch, where that exceeds what the edges show. With `floors`, only that many
    outputs are judged, and each is allowed its floor besides.
    """

    def measure(nodes: np.ndarray, half: np.ndarray) -> np.ndarray:
        flat = nodes.reshape(-1, *nodes.shape[2:])
        entries = []
        for output in f(flat):
            if np.ndim(output) == 0 and output == 0:
                entries += [0 * half] * 3
                continue
            values = unflatten(output, flat)
            entries += [*_rule(values, half), contract(WEIGHTS, np.abs(values)) * half]
        return np.where(half > 0, stack(entries), 0.0)

    def judge(kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        judged, extra = (None, 0.0) if floors is None else (len(floors), floors[:, None])
        error, size = kept[1::3][:judged], kept[2::3][:judged]
        allowed = tolerance * size.sum(axis=1, keepdims=True) + extra + 1e-300
        return np.fmax.reduce(error / allowed), np.fmax.reduce(error / size)

    totals = refine(measure, judge, edges, cells)[2].sum(axis=1)
    return totals[::3], totals[1::3]


def log_integrate(
    log_f: Function, edges: np.ndarray, cells: int = 1, tolerance: Array = 1e-11
) -> tuple[np.ndarray, np.ndarray]:
    """Return the log of the integral of exp(log_f) across `edges`, and the edges it needed."""

    def measure(nodes: np.ndarray, half: np.ndarray) -> np.ndarray:
        logs = np.where(half > 0, at_nodes(log_f, nodes), -np.inf)
        top = logs.max(axis=0)
        return np.stack([top, *_rule(np.exp(logs - np.where(np.isinf(top), 0, top)), half)])

    def rescaled(kept: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        top = kept[0].max(axis=0)
        return top, *(kept[1:] * np.exp(kept[0] - np.where(np.isinf(top), 0, top)))

    def judge(kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        top, value, error = rescaled(kept)
        # A large logarithm has only so many digits after the point.
        allowed = (tolerance + 4e-16 * np.abs(top)) * value.sum(axis=0)
        return error / allowed, error / value

    lower, upper, kept = refine(measure, judge, edges, cells)
    top, value, error = rescaled(kept)
    total = value.sum(axis=0)
    allowed = (1e-6 + 250 * tolerance + 1e-13 * np.abs(top)) * total
    if np.any(error.sum(axis=0) > allowed) and not _ROUGH.get():
        _checks.warn(
            "An integral did not settle: the result may have fewer than 6 good digits.",
            ApproximationWarning,
        )
    used = np.sort(np.concatenate([lower, upper.max(axis=0, keepdims=True)]), axis=0)
    return np.where(np.isinf(top), top, top + np.log(total)), used


def with_breaks(edges: np.ndarray, breaks: Sequence[Array]) -> np.ndarray:
    """Add edges where a function jumps or kinks. Those outside the range are dropped."""
    clipped = [np.fmin(np.fmax(point, edges[0]), edges[-1]) for point in breaks]
    inner = [point for point in clipped if np.any((point > edges[0]) & (point < edges[-1]))]
    return np.sort(stack([*edges, *inner]), axis=0) if inner else edges


def rounding(log_size: Array) -> Array:
    """Return the relative error of a number that was computed as this logarithm."""
    return np.where(np.isfinite(log_size), 1e-15 * np.abs(log_size), 0.0)


def log_noisy_mean(
    log_f: Function, log_density: Function, noise: Array, edges: np.ndarray, cells: int = 1
) -> Array:
    """Return the log of the integral of exp(log_f), which has a noisy density as a factor.

    The noise cancels when the density is integrated at the same nodes and divided out.
    """
    value, used = log_integrate(log_f, edges, cells, 1e-11 + noise)
    if np.all(noise < 1e-11):
        return value
    log_mass = log_integrate(log_density, used, cells, np.inf)[0]
    # Further from 1 than the noise explains, the nodes have only missed some of the density.
    return value - np.where(np.abs(log_mass) < 4 * noise, log_mass, 0.0)


def log_tail_integral(
    log_f: Function,
    start: Array,
    step: Array,
    support: tuple[Array, Array] = (-np.inf, np.inf),
    peaks: Sequence[Peak] = (),
) -> Array:
    """Return the log of the integral of exp(log_f) from `start` outward, as `step` points.

    The function falls that way, apart from any `peaks` that lie there.
    """
    start = start + np.zeros(np.broadcast_shapes(np.shape(log_f(start)), np.shape(step)))
    # The first panel is as wide as the function takes to fall by one e-fold, or else one step.
    fall = np.abs(log_f(start) - log_f(start + step / 64)) * 64
    width = np.abs(step) / np.clip(np.nan_to_num(fall), 1, 1e6)
    limits = np.where(step > 0, start, support[0]), np.where(step > 0, support[1], start)
    edges = [ladder(log_f, start, width, *limits)]
    for peak in peaks:
        edges.append(
            ladder(log_f, np.clip(peak.centre, *limits), np.minimum(peak.width, 1), *limits)
        )
    return log_integrate(log_f, merged(edges))[0]


def fitted(edges: np.ndarray, shape: tuple[int, ...]) -> tuple[np.ndarray, int]:
    """Lay edges out for a batch of this shape, and count its cells."""
    return pad(edges, max(len(shape), edges.ndim - 1)), math.prod(shape)
