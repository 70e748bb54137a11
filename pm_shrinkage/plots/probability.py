"""Probability paper: the axes on which a family's lives are a straight line."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from pm_shrinkage import _checks
from pm_shrinkage.numerics import quiet
from pm_shrinkage.numerics.standard import Standard
from pm_shrinkage.plots import canvas
from pm_shrinkage.plots.band import reliability_quantiles
from pm_shrinkage.plots.empirical import Estimate, estimates
from pm_shrinkage.posteriors import Posterior
from pm_shrinkage.quantities import LOCATION, SHAPE, Quantile

_POINTS = 30
# More points than this are drawn small.
_CROWDED = 100
# The paper has no 0% or 100%, so it ends this far from them.
_EDGE = 1e-12
# Percentages for the ticks, the most wanted first.
_TICKS = (
    *(10, 1, 50, 90, 99, 0.1, 99.9),
    *10.0 ** -np.arange(2, 11),
    *(5, 20, 2, 30, 70, 0.5, 0.2, 3, 0.3, 95, 40, 80, 60),
    *np.outer(10.0 ** -np.arange(2, 11), [5, 2]).ravel(),
)
# Ticks are at least this share of the axis apart.
_TICK_GAP = 0.065


class _Paper(NamedTuple):
    """The vertical scale. Its height is z, or exp(z) if time is drawn on a linear axis."""

    standard: Standard
    log_time: bool

    @quiet
    def height(self, percent: ArrayLike) -> np.ndarray:
        failed = np.clip(np.asarray(percent) / 100, _EDGE, 1 - _EDGE)
        z = np.asarray(self.standard.quantile(failed, 1 - failed))
        return z if self.log_time else np.exp(z)

    @quiet
    def percent(self, height: ArrayLike) -> np.ndarray:
        z = np.asarray(height) if self.log_time else np.log(np.maximum(height, 0))
        return 100 * np.exp(self.standard.log_tails(z)[0])


class _PercentTicks(ticker.Locator):
    """As many round percentages as fit on the part of the paper that is in view."""

    def __init__(self, paper: _Paper) -> None:
        self._paper = paper

    def __call__(self) -> list[float]:
        low, high = sorted(self.axis.get_view_interval())  # type: ignore[union-attr]
        gap = _TICK_GAP * np.ptp(self._paper.height([low, high]))
        wanted = [tick for tick in _TICKS if low <= tick <= high]
        if len(wanted) < 3:
            wanted = list(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high))
        chosen: dict[float, float] = {}
        for tick, height in zip(wanted, self._paper.height(wanted), strict=True):
            if all(abs(height - other) >= gap for other in chosen.values()):
                chosen[tick] = height
        return sorted(chosen)


@quiet
def plot_probability(exact: Posterior, *, prob: float = 0.9, ax: Axes | None = None) -> Axes:
    """Draw the data and the posterior on the probability paper of its family.

    Points that bend away from a straight line cast doubt on the family. Points that are straight
    but leave the band cast doubt on the prior, or on a shape that was taken as known.

    Parameters
    ----------
    exact : Posterior
    prob : float, default 0.9
        The probability of the equal-tailed interval at each time.
    ax : Axes, optional

    Returns
    -------
    Axes
        Its vertical coordinate is the percentage failed, from 0 to 100.

    See Also
    --------
    compare_families : The same question, answered with a p-value.

    Notes
    -----
    The steps are the Kaplan-Meier estimate, or Turnbull's for intervals, and respect late entry.
    A timed failure's point is halfway up its step, and an interval's is at its end. The line is the
    posterior median. Gamma paper depends on the shape, and is drawn for its posterior median.

    Examples
    --------
    >>> exact = pms.posterior(pms.load_dataset("fans"), pms.priors.Jeffreys())
    >>> pms.plot_probability(exact).get_ylabel()
    'Percent failed'
    """
    paper = _paper(canvas.as_posterior(exact))
    prob = _checks.scalar("prob", prob, above=0, below=1)
    times = _times(exact, log=paper.log_time)
    chances = [(1 + prob) / 2, 0.5, (1 - prob) / 2]
    low, median, high = 100 * (1 - reliability_quantiles(exact, times, chances))

    ax = canvas.as_axes(ax)
    (canvas.use_log if paper.log_time else canvas.use_linear)(ax.xaxis)
    ax.set_yscale("function", functions=(paper.height, paper.percent))
    ax.plot(times, median, color=canvas.POSTERIOR, linewidth=2, label="Posterior median")
    label = f"{canvas.percent(prob)} band"
    ax.fill_between(times, low, high, color=canvas.POSTERIOR, alpha=0.18, linewidth=0, label=label)
    found = estimates(exact)
    points = [_draw(ax, each, faint=each is not found[-1]) for each in found]
    limits = _limits(paper, np.concatenate([[], *points]), median)
    ax.set(xlim=times[[0, -1]], ylim=limits, axisbelow=True)
    ax.set(xlabel="Time", ylabel="Percent failed")
    ax.yaxis.set_major_locator(_PercentTicks(paper))
    ax.yaxis.set_major_formatter(lambda value, _: f"{canvas.tick_label(value)}%")
    ax.yaxis.set_minor_locator(ticker.NullLocator())
    ax.grid(color="0.9", linewidth=0.6)
    return canvas.finish(ax, **canvas.legend_above(3 if len(found) < 2 else 2))


def _paper(exact: Posterior) -> _Paper:
    family = exact.family
    life = family.standard_lifetime
    if family.nuisance == SHAPE:
        life = family.given(exact.quantile(SHAPE, 0.5))
    return _Paper(life.standard, log_time=family.nuisance != LOCATION)


def _times(exact: Posterior, *, log: bool) -> np.ndarray:
    """Return times from a little before the first failure to a little after the last age seen."""
    test = exact.test
    seen = np.where(np.isinf(test.upper), test.lower, test.upper)[test.counts > 0]
    failures = test.upper[(test.counts > 0) & (test.upper > 0) & np.isfinite(test.upper)]
    if test.totals or not seen.any():
        first, last = exact.quantile(Quantile([0.01, 0.9]), 0.5).values
    else:
        first, last = failures.min(initial=np.inf), seen.max()
    if first >= last:
        first, last = last / 5, last * 2
    if not log:
        return np.linspace(
            max(first - 0.3 * (last - first), 0), last + 0.1 * (last - first), _POINTS
        )
    margin = (last / first) ** 0.12
    return np.geomspace(first / margin, last * margin, _POINTS)


def _draw(ax: Axes, estimate: Estimate, *, faint: bool) -> np.ndarray:
    """Draw an estimate's steps and points, and return the percentages of the points."""
    start, end, level = estimate.drops
    failed = 100 * (1 - np.r_[estimate.top, level])
    before, after = failed[:-1], failed[1:]
    steps = np.column_stack([start, end]).ravel(), np.column_stack([before, after]).ravel()
    if not faint and np.array_equal(start, end):
        ax.plot(*steps, color="0.7", linewidth=0.7, zorder=1.5)
    percent = np.where(start == end, (before + after) / 2, after)
    # Turnbull's iteration leaves specks of probability in runs that have none.
    fell = after - before > 1e-5 * after / max(len(after), 1)
    on_paper = fell & (percent < 100 - 1e-6) & ((end > 0) | (ax.get_xscale() == "linear"))
    if on_paper.any():
        ax.plot(
            end[on_paper],
            percent[on_paper],
            "o",
            markersize=2 if on_paper.sum() > _CROWDED else 4.5,
            color="0.6" if faint else "0.15",
            fillstyle="none" if faint else "full",
            label=estimate.label,
        )
    return percent[on_paper]


def _limits(paper: _Paper, points: np.ndarray, line: np.ndarray) -> np.ndarray:
    """Return the percentages at the bottom and the top: all the points, and most of the line."""
    if points.size:
        # A line that misses the points can run to the edge of the paper, and would squash them.
        line = np.clip(line, points.min() / 30, max(points.max(), 99.9))
    heights = paper.height(np.r_[points, line])
    margin = 0.06 * np.ptp(heights) or 1.0
    return paper.percent(np.array([heights.min() - margin, heights.max() + margin]))
