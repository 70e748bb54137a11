import logging
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import pm_shrinkage as pms
from pm_shrinkage import families, plans, priors
from pm_shrinkage.analysis.notes import noting_log, noting_warnings

FANS, TUBES = pms.load_dataset("fans"), pms.load_dataset("tubes")
FAN_HOURS = 344_440
SHIFTED = pms.LifeTest.type2([80.2, 80.5, 80.9, 81.1, 81.6, 81.9, 82.3, 82.8, 83.0, 83.4], n=30)
PRIOR_BETA = 25_000 * stats.gamma(3).median()


def quick(test, guess=25_000, *arguments, **options):
    return pms.analyze(test, guess, *arguments, **{"sample": False, "risk_draws": 0, **options})


def test_the_summary_is_the_conjugate_posterior(fans):
    life = stats.invgamma(15, scale=PRIOR_BETA + FAN_HOURS)
    expected = [life.mean(), life.std(), *life.ppf([0.5, 0.05, 0.95, 0.1, 0.9])]
    table = fans.summary.drop(columns="note")
    assert table.index.tolist() == ["mean_life", "rate", "quantile(0.1)", "reliability(10000)"]
    np.testing.assert_allclose(table.loc["mean_life"], expected)
    np.testing.assert_allclose(table.loc["quantile(0.1)"], -np.log(0.9) * np.array(expected))
    assert table.loc["rate", "at_most"] == pytest.approx(1 / life.ppf(0.1))
    assert table.iloc[3]["at_least"] == pytest.approx(np.exp(-10_000 / life.ppf(0.1)))


def test_the_comparators_are_those_of_the_data_alone(fans):
    assert fans.estimates.loc["MLE", "mean_life"] == pytest.approx(28703.333333)
    bound = 2 * FAN_HOURS / stats.chi2(26).ppf(0.9)
    assert fans.confidence_bounds.loc["mean_life", "at_least"] == pytest.approx(bound)


def test_with_no_guess_the_analysis_is_objective():
    result = quick(FANS, None)
    life = stats.invgamma(12, scale=FAN_HOURS)
    assert result.summary.loc["mean_life", "at_least"] == pytest.approx(life.ppf(0.1))
    assert result.estimates.index.tolist() == ["MLE", "UMVUE", "Bayes"]
    assert (result.conflict, result.safe_range) == (None, None)
    assert "guess" not in str(result)


def test_with_no_guess_and_no_failure_there_is_only_the_classical_bound():
    test = pms.LifeTest.type1([], 20, 1000)
    result = quick(test, None)
    assert result.exact is None
    assert f"above {20_000 / np.log(10):.0f}, with 90% confidence" in str(result)
    with pytest.raises(pms.UndefinedError, match="guess="):
        quick(test, None, families.Weibull())


@pytest.mark.parametrize(
    ("prior", "family"),
    [
        (priors.heavy_tailed(priors.between(1e4, 1e5)), families.LogNormal()),
        (priors.between(0.5, 3, of="shape"), families.Weibull()),
        (priors.from_distribution(stats.lognorm(0.5, scale=3e4)), families.Gamma(2)),
        (priors.from_test(TUBES, weight=0.5), families.Weibull()),
        (priors.from_lots([TUBES, FANS], spread=0), families.Exponential()),
    ],
    ids=["heavy range", "shape alone", "distribution", "earlier test", "lots"],
)
def test_any_prior_stands_in_for_the_guess(prior, family):
    result = quick(TUBES, None, family, prior=prior)
    assert prior.describe().split(".")[0] in result.to_dict()["prior"]["description"]
    median = pms.posterior(TUBES, result.exact.prior, family).quantile(pms.Quantile(0.1), 0.5)
    assert f"is about {result.written('quantile(0.1)', median)}," in str(result)
    assert (result.conflict is None) == (prior.subject.name == "shape")


def test_the_forecast_is_that_of_the_conjugate_posterior():
    result = quick(FANS, horizon=2000)
    found, beta = result.to_dict()["forecast"], PRIOR_BETA + FAN_HOURS
    assert found["mean"] == pytest.approx(58 * (1 - (1 + 2000 / beta) ** -15))
    assert found["chance_of_none"] == pytest.approx((1 + 58 * 2000 / beta) ** -15)
    assert f"expect {found['mean']:.3g} of the 58 survivors to fail" in str(result)


def test_the_optimal_estimator_is_shown_with_its_promise(fans):
    optimal = pms.estimators.Optimal(pms.Guess(25_000))
    result = quick(TUBES)
    assert result.estimates.loc["Optimal", "mean_life"] == pms.estimate(TUBES, optimal, "mean_life")
    assert " ".join(str(result).split()).endswith(optimal.promise)
    # The fans have no plan, so the promise holds only roughly.
    assert "approximate" in fans.to_dict()["optimal_promise"]
    assert "Optimal" not in pms.compare(TUBES, pms.Guess(25_000)).index


def test_conflict_is_the_prior_predictive_tail(fans):
    assert fans.conflict == pytest.approx(2 * stats.betaprime(12, 3).sf(FAN_HOURS / PRIOR_BETA))


def test_the_risks_break_even_at_the_end_of_the_safe_range(fans):
    theta = fans.safe_range.low
    bayes = 12 * theta**2 / 14**2 + ((12 * theta + PRIOR_BETA) / 14 - theta) ** 2
    assert bayes == pytest.approx(theta**2 / 12, rel=1e-7)


def test_a_robust_prior_does_not_hide_a_conflict():
    result = quick(FANS, 2000, strength=20, robust=True)
    assert result.conflict == quick(FANS, 2000, strength=20).conflict < 1e-6
    assert result.exact.weights["vague"] > 0.99


@pytest.mark.parametrize(
    ("test", "plan", "source"),
    [
        (TUBES, plans.TypeII(200, 6), "stated"),
        (pms.LifeTest.from_events([1, 2, 2], [1, 1, 0]), plans.TypeII(3, 2), "inferred"),
        (pms.LifeTest.from_events([1, 2, 3], [1, 1, 0]), plans.TypeI(3, 3), "inferred"),
        (FANS, plans.TypeII(70, 12), "assumed"),
    ],
)
def test_the_report_says_where_the_plan_came_from(test, plan, source):
    result = quick(test)
    assert result.to_dict()["data"]["plan_source"] == source
    assert repr(plan) in str(result)


def test_parts_that_do_not_exist_give_their_reason_and_stop_no_other():
    result = quick(pms.LifeTest.from_events([500, 800], [0, 0]), strength=1)
    assert result.summary.loc["mean_life", "mean"] == np.inf
    assert result.summary.loc["rate", "mean"] == pytest.approx(1 / (25_000 * np.log(2) + 1300))
    assert "no failures" in result.estimates.loc["MLE", "note"]
    assert result.safe_range is None
    assert "no failures" in result.missing["safe_range"]
    assert result.check_passed is None


@pytest.mark.parametrize(
    "family",
    [families.Exponential(), families.Weibull(), families.Weibull(0.5), families.Maxwell()],
    ids=repr,
)
@pytest.mark.parametrize("of", ["mean_life", pms.Quantile(0.1), pms.Reliability(3)], ids=repr)
def test_the_default_prior_has_the_guess_as_its_median(family, of):
    # A unit that leaves at once says nothing, so the posterior is the prior.
    result = quick(pms.LifeTest.type1([], 1, 1e-60), pms.Guess(0.7, of), family, mission_times=[])
    assert result.summary["median"].loc[getattr(of, "name", of)] == pytest.approx(0.7, rel=1e-6)


@pytest.mark.parametrize("match", ["mode", "mean"])
def test_every_match_works_with_the_default_shape_bounds(match):
    result = quick(FANS, 25_000, families.Weibull(), match=match)
    assert f"The {match} of mean_life is 25000" in str(result)
    assert result.summary.loc["shape", "lower"] < 1.0584458 < result.summary.loc["shape", "upper"]


def test_the_default_location_bound_and_mission_time_lie_past_the_first_failure():
    guess, family = pms.Guess(7, "scale"), families.TwoParameterExponential()
    result = quick(SHIFTED, guess, family)
    wide = quick(SHIFTED, guess, family, location_bounds=(0, 1e4))
    np.testing.assert_allclose(result.summary["mean"], wide.summary["mean"], rtol=1e-8)
    assert "reliability(83)" in result.summary.index


def test_a_rate_that_no_float_can_hold_is_left_out():
    result = quick(pms.LifeTest.complete([1e9, 1.02e9]), 1e9, families.Weibull(40))
    assert "rate" not in result.summary.index


def test_a_warning_becomes_a_note():
    result = quick(FANS, 25_000, families.Weibull(), shape_bounds=(2, 5))
    [note] = result.notes
    assert "piles up against its lower bound" in note
    assert "piles up" in str(result)


def test_logs_become_notes_and_the_logger_is_put_back(capsys):
    notes, logger = [], logging.getLogger("a sampler")
    with noting_warnings(notes), noting_log("a sampler", notes):
        logger.warning("3 %s", "divergences")
        warnings.warn("renamed", FutureWarning, stacklevel=1)
    assert (notes, capsys.readouterr().err) == (["a sampler: 3 divergences"], "")
    assert (logger.handlers, logger.propagate) == ([], True)


def test_a_simulated_safe_range_says_so_and_follows_the_seed():
    test = pms.LifeTest.type1([100, 400, 800], 20, 1000)
    first = quick(test, 5000, risk_draws=300, random_seed=None)
    again = quick(
        test, 5000, risk_draws=300, random_seed=first.to_dict()["settings"]["random_seed"]
    )
    assert str(first) == str(again)
    assert "300 simulated tests" in " ".join(str(first).split())


def test_a_plan_under_which_nothing_fails_has_no_safe_range_to_judge():
    result = quick(pms.LifeTest.type1([], 5, 0.01), risk_draws=1000)
    assert result.safe_range is None
    assert result.missing["safe_range"]


def test_a_test_too_large_to_simulate_gets_an_exact_stand_in_or_a_reason():
    many, few = (pms.LifeTest.type1(np.linspace(1, 999, r), 10**6, 1000) for r in (40, 4))
    record = quick(many, 2.5e7, risk_draws=None).to_dict()["safe_range"]
    assert (record["plan"], record["draws"]) == ({"name": "TypeII", "n": 10**6, "r": 40}, None)
    assert "risk_draws=1000" in quick(few, 2.5e8, risk_draws=None).missing["safe_range"]
    nested = quick(TUBES, 25_000, families.LogNormal(), risk_draws=None)
    assert "risk_draws=1000" in nested.missing["safe_range"]


@settings(max_examples=3)
@given(st.integers(-9, 9))
def test_units_do_not_matter(fans, power):
    unit = 10.0**power
    result = quick(pms.LifeTest(FANS.lower * unit, FANS.upper * unit, FANS.counts), 25_000 * unit)
    np.testing.assert_allclose(
        result.summary["mean"], fans.summary["mean"] * [unit, 1 / unit, unit, 1]
    )
    assert result.safe_range.low == pytest.approx(fans.safe_range.low * unit)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"test": "fans.csv"}, TypeError, "test must be a LifeTest"),
        ({"guess": "25000"}, TypeError, "guess must be a mean life or a Guess"),
        ({"guess": -1}, ValueError, "a guess of mean_life must be"),
        ({"guess": pms.Guess(pms.axis("g", [1, 2]))}, TypeError, "single numbers"),
        ({"guess": pms.Guess(2, "shape")}, ValueError, "shape_bounds"),
        ({"family": families.TwoParameterExponential()}, ValueError, "of='scale'"),
        ({"match": "middle"}, ValueError, "match must be one of"),
        ({"strength": [1, 2]}, TypeError, "strength must be a single number"),
        ({"robust": 1}, ValueError, "robust must be"),
        ({"shape_bounds": (1, 2)}, ValueError, "shape_bounds needs a family"),
        (
            {"family": families.Weibull(), "shape_bounds": (2, 1)},
            ValueError,
            "a lower and a higher",
        ),
        ({"mission_times": [100, -1]}, ValueError, "mission_times must"),
        ({"horizon": 0}, ValueError, "horizon must be"),
        ({"horizon": np.inf}, ValueError, "horizon must be"),
        ({"horizon": np.nan}, ValueError, "horizon must be"),
        ({"horizon": "300"}, TypeError, "horizon must be"),
        ({"horizon": [1, 2]}, TypeError, "horizon must be"),
        ({"horizon": np.timedelta64(5, "h")}, TypeError, "horizon"),
        ({"horizon": 5, "test": pms.LifeTest.complete([1, 2])}, ValueError, "horizon needs surv"),
        ({"prior": priors.Jeffreys()}, ValueError, "Leave one of them out"),
        ({"guess": None, "prior": 25_000}, TypeError, "prior must be a prior"),
        ({"guess": None, "strength": 5}, ValueError, "strength applies only"),
        ({"guess": None, "robust": True}, ValueError, "robust needs a guess"),
        ({"prob": 95}, ValueError, "prob must be"),
        ({"sample": "no"}, TypeError, "sample must be True or False"),
        ({"risk_draws": 5}, ValueError, "risk_draws must be 0 or at least 100"),
        ({"random_seed": -1}, ValueError, "random_seed must be"),
    ],
)
def test_bad_arguments_are_named(options, error, words):
    with pytest.raises(error, match=words):
        pms.analyze(**{"test": FANS, "guess": 25_000, "sample": False, **options})


def test_without_chi_square_bounds_jeffreys_prior_gives_them(fans):
    # The rate's density is (1 - exp(-rate)) exp(-3 rate) / rate, whose tail is E1(3x) - E1(4x).
    result = quick(pms.LifeTest.from_intervals([0, 3], [1, np.inf]), 5)
    bound = result.jeffreys_bounds.loc["rate", "at_most"]
    tail = (special.exp1(3 * bound) - special.exp1(4 * bound)) / np.log(4 / 3)
    assert tail == pytest.approx(0.1)
    assert result.to_dict()["jeffreys_bounds"]["quantities"]["rate"]["at_most"] == bound
    assert fans.jeffreys_bounds is None


def test_a_safe_range_that_is_only_noise_is_left_out():
    test = pms.LifeTest.type1([412.5, 688, 845.2, 1020.7, 1190, 1333.3], n=12, stop=1500)
    result = quick(test, 2000, families.Weibull(), risk_draws=300)
    assert result.safe_range is None
    assert "cannot settle it" in result.missing["safe_range"]
