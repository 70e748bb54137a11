"""Estimators that pull a base estimate toward a target."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage._labels import Number
from pm_shrinkage.estimators.base import Estimator, as_estimator
from pm_shrinkage.estimators.design import Design
from pm_shrinkage.estimators.mle import DEFAULT_BASE
from pm_shrinkage.estimators.moments import has_shortcut, own_error
from pm_shrinkage.estimators.sample import Sample
from pm_shrinkage.estimators.sampling import NODES, PANELS
from pm_shrinkage.numerics import Array
from pm_shrinkage.quantities import Guess, Quantity


def share(name: str, value: object) -> Number:
    """Require a weight from 0 to 1."""
    return _checks.number(name, value, at_least=0, at_most=1)


class _Shrinkage(Estimator):
    target: Guess | Estimator
    base: Estimator

    def __post_init__(self) -> None:
        self._set(target=as_estimator("target", self.target))
        _checks.instance("base", self.base, Estimator, "an estimator from pms.estimators")

    def _ends(self, sample: Sample, quantity: Quantity) -> tuple[Array, Array]:
        """Return the base's estimate and the target."""
        assert isinstance(self.target, Estimator)
        return self.base.estimate(sample, quantity), self.target.estimate(sample, quantity)


class _Adaptive(_Shrinkage):
    """Shrinkage whose weight depends on the base's own error."""

    def _rule(self, estimate: Array, pull: Array, bias: Array) -> Array:
        """Return the estimate, with every argument in units of the root mean squared error."""
        raise NotImplementedError

    def estimate(self, sample: Sample, quantity: Quantity) -> Array:
        estimate, target = self._ends(sample, quantity)
        reason = f"the estimate of {self.base!r} is infinite, so it cannot be weighed."
        estimate = sample.undefined(estimate, np.isinf(estimate), reason, "Ask for a Quantile.")
        bias, unit = own_error(self.base, sample, quantity)
        change = unit * self._rule(estimate / unit, (target - estimate) / unit, bias / unit)
        # An error too small to divide by leaves nothing to gain.
        negligible = unit <= 1e-145 * np.maximum(np.abs(target), np.abs(estimate))
        return estimate + np.where(negligible, 0.0, change)

    def _values_per_sample(self, design: Design, quantity: Quantity) -> int:
        if has_shortcut(self.base, design, quantity):
            return 1
        return PANELS * NODES if design.shifted else NODES // 8


@dataclass(frozen=True, repr=False)
class Linear(_Shrinkage):
    """k times the base estimate plus 1 - k times the target (Thompson 1968, Lemmer 1981).

    Parameters
    ----------
    target : Guess or estimator
        In a family with one unknown, a guess of any quantity serves for any other.
    k : float or DataArray
        The weight of the data, from 0 to 1.
    base : estimator, default MLE()

    See Also
    --------
    Optimal : Limits the loss at a wrong guess, which a fixed weight cannot.

    Examples
    --------
    >>> halfway = pms.estimators.Linear(pms.Guess(10), k=0.5)
    >>> round(pms.estimate(pms.LifeTest.complete([4, 8]), halfway, "mean_life"), 6)
    8.0
    """

    target: Guess | Estimator
    k: Number
    base: Estimator = DEFAULT_BASE

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(k=share("k", self.k))

    def estimate(self, sample: Sample, quantity: Quantity) -> Array:
        estimate, target = self._ends(sample, quantity)
        return self.k * estimate + (1 - self.k) * target


@dataclass(frozen=True, repr=False)
class Thompson(_Adaptive):
    """`Linear`, with the weight that would be best if the base's estimates were true.

    With d the target less the estimate e, and B and V the base's bias and mean squared error, it
    is e + d (V - d B) / (d^2 + V - 2 d B). The weight is not clipped to [0, 1]. B and V are exact
    where the base has a known sampling law. Elsewhere B is 0 and V comes from the delta method.

    Parameters
    ----------
    target : Guess or estimator
    base : estimator, default MLE()

    References
    ----------
    Thompson (1968), as stated for a biased base by Singh and Kumar (2007), Shrinkage estimators for
    the exponential scale parameter under multiply type II censoring.

    Examples
    --------
    >>> shrunk = pms.estimators.Thompson(pms.Guess(16), base=pms.estimators.SinghAMLE())
    >>> round(pms.estimate(pms.load_dataset("thirty"), shrunk, "theta"), 4)
    17.4298
    """

    target: Guess | Estimator
    base: Estimator = DEFAULT_BASE

    def _rule(self, estimate: Array, pull: Array, bias: Array) -> Array:
        return pull * ((1 - pull * bias) / (pull**2 + 1 - 2 * pull * bias))


@dataclass(frozen=True, repr=False)
class MehtaSrinivasan(_Adaptive):
    """e + a d exp(-b d^2 / V), after Mehta and Srinivasan (1971), with e, d and V as in `Thompson`.

    Parameters
    ----------
    target : Guess or estimator
    a : float or DataArray
        The target's weight when the data agree with it, from 0 to 1.
    b : float or DataArray
        How fast that weight falls as they disagree, above 0.
    base : estimator, default MLE()

    References
    ----------
    Qabaha (2007), Ordinary and Bayesian shrinkage estimation. It omits the square of d.

    Examples
    --------
    >>> shrunk = pms.estimators.MehtaSrinivasan(pms.Guess(9), a=0.5, b=2)
    >>> round(pms.estimate(pms.LifeTest.complete([4, 8]), shrunk, "mean_life"), 4)
    6.5518
    """

    target: Guess | Estimator
    a: Number
    b: Number
    base: Estimator = DEFAULT_BASE

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(a=share("a", self.a), b=_checks.number("b", self.b, above=0))

    def _rule(self, estimate: Array, pull: Array, bias: Array) -> Array:
        return self.a * pull * np.exp(-self.b * pull**2)


@dataclass(frozen=True, repr=False)
class Pandey(_Adaptive):
    """`Linear`'s estimate L, rescaled to minimise its estimated risk, after Pandey (1979).

    It is e L (L + k B) / (L^2 + 2 k L B + k^2 V), with e, B and V as in `Thompson`. Because of
    the rescaling, k = 1 does not give the base.

    Parameters
    ----------
    target : Guess or estimator
    k : float or DataArray
        The weight of the data, from 0 to 1.
    base : estimator, default MLE()

    References
    ----------
    Qabaha (2007), Ordinary and Bayesian shrinkage estimation.

    Examples
    --------
    >>> shrunk = pms.estimators.Pandey(pms.Guess(9), k=1)
    >>> round(pms.estimate(pms.LifeTest.complete([4, 8]), shrunk, "mean_life"), 6)
    4.0
    """

    target: Guess | Estimator
    k: Number
    base: Estimator = DEFAULT_BASE

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(k=share("k", self.k))

    def _rule(self, estimate: Array, pull: Array, bias: Array) -> Array:
        mixed, k = estimate + (1 - self.k) * pull, self.k
        square = mixed**2 + 2 * k * mixed * bias + k**2
        return np.where(square == 0, 0.0, -estimate * (k * (mixed * bias + k) / square))
