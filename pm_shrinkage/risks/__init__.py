"""Exact and simulated risk, over labelled grids."""

from pm_shrinkage.risks.coverage import coverage
from pm_shrinkage.risks.grids import bayes_risk, efficiency, risk

__all__ = ["bayes_risk", "coverage", "efficiency", "risk"]
