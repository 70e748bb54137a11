"""The estimators side by side."""

from __future__ import annotations

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pm_shrinkage import _checks
from pm_shrinkage.numerics import quiet
from pm_shrinkage.plots import canvas
from pm_shrinkage.posteriors import Posterior
from pm_shrinkage.quantities import Quantity, QuantityLike

# An interval with no upper end is drawn to this multiple of the largest value shown.
_ENDLESS = 2.0
# A longer name, such as the repr of a prior, is wrapped so that it leaves room for the picture.
_LONGEST_NAME, _WRAPPED = 60, 40


@quiet
def plot_estimates(
    table: pd.DataFrame,
    quantity: QuantityLike = "mean_life",
    exact: Posterior | None = None,
    *,
    prob: float = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """Draw each estimator's value as a dot, on a row of its own.

    Parameters
    ----------
    table : DataFrame
        From `compare`. An estimator whose value is missing or infinite keeps its row, and says so.
    quantity : quantity, default "mean_life"
        The column to draw.
    exact : Posterior, optional
        Adds its equal-tailed interval and its prior's guess behind the dots.
    prob : float, default 0.9
        The probability of that interval.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> table = pms.compare(pms.load_dataset("tubes"), pms.Guess(25_000))
    >>> pms.plot_estimates(table).get_yticklabels()[0].get_text() == table.index[0]
    True
    """
    _checks.instance("table", table, pd.DataFrame, "a DataFrame from pms.compare")
    name = quantity.name if isinstance(quantity, Quantity) else quantity
    _checks.choice("quantity", name, [column for column in table.columns if column != "note"])
    prob = _checks.scalar("prob", prob, above=0, below=1)
    values, rows = table[name].to_numpy(dtype=float), np.arange(len(table))
    interval, guess = np.empty(0), None
    if exact is not None:
        interval = np.array(canvas.as_posterior(exact).interval(quantity, prob))
        guess = canvas.guessed(exact, exact.family.quantity(quantity))

    labels = [_label(key) for key in table.index]
    lines = max((label.count("\n") for label in labels), default=0)
    ax = canvas.as_axes(ax, (canvas.SIZE[0], 1.3 + (0.28 + 0.17 * lines) * len(table)))
    shown = np.r_[values, interval, guess or np.nan]
    shown = shown[shown < canvas.FARTHEST]
    if canvas.spans_decades(shown, 20):
        canvas.use_log(ax.xaxis)
    else:
        canvas.use_linear(ax.xaxis)
    if exact is not None:
        label = f"{canvas.percent(prob)} posterior interval"
        if interval[1] >= canvas.FARTHEST:
            label += ", which has no upper end" if interval[1] == np.inf else ", cut short"
            interval = np.minimum(interval, _ENDLESS * shown.max(initial=0) or 1.0)
        ax.axvspan(*interval, color=canvas.POSTERIOR, alpha=0.18, linewidth=0, label=label)
    canvas.mark_guess(ax, guess)
    finite = np.isfinite(values)
    ax.plot(values[finite], rows[finite], "o", color=canvas.POSTERIOR)
    for row in rows[~finite]:
        ax.annotate(
            "no value" if np.isnan(values[row]) else "infinite",
            (0.01, row),
            xycoords=ax.get_yaxis_transform(),
            va="center",
            color=canvas.NEUTRAL,
            fontsize="small",
            style="italic",
        )
    ax.set_yticks(rows, labels)
    ax.set(ylim=(len(table) - 0.4, -0.6), xlabel=canvas.title(name), axisbelow=True)
    ax.use_sticky_edges = False
    ax.grid(axis="y", color="0.92")
    ax.tick_params(axis="y", length=0)
    return canvas.finish(ax, **canvas.legend_above(2))


def _label(key: object) -> str:
    name = canvas.plain(", ".join(map(str, key)) if isinstance(key, tuple) else key)
    if len(name) <= _LONGEST_NAME:
        return name
    return textwrap.fill(name, _WRAPPED, break_long_words=False)
