"""What every estimator has in common."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage._labels import Spec, members
from pm_shrinkage.estimators.design import Design
from pm_shrinkage.estimators.sample import Sample
from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.families import Family
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.quantities import RATE, SCALE, THETA, Guess, Quantity, same

#: The quantities that a location leaves alone.
SCALES = (RATE, SCALE, THETA)


class Estimator(Spec):
    """The base class of estimators. Write `estimate`, and `compare` and `risk` work too.

    Any attribute may be an `axis`: by the time `estimate` runs it is a plain array.

    Examples
    --------
    >>> class Stretched(pms.estimators.Estimator):
    ...     def __init__(self, extra):
    ...         self.extra = extra
    ...
    ...     def estimate(self, sample, quantity):
    ...         return sample.plug_in(quantity, sample.total_time / (sample.failures + self.extra))
    >>> own = {"own": Stretched(pms.axis("extra", [0, 1]))}
    >>> pms.risk(own, pms.plans.TypeII(10, 4), "theta", {"theta": 1}).risk.values.round(6)
    array([[0.25, 0.2 ]])
    """

    #: Whether it follows every change of the unit and the origin of time.
    _equivariant = False
    _built_in = True

    def __init_subclass__(cls) -> None:
        # A user's subclass need not keep what its parent promises.
        cls._built_in = cls.__module__.startswith("pm_shrinkage.")
        cls._equivariant &= cls._built_in

    def estimate(self, sample: Sample, quantity: Quantity) -> Array:
        """Return the estimate for each test in the sample, with NaN where there is none.

        Raise `UndefinedError` if the estimator does not apply at all.

        Examples
        --------
        >>> class Cautious(pms.estimators.Estimator):
        ...     def estimate(self, sample, quantity):
        ...         return 0.9 * pms.estimators.MLE().estimate(sample, quantity)
        >>> round(pms.estimate(pms.LifeTest.complete([5, 15]), Cautious(), "mean_life"), 6)
        9.0
        """
        raise NotImplementedError(f"{type(self).__name__} must define estimate(sample, quantity).")

    def _fit(self, sample: Sample) -> Lifetime:
        """Return the life that the estimator's own estimates of the parameters describe."""
        family, other = sample.family, sample.family.nuisance
        life = family.given(self.estimate(sample, other)) if other else family.standard_lifetime
        # Theta itself can overflow, and has no fixed unit where the shape is unknown.
        return life.at(life.v * np.log(self.estimate(sample, SCALE)))

    def _breaks(self, design: Design, quantity: Quantity, first: Array | None) -> list[Array]:
        """Return the log statistics at which its own formula jumps or kinks.

        The statistic is T / m, a sum over ranks, or, given the `first` failure of a life with
        a location, S / (r - 1). Quadrature would find these itself, but slowly.
        """
        return []

    def _may_be_undefined(self, family: Family) -> bool:
        """Say whether its own formula may lack a value for only some samples that have failures."""
        return not self._built_in

    def _values_per_sample(self, design: Design, quantity: Quantity) -> int:
        """Return roughly how many numbers its own formula holds in memory for each sample."""
        return 1


class PlugIn(Estimator):
    """An estimator of the parameters, which every quantity follows."""

    def estimate(self, sample: Sample, quantity: Quantity) -> Array:
        return quantity.value(self._fit(sample))

    def _fit(self, sample: Sample) -> Lifetime:
        raise NotImplementedError


@dataclass(frozen=True, repr=False)
class Fixed(Estimator):
    """The guess itself, whatever the data."""

    guess: Guess

    def estimate(self, sample: Sample, quantity: Quantity) -> Array:
        return guessed(self.guess, quantity, sample.family)

    def __repr__(self) -> str:
        return repr(self.guess)


def guessed(guess: Guess, quantity: Quantity, family: Family) -> Array:
    """Return what a guess says of a quantity."""
    identical = same(family.quantity(guess.of, "a guess of"), quantity)
    if np.all(identical):
        return guess.value
    # Theta is scale^v, so each fixes the other unless v is the unknown.
    linked = SCALES if family.nuisance and family.given(2.0).v == 1 else (RATE, THETA)
    if family.nuisance and not (guess.quantity in linked and quantity in linked):
        raise UndefinedError(
            f"a guess of {guess.quantity.name} does not fix the other quantities of {family!r}, "
            "which has two unknowns.",
            "Guess each one itself, or use Bayes.",
        )
    return np.where(identical, guess.value, quantity.value(guessed_life(guess, family)))


def guessed_life(guess: Guess, family: Family) -> Lifetime:
    """Return the life that makes a guess true, where the guess fixes theta."""
    life = family.standard_lifetime
    log_theta = guess.log_theta(life)
    if not np.all(np.isfinite(log_theta)):
        raise UndefinedError(
            f"guess must be a value that {family!r} can have, got {guess!r}.",
            "Guess the scale or a Quantile.",
        )
    return life.at(log_theta)


def require_theta(family: Family, method: str) -> None:
    """Refuse a method that is defined on theta or the rate, in a family that has neither."""
    if not family.has_theta:
        raise UndefinedError(
            f"{method} acts on theta, which {family!r} does not have.",
            "Use Pretest(guess, alpha) or Linear(guess, k).",
        )


def as_estimator(name: str, value: Any) -> Estimator:
    """Check an argument that is an estimator, or a guess to be used as one."""
    if isinstance(value, Guess):
        return Fixed(value)
    return _checks.instance(name, value, Estimator, "an estimator from pms.estimators, or a Guess")


def as_named(estimators: Any) -> dict[str, Estimator]:
    """Check an `estimators` argument. Those that come without names are named by their repr."""
    if isinstance(estimators, Estimator):
        estimators = [estimators]
    if isinstance(estimators, Iterable) and not isinstance(estimators, Mapping | str):
        estimators = list(estimators)
        names = [repr(estimator) for estimator in estimators]
        if len(set(names)) < len(names):
            raise ValueError(f"estimators must have distinct names, got {names}. Pass a dict.")
        estimators = dict(zip(names, estimators, strict=True))
    _checks.instance("estimators", estimators, Mapping, "a mapping of names to estimators")
    if not estimators:
        raise ValueError("estimators must hold at least one estimator, got none.")
    for name in estimators:
        _checks.instance("each name in estimators", name, str, "text")
    return {name: as_estimator(f"estimators[{name!r}]", one) for name, one in estimators.items()}


def pieces(estimator: Estimator) -> list[Estimator]:
    """Return an estimator and all those it is made of."""
    return [member for member in members(estimator) if isinstance(member, Estimator)]


def values_per_sample(estimator: Estimator, design: Design, quantity: Quantity) -> int:
    """Return roughly how many numbers an estimator holds in memory for each sample."""
    return max(piece._values_per_sample(design, quantity) for piece in pieces(estimator))


def may_be_undefined(estimator: Estimator, family: Family) -> bool:
    """Say whether an estimator may lack a value for only some samples that have failures."""
    return any(piece._may_be_undefined(family) for piece in pieces(estimator))
