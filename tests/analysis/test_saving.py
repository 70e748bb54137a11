import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import image, pyplot

import pm_shrinkage as pms
from pm_shrinkage.analysis import saving


@pytest.fixture(scope="module")
def saved(fans, tmp_path_factory):
    directory = tmp_path_factory.mktemp("saved") / "new" / "résultats"
    fans.save(directory)
    return directory


@pytest.fixture
def earlier(saved, tmp_path):
    return shutil.copytree(saved, tmp_path / "out")


def contents(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir()}


def test_the_record_lists_exactly_the_files(fans, saved):
    record = json.loads((saved / "analysis.json").read_text())
    assert sorted(record.pop("files")) == sorted(contents(saved))
    assert record == fans.to_dict()


def test_every_file_opens_again(fans, saved):
    assert pms.read(saved / "data.csv", verbose=False) == fans.test
    table = pd.read_csv(saved / "posterior.csv", index_col=0)
    np.testing.assert_allclose(table["mean"], fans.summary["mean"], rtol=1e-14)
    assert (saved / "report.txt").read_text() == f"{fans}\n"
    assert all(image.imread(path).std() > 0 for path in saved.glob("*.png"))
    draws = xr.load_dataset(saved / "exact.nc", group="posterior", engine="h5netcdf")["rate"]
    mean, sd = fans.summary.loc["rate", ["mean", "sd"]]
    assert float(draws.mean()) == pytest.approx(mean, abs=4 * sd / draws.size**0.5)


def test_the_saved_efficiency_crosses_1_at_the_safe_range(fans, saved):
    curve = xr.load_dataarray(saved / "efficiency.nc", engine="h5netcdf").sel(estimator="Bayes")
    np.testing.assert_array_equal(curve > 1, curve["mean_life"] > fans.safe_range.low)
    assert curve.min() < 1 < curve.max()


def test_a_failure_while_writing_leaves_the_earlier_analysis_whole(earlier, monkeypatch):
    def full_disk(_, path, **__):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    before = contents(earlier)
    monkeypatch.setattr(xr.DataTree, "to_netcdf", full_disk)
    with pytest.raises(OSError, match="No space"):
        pms.analyze(pms.load_dataset("tubes"), 1000, sample=False).save(earlier)
    assert contents(earlier) == before


def test_saving_again_removes_stale_results_and_nothing_else(earlier):
    (earlier / "mine.txt").write_text("keep")
    before = pyplot.get_fignums()
    result = pms.analyze(pms.LifeTest.from_events([5, 8], [0, 0]), 250, strength=1, sample=False)
    names = {path.name for path in result.save(earlier)}
    assert "efficiency.nc" not in names
    assert contents(earlier).keys() == names | {"mine.txt"}
    assert pyplot.get_fignums() == before


@pytest.mark.parametrize("name", ["data.csv", "analysis.json"])
def test_a_users_own_file_is_never_overwritten(fans, tmp_path, name):
    (tmp_path / name).write_text("[1]")
    with pytest.raises(FileExistsError, match="no part of a saved analysis"):
        fans.save(tmp_path)
    assert contents(tmp_path) == {name: b"[1]"}


def test_entry_ages_and_covariates_are_saved_and_text_stays_text(tmp_path):
    covariates = {"=lot": ["=1+1", "@a", "007"]}
    test = pms.LifeTest.from_events([5, 8, 9], [1, 1, 0], entry=[0, 2, 4], covariates=covariates)
    pms.analyze(test, sample=False).save(tmp_path)
    again = pms.read(tmp_path / "data.csv", verbose=False)
    assert again.to_frame().equals(test.to_frame())
    assert (tmp_path / "covariates.csv").read_text() == "'=lot\n'=1+1\n'@a\n007\n"
    assert json.loads((tmp_path / "analysis.json").read_text())["data"]["entered_late"] == 2


def test_text_in_a_table_is_never_a_formula(tmp_path):
    saving._csv(pd.DataFrame({"note": ["=1+1", "fine"], "z": [-1.5, 2]}), tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text() == "note,z\n'=1+1,-1.5\nfine,2.0\n"
