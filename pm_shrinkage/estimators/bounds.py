"""The classical chi-square confidence bounds."""

from __future__ import annotations

from typing import Any

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage._labels import Grid, Number
from pm_shrinkage.data.life_test import LifeTest, stopped_at_failure, with_evident_plan
from pm_shrinkage.estimators.sample import Observed
from pm_shrinkage.exceptions import AssumedPlanWarning, UndefinedError
from pm_shrinkage.families import EXPONENTIAL, Family, as_family
from pm_shrinkage.numerics import quiet
from pm_shrinkage.numerics.special import log_gamma_quantile
from pm_shrinkage.posteriors.posterior import labelled_interval
from pm_shrinkage.quantities import QuantityLike


@quiet
def confidence_bounds(
    test: LifeTest,
    quantity: QuantityLike = "mean_life",
    prob: Number = 0.9,
    kind: str = "eti",
    family: Family = EXPONENTIAL,
) -> Any:
    """Return the classical chi-square confidence bounds, which use no guess.

    They are exact for a test stopped at a failure. For one stopped by time, the lower bound on
    life counts one more failure, so that it exists when nothing failed. They do not describe a
    shrinkage or preliminary-test estimate.

    Data with no plan are taken as stopped by time, which gives the lower bound on life that is
    the more cautious, unless every survivor left at the time of a failure.

    Parameters
    ----------
    test : LifeTest
    quantity : quantity, default "mean_life"
    prob : float or DataArray, default 0.9
        The confidence.
    kind : {"eti", "lower", "upper"}
        Two-sided with equal tails, or a one-sided bound on the quantity.
    family : family, default Exponential()

    Returns
    -------
    (lower, upper), or a DataArray along ``ci_bound``

    See Also
    --------
    Posterior.interval : Bounds that use a guess.

    Notes
    -----
    For exponential lives with r failures and a total time on test T, 2 T / theta is chi-square with
    2 r degrees of freedom. One more failure makes that 2 r + 2.

    Examples
    --------
    >>> test = pms.LifeTest.from_totals(7, 19_520, stopped_at="time")
    >>> pms.confidence_bounds(test, "mean_life", prob=0.8, kind="lower")
    Interval(lower=1907.639..., upper=inf)
    """
    _checks.choice("kind", kind, ("eti", "lower", "upper"))
    sample, life = Observed(test, as_family(family)), family.standard_lifetime
    likelihood = sample.likelihood
    if family.nuisance or not likelihood.conjugate or likelihood.log_exposure == -np.inf:
        raise UndefinedError(
            "chi-square bounds need a positive time on test, timed failures and one unknown, and "
            "lives that are exponential or Weibull, or else gamma in a complete sample, got "
            f"{test!r} and {family!r}.",
            "Use posterior(test, prior).interval(quantity), whose prior may be Jeffreys().",
        )
    # With w other than 1, only a complete sample passes the check above: it ended at a failure.
    by_time = life.proportional_hazards and not stopped_at_failure(test)
    if test.failures and with_evident_plan(test).plan is None:
        how = "by time" if by_time else "at a failure"
        _checks.warn(
            f"The data state no plan, so the bounds assume a test that stopped {how}.",
            AssumedPlanWarning,
        )
    arguments = family.quantity(quantity), _checks.number("prob", prob, above=0, below=1)
    grid = Grid(arguments)
    asked, chance = grid.bind(arguments)
    tail = (1 - chance) / 2 if kind == "eti" else 1 - chance
    order, log_total = likelihood.order, likelihood.log_exposure
    short = life.at(log_total - log_gamma_quantile(order + by_time, 1 - tail, tail))
    ends = [asked.value(short), asked.ceiling if asked.rising else 0.0]
    if order:
        ends[1] = asked.value(life.at(log_total - log_gamma_quantile(order, tail, 1 - tail)))
    lower, upper = ends if asked.rising else ends[::-1]
    return labelled_interval(
        grid, [0.0 if kind == "upper" else lower, asked.ceiling if kind == "lower" else upper]
    )
