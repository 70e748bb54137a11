"""Estimators that first test the guess."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage._labels import Grid, Number
from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.estimators.base import Estimator, PlugIn, as_estimator, require_theta
from pm_shrinkage.estimators.design import Design
from pm_shrinkage.estimators.mle import DEFAULT_BASE
from pm_shrinkage.estimators.sample import Observed, Sample
from pm_shrinkage.estimators.shrinkage import share
from pm_shrinkage.estimators.significance import accepts, equal_tails, pivot, region
from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.families import EXPONENTIAL, Family, as_family
from pm_shrinkage.numerics import Array, quiet
from pm_shrinkage.numerics.laws import Sums
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.quantities import Guess, Quantity


class _Tested(Estimator):
    """An estimator that turns on a test of a guess."""

    guess: Guess
    alpha: Number

    def __post_init__(self) -> None:
        _checks.instance("guess", self.guess, Guess, "a Guess such as Guess(1000, of='mean_life')")
        self._set(alpha=_checks.number("alpha", self.alpha, above=0, below=1))

    def _breaks(self, design: Design, quantity: Quantity, first: Array | None) -> list[Array]:
        return region(design, self.guess, self.alpha, first)


@dataclass(frozen=True, repr=False)
class Pretest(_Tested):
    """Test the guess, and use one estimator if it is accepted and another if not.

    The test has equal tails and is exact for tests stopped at a failure: chi-square, or the law of
    `BalakrishnanAMLE` when some ranks went untimed. For a count of failures in a fixed time it
    rejects when either tail, with the count seen, is at most ``alpha / 2``, so its size is at most
    `alpha`. Elsewhere it is the likelihood-ratio test, whose size is approximate.

    Parameters
    ----------
    guess : Guess
    alpha : float or DataArray
        The size of the test, between 0 and 1.
    accept : estimator or Guess, default the guess
    reject : estimator or Guess, default MLE()

    See Also
    --------
    Optimal : Gains less at a right guess, and loses nothing at a wrong one.

    References
    ----------
    Al-Hemyari, Al-Saidy and Al-Ali (2013), On simple estimation technique for the reliability of
    exponential lifetime model.

    Examples
    --------
    >>> pretest = pms.estimators.Pretest(pms.Guess(25_000), alpha=0.05)
    >>> pms.estimate(pms.load_dataset("tubes"), pretest, "mean_life")
    25000.0
    """

    guess: Guess
    alpha: Number
    accept: Estimator | Guess | None = None
    reject: Estimator | Guess = DEFAULT_BASE

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(accept=as_estimator("accept", self.guess if self.accept is None else self.accept))
        self._set(reject=as_estimator("reject", self.reject))

    @property
    def _branches(self) -> tuple[Estimator, Estimator]:
        assert isinstance(self.accept, Estimator)
        assert isinstance(self.reject, Estimator)
        return self.accept, self.reject

    def estimate(self, sample: Sample, quantity: Quantity) -> Array:
        accepted = accepts(sample, self.guess, self.alpha)
        values = [branch.estimate(sample, quantity) for branch in self._branches]
        return np.where(accepted == 1, *values) + 0 * accepted


@dataclass(frozen=True, repr=False)
class ScaledMLE(PlugIn):
    """The MLE with theta multiplied by k: by default, equation 4.7 of Al-Hemyari and others."""

    alpha: Number
    k: Number = None

    def __post_init__(self) -> None:
        self._set(alpha=_checks.number("alpha", self.alpha, above=0, below=1))
        if self.k is not None:
            self._set(k=_checks.number("k", self.k, above=0, at_most=1))

    def _fit(self, sample: Sample) -> Lifetime:
        require_theta(sample.family, "the factor k")
        k = self._share_inside(sample.sampling_design) if self.k is None else self.k
        life = DEFAULT_BASE._fit(sample)
        return life.at(life.log_theta + np.log(k))

    def _share_inside(self, design: Design) -> Array:
        """Return the share of the squared error, at a right guess, that the test accepts."""
        law = pivot(design)
        if law is None:
            raise UndefinedError(
                "the default k needs an exact test on a plan that stops at a failure, got "
                f"{design.plan or 'no plan'!s:.80} and {design.family!r}.",
                "Pass k.",
            )
        parts = law.divide(
            lambda y, log_density: Sums([(np.expm1(y) * np.exp(log_density / 2)) ** 2]),
            *equal_tails(law, self.alpha),
        )
        assert parts
        inside, outside = (part.values[0] for part in parts)
        return inside / (inside + outside)


@dataclass(frozen=True, repr=False)
class TwoStagePooling(_Tested):
    """Stop with a shrunk rate if the first stage accepts the guess; else pool both stages."""

    guess: Guess
    alpha: Number
    k: Number

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(k=share("k", self.k))

    @quiet
    def needs_second_stage(self, test: LifeTest, family: Family = EXPONENTIAL) -> Number:
        """Say whether this first stage rejects the guess, so that the second must be run.

        Examples
        --------
        >>> pooling = pms.estimators.al_hemyari_2009(pms.Guess(1000), alpha=0.05, k=0.5)
        >>> pooling.needs_second_stage(pms.LifeTest.complete([40, 80, 90]))
        True
        """
        grid = Grid(self)
        return grid.wrap(grid.bind(self)._continues(Observed(test, as_family(family)))) == 1

    def _continues(self, sample: Sample) -> Array:
        require_theta(sample.family, "two-stage pooling")
        if sample.family.nuisance:
            raise UndefinedError(
                f"two-stage pooling needs a family with one unknown, got {sample.family!r}.",
                "Use MLE() or Bayes(prior) on both stages.",
            )
        return 1 - accepts(sample.stages[0], self.guess, self.alpha)

    def estimate(self, sample: Sample, quantity: Quantity) -> Array:
        continues, life = self._continues(sample), sample.family.standard_lifetime
        first, *second = sample.stages
        if second:
            weight = first.n / sample.n
            pooled = _log_mixture(weight, _log_rate(first), _log_rate(second[0]))
        else:
            pooled = sample.undefined(
                np.nan,
                continues == 1,
                "the first stage rejects the guess.",
                "Run the second stage and pass both tests.",
            )
        shrunk = _log_mixture(self.k, _log_rate(first), -self.guess.log_theta(life))
        log_rate: Array = np.where(continues == 0, shrunk, pooled)
        log_rate = sample.undefined(
            log_rate,
            log_rate == -np.inf,
            "the stages that count have no failures.",
            "Use Bayes(prior) or confidence_bounds.",
        )
        return quantity.value(life.at(-log_rate))


def _log_rate(stage: Sample) -> Array:
    # A stage without failures has no MLE, but its rate of 0 can still be pooled.
    return np.where(stage.failures > 0, -DEFAULT_BASE._fit(stage).log_theta, -np.inf)


def _log_mixture(weight: Array, first: Array, second: Array) -> Array:
    return np.logaddexp(np.log(weight) + first, np.log1p(-weight) + second)
