"""Censored life tests with a prior guess."""

from pm_shrinkage import families, losses, plans
from pm_shrinkage._errors import UndefinedError
from pm_shrinkage._labels import axis
from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.quantities import Guess, Hazard, Quantile, Reliability

__all__ = [
    "Guess",
    "Hazard",
    "LifeTest",
    "Quantile",
    "Reliability",
    "UndefinedError",
    "axis",
    "families",
    "losses",
    "plans",
]
