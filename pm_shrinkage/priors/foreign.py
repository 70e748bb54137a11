"""SciPy's and PreliZ's distributions, read into one form.

PreliZ is never imported. Its distributions are known by their module, and most are swapped for
SciPy's own, which need no compiling and keep their digits in the upper tail.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage._labels import Number, Spec
from pm_shrinkage._text import show
from pm_shrinkage.numerics import Array, Function
from pm_shrinkage.priors.kernels.probed import Functions

# An end of the support that is this close to 0 or 1 is that number, rounded by `loc` and `scale`.
_ROUNDING = 1e-13

# For each PreliZ distribution that SciPy has too, a function of it and of `scipy.stats`.
_IN_SCIPY: dict[str, Callable[[Any, Any], Any]] = {
    "Beta": lambda d, stats: stats.beta(d.alpha, d.beta),
    "BetaScaled": lambda d, stats: stats.beta(d.alpha, d.beta, d.lower, d.upper - d.lower),
    "ChiSquared": lambda d, stats: stats.chi2(d.nu),
    "Exponential": lambda d, stats: stats.expon(scale=1 / d.lam),
    "Gamma": lambda d, stats: stats.gamma(d.alpha, scale=1 / d.beta),
    "HalfCauchy": lambda d, stats: stats.halfcauchy(scale=d.beta),
    "HalfNormal": lambda d, stats: stats.halfnorm(scale=d.sigma),
    "InverseGamma": lambda d, stats: stats.invgamma(d.alpha, scale=d.beta),
    "LogLogistic": lambda d, stats: stats.fisk(d.beta, scale=d.alpha),
    "LogNormal": lambda d, stats: stats.lognorm(d.sigma, scale=np.exp(d.mu)),
    "Pareto": lambda d, stats: stats.pareto(d.alpha, scale=d.m),
    "Triangular": lambda d, stats: stats.triang(
        (d.c - d.lower) / (d.upper - d.lower), d.lower, d.upper - d.lower
    ),
    "TruncatedNormal": lambda d, stats: stats.truncnorm(
        (d.lower - d.mu) / d.sigma, (d.upper - d.mu) / d.sigma, d.mu, d.sigma
    ),
    "Uniform": lambda d, stats: stats.uniform(d.lower, d.upper - d.lower),
    "Wald": lambda d, stats: stats.invgauss(d.mu / d.lam, scale=d.lam),
    "Weibull": lambda d, stats: stats.weibull_min(d.alpha, scale=d.beta),
}


@dataclass(frozen=True, repr=False)
class Foreign(Spec):
    """A continuous distribution from another library."""

    #: SciPy's name for it, such as "gamma", or None if it is none of SciPy's own.
    name: str | None
    #: SciPy's shape parameters, `loc` and `scale`. Empty for a distribution that holds its own.
    arguments: dict[str, Number]
    #: SciPy's distribution before it was frozen, or else a copy of the user's object.
    source: Any

    @property
    def functions(self) -> Functions:
        """The functions of this (bound) distribution."""

        def bound(name: str) -> Function:
            if self.arguments:
                return partial(getattr(self.source, name), **self.arguments)
            return partial(self._call, name)

        # SciPy's newer random variables name three of them otherwise.
        newer = not self.arguments and hasattr(self.source, "iccdf")
        sf, ppf, isf = map(bound, ("ccdf", "icdf", "iccdf") if newer else ("sf", "ppf", "isf"))
        return Functions(bound("logpdf"), bound("cdf"), sf, ppf, isf, self.support)

    def _call(self, name: str, values: Array) -> Array:
        # PreliZ compiles a function anew for each number of axes.
        flat = np.array(values, dtype=float).ravel()
        return np.reshape(getattr(self.source, name)(flat), np.shape(values))

    def support(self) -> tuple[Array, Array]:
        """Return the least and the greatest value."""
        ends = self.source.support
        lower, upper = np.array(
            np.broadcast_arrays(*(ends(**self.arguments) if callable(ends) else ends)), dtype=float
        )
        at_zero = np.abs(lower) < _ROUNDING * np.abs(self.arguments.get("loc", 0.0))
        return np.where(at_zero, 0.0, lower), np.where(np.abs(upper - 1) < _ROUNDING, 1.0, upper)

    def __repr__(self) -> str:
        if not self.arguments:
            # PreliZ writes its names in bold.
            return str(self.source).replace("\033[1m", "").replace("\033[0m", "")
        given = (
            f"{name}={show(value)}"
            for name, value in self.arguments.items()
            if np.any(value != {"loc": 0, "scale": 1}.get(name))
        )
        return f"{self.name or type(self.source).__name__}({', '.join(given)})"


def _discrete(name: str) -> ValueError:
    return ValueError(
        f"dist must be a continuous distribution, got {name}, which puts probability on single "
        "values. For a point mass on a guess, use spike_and_slab."
    )


def _from_scipy(dist: Any, stats: Any) -> Foreign:
    generic = dist.dist
    if isinstance(generic, stats.rv_discrete):
        raise _discrete(f"the discrete {generic.name}")
    names = [*(generic.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0.0, "scale": 1.0, **dict(zip(names, dist.args, strict=False)), **dist.kwds}
    # A truncated distribution may have an infinite bound.
    arguments = {
        name: float(given[name])
        if np.ndim(given[name]) == 0 and np.isinf(given[name])
        else _checks.number(f"dist's {name}", given[name])
        for name in names
    }
    own = type(generic) is type(getattr(stats, generic.name or "", None))
    return Foreign(generic.name if own else None, arguments, generic)


def _from_preliz(dist: Any, stats: Any) -> Foreign:
    name = type(dist).__name__
    if getattr(dist, "kind", None) == "discrete":
        raise _discrete(f"the discrete {name}")
    if name in ("Censored", "Hurdle"):
        raise _discrete(name)
    if not dist.is_frozen:
        raise ValueError(f"dist must have all its parameters given, got {name} without them.")
    if name in _IN_SCIPY:
        return _from_scipy(_IN_SCIPY[name](dist, stats), stats)
    return _holding_its_own(dist)


def _holding_its_own(dist: Any) -> Foreign:
    # Fitting changes such an object in place, which must not change the prior.
    found = Foreign(None, {}, copy.deepcopy(dist))
    if np.size(dist.median()) != 1:
        raise ValueError(f"dist must be a single distribution of one number, got {found!r}.")
    return found


def as_foreign(dist: Any) -> Foreign:
    """Check a `dist` argument."""
    # It takes half a second to import, which those who pass a distribution have already spent.
    from scipy import stats

    kinds = stats.rv_continuous, stats.rv_discrete
    if isinstance(dist, kinds) and (isinstance(dist, stats.rv_histogram) or hasattr(dist, "xk")):
        dist = dist()  # Made from data, it has no parameters to wait for.
    if isinstance(getattr(dist, "dist", None), kinds):
        return _from_scipy(dist, stats)
    ancestors = type(dist).__mro__
    if any(kind.__module__.startswith("preliz.") for kind in ancestors) and hasattr(dist, "ppf"):
        return _from_preliz(dist, stats)
    if any(kind.__name__ == "DiscreteDistribution" for kind in ancestors):
        raise _discrete(f"the discrete {type(dist).__name__}")
    if hasattr(dist, "iccdf") and not isinstance(dist, type):
        return _holding_its_own(dist)
    given = f"{dist.name} without its parameters" if isinstance(dist, kinds) else f"{dist!r:.80}"
    raise TypeError(
        "dist must be a frozen SciPy distribution, such as scipy.stats.gamma(3, scale=500), or a "
        f"PreliZ distribution, got {given}."
    )
