"""The kernels of priors as PyTensor graphs. They share their numbers with the exact ones only."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pytensor.tensor as pt
from scipy import special

from pm_shrinkage.models import quantities, standard
from pm_shrinkage.models.counterparts import Counterpart, counterpart
from pm_shrinkage.models.life import Life
from pm_shrinkage.models.pieces import Tabulated
from pm_shrinkage.models.tensors import Tensor, capped_exp, double
from pm_shrinkage.priors import kernels
from pm_shrinkage.priors.kernels import Kernel, carried, new_lot, numeric, probed
from pm_shrinkage.quantities import Quantity

# A record of numbers and other such records, whose `log_density(u, life)` builds a graph.
Graph: TypeAlias = Any
# A table of a density reaches at most this far from its centre. Its error is absolute within so
# many e-folds of the centre's height, and relative beyond.
_FARTHEST, _SHALLOW = 1e6, 30.0


class InverseGamma(NamedTuple):
    """beta / theta is Gamma(alpha)."""

    alpha: Tensor
    log_beta: Tensor

    def log_density(self, u: Tensor, life: Life) -> Tensor:
        return standard.log_gamma(self.alpha).log_density(self.log_beta - u)


class Improper(NamedTuple):
    """The same form, without a constant."""

    alpha: Tensor
    log_beta: Tensor

    def log_density(self, u: Tensor, life: Life) -> Tensor:
        return -self.alpha * u - capped_exp(self.log_beta - u)


class Beta(NamedTuple):
    """exp(-t / theta) is Beta(a, b)."""

    a: Tensor
    b: Tensor
    log_t: Tensor
    log_norm: Tensor

    def log_density(self, u: Tensor, life: Life) -> Tensor:
        z = self.log_t - u
        failed, survived = standard.SmallestExtremeValue().log_tails(z)
        return self.a * survived + (self.b - 1) * failed + z - self.log_norm


class Normal(NamedTuple):
    """u is normal."""

    mu: Tensor
    sigma: Tensor

    def log_density(self, u: Tensor, life: Life) -> Tensor:
        return standard.Normal().log_density((u - self.mu) / self.sigma) - pt.log(self.sigma)


class Student(NamedTuple):
    """u has Student's t distribution."""

    mu: Tensor
    sigma: Tensor
    df: Tensor

    def log_density(self, u: Tensor, life: Life) -> Tensor:
        z = (u - self.mu) / self.sigma
        return standard.StudentT(self.df).log_density(z) - pt.log(self.sigma)


class Uniform(NamedTuple):
    """u is uniform."""

    lower: Tensor
    upper: Tensor

    def log_density(self, u: Tensor, life: Life) -> Tensor:
        # The log of a bound may differ in its last digit from one library to another.
        slack = 1e-15 * pt.abs(u)
        inside = (u >= self.lower - slack) & (u <= self.upper + slack)
        return pt.switch(inside, -pt.log(self.upper - self.lower), -np.inf)


class Atom(NamedTuple):
    """All the mass is on one value. It has no density."""

    log_theta: Tensor


class Stretched(NamedTuple):
    """log_c + s u has the base distribution."""

    base: Graph
    log_c: Tensor
    s: Tensor

    def log_density(self, u: Tensor, life: Life) -> Tensor:
        return self.base.log_density(self.log_c + self.s * u, life) + pt.log(self.s)


class Carried(NamedTuple):
    """A quantity has the distribution that the base gives it for exponential lives."""

    base: Graph
    quantity: Quantity

    def log_density(self, u: Tensor, life: Life) -> Tensor:
        # With an entry of u for each of the result's, the gradient of the sum is the Jacobian.
        u = u + pt.zeros_like(quantities.equivalent(self.quantity, life.at(u)))
        equivalent = quantities.equivalent(self.quantity, life.at(u))
        return self.base.log_density(equivalent, life) + pt.log(pt.grad(equivalent.sum(), u))


class OnValue(NamedTuple):
    """exp(sign u) has a PyMC distribution, which lies between two limits of u."""

    dist: Counterpart
    sign: Tensor
    limits: Limits

    def log_density(self, u: Tensor, life: Life) -> Tensor:
        def inside(u: Tensor) -> Tensor:
            return self.dist.log_density(pt.exp(self.sign * u)) + self.sign * u

        return self.limits.restrict(inside, u)


class OnReliability(NamedTuple):
    """exp(-t / theta) has a PyMC distribution, which lies between two limits of u."""

    dist: Counterpart
    log_t: Tensor
    limits: Limits

    def log_density(self, u: Tensor, life: Life) -> Tensor:
        def inside(u: Tensor) -> Tensor:
            log_hazard = self.log_t - u
            hazard = pt.exp(log_hazard)
            return self.dist.log_density(pt.exp(-hazard)) + log_hazard - hazard

        return self.limits.restrict(inside, u)


class Limits(NamedTuple):
    """A point within a kernel's support, and the ends of that."""

    centre: Tensor
    lowest: Tensor
    highest: Tensor

    def restrict(self, log_density: Callable[[Tensor], Tensor], u: Tensor) -> Tensor:
        """Return a log density, without asking it about a point where its slope may be NaN."""
        inside = (u > self.lowest) & (u < self.highest)
        return pt.switch(inside, log_density(pt.switch(inside, u, self.centre)), -np.inf)


class Informed(NamedTuple):
    """The base times an earlier test's likelihood, over what that integrates to."""

    base: Graph
    log_likelihood: Callable[[Tensor, Tensor], Tensor]
    log_evidence: Tensor

    def log_density(self, u: Tensor, life: Life) -> Tensor:
        product = self.base.log_density(u, life) + self.log_likelihood(u, life.nuisance)
        return product - self.log_evidence


class FromTable:
    """A density that is an integral, read from a table of the exact one."""

    def __init__(self, kernel: Kernel) -> None:
        self._centre, self._width = float(kernel.centre), float(kernel.width)
        self._height = float(kernel.log_density(self._centre))
        self._ends = np.clip(np.array(kernel.reliable) - self._centre, -_FARTHEST, _FARTHEST)

        def fall(z: np.ndarray) -> np.ndarray:
            found = kernel.log_density(self._centre + self._width * np.sinh(z))
            return np.arcsinh((found - self._height) / _SHALLOW)

        lowest, highest = np.arcsinh(self._ends / self._width)
        self._table = Tabulated(fall, lowest, highest, tolerance=1e-7 / _SHALLOW)

    def log_density(self, u: Tensor, life: Life) -> Tensor:
        distance, (least, most) = u - double(self._centre), self._ends
        fall = _SHALLOW * pt.sinh(self._table(pt.arcsinh(distance / double(self._width))))
        inside = (distance > least) & (distance < most)
        return pt.switch(inside, double(self._height) + fall, -np.inf)


def _gamma(kernel: kernels.GammaKernel) -> Graph:
    return (InverseGamma if np.all(kernel.proper) else Improper)(kernel.alpha, kernel.log_beta)


#: For each kind of kernel: what makes its graph.
GRAPHS: dict[type, Callable[[Any], Graph]] = {
    kernels.GammaKernel: _gamma,
    kernels.BetaKernel: lambda k: Beta(k.a, k.b, k.log_t, special.betaln(k.a, k.b)),
    kernels.NormalKernel: lambda k: Normal(k.mu, k.sigma),
    kernels.StudentKernel: lambda k: Student(k.mu, k.sigma, k.df),
    kernels.UniformKernel: lambda k: Uniform(k.lower, k.upper),
    kernels.Point: lambda k: Atom(k.log_theta),
    carried.Stretched: lambda k: Stretched(graph_of(k.base), *k.power),
    carried.Carried: lambda k: Carried(graph_of(k.base), k.quantity),
    new_lot.NewLot: FromTable,
    probed.Probed: lambda k: OnValue(counterpart(k.source), k.sign, Limits(k.centre, *k.limits)),
    probed.OfOdds: lambda k: OnReliability(
        counterpart(k.base.source), k.log_t, Limits(k.centre, *k.limits)
    ),
}


def graph_of(kernel: Kernel, earlier: Sequence[Callable[..., Tensor]] = ()) -> Graph:
    """Return a kernel's graph, with its numbers still as arrays.

    `earlier` has the log likelihoods of the tests that may have informed it, the last one first.
    """
    if isinstance(kernel, numeric.Informed):
        return Informed(graph_of(kernel.prior, earlier[1:]), earlier[0], kernel.log_evidence)
    if type(kernel) not in GRAPHS:
        raise TypeError(
            f"prior must be made of kernels that have a PyMC graph, got a {type(kernel).__name__}."
        )
    return GRAPHS[type(kernel)](kernel)
