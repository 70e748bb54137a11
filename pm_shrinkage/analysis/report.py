"""An analysis in words and tables."""

from __future__ import annotations

import math
import re
from collections import defaultdict

import pandas as pd

from pm_shrinkage._labels import show
from pm_shrinkage.analysis.findings import CONFLICT_LEVEL, Findings
from pm_shrinkage.analysis.gaps import cause
from pm_shrinkage.analysis.layout import Section, TextTable, figure
from pm_shrinkage.analysis.safety import working_plan
from pm_shrinkage.data.life_test import stopped_at_failure
from pm_shrinkage.quantities import Guess

_PLANS = {
    "stated": "The plan is {}.",
    "inferred": "No plan was stated. The rows show {}.",
    "assumed": "The data show no plan. Risks assume {}.",
    None: "The data show no plan.",
}
_ALARM = Section(
    "THE MCMC CHECK FAILED",
    ["PyMC does not confirm the exact posterior. Do not rely on these results."],
    alarm=True,
)
_CONFLICT = Section(
    "THE DATA CONFLICT WITH THE GUESS",
    ["Check the guess, what it is a guess of, and its unit, before you use these results."],
    alarm=True,
)


def sections(result: Findings) -> list[Section]:
    """Return the report. A failed check opens and closes it, since a terminal shows the end."""
    parts = (_data, _prior, _posterior, _check, _classical, _estimates, _conflict, _safe_range)
    body = [part(result) for part in parts]
    if result.notes:
        body.append(Section("Notes", [f"- {note}" for note in result.notes]))
    if result.conflict_found:
        body.insert(0, _CONFLICT)
    return [_ALARM, *body, _ALARM] if result.check_passed is False else body


def _percent(result: Findings) -> str:
    return f"{100 * result.settings.prob:.10g}%"


def _label(name: str) -> str:
    """Shorten a quantity's name for a column."""
    special = {"mean_life": "mean life", "quantile(0.1)": "B10 life"}
    return special.get(name) or re.sub(r"^reliability\(", "R(", name)


def _cell(result: Findings, name: str, value: float) -> str:
    """Write a quantity's value with enough digits to resolve its interval."""
    lower, upper = result.summary.loc[name, ["lower", "upper"]]
    if value < upper - lower:
        return figure(value)
    resolving = (
        2 + math.ceil(math.log10(upper / (upper - lower))) if lower < upper < math.inf else 0
    )
    return figure(value, min(max(4, resolving), 15))


def _by_quantity(
    result: Findings, table: pd.DataFrame, marks: dict[str, str] | None = None
) -> TextTable:
    """Lay out a frame that has a column for each quantity."""
    rows = [
        [(marks or {}).get(key, key), *(_cell(result, name, value) for name, value in row.items())]
        for key, row in table.iterrows()
    ]
    return TextTable(["", *map(_label, table.columns)], rows)


def _statistics(result: Findings, part: str) -> list[str | TextTable]:
    """Lay out a frame that has a row for each quantity, and give the reasons for its gaps."""
    percent = _percent(result)
    names = {
        "lower": f"{percent} interval from",
        "upper": f"{percent} interval to",
        "at_least": f"{percent} one-sided low",
        "at_most": f"{percent} one-sided high",
    }
    values = getattr(result, part).drop(columns="note").T
    reasons = dict.fromkeys(map(_unavailable, result.gaps.rows[part].values()))
    return (
        [_by_quantity(result, values, names), *reasons]
        if values.notna().any(axis=None)
        else [*reasons]
    )


def _unavailable(error: ValueError) -> str:
    return f"Not available: {cause(error)}"


def _data(result: Findings) -> Section:
    test = result.test
    lines = [line.strip() for line in (test.reading or "").splitlines()]
    if test.totals:
        lines.append(
            f"Failures: {test.failures:,}. Time on test: {show(test.lower @ test.counts)}."
        )
    elif not any(line.startswith("Read ") for line in lines):
        survivors = test.n - test.failures
        lines.append(f"Units: {test.n:,}. Failures: {test.failures:,}. Survivors: {survivors:,}.")
    plan = repr(working_plan(result.exact.test))
    plan = plan if len(plan) < 150 else f"{plan[:140]}...)"
    lines.append(_PLANS[result.plan_source].format(plan))
    if result.plan_source == "assumed":
        lines.append("So do the conflict check and any estimator that needs a plan.")
    return Section("Data", [*lines])


def _prior(result: Findings) -> Section:
    family = result.exact.family
    body: list[str | TextTable] = [f"Lives follow {family!r}. {result.exact.prior.describe()}"]
    if family.nuisance:
        other = family.nuisance.name
        body.append(f"To change that range, pass {other}_bounds (--{other}-bounds).")
    life = family.standard_lifetime
    if not (life.proportional_hazards and life.v == 1) and "rate" in result.summary.index:
        power = "" if life.v == 1 else f" to the power {show(life.v)}"
        body.append(
            f"In this family the rate is 1 over the scale{power}, and is NOT the failure rate. "
            "That changes with age: to guess it, use Hazard(t) (--of hazard:T)."
        )
    return Section("Prior", body)


def _posterior(result: Findings) -> Section:
    body = _statistics(result, "summary")
    if (result.summary[["mean", "sd"]] == math.inf).any(axis=None):
        body.append(
            "An infinite mean or sd is exact: the tail is too heavy for it to exist. The median, "
            "the interval and the bounds still hold."
        )
    return Section(f"Exact posterior ({result.exact.method})", body)


def _check(result: Findings) -> Section:
    if result.check is None:
        state = "not run" if result.check_passed is None else "FAILED"
        return Section(f"MCMC check: {state}", [_unavailable(result.gaps.parts["check"])])
    table = result.check.reset_index()
    shown = table[~table["quantity"].duplicated() | ~table["ok"]]
    rows = [
        [
            f"{_label(row.quantity)}, {row.statistic}",
            *(_cell(result, row.quantity, value) for value in (row.exact, row.sampled)),
            figure(row.mcse, 2),
            f"{row.z:.2f}",
            f"{row.r_hat:.3f}",
            "ok" if row.ok else "FAILED",
        ]
        for row in shown.itertuples()
    ]
    sizes = result.idata.posterior.sizes
    verdict = (
        f"{table['ok'].sum()} of {len(table)} comparisons with PyMC pass, from {sizes['chain']} "
        f"chains of {sizes['draw']} draws and seed {result.settings.random_seed}."
    )
    if divergences := result.check.attrs["divergences"]:
        verdict += f" The sampler diverged {divergences} times, which fails them all."
    header = ["", "exact", "sampled", "mcse", "z", "r_hat", ""]
    heading = f"MCMC check: {'passed' if result.check_passed else 'FAILED'}"
    return Section(heading, [TextTable(header, rows), verdict])


def _classical(result: Findings) -> Section:
    heading, table = "Confidence bounds without the guess", result.confidence_bounds
    part, words = "confidence_bounds", []
    if table["at_least"].isna().all():
        heading, table = "Bounds without the guess", result.jeffreys_bounds
        part = "jeffreys_bounds"
        if table is None:
            rests = "These data alone give no bounds, so the posterior's rest on the guess."
            return Section(heading, [rests])
        words.append(
            "Chi-square confidence bounds do not apply here. These are posterior bounds, with "
            "Jeffreys' prior in place of the guess."
        )
    elif result.plan_source == "assumed":
        words.append(
            "These take the test as stopped at a failure, since every survivor left at one."
            if stopped_at_failure(result.test)
            else "These take the test as stopped by time, which is the cautious choice."
        )
    quantity = result.settings.guess.quantity
    side, column = ("lower", "at_least") if quantity.rising else ("upper", "at_most")
    name = quantity.name
    alone, joint = (_cell(result, name, one.loc[name, column]) for one in (table, result.summary))
    words.append(
        f"The guess moves the one-sided {_percent(result)} {side} bound on {_label(name)} from "
        f"{alone} to {joint}."
    )
    return Section(heading, [*_statistics(result, part), " ".join(words)])


def _estimates(result: Findings) -> Section:
    table = result.estimates
    values = table.drop(columns="note")
    body: list[str | TextTable] = [_by_quantity(result, values.dropna(how="all"))]
    body.append("Bayes is the posterior mean above. The others are for comparison.")
    alike = defaultdict(list)
    for name, error in result.gaps.rows["estimates"].items():
        gap = "No value" if values.loc[name].isna().all() else "Not every value"
        alike[gap, cause(error)].append(name.split("(")[0])
    body += [f"- {gap} from {', '.join(names)}: {why}" for (gap, why), names in alike.items()]
    if (values < 0).any(axis=None) or (values.filter(like="reliability") > 1).any(axis=None):
        body.append("- Some estimates are impossible values. They are shown as computed.")
    return Section("Estimators side by side", body)


def _conflict(result: Findings) -> Section:
    heading = "Do the data conflict with the guess?"
    if result.conflict is None:
        return Section(heading, [_unavailable(result.gaps.parts["conflict"])])
    found, robust = result.conflict_found, result.settings.robust
    words = (
        f"{'YES' if found else 'No'}. Given the guess and its strength, data this extreme have "
        f"probability {result.conflict:.2g}; below {CONFLICT_LEVEL} is a conflict."
    )
    if robust:
        words += (
            f" The weight of the robust prior's vague part went from {show(robust)} to "
            f"{figure(result.exact.weights['vague'], 2)}."
        )
    if found and robust:
        words += " That part keeps the guess's median, so the results still lean toward it."
    elif found:
        words += " If the guess is as you meant it, lower the strength or use a robust prior."
    return Section(heading, [words])


def _safe_range(result: Findings) -> Section:
    heading, settings, method = "Safe range", result.settings, result.risk_method
    if method is None:
        return Section(heading, [_unavailable(result.gaps.parts["safe_range"])])
    words = [_verdict(result, simulated=bool(method.draws))]
    if method.plan.stop is not None:
        words.append("Tests in which nothing fails have no MLE, and are left out.")
    if method.plan != working_plan(result.exact.test):
        words.append(f"To need no simulation, this assumes {method.plan!r}.")
    for other, value in method.held_fixed.items():
        median = _cell(result, other, value)
        words.append(f"This takes the true {other} to be its posterior median, {median}.")
    if method.draws:
        words.append(
            f"It rests on {method.draws:,} simulated tests, from seed {settings.random_seed}."
        )
    return Section(heading, [" ".join(words)])


def _roughly(end: float, guess: Guess) -> str:
    """Write a simulated end to two digits of its distance from the guess, or from a limit."""
    distance = min(abs(end - guess.value) or end, end, guess.quantity.ceiling - end)
    return f"about {show(round(end, 1 - math.floor(math.log10(distance))))}"


def _verdict(result: Findings, simulated: bool) -> str:
    guess = result.settings.guess
    name, (low, high) = guess.quantity.name, result.safe_range
    if result.safe_range.empty:
        return (
            f"There is none: the posterior mean of {_label(name)} has no smaller mean squared "
            "error than the MLE even if the guess is right."
        )
    sides = {"above": low, "below": high}
    limits = [
        f"{side} {_roughly(end, guess) if simulated else _cell(result, name, end)}"
        for side, end in sides.items()
        if 0 < end < guess.quantity.ceiling
    ]
    where = f"if the true {_label(name)} is {' and '.join(limits)}"
    words = [
        "The posterior mean has a smaller mean squared error than the MLE "
        f"{where if limits else f'whatever the true {_label(name)}'}."
    ]
    if limits and math.isfinite(mle := result.estimates.loc["MLE", name]):
        place = "inside" if low <= mle <= high else "OUTSIDE"
        words.append(f"The data alone say {_cell(result, name, mle)}, which is {place} that range.")
    return " ".join([*words, "A bound can mislead even where the estimate is safe."])
