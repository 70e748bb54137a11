"""Columns that are not used never change the test, and never hide a part of it."""

import io

import numpy as np
import pandas as pd
import pytest

import pm_shrinkage as pms
from pm_shrinkage import LifeTest

events = LifeTest.from_events
THREE = events([100, 200, 300], [1, 0, 1])
DATES = "Install date,Failure date"


def read(text, **options):
    return pms.read(io.StringIO(text.replace("|", "\n")), verbose=False, **options)


@pytest.mark.parametrize(
    "extra", ["Repair time (h)", "Design life", "T (\u00b0C)", "Cycle time (s)", "Frequency (Hz)"]
)
def test_another_kind_of_time_is_neither_the_life_nor_a_count(extra):
    assert read(f"{extra},Hours,Status|20,100,F|20,200,S|20,300,F") == THREE
    assert read(f"{DATES},{extra}|2024-01-01,2024-01-11,25") == events([10], [1])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Hours,Type|100,F|200,S|300,F", THREE),
        ("Hours,P/F|100,F|200,P|300,F", THREE),
        ("Hours,Status|100,NOK|200,OK|300,NOK", THREE),
        ("Hours,Status (0 - failure, 1 - censored)|100,0|200,1|300,0", THREE),
        ("Status: 1 = suspended; 0 = failed|Hours,Status|100,0|200,1|300,0", THREE),
        ("Hours,Status,Key|100,0,0 = failed|200,1,1 = suspended|300,0,", THREE),
        ("Suspensions: 1|Hours,Status|100,1|200,0|300,1", THREE),
        ("Hours,Failed,Censored|100,1,0|200,0,1|300,1,0", THREE),
        ("Failures,Runouts|100,200|300,", THREE),
        ("TTF,TTS|100,200|300,", THREE),
        ('"time" "status"|"1" 100 1|"2" 200 0|"3" 300 1', THREE),
        ("Hours,Failures,Suspensions|5,2,|7,1,6", events([5, 7, 7], [1, 1, 0], [2, 1, 6])),
        ("Hours,Number failed,Number suspended|5,1,1|7,0,0", events([5, 5], [1, 0])),
        ("Lower,Upper|*,2|2,*", LifeTest.from_intervals([0, 2], [2, np.inf])),
        ("Start,End|01JAN2024,11JAN2024", events([10], [1])),
        ("Time, h|83,5|221,3", LifeTest.complete([83.5, 221.3])),
    ],
)
def test_plain_files_need_no_argument(text, expected):
    assert read(text) == expected


@pytest.mark.parametrize(
    ("text", "options", "advice"),
    [
        (f"{DATES},Pump time|2024-01-01,2024-01-11,2", {}, "time=, or start= and end="),
        ("Time,Cycles|100,2500|200,4100", {}, "could each be the time column"),
        ("Age, km|5, 12000|7, 30500", {}, "could each be the time column"),
        ("Cycle count,Hours|1000,100|2500,200", {}, "time="),
        ("Test frequency,Cycles|20,100|30,200", {}, "count='Test frequency'"),
        ("Hours,Qty,Failures|1000,77,0|1000,77,1", {}, "tested='Qty'"),
        ("Hours,Cumulative failures|100,1|200,3|300,6", {}, "may count units"),
        ("Hours,a,b|100,2,0|200,0,3", {"failures": "a", "suspensions": "b"}, "time='Hours'"),
        ("Hours,Status,Total|100,F,1|200,S,12", {}, "count='Total'"),
        ("Claim date,Hours|2024-01-11,100|,200", {}, "status='Claim date'"),
        ("Hours,Failure mode|100,wear|200,none|300,crack", {}, "status='Failure mode'"),
        ("Hours,Fault code|100,17|200,0", {}, "status='Fault code'"),
        ("Hours,Removal type|100,Unscheduled|200,Scheduled", {}, "status='Removal type'"),
        ("Hours,Failure free|100,0|200,1", {}, "failed="),
        ("Hours,Status (0 for failure)|100,0|200,1|300,2", {}, "failed="),
        ("x,c|100,0|200,1", {"time": "x", "status": "c"}, "failed="),
        ("Hours,Failed,Censored|100,1,1|200,0,1", {}, "row 2: .* contradicts"),
        ("Failure time,Censoring time|100,500|,500|300,500", {}, "row 2: .* same row"),
        ("Failures,Suspensions|100,0|0,200", {}, "row 2: .* same row"),
        ("Hours|105 230 310|520 660 710", {}, "several times"),
        ("Time|100|200 S|300", {}, "row 3: .* not a number"),
        ("Cycles\tStatus|12.500\tF|20.000\tS", {}, "decimal="),
        ("Order,Time|1,100|2,200|5,300", {"n": 10}, "rank='Order'"),
        ("Time,R|100,2|200,0|300,3", {}, "removed='R'"),
        ("Previous inspection,Inspection time|50,100", {}, "lower='Previous inspection'"),
        ("Start,End|2024-01-01,2099-12-31", {"as_of": "2024-01-31"}, "after as_of="),
        (f"{DATES},Removal date|2024-01-01,,2024-01-05", {"end": 2}, "would be lost"),
        ("a,b,event|100,200,3|200,NA,0", {"lower": "a", "upper": "b"}, "failed="),
    ],
)
def test_what_could_change_the_test_is_asked_about(text, options, advice):
    with pytest.raises(ValueError, match=advice):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Hours,Mode|100,wear|200,none|300,wear", {"status": 2, "survived": "none"}),
        ("Hours,Claim date|100,2024-01-11|200,|300,2024-02-01", {"status": 2, "survived": ""}),
        ("Hours,In service|100,N|200,Y|300,N", {"status": 2}),
        ("Hours,Status|100,F|200,Removed|300,F", {"survived": "Removed"}),
    ],
)
def test_the_advice_settles_it(text, options):
    assert read(text, **options) == THREE


def test_one_more_word_for_a_survivor_leaves_the_usual_ones():
    assert read("Hours,Status|1,F|2,S|3,Sold", survived="Sold") == events([1, 2, 3], [1, 0, 0])


def test_the_sizes_of_groups_are_not_read_as_times():
    sizes = pd.DataFrame({"time": [5, 7, 7], "event": [1, 0, 0]}).groupby(["time", "event"]).size()
    with pytest.raises(ValueError, match="count='size'"):
        pms.read(sizes)
    assert pms.read(sizes, count="size", verbose=False) == events([5, 7], [1, 0], [1, 2])
