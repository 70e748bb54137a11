"""A matched prior has the guess as the mode, mean or median of the guessed quantity."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import pm_shrinkage as pms
from pm_shrinkage import families, priors
from tests.posteriors.oracle import value

CASES = [
    (family, quantity)
    for family in (families.Exponential(), families.Weibull(0.7), families.Maxwell())
    for quantity in ("rate", "theta", "scale", "mean_life", pms.Quantile(0.1), pms.Hazard(3))
    if family.standard_lifetime.proportional_hazards or quantity != pms.Hazard(3)
]
each_case = pytest.mark.parametrize(("family", "quantity"), CASES, ids=repr)
MATCHES = priors.mode_matched, priors.mean_matched, priors.median_matched


def law_of(quantity, prior, family):
    """Return the SciPy distribution of a power of an inverse gamma theta."""
    alpha, beta = prior.parameters(family).values()
    scale, other = value(
        quantity,
        np.log(beta) + np.array([0, 1]),
        family.standard_lifetime.gamma_shape,
        family.standard_lifetime.v,
    )
    return stats.gengamma(alpha, -1 / np.log(other / scale), scale=scale)


@each_case
def test_mode_mean_and_median(family, quantity):
    guess = pms.Guess(40, quantity)
    by_mode, by_mean, by_median = (law_of(quantity, match(guess, 3.5), family) for match in MATCHES)
    mode = optimize.brentq(lambda x: np.diff(by_mode.logpdf([x - 1e-4, x + 1e-4]))[0], 10, 99)
    assert_allclose([mode, by_mean.mean(), by_median.median()], 40, rtol=1e-9)
    assert by_mode.args[0] == by_mean.args[0] == by_median.args[0] == 3.5


@each_case
@pytest.mark.parametrize(("bound", "prob"), [(15, 0.95), (41, 0.8), (4e7, 0.6)])
def test_from_bound_keeps_the_median_and_the_chance(family, quantity, bound, prob):
    law = law_of(quantity, priors.from_bound(pms.Guess(40, quantity), bound, prob), family)
    assert_allclose(
        [law.cdf(40), law.sf(bound) if bound < 40 else law.cdf(bound)], [0.5, prob], 1e-9
    )


@given(st.sampled_from([1e-9, 0.18, 0.99, 1 - 1e-9]), st.sampled_from([1e-3, 0.5, 2.5, 1e3, 1e6]))
def test_a_reliability_gets_a_beta_with_any_real_strength(reliability, margin):
    guess = pms.Guess(reliability, pms.Reliability(7))
    a, b = priors.mean_matched(guess, margin).parameters().values()
    assert_allclose([a / (a + b), b / (a + b), b], [reliability, 1 - reliability, margin], 1e-12)
    a, b = priors.mode_matched(guess, 1 + margin).parameters(families.Maxwell()).values()
    assert_allclose(
        [(b - 1) / (a + b - 2), a], [1 - reliability, 1 + reliability * (a + b - 2)], 1e-9
    )
    a, b = priors.median_matched(guess, margin).parameters().values()
    below = (
        special.betainc(a, b, reliability)
        if reliability < 0.5
        else special.betaincc(b, a, 1 - reliability)
    )
    assert_allclose([below, b], [0.5, margin], rtol=1e-9)


@pytest.mark.parametrize(("guess", "bound"), [(0.99, 0.9), (0.5, 0.7), (1 - 1e-9, 1 - 1e-8)])
def test_from_bound_of_a_reliability(guess, bound):
    a, b = priors.from_bound(pms.Guess(guess, pms.Reliability(7)), bound).parameters().values()
    above = special.betainc(b, a, 1 - np.array([guess, bound]))
    assert_allclose(above, [0.5, 0.95 if bound < guess else 0.05], rtol=1e-9)


def test_a_mode_matched_rate_and_mean_life_differ_but_their_medians_do_not():
    guesses = pms.Guess(500), pms.Guess(1 / 500, "rate")
    modes = [priors.mode_matched(guess, 3).parameters()["beta"] for guess in guesses]
    assert modes == pytest.approx([2000, 1000])
    life, rate = (priors.median_matched(guess, 3).parameters() for guess in guesses)
    assert life == pytest.approx(rate)


def test_a_tiny_strength_keeps_its_median_beyond_the_range_of_floats():
    # Beta is 1000 * 2**-10000, so the evidence of one survivor is (beta / 5)**strength.
    exact = pms.posterior(
        pms.LifeTest.type1([], 1, 5), priors.median_matched(pms.Guess(1000), 1e-4)
    )
    expected = mp.log(0.5) + mp.loggamma(1 + mp.mpf(1e-4)) + 1e-4 * mp.log(200)
    assert exact.log_evidence == pytest.approx(float(expected), abs=1e-12)


def test_labels_give_what_a_loop_gives():
    guess = pms.Guess(pms.axis("guess", [0.8, 0.95]), pms.Reliability(3))
    found = priors.from_bound(guess, pms.axis("bound", [0.5, 0.7, 0.99])).parameters()["b"]
    for cell in found.stack(cell=found.dims):
        single = priors.from_bound(pms.Guess(cell.guess.item(), guess.of), cell.bound.item())
        assert cell.item() == pytest.approx(single.parameters()["b"], rel=1e-11)


def test_using_a_prior_changes_nothing_about_it():
    used, fresh = (priors.median_matched(pms.Guess(0.9, pms.Reliability(3)), 2) for _ in range(2))
    used.parameters(families.Maxwell())
    assert (used, hash(used), repr(used)) == (fresh, hash(fresh), repr(fresh))
    test = pms.LifeTest.complete([5, 9])
    assert pms.posterior(test, used).mean("rate") == pms.posterior(test, fresh).mean("rate")


LIFE, CHANCE = pms.Guess(5), pms.Guess(0.9, pms.Reliability(1))


@pytest.mark.parametrize(
    ("build", "error", "words"),
    [
        (lambda: priors.mode_matched(5, 3), TypeError, "guess must be a Guess"),
        (lambda: priors.mode_matched(LIFE, 0), ValueError, "strength must be .* above 0, got 0"),
        (lambda: priors.mode_matched(LIFE, np.nan), ValueError, "strength .* got nan"),
        (lambda: priors.mode_matched(LIFE, [2, 3]), TypeError, "pms.axis"),
        (lambda: priors.mode_matched(pms.Guess(2, "rate"), 1), ValueError, "above 1 for the mode"),
        (
            lambda: priors.mode_matched(CHANCE, pms.axis("b", [3, 1])),
            ValueError,
            "above 1 .* got 1",
        ),
        (lambda: priors.mean_matched(pms.Guess(2, "theta"), 1), ValueError, "above 1 for the mean"),
        (
            lambda: priors.mean_matched(LIFE, 2).parameters(families.Weibull(0.5)),
            ValueError,
            "above 2",
        ),
        (lambda: priors.median_matched(pms.Guess(2, "shape"), 2), ValueError, "with_shape"),
        (
            lambda: priors.median_matched(pms.Guess(2, pms.Hazard(1)), 2).parameters(
                families.Gamma(2)
            ),
            ValueError,
            "only for w = 1",
        ),
        (lambda: priors.from_bound(LIFE, 5), ValueError, "bound must differ"),
        (lambda: priors.from_bound(LIFE, -1), ValueError, "bound must be"),
        (lambda: priors.from_bound(CHANCE, 1), ValueError, "bound must be .* below 1"),
        (lambda: priors.from_bound(LIFE, 2, 0.5), ValueError, "prob must be .* above 0.5"),
        (lambda: priors.InverseGamma(0, 1), ValueError, "alpha must be"),
        (lambda: priors.InverseGamma(1, "2"), TypeError, "beta must be a number"),
        (lambda: priors.Quasi(-1, 0), ValueError, "d must be"),
    ],
)
def test_bad_input_is_refused(build, error, words):
    with pytest.raises(error, match=words):
        build()
