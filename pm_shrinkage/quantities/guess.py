"""A point guess, and the values that a quantity can take."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage._labels import Number, Spec
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.quantities.base import Quantity, QuantityLike
from pm_shrinkage.quantities.curves import Reliability
from pm_shrinkage.quantities.named import LOCATION, as_quantity


def in_range(name: str, value: object, quantity: Quantity) -> Number:
    """Require a value that the quantity can take."""
    if quantity == LOCATION:
        return _checks.number(name, value, at_least=0)
    if isinstance(quantity, Reliability):
        if np.any(quantity.t == 0):
            raise ValueError(f"{name} needs a time t above 0, since R(0) is always 1, got t = 0.")
        return _checks.number(name, value, above=0, below=1)
    return _checks.number(name, value, above=0)


@dataclass(frozen=True, repr=False)
class Guess(Spec):
    """A point guess of a quantity, from a handbook, a supplier or the last design.

    Parameters
    ----------
    value : float or DataArray
        The guess, in the test's unit of time.
    of : quantity, default "mean_life"
        ``"rate"``, ``"theta"``, ``"scale"``, ``"mean_life"``, ``"location"``, ``"shape"``,
        `Reliability`, `Hazard`, `RemainingLife` or `Quantile`.

    Examples
    --------
    >>> pms.Guess(0.99, of=pms.Reliability(250))
    Guess(value=0.99, of=Reliability(t=250))
    """

    value: Number
    of: QuantityLike = "mean_life"

    def __post_init__(self) -> None:
        of = as_quantity(self.of, "of")
        self._set(value=in_range(f"a guess of {of.name}", self.value, of))

    @property
    def quantity(self) -> Quantity:
        """What is guessed."""
        return as_quantity(self.of)

    def log_theta(self, life: Lifetime) -> Array:
        """Return the log theta that makes the guess true."""
        if self.quantity.independent_of_theta:
            raise ValueError(
                f"guess must be of a quantity that depends on theta, got a guess of {self.of!r}."
            )
        return self.quantity.solve(np.log(self.value), life)
