"""Whatever needs a plan that the data do not state says which it assumes."""

import pytest

import pm_shrinkage as pms
from pm_shrinkage import estimators
from pm_shrinkage.exceptions import AssumedPlanWarning

GUESS = pms.Guess(3)
PRIOR = pms.priors.mode_matched(GUESS, 3)
# Both have 3 failures of 5 in a total time of 11, as has the type II test.
FIELD = pms.LifeTest.from_events([1, 1.5, 2, 3, 3.5], [1, 0, 1, 1, 0])
WITHDRAWN = pms.LifeTest.from_events([1, 1, 2, 3.5, 3.5], [1, 0, 1, 1, 0])
TYPE_II = pms.LifeTest.type2([0.5, 1.5, 3], 5)
NEEDING_A_PLAN = {
    "UMVUE": lambda test: pms.estimate(test, estimators.UMVUE(), "rate"),
    "pretest": lambda test: pms.estimate(test, estimators.Pretest(GUESS, 0.9), "rate"),
    "Thompson": lambda test: pms.estimate(test, estimators.Thompson(GUESS), "rate"),
    "conflict": lambda test: pms.posterior(test, PRIOR).conflict(),
}


@pytest.mark.parametrize("name", NEEDING_A_PLAN)
def test_a_sampling_law_is_that_of_type_two_with_a_warning(name):
    with pytest.warns(AssumedPlanWarning):
        found = NEEDING_A_PLAN[name](FIELD)
    assert found == pytest.approx(NEEDING_A_PLAN[name](TYPE_II))


@pytest.mark.parametrize(
    ("test", "stopped_at", "words"),
    [(FIELD, "time", "stopped by time"), (WITHDRAWN, "failure", "stopped at a failure")],
)
def test_the_report_states_each_assumption(test, stopped_at, words):
    result = pms.analyze(test, GUESS, sample=False)
    expected = pms.confidence_bounds(pms.LifeTest.from_totals(3, 11, stopped_at), kind="lower")
    assert result.confidence_bounds.at_least["mean_life"] == pytest.approx(expected.lower)
    report = " ".join(str(result).split())
    assert words in report
    assert "Whatever needs one assumes TypeII(n=5, r=3)." in report
