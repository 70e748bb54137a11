"""Entry ages, covariates, labelled columns and durations."""

import copy
import dataclasses
import datetime
import pickle
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import pm_shrinkage as pms
from pm_shrinkage import LifeTest
from pm_shrinkage.data.life_test import with_evident_plan
from pm_shrinkage.exceptions import AlignmentWarning

INF = np.inf
TABLE = pd.DataFrame(
    {
        "time": [120.0, 340, 500, 900],
        "upper": [130.0, 340, INF, INF],
        "failed": [1, 1, 0, 0],
        "count": [1, 2, 3, 4],
        "rank": [1, 3, 4, 7],
        "entry": [0.0, 100, 0, 600],
        "lot": ["B", "A", "B", "A"],
    },
    index=list("wxyz"),
)
FLEET = LifeTest.from_events(
    TABLE.time, TABLE.failed, TABLE["count"], entry=TABLE.entry, covariates=TABLE[["lot"]]
)


def test_by_default_units_enter_new_and_have_no_covariates():
    test = LifeTest.type2([1, 2], 5)
    assert test.entry.tolist() == [0, 0, 0]
    assert test.covariates.shape == (3, 0)
    assert not test.has_late_entry
    assert list(test.to_frame()) == ["lower", "upper", "count"]
    assert dataclasses.replace(test, lower=[1], upper=[1], counts=[1]).entry.tolist() == [0]


def test_entry_is_part_of_the_test_and_covariates_are_not():
    plain = LifeTest.from_events(TABLE.time, TABLE.failed, TABLE["count"])
    assert plain != FLEET
    assert plain == dataclasses.replace(FLEET, entry=[0, 0, 0, 0])
    assert FLEET.to_frame().entry.tolist() == [0, 100, 0, 600]
    assert "6 entered late" in repr(FLEET)


def test_entry_and_covariates_survive_copying_and_cannot_change():
    copies = copy.deepcopy(FLEET), pickle.loads(pickle.dumps(FLEET)), dataclasses.replace(FLEET)
    for twin in (FLEET, *copies):
        table = twin.covariates
        table.loc[0, "lot"] = "C"
        assert twin.covariates.lot.tolist() == ["B", "A", "B", "A"]
        assert twin == FLEET
        with pytest.raises(ValueError, match="read-only"):
            twin.entry[0] = 5


def test_a_left_censored_unit_failed_after_its_entry():
    test = LifeTest.from_intervals([0, 0, 40], [50, 50, INF], entry=[20, 0, 40])
    assert test.lower.tolist() == [20, 0, 40]


def test_late_entry_has_no_plan():
    assert with_evident_plan(LifeTest.from_events([5, 9], [1, 1], entry=2)).plan is None
    with pytest.raises(ValueError, match="plan must be None"):
        dataclasses.replace(LifeTest.complete([5, 9]), entry=[1, 1])


@pytest.mark.parametrize(("lower", "upper"), [(5, 5), (5, INF), (5, 20), (0, 10), (0, INF), (0, 0)])
def test_an_entry_after_the_unit_was_last_seen_working_is_refused(lower, upper):
    with pytest.raises(ValueError, match=r"entry = 10 .* at index 1"):
        LifeTest.from_intervals([30, lower], [30, upper], entry=[10, 10])


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"entry": [0]}, ValueError, "2 in lower, 1 in entry"),
        ({"entry": [0, np.nan]}, ValueError, "entry .* got nan at index 1"),
        ({"entry": -1}, ValueError, "entry .* at least 0"),
        ({"covariates": {"lot": [1]}}, ValueError, "1 in covariates"),
        ({"covariates": [1, 2]}, TypeError, "covariates must be a DataFrame"),
    ],
)
def test_bad_entry_ages_and_covariates_are_refused(options, error, message):
    with pytest.raises(error, match=message):
        LifeTest.from_events([1, 2], [1, 0], **options)


def test_split_gives_each_value_its_rows():
    lots = FLEET.split("lot")
    assert list(lots) == ["A", "B"]
    assert lots["A"] == LifeTest.from_events([340, 900], [1, 0], [2, 4], entry=[100, 600])
    assert lots["B"].covariates.to_dict("list") == {"lot": ["B", "B"]}
    assert list(FLEET.split(["lot"])) == [("A",), ("B",)]


def test_split_drops_no_unit():
    with pytest.raises(ValueError, match=r"\('lot'\), got 'plant'"):
        FLEET.split("plant")
    with pytest.raises(ValueError, match="none at index 1"):
        LifeTest.from_events([1, 2], [1, 1], covariates={"lot": ["A", None]}).split("lot")


CALLS = {
    "failed": lambda x: LifeTest.from_events(TABLE.time, x),
    "count": lambda x: LifeTest.from_events(TABLE.time, TABLE.failed, x),
    "entry": lambda x: LifeTest.from_intervals(TABLE.time, TABLE.upper, entry=x),
    "upper": lambda x: LifeTest.from_intervals(TABLE.time, x),
    "rank": lambda x: LifeTest.from_ranks(TABLE.time, x, 9),
}


@pytest.mark.parametrize(
    ("name", "call"), [*CALLS.items(), ("count", lambda x: LifeTest.progressive(TABLE.time, x))]
)
@pytest.mark.parametrize("container", [pd.Series, xr.DataArray])
def test_the_same_labels_in_another_order_are_aligned(name, call, container):
    with pytest.warns(AlignmentWarning, match="same labels"):
        assert call(container(TABLE[name].iloc[[2, 0, 3, 1]])) == call(TABLE[name])


@given(st.permutations(range(4)).filter(lambda order: order != sorted(order)))
def test_covariates_are_aligned(order):
    with pytest.warns(AlignmentWarning):
        test = LifeTest.from_events(TABLE.time, TABLE.failed, covariates=TABLE.iloc[order])
    assert test.covariates.time.tolist() == test.lower.tolist()


def test_sorted_flags_give_the_shape_of_the_table():
    with pytest.warns(AlignmentWarning):
        test = LifeTest.from_events(TABLE.time, TABLE.failed.sort_values())
    shape = pms.estimate(test, pms.estimators.MLE(), "shape", pms.families.Weibull())
    assert shape == pytest.approx(0.978849, abs=1e-6)


def test_labels_that_cannot_be_paired_are_never_passed_in_silence():
    with pytest.warns(AlignmentWarning, match="by position"):
        test = LifeTest.from_events(TABLE.time, TABLE.failed.reset_index(drop=True))
    assert test == LifeTest.from_events(TABLE.time, TABLE.failed)
    by_lot = TABLE.set_index("lot")
    assert LifeTest.from_events(by_lot.time, by_lot.failed) == test
    with pytest.raises(ValueError, match="label 'B' repeats"):
        LifeTest.from_events(by_lot.time, by_lot.failed.sort_index())


@pytest.mark.parametrize(
    "time",
    [
        np.timedelta64(500, "ns"),
        np.timedelta64(500, "h"),
        np.array(500, dtype="m8[ns]"),
        np.datetime64(500, "ns"),
        pd.Timedelta(hours=500),
        datetime.date(2024, 1, 1),
        xr.DataArray(np.timedelta64(500, "ns")),
    ],
    ids=lambda time: type(time).__name__,
)
def test_a_duration_or_a_date_is_not_a_number(time):
    for call in (
        pms.Reliability,
        pms.Guess,
        lambda t: pms.plans.TypeI(5, t),
        lambda t: LifeTest.type1([], 5, t),
        lambda t: LifeTest.from_totals(5, t),
        lambda t: LifeTest.from_events([900], [1], entry=t),
    ):
        with pytest.raises(TypeError, match="plain number"):
            call(time)


@pytest.mark.parametrize(
    "times", [pd.to_timedelta([1, 2], "h"), [1.5, np.timedelta64(2, "ns")], [pd.Timestamp(0)] * 2]
)
def test_columns_of_durations_and_dates_point_to_the_reader(times):
    with pytest.raises(TypeError, match=r"pms\.read"):
        LifeTest.from_events(times, [1, 0])


def test_the_advice_for_a_series_of_guesses_works():
    values = pd.Series([800.0, 1200.0], index=["A", "B"])
    with pytest.raises(TypeError, match="got a Series") as refusal:
        pms.Guess(values)
    calls = re.findall(r"pms\.axis\(.*?\)|values\.\S+\(\)", str(refusal.value))
    guesses = [pms.Guess(eval(call, {"pms": pms, "values": values})).value for call in calls]
    assert [guess["guess"].values.tolist() for guess in guesses] == [[800, 1200], ["A", "B"]]


def test_a_table_in_place_of_a_test_points_to_the_reader():
    with pytest.raises(TypeError, match=r"DataFrame.*pms\.read"):
        pms.analyze(TABLE, 1000)


def test_a_plain_covariate_keeps_its_order_beside_labelled_times():
    times = pd.Series([120.0, 340, 500], index=[2, 0, 1])
    test = LifeTest.from_events(times, [1, 1, 0], covariates={"lot": ["A", "B", "C"]})
    assert test.covariates.lot.tolist() == ["A", "B", "C"]


@pytest.mark.parametrize("labelled", [pd.Series.copy, pd.Series.to_xarray])
def test_each_covariate_in_a_mapping_is_paired_by_its_own_labels(labelled):
    covariates = {"count": labelled(TABLE["count"][::-1]), "row": [0, 1, 2, 3]}
    with pytest.warns(AlignmentWarning):
        test = LifeTest.from_events(TABLE.time, TABLE.failed, covariates=covariates)
    assert test.covariates.to_dict("list") == {"count": [1, 2, 3, 4], "row": [0, 1, 2, 3]}


def test_the_class_itself_pairs_by_label():
    with pytest.warns(AlignmentWarning):
        test = LifeTest(TABLE.time, TABLE.upper, TABLE["count"][::-1], covariates=TABLE[::-1])
    assert test == LifeTest.from_intervals(TABLE.time, TABLE.upper, TABLE["count"])
    assert test.covariates.lot.tolist() == TABLE.lot.tolist()


SMALL = LifeTest.type2([1, 2, 5], 10)
TAKING_TIMES = {
    "axis": lambda time: pms.axis("t", [1, time]),
    "several missions": lambda time: pms.Reliability([time, time]),
    "labelled missions": lambda time: pms.Reliability(xr.DataArray([time], dims="t")),
    "several guesses": lambda time: pms.Guess(pd.Series([time])),
    "hybrid stop": lambda time: pms.plans.Hybrid(5, 2, time),
    "truth": lambda time: pms.simulate(SMALL.plan, {"mean_life": time}),
    "seed": lambda time: pms.simulate(SMALL.plan, {"mean_life": 1}, random_seed=time),
    "analysed guess": lambda time: pms.analyze(SMALL, time),
    "analysed mission": lambda time: pms.analyze(SMALL, 3, mission_times=time),
    "goal": lambda time: pms.required_time(pms.priors.Jeffreys(), time, 0.8, 1),
}


@pytest.mark.parametrize("call", TAKING_TIMES)
def test_no_argument_takes_a_date_or_duration_for_a_number(call):
    for time in np.timedelta64(500, "ns"), pd.Timedelta(hours=5), datetime.date(2020, 1, 1):
        with pytest.raises(TypeError, match="duration"):
            TAKING_TIMES[call](time)
