"""Tests, priors and families to combine, and a way to run graphs without compiling them."""

import numpy as np
import pymc as pm
import pytensor
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage import Guess, LifeTest, families, priors

INTERPRETED = pytensor.compile.Mode(linker="py", optimizer=None)
QUIETLY = {"cores": 1, "progressbar": False, "random_seed": 1, "compute_convergence_checks": False}
# A survivor at time 0 says nothing, so its posterior is the prior.
NOTHING = LifeTest.from_events([0], failed=[0])
TUBES = LifeTest.type2([83.5, 221, 356, 478, 535, 632], n=200)
EVERY_KIND = LifeTest.from_intervals(
    [1.0, 2.0, 0.0, 3.0, 0.0, 0.5, 7.0, 2.5],
    [1.0, np.inf, 2.0, 4.0, np.inf, np.inf, 7.0, 2.5],
    [1, 3, 2, 2, 1, 1, 0, 2],
)
LATE = LifeTest.from_intervals(
    lower=[1.0, 2.0, 0.0, 3.0, 1.5, 0.5, 7.0, 2.5, 0.0],
    upper=[1.0, np.inf, 2.0, 4.0, np.inf, np.inf, 7.0, 2.5, 3.0],
    counts=[1, 3, 2, 2, 1, 1, 0, 2, 1],
    entry=[0.2, 1.2, 0.9, 0.0, 1.5, 0.0, 6.0, 2.5, 0.0],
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

SHAPE = priors.between(0.7, 4, of="shape")
B10, MISSION = pms.Quantile(0.1), pms.Reliability(0.5, age=1)
_B10_RANGE = priors.between(0.3, 3, of=B10)
_ON_SCALE = priors.median_matched(_SCALE, 3)
_ON_MISSION = priors.mean_matched(Guess(0.8, MISSION), 4)


def _free(life):
    return priors.independent(life, SHAPE)


def _bounded(life, lower=0.5):
    return priors.with_shape(life, lower=lower, upper=6)


# Each family of unknown shape meets each way of joining the shape, and each quantity is the
# subject of a prior in a family where it is no power of theta.
STATED = {
    "log-normal, B10": (_free(_B10_RANGE), families.LogNormal()),
    "log-normal, mean": (_free(priors.robust(priors.between(1, 9))), families.LogNormal()),
    "log-normal, mission": (_free(_ON_MISSION), families.LogNormal()),
    "log-normal, Jeffreys": (_bounded(priors.Jeffreys()), families.LogNormal()),
    "log-normal, hazard": (priors.between(0.1, 1, of=pms.Hazard(2)), families.LogNormal(0.8)),
    "log-normal, remaining": (
        priors.median_matched(Guess(2, pms.RemainingLife(1.5)), 3),
        families.LogNormal(0.8),
    ),
    "log-logistic, heavy": (_free(priors.heavy_tailed(_B10_RANGE)), families.LogLogistic()),
    "log-logistic, spike": (
        _free(priors.spike_and_slab(_SCALE, _ON_SCALE, 0.3)),
        families.LogLogistic(),
    ),
    "log-logistic, mean": (
        _bounded(priors.robust(priors.mean_matched(Guess(4), 3)), lower=1.1),
        families.LogLogistic(),
    ),
    "log-logistic, beta": (priors.robust(PRIORS["beta"]), families.LogLogistic(0.8)),
    "gamma, B10": (_free(_B10_RANGE), families.Gamma()),
    "gamma, reliability": (_free(PRIORS["beta"]), families.Gamma()),
    "gamma, matched": (_bounded(priors.mean_matched(Guess(4), 3)), families.Gamma()),
    "gamma, remaining": (_free(priors.between(1, 4, of=pms.RemainingLife(1))), families.Gamma()),
    "gamma, mission": (priors.between(0.5, 0.95, of=MISSION), families.Gamma(2.5)),
    "Weibull, Jeffreys": (_free(priors.Jeffreys()), families.Weibull()),
    "Weibull, mission": (_free(_ON_MISSION), families.Weibull()),
    "Weibull, remaining": (
        _free(priors.between(1, 4, of=pms.RemainingLife(1))),
        families.Weibull(),
    ),
    "Weibull, heavy": (_bounded(priors.heavy_tailed(_ON_SCALE, df=1)), families.Weibull()),
    "location, heavy": (
        priors.with_location(priors.heavy_tailed(priors.between(1, 9, of="scale")), upper=1.7),
        families.TwoParameterExponential(),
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


def draws_of(variable, draws=1):
    with np.errstate(all="ignore"):
        return pm.draw(variable, draws, random_seed=1, mode="FAST_COMPILE")


def assert_follows(values, exact, quantity):
    for p in (0.1, 0.5, 0.9):
        # Just past a quantile, so that an atom there counts in full.
        cut = exact.quantile(quantity, p) * (1 + 1e-8)
        count = int((values <= cut).sum())
        assert stats.binomtest(count, values.size, exact.cdf(quantity, cut)).pvalue > 1e-4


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
