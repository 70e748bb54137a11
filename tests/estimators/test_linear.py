import mpmath as mp
import numpy as np
import pytest

import pm_shrinkage as pms
from pm_shrinkage import LifeTest, families
from pm_shrinkage.estimators import MLE, BalakrishnanAMLE, Linear, SinghAMLE, Thompson
from tests.estimators import oracle

THIRTY = pms.load_dataset("thirty")
GUESSES = pms.Guess(pms.axis("guess", range(16, 25)))
BOTH = [SinghAMLE(), BalakrishnanAMLE()]


def test_singh_and_kumar_table_2():
    printed = [
        [18.656, 17.992, 17.328, 16.664],
        [18.856, 18.392, 17.928, 17.464],
        [19.056, 18.792, 18.528, 18.264],
        [19.256, 19.192, 19.128, 19.064],
        [19.456, 19.592, 19.728, 19.864],
        [19.656, 19.992, 20.328, 20.664],
        [19.856, 20.392, 20.928, 21.464],
        [20.056, 20.792, 21.528, 22.264],
        [20.256, 21.192, 22.128, 23.064],
    ]
    shrunk = Linear(GUESSES, 1 - pms.axis("confidence", [0.2, 0.4, 0.6, 0.8]), SinghAMLE())
    assert pms.estimate(THIRTY, shrunk, "theta").values.round(3).tolist() == printed


def test_singh_and_kumar_table_3():
    printed = [17.4298, 17.5565, 18.0863, 18.9977, 19.9602, 20.654, 21.0278, 21.1799, 21.2098]
    found = pms.estimate(THIRTY, Thompson(GUESSES, SinghAMLE()), "theta")
    assert found.values.round(4).tolist() == printed


@mp.workdps(60)
def as_printed(times, ranks, n):
    """Return the two estimates of Singh and Kumar's section 2."""
    x, r, k = [0, *map(mp.mpf, times)], [0, *ranks], len(ranks)
    q = [1 - mp.mpf(rank) / (n + 1) for rank in r]
    u = [r[i + 1] - r[i] - 1 for i in range(k)]
    total = sum(x) + (n - r[k]) * x[k]
    above, below = total, k
    for i in range(k):
        a, b = q[i], q[i + 1]
        delta = a / (a - b) - a * b / (a - b) ** 2 * mp.log(a / b)
        gamma = (b * mp.log(b) - a * mp.log(a)) / (a - b)
        gamma += delta * mp.log(a) + (1 - delta) * mp.log(b)
        above += (delta * x[i] + (1 - delta) * x[i + 1]) * u[i]
        below -= u[i] * gamma
    return [float((total + mp.fdot(x[:k], u)) / (k + sum(u))), float(above / below)]


@pytest.mark.parametrize(
    ("times", "ranks", "n"),
    [
        ([1, 2, 4, 7, 9], [1, 2, 5, 6, 8], 10),
        ([1, 2, 4, 7, 9], [3, 4, 7, 8, 9], 10),
        ([3], [7], 7),
        ([0, 2, 2, 5], [2, 4, 8, 9], 12),
        ([1, 2, 3], [1, 2, 3], 9),
        ([1e-9, 3e-9, 4e-9], [2, 5, 9], 10**9),
        ([1, 40], [5, 10**6], 10**6),
    ],
)
def test_estimates_match_the_printed_formulas(times, ranks, n):
    test = LifeTest.from_ranks(times, ranks, n)
    found = [pms.estimate(test, one, "theta") for one in BOTH]
    np.testing.assert_allclose(found, as_printed(times, ranks, n), rtol=1e-13)


@pytest.mark.parametrize("estimator", BOTH, ids=repr)
def test_a_known_weibull_shape_is_a_change_of_time(estimator):
    times, ranks = oracle.TIMES, [2, 3, 6, 7, 11]
    weibull = pms.estimate(
        LifeTest.from_ranks(times, ranks, 14), estimator, "theta", families.Weibull(3)
    )
    cubed = pms.estimate(LifeTest.from_ranks(times**3, ranks, 14), estimator, "theta")
    assert weibull == pytest.approx(cubed, rel=1e-13)


@pytest.mark.parametrize("estimator", BOTH, ids=repr)
def test_with_every_failure_timed_they_are_the_mle(estimator):
    fluid = pms.load_dataset("fluid")
    assert pms.estimate(fluid, estimator, "rate") == pms.estimate(fluid, MLE(), "rate")


@pytest.mark.parametrize("estimator", BOTH, ids=repr)
def test_bias_and_risk_are_those_of_a_sum_of_exponentials(estimator):
    ranks = [3, 4, 7, 8, 9]
    weights = oracle.spacing_weights(estimator, 10, ranks)
    found = pms.risk([estimator], pms.plans.Ranks(10, ranks), "theta", {"theta": 1})
    bias = weights.sum() - 1
    assert found.bias.item() == pytest.approx(bias, rel=1e-9)
    assert found.risk.item() == pytest.approx(weights @ weights + bias**2, rel=1e-9)


@pytest.mark.parametrize(
    ("test", "family", "message"),
    [
        (oracle.CENSORED["type I"], families.Exponential(), "stopped at a failure.*TypeI.*Use MLE"),
        (oracle.CENSORED["inspected"], families.Exponential(), "no plan"),
        (THIRTY, families.Gamma(2), "needs exponential lives.*Gamma"),
        (THIRTY, oracle.TWO, "needs exponential lives"),
        (LifeTest.from_ranks([0], [2], 3), families.Exponential(), "lasted any time"),
    ],
)
def test_refusals_name_the_cause(test, family, message):
    with pytest.raises(pms.UndefinedError, match=message):
        pms.estimate(test, SinghAMLE(), "theta", family)
