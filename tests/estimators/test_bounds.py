import numpy as np
import pytest
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage import LifeTest, Reliability, confidence_bounds, families
from tests.estimators.oracle import CENSORED, TWO


def test_bounds_match_the_reliability_manual():
    test = LifeTest.from_totals(7, 19_520, "time")
    assert confidence_bounds(test, prob=0.8, kind="lower")[0] == pytest.approx(1907.6398, abs=5e-5)
    assert confidence_bounds(test, prob=0.8)[0] == pytest.approx(1658.3249, abs=5e-5)


def hybrid(times, stop):
    test = LifeTest.type2(times, 9) if len(times) == 2 else LifeTest.type1(times, 9, stop)
    return LifeTest(test.lower, test.upper, test.counts, pms.plans.Hybrid(9, 2, stop))


@pytest.mark.parametrize(
    ("test", "extra"),
    [
        (CENSORED["type II"], 0),
        (CENSORED["progressive"], 0),
        (CENSORED["type I"], 1),
        (hybrid([1, 2], 5), 0),
        (hybrid([1], 5), 1),
        (LifeTest.from_totals(10**4, 3e9), 0),
        (LifeTest.from_totals(0, 300, "time"), 1),
        (LifeTest.from_events([100, 200], [0, 0]), 1),
    ],
)
@pytest.mark.parametrize(("kind", "tail"), [("eti", 0.05), ("lower", 0.1), ("upper", 0.1)])
def test_bounds_are_chi_square_quantiles(test, extra, kind, tail):
    total, r = 2 * test.lower @ test.counts, test.failures
    short = total / stats.chi2.isf(tail, 2 * (r + extra))
    long = total / stats.chi2.ppf(tail, 2 * r) if r else np.inf
    for quantity, lower, upper, ceiling in [
        ("mean_life", short, long, np.inf),
        ("rate", 1 / long, 1 / short, np.inf),
        (Reliability(3), np.exp(-3 / short), np.exp(-3 / long), 1),
    ]:
        right = 0 if kind == "upper" else lower, ceiling if kind == "lower" else upper
        np.testing.assert_allclose(confidence_bounds(test, quantity, 0.9, kind), right, rtol=1e-11)


def test_a_complete_gamma_sample_counts_its_stages():
    found = confidence_bounds(CENSORED["complete"], "theta", family=families.Erlang(3))
    np.testing.assert_allclose(found, 27.4 / stats.chi2.ppf([0.95, 0.05], 30), rtol=1e-12)


def test_labels_give_a_labelled_interval():
    test = CENSORED["type II"]
    found = confidence_bounds(test, Reliability([1, 2]), pms.axis("prob", [0.8, 0.9]))
    one = confidence_bounds(test, Reliability(2), 0.8)
    np.testing.assert_allclose(found.sel(time=2, prob=0.8), one, rtol=1e-14)


@pytest.mark.parametrize(
    ("test", "extra"),
    [
        (pms.load_dataset("fans"), 1),
        (LifeTest.from_events([2, 3, 7], [1, 0, 1]), 1),
        (LifeTest.from_events([2, 2, 7, 7], [1, 0, 1, 0]), 0),
    ],
    ids=["a survivor is last", "a survivor left between failures", "progressive"],
)
def test_field_data_count_one_more_failure_unless_failures_stopped_every_unit(test, extra):
    with pytest.warns(pms.exceptions.AssumedPlanWarning):
        found = confidence_bounds(test)
    freedom = 2 * test.failures + np.array([2 * extra, 0])
    right = 2 * test.lower @ test.counts / stats.chi2.ppf([0.95, 0.05], freedom)
    np.testing.assert_allclose(found, right, rtol=1e-12)


def test_rows_that_show_a_type1_test_get_its_bounds_everywhere():
    test, family = LifeTest.from_events([900, 1000], [1, 0], [1, 9]), families.Weibull(2.5)
    direct = confidence_bounds(test, "scale", 0.9, "lower", family).lower
    report = pms.analyze(test, 2000, family, sample=False, risk_draws=0).confidence_bounds
    assert direct == report.loc["scale", "at_least"] == pytest.approx(1445.315, abs=5e-4)


def test_the_lower_bound_covers_when_the_clock_stops_units_at_different_times():
    rng, ends = np.random.default_rng(0), np.linspace(0.05, 0.35, 10)
    lives = rng.exponential(size=(500, 10))
    tests = [LifeTest.from_events(np.minimum(life, ends), life < ends) for life in lives * 0.5]
    with pytest.warns(pms.exceptions.AssumedPlanWarning):
        bounds = np.array([confidence_bounds(test, kind="lower").lower for test in tests])
    assert np.mean(bounds <= 0.5) >= 0.9


@pytest.mark.parametrize(
    ("test", "family"),
    [
        (CENSORED["multiply"], families.Exponential()),
        (CENSORED["type II"], families.Maxwell()),
        (CENSORED["type II"], TWO),
        (LifeTest.complete([0]), families.Exponential()),
    ],
)
def test_other_data_are_sent_to_the_posterior(test, family):
    with pytest.raises(pms.UndefinedError, match="Use posterior"):
        confidence_bounds(test, family=family)


@pytest.mark.parametrize("bad", [{"prob": 90}, {"kind": "hdi"}, {"quantity": "mtbf"}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=f"{next(iter(bad))} must be"):
        confidence_bounds(CENSORED["type II"], **bad)
