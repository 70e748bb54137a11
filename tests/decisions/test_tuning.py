from functools import partial

import numpy as np
import pytest

import pm_shrinkage as pms
from pm_shrinkage import estimators as est
from pm_shrinkage import families, plans, priors

GUESS, PLAN = pms.Guess(1000), plans.TypeII(20, 6)
KNOBS = {
    "strength": (lambda c: est.Bayes(priors.mean_matched(GUESS, c)), (1.1, 10)),
    "k": (lambda c: est.Linear(GUESS, c), (0, 1)),
    "alpha": (lambda c: est.Pretest(GUESS, c), (0.01, 0.9)),
}


def brute_force(make, bounds, quantity):
    constants = np.linspace(*bounds, 200)
    truth = {"mean_life": pms.axis("mean_life", np.geomspace(1000 / 3, 3000, 101))}
    both = {"it": make(pms.axis("c", constants)), "mle": est.MLE()}
    return constants, pms.efficiency(pms.risk(both, PLAN, quantity, truth), "mle").values[0]


@pytest.mark.parametrize("knob", KNOBS)
def test_both_criteria_agree_with_a_brute_force_grid(knob):
    make, bounds = KNOBS[knob]
    quantity = pms.Reliability(300) if knob == "alpha" else "mean_life"
    constants, ratios = brute_force(make, bounds, quantity)
    step = constants[1] - constants[0]
    tuned = pms.tune(make, PLAN, quantity, bounds=bounds, factor=3, floor=0.8)
    best = np.where(ratios.min(axis=1) >= 0.8, ratios[:, 50], 0).argmax()
    assert abs(tuned.constant - constants[best]) <= step
    assert tuned.efficiency >= ratios[best, 50]
    assert tuned.worst == pytest.approx(0.8, abs=1e-5)
    assert pms.efficiency(tuned.curve, "baseline").min() == pytest.approx(0.8, abs=1e-3)

    regrets = (1 / ratios - (1 / ratios).min(axis=0)).max(axis=1)
    tuned = pms.tune(make, PLAN, quantity, bounds=bounds, factor=3, criterion="minimax_regret")
    assert abs(tuned.constant - constants[regrets.argmin()]) <= step
    assert tuned.regret == pytest.approx(regrets.min(), rel=0.05)


def test_the_weight_solves_its_quadratic():
    # At a third of the guess the risk is k^2 / 6 + 4 (1 - k)^2, and the floor allows 1 / 3.
    tuned = pms.tune(KNOBS["k"][0], PLAN, "mean_life", bounds=(0, 1), factor=3, floor=0.5)
    assert tuned.constant == pytest.approx(min(np.roots([1 / 6 + 4, -8, 4 - 1 / 3])), abs=1e-6)
    assert tuned.estimator.k == tuned.constant


def test_a_floor_that_no_constant_meets_is_reported():
    with pytest.raises(pms.UndefinedError, match=r"no constant from 0 to 1 .* keeps 1\.04"):
        pms.tune(KNOBS["k"][0], PLAN, "mean_life", bounds=(0, 1), factor=3, floor=1.5)


def test_a_simulated_plan_is_tuned_to_its_floor():
    make, bounds = KNOBS["k"]
    asked = make, plans.TypeI(20, 500), pms.Reliability(300)
    tuned = pms.tune(*asked, bounds=bounds, factor=3, floor=0.9, draws=2000)
    assert tuned.worst == pytest.approx(0.9, abs=0.01)
    assert tuned.efficiency > 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"factor": 1}, "factor must be a finite number above 1"),
        ({"floor": None}, "floor must be given"),
        ({"bounds": (1, 0)}, "bounds must be below"),
        ({"bounds": (0, 2)}, "k must be"),
        ({"criterion": "best"}, "criterion must be one of"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        pms.tune(
            KNOBS["k"][0], PLAN, "theta", **{"bounds": (0, 1), "factor": 3, "floor": 0.8} | change
        )


def test_each_value_of_an_axis_gets_its_own_constant():
    def tuned(guess, r):
        asked = plans.TypeII(20, r), "mean_life"
        shrunk = partial(est.Linear, pms.Guess(guess))
        return pms.tune(shrunk, *asked, bounds=(0, 1), factor=2, floor=0.9)

    r = pms.axis("r", [3, 12])
    found = tuned(pms.axis("guess", [1, 1000]), r)
    # The worst truth is half the guess, where k^2 + r (1 - k)^2 must be at most 1 / 0.9.
    expected = (r - np.sqrt((1 + r) / 0.9 - r)) / (1 + r)
    assert abs(found.constant - expected).max() < 1e-5
    assert found.constant.dims == ("guess", "r")
    assert abs(pms.efficiency(found.curve, "baseline")[0].sel(factor=0.5) - 0.9).max() < 1e-4
    assert set(tuned(5, r).curve.dims) == {"estimator", "r", "mean_life"}


def test_no_factor_measures_a_guess_of_0():
    shrunk, family = (
        partial(est.Linear, pms.Guess(0, "location")),
        families.TwoParameterExponential(),
    )
    with pytest.raises(ValueError, match="guess must be above 0"):
        pms.tune(shrunk, PLAN, "location", bounds=(0, 1), factor=2, floor=0.9, family=family)
