"""The opening of a report: the answer in a few sentences, and then its cautions."""

from __future__ import annotations

import math

from pm_shrinkage._text import counted, show
from pm_shrinkage.analysis.cautions import Caution, span
from pm_shrinkage.analysis.findings import Findings
from pm_shrinkage.analysis.layout import Section, figure
from pm_shrinkage.analysis.settings import B10
from pm_shrinkage.analysis.wording import FUTURE_FAILURES, family_name, label, percent
from pm_shrinkage.quantities import MEAN_LIFE, Quantity, Reliability

# Further mission times are left to the tables.
_MOST_MISSIONS = 3


def answer(result: Findings, cautions: dict[str, Caution]) -> Section:
    """Return the answer. It gives medians and bounds, which exist where means may not."""
    lines = [_basis(result)]
    lines += [f"- {_statement(result, quantity)}" for quantity in headline(result)]
    if result.forecast:
        lines.append(f"- {_forecast(result)}")
    lines += filter(None, [_without_guess(result), _assumed_family(result), _unconfirmed(result)])
    if not cautions:
        return Section("Answer", [*lines])
    which = "the caution" if len(cautions) == 1 else f"the {len(cautions)} cautions"
    advice = "DO NOT RELY ON IT" if "check_failed" in cautions else f"read {which} before using it"
    return Section(f"Answer ({advice})", [*lines])


def warnings(cautions: dict[str, Caution], heading: str = "Cautions") -> Section:
    """Return the cautions, each led by its code and followed by its advice."""
    lines = [
        line
        for code, (finding, advice) in cautions.items()
        for line in (f"- {code}: {finding}", f"  Next: {advice}")
    ]
    return Section(heading, [*lines], alarm=True)


def headline(result: Findings) -> list[Quantity]:
    """Return the quantities that the answer states."""
    settings = result.settings
    missions = map(Reliability, settings.mission_times[:_MOST_MISSIONS])
    wanted = [MEAN_LIFE, B10, *missions, settings.subject, settings.family.nuisance]
    return list({quantity.name: quantity for quantity in wanted if quantity}.values())


def _basis(result: Findings) -> str:
    test, settings = result.test, result.settings
    if test.totals:
        data = f"The test saw {counted(test.failures, 'failure')}."
    else:
        data = f"Of {counted(test.n, 'unit')}, {f'{test.failures:,}' if test.failures else 'none'}"
        data += " failed."
    source = f"and the {settings.belief}" if settings.informative else "alone"
    return f"{data} If lives are {family_name(settings.family)}, the data {source} say:"


def _noun(quantity: Quantity) -> str:
    if isinstance(quantity, Reliability) and quantity.is_new:
        return f"The chance of lasting to {show(quantity.t)}"
    if quantity == B10:
        return "The B10 life, by which a tenth have failed,"
    return f"The {label(quantity.name)}"


def _statement(result: Findings, quantity: Quantity) -> str:
    name, chance = quantity.name, percent(result.settings.prob)
    side, column = ("above", "at_least") if quantity.rising else ("below", "at_most")
    if result.exact is None:
        bound = figure(result.confidence_bounds.loc[name, column])
        return f"{_noun(quantity)} is {side} {bound}, with {chance} confidence."
    row = result.summary.loc[name]
    if math.isnan(row["median"]):
        return f"{_noun(quantity)} could not be computed. The tables say why."
    cell = {key: result.written(name, value) for key, value in row.drop("note").items()}
    if row[column] == math.inf:
        return f"{_noun(quantity)} is infinite in this model, so go by the B10 life."
    centre = "probably infinite" if row["median"] == math.inf else f"about {cell['median']}"
    bound = f"{side} {cell[column]}"
    if quantity.independent_of_theta:
        bound = f"between {cell['lower']} and {cell['upper']}"
    words = f"{_noun(quantity)} is {centre}, and {bound} with probability {chance}."
    return words + _other_families(result, name)


def _other_families(result: Findings, name: str) -> str:
    if name not in result.disagreements:
        return ""
    return f" But it depends on the family: {span(name, result.disagreements[name])}."


def _forecast(result: Findings) -> str:
    found, settings = result.forecast, result.settings
    assert found is not None
    return (
        f"In a further {show(settings.horizon)}, expect {figure(found.mean, 3)} of the "
        f"{counted(found.survivors, 'survivor')} to fail, and at most {found.at_most:,} with "
        f"probability {percent(settings.prob)}.{_other_families(result, FUTURE_FAILURES)}"
    )


def _without_guess(result: Findings) -> str | None:
    """Give the bound that owes nothing to the prior, where that is another number."""
    if result.exact is None:
        return "With no failure and no guess there is no estimate, only these classical bounds."
    if (table := result.bounds_without_guess) is None:
        return None
    quantity = result.settings.subject
    name, column = quantity.name, "at_least" if quantity.rising else "at_most"
    alone, joint = (result.written(name, one.loc[name, column]) for one in (table, result.summary))
    if result.settings.informative:
        return f"Without the {result.settings.belief}, the bound on the {label(name)} is {alone}."
    if alone == joint:
        return None
    return f"The classical bound on the {label(name)} is {alone}, which is more cautious."


def _assumed_family(result: Findings) -> str | None:
    """Say where the family is wrong or unproven. The lack of a caution is no proof of it."""
    check = result.family_check
    if check is None or check.p_value is None:
        return "These data cannot show whether the family fits, so that is an assumption."
    if check.is_rejected:
        return f"But the data reject the {family_name(check.own)}, so these figures mislead."
    if check.is_weak:
        return "These data do not reject the family, but could well have missed a wrong one."
    return None


def _unconfirmed(result: Findings) -> str | None:
    if not result.sampler_stopped:
        return None
    return "The MCMC check could not run, so the computation has no second opinion."
