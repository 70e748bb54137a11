"""Workbooks of each format are read as they are shown, or the difference is pointed out."""

import io
import zipfile
from datetime import date, timedelta
from xml.sax.saxutils import escape

import pandas as pd
import pytest
import xlsxwriter
import xlwt

import pm_shrinkage as pms
from pm_shrinkage import LifeTest
from pm_shrinkage.exceptions import DoubtfulReadingWarning

HOURS = [["hours"], [310.125], [900], [1200]]
COMPLETE = LifeTest.complete([310.125, 900, 1200])
CENSORED = LifeTest.from_events([310.125, 900, 1200], [1, 1, 0])
MERGED = LifeTest.from_intervals([0, 50, 60], [100, 100, 100])


def read(source, **options):
    return pms.read(source, verbose=False, **options)


def xlsx(rows, edit=None, code="General", **font):
    """Write a workbook. The number format and the font are those of its last row."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet, style = book.add_worksheet("data"), book.add_format({"num_format": code, **font})
        for index, row in enumerate(rows):
            sheet.write_row(index, 0, row, style if index == len(rows) - 1 else None)
        if edit:
            edit(book, sheet)
    return io.BytesIO(file.getvalue())


def xls(rows, edit=None, code="General"):
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("data", cell_overwrite_ok=True)
    for index, row in enumerate(rows):
        style = xlwt.easyxf(num_format_str=code if index == len(rows) - 1 else "General")
        for column, value in enumerate(row):
            sheet.write(index, column, value, style)
    if edit:
        edit(book, sheet)
    book.save(file)
    return io.BytesIO(file.getvalue())


def cell(value, shown=None, attributes=""):
    """Write a cell of an .ods file, which holds the text shown beside the value."""
    kind = "string" if isinstance(value, str) else f'float" office:value="{value}'
    text = escape(str(value if shown is None else shown))
    return (
        f'<table:table-cell office:value-type="{kind}" {attributes}>'
        f"<text:p>{text}</text:p></table:table-cell>"
    )


def ods(*rows, last="", styles=""):
    """Write rows of cells. `last` holds the attributes of the last row."""
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "manifest", "style")
    )
    body = "".join(
        f"<table:table-row {last if index == len(rows) else ''}>{row}</table:table-row>"
        for index, row in enumerate(rows, 1)
    )
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", f"<manifest:manifest {spaces}/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces} xmlns:calcext="calc">'
            f"<office:automatic-styles>{styles}</office:automatic-styles><office:body>"
            f'<office:spreadsheet><table:table table:name="data">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return io.BytesIO(file.getvalue())


def ods_hours(last_cell, **options):
    return ods(cell("hours"), cell(310.125), cell(900), last_cell, **options)


def raised(book, sheet):
    """Put a footnote's 0 after 120."""
    if isinstance(book, xlwt.Workbook):
        sheet.write_rich_text(3, 0, ["120", ("0", xlwt.easyfont("escapement superscript"))])
    else:
        sheet.write_rich_string(3, 0, "120", book.add_format({"font_script": 1}), "0")


RAISED = cell("", "120?").replace("?", '<text:span text:style-name="up">0</text:span>')
NOTED = cell(1200).replace("<text:p>", "<office:annotation/><text:p>")
STYLES = (
    '<style:style style:name="up"><style:text-properties style:text-position="super 58%"/>'
    '</style:style><style:style style:name="plus" style:data-style-name="N1"/>'
    '<style:style style:name="if"><style:map style:apply-style-name="plus"/></style:style>'
)


@pytest.mark.parametrize("write", [xlsx, xls])
@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("#,##0.00_);(#,##0.00)", COMPLETE),
        ("0.00E+00", COMPLETE),
        ('0" h"', COMPLETE),
        ('[>5000]0"+";0', COMPLETE),
        ('[>1000]0"+";0', CENSORED),
        ('0"+"', CENSORED),
        ('0" h"\\+', CENSORED),
        ('">"0', CENSORED),
    ],
)
def test_a_format_that_marks_a_survivor_counts(write, code, expected):
    assert read(write(HOURS, code=code)) == expected


def test_an_ods_file_is_read_as_shown():
    assert read(ods_hours(cell(1200, "1.200,00"))) == COMPLETE
    assert read(ods_hours(cell(1200, "1200+"))) == CENSORED
    assert read(ods_hours(cell(7), last='table:number-rows-repeated="2"')).n == 4


@pytest.mark.parametrize(
    ("file", "doubt"),
    [
        *(
            (write(HOURS, code=code), "format shows something else")
            for write in (xlsx, xls)
            for code in ("0%", "0.0,", ";;;", '0"*"', '0" S"', '0"k"')
        ),
        (ods_hours(cell(1200, "1.2")), "format shows something else"),
        (xlsx(HOURS, lambda _, sheet: sheet.set_row(3, options={"hidden": True})), "hidden or"),
        (xls(HOURS, lambda _, sheet: setattr(sheet.row(3), "hidden", True)), "hidden or"),
        (ods_hours(cell(1200), last='table:visibility="filter"'), "hidden or"),
        (xlsx(HOURS, font_strikeout=True), "struck through"),
        (xlsx(HOURS, raised), "raised"),
        (xls(HOURS, raised), "raised"),
        (ods_hours(RAISED, styles=STYLES), "raised"),
        (xlsx(HOURS, lambda _, sheet: sheet.write_comment(3, 0, "still running")), "comment"),
        (ods_hours(NOTED), "comment"),
        (ods_hours(cell(1200, None, 'table:style-name="if"'), styles=STYLES), "conditional"),
        (xlsx(HOURS, lambda _, sheet: sheet.write(3, 0, "=MAX($A$1:$A$3)", None, 1200)), "sums up"),
        (ods_hours(cell(1200, None, 'table:formula="of:=SUM([.A2:.A3])"')), "sums up"),
        (xlsx(HOURS, font_color="red"), "colour or font"),
    ],
)
def test_what_is_shown_otherwise_is_read_as_stored_with_a_warning(file, doubt):
    with pytest.warns(DoubtfulReadingWarning, match=f"row 4: .*{doubt}"):
        assert read(file) == COMPLETE


def test_hidden_columns_and_conditional_formats_matter_only_where_they_are_used():
    def disguise(column):
        def edit(book, sheet):
            sheet.set_column(column, column, options={"hidden": True})
            rule = {"type": "cell", "criteria": ">", "value": 1000}
            plus = book.add_format({"num_format": '0"+"'})
            sheet.conditional_format(1, column, 3, column, {**rule, "format": plus})

        return xlsx(HOURS, edit)

    assert read(disguise(1)) == COMPLETE
    with pytest.warns(DoubtfulReadingWarning) as caught:
        read(disguise(0))
    assert ["hidden column" in str(warning.message) for warning in caught] == [True, False]


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        (xlsx([["hours", "status"], [500, "=IF(A2<1000,1,0)"]]), "no saved result"),
        (xlsx([["hours", "status", "n"], [500, 0, "=200-2"]]), "no saved result"),
        (ods_hours('<table:table-cell table:formula="of:=1+1"/>'), "no saved result"),
        (xls(HOURS, lambda _, sheet: sheet.row(3).set_cell_error(0, "#REF!")), "#REF!"),
        (ods_hours(cell("", "#DIV/0!", 'calcext:value-type="error"')), "#DIV/0!"),
        (xlsx(HOURS, code='"<"0'), "'<1200'"),
        (xlsx(HOURS, code="yyyy-mm-dd"), "row 4: .* is a date"),
        (ods_hours(cell(1), last='table:number-rows-repeated="2000000000"'), "at most"),
    ],
)
def test_cells_that_hold_no_value_are_refused(file, cause):
    with pytest.raises(ValueError, match=cause):
        read(file)


def test_a_formula_with_a_result_is_read():
    file = xlsx(HOURS, lambda _, sheet: sheet.write_formula(3, 0, "=600*2", None, 1200))
    assert read(file) == COMPLETE
    file = xlsx(HOURS, lambda _, sheet: sheet.write_formula(3, 0, "=SUM(B2:B4)", None, 1200))
    assert read(file) == COMPLETE
    uncalculated = xls([["lower", "upper"], [1, 2], [3, xlwt.Formula("A3+1")]])
    with pytest.warns(DoubtfulReadingWarning, match="row 3: .* not have been calculated"):
        read(uncalculated)


def test_a_merged_cell_fills_its_rows():
    rows = [["lower", "upper"], [0], [50], [60]]
    assert read(xlsx(rows, lambda _, sheet: sheet.merge_range(1, 1, 3, 1, 100))) == MERGED
    assert read(xls(rows, lambda _, sheet: sheet.write_merge(1, 3, 1, 1, 100))) == MERGED
    top = cell(0) + cell(100, attributes='table:number-rows-spanned="3"')
    assert read(ods(cell("lower") + cell("upper"), top, cell(50), cell(60))) == MERGED
    frame, file = MERGED.to_frame().set_index(["upper", "lower"]), io.BytesIO()
    frame.to_excel(file)
    assert read(io.BytesIO(file.getvalue())) == MERGED


def test_a_header_merged_with_the_row_above_keeps_its_name():
    rows = [["Time"], ["Lower", "Upper"], [0, 1, 3], [1, None, 5]]
    assert read(xlsx(rows, lambda _, sheet: sheet.merge_range(0, 2, 1, 2, "Count"))).n == 8


def test_a_hidden_sheet_is_read_only_if_asked_for():
    def beside(*shown):
        def edit(book, sheet):
            other = book.add_worksheet("shown")
            other.write_column(0, 0, shown)
            other.activate()
            sheet.hide()

        return xlsx(HOURS, edit)

    assert read(beside("hours", 5)) == LifeTest.complete([5])
    with pytest.raises(ValueError, match=r"'data' \(hidden\), 'shown'.*sheet="):
        read(beside("Report", 2024))
    assert read(beside("Report", 2024), sheet="data") == COMPLETE


def test_dates_and_durations_in_the_other_formats():
    dates = [["Start", "End"], [date(2024, 1, 2), date(2024, 2, 1)]]
    assert read(xls(dates, code="dd/mm/yyyy")) == LifeTest.from_events([30], [1])
    days = timedelta(hours=48, minutes=15) / timedelta(days=1)
    duration = '<table:table-cell office:value-type="time" office:time-value="PT48H15M00S"/>'
    for file in (xls([["Time"], [days]], code="[h]:mm"), ods(cell("Time"), duration)):
        assert read(file) == LifeTest.complete([48.25])


def test_a_frame_keeps_the_types_of_its_covariates():
    frame = pd.DataFrame({"hours": [9, 5], "built": pd.to_datetime(["2024-03-01", "2024-01-01"])})
    assert read(frame).covariates["built"].tolist() == frame["built"].tolist()[::-1]
    assert read(frame, where={"built": date(2024, 3, 1)}) == LifeTest.complete([9])
