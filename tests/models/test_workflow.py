"""What analysts do with a model besides sampling it: predict, intervene, change data and copy."""

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
import xarray as xr
from pymc.backends.arviz import find_constants
from pymc.model.transform import optimization
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage import Guess, LifeTest, families, priors
from tests.models.cases import QUIETLY, interpret, uncompiled

TEST = LifeTest.type2([83.5, 221, 356, 478, 535, 632], 20)
PRIOR = priors.mode_matched(Guess(2500), 3)


@uncompiled()
def predict(draws, model, **options):
    idata = pm.sample_posterior_predictive(
        draws, model, progressbar=False, random_seed=1, **options
    )
    group = "predictions" if options.get("predictions") else "posterior_predictive"
    return idata[group]["life"].values


@pytest.mark.parametrize(
    ("prior", "family"),
    [
        (PRIOR, families.Exponential()),
        (priors.with_shape(PRIOR, lower=0.2, upper=10), families.Weibull()),
        (
            priors.with_location(priors.InverseGamma(3, 9000), upper=80),
            families.TwoParameterExponential(),
        ),
    ],
    ids=["exponential", "unknown shape", "unknown location"],
)
def test_exact_draws_give_predictive_lives_from_the_posterior(prior, family):
    draws = pms.posterior(TEST, prior, family).draw(200, chains=1, random_seed=1)
    lives = predict(draws, pms.build_model(TEST, prior, family))
    shape, location = (
        np.asarray(draws.get(*x))[..., None] for x in [("shape", 1), ("location", 0)]
    )
    hazards = ((lives - location) / draws["scale"].values[..., None]) ** shape
    assert stats.kstest(hazards.ravel(), "expon").pvalue > 1e-3


def test_setting_log_theta_sets_the_quantities_and_the_lives():
    model = pm.do(pms.build_model(TEST, PRIOR), {"log_theta": np.log(10)})
    variables = [model["mean_life"], model["life"]]
    mean_life, lives = pm.draw(variables, 100, random_seed=1, mode="FAST_COMPILE")
    np.testing.assert_allclose(mean_life, 10)
    assert stats.kstest(lives.ravel(), stats.expon(0, 10).cdf).pvalue > 1e-3


def _mixture(scale):
    return pm.Mixture.dist([0.5, 0.5], [pm.Weibull.dist(50, scale), pm.Weibull.dist(60, scale)])


FACTORS = xr.Dataset({"factor": (("chain", "draw"), [[2.0, 2.0]])}, {"chain": [0], "draw": [0, 1]})
# Lives that are within a half of their scale.
NARROW = {
    "weibull": lambda scale: pm.Weibull.dist(50, scale),
    "log-normal": lambda scale: pm.LogNormal.dist(pt.log(scale), 0.01),
    "log-logistic": lambda scale: pt.exp(pm.Logistic.dist(pt.log(scale), 0.01)),
    "mixture": _mixture,
}


@pytest.mark.parametrize("name", NARROW)
@pytest.mark.parametrize(
    ("counts", "dims", "entry"),
    [([1, 1, 1], "row", None), ([1, 2, 3], "unit", None), ([1, 1, 1], "row", [0, 1, 1])],
    ids=["one dimension", "counts", "late entry"],
)
@uncompiled()
def test_new_rows_of_data_get_one_life_each(name, counts, dims, entry):
    test = LifeTest.from_events([2, 20, 200], [1, 1, 0], counts, entry=entry)
    with pm.Model(coords={"row": range(3)}) as model:
        stress = pm.Data("stress", [1.0, 10, 100], dims="row")
        pms.CensoredLife("life", NARROW[name](pm.HalfNormal("factor") * stress), test, dims=dims)
    np.testing.assert_allclose(predict(FACTORS, model)[0, 0], np.repeat([2, 20, 200], counts), 0.5)
    for new in ([0.01], [5.0, 50, 500, 5e3, 5e4]):
        pm.set_data({"stress": new}, model, coords={"row": range(len(new))})
        lives = predict(FACTORS, model, predictions=True)
        assert lives.shape == (1, 2, len(new))
        np.testing.assert_allclose(lives[0, 0], 2 * np.array(new), rtol=0.5)


@uncompiled()
def test_a_copy_of_a_regression_predicts_at_new_rows():
    with pm.Model(coords={"row": range(3)}) as model:
        stress = pm.Data("stress", [1.0, 10, 100], dims="row")
        dist = NARROW["weibull"](pm.HalfNormal("factor") * stress)
        pms.CensoredLife("life", dist, LifeTest.complete([2, 20, 200]), dims="row")
    with model.copy() as copy:
        pm.set_data({"stress": [5.0, 50]}, coords={"row": range(2)})
        lives = predict(FACTORS, copy, predictions=True)
    np.testing.assert_allclose(lives[0, 0], [10, 100], rtol=0.5)


COPIES = {
    "copy": lambda model: model.copy(),
    "twice": lambda model: model.copy().copy(),
    "freeze": getattr(optimization, "freeze_model", optimization.freeze_dims_and_data),
    "do": lambda model: pm.do(model, {"log_theta": 8.0}),
}


@pytest.mark.parametrize("how", COPIES)
def test_a_copy_of_a_model_still_says_which_units_failed(how):
    model = pms.build_model(TEST, PRIOR)
    for version in (model, COPIES[how](model), model, COPIES[how](model)):
        np.testing.assert_array_equal(find_constants(version)["life"], np.arange(20) < 6)


def test_a_copy_samples_the_same_posterior():
    model = COPIES["freeze"](pms.build_model(TEST, PRIOR).copy())
    idata = pm.sample(model=model, chains=2, **QUIETLY)
    assert pms.check(idata, pms.posterior(TEST, PRIOR))["ok"].all()
    np.testing.assert_array_equal(idata.constant_data["life"], np.arange(20) < 6)
    with pytest.warns(pms.exceptions.ApproximationWarning, match="divergences is unknown"):
        table = pms.check(idata.posterior, pms.posterior(TEST, PRIOR))
    assert table.attrs["divergences"] is None


def test_sample_works_in_double_precision_whatever_the_setting():
    with pytensor.config.change_flags(floatX="float32"):
        idata = pms.sample(TEST, PRIOR, chains=2, **QUIETLY)
        assert pytensor.config.floatX == "float32"
    assert idata.posterior["mean_life"].dtype == np.float64
    assert pms.check(idata, pms.posterior(TEST, PRIOR))["ok"].all()


def test_a_likelihood_in_single_precision_keeps_its_times():
    with pytensor.config.change_flags(floatX="float32"), pm.Model() as model:
        rate = pm.Flat("rate")
        pms.CensoredLife(
            "life", pm.Exponential.dist(rate), LifeTest.from_events([83.1, 99.9], [1, 0])
        )
        found = interpret(model.value_vars, model.logp())(np.float32(0.5))
    assert found == pytest.approx(np.log(0.5) - 91.5, rel=1e-12)


def test_a_model_that_single_precision_could_not_sample_is_refused():
    with pytensor.config.change_flags(floatX="float32"):
        with pytest.raises(ValueError, match="floatX to be 'float64'"):
            pms.build_model(TEST, PRIOR)
        with pm.Model(), pytest.raises(ValueError, match="floatX to be 'float64'"):
            pms.to_pymc("mean_life", priors.robust(PRIOR), of="mean_life")


@pytest.mark.skipif(not hasattr(az, "psense_summary"), reason="ArviZ 1 brought prior sensitivity")
@pytest.mark.filterwarnings("ignore:DataTree.ds is deprecated:FutureWarning")
def test_arviz_finds_the_answer_more_sensitive_to_a_guess_that_is_far_off():
    sensitivity = {}
    for guess in 2000, 20_000:
        prior = pms.priors.InverseGamma(3, 3 * guess)
        draws = pms.posterior(TEST, prior).draw(250, random_seed=1)
        idata = xr.DataTree.from_dict({"posterior": draws})
        settings = {"progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}
        with pms.build_model(TEST, prior):
            pm.compute_log_likelihood(idata, **settings)
            pm.stats.compute_log_prior(idata, **settings)
        theta = idata.posterior["theta"]
        expected = stats.invgamma(3, scale=3 * guess).logpdf(theta) + np.log(theta)
        np.testing.assert_allclose(idata.log_prior["log_theta"], expected, rtol=1e-9)
        sensitivity[guess] = az.psense_summary(idata, var_names=["rate"]).loc["rate", "prior"]
    assert sensitivity[2000] < 0.1 < sensitivity[20_000]
