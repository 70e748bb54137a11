"""The density that PyMC samples is the exact posterior's, for every family, prior and censoring."""

import numpy as np
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor.graph.traversal import graph_inputs
from scipy import special, stats

import pm_shrinkage as pms
from pm_shrinkage import Guess, LifeTest, families, priors
from pm_shrinkage.data.likelihood import likelihood_of
from pm_shrinkage.data.rows import Rows
from pm_shrinkage.priors.kernels import Point
from tests.models.cases import (
    EVERY_KIND,
    FAMILIES,
    LATE,
    PRIORS,
    STATED,
    TESTS,
    TUBES,
    covering,
    interpret,
    scaled,
)

pytestmark = pytest.mark.filterwarnings("ignore:The posterior of the shape piles up")


def combinations():
    """Give each family several kinds of censoring and prior, and each prior several families."""
    for i, family in enumerate(FAMILIES):
        for j, scheme in list(enumerate(TESTS))[i % 2 :: 2]:
            prior = list(PRIORS)[(i // 2 + j) % len(PRIORS)]
            if (prior, scheme) == ("Jeffreys", "no failures"):
                scheme = "type II"
            case = TESTS[scheme], covering(PRIORS[prior], family), family
            yield pytest.param(*case, id=f"{family}-{scheme}-{prior}")
    for name, (prior, family) in STATED.items():
        yield pytest.param(LATE, prior, family, id=name)


@np.errstate(all="ignore")
def exact_terms(test, prior, family, log_theta, nuisance):
    life = family.given(nuisance) if family.nuisance else family.standard_lifetime
    likelihood = likelihood_of(Rows.of(test), life)
    slab = [part for part in prior.parts(life) if not isinstance(part.kernel, Point)]
    log_prior = special.logsumexp([w + kernel.log_density(log_theta) for w, kernel in slab])
    if family.nuisance == "shape":
        log_prior += prior.second.log_density(np.log(nuisance)) - np.log(nuisance)
    if family.nuisance == "location":
        log_prior -= np.log(prior.upper - prior.lower)
    return log_prior, likelihood.constant + likelihood.theta_term(np.float64(log_theta))


def sampler_view(model):
    """Return the log density and the free variables as a function of the sampler's coordinates."""
    outputs = [model.logp(), *model.replace_rvs_by_values(model.free_RVs)]
    return interpret(model.value_vars, outputs)


@pytest.mark.parametrize(("test", "prior", "family"), list(combinations()))
def test_prior_and_likelihood_agree_with_the_exact_ones_on_a_grid(test, prior, family):
    nuisances = [0.1, 0.7, 0.99] if family.nuisance else [0]
    if family.nuisance == "shape":
        nuisances = np.clip([0.3, 1.37, 7.0], *prior.bounds)
    for pointwise in (True, False):
        model = remove_value_transforms(pms.build_model(test, prior, family, pointwise))
        *log_priors, log_likelihood = model.logp(sum=False)
        density = interpret(model.value_vars, [sum(log_priors), log_likelihood.sum()])
        for nuisance in nuisances:
            for log_theta in (-6.0, 0.3, 2.0, 25.0):
                found = density(*[nuisance] * bool(family.nuisance), log_theta)
                expected = exact_terms(test, prior, family, log_theta, nuisance)
                np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    ("prior", "family"),
    [
        *((covering(PRIORS["bound"], each), each) for each in (FAMILIES[3], *FAMILIES[-2:])),
        STATED["log-normal, B10"],
    ],
    ids=["known shape", "location", "bounded shape", "unbounded shape"],
)
def test_the_change_of_variable_has_the_right_jacobian_and_inverse(prior, family):
    model = pms.build_model(EVERY_KIND, prior, family)
    view = sampler_view(model)
    variables = model.replace_rvs_by_values(model.free_RVs)
    undone = [
        model.rvs_to_transforms[rv].forward(value, None, variables[0])
        for rv, value in zip(model.free_RVs, variables, strict=True)
    ]
    there_and_back = interpret(model.value_vars, undone)
    for x in np.random.default_rng(1).uniform(-5, 5, (6, len(variables))):
        density, *values = view(*x)
        steps = 1e-5 * np.eye(len(x))
        slopes = [np.subtract(view(*x + step)[1:], view(*x - step)[1:]) / 2e-5 for step in steps]
        expected = sum(exact_terms(EVERY_KIND, prior, family, values[-1], values[0]))
        assert density == pytest.approx(expected + np.log(np.linalg.det(slopes)), abs=1e-5)
        np.testing.assert_allclose(there_and_back(*x), x, atol=1e-8)


@pytest.mark.parametrize("pointwise", [True, False])
def test_a_mixture_sums_to_the_evidence_and_picks_its_spike_as_often_as_it_should(pointwise):
    prior, family = PRIORS["robust spike"], families.Weibull(0.7)
    exact = pms.posterior(EVERY_KIND, prior, family)
    view = sampler_view(pms.build_model(EVERY_KIND, prior, family, pointwise))
    grid = np.linspace(-6, 6, 49)
    heights = np.exp([view([x, 0.0])[0] for x in grid]) / stats.norm.pdf(0)
    assert np.log(np.trapezoid(heights, grid)) == pytest.approx(exact.log_evidence, abs=2e-3)
    # The second coordinate is an independent normal, whichever part it picks.
    for u in (-3.0, 0.4, 3.0):
        assert view([0.3, u])[0] - view([0.3, 0.0])[0] == pytest.approx(-(u**2) / 2)
    weight = exact.weights["informative spike"]
    picked = [view([0.0, special.ndtri(weight + offset)])[1] for offset in (-0.03, 0.03)]
    assert np.isclose(picked, 0.7 * np.log(3)).tolist() == [True, False]


@settings(max_examples=8)
@given(
    unit=st.sampled_from([1e-9, 1.0, 1e9]),
    error=st.sampled_from([1e-6, 1.0, 1e6]),
    strength=st.floats(0.05, 1e6),
    shape=st.sampled_from([0.3, 1.0, 40.0]),
    scheme=st.sampled_from(sorted(TESTS)),
)
def test_the_sampler_sees_roughly_a_standard_normal(unit, error, strength, shape, scheme):
    prior = priors.median_matched(Guess(unit * error), strength)
    model = pms.build_model(scaled(TESTS[scheme], unit), prior, families.Weibull(shape), False)
    view, x = sampler_view(model), np.linspace(-3, 3, 7)
    assert np.ptp([view(value)[0] for value in x] + x**2 / 2) < 1.5


def test_the_collapsed_model_holds_no_more_numbers_for_more_units():
    def size(n):
        test = pms.simulate(pms.plans.TypeII(n, n // 2), {"mean_life": 5}, random_seed=1)
        [life] = pms.build_model(test, PRIORS["mode"], pointwise=False).potentials
        return sum(
            np.size(data.get_value())
            for data in graph_inputs([life])
            if data.name and hasattr(data, "get_value")
        )

    assert 0 < size(200_000) == size(20)


@pytest.mark.parametrize(
    ("test", "expected"),
    [
        (LifeTest.from_totals(7, 19_520, "time"), 7 * np.log(0.5) - 9760),
        (LifeTest.from_totals(0, 300, "time"), -150),
        (LifeTest.complete([0, 2, 3]), 3 * np.log(0.5) - 2.5),
        (LifeTest.complete([0, 0]), 2 * np.log(0.5)),
    ],
)
@pytest.mark.parametrize("pointwise", [True, False])
def test_totals_and_failures_at_zero_have_the_exponential_likelihood(test, expected, pointwise):
    model = remove_value_transforms(pms.build_model(test, PRIORS["mode"], pointwise=pointwise))
    assert interpret(model.value_vars, model.datalogp)(np.log(2)) == pytest.approx(expected)


@pytest.mark.parametrize("family", [FAMILIES[6], *FAMILIES[-2:]], ids=str)
def test_the_named_variables_are_the_quantities(family):
    model = pms.build_model(EVERY_KIND, covering(PRIORS["mode"], family), family)
    values = interpret(model.free_RVs, model.deterministics)(*[0.8] * bool(family.nuisance), 1.5)
    life = (family.given(0.8) if family.nuisance else family.standard_lifetime).at(1.5)
    found = {
        variable.name: value for variable, value in zip(model.deterministics, values, strict=True)
    }
    names = ("rate", "theta", "scale", "mean_life")
    assert found == pytest.approx({name: family.quantity(name).value(life) for name in names})


def test_theta_is_left_out_when_no_float_can_hold_it():
    model = pms.build_model(scaled(TUBES, 1e9), priors.Jeffreys(), families.Weibull(40))
    assert [variable.name for variable in model.deterministics] == ["scale", "mean_life"]


def test_a_model_built_inside_another_stays_apart():
    with pm.Model() as outer:
        pms.build_model(TUBES, priors.Jeffreys())
    assert not outer.named_vars


@pytest.mark.parametrize("build", [pms.build_model, pms.sample])
def test_an_improper_posterior_is_refused(build):
    with pytest.raises(pms.UndefinedError, match="improper"):
        build(TESTS["no failures"], priors.Jeffreys())


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (([1, 2], PRIORS["mode"]), TypeError, "test must be a LifeTest"),
        ((TUBES, Guess(3)), TypeError, "prior must be a prior"),
        ((TUBES, PRIORS["mode"], families.Weibull()), ValueError, "with_shape"),
        ((TUBES, PRIORS["mode"], families.Exponential(), "no"), TypeError, "pointwise must be"),
        ((TUBES, priors.InverseGamma(pms.axis("a", [1, 2]), 1)), ValueError, r"axes \['a'\]"),
    ],
)
def test_bad_arguments_are_named(arguments, error, message):
    with pytest.raises(error, match=message):
        pms.build_model(*arguments)
