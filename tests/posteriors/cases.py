"""Families, kinds of censoring and kinds of prior, each as the package and the oracle take it."""

from functools import cache

import numpy as np
from scipy import optimize, special

import pm_shrinkage as pms
from pm_shrinkage import families, priors
from tests.posteriors.oracle import Oracle, beta_on_reliability, inverse_gamma, solve

TIMES = np.array([1.4, 2.1, 2.8, 3.4, 4.0])
SHAPES, LOCATIONS = (0.6, 6), (0.1, 3)

FAMILIES = {
    "exponential": (families.Exponential(), {}),
    "weibull": (families.Weibull(0.8), {"v": 0.8}),
    "rayleigh": (families.Rayleigh(), {"v": 2}),
    "gamma": (families.Gamma(0.6), {"w": 0.6}),
    "erlang": (families.Erlang(3), {"w": 3}),
    "maxwell": (families.Maxwell(), {"w": 1.5, "v": 2}),
    "generalized": (families.GeneralizedGamma(2.5, 1.3), {"w": 2.5, "v": 1.3}),
    "shape": (families.Weibull(), {"shape": SHAPES}),
    "location": (families.TwoParameterExponential(), {"location": LOCATIONS}),
}


def censored(unit=1.0):
    """Return a test of each kind, with its times multiplied by `unit`."""
    times, test = TIMES * unit, pms.LifeTest
    return {
        "complete": test.complete(times),
        "type2": test.type2(times, 20),
        "type1": test.type1(times, 9, 5 * unit),
        "ranks": test.from_ranks(times[:4], [2, 3, 6, 7], 10),
        "progressive": test.progressive(times, [2, 0, 1, 0, 3]),
        "field": test.from_events(np.r_[times, 0.5 * unit, unit], [1, 1, 0, 1, 1, 0, 0]),
        "inspections": test.from_intervals(
            np.array([0, 1, 3, 6]) * unit, np.array([2, 3, 6, np.inf]) * unit, [1, 2, 2, 3]
        ),
        "none failed": test.type1([], 4, 3 * unit),
    }


def _matched(match, of, guess, strength):
    def parts(w, v):
        u = solve(of, guess, w, v)[0]
        s = -1 if of == "rate" else 1 / v
        shift = {
            "mode": lambda: np.log(strength + s),
            "mean": lambda: -np.log(special.poch(strength, -s)) / s,
            "median": lambda: np.log(special.gammaincinv(strength, 0.5)),
        }[match]()
        return [(1, inverse_gamma(strength, u + shift))]

    return parts


def _beta(a, b):
    return lambda w, v: [(1, beta_on_reliability(a, b, 2, w, v))]


def _spiked(of, slab):
    return lambda w, v: [(0.3, solve(of, 5, w, v)[0]), (0.7, slab(w, v)[0][1])]


def _robust(of, guess, strength):
    parts = [_matched("median", of, guess, each) for each in (strength, 1)]
    return lambda w, v: [(0.8, parts[0](w, v)[0][1]), (0.2, parts[1](w, v)[0][1])]


def prior_kinds(of="mean_life", unit=1.0):
    """Return each kind of prior, and the oracle's version of it for a unit of 1."""
    guess, chance = pms.Guess(5 * unit, of), pms.Guess(0.8, pms.Reliability(2 * unit))
    median_a = optimize.brentq(lambda a: special.betainc(a, 4.5, 0.8) - 0.5, 1, 99, xtol=1e-14)
    slab = priors.mode_matched(guess, 4)
    return {
        "mode": (slab, _matched("mode", of, 5, 4)),
        "mean": (priors.mean_matched(guess, 5), _matched("mean", of, 5, 5)),
        "beta mode": (priors.mode_matched(chance, 6), _beta(21, 6)),
        "beta median": (priors.median_matched(chance, 4.5), _beta(median_a, 4.5)),
        "spike": (priors.spike_and_slab(guess, slab, 0.3), _spiked(of, _matched("mode", of, 5, 4))),
        "robust": (
            priors.robust(priors.median_matched(pms.Guess(40 * unit, of), 12)),
            _robust(of, 40, 12),
        ),
        "jeffreys": (priors.Jeffreys(), lambda w, v: [(1, lambda u: 0 * u - np.log(v))]),
    }


def exact(family, kind, censoring, unit=1.0):
    """Return the package's posterior."""
    prior = prior_kinds("scale" if family == "location" else "mean_life", unit)[kind][0]
    if family == "shape":
        prior = priors.with_shape(prior, lower=SHAPES[0], upper=SHAPES[1])
    if family == "location":
        prior = priors.with_location(prior, lower=LOCATIONS[0] * unit, upper=LOCATIONS[1] * unit)
    return pms.posterior(censored(unit)[censoring], prior, FAMILIES[family][0])


@cache
def oracle(family, kind, censoring):
    """Return the brute-force posterior."""
    prior = prior_kinds("scale" if family == "location" else "mean_life")[kind][1]
    return Oracle(censored()[censoring], prior, **FAMILIES[family][1])


def is_valid(family, kind, censoring):
    """Leave out an improper posterior, and a Beta prior with a location."""
    if kind == "jeffreys":
        return censoring != "none failed"
    return not (family == "location" and kind.startswith("beta"))
