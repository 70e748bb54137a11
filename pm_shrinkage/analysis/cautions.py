"""The reasons to doubt an answer, each with what to run next. A sound analysis has none."""

from __future__ import annotations

import math
from typing import NamedTuple

from pm_shrinkage._text import show
from pm_shrinkage.analysis.findings import Findings
from pm_shrinkage.analysis.fit import FACTOR, Disagreement, ages_covered
from pm_shrinkage.analysis.layout import figure
from pm_shrinkage.analysis.prior import default_bounds, last_time, layer, needs_a_mean
from pm_shrinkage.analysis.settings import B10
from pm_shrinkage.analysis.wording import (
    FUTURE_FAILURES,
    family_flag,
    family_name,
    label,
    listed,
    percent,
)
from pm_shrinkage.exceptions import DoubtfulReadingWarning, PooledGroupsWarning
from pm_shrinkage.families import Family
from pm_shrinkage.priors.hedged import HeavyTailed
from pm_shrinkage.priors.matched import Matched
from pm_shrinkage.quantities import LOCATION, MEAN_LIFE, SHAPE

#: More groups than this are a measurement or a serial number, and no table could show them.
MOST_GROUPS = 50
# A caution lists this many of a column's values.
_EXAMPLES = 4
# A bound that the shape piles up against is moved out by this factor.
_WIDENING = 4
# Families whose estimates are within this factor are about as cautious as each other.
_ALIKE = 1.2


class Caution(NamedTuple):
    """What is wrong, and what to do about it."""

    finding: str
    advice: str

    def __str__(self) -> str:
        return f"{self.finding} Next: {self.advice}"


def cautions(result: Findings) -> dict[str, Caution]:
    """Return those that apply, by their codes: first the data, then the family, then the prior."""
    found = {
        "doubtful_reading": _doubtful_reading(result),
        "pooled_groups": _pooled_groups(result),
        "family_misfit": _family_misfit(result),
        "extrapolation": _extrapolation(result),
        "conflict": _conflict(result),
        "guess_dominates": _guess_dominates(result),
        "piled_up": _piled_up(result),
        "check_failed": _check_failed(result),
    }
    return {code: Caution(*map(result.wording.message, one)) for code, one in found.items() if one}


def is_caution(doubt: Warning) -> bool:
    """Say whether a reader's warning puts the answer in doubt.

    Pooled modes of failure do not: the answer is then for failure of any kind.
    """
    return not (isinstance(doubt, PooledGroupsWarning) and doubt.modes)


def _doubtful_reading(result: Findings) -> Caution | None:
    doubts = [str(one) for one in result.doubts if isinstance(one, DoubtfulReadingWarning)]
    if not doubts:
        return None
    return Caution(
        f"The file may have been misread. {' '.join(doubts)}",
        "settle that, and read the file again. Every figure here depends on it.",
    )


def _pooled_groups(result: Findings) -> Caution | None:
    table = result.test.covariates
    pooled = [one for one in result.doubts if isinstance(one, PooledGroupsWarning)]
    names = [name for one in pooled if is_caution(one) for name in one.columns if name in table]
    if not names:
        return None
    levels = {name: table[name].dropna().drop_duplicates().tolist() for name in names}
    found = listed([f"{name!r} ({_some(values)})" for name, values in levels.items()])
    few = sorted((n for n in names if len(levels[n]) <= MOST_GROUPS), key=lambda n: len(levels[n]))
    if whole := [name for name in few if table[name].notna().all()]:
        advice = f"analyse each group, with test.split({whole[0]!r})."
    elif few:
        advice = f"read one group at a time, as with where={ {few[0]: levels[few[0]][0]}!r}."
    else:
        advice = "fit a regression, as the manual's page on PyMC shows."
    return Caution(
        f"The units differ in {found}, but are pooled as if they were alike. The answer describes "
        "this mix, and may hold for no group in it.",
        advice,
    )


def _some(values: list[object]) -> str:
    return ", ".join([*map(show, values[:_EXAMPLES]), *["..."] * (len(values) > _EXAMPLES)])


def _family_misfit(result: Findings) -> Caution | None:
    check = result.family_check
    if check is None or not check.is_rejected:
        return None
    finding = f"Lives do not look {family_name(check.own)} (p = {check.p_value:.2g})."
    if (rival := check.best_rival) is None:
        advice = "look for mixed groups or modes of failure on the probability plot, from "
        advice += result.wording.either("pms.plot_probability(result.exact).", "--out DIR.")
        return Caution(f"{finding} Nor does any other family fit.", advice)
    own, other = (check.table.loc[repr(one)] for one in (check.own, rival))
    shifts = [
        f"the {label(name)} at {_rough(name, other[name])} (not {_rough(name, own[name])})"
        for name in (B10.name, MEAN_LIFE.name)
    ]
    return Caution(
        f"{finding} The {family_name(rival)} fits best, and from the data alone puts "
        f"{listed(shifts)}.",
        _run_with(result, rival),
    )


def _run_with(result: Findings, family: Family) -> str:
    """Advise another family, without the parts of the prior that would not carry over to it."""
    settings = result.settings
    kind = type(family)
    spelt = f"family=pms.families.{kind.__name__}()", f"--family {family_flag(kind)}"
    advice = f"run again with {result.wording.either(*spelt)}"
    if settings.informative:
        advice += f", at first without the {settings.belief}, which can hide the difference"
    other = settings.family.nuisance
    if other and settings.bounds != default_bounds(settings.prior, result.test, settings.family):
        advice += f". Leave out the range of the {other.name}, which is this family's own"
    return f"{advice}."


def _extrapolation(result: Findings) -> Caution | None:
    found, check = result.disagreements, result.family_check
    if check is None or not found:
        return None
    # Decisions rest on the early failures more often than on the mean life.
    first, *others = sorted(found, key=lambda name: (name != B10.name, name == MEAN_LIFE.name))
    earliest, latest = ages_covered(result.test)
    finding = (
        f"The {_subject(first)} depends on the family, since it reaches beyond the ages that the "
        f"data cover ({earliest:.6g} to {latest:.6g}). From the data alone, "
        f"the families that fit give {listed(_by_family(first, found[first]))}."
    )
    if others:
        finding += f" They also differ on {listed([f'the {_subject(name)}' for name in others])}."
    sizes = found[first].sizes
    gloomiest, *_, brightest = sizes
    cautious = [
        family
        for family in check.families.values()
        if family in sizes
        and sizes[gloomiest] / _ALIKE <= sizes[family] <= sizes[gloomiest] * _ALIKE
    ]
    # The analysis's own family comes first, and then those that engineers know best.
    if cautious[0] != check.own:
        return Caution(finding, f"for the cautious answer, {_run_with(result, cautious[0])}")
    return Caution(
        finding,
        "go by a figure within those ages if you can. This family is among the most cautious. "
        f"For the other extreme, {_run_with(result, brightest)}",
    )


def _subject(name: str) -> str:
    if name == FUTURE_FAILURES:
        return "number of future failures"
    return f"reliability {label(name)}" if label(name).startswith("R(") else label(name)


def _rough(name: str, value: float) -> str:
    return "infinity" if value == math.inf else figure(value, 3 if name == FUTURE_FAILURES else 4)


def _by_family(name: str, found: Disagreement) -> list[str]:
    rising = sorted(found.estimates.items(), key=lambda item: item[1])
    return [f"{_rough(name, value)} ({family_name(family)})" for family, value in rising]


def span(name: str, found: Disagreement) -> str:
    """Write the least and the greatest of the families' estimates."""
    least, *_, greatest = _by_family(name, found)
    return f"from {least} to {greatest}"


def _letting_go(result: Findings) -> str:
    """Advise a prior that lets go of the guess, unless this is one already."""
    if layer(result.settings.prior, HeavyTailed) or not result.settings.guess:
        return "run again without it"
    heavy = "prior=pms.priors.heavy_tailed(result.exact.prior) as the whole prior"
    return f"run again without it, or with {result.wording.either(heavy, '--heavy-tailed')}"


def _conflict(result: Findings) -> Caution | None:
    if not result.conflict_found:
        return None
    belief = result.settings.belief
    finding = (
        f"The data conflict with the {belief}: if it were sound, data this extreme would have "
        f"probability {result.conflict:.2g}."
    )
    if guess := result.settings.guess:
        name = guess.quantity.name
        if math.isfinite(mle := result.estimates.loc["MLE", name]):
            finding += (
                f" They put the {_subject(name)} at {figure(mle)}, not {figure(guess.value)}."
            )
    return Caution(
        finding,
        f"check the {belief}, the quantity that it is on, and its unit. If it is as you meant it, "
        f"{_letting_go(result)}.",
    )


def _guess_dominates(result: Findings) -> Caution | None:
    if not result.settings.informative:
        return None
    belief = result.settings.belief
    if (alone := result.bounds_without_guess) is None:
        return Caution(
            f"The data alone give no bound on life, so those above rest on the {belief}.",
            "try the lowest guess that you could defend, and see whether your decision changes.",
        )
    lives = [B10.name, MEAN_LIFE.name]
    ratios = result.summary["at_least"] / alone["at_least"]
    if not (lifted := [name for name in lives if ratios[name] > FACTOR]):
        return None
    shifts = [
        f"on the {label(name)} from {figure(alone.loc[name, 'at_least'])} to "
        f"{figure(result.summary.loc[name, 'at_least'])}"
        for name in lifted
    ]
    return Caution(
        f"The {belief} lifts the {percent(result.settings.prob)} lower bound "
        f"{', and '.join(shifts)}. If the {belief} is too high, the answer is too.",
        f"unless you can defend the {belief}, {_letting_go(result)}.",
    )


def _piled_up(result: Findings) -> Caution | None:
    settings, ends = result.settings, result.piled_up
    if not ends or not (other := settings.family.nuisance):
        return None
    finding = (
        f"The {other.name} piles up against the {' and '.join(ends)} end of its range, so the "
        "answer depends on where that range stops."
    )
    if settings.bounds is None or not settings.has_added_range:
        return Caution(finding, f"run again with a wider range for the {other.name}.")
    lower, upper = settings.bounds
    if other == LOCATION:
        upper = last_time(result.test)
    elif "upper" in ends:
        upper *= _WIDENING
    also = ""
    if other == SHAPE and "lower" in ends:
        lower /= _WIDENING
        if lower <= 1 and needs_a_mean(settings.prior, settings.family):
            b10 = result.wording.either("pms.Quantile(0.1)", "--of b10")
            also = f" Smaller shapes have no mean life, so guess the B10 life instead ({b10})."
        elif (centred := layer(settings.prior, Matched)) and centred.match == "mean":
            also = " The prior has no mean at small shapes, so add match='median'."
    return Caution(finding, f"run again with {other.name}_bounds=({lower:g}, {upper:g}).{also}")


def _check_failed(result: Findings) -> Caution | None:
    if result.check_passed is not False:
        return None
    return Caution(
        "PyMC does not confirm the exact posterior. Do not rely on these results.",
        f"run again with random_seed={result.settings.random_seed + 1}. If the check fails again, "
        "report it as a fault.",
    )
