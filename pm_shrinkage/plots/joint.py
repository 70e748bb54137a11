"""The prior, the likelihood and the posterior of two quantities."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pm_shrinkage.data.rows import Rows
from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.numerics import quiet
from pm_shrinkage.plots import canvas, curves, regions
from pm_shrinkage.plots.regions import Regions
from pm_shrinkage.posteriors import Posterior
from pm_shrinkage.posteriors.outer import Outer
from pm_shrinkage.priors.kernels import Point
from pm_shrinkage.quantities import Quantity, QuantityLike, same

# The view takes in the other regions up to this many times the posterior's width from it.
_REACH = 1.0


@quiet
def plot_joint(
    exact: Posterior, x: QuantityLike, y: QuantityLike, *, ax: Axes | None = None
) -> Axes:
    """Draw the prior, the likelihood and the posterior of two quantities, as contours.

    It shows which way the prior pulls: a guess of life that is too high can buy its way out with
    a smaller shape. An improper prior is left out, and a spike is a line.

    Parameters
    ----------
    exact : Posterior
        In a family whose shape or location is unknown.
    x, y : quantity
        Two different ones, such as ``Quantile(0.1)`` and ``"shape"``.
    ax : Axes, optional

    Returns
    -------
    Axes

    Notes
    -----
    The contours of the prior and the posterior hold 50% and 90% of the probability, where the
    density of the log scale and the log shape, or the location, is highest. Those of the
    likelihood are at 0.5 and 0.1 of its greatest value, which in a large test makes them
    confidence regions of the same levels.

    Examples
    --------
    >>> b10 = pms.Quantile(0.1)
    >>> prior = pms.priors.independent(
    ...     pms.priors.between(1000, 10_000, of=b10), pms.priors.between(0.7, 3, of="shape")
    ... )
    >>> exact = pms.posterior(pms.load_dataset("fans"), prior, pms.families.Weibull())
    >>> pms.plot_joint(exact, b10, "shape").get_ylabel()
    'Shape'
    """
    pair, family = _as_pair(canvas.as_posterior(exact), x, y), exact.family
    before, after = curves.prior_and_posterior(exact)
    assert isinstance(after, Outer)
    assert family.nuisance is not None
    posterior = regions.probable(after, family.nuisance)
    others = {"Likelihood": (regions.likely(Rows.of(exact.test), family), canvas.DATA, "-.")}
    if isinstance(before, Outer) and not any(np.any(where) for where, _ in before.flaws):
        others = {
            "Prior": (regions.probable(before, family.nuisance), canvas.GUESS, "--"),
            **others,
        }
    views = [_view(q, posterior, [each for each, *_ in others.values()]) for q in pair]

    ax = canvas.as_axes(ax, (canvas.SIZE[0], 4.8))
    for axis, quantity in zip((ax.xaxis, ax.yaxis), pair, strict=True):
        (canvas.use_log if curves.scale_of(quantity).log else canvas.use_linear)(axis)
    for label, (each, color, style) in others.items():
        _outline(ax, each, pair, label, color=color, linestyle=style)
    _outline(ax, posterior, pair, "Exact posterior", color=canvas.POSTERIOR, linestyle="-")
    mesh = _mesh(posterior, pair)
    for level in posterior.levels:
        ax.contourf(*mesh, [level, np.inf], colors=[canvas.POSTERIOR], alpha=0.15)
    _spikes(ax, after, pair)
    ax.set(xlim=views[0], ylim=views[1])
    ax.set(xlabel=canvas.title(pair[0].name), ylabel=canvas.title(pair[1].name))
    title = " and ".join(map(canvas.percent, regions.LEVELS[::-1])) + " regions"
    legend = {"title": title, "title_fontsize": "small", "alignment": "left"}
    return canvas.finish(ax, **legend, **canvas.legend_above(4))


def _as_pair(exact: Posterior, x: QuantityLike, y: QuantityLike) -> list[Quantity]:
    if exact.family.nuisance is None:
        raise ValueError(
            f"exact must have two unknown parameters, got one in {exact.family!r}, where each "
            "quantity settles every other. Use plot_posterior, or a family such as Weibull()."
        )
    pair = []
    for name, given in ("x", x), ("y", y):
        [quantity, *more] = exact.family.quantities([exact.family.quantity(given, name)])
        if more:
            raise ValueError(f"{name} must be a single quantity, got {1 + len(more)} of them.")
        pair.append(quantity)
    if same(*pair):
        raise ValueError(f"x and y must be different quantities, got {pair[0].name} for both.")
    return pair


def _values(quantity: Quantity, found: Regions) -> np.ndarray:
    return quantity.value(found.lives) + np.zeros(found.height.shape)


def _mesh(found: Regions, pair: list[Quantity]) -> list[Any]:
    """Return both quantities and the height, which is masked where either is off any axis."""
    values = [np.nan_to_num(_values(quantity, found), nan=np.inf) for quantity in pair]
    hidden = np.maximum(*values) > canvas.FARTHEST
    places = [np.clip(each, 1 / canvas.FARTHEST, canvas.FARTHEST) for each in values]
    return [*places, np.ma.masked_where(hidden | np.isnan(found.height), found.height)]


def _view(quantity: Quantity, posterior: Regions, others: list[Regions]) -> np.ndarray:
    """Return limits that show the whole posterior, and at least the near side of the rest."""
    scale = curves.scale_of(quantity)

    def span(found: Regions, level: int) -> np.ndarray:
        values = _values(quantity, found)[found.height >= found.levels[level]]
        positions = scale.position(values[values < canvas.FARTHEST])
        # A region that runs on to infinity is shown as far as the mesh follows it closely.
        last = 1.0 if positions.size == values.size else 0.8
        return np.quantile(positions, [0, last]) if positions.size else positions

    if not (wanted := span(posterior, 0)).size:
        raise UndefinedError(
            f"{quantity.name} is infinite for nearly every shape that this posterior allows.",
            "Draw 'scale' or a Quantile instead.",
        )
    (low, high), width = wanted, np.ptp(wanted) or 1.0
    for other in others:
        wanted = np.r_[wanted, np.clip(span(other, 0), low - _REACH * width, high + _REACH * width)]
        if (inner := span(other, 1)).size:
            depth = min(np.ptp(inner), width)
            wanted = np.r_[wanted, min(inner[1] - depth, high), max(inner[0] + depth, low)]
    margin = 0.05 * (np.ptp(wanted) or 1.0)
    limits = scale.value(np.array([wanted.min() - margin, wanted.max() + margin]))
    return np.clip(limits, 0, quantity.ceiling)


def _outline(
    ax: Axes, found: Regions, pair: list[Quantity], label: str, color: str, linestyle: str
) -> None:
    mesh = _mesh(found, pair)
    for level, width in zip(found.levels, (1.0, 1.8), strict=True):
        lines = ax.contour(*mesh, [level], colors=[color], linestyles=[linestyle], linewidths=width)
        lines.set_label(f"_{label}")
    ax.plot([], [], color=color, linestyle=linestyle, label=label)


def _spikes(ax: Axes, after: Outer, pair: list[Quantity]) -> None:
    """Draw each point mass of theta as the line that it follows with the second parameter."""
    parts, life = after.given(np.linspace(after.outer_edges[0], after.outer_edges[-1], 200))
    for index, (log_weight, kernel) in enumerate(parts):
        if isinstance(kernel, Point):
            held = np.cumsum(np.exp(log_weight - np.max(log_weight)))
            central = np.abs(held / held[-1] - 0.5) < regions.LEVELS[0] / 2
            line = [(q.value(life.at(kernel.log_theta)) + 0 * held)[central] for q in pair]
            label = f"Point mass of {np.exp(after.log_weights()[index]):.3g}"
            ax.plot(*line, color=canvas.POSTERIOR, linewidth=3.5, label=label)
