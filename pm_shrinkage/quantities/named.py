"""The quantities that users ask for by name."""

from __future__ import annotations

import numpy as np

from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.quantities.base import Power, Quantity


class _Named(Quantity):
    def __repr__(self) -> str:
        return repr(self.name)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) or (isinstance(other, str) and other == self.name)

    def __hash__(self) -> int:
        return hash(self.name)


class Theta(_Named):
    name = "theta"

    def power(self, life: Lifetime) -> Power:
        return Power(0.0, 1.0)


class Rate(_Named):
    name = "rate"
    rising = False

    def power(self, life: Lifetime) -> Power:
        return Power(0.0, -1.0)


class Scale(_Named):
    name = "scale"

    def power(self, life: Lifetime) -> Power:
        return Power(0.0, 1 / life.v)


class MeanLife(_Named):
    name = "mean_life"
    shifts = True

    def power(self, life: Lifetime) -> Power:
        return Power(life.standard.log_moment(1 / life.v), 1 / life.v)


class Location(_Named):
    name = "location"
    independent_of_theta = True

    def power(self, life: Lifetime) -> Power:
        return Power(np.log(life.location), 0.0)

    def value(self, life: Lifetime) -> Array:
        return life.location


class Shape(_Named):
    name = "shape"
    independent_of_theta = True

    def power(self, life: Lifetime) -> Power:
        return Power(np.log(life.shape), 0.0)


RATE, THETA, SCALE, MEAN_LIFE = Rate(), Theta(), Scale(), MeanLife()
LOCATION, SHAPE = Location(), Shape()
NAMED = {q.name: q for q in (RATE, THETA, SCALE, MEAN_LIFE, LOCATION, SHAPE)}


def as_quantity(quantity: object, name: str = "quantity") -> Quantity:
    """Return the quantity that a user's argument names."""
    if isinstance(quantity, Quantity):
        return quantity
    if isinstance(quantity, str) and quantity in NAMED:
        return NAMED[quantity]
    raise (ValueError if isinstance(quantity, str) else TypeError)(
        f"{name} must be {', '.join(map(repr, NAMED))}, Reliability(t), Hazard(t), "
        f"RemainingLife(age) or Quantile(p), got {quantity!r}."
    )
