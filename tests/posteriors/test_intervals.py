import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import pm_shrinkage as pms
from pm_shrinkage import families, priors
from tests.posteriors import cases


def conjugate(alpha, beta=10.0):
    return pms.posterior(pms.LifeTest.type1([], 1, beta / 2), priors.InverseGamma(alpha, beta / 2))


def test_equal_tailed_and_one_sided_intervals_are_quantiles():
    exact, law = conjugate(4), stats.invgamma(4, scale=10)
    assert_allclose(exact.interval("theta"), law.interval(0.9), rtol=1e-12)
    assert_allclose(exact.interval("theta", 0.8, "lower"), [law.ppf(0.2), np.inf], rtol=1e-12)
    assert_allclose(exact.interval("theta", 0.8, "upper"), [0, law.ppf(0.8)], rtol=1e-12)
    reliability = exact.interval(pms.Reliability(2), 0.8, "lower")
    assert_allclose(reliability, [np.exp(-2 / law.ppf(0.2)), 1], rtol=1e-12)


@pytest.mark.parametrize("prob", [0.2, 0.9, 0.999])
@pytest.mark.parametrize(
    ("alpha", "quantity"),
    [(0.3, "theta"), (4, "theta"), (1e6, "theta"), (1.5, "rate"), (9, "rate")],
)
def test_highest_density_interval_has_equal_density_at_its_ends(alpha, quantity, prob):
    law = stats.invgamma(alpha, scale=10) if quantity == "theta" else stats.gamma(alpha, scale=0.1)

    def ends(log_left):
        return law.ppf(np.exp(log_left)), law.isf(1 - prob - np.exp(log_left))

    root = optimize.brentq(
        lambda x: np.subtract(*law.logpdf(ends(x))), -200, np.log(1 - prob) - 1e-9, xtol=1e-14
    )
    assert_allclose(conjugate(alpha).interval(quantity, prob, "hdi"), ends(root), rtol=1e-9)


def test_highest_density_interval_touches_the_limit_where_the_density_peaks():
    upper = stats.gamma(0.7, scale=0.1).ppf(0.9)
    assert_allclose(conjugate(0.7).interval("rate", kind="hdi"), [0, upper], rtol=1e-12)
    found = conjugate(0.7).interval(pms.Reliability(1), kind="hdi")
    assert_allclose(found, [np.exp(-upper), 1], rtol=1e-12)


@pytest.mark.parametrize(
    ("case", "quantity", "prob"),
    [
        (("maxwell", "beta mode", "ranks"), pms.Hazard(2), 0.9),
        (("exponential", "robust", "type2"), "rate", 0.5),
        (("exponential", "spike", "complete"), "mean_life", 0.6),
        (("erlang", "spike", "field"), pms.Reliability(2), 0.9),
        (("shape", "mode", "type2"), "shape", 0.9),
        (("shape", "spike", "complete"), "mean_life", 0.7),
        (("location", "mode", "field"), "location", 0.9),
        (("location", "mode", "type2"), pms.Reliability(1.2), 0.9),
    ],
    ids=str,
)
def test_no_interval_is_shorter_than_the_highest_density_one(case, quantity, prob):
    exact, oracle = cases.exact(*case), cases.oracle(*case)
    lower, upper = exact.interval(quantity, prob, "hdi")
    left = oracle.tails(quantity, lower * (1 - 1e-11))[0]
    assert oracle.tails(quantity, upper * (1 + 1e-11))[0] - left > prob - 1e-9
    lefts = np.r_[np.linspace(0.001, 0.999 - prob, 12), left + 1e-3, left - 1e-3]
    lefts = pms.axis("left", lefts[(lefts > 0) & (lefts < 1 - prob)])
    widths = exact.quantile(quantity, lefts + prob) - exact.quantile(quantity, lefts)
    assert upper - lower <= widths.min() * (1 + 1e-9)


@pytest.mark.parametrize("family", ["exponential", "maxwell", "shape"])
def test_a_spike_is_a_point_mass(family):
    exact = cases.exact(family, "spike", "complete")
    before, at = exact.cdf("mean_life", [5 - 1e-10, 5]).values
    assert at - before == pytest.approx(exact.weights["spike"], rel=1e-8)
    assert exact.quantile("mean_life", (before + at) / 2) == pytest.approx(5, rel=1e-13)
    assert exact.interval("mean_life", (at - before) / 2, "hdi") == pytest.approx((5, 5), rel=1e-13)


def test_nothing_fails_before_the_location():
    exact = cases.exact("location", "mode", "type2")
    later = 1 - exact.cdf("location", 1.2)
    assert exact.cdf(pms.Hazard(1.2), 0) == pytest.approx(later, rel=1e-9)
    assert exact.cdf(pms.Reliability(1.2), 1 - 1e-13) == pytest.approx(1 - later, rel=1e-9)
    assert exact.quantile(pms.Hazard(1.2), later / 2) == 0
    assert exact.quantile(pms.Reliability(1.2), 1 - later / 2) == 1
    assert exact.summary([pms.Reliability(0.05)]).values.tolist() == [[1, 0, 1, 1, 1]]
    assert exact.summary([pms.Hazard(0.05)]).values.tolist() == [[0, 0, 0, 0, 0]]


@pytest.mark.parametrize("family", ["exponential", "gamma", "shape", "location"])
def test_the_ends_of_a_range(family):
    exact = cases.exact(family, "robust", "type2")
    assert exact.quantile("scale", [0, 1]).values.tolist() == [0, np.inf]
    assert exact.cdf("scale", [-1, 0, 1e300]).values.tolist() == [0, 0, 1]
    assert (exact.cdf("scale", np.inf), exact.cdf(pms.Reliability(3), 1)) == (1, 1)
    assert exact.summary([pms.Reliability(0)]).values.tolist() == [[1, 0, 1, 1, 1]]


def test_a_location_lies_between_its_bound_and_the_first_failure():
    prior = priors.with_location(priors.Jeffreys(), lower=100, upper=1000)
    exact = pms.posterior(
        pms.LifeTest.complete([500, 600, 900]), prior, families.TwoParameterExponential()
    )
    assert exact.quantile("location", [0, 1]).values.tolist() == [100, 500]
    # The density is proportional to (2000 - 3 location)**-3.
    median = (2000 - ((500**-2 + 1700**-2) / 2) ** -0.5) / 3
    assert exact.interval("location", 0.5, "hdi") == pytest.approx((median, 500), rel=1e-11)
