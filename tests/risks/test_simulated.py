"""Simulated risks against exact ones, and against tests simulated one at a time."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage import estimators as est
from pm_shrinkage import families, losses, plans, priors

GUESS = pms.Guess(1.3)
PRIOR = priors.mean_matched(GUESS, 4)
ONE_PARAMETER = {
    "mle": est.MLE(),
    "bayes": est.Bayes(PRIOR),
    "beta": est.Bayes(priors.mean_matched(pms.Guess(0.5, of=pms.Reliability(1)), 3)),
    "robust": est.Bayes(priors.robust(priors.spike_and_slab(GUESS, PRIOR, 0.3))),
    "prakash": est.BayesShrinkage(GUESS, 3, losses.RelativeLinex(1)),
    "linear": est.Linear(est.Bayes(PRIOR), 0.4),
    "thompson": est.Thompson(GUESS),
    "mehta": est.MehtaSrinivasan(GUESS, 0.5, 1),
    "pandey": est.Pandey(GUESS, 0.5),
    "pretest": est.Pretest(GUESS, 0.1),
    "printed": est.al_hemyari_2013_r1(GUESS, 0.1, as_printed=True),
    "scaled": est.al_hemyari_2013_r2(GUESS, 0.1, k=0.8),
}
UNBIASED = {
    "umvue": est.UMVUE(),
    "chiou 1987": est.chiou_1987(GUESS, 0.1),
    "chiou 1992": est.chiou_1992(GUESS, 0.1, 0.5),
}
BL = est.BalakrishnanAMLE()
SCALE, LOCATION = pms.Guess(1.3, of="scale"), pms.Guess(1.9, of="location")
JOINT = priors.with_location(priors.InverseGamma(3, 2), upper=2.1)
SHIFTED = {"location": 2, "scale": 1}, families.TwoParameterExponential()
CASES = {
    "type II": (
        {**ONE_PARAMETER, **UNBIASED, "dolami": est.al_hemyari_al_dolami_2012(GUESS, 0.1)},
        plans.TypeII(9, 6), pms.Reliability(0.8), {"theta": 1},
    ),
    "progressive Weibull": (
        {**ONE_PARAMETER, **UNBIASED},
        plans.Progressive([1, 0, 0, 2, 0, 1]), "mean_life", {"scale": 2}, families.Weibull(1.7),
    ),
    "complete Maxwell": (
        {name: ONE_PARAMETER[name] for name in ("mle", "bayes", "pretest")} | UNBIASED,
        plans.TypeII(4, 4), pms.Reliability(1), {"scale": 1}, families.Maxwell(),
    ),
    "replacement": (UNBIASED, plans.WithReplacement(2, r=8), "rate", {"rate": 2}),
    "Poisson": (
        {**ONE_PARAMETER, **UNBIASED}, plans.WithReplacement(3, stop=1), "rate", {"theta": 1}
    ),
    "ranks": (
        {
            "singh": est.SinghAMLE(),
            "thompson": est.Thompson(GUESS, BL),
            "pretest": est.Pretest(GUESS, 0.2, reject=BL),
        },
        plans.Ranks(10, [3, 4, 7, 8]), pms.Reliability(1), {"theta": 1},
    ),
    "two-parameter scale": (
        {
            "mle": est.MLE(),
            "bayes": est.Bayes(JOINT),
            "pandey": est.Pandey(SCALE, 0.5, est.UMVUE()),
            "pretest": est.Pretest(SCALE, 0.2),
        },
        plans.TypeII(9, 6), "scale", *SHIFTED,
    ),
    "two-parameter location": (
        {"thompson": est.Thompson(LOCATION, est.UMVUE()), "pretest": est.Pretest(LOCATION, 0.2)},
        plans.Progressive([2, 0, 0, 1]), "location", *SHIFTED,
    ),
    "two-parameter reliability": (
        {"mle": est.MLE(), "umvue": est.UMVUE()},
        plans.TypeII(9, 6), pms.Reliability(2.2), *SHIFTED,
    ),
    "two stages": (
        {"pool": est.al_hemyari_2009(GUESS, 0.2, 0.5), "bayes": est.Bayes(PRIOR), **UNBIASED},
        plans.TwoStage(plans.TypeII(4, 4), plans.TypeII(8, 5)), pms.Reliability(1), {"theta": 1},
    ),
    "mixed stages": (
        {"pool": est.al_hemyari_jehel_2011(GUESS, 0.2, 0.5), "mle": est.MLE()},
        plans.TwoStage(plans.WithReplacement(4, stop=1), plans.TypeII(8, 5)),
        pms.Reliability(1), {"theta": 0.6},
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_exact_and_simulated_risks_agree(case):
    exact = pms.risk(*CASES[case], method="exact")
    simulated = pms.risk(*CASES[case], method="simulation", draws=20_000, random_seed=1)
    assert (abs(simulated.risk - exact.risk) < 4 * simulated.error).all()
    assert (simulated.error < 0.04 * exact.risk).all()
    assert (abs(simulated.bias - exact.bias) < 4.5 * np.sqrt(exact.risk / 20_000)).all()
    assert (
        abs(simulated.undefined - exact.undefined) <= 4 * np.sqrt(exact.undefined / 20_000)
    ).all()
    baseline = next(iter(CASES[case][0]))
    ratios = [pms.efficiency(grid, baseline) for grid in (exact, simulated)]
    assert (abs(ratios[0].values - ratios[1].values) <= 4 * ratios[1].error.values + 1e-9).all()
    if "expected_units" in exact:
        np.testing.assert_allclose(simulated.expected_units, exact.expected_units, atol=4 * 0.03)


def test_exact_and_simulated_bayes_risks_agree():
    asked = {"mle": est.MLE(), "pretest": est.Pretest(GUESS, 0.1)}, plans.TypeII(9, 6)
    prior = priors.robust(PRIOR)
    exact = pms.bayes_risk(*asked, pms.Reliability(1), prior)
    simulated = pms.bayes_risk(
        *asked, pms.Reliability(1), prior, method="simulation", random_seed=1
    )
    assert (abs(simulated.risk - exact.risk) < 4 * simulated.error).all()


@pytest.mark.parametrize(
    ("plan", "family", "truth", "law"),
    [
        (plans.TypeI(6, 0.4), families.Exponential(), {"theta": 1}, stats.expon()),
        (plans.Hybrid(8, 3, 0.9), families.Gamma(2), {"theta": 1}, stats.gamma(2)),
        (plans.TypeII(8, 5), families.Weibull(), {"scale": 1, "shape": 2}, stats.weibull_min(2)),
    ],
)
def test_plans_without_a_law_agree_with_sorted_lifetimes(plan, family, truth, law):
    quantity, found = pms.Reliability(0.7), []
    for times in np.sort(law.rvs((500, plan.n), random_state=2), axis=1):
        end = min(plan.stop or np.inf, times[plan.r - 1] if plan.r else np.inf)
        test = pms.LifeTest.from_events(np.minimum(times, end), times <= end)
        found.append(pms.estimate(test, est.MLE(), quantity, family) if test.failures else np.nan)
    squares = (np.array(found) - law.sf(0.7)) ** 2
    grid = pms.risk({"mle": est.MLE()}, plan, quantity, truth, family, random_seed=3).squeeze()
    assert grid.method == "simulation"
    assert abs(grid.risk - np.nanmean(squares)) < 4 * stats.sem(squares, nan_policy="omit")
    nothing = law.sf(plan.stop) ** plan.n if plan.stop else 0
    assert abs(grid.undefined - nothing) <= 4 * np.sqrt(nothing / 10_000)


def test_bayes_with_an_unknown_shape_is_unbiased_under_its_own_prior():
    prior = priors.with_shape(priors.median_matched(GUESS, 6), lower=0.8, upper=3)
    both = {"mle": est.MLE(), "bayes": est.Bayes(prior)}
    asked = plans.TypeII(8, 5), pms.Reliability(1), prior, families.Weibull()
    grid = pms.bayes_risk(both, *asked, draws=1500, random_seed=0)
    bayes, ratio = grid.sel(estimator="bayes"), pms.efficiency(grid, "mle").sel(estimator="bayes")
    assert abs(bayes.bias) < 4 * np.sqrt(bayes.risk / 1500)
    assert ratio > 1 + 4 * ratio.error


def test_standard_errors_match_the_spread_between_seeds():
    both = {"mle": est.MLE(), "bayes": est.Bayes(PRIOR)}
    asked = both, plans.TypeI(6, 0.5), pms.Reliability(1), {"theta": 1}
    grids = [pms.risk(*asked, draws=500, random_seed=seed) for seed in range(150)]
    risks = xr.concat(grids, "seed", data_vars="all")
    np.testing.assert_allclose(risks.risk.std("seed"), risks.error.mean("seed"), rtol=0.25)
    ratios = [pms.efficiency(grid, "mle").sel(estimator="bayes") for grid in grids]
    assert np.std(ratios) == pytest.approx(np.mean([ratio.error for ratio in ratios]), rel=0.25)


def test_estimators_and_cells_share_their_random_numbers():
    twins = {"one": est.MLE(), "other": est.Linear(GUESS, 1)}
    truth = {"theta": pms.axis("theta", [1.0, 7.0])}
    grid = pms.risk(twins, plans.Ranks(9, [2, 5, 6]), "theta", truth, draws=300, random_seed=0)
    np.testing.assert_allclose(grid.risk / grid.theta**2, grid.risk.values[0, 0], rtol=1e-12)
    np.testing.assert_allclose(pms.efficiency(grid, "one").error, 0, atol=1e-7)


def test_each_estimator_gets_its_own_method():
    class Median(est.Estimator):
        def estimate(self, sample, quantity):
            return sample.plug_in(quantity, sample.times[..., 1] * 1.2)

    grid = pms.risk(
        {"mle": est.MLE(), "median": Median()},
        plans.TypeII(3, 3),
        "theta",
        {"theta": 1},
        random_seed=0,
    )
    assert grid.method.values.tolist() == ["exact", "simulation"]
    assert abs(grid.risk[1] - 1.44 * (1 / 9 + 1 / 4)) < 4 * grid.error[1]
    assert pms.efficiency(grid, "mle")[1] == pytest.approx(float(grid.risk[0] / grid.risk[1]))
    with pytest.raises(pms.UndefinedError, match="'median' has no exact risk"):
        pms.risk({"median": Median()}, plans.TypeII(3, 3), "theta", {"theta": 1}, method="exact")


def test_a_test_too_short_for_any_failure_is_all_undefined():
    with pytest.warns(UserWarning, match="No simulated test gives 'mle' a value"):
        grid = pms.risk({"mle": est.MLE()}, plans.TypeI(3, 1e-12), "theta", {"theta": 1}, draws=50)
    assert grid.undefined.item() == 1
    assert np.isnan(grid.risk.item())


def test_a_risk_that_one_draw_dominates_is_flagged():
    class Wild(est.Estimator):
        def estimate(self, sample, quantity):
            return np.minimum(sample.times[..., 0] ** -4.0, 1e30)

    with pytest.warns(UserWarning, match="Rare large losses drive the simulated risk of 'wild'"):
        pms.risk({"wild": Wild()}, plans.TypeII(3, 3), "theta", {"theta": 1}, random_seed=0)


def test_a_loss_without_variance_is_flagged_however_tame_its_draws():
    def run(a):
        asked = [est.MLE()], plans.TypeII(9, 4), "theta", {"theta": 2}
        return pms.risk(*asked, loss=losses.RelativeLinex(a), method="simulation", draws=100)

    # The loss has a mean for a below r, and a variance for a below r / 2.
    assert np.isfinite(run(1.9).risk)
    with pytest.warns(UserWarning, match="Rare large losses"):
        assert np.isfinite(run(2.1).risk)
