"""A risk grid as a line for each estimator."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pm_shrinkage.plots import canvas

_DASHES = ("-", "--", "-.", ":")
# Few enough points that the line between them should not pass for a result.
_FEW = 12


def draw_lines(panels: list[tuple[Axes, xr.DataArray]], x: str) -> None:
    """Draw each panel on its axes, with one legend for all."""
    every = np.concatenate([panel.values.ravel() for _, panel in panels])
    name = panels[0][1].name
    # A ratio reads the same either way up on a log scale, and a risk grows as a power.
    log = name in ("efficiency", "risk") and canvas.spans_decades(every[every != 0], 8)
    for ax, panel in panels:
        if log:
            canvas.use_log(ax.yaxis)
        if name == "efficiency":
            ax.axhline(1, color="0.15", linewidth=0.9, label="Break-even")
        elif name == "coverage" and np.size(panel.attrs.get("prob", [])) == 1:
            ax.axhline(panel.attrs["prob"], color="0.15", linewidth=0.9, label="Nominal")
        references = ax.get_legend_handles_labels()[0]
        lines = [_line(ax, curve, x, place, log) for place, curve in enumerate(panel)]
        ax.set_ylabel(canvas.measure(panel))
        if np.isinf(every).any():
            ax.margins(y=0.1)
        ax.spines[["top", "right"]].set_visible(False)
    if name == "efficiency":
        _share_limits([ax for ax, _ in panels])

    names = [canvas.plain(key) for key in panel["estimator"].values]
    for place in range(len(names)):
        if all(panel[place].isnull().all() for _, panel in panels):
            names[place] += " (no value)"
    for marker, word, found in (("^", "Infinite", np.inf), ("v", "Zero", 0 if log else np.nan)):
        if (every == found).any():
            references.append(
                Line2D([], [], color=canvas.NEUTRAL, marker=marker, ls="", label=word)
            )
    handles = [line for line, name in zip(lines, names, strict=True) if name] + references
    labels = [*filter(None, names), *(str(artist.get_label()) for artist in references)]
    if handles:
        corner = max((ax for ax, _ in panels), key=_top_right)
        corner.legend(
            handles,
            labels,
            frameon=False,
            fontsize="small",
            loc="upper left",
            bbox_to_anchor=(1, 1),
        )


def _top_right(ax: Axes) -> tuple[float, float]:
    """Rank axes so that the last of the top row is greatest."""
    box = ax.get_position()
    return round(box.y1, 2), box.x1


def _line(ax: Axes, curve: xr.DataArray, x: str, place: int, log: bool) -> Line2D:
    at, values, colour = curve[x].values, curve.values, f"C{place}"
    above, below = values == np.inf, (values == -np.inf) | (log & (values == 0))
    values = np.where(above | below, np.nan, values)
    # A point with no neighbour makes no line.
    known = np.r_[False, np.isfinite(values), False]
    dots = known[1:-1] & ((len(at) <= _FEW) | ~(known[:-2] | known[2:]))
    [line] = ax.plot(
        at,
        values,
        color=colour,
        linestyle=_DASHES[place % len(_DASHES)],
        marker="o" if dots.any() else "",
        markersize=3,
        markevery=dots,
    )
    if "error" in curve.coords and curve.coords.get("method") != "exact":
        reach = 2 * np.where(np.isfinite(curve["error"]), curve["error"], np.nan)
        low = np.maximum(values - reach, values / 10) if log else values - reach
        ax.fill_between(at, low, values + reach, color=colour, alpha=0.2, linewidth=0)
    # Each estimator has a row of its own along the edge, so that none hides another.
    for off, marker, height in (
        (above, "^", 0.985 - 0.025 * place),
        (below, "v", 0.015 + 0.025 * place),
    ):
        if off.any():
            edge = np.full(off.sum(), height)
            ax.plot(at[off], edge, marker, color=colour, ms=4, transform=ax.get_xaxis_transform())
    return line


def _share_limits(axes: list[Axes]) -> None:
    limits = np.array([ax.get_ylim() for ax in axes])
    for ax in axes:
        ax.set_ylim(limits.min(), limits.max())
