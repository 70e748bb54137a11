"""Choosing an estimator's constant."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pm_shrinkage import _checks
from pm_shrinkage._labels import Block, Grid, Number, axis
from pm_shrinkage.decisions.comparison import RiskComparison, own_guess
from pm_shrinkage.estimators.base import Estimator, as_estimator
from pm_shrinkage.estimators.mle import DEFAULT_BASE
from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.families import EXPONENTIAL, Family
from pm_shrinkage.losses import SQUARED, Loss
from pm_shrinkage.numerics import lead, quiet, take
from pm_shrinkage.plans import Plan
from pm_shrinkage.quantities import Guess, QuantityLike, Reliability
from pm_shrinkage.risks.grids import DRAWS, Seed


class _Resolution(NamedTuple):
    """How many truths and constants a search tries, and how many times it narrows the constants."""

    #: Odd, so that the middle one is the guess.
    truths: int
    constants: int
    zooms: int


_FINE, _COARSE = _Resolution(161, 65, 9), _Resolution(17, 13, 4)
# An efficiency within this share of the floor meets it.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Tuning:
    """The result of `tune`."""

    #: The chosen constant.
    constant: Number
    #: Its efficiency over the baseline when the guess is right.
    efficiency: Number
    #: Its least efficiency while the guess is within the factor.
    worst: Number
    #: Its greatest regret there: its risk less the best constant's, over the baseline's.
    regret: Number
    #: The estimator with that constant.
    estimator: Estimator = field(repr=False)
    #: The `risk` of ``"estimator"`` and ``"baseline"`` across those true values.
    curve: xr.Dataset = field(repr=False)


def _least(values: np.ndarray) -> np.ndarray:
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
        How wrong the guess could be, either way. Above 1. For a reliability it applies to theta,
        or to -log R in a family that has no theta.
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
        greatest ``regret`` within the factor, the ``estimator``, and its risk ``curve``. An axis in
        the estimator, plan, quantity or loss gives a constant for each of its values.

    Raises
    ------
    UndefinedError
        If no constant meets the floor.

    See Also
    --------
    estimators.Optimal : The best of all estimators, not only of one family of them.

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
    factor = _checks.scalar("factor", factor, above=1)
    by_regret = (
        _checks.choice("criterion", criterion, ("efficiency", "minimax_regret")) != "efficiency"
    )
    if floor is None and not by_regret:
        raise ValueError("floor must be given for criterion='efficiency', such as 0.8, got None.")
    floor = 0.0 if floor is None else _checks.scalar("floor", floor, above=0)
    example = as_estimator("the result of make", make(low))
    if guess is None:
        first, last = (own_guess(one, None) for one in (example, make(high)))
        if repr(first) != repr(last):
            raise ValueError(
                "guess must be passed when the constant moves the estimator's own, got "
                f"{first!r} at {low:g} and {last!r} at {high:g}."
            )
    guess = own_guess(example, guess)
    if np.any(guess.value == 0):
        raise ValueError("guess must be above 0 for a factor to say how wrong it is, got 0.")
    arguments = guess, plan, quantity, baseline, family, loss, others, method, draws
    seed = _checks.whole_seed(random_seed)
    comparison = RiskComparison(*arguments, seed)
    grid = Grid(example, comparison.specs)
    at_guess = comparison.at(example, grid, lead([0.0], len(grid.dims)))
    search = _Search((low, high), factor, floor, by_regret, _COARSE if at_guess.slow else _FINE)

    def made(block: Block, constant: Number) -> Estimator:
        return grid.pick(make(constant), block)

    cells = [
        search.run(partial(made, block), RiskComparison(*grid.pick(arguments, block), seed))
        for block in grid.blocks(1)
    ]
    constant, *merits = (grid.wrap(np.reshape(each, grid.shape)) for each in np.transpose(cells))
    estimator = make(constant)
    curve = comparison.risks(estimator, {guess.of: search.truths(comparison, grid)})
    return Tuning(constant, merits[0], merits[1], merits[2], estimator, curve)


@dataclass(frozen=True)
class _Search:
    """A grid of constants against a grid of truths, which zooms in on the best constant."""

    bounds: tuple[float, float]
    factor: float
    floor: float
    by_regret: bool
    resolution: _Resolution

    def offsets(self, comparison: RiskComparison, grid: Grid) -> np.ndarray:
        """Return offsets for factors evenly spaced in logs, in front of the grid's axes."""
        shares = lead(np.linspace(-1, 1, self.resolution.truths), len(grid.dims))
        logs, guessed = shares * np.log(self.factor), grid.bind(comparison.guess.quantity)
        if guessed.independent_of_theta:
            return logs
        life = comparison.life(grid, 0.0)
        if power := guessed.power(life):
            return logs / (life.v * np.abs(power.s))
        if isinstance(guessed, Reliability) and comparison.family.has_theta:
            return logs / life.v
        log_theta = guessed.solve_equivalent(guessed.equivalent(life) + logs, life)
        if not np.all(np.isfinite(log_theta)):
            raise UndefinedError(
                f"{comparison.family!r} cannot have every {guessed.name} within a factor of "
                f"{self.factor:g} of the guess.",
                "Lower the factor, or guess the scale or a Quantile.",
            )
        return np.asarray((log_theta - life.log_theta) / life.v)

    def truths(self, comparison: RiskComparison, grid: Grid) -> xr.DataArray:
        """Return the true values: along their own axis, or along "factor" if they vary by cell."""
        guessed = comparison.guess.quantity
        lives = comparison.life(grid, self.offsets(comparison, grid))
        values = np.asarray(grid.bind(guessed).value(lives))
        if values[0].size == 1:
            return axis(guessed.name, np.sort(values.ravel()))
        along = axis("factor", np.geomspace(1 / self.factor, self.factor, len(values)))
        values = values if guessed.rising else values[::-1]
        return Grid(along, last=grid).wrap(values)

    def run(self, make: Callable[[Number], Estimator], comparison: RiskComparison) -> list[float]:
        """Return one cell's constant, its efficiency at the guess and at worst, and its regret."""
        (low, high), offsets = self.bounds, self.offsets(comparison, Grid())
        middle = len(offsets) // 2

        def relative_risks(constants: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """Return the efficiency, and the risk over the baseline's where that is finite."""
            labelled = xr.DataArray(constants, dims="constant")
            estimator = make(labelled)
            found = comparison.at(estimator, Grid(estimator, labelled), offsets[:, None])
            efficiency = np.where(np.isnan(found.efficiency), 0.0, found.efficiency)
            return efficiency, np.where(np.isinf(found.baseline_risk), found.risk, 1 / efficiency)

        spaced = np.geomspace if low > 0 and high > 10 * low else np.linspace
        constants = spaced(low, high, self.resolution.constants)
        efficiency, relative = relative_risks(constants)
        envelope = _least(relative.T)[:, None]
        for zoom in range(self.resolution.zooms):
            if zoom:
                efficiency, relative = relative_risks(constants)
            worst, regret = _least(efficiency), -_least(envelope - relative)
            cost = np.nan_to_num(regret if self.by_regret else relative[middle], nan=np.inf)
            meets = worst >= self.floor * (1 - _ROUNDING)
            best = np.where(meets, cost, np.inf).argmin() if meets.any() else worst.argmax()
            below, chosen, above = constants.take([best - 1, best, best + 1], mode="clip")
            constants = np.unique([np.linspace(below, chosen, 5), np.linspace(chosen, above, 5)])
        if not meets[best]:
            raise UndefinedError(
                f"no constant from {low:g} to {high:g} keeps the efficiency at {self.floor:g} or "
                f"more within a factor of {self.factor:g} under {comparison.plan!r:.80}: the best, "
                f"{chosen:.4g}, keeps {worst[best]:.4g}.",
                "Lower the floor or the factor, or widen the bounds.",
            )
        return [chosen, efficiency[middle, best], worst[best], regret[best]]
