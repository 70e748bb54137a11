"""Each lot alone, and pooled with the others."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pm_shrinkage import _checks
from pm_shrinkage.data.likelihood import likelihood_of
from pm_shrinkage.data.rows import Rows
from pm_shrinkage.numerics import quiet
from pm_shrinkage.plots import canvas
from pm_shrinkage.posteriors import Posterior
from pm_shrinkage.priors.kernels import GammaKernel
from pm_shrinkage.priors.lots import FromLots
from pm_shrinkage.quantities import Quantity, QuantityLike

# With more lots than this the figure grows no taller, and only some are named.
_MOST_NAMED = 40
# A lot's two bars stand this far above and below its name.
_OFFSET = 0.17
# A lot with no failure can have a far end that would squeeze the rest. The axis stops this factor
# beyond the medians and the intervals from the data alone.
_BEYOND = 10.0


@quiet
def plot_lots(
    pooled: Mapping[Hashable, Posterior],
    quantity: QuantityLike = "mean_life",
    *,
    prob: float = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """Draw each lot's median and equal-tailed interval, from its own data and from all the lots.

    Alone, a lot has `priors.Jeffreys`. With no failure it then has no posterior, and its bar
    starts at the confidence bound instead. An arrow marks a bar that runs off the axis.

    Parameters
    ----------
    pooled : dict
        From `pool`, or some of its items.
    quantity : quantity, default "mean_life"
    prob : float, default 0.9
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> totals = {"A": (4, 8200), "B": (2, 9400), "C": (6, 6800), "D": (0, 10_000)}
    >>> lots = {name: pms.LifeTest.from_totals(*each, "time") for name, each in totals.items()}
    >>> [label.get_text() for label in pms.plot_lots(pms.pool(lots)).get_yticklabels()]
    ['A', 'B', 'C', 'D']
    """
    lots = _as_lots(pooled)
    [quantity, *more] = lots[0].family.quantities([quantity])
    if more:
        raise ValueError(f"quantity must be a single quantity, got {1 + len(more)} of them.")
    tail = (1 - _checks.scalar("prob", prob, above=0, below=1)) / 2
    chances = np.array([tail, 0.5, 1 - tail])
    alone = np.array([_alone(lot, quantity, chances) for lot in lots]).T
    together = np.array([lot.quantile(quantity, chances) for lot in lots]).T

    rows = np.arange(len(lots))
    ax = canvas.as_axes(ax, (canvas.SIZE[0], 1.3 + 0.36 * min(len(lots), _MOST_NAMED)))
    limits = _set_scale(ax, quantity, alone, together)
    size = 5.0 if len(lots) <= _MOST_NAMED else 2.0
    _bars(ax, rows - _OFFSET, alone, limits, "Alone", canvas.NEUTRAL, size)
    _bars(ax, rows + _OFFSET, together, limits, "Pooled", canvas.POSTERIOR, size)
    every = -(-len(lots) // _MOST_NAMED)
    names = (", ".join(map(str, key)) if isinstance(key, tuple) else key for key in pooled)
    ax.set_yticks(rows[::every], [canvas.plain(name) for name in names][::every])
    label = f"{canvas.title(quantity.name)}: median and {canvas.percent(prob)} interval"
    ax.set(xlim=limits, ylim=(len(lots) - 0.4, -0.6), xlabel=label, ylabel="Lot", axisbelow=True)
    ax.grid(axis="x", color="0.92")
    ax.tick_params(axis="y", length=0)
    return canvas.finish(ax, **canvas.legend_above(2))


def _as_lots(pooled: Any) -> list[Posterior]:
    _checks.instance("pooled", pooled, Mapping, "the dict that pms.pool returns")
    lots = list(pooled.values())
    if not lots or not all(isinstance(getattr(lot, "prior", None), FromLots) for lot in lots):
        raise ValueError(f"pooled must hold posteriors from pms.pool, got {pooled!r:.80}.")
    return [canvas.as_posterior(lot) for lot in lots]


def _alone(lot: Posterior, quantity: Quantity, chances: np.ndarray) -> np.ndarray:
    """Return the lower end, the median and the upper end from a lot's own data."""
    life = lot.family.standard_lifetime
    likelihood = likelihood_of(Rows.of(lot.test), life)
    if likelihood.log_exposure == -np.inf:
        return np.full(3, np.nan)
    # The bound from no failure is the quantile that one failure would give.
    kernel = GammaKernel(max(likelihood.order, 1), likelihood.log_exposure)
    values = np.asarray(quantity.value(life.at(kernel.quantile(chances, 1 - chances))))
    if not likelihood.order:
        values[1:] = np.nan, quantity.ceiling if quantity.rising else 0.0
    return values if quantity.rising else values[::-1]


def _set_scale(ax: Axes, quantity: Quantity, alone: np.ndarray, together: np.ndarray) -> np.ndarray:
    """Choose the scale of the axis, and return its limits."""
    if quantity.ceiling < np.inf:
        canvas.use_linear(ax.xaxis)
        low, high = np.nanmin([alone, together]), np.nanmax([alone, together])
        return np.clip(np.array([low, high]) + 0.04 * (high - low or 1) * np.array([-1, 1]), 0, 1)
    canvas.use_log(ax.xaxis)
    firm = np.r_[alone.ravel(), together[1]]
    firm = np.clip(firm[(firm > 0) & (firm < np.inf)], 1 / canvas.FARTHEST, canvas.FARTHEST)
    low, high = (firm.min(), firm.max()) if firm.size else (1.0, 1.0)
    shown = np.clip(np.r_[firm, together.ravel()], low / _BEYOND, high * _BEYOND)
    return np.array([shown.min() / 1.15, shown.max() * 1.15])


def _bars(
    ax: Axes, rows: np.ndarray, values: np.ndarray, limits: Any, label: str, color: str, size: float
) -> None:
    lower, median, upper = values
    ends = np.clip([lower, upper], *limits)
    ax.hlines(rows, *ends, color=color, linewidth=0.3 * size, label=f"_{label} interval")
    ax.plot(median, rows, "o", color=color, markersize=size, label=label)
    for end, cut, arrow in zip(ends, (lower < ends[0], upper > ends[1]), "<>", strict=True):
        if cut.any():
            ax.plot(end[cut], rows[cut], arrow, color=color, markersize=size, clip_on=False)
