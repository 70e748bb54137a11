"""Priors on life, most of them built from a guess or a range.

A matched prior's ``strength`` is its shape. For exponential lives it reads as a number of
failures: a strength of 3 weighs about as much as a test with three.
"""

from pm_shrinkage.priors.direct import InverseGamma, Jeffreys, Quasi
from pm_shrinkage.priors.earlier import from_test
from pm_shrinkage.priors.elicited import from_distribution
from pm_shrinkage.priors.hedged import heavy_tailed, robust, spike_and_slab
from pm_shrinkage.priors.joint import independent, with_location, with_shape
from pm_shrinkage.priors.lots import from_lots
from pm_shrinkage.priors.matched import from_bound, mean_matched, median_matched, mode_matched
from pm_shrinkage.priors.ranges import between

__all__ = [
    "InverseGamma",
    "Jeffreys",
    "Quasi",
    "between",
    "from_bound",
    "from_distribution",
    "from_lots",
    "from_test",
    "heavy_tailed",
    "independent",
    "mean_matched",
    "median_matched",
    "mode_matched",
    "robust",
    "spike_and_slab",
    "with_location",
    "with_shape",
]
