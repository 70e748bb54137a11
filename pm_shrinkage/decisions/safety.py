"""The true values for which a guess helps."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage._labels import Grid, Number
from pm_shrinkage.decisions.comparison import RiskComparison, borrowed_guess, own_guess
from pm_shrinkage.estimators.base import Estimator, as_estimator
from pm_shrinkage.estimators.mle import DEFAULT_BASE
from pm_shrinkage.exceptions import ApproximationWarning, NoisyRiskWarning, UndefinedError
from pm_shrinkage.families import EXPONENTIAL, Family
from pm_shrinkage.losses import SQUARED, Loss
from pm_shrinkage.numerics import lead, quiet, take
from pm_shrinkage.numerics.roots import find_root
from pm_shrinkage.plans import Plan
from pm_shrinkage.quantities import LOCATION, Guess, QuantityLike
from pm_shrinkage.risks.grids import DRAWS, Seed

# A side with no crossing within this factor of the guess is taken to have none.
_FARTHEST = np.log(1e8)
# An efficiency this close to 1 is a tie, not a win or a loss.
_TIE = 1e-9
# A simulated efficiency whose standard error is more than this share of it settles nothing.
_NOISE = 0.15
# The search starts at this offset from the guess, and takes fewer steps where risks are slow.
_NEAREST, _STEPS, _FEWER_STEPS = 1e-3, 96, 24
# How closely an end's offset is found. A simulated one is far less certain than this anyway.
_TOLERANCE, _SIMULATED_TOLERANCE = 1e-11, 1e-4


class SafeRange(NamedTuple):
    """The true values between which an estimator beats the baseline: NaN if there are none."""

    low: Number
    high: Number

    @property
    def empty(self) -> Number:
        """Whether the estimator fails to beat the baseline even when the guess is right."""
        return self.low != self.low

    def __repr__(self) -> str:
        if np.all(self.empty):
            return "SafeRange(empty: no better than the baseline even when the guess is right)"
        return f"SafeRange(low={self.low!r}, high={self.high!r})"


@quiet
def safe_range(
    estimator: Estimator,
    plan: Plan,
    quantity: QuantityLike,
    baseline: Estimator = DEFAULT_BASE,
    family: Family = EXPONENTIAL,
    loss: Loss = SQUARED,
    *,
    of: QuantityLike | None = None,
    guess: Guess | None = None,
    others: Mapping[Any, Number] | None = None,
    method: str = "auto",
    draws: int = DRAWS,
    random_seed: Seed = 0,
) -> SafeRange:
    """Return the range of true values around the guess in which an estimator has the lower risk.

    Parameters
    ----------
    estimator : estimator
    plan : plan
    quantity : quantity
        What is estimated.
    baseline : estimator, default MLE()
    family : family, default Exponential()
    loss : loss, default Squared()
    of : quantity, optional
        The quantity whose true values are reported, if not the estimated one.
    guess : Guess, optional
        Where to start, if the estimator does not hold exactly one guess. A prior from an earlier
        test or from lots starts at its median.
    others : mapping, optional
        For a family with two unknowns, the true value of the one that is not guessed.
    method, draws, random_seed
        As in `risk`.

    Returns
    -------
    (low, high)
        An end with no crossing within a factor of 1e8 of the guess is the limit of the
        quantity's range, such as 0 or ``inf``. If the estimator does not win at the guess,
        ``.empty`` is true and both ends are NaN. It warns if a simulation is too noisy to tell.

    See Also
    --------
    tune : Chooses a constant from how wrong the guess could be.
    coverage : A bound can mislead even where the estimate is safe.

    Examples
    --------
    >>> bayes = pms.estimators.Bayes(pms.priors.mean_matched(pms.Guess(1000), strength=3))
    >>> pms.safe_range(bayes, pms.plans.TypeII(20, 6), "mean_life")
    SafeRange(low=480.7406..., high=inf)
    """
    estimator = as_estimator("estimator", estimator)
    guess = own_guess(estimator, borrowed_guess(estimator, family) if guess is None else guess)
    comparison = RiskComparison(
        guess, plan, quantity, baseline, family, loss, others, method, draws, random_seed
    )
    comparison.location_can_leave_zero = guess.quantity == LOCATION
    reported = comparison.quantity if of is None else family.quantity(of, "of")
    if reported.independent_of_theta and reported != guess.quantity:
        raise ValueError(f"of must change when the guess is wrong, got {reported!r}. Pass `of`.")
    grid = Grid(estimator, comparison.specs, reported)
    ndim = len(grid.dims)
    if np.any(grid.bind(reported).log_value(comparison.life(grid, 0.0)) == np.inf):
        raise UndefinedError(
            f"the true {reported.name} is infinite for {family!r} at this shape.",
            "Use the scale or a Quantile.",
        )
    at_guess = comparison.at(estimator, grid, lead([0.0], ndim))
    if at_guess.undefined.any():
        raise UndefinedError(
            "no sample gives both estimators a value when the guess is right, so they cannot be "
            "compared.",
            "Use a plan that sees failures, more draws, or another baseline.",
        )
    wins = at_guess.efficiency[0] > 1 + _TIE
    sides = lead([-1.0, 1.0], ndim)

    def log_efficiency(distance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return it on both sides, and where no sample gives both estimators a value."""
        offsets = np.broadcast_to(distance * sides, (len(distance), 2, *grid.shape))
        found = comparison.at(estimator, grid, offsets.reshape(-1, *grid.shape))
        # An infinite risk beats nothing.
        value = np.where(np.isinf(found.risk), -np.inf, np.log(found.efficiency))
        return value.reshape(offsets.shape), found.undefined.reshape(offsets.shape)

    # Walk outward a stretch at a time, since most ranges end early and far cells can be slow.
    steps = np.geomspace(_NEAREST, _FARTHEST, _FEWER_STEPS if at_guess.slow else _STEPS)
    # For each side and cell, `inner` is the last distance that wins and `outer` the first that
    # loses. A side is `open_ended` until it loses, and `cut_short` if the risks run out first.
    inner, outer = np.zeros((2, 2, *grid.shape))
    open_ended, cut_short = wins & (sides != 0), np.False_
    for stretch in np.split(steps, [len(steps) * 3 // 4, len(steps) * 7 // 8]):
        if not open_ended.any():
            break
        values, undefined = log_efficiency(lead(stretch, ndim + 1))
        ended = undefined | (values < -_TIE)
        first = np.where(ended.any(axis=0), ended.argmax(axis=0), len(stretch))
        inner = np.where(open_ended & (first > 0), stretch[first - 1], inner)
        last = np.minimum(first, len(stretch) - 1)
        outer = np.where(open_ended, np.where(take(undefined, last), inner, stretch[last]), outer)
        cut_short = cut_short | (open_ended & take(undefined, last))
        open_ended = open_ended & (first == len(stretch))
    if np.any(cut_short):
        _checks.warn(
            "The safe range may go further: it stops where the true life is so long or short that "
            "no simulated test gives both estimators a value, or the loss overflows.",
            ApproximationWarning,
        )
    distance = find_root(
        lambda x: -log_efficiency(np.expand_dims(x, 0))[0][0],
        inner,
        outer - inner,
        lowest=0.0,
        highest=outer,
        tolerance=_SIMULATED_TOLERANCE if at_guess.simulated else _TOLERANCE,
    )
    if at_guess.simulated:
        at_ends = comparison.at(
            estimator, grid, sides * distance * (wins & ~open_ended & ~cut_short)
        )
        unsure = np.abs(at_guess.efficiency - 1) < 2 * at_guess.error
        noisy = [at.error > _NOISE * at.efficiency for at in (at_guess, at_ends)]
        if np.any(wins & np.isinf(at_guess.baseline_risk)):
            _checks.warn(
                "Rare wild estimates give the baseline an infinite risk, which any finite risk "
                "beats, so this range says nothing of the guess. Judge a reliability instead.",
                NoisyRiskWarning,
            )
        elif np.any(unsure | noisy[0] | noisy[1]):
            _checks.warn(
                "The simulated efficiency is too noisy to give a safe range. Use more draws, or a "
                "quantity with lighter tails.",
                NoisyRiskWarning,
            )
    bound = grid.bind(reported)
    ends = bound.value(comparison.life(grid, sides * distance)) + np.zeros(distance.shape)
    rising = (bound.rising or bound.independent_of_theta) == (sides > 0)
    least = bound.shift(comparison.life(grid, 0.0)) * (not guess.quantity.independent_of_theta)
    ends = np.sort(np.where(open_ended, np.where(rising, bound.ceiling, least), ends), axis=0)
    return SafeRange(*(grid.wrap(np.where(wins, end, np.nan)) for end in ends))
