"""A prior from a range that probably holds a quantity."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from pm_shrinkage import _checks
from pm_shrinkage._labels import Grid, Number
from pm_shrinkage._text import show
from pm_shrinkage.numerics import Array, quiet
from pm_shrinkage.numerics.lifetime import UNIT_EXPONENTIAL, Lifetime
from pm_shrinkage.priors.base import Prior
from pm_shrinkage.priors.kernels import Kernel, NormalKernel, Part
from pm_shrinkage.priors.kernels.carried import carried
from pm_shrinkage.quantities import (
    LOCATION,
    SHAPE,
    Guess,
    Quantity,
    QuantityLike,
    as_quantity,
    in_range,
)


class Stated(Prior):
    """A distribution that is stated for one quantity, and holds whatever the family."""

    of: QuantityLike
    shape_free = True
    part_names = ("prior",)

    @property
    def subject(self) -> Quantity:
        return as_quantity(self.of, "of")

    @property
    def kernel(self) -> Kernel:
        """The distribution of the `coordinate`."""
        raise NotImplementedError

    def coordinate(self, value: Array) -> Array:
        """Return the log of a shape, or else the log theta of the exponential with this value."""
        if self.subject == SHAPE:
            return np.log(value)
        return self.subject.solve(np.log(value), UNIT_EXPONENTIAL)

    def parts(self, life: Lifetime) -> list[Part]:
        if self.subject == SHAPE:
            return [Part(0.0, self.kernel)]
        return [Part(0.0, carried(self.kernel, self.subject, life))]

    def _require_subject(self) -> None:
        if self.subject == LOCATION:
            raise ValueError(
                "of must be a life quantity or 'shape', got 'location'. State the location's "
                "range with pms.priors.with_location(prior, lower=..., upper=...)."
            )

    @quiet
    def _record_median(self) -> None:
        """Keep the median as the prior's guess, which plots and reports mark."""
        if self.subject != SHAPE:
            grid = Grid(self)
            bound = grid.bind(self)
            median = bound.subject.value(UNIT_EXPONENTIAL.at(bound.kernel.quantile(0.5, 0.5)))
            self._set(_median=Guess(grid.wrap(median), self.of))


@dataclass(frozen=True, repr=False)
class Between(Stated):
    """The coordinate is normal, with a given chance between two values."""

    lower: Number
    upper: Number
    of: QuantityLike
    prob: Number

    def __post_init__(self) -> None:
        self._require_subject()
        self._set(lower=in_range("lower", self.lower, self.subject))
        self._set(upper=in_range("upper", self.upper, self.subject))
        self._set(prob=_checks.number("prob", self.prob, above=0, below=1))
        _checks.ordered("lower", self.lower, "upper", self.upper, strict=True)
        self._record_median()

    @property
    def kernel(self) -> Kernel:
        first, second = self.coordinate(self.lower), self.coordinate(self.upper)
        z = -special.ndtri((1 - self.prob) / 2)
        return NormalKernel((first + second) / 2, np.abs(second - first) / (2 * z))

    def describe(self) -> str:
        return (
            f"With probability {show(self.prob)}, {self.subject.name} is between "
            f"{show(self.lower)} and {show(self.upper)}."
        )

    def __repr__(self) -> str:
        ends = f"{show(self.lower)}, {show(self.upper)}"
        return f"between({ends}, of={self.of!r}, prob={show(self.prob)})"


def between(
    lower: Number, upper: Number, of: QuantityLike = "mean_life", prob: Number = 0.9
) -> Prior:
    """Return the prior under which a quantity lies in a range with probability `prob`.

    Parameters
    ----------
    lower, upper : float or DataArray
        The ends of the range. They are not hard limits: the data can overrule them.
    of : quantity, default "mean_life"
        Any life quantity, or ``"shape"`` for the second argument of `independent`.
    prob : float or DataArray, default 0.9
        The rest is split evenly between the two sides.

    See Also
    --------
    heavy_tailed : Lets go of a range that the data contradict.
    independent : Joins a prior on life to one on the shape.

    Notes
    -----
    The log of the quantity is normal, or log(-log R) for a reliability. The quantity has this
    distribution in every family. A handbook's median m with error factor f is
    ``between(m / f, m * f)``.

    Examples
    --------
    >>> prior = pms.priors.between(25_000 / 3, 75_000)
    >>> round(pms.posterior(pms.load_dataset("tubes"), prior).quantile("mean_life", 0.1))
    14633
    """
    return Between(lower, upper, of, prob)
