"""Lazy and stored results, progress, and refusals."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pm_shrinkage as pms
from pm_shrinkage import estimators as est
from pm_shrinkage import families, losses, plans, priors
from pm_shrinkage.risks import progress

GUESS = pms.Guess(2, of="rate")
TRUTH = {"mean_life": pms.axis("mean_life", np.geomspace(0.2, 2, 7))}
BOTH = {"mle": est.MLE(), "pretest": est.Pretest(GUESS, pms.axis("alpha", [0.05, 0.1, 0.2]))}
PLANS = [plans.TypeII(9, pms.axis("r", [3, 5])), plans.TypeI(pms.axis("n", [4, 9]), 0.3)]


def grid_of(plan, **kwargs):
    return pms.risk(BOTH, plan, pms.Reliability(0.4), TRUTH, draws=1500, random_seed=5, **kwargs)


@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.parametrize("chunks", [2, {"mean_life": 1}, "auto"])
def test_chunks_give_a_lazy_result_with_the_same_numbers(plan, chunks):
    lazy, eager = grid_of(plan, chunks=chunks), grid_of(plan)
    assert lazy.risk.chunks
    assert pms.efficiency(lazy, "mle").chunks
    lazy = lazy.compute(scheduler="synchronous")
    if "simulation" in eager.method:
        xr.testing.assert_identical(lazy, eager)
    xr.testing.assert_allclose(lazy, eager, rtol=1e-12, atol=1e-12)
    xr.testing.assert_allclose(pms.efficiency(lazy, "mle"), pms.efficiency(eager, "mle"))


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_a_lazy_result_runs_on_a_cluster():
    from distributed import Client, LocalCluster

    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, processes=True, **settings) as cluster, Client(cluster):
        for plan in PLANS:
            xr.testing.assert_allclose(grid_of(plan, chunks=4).compute(), grid_of(plan))


def test_a_grid_beyond_memory_is_refused_but_can_be_lazy():
    wide = np.linspace(0.1, 0.9, 10_000)
    shrunk = {"it": est.Linear(pms.Guess(pms.axis("guess", wide)), pms.axis("k", wide))}
    asked = shrunk, plans.TypeII(4, 4), "theta", {"theta": pms.axis("theta", wide)}
    with pytest.raises(ValueError, match=r"1,000,000,000,000 cells .* chunks="):
        pms.risk(*asked)
    for chunks in (1000, "auto"):
        assert pms.risk(*asked, chunks=chunks).risk.size == 10**12


@pytest.mark.parametrize("plan", PLANS)
def test_results_round_trip_through_netcdf(plan, tmp_path):
    grid = grid_of(plan)
    grid.to_netcdf(tmp_path / "risk.nc")
    pms.efficiency(grid, "mle").to_netcdf(tmp_path / "efficiency.nc")
    stored = xr.load_dataset(tmp_path / "risk.nc")
    xr.testing.assert_identical(stored, grid)
    ratio = xr.load_dataarray(tmp_path / "efficiency.nc")
    xr.testing.assert_identical(ratio, pms.efficiency(stored, "mle"))
    assert (stored.format_version, stored.truth_dim, stored.guess) == (1, "mean_life", 0.5)
    assert json.loads(stored.settings)["plan"] == repr(plan)


def test_a_file_of_format_1_still_opens():
    stored = xr.load_dataset(Path(__file__).with_name("format-1.nc"))
    fresh = grid_of(PLANS[1])
    assert set(stored.variables) == set(fresh.variables)
    assert set(stored.attrs) == set(fresh.attrs)
    ratios = [pms.efficiency(grid, "mle") for grid in (stored, fresh)]
    assert (abs(ratios[0].values - ratios[1].values) <= 6 * ratios[0].error.values).all()


def test_a_newer_format_is_refused():
    with pytest.raises(ValueError, match="format version 1 or lower, got 2"):
        pms.efficiency(grid_of(PLANS[0]).assign_attrs(format_version=2), "mle")


def test_the_recorded_seed_reproduces_an_unseeded_run():
    asked = {"mle": est.MLE()}, plans.TypeI(5, 1), "theta", {"theta": 1}
    first = pms.risk(*asked, draws=100)
    seed = json.loads(first.settings)["random_seed"]
    xr.testing.assert_identical(pms.risk(*asked, draws=100, random_seed=seed), first)


def test_efficiency_follows_a_selection():
    grid = grid_of(PLANS[1])
    part = pms.efficiency(grid.isel(n=0, alpha=1), "mle")
    xr.testing.assert_identical(part, pms.efficiency(grid, "mle").isel(n=0, alpha=1))


@pytest.mark.parametrize("wanted", [True, False])
def test_a_long_run_shows_progress_on_standard_error(wanted, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    grid_of(PLANS[1], progressbar=wanted)
    out, err = capsys.readouterr()
    assert (out, "100%" in err) == ("", wanted)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"estimators": {}}, ValueError, "at least one estimator"),
        ({"estimators": {"mle": est.MLE}}, TypeError, r"estimators\['mle'\].*Call it"),
        ({"plan": None}, TypeError, "plan must be a plan"),
        ({"truth": {"theta": -1}}, ValueError, "the true theta must be a finite number above 0"),
        ({"truth": {"theta": [1, 2]}}, TypeError, "pms.axis"),
        ({"truth": {"theta": pms.axis("risk", [1, 2])}}, ValueError, "cannot be named 'risk'"),
        ({"method": "fast"}, ValueError, "method must be one of"),
        ({"draws": 1}, ValueError, "draws must be a whole number at least 2"),
        ({"chunks": {"x": 1}}, ValueError, "chunks must name dimensions"),
        ({"loss": "squared"}, TypeError, "loss must be a loss"),
        ({"family": families.Weibull()}, ValueError, "must give 'shape'"),
        ({"estimators": [est.UMVUE()], "plan": plans.TypeI(5, 1)}, pms.UndefinedError, "no UMVUE"),
        ({"estimators": [est.Thompson(GUESS)]}, pms.UndefinedError, "infinite mean squared error"),
        ({"estimators": [est.al_hemyari_2009(GUESS, 0.1, 1)]}, pms.UndefinedError, "TwoStage plan"),
        (
            {"estimators": [est.Bayes(priors.InverseGamma(3, 1), losses.RelativeLinex(1))]},
            pms.UndefinedError,
            "no Bayes rule for rate",
        ),
    ],
)
def test_bad_arguments_are_named(change, error, message):
    usual = {"estimators": BOTH, "plan": plans.TypeII(5, 2), "quantity": "rate", "truth": TRUTH}
    with pytest.raises(error, match=message):
        pms.risk(**usual | change)


def test_bayes_risk_and_efficiency_refuse_bad_arguments():
    with pytest.raises(pms.UndefinedError, match="needs a proper prior"):
        pms.bayes_risk(BOTH, plans.TypeII(5, 2), "rate", priors.Jeffreys())
    with pytest.raises(ValueError, match="baseline must be one of 'mle', 'pretest', got 'MLE'"):
        pms.efficiency(grid_of(PLANS[0]), "MLE")
