"""The prior, the likelihood and the exact posterior, with MCMC draws over them."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pm_shrinkage import _checks
from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.numerics import quiet
from pm_shrinkage.plots import canvas, curves
from pm_shrinkage.posteriors import Posterior
from pm_shrinkage.posteriors.distribution import Distribution
from pm_shrinkage.quantities import Quantity, QuantityLike

_BINS = 40


@quiet
def plot_posterior(
    exact: Posterior,
    quantity: QuantityLike = "mean_life",
    idata: Any = None,
    *,
    prob: float = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """Draw the prior, the likelihood and the exact posterior of a quantity.

    The axis is logarithmic, except for a reliability or a location, and densities are measured
    along it, so that area is probability. The likelihood is scaled to the posterior's height, and
    maximised over any second parameter. An improper prior is left out.

    Parameters
    ----------
    exact : Posterior
    quantity : quantity, default "mean_life"
    idata : InferenceData, DataTree or Dataset, optional
        Draws from `sample` or ``pm.sample``, to show as a histogram.
    prob : float, default 0.9
        The probability of the shaded equal-tailed interval.
    ax : Axes, optional

    Returns
    -------
    Axes

    Notes
    -----
    On a log axis the peak is not the mode that `priors.mode_matched` matches. A point mass is an
    arrow. Its probability is in the legend, as is the chance that the quantity is infinite. A
    quantity that was not sampled is computed from the draws of one that was.

    Examples
    --------
    >>> prior = pms.priors.median_matched(pms.Guess(25_000), strength=3)
    >>> pms.plot_posterior(pms.posterior(pms.load_dataset("fans"), prior)).get_xlabel()
    'Mean life'
    """
    [quantity, *more] = canvas.as_posterior(exact).family.quantities([quantity])
    if more:
        raise ValueError(f"quantity must be a single quantity, got {1 + len(more)} of them.")
    interval = exact.interval(quantity, _checks.scalar("prob", prob, above=0, below=1))
    draws = None if idata is None else _draws(idata, exact, quantity)
    guess, scale = canvas.guessed(exact, quantity), curves.scale_of(quantity)
    before, after = curves.prior_and_posterior(exact)
    if not (finite := curves.finite_chance(after, quantity)):
        raise UndefinedError(
            f"{quantity.name} is infinite for every shape that this posterior allows.",
            "Draw 'scale' or a Quantile instead.",
        )
    marks = curves.likeliest(exact, quantity) + ([] if guess is None else [guess])
    edges = curves.cell_edges(before, after, quantity, marks)
    x = scale.value((edges[1:] + edges[:-1]) / 2)
    height = curves.density(after, quantity, edges)
    top = height.max() or 1.0

    ax = canvas.as_axes(ax)
    (canvas.use_log if scale.log else canvas.use_linear)(ax.xaxis)
    ceiling = top
    if before is not None:
        prior = curves.density(before, quantity, edges)
        ax.plot(x, prior, color=canvas.GUESS, linestyle="--", label="Prior")
        ceiling = np.clip(prior.max(), top, 2 * top)
    log_likelihood = curves.log_likelihood(exact, after, quantity, x)
    if np.isfinite(log_likelihood).any():
        label = "Profile likelihood" if exact.family.nuisance else "Likelihood"
        relative = np.exp(log_likelihood - np.nanmax(log_likelihood))
        ax.plot(x, top * relative, color=canvas.DATA, linestyle="-.", label=label)
    ax.plot(x, height, color=canvas.POSTERIOR, linewidth=2, label="Exact posterior")
    ends = np.clip(interval, x[0], x[-1])
    inside = np.r_[ends[0], x[(x > ends[0]) & (x < ends[1])], ends[1]]
    ax.fill_between(
        inside,
        np.interp(inside, x, height),
        color=canvas.POSTERIOR,
        alpha=0.18,
        linewidth=0,
        label=f"{canvas.percent(prob)} interval",
    )
    if draws is not None:
        _histogram(ax, draws, after, quantity, edges)
    _spikes(ax, after, quantity, ceiling)
    if finite < 1:
        label = f"Infinite with probability {1 - finite:.3g}"
        ax.plot(x[-1], 0, ">", color=canvas.POSTERIOR, clip_on=False, label=label)
    canvas.mark_guess(ax, guess)
    ax.set(xlim=scale.value(edges[[0, -1]]), ylim=(0, 1.2 * ceiling), yticks=[])
    ax.set(xlabel=canvas.title(quantity.name), ylabel="Density")
    return canvas.finish(ax, **canvas.legend_above(3))


def _draws(idata: Any, exact: Posterior, quantity: Quantity) -> np.ndarray:
    """Return the draws of the quantity, working them out from the parameters if need be."""
    draws = getattr(idata, "posterior", idata)
    _checks.instance("idata", draws, (xr.Dataset, xr.DataTree), "what pm.sample returns")
    if quantity.name in draws:
        return draws[quantity.name].values.ravel()
    family = exact.family
    other = [family.nuisance.name] if family.nuisance else []
    for name in ("scale", "mean_life", "theta", "rate"):
        if all(key in draws for key in (name, *other)):
            truth = [(family.quantity(key), draws[key].values.ravel()) for key in (name, *other)]
            return np.asarray(quantity.value(family.lifetime(truth)))
    raise ValueError(
        f"idata must hold draws of {quantity.name!r}, or of {' and '.join(['scale', *other])}, "
        f"got the variables {list(draws.data_vars)}."
    )


def _histogram(
    ax: Axes, draws: np.ndarray, after: Distribution, quantity: Quantity, edges: np.ndarray
) -> None:
    scale = curves.scale_of(quantity)
    loose = np.ones(len(draws), dtype=bool)
    for value in curves.point_masses(after, quantity):
        loose &= ~np.isclose(draws, value, rtol=1e-9, atol=0)
    positions = scale.position(draws[loose])
    shown = positions[(positions >= edges[0]) & (positions <= edges[-1])]
    counts, bins = np.histogram(shown, _BINS, None if shown.size else (edges[0], edges[-1]))
    # Draws out of view count in the total, so a sampler that has strayed shows as too low.
    ax.stairs(
        counts / (len(draws) * np.diff(bins)),
        scale.value(bins),
        color="0.2",
        linewidth=0.8,
        label="MCMC draws",
        zorder=3,
    )


def _spikes(ax: Axes, after: Distribution, quantity: Quantity, height: float) -> None:
    for value, mass in curves.point_masses(after, quantity).items():
        ax.plot(
            [value, value],
            [0, 1.08 * height],
            color=canvas.POSTERIOR,
            linewidth=2,
            marker="^",
            markevery=[1],
            clip_on=False,
            label=f"Point mass of {mass:.3g}",
        )
