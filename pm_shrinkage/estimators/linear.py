"""Approximate maximum likelihood estimators that are linear in the timed order statistics."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from pm_shrinkage.estimators.base import PlugIn
from pm_shrinkage.estimators.sample import Sample
from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.special import exp_remainder
from pm_shrinkage.plans import Plan, Ranks


class _Linear(PlugIn):
    """Each untimed failure is put a share of the way from the timed one before to the one after."""

    _equivariant = True

    @staticmethod
    def _gaps(plan: Ranks) -> tuple[np.ndarray, np.ndarray]:
        """Return, for the gap before each timed rank, the weight of its lower end and a count."""
        raise NotImplementedError

    @classmethod
    @lru_cache(maxsize=32)
    def _coefficients(cls, plan: Plan) -> np.ndarray:
        assert isinstance(plan, Ranks)
        unseen = plan.untimed()
        lower, counted = cls._gaps(plan)
        weights = 1 + unseen * (1 - lower)
        weights[:-1] += (unseen * lower)[1:]
        weights[-1] += plan.n - plan.r
        return weights / (len(plan.ranks) + unseen @ counted)

    def _fit(self, sample: Sample) -> Lifetime:
        design, life = sample.sampling_design, sample.family.standard_lifetime
        if design.ranked:
            log_theta = sample.log_weighted_sum(self._coefficients(design.plan))
        elif design.order is not None and life.proportional_hazards:
            log_theta = sample.likelihood.log_exposure - np.log(design.order)
        else:
            raise UndefinedError(
                f"{self!r} needs exponential lives (or a known Weibull shape) and one test stopped "
                f"at a failure, got {sample.family!r} and {design.plan or 'no plan'!s:.80}.",
                "Use MLE().",
            )
        return life.at(sample.undefined_if_no_time(log_theta))


@dataclass(frozen=True, repr=False)
class SinghAMLE(_Linear):
    """The approximate MLE of Singh and others (2004), for multiply type II censoring.

    It counts each untimed failure at the timed one before it, and so is biased low. `risk` gives
    its exact bias and mean squared error.

    References
    ----------
    Singh and Kumar (2007), Shrinkage estimators for the exponential scale parameter under multiply
    type II censoring. This is its UA.

    Examples
    --------
    >>> round(pms.estimate(pms.load_dataset("thirty"), pms.estimators.SinghAMLE(), "theta"), 6)
    19.319577
    """

    @staticmethod
    def _gaps(plan: Ranks) -> tuple[np.ndarray, np.ndarray]:
        return np.ones(len(plan.ranks)), np.ones(len(plan.ranks))


@dataclass(frozen=True, repr=False)
class BalakrishnanAMLE(_Linear):
    """The approximate MLE of Balasubramanian and Balakrishnan (1992), for the same censoring.

    It solves the likelihood equation after making that linear about the expected order
    statistics. `risk` gives its exact bias and mean squared error.

    References
    ----------
    Singh and Kumar (2007), Shrinkage estimators for the exponential scale parameter under multiply
    type II censoring. This is its BL.

    Examples
    --------
    >>> thirty = pms.load_dataset("thirty")
    >>> round(pms.estimate(thirty, pms.estimators.BalakrishnanAMLE(), "theta"), 6)
    19.950429
    """

    @staticmethod
    def _gaps(plan: Ranks) -> tuple[np.ndarray, np.ndarray]:
        # The paper's delta and -gamma, in terms of the expected hazard across the gap. As printed
        # they cancel to nothing when n is large.
        step = np.diff(plan.ranks, prepend=0)
        hazard = np.log1p(step / (plan.n + 1 - np.array(plan.ranks)))
        delta = np.exp(hazard) * exp_remainder(hazard) / np.expm1(hazard) ** 2
        return delta, np.exp(hazard) / special.exprel(hazard) ** 2
