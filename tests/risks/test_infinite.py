"""An infinite risk is inf by either method, and one just short of it is not."""

import numpy as np
import pytest
from scipy import integrate, stats

import pm_shrinkage as pms
from pm_shrinkage import estimators as est
from pm_shrinkage import families, losses, plans, priors

SHIFTED, WEIBULL = families.TwoParameterExponential(), families.Weibull()
EITHER = pytest.mark.parametrize("method", ["auto", "simulation"])
# Next to a divergence the tails are heavy, and simulation says so.
pytestmark = pytest.mark.filterwarnings("ignore:Rare large losses")


def infinite(estimator, *args, function=pms.risk, **kwargs):
    grid = function({"it": estimator}, *args, draws=200, random_seed=0, **kwargs)
    assert not grid.risk.isnull().any()
    return np.isinf(grid.risk.values[0]).tolist()


@EITHER
@pytest.mark.parametrize("theta", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    "make", [lambda r: plans.TypeII(10, r), lambda r: plans.WithReplacement(3, r)]
)
def test_the_rate_mle_needs_three_failures(make, theta, method):
    plan = make(pms.axis("r", [1, 2, 3]))
    grid = pms.risk({"it": est.MLE()}, plan, "rate", {"theta": theta}, method=method, draws=200)
    assert np.isinf(grid.risk.values[0]).tolist() == [True, True, False]
    assert (grid.bias.values[0] == np.inf).tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("plan", "family", "expected"),
    [
        (plans.Hybrid(10, pms.axis("r", [2, 3]), 1), families.Exponential(), [True, False]),
        (plans.TypeI(pms.axis("n", [2, 3]), 1), families.Exponential(), [True, False]),
        (plans.WithReplacement(3, pms.axis("r", [2, 3]), 1), families.Exponential(), [True, False]),
        (plans.Ranks(10, [2]), families.Exponential(), True),
        (plans.Ranks(10, [3]), families.Exponential(), False),
        (plans.TypeII(10, pms.axis("r", [4, 5])), families.Gamma(0.5), [True, False]),
        (plans.TypeII(10, pms.axis("r", [1, 2])), families.Maxwell(), [True, False]),
        (plans.TwoStage(plans.TypeII(3, 1), plans.Ranks(5, [1])), families.Exponential(), True),
    ],
)
def test_the_rate_mle_diverges_under_plans_without_a_law(plan, family, expected):
    assert infinite(est.MLE(), plan, "rate", {"theta": 1}, family) == expected


@EITHER
def test_a_pretest_diverges_only_if_small_totals_reach_the_mle(method):
    asked, guess = (plans.TypeII(5, 2), "rate", {"rate": 1}), pms.Guess(pms.axis("g", [1, 2, 3, 4]))
    assert all(infinite(est.al_hemyari_2013_r1(guess, 0.05), *asked, method=method))
    printed = est.al_hemyari_2013_r1(guess, 0.05, as_printed=True)
    assert not any(infinite(printed, *asked, method=method))


@EITHER
def test_linex_diverges_from_its_limit_on(method):
    asked, a = (plans.TypeII(9, 4), "theta", {"theta": 2}), pms.axis("a", [-50, 3.9, 4, 4.001])
    for loss in (losses.RelativeLinex(a), losses.Linex(a / 2)):
        found = infinite(est.MLE(), *asked, loss=loss, method=method)
        assert found == [False, False, True, True]
    rate = plans.TypeII(50, 50), "rate", {"rate": 1}
    loss = losses.Linex(pms.axis("a", [-1, 1e-6]))
    assert infinite(est.MLE(), *rate, loss=loss, method=method) == [False, True]
    steep = plans.TypeII(50, 50), "scale", {"scale": 1}, families.Weibull(0.8)
    assert infinite(est.MLE(), *steep, loss=loss, method=method) == [False, True]


def test_linex_just_short_of_its_limit_has_its_closed_form():
    a = np.array([3.9, 3.9999])
    loss = losses.RelativeLinex(pms.axis("a", a))
    grid = pms.risk({"it": est.MLE()}, plans.TypeII(9, 4), "theta", {"theta": 2}, loss=loss)
    np.testing.assert_allclose(grid.risk[0], np.exp(-a) * (1 - a / 4) ** -4 - 1, rtol=1e-9)


@EITHER
def test_linex_on_ranks_diverges_with_the_largest_weight(method):
    # Singh's weights here are 1/4, 2/9, 1/4 and 1/4.
    loss = losses.RelativeLinex(pms.axis("a", [3.9, 4.01]))
    asked = plans.Ranks(10, [1, 3, 4]), "theta", {"theta": 1}
    assert infinite(est.SinghAMLE(), *asked, loss=loss, method=method) == [False, True]


@EITHER
def test_two_parameter_risks_diverge_along_either_statistic(method):
    truth = {"location": 80, "scale": 7}
    plan = plans.TypeII(10, pms.axis("r", [3, 4]))
    assert infinite(est.MLE(), plan, "rate", truth, SHIFTED, method=method) == [True, False]
    loss = losses.Linex(pms.axis("a", [1.4, 1.43]))
    found = infinite(
        est.MLE(), plans.TypeII(10, 5), "location", truth, SHIFTED, loss, method=method
    )
    assert found == [False, True]


def test_the_shape_mle_diverges_when_failures_can_crowd_together():
    truth = {"scale": 1, "shape": 2}
    plan = plans.TypeII(10, pms.axis("r", [2, 3, 4]))
    assert infinite(est.MLE(), plan, "shape", truth, WEIBULL) == [True, True, False]
    assert infinite(est.MLE(), plans.TypeI(20, 1), "shape", truth, WEIBULL)
    assert not infinite(est.MLE(), plans.TypeI(20, 1), pms.Reliability(0.5), truth, WEIBULL)


@EITHER
def test_two_stage_pooling_diverges_with_either_stage(method):
    sizes = pms.axis("first", [2, 3]), pms.axis("second", [2, 3])
    plan = plans.TwoStage(*(plans.TypeII(n, n) for n in sizes))
    pooling = est.al_hemyari_2009(pms.Guess(1), 0.9, 0.5)
    found = infinite(pooling, plan, "rate", {"rate": 1}, method=method)
    assert found == [[True, True], [True, False]]


@EITHER
def test_a_bayes_risk_needs_the_priors_moment(method):
    def found(quantity, prior, **kwargs):
        asked = est.MLE(), plans.TypeII(9, 4), quantity, prior
        return infinite(*asked, function=pms.bayes_risk, method=method, **kwargs)

    prior = priors.InverseGamma(pms.axis("alpha", [0.5, 2, 2.1]), 1)
    assert found("theta", prior) == [True, True, False]
    assert found(pms.Reliability(1), prior) == [False, False, False]
    assert found("scale", prior, family=families.Weibull(0.5)) == [True, True, True]
    assert found("theta", priors.robust(priors.InverseGamma(9, 1)))
    assert found("theta", priors.InverseGamma(9, 1), loss=losses.Linex(0.01))


def test_a_bayes_risk_over_the_shape_diverges_at_its_lower_bound():
    matched = priors.median_matched(pms.Guess(1, of="scale"), 4)
    prior = priors.with_shape(matched, lower=pms.axis("lower", [0.45, 0.8]), upper=3)
    asked = pms.Guess(1, of="scale"), plans.TypeII(9, 9), "scale", prior, WEIBULL
    assert infinite(*asked, function=pms.bayes_risk) == [True, False]


@EITHER
def test_efficiency_of_infinite_risks(method):
    guess = pms.Guess(1, of="rate")
    three = {
        "mle": est.MLE(),
        "half": est.Linear(guess, 0.5),
        "bayes": est.Bayes(priors.mode_matched(guess, 3)),
    }
    grid = pms.risk(three, plans.TypeII(9, 2), "rate", {"rate": 1}, method=method, draws=200)
    np.testing.assert_array_equal(pms.efficiency(grid, "mle"), [1, np.nan, np.inf])
    np.testing.assert_array_equal(pms.efficiency(grid, "bayes"), [0, 0, 1])
    assert "both risks are infinite" in pms.efficiency(grid, "mle").attrs["note"]


@pytest.mark.parametrize(
    ("ranks", "family", "quantity", "other", "expected"),
    [
        # The estimate is one over a sum of the spacings after the first timed failure.
        ([2, 3, 4], SHIFTED, "rate", "location", True),
        ([2, 3, 4, 5], SHIFTED, "rate", "location", False),
        ([3, 4, 5], WEIBULL, "shape", "shape", True),
        ([3, 4, 5, 6], WEIBULL, "shape", "shape", False),
    ],
)
def test_failures_crowd_at_the_first_that_is_timed(ranks, family, quantity, other, expected):
    truth = {"scale": 1, other: 3}
    assert infinite(est.MLE(), plans.Ranks(8, ranks), quantity, truth, family) == expected


@pytest.mark.parametrize("second", [lambda n: plans.TypeII(n, n), lambda n: plans.TypeI(n, 1)])
def test_a_second_stage_diverges_after_the_first_rejects(second):
    pooling = est.al_hemyari_2009(pms.Guess(1, "rate"), 0.1, 0.4)
    plan = plans.TwoStage(plans.TypeII(6, 6), second(pms.axis("n", [2, 3])))
    assert infinite(pooling, plan, "rate", {"rate": 1}, method="simulation") == [True, False]


@pytest.mark.parametrize(
    "plan",
    [
        plans.TypeI(9, 1),
        plans.Hybrid(9, 3, 1),
        plans.WithReplacement(9, stop=1),
        plans.WithReplacement(9, 3, 1),
        plans.TwoStage(plans.TypeI(4, 1), plans.TypeI(3, 2)),
    ],
    ids=repr,
)
def test_a_test_stopped_by_time_needs_a_prior_mean(plan):
    # The squared error grows like theta squared, and the chance of a failure falls like 1 / theta.
    prior = priors.InverseGamma(pms.axis("alpha", [0.5, 1, 1.1]), 6)
    found = infinite(est.MLE(), plan, "theta", prior, function=pms.bayes_risk, method="simulation")
    assert found == [True, True, False]


@pytest.mark.parametrize("plan", [plans.TypeII(9, 5), plans.TypeI(9, 2)], ids=repr)
def test_linex_of_a_rate_needs_the_priors_generating_function(plan):
    loss, prior = losses.Linex(pms.axis("a", [-7, -5])), priors.InverseGamma(3, 6)
    options = {"function": pms.bayes_risk, "method": "simulation", "loss": loss}
    assert infinite(est.MLE(), plan, "rate", prior, **options) == [True, False]


@EITHER
def test_relative_linex_of_a_reliability_needs_the_prior_mean_of_its_reciprocal(method):
    loss, prior = losses.RelativeLinex(pms.axis("a", [-1, 1])), priors.InverseGamma(3, 6)
    asked = est.MLE(), plans.TypeII(9, 5), pms.Reliability([5, 7]), prior
    found = infinite(*asked, function=pms.bayes_risk, method=method, loss=loss)
    assert found == [[False, True], [True, True]]


def test_a_reliability_that_underflows_is_not_taken_for_a_divergence():
    asked = [est.MLE()], plans.WithReplacement(4, stop=1.5), pms.Reliability(9)
    loss = losses.RelativeLinex(-1)

    def weighted_risk(rate):
        counts = np.arange(1, 2000)
        log_ratio = 9 * (rate - counts / 6)
        log_weight = stats.poisson.logpmf(counts, 6 * rate) + stats.gamma.logpdf(
            rate, 3, scale=1 / 6
        )
        rest = np.exp(1 - np.exp(log_ratio)) - 2
        return np.sum(np.exp(log_ratio + log_weight) + rest * np.exp(log_weight))

    expected = integrate.quad(weighted_risk, 0, 60, points=[1, 5])[0] / (1 - 0.5**3)
    grid = pms.bayes_risk(*asked, priors.InverseGamma(3, 6), loss=loss)
    assert grid.risk.item() == pytest.approx(expected, rel=1e-8)
    with pytest.warns(UserWarning, match="too small for RelativeLinex"):
        grid = pms.risk(*asked, {"rate": pms.axis("rate", [1, 200])}, loss=loss)
    assert grid.risk.isnull().values.tolist() == [[False, True]]
