"""The exact posterior."""

from pm_shrinkage.posteriors.posterior import Posterior, posterior

__all__ = ["Posterior", "posterior"]
