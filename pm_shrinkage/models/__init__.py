"""Everything that imports PyMC."""

from pm_shrinkage.models.build import build_model, sample
from pm_shrinkage.models.censored import CensoredLife

__all__ = ["CensoredLife", "build_model", "sample"]
