"""Published and high-precision values."""

import math

import numpy as np
import pytest
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage import families, priors

TUBES, THIRTY = pms.load_dataset("tubes"), pms.load_dataset("thirty")
SMALL = pms.LifeTest.type2([1.4, 2.1, 2.8, 3.4, 4.0], n=20)
SHIFTED = np.array([80.2, 80.5, 80.9, 81.1, 81.6, 81.9, 82.3, 82.8, 83.0, 83.4])
R250 = pms.Reliability(250)


@pytest.mark.parametrize(
    ("test", "prior", "quantity", "expected"),
    [
        (TUBES, priors.mode_matched(pms.Guess(1 / 25_000, "rate"), 3), "rate", 5.145400440789e-5),
        (TUBES, priors.InverseGamma(8.5, 32), R250, 0.971432334753),
        (TUBES, priors.mode_matched(pms.Guess(0.99, R250), 12), R250, 0.988782670149),
        (TUBES, priors.mode_matched(pms.Guess(0.99, R250), 2.5), R250, 0.987016186906),
        (THIRTY, priors.InverseGamma(3, 40), "mean_life", 19.952572177061),
    ],
)
def test_exponential_means(test, prior, quantity, expected):
    np.testing.assert_allclose(pms.posterior(test, prior).mean(quantity), expected, rtol=1e-11)


@pytest.mark.parametrize(
    ("family", "beta", "expected"),
    [(families.Gamma(2), 8, 4.268478177675), (families.Maxwell(), 40, 25.141674249203)],
)
def test_censored_gamma_lives_use_the_true_likelihood(family, beta, expected):
    exact = pms.posterior(SMALL, priors.InverseGamma(3, beta), family)
    assert exact.mean("theta") == pytest.approx(expected, rel=1e-11)
    assert exact.method == "quadrature"


@pytest.mark.parametrize(
    ("upper", "quantity", "expected"),
    [
        (82, "scale", 8.17),
        (82, "location", 79.927666666667),
        (82, pms.Reliability(85), 0.516446098192),
        (82, pms.Reliability(80), 0.985206007268),
        (80, "scale", 8.77),
        (80, "location", 79.707666666667),
        (80, pms.Reliability(85), 0.525869535723),
    ],
)
def test_two_parameter_means(upper, quantity, expected):
    prior = priors.with_location(priors.InverseGamma(2, 2), upper=upper)
    test = pms.LifeTest.type2(SHIFTED, n=30)
    exact = pms.posterior(test, prior, families.TwoParameterExponential())
    assert exact.mean(quantity) == pytest.approx(expected, rel=1e-11)


def test_nist_prior_and_posterior():
    found = priors.from_bound(pms.Guess(600), 250).parameters()
    assert (round(found["alpha"], 6), round(found["beta"], 4)) == (2.863055, 1522.5056)
    exact = pms.posterior(pms.LifeTest.from_totals(2, 1909, "time"), priors.InverseGamma(2, 1400))
    quantiles = exact.quantile("mean_life", [0.1, 0.2, 0.5, 0.9])
    assert quantiles.values.round(3).tolist() == [495.301, 599.995, 901.129, 1896.526]
    assert exact.mean("mean_life") == pytest.approx(1103, rel=1e-12)
    assert exact.method == "closed form"


def test_nist_demonstration_test_shows_500_hours_at_80_percent():
    test = pms.LifeTest.from_totals(2, 1756.1047, "time")
    exact = pms.posterior(test, priors.from_bound(pms.Guess(600), 250))
    assert exact.interval("mean_life", 0.8, "lower") == (pytest.approx(500, abs=1e-4), math.inf)


def test_no_failure_still_gives_a_bound():
    exact = pms.posterior(pms.LifeTest.type1([], 3, 100), priors.InverseGamma(2, 1400))
    assert round(exact.quantile("mean_life", 0.1), 3) == 437.049


def test_an_infinite_mean_is_inf_and_the_quantiles_are_finite():
    exact = pms.posterior(pms.LifeTest.type1([], 3, 100), priors.InverseGamma(0.5, 100))
    assert exact.mean("mean_life") == exact.sd("mean_life") == math.inf
    expected = stats.invgamma(0.5, scale=400).interval(0.9)
    assert exact.interval("mean_life") == pytest.approx(expected, rel=1e-12)


def test_a_failure_at_time_zero_counts_or_is_refused_by_row():
    test = pms.LifeTest.from_events([2, 0, 3], [1, 1, 1])
    assert pms.posterior(test, priors.Jeffreys()).mean("rate") == pytest.approx(3 / 5, rel=1e-13)
    with pytest.raises(ValueError, match="index 1 is a failure at time 0"):
        pms.posterior(test, priors.Jeffreys(), families.Rayleigh())


@pytest.mark.parametrize("shift", [1e6, 1e9])
def test_adding_to_every_time_moves_only_the_location(shift):
    def fit(shift):
        prior = priors.with_location(priors.Jeffreys(), lower=shift, upper=shift + 1000)
        test = pms.LifeTest.complete(np.array([500, 600, 700, 800]) + shift)
        exact = pms.posterior(test, prior, families.TwoParameterExponential())
        return exact.mean("location"), [exact.mean("scale"), *exact.interval("scale")]

    (moved, scales), (location, expected) = fit(shift), fit(0)
    assert moved == pytest.approx(location + shift, rel=1e-13)
    assert scales == pytest.approx(expected, rel=1e-10)


def test_data_without_a_weibull_mle_warn_that_the_bound_decides():
    test = pms.LifeTest.from_events([13_760, 13_467, 12_011, 7798, 7928], [1, 0, 0, 0, 0])
    prior = priors.with_shape(priors.Jeffreys(), lower=0.5, upper=20)
    with pytest.warns(UserWarning, match="piles up against its upper bound"):
        pms.posterior(test, prior, families.Weibull())
