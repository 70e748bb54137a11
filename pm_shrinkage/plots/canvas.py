"""What the pictures share: axes, colours, labels and ticks."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from pm_shrinkage import _checks
from pm_shrinkage._labels import Grid
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.posteriors import Posterior
from pm_shrinkage.quantities import Quantity, same

# Colours of the user's own cycle, so that a style sheet applies.
POSTERIOR, GUESS, DATA, NEUTRAL = "C0", "C1", "C2", "0.45"
SIZE = (6.8, 4.0)
# A very weak prior reaches past any float. An axis stops here, which leaves room for margins.
FARTHEST = 1e100

_TITLES = {
    r"reliability\((.*), age=(.*)\)": r"Reliability for \1 more, at age \2",
    r"remaining_life\((.*)\)": r"Mean remaining life at age \1",
    r"reliability\((.*)\)": r"Reliability R(\1)",
    r"hazard\((.*)\)": r"Hazard h(\1)",
    r"quantile\(0\.1\)": "B10 life",
    r"quantile\((.*)\)": r"Life quantile (\1)",
    "mean_life": "Mean life",
    "(rate|theta|scale|location|shape|time|risk|bias|efficiency|coverage)": r"\1",
}


def new_figure(size: tuple[float, float]) -> Figure:
    """Return a figure that pyplot knows of, so that a notebook or ``plt.show`` displays it."""
    # Those who bring their own axes need no backend.
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def as_axes(ax: Any, size: tuple[float, float] = SIZE) -> Axes:
    """Check an `ax` argument, or make new axes."""
    if ax is None:
        return new_figure(size).subplots()
    return _checks.instance("ax", ax, Axes, "Matplotlib axes")


def as_posterior(exact: Any) -> Posterior:
    """Check an `exact` argument, which must be one posterior."""
    _checks.instance("exact", exact, Posterior, "a posterior from pms.posterior")
    if dims := Grid(exact.prior).dims:
        raise ValueError(
            f"exact must come from a prior without labels, got the dimensions {dims}. "
            "Draw one posterior at a time."
        )
    return exact


def guessed_life(exact: Posterior) -> Lifetime | None:
    """Return the lives that the prior's guess describes, where it settles them."""
    if not exact.prior.guesses or exact.family.nuisance:
        return None
    life = exact.family.standard_lifetime
    return life.at(exact.prior.guesses[0].log_theta(life))


def guessed(exact: Posterior, quantity: Quantity) -> float | None:
    """Return the quantity's value if the prior's guess is right, where that settles it."""
    stated = [guess.value for guess in exact.prior.guesses if same(guess.quantity, quantity)]
    if stated:
        return stated[0]
    life = guessed_life(exact)
    value = float(quantity.value(life)) if life else np.inf
    return value if value < np.inf else None


def mark_guess(ax: Axes, value: float | None, label: str | None = "Guess") -> None:
    """Draw a vertical line at the guess, if there is one."""
    if value is not None:
        ax.axvline(value, color=NEUTRAL, linestyle=":", linewidth=1.3, label=label)


def plain(text: object) -> str:
    """Keep a user's text from being read as mathtext."""
    return str(text).replace("$", r"\$")


def title(name: object) -> str:
    """Word the name of a quantity or a dimension for an axis."""
    for pattern, words in _TITLES.items():
        if found := re.fullmatch(pattern, str(name)):
            text = found.expand(words)
            return plain(text[0].upper() + text[1:])
    return plain(name)


def percent(prob: float) -> str:
    """Write a probability for a legend."""
    return f"{100 * prob:.6g}%"


class _RoundLogTicks(ticker.LogLocator):
    """A handful of round ticks on a log axis, however narrow or wide it is."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        vmin, vmax = sorted((vmin, vmax))
        decades = np.log10(vmax) - np.log10(vmin)
        # Matplotlib reckons on shorter labels than numbers written in full.
        room = int(np.clip(self.axis.get_tick_space() * 0.6, 3, 6))  # type: ignore[union-attr]
        if decades < 0.8:
            # Even steps crowd together toward the top of a log axis, where some must then go.
            kept: list[float] = []
            for tick in ticker.MaxNLocator(room, steps=[1, 2, 5, 10]).tick_values(vmin, vmax)[::-1]:
                if vmin <= tick <= vmax and (
                    not kept or np.log10(kept[-1] / tick) > 0.6 * decades / room
                ):
                    kept.append(tick)
            return np.array(kept[::-1])
        multiples = (1, 2, 5) if 3 * decades < room else (1, 3) if 2 * decades < room else (1,)
        return ticker.LogLocator(subs=multiples, numticks=room + 1).tick_values(vmin, vmax)


def tick_label(value: float, _: object = None) -> str:
    """Write a number in full where that is short, and otherwise with an exponent."""
    if value == 0 or 1e-3 <= abs(value) < 1e6:
        return f"{value:,.14g}"
    digits, exponent = f"{value:.9e}".split("e")
    return f"{float(digits):.10g}e{int(exponent)}"


def use_linear(axis: Axis, *, integer: bool = False) -> None:
    """Give a linear axis a few ticks with plain numbers, and no offset."""
    axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10], integer=integer))
    axis.set_major_formatter(tick_label)


def use_log(axis: Axis) -> None:
    """Put an axis on a log scale with plain numbers."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
    axis.set_major_locator(_RoundLogTicks())
    axis.set_major_formatter(tick_label)
    axis.set_minor_formatter(ticker.NullFormatter())


def spans_decades(values: np.ndarray, ratio: float) -> bool:
    """Say whether the finite values are positive and spread by more than this ratio."""
    finite = values[np.isfinite(values)]
    return bool(finite.size and finite.min() > 0 and finite.max() > ratio * finite.min())


def finish(ax: Axes, **legend: Any) -> Axes:
    """Lighten the frame and add the legend."""
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small", **legend)
    return ax


def legend_above(columns: int) -> dict[str, Any]:
    """Return the arguments that put a legend where it can hide nothing."""
    return {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": columns, "borderaxespad": 0.2}


def fit_scale(axis: Axis, places: np.ndarray) -> None:
    """Use a log scale if a sorted coordinate is more evenly spaced on one."""
    if len(places) > 2 and spans_decades(places, 3):
        linear, log = (np.ptp(np.diff(at)) / np.ptp(at) for at in (places, np.log(places)))
        if log < linear:
            use_log(axis)
            return
    use_linear(axis, integer=places.dtype.kind in "iu")


def measure(values: xr.DataArray) -> str:
    """Word what a grid holds."""
    words, attrs = title(values.name or ""), values.attrs
    if values.name == "efficiency" and "baseline" in attrs:
        return f"{words} relative to {plain(attrs['baseline'])}"
    return f"{words} for {plain(attrs['quantity'])}" if "quantity" in attrs else words
