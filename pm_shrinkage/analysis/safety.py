"""How wrong the guess may be before the posterior mean does worse than the MLE."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from pm_shrinkage._errors import UndefinedError
from pm_shrinkage._labels import axis
from pm_shrinkage.analysis.settings import Settings
from pm_shrinkage.decisions import safe_range
from pm_shrinkage.estimators import MLE, Bayes
from pm_shrinkage.plans import Plan, TypeII
from pm_shrinkage.posteriors import Posterior
from pm_shrinkage.risks import efficiency, risk

_POINTS = 41


def risk_plan(exact: Posterior) -> Plan | None:
    """Return the plan that risks assume: the test's own, or else one with as many failures."""
    test = exact.test
    return test.plan or (TypeII(test.n, test.failures) if test.failures else None)


def held_fixed(exact: Posterior) -> dict[str, float]:
    """Return the value at which risks hold a second parameter: its posterior median."""
    other = exact.family.nuisance
    return {other.name: exact.quantile(other, 0.5)} if other else {}


def safe_range_of(exact: Posterior, settings: Settings) -> Any:
    """Return the true values of the guessed quantity at which the guess helps."""
    if (plan := risk_plan(exact)) is None:
        raise UndefinedError("the data show no plan, and have no failures to suggest one.")
    return safe_range(
        Bayes(exact.prior),
        plan,
        settings.guess.quantity,
        family=exact.family,
        others=held_fixed(exact) or None,
        random_seed=settings.random_seed,
    )


def efficiency_curve(
    exact: Posterior, settings: Settings, ends: tuple[float, float]
) -> xr.DataArray:
    """Return the efficiency of the posterior mean, from below a safe range to above it."""
    quantity, guess = settings.guess.quantity, settings.guess.value
    # A reliability is spaced by its cumulative hazard, which has no upper end.
    bounded = quantity.ceiling == 1
    with np.errstate(all="ignore"):
        known = np.array([guess, *ends])
        centre, *edges = np.log(-np.log(known) if bounded else known)
    reach = max((abs(edge - centre) for edge in edges if np.isfinite(edge)), default=1.0)
    spread = np.exp(centre + min(1.7 * reach, reach + 1) * np.linspace(-1, 1, _POINTS))
    values = np.unique(np.clip(np.exp(-spread), 1e-300, 1 - 1e-15)) if bounded else spread
    grid = risk(
        {"MLE": MLE(), "Bayes": Bayes(exact.prior)},
        risk_plan(exact),
        quantity,
        {quantity: axis(quantity.name, values), **held_fixed(exact)},
        family=exact.family,
        random_seed=settings.random_seed,
        progressbar=False,
    )
    return efficiency(grid, "MLE")
