"""What plans hold, and what they refuse."""

import dataclasses

import numpy as np
import pytest

import pm_shrinkage as pms
from pm_shrinkage import plans


@pytest.mark.parametrize(
    ("plan", "n", "r", "stop"),
    [
        (plans.TypeII(20, 5), 20, 5, None),
        (plans.TypeI(20, 1.5), 20, None, 1.5),
        (plans.Hybrid(20, 5, 1.5), 20, 5, 1.5),
        (plans.Ranks(10, [1, 2, 5, 6, 8]), 10, 8, None),
        (plans.Progressive([0, 0, 3, 0, 3, 0, 0, 5]), 19, 8, None),
        (plans.WithReplacement(2, r=7), 2, 7, None),
        (plans.TwoStage(plans.TypeII(5, 5), plans.TypeI(10, 3)), 15, None, None),
    ],
)
def test_every_plan_says_its_size_and_what_stops_it(plan, n, r, stop):
    assert (plan.n, plan.r, plan.stop) == (n, r, stop)


def test_plans_are_values_that_cannot_change():
    ranks = [1, 3]
    plan = plans.Ranks(5.0, ranks)
    ranks.append(4)
    assert {plan} == {plans.Ranks(np.int64(5), np.array([1, 3]))}
    assert repr(plan) == "Ranks(n=5, ranks=(1, 3))"
    with pytest.raises(dataclasses.FrozenInstanceError):
        plan.n = 6


def test_labelled_sizes_are_checked_in_every_combination():
    n = pms.axis("n", [5, 10])
    assert plans.TypeII(n, pms.axis("r", [2, 5])).n.dims == ("n",)
    with pytest.raises(ValueError, match="got r = 6 and n = 5"):
        plans.TypeII(n, pms.axis("r", [2, 6]))


@pytest.mark.parametrize(
    ("name", "arguments", "error", "message"),
    [
        ("TypeII", (5, 6), ValueError, "r must be at most n"),
        ("TypeII", (5, 0), ValueError, "r must be a whole number at least 1, got 0"),
        ("TypeII", (5.5, 2), ValueError, "n must be a whole number"),
        ("TypeII", ("5", 2), TypeError, "n must be a number"),
        ("TypeII", (5, True), TypeError, "r must be a number"),
        ("TypeII", ([5, 6], 2), TypeError, r"pms\.axis"),
        ("TypeI", (5, np.inf), ValueError, "stop must be a finite number above 0"),
        ("Hybrid", (5, 6, 1), ValueError, "r must be at most n"),
        ("Hybrid", (5, 2, np.nan), ValueError, "stop .* got nan"),
        ("Ranks", (5, [2, 1]), ValueError, "ranks must increase, got 1 after 2"),
        ("Ranks", (5, [1, 6]), ValueError, "ranks must be at most n"),
        ("Ranks", (5, []), ValueError, "at least one rank"),
        ("Progressive", ([],), ValueError, "a count for each failure"),
        ("Progressive", ([1, -1],), ValueError, "got -1 at index 1"),
        ("WithReplacement", (5,), ValueError, "needs r or stop"),
        ("TwoStage", (plans.TypeII(2, 1), 5), TypeError, "second must be a plan"),
    ],
)
def test_an_impossible_plan_is_refused(name, arguments, error, message):
    with pytest.raises(error, match=message):
        getattr(plans, name)(*arguments)


def test_stages_do_not_nest():
    stage = plans.TypeII(2, 1)
    with pytest.raises(ValueError, match="first must be a plan of one stage"):
        plans.TwoStage(plans.TwoStage(stage, stage), stage)


def test_a_missing_plan_suggests_a_stand_in():
    with pytest.raises(TypeError, match=r"TypeII\(test\.n, test\.failures\)"):
        plans.as_plan(None)


@pytest.mark.parametrize(
    ("plan", "at_risk", "untimed", "withdrawn"),
    [
        (plans.TypeII(5, 2), [5, 4], [0, 0], [0, 3]),
        (plans.Hybrid(5, 2, 9), [5, 4], [0, 0], [0, 3]),
        (plans.Ranks(6, [2, 5]), [6, 5, 4, 3, 2], [1, 2], [0, 1]),
        (plans.Progressive([2, 0, 1]), [6, 3, 2], [0, 0, 0], [2, 0, 1]),
    ],
    ids=repr,
)
def test_a_plan_accounts_for_every_unit(plan, at_risk, untimed, withdrawn):
    assert plan.at_risk().tolist() == at_risk
    assert plan.untimed().tolist() == untimed
    assert plan.withdrawn().tolist() == withdrawn
    assert len(plan.at_risk()[plan.timed()]) + sum(untimed) + sum(withdrawn) == plan.n
