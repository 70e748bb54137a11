import numpy as np
import pytest
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage import LifeTest, families
from pm_shrinkage.estimators import UMVUE
from tests.estimators import oracle
from tests.estimators.oracle import CENSORED, TWO, powers

THETA, T = 2.5, 1.7
EXPONENTIAL = families.Exponential()


def truths(life, theta, t):
    return {
        "theta": theta,
        "rate": 1 / theta,
        "mean_life": life.mean(),
        pms.Quantile(0.1): life.ppf(0.1),
        pms.Reliability(t): life.sf(t),
        pms.Hazard(t): life.pdf(t) / life.sf(t),
    }


def estimates(test, quantities, family):
    return np.array([pms.estimate(test, UMVUE(), q, family) for q in quantities])


@pytest.mark.parametrize(
    ("family", "r", "units", "make"),
    [
        (EXPONENTIAL, 2, 7, lambda x: LifeTest.type2([x] * 2, 7)),
        (EXPONENTIAL, 3, 1, lambda x: LifeTest.from_totals(3, x)),
        (families.Rayleigh(), 3, 6, lambda x: LifeTest.progressive([x] * 3, [1, 0, 2])),
        (families.Weibull(0.5), 4, 9, lambda x: LifeTest.from_ranks([x] * 4, [1, 2, 3, 4], 9)),
        (families.Gamma(2), 1, 1, lambda x: LifeTest.complete([x])),
        (families.Maxwell(), 3, 3, lambda x: LifeTest.complete([x] * 3)),
        (families.GeneralizedGamma(0.5, 3), 6, 6, lambda x: LifeTest.complete([x] * 6)),
    ],
)
def test_unbiased_over_the_gamma_law(family, r, units, make):
    (w, v), right = powers(family), truths(oracle.distribution(family, THETA), THETA, T)
    if w != 1:
        del right[pms.Hazard(T)]
    # The fourth root of the distance from the kink smooths the powers on both sides of it.
    below, low = oracle.rule([0, 0.5, 1], 20)
    above, high = oracle.rule([0, 1, 1.6, 2.2, 3.5], 20)
    totals = np.r_[T**v * below**4, T**v + above**4]
    weights = np.r_[T**v * 4 * below**3 * low, 4 * above**3 * high]
    values = [estimates(make((total / units) ** (1 / v)), right, family) for total in totals]
    mean = weights * stats.gamma.pdf(totals, r * w, scale=THETA) @ values
    np.testing.assert_allclose(mean, list(right.values()), rtol=1e-9)


@pytest.mark.parametrize("t", [T, 6])
def test_unbiased_over_a_poisson_count(t):
    right = {"rate": 1 / THETA, pms.Hazard(t): 1 / THETA, pms.Reliability(t): np.exp(-t / THETA)}
    values = [estimates(LifeTest.from_totals(k, 6, "time"), right, EXPONENTIAL) for k in range(30)]
    mean = stats.poisson.pmf(range(30), 6 / THETA) @ values
    np.testing.assert_allclose(mean, list(right.values()), rtol=1e-13)


@pytest.mark.parametrize(("n", "r", "t"), [(30, 10, 85), (5, 3, 80.5), (4, 2, 84), (6, 4, 79)])
def test_two_parameter_estimates_are_unbiased(n, r, t):
    right = {"location": 80, "scale": 7} | truths(stats.expon(80, 7), 7, t)
    del right[pms.Hazard(t)]
    if r == 2:
        del right["rate"]
    first, excess, weights = oracle.shifted_nodes(n, r, 80, 7, t)
    batch = oracle.shifted_batch(n, r, first, excess)
    with np.errstate(all="ignore"):
        means = [weights @ UMVUE().estimate(batch, TWO.quantity(q)) for q in right]
    np.testing.assert_allclose(means, list(right.values()), rtol=1e-8)


def test_reliability_is_zero_beyond_the_total_time():
    for test in (LifeTest.complete([1, 2]), LifeTest.from_totals(2, 3, "time")):
        assert pms.estimate(test, UMVUE(), pms.Reliability([0, 3.1])).values.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("test", "quantity", "family", "message"),
    [
        (CENSORED["type I"], "theta", EXPONENTIAL, "no UMVUE for Exponential.. under TypeI.*MLE"),
        (CENSORED["multiply"], "theta", EXPONENTIAL, "no UMVUE .* under Ranks"),
        (CENSORED["inspected"], "theta", EXPONENTIAL, "no UMVUE .* under these data"),
        (CENSORED["type II"], "theta", families.Gamma(2), "no UMVUE for Gamma.*MLE.. or Bayes"),
        (CENSORED["complete"], "scale", families.Weibull(), "no UMVUE for Weibull"),
        (CENSORED["complete"], pms.Hazard(1), families.Maxwell(), "no UMVUE of the hazard"),
        (CENSORED["complete"], pms.Hazard(1), TWO, "no UMVUE of the hazard"),
        (CENSORED["field"], "scale", TWO, "no UMVUE"),
        (LifeTest.from_totals(3, 9, "time"), "theta", EXPONENTIAL, "no UMVUE of a life"),
        (LifeTest.type2([3], 9), "rate", EXPONENTIAL, "too few failures"),
        (LifeTest.type2([3, 4], 9), "rate", TWO, "too few failures"),
        (LifeTest.type2([3], 9), pms.Reliability(1), TWO, "two different times"),
        (LifeTest.type2([3, 3], 9), "scale", TWO, "two different times"),
        (LifeTest.complete([0, 0]), "rate", EXPONENTIAL, "lasted any time"),
        (LifeTest.complete([0, 0]), pms.Reliability(1), EXPONENTIAL, "lasted any time"),
    ],
)
def test_refusals_name_the_cause(test, quantity, family, message):
    with pytest.raises(pms.UndefinedError, match=message):
        pms.estimate(test, UMVUE(), quantity, family)
