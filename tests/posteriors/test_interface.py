"""Labels, batches, draws and bad input."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pm_shrinkage as pms
from pm_shrinkage import families, priors
from pm_shrinkage.data.rows import Rows, group
from pm_shrinkage.losses import Linex, RelativeLinex
from pm_shrinkage.posteriors.choice import distribution
from pm_shrinkage.posteriors.intervals import credible_interval
from pm_shrinkage.quantities import MEAN_LIFE
from tests.posteriors import cases

pytestmark = pytest.mark.filterwarnings("ignore:The posterior of the shape piles up")

TEST = cases.censored()["type2"]
SHIFTED = families.TwoParameterExponential()


def matched(strength=3):
    return priors.median_matched(pms.Guess(5, "scale"), strength)


def spiked(weight=0.3, at=6):
    return priors.spike_and_slab(pms.Guess(at, "scale"), matched(), weight)


def shaped(prior, lower=0.5):
    return priors.with_shape(prior, lower=lower, upper=6)


def beta(t=2, bound=0.5):
    return priors.from_bound(pms.Guess(0.8, pms.Reliability(t)), bound)


LABELLED = {
    "strength": (matched, [2, 9], families.Exponential()),
    "robust weight": (lambda x: priors.robust(matched(), x), [0.1, 0.6], families.Rayleigh()),
    "spike": (lambda x: spiked(at=x), [3, 9], families.Maxwell()),
    "beta time": (beta, [1, 3], families.Exponential()),
    "beta bound": (lambda x: beta(bound=x), [0.5, 0.9], families.Weibull(1.5)),
    "shape bound": (lambda x: shaped(matched(), x), [0.5, 1], families.Weibull()),
    "shape spike": (lambda x: shaped(spiked(x)), [0.2, 0.5], families.Weibull()),
    "location bound": (lambda x: priors.with_location(matched(), upper=x), [1, 3], SHIFTED),
    "location strength": (lambda x: priors.with_location(matched(x), upper=3), [2, 9], SHIFTED),
}
QUESTIONS = [
    (lambda exact, y: exact.mean(pms.Reliability(y)), [1.2, 3]),
    (lambda exact, y: exact.sd(pms.Hazard(y)), [1.2, 3]),
    (lambda exact, y: exact.sd(pms.Quantile(y)), [0.1, 0.5]),
    (lambda exact, y: exact.quantile("mean_life", y), [0.02, 0.7]),
    (lambda exact, y: exact.cdf("scale", y), [2, 6]),
    (lambda exact, y: exact.interval(pms.Reliability(y)), [1.2, 3]),
    (lambda exact, y: exact.interval("scale", y, "hdi"), [0.5, 0.9]),
    (lambda exact, y: exact.interval(exact.family.nuisance or "rate", y, "lower"), [0.5, 0.9]),
    (lambda exact, y: exact.estimate(pms.Reliability(3), Linex(y)), [-2, 2]),
    (lambda exact, y: exact.estimate("scale", RelativeLinex(y)), [-2, -0.5]),
]


@pytest.mark.parametrize("name", LABELLED)
def test_labelled_priors_and_arguments_equal_a_loop(name):
    prior, xs, family = LABELLED[name]
    whole = pms.posterior(TEST, prior(pms.axis("x", xs)), family)
    singles = [pms.posterior(TEST, prior(x), family) for x in xs]
    for ask, ys in QUESTIONS:
        expected = np.array([[ask(single, y) for y in ys] for single in singles])
        found = ask(whole, pms.axis("y", ys))
        assert (found.x.values.tolist(), found.y.values.tolist()) == (xs, ys)
        assert_allclose(found.transpose("x", "y", ...), expected, rtol=1e-9)
        assert_allclose(ask(singles[0], pms.axis("y", ys)).transpose("y", ...), expected[0], 1e-9)
    for ask in (
        lambda e: e.log_evidence,
        lambda e: [*e.weights.values()][-1],
        pms.Posterior.conflict,
    ):
        assert_allclose(ask(whole), [ask(single) for single in singles], rtol=1e-9)
    draws = whole.draw(20, chains=2, random_seed=1)["scale"]
    assert dict(draws.sizes) == {"chain": 2, "draw": 20, "x": 2}
    assert_allclose(whole.summary().xs(xs[1], level="x"), singles[1].summary(), rtol=1e-9)


@pytest.mark.parametrize("family", ["erlang", "shape", "location"])
def test_a_batch_of_tests_equals_a_loop(family):
    one = cases.exact(family, "spike", "type2")
    times = np.array([[1.0, 2, 4], [0.5, 0.7, 9], [20, 30, 31]])
    with np.errstate(all="ignore"):
        law = distribution(Rows(group(times), group(times[:, -1:], 4)), one.prior, one.family)
        found = [law.mean(MEAN_LIFE), *credible_interval(law, MEAN_LIFE, 0.9, "eti")]
    singles = [pms.posterior(pms.LifeTest.type2(row, 7), one.prior, one.family) for row in times]
    expected = [[single.mean("mean_life"), *single.interval("mean_life")] for single in singles]
    assert_allclose(np.transpose(found), expected, rtol=1e-9)


def test_scalars_give_floats_and_lists_give_named_dimensions():
    exact = pms.posterior(TEST, matched())
    answers = [exact.mean("rate"), exact.log_evidence, exact.conflict(), *exact.interval("rate")]
    assert {type(answer) for answer in answers} == {float}
    curve = exact.interval(pms.Reliability([1, 2, 3]))
    assert curve.dims == ("ci_bound", "time")
    assert curve.ci_bound.values.tolist() == ["lower", "upper"]
    assert exact.quantile("rate", [0.1, 0.2]).dims == ("quantile",)
    assert list(exact.summary(pms.Reliability([1, 2])).index) == [
        "reliability(1)",
        "reliability(2)",
    ]


@pytest.mark.parametrize("family", ["exponential", "location"])
def test_arviz_summarises_the_draws(family):
    import arviz as az

    exact = cases.exact(family, "mode", "type2")
    row = az.summary(exact.draw(random_seed=1), round_to=8).loc["scale"]
    assert abs(row["mean"] - exact.mean("scale")) < 4 * row["mcse_mean"]
    assert row["r_hat"] < 1.01


def test_a_seed_fixes_the_draws():
    exact = cases.exact("shape", "robust", "type2")
    xr.testing.assert_identical(exact.draw(5, random_seed=3), exact.draw(5, random_seed=3))
    assert not exact.draw(5, random_seed=3).equals(exact.draw(5, random_seed=4))


def test_a_posterior_can_be_pickled():
    exact = cases.exact("maxwell", "beta median", "ranks")
    assert pickle.loads(pickle.dumps(exact)).mean("scale") == exact.mean("scale")


def test_the_exact_side_loads_no_heavy_library():
    code = (
        "import sys, pm_shrinkage as pms\n"
        "exact = pms.posterior(pms.load_dataset('thirty'), pms.priors.InverseGamma(3, 40))\n"
        "exact.summary(), exact.draw(2)\n"
        "print(sorted({'pymc', 'arviz', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize(
    ("ask", "error", "words"),
    [
        (lambda e: e.mean("life"), ValueError, "quantity must be .* got 'life'"),
        (lambda e: e.mean("shape"), ValueError, r"parameter of Weibull\(\), .* only"),
        (lambda e: e.quantile("rate", 90), ValueError, "p must be .* at most 1, got 90"),
        (lambda e: e.cdf("rate", np.nan), ValueError, "value must be"),
        (lambda e: e.cdf("rate", "1"), TypeError, "value must be a number"),
        (lambda e: e.interval("rate", 1), ValueError, "prob must be .* below 1, got 1"),
        (lambda e: e.interval("rate", kind="hpd"), ValueError, "kind must be one of"),
        (lambda e: e.estimate("rate", "linex"), TypeError, "loss must be"),
        (lambda e: e.summary([]), ValueError, "at least one quantity"),
        (lambda e: e.draw(0), ValueError, "draws must be"),
        (lambda e: e.draw(random_seed=0.5), TypeError, "random_seed must be"),
        (lambda e: e.log_evidence, pms.UndefinedError, "log_evidence needs a proper prior"),
        (lambda e: e.conflict(), pms.UndefinedError, "conflict needs a proper prior"),
    ],
)
def test_bad_questions_are_refused(ask, error, words):
    with pytest.raises(error, match=words):
        ask(pms.posterior(TEST, priors.Jeffreys()))


NONE_FAILED, ALL_EARLY = pms.LifeTest.type1([], 3, 9), pms.LifeTest.from_intervals([0, 0], [1, 2])
ANY_SHAPE = priors.with_shape(priors.Jeffreys(), lower=0.5, upper=5)
ANY_LOCATION = priors.with_location(priors.Jeffreys(), lower=1, upper=5)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        (([1, 2], matched()), TypeError, "test must be a LifeTest"),
        ((TEST, pms.Guess(5)), TypeError, "prior must be .* mode_matched"),
        ((TEST, matched(), families.Rayleigh), TypeError, "Call it"),
        ((TEST, matched(), families.Weibull()), ValueError, "with_shape"),
        ((TEST, matched(), SHIFTED), ValueError, "with_location"),
        ((TEST, ANY_SHAPE), ValueError, r"family must be Weibull\(\)"),
        ((pms.LifeTest.from_totals(2, 9), matched(), families.Rayleigh()), ValueError, "totals"),
        ((NONE_FAILED, priors.Jeffreys()), pms.UndefinedError, "too few failures"),
        ((NONE_FAILED, priors.Jeffreys(), families.Maxwell()), pms.UndefinedError, "too few"),
        ((NONE_FAILED, ANY_SHAPE, families.Weibull()), pms.UndefinedError, "too few failures"),
        ((NONE_FAILED, ANY_LOCATION, SHIFTED), pms.UndefinedError, "too few failures"),
        ((pms.LifeTest.complete([3]), priors.Quasi(0, 0)), pms.UndefinedError, "too few failures"),
        ((ALL_EARLY, priors.Jeffreys()), pms.UndefinedError, "improper"),
        ((pms.LifeTest.complete([3, 3]), ANY_LOCATION, SHIFTED), pms.UndefinedError, "improper"),
        (
            (pms.LifeTest.complete([0.5, 3]), ANY_LOCATION, SHIFTED),
            pms.UndefinedError,
            "lower bound",
        ),
    ],
)
def test_bad_models_are_refused(arguments, error, words):
    with pytest.raises(error, match=words):
        pms.posterior(*arguments)


@pytest.mark.parametrize("name", ["mean_life", "draw"])
def test_draws_refuse_an_axis_that_would_hide_them(name):
    prior = pms.priors.median_matched(pms.Guess(pms.axis(name, [1, 20])), 3)
    with pytest.raises(ValueError, match=f"cannot be named '{name}'"):
        pms.posterior(pms.LifeTest.complete([1, 2]), prior).draw(2)
