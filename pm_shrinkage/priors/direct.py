"""Priors stated directly on theta."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage._labels import Number
from pm_shrinkage._text import show
from pm_shrinkage.families import Family
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.priors.base import Prior
from pm_shrinkage.priors.kernels import FLAT, GammaKernel, Part
from pm_shrinkage.quantities import SCALE, THETA, Quantity


def _require_theta(prior: Prior, family: Family) -> None:
    if not family.has_theta and prior.subject == THETA:
        raise ValueError(
            f"prior must be on a quantity that {family!r} has, got {prior!r}, which is on theta. "
            "Use between(lower, upper, of='scale'), or a matched prior."
        )


@dataclass(frozen=True, repr=False)
class InverseGamma(Prior):
    """The conjugate prior on theta: the rate is gamma with shape `alpha` and rate `beta`.

    Parameters
    ----------
    alpha, beta : float or DataArray
        Both above 0. For exponential lives they read as failures and time on test.

    See Also
    --------
    median_matched : Finds `beta` from a guess.

    Notes
    -----
    The density is proportional to theta^(-alpha - 1) exp(-beta / theta). The unit of theta, and so
    of `beta`, is time to the family's power v.

    Examples
    --------
    >>> test = pms.LifeTest.from_totals(2, 1909, stopped_at="time")
    >>> round(pms.posterior(test, pms.priors.InverseGamma(2, 1400)).mean("mean_life"))
    1103
    """

    alpha: Number
    beta: Number

    def __post_init__(self) -> None:
        self._set(alpha=_checks.number("alpha", self.alpha, above=0))
        self._set(beta=_checks.number("beta", self.beta, above=0))

    def parts(self, life: Lifetime) -> list[Part]:
        return [Part(0.0, GammaKernel(self.alpha, np.log(self.beta)))]

    def check(self, family: Family) -> None:
        _require_theta(self, family)

    def describe(self) -> str:
        return f"Theta is inverse gamma, with shape {show(self.alpha)} and scale {show(self.beta)}."


@dataclass(frozen=True, repr=False)
class Quasi(Prior):
    """The density theta^(-d) exp(-p d / theta) of Prakash (2010).

    It is proper only for d > 1 and p > 0.

    Parameters
    ----------
    d, p : float or DataArray
        Both at least 0.

    References
    ----------
    Prakash (2010), On Bayesian shrinkage setup for item failure data under a family of life testing
    distribution.

    Examples
    --------
    >>> pms.priors.Quasi(d=3, p=2).parameters()
    {'alpha': 2.0, 'beta': 6.0}
    """

    d: Number
    p: Number

    def __post_init__(self) -> None:
        self._set(d=_checks.number("d", self.d, at_least=0))
        self._set(p=_checks.number("p", self.p, at_least=0))

    @property
    def shape_free(self) -> bool:  # type: ignore[override]
        return bool(np.all(self.d == 1) and np.all(self.p == 0))

    @property
    def subject(self) -> Quantity:
        return SCALE if self.shape_free else THETA

    def parts(self, life: Lifetime) -> list[Part]:
        # With d = 1 and p = 0 it is Jeffreys' prior, and takes the same weight.
        log_weight = np.where((self.d == 1) & (self.p == 0), -np.log(life.v), 0.0)
        return [Part(log_weight, GammaKernel(self.d - 1, np.log(self.p * self.d)))]

    def check(self, family: Family) -> None:
        _require_theta(self, family)

    def describe(self) -> str:
        return f"Theta has the quasi-density with d = {show(self.d)} and p = {show(self.p)}."


@dataclass(frozen=True, repr=False)
class Jeffreys(Prior):
    """The improper density 1 / scale, for when there is no guess. It needs a failure.

    See Also
    --------
    pm_shrinkage.confidence_bounds : The classical bounds.

    Notes
    -----
    For exponential lives stopped at a failure, its credible intervals are the chi-square confidence
    intervals. Being improper, it gives no ``log_evidence`` or ``conflict``.

    Examples
    --------
    >>> exact = pms.posterior(pms.LifeTest.complete([1, 2, 7]), pms.priors.Jeffreys())
    >>> round(exact.mean("rate"), 6)
    0.3
    """

    shape_free = True
    subject = SCALE
    part_names = ("prior",)

    def parts(self, life: Lifetime) -> list[Part]:
        # Log theta is v times log scale, so a density of 1 for the one is 1 / v for the other.
        # With an unknown shape that factor counts: without it, v would gain a power of itself.
        return [Part(-np.log(life.v), FLAT)]

    def describe(self) -> str:
        return "The log of the scale is uniform (Jeffreys' prior)."


JEFFREYS = Jeffreys()
