"""A prior from an earlier test of the same design."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage._labels import Number
from pm_shrinkage._text import show
from pm_shrinkage.data.life_test import LifeTest, as_test
from pm_shrinkage.data.likelihood import likelihood_of
from pm_shrinkage.data.rows import Rows
from pm_shrinkage.families import EXPONENTIAL, Family
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.priors.base import Borrowed, Prior, as_prior
from pm_shrinkage.priors.direct import JEFFREYS
from pm_shrinkage.priors.kernels import Part
from pm_shrinkage.priors.kernels.mixtures import normalised
from pm_shrinkage.priors.kernels.numeric import informed
from pm_shrinkage.quantities import Quantity


@dataclass(frozen=True, repr=False)
class FromTest(Borrowed):
    """A prior times an earlier test's likelihood to a power.

    With a second parameter it has no `second`, since the earlier test ties that to theta. Its
    `parts` are then those given the second parameter, and `posteriors.choice` has the whole.
    """

    test: LifeTest
    prior: Prior
    weight: Number

    def __post_init__(self) -> None:
        as_test(self.test, EXPONENTIAL)
        as_prior(self.prior)
        self._set(weight=_checks.number("weight", self.weight, at_least=0, at_most=1))

    @property
    def nuisance(self) -> Quantity | None:
        return self.prior.nuisance

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.prior.bounds

    @property
    def rows(self) -> Rows:
        """The earlier test's rows, in which each unit counts as the (bound) weight of one."""
        return Rows.of(self.test).weighted(self.weight)

    def parts(self, life: Lifetime) -> list[Part]:
        rows = self.rows
        if not life.proportional_hazards:
            rows = rows.condensed(np.min(life.z_scale), timed=True)
        likelihood = likelihood_of(rows, life)
        return normalised([informed(part, likelihood) for part in self.prior.parts(life)])

    def around(self, prior: Prior) -> Prior:
        """Return what the same test makes of another prior."""
        return replace(self, prior=prior)

    def check(self, family: Family) -> None:
        try:
            as_test(self.test, family)
        except ValueError as error:
            raise ValueError(f"for the earlier test in from_test, {error}") from None

    def describe(self) -> str:
        return (
            f"{self.prior.describe()} That is updated by an earlier test, {self.test!r}, with "
            f"weight {show(self.weight)}."
        )

    def __repr__(self) -> str:
        return f"from_test({self.test!r}, {self.prior!r}, weight={show(self.weight)})"


def from_test(test: LifeTest, prior: Prior = JEFFREYS, weight: Number = 1) -> Prior:
    """Return what an earlier test of the same design showed, perhaps discounted.

    Parameters
    ----------
    test : LifeTest
        The earlier test, in the same unit of time. It may be censored in any way.
    prior : prior, default Jeffreys()
        What was known before it. For a family of unknown shape or location it must cover that
        too, and the earlier test then informs both parameters.
    weight : float or DataArray, default 1
        From 0 to 1: what each of its units counts for, beside one of the new test.

    See Also
    --------
    from_lots : Learns from several lots how much to borrow.
    heavy_tailed : Lets go of an earlier test that the new one contradicts.

    Notes
    -----
    This is the power prior: `prior` times the earlier likelihood to the power `weight`. With
    weight 1 the posterior is that of both tests together, and with weight 0 that of the new one.
    Under `Jeffreys` it is proper only if the earlier test has a failure and a weight above 0.

    Examples
    --------
    >>> last_year = pms.LifeTest.from_totals(failures=8, total_time=160_000)
    >>> prior = pms.priors.from_test(last_year, weight=0.5)
    >>> {name: round(value) for name, value in prior.parameters().items()}
    {'alpha': 4, 'beta': 80000}
    """
    return FromTest(test, prior, weight)
