"""Censored life tests with a prior guess."""

import importlib
from typing import Any

from pm_shrinkage import families, losses, plans
from pm_shrinkage._errors import UndefinedError
from pm_shrinkage._labels import axis
from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.quantities import Guess, Hazard, Quantile, Reliability

_DEFERRED = {
    "read": "data.reading",
    "load_dataset": "data.datasets",
    "simulate": "data.simulation",
    "posterior": "posteriors",
    "Posterior": "posteriors",
    "estimate": "estimators.apply",
    "compare": "estimators.apply",
    "confidence_bounds": "estimators.bounds",
    "risk": "risks",
    "bayes_risk": "risks",
    "efficiency": "risks",
    "coverage": "risks",
    "safe_range": "decisions",
    "tune": "decisions",
    "required_time": "decisions",
    "analyze": "analysis",
    "CensoredLife": "models",
    "build_model": "models",
    "check": "models",
    "sample": "models",
    "to_pymc": "models",
    "replicate": "models",
    "plot_risk": "plots",
    "plot_posterior": "plots",
    "plot_reliability": "plots",
    "plot_estimates": "plots",
}


def __getattr__(name: str) -> Any:
    if name in ("priors", "estimators"):
        return importlib.import_module(f"{__name__}.{name}")
    if name not in _DEFERRED:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_DEFERRED[name]}"), name)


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
