"""Everything that imports PyMC."""

from pm_shrinkage.models.build import build_model, sample
from pm_shrinkage.models.censored import CensoredLife
from pm_shrinkage.models.checking import check
from pm_shrinkage.models.draws import replicate
from pm_shrinkage.models.variables import to_pymc

__all__ = ["CensoredLife", "build_model", "check", "replicate", "sample", "to_pymc"]
