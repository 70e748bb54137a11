"""What can be guessed and estimated, and the guess itself."""

from pm_shrinkage.quantities.base import Power, Quantity, QuantityLike, same
from pm_shrinkage.quantities.curves import Hazard, Quantile, Reliability, RemainingLife
from pm_shrinkage.quantities.guess import Guess, in_range
from pm_shrinkage.quantities.named import (
    LOCATION,
    MEAN_LIFE,
    NAMED,
    RATE,
    SCALE,
    SHAPE,
    THETA,
    as_quantity,
)

__all__ = [
    "LOCATION",
    "MEAN_LIFE",
    "NAMED",
    "RATE",
    "SCALE",
    "SHAPE",
    "THETA",
    "Guess",
    "Hazard",
    "Power",
    "Quantile",
    "Quantity",
    "QuantityLike",
    "Reliability",
    "RemainingLife",
    "as_quantity",
    "in_range",
    "same",
]
