"""Priors as PyMC variables. `Prior.parts` does the matching; only the densities are here."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import rv_size_is_none
from pytensor.raise_op import CheckAndRaise
from scipy import special

from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.families import Family
from pm_shrinkage.models.pieces import tabulated
from pm_shrinkage.models.standard import log_gamma
from pm_shrinkage.models.tensors import Tensor, capped_exp, double, log_sum
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.special import log_gamma_ratio
from pm_shrinkage.priors.base import Prior
from pm_shrinkage.priors.kernels import BetaKernel, GammaKernel, Kernel, Part, Point, UniformKernel
from pm_shrinkage.priors.kernels.carried import Carried
from pm_shrinkage.quantities import SHAPE, Reliability

_NO_DRAWS = CheckAndRaise(
    UndefinedError, "an improper prior has no draws. Use a proper one, such as mean_matched."
)


def _log_gamma_draw(shape: Tensor, size: Any) -> Tensor:
    """Draw the log of a gamma variable. For a small shape the variable itself underflows."""
    log_uniform = -pm.Exponential.dist(1.0, size=size)
    return pt.log(pm.Gamma.dist(shape + 1, 1.0, size=size)) + log_uniform / shape


class _Gamma(NamedTuple):
    log_weight: Tensor
    alpha: Tensor
    log_beta: Tensor

    def log_density(self, u: Tensor, w: float) -> Tensor:
        return log_gamma(self.alpha).log_density(self.log_beta - u)

    def draw(self, size: Any, w: float) -> Tensor:
        return self.log_beta - _log_gamma_draw(self.alpha, size)


class _Improper(_Gamma):
    def log_density(self, u: Tensor, w: float) -> Tensor:
        return -self.alpha * u - capped_exp(self.log_beta - u)

    def draw(self, size: Any, w: float) -> Tensor:
        uniform = pm.Uniform.dist(size=size)
        return _NO_DRAWS(uniform, pt.all(uniform > 1))


class _Beta(NamedTuple):
    log_weight: Tensor
    a: Tensor
    b: Tensor
    log_t: Tensor
    log_norm: Tensor

    def log_density(self, u: Tensor, w: float) -> Tensor:
        log_z = self.log_t - u
        failed, survived = log_gamma(w).log_tails(log_z)
        beta = (self.a - 1) * survived + (self.b - 1) * failed - self.log_norm
        return beta + log_gamma(w).log_density(log_z)

    def draw(self, size: Any, w: float) -> Tensor:
        log_odds = _log_gamma_draw(self.b, size) - _log_gamma_draw(self.a, size)
        if w == 1:
            z = pt.softplus(log_odds)
        else:
            failed, survived = pt.sigmoid(log_odds), pt.sigmoid(-log_odds)
            early, late = pt.gammaincinv(double(w), failed), pt.gammainccinv(double(w), survived)
            z = pt.switch(log_odds < 0, early, late)
        smallest = (log_odds + special.gammaln(w + 1)) / w
        return self.log_t - pt.switch(smallest < -40, smallest, pt.log(z))


class Atom(NamedTuple):
    """All of a part's mass, on one value."""

    log_weight: Tensor
    log_theta: Tensor

    def draw(self, size: Any, w: float) -> Tensor:
        """Return the value."""
        return self.log_theta


def on_new_reliability(kernel: Kernel) -> Kernel:
    """Return a beta prior on R(t) as a `BetaKernel` whose log_t is the z of t at theta = 1."""
    if not isinstance(kernel, Carried) or not isinstance(kernel.quantity, Reliability):
        return kernel
    base, (t, *ages) = kernel.base, kernel.quantity.times
    if isinstance(base, GammaKernel) and np.all(base.alpha == 1):
        base = BetaKernel(np.exp(base.log_beta) / t, 1.0)
    if ages or not isinstance(base, BetaKernel):
        return kernel
    return BetaKernel(base.a, base.b, kernel.life.at(0.0).z(t))


def _translate(part: Part) -> Any:
    log_weight, kernel = part.log_weight, on_new_reliability(part.kernel)
    if isinstance(kernel, Point):
        return Atom(log_weight, kernel.log_theta)
    if isinstance(kernel, BetaKernel):
        small, large = np.minimum(kernel.a, kernel.b), np.maximum(kernel.a, kernel.b)
        log_norm = special.gammaln(small) - log_gamma_ratio(large, small)
        return _Beta(log_weight, kernel.a, kernel.b, kernel.log_t, log_norm)
    if not isinstance(kernel, GammaKernel):
        raise TypeError(f"prior must be made of gamma, beta and point parts, got {kernel!r}.")
    kind = _Gamma if np.all(kernel.proper) else _Improper
    return kind(log_weight, kernel.alpha, kernel.log_beta)


class Mixture:
    """A prior on log theta whose numbers are tensors."""

    def __init__(self, parts: Sequence[Any], w: float) -> None:
        self.parts, self.w = list(parts), w

    @classmethod
    def of(cls, prior: Prior, family: Family, nuisance: Tensor) -> Mixture:
        """Translate a (bound) prior. For an unknown shape, its numbers are functions of that."""
        if family.nuisance != SHAPE:
            parts = [_translate(part) for part in prior.parts(family.standard_lifetime)]
            return cls(
                [type(part)(*map(double, part)) for part in parts],
                family.standard_lifetime.gamma_shape,
            )
        bounds = np.log(prior.bounds)

        def at(log_shape: Array) -> list[Any]:
            return [_translate(part) for part in prior.parts(family.given(np.exp(log_shape)))]

        def number(part: int, field: int, values: Array) -> Tensor:
            if not np.ndim(values):
                return double(values)
            return tabulated(lambda s: at(s)[part][field], bounds, pt.log(nuisance))

        parts = [
            type(part)(*(number(i, j, values) for j, values in enumerate(part)))
            for i, part in enumerate(at(bounds))
        ]
        return cls(parts, family.standard_lifetime.gamma_shape)

    @property
    def numbers(self) -> list[Tensor]:
        """All the parts' numbers, in order."""
        return [number for part in self.parts for number in part]

    def given(self, numbers: Sequence[Tensor]) -> Mixture:
        """Return the same mixture with other tensors for its numbers. Spare ones are ignored."""
        supply = iter(numbers)
        return Mixture([type(part)(*(next(supply) for _ in part)) for part in self.parts], self.w)

    def log_density(self, u: Tensor) -> Tensor:
        """Return the log density, or at an atom the log of its mass."""
        atoms = [part for part in self.parts if isinstance(part, Atom)]
        slab = [part for part in self.parts if not isinstance(part, Atom)]
        density = log_sum([part.log_weight + part.log_density(u, self.w) for part in slab])
        for atom in atoms:
            density = pt.switch(pt.eq(u, atom.log_theta), atom.log_weight, density)
        return density

    def draw(self, size: Any) -> Tensor:
        """Draw log theta."""
        *others, last = self.parts
        value, left = last.draw(size, self.w), pm.Uniform.dist(size=size)
        for part in others:
            weight = pt.exp(part.log_weight)
            value = pt.switch((left >= 0) & (left < weight), part.draw(size, self.w), value)
            left = left - weight
        return value

    def variable(
        self, name: str, extra: Tensor, start: Callable[[Tensor], Tensor], **kwargs: Any
    ) -> Tensor:
        """Add log theta to the model. Its inputs are its size, `extra`, then the `numbers`.

        `start` gives the initial value from `extra`. An `initval` would do the same, but stops
        PyMC from computing the log likelihood.
        """
        return pm.CustomDist(
            name,
            extra,
            *self.numbers,
            dist=lambda _, *numbers: self.given(numbers).draw(numbers[-1]),
            logp=lambda u, _, *numbers: self.given(numbers).log_density(u),
            support_point=lambda _, size, extra, *numbers: _sized(start(extra), size),
            class_name="LogTheta",
            **kwargs,
        )


def _sized(value: Tensor, size: Any) -> Tensor:
    return value if rv_size_is_none(size) else pt.full(size, value)


def nuisance_variable(name: str, prior: Prior, start: Tensor, **kwargs: Any) -> Tensor:
    """Add the uniform location or the log-uniform shape to the model."""
    if not isinstance(prior.second, UniformKernel):
        raise NotImplementedError(f"{prior!r} has no PyMC model.")
    logged = prior.nuisance == SHAPE

    def draw(lower: Tensor, upper: Tensor, size: Any) -> Tensor:
        share = pm.Uniform.dist(size=size)
        return lower * (upper / lower) ** share if logged else lower + (upper - lower) * share

    def log_density(value: Tensor, lower: Tensor, upper: Tensor) -> Tensor:
        width = value * pt.log(upper / lower) if logged else upper - lower
        return pt.switch((value >= lower) & (value <= upper), -pt.log(width), -np.inf)

    return pm.CustomDist(
        name,
        *map(double, prior.bounds),
        dist=draw,
        logp=log_density,
        support_point=lambda _, size, *bounds: _sized(double(start), size),
        class_name="LogUniform" if logged else "Uniform",
        **kwargs,
    )
