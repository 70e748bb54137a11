"""What an error of estimation costs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage._labels import Number, Spec
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.special import exp_remainder

__all__ = ["Linex", "RelativeLinex", "Squared"]


class Loss(Spec):
    """A cost of the error, which is the estimate less the truth."""

    bounded = False

    def weighted(self, error: Array, truth: Array, log_weight: Array | None = None) -> Array:
        """Return the loss times exp(log_weight), which may be finite where the loss overflows."""
        raise NotImplementedError


def as_loss(loss: Any) -> Loss:
    """Check a `loss` argument."""
    return _checks.instance("loss", loss, Loss, "a loss from pms.losses")


@dataclass(frozen=True, repr=False)
class Squared(Loss):
    """The squared error. Its Bayes rule is the posterior mean.

    Examples
    --------
    >>> exact = pms.posterior(pms.LifeTest.complete([4, 8]), pms.priors.InverseGamma(3, 8))
    >>> round(exact.estimate("theta", pms.losses.Squared()), 6)
    5.0
    """

    def weighted(self, error: Array, truth: Array, log_weight: Array | None = None) -> Array:
        return np.square(error if log_weight is None else error * np.exp(log_weight / 2))


@dataclass(frozen=True, repr=False)
class _Asymmetric(Loss):
    """exp(x) - x - 1, for x = a times some measure of the error."""

    a: Number

    def __post_init__(self) -> None:
        self._set(a=_checks.number("a", self.a))
        if np.any(self.a == 0):
            raise ValueError("a must not be 0, got 0. For a symmetric loss, use Squared().")

    def _exponent(self, error: Array, truth: Array) -> Array:
        raise NotImplementedError

    def weighted(self, error: Array, truth: Array, log_weight: Array | None = None) -> Array:
        x = self._exponent(error, truth)
        log_weight = 0.0 if log_weight is None else log_weight
        # Beyond 50, x + 1 is lost beside exp(x), which may overflow unless the weight goes inside.
        return np.where(x > 50, np.exp(x + log_weight), exp_remainder(x) * np.exp(log_weight))


@dataclass(frozen=True, repr=False)
class Linex(_Asymmetric):
    """Varian's LINEX loss, exp(a d) - a d - 1, of the error d.

    Parameters
    ----------
    a : float or DataArray
        Above 0, an overestimate costs more; below 0, an underestimate. Its unit is one over
        the quantity's.

    See Also
    --------
    pm_shrinkage.Posterior.estimate : Its Bayes rule, and when that exists.

    References
    ----------
    Varian (1975), as stated by Prakash (2010), On Bayesian shrinkage setup for item failure data
    under a family of life testing distribution.

    Examples
    --------
    >>> exact = pms.posterior(pms.LifeTest.complete([4, 8]), pms.priors.InverseGamma(3, 8))
    >>> round(exact.estimate("rate", pms.losses.Linex(5)), 4)
    0.2231
    """

    def _exponent(self, error: Array, truth: Array) -> Array:
        return self.a * error


@dataclass(frozen=True, repr=False)
class RelativeLinex(_Asymmetric):
    """The LINEX loss of the error over the truth, as in Prakash (2010).

    Parameters
    ----------
    a : float or DataArray
        Above 0, an overestimate costs more; below 0, an underestimate. It has no unit.

    See Also
    --------
    pm_shrinkage.Posterior.estimate : Its Bayes rule, and when that exists.

    References
    ----------
    Prakash (2010), On Bayesian shrinkage setup for item failure data under a family of life testing
    distribution.

    Examples
    --------
    >>> exact = pms.posterior(pms.LifeTest.complete([4, 8]), pms.priors.InverseGamma(3, 8))
    >>> round(exact.estimate("theta", pms.losses.RelativeLinex(1)), 4)
    3.0704
    """

    def _exponent(self, error: Array, truth: Array) -> Array:
        return self.a * error / truth


SQUARED = Squared()
