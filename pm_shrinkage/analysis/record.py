"""An analysis as JSON data.

This is a stored format, which docs/command-line.md describes. A release may add keys. One that
renames or removes a key, or changes its meaning, must raise `FORMAT_VERSION`.
"""

from __future__ import annotations

import math
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from pm_shrinkage._labels import Spec
from pm_shrinkage.analysis.findings import Findings
from pm_shrinkage.analysis.safety import working_plan

FORMAT, FORMAT_VERSION = "pm-shrinkage analysis", 1


def package_version() -> str:
    """Return the installed release."""
    try:
        return metadata.version("pm-shrinkage")
    except metadata.PackageNotFoundError:
        return "unknown"


def as_record(result: Findings) -> dict[str, Any]:
    """Return the whole result, with the same keys whatever is missing from it."""
    test, exact, settings = result.test, result.exact, result.settings
    other = exact.family.nuisance and exact.family.nuisance.name
    record = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "package_version": package_version(),
        "data": {
            "units": None if test.totals else test.n,
            "failures": test.failures,
            "reading": test.reading,
            "plan": working_plan(exact.test),
            "plan_source": result.plan_source,
        },
        "settings": {
            "guess": settings.guess.value,
            "of": settings.guess.quantity.name,
            "family": settings.family,
            "match": settings.match,
            "strength": settings.strength,
            "robust": settings.robust,
            "shape_bounds": settings.bounds if other == "shape" else None,
            "location_bounds": settings.bounds if other == "location" else None,
            "mission_times": settings.mission_times,
            "prob": settings.prob,
            "risk_draws": settings.risk_draws,
            "random_seed": settings.random_seed,
        },
        "prior": {"description": exact.prior.describe()},
        "posterior": {
            "method": exact.method,
            "vague_weight": exact.weights["vague"] if settings.robust else None,
            "quantities": _by_name(result.summary),
        },
        "check": {
            "passed": result.check_passed,
            "divergences": None if result.check is None else result.check.attrs["divergences"],
            "rows": [] if result.check is None else result.check.reset_index().to_dict("records"),
            "reason": result.missing.get("check"),
        },
        "confidence_bounds": _by_name(result.confidence_bounds),
        "jeffreys_bounds": {
            "quantities": _by_name(result.jeffreys_bounds),
            "reason": result.missing.get("jeffreys_bounds"),
        },
        "estimates": _by_name(result.estimates),
        "conflict": {
            "probability": result.conflict,
            "found": result.conflict_found,
            "reason": result.missing.get("conflict"),
        },
        "safe_range": _safe_range(result),
        "notes": result.notes,
    }
    return _plain(record)


def _safe_range(result: Findings) -> dict[str, Any]:
    found, method = result.safe_range, result.risk_method
    low, high = (None, None) if found is None or found.empty else found
    return {
        "quantity": result.settings.guess.quantity.name,
        "low": low,
        "high": high,
        "empty": None if found is None else found.empty,
        "plan": method and method.plan,
        "held_fixed": method and method.held_fixed,
        "draws": method and method.draws,
        "reason": result.missing.get("safe_range"),
    }


def _by_name(table: pd.DataFrame | None) -> dict[str, Any]:
    rows = {} if table is None else table.to_dict("index")
    return {name: {**row, "note": row["note"] or None} for name, row in rows.items()}


def _plain(value: Any) -> Any:
    """Reduce a value to what JSON has. It has no infinity, so that becomes text."""
    if isinstance(value, Spec):
        value = {"name": type(value).__name__, **vars(value)}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return value
