"""Likelihoods, fits and sampling laws written with SciPy alone, to check the estimators against."""

from itertools import pairwise

import numpy as np
from scipy import integrate, optimize, stats

import pm_shrinkage as pms
from pm_shrinkage.data.simulation import ranked
from pm_shrinkage.estimators.design import Design

TWO = pms.families.TwoParameterExponential()
WEIBULL = pms.families.Weibull()
SHIFTED = pms.LifeTest.type2([80.2, 80.5, 80.9, 81.1, 81.6, 81.9, 82.3, 82.8, 83.0, 83.4], n=30)
TIMES = np.array([1.4, 2.1, 2.8, 3.4, 4.0])
CENSORED = {
    "complete": pms.LifeTest.complete(TIMES),
    "type II": pms.LifeTest.type2(TIMES, 20),
    "type I": pms.LifeTest.type1(TIMES, 20, 4.5),
    "left": pms.LifeTest.from_ranks(TIMES, [4, 5, 6, 7, 8], 8),
    "multiply": pms.LifeTest.from_ranks(TIMES, [2, 3, 6, 7, 11], 14),
    "progressive": pms.LifeTest.progressive(TIMES, [2, 0, 3, 0, 1]),
    "field": pms.LifeTest.from_events([0.5, *TIMES, 3, 9], [0, 1, 1, 1, 1, 1, 0, 0]),
    "inspected": pms.LifeTest.from_intervals([1, 2, 3, 5], [2, 3, 5, np.inf], [2, 4, 3, 5]),
    "mixed": pms.LifeTest.from_intervals(
        [0, 0.4, 1.5, 2.5, 3, 4], [2, np.inf, 3, 2.5, 3, np.inf], [1, 3, 2, 1, 2, 6]
    ),
}


def distribution(family, theta, other=None):
    """Return the SciPy distribution, given the shape or location if the family has one."""
    if family == TWO:
        return stats.expon(other, theta)
    w, v = powers(family)[0], other or powers(family)[1]
    return stats.gengamma(w, v, scale=theta ** (1 / v))


def log_likelihood(test, family, theta, other=None):
    if family == TWO:
        law, shapes = stats.expon, {"loc": other, "scale": theta}
    else:
        v = other or powers(family)[1]
        law, shapes = stats.gengamma, {"a": powers(family)[0], "c": v, "scale": theta ** (1 / v)}
    with np.errstate(all="ignore"):
        chances = law.sf(test.lower, **shapes) - law.sf(test.upper, **shapes)
        terms = np.where(test.lower == test.upper, law.pdf(test.lower, **shapes), chances)
        return max(-1e9, test.counts @ np.log(terms))


def maximum(f, lower, upper):
    """Return where a function with one peak is highest, perhaps at an end, and its value there."""
    found = optimize.minimize_scalar(
        lambda x: -f(x), bounds=(lower, upper), method="bounded", options={"xatol": 1e-9}
    )
    return max((found.x, -found.fun), (lower, f(lower)), (upper, f(upper)), key=lambda p: p[1])


def best_theta(test, family, other=None):
    v = other if family == WEIBULL else family.standard_lifetime.v
    log_scale, value = maximum(lambda u: log_likelihood(test, family, np.exp(v * u), other), -1, 6)
    return np.exp(v * log_scale), value


def other_range(test, family):
    return (0, test.upper.min()) if family == TWO else (0.3, 8)


def fit(test, family):
    """Return theta, the other parameter and the log likelihood at the maximum."""
    other = None
    if family.nuisance:
        other, _ = maximum(lambda x: best_theta(test, family, x)[1], *other_range(test, family))
    theta, value = best_theta(test, family, other)
    return theta, other, value


def expect(f, law, breaks=()):
    """Integrate over a SciPy distribution."""
    edges = sorted({0, law.median(), law.isf(1e-6), *(b for b in breaks if b > 0), np.inf})
    return sum(
        integrate.quad(lambda x: f(x) * law.pdf(x), a, b, epsabs=0, epsrel=1e-11)[0]
        for a, b in pairwise(edges)
    )


def rule(edges, order=24):
    """Return Gauss-Legendre nodes and weights across some edges."""
    x, w = np.polynomial.legendre.leggauss(order)
    edges = np.unique(edges)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (x + 1)).ravel(), (half * w).ravel()


def shifted_nodes(n, r, location, theta, t):
    """Return first failures, times on test after them, and weights, split where R(t) kinks."""
    wait = max(n * (t - location) / theta, 0)
    waits, outer = rule([0, 1, 4, 12, 40, min(wait, 40)], 16)
    nodes = []
    for first, weight in zip(location + waits * theta / n, outer * np.exp(-waits), strict=True):
        kink = max(t - first, 0) / theta
        s, inner = rule([0, 0.01, 0.1, 1, r / 2, r, 2 * r, 4 * r + 40, kink], 16)
        nodes.append([first + 0 * s, theta * s, weight * inner * stats.gamma.pdf(s, r - 1)])
    return np.concatenate(nodes, axis=1)


def shifted_batch(n, r, first, excess):
    """Return type II tests with these first failures and these times on test after them."""
    times = np.stack([first] + [first + excess / (n - 1)] * (r - 1), axis=-1)
    plan = pms.plans.TypeII(n, r)
    return pms.estimators.Sample(Design(plan, TWO), ranked(plan, times))


def spacing_weights(estimator, n, ranks):
    """Return the weights of the exponential spacings in an estimator that is linear in them."""
    steps = np.arange(1, ranks[-1] + 1)
    return np.array(
        [
            pms.estimate(
                pms.LifeTest.from_ranks((np.array(ranks) >= j) / (n - j + 1), ranks, n),
                estimator,
                "theta",
            )
            for j in steps
        ]
    )


def powers(family):
    """Return the w and v for which X^v / theta is Gamma(w). An unknown v is None."""
    life = family.standard_lifetime
    return life.gamma_shape, None if family.nuisance == "shape" else life.v
