"""The reliability curve and its band, over the estimate from the data alone."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from pm_shrinkage import _checks
from pm_shrinkage._labels import axis
from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.numerics import quiet
from pm_shrinkage.plots import canvas
from pm_shrinkage.plots.empirical import kaplan_meier, turnbull
from pm_shrinkage.posteriors import Posterior
from pm_shrinkage.quantities import LOCATION, Quantile, Reliability

_POINTS = 60
# More marks than this would merge into a thick line.
_MOST_MARKS = 200


@quiet
def plot_reliability(
    exact: Posterior, *, until: float | None = None, prob: float = 0.9, ax: Axes | None = None
) -> Axes:
    """Draw the posterior mean of R(t) and its band, over the Kaplan-Meier estimate.

    Interval data get Turnbull's estimate, dotted where the data do not say when it falls. A test
    given by its totals has neither. Steps that leave the band by far cast doubt on the family.

    Parameters
    ----------
    exact : Posterior
    until : float, optional
        The last time to show. By default, a little past the data.
    prob : float, default 0.9
        The probability of the equal-tailed interval at each time.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> prior = pms.priors.median_matched(pms.Guess(25_000), strength=3)
    >>> ax = pms.plot_reliability(pms.posterior(pms.load_dataset("fans"), prior), until=20_000)
    >>> float(ax.get_xlim()[1])
    20000.0
    """
    test = canvas.as_posterior(exact).test
    prob = _checks.scalar("prob", prob, above=0, below=1)
    last = np.where(np.isinf(test.upper), test.lower, test.upper)[test.counts > 0].max()
    if until is None:
        until = exact.quantile(Quantile(0.9), 0.5) if test.totals or not last else 1.05 * last
    times = _times(exact, _checks.scalar("until", until, above=0))
    curve = Reliability(axis("time", times))
    mean, band = exact.mean(curve), exact.interval(curve, prob)

    ax = canvas.as_axes(ax)
    ax.plot(times, mean, color=canvas.POSTERIOR, linewidth=2, label="Posterior mean")
    label = f"{canvas.percent(prob)} band"
    ax.fill_between(times, *band, color=canvas.POSTERIOR, alpha=0.18, linewidth=0, label=label)
    lowest = float(min(band.min(), mean.min()))
    if not test.totals:
        lowest = min(lowest, _steps(ax, test, min(last, until)))
    if exact.prior.guesses and not exact.family.nuisance:
        life = exact.family.standard_lifetime.at(
            exact.prior.guesses[0].log_theta(exact.family.standard_lifetime)
        )
        ax.plot(times, curve.value(life), color=canvas.GUESS, linestyle="--", label="Guess")
    margin = 0.04 * (1 - lowest) or 0.01
    ax.set(xlim=(times[0], until), ylim=(max(lowest - margin, -margin / 2), 1 + margin))
    ax.set(xlabel="Time", ylabel="Reliability")
    ax.xaxis.set_major_formatter(canvas.tick_label)
    ax.yaxis.set_major_formatter(canvas.tick_label)
    return canvas.finish(ax, **canvas.legend_above(4))


def _times(exact: Posterior, until: float) -> np.ndarray:
    """Return the times to draw, skipping most of a long stretch in which nothing can fail."""
    start = 0.0
    if exact.family.nuisance == LOCATION and (early := exact.quantile(LOCATION, 0.001)) < until:
        start = max(early - 0.2 * (until - early), 0.0)
    # A small shape bends the curve most at its start, and a large one at its end.
    return start + (until - start) * np.sin(np.linspace(0, np.pi / 2, _POINTS)) ** 2


def _steps(ax: Axes, test: LifeTest, last: float) -> float:
    """Draw the estimate from the data alone up to a time, and return its level there."""
    survived = np.isinf(test.upper) & (test.counts > 0)
    timed = np.all((test.lower == test.upper) | survived | (test.counts == 0))
    start, end, level = kaplan_meier(test) if timed else turnbull(test)
    levels = np.r_[1.0, level]
    x, y = np.r_[0, np.column_stack([start, end]).ravel()], np.repeat(levels, 2)
    x = np.r_[x, max(last, x[-1])]
    if not timed:
        ax.plot(x, y, color="0.15", linewidth=1, linestyle=":")
    # A gap in the solid line leaves the dotted one to show.
    gaps = 2 * np.flatnonzero(start < end) + 2
    x, y = np.insert(x, gaps, np.nan), np.insert(y, gaps, np.nan)
    ax.plot(
        x,
        y,
        color="0.15",
        linewidth=1.2,
        marker="" if timed or len(level) > _MOST_MARKS else ".",
        label="Kaplan\N{EN DASH}Meier" if timed else "Turnbull",
    )
    left = np.unique(test.lower[survived])
    if len(left) <= _MOST_MARKS:
        ax.plot(left, levels[np.searchsorted(end, left, side="right")], "|", color="0.15", ms=6)
    return levels[np.searchsorted(start, last, side="right")]
