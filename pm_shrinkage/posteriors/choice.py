"""Which kind of posterior a family needs."""

from __future__ import annotations

from functools import partial

import numpy as np

from pm_shrinkage.data.rows import Rows
from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.families import Family
from pm_shrinkage.numerics import Array
from pm_shrinkage.posteriors.distribution import Distribution, Single
from pm_shrinkage.posteriors.location import OverLocation
from pm_shrinkage.posteriors.lot import among_lots
from pm_shrinkage.posteriors.outer import Outer
from pm_shrinkage.posteriors.shape import OverShape
from pm_shrinkage.priors.base import Prior
from pm_shrinkage.priors.earlier import FromTest
from pm_shrinkage.priors.lots import FromLots
from pm_shrinkage.quantities import LOCATION


def distribution(rows: Rows, prior: Prior, family: Family) -> Distribution:
    """Return the posterior of a batch of tests. With no rows, that is the prior."""
    if isinstance(prior, FromLots):
        return among_lots(rows, prior, family.standard_lifetime)
    if family.nuisance is None:
        return Single(rows, prior, family.standard_lifetime)
    kind = OverLocation if family.nuisance == LOCATION else OverShape
    whole = prior
    while isinstance(prior, FromTest):
        rows, prior = rows.joined(prior.rows), prior.prior
    found = kind(rows, prior, family)
    if isinstance(whole, FromTest):
        found.log_normaliser = partial(_earlier_evidence, whole, family)
    return found


def _earlier_evidence(prior: FromTest, family: Family) -> Array:
    """Return the log of what a prior times its earlier tests' likelihood integrates to."""
    earlier = distribution(Rows(), prior, family)
    assert isinstance(earlier, Outer)
    if any(np.any(where) for where, _ in earlier.flaws):
        raise UndefinedError(
            f"the evidence needs a proper prior, got {prior!r}.", "Give from_test a proper one."
        )
    return earlier.log_integral
