"""The reliability curve and its band, over the estimate from the data alone."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from pm_shrinkage import _checks
from pm_shrinkage.numerics import quiet
from pm_shrinkage.plots import canvas
from pm_shrinkage.plots.band import reliability_mean, reliability_quantiles
from pm_shrinkage.plots.empirical import Estimate, estimates
from pm_shrinkage.posteriors import Posterior
from pm_shrinkage.quantities import LOCATION, Quantile

_POINTS = 60
# More marks than this would merge into a thick line.
_MOST_MARKS = 200


@quiet
def plot_reliability(
    exact: Posterior, *, until: float | None = None, prob: float = 0.9, ax: Axes | None = None
) -> Axes:
    """Draw the posterior mean of R(t) and its band, over the Kaplan-Meier estimate.

    Interval data get Turnbull's estimate, dotted where the data do not say when it falls. A test
    given by its totals has neither. Both respect late entry. Steps that leave the band by far cast
    doubt on the family.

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

    Notes
    -----
    The dashed line is R(t) if the guess is right, in a family where the guess settles it.

    If every unit entered late, the data tell only of survival from the first entry age on. That
    estimate is then drawn in grey, and again in black with the posterior's survival to that age,
    which is the one to compare with the line. If all the units at risk fail before others enter,
    only the stretch of ages with the most failures is drawn.

    With an unknown shape the band comes from 101 fixed shapes, which is enough for a picture. For a
    figure to quote, ask `Posterior.interval`. The band and the steps of `plot_probability` are made
    in the same way.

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
    mean = reliability_mean(exact, times)
    band = reliability_quantiles(exact, times, [(1 - prob) / 2, (1 + prob) / 2])

    ax = canvas.as_axes(ax)
    ax.plot(times, mean, color=canvas.POSTERIOR, linewidth=2, label="Posterior mean")
    label = f"{canvas.percent(prob)} band"
    ax.fill_between(times, *band, color=canvas.POSTERIOR, alpha=0.18, linewidth=0, label=label)
    lowest = float(min(band.min(), mean.min()))
    found = estimates(exact)
    for each in found:
        color = "0.15" if each is found[-1] else "0.65"
        lowest = min(lowest, _steps(ax, each, min(last, until), color))
    if life := canvas.guessed_life(exact):
        guess = np.exp(life.log_survival(times))
        ax.plot(times, guess, color=canvas.GUESS, linestyle="--", label="Guess")
    margin = 0.04 * (1 - lowest) or 0.01
    ax.set(xlim=(times[0], until), ylim=(max(lowest - margin, -margin / 2), 1 + margin))
    ax.set(xlabel="Time", ylabel="Reliability")
    ax.xaxis.set_major_formatter(canvas.tick_label)
    ax.yaxis.set_major_formatter(canvas.tick_label)
    return canvas.finish(ax, **canvas.legend_above(4 if len(found) < 2 else 2))


def _times(exact: Posterior, until: float) -> np.ndarray:
    """Return the times to draw, skipping most of a long stretch in which nothing can fail."""
    start = 0.0
    if exact.family.nuisance == LOCATION and (early := exact.quantile(LOCATION, 0.001)) < until:
        start = max(early - 0.2 * (until - early), 0.0)
    # A small shape bends the curve most at its start, and a large one at its end.
    return start + (until - start) * np.sin(np.linspace(0, np.pi / 2, _POINTS)) ** 2


def _steps(ax: Axes, estimate: Estimate, last: float, color: str) -> float:
    """Draw an estimate from the data up to a time, and return its level there."""
    start, end, level = estimate.drops
    timed, levels = np.array_equal(start, end), np.r_[estimate.top, level]
    x, y = np.r_[estimate.since, np.column_stack([start, end]).ravel()], np.repeat(levels, 2)
    x = np.r_[x, max(last, x[-1])]
    if not timed:
        ax.plot(x, y, color=color, linewidth=1, linestyle=":")
    # A gap in the solid line leaves the dotted one to show.
    gaps = 2 * np.flatnonzero(start < end) + 2
    x, y = np.insert(x, gaps, np.nan), np.insert(y, gaps, np.nan)
    ax.plot(
        x,
        y,
        color=color,
        linewidth=1.2,
        marker="" if timed or len(level) > _MOST_MARKS else ".",
        label=estimate.label,
    )
    left = np.unique(estimate.test.lower[np.isinf(estimate.test.upper)])
    if len(left) <= _MOST_MARKS:
        ax.plot(left, levels[np.searchsorted(end, left, side="right")], "|", color=color, ms=6)
    return levels[np.searchsorted(start, last, side="right")]
