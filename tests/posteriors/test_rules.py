"""Bayes rules exist exactly where their expected loss is finite."""

import mpmath as mp
import numpy as np
import pytest
from scipy import optimize, special

import pm_shrinkage as pms
from pm_shrinkage import families, priors
from pm_shrinkage.losses import Linex, RelativeLinex, Squared
from tests.posteriors import cases


def inverse_gamma(alpha, v=1):
    """Return a Weibull posterior on theta with this shape and a scale of 10."""
    test = pms.LifeTest.type1([], 4, 1)
    return pms.posterior(test, priors.InverseGamma(alpha, 6), families.Weibull(v))


def has_rule(exact, quantity, loss):
    try:
        return bool(np.isfinite(exact.estimate(quantity, loss)))
    except pms.UndefinedError as error:
        if "infinite posterior expected loss" not in str(error):
            raise
        return False


@pytest.mark.parametrize(
    ("alpha", "v", "quantity", "loss", "exists"),
    [
        (1, 1, "theta", Squared(), False),
        (1.001, 1, "theta", Squared(), True),
        (1, 1, "theta", Linex(1), False),
        (1.001, 1, "theta", Linex(1), True),
        (2, 0.5, "scale", Linex(1), False),
        (0.6, 2, "scale", Linex(1), True),
        (50, 1, "theta", Linex(-1e-9), False),
        (50, 8, "mean_life", Linex(-1e-9), False),
        (3, 1, "rate", Linex(-9.999), True),
        (3, 1, "rate", Linex(-10), False),
        (3, 2, pms.Hazard(2), Linex(-2.499), True),
        (3, 2, pms.Hazard(2), Linex(-2.5), False),
        (0.1, 1, pms.Reliability(50), Linex(-30), True),
        (0.1, 1, "theta", RelativeLinex(5), True),
        (0.1, 2, "scale", RelativeLinex(5), True),
        (9, 0.99, "scale", RelativeLinex(0.01), False),
        (9, 1, "rate", RelativeLinex(0.01), False),
        (0.1, 0.5, "scale", RelativeLinex(-1), True),
        (1, 1, "rate", RelativeLinex(-1), False),
        (1.1, 1, "rate", RelativeLinex(-1), True),
        (9, 1, pms.Reliability(1), RelativeLinex(0.01), False),
        (9, 1, pms.Reliability(9.9), RelativeLinex(-1), True),
        (9, 1, pms.Reliability(10), RelativeLinex(-1), False),
    ],
    ids=str,
)
def test_conditions_under_an_inverse_gamma(alpha, v, quantity, loss, exists):
    assert has_rule(inverse_gamma(alpha, v), quantity, loss) is exists


def test_conditions_under_quadrature_follow_the_tails():
    # The prior's scale is 8, and the units are known to have lasted 2 + 2 * 3 = 8 more.
    test = pms.LifeTest.from_intervals([0, 2, 3], [2, 3, np.inf], [1, 1, 2])
    exact = pms.posterior(test, priors.InverseGamma(0.5, 8), families.Gamma(2))
    assert [exact.has_moment("theta", order) for order in (4.49, 4.5)] == [True, False]
    assert [has_rule(exact, "rate", Linex(a)) for a in (-15.9, -16)] == [True, False]
    rules = [has_rule(exact, pms.Reliability(t), RelativeLinex(-1)) for t in (15.9, 16.1)]
    assert rules == [True, False]


@pytest.mark.parametrize("a", [-1, 1])
@pytest.mark.parametrize(("lower", "exists"), [(0, False), (0.01, True)])
def test_relative_linex_of_a_location_needs_a_prior_that_avoids_zero(lower, exists, a):
    prior = priors.with_location(priors.InverseGamma(3, 8), lower=lower, upper=3)
    exact = pms.posterior(cases.censored()["type2"], prior, families.TwoParameterExponential())
    assert has_rule(exact, "location", RelativeLinex(a)) is exists


@pytest.mark.parametrize(("lower", "finite"), [(0.1, False), (0.125, False), (0.126, True)])
def test_the_lower_bound_of_the_shape_decides_whether_a_mean_is_finite(lower, finite):
    prior = priors.with_shape(priors.median_matched(pms.Guess(3), 3), lower=lower, upper=20)
    exact = pms.posterior(cases.censored()["complete"], prior, families.Weibull())
    for quantity in ("scale", "mean_life", pms.Quantile(0.1)):
        assert np.isfinite(exact.mean(quantity)) == finite == has_rule(exact, quantity, Squared())


@pytest.mark.parametrize(("factor", "exists"), [(1 - 1e-6, True), (1 + 1e-6, False)])
def test_a_condition_that_fails_only_between_the_shapes_bounds_is_found(factor, exists):
    times = np.array([0.3, 0.5, 0.8, 1.2, 2.0])
    prior = priors.with_shape(priors.Jeffreys(), lower=0.2, upper=9)
    exact = pms.posterior(pms.LifeTest.complete(times), prior, families.Weibull())
    # The hazard at 1 is v / theta, so its rule needs |a| v below the sum of times**v.
    least = optimize.minimize_scalar(lambda v: np.sum(times**v) / v, bounds=(0.2, 9))
    assert 1 < least.x < 4
    assert has_rule(exact, pms.Hazard(1), Linex(-least.fun * factor)) is exists


@pytest.mark.parametrize("a", [1e-9, 0.3, 50, 1e5])
def test_linex_of_theta_is_a_bessel_function(a):
    with mp.workdps(40):
        x = 10 * mp.mpf(a)
        expected = -mp.log(2 * x**1.75 * mp.besselk(3.5, 2 * mp.sqrt(x)) / mp.gamma(3.5)) / a
    assert inverse_gamma(3.5).estimate("theta", Linex(a)) == pytest.approx(float(expected), 1e-10)


@pytest.mark.parametrize("a", [-20, -1e-9, 1e-9, 20])
def test_relative_linex_agrees_between_closed_form_and_quadrature(a):
    guess = pms.Guess(2)
    # A spike without weight to speak of forces the general route.
    mixed = priors.spike_and_slab(guess, priors.InverseGamma(3.5, 6), 1e-200)
    expected = 10 * -np.expm1(-a / 4.5) / a
    for exact in inverse_gamma(3.5), pms.posterior(pms.LifeTest.type1([], 4, 1), mixed):
        assert exact.estimate("theta", RelativeLinex(a)) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("a", [-3000, -4500, -1e4])
def test_a_steep_linex_loss_finds_its_second_peak(a):
    exact = pms.posterior(pms.LifeTest.from_totals(1000, 100), priors.Jeffreys())
    # The Taylor series of exp(-a R), with the moments of R(1) under a gamma rate.
    k = np.arange(30_000)
    terms = k * np.log(-a) - special.gammaln(k + 1) - 1000 * np.log1p(k / 100)
    expected = special.logsumexp(terms) / -a
    assert exact.estimate(pms.Reliability(1), Linex(a)) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("a", [-1e20, -1e150])
def test_an_overwhelming_linex_loss_gives_the_top_of_the_range(a):
    exact = pms.posterior(pms.LifeTest.from_totals(10**6, 3000), priors.Jeffreys())
    assert exact.estimate(pms.Reliability(1), Linex(a)) == pytest.approx(1, rel=1e-9)
