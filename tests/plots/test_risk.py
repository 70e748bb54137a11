import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import pm_shrinkage as pms
from pm_shrinkage.estimators import MLE, Linear

GUESS, MEANS = pms.Guess(100), np.geomspace(20, 500, 21)
TRUTH = {"mean_life": pms.axis("mean_life", MEANS)}


def risks(k=0.5, r=4, quantity="mean_life", name="half", **options):
    both = {"mle": MLE(), name: Linear(GUESS, k)}
    return pms.risk(both, pms.plans.TypeII(20, r), quantity, TRUTH, **options)


def efficiency(k, r=4):
    """The mean of r exponentials has variance theta^2 / r."""
    return 1 / (k**2 + r * (1 - k) ** 2 * (100 / MEANS - 1) ** 2)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def curves(ax):
    return [line for line in ax.lines if len(line.get_xdata()) == len(MEANS)]


def test_efficiency_is_drawn_with_the_guess_and_break_even(ax, drawn):
    assert pms.plot_risk(pms.efficiency(risks(), "mle"), ax=ax) is ax
    [curve] = curves(ax)
    np.testing.assert_allclose(curve.get_data(), [MEANS, efficiency(0.5)], rtol=1e-7)
    assert (drawn(ax, "Guess").get_xdata()[0], drawn(ax, "Break-even").get_ydata()[0]) == (100, 1)
    assert (legend(ax), ax.get_xscale()) == (["half", "Guess", "Break-even"], "log")


def test_a_dataset_gives_each_estimators_risk():
    ax = pms.plot_risk(risks().isel(mean_life=slice(None, None, -1)))
    np.testing.assert_allclose(curves(ax)[0].get_ydata(), MEANS**2 / 4, rtol=1e-7)
    assert legend(ax) == ["mle", "half", "Guess"]


def test_further_dimensions_give_a_panel_for_each_cell():
    grid = risks(pms.axis("k", [0.2, 0.5]), pms.axis("r", [3, 4, 8]))
    axes = pms.plot_risk(pms.efficiency(grid, "mle"))
    assert (axes.shape, axes[0, 2].get_title()) == ((2, 3), "k = 0.2, r = 8")
    np.testing.assert_allclose(curves(axes[0, 2])[0].get_ydata(), efficiency(0.2, 8), rtol=1e-7)
    assert len({one.get_ylim() for one in axes.flat}) == 1
    assert [one for one in axes.flat if one.get_legend()] == [axes[0, 2]]


@pytest.mark.parametrize(("size", "y"), [(8, None), (3, "k")])
def test_two_dimensions_give_a_heat_map(ax, size, y):
    weights = np.linspace(0.7, 0.95, size)
    pms.plot_risk(pms.efficiency(risks(pms.axis("k", weights)), "mle"), y=y, ax=ax)
    expected = efficiency(weights[:, None]).clip(0.1)
    np.testing.assert_allclose(ax.collections[0].get_array(), expected, rtol=1e-7)
    assert ax.collections[0].norm(1.0) == pytest.approx(0.5)


def test_infinite_risks_are_marked_and_not_dropped(ax):
    pms.plot_risk(risks(r=2, quantity="rate"), ax=ax)
    ax.figure.draw_without_rendering()
    assert [line.get_marker() for line in curves(ax)].count("^") == 2
    assert "Infinite" in legend(ax)


def test_a_heat_map_has_a_colour_for_infinite_risks():
    axes = pms.plot_risk(risks(r=pms.axis("r", np.arange(1, 9)), quantity="rate"))
    flagged = ~axes[0].collections[1].get_array().mask
    assert flagged.all(axis=1).tolist() == [True] * 2 + [False] * 6
    assert "black: infinite" in axes[0].figure.axes[-1].get_ylabel()


def test_a_ratio_of_infinite_risks_is_said_to_have_no_value(ax):
    pms.plot_risk(pms.efficiency(risks(r=2, quantity="rate"), "mle"), ax=ax)
    assert legend(ax)[0] == "half (no value)"


def test_only_simulated_values_get_a_band():
    grid = risks(method="simulation", draws=500, random_seed=1)
    band = pms.plot_risk(grid).collections[0].get_paths()[0].vertices
    assert band[:, 1].max() == pytest.approx(float((grid.risk + 2 * grid.error)[0].max()))
    assert not pms.plot_risk(risks()).collections


def test_coverage_is_drawn_against_its_nominal_level(ax, drawn):
    prior = pms.priors.median_matched(GUESS, 3)
    pms.plot_risk(pms.coverage(prior, pms.plans.TypeII(20, 4), "mean_life", TRUTH, 0.8), ax=ax)
    assert drawn(ax, "Nominal").get_ydata()[0] == 0.8


def test_a_stored_grid_draws_the_same(tmp_path):
    pms.efficiency(risks(), "mle").to_netcdf(tmp_path / "grid.nc", engine="h5netcdf")
    ax = pms.plot_risk(xr.load_dataset(tmp_path / "grid.nc", engine="h5netcdf"))
    assert legend(ax) == ["half", "Guess", "Break-even"]


def test_names_stay_text(ax):
    pms.plot_risk(risks(name=r"_$\nonsense$"), ax=ax)
    ax.figure.draw_without_rendering()
    assert legend(ax)[1] == r"_\$\nonsense\$"


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda grid: grid.isel(mean_life=0), {}, "a dimension to draw along"),
        (lambda grid: grid.expand_dims(a=range(7), b=range(6)), {}, "at most 36 panels, got 42"),
        (lambda grid: grid, {"x": "rate"}, "x must be one of 'mean_life', got 'rate'"),
        (lambda grid: grid, {"y": "mean_life"}, "two dimensions"),
        (lambda grid: grid[["bias"]], {}, "must hold a risk"),
        (lambda grid: grid, {"ax": Figure().subplots(2)}, "each of 1 panels, got 2"),
    ],
)
def test_grids_that_cannot_be_drawn_are_refused(change, options, words):
    with pytest.raises(ValueError, match=words):
        pms.plot_risk(change(risks()), **options)
