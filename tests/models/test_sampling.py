"""A covering set of models is sampled for real, and works with the rest of PyMC and ArviZ."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage import Guess, LifeTest, families, priors
from tests.models.cases import EVERY_KIND, QUIETLY, TESTS, TUBES, scaled

PRIOR = priors.mode_matched(Guess(25_000), strength=3)
ALPHA, BETA, TOTAL = 3, 100_000, 124_913.5
SHIFTED = LifeTest.type2([80.2, 80.5, 80.9, 81.1, 81.6, 81.9, 82.3, 82.8, 83.0, 83.4], n=30)
CASES = {
    "a guess wrong by 1e9": (scaled(TUBES, 1e-9), PRIOR, families.Exponential()),
    "no mean": (LifeTest.type1([], 3, 100), priors.InverseGamma(0.5, 100), families.Exponential()),
    "improper prior": (scaled(TESTS["type II"], 1e9), priors.Jeffreys(), families.Maxwell()),
    "location": (
        SHIFTED,
        priors.with_location(priors.InverseGamma(2, 2), upper=82),
        families.TwoParameterExponential(),
    ),
    "shape and beta": (
        scaled(TESTS["progressive"], 1e-9),
        priors.with_shape(
            priors.mode_matched(Guess(0.9, pms.Reliability(1e-9)), 3), lower=0.3, upper=12
        ),
        families.Weibull(),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_sampling_agrees_with_the_exact_posterior(name):
    idata = pms.sample(*CASES[name], chains=2, **QUIETLY)
    table = pms.check(idata, pms.posterior(*CASES[name]))
    assert table["ok"].all(), table


def test_options_go_to_pymc_even_if_they_keep_only_a_derived_variable():
    options = {"chains": 2, "cores": 1, "progressbar": False, "var_names": ["rate"]}
    idata = pms.sample(*CASES["no mean"], draws=100, tune=20, **options)
    assert {name: draws.shape for name, draws in idata.posterior.items()} == {"rate": (2, 100)}


def test_a_spike_and_two_slabs_of_different_widths_get_their_posterior_weights():
    slab = priors.mean_matched(Guess(8), 1000)
    prior = priors.robust(priors.spike_and_slab(Guess(2), slab, 0.5))
    exact = pms.posterior(EVERY_KIND, prior)
    with pms.build_model(EVERY_KIND, prior):
        idata = pm.sample(chains=2, **QUIETLY)
    assert pms.check(idata, exact)["ok"].all()
    on_guess = np.isclose(idata.posterior["mean_life"].values, 2, rtol=1e-12) * 1.0
    error = np.asarray(az.mcse(on_guess)).item()
    assert on_guess.mean() == pytest.approx(exact.weights["informative spike"], abs=4 * error)


def test_check_catches_pm_censored_on_a_type2_test():
    test = LifeTest.type2([1, 2, 3, 5], n=10)
    with pm.Model():
        lam = pm.Gamma("lam", 2, 10)
        times = np.repeat(test.lower, test.counts)
        pm.Censored("t", pm.Exponential.dist(lam), lower=None, upper=5, observed=times)
        idata = pm.sample(chains=2, **QUIETLY)
    table = pms.check(
        idata, pms.posterior(test, priors.InverseGamma(2, 10)), rename={"lam": "rate"}
    )
    assert table.loc[("rate", "mean"), "z"] < -5


@pytest.fixture(scope="module")
def fit():
    with pms.build_model(TUBES, PRIOR):
        idata = pm.sample(chains=2, **QUIETLY)
        pm.compute_log_likelihood(idata, progressbar=False)
        pm.sample_posterior_predictive(
            idata, extend_inferencedata=True, progressbar=False, random_seed=1
        )
    return idata


def test_loo_leaves_out_one_unit_at_a_time(fit):
    loo = az.loo(fit, pointwise=True)
    found = loo.elpd_i if hasattr(loo, "elpd_i") else loo.loo_i
    # Without a unit, its life is Lomax under the conjugate posterior of the others.
    times, failed = np.repeat(TUBES.lower, TUBES.counts), np.arange(200) < 6
    others = stats.lomax(ALPHA + 6 - failed, scale=BETA + TOTAL - times)
    expected = np.where(failed, others.logpdf(times), others.logsf(times))
    np.testing.assert_allclose(found, expected, rtol=0.05)
    assert float(found.sum()) == pytest.approx(expected.sum(), abs=0.3)


def test_posterior_predictive_draws_are_whole_lives(fit):
    lives = fit.posterior_predictive["life"].values
    assert lives.shape == (2, 1000, 200)
    standardised = lives * fit.posterior["rate"].values[..., None]
    assert stats.kstest(standardised.ravel(), "expon").pvalue > 1e-3


def test_prior_predictive_lives_are_lomax():
    with pms.build_model(TUBES, PRIOR):
        idata = pm.sample_prior_predictive(500, random_seed=1)
    lives = idata.prior_predictive["life"].values[0, :, -1]
    assert stats.kstest(lives, stats.lomax(ALPHA, scale=BETA).cdf).pvalue > 1e-3
    assert pms.replicate(idata, TUBES.plan, group="prior", draws=1)[0].failures == 6


def test_the_result_says_which_units_failed(fit):
    np.testing.assert_array_equal(fit.observed_data["life"], np.repeat(TUBES.lower, TUBES.counts))
    np.testing.assert_array_equal(fit.constant_data["life"], np.arange(200) < 6)


@pytest.mark.skipif(not hasattr(az, "plot_ppc_censored"), reason="only ArviZ 1 has this plot")
def test_plot_ppc_censored_draws_the_kaplan_meier_curve(fit):
    import matplotlib.pyplot as plt

    plot = az.plot_ppc_censored(fit, num_samples=3, extrapolation_factor=None, backend="matplotlib")
    curve = plot.viz["observed_km"]["life"].item().get_ydata()
    plt.close(plot.viz["figure"].item())
    np.testing.assert_allclose(curve, 1 - np.arange(1, 7) / 200)


def test_a_fit_survives_a_round_trip_through_netcdf(fit, tmp_path):
    fit.to_netcdf(tmp_path / "fit.nc")
    exact = pms.posterior(TUBES, PRIOR)
    assert pms.check(az.from_netcdf(tmp_path / "fit.nc"), exact).equals(pms.check(fit, exact))
