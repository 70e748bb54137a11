import numpy as np
import pytest
from scipy import optimize, stats

import pm_shrinkage as pms
from pm_shrinkage import LifeTest, families
from pm_shrinkage.estimators import MLE
from pm_shrinkage.goodness.ages import p_value_by_age
from pm_shrinkage.goodness.resampling import Resampler, _binomials_with_sum
from pm_shrinkage.numerics import quiet
from pm_shrinkage.plans import TwoStage, TypeII

FANS = pms.load_dataset("fans")
EXPONENTIAL, WEIBULL = families.Exponential(), families.Weibull()
SCIPY = {
    WEIBULL: stats.weibull_min,
    families.LogNormal(): stats.lognorm,
    families.LogLogistic(): stats.fisk,
    families.Gamma(): stats.gamma,
}
# Late entry, with timed failures, intervals and survivors.
MIXED = LifeTest.from_intervals(
    [2, 3.5, 5, 1, 4, 6, 7, 3],
    [2, 3.5, 5, 3, 6, np.inf, np.inf, np.inf],
    [1, 1, 2, 2, 3, 2, 1, 2],
    entry=[0, 1, 2, 1, 0, 4, 0, 0.5],
)


def log_likelihood(test, life):
    timed = test.lower == test.upper
    chance = np.where(timed, life.pdf(test.lower), life.sf(test.lower) - life.sf(test.upper))
    return test.counts @ np.log(chance / life.sf(test.entry))


def row(test, family, **options):
    return pms.compare_families(test, family, **options).iloc[0]


@pytest.fixture(scope="module")
def mixed():
    return pms.compare_families(MIXED, quantities=["shape", "scale", pms.Quantile(0.1)])


def test_the_table_has_a_row_for_each_family(mixed):
    assert mixed.index.tolist() == [repr(family) for family in (EXPONENTIAL, *SCIPY)]
    assert mixed.columns[[0, 1, 2, -1]].tolist() == ["log_likelihood", "aic", "p_value", "note"]
    np.testing.assert_allclose(mixed.aic + 2 * mixed.log_likelihood, [2, 4, 4, 4, 4])
    assert "no shape" in mixed.note.iloc[0]
    assert mixed.p_value.between(0, 1).all()


@pytest.mark.parametrize("family", SCIPY, ids=repr)
def test_each_fit_is_scipys_maximum(mixed, family):
    def life(logs):
        return SCIPY[family](np.exp(logs[0]), scale=np.exp(logs[1]))

    best = optimize.minimize(lambda logs: -log_likelihood(MIXED, life(logs)), [0.5, 1.0])
    found = mixed.loc[repr(family)]
    assert found.log_likelihood == pytest.approx(-best.fun, abs=1e-8)
    right = [*np.exp(best.x), life(best.x).ppf(0.1)]
    assert found[["shape", "scale", "quantile(0.1)"]].tolist() == pytest.approx(right, rel=1e-4)


def test_the_p_value_of_two_failures_is_the_exact_one():
    # The ratio depends only on the gap between the logs of the two times. With exponential lives
    # the first time's share of their sum is uniform on (0, 1/2).
    def weibull_gain(share):
        times = np.array([share, 1 - share])
        fit = optimize.minimize_scalar(
            lambda v: -stats.weibull_min(v, 0, np.mean(times**v) ** (1 / v)).logpdf(times).sum(),
            bounds=(0.05, 100),
        )
        return -fit.fun

    other = optimize.brentq(lambda share: weibull_gain(share) - weibull_gain(0.48), 1e-6, 0.1)
    right, found = 2 * (0.02 + other), row(LifeTest.complete([48, 52]), EXPONENTIAL).p_value
    assert found == pytest.approx(right, abs=3 * np.sqrt(right / 1000))


def test_a_gamma_is_judged_among_tests_with_its_own_spread():
    # No three lives with this sum and product, which fix the gamma's fit, lean further to the left.
    assert row(LifeTest.complete([2, 3, 3]), families.Gamma()).p_value < 0.05


def test_wear_out_is_found_and_a_weak_check_says_so():
    times = stats.weibull_min(3).ppf(np.linspace(0.03, 0.6, 12))
    table = pms.compare_families(LifeTest.type2(times, 20), [EXPONENTIAL, WEIBULL])
    assert (table.p_value < 0.05).tolist() == [True, False]
    assert table.note.tolist() == ["", "The check has little power."]
    assert table.attrs["power"][repr(WEIBULL)] < 0.5 < table.attrs["power"][repr(EXPONENTIAL)]


def test_neither_the_unit_nor_the_other_families_change_a_p_value(mixed):
    scaled = LifeTest(MIXED.lower * 1e9, MIXED.upper * 1e9, MIXED.counts, entry=MIXED.entry * 1e9)
    assert row(scaled, EXPONENTIAL).p_value == pytest.approx(mixed.p_value.iloc[0], abs=0.005)


@pytest.mark.parametrize(
    ("test", "reason"),
    [
        (LifeTest.type1([], 20, 100), "no failures"),
        (LifeTest.type1([40], 20, 100), "two failures"),
        (LifeTest.from_totals(7, 19_520), "totals"),
        (LifeTest.type2([5, 5], 9), "no rival"),
        (LifeTest.from_intervals([0, 100], [100, np.inf], [5, 20]), "no rival"),
    ],
)
def test_a_missing_p_value_is_explained(test, reason):
    table = pms.compare_families(test)
    assert table.p_value.isna().all()
    assert table.note.str.contains("could not be checked").all()
    assert reason in table.note.iloc[0]


@pytest.mark.parametrize(
    ("options", "error", "name"),
    [
        ({"families": []}, ValueError, "families"),
        ({"families": ["weibull"]}, TypeError, "families"),
        ({"quantities": []}, ValueError, "quantities"),
    ],
)
def test_bad_arguments_are_refused_by_name(options, error, name):
    with pytest.raises(error, match=name):
        pms.compare_families(FANS, **options)


def test_an_mle_that_late_entry_takes_away_is_refused():
    # These lives fall off more slowly than a Pareto's, which is the limit as the scale goes to 0.
    test = LifeTest.from_events([10.1, 10.2, 10.4, 30, 900], [1, 1, 1, 1, 0], entry=[10] * 5)
    with pytest.raises(pms.UndefinedError, match="no maximum"):
        pms.estimate(test, MLE(), "scale", families.LogLogistic())
    assert "no MLE" in row(test, families.LogLogistic()).note


def test_a_bathtub_is_rejected_though_no_rival_is_better():
    chances = np.linspace(0.002, 0.998, 300)
    times = np.r_[stats.weibull_min(5).ppf(chances), 0.3 * chances[::10]]
    found = row(LifeTest.complete(times), WEIBULL)
    assert found.p_value < 1e-3
    assert "stray" in found.note


@pytest.mark.parametrize("step", [0, 0.4], ids=["timed", "inspected"])
def test_the_check_by_age_is_conservative_under_the_true_lives(step):
    rng, life = np.random.default_rng(0), families.Weibull(2).standard_lifetime.at(0.0)
    p_values = []
    for _ in range(200):
        entry = 0.4 * rng.integers(0, 2, 80)
        lives = np.sqrt(entry**2 + rng.standard_exponential(80))
        lower = step * np.floor(lives / step) if step else lives
        test = LifeTest.from_intervals(lower, lower + step, entry=entry)
        p_values.append(quiet(p_value_by_age)(test, life))
    assert np.mean(np.less(p_values, 0.05)) < 0.08
    assert np.mean(np.less(p_values, 0.5)) > 0.05


def test_binomials_with_a_given_sum_are_noncentral_hypergeometric():
    rng, chances = np.random.default_rng(0), np.array([0.02, 0.1])
    first = quiet(_binomials_with_sum)(np.array([30, 10]), chances, 6, 4000, rng)[:, 0]
    odds = chances / (1 - chances)
    right = stats.nchypergeom_fisher(40, 30, 6, odds[0] / odds[1])
    assert first.mean() == pytest.approx(right.mean(), abs=4 * right.std() / np.sqrt(4000))


@pytest.mark.parametrize(
    "test",
    [
        FANS,
        MIXED,
        LifeTest.type1([3, 4, 8], 10**9, 9),
        pms.load_dataset("thirty"),
        LifeTest([1, 2, 3], [1, 2, 3], [1, 1, 1], plan=TwoStage(TypeII(1, 1), TypeII(2, 2))),
    ],
    ids=["field", "mixed", "type I", "ranks", "two stages"],
)
def test_simulated_tests_keep_the_number_of_failures(test):
    life = EXPONENTIAL.standard_lifetime.at(np.log(pms.estimate(test, MLE(), "mean_life")))
    rows = quiet(Resampler(test).simulate)(life, 20, np.random.default_rng(0))
    assert np.all(rows.failures == test.failures)
