"""Choosing an estimator's constant."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from pm_shrinkage import _checks
from pm_shrinkage._errors import UndefinedError
from pm_shrinkage._labels import Grid, Number, axis
from pm_shrinkage.decisions.contest import Contest, own_guess
from pm_shrinkage.estimators.base import Estimator, as_estimator
from pm_shrinkage.estimators.mle import DEFAULT_BASE
from pm_shrinkage.families import EXPONENTIAL, Family
from pm_shrinkage.losses import SQUARED, Loss
from pm_shrinkage.numerics import Array, quiet, take
from pm_shrinkage.plans import Plan
from pm_shrinkage.quantities import Guess, QuantityLike
from pm_shrinkage.risks.grids import DRAWS, Seed


@dataclass(frozen=True)
class Tuning:
    """The result of `tune`."""

    #: The chosen constant.
    constant: float
    #: Its efficiency over the baseline when the guess is right.
    efficiency: float
    #: Its least efficiency while the guess is within the factor.
    worst: float
    #: Its greatest regret there: its risk less the best constant's, over the baseline's.
    regret: float
    #: The estimator with that constant.
    estimator: Estimator = field(repr=False)
    #: The `risk` of ``"estimator"`` and ``"baseline"`` across those true values.
    curve: xr.Dataset = field(repr=False)


def _least(values: np.ndarray) -> Array:
    """Return the least along the first axis of evenly spaced values, refined by a parabola."""
    best = np.argmin(values, axis=0)
    inner = np.clip(best, 1, len(values) - 2)
    left, middle, right = (take(values, inner + step) for step in (-1, 0, 1))
    dip = (right - left) ** 2 / (8 * (left - 2 * middle + right))
    return values.min(axis=0) - np.where((best == inner) & np.isfinite(dip), dip, 0.0)


@quiet
def tune(
    make: Callable[[Number], Estimator],
    plan: Plan,
    quantity: QuantityLike,
    *,
    bounds: tuple[float, float],
    factor: float,
    floor: float | None = None,
    criterion: str = "efficiency",
    baseline: Estimator = DEFAULT_BASE,
    family: Family = EXPONENTIAL,
    loss: Loss = SQUARED,
    guess: Guess | None = None,
    others: Mapping[Any, Number] | None = None,
    method: str = "auto",
    draws: int = DRAWS,
    random_seed: Seed = 0,
) -> Tuning:
    """Choose an estimator's constant, such as a strength, k or alpha.

    Parameters
    ----------
    make : callable
        Takes the constant, which may be an `axis`, and returns the estimator.
    plan : plan
    quantity : quantity
        What is estimated.
    bounds : (float, float)
        The least and greatest constant to consider.
    factor : float
        How wrong the guess could be, either way. Above 1. For a reliability it applies to theta.
    floor : float, optional
        The worst efficiency over the baseline to accept anywhere within that factor.
    criterion : {"efficiency", "minimax_regret"}
        Among the constants that meet the floor, take the one that is best at the guess, which
        needs a floor, or the one whose greatest regret is least.
    baseline, family, loss, guess, others, method, draws, random_seed
        As in `safe_range`.

    Returns
    -------
    Tuning
        With the ``constant``, its ``efficiency`` at the guess, its ``worst`` efficiency and
        greatest ``regret`` within the factor, the ``estimator``, and its risk ``curve``.

    Raises
    ------
    UndefinedError
        If no constant meets the floor.

    Examples
    --------
    >>> def bayes(strength):
    ...     return pms.estimators.Bayes(pms.priors.mean_matched(pms.Guess(1000), strength))
    >>> plan = pms.plans.TypeII(20, 6)
    >>> tuned = pms.tune(bayes, plan, "mean_life", bounds=(1.1, 50), factor=3, floor=0.8)
    >>> round(tuned.constant, 3), round(tuned.efficiency, 3), round(tuned.worst, 3)
    (2.04, 1.377, 0.8)
    """
    _checks.instance("make", make, Callable, "a function from the constant to an estimator")  # type: ignore[arg-type]
    if np.shape(bounds) != (2,):
        raise TypeError(f"bounds must be a pair (least, greatest), got {bounds!r}.")
    low, high = (_checks.scalar("bounds", end) for end in bounds)
    _checks.ordered("the first of bounds", low, "the second", high, strict=True)
    reach = np.log(_checks.scalar("factor", factor, above=1))
    by_regret = (
        _checks.choice("criterion", criterion, ("efficiency", "minimax_regret")) != "efficiency"
    )
    if floor is None and not by_regret:
        raise ValueError("floor must be given for criterion='efficiency', such as 0.8, got None.")
    floor = 0.0 if floor is None else _checks.scalar("floor", floor, above=0)
    example = as_estimator("the result of make", make(low))
    guess = own_guess(example, guess)
    contest = Contest(
        guess, plan, quantity, baseline, family, loss, others, method, draws, random_seed
    )
    if dims := Grid(example, contest.specs).dims:
        raise TypeError(
            f"tune needs single numbers apart from the constant, got the axis {dims[0]!r}."
        )

    if guess.value == 0:
        raise ValueError("guess must be above 0 for a factor to say how wrong it is, got 0.")
    life = contest.life(Grid(), 0.0)
    if not guess.quantity.free:
        power = guess.quantity.power(life)
        reach /= life.v * (np.abs(power.s) if power else 1)
    at_guess = contest.at(example, Grid(), np.zeros(1))
    slow = at_guess["simulated"] or at_guess["nested"]
    offsets = np.linspace(-reach, reach, 17 if slow else 161)

    def relative_risks(constants: np.ndarray) -> tuple[Array, Array]:
        """Return the efficiency, and the risk in units of the baseline's where that is finite."""
        estimator = make(xr.DataArray(constants, dims="constant"))
        grid = Grid(estimator, xr.DataArray(constants, dims="constant"))
        found = contest.at(estimator, grid, offsets[:, None])
        efficiency = np.where(np.isnan(found["efficiency"]), 0.0, found["efficiency"])
        return efficiency, np.where(np.isinf(found["baseline"]), found["risk"], 1 / efficiency)

    spaced = np.geomspace if low > 0 and high > 10 * low else np.linspace
    constants = spaced(low, high, 13 if slow else 65)
    efficiency, relative = relative_risks(constants)
    envelope = _least(relative.T)[:, None]
    for zoom in range(4 if slow else 9):
        if zoom:
            efficiency, relative = relative_risks(constants)
        worst, regret = _least(efficiency), -_least(envelope - relative)
        cost = regret if by_regret else relative[len(offsets) // 2]
        meets = worst >= floor * (1 - 1e-12)
        best = (
            np.where(meets, np.nan_to_num(cost, nan=np.inf), np.inf).argmin()
            if meets.any()
            else worst.argmax()
        )
        chosen = float(constants[best])
        nearby = constants[max(best - 1, 0)], chosen, constants[min(best + 1, len(constants) - 1)]
        constants = np.unique([np.linspace(*nearby[:2], 5), np.linspace(*nearby[1:], 5)])
    if not meets[best]:
        raise UndefinedError(
            f"no constant from {low:g} to {high:g} keeps the efficiency at {floor:g} or more "
            f"within a factor of {factor:g}: the best, {chosen:.4g}, keeps {worst[best]:.4g}. "
            "Lower the floor or the factor, or widen the bounds."
        )
    name = guess.quantity.name
    truths = guess.quantity.value(contest.life(Grid(), offsets))
    curve = contest.risks(make(chosen), {guess.of: axis(name, np.sort(truths))})
    at_guess = efficiency[len(offsets) // 2, best]
    return Tuning(
        chosen, float(at_guess), float(worst[best]), float(regret[best]), make(chosen), curve
    )
