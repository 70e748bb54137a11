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
from pm_shrinkage.analysis.cautions import cautions
from pm_shrinkage.analysis.findings import Findings, Forecast
from pm_shrinkage.analysis.prior import layer
from pm_shrinkage.priors.matched import Matched

FORMAT, GROUPS_FORMAT, FORMAT_VERSION = "pm-shrinkage analysis", "pm-shrinkage groups", 1


def package_version() -> str:
    """Return the installed release."""
    try:
        return metadata.version("pm-shrinkage")
    except metadata.PackageNotFoundError:
        return "unknown"


def as_record(result: Findings) -> dict[str, Any]:
    """Return the whole result, with the same keys whatever is missing from it."""
    test, exact, settings, wording = result.test, result.exact, result.settings, result.wording
    other = settings.family.nuisance and settings.family.nuisance.name
    guess, matched = settings.guess, layer(settings.prior, Matched)
    record = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "package_version": package_version(),
        "cautions": {code: str(caution) for code, caution in cautions(result).items()},
        "data": {
            "units": None if test.totals else test.n,
            "failures": test.failures,
            "entered_late": test.counts[test.entry > 0].sum(),
            "reading": test.reading and wording.message(test.reading),
            "plan": result.plan,
            "plan_source": result.plan_source,
        },
        "settings": {
            "guess": guess and guess.value,
            "of": guess and guess.quantity.name,
            "family": settings.family,
            "match": matched and matched.match,
            "strength": matched and matched.strength,
            "robust": settings.robust,
            "shape_bounds": settings.bounds if other == "shape" else None,
            "location_bounds": settings.bounds if other == "location" else None,
            "mission_times": settings.mission_times,
            "horizon": settings.horizon,
            "prob": settings.prob,
            "risk_draws": settings.risk_draws,
            "random_seed": settings.random_seed,
        },
        "prior": {"description": settings.prior.describe(), "expression": repr(settings.prior)},
        "posterior": {
            "method": exact and exact.method,
            "vague_weight": exact.weights.get("vague") if settings.robust else None,
            "quantities": _by_name(result.table("summary")),
            "reason": result.missing.get("exact"),
        },
        "forecast": {
            **(result.forecast._asdict() if result.forecast else dict.fromkeys(Forecast._fields)),
            "reason": result.missing.get("forecast"),
        },
        "families": {
            "p_value": result.family_check and result.family_check.p_value,
            "power": result.family_check and result.family_check.power,
            "rows": _by_name(result.family_check and result.family_check.table),
            "reason": result.missing.get("families"),
        },
        "check": {
            "passed": result.check_passed,
            "divergences": None if result.check is None else result.check.attrs["divergences"],
            "rows": [] if result.check is None else result.check.reset_index().to_dict("records"),
            "reason": result.missing.get("check"),
        },
        "confidence_bounds": _by_name(result.table("confidence_bounds")),
        "jeffreys_bounds": {
            "quantities": _by_name(result.table("jeffreys_bounds")),
            "reason": result.missing.get("jeffreys_bounds"),
        },
        "estimates": _by_name(result.table("estimates")),
        "optimal_promise": " ".join(result.promise) or None,
        "conflict": {
            "probability": result.conflict,
            "found": result.conflict_found,
            "reason": result.missing.get("conflict"),
        },
        "safe_range": _safe_range(result),
        "notes": list(map(wording.message, result.notes)),
    }
    return plain(record)


def _safe_range(result: Findings) -> dict[str, Any]:
    found, method = result.safe_range, result.risk_method
    low, high = (None, None) if found is None or found.empty else found
    return {
        "quantity": result.settings.subject.name,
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


def plain(value: Any) -> Any:
    """Reduce a value to what JSON has. It has no infinity, so that becomes text."""
    if isinstance(value, Spec):
        value = {"name": type(value).__name__, **vars(value)}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return value
