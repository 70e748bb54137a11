"""PyMC's counterparts of SciPy's and PreliZ's distributions."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm

from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.models.tensors import Tensor, double
from pm_shrinkage.numerics import Array
from pm_shrinkage.priors.foreign import Foreign, as_foreign


class Counterpart:
    """A PyMC distribution with its parameters, and the `shift` and `stretch` that it lacks."""

    def __init__(self, kind: Any, shift: Array = 0.0, stretch: Array = 1.0, **parameters: Any):
        self._kind, self._shift, self._stretch = kind, shift, stretch
        self._parameters = parameters

    @property
    def is_whole(self) -> bool:
        """Whether PyMC's distribution is the same, with no shift or stretch."""
        return bool(np.all(self._shift == 0) and np.all(self._stretch == 1))

    def variable(self, name: str, **kwargs: Any) -> Tensor:
        """Add it to the current model. It must be whole."""
        return self._kind(name, **self._arguments(), **kwargs)

    def log_density(self, value: Tensor) -> Tensor:
        """Return the log density, as PyMC computes it."""
        unmoved = (value - double(self._shift)) / double(self._stretch)
        return pm.logp(self._dist(), unmoved, warn_rvs=False) - np.log(self._stretch)

    def _dist(self) -> Tensor:
        return self._kind.dist(**self._arguments())

    def _arguments(self) -> dict[str, Any]:
        def convert(value: Any) -> Any:
            if isinstance(value, list):
                return [convert(entry) for entry in value]
            return value._dist() if isinstance(value, Counterpart) else double(value)

        given = self._parameters.items()
        return {name: convert(value) for name, value in given if value is not None}


def _bound(value: Array) -> Array | None:
    return None if np.all(np.isinf(value)) else value


def _gamma(a: Array, loc: Array, scale: Array) -> Counterpart:
    return Counterpart(pm.Gamma, loc, alpha=a, beta=1 / scale)


def _weibull(c: Array, loc: Array, scale: Array) -> Counterpart:
    return Counterpart(pm.Weibull, loc, alpha=c, beta=scale)


def _truncated_normal(a: Array, b: Array, loc: Array, scale: Array) -> Counterpart:
    lower, upper = _bound(loc + a * scale), _bound(loc + b * scale)
    return Counterpart(pm.TruncatedNormal, mu=loc, sigma=scale, lower=lower, upper=upper)


# For each of SciPy's names, a function of SciPy's arguments.
_FROM_SCIPY: dict[str | None, Callable[..., Counterpart]] = {
    "beta": lambda a, b, loc, scale: Counterpart(pm.Beta, loc, scale, alpha=a, beta=b),
    "chi2": lambda df, loc, scale: _gamma(df / 2, loc, 2 * scale),
    "erlang": _gamma,
    "expon": lambda loc, scale: Counterpart(pm.Exponential, loc, scale=scale),
    "gamma": _gamma,
    "halfcauchy": lambda loc, scale: Counterpart(pm.HalfCauchy, loc, beta=scale),
    "halfnorm": lambda loc, scale: Counterpart(pm.HalfNormal, loc, sigma=scale),
    "invgamma": lambda a, loc, scale: Counterpart(pm.InverseGamma, loc, alpha=a, beta=scale),
    "invgauss": lambda mu, loc, scale: Counterpart(pm.Wald, loc, mu=mu * scale, lam=scale),
    "lognorm": lambda s, loc, scale: Counterpart(pm.LogNormal, loc, mu=np.log(scale), sigma=s),
    "lomax": lambda c, loc, scale: Counterpart(pm.Pareto, loc - scale, alpha=c, m=scale),
    "pareto": lambda b, loc, scale: Counterpart(pm.Pareto, loc, alpha=b, m=scale),
    "rayleigh": lambda loc, scale: _weibull(2.0, loc, np.sqrt(2) * scale),
    "rice": lambda b, loc, scale: Counterpart(pm.Rice, loc, nu=b * scale, sigma=scale),
    "triang": lambda c, loc, scale: Counterpart(
        pm.Triangular, lower=loc, c=loc + c * scale, upper=loc + scale
    ),
    "truncnorm": _truncated_normal,
    "uniform": lambda loc, scale: Counterpart(pm.Uniform, lower=loc, upper=loc + scale),
    "wald": lambda loc, scale: Counterpart(pm.Wald, loc, mu=scale, lam=scale),
    "weibull_min": _weibull,
}

# PreliZ's other distributions have PyMC's names. Those on the whole line serve once truncated.
_SHARED_PARAMETERS = {
    "Cauchy": ("alpha", "beta"),
    "Gumbel": ("mu", "beta"),
    "HalfStudentT": ("nu", "sigma"),
    "Kumaraswamy": ("a", "b"),
    "Laplace": ("mu", "b"),
    "Logistic": ("mu", "s"),
    "LogitNormal": ("mu", "sigma"),
    "Normal": ("mu", "sigma"),
    "Rice": ("nu", "sigma"),
    "StudentT": ("nu", "mu", "sigma"),
}


def _from_preliz(dist: Any) -> Counterpart | None:
    name = type(dist).__name__
    if name in _SHARED_PARAMETERS:
        parameters = {key: getattr(dist, key) for key in _SHARED_PARAMETERS[name]}
        return Counterpart(getattr(pm, name), **parameters)
    if name not in ("Truncated", "Mixture"):
        return None
    parts = [_find(as_foreign(part)) for part in (dist.dist if name == "Mixture" else [dist.dist])]
    if not all(part and part.is_whole for part in parts):
        return None
    if name == "Mixture":
        return Counterpart(pm.Mixture, w=np.asarray(dist.weights), comp_dists=parts)
    lower, upper = _bound(dist.lower), _bound(dist.upper)
    return Counterpart(pm.Truncated, dist=parts[0], lower=lower, upper=upper)


def _find(dist: Foreign) -> Counterpart | None:
    if dist.name in _FROM_SCIPY:
        return _FROM_SCIPY[dist.name](**dist.arguments)
    is_preliz = type(dist.source).__module__.startswith("preliz.")
    return _from_preliz(dist.source) if is_preliz else None


def whole_counterpart(dist: Foreign) -> Counterpart | None:
    """Return the PyMC distribution that a (bound) distribution is, if there is one."""
    found = _find(dist)
    return found if found and found.is_whole else None


def counterpart(dist: Foreign) -> Counterpart:
    """Return the PyMC distribution that a (bound) distribution is, once moved."""
    if found := _find(dist):
        return found
    raise UndefinedError(
        f"PyMC has no distribution that matches {dist!r}.",
        "The exact posterior needs none: use pms.posterior, and its draw method for draws. Or "
        f"state the prior as one of SciPy's {', '.join(map(str, _FROM_SCIPY))}.",
    )
