"""A whole PyMC model from a test, a prior and a family."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor
from scipy import special

from pm_shrinkage import _checks
from pm_shrinkage._labels import Grid
from pm_shrinkage.data.life_test import LifeTest, as_test
from pm_shrinkage.families import EXPONENTIAL, Family, as_family
from pm_shrinkage.models import quantities
from pm_shrinkage.models.censored import CensoredLife
from pm_shrinkage.models.collapsed import Collapsed
from pm_shrinkage.models.coordinates import (
    NuisanceCoordinate,
    theta_coordinate,
)
from pm_shrinkage.models.hierarchy import add_lots
from pm_shrinkage.models.life import Life
from pm_shrinkage.models.pieces import KNOTS
from pm_shrinkage.models.prior import PriorGraph
from pm_shrinkage.models.tensors import Tensor, double, known_to_be, named_constant, require_double
from pm_shrinkage.numerics import quiet
from pm_shrinkage.posteriors import Posterior, posterior
from pm_shrinkage.priors.base import Prior, as_prior
from pm_shrinkage.priors.lots import FromLots
from pm_shrinkage.quantities import MEAN_LIFE, RATE, SCALE, THETA

# Beyond this size of log theta, the square of theta or of the rate overflows.
_REPRESENTABLE = 300


@quiet
def build_model(
    test: LifeTest, prior: Prior, family: Family = EXPONENTIAL, pointwise: bool = True
) -> pm.Model:
    """Build the PyMC model of a life test.

    Its variables are ``rate``, ``theta``, ``scale`` and ``mean_life``, the ``shape`` or
    ``location`` if that is unknown, and ``log_theta``, from which the first four follow. ``rate``
    and ``theta`` are left out if the family has none, or if a large shape takes them beyond the
    range of a float.

    With `priors.from_lots` the model is hierarchical. It also has the same variables for the
    earlier lots, as in ``lot_rate``, along the dimension ``lot``; those for the typical lot, as in
    ``typical_rate``; and ``cv``, the coefficient of variation of the lots' rates.

    Parameters
    ----------
    test : LifeTest
        The data.
    prior : prior
        A prior from `priors`, without labelled numbers. It may be improper if the posterior is not.
    family : family, default Exponential()
        The life distribution.
    pointwise : bool, default True
        Whether the likelihood is a `CensoredLife` named ``life``, with one term for each unit, so
        that LOO and predictive sampling work. If False, or if the test has only totals, it is a
        potential over sufficient statistics, or over merged rows where there are none.

    Returns
    -------
    pymc.Model

    Raises
    ------
    UndefinedError
        If the posterior is improper.

    See Also
    --------
    sample : The fastest way to draws.
    CensoredLife, to_pymc : The likelihood and the prior, for a model of your own.
    check : Compares the draws with the exact posterior.

    Notes
    -----
    PyTensor's ``floatX`` must be ``float64``, its default; `sample` sets that for itself. An
    improper prior has no prior predictive draws.

    Examples
    --------
    >>> test = pms.LifeTest.type2([83.5, 221, 356, 478, 535, 632], n=200)
    >>> model = pms.build_model(test, pms.priors.mode_matched(pms.Guess(25_000), strength=3))
    >>> list(model.named_vars)
    ['log_theta', 'rate', 'theta', 'scale', 'mean_life', 'life']
    """
    require_double("build_model")
    test = as_test(test, as_family(family))
    _checks.instance("pointwise", pointwise, (bool, np.bool_), "True or False")
    if axes := Grid(as_prior(prior, family)).dims:
        raise ValueError(
            f"prior must hold plain numbers to make one model, got the axes {list(axes)}. "
            "Build a model for each value, or use to_pymc with dims."
        )
    exact = posterior(test, prior, family)
    with pm.Model(model=None) as model:
        if isinstance(prior, FromLots):
            model.add_coord("lot", list(prior.tests))
        lives, reach = _parameters(exact)
        life = lives[""]
        powers = (RATE, THETA) if reach < _REPRESENTABLE or known_to_be(life.v, 1) else ()
        for prefix, each in lives.items():
            dims = "lot" if each.log_theta.ndim else None
            for quantity in filter(family.has, (*powers, SCALE, MEAN_LIFE)):
                value = quantities.value(quantity, each)
                pm.Deterministic(prefix + quantity.name, value, dims=dims)
        if pointwise and not test.totals:
            CensoredLife("life", life.dist(), observed=test, dims="unit")
        else:
            # Shared variables stay out of the compiled code, so its cache serves other data too.
            likelihood = Collapsed(test, family, pytensor.shared)
            pm.Potential("life", likelihood(life.log_theta, life.nuisance))
    return model


def _parameters(exact: Posterior) -> tuple[dict[str, Life], float]:
    """Add the free variables. Return how large log theta may be, after the lives that they give.

    Each life has the prefix of its variables' names. That of the test's own is empty.
    """
    family, nuisance, stations = exact.family, double(0), np.zeros(1)
    if isinstance(exact.prior, FromLots) and exact.prior.spread > 0:
        log_thetas, reach = add_lots(exact)
    else:
        prior = PriorGraph(exact.prior, family)
        if family.nuisance:
            nuisance, stations = _nuisance(exact, prior)
        likelihood = Collapsed(exact.test, family, named_constant)
        warped = theta_coordinate(prior, stations, exact._distribution.parts_at, likelihood)
        u = prior.log_theta_variable("log_theta", nuisance, warped.start, default_transform=warped)
        log_thetas, reach = {"": u}, warped.reach
        if isinstance(exact.prior, FromLots):
            log_thetas |= {"typical_": u, "lot_": u + np.zeros(len(exact.prior.tests))}
    return {prefix: Life(family, nuisance, u) for prefix, u in log_thetas.items()}, reach


def _nuisance(exact: Posterior, prior: PriorGraph) -> tuple[Tensor, np.ndarray]:
    """Add the shape or location. Return it, and its values at the stations."""
    quantity = exact.family.nuisance
    assert quantity is not None
    lower, upper = map(float, exact._distribution.support(quantity))
    lives = exact._distribution.draw(np.broadcast_to(special.ndtr(KNOTS), (3, len(KNOTS))))
    warped = NuisanceCoordinate(np.sort(quantity.value(lives)), lower, upper)
    variable = prior.nuisance_variable(quantity.name, warped.median, default_transform=warped)
    return variable, warped.stations


@quiet
def sample(test: LifeTest, prior: Prior, family: Family = EXPONENTIAL, **kwargs: Any) -> Any:
    """Sample the posterior by the fast road: `build_model` with ``pointwise=False``.

    Parameters
    ----------
    test, prior, family
        As for `build_model`.
    **kwargs
        Passed to `pymc.sample`: ``draws``, ``chains``, ``random_seed``, ``progressbar`` and so on.

    Returns
    -------
    DataTree or InferenceData
        What `pymc.sample` returns.

    Examples
    --------
    >>> test = pms.LifeTest.type2([83.5, 221, 356, 478, 535, 632], n=200)
    >>> prior = pms.priors.mode_matched(pms.Guess(25_000), strength=3)
    >>> idata = pms.sample(test, prior, chains=2, cores=1, random_seed=1, progressbar=False)
    >>> idata.posterior["mean_life"].shape
    (2, 1000)
    """
    with pytensor.config.change_flags(floatX="float64"):
        model = build_model(test, prior, family, pointwise=False)
        kept = kwargs.get("var_names")
        if kept is not None and not any(variable.name in kept for variable in model.free_RVs):
            # PyMC's convergence checks read only free variables, and raise if none was kept.
            kwargs.setdefault("compute_convergence_checks", False)
        return pm.sample(model=model, **kwargs)
