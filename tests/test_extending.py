"""A new family, prior or estimator is one small class, and the rest follows."""

import numpy as np
import pytest
from scipy import integrate, stats

import pm_shrinkage as pms
from pm_shrinkage.families import Family
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.standard import StandardLogGamma
from pm_shrinkage.priors.base import Prior
from pm_shrinkage.priors.kernels import GammaKernel, Part


class HalfNormal(Family):
    standard_lifetime = Lifetime(StandardLogGamma(0.5), v=2.0)


class TwoSuppliers(Prior):
    def parts(self, life):
        return [Part(np.log(0.5), GammaKernel(4.0, np.log(beta))) for beta in (3.0, 30.0)]


class Padded(pms.estimators.Estimator):
    def estimate(self, sample, quantity):
        return sample.plug_in(quantity, sample.total_time / (sample.failures / 2 + 1))


TEST = pms.LifeTest.type2([0.4, 1.1, 1.5], n=5)


def joint(theta):
    life = stats.halfnorm(scale=np.sqrt(theta / 2))
    prior = stats.invgamma.pdf(theta, 4, scale=[3, 30]).mean()
    return prior * life.pdf([0.4, 1.1, 1.5]).prod() * life.sf(1.5) ** 2


def test_the_exact_posterior_follows():
    exact = pms.posterior(TEST, TwoSuppliers(), HalfNormal())
    evidence, first = (integrate.quad(lambda t, k=k: t**k * joint(t), 0, np.inf)[0] for k in (0, 1))
    assert exact.mean("theta") == pytest.approx(first / evidence)
    assert exact.log_evidence == pytest.approx(np.log(evidence))
    assert len(exact.weights) == 2


def test_the_pymc_model_follows():
    model = pms.build_model(TEST, TwoSuppliers(), HalfNormal())
    theta = model.replace_rvs_by_values([model["theta"]])[0]
    terms = model.compile_fn([theta, model.datalogp], inputs=model.value_vars, mode="FAST_COMPILE")
    theta, log_likelihood = terms(model.initial_point())
    prior = stats.invgamma.pdf(theta, 4, scale=[3, 30]).mean()
    assert log_likelihood == pytest.approx(np.log(joint(theta) / prior))


def test_tables_and_risks_follow():
    both = {"padded": Padded(), "bayes": pms.estimators.Bayes(TwoSuppliers())}
    table = pms.compare(TEST, both, ["theta"], HalfNormal())
    assert table.loc["padded", "theta"] == pytest.approx((0.16 + 1.21 + 3 * 2.25) / 2.5)
    grid = pms.risk(both, pms.plans.TypeII(6, 6), "theta", {"theta": 1}, HalfNormal())
    assert grid.method.values.tolist() == ["exact", "exact"]
    assert grid.risk[0] == pytest.approx(1 / 4)
