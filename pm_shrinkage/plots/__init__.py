"""Pictures. Each function takes and returns Matplotlib axes, and none calls ``show``."""

from pm_shrinkage.plots.estimates import plot_estimates
from pm_shrinkage.plots.joint import plot_joint
from pm_shrinkage.plots.lots import plot_lots
from pm_shrinkage.plots.posterior import plot_posterior
from pm_shrinkage.plots.probability import plot_probability
from pm_shrinkage.plots.reliability import plot_reliability
from pm_shrinkage.plots.risk import plot_risk

__all__ = [
    "plot_estimates",
    "plot_joint",
    "plot_lots",
    "plot_posterior",
    "plot_probability",
    "plot_reliability",
    "plot_risk",
]
