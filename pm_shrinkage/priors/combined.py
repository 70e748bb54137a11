"""Priors built on another prior: mixtures, and a second parameter."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage._labels import Grid, Number, members, show
from pm_shrinkage.numerics import quiet
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.priors.base import Prior, as_prior, is_proper, mixture_quantile
from pm_shrinkage.priors.direct import Jeffreys
from pm_shrinkage.priors.kernels import Part, Point
from pm_shrinkage.priors.matched import as_theta_guess
from pm_shrinkage.quantities import LOCATION, RATE, SCALE, SHAPE, THETA, Guess, Quantity


@quiet
def _require_proper(name: str, prior: Prior) -> None:
    # A prior built from a guess is always proper, and only such a prior depends on the family.
    if not prior.guesses and not is_proper(Grid(prior).bind(prior).parts(Lifetime(1.0, 1.0))):
        raise ValueError(f"{name} must be proper to be part of a mixture, got {prior!r}.")


def _scaled(parts: list[Part], weight: Number) -> list[Part]:
    return [Part(log_weight + np.log1p(-weight), kernel) for log_weight, kernel in parts]


@dataclass(frozen=True, repr=False)
class SpikeAndSlab(Prior):
    """A point mass on the guess, and the rest spread out."""

    guess: Guess
    slab: Prior
    weight: Number

    def __post_init__(self) -> None:
        as_theta_guess(self.guess)
        _require_proper("slab", self.slab)
        self._set(weight=_checks.number("weight", self.weight, above=0, below=1))

    def parts(self, life: Lifetime) -> list[Part]:
        spike = Part(np.log(self.weight), Point(self.guess.log_theta(life)))
        return [spike, *_scaled(self.slab.parts(life), self.weight)]

    @property
    def part_names(self) -> tuple[str, ...]:
        inner = self.slab.part_names
        return ("spike", *(("slab",) if len(inner) == 1 else (f"slab {name}" for name in inner)))

    def describe(self) -> str:
        return (
            f"With probability {show(self.weight)}, {self.guess.quantity.name} is exactly "
            f"{show(self.guess.value)}. Otherwise: {self.slab.describe()}"
        )

    def __repr__(self) -> str:
        return f"spike_and_slab({self.guess!r}, {self.slab!r}, weight={show(self.weight)})"


@dataclass(frozen=True, repr=False)
class Robust(Prior):
    """A prior mixed with a weak one that has the same median."""

    prior: Prior
    weight: Number

    def __post_init__(self) -> None:
        _require_proper("prior", self.prior)
        self._set(weight=_checks.number("weight", self.weight, above=0, below=1))

    def parts(self, life: Lifetime) -> list[Part]:
        parts = self.prior.parts(life)
        weak = parts[-1].kernel.weak(mixture_quantile(parts, 0.5, 0.5))
        return [*_scaled(parts, self.weight), Part(np.log(self.weight), weak)]

    @property
    def part_names(self) -> tuple[str, ...]:
        inner = self.prior.part_names
        named = ("informative",) if len(inner) == 1 else (f"informative {name}" for name in inner)
        return (*named, "vague")

    def describe(self) -> str:
        return (
            f"{self.prior.describe()} With probability {show(self.weight)} it gives way to the "
            "prior of strength 1 that has the same median."
        )

    def __repr__(self) -> str:
        return f"robust({self.prior!r}, weight={show(self.weight)})"


@dataclass(frozen=True, repr=False)
class Joint(Prior):
    """A prior on theta, with a uniform one on the location or on the log of the shape."""

    prior: Prior
    lower: Number
    upper: Number
    covers: Quantity

    def __post_init__(self) -> None:
        if as_prior(self.prior).nuisance:
            raise ValueError(f"prior must be a prior on theta alone, got {self.prior!r}.")
        least = {"at_least" if self.covers == LOCATION else "above": 0}
        self._set(lower=_checks.number("lower", self.lower, whole=False, dim=None, **least))
        self._set(upper=_checks.number("upper", self.upper, above=0))
        _checks.ordered("lower", self.lower, "upper", self.upper, strict=True)
        for guess in self.guesses:
            if self.covers == LOCATION and guess.quantity not in (RATE, SCALE, THETA):
                raise ValueError(
                    "with_location needs a prior on the scale or the rate, got a guess of "
                    f"{guess.quantity.name}, which depends on the location too."
                )
            if self.covers == SHAPE and guess.quantity in (RATE, THETA):
                raise ValueError(
                    "with_shape needs a guess of the scale, the mean life, a quantile or a "
                    f"reliability, got a guess of {guess.of!r}, whose unit depends on the shape."
                )

    @property
    def nuisance(self) -> Quantity:  # type: ignore[override]
        return self.covers

    def parts(self, life: Lifetime) -> list[Part]:
        return self.prior.parts(life)

    @property
    def part_names(self) -> tuple[str, ...]:
        return self.prior.part_names

    def describe(self) -> str:
        law = "location is uniform" if self.covers == LOCATION else "shape is log-uniform"
        return f"{self.prior.describe()} The {law} from {show(self.lower)} to {show(self.upper)}."

    def __repr__(self) -> str:
        bounds = f"lower={show(self.lower)}, upper={show(self.upper)}"
        return f"with_{self.covers.name}({self.prior!r}, {bounds})"


def spikes(prior: Prior) -> list[Guess]:
    """Return the guesses on which a prior puts a point mass."""
    return [member.guess for member in members(prior) if isinstance(member, SpikeAndSlab)]


def without_guess(joint: Prior) -> Prior:
    """Return a bound prior on two parameters with Jeffreys' prior in place of that on theta."""
    vague = copy.copy(joint)
    vague._set(prior=Jeffreys())
    return vague


def spike_and_slab(guess: Guess, slab: Prior, weight: Number) -> Prior:
    """Return Lemmer's prior: probability `weight` that the guess is exactly right.

    Parameters
    ----------
    guess : Guess
        Where the spike stands.
    slab : prior
        A proper prior for the case that the guess is wrong.
    weight : float or DataArray
        Between 0 and 1.

    Examples
    --------
    >>> guess = pms.Guess(500)
    >>> prior = pms.priors.spike_and_slab(guess, pms.priors.median_matched(guess, 2), 0.5)
    >>> round(pms.posterior(pms.LifeTest.complete([400, 800]), prior).weights["spike"], 3)
    0.598
    """
    if isinstance(slab, Joint):
        return replace(slab, prior=SpikeAndSlab(guess, slab.prior, weight))
    return SpikeAndSlab(guess, as_prior(slab, name="slab"), weight)


def robust(prior: Prior, weight: Number = 0.2) -> Prior:
    """Return a mixture that lets go of a guess which the data contradict.

    The posterior's ``weights`` show how far it has let go. The vague part keeps the same median,
    so a guess that is far too high still pulls the mean life up.

    Parameters
    ----------
    prior : prior
        A proper prior.
    weight : float or DataArray, default 0.2
        The share, between 0 and 1, of the strength-1 prior that has the same median.

    Examples
    --------
    >>> prior = pms.priors.robust(pms.priors.median_matched(pms.Guess(10_000), strength=10))
    >>> test = pms.LifeTest.from_totals(failures=12, total_time=6000)
    >>> round(pms.posterior(test, prior).weights["vague"], 3)
    1.0
    """
    if isinstance(prior, Joint):
        return replace(prior, prior=Robust(prior.prior, weight))
    return Robust(as_prior(prior), weight)


def with_location(prior: Prior, *, lower: Number = 0, upper: Number) -> Prior:
    """Add a uniform prior on the location, for `families.TwoParameterExponential`.

    Parameters
    ----------
    prior : prior
        A prior on the scale or the rate.
    lower, upper : float or DataArray
        The location's bounds, at least 0.

    Examples
    --------
    >>> test = pms.LifeTest.complete([500, 600, 700, 800])
    >>> prior = pms.priors.with_location(pms.priors.InverseGamma(2, 200), upper=1000)
    >>> exact = pms.posterior(test, prior, pms.families.TwoParameterExponential())
    >>> round(exact.mean("location"))
    451
    """
    return Joint(prior, lower, upper, LOCATION)


def with_shape(prior: Prior, *, lower: Number, upper: Number) -> Prior:
    """Add a log-uniform prior on the shape, for ``families.Weibull()``.

    The guess is matched anew at each shape. The posterior mean of a scale, mean life or quantile
    is infinite when ``lower <= 1 / (strength + failures)``, and a mean match needs
    ``lower > 1 / strength``.

    Parameters
    ----------
    prior : prior
        Usually matched to a guess of the scale, the mean life, a quantile or a reliability.
    lower, upper : float or DataArray
        The shape's bounds, above 0.

    Examples
    --------
    >>> matched = pms.priors.median_matched(pms.Guess(25_000), strength=2)
    >>> prior = pms.priors.with_shape(matched, lower=0.3, upper=5)
    >>> exact = pms.posterior(pms.load_dataset("fans"), prior, pms.families.Weibull())
    >>> round(exact.mean("shape"), 2)
    1.07
    """
    return Joint(prior, lower, upper, SHAPE)
