"""Distributions that are not in the table of graphs, by PyMC's own density and CDF."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters

from pm_shrinkage.models.standard import Distribution, LogGamma, Tails
from pm_shrinkage.models.tensors import Tensor, double

# The log chance of lasting more than k cycles, from the parameters of each op. PyMC takes it as
# one minus the CDF, which has no digits left by the time that it reaches 1e-16.
_SURVIVAL_OF_CYCLES: dict[Any, Callable[..., Tensor]] = {
    pm.Geometric: lambda k, p: k * pt.log1p(-p),
    pm.DiscreteWeibull: lambda k, q, shape: (k + 1) ** shape * pt.log(q),
    pm.NegativeBinomial: lambda k, n, p: pt.log(pt.betainc(k + 1, n, 1 - p)),
    pm.Poisson: lambda k, mean: LogGamma(k + 1).log_tails(pt.log(mean)).failed,
}
# An interval that spans less than this share of its start is too short for a density to bend in.
_BRIEF = 1e-5


@dataclass(frozen=True)
class FromPyMC(Distribution):
    """Any distribution that has a CDF. Points need a value for each row."""

    dist: Tensor

    @property
    def _discrete(self) -> bool:
        return "int" in self.dist.dtype

    def log_density(self, x: Tensor) -> Tensor:
        return pm.logp(self.dist, x, warn_rvs=False)

    def log_tails(self, x: Tensor) -> Tails:
        # Some of PyMC's discrete CDFs rise between the whole numbers too.
        x = pt.floor(x) if self._discrete else x
        return Tails(pm.logcdf(self.dist, x, warn_rvs=False), self._log_survival(x))

    def _log_survival(self, x: Tensor) -> Tensor:
        node = self.dist.owner
        for known, formula in _SURVIVAL_OF_CYCLES.items():
            if isinstance(node.op, known):
                survived = formula(x, *map(double, node.op.dist_params(node)))
                return check_parameters(survived, survived <= 0, msg="dist's parameters")
        return pm.logccdf(self.dist, x, warn_rvs=False)

    def _is_short(self, gap: Tensor, lower: Tensor, width: Tensor) -> Tensor:
        # This density may have a jump or a trough, so the interval must be short in time as well.
        brief = (width < _BRIEF * lower) & np.array(not self._discrete)
        return super()._is_short(gap, lower, width) & brief
