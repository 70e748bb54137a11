"""Is the guess safe, how far to trust it, and how long to test."""

from pm_shrinkage.decisions.planning import required_time
from pm_shrinkage.decisions.safety import safe_range
from pm_shrinkage.decisions.tuning import tune

__all__ = ["required_time", "safe_range", "tune"]
