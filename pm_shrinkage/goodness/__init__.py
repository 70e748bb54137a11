"""Goodness of fit: which families describe a test, and where they part."""

from pm_shrinkage.goodness.check import LEVEL, LITTLE_POWER
from pm_shrinkage.goodness.table import compare_families

__all__ = ["LEVEL", "LITTLE_POWER", "compare_families"]
