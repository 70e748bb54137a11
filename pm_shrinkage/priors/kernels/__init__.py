"""Distributions on the real line: of u = log theta, or of the log of a shape.

Every prior is a mixture of these kernels, and so is every posterior at a given shape.
"""

from pm_shrinkage.priors.kernels.base import Kernel, Part
from pm_shrinkage.priors.kernels.closed import (
    FLAT,
    BetaKernel,
    GammaKernel,
    NormalKernel,
    Point,
    StudentKernel,
    UniformKernel,
)

__all__ = [
    "FLAT",
    "BetaKernel",
    "GammaKernel",
    "Kernel",
    "NormalKernel",
    "Part",
    "Point",
    "StudentKernel",
    "UniformKernel",
]
