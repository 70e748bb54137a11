"""The models and censoring schemes that are calibrated, and how their data are simulated."""

import numpy as np
import pymc as pm

import pm_shrinkage as pms
from pm_shrinkage import families, plans, priors

_LIFE = pms.Guess(1.0)
_MEAN = priors.mean_matched(_LIFE, 4)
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
}
PLANS = {
    "complete": plans.TypeII(6, 6),
    "type II": plans.TypeII(10, 3),
    "type I": plans.TypeI(8, 0.6),
    "progressive": plans.Progressive([2, 0, 3, 1]),
    "ranks": plans.Ranks(10, [2, 5, 6]),
    "inspections": plans.TypeII(10, 10),
}
_INSPECTIONS = np.array([0, 0.4, 0.9, 1.5, np.inf])


def truths(prior, family, size, rng):
    """Draw true values from the prior, by its PyMC variable's own random function."""
    with pm.Model() as model:
        pms.to_pymc("mean_life", prior, "mean_life", family)
    names = {"mean_life": "mean_life"}
    names |= {name: f"mean_life_{name}" for name in ("shape", "location")}
    variables = {key: model[name] for key, name in names.items() if name in model.named_vars}
    columns = pm.draw(list(variables.values()), size, random_seed=rng, mode="FAST_COMPILE")
    return [dict(zip(variables, row, strict=True)) for row in zip(*columns, strict=True)]


def run_test(scheme, truth, family, rng):
    """Simulate a test under a scheme."""
    test = pms.simulate(PLANS[scheme], truth, family, rng)
    if scheme != "inspections":
        return test
    counts, _ = np.histogram(test.lower, _INSPECTIONS)
    return pms.LifeTest.from_intervals(_INSPECTIONS[:-1], _INSPECTIONS[1:], counts)
