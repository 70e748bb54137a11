"""From the flags that were given to the analysis that they ask for."""

from __future__ import annotations

import sys
from dataclasses import replace
from typing import Any

from pm_shrinkage import priors
from pm_shrinkage.analysis import Analysis, analyze
from pm_shrinkage.analysis.groups import Groups, analyze_groups
from pm_shrinkage.analysis.prior import guess_of, matched
from pm_shrinkage.analysis.settings import missions
from pm_shrinkage.cli.advice import IN_FLAGS
from pm_shrinkage.cli.arguments import READING, SETTINGS, UsageError
from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.families import EXPONENTIAL
from pm_shrinkage.priors.base import Prior
from pm_shrinkage.quantities import SHAPE, Guess
from pm_shrinkage.reading import read

# Each of these flags means nothing without one of some others.
_NEEDS = {
    "match": ["guess"],
    "strength": ["guess"],
    "of": ["guess", "between"],
    "robust": ["guess", "between"],
    "heavy_tailed": ["guess", "between"],
}


def fulfil(given: dict[str, Any]) -> Analysis | Groups:
    """Read the file, and analyse it whole or group by group."""
    _require_sense(given)
    options = {name: given[name] for name in SETTINGS if name in given}
    centring: dict[str, Any] = {
        name: options.pop(name) for name in ("match", "strength") if name in options
    }
    family, prior = given.get("family", EXPONENTIAL), _prior(given, centring)
    source = sys.stdin.buffer if given["file"] == "-" else given["file"]
    reading = {name: given[name] for name in READING if name in given}
    test = read(source, verbose=False, where=dict(given.get("where", [])) or None, **reading)
    # Groups can be compared only at the same times.
    times = missions(given.get("mission_times"), test, guess_of(prior) if prior else None, family)
    options |= {"prior": prior, "mission_times": times, "progressbar": sys.stderr.isatty()}

    def analysed(part: LifeTest) -> Analysis:
        # A group with no survivors has nothing to forecast, but the rest of its answer stands.
        spent = part.failures == part.n and test.failures < test.n
        chosen = {key: value for key, value in options.items() if not (spent and key == "horizon")}
        return replace(analyze(part, **chosen), wording=IN_FLAGS)

    if "by" not in given:
        return analysed(test)
    return analyze_groups(test, [*dict.fromkeys(given["by"])], analysed, IN_FLAGS)


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _require_sense(given: dict[str, Any]) -> None:
    for name, others in _NEEDS.items():
        if name in given and not given.keys() & others:
            raise UsageError(f"{_flag(name)} needs {' or '.join(map(_flag, others))}.")
    if "shape_between" in given and (family := given.get("family", EXPONENTIAL)).nuisance != SHAPE:
        raise UsageError(
            f"--shape-between needs a family whose shape is unknown, got {family!r}. "
            "Pass --family weibull."
        )
    conditions = given.get("where", [])
    if len(dict(conditions)) < len(set(conditions)):
        raise UsageError("--where must give each column one value. To compare values, use --by.")


def _prior(given: dict[str, Any], centring: dict[str, Any]) -> Prior | None:
    """Return what the flags say about life and about the shape, if anything."""
    of, life = given.get("of", "mean_life"), None
    if "guess" in given:
        life = matched(Guess(given["guess"], of), given.get("family", EXPONENTIAL), **centring)
    elif "between" in given:
        life = _range("between", given, of)
    if life and "heavy_tailed" in given:
        life = priors.heavy_tailed(life)
    if "shape_between" not in given:
        return life
    return priors.independent(life or priors.Jeffreys(), _range("shape_between", given, SHAPE))


def _range(name: str, given: dict[str, Any], of: Any) -> Prior:
    low, high = given[name]
    try:
        return priors.between(low, high, of=of)
    except ValueError as error:
        raise UsageError(f"{_flag(name)} has no valid range: {error}") from None
