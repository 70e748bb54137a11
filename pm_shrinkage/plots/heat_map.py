"""A risk grid as a map over two of its dimensions."""

from __future__ import annotations

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib import colors
from matplotlib.axes import Axes

from pm_shrinkage.plots import canvas

# Beyond this ratio either way, one colour will do: the eye needs the range near break-even.
_WIDEST_RATIO = 10.0
_MISSING, _INFINITE = "0.75", "black"


def draw_heat_maps(panels: list[tuple[Axes, xr.DataArray]], x: str, y: str) -> None:
    """Draw each panel on its axes, with one colour bar for all."""
    every = np.concatenate([panel.values.ravel() for _, panel in panels])
    ratio = panels[0][1].name == "efficiency"
    norm = _norm(every, ratio)
    palette = mpl.colormaps["RdBu" if ratio else "viridis"].with_extremes(bad=_MISSING)
    for ax, panel in panels:
        values = panel.transpose(y, x).values
        canvas.fit_scale(ax.yaxis, panel[y].values)
        edges = _edges(panel[x].values, ax.get_xscale()), _edges(panel[y].values, ax.get_yscale())
        shades = np.clip(values, norm.vmin, norm.vmax)
        mesh = ax.pcolormesh(*edges, shades, norm=norm, cmap=palette, rasterized=True)
        if np.isinf(values).any():
            flagged = np.where(np.isinf(values), 1.0, np.nan)
            ax.pcolormesh(*edges, flagged, cmap=colors.ListedColormap([_INFINITE]), rasterized=True)
        finite = values[np.isfinite(values)]
        if ratio and min(values.shape) > 1 and (finite < 1).any() and (finite > 1).any():
            ax.contour(
                panel[x], panel[y], np.ma.masked_invalid(values), [1], colors="0.15", linewidths=1
            )
        ax.set_ylabel(canvas.title(y))

    keys = {
        "dotted: guess": "Guess" in ax.get_legend_handles_labels()[1],
        "black: infinite": np.isinf(every).any(),
        "grey: no value": np.isnan(every).any(),
    }
    key = "; ".join(words for words, needed in keys.items() if needed)
    beyond = bool((every < norm.vmin).any()) + 2 * bool((every[every < np.inf] > norm.vmax).any())
    bar = ax.figure.colorbar(
        mesh,
        ax=[ax for ax, _ in panels],
        label=canvas.measure(panel) + (f"\n({key})" if key else ""),
        extend=("neither", "min", "max", "both")[beyond],
    )
    if isinstance(norm, colors.LogNorm):
        canvas.use_log(bar.ax.yaxis)
    if ratio:
        bar.ax.axhline(1, color="0.15", linewidth=1)


def _norm(values: np.ndarray, ratio: bool) -> colors.Normalize:
    finite = values[np.isfinite(values)]
    if ratio:
        reach = np.clip(finite, 1 / _WIDEST_RATIO, _WIDEST_RATIO)
        widest = np.maximum(reach, 1 / reach).max(initial=1.01)
        return colors.LogNorm(1 / widest, widest)
    if canvas.spans_decades(finite, 20):
        return colors.LogNorm(finite.min(), finite.max())
    return colors.Normalize(*((finite.min(), finite.max()) if finite.size else (0, 1)))


def _edges(centres: np.ndarray, scale: str) -> np.ndarray:
    """Return the borders of cells, halfway between their centres on the axis's own scale."""
    at = np.log(centres) if scale == "log" else centres.astype(float)
    padded = (
        np.pad(at, 1, "reflect", reflect_type="odd") if len(at) > 1 else at + np.array([-1, 0, 1])
    )
    borders = (padded[1:] + padded[:-1]) / 2
    return np.exp(borders) if scale == "log" else borders
