"""The exact posterior."""

from pm_shrinkage.posteriors.pooling import pool
from pm_shrinkage.posteriors.posterior import Posterior, posterior

__all__ = ["Posterior", "pool", "posterior"]
