"""Censored life tests with a prior guess."""

import importlib
from typing import TYPE_CHECKING, Any

from pm_shrinkage import estimators, exceptions, families, losses, plans, priors
from pm_shrinkage._labels import axis
from pm_shrinkage.data.datasets import load_dataset
from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.data.simulation import simulate
from pm_shrinkage.decisions import required_time, safe_range, tune
from pm_shrinkage.estimators.apply import compare, estimate
from pm_shrinkage.estimators.bounds import confidence_bounds
from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.goodness import compare_families
from pm_shrinkage.posteriors import Posterior, pool, posterior
from pm_shrinkage.quantities import Guess, Hazard, Quantile, Reliability, RemainingLife
from pm_shrinkage.reading import read
from pm_shrinkage.risks import bayes_risk, coverage, efficiency, risk

if TYPE_CHECKING:
    from pm_shrinkage.analysis import Analysis, analyze
    from pm_shrinkage.models import CensoredLife, build_model, check, replicate, sample, to_pymc
    from pm_shrinkage.plots import (
        plot_estimates,
        plot_joint,
        plot_lots,
        plot_posterior,
        plot_probability,
        plot_reliability,
        plot_risk,
    )

__all__ = [
    "Analysis",
    "CensoredLife",
    "Guess",
    "Hazard",
    "LifeTest",
    "Posterior",
    "Quantile",
    "Reliability",
    "RemainingLife",
    "UndefinedError",
    "analyze",
    "axis",
    "bayes_risk",
    "build_model",
    "check",
    "compare",
    "compare_families",
    "confidence_bounds",
    "coverage",
    "efficiency",
    "estimate",
    "estimators",
    "exceptions",
    "families",
    "load_dataset",
    "losses",
    "plans",
    "plot_estimates",
    "plot_joint",
    "plot_lots",
    "plot_posterior",
    "plot_probability",
    "plot_reliability",
    "plot_risk",
    "pool",
    "posterior",
    "priors",
    "read",
    "replicate",
    "required_time",
    "risk",
    "safe_range",
    "sample",
    "simulate",
    "to_pymc",
    "tune",
]

# These load on first use, so that exact work imports neither PyMC nor Matplotlib.
_DEFERRED = {
    "analysis": ("Analysis", "analyze"),
    "models": ("CensoredLife", "build_model", "check", "replicate", "sample", "to_pymc"),
    "plots": (
        "plot_estimates",
        "plot_joint",
        "plot_lots",
        "plot_posterior",
        "plot_probability",
        "plot_reliability",
        "plot_risk",
    ),
}


def __getattr__(name: str) -> Any:
    for module, names in _DEFERRED.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("pm-shrinkage")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
