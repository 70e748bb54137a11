"""A prior from similar lots."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage._labels import Number, cells_of
from pm_shrinkage._text import counted, show
from pm_shrinkage.data.life_test import LifeTest, as_test
from pm_shrinkage.data.likelihood import likelihood_of
from pm_shrinkage.data.rows import Rows
from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.families import Family
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.priors.base import Borrowed, Prior, as_prior
from pm_shrinkage.priors.direct import JEFFREYS
from pm_shrinkage.priors.hedged import spikes
from pm_shrinkage.priors.kernels import Kernel, Part
from pm_shrinkage.priors.kernels.cells import batch_of
from pm_shrinkage.priors.kernels.hierarchy import Hierarchy, Totals
from pm_shrinkage.priors.kernels.mixtures import normalised
from pm_shrinkage.priors.kernels.new_lot import NewLot
from pm_shrinkage.priors.kernels.numeric import informed

Tests: TypeAlias = Sequence[LifeTest] | Mapping[Any, LifeTest]
T = TypeVar("T")
# So many results are kept for one set of lots: each cell of a labelled prior has its own.
_REMEMBERED = 256


class Lots:
    """Named tests, perhaps with one left out.

    It is no `Spec`, so every bound copy of a prior shares it, and what was computed from it.
    """

    def __init__(self, tests: Tests) -> None:
        if isinstance(tests, str) or not isinstance(tests, Mapping | Sequence):
            raise TypeError(
                "tests must be a list of LifeTests, or a mapping from each lot's name to one, got "
                f"a {type(tests).__name__}. test.split(by) makes one from a column."
            )
        self.every = dict(tests.items() if isinstance(tests, Mapping) else enumerate(tests))
        if not self.every:
            raise ValueError(f"tests must hold at least one lot, got {tests!r}.")
        for name, test in self.every.items():
            _checks.instance(f"tests[{name!r}]", test, LifeTest, "a LifeTest")
            if np.any((test.counts > 0) & (test.lower < test.upper) & (test.upper < np.inf)):
                raise ValueError(
                    f"tests[{name!r}] must hold only timed failures and survivors, got a failure "
                    "known only to an interval, so its failures and time on test do not sum it "
                    "up. Borrow from it with from_test, or write the model with CensoredLife."
                )
        #: The position of the lot that is left out.
        self.left_out: int | None = None
        self._memory: dict[Hashable, Any] = {}
        self._totals: dict[float, Totals] = {}

    def __len__(self) -> int:
        return len(self.every) - (self.left_out is not None)

    def __getstate__(self) -> dict[str, Any]:
        # The tables hold closures.
        return {**vars(self), "_memory": {}}

    def without(self, position: int) -> Lots:
        """Return the other lots."""
        others = object.__new__(Lots)
        vars(others).update(vars(self), left_out=position)
        return others

    def remembered(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute something once for these lots, whichever is left out."""
        found = self._memory.pop(key) if key in self._memory else compute()
        self._memory[key] = found
        if len(self._memory) > _REMEMBERED:
            self._memory.pop(next(iter(self._memory)), None)
        return found

    def all_totals(self, life: Lifetime) -> Totals:
        """Return the failures and the exposure of every lot, with any that is left out."""
        if (v := float(life.v)) not in self._totals:
            each = [likelihood_of(Rows.of(test), life) for test in self.every.values()]
            self._totals[v] = Totals(*np.array([(e.order, e.log_exposure) for e in each]).T)
        return self._totals[v]

    def totals(self, life: Lifetime) -> Totals:
        """Return the failures and the exposure of each lot."""
        every = self.all_totals(life)
        return every if self.left_out is None else Totals(*np.delete(every, self.left_out, axis=1))

    def check(self, family: Family) -> None:
        """Refuse a family that cannot describe one of the lots."""
        for name, test in self.every.items():
            try:
                as_test(test, family)
            except ValueError as error:
                raise ValueError(f"for tests[{name!r}], {error}") from None


def require_covered(family: Family) -> None:
    """Refuse a family in which a lot's rate does not integrate out."""
    if family.nuisance or not family.standard_lifetime.proportional_hazards:
        raise ValueError(
            "family must be Exponential(), Rayleigh() or a Weibull of known shape to borrow from "
            f"lots, got {family!r}, in which the model has no exact answer. State a shape, as in "
            "Weibull(2), or borrow with from_test."
        )


@dataclass(frozen=True, repr=False)
class FromLots(Borrowed):
    """The distribution of one more lot, in the model of `kernels.hierarchy`."""

    lots: Lots
    #: The prior of the typical lot's theta.
    prior: Prior
    #: The scale of the half-normal prior of the coefficient of variation of the lots' rates.
    spread: Number

    def __post_init__(self) -> None:
        if as_prior(self.prior).nuisance:
            raise ValueError(
                f"prior must be on the typical lot's life alone, got {self.prior!r}. Lots are "
                "covered only where the shape is known, as in Weibull(2)."
            )
        if spikes(self.prior):
            raise ValueError(
                f"prior must have no point mass, got {self.prior!r}, under which a new lot's "
                "density is infinite at the guess. Use robust(prior), or put the spike on the new "
                "lot with spike_and_slab(guess, from_lots(tests), weight)."
            )
        self._set(spread=_checks.number("spread", self.spread, at_least=0))

    @property
    def tests(self) -> dict[Hashable, LifeTest]:
        """Each lot's test, by its name. The names of a list's lots are their positions."""
        every = enumerate(self.lots.every.items())
        return {name: test for position, (name, test) in every if position != self.lots.left_out}

    def without(self, position: int) -> FromLots:
        """Return what the other lots say about one."""
        return FromLots(self.lots.without(position), self.prior, self.spread)

    def cells(self) -> tuple[list[FromLots], tuple[int, ...]]:
        """Return a copy of this (bound) prior for each cell, in plain numbers, and their shape."""
        return cells_of(self)

    def unweighted_parts(self, life: Lifetime) -> list[Part]:
        """Return the parts of one cell. With a spread, their weights lack the lots' evidence."""

        def compute() -> list[Part]:
            totals, parts = self.lots.totals(life), self.prior.parts(life)
            if self.spread == 0:
                return [informed(part, totals.together()) for part in parts]
            kernels = [NewLot(Hierarchy(totals, kernel, self.spread)) for _, kernel in parts]
            if not all(kernel.exists for kernel in kernels):
                raise UndefinedError(
                    f"under {self.prior!r} the lots cannot rule out a typical life of 0, so no "
                    "posterior exists.",
                    "Use a proper prior, such as between(lower, upper).",
                )
            return [Part(part.log_weight, new) for part, new in zip(parts, kernels, strict=True)]

        return self.lots.remembered(("parts", self.lots.left_out, *self.key(life)), compute)

    def key(self, life: Lifetime) -> tuple[Hashable, ...]:
        """Return what tells one cell's results from those of another for the same lots."""
        return float(life.v), repr(self.prior), self.spread

    def parts(self, life: Lifetime) -> list[Part]:
        def weighted(cell: FromLots) -> list[Part]:
            parts = cell.unweighted_parts(life)
            if len(parts) > 1:
                parts = [Part(weight + _log_evidence(kernel), kernel) for weight, kernel in parts]
            return normalised(parts)

        cells, shape = self.cells()
        return stacked_parts([weighted(cell) for cell in cells], shape)

    def check(self, family: Family) -> None:
        require_covered(family)
        self.lots.remembered(repr(family), lambda: self.lots.check(family))

    def describe(self) -> str:
        return (
            f"This lot is one more beside {counted(len(self.lots), 'similar lot')}. The "
            f"coefficient of variation of their rates is half-normal with scale "
            f"{show(self.spread)}. For the typical lot: {self.prior.describe()}"
        )

    def __repr__(self) -> str:
        lots = counted(len(self.lots), "lot")
        return f"from_lots(<{lots}>, {self.prior!r}, spread={show(self.spread)})"


def _log_evidence(kernel: Kernel) -> Array:
    return kernel.log_mass if isinstance(kernel, NewLot) else 0.0


def stacked_parts(cells: list[list[Part]], shape: tuple[int, ...]) -> list[Part]:
    """Return the mixture of a batch, from that of each cell."""
    return [
        Part(np.reshape([w for w, _ in same], shape), batch_of([k for _, k in same], shape))
        for same in zip(*cells, strict=True)
    ]


def from_lots(tests: Tests, prior: Prior = JEFFREYS, spread: Number = 1) -> Prior:
    """Return what similar lots say about one more.

    Parameters
    ----------
    tests : list or mapping of LifeTest
        One for each lot, in the same unit of time. A lot may have no failure, or late entry, but
        no failure that is known only to an interval.
    prior : prior, default Jeffreys()
        On the typical lot, whose rate is the mean of the lots' rates.
    spread : float or DataArray, default 1
        How much lots may differ, before the data: the coefficient of variation of their rates is
        half-normal with this scale. With 0 they are all alike.

    See Also
    --------
    pm_shrinkage.pool : The posterior of each of the lots themselves.
    from_test : Borrows from one test, by a weight that you choose.

    Notes
    -----
    The lots' rates, 1 / theta, are drawn from one gamma distribution, whose mean and coefficient
    of variation are learnt from them. So the more the lots differ, the less is borrowed. Lives
    must be exponential, Rayleigh, or Weibull of known shape.

    Under `Jeffreys` the prior is proper only if some lot has a failure. Unless `spread` is 0, the
    new lot's mean life has an infinite mean until that lot has a failure of its own.

    References
    ----------
    Schmidli and others (2014), Robust meta-analytic-predictive priors in clinical trials with
    historical control information. Biometrics 70.

    Examples
    --------
    >>> totals = [(4, 8200), (2, 9400), (6, 6800), (0, 10_000)]
    >>> lots = [pms.LifeTest.from_totals(r, hours, stopped_at="time") for r, hours in totals]
    >>> new = pms.LifeTest.from_totals(0, 2000, stopped_at="time")
    >>> round(pms.posterior(new, pms.priors.from_lots(lots)).quantile("mean_life", 0.1))
    2078
    """
    return FromLots(Lots(tests), prior, spread)
