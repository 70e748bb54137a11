"""An estimator against a baseline, as the truth moves away from the guess."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pm_shrinkage import _checks
from pm_shrinkage._labels import Grid, Number, members
from pm_shrinkage.data.rows import Rows
from pm_shrinkage.estimators.base import Estimator, as_estimator
from pm_shrinkage.exceptions import UndefinedRiskWarning
from pm_shrinkage.families import Family, as_family
from pm_shrinkage.losses import Loss
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.plans import Plan
from pm_shrinkage.posteriors.choice import distribution
from pm_shrinkage.priors.base import Borrowed, Prior, as_prior
from pm_shrinkage.quantities import SCALE, Guess, Quantity, QuantityLike
from pm_shrinkage.risks import risk
from pm_shrinkage.risks.grids import Seed
from pm_shrinkage.risks.problem import ratio
from pm_shrinkage.risks.study import PAIRED


def borrowed_guess(estimator: Estimator, family: Family) -> Guess | None:
    """Return the median scale of the prior that an estimator has from other tests, if any."""
    found = [member for member in members(estimator) if isinstance(member, Prior)]
    if not any(isinstance(prior, Borrowed) for prior in members(found[:1])):
        return None
    grid = Grid(as_prior(found[0], as_family(family)))
    before = distribution(Rows(), grid.bind(found[0]), family)
    if any(np.any(where) for where, _ in before.flaws):
        return None
    return Guess(grid.wrap(before.quantile(SCALE, 0.5, 0.5)), of="scale")


def own_guess(estimator: Estimator, guess: Guess | None) -> Guess:
    """Return the guess that was passed, or else the one that the estimator holds.

    A prior that states a range holds its median. The guess only places the truths that are tried:
    the estimator is never changed through it.
    """
    if guess is not None:
        return _checks.instance("guess", guess, Guess, "a Guess")
    found = {repr(member): member for member in members(estimator) if isinstance(member, Guess)}
    if len(found) != 1:
        raise ValueError(
            f"guess must be passed unless the estimator holds exactly one, got {len(found)} in "
            f"{estimator!r}."
        )
    return found.popitem()[1]


class Outcome(NamedTuple):
    """An estimator against the baseline. Each array has an axis of offsets before the grid's."""

    efficiency: np.ndarray
    #: The error of the efficiency.
    error: np.ndarray
    risk: np.ndarray
    baseline_risk: np.ndarray
    simulated: bool
    double_integral: bool

    @property
    def undefined(self) -> np.ndarray:
        """Where either risk has no value."""
        return np.isnan(self.risk) | np.isnan(self.baseline_risk)

    @property
    def slow(self) -> bool:
        """Whether risks are costly, so that a search should ask for few."""
        return self.simulated or self.double_integral


class RiskComparison:
    """The risks of estimators and a baseline, at truths that lie an offset from the guess.

    An offset is log(true scale / guessed scale), so 0 is a right guess. Where the guess is of a
    location or a shape, the ratio is of that instead.
    """

    def __init__(
        self,
        guess: Guess,
        plan: Plan,
        quantity: QuantityLike,
        baseline: Estimator,
        family: Family,
        loss: Loss,
        others: Mapping[Any, Number] | None,
        method: str,
        draws: int,
        random_seed: Seed,
    ) -> None:
        self.guess, self.family = guess, as_family(family)
        self.quantity, self.baseline = family.quantity(quantity), as_estimator("baseline", baseline)
        _checks.instance("others", {} if others is None else others, Mapping, "a mapping")
        self._others = dict(others or {})
        if bool(self._others) != bool(family.nuisance):
            example = (
                "scale"
                if guess.quantity.independent_of_theta
                else getattr(family.nuisance, "name", "")
            )
            rule = (
                f"fix the unguessed parameter, as in {{{example!r}: 1.5}},"
                if example
                else "be left out"
            )
            raise ValueError(f"others must {rule} for {family!r}, got {others!r}.")
        self._at_guess = family.truth({guess.of: guess.value, **self._others})
        self._moved: Quantity = guess.quantity if guess.quantity.independent_of_theta else SCALE
        self.specs = self._at_guess, plan, self.quantity, self.baseline, loss
        # One seed gives every offset the same simulated tests, so that the curve is smooth.
        self._settings = family, loss, method, draws, _checks.whole_seed(random_seed)
        self.plan = plan
        #: No factor moves a guessed location of 0. If this is set, a positive offset also adds
        #: a multiple of the scale to the location.
        self.location_can_leave_zero = False

    def life(self, grid: Grid, offset: Array) -> Lifetime:
        """Return the true lives at some offsets, over a grid that holds `specs`."""
        values = grid.bind(self._at_guess)
        if self._moved.independent_of_theta:
            (fixed, (moved, value)) = values
            value = value * np.exp(offset)
            if self.location_can_leave_zero:
                scale = SCALE.value(self.family.lifetime(values))
                value = value + scale * np.expm1(np.maximum(offset, 0))
            return self.family.lifetime([fixed, (moved, value)])
        life = self.family.lifetime(values)
        return life.at(life.log_theta + life.v * offset)

    def risks(self, estimator: Estimator, truth: Mapping[Any, Number]) -> xr.Dataset:
        """Return both risks at some true values, with the other parameter held fixed."""
        both = {"estimator": estimator, "baseline": self.baseline}
        truth = {**truth, **self._others}
        return risk(both, self.plan, self.quantity, truth, *self._settings, progressbar=False)

    def at(self, estimator: Estimator, grid: Grid, offset: np.ndarray) -> Outcome:
        """Return the risks and the efficiency at offsets, which have an axis before the grid's."""
        moved = self._moved.value(self.life(grid, offset))
        dims = ("offset", *grid.dims)
        truth = xr.DataArray(np.broadcast_to(moved, (len(offset), *grid.shape)), dims=dims)
        with warnings.catch_warnings():
            # The caller learns of it from `Outcome.undefined`.
            warnings.simplefilter("ignore", UndefinedRiskWarning)
            result = self.risks(estimator, {self._moved: truth}).transpose(..., *dims)
        own, base = result["risk"].values
        # This is what `efficiency` gives. A search would spend a quarter of its time on the labels.
        if "baseline" in result.dims:
            found = {name: result[name].values[0, 1] for name in PAIRED}
        else:
            own_error, base_error = result["error"].values
            found = ratio(base, own, base_error, own_error)
        return Outcome(
            efficiency=found["efficiency"],
            error=found["efficiency_error"],
            risk=own,
            baseline_risk=base,
            simulated="simulation" in result["method"].values,
            double_integral=bool(self.family.nuisance) or "expected_units" in result,
        )
