"""The layouts of public life-data files, and the advice that settles the doubtful ones."""

import ast
import io
import re
import warnings
from random import Random

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import pm_shrinkage as pms
from pm_shrinkage.exceptions import DoubtfulReadingWarning, PooledGroupsWarning

LATE = "37:37:1:0 58:58:1:12 61:inf:1:25"
INSPECTED = "0:50:2 50:150:5 150:inf:20"
READOUTS = "0:24:1 24:168:3 500:1000:5 1000:inf:51"
PASS_FAIL = "2:inf:25 0:5:3 5:inf:37 0:8:4 8:inf:14"
COUNTED = "96:96:1 168:168:3 336:336:2 500:inf:24"


def read(text, **options):
    return pms.read(io.StringIO(text.replace("|", "\n")), verbose=False, **options)


def rows(test):
    """Write a test as lower:upper:count, and :entry if some entered late."""
    return " ".join(":".join(f"{x:g}" for x in row) for row in test.to_frame().to_numpy())


def complaint(text, **options):
    """Return the error or the first doubt."""
    with pytest.raises((ValueError, DoubtfulReadingWarning)) as caught:
        read(text, **options)
    return str(caught.value)


def advice(message, condition):
    """Return the arguments that a message gives in its clause that mentions a condition."""
    (clause,) = (part for part in re.split(r"\. |, or ", message) if condition in part)
    pairs = re.findall(r"(\w+)=('[^']*'|\d+)", clause)
    return {name: ast.literal_eval(value) for name, value in pairs}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Lower,Upper,Status,Count|50,50,Left,2|50,150,Interval,5|150,150,Right,20", INSPECTED),
        ("Lower,Upper,Censor,Count|50,,L,2|50,150,I,5|,150,R,20", INSPECTED),
        (
            "kml kmu event count|50 50 L-censored 2|50 150 interval 5|150 150 R-censored 20",
            INSPECTED,
        ),
        ("xl,xr,n|0,50,2|50,150,5|150,inf,20", INSPECTED),
        ("Pulls Lower,Pulls Upper,Count|0,50,2|50,150,5|150,,20", INSPECTED),
        ("left,right,qty|0,50,2|50,150,5|150,-1,20", INSPECTED),
        ("Start,End,Frequency|*,50,2|50,150,5|150,*,20", INSPECTED),
        ("Qty,Last Inspected,State,State End Time|2,0,F,50|5,50,F,150|20,50,S,150", INSPECTED),
        ("From,To,Number entering,Number failed|0,50,27,2|50,150,25,5", INSPECTED),
        ("From,To,Failed,Withdrawn|0,50,2,0|50,150,5,20", INSPECTED),
        ("Hours,Censoring|10,none|20,right|30,left", "10:10:1 20:inf:1 0:30:1"),
        ("Hours,Failed,Censoring|10,1,exact|20,0,right|30,1,left", "10:10:1 20:inf:1 0:30:1"),
        ("time,event,entry|37,1,|58,1,12|61,0,25", LATE),
        ("tl,time,event|0,37,1|12,58,1|25,61,0", LATE),
        ("enter,exit,event|0,37,1|12,58,1|25,61,0", LATE),
        ("Hours,Status,TrunTime,TrunType|37,F,0,None|58,F,12,Left|61,S,25,Left", LATE),
        ("Hours,Age at entry|58,12|37,0", "37:37:1:0 58:58:1:12"),
        ("Hours,Failed,On test|24,1,60|168,3,59|500,0,56|1000,5,56", READOUTS),
        ("Hours,Failures,Remaining|24,1,59|168,3,56|500,0,56|1000,5,51", READOUTS),
        ("Hours,Failures,Survivors|24,1,59|168,3,56|500,0,56|1000,5,51", READOUTS),
        ("Hours,Cumulative failures,Tested|24,1,60|168,4,60|500,4,60|1000,9,60", READOUTS),
        ("Week,At risk,Failed|1,50,2|2,45,3", "0:1:2 1:inf:3 1:2:3 2:inf:42"),
        ("years,number tested,number failed|2,25,0|5,40,3|8,18,4", PASS_FAIL),
        ("age,units inspected,cracked|2,25,0|5,40,3|8,18,4", PASS_FAIL),
        ("age,n,failed|2,25,0|5,40,3|8,18,4", PASS_FAIL),
        ("Age,Passed,Failed|2,25,0|5,37,3|8,14,4", PASS_FAIL),
        ("Hours,Sample size,Failures|1000,77,0|1000,77,1", "1000:inf:77 0:1000:1 1000:inf:76"),
        ("time,n.risk,n.event,n.censor|5,9,1,0|8,8,2,6", "5:5:1 8:8:2 8:inf:6"),
        ("time,event,at risk|5,1,3|8,0,2|9,1,1", "5:5:1 8:inf:1 9:9:1"),
        ("failures,qty,suspensions,qty|45,2,100,6|72,1,,", "45:45:2 100:inf:6 72:72:1"),
        ("hours,status,specimens|96,F,1|168,F,3|336,F,2|500,S,24", COUNTED),
        ("time,event,n_events|96,1,1|168,1,3|336,1,2|500,0,24", COUNTED),
        ("Pulls\tStatus\t\tCount|96\tF\t\t1|168\tFailed\t3|336\tF\t\t2|500\tS\t\t24", COUNTED),
        ("Cycles,Failure Mode|5,Leak|7,Suspended", "5:5:1 7:inf:1"),
        ("Kilometers,Status|5,1E+00|7,0E+00", "5:5:1 7:inf:1"),
        ('"hours","status"|"3",5,1|"9",7,0', "5:5:1 7:inf:1"),
        ("Truncated time,Status|5,F|7,S", "5:5:1 7:inf:1"),
        ("a,b,Kind,n|50,50,Left,2|50,150,Interval,5|150,150,Right,20", INSPECTED),
        ("Min Hours,Max Hours,Count|0,50,2|50,150,5|150,,20", INSPECTED),
        ("Hours,Good at start,Failures|24,60,1|168,59,3|500,56,0|1000,56,5", READOUTS),
        ("Hours;On test;Failed|2,5;1.200;3|9;1.197;2", "0:2.5:3 2.5:9:2 9:inf:1195"),
        ("age,inspected,cracked|2,25,0|5,40,3|8,18,4", PASS_FAIL),
        ("Time,Failed,Removed|96,1,0|168,3,0|336,2,0|500,0,24", COUNTED),
        ("time,event,weights|96,1,1|168,1,3|336,1,2|500,0,24", COUNTED),
        ("Hours,Status,Number of devices|96,F,1|168,F,3|336,F,2|500,S,24", COUNTED),
        ("Landings to failure,Status|5,F|7,S", "5:5:1 7:inf:1"),
        ("Days\tNote\tStart time|5\ta b\t1:30|6\t\t2:30|7\tc d\t3:30", "5:5:1 6:6:1 7:7:1"),
        ("# hours status|5 1|7 0", "5:5:1 7:inf:1"),
        ("time,is_censored|5,1|7,0", "5:inf:1 7:7:1"),
        ("time,censored|5,0|7,1|9,1|9,1", "5:5:1 7:inf:1 9:inf:1 9:inf:1"),
    ],
)
def test_usual_layouts_need_no_argument(text, expected):
    assert rows(read(text)) == expected


@pytest.mark.parametrize(
    ("text", "condition", "expected"),
    [
        ("start,stop,event|0,37,1|12,58,1|25,61,0", "watched", LATE),
        ("start,stop,event|0,37,1|12,58,1|25,61,0", "difference", "37:37:1 46:46:1 36:inf:1"),
        ("t0,t,event|0,37,1|12,58,1|25,61,0", "observation", LATE),
        ("t0,t,event|0,37,1|12,58,1|25,61,0", "another", "37:37:1 58:58:1 61:inf:1"),
        ("w,t,event|0,37,1|40,58,1|25,61,0", "observation", LATE.replace("12", "40")),
        ("L,U,T|30,36,4|48,inf,10", "if so", "30:36:1:4 48:inf:1:10"),
        (
            "Belt age,Survival,Status|140,310,F|60,540,S|210,85,F",
            "as in",
            "310:310:1 540:inf:1 85:85:1",
        ),
        ("time,censored|1,0|2,1|3,0", "is a survivor", "1:inf:1 2:2:1 3:inf:1"),
        ("time,censored|1,0|2,1|3,0", "is a failure", "1:1:1 2:inf:1 3:3:1"),
        ("time,status|1,0|2,0|9,1|9,1", "is a survivor", "1:1:1 2:2:1 9:inf:1 9:inf:1"),
        ("cycles|184|2000|2000|2000", "they failed", "184:184:1" + " 2000:2000:1" * 3),
        ("hours,status,pumps|96,F,1|168,F,3|336,F,2|500,S,24", "if so", COUNTED),
        ("Hours,Status|5,Failed|7,Left", "working", "5:5:1 7:inf:1"),
        ("Hours,Qty,Failures|9,77,0|9,77,1", "if so", "9:inf:77 0:9:1 9:inf:76"),
        ("Age,Tested,Failed|2,20,3|5,20,4", "if so", "0:2:3 2:5:4 5:inf:13"),
        ("Age,Tested,Failed|2,20,3|5,20,4", "own units", "0:2:3 2:inf:17 0:5:4 5:inf:16"),
        ("Age,Tested,Failed|2,20,3|5,9,4", "if so", "0:2:3 2:inf:8 2:5:4 5:inf:5"),
        ("day,failures|7,2|14,5", "exactly", "7:7:2 14:14:5"),
        ("age_in,age_out,failed|0,37,1|12,58,1|25,61,0", "watched", LATE),
        ("tstart,tstop,status|0,37,1|12,58,1|25,61,0", "watched", LATE),
        ("start,stop,event,age|0,37,1,50|12,58,1,44|25,61,0,70", "watched", LATE),
        ("entry,time,event,exit|0,37,1,37|12,46,1,58|25,36,0,61", "is the age", LATE),
        ("Good,Bad|0,50|20,150|150,", "bound each", "0:50:1 20:150:1 150:inf:1"),
        ("Years,Fired,Misfires|2,25,0|5,40,3|8,18,4|9,10,10", "were tested", PASS_FAIL + " 0:9:10"),
        ("Years,Units,Leaking|2,25,0|5,40,3|8,18,4|9,10,10", "were tested", PASS_FAIL + " 0:9:10"),
        ("Years,Fired,Misfires|2,25,0|5,40,7|8,18,4", "if not", "2:2:1 5:5:1 8:8:1"),
        ("Age,Trials,Failures|2,25,0|5,40,3|8,18,4", "among", PASS_FAIL),
        ("Time,n,d|24,60,1|168,59,3|500,56,0|1000,56,5", "were tested", READOUTS),
        ("Time,Deaths,Losses|96,1,0|168,3,0|336,2,0|500,0,24", "left then", COUNTED),
        ("Hours,Mark|5,|7,DNF|6,", "those survived", "5:5:1 7:inf:1 6:6:1"),
        ("0|310.0|900.0", "if so", "310:310:1 900:900:1"),
        ("0,1|310,1|900,0", "if so", "310:310:1 900:inf:1"),
        ("0|310|900", "it is data", "0:0:1 310:310:1 900:900:1"),
    ],
)
def test_the_advice_gives_the_right_rows(text, condition, expected):
    assert rows(read(text, **advice(complaint(text), condition))) == expected


def test_readouts_need_the_number_of_units():
    text = "hour,failures|24,1|168,3|500,0|1000,5"
    assert rows(read(text, **advice(complaint(text), "inspections"), n=60)) == READOUTS
    assert rows(read(text, n=60)) == READOUTS
    assert "at least the 9" in complaint(text, n=8)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("Hours,TrunTime,TrunType|1,100,Right|5,100,Right", {"time": 1}, "right truncation"),
        ("time,event,tr|5,1,100|12,1,90", {}, "right truncation"),
        ("Hours,Status|5,Interval", {}, "row 2: .* needs two times"),
        ("Lower,Upper,Event|18,18,2|18,20,3|20,20,0", {}, "Write Failed, Left, Interval or Right"),
        ("Lower,Upper,Count|5,5,9|5,8,2|8,9,1|9,9,4", {}, "first or last inspection"),
        ("Inspection age,Result|2,Pass|5,Fail", {}, "those of inspections"),
        ("Hours,Entry|5,1|7,2", {"n": 9}, "Give each a row"),
        ("Hours,Status,Entry|5,F,1|7,S,9", {}, "row 3: .* Times must be ages"),
        ("Age,Tested,Failed|2,2,3|5,20,4", {}, "row 2: .* more than the number of units tested"),
        ("Day,Tested,Failed|1,50,2|2,48,1|3,47,3|4,49,1", {}, "row 5: .* more than were left"),
        ("Day,Failures|1,1|2,3|3,4|4,8", {"n": 50}, "running totals"),
        ("time,n.risk,n.event|5,10,1|8,9,2", {}, "time of each inspection"),
        ("From,To,Failed,Withdrawn|0,1,3,2|1,2,4,9", {}, "until the end of their interval"),
        ("failures,qty,suspensions,qty|45,2,100,6|72,1,,4", {}, "row 3: .* does not pair"),
        ("Cycles,Cause|10,Wear|20,Survived|30,Removed", {}, "row 4: 'Removed'"),
        ("Tire age,Survival,Censoring|1.2,0.8,1|0.9,1.0,0|1.1,0.9,0", {}, "failed=.*'Survival'"),
        ("Hours,Percent cracked|100,1.7|500,6.7|1000,15", {}, "how many had failed by then"),
        ("Year,Failures|2015,3|2016,5|2017,2", {}, "may count the failures"),
        ("Period,Failures|0-50,2|50-150,5", {}, "may count the failures"),
        ("Hours,Count|0-50,2|50-150,5", {}, "row 2: .* a range"),
        ("Hours|50|700*", {}, "row 3: (?!.*last_row)"),
        ("Hours,Survivors|0,60|24,59|168,56", {}, "add a column of the numbers that failed"),
        ("Hours at failure,Hours run|5,9|,7|6,9", {}, "after emptying the second"),
        ("x,c|5,0|7,1", {}, "'x', 'c'"),
        ("Sa,N,Status|300,100000,F|250,900000,S", {}, "cannot tell"),
        ("Hours,Status,Mode|5,F,A|7,F,B|9,S,", {"where": {"Mode": "A"}}, "no value in 'Mode'"),
        ("Hours,Status|5,F|9,S", {"where": {"Status": "F"}}, "no fair sample"),
        ("Hours,Status,Lot|5,1,A|9,2,B", {"where": {"Lot": "A"}}, "failed="),
        ("Hours,Lot|5,A|9,B", {"where": {"Lot": "C"}}, r"'Lot' holds \('A', 'B'\), got 'C'"),
    ],
)
def test_what_the_file_does_not_settle_is_said(text, options, cause):
    assert re.search(cause, complaint(text, **options))


def test_ages_at_entry_share_the_unit_of_the_times():
    test = read("Days,Entry age (h),Status|2,12,F", unit="hours")
    assert rows(test) == "48:48:1:12"
    text = "Installed,Watched from,Failure date|2024-01-01,2024-01-05,2024-01-11"
    assert rows(read(text, entry="Watched from", start=1, end=3)) == "10:10:1:4"


@given(
    st.lists(st.lists(st.integers(0, 5), min_size=2, max_size=4), min_size=1, max_size=3),
    st.randoms(),
)
@example([[0, 0, 1], [0, 0, 1], [0, 1, 2]], Random(0))
@example([[0, 0, 1], [0, 1]], Random(0))
def test_readouts_of_several_ovens_keep_every_unit_in_any_order(ovens, random):
    lines, expected = [], {}
    for oven, failures in enumerate(ovens):
        left = 40 - np.cumsum([0, *failures])
        lines += [f"{85 + oven},{24 * (i + 1)},{left[i]},{k}" for i, k in enumerate(failures)]
        expected[85 + oven] = {(24 * i, 24 * (i + 1), k) for i, k in enumerate(failures) if k}
        expected[85 + oven].add((24 * len(failures), np.inf, left[-1]))
    random.shuffle(lines)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PooledGroupsWarning)
        test = read("|".join(["Temp,Readout (h),At risk,Failures", *lines]))
    parts = test.split("Temp")
    assert {t: set(map(tuple, part.to_frame().to_numpy())) for t, part in parts.items()} == expected


OVENS = (
    "serial,hours,status,temp,note|007,900,F,80.0,|008,950,S,80,ok|009,210,F,120,|010,340,F,120,"
)


def test_other_columns_are_kept_with_their_types_and_groups_are_named():
    with pytest.warns(PooledGroupsWarning, match="'temp'") as caught:
        test = read(OVENS)
    assert [warning.message.columns for warning in caught] == [("temp",)]
    assert test.covariates["serial"].tolist() == ["007", "008", "009", "010"]
    assert test.covariates["temp"].tolist() == [80, 80, 120, 120]
    assert test.covariates["note"].isna().tolist() == [True, False, True, True]
    where = ast.literal_eval(re.search(r"where=(\{.*?\})", test.reading)[1])
    assert read(OVENS, where=where) == test.split("temp")[80]
    assert list(read(OVENS, ignore="temp,note").covariates) == ["serial"]


@pytest.mark.parametrize("value", [80, 80.0, "80", "80.0", np.int64(80)])
def test_where_matches_a_number_however_it_is_written(value):
    frame = pd.read_csv(io.StringIO(OVENS.replace("|", "\n")))
    from_frame = pms.read(frame, where={"temp": value}, verbose=False)
    assert rows(read(OVENS, where={"temp": value})) == rows(from_frame) == "900:900:1 950:inf:1"


def test_labels_that_look_like_equal_numbers_stay_apart():
    text = "hours,firmware|5,1.1|7,1.10|9,1.10"
    assert rows(read(text, where={"firmware": "1.1"})) == "5:5:1"
    assert read(text, where={"firmware": "1.10"}).covariates["firmware"].tolist() == ["1.10"] * 2


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("hours,id|9,a|5,b", {}, "ba"),
        ("hours,id,count|9,a,2|5,b,1", {"n": 7}, "baa-"),
        ("hours,id,removed|9,a,0|5,b,2", {}, "bba"),
        ("hours,id,rank|9,a,5|5,b,2", {"n": 6}, "-b-a-"),
        ("failures,suspensions,id|9,,a|5,7,b", {}, "abb"),
    ],
)
def test_covariates_follow_rows_that_are_sorted_or_added(text, options, expected):
    assert "".join(read(text, **options).covariates["id"].fillna("-")) == expected


@pytest.mark.parametrize(
    "text",
    [
        "Hours,Status,Oven|1,F,1|2,F,2|3,S,1|4,F,2",
        "Hours,Status,Count,Maker|1,S,30,Acme|2,F,9,Bolt",
        "Hours,kV per mm|15,219|49,157",
        "Hours,Status,Volts|1,F,200|2,F,200|9,S,100|9,S,100",
        "Hours,Gap|" + "|".join(f"{100 + i + 9 * (i % 3)},{i / 10 + 200}" for i in range(30)),
    ],
)
def test_a_column_that_sets_units_apart_is_named(text):
    with pytest.warns(PooledGroupsWarning) as caught:
        read(text)
    assert caught[0].message.columns == (text.split("|")[0].split(",")[-1],)


@pytest.mark.parametrize(
    "extra",
    ["SN 1043 1077 1012 1090", "Comment a b a b", "Rig A A A A", "Mode wear wear none wear"],
)
def test_serial_numbers_comments_and_constants_give_no_warning(extra):
    lines = zip(["Hours,Status", "1,F", "2,F", "3,S", "4,F"], extra.split(), strict=True)
    assert read("|".join(map(",".join, lines))).covariates.shape == (4, 1)


@pytest.mark.parametrize(
    "text",
    [
        "Hours,Mode|5,Leak|7,Crack|9,Suspended",
        "Hours,Status,Mode|5,F,Leak|7,F,Crack|9,S,",
        "Hours,Event|5,Leak|7,Crack|9,Censored",
    ],
)
def test_the_advice_on_failure_modes_keeps_every_unit(text):
    with pytest.warns(PooledGroupsWarning, match="'(Mode|Event)' gives") as caught:
        assert rows(read(text)) == "5:5:1 7:7:1 9:inf:1"
    one_mode = read(text, **advice(str(caught[0].message), "study one"))
    assert rows(one_mode) == "5:5:1 7:inf:1 9:inf:1"


@pytest.mark.parametrize("name", ["id", "Engine"])
def test_the_repairs_of_a_system_are_not_taken_for_lives_in_silence(name):
    text = f"{name},Days,Status|7,90,1|7,400,0|3,380,0|9,50,1|9,410,0|4,300,0"
    with pytest.warns(PooledGroupsWarning, match=f"'{name}'.* repairs"):
        read(text)


def test_two_unknown_words_may_be_a_status():
    text = "Rounds,Barrel|5,Worn|7,Good|6,Worn|9,Good"
    with pytest.warns(PooledGroupsWarning) as caught:
        read(text)
    options = advice(str(caught[0].message), "which failed")
    assert rows(read(text, **options, failed="Worn")) == "5:5:1 7:inf:1 6:6:1 9:inf:1"
