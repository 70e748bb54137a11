"""Risk or efficiency against the truth: which dimension goes where."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pm_shrinkage import _checks
from pm_shrinkage.plots import canvas
from pm_shrinkage.plots.heat_map import draw_heat_maps
from pm_shrinkage.plots.lines import draw_lines

_MOST_PANELS = 36
# A second dimension with more values than this is better seen as a map than as panels.
_MOST_FACETS = 6


def plot_risk(
    grid: xr.Dataset | xr.DataArray, *, x: str | None = None, y: str | None = None, ax: Any = None
) -> Any:
    """Draw efficiency, risk or coverage against the truth, a line for each estimator.

    The guess and the break-even line are marked. Simulated values get a band of two standard
    errors, and infinite ones a triangle on the edge. Further dimensions give a panel for each of
    their values, except that a lone one with more than six gives a heat map for each estimator.

    Parameters
    ----------
    grid : Dataset or DataArray
        From `risk`, `bayes_risk`, `efficiency` or `coverage`, or one variable such as
        ``grid["bias"]``.
    x : str, optional
        The dimension along the bottom. By default the truth's, or else the longest.
    y : str, optional
        A second dimension, which asks for heat maps.
    ax : Axes or array of Axes, optional
        One for each panel.

    Returns
    -------
    Axes, or an array of them if there are several panels

    Notes
    -----
    A dotted vertical line marks the guess, and a solid black line or contour marks break-even or
    the nominal coverage. A triangle at the top, or a black cell, is infinite. A triangle at the
    bottom is zero on a log axis. A gap or a grey cell has no value. A heat map's colours stop at a
    factor of 10 either way. There are at most 36 panels.

    Examples
    --------
    >>> shrunk = pms.estimators.Thompson(pms.Guess(1000))
    >>> truth = {"mean_life": pms.axis("mean_life", np.geomspace(200, 5000, 30))}
    >>> estimators = {"mle": pms.estimators.MLE(), "thompson": shrunk}
    >>> grid = pms.risk(estimators, pms.plans.TypeII(20, 5), "mean_life", truth)
    >>> pms.plot_risk(pms.efficiency(grid, "mle")).get_ylabel()
    'Efficiency relative to mle'
    """
    values = _values(grid)
    x, y = _directions(values, x, y)
    shown = [dim for dim in (x, y) if dim is not None]
    values = values.assign_coords({dim: values[dim] for dim in values.dims}).sortby(shown)
    facets = [dim for dim in values.dims if dim not in shown and (y or dim != "estimator")]
    sizes = [values.sizes[dim] for dim in facets]
    if math.prod(sizes) > _MOST_PANELS:
        raise ValueError(
            f"grid must give at most {_MOST_PANELS} panels, got {math.prod(sizes)} from "
            f"{dict(zip(facets, sizes, strict=True))}. Choose some with .sel() or .isel()."
        )
    axes = _axes(ax, [size for size in sizes if size > 1])
    values = values.compute()
    panels = []
    for one, index in zip(axes.flat, itertools.product(*map(range, sizes)), strict=True):
        panel = values.isel(dict(zip(facets, index, strict=True)))
        one.set_title(", ".join(_heading(panel, dim) for dim in facets), fontsize="medium")
        _along_bottom(one, panel, x)
        panels.append((one, panel))
    if y is None:
        draw_lines(panels, x)
    else:
        draw_heat_maps(panels, x, y)
    if ax is None and axes.size > 1:
        for one in axes.flat:
            one.tick_params(labelsize="small")
            if not one.get_subplotspec().is_first_col():
                one.set_ylabel("")
    return axes.item() if axes.size == 1 else axes


def _values(grid: Any) -> xr.DataArray:
    """Return the numbers to draw, along ``estimator`` and with any ``error`` as a coordinate."""
    _checks.instance("grid", grid, (xr.Dataset, xr.DataArray), "a result of pms.risk or efficiency")
    values = grid
    if isinstance(grid, xr.Dataset):
        main = [name for name in ("risk", "efficiency", "coverage") if name in grid.data_vars]
        if not main:
            raise ValueError(f"grid must hold a risk, got the variables {list(grid.data_vars)}.")
        values = grid[main[0]].assign_attrs(grid.attrs)
        if "error" in grid.data_vars:
            values = values.assign_coords(error=grid["error"])
    if not values.size:
        raise ValueError(f"grid must not be empty, got the sizes {dict(values.sizes)}.")
    if "estimator" not in values.dims:
        return values.expand_dims(
            "estimator" if "estimator" in values.coords else {"estimator": [""]}
        )
    if values.sizes["estimator"] > 1:
        # The baseline is the break-even line.
        values = values.isel(estimator=values["estimator"] != values.attrs.get("baseline"))
    return values.transpose("estimator", ...)


def _directions(values: xr.DataArray, x: Any, y: Any) -> tuple[Any, Any]:
    """Settle the dimensions along the bottom and, for heat maps, up the side."""
    dims = [dim for dim in values.dims if values[dim].dtype.kind in "iuf" and dim != "estimator"]
    if not dims:
        raise ValueError(
            "grid must have a dimension to draw along, got a single truth. "
            "Use an axis: truth={'mean_life': pms.axis('mean_life', values)}."
        )
    if y is not None:
        dims.remove(_checks.choice("y", y, list(map(str, dims))))
        if not dims:
            raise ValueError(f"y needs a grid with two dimensions of numbers, got only {y!r}.")
    if x is None:
        truth = values.attrs.get("truth_dim")
        x = max(dims, key=lambda dim: (dim == truth and values.sizes[dim] > 1, values.sizes[dim]))
    dims.remove(_checks.choice("x", x, list(map(str, dims))))
    others = [dim for dim in dims if values.sizes[dim] > 1]
    if y is None and len(others) == 1 and values.sizes[others[0]] > _MOST_FACETS:
        y = others[0]
    return x, y


def _axes(ax: Any, sizes: list[int]) -> np.ndarray:
    """Return axes for each panel. New ones have a column for each value of the last dimension."""
    count = math.prod(sizes)
    if ax is not None:
        axes = np.array(ax, dtype=object)
        for one in axes.flat:
            _checks.instance("ax", one, Axes, "Matplotlib axes")
        if axes.size != count:
            raise ValueError(f"ax must hold axes for each of {count} panels, got {axes.size}.")
        return axes
    if count == 1:
        return np.array(canvas.as_axes(None), dtype=object)
    columns = sizes[-1] if len(sizes) > 1 else count if count < 4 else math.ceil(count**0.5)
    columns = min(columns, _MOST_FACETS)
    rows = math.ceil(count / columns)
    figure = canvas.new_figure((1.6 + 3.1 * columns, 0.6 + 2.6 * rows))
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]  # type: ignore[assignment]
    return np.array(axes, dtype=object).reshape(sizes)


def _heading(panel: xr.DataArray, dim: Hashable) -> str:
    value = panel[dim].item()
    text = f"{value:.6g}" if isinstance(value, float) else value
    return canvas.plain(text if dim == "estimator" else f"{dim} = {text}")


def _along_bottom(ax: Axes, panel: xr.DataArray, x: str) -> None:
    """Scale and label the bottom axis, and mark the guess if it measures the truth."""
    places = panel[x].values
    # Otherwise the guess, which is drawn first, would be all that the axis had to span.
    ax.update_datalim([(places[0], 1), (places[-1], 1)], updatey=False)
    canvas.fit_scale(ax.xaxis, places)
    ax.set_xlabel(canvas.title(x))
    if x != panel.attrs.get("truth_dim"):
        return
    ax.set_xlabel(f"{canvas.title(x)} (true value)")
    guesses = np.unique(panel.attrs.get("guess", []))
    for number, guess in enumerate(guesses[(guesses >= places[0]) & (guesses <= places[-1])]):
        canvas.mark_guess(ax, guess, None if number else "Guess")
