"""The hierarchical model of lots, as PyMC variables.

Each lot's rate is gamma with the shape k = 1 / cv^2 and the mean exp(-m), where m is the typical
lot's log theta. The earlier lots' data are part of the prior. Their likelihood goes into the
density of their own log thetas, so that the test in hand is all that the model observes.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from scipy import special

from pm_shrinkage.data.likelihood import likelihood_of
from pm_shrinkage.data.rows import Rows
from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.models.collapsed import totals_of
from pm_shrinkage.models.compat import ByNumPy
from pm_shrinkage.models.coordinates import NuisanceCoordinate, theta_coordinate
from pm_shrinkage.models.pieces import KNOTS, Warp, count_reached
from pm_shrinkage.models.population import Population
from pm_shrinkage.models.prior import PriorGraph, sized
from pm_shrinkage.models.tensors import Tensor, capped_exp, double, named_constant
from pm_shrinkage.numerics import Array, quiet
from pm_shrinkage.numerics.special import log_gamma_quantile
from pm_shrinkage.posteriors import Posterior
from pm_shrinkage.priors.kernels.hierarchy import Totals
from pm_shrinkage.priors.kernels.mixtures import is_proper
from pm_shrinkage.priors.lots import FromLots

# The logs of the gamma shapes at which a lot's warp is tabulated. It hardly changes beyond them.
_LOG_SHAPES = np.linspace(-10, 10, 161)
# From this shape on, two terms of Stirling's series keep more digits than the gamma function.
_LARGE = 1000.0


def add_lots(exact: Posterior) -> tuple[dict[str, Tensor], float]:
    """Add the free variables. Return each log theta by its prefix, and how large they may be."""
    prior, family = exact.prior, exact.family
    assert isinstance(prior, FromLots)
    life, spread = family.standard_lifetime, float(prior.spread)
    earlier = totals_of(prior.tests.values(), life.v)
    own = _as_totals(exact)
    every = Totals(*np.c_[np.array(earlier), own])
    typical_prior = PriorGraph(prior.prior, family)
    before, after = (Population(t, typical_prior.parts(0.0), spread) for t in (earlier, every))
    proper = cache(lambda: is_proper(prior.parts(life)))

    def require_draws() -> None:
        if not proper():
            raise UndefinedError("an improper prior has no draws.", "Give from_lots a proper one.")

    def variation_at(chance: Array) -> Array:
        require_draws()
        return before.variation_at(chance)

    def marginal(m: Tensor, cv: Tensor) -> Tensor:
        """The terms of the lots' log likelihood that depend on m, with their rates summed out."""
        (failures, log_exposure), k = _as_tensors(*every, "every_lot"), cv**-2
        growth = _log_growth(log_exposure, m, k)
        return -(failures * m + (k + failures) * growth).sum()

    outer = NuisanceCoordinate(after.variation_at(special.ndtr(KNOTS)), 0.0, np.inf)
    invert = ByNumPy(variation_at)
    cv = pm.CustomDist(
        "cv",
        dist=lambda size: invert(pm.Uniform.dist(size=size)),
        logp=lambda value: pm.logp(pm.HalfNormal.dist(double(spread)), value),
        support_point=lambda _, size: sized(double(outer.median), size),
        class_name="Variation",
        default_transform=outer,
    )
    inner = theta_coordinate(typical_prior, outer.stations, after.parts_at, marginal)
    typical = typical_prior.log_theta_variable(
        "typical_log_theta", cv, inner.start, parts_at=before.parts_at, default_transform=inner
    )
    others, untested = _Lots(*earlier, "earlier_lots"), _Lots(0.0, -np.inf, "untested_lot")
    log_thetas = {
        "typical_": typical,
        "lot_": others.variable("lot_log_theta", cv, typical, others, dims="lot"),
        "": untested.variable("log_theta", cv, typical, _Lots(*own, "own_lot")),
    }
    exposed = every.log_exposure[every.log_exposure > -np.inf]
    return log_thetas, float(np.abs(exposed).max(initial=0))


def _as_totals(exact: Posterior) -> tuple[float, float]:
    """Return the failures and log exposure that have much the same likelihood as a test.

    They give its slope and bend at the posterior's centre. Only the coordinates use them.
    """
    likelihood = likelihood_of(Rows.of(exact.test), exact.family.standard_lifetime)
    if likelihood.conjugate:
        return float(likelihood.order), float(likelihood.log_exposure)
    u = exact._distribution.parts[-1].kernel.centre
    hazard = max(float(likelihood.information(u)), 0.0)
    return max(hazard - float(likelihood.score(u)), 0.0), float(u + np.log(hazard))


def _as_tensors(failures: Array, log_exposure: Array, name: str) -> tuple[Tensor, Tensor]:
    """Return totals as constants. With no time on test, -inf would make the gradient NaN."""
    return (
        named_constant(failures, f"{name}_failures"),
        named_constant(np.maximum(log_exposure, -1e30), f"{name}_log_exposure"),
    )


def _log_growth(log_exposure: Tensor, m: Tensor, k: Tensor) -> Tensor:
    """Return log(1 + T / b), where b = k exp(m) is the gamma's own rate."""
    return pt.softplus(log_exposure - m - pt.log(k))


def _log_population(u: Tensor, m: Tensor, k: Tensor) -> Tensor:
    """Return the log density of a lot's log theta, in a form that holds however large k is."""
    small = pt.minimum(k, _LARGE)
    direct = small * pt.log(small) - small - pt.gammaln(small)
    height = pt.switch(k < _LARGE, direct, pt.log(k / (2 * np.pi)) / 2 - 1 / (12 * k))
    return height - k * (pt.expm1(m - u) - (m - u))


def _width(shape: Any) -> Any:
    """Return roughly the standard deviation of the log of a gamma variable."""
    return (1 + shape) ** 0.5 / shape


@cache
@quiet
def _log_gamma_warp() -> Warp:
    """Return the warp to minus the log of a gamma variable over its mean, in units of `_width`."""
    shapes, knots = np.exp(_LOG_SHAPES), KNOTS[:, None]
    quantiles = log_gamma_quantile(shapes, special.ndtr(-knots), special.ndtr(knots))
    standardised = (_LOG_SHAPES - quantiles) / _width(shapes)
    # A small shape has a cliff at the low end, whose place must be right.
    return Warp(standardised[..., None], "lot_warp", exact_at=0)


class _Lots(Transform):
    """Lots with some failures and exposures, and the sampler's coordinates for their log thetas.

    Given cv and m, a lot's rate is gamma with the shape k + r and the rate b + T. The coordinates
    make that close to a standard normal, so there is no funnel as cv nears 0, however much or
    little data a lot has. A transform's inputs are the variable's size, then cv and m.
    """

    name = "warped"

    def __init__(self, failures: Array, log_exposure: Array, name: str) -> None:
        self._failures, self._log_exposure = _as_tensors(failures, log_exposure, name)

    def variable(self, name: str, cv: Tensor, m: Tensor, seen: _Lots, **kwargs: Any) -> Tensor:
        """Add their log thetas, with coordinates that suit the data that will be `seen`."""
        invert = ByNumPy(quiet(lambda shape, p: log_gamma_quantile(shape, p, 1 - p)))

        def draw(cv: Tensor, m: Tensor, size: Any) -> Tensor:
            shape, centre = self._frame(cv, m)
            return centre + pt.log(shape) - invert(shape, pm.Uniform.dist(size=size))

        def log_density(u: Tensor, cv: Tensor, m: Tensor) -> Tensor:
            log_likelihood = -self._failures * u - capped_exp(self._log_exposure - u)
            return _log_population(u, m, cv**-2) + log_likelihood

        return pm.CustomDist(
            name,
            cv,
            m,
            dist=draw,
            logp=log_density,
            support_point=lambda _, size, cv, m: sized(seen.backward(0.0, size, cv, m), size),
            class_name="LotLogTheta",
            default_transform=seen,
            **kwargs,
        )

    def _frame(self, cv: Tensor, m: Tensor) -> tuple[Tensor, Tensor]:
        """Return the shape of each lot's gamma, and the log theta at its mean rate."""
        k = cv**-2
        centre = m + _log_growth(self._log_exposure, m, k) - pt.log1p(self._failures / k)
        return k + self._failures, centre

    @staticmethod
    def _place(shape: Tensor) -> tuple[Tensor, Tensor]:
        index = count_reached(pt.log(shape), _LOG_SHAPES[1:-1])
        steps = (pt.log(shape) - _LOG_SHAPES[0]) / (_LOG_SHAPES[1] - _LOG_SHAPES[0])
        return index, pt.clip(steps - index, 0, 1)

    def _map(self, x: Tensor, cv: Tensor, m: Tensor) -> tuple[Tensor, Tensor]:
        shape, centre = self._frame(cv, m)
        [(point, log_slope)] = _log_gamma_warp()(double(x), self._place(shape))
        return centre + _width(shape) * point, log_slope + pt.log(_width(shape))

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        shape, centre = self._frame(*inputs[1:3])
        return _log_gamma_warp().inverse((value - centre) / _width(shape), self._place(shape))

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self._map(value, *inputs[1:3])[0]

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self._map(value, *inputs[1:3])[1]
