"""`to_pymc`, and the prior draws of `build_model`, against the exact prior."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage import Guess, LifeTest, families, priors
from tests.models.cases import (
    FAMILIES,
    NOTHING,
    PRIORS,
    TUBES,
    assert_follows,
    covering,
    draws_of,
    interpret,
)

EXPONENTIAL, WEIBULL, _, GAMMA, _, MAXWELL, _, SHIFTED, UNKNOWN = FAMILIES

pytestmark = pytest.mark.filterwarnings("ignore:The posterior of the shape piles up")


@pytest.mark.parametrize(
    ("prior", "of", "family"),
    [
        ("mode", "rate", EXPONENTIAL),
        ("mode", "mean_life", GAMMA),
        ("bound", pms.Quantile(0.1), MAXWELL),
        ("mode", pms.Hazard(2), WEIBULL),
        ("mode", pms.Hazard(2), GAMMA),
        ("beta", pms.Reliability(1), MAXWELL),
        ("beta", pms.Reliability(3), WEIBULL),
        ("beta", "scale", GAMMA),
        ("robust", "rate", EXPONENTIAL),
        ("robust spike", "scale", WEIBULL),
        ("spike", "mean_life", SHIFTED),
        ("bound", pms.Reliability(2), UNKNOWN),
    ],
)
def test_the_variable_has_the_priors_distribution(prior, of, family):
    prior = covering(PRIORS[prior], family)
    with pm.Model(coords={"lot": range(10 if family.nuisance else 1500)}) as model:
        variable = pms.to_pymc("x", prior, of, family, dims="lot")
    # Entries share the shape or location, so only one of each draw is independent.
    values = draws_of(variable, 400)[:, 0] if family.nuisance else draws_of(variable)
    assert_follows(values, pms.posterior(NOTHING, prior, family), of)
    start = pm.initial_point.make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies={},
        return_transformed=True,
    )
    point = [draws_of(value) for value in start]
    assert np.isfinite(interpret(model.value_vars, model.logp())(*point))


def test_a_mode_matched_rate_is_pymcs_gamma_with_that_mode():
    with pm.Model():
        rate = pms.to_pymc("rate", priors.mode_matched(Guess(2, "rate"), 3))
    found = interpret([], pm.logp(rate, np.array([0.5, 2.0])))()
    np.testing.assert_allclose(found, stats.gamma(3, scale=1).logpdf([0.5, 2.0]))


def test_the_slab_beside_an_indicator_is_a_whole_density():
    with pm.Model() as model:
        pms.to_pymc("x", PRIORS["spike"], "theta")
    terms = interpret(model.value_vars, model.logp(sum=False))(np.log(2), 1)
    np.testing.assert_allclose(np.exp(terms), [2 * stats.invgamma(3, scale=8).pdf(2), 0.4])


@pytest.mark.parametrize("dims", [None, ("lot", "day"), ("day", "lot")])
@pytest.mark.parametrize("wrap", [lambda prior: prior, lambda prior: priors.robust(prior, 1e-9)])
def test_labelled_guesses_give_each_entry_its_own_prior(dims, wrap):
    guesses = xr.DataArray([1.0, 100.0], coords={"lot": ["A", "B"]})
    with pm.Model(coords={"day": [1, 2]}) as model:
        life = pms.to_pymc("x", wrap(priors.mean_matched(Guess(guesses), 1e6)), "scale", dims=dims)
    assert model.coords["lot"] == ("A", "B")
    ratios = xr.DataArray(draws_of(life), dims=model.named_vars_to_dims["x"]) / guesses
    np.testing.assert_allclose(ratios, 1, rtol=0.01)


def test_the_shape_alone_is_log_uniform():
    with pm.Model(coords={"lot": range(1000)}):
        shape = pms.to_pymc("v", covering(PRIORS["mode"], UNKNOWN), "shape", UNKNOWN, dims="lot")
    assert stats.kstest(draws_of(shape), stats.loguniform(0.5, 6).cdf).pvalue > 1e-3


@pytest.mark.parametrize(("prior", "family"), [("robust spike", SHIFTED), ("beta", UNKNOWN)])
def test_a_built_model_draws_from_its_prior_whatever_the_data(prior, family):
    prior = covering(PRIORS[prior], family)
    model = pms.build_model(LifeTest.complete([0.4, 0.5]), prior, family)
    values = draws_of(model["mean_life"], 400)
    assert_follows(values, pms.posterior(NOTHING, prior, family), "mean_life")


def test_an_improper_prior_has_no_variable_and_no_draws():
    with pm.Model(), pytest.raises(pms.UndefinedError, match="needs a proper prior"):
        pms.to_pymc("rate", priors.Jeffreys())
    with pytest.raises(pms.UndefinedError, match="improper prior has no draws"):
        draws_of(pms.build_model(TUBES, priors.Jeffreys())["rate"])


_BY_LOT = priors.median_matched(pms.Guess(1, "scale"), pms.axis("lot", [2, 3]))


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"prior": Guess(3)}, TypeError, "prior must be a prior"),
        ({"of": "shape"}, ValueError, "of 'shape' is a parameter of Weibull"),
        ({"dims": "week"}, ValueError, "among the model's coords, got 'week'"),
        ({"prior": _BY_LOT, "dims": "day"}, ValueError, "include the prior's axis 'lot'"),
        ({"prior": _BY_LOT}, ValueError, r"the model's labels \[3, 2\]"),
        (
            {"prior": priors.with_shape(_BY_LOT, lower=1, upper=2), "family": families.Weibull()},
            ValueError,
            "plain numbers",
        ),
    ],
)
def test_bad_arguments_are_named(arguments, error, message):
    with pm.Model(coords={"lot": [3, 2], "day": [1]}), pytest.raises(error, match=message):
        pms.to_pymc("x", **{"prior": PRIORS["mode"], **arguments})
