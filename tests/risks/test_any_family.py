"""Risks in the log-normal, log-logistic and gamma families, and under priors that are ranges."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import pm_shrinkage as pms
from pm_shrinkage import estimators as est
from pm_shrinkage import families, plans, priors
from pm_shrinkage.exceptions import NoisyRiskWarning, UndefinedRiskWarning
from tests.posteriors.any_family import normal_between, student_like

MISSION, B10 = pms.Reliability(200, age=500), pms.Quantile(0.1)
KNOWN_SHAPES = {
    "log-normal": (families.LogNormal(0.6), stats.lognorm(0.6)),
    "log-logistic": (families.LogLogistic(3), stats.fisk(3)),
    "gamma": (families.Gamma(2), stats.gamma(2)),
}
EACH_FAMILY = pytest.mark.parametrize(("family", "unit"), KNOWN_SHAPES.values(), ids=KNOWN_SHAPES)
SIMULATED = {"method": "simulation", "random_seed": 0}


def assert_near_mean(found, error, values):
    """Allow four standard errors, of the package's simulation and of this one."""
    assert abs(found - values.mean()) < 4 * np.hypot(error, stats.sem(values))


def type2_log_likelihood(unit, scales, n, r, truth, draws):
    """Return the log likelihood (tests, scales) of type II tests made by sorting SciPy's draws."""
    times = np.sort(truth * unit.rvs((draws, n), random_state=3), axis=1)[:, :r, None] / scales
    return unit.logpdf(times).sum(axis=1) - r * np.log(scales) + (n - r) * unit.logsf(times[:, -1])


@EACH_FAMILY
def test_risks_and_coverage_agree_with_sorted_lives_and_a_grid(family, unit):
    scales, truth, guess = np.geomspace(150, 6000, 241), 800, 1100
    log_likelihood = type2_log_likelihood(unit, scales, 10, 6, truth, draws=1500)

    def mission(scale):
        return unit.sf(700 / scale) / unit.sf(500 / scale)

    log_b10 = np.log(scales * unit.ppf(0.1))
    weights = np.exp(log_likelihood) * student_like(normal_between(*np.log([300, 900]))).pdf(
        log_b10
    )
    weights /= weights.sum(axis=1, keepdims=True)
    mle = mission(scales[log_likelihood.argmax(axis=1)])
    at_guess = np.array([np.interp(guess, scales, row) for row in log_likelihood])
    accepted = 2 * (log_likelihood.max(axis=1) - at_guess) < stats.chi2(1).isf(0.1)

    prior, plan = priors.heavy_tailed(priors.between(300, 900, of=B10)), plans.TypeII(10, 6)
    expected = {
        est.MLE(): mle,
        est.Bayes(prior): weights @ mission(scales),
        est.Pretest(pms.Guess(guess, "scale"), 0.1): np.where(accepted, mission(guess), mle),
    }
    grid = pms.risk(
        list(expected), plan, MISSION, {"scale": truth}, family, draws=1500, **SIMULATED
    )
    for risk, error, values in zip(grid.risk, grid.error, expected.values(), strict=True):
        assert_near_mean(risk, error, (values - mission(truth)) ** 2)

    asked = prior, plan, MISSION, {"scale": truth}, 0.9, "lower", family
    covered = pms.coverage(*asked, draws=1500, **SIMULATED)
    assert_near_mean(covered, covered.error, weights[:, scales < truth].sum(axis=1) > 0.1)


@EACH_FAMILY
@pytest.mark.parametrize("plan", [plans.TypeII(4000, 3000), plans.TypeI(4000, 900)], ids=repr)
def test_simulated_failures_follow_the_family(family, unit, plan):
    test = pms.simulate(plan, {B10: 700 * unit.ppf(0.1)}, family, random_seed=1)
    times = test.lower[test.lower == test.upper] / 700
    assert stats.kstest(unit.cdf(times) / unit.cdf(times.max()), "uniform").pvalue > 0.001
    assert stats.binomtest(test.failures, 4000, unit.cdf(times.max())).pvalue > 0.001


def test_the_log_normal_median_has_the_risk_of_a_log_normal_estimate():
    asked = [est.MLE()], plans.TypeII(5, 5), "scale", {"scale": 7, "shape": 0.6}
    grid = pms.risk(*asked, families.LogNormal(), draws=4000, **SIMULATED)
    expected = stats.lognorm(0.6 / np.sqrt(5), scale=7).expect(lambda x: (x - 7) ** 2)
    assert abs(grid.risk.item() - expected) < 4 * grid.error.item()


HEDGES = {
    "as matched": (lambda prior: prior, [0.94, 0.38, 0.00, 0.00]),
    "robust": (priors.robust, [0.94, 0.61, 0.11, 0.00]),
    "heavy tails": (priors.heavy_tailed, [0.94, 0.69, 0.71, 0.82]),
    "Cauchy tails": (lambda prior: priors.heavy_tailed(prior, df=1), [0.96, 0.70, 0.80, 0.86]),
}


@pytest.mark.parametrize(("hedge", "expected"), HEDGES.values(), ids=HEDGES)
def test_only_heavy_tails_restore_a_lower_bound_when_the_guess_is_far_too_high(hedge, expected):
    prior = hedge(priors.median_matched(pms.Guess(pms.axis("guess", [1, 3, 10, 100])), 3))
    found = pms.coverage(prior, plans.TypeII(20, 6), "mean_life", {"mean_life": 1}, kind="lower")
    assert_allclose(found, expected, atol=0.005)


def test_the_exact_bayes_risk_under_heavy_tails_is_a_double_integral():
    prior, log_life = priors.between(500, 2000), normal_between(*np.log([500, 2000]))
    totals = stats.gamma(6).ppf((np.arange(4000) + 0.5) / 4000)

    def risk(chance):
        hazard = 200 * np.exp(-np.clip(student_like(log_life).ppf(chance), -50, 50))
        return np.mean((np.exp(-hazard * 6 / totals) - np.exp(-hazard)) ** 2)

    grid = pms.bayes_risk([est.MLE()], plans.TypeII(9, 6), MISSION, priors.heavy_tailed(prior))
    expected = integrate.fixed_quad(np.vectorize(risk), 0, 1, n=120)[0]
    assert grid.risk.item() == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_a_range_gives_the_mean_life_a_bayes_risk_and_heavy_tails_take_it_away(method):
    prior = priors.between(500, 2000)
    asked = [est.MLE()], plans.TypeII(9, 6), "mean_life"
    light, heavy = (
        pms.bayes_risk(*asked, one, method=method, random_seed=0)
        for one in (prior, priors.heavy_tailed(prior, df=30))
    )
    mean_square = stats.lognorm(normal_between(*np.log([500, 2000])).std(), scale=1000).moment(2)
    assert light.risk.item() == pytest.approx(mean_square / 6, rel=1e-8, abs=4 * light.error.item())
    assert heavy.risk.item() == np.inf


class Constant(est.Estimator):
    """Its Bayes risk is a moment of the prior."""

    def estimate(self, sample, quantity):
        return 0.5 + 0.0 * sample.failures


def test_a_bayes_risk_draws_life_and_shape_independently():
    prior = priors.independent(priors.between(300, 900, of=B10), priors.between(2, 5, of="shape"))
    asked = [Constant()], plans.TypeII(9, 6), MISSION, prior, families.LogLogistic()
    grid = pms.bayes_risk(*asked, draws=4000, **SIMULATED)
    b10, shape = (
        np.exp(normal_between(*np.log(ends)).rvs(50_000, random_state=seed))
        for seed, ends in enumerate([(300, 900), (2, 5)])
    )
    lives = stats.fisk(shape, scale=b10 / stats.fisk.ppf(0.1, shape))
    assert_near_mean(grid.risk, grid.error, (lives.sf(700) / lives.sf(500) - 0.5) ** 2)


def test_a_bayes_risk_draws_both_parameters_from_what_an_earlier_test_showed():
    earlier, family = pms.LifeTest.type2([410, 770, 930, 1200], 8), families.Weibull()
    vague = priors.independent(priors.Jeffreys(), priors.between(1, 4, of="shape"))
    asked = [Constant()], plans.TypeII(9, 6), "shape"
    grid = pms.bayes_risk(*asked, priors.from_test(earlier, vague), family, **SIMULATED)
    exact = pms.posterior(earlier, vague, family)
    expected = exact.sd("shape") ** 2 + (exact.mean("shape") - 0.5) ** 2
    assert abs(grid.risk.item() - expected) < 4 * grid.error.item()


@pytest.mark.parametrize(("of", "is_infinite"), [(B10, True), ("mean_life", False)])
def test_shapes_near_zero_make_a_bayes_risk_infinite_unless_the_prior_holds_the_mean(
    of, is_infinite
):
    prior = priors.independent(priors.between(300, 900, of=of), priors.between(2, 4, of="shape"))
    asked = [Constant()], plans.TypeII(9, 6), "mean_life", prior, families.Weibull()
    assert np.isinf(pms.bayes_risk(*asked, draws=50, **SIMULATED).risk.item()) == is_infinite


def test_the_mle_of_a_log_logistic_mean_life_has_an_infinite_risk_unless_the_shape_is_known():
    asked = [est.MLE()], plans.TypeII(30, 25), "mean_life"
    unknown = pms.risk(*asked, {"scale": 1, "shape": 4}, families.LogLogistic(), draws=20)
    known = pms.risk(*asked, {"scale": 1}, families.LogLogistic(4), draws=20)
    assert known.risk.item() < unknown.risk.item() == np.inf


def test_an_infinite_truth_has_no_risk():
    asked = [est.MLE()], plans.TypeII(9, 6), "mean_life"
    with pytest.raises(pms.UndefinedError, match="true mean_life is infinite"):
        pms.risk(*asked, {"scale": 1}, families.LogLogistic(0.8))
    truth = {"scale": 1, "shape": pms.axis("shape", [0.8, 3])}
    with pytest.warns(UndefinedRiskWarning, match="true mean_life is infinite"):
        grid = pms.risk(*asked, truth, families.LogLogistic(), draws=20, **SIMULATED)
    assert np.isnan(grid.risk.values).tolist() == [[True, False]]


@pytest.mark.filterwarnings("ignore::pm_shrinkage.exceptions.HeavyTailedRiskWarning")
def test_one_early_failure_gives_the_mle_of_a_weibull_scale_a_power_tail():
    # One failure at exp(-d) times the stop gives a shape of about 1 / d, and a scale of about
    # (n - 1)^d. It has the chance exp(-shape d), so the risk is infinite for shapes below
    # 2 log(n - 1), which is 4.8.
    truth = {"scale": 1, "shape": pms.axis("shape", [3, 4.5, 5.5])}
    asked = [est.MLE()], plans.TypeI(12, 1), "scale", truth, families.Weibull()
    grid = pms.risk(*asked, draws=20, **SIMULATED)
    assert np.isinf(grid.risk.values).tolist() == [[True, True, False]]


def test_beating_an_infinite_simulated_risk_is_not_called_safe_in_silence():
    guess = pms.Guess(1000)
    asked = est.Linear(guess, 0), plans.TypeII(9, 6), "mean_life"
    with pytest.warns(NoisyRiskWarning, match="says nothing of the guess"):
        pms.safe_range(*asked, family=families.LogLogistic(), others={"shape": 3}, draws=20)


def test_a_log_normal_safe_range_ends_where_the_two_risks_meet():
    ratio = stats.lognorm(0.5 / np.sqrt(8))
    mean, square = ratio.moment(1), ratio.moment(2)

    def gain(truth):
        """Return the MLE's relative risk, less that of its average with a guess of 1."""
        offset = 0.5 / truth - 1
        return square - 2 * mean + 1 - (square / 4 + mean * offset + offset**2)

    halfway = est.Linear(pms.Guess(1, "scale"), 0.5)
    found = pms.safe_range(halfway, plans.TypeII(8, 8), "scale", family=families.LogNormal(0.5))
    assert_allclose(found, [optimize.brentq(gain, 1, end) for end in (0.1, 10)], rtol=0.02)


@EACH_FAMILY
def test_tune_applies_its_factor_to_a_remaining_life(family, unit):
    def linear(k):
        return est.Linear(pms.Guess(900, pms.RemainingLife(500)), k)

    asked = linear, plans.TypeII(10, 6), pms.RemainingLife(500)
    tuned = pms.tune(*asked, bounds=(0, 1), factor=1.5, floor=0.8, family=family, draws=100)
    truths = tuned.curve[tuned.curve.attrs["truth_dim"]]
    assert_allclose([truths.min(), truths.max()], [600, 1350], rtol=1e-6)
    assert pms.efficiency(tuned.curve, "baseline").min() == pytest.approx(0.8, abs=0.01)


def test_a_demonstration_under_heavy_tails_reaches_its_confidence():
    prior = priors.heavy_tailed(priors.between(500, 2000))
    time = pms.required_time(prior, mean_life=900, confidence=0.9, failures=1).time
    log_life = student_like(normal_between(*np.log([500, 2000])))

    def mass(lower, upper):
        return integrate.quad(
            lambda u: log_life.pdf(u) * stats.poisson.pmf(1, time * np.exp(-u)), lower, upper
        )[0]

    assert mass(np.log(900), 40) / mass(0, np.log(900)) == pytest.approx(9, rel=1e-6)


def test_no_demonstration_shows_what_the_prior_rules_out():
    prior = priors.from_distribution(stats.uniform(100, 400))
    with pytest.raises(pms.UndefinedError, match="rules out"):
        pms.required_time(prior, mean_life=900, confidence=0.9, failures=1)


@pytest.mark.filterwarnings("ignore::pm_shrinkage.exceptions.HeavyTailedRiskWarning")
@pytest.mark.parametrize(("n", "r", "long_lives"), [(1, 1, 1), (3, 3, 2), (5, 1, 5), (5, 5, 3)])
def test_a_log_logistic_scale_has_a_finite_risk_only_if_its_tail_beats_the_square(n, r, long_lives):
    # The MLE is large when this many lives are, and each exceeds t with a chance of t^-shape.
    asked = [est.MLE()], plans.TypeII(n, r), "scale", {"scale": 1}
    below, above = (
        pms.risk(*asked, families.LogLogistic(factor * 2 / long_lives), draws=20).risk.item()
        for factor in (0.95, 1.05)
    )
    assert above < below == np.inf


@pytest.mark.filterwarnings("ignore::pm_shrinkage.exceptions.HeavyTailedRiskWarning")
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_widely_spread_lives_are_not_taken_for_a_divergence(unit):
    prior = priors.between(300 * unit, 900 * unit, of="scale")
    asked = [est.MLE()], plans.TypeII(20, 20), "scale", prior, families.LogNormal(4)
    assert np.isfinite(pms.bayes_risk(*asked, draws=20, **SIMULATED).risk.item())
