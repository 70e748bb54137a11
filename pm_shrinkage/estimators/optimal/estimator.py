"""The optimal estimator, as users see it."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage._labels import Number, show
from pm_shrinkage.estimators.base import Estimator
from pm_shrinkage.estimators.design import Design
from pm_shrinkage.estimators.mle import DEFAULT_BASE
from pm_shrinkage.estimators.optimal.cells import Cells, rule_for
from pm_shrinkage.estimators.optimal.problem import Problem, is_scale_free
from pm_shrinkage.estimators.optimal.search import GAP, Rule
from pm_shrinkage.estimators.sample import Sample
from pm_shrinkage.exceptions import ApproximationWarning, UndefinedError
from pm_shrinkage.families import Family
from pm_shrinkage.losses import SQUARED, Loss, Squared, as_loss
from pm_shrinkage.numerics import Array
from pm_shrinkage.plans import TypeII, WithReplacement
from pm_shrinkage.priors.matched import as_theta_guess
from pm_shrinkage.quantities import RATE, SCALE, THETA, Guess, Quantity


@dataclass(frozen=True, repr=False)
class Optimal(Estimator):
    """The best estimator at a right guess, of all whose efficiency never falls below a floor.

    By default it is never worse than the MLE, however wrong the guess is. It is found numerically,
    once for each number of failures, and its risk at the guess is proved to be within 0.1% of the
    least possible, or else a warning says how far from it it may be. It keeps the floor to 1e-4.

    It needs a family with one unknown and a test whose sampling law is exact: one stopped at a
    failure, or a count of failures in a fixed time. Other tests of exponential, Weibull or Rayleigh
    lives get the rule of ``TypeII(n, failures)``, with a warning that the floor is approximate.

    Parameters
    ----------
    guess : Guess
        A guess of any quantity serves for any other.
    floor : float or DataArray, default 1
        The least efficiency to accept: the baseline's risk over this estimator's. Above 0.
    factor : float or DataArray, optional
        If given, the floor holds only where the true scale is within this factor of the guessed
        one, as in `tune`. Above 1. Beyond it nothing is promised.
    baseline : estimator, default MLE()
        Where it has no value, as the MLE has none without failures, nor does this estimator.
    loss : loss, default Squared()

    Raises
    ------
    UndefinedError
        When it is applied, if no estimator keeps the floor, if the baseline's risk at the guess is
        infinite, or if the family has two unknowns or no sufficient statistic.

    See Also
    --------
    tune : The best constant within one family of estimators.

    Notes
    -----
    With R the risk and R0 the baseline's, it is the d that minimises R(guess, d) subject to
    R(theta, d) <= R0(theta) / floor at every theta. That is a convex problem. Its solution is the
    Bayes rule of a least favourable prior, and the duality gap bounds its distance from the best.

    The promise is about the mean loss for one quantity. The rule for the rate is not the reciprocal
    of the rule for the mean life, and neither gives a confidence bound.

    References
    ----------
    Hodges and Lehmann (1952) and Bickel (1983) pose this problem for a normal mean.

    Examples
    --------
    >>> optimal = pms.estimators.Optimal(pms.Guess(1000))
    >>> both = {"optimal": optimal, "mle": pms.estimators.MLE()}
    >>> truth = {"mean_life": pms.axis("mean_life", [100, 500, 1000, 2500])}
    >>> grid = pms.risk(both, pms.plans.TypeII(20, 6), "mean_life", truth)
    >>> pms.efficiency(grid, baseline="mle").sel(estimator="optimal").values.round(2)
    array([1.  , 1.04, 2.29, 1.  ])
    """

    guess: Guess
    floor: Number = 1
    factor: Number = None
    baseline: Estimator = DEFAULT_BASE
    loss: Loss = SQUARED
    _cells: Cells = field(init=False, compare=False)

    def __post_init__(self) -> None:
        as_theta_guess(self.guess)
        self._set(floor=_checks.number("floor", self.floor, above=0))
        if self.factor is not None:
            self._set(factor=_checks.number("factor", self.factor, above=1))
        _checks.instance("baseline", self.baseline, Estimator, "an estimator from pms.estimators")
        as_loss(self.loss)
        self._set(_cells=Cells(self.baseline))

    @property
    def promise(self) -> str:
        """What it guarantees, in one sentence.

        Examples
        --------
        >>> print(pms.estimators.Optimal(pms.Guess(1000)).promise)
        Of all estimators whose mean squared error is never above the MLE's, however wrong the
        guess is, it has the least when the guess is right.
        """
        risk = "mean squared error" if isinstance(self.loss, Squared) else f"{self.loss!r} risk"
        limit = "the MLE's" if self.baseline == DEFAULT_BASE else f"that of {self.baseline!r}"
        if np.any(self.floor != 1):
            limit += f" divided by {show(self.floor)}"
        truths = "however wrong the guess is"
        if self.factor is not None:
            truths = f"while the truth is within a factor of {show(self.factor)} of the guess"
        return (
            f"Of all estimators whose {risk} is never above {limit}, {truths}, it has the least "
            "when the guess is right."
        )

    def estimate(self, sample: Sample, quantity: Quantity) -> Array:
        family, design = sample.family, sample.evident_design
        life = family.standard_lifetime
        _require_statistic(design)
        log_guess = self.guess.log_theta(life)
        counted = design.exposure is not None
        exact = counted or design.order is not None
        statistic: Array
        size: Array
        if design.exposure is not None:
            missing = np.isnan(self.baseline.estimate(sample, quantity))
            statistic, size = np.where(missing, np.nan, sample.failures), design.exposure
        else:
            statistic = DEFAULT_BASE._fit(sample).log_theta - log_guess
            size = sample.failures
            if design.order is not None and life.gamma_shape is not None:
                size = np.round(design.order / life.gamma_shape)
        if not exact and not np.isnan(statistic).all():
            _checks.warn(
                "These data have no exact sampling law, so Optimal uses the rule for a test that "
                "stops at the last failure. Its floor is only approximate, and may be far off with "
                "few failures.",
                ApproximationWarning,
            )
        ceiling = quantity.ceiling
        scale: Array = 1.0
        # In units of the guess, all guesses share a rule, and so do all multiples of a quantity.
        if self.baseline._equivariant and is_scale_free(life, quantity, self.loss):
            simplest = _simplest_multiple(quantity, family)
            scale = quantity.value(life.at(log_guess)) / simplest.value(life)
            size = size * np.exp(-log_guess) if counted else size
            quantity, log_guess = simplest, 0.0
        cells = size, log_guess, quantity, self.baseline, self.loss, self.floor, self.factor
        shape = np.broadcast_shapes(np.shape(statistic), self._cells.shape(cells))
        statistics = np.broadcast_to(statistic, shape)
        found: np.ndarray = np.full(shape, np.nan)
        for numbers, mask in self._cells.distinct(cells, shape):
            if (here := mask & ~np.isnan(statistics)).any():
                try:
                    found[here] = _rule(family, counted, *numbers)(statistics[here])
                except UndefinedError as error:
                    # Where the number of failures varies by chance, other samples may have a rule.
                    if exact:
                        raise
                    found = np.asarray(sample.undefined(found, here, error.cause, error.remedy))
        return np.minimum(scale * found, ceiling)

    def _may_be_undefined(self, family: Family) -> bool:
        return True


def _require_statistic(design: Design) -> None:
    """Refuse a design for which not even a test stopped at a failure would have a rule."""
    family = design.family
    if family.nuisance:
        raise UndefinedError(
            f"it needs a family with one unknown, but {family!r} has two.",
            "Use Bayes(prior), or Exponential() or a Weibull of known shape if one fits.",
        )
    life = family.standard_lifetime
    if design.order is None and not life.proportional_hazards:
        when = "never have" if life.gamma_shape is None else "have only when none is censored"
        raise UndefinedError(
            f"it needs a sufficient statistic with a gamma law, which {family!r} lives {when}.",
            "Use MLE() or Bayes(prior).",
        )


def _simplest_multiple(quantity: Quantity, family: Family) -> Quantity:
    """Return the rate, theta or the scale, if one is the same power of theta as the quantity."""
    power = quantity._power(family.standard_lifetime).s
    alike = (
        one
        for one in (RATE, THETA, SCALE)
        if np.all(one._power(family.standard_lifetime).s == power)
    )
    return next(alike, quantity)


def _rule(
    family: Family,
    counted: bool,
    size: Array,
    log_guess: Array,
    quantity: Quantity,
    baseline: Estimator,
    loss: Loss,
    floor: float,
    factor: float | None,
) -> Rule:
    """Return the rule for one cell, whose `size` is its time on test or its number of failures."""
    plan = WithReplacement(1, stop=size) if counted else TypeII(int(size), int(size))
    reach = np.inf if factor is None else family.standard_lifetime.v * np.log(factor)
    design = Design(plan, family)
    rule = rule_for(Problem(design, quantity, baseline, loss, float(log_guess), floor, reach))
    if rule.gap > GAP:
        most = f"{1 / rule.bound:.4g}" if rule.bound > 0 else "more"
        _checks.warn(
            f"Optimal keeps its floor here, but is not proved to be within {GAP:.1%} of the best. "
            f"Its efficiency at the guess is {1 / rule.risk:.4g}, and for all that could be proved "
            f"another estimator could reach {most}.",
            ApproximationWarning,
        )
    return rule
