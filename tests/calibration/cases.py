"""The models and censoring schemes that are calibrated, and how their data are simulated."""

import numpy as np
import pymc as pm
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage import families, plans, priors

_LIFE = pms.Guess(1.0)
_MEAN = priors.mean_matched(_LIFE, 4)
_B10 = priors.between(0.15, 0.6, pms.Quantile(0.1))
_EARLIER = [
    pms.LifeTest.type2([0.2, 0.5, 0.6], n=6),
    pms.LifeTest.type1([0.1, 0.15, 0.4, 0.7], n=5, stop=0.8),
    pms.LifeTest.type1([], n=3, stop=0.5),
]
# Every family, and every kind of proper prior.
MODELS = {
    "Exponential": (priors.mode_matched(pms.Guess(1.0, "rate"), 3), families.Exponential()),
    "Weibull(0.7)": (priors.robust(priors.mean_matched(_LIFE, 30)), families.Weibull(0.7)),
    "Rayleigh": (priors.spike_and_slab(_LIFE, _MEAN, 0.4), families.Rayleigh()),
    "Gamma(0.6)": (priors.from_bound(_LIFE, 0.4), families.Gamma(0.6)),
    "Erlang(3)": (priors.InverseGamma(2, 0.5), families.Erlang(3)),
    "Maxwell": (priors.mean_matched(pms.Guess(0.5, pms.Reliability(1)), 2.5), families.Maxwell()),
    "GeneralizedGamma(2, 1.5)": (
        priors.median_matched(_LIFE, 1),
        families.GeneralizedGamma(2, 1.5),
    ),
    "TwoParameterExponential": (
        priors.with_location(priors.InverseGamma(3, 2), upper=1),
        families.TwoParameterExponential(),
    ),
    "Weibull()": (priors.with_shape(_MEAN, lower=0.6, upper=4), families.Weibull()),
    "Weibull(), ranges": (
        priors.independent(priors.heavy_tailed(_B10), priors.between(1, 3, "shape")),
        families.Weibull(),
    ),
    "LogNormal()": (
        priors.independent(
            priors.between(0.4, 0.9, pms.Reliability(0.5)), priors.between(0.4, 1.5, "shape")
        ),
        families.LogNormal(),
    ),
    "LogLogistic()": (
        priors.independent(_B10, priors.from_distribution(stats.gamma(6, scale=0.5), "shape")),
        families.LogLogistic(),
    ),
    "Gamma()": (priors.independent(_MEAN, priors.between(0.8, 4, "shape")), families.Gamma()),
    "LogLogistic(2)": (
        priors.from_distribution(stats.weibull_min(2), "scale"),
        families.LogLogistic(2),
    ),
    "LogNormal(0.8)": (priors.from_test(_EARLIER[0], _MEAN, 0.5), families.LogNormal(0.8)),
    "Exponential, lots": (priors.from_lots(_EARLIER, _MEAN, 0.5), families.Exponential()),
}
PLANS = {
    "complete": plans.TypeII(6, 6),
    "type II": plans.TypeII(10, 3),
    "type I": plans.TypeI(8, 0.6),
    "progressive": plans.Progressive([2, 0, 3, 1]),
    "ranks": plans.Ranks(10, [2, 5, 6]),
    "inspections": plans.TypeII(10, 10),
    "late entry": None,
}
_INSPECTIONS = np.array([0, 0.4, 0.9, 1.5, np.inf])


def truths(prior, family, size, rng):
    """Draw true values from the prior, by its PyMC variable's own random function."""
    with pm.Model() as model:
        pms.to_pymc("scale", prior, "scale", family)
    names = {"scale": "scale", "shape": "scale_shape", "location": "scale_location"}
    variables = {key: model[name] for key, name in names.items() if name in model.named_vars}
    columns = pm.draw(list(variables.values()), size, random_seed=rng, mode="FAST_COMPILE")
    return [dict(zip(variables, row, strict=True)) for row in zip(*columns, strict=True)]


def _entering_late(truth, family, rng):
    """Watch eight units for a time of 0.7, from ages that each is known to have reached."""
    life, entry = family.lifetime(family.truth(truth)), rng.uniform(0, 0.8, 8)
    with np.errstate(all="ignore"):
        lives = life.time_at(life.log_survival(entry) - rng.exponential(size=len(entry)))
    lives, ends = np.maximum(lives, np.nextafter(entry, np.inf)), entry + 0.7
    return pms.LifeTest.from_events(np.minimum(lives, ends), lives <= ends, entry=entry)


def run_test(scheme, truth, family, rng):
    """Simulate a test under a scheme."""
    if scheme == "late entry":
        return _entering_late(truth, family, rng)
    test = pms.simulate(PLANS[scheme], truth, family, rng)
    if scheme != "inspections":
        return test
    counts, _ = np.histogram(test.lower, _INSPECTIONS)
    return pms.LifeTest.from_intervals(_INSPECTIONS[:-1], _INSPECTIONS[1:], counts)
