"""What version 0.1.0 answered still holds, and what it saved still opens."""

import json
import shutil

import pandas as pd
import pytest
import xarray as xr
from matplotlib.image import imread

import pm_shrinkage as pms
from tests.released.calls import CALLS, HERE, TESTS, answer, saved_analysis, without_prose

ANSWERS = json.loads((HERE / "answers.json").read_text(encoding="utf-8"))
SAVED = HERE / "analysis"
RECORD = json.loads((SAVED / "analysis.json").read_text(encoding="utf-8"))


def assert_holds(found, released, where=""):
    """Require the same answer, to seven digits. A mapping may have gained keys."""
    if isinstance(released, dict):
        assert isinstance(found, dict), where
        assert released.keys() <= found.keys(), where
        for key, value in released.items():
            assert_holds(found[key], value, f"{where}/{key}")
    elif isinstance(released, list):
        assert isinstance(found, list), where
        assert len(found) == len(released), where
        for i, value in enumerate(released):
            assert_holds(found[i], value, f"{where}/{i}")
    elif isinstance(released, float):
        # An unbiased estimator's bias is rounding alone.
        noise = 1e-9 if "/bias" in where else 1e-14
        assert found == pytest.approx(released, rel=1e-7, abs=noise), where
    else:
        assert found == released, where


def test_every_call_has_a_recorded_answer():
    assert CALLS.keys() == ANSWERS.keys()


@pytest.mark.parametrize("name", CALLS)
def test_the_answer_holds(name):
    assert_holds(answer(name), ANSWERS[name])


def test_a_saved_analysis_opens_whole():
    assert sorted(RECORD["files"]) == sorted(path.name for path in SAVED.iterdir())
    test = pms.read(SAVED / "data.csv", verbose=False)
    assert test.to_frame().equals(TESTS["type II"].to_frame())
    curve = xr.load_dataarray(SAVED / "efficiency.nc", engine="h5netcdf")
    assert curve.sel(estimator="Bayes").max() > 1
    with xr.open_datatree(SAVED / "exact.nc", engine="h5netcdf") as tree:
        draws = tree["posterior"]["mean_life"].values
    exact = RECORD["posterior"]["quantities"]["mean_life"]
    assert draws.mean() == pytest.approx(exact["mean"], abs=4 * exact["sd"] / draws.size**0.5)
    assert all(imread(path).std() > 0 for path in SAVED.glob("*.png"))


def test_saving_over_a_saved_analysis_gives_the_same_files_and_numbers(tmp_path):
    folder = shutil.copytree(SAVED, tmp_path / "analysis")
    saved_analysis().save(folder)
    record = json.loads((folder / "analysis.json").read_text(encoding="utf-8"))
    assert set(RECORD["files"]) <= set(record["files"])
    assert_holds(record | {"files": None}, without_prose(RECORD) | {"files": None})
    for path in SAVED.glob("*.csv"):
        old, new = (pd.read_csv(root / path.name, index_col=0) for root in (SAVED, folder))
        old = old.drop(columns="note", errors="ignore")
        new = new if path.name == "data.csv" else new.loc[old.index]
        pd.testing.assert_frame_equal(new[old.columns], old, rtol=1e-7, atol=0)
    old, new = (xr.load_dataarray(root / "efficiency.nc") for root in (SAVED, folder))
    xr.testing.assert_allclose(new.drop_vars("error"), old.drop_vars("error"), rtol=1e-6)
