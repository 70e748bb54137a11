"""The failures in bands of age, against those that a fit expects there.

A family can beat all its rivals and still be far from the data, as when a bathtub hazard suits none
of them. This check needs no rival, but it needs many failures.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.numerics.lifetime import Lifetime, last_axis

#: The chi-square law is not trusted with fewer failures than this.
FEWEST_FAILURES = 50
# The shares of the failures at which the bands end. Fits go wrong most in the tails.
_SHARES = np.array([0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98])


def _edges(ages: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the ends of the bands. They lie between the failures, whose ages may be rounded."""
    distinct, index = np.unique(ages, return_inverse=True)
    reached = np.cumsum(np.bincount(index, counts)) / counts.sum()
    last = np.unique(np.searchsorted(reached, _SHARES))
    last = last[last < len(distinct) - 1]
    return (distinct[last] + distinct[last + 1]) / 2


def p_value_by_age(test: LifeTest, life: Lifetime) -> float:
    """Return a conservative p-value for the Poisson deviance of the failures in each band."""
    if test.failures < FEWEST_FAILURES:
        return 1.0
    failed = np.isfinite(test.upper) & (test.counts > 0)
    counts, upper = test.counts[failed], test.upper[failed]
    edges = _edges(upper, counts)
    starts, ends = np.r_[0, -life.log_survival(edges)], np.r_[-life.log_survival(edges), np.inf]

    def borne(first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """Return the cumulative hazard between two ages, with a column for each band."""
        low, high = (np.clip(-last_axis(life.log_survival(t)), starts, ends) for t in (first, last))
        return high - low

    held = test.counts > 0
    expected = test.counts[held] @ borne(test.entry[held], test.lower[held])
    # A failure in an interval is shared out by the hazard h of that interval. On average the unit
    # bore 1 - h / (exp(h) - 1) of that hazard before it failed.
    within = borne(test.lower[failed], upper)
    hazard = within.sum(axis=1, keepdims=True)
    band = np.searchsorted(edges, upper)[:, None] == np.arange(len(starts))
    shares = np.where(hazard > 0, within / hazard, band)
    expected += counts @ (shares * (1 - 1 / special.exprel(hazard)))
    deviance = 2 * special.kl_div(counts @ shares, expected).sum()
    # Fitting takes away some degrees of freedom, so to count them all is conservative.
    return float(special.chdtrc(len(starts), deviance))
