"""Bayes estimators."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage._labels import Number
from pm_shrinkage.estimators.base import Estimator
from pm_shrinkage.estimators.design import Design
from pm_shrinkage.estimators.sample import Sample
from pm_shrinkage.estimators.sampling import NODES
from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.families import Family
from pm_shrinkage.losses import SQUARED, Loss, RelativeLinex, Squared, as_loss
from pm_shrinkage.numerics import Array
from pm_shrinkage.posteriors.choice import distribution
from pm_shrinkage.posteriors.rules import bayes_rule
from pm_shrinkage.priors.base import Prior, as_prior
from pm_shrinkage.priors.kernels import GammaKernel, Point
from pm_shrinkage.priors.matched import as_theta_guess
from pm_shrinkage.quantities import Guess, Quantity


def values_per_posterior(prior: Prior, design: Design) -> int:
    """Return roughly how many numbers a posterior holds in memory for each sample."""
    family = design.family
    life = (
        family.given(np.clip(2.0, *prior.bounds)) if family.nuisance else family.standard_lifetime
    )
    # Exponential lives give a likelihood of the gamma form, unless some failures go untimed.
    conjugate = design.order is not None or (life.proportional_hazards and not design.ranked)
    kernels = [kernel for _, kernel in prior.parts(life)]
    closed = conjugate and all(isinstance(kernel, GammaKernel | Point) for kernel in kernels)
    return (1 if closed else NODES) * (NODES if family.nuisance else 1) * len(kernels)


@dataclass(frozen=True, repr=False)
class Bayes(Estimator):
    """The estimate with the least posterior expected loss.

    Parameters
    ----------
    prior : prior
    loss : loss, default Squared()
        Under squared loss it is the posterior mean.

    See Also
    --------
    pm_shrinkage.Posterior.estimate : The same value, and when it exists.

    Examples
    --------
    >>> bayes = pms.estimators.Bayes(pms.priors.InverseGamma(3, 40))
    >>> round(pms.estimate(pms.load_dataset("thirty"), bayes, "mean_life"), 6)
    19.952572
    """

    prior: Prior
    loss: Loss = SQUARED

    def __post_init__(self) -> None:
        as_prior(self.prior)
        as_loss(self.loss)

    def estimate(self, sample: Sample, quantity: Quantity) -> Array:
        posterior = distribution(sample.rows, as_prior(self.prior, sample.family), sample.family)
        value, flaw = bayes_rule(posterior, quantity, self.loss)
        for where, *reason in [*posterior.flaws, flaw]:
            value = sample.undefined(value, where, *reason)
        return value

    def _may_be_undefined(self, family: Family) -> bool:
        return not isinstance(self.loss, Squared) or family.nuisance is not None

    def _values_per_sample(self, design: Design, quantity: Quantity) -> int:
        return values_per_posterior(self.prior, design)


@dataclass(frozen=True, repr=False)
class BayesShrinkage(Estimator):
    """Prakash's (2010) mix of the unbiased estimate of theta and the guess.

    The data's weight is the one they have in the Bayes estimator of theta under an inverse gamma
    prior of this strength. Other quantities are computed from the estimate of theta. It needs a
    likelihood of the gamma form, which log-normal and log-logistic lives do not have, nor
    censored gamma, Erlang and Maxwell lives.

    The data's weight can exceed 1, as it does for a strength below 1. The estimate of theta is
    then negative for a short enough test, and the other quantities have none.

    Parameters
    ----------
    guess : Guess
    strength : float or DataArray
        Above 0.
    loss : Squared or RelativeLinex, default Squared()

    References
    ----------
    Prakash (2010), On Bayesian shrinkage setup for item failure data under a family of life testing
    distribution.

    Examples
    --------
    >>> shrunk = pms.estimators.BayesShrinkage(pms.Guess(10), strength=3)
    >>> round(pms.estimate(pms.LifeTest.complete([4, 8]), shrunk, "theta"), 6)
    8.0
    """

    guess: Guess
    strength: Number
    loss: Loss = SQUARED

    def __post_init__(self) -> None:
        as_theta_guess(self.guess)
        self._set(strength=_checks.number("strength", self.strength, above=0))
        if not isinstance(as_loss(self.loss), Squared | RelativeLinex):
            raise ValueError(
                f"loss must be Squared() or RelativeLinex(a), got {self.loss!r}. "
                "Bayes(prior, loss) takes any loss."
            )

    def estimate(self, sample: Sample, quantity: Quantity) -> Array:
        life = sample.family.standard_lifetime
        if sample.family.nuisance or not sample.likelihood.conjugate:
            raise UndefinedError(
                f"BayesShrinkage needs a likelihood of the gamma form, which {sample.family!r} "
                "does not have for these data.",
                "Use MLE() or Bayes(prior).",
            )
        order = sample.likelihood.order
        if isinstance(self.loss, RelativeLinex):
            factor = -np.expm1(-self.loss.a / (order + self.strength + 1)) / self.loss.a
            rest = 1 - order * factor
        else:
            reason = "strength plus failures must exceed 1."
            total = order + (self.strength - 1)
            factor = sample.undefined(1 / total, total <= 0, reason, "Use a greater strength.")
            rest = (self.strength - 1) * factor
        log_guess = self.guess.log_theta(life)
        ratio = factor * np.exp(sample.likelihood.log_exposure - log_guess) + rest
        power = quantity.power(life)
        if power and np.all(power.s == 1):
            return ratio * np.exp(power.log_c + log_guess)
        log_ratio = sample.undefined(
            np.log(ratio),
            ratio <= 0,
            "its estimate of theta is not positive.",
            "Use a greater strength, or Bayes(prior).",
        )
        return quantity.value(life.at(log_ratio + log_guess))

    def _may_be_undefined(self, family: Family) -> bool:
        return isinstance(self.loss, RelativeLinex) or bool(np.any(self.strength < 1))
