"""What is ambiguous or broken is refused, in one line, and the named argument settles it."""

import io
import re

import numpy as np
import pytest

import pm_shrinkage as pms
from pm_shrinkage import LifeTest
from pm_shrinkage.reading import cells

events, complete = LifeTest.from_events, LifeTest.complete
PAIR = events([5, 7], [1, 0])
INSPECTED = LifeTest.from_intervals([3, 7], [5, np.inf])


def read(text, **options):
    content = text if isinstance(text, bytes) else text.encode()
    return pms.read(io.BytesIO(content), verbose=False, **options)


def refusal(text, **options):
    with pytest.raises(ValueError, match=r"\A[^\n]+\Z") as error:
        read(text, **options)
    return str(error.value)


@pytest.mark.parametrize(
    ("text", "row", "settling", "expected"),
    [
        *(
            (f"{header}\n3,5\n7,", 1, {"lower": 1, "upper": 2}, INSPECTED)
            for header in (
                "Last inspection OK,Found failed",
                "Last OK (h),Failed at (h)",
                "OK at,Failed at",
                "Last check,Failure time",
                "Survived to,Failed by",
            )
        ),
        ("time,status\n5,2\n7,1", 2, {"failed": 2}, PAIR),
        ("time,status\n5,1\n7,2", 2, {"failed": "1"}, PAIR),
        ("time,censor\n5,0\n7,1", 2, {"failed": 0}, PAIR),
        ("time,not failed\n5,0\n7,1", 2, {"failed": 0}, PAIR),
        ("time,Failed/Censored\n5,1\n7,0", 2, {"failed": 1}, PAIR),
        ("time,Warranty status\n5,1\n7,0", 2, {"failed": 1}, PAIR),
        ("time,status\n5,kaputt\n7,ok", 2, {"failed": "KAPUTT"}, PAIR),
        ("time,failed\n5,F\n7,F", 2, {"failed": "F"}, events([5, 7], [1, 1])),
        ("time,failed\n5,1\n7,", 3, {"survived": ""}, PAIR),
        ("time,failed\n5,0\n7,", 3, {"survived": ""}, events([5, 7], [0, 0])),
        (
            "time,status\n5,A\n7,B\n9,x",
            2,
            {"failed": "A,B", "survived": "x"},
            events([5, 7, 9], [1, 1, 0]),
        ),
        ("time,zz\n5,1\n7,0", 1, {"status": "zz"}, PAIR),
        ("time,zz\n5,1\n7,0", 1, {"ignore": "zz"}, complete([5, 7])),
        ("time,Failure mode\n5,wear\n7,", 1, {"ignore": 2}, complete([5, 7])),
        ("time,failed,weight\n5,1,3\n7,0,4", 1, {"ignore": "weight"}, PAIR),
        ("time,failed,n\n5,1,9\n7,0,9", 1, {"count": "n"}, events([5, 7], [1, 0], [9, 9])),
        ("time,failed,entry\n5,1,6\n7,0,1", 2, {"ignore": "entry"}, PAIR),
        ("time,removed\n5,0\n7,1", 1, {"removed": 2}, LifeTest.progressive([5, 7], [0, 1])),
        ("hours,cycles,failed\n5,50,1\n7,70,0", 1, {"time": "hours"}, PAIR),
        ("time,time2,status\n5,6,1\n7,8,0", 1, {"time": "time"}, PAIR),
        ("Censored times\n5\n7", 1, {"time": 1}, complete([5, 7])),
        ("time (censored)\n5\n7", 1, {"suspensions": 1}, events([5, 7], [0, 0])),
        ("time,n\n5,1\n6,2\n7,3", 1, {"count": "n"}, events([5, 6, 7], [1] * 3, [1, 2, 3])),
        ("time,time,failed\n50,5,1\n70,7,0", 1, {"time": 2}, PAIR),
        ("time,lower,upper,failed\n5,1,2,1\n7,3,4,0", 1, {"time": "time"}, PAIR),
        ("a,b\n5,1\n7,0", 1, {"time": "a", "status": "b"}, PAIR),
        ("5,1,3\n7,0,4", 1, {"time": 1, "count": 3}, events([5, 7], [1, 0], [3, 4])),
        ('time\n"1,234"\n500', 2, {"decimal": "."}, complete([1234, 500])),
        ("time\n1,234\n500", 2, {"decimal": ","}, complete([1.234, 500])),
        ("time\n500\n1.234", 3, {"decimal": ","}, complete([1234, 500])),
        ("time;failed\n1.234;1", 2, {"decimal": "."}, events([1.234], [1])),
        ("0,961\n1,565", 1, {"decimal": ","}, complete([0.961, 1.565])),
        ("1,450\n1,460", 1, {"decimal": ","}, complete([1.45, 1.46])),
        ("time\n5,1\n7,0", 2, {"decimal": ","}, complete([5.1, 7])),
        ("time\n1:30\n2:15", 2, {"unit": "minutes"}, complete([1.5, 2.25])),
        (
            "lower (h),upper (days)\n12,1",
            2,
            {"unit": "days"},
            LifeTest.from_intervals([0.5], [1]),
        ),
        ("time,unit\n2,h\n30,min", 3, {"unit": "hours"}, complete([2, 0.5])),
        ("start,end\n01/02/2024,01/03/2024", 2, {"date_order": "dmy"}, events([29], [1])),
        ("start,end\n01/02/2024,01/03/2024", 2, {"date_order": "mdy"}, events([1], [1])),
        ("start,end\n24-01-15,24-01-20", 2, {"date_order": "ymd"}, events([5], [1])),
        ("start,end\n2024-01-01,2024-01-06\n2024-01-02,", 3, {"as_of": "2024-01-09"}, PAIR),
        ("start,end,failed\n1,6,1\n2,9,0", 2, {"start": "start", "end": "end"}, PAIR),
        ("id,time\na,5\nb,7\nTotal:,12", 4, {"last_row": 3}, complete([5, 7])),
        ("time,note\n5,\n7,\n6,mean", 4, {"last_row": 3}, complete([5, 7])),
        ("time\n5\n7\n\n12", 5, {"last_row": 4}, complete([5, 7])),
        ("time\n5\n8\n\n6.5", 5, {"last_row": 4}, complete([5, 8])),
        ("time\n1\n2\n3\n4\n5\n15", 7, {"last_row": 7}, complete([1, 2, 3, 4, 5, 15])),
        ("time,failed\n5,1\n7,0\nExported on Monday", 4, {"last_row": 3}, PAIR),
        ("3,1\ntime,failed\n5,1\n7,0", 1, {"header_row": 2}, PAIR),
        ("Failure times\n5;1\n7;0", 2, {"header_row": 0}, PAIR),
    ],
)
def test_a_doubt_names_its_row_and_the_argument_that_settles_it(text, row, settling, expected):
    message = refusal(text)
    assert re.match(rf"row {row}\b", message)
    assert all(f"{name}=" in message for name in settling)
    assert read(text, **settling) == expected


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("Title\n\ntime,failed\n5,1\n\n,0", {}, "row 6: the empty cell in 'time' is not a time"),
        ("id,time,status\na,,failed\nb,5,failed", {}, "row 2: the empty cell in 'time'"),
        ('time\n5\n""\n7', {}, "row 3: 'NaN' .* not a time"),
        ("time\n5\ninf", {}, "row 3: 'inf' .* not a time"),
        ("time\n5\n1e999", {}, "row 3: '1e999' .* not a number"),
        ("time\n5\n1_000", {}, "row 3: '1_000' .* not a number"),
        ("time\n5\n10\u00b2", {}, "row 3: .* not a number"),
        ("time\n5\n<3", {}, "row 3: '<3' .* not a number"),
        ("time\n5\n\u22123", {}, "row 3: .* negative"),
        ("45O\n5\n7", {}, "row 1: '45O' .* not a number"),
        ("n/a\n5\n7", {}, "row 1: 'n/a' .* not a time"),
        ("abc,failed\n5,failed", {"time": 1, "status": 2}, "row 1: 'abc' .* not a number"),
        ("time\n2024-01-05", {"time": 1}, "row 2: .* is a date.*start="),
        ("time;failed\n1.5;1\n2,5;1", {}, "row 3: '2,5' .* decimal point"),
        ("time\n1.5", {"decimal": ","}, "row 2: '1.5' .* decimal comma"),
        ("time,failed\n5,1\n1,150,1", {}, "row 3 has 3 cells where the table has 2"),
        ("time,note\n5,\n83,5,", {}, "row 3 has 3 cells"),
        ("lower,upper\n1,2\n3", {}, "row 3 has 1 cell"),
        ('time,failed,note\n5,1,"a\n7,0,b', {}, "row 2: .* quotation mark"),
        ('time,failed,note\n5,1,"\n7,0,"\n9,1,', {}, "row 2: .* quotation mark"),
        ("time,failed\n5,1\ntime,failed\n7,0", {}, "row 3: 'time' .* not a number"),
        ("time,failed\n5,1\n7,0\n9,2", {}, "row 4: '2' .* could be"),
        ("time,status\n5,F\n7,failed", {"failed": "F"}, "row 3: 'failed' .* List it"),
        ("time,status\n5,1", {"failed": 1, "survived": 1}, "must differ"),
        ("time\n5", {"failed": 1}, "need a status column"),
        ("time,failed\n5+,1", {}, "row 2: .* marked as a survivor"),
        ("time,at risk,failures\n5,10,1\n7,10,1\n9,11,2", {}, "row 3: .* more than were left"),
        ("time,failure count\n5,1\n7,0", {}, "row 1: .* count="),
        ("time,failed,count\n5,1,1.5", {}, "row 2: '1.5' .* whole number"),
        ("time,failed,count\n5,1,\n7,0,", {}, "row 2: the empty cell in 'count'"),
        ("time,failed,count\n5,1,0", {}, "row 2: .* zeros"),
        ("lower,upper\n3,1", {}, "row 2: '1' .* below the lower"),
        ("id,lower,upper\na,1,2\nb,,", {}, "row 3: .* without a finite bound"),
        ("lower,upper\n1,?", {}, r"row 2: '\?' .* not a number"),
        ("lower,upper,failed\n1,2,0", {}, "row 2: .* contradicts"),
        ("lower,count\n1,2", {}, "row 1: 'lower' needs a partner.*upper="),
        ("lower (h),upper (cycles)\n1,2", {}, "row 2: .* cannot be converted"),
        ("time (1000 h)\n1", {"unit": "days"}, "row 2: .* cannot be converted"),
        ("time\n5\n1:30:00", {}, "row 2: '5' .* no unit"),
        ("id,failures,suspensions\na,5,\nb,,", {}, "row 3: .* without a time"),
        ("failures,suspensions,count\n5,7,3", {}, "row 1: 'count' cannot go"),
        ("rank,time\n1,5", {}, "Pass n="),
        ("rank,time\n1,5\n9,7", {"n": 6}, "row 3: '9' .* from 1 to n=6"),
        ("rank,time\n3,5\n2,7", {"n": 6}, "row 3: '2' .* not above"),
        ("rank,time,failed\n1,5,1", {"n": 6}, "row 1: .* cannot be used together"),
        ("start,end\n2024-02-01,2024-01-01", {}, "row 2: .* before the start"),
        ("start,end\n2024-01-01,2024-02-30", {}, "row 2: '2024-02-30' .* not a date"),
        ("start,end\n2024-01-01,9999-12-31", {}, "row 2: '9999-12-31' .* not a date"),
        ("start,end\n13/01/2024,01/14/2024", {}, "row 2: '01/14/2024' .* not a date"),
        ("start,end\n2024-01-01,2024-02-01T00:00Z", {}, "row 2: .* time zone"),
        ("start,end,failed\n2024-01-01,,1", {"as_of": "2024-06-30"}, "row 2: .* unit failed"),
        ("start,end\n2024-01-01,", {"as_of": "01/02/2024"}, "as_of= must be a date"),
        ("time\n5\n7", {"n": 1}, "n= must be at least the 2"),
        ("time,failed\n5,1\n7,0", {"n": 9}, "n= must match the 2"),
        ("time\n5\n7", {"n": 9, "stop": 6}, "row 3: '7' .* after stop=6"),
        ("time\n5", {"stop": 6}, "Pass n="),
        ("time\n5", {"time": "hours"}, "time= must name exactly one of the columns 'time'"),
        ("a,b\n5,1", {"time": 1, "status": 1}, "different column"),
        ("a,b\n5,6", {"time": 1, "upper": 2}, "upper='b' cannot go with time"),
        ("time\n5", {"header_row": 9}, "header_row= must be"),
        ("time\n5", {"sheet": 1}, "sheet= does not apply"),
        ("time\n5", {"encoding": "klingon"}, "encoding must"),
        ("time\n5", {"separator": "ab"}, "separator must"),
        ("time\n5", {"decimal": ";"}, "decimal must"),
        (b"time\n5\n\xff", {"encoding": "utf-8"}, "row 3: .* not valid utf-8"),
        ("", {}, "no data"),
        ("time,failed\n", {}, "header but no data"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", {}, "damaged"),
        (b"PK\x03\x04broken", {}, "damaged"),
        (b"time,failed,note\n5,1,a\x00b", {}, "row 2: .* null character"),
    ],
)
def test_what_is_broken_is_refused_with_its_cause(text, options, cause):
    assert re.search(cause, refusal(text, **options))


def test_a_fault_far_below_the_header_is_found():
    rows = [f"{time},1" for time in range(1, 1000)]
    rows[800] = "8O1,1"
    assert refusal("\n".join(["time,failed", *rows])).startswith("row 802: '8O1'")


def test_a_decimal_mark_is_settled_by_a_row_far_below():
    test = read("\n".join(["time;failed", *["1,234;1"] * 500, "0,5;0"]))
    assert np.unique(test.lower).tolist() == [0.5, 1.234]


def test_sources_past_the_limits_are_refused(tmp_path, monkeypatch):
    assert "10,000,000 rows" in refusal(b"1\n" * 10_000_002)
    monkeypatch.setattr(cells, "MAX_BYTES", 10)
    (tmp_path / "large.csv").write_text("time\n1\n2\n3\n")
    with pytest.raises(ValueError, match="got 11 bytes"):
        pms.read(tmp_path / "large.csv")
    assert "at least 11 bytes" in refusal("time\n1\n2\n3\n")


def test_a_source_of_the_wrong_kind_is_named(tmp_path):
    with pytest.raises(TypeError, match=r"source must be .* got list"):
        pms.read([1, 2])
    with pytest.raises(ValueError, match=r"io\.StringIO"):
        pms.read("time\n5")
    with pytest.raises(FileNotFoundError):
        pms.read(tmp_path / "absent.csv")
    with pytest.raises(TypeError, match="time must be text or a whole number"):
        read("time\n5", time=1.5)


@pytest.mark.parametrize("header", ["hours;status;pcs", "Stunden;Status;St\u00fcck"])
def test_a_count_under_a_workshop_name_is_not_dropped(header):
    assert read(f"{header}\n5;F;2\n7;l\u00e4uft;10") == events([5, 7], [1, 0], [2, 10])


@pytest.mark.parametrize("text", ["Reason\n5,wear\n7,sold", "Why\n5,seal failure\n7,sold"])
def test_reasons_for_removal_are_not_taken_for_failures(text):
    assert "may say which units failed. Pass status=" in refusal(f"time,{text}")
    assert read(f"time,{text}", status=2, survived="sold") == PAIR


def test_kinds_of_failure_raise_no_doubt():
    with pytest.warns(pms.exceptions.PooledGroupsWarning):
        assert read("time,Failure mode\n5,seal failure\n7,leak") == complete([5, 7])
