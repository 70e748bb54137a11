"""Which kind of posterior a family needs."""

from __future__ import annotations

from pm_shrinkage.data.rows import Rows
from pm_shrinkage.families import Family
from pm_shrinkage.posteriors.distribution import Distribution, Single
from pm_shrinkage.posteriors.location import OverLocation
from pm_shrinkage.posteriors.shape import OverShape
from pm_shrinkage.priors.base import Prior
from pm_shrinkage.quantities import LOCATION


def distribution(rows: Rows, prior: Prior, family: Family) -> Distribution:
    """Return the posterior of a batch of tests. With no rows, that is the prior."""
    if family.nuisance is None:
        return Single(rows, prior, family.standard_lifetime)
    return (OverLocation if family.nuisance == LOCATION else OverShape)(rows, prior, family)
