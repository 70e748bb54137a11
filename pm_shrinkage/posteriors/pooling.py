"""The posterior of each of several lots, given them all."""

from __future__ import annotations

from collections.abc import Hashable

from pm_shrinkage._labels import Number
from pm_shrinkage.families import EXPONENTIAL, Family, as_family
from pm_shrinkage.posteriors.posterior import Posterior
from pm_shrinkage.priors.base import Prior
from pm_shrinkage.priors.direct import JEFFREYS
from pm_shrinkage.priors.lots import FromLots, Lots, Tests, require_covered


def pool(
    tests: Tests, prior: Prior = JEFFREYS, spread: Number = 1, family: Family = EXPONENTIAL
) -> dict[Hashable, Posterior]:
    """Return the exact hierarchical posterior of each lot, given all the lots.

    Parameters
    ----------
    tests, prior, spread
        As for `priors.from_lots`.
    family : family, default Exponential()
        Exponential, Rayleigh, or Weibull of known shape.

    Returns
    -------
    dict
        From each lot's name, or its position in a list, to its `Posterior`.

    Raises
    ------
    UndefinedError
        If no lot has a failure and `prior` is improper.

    See Also
    --------
    priors.from_lots : The model, and the prior for a lot that has yet to be tested.
    plot_lots : Each lot alone and pooled.

    Notes
    -----
    Each posterior has the lot's own test as its ``test``, and `from_lots` of the others as its
    ``prior``. So its ``conflict()`` says whether that lot stands out from the rest. The lots'
    posteriors depend on each other, so their draws are no joint sample.

    Examples
    --------
    >>> totals = {"A": (4, 8200), "B": (2, 9400), "C": (6, 6800), "D": (0, 10_000)}
    >>> lots = {name: pms.LifeTest.from_totals(*each, "time") for name, each in totals.items()}
    >>> {name: round(lot.quantile("mean_life", 0.5)) for name, lot in pms.pool(lots).items()}
    {'A': 2423, 'B': 4210, 'C': 1547, 'D': 13719}
    """
    require_covered(as_family(family))
    every = FromLots(Lots(tests), prior, spread)
    every.check(family)
    return {
        name: Posterior(test, every.without(position), family)
        for position, (name, test) in enumerate(every.tests.items())
    }
