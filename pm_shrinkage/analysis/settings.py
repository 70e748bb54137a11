"""The arguments of `analyze`, checked and with their defaults filled in."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from decimal import ROUND_DOWN, Context
from typing import Any

import numpy as np

from pm_shrinkage import _checks, priors
from pm_shrinkage._labels import Grid, refuse_times
from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.families import Family
from pm_shrinkage.numerics import quiet
from pm_shrinkage.priors.base import Prior
from pm_shrinkage.quantities import (
    LOCATION,
    MEAN_LIFE,
    RATE,
    SCALE,
    SHAPE,
    THETA,
    Guess,
    Quantile,
    Quantity,
    Reliability,
)

MATCHES = {
    "median": priors.median_matched,
    "mode": priors.mode_matched,
    "mean": priors.mean_matched,
}
# Every match exists at the default strength of 3, since that exceeds 1 / 0.4.
SHAPE_BOUNDS = (0.4, 10.0)
_ROBUST_WEIGHT = 0.2
# Beyond e to this power, the square of a rate would come close to the limits of a float.
_LOG_REACH = 300
# Fewer simulated tests than this give no usable standard error.
_LEAST_RISK_DRAWS = 100


@dataclass(frozen=True)
class Settings:
    """Everything besides the data that decides the result."""

    guess: Guess
    family: Family
    match: str
    strength: float
    #: The weight of the vague part, which is 0 if there is none.
    robust: float
    #: The ends of the second parameter's prior, if the family has one.
    bounds: tuple[float, float] | None
    mission_times: tuple[float, ...]
    prob: float
    #: The number of tests to simulate for risks that are not exact, or None to suit their cost.
    risk_draws: int | None
    random_seed: int

    @property
    def prior(self) -> Prior:
        """The prior that these settings describe."""
        prior = MATCHES[self.match](self.guess, self.strength)
        if self.robust:
            prior = priors.robust(prior, self.robust)
        if self.bounds is None:
            return prior
        join = priors.with_shape if self.family.nuisance == SHAPE else priors.with_location
        return join(prior, lower=self.bounds[0], upper=self.bounds[1])

    @property
    @quiet
    def quantities(self) -> list[Quantity]:
        """What the tables show."""
        nuisance = self.family.nuisance
        # The unit of the rate depends on the shape, and a large shape puts it beyond any float.
        has_rate = (
            nuisance != SHAPE
            and abs(self.guess.log_theta(self.family.standard_lifetime)) < _LOG_REACH
        )
        wanted = [
            MEAN_LIFE,
            RATE if has_rate else None,
            None if self.family.is_exponential else SCALE,
            nuisance,
            Quantile(0.1),
            *map(Reliability, self.mission_times),
            self.guess.quantity,
        ]
        return list({quantity.name: quantity for quantity in wanted if quantity}.values())


def as_guess(guess: Any, family: Family) -> Guess:
    """Check a `guess` argument: one Guess that suits the family, or a mean life."""
    refuse_times("guess", guess)
    _checks.instance("guess", guess, (Guess, numbers.Real), "a mean life or a Guess")
    guess = guess if isinstance(guess, Guess) else Guess(guess)
    if dims := Grid(guess).dims:
        raise TypeError(
            f"guess must hold single numbers, got the dimensions {dims}. "
            "For several guesses at once, use pms.posterior."
        )
    of = guess.quantity
    if of.independent_of_theta:
        raise ValueError(
            f"guess must not be of the {of.name}. State a range with {of.name}_bounds=, and guess "
            "another quantity."
        )
    if family.nuisance == LOCATION and of not in (SCALE, RATE, THETA):
        raise ValueError(
            f"guess must be of the scale or the rate when the location is unknown, got a guess of "
            f"{of.name}. Guess the mean life past the location, with of='scale'."
        )
    if family.nuisance == SHAPE and of in (RATE, THETA):
        raise ValueError(
            f"guess must not be of the {of.name} when the shape is unknown, since its unit depends "
            "on the shape. Guess the mean life, the scale, a quantile or a reliability."
        )
    return guess


def robust_weight(robust: Any) -> float:
    """Check a `robust` argument."""
    if isinstance(robust, bool | np.bool_):
        return _ROBUST_WEIGHT if robust else 0.0
    return _checks.scalar("robust", robust, at_least=0, below=1)


def second_bounds(test: LifeTest, family: Family, **given: Any) -> tuple[float, float] | None:
    """Check `shape_bounds` and `location_bounds`, and return those that the family needs."""
    needed = family.nuisance and f"{family.nuisance.name}_bounds"
    for name, value in given.items():
        if value is not None and name != needed:
            raise ValueError(
                f"{name} needs a family whose {name.removesuffix('_bounds')} is unknown, "
                f"got {family!r}."
            )
    if not needed:
        return None
    if given[needed] is None:
        # The posterior is the same for any upper bound that is past the first failure.
        return SHAPE_BOUNDS if family.nuisance == SHAPE else (0.0, last_time(test))
    least = {"above" if family.nuisance == SHAPE else "at_least": 0}
    ends = _checks.column(needed, given[needed], whole=False, infinite=False, **least).tolist()
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError(f"{needed} must be a lower and a higher number, got {ends}.")
    return ends[0], ends[1]


def last_time(test: LifeTest) -> float:
    """Return the latest time that the data mention, or 1 if they have none but 0."""
    times = np.where(np.isinf(test.upper), test.lower, test.upper)
    return float(times[test.counts > 0].max()) or 1.0


def missions(given: Any, test: LifeTest, guess: Guess, family: Family) -> tuple[float, ...]:
    """Check `mission_times`. The default is the guess's, or a round time within the data."""
    if given is not None:
        times = _checks.column("mission_times", given if np.ndim(given) else [given], above=0)
        return tuple(dict.fromkeys(times.tolist()))
    if isinstance(guess.of, Reliability):
        return (guess.of.t,)
    last = last_time(test)
    # Rounding must not move the time back to where nothing can have failed.
    floor = min(test.upper.min(), last) if family.nuisance == LOCATION else 0.0
    rounded = (float(Context(n, ROUND_DOWN).create_decimal(repr(last))) for n in range(1, 7))
    return (next((time for time in rounded if time > floor), last),)


def simulated_tests(risk_draws: Any) -> int | None:
    """Check a `risk_draws` argument."""
    if risk_draws is None:
        return None
    draws = _checks.scalar("risk_draws", risk_draws, whole=True, at_least=0)
    if 0 < draws < _LEAST_RISK_DRAWS:
        raise ValueError(f"risk_draws must be 0 or at least {_LEAST_RISK_DRAWS}, got {draws}.")
    return draws
