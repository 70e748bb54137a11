"""Random files give the right test or a one-line ValueError, and nothing else."""

import csv
import io
import re

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pm_shrinkage as pms

# Random tables raise doubts, which other tests examine.
pytestmark = pytest.mark.filterwarnings("ignore::pm_shrinkage.exceptions.ShrinkageWarning")
thorough = settings(max_examples=4 * settings.default.max_examples)

TIMES = st.floats(1e-9, 1e9) | st.integers(0, 10**7).map(lambda k: k / 1000) | st.integers(0, 9999)
STATUSES = [
    ("failed", "1", "0"),
    ("Censored", "no", "yes"),
    ("STATUS", "F", "S"),
    ("event", "TRUE", "FALSE"),
]
WORDS = (
    "time|hours|failed|censored|status|count|n|lower|upper|rank|removed|start|end|unit|id|"
    "entry|at risk|tested|TrunType|Left|Right|Interval|mode|temp|day|xl|xr|cumulative failures|"
    "failures|suspensions|0|1|2|7|1.5|1,5|1,234|1.234|-1|1e308|1e999|inf|NaN|F|S|yes|5+|h|"
    '| |"|=A1|1:30|1:30:00|2024-01-05|01/02/24|Total|3 min|é'
)
OPTIONS = {
    "n": st.integers(1, 9),
    "stop": st.just(5.0),
    "unit": st.just("seconds"),
    "decimal": st.sampled_from(".,"),
    "failed": st.sampled_from(["1", "", "F,2"]),
    "as_of": st.just("2025-01-01"),
    "header_row": st.integers(0, 3),
    "last_row": st.integers(1, 4),
    **dict.fromkeys(
        ["time", "status", "count", "lower", "upper", "failures", "suspensions"], st.integers(1, 3)
    ),
    **dict.fromkeys(["rank", "removed", "start", "end", "ignore"], st.integers(1, 3)),
    **dict.fromkeys(["entry", "tested"], st.integers(1, 3)),
    "where": st.dictionaries(st.integers(1, 3), st.sampled_from([1, "7", "F", ""]), max_size=1),
}
some_options = st.lists(st.sampled_from(list(OPTIONS)), max_size=3, unique=True).flatmap(
    lambda names: st.fixed_dictionaries({name: OPTIONS[name] for name in names})
)


@st.composite
def files(draw):
    """Return a table, a function that writes it, its decimal mark and the test it holds."""
    times = draw(st.lists(TIMES, min_size=1, max_size=5))
    failed = [draw(st.booleans()) for _ in times]
    mark = draw(st.sampled_from(".,"))
    grouping = draw(st.sampled_from(["", " ", "," if mark == "." else "."]))
    name, failure, survivor = draw(st.sampled_from(STATUSES))
    notes = st.text(st.sampled_from("ab é,;\t\"'|"), max_size=6)
    spelling = str.maketrans({".": mark, ",": grouping})
    table = [[draw(st.sampled_from(["time", "Time (h)", "HOURS"])), name, "Note"]]
    for time, flag in zip(times, failed, strict=True):
        table.append([f"{time:,}".translate(spelling), failure if flag else survivor, draw(notes)])
    order = draw(st.permutations(range(3)))
    titles = draw(
        st.lists(st.sampled_from([[], ["Life test; rig 4"], ["Units:", "5"]]), max_size=2)
    )
    dialect = {
        "delimiter": draw(st.sampled_from(",;\t")),
        "lineterminator": draw(st.sampled_from(["\n", "\r\n", "\r"])),
        "quoting": draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    }
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))

    def write():
        text = io.StringIO()
        csv.writer(text, **dialect).writerows(titles + [[row[i] for i in order] for row in table])
        return io.BytesIO(text.getvalue().encode(encoding))

    return table, len(titles), write, mark, pms.LifeTest.from_events(times, failed)


def outcome(source, **options):
    """Return the test, or the message."""
    try:
        return pms.read(source, verbose=False, **options)
    except ValueError as error:
        if type(error) is not ValueError or not re.fullmatch(r"[^\n]+\.", str(error)):
            raise
        return str(error)


@thorough
@given(files())
def test_any_dialect_gives_the_clean_test_or_asks_for_the_decimal_mark(file):
    _, _, write, mark, expected = file
    assert outcome(write(), decimal=mark) == expected
    result = outcome(write())
    # Like any reader, it takes a lone "1.234" for a decimal unless something says otherwise.
    if mark == "." or not any("." in row[0] for row in file[0]):
        assert result == expected or "decimal=" in result


@thorough
@given(files(), st.data())
def test_a_spoilt_cell_is_never_passed_over(file, data):
    table, titles, write, mark, _ = file
    row = data.draw(st.integers(1, len(table) - 1))
    column = data.draw(st.integers(0, 1))
    table[row][column] = data.draw(st.sampled_from(["", "n/a", "-3", "12x", "#REF!", "1..2"]))
    with pytest.raises(ValueError, match=rf"^row {titles + row + 1}\b"):
        pms.read(write(), decimal=mark)


@thorough
@given(
    st.lists(st.lists(st.sampled_from(WORDS.split("|")), min_size=1, max_size=3), max_size=5),
    st.sampled_from(",;\t "),
    some_options,
)
def test_a_jumble_of_likely_cells_never_crashes(rows, separator, options):
    text = "\n".join(separator.join(row) for row in rows)
    for source in (io.StringIO(text), pd.DataFrame([[*row, None, None][:3] for row in rows])):
        result = outcome(source, **options)
        assert isinstance(result, str) or result.reading.startswith("Read ")


@thorough
@given(st.binary(max_size=60) | st.text(max_size=40).map(lambda t: f"time,failed\n{t}".encode()))
def test_arbitrary_bytes_never_crash(content):
    result = outcome(io.BytesIO(content))
    assert isinstance(result, str) or result.n >= 1
