"""An analysis in words and tables."""

from __future__ import annotations

import math
from collections import defaultdict

import pandas as pd

from pm_shrinkage._text import counted, show
from pm_shrinkage.analysis.answer import answer, warnings
from pm_shrinkage.analysis.cautions import cautions, is_caution
from pm_shrinkage.analysis.findings import Findings
from pm_shrinkage.analysis.gaps import cause
from pm_shrinkage.analysis.layout import Section, TextTable, figure
from pm_shrinkage.analysis.prior import layer
from pm_shrinkage.analysis.wording import Wording, family_name, label, listed, percent
from pm_shrinkage.data.life_test import LifeTest, stopped_at_failure
from pm_shrinkage.goodness import LEVEL
from pm_shrinkage.priors.matched import Matched
from pm_shrinkage.quantities import SHAPE, Guess

_PLANS = {
    "stated": "The plan is {}.",
    "inferred": "No plan was stated. The rows show {}.",
    "assumed": "The data show no plan. Whatever needs one assumes {}.",
    None: "The data show no plan.",
}
# A plan that lists every rank or removal is cut to this many characters.
_LONGEST_PLAN = 140
# A forecast's probabilities are right to about 1e-10, so smaller ones than this lack two digits.
_LEAST_CHANCE = 1e-8
#: A terminal shows the end of a report, so a failed check is said there again.
ALARM = Section(
    "THE MCMC CHECK FAILED",
    ["PyMC does not confirm the exact posterior. Do not rely on these results."],
    alarm=True,
)


def sections(result: Findings) -> list[Section]:
    """Return the report: the answer, its cautions, the tables, and last the estimators."""
    found = cautions(result)
    opening = [answer(result, found), *([warnings(found)] if found else [])]
    parts = [_data, _prior, _posterior, _forecast, _classical, _family]
    parts += [_conflict, _safe_range] if result.settings.informative else []
    parts += [_check, _notes, _estimates]
    body = [reworded(section, result.wording) for part in parts if (section := part(result))]
    return [*opening, *body, *([ALARM] if result.check_passed is False else [])]


def reworded(section: Section, wording: Wording) -> Section:
    """Spell the advice in a section's paragraphs for its reader."""
    body = [wording.message(item) if isinstance(item, str) else item for item in section.body]
    return section._replace(body=body)


def _by_quantity(
    result: Findings, table: pd.DataFrame, marks: dict[str, str] | None = None
) -> TextTable:
    """Lay out a frame that has a column for each quantity."""
    rows = [
        [(marks or {}).get(key, key), *(result.written(name, value) for name, value in row.items())]
        for key, row in table.iterrows()
    ]
    return TextTable(["", *map(label, table.columns)], rows)


def _statistics(result: Findings, part: str) -> list[str | TextTable]:
    """Lay out a frame that has a row for each quantity, and give the reasons for its gaps."""
    chance = percent(result.settings.prob)
    names = {
        "lower": f"{chance} interval from",
        "upper": f"{chance} interval to",
        "at_least": f"{chance} one-sided low",
        "at_most": f"{chance} one-sided high",
    }
    values = getattr(result, part).drop(columns="note").T
    reasons = dict.fromkeys(_unavailable(first) for first, *_ in result.gaps.rows[part].values())
    return (
        [_by_quantity(result, values, names), *reasons]
        if values.notna().any(axis=None)
        else [*reasons]
    )


def _unavailable(error: ValueError) -> str:
    return f"Not available: {cause(error)}"


def reading(test: LifeTest) -> list[str]:
    """Say what the data are, less the reader's warnings that are among the cautions."""
    said = {str(doubt) for doubt in test.doubts if is_caution(doubt)}
    lines = [line.strip() for line in (test.reading or "").splitlines()]
    lines = [line for line in lines if line not in said]
    if test.totals:
        lines.append(
            f"Failures: {test.failures:,}. Time on test: {show(test.lower @ test.counts)}."
        )
    return lines


def _data(result: Findings) -> Section:
    lines, plan = reading(result.test), repr(result.plan)
    if result.test.has_late_entry:
        late = int(result.test.counts[result.test.entry > 0].sum())
        lines.append(f"{counted(late, 'unit')} entered late, and count only from that age on.")
    plan = plan if len(plan) <= _LONGEST_PLAN else f"{plan[:_LONGEST_PLAN]}...)"
    lines.append(_PLANS[result.plan_source].format(plan))
    return Section("Data", [*lines])


def _prior(result: Findings) -> Section:
    settings, either = result.settings, result.wording.either
    family = settings.family
    body: list[str | TextTable] = [f"Lives follow {family!r}. {settings.prior.describe()}"]
    if settings.has_added_range and family.nuisance:
        body.append(f"To change that range, pass {family.nuisance.name}_bounds=.")
    # A strength acts on theta, which in the Weibull is the scale to the power of the shape.
    tied = family.nuisance == SHAPE and family.has_theta and family.given(2.0).v != 1
    if tied and settings.bounds and layer(settings.prior, Matched):
        shape = either("prior=pms.priors.between(0.5, 5, of='shape')", "--shape-between 0.5 5")
        body.append(
            "The guess bears on the shape too, and one that is too high can hide wear-out. To "
            f"keep them apart, state a likely range for the shape instead, as with {shape}."
        )
    life = family.standard_lifetime
    if not (life.proportional_hazards and life.v == 1) and "rate" in result.summary.index:
        power = "" if life.v == 1 else f" to the power {show(life.v)}"
        body.append(
            f"In this family the rate is 1 over the scale{power}, and is NOT the failure rate. "
            f"That changes with age: to guess it, use {either('Hazard(t)', '--of hazard:T')}."
        )
    return Section("Prior", body)


def _posterior(result: Findings) -> Section:
    if result.exact is None:
        return Section("Exact posterior", [_unavailable(result.gaps.parts["exact"])])
    body = _statistics(result, "summary")
    if (result.summary[["mean", "sd"]] == math.inf).any(axis=None):
        body.append(
            "An infinite mean or sd is exact: the tail is too heavy for it to exist. The median, "
            "the interval and the bounds still hold."
        )
    return Section(f"Exact posterior ({result.exact.method})", body)


def _forecast(result: Findings) -> Section | None:
    if result.settings.horizon is None:
        return None
    heading = f"Failures in a further {show(result.settings.horizon)}"
    if (found := result.forecast) is None:
        return Section(heading, [_unavailable(result.gaps.parts["forecast"])])
    words = (
        f"Each of the {counted(found.survivors, 'survivor')} runs on from its own age, and none is "
        f"replaced. The number that fail has the mean {figure(found.mean)}, the median "
        f"{found.median:,} and the {percent(result.settings.prob)} interval {found.lower:,} to "
        f"{found.upper:,}. The chance that none fails is {_chance(found.chance_of_none)}."
    )
    return Section(heading, [words])


def _chance(value: float) -> str:
    return f"below {_LEAST_CHANCE:g}" if value < _LEAST_CHANCE else figure(value, 2)


def _family(result: Findings) -> Section:
    heading, check = "Does the family fit?", result.family_check
    if check is None:
        return Section(heading, [f"Not checked: {cause(result.gaps.parts['families'])}"])
    values = check.table.drop(columns=["log_likelihood", "aic", "p_value", "note"])
    rows = [
        [
            family_name(check.families[name]),
            "-" if math.isnan(row["aic"]) else f"{row['aic']:.1f}",
            "-" if math.isnan(row["p_value"]) else f"{row['p_value']:.2g}",
            *map(figure, values.loc[name]),
        ]
        for name, row in check.table.iterrows()
    ]
    table = TextTable(["", "AIC", "p-value", *map(label, values.columns)], rows)
    own = family_name(check.own)
    if check.p_value is None:
        verdict = f"The {own} could not be checked."
    elif check.is_rejected:
        verdict = f"NO. The data reject the {own}."
    elif check.is_weak:
        verdict = f"Too soon to tell. The {own} is not rejected, but the check has little power."
    else:
        verdict = f"The {own} is not rejected."
    verdict += (
        " The table has each family's MLE, from the data alone. A lower AIC is a better fit, and "
        f"a p-value below {LEVEL} rejects the family."
    )
    alike = defaultdict(list)
    for name, note in check.table["note"].items():
        alike[note].append(family_name(check.families[name]))
    notes = [
        f"- For {'all' if len(alike) == 1 else f'the {listed(names)}'}: {note}"
        for note, names in alike.items()
        if note
    ]
    return Section(heading, [verdict, table, *notes])


def _notes(result: Findings) -> Section | None:
    return Section("Notes", [f"- {note}" for note in result.notes]) if result.notes else None


def check_state(result: Findings) -> str:
    """Say what came of the MCMC check."""
    if result.check_passed is None:
        return "could not run" if result.sampler_stopped else "not run"
    return "passed" if result.check_passed else "FAILED"


def _check(result: Findings) -> Section:
    heading = f"MCMC check: {check_state(result)}"
    if result.check is None:
        return Section(heading, [_unavailable(result.gaps.parts["check"])])
    table = result.check.reset_index()
    shown = table[~table["quantity"].duplicated() | ~table["ok"]]
    rows = [
        [
            f"{label(row.quantity)}, {row.statistic}",
            *(result.written(row.quantity, value) for value in (row.exact, row.sampled)),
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
    verdict += " That tests the computation, and neither the family nor the prior."
    if divergences := result.check.attrs["divergences"]:
        verdict += f" The sampler diverged {divergences} times, which fails them all."
    header = ["", "exact", "sampled", "mcse", "z", "r_hat", ""]
    return Section(heading, [TextTable(header, rows), verdict])


def _classical(result: Findings) -> Section | None:
    informative, belief = result.settings.informative, result.settings.belief
    if result.has_confidence_bounds:
        body = _statistics(result, "confidence_bounds")
        if result.plan_source == "assumed":
            body.append(
                "These take the test as stopped at a failure, since every survivor left at one."
                if stopped_at_failure(result.test)
                else "These take the test as stopped by time, which is the cautious choice."
            )
        return Section("Confidence bounds" + f" without the {belief}" * informative, body)
    if not informative:
        return None
    heading = f"Bounds without the {belief}"
    if result.jeffreys_bounds is None:
        rests = f"These data alone give no bounds, so the posterior's rest on the {belief}."
        return Section(heading, [rests])
    words = (
        "Chi-square confidence bounds do not apply here. These are posterior bounds, with "
        f"Jeffreys' prior in place of the {belief}."
    )
    return Section(heading, [*_statistics(result, "jeffreys_bounds"), words])


def _estimates(result: Findings) -> Section:
    values = result.estimates.drop(columns="note")
    body: list[str | TextTable] = []
    if values.notna().any(axis=None):
        body.append(_by_quantity(result, values.dropna(how="all")))
        body.append("Bayes is the posterior mean. The others are for comparison.")
    if result.promise:
        body.append(f"- Optimal: {' '.join(result.promise)}")
    alike = defaultdict(list)
    for name, (error, *_) in result.gaps.rows["estimates"].items():
        gap = "No value" if values.loc[name].isna().all() else "Not every value"
        alike[gap, cause(error)].append(name.split("(")[0])
    body += [f"- {gap} from {', '.join(names)}: {why}" for (gap, why), names in alike.items()]
    if (values < 0).any(axis=None) or (values.filter(like="reliability") > 1).any(axis=None):
        body.append("- Some estimates are impossible values. They are shown as computed.")
    return Section("Estimators side by side", body)


def _conflict(result: Findings) -> Section:
    belief = result.settings.belief
    heading = f"Do the data conflict with the {belief}?"
    if result.conflict is None:
        return Section(heading, [f"Not checked: {cause(result.gaps.parts['conflict'])}"])
    found, robust = result.conflict_found, result.settings.robust
    words = (
        f"{'YES.' if found else 'No conflict shows.'} Under the prior, data this extreme have "
        f"probability {result.conflict:.2g}; below {LEVEL} is a conflict."
    )
    if not found:
        words += f" That does not confirm the {belief}: one that is well off can pass."
    if robust and "vague" in (weights := result.exact.weights):
        words += (
            f" The weight of the robust prior's vague part went from {show(robust)} to "
            f"{figure(weights['vague'], 2)}."
        )
    if found and robust:
        words += " That part keeps the guess's median, so the results still lean toward it."
    return Section(heading, [words])


def _safe_range(result: Findings) -> Section:
    heading, settings, method = "Safe range", result.settings, result.risk_method
    if method is None:
        return Section(heading, [_unavailable(result.gaps.parts["safe_range"])])
    words = [_verdict(result, simulated=bool(method.draws))]
    if method.plan.stop is not None:
        words.append("Tests in which nothing fails have no MLE, and are left out.")
    if method.plan != result.plan:
        words.append(f"To need no simulation, this assumes {method.plan!r}.")
    for other, value in method.held_fixed.items():
        median = result.written(other, value)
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
    assert guess is not None
    name, (low, high) = guess.quantity.name, result.safe_range
    if result.safe_range.empty:
        return (
            f"There is none: the posterior mean of {label(name)} has no smaller mean squared "
            "error than the MLE even if the guess is right."
        )
    sides = {"above": low, "below": high}
    limits = [
        f"{side} {_roughly(end, guess) if simulated else result.written(name, end)}"
        for side, end in sides.items()
        if 0 < end < guess.quantity.ceiling
    ]
    where = f"if the true {label(name)} is {' and '.join(limits)}"
    words = [
        "The posterior mean has a smaller mean squared error than the MLE "
        f"{where if limits else f'whatever the true {label(name)}'}."
    ]
    if limits and math.isfinite(mle := result.estimates.loc["MLE", name]):
        place = "inside" if low <= mle <= high else "OUTSIDE"
        words.append(
            f"The data alone say {result.written(name, mle)}, which is {place} that range."
        )
    return " ".join([*words, "A bound can mislead even where the estimate is safe."])
