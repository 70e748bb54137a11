"""What every prior has in common."""

from __future__ import annotations

from typing import Any

from pm_shrinkage import _checks
from pm_shrinkage._labels import Grid, Number, Spec, members
from pm_shrinkage.families import EXPONENTIAL, Family, as_family, owners
from pm_shrinkage.numerics import Array, quiet
from pm_shrinkage.numerics.lifetime import UNIT_EXPONENTIAL, Lifetime
from pm_shrinkage.priors.kernels import Kernel, Part
from pm_shrinkage.quantities import LOCATION, SHAPE, THETA, Guess, Quantity


class Prior(Spec):
    """A prior. A new one need only give its `parts`."""

    #: Whether it gives its `subject` the same distribution in every family and at every shape.
    shape_free = False

    @property
    def subject(self) -> Quantity:
        """The quantity that it is stated on."""
        return THETA

    @property
    def nuisance(self) -> Quantity | None:
        """The second parameter that it covers besides, if any."""
        return None

    @property
    def second(self) -> Kernel:
        """The (bound) prior of the second parameter: of the location, or of the log shape."""
        raise NotImplementedError

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The least and the greatest value of the second parameter."""
        raise NotImplementedError

    def parts(self, life: Lifetime) -> list[Part]:
        """Return the mixture on log theta that this (bound) prior is for such a life.

        A prior on the shape alone returns one kernel, on the log of the shape.
        """
        raise NotImplementedError

    def check(self, family: Family) -> None:
        """Refuse a family in which this prior, apart from any inside it, has no meaning."""

    @property
    @quiet
    def part_names(self) -> tuple[str, ...]:
        """A label for each of the parts."""
        count = len(Grid(self).bind(self).parts(UNIT_EXPONENTIAL))
        return ("prior",) if count == 1 else tuple(f"part {i + 1}" for i in range(count))

    @property
    def guesses(self) -> list[Guess]:
        """The guesses it was built from. That of a range is its median."""
        return [member for member in members(self) if isinstance(member, Guess)]

    def describe(self) -> str:
        """Return the prior in words.

        Examples
        --------
        >>> pms.priors.mode_matched(pms.Guess(25_000), strength=3).describe()
        'The mode of mean_life is 25000, with strength 3.'
        """
        return f"{self!r}."

    @quiet
    def parameters(self, family: Family = EXPONENTIAL) -> dict[str, Number]:
        """Return the numbers that define the prior in a family.

        They are ``alpha`` and ``beta`` of an inverse gamma on theta, ``a`` and ``b`` of a beta on
        a reliability, or ``mu``, ``sigma`` and perhaps ``df`` of the log of theta or of the shape.

        Examples
        --------
        >>> prior = pms.priors.from_bound(pms.Guess(600), bound=250)
        >>> {name: round(value, 4) for name, value in prior.parameters().items()}
        {'alpha': 2.8631, 'beta': 1522.5056}
        """
        if self.nuisance or len(self.part_names) > 1:
            raise ValueError(
                f"parameters needs a prior of one part, got {self!r}. Ask the priors inside it."
            )
        grid = Grid(self if self.subject == SHAPE else as_prior(self, as_family(family)))
        [(_, kernel)] = grid.bind(self).parts(family.standard_lifetime)
        if not kernel.parameters:
            raise ValueError(
                f"parameters needs a prior that is a named distribution of theta, and {self!r} is "
                f"none for {family!r}. Leave out the family to see it for exponential lives."
            )
        return {name: grid.wrap(value) for name, value in kernel.parameters.items()}


class Borrowed(Prior):
    """What other tests make of a `prior`. Its centre depends on the family, so it is no guess."""

    prior: Prior

    @property
    def subject(self) -> Quantity:
        return self.prior.subject

    @property
    def part_names(self) -> tuple[str, ...]:
        return self.prior.part_names


def any_prior(prior: Any, name: str = "prior") -> Prior:
    """Check an argument that may also be a prior on the shape alone."""
    hint = ", such as mode_matched(guess, strength)" if isinstance(prior, Guess) else ""
    return _checks.instance(name, prior, Prior, f"a prior from pms.priors{hint}")


def as_prior(prior: Any, family: Family | None = None, name: str = "prior") -> Prior:
    """Check a `prior` argument, and that it covers the family's unknowns and no others."""
    if any_prior(prior, name).subject == SHAPE:
        raise ValueError(
            f"{name} must say something about life, got {prior!r}, which is on the shape alone. "
            "Use pms.priors.independent(life, shape), where life may be Jeffreys()."
        )
    if family is None:
        return prior
    if prior.nuisance != family.nuisance:
        # No prior on the second parameter would mend a family that the lots refuse.
        for member in members(prior):
            if isinstance(member, Borrowed):
                member.check(family)
        raise ValueError(_mismatch(prior, family, name))
    for member in members(prior):
        if isinstance(member, Prior):
            member.check(family)
        elif isinstance(member, Guess):
            family.quantity(member.of, f"what {name} is stated on")
    return prior


def _mismatch(prior: Prior, family: Family, name: str) -> str:
    if family.nuisance is None:
        assert prior.nuisance is not None
        return (
            f"family must be {owners(prior.nuisance)} for a prior on the {prior.nuisance.name}, "
            f"got {family!r}."
        )
    advice = (
        "with_location(prior, lower=..., upper=...)"
        if family.nuisance == LOCATION
        else "independent(prior, between(lower, upper, of='shape')), or with_shape(prior, "
        "lower=..., upper=...)"
    )
    return (
        f"{name} must cover the {family.nuisance.name} of {family!r}, got {prior!r}. "
        f"Use pms.priors.{advice}."
    )
