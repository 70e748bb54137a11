"""Mixtures, second parameters and the priors stated directly on theta."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import pm_shrinkage as pms
from pm_shrinkage import families, priors
from pm_shrinkage.data.rows import Rows
from pm_shrinkage.posteriors.choice import distribution

GUESS = pms.Guess(50, "scale")
SLAB = priors.InverseGamma(4, 300)


@np.errstate(all="ignore")
def prior_cdf(prior, quantity, values, family=families.EXPONENTIAL):
    return distribution(Rows(), prior, family).cdf(family.quantity(quantity), np.array(values))


def test_robust_adds_the_strength_one_prior_with_the_same_median():
    law, points = stats.invgamma(4, scale=300), [20, 80, 900]
    vague = stats.invgamma(1, scale=law.median() * np.log(2))
    expected = 0.7 * law.cdf(points) + 0.3 * vague.cdf(points)
    assert_allclose(prior_cdf(priors.robust(SLAB, 0.3), "theta", points), expected, rtol=1e-12)


def test_a_robust_beta_stays_a_mixture_of_betas():
    quantity, points = pms.Reliability(7), [0.1, 0.8, 0.99]
    prior, law = priors.mean_matched(pms.Guess(0.8, quantity), 3), stats.beta(12, 3)
    a = optimize.brentq(lambda a: stats.beta(a, 1).median() - law.median(), 1, 9, xtol=1e-14)
    found = prior_cdf(priors.robust(prior), quantity, points, families.Maxwell())
    assert_allclose(found, 0.8 * law.cdf(points) + 0.2 * stats.beta(a, 1).cdf(points), rtol=1e-10)


def test_a_robust_prior_lets_go_of_a_wrong_guess_and_keeps_a_right_one():
    def fit(guess, wrap):
        prior = wrap(priors.median_matched(pms.Guess(guess), 20))
        return pms.posterior(pms.LifeTest.from_totals(40, 4000), prior)

    assert fit(100, priors.robust).weights["informative"] > 0.9
    assert fit(1000, priors.robust).weights["vague"] > 0.999
    assert (
        fit(1000, priors.robust).mean("mean_life") < 120 < fit(1000, lambda p: p).mean("mean_life")
    )


def test_nested_mixtures_name_every_part():
    prior = priors.robust(priors.spike_and_slab(GUESS, priors.robust(SLAB), 0.5))
    weights = pms.posterior(pms.LifeTest.complete([60]), prior).weights
    inner = ["spike", "slab informative", "slab vague"]
    assert list(weights) == [*(f"informative {name}" for name in inner), "vague"]
    assert sum(weights.values()) == pytest.approx(1, rel=1e-13)


def test_wrappers_commute_with_a_second_parameter():
    def joint(prior):
        return priors.with_location(prior, upper=9)

    assert priors.robust(joint(SLAB)) == joint(priors.robust(SLAB))
    assert priors.spike_and_slab(GUESS, joint(SLAB), 0.4) == joint(
        priors.spike_and_slab(GUESS, SLAB, 0.4)
    )


@pytest.mark.parametrize(
    "guess",
    [GUESS, pms.Guess(50), pms.Guess(50, pms.Quantile(0.1)), pms.Guess(0.9, pms.Reliability(5))],
)
def test_with_shape_matches_the_guess_at_every_shape(guess):
    bound = guess.value * 0.6
    prior = priors.with_shape(priors.from_bound(guess, bound), lower=0.5, upper=8)
    found = prior_cdf(prior, guess.of, [bound, guess.value], families.Weibull())
    assert_allclose(found, [0.05, 0.5], rtol=1e-9)
    assert_allclose(prior_cdf(prior, "shape", [1, 2], families.Weibull()), [0.25, 0.5], rtol=1e-9)


def test_with_location_is_uniform():
    prior = priors.with_location(SLAB, lower=2, upper=10)
    found = prior_cdf(prior, "location", [1, 4, 10], families.TwoParameterExponential())
    assert_allclose(found, [0, 0.25, 1], rtol=1e-10)


@pytest.mark.parametrize(("d", "p"), [(0, 0), (1, 0), (0.5, 4), (3, 2)])
def test_the_quasi_density(d, p):
    def moment(k):
        return integrate.quad(
            lambda t: t ** (k - d - 4) * np.exp(-(p * d + 10) / t), 0, np.inf, epsabs=0
        )[0]

    exact = pms.posterior(pms.LifeTest.complete([1, 2, 3, 4]), priors.Quasi(d, p))
    assert exact.mean("theta") == pytest.approx(moment(1) / moment(0), rel=1e-9)


def test_a_prior_describes_itself():
    prior = priors.with_shape(priors.robust(priors.from_bound(GUESS, 20)), lower=0.5, upper=4)
    assert eval(repr(prior), {**vars(priors), "Guess": pms.Guess}) == prior
    assert prior.guesses == [GUESS]
    assert prior.describe().startswith("The median of scale is 50, and it lies on that side of 20")


def shaped(prior, lower=0.5, upper=4):
    return priors.with_shape(prior, lower=lower, upper=upper)


@pytest.mark.parametrize(
    ("build", "error", "words"),
    [
        (lambda: priors.robust(GUESS), TypeError, "prior must be a prior"),
        (lambda: priors.robust(priors.Jeffreys()), ValueError, "prior must be proper"),
        (lambda: priors.robust(SLAB, 1), ValueError, "weight must be .* below 1, got 1"),
        (lambda: priors.robust(SLAB).parameters(), ValueError, "prior of one part"),
        (lambda: priors.spike_and_slab(50, SLAB, 0.5), TypeError, "guess must be a Guess"),
        (lambda: priors.spike_and_slab(GUESS, None, 0.5), TypeError, "slab must be a prior"),
        (
            lambda: priors.spike_and_slab(GUESS, priors.Quasi(1, 2), 0.5),
            ValueError,
            "slab must be proper",
        ),
        (lambda: priors.spike_and_slab(GUESS, SLAB, 0), ValueError, "weight must be"),
        (lambda: priors.with_location(SLAB, lower=-1, upper=1), ValueError, "lower must be"),
        (lambda: priors.with_location(SLAB, upper=np.inf), ValueError, "upper must be a finite"),
        (
            lambda: priors.with_location(priors.mode_matched(pms.Guess(5), 2), upper=1),
            ValueError,
            "scale or the rate",
        ),
        (lambda: shaped(SLAB, lower=0), ValueError, "lower must be .* above 0"),
        (lambda: shaped(SLAB, lower=4), ValueError, "lower must be below upper"),
        (lambda: shaped(shaped(SLAB)), ValueError, "theta alone"),
        (
            lambda: shaped(priors.mode_matched(pms.Guess(5, "rate"), 2)),
            ValueError,
            "depends on the shape",
        ),
        (
            lambda: pms.posterior(
                pms.LifeTest.complete([1]),
                shaped(priors.mean_matched(GUESS, 2)),
                families.Weibull(),
            ),
            ValueError,
            "strength must be above 2",
        ),
    ],
)
def test_bad_input_is_refused(build, error, words):
    with pytest.raises(error, match=words):
        build()
