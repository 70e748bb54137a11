"""Workbooks and DataFrames, whose cells have types."""

import io
import re
import zipfile
from datetime import date, datetime, time, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pm_shrinkage as pms
from pm_shrinkage import LifeTest

ROWS = [["Time (h)", "Failed"], [1.234, True], [450, False]]
EVENTS = LifeTest.from_events([1.234, 450], [1, 0])


def read(source, **options):
    return pms.read(source, verbose=False, **options)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return io.BytesIO(file.getvalue())


def edited(file, pattern, replacement):
    """Change a sheet's XML, to get what Excel writes and openpyxl does not."""
    result = io.BytesIO()
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(result, "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            if name.endswith("sheet1.xml"):
                text, changes = re.subn(pattern, replacement, text)
                assert changes == 1
            new.writestr(name, text)
    return io.BytesIO(result.getvalue())


def test_a_table_is_found_below_titles_and_beside_a_cover_sheet():
    rows = [["Fan test"], ["Date:", date(2024, 1, 1)], [], *[[None, *row] for row in ROWS]]
    test = read(workbook(Cover=[["Report"], ["Issued", date(2024, 1, 2)]], Data=rows, Empty=[]))
    assert test == EVENTS
    assert "Sheet 'Data'" in test.reading
    assert "Header in row 4" in test.reading


def test_one_of_several_sheets_must_be_chosen():
    sheets = {"A": [["hours"], [9]], "B": ROWS}
    with pytest.raises(ValueError, match=r"'A', 'B'.*sheet="):
        read(workbook(**sheets))
    with pytest.raises(ValueError, match="sheet= must be one of"):
        read(workbook(**sheets), sheet="C")
    for sheet in ("b", 2, "2"):
        assert read(workbook(**sheets), sheet=sheet) == EVENTS


def test_the_content_decides_the_format_and_not_the_name(tmp_path):
    (tmp_path / "book.csv").write_bytes(workbook(A=ROWS).read())
    (tmp_path / "text.xls").write_text("hours,failed\n1.234,1\n450,0")
    assert read(tmp_path / "book.csv") == read(tmp_path / "text.xls") == EVENTS


def test_date_and_duration_cells_are_read_as_such():
    dates = [["Start", "End"], [date(2024, 1, 2), datetime(2024, 2, 1, 12)], [date(2024, 3, 1)]]
    assert read(workbook(A=dates), as_of=date(2024, 3, 5)) == LifeTest.from_events(
        [30.5, 4], [1, 0]
    )
    durations = [["Time"], [time(1, 30)], [timedelta(days=2, minutes=15)]]
    assert read(workbook(A=durations)) == LifeTest.complete([1.5, 48.25])


def test_a_formula_needs_its_saved_result():
    rows = [["lower", "upper"], [1, 2], [3, "=A3+1"]]
    with pytest.raises(ValueError, match=r"row 3: '=A3\+1' .* no saved result"):
        read(workbook(A=rows))

    def saved(kind, value):
        cell = f'<c r="B3" t="{kind}"><f>A3+1</f><v>{value}</v></c>'
        return edited(workbook(A=rows), r'<c r="B3".*?</c>', cell)

    assert read(saved("n", 4)).upper.tolist() == [2, 4]
    assert read(saved("str", "")).upper.tolist() == [2, np.inf]
    with pytest.raises(ValueError, match="row 3: '#N/A"):
        read(saved("e", "#N/A"))


def test_a_wrongly_recorded_sheet_size_loses_no_row():
    assert read(edited(workbook(A=ROWS), 'ref="A1:B3"', 'ref="A1:A2"')) == EVENTS


def test_a_damaged_sheet_is_refused():
    with pytest.raises(ValueError, match="damaged"):
        read(edited(workbook(A=ROWS), "</sheetData>", ""))


def test_an_error_names_the_row_that_the_spreadsheet_shows():
    with pytest.raises(ValueError, match="row 6: the empty cell"):
        read(workbook(A=[[], *ROWS, [], [None, True]]))


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame(ROWS[1:], columns=ROWS[0]),
        pd.DataFrame(ROWS[1:], columns=ROWS[0]).convert_dtypes(),
        pd.DataFrame(ROWS[1:], columns=ROWS[0]).set_index("Time (h)"),
        pd.DataFrame(ROWS[1:]),
        pd.DataFrame([["Fan test", None], *ROWS]),
        pd.DataFrame({"time": [1.234, np.nan, 450], "status": pd.Categorical(["F", None, "S"])}),
        pd.DataFrame({"time": ["1,2340", "450"], "censored": np.array([0, 1], dtype="int8")}),
        pd.DataFrame({"lower": [1.234, 450], "upper": [1.234, np.inf]}),
    ],
)
def test_a_frame_reads_like_its_file_and_is_left_unchanged(frame):
    before = frame.copy()
    assert read(frame) == EVENTS
    pd.testing.assert_frame_equal(frame, before)


def test_series_timestamps_and_timedeltas_are_understood():
    assert read(pd.Series([3.0, 1.0]), n=5) == LifeTest.type2([1, 3], 5)
    ages = pd.Series(pd.to_timedelta(["90min", "2D"]), name="age")
    assert read(ages) == LifeTest.complete([1.5, 48])
    # The clocks went forward that night.
    start, end = (pd.Timestamp(day, tz="Europe/Paris") for day in ("2024-03-31", "2024-04-01"))
    frame = pd.DataFrame({"start": [start], "end": [end]})
    assert read(frame, unit="hours") == LifeTest.from_events([23], [1])


def test_a_missing_time_in_a_frame_names_its_index():
    with pytest.raises(ValueError, match=r"row 2 \(index 'b'\): 'NaN'"):
        read(pd.DataFrame({"hours": [1, None]}, index=["a", "b"]))


def test_a_frame_whose_first_row_became_its_header_is_refused():
    with pytest.raises(ValueError, match="header=None"):
        read(pd.read_csv(io.StringIO("450,1\n460,0")))


@pytest.mark.parametrize("name", ["tubes", "thirty", "fans", "fluid"])
def test_the_rows_of_a_test_read_back(name):
    frame = pms.load_dataset(name).to_frame()
    for source in (frame, io.StringIO(frame.to_csv())):
        pd.testing.assert_frame_equal(read(source).to_frame(), frame)
