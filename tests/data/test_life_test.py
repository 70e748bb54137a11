"""The constructors of LifeTest."""

import copy
import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pm_shrinkage import LifeTest, families, plans
from pm_shrinkage.data.life_test import as_test, with_evident_plan

INF = np.inf
samples = st.lists(st.floats(1e-9, 1e9), min_size=1, max_size=12)


@pytest.mark.parametrize(
    ("test", "rows", "plan"),
    [
        (LifeTest.complete([2, 0]), [[0, 0, 1], [2, 2, 1]], plans.TypeII(2, 2)),
        (LifeTest.type2([3, 1], 5), [[1, 1, 1], [3, 3, 1], [3, INF, 3]], plans.TypeII(5, 2)),
        (LifeTest.type1([3], 5, 4), [[3, 3, 1], [4, INF, 4]], plans.TypeI(5, 4)),
        (LifeTest.type1([], 3, 100), [[100, INF, 3]], plans.TypeI(3, 100)),
        (
            LifeTest.from_ranks([7, 2], [5, 2], 6),
            [[0, 2, 1], [2, 2, 1], [2, 7, 2], [7, 7, 1], [7, INF, 1]],
            plans.Ranks(6, [2, 5]),
        ),
        (
            LifeTest.progressive([5, 1], [0, 2]),
            [[1, 1, 1], [1, INF, 2], [5, 5, 1]],
            plans.Progressive([2, 0]),
        ),
        (LifeTest.from_events([5, 1], [False, True], [4, 2]), [[5, INF, 4], [1, 1, 2]], None),
        (LifeTest.from_intervals([3, 0], [INF, 1]), [[3, INF, 1], [0, 1, 1]], None),
    ],
)
def test_constructors_give_the_rows_and_the_plan(test, rows, plan):
    assert test.to_frame().to_numpy().tolist() == rows
    assert test.plan == plan


@pytest.mark.parametrize(("failures", "stopped_at"), [(7, "failure"), (7, "time"), (0, "time")])
def test_totals_keep_the_failures_and_the_time_on_test(failures, stopped_at):
    test = LifeTest.from_totals(failures, 19_520, stopped_at)
    assert test.failures == failures
    assert test.lower @ test.counts == pytest.approx(19_520, rel=1e-15)
    assert (test.plan.r is None) == (stopped_at == "time")


@given(samples, st.integers(0, 10**6), st.randoms())
def test_order_and_container_do_not_matter(times, survivors, random):
    n = len(times) + survivors
    test = LifeTest.type2(times, n)
    random.shuffle(times)
    for container in (tuple, np.array, lambda x: pd.Series(x, index=range(len(x), 0, -1))):
        assert LifeTest.type2(container(times), n) == test
    assert (test.n, test.failures) == (n, len(times))


@given(samples, st.integers(0, 5))
def test_a_type2_test_is_a_special_case_of_the_others(times, survivors):
    times, r = sorted(times), len(times)
    rows = LifeTest.type2(times, r + survivors).to_frame()
    assert LifeTest.from_ranks(times, range(1, r + 1), r + survivors).to_frame().equals(rows)
    assert LifeTest.progressive(times, [0] * (r - 1) + [survivors]).to_frame().equals(rows)
    assert LifeTest.type1(times, r + survivors, times[-1]).to_frame().equals(rows)


@given(samples, st.data())
def test_the_rows_from_ranks_hold_every_unit_of_the_full_sample(times, data):
    times = np.sort(times)
    ranks = np.array(sorted(data.draw(st.sets(st.integers(1, len(times)), min_size=1))))
    test = LifeTest.from_ranks(times[ranks - 1], ranks, len(times))
    assert np.all(np.repeat(test.lower, test.counts) <= times)
    assert np.all(np.repeat(test.upper, test.counts) >= times)


def test_a_test_and_its_copies_cannot_change():
    times = np.array([1.0, 2.0])
    test = LifeTest.from_events(times, [1, 0])
    times[0] = 9
    for twin in (test, copy.deepcopy(test), pickle.loads(pickle.dumps(test))):
        assert twin.lower.tolist() == [1, 2]
        with pytest.raises(ValueError, match="read-only"):
            twin.lower[0] = 5
    with pytest.raises(dataclasses.FrozenInstanceError):
        test.plan = None


def test_equality_looks_at_rows_and_plan_but_not_at_the_reading():
    test = LifeTest.complete([1, 2])
    assert len({test, dataclasses.replace(test, reading="From a file.")}) == 1
    assert test != LifeTest.from_events([1, 2], [1, 1])
    assert test != LifeTest.complete([1, 3])
    assert LifeTest.complete([1]).reading is None


@pytest.mark.parametrize(
    ("constructor", "arguments", "error", "message"),
    [
        ("complete", ([1, -2],), ValueError, "times .* at least 0, got -2 at index 1"),
        ("complete", ([1, np.nan],), ValueError, "times .* got nan at index 1"),
        ("complete", ([1, INF],), ValueError, "times .* got inf at index 1"),
        ("complete", ([1, "2"],), TypeError, "times must be numbers, got '2' at index 1"),
        ("complete", ([1, None],), TypeError, "got None at index 1"),
        ("complete", ([True, False],), TypeError, "times must be numbers"),
        ("complete", (np.ma.array([1, 2], mask=[0, 1]),), ValueError, "masked one at index 1"),
        ("complete", (pd.to_timedelta(["1h"]),), TypeError, "plain numbers"),
        ("complete", ([[1, 2], [3, 4]],), TypeError, "flat list"),
        ("complete", (5,), TypeError, "flat list"),
        ("complete", ([],), ValueError, "at least one failure.*type1"),
        ("type2", ([1, 2, 3], 2), ValueError, "failures must be at most n"),
        ("type2", ([1], 2.5), ValueError, "n must be a whole number"),
        ("type1", ([1, 9], 5, 8), ValueError, "times must be at most stop"),
        ("type1", ([], 5, 0), ValueError, "stop must be .* above 0"),
        ("from_ranks", ([1, 2], [3, 2], 5), ValueError, "ranks must increase with time"),
        ("from_ranks", ([1, 2], [2, 2], 5), ValueError, "ranks must increase with time"),
        ("from_ranks", ([1, 2], [0, 1], 5), ValueError, "ranks .* at least 1, got 0"),
        ("from_ranks", ([1, 2], [1, 6], 5), ValueError, "ranks must be at most n"),
        ("progressive", ([1, 2], [1]), ValueError, "same length"),
        ("progressive", ([1], [-1]), ValueError, "removed .* got -1"),
        ("from_events", ([1, 2], [1, 2]), ValueError, "true/false or 1/0, got 2 at index 1"),
        ("from_events", ([1], ["yes"]), ValueError, "true/false or 1/0, got 'yes'"),
        ("from_events", ([1], [np.nan]), ValueError, "true/false or 1/0, got nan"),
        ("from_events", ([1], pd.Series([None], dtype="boolean")), ValueError, "failed must"),
        ("from_events", ([1], [1], [0.5]), ValueError, "counts .* whole"),
        ("from_events", ([1], [1], [0]), ValueError, "at least one unit"),
        ("from_intervals", ([3], [1]), ValueError, "lower must be at most upper.*index 0"),
        ("from_intervals", ([3], [np.nan]), ValueError, "upper .* got nan"),
        ("from_totals", (0, 100), ValueError, "stopped_at='time'"),
        ("from_totals", (1, 100, "never"), ValueError, "stopped_at must be one of"),
    ],
)
def test_bad_input_is_refused_with_its_cause(constructor, arguments, error, message):
    with pytest.raises(error, match=message):
        getattr(LifeTest, constructor)(*arguments)


@pytest.mark.parametrize(
    ("times", "failed", "plan"),
    [
        ([1, 3, 3], [1, 1, 0], plans.TypeII(3, 2)),
        ([1, 3], [1, 1], plans.TypeII(2, 2)),
        ([1, 4, 4], [1, 0, 0], plans.TypeI(3, 4)),
        ([4, 4], [0, 0], plans.TypeI(2, 4)),
        ([1, 2, 4], [1, 0, 0], None),
        ([1, 2], [0, 1], None),
    ],
)
def test_a_plan_is_evident_only_if_every_survivor_ran_to_the_end(times, failed, plan):
    assert with_evident_plan(LifeTest.from_events(times, failed)).plan == plan


def test_a_family_that_cannot_describe_a_test_is_refused():
    at_zero = LifeTest.from_events([2, 0], [1, 1])
    assert as_test(at_zero, families.Exponential()) is at_zero
    with pytest.raises(ValueError, match="index 1 is a failure at time 0"):
        as_test(at_zero, families.Weibull(2))
    with pytest.raises(ValueError, match="individual times"):
        as_test(LifeTest.from_totals(3, 100), families.Rayleigh())
    with pytest.raises(TypeError, match="test must be a LifeTest"):
        as_test([1, 2], families.Exponential())
