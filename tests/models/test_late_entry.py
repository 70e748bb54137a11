"""Units that came under observation late: their likelihood, LOO and predictive lives."""

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage import LifeTest, families, priors
from pm_shrinkage.models.collapsed import Collapsed
from pm_shrinkage.models.life import Life
from pm_shrinkage.models.tensors import double, named_constant
from tests.models.cases import LATE, QUIETLY, interpret, scipy_terms, terms_of, uncompiled


@pytest.mark.parametrize(
    ("family", "second", "twin"),
    [
        (families.Exponential(), 0, stats.expon(0, 3)),
        (families.Weibull(0.7), 0, stats.weibull_min(0.7, 0, 3 ** (1 / 0.7))),
        (families.Weibull(), 2.0, stats.weibull_min(2, 0, 3**0.5)),
        (families.GeneralizedGamma(2.5, 1.3), 0, stats.gengamma(2.5, 1.3, 0, 3 ** (1 / 1.3))),
        (families.TwoParameterExponential(), 0.7, stats.expon(0.7, 3)),
        (families.Gamma(), 2.5, stats.gamma(2.5, 0, 3)),
        (families.LogNormal(), 0.5, stats.lognorm(0.5, 0, 3**0.5)),
        (families.LogLogistic(), 2.0, stats.fisk(2, 0, 3**0.5)),
    ],
    ids=lambda value: repr(value) if isinstance(value, families.Family) else "",
)
def test_each_term_is_divided_by_the_reliability_at_entry(family, second, twin):
    log_theta, second, expected = double(np.log(3)), double(second), scipy_terms(twin, LATE)
    pointwise = terms_of(Life(family, second, log_theta).dist(), LATE)
    collapsed = Collapsed(LATE, family, named_constant)(log_theta, second)
    terms, total = interpret([], [pointwise, collapsed])()
    np.testing.assert_allclose(terms, expected, rtol=1e-10, atol=1e-12)
    assert total == pytest.approx(expected.sum(), rel=1e-10)


# Each has a scale of 1, unless it is given another.
LIVES = {
    "weibull": (lambda s: pm.Weibull.dist(2, s), stats.weibull_min(2)),
    "own log-normal": (
        lambda s: Life(families.LogNormal(0.5), 0, 2 * pt.log(s)).dist(),
        stats.lognorm(0.5),
    ),
    "own log-logistic": (
        lambda s: Life(families.LogLogistic(3), 0, 3 * pt.log(s)).dist(),
        stats.fisk(3),
    ),
    "not in the table": (lambda s: pm.Uniform.dist(0, 9 * s), stats.uniform(0, 9)),
    "nor separable": (
        lambda s: pm.Mixture.dist(
            [0.5, 0.5], [pm.Uniform.dist(0, 9 * s), pm.Uniform.dist(0, 9 * s)]
        ),
        stats.uniform(0, 9),
    ),
}


@pytest.mark.parametrize("name", LIVES)
@uncompiled()
def test_predictive_lives_are_given_survival_to_entry(name):
    dist, twin = LIVES[name]
    ages, scales = np.array([0, 1, 8]), np.array([1.0, 1e-9, 1e9])
    test = LifeTest.from_events(8.5 * scales, [1, 0, 0], [300] * 3, entry=ages * scales)
    with pm.Model() as model:
        life = pms.CensoredLife("life", dist(pt.constant(scales)), observed=test)
    lives = pm.draw(life, random_seed=1).reshape(3, -1) / scales[:, None]
    for row, age in zip(lives, ages, strict=True):
        assert stats.kstest(twin.logsf(age) - twin.logsf(row), "expon").pvalue > 1e-3
    np.testing.assert_array_equal(model["life_entry"].data, np.repeat(test.entry, 300))
    unscaled = LifeTest.from_events([8.5] * 3, [1, 0, 0], [300] * 3, entry=ages)
    np.testing.assert_allclose(
        interpret([], model.logp(sum=False)[0])(), scipy_terms(twin, unscaled)
    )


@uncompiled()
def test_a_discrete_life_lasts_beyond_its_entry_age():
    test = LifeTest.from_events([9], [0], [2000], entry=5)
    with pm.Model():
        life = pms.CensoredLife("life", pm.Geometric.dist(0.5), observed=test)
    more = pm.draw(life, random_seed=1) - 5
    assert set(np.unique(more)) <= set(range(1, 40))
    assert stats.binomtest(int((more == 1).sum()), 2000).pvalue > 1e-3


def test_compiled_draws_follow_each_draw_of_the_parameters():
    with pm.Model():
        dist = pm.Gamma.dist(2.5, pt.exp(-pm.Normal("mu", 0, 1)))
        pms.CensoredLife("life", dist, observed=LATE, dims="unit")
        idata = pm.sample_prior_predictive(200, random_seed=1)
    scales = np.exp(idata.prior["mu"].values[0])
    twin, entry = stats.gamma(2.5, 0, scales[:, None]), idata.constant_data["life_entry"]
    assert entry.dims == ("unit",)
    hazards = twin.logsf(entry.values) - twin.logsf(idata.prior_predictive["life"].values[0])
    assert stats.kstest(hazards.ravel(), "expon").pvalue > 1e-3


@uncompiled()
def test_loo_gets_each_units_conditional_term():
    draws = xr.Dataset({"scale": (("chain", "draw"), [[2.0, 5]])}, {"chain": [0], "draw": [0, 1]})
    with pm.Model():
        pms.CensoredLife("life", pm.Weibull.dist(2, pm.HalfNormal("scale")), observed=LATE)
        idata = (
            az.convert_to_datatree(draws)
            if az.__version__ >= "1"
            else az.InferenceData(posterior=draws)
        )
        terms = pm.compute_log_likelihood(idata, extend_inferencedata=False, progressbar=False)
    expected = [scipy_terms(stats.weibull_min(2, 0, scale), LATE) for scale in (2, 5)]
    np.testing.assert_allclose(terms["life"][0], expected, atol=1e-12)


@pytest.mark.parametrize("pointwise", [True, False])
def test_the_built_model_has_the_conditional_likelihood(pointwise):
    model = pms.build_model(LATE, priors.InverseGamma(3, 8), families.Weibull(2), pointwise)
    outputs = [model.datalogp, *model.replace_rvs_by_values([model["scale"]])]
    found, scale = interpret(model.value_vars, outputs)(0.3)
    assert found == pytest.approx(scipy_terms(stats.weibull_min(2, 0, scale), LATE).sum())


def test_sampling_agrees_with_the_exact_posterior():
    case = LATE, priors.InverseGamma(3, 8), families.Weibull(2)
    table = pms.check(pms.sample(*case, chains=2, **QUIETLY), pms.posterior(*case))
    assert table["ok"].all(), table
