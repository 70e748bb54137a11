"""A further family costs one standard distribution, one family and one graph: here the Frechet."""

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import special, stats

import pm_shrinkage as pms
from pm_shrinkage.families import Shaped
from pm_shrinkage.models import life, standard
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.standard import EXTREME_VALUE, Standard


class LargestExtremeValue(Standard):
    """The mirror image of the Weibull's standard distribution."""

    def log_density(self, z):
        return -z - np.exp(-z)

    def slope(self, z):
        return np.expm1(-z)

    def log_tails(self, z):
        return EXTREME_VALUE.log_tails(-z)[::-1]

    def log_hazard(self, z):
        return -np.log(special.exprel(np.exp(-z)))

    def inverse(self, log_failed, log_survival):
        return -EXTREME_VALUE.inverse(log_survival, log_failed)

    def log_moment(self, s):
        return np.where(s < 1, special.gammaln(1 - s), np.inf)

    def left_decay(self, z):
        return EXTREME_VALUE.right_decay(-z)

    def right_decay(self, z):
        return EXTREME_VALUE.left_decay(-z)


class Frechet(Shaped):
    has_theta = False

    def given(self, nuisance):
        return Lifetime(LargestExtremeValue(), v=nuisance, shape=nuisance)


class Graph(standard.Standard):
    mirrored = standard.SmallestExtremeValue()

    def log_density(self, x):
        return self.mirrored.log_density(-x)

    def log_tails(self, x):
        return standard.Tails(*self.mirrored.log_tails(-x)[::-1])

    def draw(self, size, rng):
        rng, z = self.mirrored.draw(size, rng)
        return rng, -z

    def log_moment(self, s):
        return pt.switch(s < 1, pt.gammaln(1 - s), np.inf)


def test_the_posterior_the_mle_and_the_pymc_model_follow(monkeypatch):
    monkeypatch.setitem(life.GRAPHS, LargestExtremeValue, Graph)
    test = pms.LifeTest.from_intervals(
        [1.2, 1.5, 2, 3], [1.2, 1.5, 2.5, np.inf], entry=[0, 1, 0, 0]
    )
    ranges = pms.priors.between(1, 4, "scale"), pms.priors.between(2, 5, "shape")
    prior = pms.priors.independent(*ranges)

    def likelihood(scale, shape):
        x = stats.invweibull(shape, scale=scale)
        return x.pdf(1.2) * x.pdf(1.5) / x.sf(1) * (x.cdf(2.5) - x.cdf(2)) * x.sf(3)

    # Both priors are log-normal, so sum over an even grid of their normal scores.
    z, z_95 = np.linspace(-7, 7, 401), stats.norm.ppf(0.95)
    scale, shape = np.meshgrid(2 * 2 ** (z / z_95), 10**0.5 * 2.5 ** (z / 2 / z_95))
    weights = likelihood(scale, shape) * np.outer(stats.norm.pdf(z), stats.norm.pdf(z))
    reliability = np.average(stats.invweibull.sf(2, shape, scale=scale), weights=weights)
    exact = pms.posterior(test, prior, Frechet())
    assert exact.mean(pms.Reliability(2)) == pytest.approx(reliability, rel=1e-8)
    assert exact.mean("mean_life") == np.inf

    mle = [pms.estimate(test, pms.estimators.MLE(), q, Frechet()) for q in ("scale", "shape")]
    assert likelihood(*mle) >= likelihood(scale, shape).max()

    model = pms.build_model(test, prior, Frechet())
    graphs = [*model.replace_rvs_by_values([model["scale"], model["shape"]]), model.datalogp]
    terms = model.compile_fn(graphs, inputs=model.value_vars, mode="FAST_COMPILE")
    *point, log_likelihood = terms(model.initial_point())
    assert log_likelihood == pytest.approx(np.log(likelihood(*point)))
