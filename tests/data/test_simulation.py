import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage import families, plans
from pm_shrinkage.data.likelihood import likelihood_of
from pm_shrinkage.data.rows import Rows
from pm_shrinkage.data.simulation import draw_hazards, observe
from pm_shrinkage.numerics import quiet
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.standard import StandardLogGamma

PLANS = [
    plans.TypeII(9, 4),
    plans.TypeI(9, 2.5),
    plans.Hybrid(9, 4, 2.5),
    plans.Ranks(9, [2, 3, 7]),
    plans.Progressive([2, 0, 3, 0]),
]
DRAWS = 4000


@quiet
def batch(plan, life):
    return observe(plan, draw_hazards(plan, np.random.default_rng(1), DRAWS), life)


def follows(sample, law):
    return stats.kstest(sample, law).pvalue > 1e-3


@pytest.mark.parametrize(
    ("family", "truth", "law"),
    [
        (families.Exponential(), {"rate": 4}, stats.expon(scale=0.25)),
        (families.Weibull(), {"scale": 3e9, "shape": 40}, stats.weibull_min(40, scale=3e9)),
        (families.Rayleigh(), {"scale": 2**0.5}, stats.rayleigh()),
        (families.Maxwell(), {"theta": 2}, stats.maxwell()),
        (families.Gamma(0.3), {"mean_life": 3e-9}, stats.gamma(0.3, scale=1e-8)),
        (families.Erlang(2), {pms.Reliability(1): 2 / np.e}, stats.gamma(2)),
        (families.TwoParameterExponential(), {"location": 80, "mean_life": 87}, stats.expon(80, 7)),
    ],
)
def test_lives_follow_their_family(family, truth, law):
    assert follows(pms.simulate(plans.TypeII(DRAWS, DRAWS), truth, family, 1).lower, law.cdf)


def test_timed_ranks_are_order_statistics():
    rows = batch(plans.Ranks(9, [2, 7]), Lifetime(StandardLogGamma(1.5), 2, np.log(2)))
    chances = stats.maxwell.cdf(rows.timed.lower * np.exp(rows.log_unit))
    assert follows(chances[:, 0], stats.beta(2, 8).cdf)
    assert follows(chances[:, 1], stats.beta(7, 3).cdf)


def test_progressive_censoring_agrees_with_withdrawing_units_at_random():
    removed, rng = [2, 0, 3, 1], np.random.default_rng(2)
    lives = rng.gamma(2, size=(DRAWS, 10))
    for count in removed:
        lives.sort(axis=1)
        last, lives = lives[:, 0], rng.permuted(lives[:, 1:], axis=1)[:, count:]
    assert follows(
        batch(plans.Progressive(removed), Lifetime(StandardLogGamma(2), 1)).timed.lower[:, -1], last
    )


@pytest.mark.parametrize(
    ("plan", "law"),
    [
        (plans.TypeI(9, 1), stats.binom(9, -np.expm1(-0.5))),
        (plans.Hybrid(9, 4, 1), stats.binom(9, -np.expm1(-0.5))),
        (plans.WithReplacement(3, stop=2), stats.poisson(3)),
        (plans.WithReplacement(3, r=4, stop=2), stats.poisson(3)),
    ],
)
def test_counts_of_tests_that_stop_on_time(plan, law):
    counts, top = (
        batch(plan, Lifetime(StandardLogGamma(1), 1, np.log(2))).failures.astype(int),
        plan.r or 6,
    )
    assert counts.max() <= (plan.r or np.inf)
    expected = DRAWS * np.r_[law.pmf(range(top)), law.sf(top - 1)]
    assert stats.chisquare(np.bincount(np.minimum(counts, top)), expected).pvalue > 1e-3


def test_replacement_until_a_failure_has_a_gamma_total():
    rows = batch(plans.WithReplacement(3, r=4), Lifetime(StandardLogGamma(1), 1, np.log(2)))
    assert follows(rows.survivors.lower.ravel(), stats.gamma(4, scale=2).cdf)


@pytest.mark.parametrize("plan", PLANS, ids=repr)
@pytest.mark.parametrize("family", [families.Exponential(), families.Maxwell()], ids=repr)
@quiet
def test_one_test_is_the_same_as_its_rows_in_a_batch(plan, family):
    for seed in range(6):
        test = pms.simulate(plan, {"theta": 4}, family, seed)
        assert (test.plan, test.n) == (plan, plan.n)
        hazards = draw_hazards(plan, np.random.default_rng(seed), 1)
        both = Rows.of(test), observe(plan, hazards, family.standard_lifetime.at(np.log(4)))
        one, other = (likelihood_of(rows, family.standard_lifetime) for rows in both)
        assert_allclose(
            one.constant + one.theta_term(1.0), other.constant + other.theta_term(1.0), 1e-12
        )


@pytest.mark.parametrize(
    ("plan", "mean_life", "failures"),
    [
        (plans.TypeI(5, 1), 1e12, 0),
        (plans.TypeI(5, 1), 1e-12, 5),
        (plans.Hybrid(5, 2, 1), 1e12, 0),
        (plans.WithReplacement(5, stop=1), 1e12, 0),
        (plans.WithReplacement(5, r=3, stop=1), 1e-30, 3),
        (plans.WithReplacement(5, stop=1), 1e-12, pytest.approx(5e12, rel=1e-5)),
        (plans.TypeII(10**12, 3), 1, 3),
    ],
)
def test_extreme_truths(plan, mean_life, failures):
    assert pms.simulate(plan, {"mean_life": mean_life}, random_seed=1).failures == failures


def test_a_seed_fixes_both_stages_and_they_differ():
    plan = plans.TwoStage(plans.TypeII(5, 5), plans.TypeII(5, 5))
    first, second = pms.simulate(plan, {"rate": 1}, random_seed=1)
    assert (first, second) == pms.simulate(plan, {"rate": 1}, random_seed=np.random.default_rng(1))
    assert first != second


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ((None, {"rate": 1}), TypeError, "plan must be"),
        ((PLANS[0], 3), TypeError, "truth must be a mapping"),
        ((PLANS[0], {"rate": -1}), ValueError, "true rate must be"),
        ((PLANS[0], {"scale": 1}, families.Weibull()), ValueError, "must give 'shape'"),
        ((PLANS[0], {"rate": pms.axis("rate", [1, 2])}), TypeError, "single numbers"),
        ((plans.WithReplacement(2, 3), {"rate": 1}, families.Maxwell()), ValueError, "replacement"),
    ],
)
def test_bad_input_is_refused(arguments, error, words):
    with pytest.raises(error, match=words):
        pms.simulate(*arguments)
