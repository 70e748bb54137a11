"""Priors that hedge another prior against a wrong guess."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from pm_shrinkage import _checks
from pm_shrinkage._labels import Grid, Number, members
from pm_shrinkage._text import show
from pm_shrinkage.numerics import quiet
from pm_shrinkage.numerics.lifetime import UNIT_EXPONENTIAL, Lifetime
from pm_shrinkage.priors.base import Prior, any_prior, as_prior
from pm_shrinkage.priors.joint import Joint
from pm_shrinkage.priors.kernels import GammaKernel, Kernel, Part, Point, StudentKernel
from pm_shrinkage.priors.kernels.carried import carried, require_every_value
from pm_shrinkage.priors.kernels.mixtures import is_proper, mixture_quantile, weighted
from pm_shrinkage.priors.matched import acts_on_theta, as_theta_guess
from pm_shrinkage.quantities import Guess, Quantity


@quiet
def _require_proper(name: str, prior: Prior, purpose: str = "be part of a mixture") -> None:
    if prior.nuisance:
        raise ValueError(
            f"{name} must not hold an earlier test when the {prior.nuisance.name} is unknown, got "
            f"{prior!r}. Discount it with from_test(test, prior, weight) instead."
        )
    # A prior built from a guess is always proper, and only such a prior depends on the family.
    if not prior.guesses and not is_proper(Grid(prior).bind(prior).parts(UNIT_EXPONENTIAL)):
        raise ValueError(f"{name} must be proper to {purpose}, got {prior!r}.")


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

    @property
    def subject(self) -> Quantity:
        return self.slab.subject

    def parts(self, life: Lifetime) -> list[Part]:
        quantity = self.guess.quantity
        require_every_value(quantity, life, quantity.equivalent_power(life))
        spike = Part(np.log(self.weight), Point(self.guess.log_theta(life)))
        return [spike, *weighted(self.slab.parts(life), np.log1p(-self.weight))]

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

    @property
    def subject(self) -> Quantity:
        return self.prior.subject

    def parts(self, life: Lifetime) -> list[Part]:
        parts = self.prior.parts(life)
        vague = self._vague(life.at(mixture_quantile(parts, 0.5, 0.5)))
        return [*weighted(parts, np.log1p(-self.weight)), Part(np.log(self.weight), vague)]

    def _vague(self, median: Lifetime) -> Kernel:
        """Return the median-matched kernel of strength 1. Gamma(1) has the median log 2."""
        if acts_on_theta(self.subject, median):
            return GammaKernel(1.0, median.log_theta + np.log(np.log(2)))
        exponential = GammaKernel(1.0, self.subject.equivalent(median) + np.log(np.log(2)))
        return carried(exponential, self.subject, median.at(0.0))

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
class HeavyTailed(Prior):
    """Student's t, with the median and the interquartile range of another prior."""

    prior: Prior
    df: Number
    part_names = ("prior",)

    def __post_init__(self) -> None:
        _require_proper("prior", self.prior, "have a median and quartiles")
        self._set(df=_checks.number("df", self.df, above=0))

    @property
    def subject(self) -> Quantity:
        return self.prior.subject

    def parts(self, life: Lifetime) -> list[Part]:
        parts = self.prior.parts(life)
        first, median, third = (mixture_quantile(parts, p, 1 - p) for p in (0.25, 0.5, 0.75))
        if np.any(third <= first):
            raise ValueError(
                f"prior must have quartiles that differ, got {self.prior!r}, whose spike holds "
                "both. Apply heavy_tailed to the slab instead."
            )
        sigma = (third - first) / (2 * special.stdtrit(self.df, 0.75))
        return [Part(0.0, StudentKernel(median, sigma, self.df))]

    def describe(self) -> str:
        return (
            f"{self.prior.describe()} That is then given the heavy tails of Student's t with "
            f"{show(self.df)} degrees of freedom, keeping the median and the interquartile range."
        )

    def __repr__(self) -> str:
        return f"heavy_tailed({self.prior!r}, df={show(self.df)})"


def spikes(prior: Prior) -> list[Guess]:
    """Return the guesses on which a prior puts a point mass."""
    return [member.guess for member in members(prior) if isinstance(member, SpikeAndSlab)]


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

    Notes
    -----
    The posterior's ``weights["spike"]`` is the probability that the guess is right. Mixtures nest.

    References
    ----------
    Lemmer (1981), as stated by Singh, Singh, Singh and Upadhyay (2008), Bayes estimators of
    exponential parameters from a censored sample using a guessed estimate.

    Examples
    --------
    >>> guess = pms.Guess(500)
    >>> prior = pms.priors.spike_and_slab(guess, pms.priors.median_matched(guess, 2), 0.5)
    >>> round(pms.posterior(pms.LifeTest.complete([400, 800]), prior).weights["spike"], 3)
    0.598
    """
    if isinstance(slab, Joint):
        return slab.around(SpikeAndSlab(guess, slab.prior, weight))
    return SpikeAndSlab(guess, as_prior(slab, name="slab"), weight)


def robust(prior: Prior, weight: Number = 0.2) -> Prior:
    """Return a mixture of a prior and a vague one, which softens a guess that is somewhat off.

    The posterior's ``weights`` show how far it has moved to the vague part. That part keeps the
    same median, so a guess that is far too high still pulls every bound up. `heavy_tailed` lets go
    of such a guess.

    Parameters
    ----------
    prior : prior
        A proper prior.
    weight : float or DataArray, default 0.2
        The share, between 0 and 1, of the strength-1 prior that has the same median.

    See Also
    --------
    heavy_tailed : Usually the better choice.

    Examples
    --------
    >>> prior = pms.priors.robust(pms.priors.median_matched(pms.Guess(10_000), strength=10))
    >>> test = pms.LifeTest.from_totals(failures=12, total_time=6000)
    >>> round(pms.posterior(test, prior).weights["vague"], 3)
    1.0
    """
    if isinstance(prior, Joint):
        return prior.around(Robust(prior.prior, weight))
    return Robust(as_prior(prior), weight)


def heavy_tailed(prior: Prior, df: Number = 3) -> Prior:
    """Return a prior with the same centre and spread, which lets go of a guess that is far off.

    Parameters
    ----------
    prior : prior
        A proper prior. Around `independent` or `with_shape`, the part on life is changed.
    df : float or DataArray, default 3
        The degrees of freedom, above 0. Fewer let go sooner.

    See Also
    --------
    between : A range to start from.

    Notes
    -----
    Log theta has Student's t distribution, with the median and the interquartile range that it has
    under `prior`. The prior has no moments, so the posterior's exist only through the data: the
    exponential's mean life needs one failure for its mean, and two for its variance. When the data
    contradict the guess the posterior may have two peaks.

    Examples
    --------
    A range that is a hundred times too high drags the lower bound up, unless its tails are heavy:

    >>> tubes, high = pms.load_dataset("tubes"), pms.priors.between(2.5e6 / 3, 7.5e6)
    >>> round(pms.posterior(tubes, high).quantile("mean_life", 0.1))
    108228
    >>> round(pms.posterior(tubes, pms.priors.heavy_tailed(high)).quantile("mean_life", 0.1))
    15153
    """
    if isinstance(prior, Joint):
        return prior.around(HeavyTailed(prior.prior, df))
    return HeavyTailed(any_prior(prior), df)
