"""Priors whose mode, mean or median is a guess."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage._labels import Grid, Number
from pm_shrinkage._text import show
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.lifetime import UNIT_EXPONENTIAL, Lifetime
from pm_shrinkage.numerics.roots import find_root
from pm_shrinkage.numerics.special import log_gamma_quantile, log_gamma_ratio
from pm_shrinkage.priors.base import Prior
from pm_shrinkage.priors.kernels import BetaKernel, GammaKernel, Kernel, Part
from pm_shrinkage.priors.kernels.carried import carried
from pm_shrinkage.quantities import (
    LOCATION,
    RATE,
    THETA,
    Guess,
    Hazard,
    Quantity,
    Reliability,
    in_range,
)


def as_theta_guess(guess: object) -> Guess:
    """Check a `guess` argument that must say something about theta."""
    _checks.instance("guess", guess, Guess, "a Guess such as Guess(1000, of='mean_life')")
    assert isinstance(guess, Guess)
    if guess.quantity.independent_of_theta:
        advice = "with_location" if guess.quantity == LOCATION else "between, or with_shape"
        raise ValueError(
            f"guess must be of a quantity that depends on theta, got a guess of {guess.of!r}. "
            f"State bounds for it with pms.priors.{advice}."
        )
    return guess


def acts_on_theta(quantity: Quantity, life: Lifetime) -> bool:
    """Whether a matched prior is the conjugate inverse gamma on this life's own theta.

    Otherwise it gives the quantity the distribution that it has for exponential lives.
    """
    return life.gamma_shape is not None and quantity.power(life) is not None


def _require_strength(guess: Guess, match: str, strength: Array, least: Array) -> None:
    strength, least = np.broadcast_arrays(strength, least)
    if (weak := strength <= least).any():
        raise ValueError(
            f"strength must be above {show(least[weak].max())} for the {match} of "
            f"{guess.quantity.name} to exist, got {show(strength[weak].min())}. "
            "Raise it, or use median_matched."
        )


def _beta_kernel(reliability: Array, match: str, b: Array) -> BetaKernel:
    odds = reliability / (1 - reliability)
    if match != "median":
        return BetaKernel(1 + odds * (b - 1) if match == "mode" else odds * b, b)
    median = -np.log(-np.log(reliability))
    log_a = find_root(
        lambda log_a: BetaKernel(np.exp(log_a), b).tails(median)[1] - 0.5,
        np.log(np.maximum(odds * b, np.minimum(b, 1) / 30)),
    )
    return BetaKernel(np.exp(log_a), b)


def _kernel(guess: Guess, match: str, strength: Array, life: Lifetime) -> Kernel:
    """Return the kernel under which the guess is the guessed quantity's mode, mean or median."""
    if isinstance(guess.of, Reliability):
        beta = _beta_kernel(guess.value, match, strength)
        return BetaKernel(beta.a, beta.b, np.log(guess.of.t))
    s = guess.quantity._power(life).s
    if match == "median":
        shift = log_gamma_quantile(strength, 0.5, 0.5)
    elif match == "mode":
        shift = np.log(strength + s)
    else:
        _require_strength(guess, match, strength, s)
        shift = -log_gamma_ratio(strength, -s) / s
    return GammaKernel(strength, guess.log_theta(life) + shift)


class _Centred(Prior):
    """A prior of one part, built on a guess."""

    guess: Guess

    def _solve(self, life: Lifetime) -> Kernel:
        """Return its kernel for exponential lives, or for others on whose theta it acts."""
        raise NotImplementedError

    @property
    def subject(self) -> Quantity:
        return self.guess.quantity

    @cached_property
    def _exponential(self) -> Kernel:
        # Its constants serve in every family and at every shape, and may be costly to find.
        return self._solve(UNIT_EXPONENTIAL)

    def parts(self, life: Lifetime) -> list[Part]:
        if acts_on_theta(self.subject, life):
            return [Part(0.0, self._solve(life))]
        if isinstance(self.subject, Hazard) and life.gamma_shape is not None:
            raise ValueError(
                f"a guess of {self.subject.name} gives a conjugate prior only for w = 1 "
                f"(exponential, Weibull, Rayleigh), got w = {show(life.gamma_shape)}. Guess the "
                "mean life, a quantile or a reliability, or state a range with between."
            )
        return [Part(0.0, carried(self._exponential, self.subject, life))]


@dataclass(frozen=True, repr=False)
class Matched(_Centred):
    """A prior of a given strength, centred on a guess."""

    guess: Guess
    strength: Number
    match: str
    part_names = ("prior",)

    def __post_init__(self) -> None:
        of = as_theta_guess(self.guess).quantity
        self._set(strength=_checks.number("strength", self.strength, above=0))
        # These limits hold in every family. The others wait until the family is known.
        if (self.match == "mode" and (of == RATE or isinstance(of, Reliability | Hazard))) or (
            self.match == "mean" and of == THETA
        ):
            _require_strength(self.guess, self.match, self.strength, 1)

    def _solve(self, life: Lifetime) -> Kernel:
        return _kernel(self.guess, self.match, self.strength, life)

    def describe(self) -> str:
        return (
            f"The {self.match} of {self.guess.quantity.name} is {show(self.guess.value)}, "
            f"with strength {show(self.strength)}."
        )

    def __repr__(self) -> str:
        return f"{self.match}_matched({self.guess!r}, strength={show(self.strength)})"


@dataclass(frozen=True, repr=False)
class FromBound(_Centred):
    """A median-matched prior whose strength follows from a bound."""

    guess: Guess
    bound: Number
    prob: Number
    part_names = ("prior",)

    def __post_init__(self) -> None:
        self._set(bound=in_range("bound", self.bound, as_theta_guess(self.guess).quantity))
        self._set(prob=_checks.number("prob", self.prob, above=0.5, below=1))
        if np.any(np.equal(*Grid(self).bind((self.bound, self.guess.value)))):
            raise ValueError(f"bound must differ from the guess, got {show(self.bound)} for both.")

    def _solve(self, life: Lifetime) -> Kernel:
        quantity = self.guess.quantity
        edge = quantity.solve(np.log(self.bound), life)
        beneath = (self.bound < self.guess.value) == quantity.rising

        def shortfall(log_strength: Array) -> Array:
            beyond = _kernel(self.guess, "median", np.exp(log_strength), life).tails(edge)
            return np.log(1 - self.prob) - np.log(np.where(beneath, *beyond))

        return _kernel(self.guess, "median", np.exp(find_root(shortfall, 1.0)), life)

    def describe(self) -> str:
        return (
            f"The median of {self.guess.quantity.name} is {show(self.guess.value)}, and it lies on "
            f"that side of {show(self.bound)} with probability {show(self.prob)}."
        )

    def __repr__(self) -> str:
        return f"from_bound({self.guess!r}, bound={show(self.bound)}, prob={show(self.prob)})"


def mode_matched(guess: Guess, strength: Number) -> Prior:
    """Return the prior under which the guess is the guessed quantity's most likely value.

    A mode does not survive a change of variable: a mode-matched rate and a mode-matched mean
    life are different priors, even when one guess is the reciprocal of the other.

    Parameters
    ----------
    guess : Guess
        A guess of a reliability gives a Beta prior on it; any other, an inverse gamma on theta.
    strength : float or DataArray
        Above 0; above 1 for a rate, hazard or reliability.

    See Also
    --------
    median_matched : The same prior whichever quantity is guessed.

    Notes
    -----
    For a quantity C theta^s, theta is ``InverseGamma(strength, beta)`` and the guess is C (beta /
    (strength + s))^s. For a guessed reliability g, the prior is Beta(1 + g (strength - 1) / (1 -
    g), strength).

    References
    ----------
    Singh, Singh, Singh and Upadhyay (2008), Bayes estimators of exponential parameters from a
    censored sample using a guessed estimate.

    Examples
    --------
    >>> pms.priors.mode_matched(pms.Guess(2, of="rate"), strength=3).parameters()
    {'alpha': 3.0, 'beta': 1.0}
    """
    return Matched(guess, strength, "mode")


def mean_matched(guess: Guess, strength: Number) -> Prior:
    """Return the prior under which the guess is the guessed quantity's mean.

    Parameters
    ----------
    guess : Guess
        A guess of a reliability gives a Beta prior on it; any other, an inverse gamma on theta.
    strength : float or DataArray
        Above 0; above 1 for theta, and above 1 / v for a scale, mean life or quantile.

    See Also
    --------
    median_matched : The same prior whichever quantity is guessed.

    Notes
    -----
    For a quantity C theta^s, theta is ``InverseGamma(strength, beta)`` and the guess is C beta^s
    Gamma(strength - s) / Gamma(strength). For a guessed reliability g, the prior is Beta(g strength
    / (1 - g), strength).

    Examples
    --------
    >>> pms.priors.mean_matched(pms.Guess(0.75, of=pms.Reliability(10)), strength=2).parameters()
    {'a': 6.0, 'b': 2.0}
    """
    return Matched(guess, strength, "mean")


def median_matched(guess: Guess, strength: Number) -> Prior:
    """Return the prior under which the truth is as likely to be above the guess as below it.

    Parameters
    ----------
    guess : Guess
        A guess of a reliability gives a Beta prior on it; any other, an inverse gamma on theta.
    strength : float or DataArray
        Above 0.

    See Also
    --------
    heavy_tailed : Lets go of a guess that is far off.
    between : A range in place of a value and a strength.

    Notes
    -----
    The rate, theta, the scale, the mean life, a quantile and a Weibull's hazard each have the form
    C theta^s. Theta is then ``InverseGamma(strength, beta)``, and the guess is C (beta / m)^s,
    where m is the median of Gamma(strength). For a reliability, the prior is Beta(a, strength),
    with a found numerically.

    For exponential and Weibull lives a failure adds 1 to the strength, and for gamma lives it adds
    the shape. For log-normal and log-logistic lives, the quantity has the distribution that it
    would have for exponential ones.

    Examples
    --------
    >>> round(pms.priors.median_matched(pms.Guess(1000), strength=1).parameters()["beta"], 2)
    693.15
    """
    return Matched(guess, strength, "median")


def from_bound(guess: Guess, bound: Number, prob: Number = 0.95) -> Prior:
    """Return the median-matched prior that puts `prob` on the guess's side of `bound`.

    Parameters
    ----------
    guess : Guess
        The median.
    bound : float or DataArray
        A value of the same quantity, above or below the guess.
    prob : float or DataArray, default 0.95
        Between 0.5 and 1.

    See Also
    --------
    median_matched : The same prior, from its strength.
    between : A range with two ends.

    Examples
    --------
    Probably 600 hours, and 95% sure that it exceeds 250:

    >>> round(pms.priors.from_bound(pms.Guess(600), 250).parameters()["alpha"], 6)
    2.863055
    """
    return FromBound(guess, bound, prob)
