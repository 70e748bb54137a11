"""How wrong the guess may be before the posterior mean does worse than the MLE."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pm_shrinkage._labels import axis
from pm_shrinkage.analysis.prior import layers
from pm_shrinkage.analysis.settings import Settings
from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.decisions.safety import safe_range
from pm_shrinkage.estimators import MLE, Bayes
from pm_shrinkage.estimators.bayes import values_per_posterior
from pm_shrinkage.estimators.design import Design
from pm_shrinkage.estimators.sampling import NODES, exact_law
from pm_shrinkage.exceptions import NoisyRiskWarning, UndefinedError
from pm_shrinkage.families import TwoParameterExponential, Weibull
from pm_shrinkage.numerics import quiet
from pm_shrinkage.plans import Plan, TypeII
from pm_shrinkage.posteriors import Posterior
from pm_shrinkage.priors.hedged import Robust
from pm_shrinkage.priors.joint import Bounded
from pm_shrinkage.priors.matched import Matched
from pm_shrinkage.risks import efficiency, risk
from pm_shrinkage.risks.grids import DRAWS

# True values on the curve of efficiency.
_POINTS = 31
# Simulated lives that take some seconds: with closed-form posteriors, and with quadrature.
_LIVES, _LIVES_BY_QUADRATURE = 4_000_000, 100_000
# A default simulation has a whole number of these, or its range would be mostly noise.
_FEWEST_DRAWS = 1000
# On the log scale, the curve of efficiency runs this far past the safe range, at most, and follows
# that range no further than this from the guess. A side with no end gets this many margins.
_MARGIN, _FARTHEST, _OPEN_SIDE = 0.5, 5.0, 4
# With this many failures, how the test stopped makes little difference to a risk.
_MANY_FAILURES = 30


class RiskMethod(NamedTuple):
    """How the risks of the posterior mean and the MLE are computed."""

    plan: Plan
    #: The true value of a second parameter: its posterior median.
    held_fixed: dict[str, float]
    #: The number of simulated tests, or None if the risks are exact.
    draws: int | None

    def options(self, settings: Settings) -> dict[str, Any]:
        """Return the arguments that `risk` and `safe_range` share."""
        how = {"method": "simulation", "draws": self.draws} if self.draws else {}
        return {"family": settings.family, "random_seed": settings.random_seed, **how}


def working_plan(test: LifeTest) -> Plan | None:
    """Return the test's own plan, or else the type II plan with as many failures, if one fits."""
    fits = test.failures and not test.has_late_entry
    return test.plan or (TypeII(test.n, test.failures) if fits else None)


@quiet
def choose_risk_method(exact: Posterior, settings: Settings) -> RiskMethod:
    """Settle a method that is exact, or whose simulation takes seconds unless more is asked."""
    test, other = exact.test, exact.family.nuisance
    if settings.guess is None:
        raise UndefinedError("it lies around a guess, and the prior names none.")
    if (plan := working_plan(test)) is None:
        why = "units entered late" if test.has_late_entry else "have no failures to suggest one"
        raise UndefinedError(f"the data show no plan, and {why}.")

    def is_exact(plan: Plan) -> bool:
        # With a location there is an exact risk, but a triple integral is slower than simulating.
        design = Design(plan, exact.family)
        return not other and bool(exact_law(Bayes(exact.prior), design, settings.subject))

    if is_exact(plan):
        return RiskMethod(plan, {}, None)
    fixed = {other.name: exact.quantile(other, 0.5)} if other else {}
    draws = _affordable(exact, plan) if settings.risk_draws is None else settings.risk_draws
    if draws:
        return RiskMethod(plan, fixed, draws)
    if test.failures >= _MANY_FAILURES and is_exact(like := TypeII(test.n, test.failures)):
        return RiskMethod(like, {}, None)
    why = "was turned off" if settings.risk_draws == 0 else "may take minutes here"
    raise UndefinedError(
        f"it needs simulation, which {why}. Ask for it with risk_draws={_FEWEST_DRAWS}."
    )


def _affordable(exact: Posterior, plan: Plan) -> int:
    """Return how many tests can be simulated in seconds: none, if too few to be of use."""
    lives = plan.r or plan.n
    values = values_per_posterior(exact.prior, Design(plan, exact.family))
    if values >= NODES**2 and not _always_simulated(exact):
        # One quadrature inside another, for each simulated test, takes minutes.
        return 0
    if values > 1:
        # Each simulated test needs a quadrature of its own.
        return _FEWEST_DRAWS if lives * _FEWEST_DRAWS <= _LIVES_BY_QUADRATURE else 0
    return min(DRAWS, _LIVES // lives // _FEWEST_DRAWS * _FEWEST_DRAWS)


def _always_simulated(exact: Posterior) -> bool:
    """Say whether this is a model for which programs have been promised a safe range by default."""
    plain = all(isinstance(one, Bounded | Robust | Matched) for one in layers(exact.prior))
    return plain and exact.family in (Weibull(), TwoParameterExponential())


def safe_range_of(exact: Posterior, settings: Settings, method: RiskMethod) -> Any:
    """Return the true values of the guessed quantity at which the guess helps."""
    asked = Bayes(exact.prior), method.plan, settings.subject
    with warnings.catch_warnings():
        warnings.simplefilter("error", NoisyRiskWarning)
        try:
            return safe_range(
                *asked, guess=settings.guess, others=method.held_fixed, **method.options(settings)
            )
        except NoisyRiskWarning:
            raise UndefinedError(
                f"{method.draws:,} simulated tests cannot settle it. Either the two estimators are "
                "close, or a rare wild estimate outweighs all the others, as the MLE's can with "
                "few failures and an unknown shape."
            ) from None


@quiet
def efficiency_curve(
    exact: Posterior, settings: Settings, method: RiskMethod, ends: tuple[float, float]
) -> xr.DataArray:
    """Return the efficiency of the posterior mean, from below a safe range to above it."""
    assert settings.guess is not None
    quantity = settings.subject
    known = np.array([settings.guess.value, *ends])
    # A reliability is spaced by its cumulative hazard, which has no upper end.
    bounded = quantity.ceiling == 1
    centre, *edges = np.log(-np.log(known) if bounded else known)
    # How far to go on each side. Where there is no end, go by the other one.
    reach = np.abs(np.array(edges) - centre)[:: -1 if bounded else 1]
    nearest = reach[np.isfinite(reach)].min(initial=_MARGIN)
    reach = (
        np.where(np.isfinite(reach), np.minimum(reach, _FARTHEST), _OPEN_SIDE * nearest) + nearest
    )
    spread = np.exp(np.linspace(centre - reach[0], centre + reach[1], _POINTS))
    values = np.unique(np.clip(np.exp(-spread), 1e-300, 1 - 1e-15)) if bounded else spread
    grid = risk(
        {"MLE": MLE(), "Bayes": Bayes(exact.prior)},
        method.plan,
        quantity,
        {quantity: axis(quantity.name, values), **method.held_fixed},
        progressbar=False,
        **method.options(settings),
    )
    return efficiency(grid, "MLE")
