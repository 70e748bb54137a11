"""Special functions in log space, accurate far into both tails.

The incomplete gamma functions take the logarithm of their argument, so that it may lie outside
the range of a float.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.roots import find_root

# SciPy's incomplete gamma functions are trusted down to this value.
_TINY = 1e-280
# Above this shape, SciPy stops its series for the far left tail too soon.
_LARGE_SHAPE = 1e5
# Stirling's series for log Gamma, in odd powers of 1/x: good to 1e-16 from x = 15.
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360)
_STIRLING_FROM = 15.0
_LAGUERRE_NODES, _LAGUERRE_WEIGHTS = np.polynomial.laguerre.laggauss(20)


def log1mexp(x: Array) -> Array:
    """Return log(1 - exp(x)) for x <= 0."""
    # Each form keeps its digits on one side of -log 2.
    return np.where(x > -0.693, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def log_sum(terms: Array, axis: int = 0) -> Array:
    """Return the log of a sum of exponentials, at a tenth of the overhead of SciPy's."""
    top = np.max(terms, axis=axis, keepdims=True, initial=-np.inf)
    top = np.where(np.isfinite(top), top, 0.0)
    return np.log(np.exp(terms - top).sum(axis=axis)) + np.squeeze(top, axis)


def exp_remainder(x: Array) -> Array:
    """Return exp(x) - 1 - x without cancellation near zero."""
    series = x * x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x / 5040)))))
    return np.where(np.abs(x) < 0.01, series, np.expm1(x) - x)


def _stirling_remainder(x: Array) -> Array:
    square = 1 / (x * x)
    total: Array = 0.0
    for coefficient in reversed(_STIRLING):
        total = total * square + coefficient
    return total / x


def log_gamma_ratio(a: Array, s: Array) -> Array:
    """Return log(Gamma(a + s) / Gamma(a)); a difference of `gammaln` loses digits for large a."""
    direct = special.gammaln(a + s) - special.gammaln(a)
    large = np.minimum(a, a + s) > _STIRLING_FROM
    if not large.any():
        return direct
    a = np.asarray(a, dtype=float)
    stirling = (a + s - 0.5) * np.log1p(s / a) + s * (np.log(a) - 1)
    return np.where(large, stirling + _stirling_remainder(a + s) - _stirling_remainder(a), direct)


def log_gamma_peak(a: Array) -> Array:
    """Return the log of the greatest density of log G, for G ~ Gamma(a)."""
    a = np.asarray(a, dtype=float)
    stirling = 0.5 * np.log(a / (2 * np.pi)) - _stirling_remainder(a)
    return np.where(a > _STIRLING_FROM, stirling, a * np.log(a) - a - special.gammaln(a))


def log_gamma_density(a: Array, y: Array) -> Array:
    """Return the log density of y = log G, for G ~ Gamma(a)."""
    offset = y - np.log(a)
    return log_gamma_peak(a) - a * (np.expm1(offset) - offset)


def _continued_fraction(w: Array, z: Array) -> Array:
    """Return z times the hazard of Gamma(w), for z far above w (Legendre's fraction)."""
    terms = 24
    value = z + 2 * terms + 1 - w
    for i in range(terms, 0, -1):
        value = z + 2 * i - 1 - w - i * (i - w) / value
    return value


def _log_left_tail(w: Array, log_z: Array) -> Array:
    """Return log P(w, z) for z far below w, where the density of log z is nearly exponential."""
    z = np.exp(log_z)
    bend = z * exp_remainder(-_LAGUERRE_NODES[:, None] / (w - z))
    return log_gamma_density(w, log_z) + np.log(_LAGUERRE_WEIGHTS @ np.exp(-bend) / (w - z))


def log_tails(w: Array, log_z: Array) -> tuple[Array, Array]:
    """Return the logs of the regularised incomplete gamma functions P(w, z) and Q(w, z)."""
    if np.ndim(w) == 0 and w == 1:
        z = np.exp(log_z)
        return np.where(log_z < -40, log_z, log1mexp(-z)), -z
    w, log_z = np.broadcast_arrays(w, log_z)
    z = np.exp(log_z)
    # Compute the tail that is small, and get the other from it.
    left = z < w
    small = np.empty(z.shape)
    small[left] = special.gammainc(w[left], z[left])
    small[~left] = special.gammaincc(w[~left], z[~left])
    far = (small < _TINY) | (z < _TINY)
    np.log(small, out=small)
    if (mask := left & (far | ((w > _LARGE_SHAPE) & (small < -10)))).any():
        small[mask] = _log_left_tail(w[mask], log_z[mask])
    if (mask := far & ~left & (z < np.inf)).any():
        fraction = _continued_fraction(w[mask], z[mask])
        small[mask] = log_gamma_density(w[mask], log_z[mask]) - np.log(fraction)
    large = log1mexp(small)
    return np.where(left, small, large), np.where(left, large, small)


def log_z_hazard(w: Array, log_z: Array) -> Array:
    """Return the log of z times the hazard of Gamma(w) at z."""
    value = np.array(log_gamma_density(w, log_z) - log_tails(w, log_z)[1])
    # Ten standard deviations out, the two logs are large and nearly equal.
    if np.any(far := log_z > np.log(w + 10 * np.sqrt(w) + 30)):
        w, log_z = (np.broadcast_to(values, value.shape)[far] for values in (w, log_z))
        capped = np.minimum(log_z, 600)
        value[far] = np.log(_continued_fraction(w, np.exp(capped))) + (log_z - capped)
    return value


def log_gamma_quantile(w: Array, below: Array, above: Array) -> Array:
    """Return log z where Gamma(w) has these chances below and above z. They sum to 1."""
    z = np.where(below < 0.5, special.gammaincinv(w, below), special.gammainccinv(w, above))
    log_z = np.log(z)
    if np.any(rough := (w > _LARGE_SHAPE) & (below < 1e-4) & (z > 0)):
        for _ in range(5):
            log_p = log_tails(w, log_z)[0]
            newton = (np.log(below) - log_p) * np.exp(log_p - log_gamma_density(w, log_z))
            log_z = np.where(rough, log_z + newton, log_z)
    if np.all(z > _TINY):
        return log_z
    return np.where(z > _TINY, log_z, (np.log(below) + special.gammaln(w + 1)) / w)


def log_z_at(w: Array, log_failed: Array, log_survival: Array) -> Array:
    """Return log z where log P(w, z) and log Q(w, z) take these values, which must agree."""
    log_z = log_gamma_quantile(w, np.exp(log_failed), np.exp(log_survival))
    # A chance below exp(-600) is close to underflow, so its logarithm is matched instead.
    if np.any(early := (log_failed < -600) & (log_failed > -np.inf)):
        target = np.where(early, log_failed, -1.0)
        start = (target + special.gammaln(w + 1)) / w
        log_z = np.where(early, find_root(lambda y: log_tails(w, y)[0] - target, start), log_z)
    if np.any(late := (log_survival < -600) & (log_survival > -np.inf)):
        target = np.log(-np.where(late, log_survival, -1.0))
        root = find_root(lambda y: np.log(-log_tails(w, y)[1]) - target, target)
        log_z = np.where(late, root, log_z)
    return log_z


def log_abs_expm1(x: Array) -> Array:
    """Return log|exp(x) - 1|."""
    return np.maximum(x, 0) + log1mexp(-np.abs(x))
