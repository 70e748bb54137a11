"""The rough fourth moment by which `check` judges a standard deviation."""

import pytest
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage import priors
from pm_shrinkage.models.checking import _kurtosis
from pm_shrinkage.numerics import quiet

TEST = pms.LifeTest.type2([1, 2, 3, 5, 6, 8], n=10)


def kurtosis(exact, name):
    return quiet(_kurtosis)(exact, exact.family.quantity(name), exact.mean(name), exact.sd(name))


def test_a_gamma_rate_has_the_gammas_kurtosis():
    exact = pms.posterior(TEST, priors.Jeffreys())
    assert kurtosis(exact, "rate") == pytest.approx(3 + stats.gamma(6).stats("k"), rel=1e-3)


def test_a_shape_that_is_read_from_tables_has_the_kurtosis_of_its_draws():
    prior = priors.independent(priors.Jeffreys(), priors.between(0.5, 3, "shape"))
    exact = pms.posterior(TEST, prior, pms.families.Weibull())
    draws = exact.draw(20_000, chains=1, random_seed=1)["shape"].values.ravel()
    assert kurtosis(exact, "shape") == pytest.approx(3 + stats.kurtosis(draws), rel=0.1)
