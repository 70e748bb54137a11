"""Priors on two parameters: one on life, and one on the shape or the location."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage._labels import Number, members
from pm_shrinkage._text import show
from pm_shrinkage.exceptions import UnitDependentPriorWarning
from pm_shrinkage.families import Family
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.lifetime import UNIT_EXPONENTIAL, Lifetime
from pm_shrinkage.priors.base import Borrowed, Prior, any_prior, as_prior
from pm_shrinkage.priors.direct import InverseGamma, Jeffreys, Quasi
from pm_shrinkage.priors.earlier import FromTest
from pm_shrinkage.priors.kernels import Kernel, Part, UniformKernel
from pm_shrinkage.priors.kernels.carried import carried
from pm_shrinkage.quantities import LOCATION, RATE, SCALE, SHAPE, THETA, Quantity


def _unit_moves(family: Family) -> bool:
    """Whether theta, which is scale^v, has a unit that changes with the shape."""
    return bool(family.given(2.0).v != family.given(1.0).v)


@dataclass(frozen=True, repr=False)
class Joint(Prior):
    """A prior on life given the second parameter, and a prior on that."""

    prior: Prior

    def _require_life_alone(self, name: str) -> None:
        if as_prior(self.prior, name=name).nuisance:
            raise ValueError(f"{name} must be a prior on theta alone, got {self.prior!r}.")
        if any(isinstance(member, Borrowed) for member in members(self.prior)):
            raise ValueError(
                f"{name} must not borrow from lots, or hedge an earlier test, when the shape or "
                f"the location is unknown, got {self.prior!r}. State the shape, as in Weibull(2), "
                "or discount the earlier test with from_test(test, prior, weight)."
            )

    @property
    def subject(self) -> Quantity:
        return self.prior.subject

    @property
    def part_names(self) -> tuple[str, ...]:
        return self.prior.part_names

    def parts(self, life: Lifetime) -> list[Part]:
        return self.prior.parts(life)

    def around(self, prior: Prior) -> Prior:
        """Return the same prior on the second parameter, joined to another on life."""
        return replace(self, prior=prior)


@dataclass(frozen=True, repr=False)
class Bounded(Joint):
    """The location, or the log of the shape, is uniform between two bounds."""

    lower: Number
    upper: Number
    covers: Quantity

    def __post_init__(self) -> None:
        self._require_life_alone("prior")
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
    def nuisance(self) -> Quantity:
        return self.covers

    @property
    def second(self) -> Kernel:
        if self.covers == LOCATION:
            return UniformKernel(self.lower, self.upper)
        return UniformKernel(np.log(self.lower), np.log(self.upper))

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.lower, self.upper

    def check(self, family: Family) -> None:
        for inner in members(self.prior) if self.covers == SHAPE and _unit_moves(family) else ():
            if isinstance(inner, InverseGamma | Quasi) and not inner.shape_free:
                _checks.warn(
                    f"{inner!r} is a prior on theta = scale^shape, whose unit changes with the "
                    "shape. So the results change with the unit of time, and the prior bears "
                    "on the shape too. Use independent(life, shape), with a prior on the "
                    "scale or a quantile.",
                    UnitDependentPriorWarning,
                )

    def describe(self) -> str:
        second = "location is uniform" if self.covers == LOCATION else "shape is log-uniform"
        return (
            f"{self.prior.describe()} The {second} from {show(self.lower)} to {show(self.upper)}."
        )

    def __repr__(self) -> str:
        bounds = f"lower={show(self.lower)}, upper={show(self.upper)}"
        return f"with_{self.covers.name}({self.prior!r}, {bounds})"


@dataclass(frozen=True, repr=False)
class Independent(Joint):
    """One life quantity and the shape are independent."""

    shape: Prior
    nuisance = SHAPE

    def __post_init__(self) -> None:
        self._require_life_alone("life")
        if any_prior(self.shape, "shape").subject != SHAPE:
            raise ValueError(
                "shape must be a prior on the shape, such as between(1.5, 3, of='shape'), "
                f"got {self.shape!r}."
            )
        if names := {guess.quantity.name for guess in self.guesses} - {self.subject.name}:
            raise ValueError(
                f"life must be a prior on one quantity, got {self.prior!r}, which speaks of both "
                f"{self.subject.name} and {min(names)}."
            )

    @property
    def second(self) -> Kernel:
        [(_, kernel)] = self.shape.parts(UNIT_EXPONENTIAL)
        return kernel

    @property
    def bounds(self) -> tuple[Array, Array]:
        lowest, highest = self.second.limits
        return np.exp(lowest), np.exp(highest)

    @cached_property
    def _exponential_parts(self) -> list[Part]:
        # They are the same at every shape, and may be costly to find.
        return self.prior.parts(UNIT_EXPONENTIAL)

    def parts(self, life: Lifetime) -> list[Part]:
        if self.prior.shape_free:
            return self.prior.parts(life)
        return [
            Part(log_weight, carried(kernel, self.subject, life))
            for log_weight, kernel in self._exponential_parts
        ]

    def check(self, family: Family) -> None:
        if self.subject in (THETA, RATE) and family.has_theta and _unit_moves(family):
            raise ValueError(
                f"life must be a prior on the scale, the mean life, a quantile or a reliability "
                f"for {family!r}, got one on {self.subject!r}, whose unit depends on the shape."
            )

    def describe(self) -> str:
        return f"{self.prior.describe()} Independently: {self.shape.describe()}"

    def __repr__(self) -> str:
        return f"independent({self.prior!r}, {self.shape!r})"


def without_guess(prior: Prior, instead: Prior | None = None) -> Prior:
    """Return a (perhaps bound) prior with Jeffreys', or another, in place of its part on life."""
    if isinstance(prior, FromTest):
        return without_guess(prior.prior, instead)
    life = instead or Jeffreys()
    if not isinstance(prior, Joint):
        return life
    vague = copy.copy(prior)
    vague._set(prior=life)
    return vague


def _joined(life: Prior, join: Callable[[Prior], Prior]) -> Prior:
    """Join a prior on the second parameter beneath any earlier test, which informs it too."""
    return life.around(_joined(life.prior, join)) if isinstance(life, FromTest) else join(life)


def independent(life: Prior, shape: Prior) -> Prior:
    """Join a prior on one life quantity to a prior on the shape, for a family of unknown shape.

    Parameters
    ----------
    life : prior
        A prior on the scale, the mean life, a quantile or a reliability; or `Jeffreys`.
    shape : prior
        A prior with ``of="shape"``, from `between` or `from_distribution`.

    See Also
    --------
    with_shape : Bounds the shape, but lets a matched guess bear on it.

    Notes
    -----
    At every shape, `life` gives its quantity the distribution that it has for exponential lives.
    So a matched mean life, scale or quantile is inverse gamma, a matched reliability is beta, and
    `Jeffreys` is 1 / scale.

    If the shape's prior reaches down to 0, the Weibull's mean life has an infinite posterior mean
    unless `life` is on the mean life itself. Report medians and bounds.

    Examples
    --------
    >>> b10 = pms.Quantile(0.1)
    >>> prior = pms.priors.independent(
    ...     pms.priors.between(1000, 10_000, of=b10), pms.priors.between(0.7, 3, of="shape")
    ... )
    >>> exact = pms.posterior(pms.load_dataset("fans"), prior, pms.families.Weibull())
    >>> round(exact.quantile(b10, 0.5))
    3289
    """
    return _joined(life, lambda inner: Independent(inner, shape))


def with_location(prior: Prior, *, lower: Number = 0, upper: Number) -> Prior:
    """Add a uniform prior on the location, for `families.TwoParameterExponential`.

    Parameters
    ----------
    prior : prior
        A prior on the scale or the rate.
    lower, upper : float or DataArray
        The location's bounds, at least 0.

    References
    ----------
    Qabaha (2007), Ordinary and Bayesian shrinkage estimation.

    Examples
    --------
    >>> test = pms.LifeTest.complete([500, 600, 700, 800])
    >>> prior = pms.priors.with_location(pms.priors.InverseGamma(2, 200), upper=1000)
    >>> exact = pms.posterior(test, prior, pms.families.TwoParameterExponential())
    >>> round(exact.mean("location"))
    451
    """
    return _joined(prior, lambda inner: Bounded(inner, lower, upper, LOCATION))


def with_shape(prior: Prior, *, lower: Number, upper: Number) -> Prior:
    """Add a log-uniform prior on the shape, between hard bounds.

    Parameters
    ----------
    prior : prior
        `Jeffreys`, or a prior on the scale, the mean life, a quantile or a reliability.
    lower, upper : float or DataArray
        The shape's bounds, above 0.

    See Also
    --------
    independent : Keeps the guess from bearing on the shape. Prefer it when there is a guess.

    Notes
    -----
    With `Jeffreys` the prior is 1 / (scale shape), whose one-sided bounds cover exactly under
    complete and type II sampling, as far as the bounds of the shape allow.

    For the Weibull, a guess is matched anew at each shape, and its strength acts on
    theta = scale^shape. The prior on life thus narrows as the shape grows. A guess that is too high
    can then be met only by a small shape, and erases wear-out. The posterior mean of a scale, mean
    life or quantile is infinite when ``lower <= 1 / (strength + failures)``, and a mean match needs
    ``lower > 1 / strength``.

    Examples
    --------
    >>> matched = pms.priors.median_matched(pms.Guess(25_000), strength=2)
    >>> prior = pms.priors.with_shape(matched, lower=0.3, upper=5)
    >>> exact = pms.posterior(pms.load_dataset("fans"), prior, pms.families.Weibull())
    >>> round(exact.mean("shape"), 2)
    1.07
    """
    return _joined(prior, lambda inner: Bounded(inner, lower, upper, SHAPE))
