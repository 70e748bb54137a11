"""The number of future failures, against sums that are written out in full."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import pm_shrinkage as pms
from pm_shrinkage import families, priors
from tests.posteriors.any_family import AnyFamily, normal_between
from tests.posteriors.test_any_family import SHAPES, exact, life_priors, rows

TEST = pms.LifeTest.type1([410, 770, 930], 20, 1000)
WORN = pms.posterior(TEST, priors.median_matched(pms.Guess(2500, "scale"), 3), families.Weibull(2))


def test_the_survivors_are_the_fleet_by_default():
    count = WORN.future_failures(500)
    assert (count.mean(), count.pmf(0)) == pytest.approx((3.200268, 0.059310), abs=5e-7)
    assert isinstance(count.dist, stats.rv_discrete)
    assert count.support() == (0, 17)
    k = np.arange(18)
    assert_allclose(count.cdf(k) + count.sf(k), 1)
    assert_allclose(count.ppf(count.cdf(k[:12])), k[:12])
    assert_allclose(count.isf(count.sf(k[:12])), k[:12])
    assert count.var() == pytest.approx(count.pmf(k) @ (k - count.mean()) ** 2)
    assert count.rvs(4000, random_state=1).mean() == pytest.approx(3.2, abs=0.15)
    assert pickle.loads(pickle.dumps(count)).interval(0.9) == (0, 7)


@pytest.mark.parametrize(
    "case",
    [
        ("LogLogistic", "all late", "conflict", False),
        ("LogNormal", "some late", "reliability", False),
        ("Weibull", "every kind", "B10", False),
        ("Gamma", "every kind", "conflict", True),
    ],
    ids=str,
)
def test_every_probability_agrees_with_brute_force(case):
    family, data, life, known = case
    shape = SHAPES[family][1] if known else normal_between(*np.log(SHAPES[family]))
    oracle = AnyFamily(rows(data), family, *life_priors(life)[1:], shape)
    kept, masses = oracle.weights > 1e-18, np.ones((1, 1))
    for age in 0, 0, 1, 2.5, 2.5, 6:
        with np.errstate(all="ignore"):
            lasts = np.exp(oracle.log_value(pms.Reliability(1.5, age), oracle.y))[kept]
        masses = np.pad(masses * lasts, [(0, 1), (0, 0)]) + np.pad(
            masses * (1 - lasts), [(1, 0), (0, 0)]
        )
    count = exact(*case).future_failures(1.5, [2.5, 0, 6, 1], [2, 2, 1, 1])
    assert_allclose(count.pmf(np.arange(7)), masses @ oracle.weights[kept], atol=1e-10)


@pytest.mark.parametrize("units", [300, 1_000_000])
def test_a_large_fleet_agrees_with_the_beta_form_of_the_binomial(units):
    # At most k fail when the chance of failing is below the (k + 1)-th of n uniform numbers.
    posterior = exact("Weibull", "every kind", "B10", False)
    count, mission = posterior.future_failures(1, 2, units), pms.Reliability(1, 2)
    z, weights = np.polynomial.hermite_e.hermegauss(30)
    for k in count.ppf([0.001, 0.5, 0.999]):
        lasts = stats.beta(units - k, k + 1).ppf(stats.norm.cdf(np.clip(z, -8, 8)))
        expected = 1 - posterior.cdf(mission, lasts).values @ weights / weights.sum()
        assert count.cdf(k) == pytest.approx(expected, abs=1e-10)


def test_many_distinct_ages_give_the_plain_product():
    ages = np.random.default_rng(1).uniform(0, 3000, 2000)
    count, exposure = WORN.future_failures(2, ages), np.sum((ages + 2) ** 2 - ages**2)
    rate = stats.gamma(6, scale=WORN.mean("rate") / 6)
    assert count.pmf(0) == pytest.approx((1 + exposure * rate.mean() / 6) ** -6, abs=1e-11)
    failing = 1 - WORN.mean(pms.Reliability(2, age=ages))
    assert count.mean() == pytest.approx(failing.sum().item(), rel=1e-10)


def test_a_spike_and_a_location_are_mixed_in():
    guess = pms.Guess(2, "scale")
    spiked = priors.spike_and_slab(guess, priors.median_matched(guess, 3), 0.5)
    prior = priors.with_location(spiked, upper=9)
    test = pms.LifeTest.type2([3, 4, 6], 5)
    count = pms.posterior(test, prior, families.TwoParameterExponential()).future_failures(
        2, 0.5, 40
    )
    slab = stats.invgamma(3, scale=2 * stats.gamma(3).median())

    def joint(scale, location):
        chance = -np.expm1(-max(2.5 - max(location, 0.5), 0) / scale)
        masses = stats.binom.pmf(np.arange(41)[:, None], 40, np.atleast_1d(chance))
        return masses * scale**-3.0 * np.exp(-(25 - 5 * location) / scale)

    scales = np.exp(np.linspace(-3, 7, 400))

    def over_scale(location):
        spread = joint(scales, location) @ (slab.pdf(scales) * scales) * 10 / 399
        return spread + joint(2.0, location)[:, 0]

    masses = integrate.quad_vec(over_scale, 0, 3, points=[0.5, 2.5], epsrel=1e-12)[0]
    assert_allclose(count.pmf(np.arange(41)), masses / masses.sum(), atol=1e-10)


@settings(max_examples=15)
@given(st.floats(1e-3, 1e5), st.floats(0, 1e4), st.integers(1, 5000))
def test_the_mean_is_the_fleet_times_the_chance_of_failing(horizon, age, units):
    expected = units * (1 - WORN.mean(pms.Reliability(horizon, age)))
    assert WORN.future_failures(horizon, age, units).mean() == pytest.approx(expected, 1e-9, 1e-9)


def test_labelled_ages_and_counts_are_paired_by_label():
    ages, counts = pd.Series({"a": 0, "b": 2000}), pd.Series({"b": 1, "a": 50})
    with pytest.warns(pms.exceptions.AlignmentWarning):
        mean = WORN.future_failures(300, ages, counts).mean()
    assert mean == WORN.future_failures(300, [0, 2000], [50, 1]).mean()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0,), "horizon must be a finite number above 0, got 0"),
        ((np.inf,), "horizon must be a finite"),
        ((np.timedelta64(3, "h"),), "horizon must be a plain number"),
        (([1, 2],), "horizon must be a single number"),
        ((1, [5, -1]), "ages must each be .* got -1 at index 1"),
        ((1, [5], [1.5]), "counts must each be a whole number"),
        ((1, [5, 6], [1, 2, 3]), "one entry for each of the 2 ages, got 3"),
        ((1, []), "ages must state at least one unit"),
        ((1, 5, 0), "counts must state at least one unit"),
        ((1e5, 0, 10**9), "counts must be small enough"),
    ],
)
def test_a_fleet_that_makes_no_sense_is_refused(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        WORN.future_failures(*arguments)


def test_there_must_be_one_posterior_and_a_fleet():
    for test in pms.LifeTest.complete([1, 2]), pms.LifeTest.from_totals(2, 90):
        with pytest.raises(ValueError, match="pass counts=100"):
            pms.posterior(test, priors.Jeffreys()).future_failures(1)
    with pytest.raises(ValueError, match="the axes"):
        pms.posterior(TEST, priors.between(1, pms.axis("top", [2, 3]))).future_failures(1)
