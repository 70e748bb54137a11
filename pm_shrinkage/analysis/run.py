"""Compute each part of an analysis. A missing part leaves its reason and stops no other."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pm_shrinkage import _checks
from pm_shrinkage.analysis import settings as arguments
from pm_shrinkage.analysis.gaps import Gaps
from pm_shrinkage.analysis.notes import noting_log, noting_warnings
from pm_shrinkage.analysis.result import Analysis
from pm_shrinkage.analysis.safety import RiskMethod, choose_risk_method, safe_range_of
from pm_shrinkage.analysis.settings import Settings
from pm_shrinkage.data.life_test import LifeTest, as_test, with_evident_plan
from pm_shrinkage.decisions.safety import SafeRange
from pm_shrinkage.estimators.apply import comparison
from pm_shrinkage.estimators.bounds import confidence_bounds
from pm_shrinkage.exceptions import CheckFailedWarning, UndefinedError
from pm_shrinkage.families import EXPONENTIAL, Family, as_family
from pm_shrinkage.posteriors import Posterior, posterior
from pm_shrinkage.priors import Jeffreys
from pm_shrinkage.priors.joint import without_guess
from pm_shrinkage.quantities import Guess, Quantity

CHECK_FAILED = "the MCMC check FAILED. Do not rely on these results."
_BOUNDS = ["lower", "upper", "at_least", "at_most"]


def analyze(
    test: LifeTest,
    guess: Guess | float,
    family: Family = EXPONENTIAL,
    *,
    match: str = "median",
    strength: float = 3,
    robust: bool | float = False,
    shape_bounds: tuple[float, float] | None = None,
    location_bounds: tuple[float, float] | None = None,
    mission_times: float | Sequence[float] | None = None,
    prob: float = 0.9,
    sample: bool = True,
    risk_draws: int | None = None,
    random_seed: int | np.random.Generator | None = 0,
    progressbar: bool = False,
) -> Analysis:
    """Do the whole job: posterior, MCMC check, other estimators, conflict and safe range.

    A part that does not exist gives its reason and stops no other. Warnings become notes in the
    report, except that a failed MCMC check also warns.

    Parameters
    ----------
    test : LifeTest
        If it has no plan, a type I or type II plan is inferred where the rows show one.
    guess : Guess or float
        A plain number is a mean life.
    family : family, default Exponential()
    match : {"median", "mode", "mean"}
        What the guess is of the prior. The median means the same whichever quantity is guessed.
    strength : float, default 3
        For exponential lives, what the guess is worth in failures.
    robust : bool or float, default False
        Use `priors.robust`, with this weight or with 0.2.
    shape_bounds : (float, float), default (0.4, 10)
        The range of the shape, for ``Weibull()``.
    location_bounds : (float, float), optional
        The range of the location, for ``TwoParameterExponential()``. By default, from 0 to the
        last time in the data.
    mission_times : float or list of float, optional
        Where to give R(t). By default, the time of a guessed reliability, or else the last time
        in the data, rounded down.
    prob : float, default 0.9
        The probability of every interval and one-sided bound.
    sample : bool, default True
        Whether to run the MCMC check. Without it, PyMC is not imported.
    risk_draws : int, optional
        The number of tests to simulate where the safe range is not exact, or 0 for none. By
        default, from 1,000 to 10,000, or none if that would take more than some seconds.
    random_seed : int, Generator or None, default 0
        For the sampler and any simulation. None draws a seed, which the report states.
    progressbar : bool, default False
        Whether to show the sampler's progress.

    Returns
    -------
    Analysis

    Examples
    --------
    >>> result = pms.analyze(pms.load_dataset("fans"), 25_000, mission_times=1000, sample=False)
    >>> result.summary[["mean", "at_least"]].loc["reliability(1000)"].round(4).tolist()
    [0.9642, 0.9522]
    """
    test = as_test(test, as_family(family))
    guess = arguments.as_guess(guess, family)
    for name, flag in {"sample": sample, "progressbar": progressbar}.items():
        _checks.instance(name, flag, (bool, np.bool_), "True or False")
    settings = Settings(
        guess=guess,
        family=family,
        match=_checks.choice("match", match, arguments.MATCHES),
        strength=_checks.scalar("strength", strength, above=0),
        robust=arguments.robust_weight(robust),
        bounds=arguments.second_bounds(
            test, family, shape_bounds=shape_bounds, location_bounds=location_bounds
        ),
        mission_times=arguments.missions(mission_times, test, guess, family),
        prob=_checks.scalar("prob", prob, above=0, below=1),
        risk_draws=arguments.simulated_tests(risk_draws),
        random_seed=_checks.whole_seed(random_seed),
    )
    notes: list[str] = []
    if settings.robust and settings.strength <= 1:
        notes.append("The robust prior's vague part has strength 1, so it is no vaguer than this.")
    with noting_warnings(notes):
        result = _exact_analysis(test, settings)
        if sample:
            result = _with_check(result, progressbar, notes)
        else:
            result.gaps.skip("check", "sampling was turned off.")
    if result.check_passed is False:
        _checks.warn(CHECK_FAILED, CheckFailedWarning)
    return replace(
        result,
        missing={part: str(error) for part, error in result.gaps.parts.items()},
        notes=tuple(dict.fromkeys(" ".join(note.split()) for note in notes)),
    )


def _exact_analysis(test: LifeTest, settings: Settings) -> Analysis:
    """Return every part that needs no sampler."""
    exact, gaps = posterior(with_evident_plan(test), settings.prior, settings.family), Gaps()
    summary = _summary(exact, settings, gaps)
    classical, jeffreys = _confidence_bounds(exact.test, settings, gaps), None
    if classical["at_least"].isna().all():
        jeffreys = gaps.attempt("jeffreys_bounds", lambda: _jeffreys_bounds(exact, settings, gaps))
    else:
        gaps.skip("jeffreys_bounds", "there are confidence bounds.")
    estimates = comparison(
        exact.test, settings.guess, settings.quantities, settings.family, exact.prior
    )
    gaps.rows["estimates"] = {name: errors[0] for name, errors in estimates.errors.items()}
    conflict = gaps.attempt(
        "conflict", lambda: _informative(exact, settings).conflict(settings.random_seed)
    )
    method, safe = gaps.attempt("safe_range", lambda: _safe_range(exact, settings)) or (None, None)
    return Analysis(
        test=test,
        exact=exact,
        summary=summary,
        confidence_bounds=classical,
        jeffreys_bounds=jeffreys,
        estimates=estimates.table,
        conflict=conflict,
        safe_range=safe,
        missing={},
        notes=(),
        settings=settings,
        risk_method=method,
        gaps=gaps,
    )


def _bounds(interval: Callable[[str], Sequence[float]]) -> list[float]:
    """Return an interval's ends, then the two one-sided bounds."""
    return [*interval("eti"), interval("lower")[0], interval("upper")[1]]


def _table(
    quantities: list[Quantity],
    columns: list[str],
    row: Callable[[Quantity], list[float]],
    errors: dict[str, ValueError],
) -> pd.DataFrame:
    """Return a row for each quantity. Any that has no value gets a ``note``, and joins `errors`."""
    rows = []
    for quantity in quantities:
        try:
            rows.append([*row(quantity), ""])
        except UndefinedError as error:
            errors[quantity.name] = error
            rows.append([np.nan] * len(columns) + [str(error)])
    names = pd.Index([quantity.name for quantity in quantities], name="quantity")
    return pd.DataFrame(rows, names, [*columns, "note"])


def _summary(exact: Posterior, settings: Settings, gaps: Gaps) -> pd.DataFrame:
    def row(quantity: Quantity) -> list[float]:
        centre = exact.mean(quantity), exact.sd(quantity), exact.quantile(quantity, 0.5)
        return [*centre, *_bounds(lambda kind: exact.interval(quantity, settings.prob, kind))]

    columns = ["mean", "sd", "median", *_BOUNDS]
    return _table(settings.quantities, columns, row, gaps.rows["summary"])


def _confidence_bounds(test: LifeTest, settings: Settings, gaps: Gaps) -> pd.DataFrame:
    def row(quantity: Quantity) -> list[float]:
        return _bounds(
            lambda kind: confidence_bounds(test, quantity, settings.prob, kind, settings.family)
        )

    return _table(settings.quantities, _BOUNDS, row, gaps.rows["confidence_bounds"])


def _jeffreys_bounds(exact: Posterior, settings: Settings, gaps: Gaps) -> pd.DataFrame:
    """Return the bounds under Jeffreys' prior, which holds no guess."""
    prior = without_guess(exact.prior) if exact.family.nuisance else Jeffreys()
    # Its warnings are about another posterior than the report's own.
    with noting_warnings([]):
        vague = posterior(exact.test, prior, exact.family)

    def row(quantity: Quantity) -> list[float]:
        return _bounds(lambda kind: vague.interval(quantity, settings.prob, kind))

    return _table(settings.quantities, _BOUNDS, row, gaps.rows["jeffreys_bounds"])


def _safe_range(exact: Posterior, settings: Settings) -> tuple[RiskMethod, SafeRange]:
    method = choose_risk_method(exact, settings)
    return method, safe_range_of(exact, settings, method)


def _informative(exact: Posterior, settings: Settings) -> Posterior:
    """Return the posterior without a robust prior's vague part, which would mask a conflict."""
    if not settings.robust:
        return exact
    # Its warnings are about a posterior that the report does not show.
    with noting_warnings([]):
        return posterior(exact.test, replace(settings, robust=0.0).prior, exact.family)


def _with_check(result: Analysis, progressbar: bool, notes: list[str]) -> Analysis:
    """Return the analysis with PyMC's draws, and their check against the exact posterior."""
    exact, settings = result.exact, result.settings
    try:
        from pm_shrinkage import models

        with noting_log("pymc", notes), noting_log("pytensor", notes):
            # The collapsed model is sampled in less time than it takes to start other processes.
            idata = models.sample(
                exact.test,
                exact.prior,
                exact.family,
                chains=4,
                cores=1,
                random_seed=settings.random_seed,
                progressbar=progressbar,
            )
            check = models.check(idata, exact, settings.quantities)
    except Exception as error:
        # A sampler has many ways to fail. Each leaves the exact results unconfirmed, not lost.
        result.gaps.skip("check", f"sampling stopped with {type(error).__name__}: {error}")
        return replace(result, check_passed=False)
    return replace(result, idata=idata, check=check, check_passed=bool(check["ok"].all()))
