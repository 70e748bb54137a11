"""Priors from the analyst's own distribution and from an earlier test, as PyMC variables."""

import numpy as np
import pymc as pm
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage import Guess, LifeTest, families, priors
from pm_shrinkage.models.counterparts import _FROM_SCIPY, counterpart
from pm_shrinkage.models.tensors import double
from pm_shrinkage.priors.foreign import Foreign, as_foreign
from tests.models.cases import (
    B10,
    EVERY_KIND,
    LATE,
    NOTHING,
    SHAPE,
    assert_follows,
    draws_of,
    interpret,
    scipy_terms,
)

SHAPES = {"beta": (2, 3), "triang": (0.3,), "truncnorm": (-0.1, np.inf)}


def log_prior(model):
    """Return the joint log density of a model's free variables, as a function of them."""
    model = remove_value_transforms(model)
    return interpret(model.value_vars, model.varlogp)


@pytest.mark.parametrize("name", _FROM_SCIPY)
def test_each_counterpart_has_scipys_density(name):
    generic = getattr(stats, name)
    dist = generic(*SHAPES.get(name, [2] * generic.numargs), loc=0.7, scale=3)
    values = dist.ppf([0.01, 0.4, 0.99])
    found = interpret([], counterpart(as_foreign(dist)).log_density(double(values)))()
    np.testing.assert_allclose(found, dist.logpdf(values), rtol=1e-7)


@pytest.mark.skipif(pm.__version__ < "6", reason="PreliZ is tested on the newer stack")
def test_prelizs_own_distributions_have_counterparts():
    pz = pytest.importorskip("preliz")
    x, first, second = np.array([0.2, 0.5, 0.9]), stats.gamma(2, 0, 1 / 3), stats.gamma(9, 0, 0.5)
    # PreliZ would take a minute to compile its own densities.
    for dist, density in (
        (pz.Kumaraswamy(2, 3), 6 * x * (1 - x**2) ** 2),
        (pz.HalfStudentT(3, 2), 2 * stats.t(3, 0, 2).pdf(x)),
        (pz.Truncated(pz.Gamma(2, 3), 0.1), first.pdf(x) / first.sf(0.1)),
        (
            pz.Mixture([pz.Gamma(2, 3), pz.Gamma(9, 2)], [0.3, 0.7]),
            0.3 * first.pdf(x) + 0.7 * second.pdf(x),
        ),
    ):
        found = interpret([], counterpart(Foreign(None, {}, dist)).log_density(double(x)))()
        np.testing.assert_allclose(np.exp(found), density, rtol=1e-7)


@pytest.mark.parametrize(
    ("dist", "of", "op"),
    [
        (stats.weibull_min(2, scale=3), "mean_life", pm.Weibull),
        (stats.gamma(3, scale=2), B10, pm.Gamma),
        (stats.uniform(0.5, 0.4), pms.Reliability(1), pm.Uniform),
        (stats.triang(0.3, 1, 4), "shape", pm.Triangular),
    ],
)
def test_the_variable_is_the_matching_pymc_distribution(dist, of, op):
    stated = priors.from_distribution(dist, of)
    halves = (priors.between(1, 9), stated) if of == "shape" else (stated, SHAPE)
    with pm.Model():
        variable = pms.to_pymc("x", priors.independent(*halves), of, families.Weibull())
    assert isinstance(variable.owner.op, op)
    assert interpret([], pm.logp(variable, dist.median()))() == pytest.approx(
        dist.logpdf(dist.median())
    )


@pytest.mark.parametrize(
    ("dist", "of", "value"),
    [
        (stats.triang(0.3, 0.2, 4), B10, lambda life: life.ppf(0.1)),
        (stats.gamma(2, 0.1, 3), "mean_life", lambda life: life.mean()),
        (stats.beta(2, 3, 0.3, 0.69), pms.Reliability(1), lambda life: life.sf(1)),
    ],
)
def test_a_built_model_gives_the_quantity_and_the_shape_their_distributions(dist, of, value):
    shapes = stats.halfnorm(0.2, 2)
    prior = priors.independent(
        priors.from_distribution(dist, of), priors.from_distribution(shapes, "shape")
    )
    density = log_prior(pms.build_model(EVERY_KIND, prior, families.Weibull(), pointwise=False))
    for shape, u in (0.8, 1.5), (2.0, 2.2):
        low, at, high = (
            value(stats.weibull_min(shape, 0, np.exp((u + step) / shape)))
            for step in (-1e-5, 0, 1e-5)
        )
        expected = shapes.logpdf(shape) + dist.logpdf(at) + np.log((high - low) / 2e-5)
        assert density(shape, u) == pytest.approx(expected, abs=1e-7)
    assert density(2.0, -9.0) == -np.inf


@pytest.mark.parametrize(
    "add", [lambda prior: pms.to_pymc("x", prior), lambda prior: pms.sample(EVERY_KIND, prior)]
)
def test_a_distribution_that_pymc_lacks_is_refused_by_name(add):
    with pm.Model(), pytest.raises(pms.UndefinedError, match=r"matches burr\(c=3, d=2\)"):
        add(priors.from_distribution(stats.burr(3, 2)))


_ON_SCALE = priors.between(1, 9, of="scale")
_FREE = priors.independent(_ON_SCALE, SHAPE)
# A prior and a family, and SciPy's life at a log theta and a shape or location.
EARLIER = {
    "Weibull(2)": (
        priors.robust(_ON_SCALE),
        families.Weibull(2),
        lambda u, _: stats.weibull_min(2, 0, np.exp(u / 2)),
    ),
    "LogLogistic(2)": (
        priors.Jeffreys(),
        families.LogLogistic(2),
        lambda u, _: stats.fisk(2, 0, np.exp(u / 2)),
    ),
    "LogNormal()": (_FREE, families.LogNormal(), lambda u, s: stats.lognorm(s, 0, np.exp(u * s))),
    "Gamma()": (_FREE, families.Gamma(), lambda u, s: stats.gamma(s, 0, np.exp(u))),
    "location": (
        priors.with_location(_ON_SCALE, upper=3),
        families.TwoParameterExponential(),
        lambda u, s: stats.expon(s, np.exp(u)),
    ),
}


@pytest.mark.parametrize("name", EARLIER)
def test_each_earlier_test_adds_its_weighted_log_likelihood(name):
    prior, family, twin = EARLIER[name]
    twice = priors.from_test(EVERY_KIND, priors.from_test(LATE, prior, 0.3), 0.8)
    test = LifeTest.complete([2, 3])
    before, after = (log_prior(pms.build_model(test, p, family, False)) for p in (prior, twice))
    gaps = []
    for second, u in (0.6, 0.5), (0.9, 1.7), (0.8, -1.0):
        point, life = [*[second] * bool(family.nuisance), u], twin(u, second)
        earlier = 0.3 * scipy_terms(life, LATE).sum() + 0.8 * scipy_terms(life, EVERY_KIND).sum()
        gaps.append(after(*point) - before(*point) - earlier)
    assert np.ptp(gaps) < 1e-9


def test_an_informed_variable_has_a_whole_density_for_each_weight():
    prior = priors.from_test(LATE, _ON_SCALE, pms.axis("weight", [0, 0.3, 1]))
    with pm.Model() as model:
        pms.to_pymc("x", priors.spike_and_slab(Guess(3), prior, 0.4), "scale", families.Gamma(2))
    density = interpret(model.value_vars, model.logp(model["x_log_theta"], sum=False)[0])
    grid = np.linspace(-4, 6, 101)
    heights = [density(np.full(3, u), np.zeros(3, int)) for u in grid]
    np.testing.assert_allclose(np.trapezoid(np.exp(heights), grid, axis=0), 1, rtol=1e-7)


def test_prior_draws_of_both_parameters_follow_the_earlier_test():
    prior, family = priors.from_test(EVERY_KIND, _FREE), families.Weibull()
    with pm.Model(coords={"lot": [1, 2]}) as model:
        variable = pms.to_pymc("x", prior, B10, family)
        with pytest.raises(ValueError, match="dims must be left out"):
            pms.to_pymc("y", prior, B10, family, "lot")
    exact = pms.posterior(NOTHING, prior, family)
    b10, shape = draws_of([variable, model["x_shape"]], 150)
    assert_follows(b10, exact, B10)
    assert_follows(shape, exact, "shape")
