"""Text files: every layout and spelling gives the clean file's test."""

import io
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pm_shrinkage as pms
from pm_shrinkage import LifeTest

FANS = Path(__file__).parents[2] / "examples" / "fans.csv"
TIMES = [450, 1150.5, 83.25]
EVENTS = LifeTest.from_events(TIMES, [1, 0, 1])
BOUNDS = LifeTest.from_intervals([0, 1, 3], [1, 3, np.inf], [2, 1, 7])


def read(text, **options):
    return pms.read(io.BytesIO(text.encode()), verbose=False, **options)


def with_status(header, failure, survivor):
    return f"time;{header}\n450;{failure}\n1150.5;{survivor}\n83.25;{failure}\n"


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"],
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_do_not_matter(encoding, ending, tmp_path):
    lines = ["Pièce,Time (h),Failed", "é,450,1", "ü,1150.5,0", "ñ,83.25,1"]
    path = tmp_path / "données d'été.csv"
    path.write_bytes(ending.join(lines).encode(encoding))
    assert pms.read(path, verbose=False) == EVENTS


def test_a_stated_code_page_lets_columns_be_named():
    file = io.BytesIO("Время;Отказ\n450;1\n1150,5;0\n83,25;1".encode("cp1251"))
    assert pms.read(file, encoding="cp1251", time="время", status="Отказ", verbose=False) == EVENTS


@pytest.mark.parametrize(
    "text",
    [
        "hours\tfailed\n450\t1\n1150.5\t0\n83.25\t1",
        "HOURS;FAILED\n450;1\n1150,5;0\n83,25;1",
        "hours|failed\n450|1\n1150.5|0\n83.25|1",
        "  hours  failed\n  450      1\n 1150.5   0\n   83.25  1\n",
        "sep=;\nhours;failed\n450;1\n1.150,5;0\n83,25;1",
        'hours,failed\n450,1\n"1,150.5",0\n83.25,1',
        'hours,failed\n450,1\n"1150,5",0\n"83,25",1',
        "hours;failed\n450;1\n1\u202f150,5;0\n83,25;1",
        "hours;failed\n450;1\n1'150.5;0\n83.25;1",
        "hours,failed\n4.5E+02,1.0\n1.1505e3,0.0\n+83.25,1.0",
        'hours , failed\n="450" , 1\n "1150.5", 0\n\'83.25 ,1\n\x1a',
        "Fan life test, rig 4\nUnits:,3\n\nhours,failed\n\n450,1\n,\n1150.5,0\n83.25,1\n\n",
        "Failure times,,\n,,\n,Time (h),Status\n,450,F\n,1150.5,S\n,83.25,F",
        "time,failed,\n450,1,\n1150.5,0\n83.25,1,",
        "time,failed\nh,-\n450,1\n1150.5,0\n83.25,1",
        "time,failed\n450 h,1\n1150.5h,0\n83.25 hrs,1",
        'No.,TimeToFailure,Note,Event\n1,450,"a, b; ""c""",1\n2,1150.5,"two\nlines",0\n3,83.25,,1',
        "Number,Test date,Fan hours,Failure mode,Fan failed\n"
        "1,2024-01-01,450,wear,yes\n2,2024-01-02,1150.5,,no\n3,2024-01-03,83.25,wear,yes",
        "T,E\n450,1\n1150.5,0\n83.25,1",
        "Laufzeit [Std];Ausgefallen\n450;ja\n1150,5;nein\n83,25;ja",
        "Number in State,State F or S,State End Time\n1,F,450\n1,S,1150.5\n1,F,83.25",
        "450,1\n1150.5,0\n83.25,1",
        "Fan test\n450;1\n1150,5;0\n83,25;1",
        "Fan life test\n450,1\n1150.5,0\n83.25,1",
        "Date,Time,Running hours,Failed\n"
        "2024-01-01,9:30,450,1\n2024-01-01,9:31,1150.5,0\n2024-01-01,9:32,83.25,1",
        "F\t450\nS\t1150.5\nF\t83.25",
        "450 1\n1150.5 0\n83.25 1",
        "hours\n450\n1150.5+\n83.25",
        "450\n>1150,5\n83,25",
        "failures,suspensions\n450,1150.5\n83.25",
        "Unit,Failure time (h),Suspension time (h)\na,450,\nb,-,1150.5\nc,83.25,NA",
        "lower,upper\n450,450\n1150.5,\n83.25,83.25",
        "lower,upper,status\n450,450,F\n1150.5,1150.5,S\n83.25,83.25,F",
    ],
)
def test_every_way_of_writing_the_same_test_reads_the_same(text):
    assert read(text) == EVENTS


@pytest.mark.parametrize(
    ("header", "failure", "survivor"),
    [
        ("status", "1", "0"),
        ("failed", "TRUE", "False"),
        ("failed", "T", "F"),
        ("Failed?", "Yes", "no"),
        ("status", "F", "S"),
        ("censor", "F", "C"),
        ("state", "Failed.", "SUSPENDED"),
        ("Result", "failed", "right-censored"),
        ("censored", "0", "1"),
        ("is_censored", "false", "true"),
        ("Censored", "F", "T"),
        ("Censored (1=yes)", "0", "1"),
        ("censored", "failed", "censored"),
        ("Suspended", "N", "Y"),
        ("uncensored", "1", "0"),
        ("Status (1=censored)", "0", "1"),
        ("Status (1 = running, 2 = failed)", "2", "1"),
    ],
)
def test_status_follows_its_values_and_its_header(header, failure, survivor):
    assert read(with_status(header, failure, survivor)) == EVENTS


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("hours\n3\n1\n2", {}, LifeTest.complete([1, 2, 3])),
        ("Running hours\n1\n2", {}, LifeTest.complete([1, 2])),
        ("Censored life test\nhours\n1\n2", {}, LifeTest.complete([1, 2])),
        ("n = 9\nhours\n5\n7", {"n": 9}, LifeTest.type2([5, 7], 9)),
        ("Interval start,Interval end,No. of items\n0,1,2\n1,3,1\n3,,7", {}, BOUNDS),
        ("x\n1\n2\n3\n6", {}, LifeTest.complete([1, 2, 3, 6])),
        ("1.565\n2.031", {}, LifeTest.complete([1.565, 2.031])),
        ("Failure times\n83,5\n221,3", {"n": 9}, LifeTest.type2([83.5, 221.3], 9)),
        ("failures\n5\n7", {"n": 9, "stop": 8}, LifeTest.type1([5, 7], 9, 8)),
        ("hours\n", {"n": 3, "stop": 100}, LifeTest.type1([], 3, 100)),
        ("hours,count\n5,2\n7,1", {"n": 9}, LifeTest.type2([5, 5, 7], 9)),
        ("hours,failed\n5,1\n7,1", {"n": 9}, LifeTest.type2([5, 7], 9)),
        ("hours,failed\n5,1\n7,0", {"n": 2}, LifeTest.from_events([5, 7], [1, 0])),
        ("hours,censored\n5,1\n7,1", {}, LifeTest.from_events([5, 7], [0, 0])),
        ("suspensions\n5\n7", {}, LifeTest.from_events([5, 7], [0, 0])),
        ("failures,suspensions\n5,1\n7,1", {}, LifeTest.from_events([5, 1, 7, 1], [1, 0, 1, 0])),
        ("Qty,Age,State\n2,5,F\n30,7,S", {}, LifeTest.from_events([5, 7], [1, 0], [2, 30])),
        ("rank,time\n2,2.5\n5,7", {"n": 6}, LifeTest.from_ranks([2.5, 7], [2, 5], 6)),
        ("time,removed\n1,0\n2,3", {}, LifeTest.progressive([1, 2], [0, 3])),
        ("lower,upper,count\n0,1,2\n1,3,1\n3,inf,7", {}, BOUNDS),
        ("left,right,n\nNA,1,2\n1,3,1\n3,NA,7", {}, BOUNDS),
        ("From (h);To (h);Failures\n;1;2\n1;3;1\n3;\u221e;7", {}, BOUNDS),
        ("0,1,2\n1,3,1\n3,,7", {"lower": 1, "upper": "2", "count": 3}, BOUNDS),
        ("a,b,c\n0,1,2\n1,3,1\n3,,7", {"lower": "A", "upper": "b", "count": "c"}, BOUNDS),
    ],
)
def test_each_layout_gives_what_its_constructor_gives(text, options, expected):
    assert read(text, **options) == expected


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("2024-01-13", "2024-03-01"),
        ("2024/1/13", "2024/3/1"),
        ("20240113", "20240301"),
        ("13.01.2024", "01.03.2024"),
        ("1/13/2024", "3/1/2024"),
        ("1/13/24 2:30 PM", "3/1/24 14:30"),
        ("13-Jan-24", "1-Mar-24"),
        ("January 13, 2024", "1st March 2024"),
        ("2024-01-13T00:00:00Z", "2024-03-01T02:00:00+02:00"),
    ],
)
def test_dates_give_days_across_a_leap_day(first, second):
    text = f"Installed;Removal date;Status\n{first};{second};F"
    assert read(text) == LifeTest.from_events([48], [1])
    assert read(text, unit="hours") == LifeTest.from_events([48 * 24], [1])


@pytest.mark.parametrize(
    ("text", "unit", "times"),
    [
        ("time\n1:30:00\n100:15:00", None, [1.5, 100.25]),
        ("time (min)\n1:30\n2:00:00", None, [1.5, 120]),
        ("time (days)\n1\n2.5", "hours", [24, 60]),
        ("time\n30 min\n2 h", "hours", [0.5, 2]),
        ("time,unit\n30,min\n2,h", "minutes", [30, 120]),
        ("time (1000 h)\n1\n2", None, [1, 2]),
    ],
)
def test_durations_and_units_come_to_one_unit(text, unit, times):
    assert read(text, unit=unit) == LifeTest.complete(times)


def test_the_report_says_how_the_file_was_read(capsys):
    test = pms.read(io.BytesIO(b"Rig 4\n\nid;Time;Censored\na;1,5;0\n\nb;2;1\nc;3;1\n"))
    assert test.reading.splitlines() == [
        "Read the file: 3 units, 1 failure, 2 survivors.",
        "  Text in UTF-8, separated by semicolons.",
        "  Header in row 3, then 3 rows of data. Skipped 1 title row and 1 empty row.",
        "  Columns: time from 'Time', status from 'Censored'. Not used: 'id'.",
        "  Numbers have a decimal comma.",
        "  Status: '0' is a failure, '1' is a survivor.",
    ]
    assert capsys.readouterr() == ("", test.reading + "\n")
    assert pickle.loads(pickle.dumps(test)).reading == test.reading


def test_the_report_points_out_what_was_assumed(capsys):
    assert "survived=1" in read("time,status\n5,1\n7,1").reading
    assert "pass n=" in read("time\n5\n7").reading
    assert capsys.readouterr() == ("", "")


def test_paths_and_open_files_read_alike():
    with FANS.open() as text, FANS.open("rb") as binary:
        for source in (FANS, str(FANS), text, binary):
            assert pms.read(source, verbose=False) == pms.load_dataset("fans")
        assert not text.closed


def test_reading_text_loads_no_heavy_library():
    script = (
        f"import sys, pm_shrinkage as pms; pms.read({str(FANS)!r}); "
        "print({'openpyxl', 'pymc', 'arviz', 'matplotlib'} & set(sys.modules))"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout.strip() == "set()"
