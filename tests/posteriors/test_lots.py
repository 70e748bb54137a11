"""Pooled lots and the prior for a new one, against brute force and published values."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage import families, priors
from tests.posteriors.lots_oracle import PUMPS, Lots, lots_of

ALIKE, SPARSE = [(20, 100), (22, 100), (18, 90), (19, 110)], [(0, 100), (2, 150), (0, 40)]
UNTESTED = pms.LifeTest.from_events([0], [0])
LOG_NORMAL = stats.lognorm(0.9, scale=60)


@pytest.fixture(scope="module")
def new_pump():
    return priors.from_lots(lots_of(PUMPS))


@pytest.mark.parametrize(
    ("pump", "mean", "quantiles"),
    [
        (1, 0.06095685, [0.02587644, 0.05747821, 0.1079138]),
        (7, 0.8149069, [0.1165093, 0.6463832, 2.087210]),
        (10, 1.938694, [1.303620, 1.907490, 2.680238]),
        (None, np.inf, [0.009813714, 0.4081288, 2.689958]),
    ],
)
def test_the_ten_pumps(pump, mean, quantiles, new_pump):
    exact = pms.pool(lots_of(PUMPS))[pump - 1] if pump else pms.posterior(UNTESTED, new_pump)
    assert_allclose(exact.mean("rate"), mean, rtol=4e-7)
    assert_allclose(exact.quantile("rate", [0.05, 0.5, 0.95]), quantiles, rtol=4e-7)


@pytest.mark.parametrize(
    ("totals", "typical", "spread"),
    [
        (ALIKE, None, 1),
        (ALIKE, None, 0.1),
        (SPARSE, None, 1),
        (SPARSE, stats.invgamma(3, scale=200), 2),
        ([(0, 100), (0, 30)], LOG_NORMAL, 0.5),
        ([(3, 100)], LOG_NORMAL, 1),
    ],
    ids=["alike", "small spread", "sparse", "a guess", "no failure", "one lot"],
)
def test_each_lot_matches_brute_force(totals, typical, spread):
    prior = priors.from_distribution(typical) if typical else priors.Jeffreys()
    oracle = Lots(totals, typical, spread)
    for lot, exact in pms.pool(lots_of(totals), prior, spread).items():
        assert_allclose(exact.mean("rate"), oracle.expect(lot, np.divide), rtol=1e-8)
        lasting = oracle.expect(lot, lambda shape, rate: np.exp(-shape * np.log1p(5 / rate)))
        assert_allclose(exact.mean(pms.Reliability(5)), lasting, rtol=1e-8)
        chances = [oracle.cdf(lot, end) for end in exact.interval("rate")]
        assert_allclose(chances, [0.05, 0.95], rtol=1e-8)


def test_the_prior_its_evidence_and_far_tails_match_brute_force():
    prior = priors.from_lots(lots_of(ALIKE), priors.from_distribution(LOG_NORMAL))
    before = Lots(ALIKE, LOG_NORMAL)
    for p in 1e-6, 0.3, 0.99:
        rate = pms.posterior(UNTESTED, prior).quantile("rate", p)
        assert_allclose(before.cdf(None, rate), p, rtol=1e-8)
    # The new lot is a hundred times worse than the others.
    [new], after = lots_of([(6, 0.3)]), Lots([*ALIKE, (6, 0.3)], LOG_NORMAL)
    exact = pms.posterior(new, prior)
    assert_allclose(exact.log_evidence, after.log_evidence - before.log_evidence, atol=1e-8)
    assert_allclose(after.cdf(4, exact.quantile("rate", 1e-7)), 1e-7, rtol=1e-8)


def test_a_new_test_may_be_censored_in_intervals(new_pump):
    # A failure within a sliver of time is as good as a timed one.
    sliver = pms.LifeTest.from_intervals([2 - 1e-6, 7], [2 + 1e-6, np.inf])
    median = pms.posterior(sliver, new_pump).quantile("rate", 0.5)
    assert_allclose(Lots([*PUMPS, (1, 9)]).cdf(10, median), 0.5, rtol=1e-8)


def test_moments_exist_only_as_far_as_the_failures_reach(new_pump):
    assert pms.posterior(UNTESTED, new_pump).mean("mean_life") == np.inf
    totals = [(0, 100), (1, 150), (4, 200)]
    none, one, _ = pms.pool(lots_of(totals)).values()
    assert none.mean("mean_life") == one.sd("mean_life") == np.inf
    # Given the hyperparameters the mean is (b + T) / k, whose mean is finite.
    expected = Lots(totals).expect(1, lambda shape, rate: rate / (shape - 1))
    assert_allclose(one.mean("mean_life"), expected, rtol=1e-8)
    # With the only failure of all, the typical lot has no mean either.
    assert pms.pool(lots_of(totals[:2]))[1].mean("mean_life") == np.inf
    with pytest.raises(pms.UndefinedError, match="no Bayes rule"):
        none.estimate("mean_life")


def test_no_spread_is_complete_pooling_and_may_lie_on_an_axis():
    spread, strength = pms.axis("spread", [0, 0.5]), pms.axis("alpha", [2, 3, 4])
    exact = pms.pool(lots_of(SPARSE), priors.InverseGamma(strength, 200), spread)[0]
    lower = exact.quantile("rate", 0.05)
    together = stats.gamma(strength + 2, scale=1 / 490)
    assert_allclose(lower.sel(spread=0), together.ppf(0.05), rtol=1e-10)
    assert_allclose(exact.mean("rate").sel(spread=0), together.mean(), rtol=1e-10)
    oracle = Lots(SPARSE, stats.invgamma(4, scale=200), 0.5)
    assert_allclose(oracle.cdf(0, lower.sel(spread=0.5, alpha=4).item()), 0.05, rtol=1e-8)
    assert pms.pool(lots_of(SPARSE), spread=0)[0].method == "closed form"


def test_a_robust_typical_lot_is_weighed_by_all_the_lots():
    prior = priors.robust(priors.InverseGamma(8, 80), 0.2)
    median = stats.invgamma(8, scale=80).median()
    parts = stats.invgamma(8, scale=80), stats.invgamma(1, scale=median * np.log(2))
    firm, vague = (np.exp(Lots(SPARSE, part).log_evidence) for part in parts)
    found = pms.pool(lots_of(SPARSE), prior)[1].weights["vague"]
    assert_allclose(found, 0.2 * vague / (0.2 * vague + 0.8 * firm), rtol=1e-8)


def test_weibull_lots_with_late_entry_are_exponential_in_the_power_of_time():
    times, entry = np.array([[3, 5, 6], [2, 4, 9]]), np.array([1, 0, 2])
    lots = {
        name: pms.LifeTest.from_events(t, [1, 1, 0], entry=entry)
        for name, t in zip("AB", times, strict=True)
    }
    exact = pms.pool(lots, family=families.Weibull(2))["B"]
    oracle = Lots([(2, (t**2 - entry**2).sum()) for t in times])
    assert_allclose(oracle.cdf(1, exact.quantile("scale", 0.1) ** -2), 0.9, rtol=1e-8)
    assert list(exact.prior.tests) == ["A"]
    assert pickle.loads(pickle.dumps(exact)).mean("scale") == exact.mean("scale")


def test_many_lots_match_brute_force():
    rng = np.random.default_rng(1)
    times = rng.uniform(20, 40, 120)
    totals = list(zip(rng.poisson(times * rng.gamma(0.5, 0.1, 120)).tolist(), times, strict=True))
    exact = pms.pool(lots_of(totals))[7]
    oracle = Lots(totals, fine=True)
    assert_allclose(exact.mean("rate"), oracle.expect(7, np.divide), rtol=1e-8)


@settings(max_examples=15)
@given(
    st.lists(st.tuples(st.integers(1, 30), st.floats(0.1, 1000)), min_size=2, max_size=4),
    st.sampled_from([1e-9, 1e9]),
)
def test_units_and_the_order_of_lots_do_not_matter(totals, unit):
    rescaled = [(r, time * unit) for r, time in totals[::-1]]
    first = pms.pool(lots_of(totals))[0].interval("mean_life")
    last = pms.pool(lots_of(rescaled))[len(totals) - 1].interval("mean_life")
    assert_allclose(np.array(last) / unit, first, rtol=1e-8)


TIMED = [pms.LifeTest.complete([1, 2])]


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"tests": []}, ValueError, "at least one lot"),
        ({"tests": {}}, ValueError, "at least one lot"),
        ({"tests": TIMED[0]}, TypeError, "list of LifeTests.*split"),
        ({"tests": {"A": [1, 2]}}, TypeError, r"tests\['A'\] must be a LifeTest"),
        ({"tests": [pms.LifeTest.from_intervals([1], [2])]}, ValueError, "only to an interval"),
        ({"tests": lots_of([(0, 5), (0, 9)])}, pms.UndefinedError, "too few failures"),
        ({"tests": lots_of(SPARSE), "family": families.Rayleigh()}, ValueError, "its totals"),
        ({"spread": -1}, ValueError, "spread must be"),
        ({"prior": priors.Quasi(3, 0)}, pms.UndefinedError, "typical life of 0"),
        ({"prior": priors.between(1, 2, "shape")}, ValueError, "something about life"),
        ({"family": families.LogNormal(1)}, ValueError, "Weibull of known shape.*LogNormal"),
        ({"family": families.Weibull()}, ValueError, "Weibull of known shape"),
        ({"family": families.TwoParameterExponential()}, ValueError, "Weibull of known shape"),
    ],
)
def test_refusals_give_the_reason(arguments, error, words):
    with pytest.raises(error, match=words):
        pms.pool(**{"tests": TIMED, **arguments})
    rest = {name: value for name, value in arguments.items() if name != "family"}
    family = arguments.get("family", families.Exponential())
    new = UNTESTED if error is pms.UndefinedError else TIMED[0]
    with pytest.raises(error, match=words):
        pms.posterior(new, priors.from_lots(**{"tests": TIMED, **rest}), family)
