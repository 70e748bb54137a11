import json
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pm_shrinkage as pms
from pm_shrinkage.analysis.layout import figure

TUBES = pms.load_dataset("tubes")

# Programs read these. Keys may be added, but none may go while the format version is 1.
KEYS = {
    "format": "",
    "format_version": "",
    "package_version": "",
    "cautions": "",
    "forecast": "survivors mean median lower upper at_most chance_of_none reason",
    "families": "p_value power rows reason",
    "optimal_promise": "",
    "data": "units failures entered_late reading plan plan_source",
    "settings": "guess of family match strength robust shape_bounds location_bounds "
    "mission_times horizon prob risk_draws random_seed",
    "prior": "description expression",
    "posterior": "method vague_weight quantities",
    "check": "passed divergences rows reason",
    "confidence_bounds": "mean_life rate quantile(0.1)",
    "jeffreys_bounds": "quantities reason",
    "estimates": "MLE UMVUE Bayes",
    "conflict": "probability found reason",
    "safe_range": "quantity low high empty plan held_fixed draws reason",
    "notes": "",
}


@pytest.fixture(scope="module")
def sparse():
    return pms.analyze(pms.LifeTest.from_events([5, 8], [0, 0]), 250, strength=1, sample=False)


def test_the_record_has_the_same_keys_whatever_is_missing(fans, sparse):
    for record in (fans.to_dict(), sparse.to_dict()):
        assert record["format_version"] == 1
        for part, keys in KEYS.items():
            assert part in record
            assert all(key in record[part] for key in keys.split())
        row = record["posterior"]["quantities"]["rate"]
        assert {"mean", "sd", "median", "lower", "upper", "at_least", "at_most"} < row.keys()


def test_the_record_is_strict_json_that_keeps_infinity_and_every_digit(fans, sparse):
    record = json.loads(json.dumps(sparse.to_dict(), allow_nan=False))
    assert float(record["posterior"]["quantities"]["mean_life"]["mean"]) == np.inf
    assert record["estimates"]["MLE"]["rate"] is None
    assert "no failures" in record["estimates"]["MLE"]["note"]
    assert json.loads(json.dumps(fans.to_dict()))["safe_range"]["low"] == fans.safe_range.low


def test_the_report_fits_80_columns_and_loses_no_column():
    times = [10.0**power for power in range(-4, 6)]
    text = str(pms.analyze(TUBES, 25_000, mission_times=times, sample=False))
    assert max(map(len, text.splitlines())) <= 80
    assert text.isascii()
    assert all(text.count(f"R({time:g})") >= 4 for time in times)


def test_the_answer_comes_first_and_the_estimators_last(fans):
    headings = [line for line in str(fans).splitlines() if line[:1].isalpha()]
    assert [heading.split()[0] for heading in headings[:3]] == ["Answer", "Cautions", "Data"]
    assert headings[-1] == "Estimators side by side"
    page = ElementTree.fromstring(fans._repr_html_())
    assert [heading.text for heading in page.iter("h4")] == headings


def test_the_report_explains_what_is_infinite_or_missing(sparse):
    text = " ".join(str(sparse).split())
    assert "An infinite mean or sd is exact" in text
    assert "No value from MLE" in text
    assert "Safe range Not available: the data show no plan" in text


def test_a_conflict_is_stated_plainly():
    text = str(pms.analyze(TUBES, 250, sample=False))
    assert "YES." in text
    assert text.index("conflict: The data conflict with the guess") < text.index("\nData\n")


def test_a_guess_that_passes_yet_flatters_is_shown_up():
    text = " ".join(str(pms.analyze(pms.load_dataset("fans"), 75_000, sample=False)).split())
    assert "above 27076 with probability 90%" in text
    assert "Without the guess, the bound on the mean life is 19371" in text
    assert "The data alone say 28703, which is OUTSIDE" in text


def test_bounds_that_rest_on_the_guess_alone_say_so():
    test, family = pms.LifeTest.type1([], 20, 1000), pms.families.Weibull()
    assert "rest on the guess" in str(pms.analyze(test, 3000, family, sample=False, risk_draws=0))


def test_a_narrow_interval_gets_the_digits_to_show_it():
    result = pms.analyze(pms.LifeTest.from_totals(10**9, 5e9), 5, sample=False)
    ends = [line.split()[3] for line in str(result).splitlines() if "90% interval" in line]
    # The interval is 5 (1 -+ 1.645 / sqrt(1e9)).
    assert ends[:2] == ["4.99974", "5.00026"]


@given(st.floats(1e-300, 1e300) | st.floats(0.9, 1))
def test_a_printed_number_is_close_and_a_chance_is_never_rounded_up_to_1(value):
    printed = float(figure(value))
    assert printed == pytest.approx(value, rel=5.01e-4, abs=0)
    assert not printed >= 1 > value >= 0.9


def test_a_files_text_stays_text():
    reading = "<script>alert(1)</script> & $x$ \x1b[2J \udcff"
    result = pms.analyze(replace(TUBES, reading=reading), 25_000, sample=False)
    page = ElementTree.fromstring(result._repr_html_())
    shown = r"<script>alert(1)</script> & $x$ \x1b[2J \udcff"
    assert shown in [paragraph.text for paragraph in page.findall(".//p")]
    assert shown in str(result)
    assert len(page.findall(".//table")) == 4
