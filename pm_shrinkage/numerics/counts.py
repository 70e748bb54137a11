"""Mixtures of sums of binomial counts, by their characteristic functions."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import fft

#: Tails and frequencies are cut where they have fallen to exp(-35), which is 6e-16.
_DEPTH = 35.0
_VALUES_PER_CALL = 2**18
# The longest table of probabilities, which takes 160 MB.
_MOST_COUNTS = 20_000_000

# Gives each group's chance (along the last axis) for some of the mixture's components.
Chances = Callable[[np.ndarray], np.ndarray]


def _log_characteristic(chances: np.ndarray, sizes: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Return the sum over the groups of size log(1 + chance z), where z = exp(i t) - 1."""
    z = np.expm1(1j * t)
    ratio = max(chances.max() * np.abs(z[-1]), 1e-300)
    if ratio > 0.5:
        p = chances[..., None]
        modulus = np.log1p(-np.minimum(p * (1 - p) * np.abs(z) ** 2, 1 - 1e-16)) / 2
        return sizes @ modulus + 1j * (sizes @ np.arctan2(p * z.imag, 1 + p * z.real))
    # The logarithm's series needs only the sums of the chances' powers, which is far cheaper.
    orders = np.arange(1, 2 + int((_DEPTH + np.log(sizes.sum())) / -np.log(ratio)))
    power, sums = np.ones_like(chances), np.empty((len(chances), len(orders)))
    for column in sums.T:
        power *= chances
        column[:] = power @ sizes
    return sums @ (-((-z) ** orders[:, None]) / orders[:, None])


def moments(chances: Chances, sizes: np.ndarray, components: int) -> np.ndarray:
    """Return the mean and the variance of each component, stacked."""
    found = np.empty((2, components))
    for chunk in _chunks(np.arange(components), len(sizes)):
        p = chances(chunk)
        found[:, chunk] = p @ sizes, (p * (1 - p)) @ sizes
    return found


def _chunks(indices: np.ndarray, values_each: int) -> list[np.ndarray]:
    return np.array_split(
        indices, min(len(indices), 1 + len(indices) * values_each // _VALUES_PER_CALL)
    )


def require_tabulable(count: float) -> None:
    """Refuse a count that is too large for a table of its probabilities."""
    if count > _MOST_COUNTS:
        raise ValueError(
            f"counts must be small enough that at most {_MOST_COUNTS:,} units can fail, got a "
            f"fleet in which {count:,.0f} might. Forecast a sample of it, and scale that up."
        )


def mixed_binomial_sums(weights: np.ndarray, chances: Chances, sizes: np.ndarray) -> np.ndarray:
    """Return P(0), P(1), ... of a count, as far as the rest is below rounding.

    In each component, which has one of the `weights`, the count is a sum of independent binomials
    of these `sizes`. Components that lie close together share a short window of counts, and one
    inverse Fourier transform of their weighted characteristic functions.
    """
    mean, variance = moments(chances, sizes, len(weights))
    # By Bernstein's inequality, a count is further than this from its mean with chance exp(-35).
    reach = _DEPTH / 3 + np.sqrt(_DEPTH**2 / 9 + 2 * _DEPTH * variance)
    first = np.maximum(np.floor(mean - reach), 0)
    last = np.minimum(np.ceil(mean + reach), np.round(sizes.sum()))
    require_tabulable(last.max())
    level = np.round(2 * np.log2(reach))
    window = level + 1j * np.floor(2 * mean / 2 ** (level / 2))
    order = np.argsort(window)
    masses = np.zeros(int(last.max()) + 1)
    for members in np.split(order, np.flatnonzero(np.diff(window[order])) + 1):
        start, stop = int(first[members].min()), int(last[members].max()) + 1
        length = fft.next_fast_len(stop - start, real=True)
        t = 2 * np.pi * np.arange(length // 2 + 1) / length
        # The characteristic function is at most exp(-2 variance sin^2(t / 2)) in size.
        t = t[2 * variance[members].min() * np.sin(t / 2) ** 2 < _DEPTH]
        total = np.zeros(len(t), dtype=complex)
        for chunk in _chunks(members, len(sizes) * len(t) // 8 + len(t)):
            log_values = _log_characteristic(chances(chunk), sizes, t)
            total += weights[chunk] @ np.exp(log_values - 1j * t * start)
        masses[start:stop] += fft.irfft(total.conj(), length)[: stop - start]
    masses = np.maximum(masses, 0.0)
    return masses / masses.sum()
