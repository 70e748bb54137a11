"""Priors stated directly on theta."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage._labels import Number, show
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.priors.base import Prior
from pm_shrinkage.priors.kernels import GammaKernel, Part


@dataclass(frozen=True, repr=False)
class InverseGamma(Prior):
    """The conjugate prior on theta: the rate is gamma with shape `alpha` and rate `beta`.

    Parameters
    ----------
    alpha, beta : float or DataArray
        Both above 0. For exponential lives they read as failures and time on test.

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

    def parts(self, life: Lifetime) -> list[Part]:
        return [Part(0.0, GammaKernel(self.d - 1, np.log(self.p * self.d)))]

    def describe(self) -> str:
        return f"Theta has the quasi-density with d = {show(self.d)} and p = {show(self.p)}."


@dataclass(frozen=True, repr=False)
class Jeffreys(Prior):
    """The improper density 1 / theta, for when there is no guess. It needs a failure.

    Examples
    --------
    >>> exact = pms.posterior(pms.LifeTest.complete([1, 2, 7]), pms.priors.Jeffreys())
    >>> round(exact.mean("rate"), 6)
    0.3
    """

    def parts(self, life: Lifetime) -> list[Part]:
        return [Part(0.0, GammaKernel(0.0, -np.inf))]

    def describe(self) -> str:
        return "Log theta is uniform (Jeffreys' prior)."
