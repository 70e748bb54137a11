"""The likelihood ratio test of a family, with a p-value from simulated tests."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from pm_shrinkage.data.life_test import LifeTest, as_test
from pm_shrinkage.data.likelihood import likelihood_of
from pm_shrinkage.data.rows import Rows
from pm_shrinkage.estimators.design import Design
from pm_shrinkage.estimators.mle import most_likely
from pm_shrinkage.estimators.sample import Sample
from pm_shrinkage.estimators.shape_fit import Fit, ShapeSearch, log_likelihood
from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.families import Family, Gamma, LogLogistic, LogNormal, Weibull
from pm_shrinkage.goodness.ages import p_value_by_age
from pm_shrinkage.goodness.resampling import Resampler
from pm_shrinkage.numerics import stack
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.standard import Standard
from pm_shrinkage.quantities import SHAPE

#: A family whose p-value is below this does not fit.
LEVEL = 0.05
#: A check with less power than this misses a wrong family too often to count as a pass.
LITTLE_POWER = 2 / 3
SHAPED_FAMILIES = (Weibull(), LogNormal(), LogLogistic(), Gamma())
#: A test with more failures than this is too large to simulate whole.
MOST_FAILURES = 200

_DRAWS, _MOST_BATCHES = 250, 4
_LEAST_SIMULATED = 1 / (_DRAWS * _MOST_BATCHES)
# Once this many simulated tests fit worse than the real one, the p-value cannot end below the
# level, and is known to a seventh of itself, so the simulation stops (Besag and Clifford, 1991).
_ENOUGH = 50
# With fewer simulated tests than this that can be checked, no p-value could fall below the level.
_FEWEST = 20
# Up to this many failures, a fitted shape varies so much that the statistic's law changes with it,
# and a true gamma would be rejected too seldom. So `_NEAREST` times as many tests are simulated,
# and only those whose fitted shapes are nearest to the real one are kept.
_FEW_FAILURES, _NEAREST = 20, 3
# Simulated fits are this rough, so ratios that are closer are tied, as those of inspections can be.
_TIED = 1e-4
# The power of the check on a known shape is against lives whose v is this many times as large.
_STEEPER = 2.0
# The check by age is for gross misfit only. Its p-value is multiplied by this, so that it adds at
# most a hundredth to the false alarms (Bonferroni's inequality).
_AGE_PENALTY = 100


class Check(NamedTuple):
    """The p-value of a family, and the chance that the check would find a wrong one."""

    p_value: float
    power: float
    #: Whether the simulation was of a random part of the test.
    thinned: bool = False
    #: Whether the failures by age are what rejects the family.
    strays: bool = False


@dataclass(frozen=True, repr=False)
class _FreePower(Family):
    """The lives that have one standard distribution and any v."""

    standard: Standard
    nuisance = SHAPE

    @property
    def standard_lifetime(self) -> Lifetime:
        return self.given(1.0)

    def given(self, nuisance: np.ndarray | float) -> Lifetime:
        return Lifetime(self.standard, v=nuisance, shape=nuisance)


def rivals(family: Family) -> list[Family]:
    """Return the families that this one is tested against."""
    if family.nuisance:
        return [other for other in SHAPED_FAMILIES if other != family]
    life = family.standard_lifetime
    return [Weibull() if life.proportional_hazards else _FreePower(life.standard)]


class _Batch:
    """Simulated tests, and their fits under each family asked for so far."""

    def __init__(self, rows: Rows) -> None:
        self._rows, self._search = rows, ShapeSearch(rows)
        self._fits: dict[Family, Fit] = {}

    def _fit(self, family: Family) -> Fit:
        if family not in self._fits:
            if family.nuisance == SHAPE:
                self._fits[family] = self._search.rough_fit(family)
            else:
                life = most_likely(Sample(Design(None, family), self._rows))
                self._fits[family] = Fit(life, log_likelihood(self._rows, life))
        return self._fits[family]

    def log_ratios(self, family: Family, near: Lifetime | None = None) -> np.ndarray:
        """Return the statistic of each test that would have been given a p-value.

        With `near`, keep only the tests whose fitted shapes are nearest to that of those lives.
        """
        best = np.fmax.reduce(stack(self._fit(rival).log_likelihood for rival in rivals(family)))
        ratios = best - self._fit(family).log_likelihood
        checked = np.flatnonzero(np.isfinite(ratios))
        if near is None:
            return ratios[checked]
        distances = np.abs(np.log(np.take(self._fit(family).life.shape, checked) / near.shape))
        return ratios[checked[np.argsort(distances)[: len(checked) // _NEAREST]]]


class Checker:
    """Fits families to one test and checks them, sharing the work between them."""

    def __init__(self, test: LifeTest, seed: int) -> None:
        self._test, self._rows, self._seed = test, Rows.of(test), seed
        self._fits: dict[Family, Fit | UndefinedError] = {}
        self._batches: dict[tuple[Family, int], _Batch] = {}

    def fit(self, family: Family) -> Fit:
        """Return the maximum likelihood fit, or raise `UndefinedError`."""
        if family not in self._fits:
            self._fits[family] = self._try_fit(family)
        if isinstance(fit := self._fits[family], UndefinedError):
            raise fit
        return fit

    def _try_fit(self, family: Family) -> Fit | UndefinedError:
        try:
            as_test(self._test, family)
        except ValueError as error:
            return UndefinedError(str(error))
        sample = Sample(Design(None, family), self._rows)
        life = most_likely(sample)
        if np.isnan(life.log_theta):
            return sample.why_undefined(True)
        return Fit(life, float(log_likelihood(self._rows, life)))

    def _fitted_rivals(self, family: Family) -> list[Family]:
        for rival in rivals(family):
            if rival not in self._fits:
                self._fits[rival] = self._try_fit(rival)
        return [rival for rival in rivals(family) if isinstance(self._fits[rival], Fit)]

    def _log_ratio(self, family: Family) -> float:
        if self._test.totals:
            raise UndefinedError("totals say nothing of the shape of the lives.")
        if self._test.failures < 2:
            raise UndefinedError("that takes at least two failures.")
        if not (fitted := self._fitted_rivals(family)):
            raise UndefinedError("no rival family has an MLE.")
        best = max(self.fit(rival).log_likelihood for rival in fitted)
        return float(best - self.fit(family).log_likelihood)

    def _against_rivals(self, family: Family) -> float:
        """Return the p-value of the likelihood ratio."""
        log_ratio = max(self._log_ratio(family), 0)
        if self._test.failures <= MOST_FAILURES:
            return self._simulated_p_value(family)
        if not family.nuisance:
            # Twice the ratio against a family with one more parameter is chi-square.
            return special.chdtrc(1, 2 * log_ratio)
        # The four shaped families lie in the generalised F, which has two more parameters. The
        # ratio against that is larger than against any of them, so its chi-square law is a bound.
        bound = np.exp(-log_ratio) if family in SHAPED_FAMILIES else 1.0
        if bound < _LEAST_SIMULATED:
            return bound
        return min(bound, self._part._simulated_p_value(family))

    def _by_age(self, family: Family) -> float:
        return _AGE_PENALTY * p_value_by_age(self._test, self.fit(family).life)

    def p_value(self, family: Family) -> float:
        """Check a family, or raise `UndefinedError` if that cannot be done."""
        return min(self._against_rivals(family), self._by_age(family))

    def check(self, family: Family) -> Check:
        """Return the p-value of a family, with the power of the check."""
        p_value = self.p_value(family)
        strays = p_value < LEVEL and p_value == self._by_age(family)
        if self._test.failures <= MOST_FAILURES:
            return Check(p_value, self._power(family), strays=strays)
        if p_value < _LEAST_SIMULATED:
            # The power no longer matters, and is not worth a large simulation.
            return Check(p_value, np.nan, strays=strays)
        return Check(p_value, self._part._power(family), bool(family.nuisance), strays)

    @cached_property
    def _part(self) -> Checker:
        """A checker of a random part of the units, with about `MOST_FAILURES` failures."""
        test, rng = self._test, np.random.default_rng(self._seed)
        counts = rng.binomial(test.counts, MOST_FAILURES / test.failures)
        return Checker(LifeTest(test.lower, test.upper, counts, entry=test.entry), self._seed)

    @cached_property
    def _resampler(self) -> Resampler:
        return Resampler(self._test)

    def _simulate(self, life: Lifetime, number: int) -> _Batch:
        # Each batch has its own stream, so a p-value does not depend on the other families asked.
        rng = np.random.default_rng([self._seed, number + 1])
        return _Batch(self._resampler.simulate(life, _DRAWS, rng))

    def _batch(self, family: Family, number: int = 0) -> _Batch:
        if (family, number) not in self._batches:
            self._batches[family, number] = self._simulate(self.fit(family).life, number)
        return self._batches[family, number]

    def _simulated_p_value(self, family: Family) -> float:
        """Return the share of the tests simulated under the fitted family that fit it no better."""
        observed, worse, total = self._log_ratio(family), 0, 0
        near, batches = None, _MOST_BATCHES
        if family.nuisance == SHAPE and self._test.failures <= _FEW_FAILURES:
            near, batches = self.fit(family).life, _NEAREST * _MOST_BATCHES
        for number in range(batches):
            ratios = self._batch(family, number).log_ratios(family, near)
            worse, total = worse + int(np.sum(ratios >= observed - _TIED)), total + len(ratios)
            if worse >= _ENOUGH:
                break
        if total < _FEWEST:
            raise UndefinedError("too few simulated tests like this one have an MLE.")
        return (worse + 1) / (total + 1)

    def _power(self, family: Family) -> float:
        """Return the chance of finding the wrong lives that are easiest to find.

        They are a fitted rival's. For a known shape they are the best fit with v twice as large.
        """
        if family.nuisance:
            wrong = [self._batch(rival) for rival in self._fitted_rivals(family)]
        else:
            life = family.standard_lifetime
            steeper = Lifetime(life.standard, _STEEPER * life.v)
            peak = likelihood_of(self._rows, steeper).peak()
            wrong = [self._simulate(steeper.at(peak), _MOST_BATCHES)] if np.isfinite(peak) else []
        if not len(right := self._batch(family).log_ratios(family)):
            return 0.0
        critical = np.quantile(right, 1 - LEVEL) + _TIED
        found = (np.sum(batch.log_ratios(family) > critical) for batch in wrong)
        return max(found, default=0) / _DRAWS
