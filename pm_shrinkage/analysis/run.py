"""Compute each part of an analysis. A missing part leaves its reason and stops no other."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pm_shrinkage import _checks
from pm_shrinkage.analysis import settings as arguments
from pm_shrinkage.analysis.doubts import doubts_of
from pm_shrinkage.analysis.estimates import side_by_side
from pm_shrinkage.analysis.findings import Forecast
from pm_shrinkage.analysis.fit import check_family
from pm_shrinkage.analysis.gaps import Gaps
from pm_shrinkage.analysis.notes import noting_log, noting_warnings
from pm_shrinkage.analysis.prior import (
    MATCH,
    STRENGTH,
    build_prior,
    covers_second,
    guess_of,
    layer,
    without_vague_part,
)
from pm_shrinkage.analysis.result import Analysis
from pm_shrinkage.analysis.safety import RiskMethod, choose_risk_method, safe_range_of
from pm_shrinkage.analysis.settings import Settings
from pm_shrinkage.data.life_test import LifeTest, as_test, with_evident_plan
from pm_shrinkage.decisions.safety import SafeRange
from pm_shrinkage.estimators.bounds import confidence_bounds
from pm_shrinkage.exceptions import CheckFailedWarning, UndefinedError
from pm_shrinkage.families import EXPONENTIAL, Family, as_family
from pm_shrinkage.numerics import quiet
from pm_shrinkage.posteriors import Posterior, posterior
from pm_shrinkage.priors.base import Prior
from pm_shrinkage.priors.joint import without_guess
from pm_shrinkage.priors.matched import Matched
from pm_shrinkage.quantities import Guess, Quantity

CHECK_FAILED = "the MCMC check FAILED. Do not rely on these results."
_BOUNDS = ["lower", "upper", "at_least", "at_most"]
_SUMMARY = ["mean", "sd", "median", *_BOUNDS]


def analyze(
    test: LifeTest,
    guess: Guess | float | None = None,
    family: Family = EXPONENTIAL,
    *,
    prior: Prior | None = None,
    match: str = MATCH,
    strength: float = STRENGTH,
    robust: bool | float = False,
    shape_bounds: tuple[float, float] | None = None,
    location_bounds: tuple[float, float] | None = None,
    mission_times: float | Sequence[float] | None = None,
    horizon: float | None = None,
    prob: float = 0.9,
    sample: bool = True,
    risk_draws: int | None = None,
    random_seed: int | np.random.Generator | None = 0,
    progressbar: bool = False,
) -> Analysis:
    """Do the whole job: the answer, the reasons to doubt it, and the tables behind both.

    A part that does not exist gives its reason and stops no other. Warnings become notes in the
    report, except that a failed MCMC check also warns. Read `Analysis.cautions` first.

    Parameters
    ----------
    test : LifeTest
        If it has no plan, a type I or type II plan is inferred where the rows show one.
    guess : Guess or float, optional
        A plain number is a mean life. With neither this nor `prior`, the prior is Jeffreys'.
    family : family, default Exponential()
    prior : prior, optional
        Any of `priors`, in place of the guess. One on the shape alone may stand beside a guess.
        If it does not cover an unknown shape or location, that gets the range below.
    match : {"median", "mode", "mean"}
        What the guess is of the prior. The median means the same whichever quantity is guessed.
    strength : float, default 3
        For exponential lives, what the guess is worth in failures.
    robust : bool or float, default False
        Use `priors.robust`, with this weight or with 0.2.
    shape_bounds : (float, float), optional
        The range of an unknown shape, whose log is uniform. By default 0.4 to 10 for the Weibull,
        0.05 to 5 for the log-normal, 0.2 to 200 for the gamma and 0.4 to 20 for the log-logistic,
        or from 1.01 if its mean life is guessed.
    location_bounds : (float, float), optional
        The range of the location, for ``TwoParameterExponential()``. By default, from 0 to the
        last time in the data.
    mission_times : float or list of float, optional
        Where to give R(t). By default, the time of a guessed reliability, or else the last time
        in the data, rounded down.
    horizon : float, optional
        Forecast how many of the survivors fail if each runs for this much longer.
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

    See Also
    --------
    posterior, compare_families, compare, safe_range, check : The parts, one at a time.

    Examples
    --------
    >>> result = pms.analyze(pms.load_dataset("fans"), 25_000, mission_times=1000, sample=False)
    >>> result.summary[["mean", "at_least"]].loc["reliability(1000)"].round(4).tolist()
    [0.9642, 0.9522]
    """
    test = as_test(test, as_family(family))
    for name, flag in {"sample": sample, "progressbar": progressbar}.items():
        _checks.instance(name, flag, (bool, np.bool_), "True or False")
    whole = build_prior(
        test,
        family,
        guess=guess,
        prior=prior,
        match=match,
        strength=strength,
        robust=robust,
        shape_bounds=shape_bounds,
        location_bounds=location_bounds,
    )
    missions = arguments.missions(mission_times, test, guess_of(whole), family)
    settings = Settings(
        family=family,
        prior=whole,
        has_added_range=bool(family.nuisance) and not (prior and covers_second(prior)),
        quantities=arguments.reported(test, guess_of(whole), family, missions),
        mission_times=missions,
        horizon=arguments.as_horizon(horizon, test),
        prob=_checks.scalar("prob", prob, above=0, below=1),
        risk_draws=arguments.simulated_tests(risk_draws),
        random_seed=_checks.whole_seed(random_seed),
    )
    notes: list[str] = []
    if settings.robust and (centred := layer(whole, Matched)) and centred.strength <= 1:
        notes.append("The robust prior's vague part has strength 1, so it is no vaguer than this.")
    with noting_warnings(notes):
        result = _analysis(test, settings)
        if result.exact is None:
            result.gaps.skip("check", "there is no posterior.")
        elif sample:
            result = _with_check(result, progressbar, notes)
        else:
            result.gaps.skip("check", "sampling was turned off.")
    if result.check_passed is False:
        _checks.warn(CHECK_FAILED, CheckFailedWarning)
    return replace(result, notes=tuple(dict.fromkeys(" ".join(note.split()) for note in notes)))


def _analysis(test: LifeTest, settings: Settings) -> Analysis:
    """Return every part that needs no sampler."""
    planned, gaps = with_evident_plan(test), Gaps()
    classical = _confidence_bounds(planned, settings, gaps)
    has_bounds = bool(classical["at_least"].notna().any())
    exact = _posterior(planned, settings, gaps, needed=not has_bounds)
    estimates, promise = side_by_side(planned, settings)
    gaps.rows["estimates"] = estimates.errors
    result = Analysis(
        test=test,
        settings=settings,
        gaps=gaps,
        doubts=doubts_of(test),
        exact=exact,
        summary=_summary(exact, settings, gaps),
        confidence_bounds=classical,
        estimates=estimates.table,
        promise=promise,
        family_check=gaps.attempt("families", lambda: check_family(planned, settings)),
    )
    if exact is None:
        for part in ("jeffreys_bounds", "forecast", "conflict", "safe_range"):
            gaps.skip(part, "there is no posterior.")
        gaps.rows["estimates"]["Bayes"] = [UndefinedError("there is no posterior.")]
        return result
    method, safe = gaps.attempt("safe_range", lambda: _safe_range(exact, settings)) or (None, None)
    return replace(
        result,
        jeffreys_bounds=gaps.attempt("jeffreys_bounds", lambda: _jeffreys_bounds(result)),
        forecast=gaps.attempt("forecast", lambda: _forecast(exact, settings)),
        conflict=gaps.attempt("conflict", lambda: _conflict(exact, settings)),
        safe_range=safe,
        risk_method=method,
        piled_up=_piled_up(exact),
    )


def _posterior(test: LifeTest, settings: Settings, gaps: Gaps, needed: bool) -> Posterior | None:
    """Return the posterior. Without a guess there may be none, yet classical bounds to report."""
    try:
        return posterior(test, settings.prior, settings.family)
    except UndefinedError:
        if settings.informative:
            raise
    cause = "these data alone do not confine life" if test.failures else "nothing failed"
    remedy = "State what you expect, with guess=."
    if needed:
        raise UndefinedError(f"there is no answer without a guess, since {cause}.", remedy)
    gaps.skip("exact", f"there is no posterior without a guess, since {cause}. {remedy}")
    return None


def _bounds(interval: Callable[[str], Sequence[float]]) -> list[float]:
    """Return an interval's ends, then the two one-sided bounds."""
    return [*interval("eti"), interval("lower")[0], interval("upper")[1]]


def _table(
    quantities: list[Quantity],
    columns: list[str],
    row: Callable[[Quantity], list[float]],
    errors: dict[str, list[ValueError]],
) -> pd.DataFrame:
    """Return a row for each quantity. Any that has no value gets a ``note``, and joins `errors`."""
    rows = []
    for quantity in quantities:
        try:
            rows.append([*row(quantity), ""])
        except UndefinedError as error:
            errors[quantity.name] = [error]
            rows.append([np.nan] * len(columns) + [str(error)])
    names = pd.Index([quantity.name for quantity in quantities], name="quantity")
    return pd.DataFrame(rows, names, [*columns, "note"])


def _summary(exact: Posterior | None, settings: Settings, gaps: Gaps) -> pd.DataFrame:
    def row(quantity: Quantity) -> list[float]:
        if exact is None:
            raise gaps.parts["exact"]
        centre = exact.mean(quantity), exact.sd(quantity), exact.quantile(quantity, 0.5)
        return [*centre, *_bounds(lambda kind: exact.interval(quantity, settings.prob, kind))]

    return _table(settings.quantities, _SUMMARY, row, gaps.rows["summary"])


def _confidence_bounds(test: LifeTest, settings: Settings, gaps: Gaps) -> pd.DataFrame:
    def row(quantity: Quantity) -> list[float]:
        return _bounds(
            lambda kind: confidence_bounds(test, quantity, settings.prob, kind, settings.family)
        )

    return _table(settings.quantities, _BOUNDS, row, gaps.rows["confidence_bounds"])


def _jeffreys_bounds(result: Analysis) -> pd.DataFrame:
    """Return the bounds under Jeffreys' prior, which holds no guess."""
    if result.has_confidence_bounds:
        raise UndefinedError("there are confidence bounds.")
    vague, settings, gaps = result.exact, result.settings, result.gaps
    if settings.informative:
        # Its warnings are about another posterior than the report's own.
        with noting_warnings([]):
            vague = posterior(vague.test, without_guess(settings.prior), settings.family)

    def row(quantity: Quantity) -> list[float]:
        return _bounds(lambda kind: vague.interval(quantity, settings.prob, kind))

    return _table(settings.quantities, _BOUNDS, row, gaps.rows["jeffreys_bounds"])


def _safe_range(exact: Posterior, settings: Settings) -> tuple[RiskMethod, SafeRange]:
    method = choose_risk_method(exact, settings)
    return method, safe_range_of(exact, settings, method)


def _conflict(exact: Posterior, settings: Settings) -> float:
    if not settings.informative:
        raise UndefinedError("there is no guess.")
    if settings.robust:
        # A robust prior's vague part would mask a conflict. Any warning here is about a posterior
        # that the report does not show.
        with noting_warnings([]):
            exact = posterior(exact.test, without_vague_part(exact.prior), exact.family)
    return exact.conflict(settings.random_seed)


def _forecast(exact: Posterior, settings: Settings) -> Forecast:
    if settings.horizon is None:
        raise UndefinedError("no horizon was given.")
    count, tail = exact.future_failures(settings.horizon), (1 - settings.prob) / 2
    median, lower, upper, at_most = map(int, count.ppf([0.5, tail, 1 - tail, settings.prob]))
    survivors = exact.test.n - exact.test.failures
    mean, none = float(count.mean()), float(count.pmf(0))
    return Forecast(survivors, mean, median, lower, upper, at_most, none)


@quiet
def _piled_up(exact: Posterior) -> tuple[str, ...]:
    return tuple(end for end, piled in exact._distribution.piled_up().items() if np.any(piled))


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
        # A sampler has many ways to stop. None says that the exact results are wrong.
        result.gaps.skip("check", f"sampling stopped with {type(error).__name__}: {error}")
        return replace(result, sampler_stopped=True)
    return replace(result, idata=idata, check=check, check_passed=bool(check["ok"].all()))
