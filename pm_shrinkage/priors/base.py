"""What every prior has in common."""

from __future__ import annotations

from typing import Any

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage._labels import Grid, Number, Spec, members
from pm_shrinkage.families import EXPONENTIAL, Family, as_family
from pm_shrinkage.numerics import Array, quiet
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.roots import invert
from pm_shrinkage.priors.kernels import Part, Point
from pm_shrinkage.quantities import LOCATION, Guess, Quantity


class Prior(Spec):
    """A prior. A new one need only give its `parts`."""

    #: The parameter besides theta that it covers, uniformly between `lower` and `upper`.
    nuisance: Quantity | None = None
    lower: Number
    upper: Number

    def parts(self, life: Lifetime) -> list[Part]:
        """Return the mixture on log theta that this (bound) prior is for such a life."""
        raise NotImplementedError

    @property
    @quiet
    def part_names(self) -> tuple[str, ...]:
        """A label for each of the parts."""
        count = len(Grid(self).bind(self).parts(EXPONENTIAL.unit))
        return ("prior",) if count == 1 else tuple(f"part {i + 1}" for i in range(count))

    @property
    def guesses(self) -> list[Guess]:
        """The guesses it was built from."""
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
        """Return ``alpha`` and ``beta`` of the inverse gamma on theta, or a Beta's ``a`` and ``b``.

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
        grid = Grid(as_prior(self, as_family(family)))
        [(_, kernel)] = grid.bind(self).parts(family.unit)
        return {name: grid.wrap(value) for name, value in kernel.parameters.items()}


def as_prior(prior: Any, family: Family | None = None, name: str = "prior") -> Prior:
    """Check a `prior` argument, and that it covers the family's unknowns and no others."""
    hint = ", such as mode_matched(guess, strength)" if isinstance(prior, Guess) else ""
    _checks.instance(name, prior, Prior, f"a prior from pms.priors{hint}")
    if family is None or prior.nuisance == family.nuisance:
        return prior
    if family.nuisance:
        wrapper = "with_location" if family.nuisance == LOCATION else "with_shape"
        raise ValueError(
            f"{name} must cover the {family.nuisance.name} of {family!r}, got {prior!r}. "
            f"Use pms.priors.{wrapper}(prior, lower=..., upper=...)."
        )
    owner = "TwoParameterExponential()" if prior.nuisance == LOCATION else "Weibull()"
    raise ValueError(
        f"family must be {owner} for a prior on the {prior.nuisance.name}, got {family!r}."
    )


def is_proper(parts: list[Part]) -> bool:
    """Say whether a mixture integrates to 1 in every cell."""
    return all(np.all(kernel.proper) for _, kernel in parts)


def mixture_quantile(parts: list[Part], below: Array, above: Array, far: bool = False) -> Array:
    """Return the log theta that has these chances on either side. `far` is for small chances."""
    last = parts[-1].kernel
    root = last.quantile(below, above)
    if len(parts) == 1 and not far:
        return root

    def tails(u: Array) -> tuple[Array, Array]:
        lower = upper = 0.0
        for log_weight, kernel in parts:
            sides = kernel.far_tails(u) if far else kernel.tails(u)
            lower = lower + np.exp(log_weight) * sides[0]
            upper = upper + np.exp(log_weight) * sides[1]
        return lower, upper

    root = invert(tails, below, above, root, last.width)
    for _, kernel in parts:
        if isinstance(kernel, Point):
            root = np.where(np.abs(root - kernel.centre) < 1e-12, kernel.centre, root)
    return root


def draw_log_theta(parts: list[Part], which: Array, chance: Array) -> Array:
    """Turn two uniform numbers into a draw from a mixture."""
    draw: Array = np.nan
    passed = 0.0
    for log_weight, kernel in parts:
        draw = np.where(which >= passed, kernel.quantile(chance, 1 - chance), draw)
        passed = passed + np.exp(log_weight)
    return draw
