import numpy as np
import pytest

import pm_shrinkage as pms
from pm_shrinkage import Guess, LifeTest, Reliability, families, priors
from pm_shrinkage.estimators import Bayes, BayesShrinkage
from pm_shrinkage.losses import Linex, RelativeLinex, Squared
from tests.estimators import oracle
from tests.estimators.oracle import CENSORED, SHIFTED, TWO, WEIBULL

SMALL, PRIOR = CENSORED["type II"], priors.InverseGamma(3, 8)
LOCATED = priors.with_location(priors.InverseGamma(2, 2), upper=82)


@pytest.mark.parametrize(
    ("test", "prior", "quantity", "family", "right"),
    [
        (SMALL, PRIOR, "theta", families.Gamma(2), 4.268478177675),
        (SMALL, priors.InverseGamma(3, 40), "theta", families.Maxwell(), 25.141674249203),
        (SHIFTED, LOCATED, "location", TWO, 79.927666666667),
        (SHIFTED, LOCATED, Reliability(85), TWO, 0.516446098192),
    ],
)
def test_bayes_matches_reference_values(test, prior, quantity, family, right):
    assert pms.estimate(test, Bayes(prior), quantity, family) == pytest.approx(right, rel=1e-10)


def test_bayes_under_linex_loss_has_its_closed_forms():
    rate = pms.estimate(SMALL, Bayes(PRIOR, Linex(20)), "rate")
    assert rate == pytest.approx(8 / 20 * np.log(1 + 20 / 81.7), rel=1e-12)
    theta = pms.estimate(SMALL, Bayes(PRIOR, RelativeLinex(2)), "theta")
    assert theta == pytest.approx(81.7 * (1 - np.exp(-2 / 9)) / 2, rel=1e-12)


@pytest.mark.parametrize("kind", CENSORED)
def test_bayes_with_an_unknown_shape_is_the_posterior_mean(kind):
    prior = priors.with_shape(priors.median_matched(Guess(5, "scale"), 3), lower=0.6, upper=5)
    right = pms.posterior(CENSORED[kind], prior, WEIBULL).mean("shape")
    assert pms.estimate(CENSORED[kind], Bayes(prior), "shape", WEIBULL) == pytest.approx(right)


@pytest.mark.parametrize(
    ("test", "family", "order"),
    [
        (SMALL, families.Exponential(), 5),
        (CENSORED["type I"], families.Rayleigh(), 5),
        (CENSORED["complete"], families.Maxwell(), 7.5),
    ],
)
@pytest.mark.parametrize("a", [None, -0.5, 2])
def test_bayes_shrinkage_mixes_with_the_bayes_weight(test, family, order, a):
    weight = order * ((1 - np.exp(-a / (order + 4))) / a if a else 1 / (order + 2))
    theta = (
        weight * (test.lower**family.standard_lifetime.v @ test.counts) / order + (1 - weight) * 9
    )
    shrunk = BayesShrinkage(Guess(1 / 9, "rate"), 3, RelativeLinex(a) if a else Squared())
    found = [pms.estimate(test, shrunk, q, family) for q in ("theta", Reliability(2))]
    np.testing.assert_allclose(found, [theta, oracle.distribution(family, theta).sf(2)], 1e-12)


def test_a_strength_of_one_leaves_no_trace_of_the_guess():
    found = pms.estimate(LifeTest.from_totals(49, 49e-9), BayesShrinkage(Guess(1e9), 1), "theta")
    assert found == pytest.approx(1e-9, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("test", "estimator", "quantity", "family", "message"),
    [
        (SMALL, BayesShrinkage(Guess(5), 3), "theta", families.Gamma(2), "gamma form.*MLE"),
        (CENSORED["left"], BayesShrinkage(Guess(5), 3), "theta", None, "gamma form"),
        (SMALL, BayesShrinkage(Guess(5), 3), "scale", WEIBULL, "gamma form"),
        (LifeTest.type1([], 3, 9), BayesShrinkage(Guess(5), 1), "theta", None, "must exceed 1"),
        (SMALL, BayesShrinkage(Guess(1e6), 0.5), "rate", None, "not positive"),
        (SMALL, Bayes(PRIOR, Linex(-1)), "theta", None, "no Bayes rule"),
        (LifeTest.type1([], 3, 9), Bayes(priors.InverseGamma(0.5, 9)), "theta", None, "no Bayes"),
        (LifeTest.type1([], 3, 9), Bayes(priors.Jeffreys()), "rate", None, "improper"),
    ],
)
def test_refusals_name_the_cause(test, estimator, quantity, family, message):
    with pytest.raises(pms.UndefinedError, match=message):
        pms.estimate(test, estimator, quantity, family or families.Exponential())
