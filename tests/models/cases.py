"""Tests, priors and families to combine, and a way to run graphs without compiling them."""

import numpy as np
import pymc as pm
import pytensor

import pm_shrinkage as pms
from pm_shrinkage import Guess, LifeTest, families, priors

INTERPRETED = pytensor.compile.Mode(linker="py", optimizer=None)
QUIETLY = {"cores": 1, "progressbar": False, "random_seed": 1, "compute_convergence_checks": False}
TUBES = LifeTest.type2([83.5, 221, 356, 478, 535, 632], n=200)
EVERY_KIND = LifeTest.from_intervals(
    [1.0, 2.0, 0.0, 3.0, 0.0, 0.5, 7.0, 2.5],
    [1.0, np.inf, 2.0, 4.0, np.inf, np.inf, 7.0, 2.5],
    [1, 3, 2, 2, 1, 1, 0, 2],
)
TESTS = {
    "complete": LifeTest.complete([1.2, 2.0, 2.0, 5.5]),
    "type II": LifeTest.type2([1.4, 2.1, 2.8, 3.4, 4.0], n=20),
    "type I": LifeTest.type1([1.1, 2.5, 2.7], n=9, stop=3),
    "no failures": LifeTest.type1([], n=3, stop=2),
    "progressive": LifeTest.progressive([1.2, 1.8, 3.3], removed=[2, 0, 3]),
    "ranks": LifeTest.from_ranks([1.3, 2.0, 4.2], ranks=[2, 3, 6], n=8),
    "inspections": LifeTest.from_intervals([0, 1.5, 3], [1.5, 3, np.inf], [2, 1, 7]),
    "every kind": EVERY_KIND,
}
FAMILIES = [
    families.Exponential(),
    families.Weibull(0.7),
    families.Rayleigh(),
    families.Gamma(0.6),
    families.Erlang(3),
    families.Maxwell(),
    families.GeneralizedGamma(2.5, 1.3),
    families.TwoParameterExponential(),
    families.Weibull(),
]
_SCALE = Guess(3, "scale")
PRIORS = {
    "Jeffreys": priors.Jeffreys(),
    "Quasi": priors.Quasi(2, 1.5),
    "beta": priors.mean_matched(Guess(0.8, pms.Reliability(1)), 2.5),
    "mode": priors.mode_matched(_SCALE, 3),
    "bound": priors.from_bound(_SCALE, 1),
    "spike": priors.spike_and_slab(_SCALE, priors.InverseGamma(3, 8), 0.4),
    "robust": priors.robust(priors.median_matched(_SCALE, 20)),
    "robust spike": priors.robust(
        priors.spike_and_slab(_SCALE, priors.mean_matched(Guess(5, "scale"), 4), 0.3)
    ),
}


def covering(prior, family):
    """Extend a prior to the family's shape or location."""
    if family.nuisance == "shape":
        return priors.with_shape(prior, lower=0.5, upper=6)
    if family.nuisance == "location":
        on_scale = all(guess.quantity == "scale" for guess in prior.guesses)
        return priors.with_location(prior if on_scale else PRIORS["mode"], lower=0.1, upper=1.7)
    return prior


def interpret(inputs, outputs):
    """Return a graph as a function, run by NumPy without rewrites."""
    function = pytensor.function(inputs, outputs, mode=INTERPRETED, on_unused_input="ignore")
    return np.errstate(all="ignore")(lambda *values: function(*values))


def scaled(test, unit):
    """Return the same rows in another unit of time."""
    return LifeTest.from_intervals(test.lower * unit, test.upper * unit, test.counts)


def uncompiled():
    """Return a context in which nothing is compiled, not even the body of a loop."""
    return pytensor.config.change_flags(mode="FAST_COMPILE", cxx="")


def terms_of(dist, test):
    """Return the graph of each unit's log likelihood."""
    with pm.Model() as model:
        pms.CensoredLife("life", dist, observed=test)
    return model.logp(sum=False)[0]


@np.errstate(all="ignore")
def scipy_terms(life, test):
    """Return each unit's log likelihood under a SciPy distribution."""
    lower, upper = np.maximum(test.lower, test.entry), test.upper
    survived = np.where(lower > 0, life.logsf(lower), 0)
    failed = np.where(lower > 0, life.logcdf(lower), -np.inf)
    by_survival = survived + np.log(-np.expm1(life.logsf(upper) - survived))
    by_cdf = life.logcdf(upper) + np.log(-np.expm1(failed - life.logcdf(upper)))
    terms = np.select(
        [lower == upper, np.isinf(upper), survived < np.log(0.5)],
        [life.logpdf(lower), survived, by_survival],
        by_cdf,
    )
    return np.repeat(terms - np.where(test.entry > 0, life.logsf(test.entry), 0), test.counts)
