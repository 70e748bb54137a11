import numpy as np
import pytest

import pm_shrinkage as pms
from pm_shrinkage import estimators as est
from pm_shrinkage import families, plans, priors

GUESS, PLAN = pms.Guess(1000), plans.TypeII(20, 6)


def bayes(strength):
    return est.Bayes(priors.mean_matched(GUESS, strength))


def test_ranges_match_the_reference_with_and_without_labels():
    assert pms.safe_range(bayes(10), PLAN, "mean_life") == pytest.approx((615.9116218, 2656.815651))
    low, high = pms.safe_range(bayes(pms.axis("strength", [10, 3])), PLAN, "mean_life")
    np.testing.assert_allclose(low, [615.9116218, 480.7406984], rtol=1e-9)
    np.testing.assert_allclose(high, [2656.815651, np.inf], rtol=1e-9)


@pytest.mark.parametrize("r", [1, 6, 10**6])
@pytest.mark.parametrize("guess", [1e-9, 1e9])
def test_linear_has_its_closed_form(r, guess):
    half = np.sqrt(1.5 / (0.5 * r))
    found = pms.safe_range(est.Linear(pms.Guess(guess), 0.5), plans.TypeII(r, r), "mean_life")
    expected = guess / (1 + half), guess / (1 - half) if half < 1 else np.inf
    assert found == pytest.approx(expected, rel=1e-9, abs=0)


def test_the_range_can_be_given_in_another_quantity():
    assert pms.safe_range(bayes(3), PLAN, "mean_life", of="rate") == pytest.approx(
        (0, 1 / 480.7406984)
    )
    found = pms.safe_range(bayes(3), PLAN, "mean_life", of=pms.Reliability(100))
    assert found == pytest.approx((np.exp(-100 / 480.7406984), 1))


def test_a_pretest_is_safe_up_to_its_first_crossings():
    both, quantity = {"it": est.Pretest(GUESS, 0.05), "mle": est.MLE()}, pms.Reliability(300)
    low, high = pms.safe_range(both["it"], PLAN, quantity)
    truth = {quantity: pms.axis("truth", np.linspace(low, high, 41))}
    ratio = pms.efficiency(pms.risk(both, PLAN, quantity, truth), "mle").values[0]
    np.testing.assert_allclose(ratio[[0, -1]], 1, rtol=1e-8)
    assert (ratio[1:-1] > 1).all()


def test_a_range_may_be_empty_or_everything():
    for estimator in (est.Linear(GUESS, 1), est.al_hemyari_2013_r2(GUESS, 0.9, k=0.1)):
        found = pms.safe_range(estimator, PLAN, "mean_life")
        assert found.empty
        assert "no better than the baseline" in repr(found)
    assert pms.safe_range(bayes(3), plans.TypeII(9, 2), "rate") == (0, np.inf)


def test_a_simulated_range_ends_where_an_independent_run_breaks_even():
    plan, both = plans.TypeI(30, 400), {"it": bayes(10), "mle": est.MLE()}
    ends = pms.safe_range(both["it"], plan, pms.Reliability(300), of="mean_life")
    truth = {"mean_life": pms.axis("mean_life", ends)}
    grid = pms.risk(both, plan, pms.Reliability(300), truth, random_seed=9)
    ratio = pms.efficiency(grid, "mle")[0]
    assert (abs(ratio - 1) < 6 * ratio.error).all()


def test_a_second_parameter_is_held_fixed():
    family, plan = families.TwoParameterExponential(), plans.TypeII(10, 5)
    shrunk = est.Linear(pms.Guess(80, of="location"), 0.5, est.UMVUE())
    found = pms.safe_range(shrunk, plan, "location", est.UMVUE(), family, others={"scale": 7})
    half = np.sqrt(3 * 5 * 49 / (100 * 4))
    assert found == pytest.approx((80 - half, 80 + half))
    with pytest.raises(ValueError, match=r"others must fix .*'scale'"):
        pms.safe_range(shrunk, plan, "location", family=family)


def test_an_estimator_without_a_guess_needs_one():
    plain = est.Bayes(priors.InverseGamma(10, 9000))
    with pytest.raises(ValueError, match="guess must be passed"):
        pms.safe_range(plain, PLAN, "mean_life")
    assert pms.safe_range(plain, PLAN, "mean_life", guess=GUESS).low == pytest.approx(615.9116218)


def test_a_plan_that_sees_no_failures_compares_nothing():
    with pytest.raises(pms.UndefinedError, match="cannot be compared"):
        pms.safe_range(bayes(3), plans.TypeI(5, 1e-9), "mean_life")


@pytest.mark.parametrize("location", [0, 1e-9, 1])
def test_a_location_guessed_near_0_is_judged_in_units_of_the_scale(location):
    family, plan = families.TwoParameterExponential(), plans.TypeII(10, 5)
    shrunk = est.Linear(pms.Guess(location, of="location"), 0.5, est.UMVUE())
    found = pms.safe_range(shrunk, plan, "location", est.UMVUE(), family, others={"scale": 7})
    assert found == pytest.approx((0, location + np.sqrt(3 * 5 * 49 / (100 * 4))))


def test_a_simulation_that_cannot_tell_the_estimators_apart_says_so():
    with pytest.warns(UserWarning, match="too noisy"):
        pms.safe_range(bayes(3), PLAN, "mean_life", method="simulation", draws=5)
