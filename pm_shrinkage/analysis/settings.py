"""The arguments of `analyze`, checked and with their defaults filled in."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import ROUND_DOWN, Context
from typing import Any

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage.analysis.prior import guess_of, is_informative, last_time, layer
from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.families import Family
from pm_shrinkage.numerics import quiet
from pm_shrinkage.priors.base import Prior
from pm_shrinkage.priors.hedged import Robust
from pm_shrinkage.priors.joint import Bounded, without_guess
from pm_shrinkage.quantities import (
    LOCATION,
    MEAN_LIFE,
    RATE,
    SCALE,
    SHAPE,
    Guess,
    Quantile,
    Quantity,
    Reliability,
)

B10 = Quantile(0.1)
# Beyond e to this power, the square of a rate would come close to the limits of a float.
_LOG_REACH = 300
# Fewer simulated tests than this give no usable standard error.
_LEAST_RISK_DRAWS = 100


@dataclass(frozen=True)
class Settings:
    """Everything besides the data that decides the result."""

    family: Family
    prior: Prior
    #: Whether the second parameter's prior is a range that `analyze` added to the one it was given.
    has_added_range: bool
    #: What the tables show.
    quantities: list[Quantity]
    mission_times: tuple[float, ...]
    horizon: float | None
    prob: float
    #: The number of tests to simulate for risks that are not exact, or None to suit their cost.
    risk_draws: int | None
    random_seed: int

    @property
    def informative(self) -> bool:
        """Whether the prior says anything about life."""
        return is_informative(self.prior)

    @property
    def guess(self) -> Guess | None:
        """The value that the prior is centred on, if it names one."""
        return guess_of(self.prior)

    @property
    def belief(self) -> str:
        """What the report calls the prior's part on life."""
        return "guess" if self.guess else "prior"

    @property
    def subject(self) -> Quantity:
        """The quantity that was guessed, or else the mean life."""
        return self.guess.quantity if self.guess else MEAN_LIFE

    @property
    def robust(self) -> float:
        """The weight of the prior's vague part, which is 0 if there is none."""
        found = layer(self.prior, Robust)
        return found.weight if found else 0.0

    @property
    def bounds(self) -> tuple[float, float] | None:
        """The ends of the second parameter's prior, if that is a plain range."""
        found = layer(without_guess(self.prior), Bounded)
        return (found.lower, found.upper) if found else None


@quiet
def reported(
    test: LifeTest, guess: Guess | None, family: Family, mission_times: tuple[float, ...]
) -> list[Quantity]:
    """Return the quantities that the tables show."""
    typical = guess or Guess(last_time(test), SCALE)
    # The unit of the rate depends on the shape, and a large shape puts it beyond any float.
    has_rate = (
        family.has(RATE)
        and family.nuisance != SHAPE
        and np.abs(typical.log_theta(family.standard_lifetime)) < _LOG_REACH
    )
    wanted = [
        MEAN_LIFE,
        RATE if has_rate else None,
        None if family.is_exponential else SCALE,
        family.nuisance,
        B10,
        *map(Reliability, mission_times),
        guess and guess.quantity,
    ]
    return list({quantity.name: quantity for quantity in wanted if quantity}.values())


def missions(given: Any, test: LifeTest, guess: Guess | None, family: Family) -> tuple[float, ...]:
    """Check `mission_times`. The default is the guess's, or a round time within the data."""
    if given is not None:
        times = _checks.column("mission_times", given if np.ndim(given) else [given], above=0)
        return tuple(dict.fromkeys(times.tolist()))
    if guess and isinstance(guess.of, Reliability):
        return (guess.of.t,)
    last = last_time(test)
    # Rounding must not move the time back to where nothing can have failed.
    floor = min(test.upper.min(), last) if family.nuisance == LOCATION else 0.0
    rounded = (float(Context(n, ROUND_DOWN).create_decimal(repr(last))) for n in range(1, 7))
    return (next((time for time in rounded if time > floor), last),)


def as_horizon(horizon: Any, test: LifeTest) -> float | None:
    """Check a `horizon` argument, and that there are survivors to forecast."""
    if horizon is None:
        return None
    horizon = _checks.scalar("horizon", horizon, above=0)
    if test.totals or test.failures == test.n:
        cause = "is given by its totals" if test.totals else "has none"
        raise ValueError(
            f"horizon needs survivors to forecast, but the test {cause}. For the chance that a "
            f"new unit lasts that long, pass mission_times={horizon:.12g} instead."
        )
    return horizon


def simulated_tests(risk_draws: Any) -> int | None:
    """Check a `risk_draws` argument."""
    if risk_draws is None:
        return None
    draws = _checks.scalar("risk_draws", risk_draws, whole=True, at_least=0)
    if 0 < draws < _LEAST_RISK_DRAWS:
        raise ValueError(f"risk_draws must be 0 or at least {_LEAST_RISK_DRAWS}, got {draws}.")
    return draws
