import numpy as np
import pytest
from scipy import optimize, stats

import pm_shrinkage as pms
from pm_shrinkage import Guess, LifeTest, Reliability, families
from pm_shrinkage import estimators as est
from pm_shrinkage.estimators import MLE, BalakrishnanAMLE, Pretest
from tests.estimators import oracle
from tests.estimators.oracle import CENSORED, SHIFTED, TIMES, TWO, WEIBULL

EXPONENTIAL = families.Exponential()
TUBES, TOTAL = pms.load_dataset("tubes"), 124_913.5


def accepted(test, guess, alpha, family=EXPONENTIAL):
    verdict = Pretest(guess, alpha, accept=Guess(1, "theta"), reject=Guess(2, "theta"))
    return (np.asarray(pms.estimate(test, verdict, "theta", family)) == 1).tolist()


def assert_p_value(test, guess, p, family=EXPONENTIAL, margin=1e-7):
    """A test that turns exactly at the p-value of a continuous statistic has its stated size."""
    sizes = pms.axis("alpha", [p * (1 - margin), p * (1 + margin)])
    assert accepted(test, guess, sizes, family) == [True, False]


def two_sided(law, statistic):
    return 2 * min(law.cdf(statistic), law.sf(statistic))


@pytest.mark.parametrize("ratio", [0.05, 0.7, 1.6, 1e3])
@pytest.mark.parametrize(
    ("test", "family", "order"),
    [
        (CENSORED["type II"], EXPONENTIAL, 5),
        (CENSORED["progressive"], families.Rayleigh(), 5),
        (CENSORED["complete"], families.Maxwell(), 7.5),
        (LifeTest.from_totals(3, 40), EXPONENTIAL, 3),
        ((CENSORED["type II"], CENSORED["complete"]), EXPONENTIAL, 10),
    ],
)
def test_the_chi_square_test_has_its_size(test, family, order, ratio):
    guess = Guess(ratio * pms.estimate(test, MLE(), "theta", family), "theta")
    assert_p_value(test, guess, two_sided(stats.chi2(2 * order), 2 * order / ratio), family)


def ranks_law(n, ranks):
    """Return the survival function and density of the estimate over theta, by uniformisation."""
    rates = 1 / oracle.spacing_weights(BalakrishnanAMLE(), n, ranks)
    fastest, states = rates.max(), [np.eye(len(rates))[0]]
    step = np.diag(1 - rates / fastest) + np.diag(rates[:-1] / fastest, 1)
    for _ in range(499):
        states.append(states[-1] @ step)

    def chances(x):
        return stats.poisson.pmf(np.arange(500), fastest * x) @ states

    return lambda x: chances(x).sum(), lambda x: chances(x)[-1] * rates[-1]


@pytest.mark.parametrize("ratio", [0.3, 0.8, 1.3, 4])
@pytest.mark.parametrize(
    ("n", "ranks"), [(8, [4, 5, 6, 7, 8]), (12, [3, 4, 5, 6, 7]), (14, [2, 3, 6, 7, 11])]
)
def test_the_test_on_ranks_has_its_size(n, ranks, ratio):
    test, above = LifeTest.from_ranks(TIMES, ranks, n), ranks_law(n, ranks)[0](1 / ratio)
    guess = Guess(ratio * pms.estimate(test, BalakrishnanAMLE(), "theta"))
    assert_p_value(test, guess, 2 * min(above, 1 - above))


@pytest.mark.parametrize("mean", [0.01, 2.5, 4, 17.3])
@pytest.mark.parametrize("alpha", [0.01, 0.3])
def test_the_test_on_a_count_rejects_at_most_alpha(mean, alpha):
    law, counts = stats.poisson(mean), np.arange(45)
    found = [accepted(LifeTest.from_totals(k, mean, "time"), Guess(1), alpha) for k in counts]
    assert found == (np.minimum(law.cdf(counts), law.sf(counts - 1)) > alpha / 2).tolist()
    assert law.pmf(counts) @ found >= 1 - alpha


def test_the_two_parameter_tests_have_their_size():
    excess = (SHIFTED.lower - 80.2) @ SHIFTED.counts
    for scale in (4, 8, 30):
        p = two_sided(stats.chi2(18), 2 * excess / scale)
        assert_p_value(SHIFTED, Guess(scale, "scale"), p, TWO)
        assert_p_value(SHIFTED, Guess(1 / scale, "rate"), p, TWO)
    for location in (78, 80, 80.19):
        p = two_sided(stats.f(2, 18), 30 * (80.2 - location) / (excess / 9))
        assert_p_value(SHIFTED, Guess(location, "location"), p, TWO)
    assert not accepted(SHIFTED, Guess(80.3, "location"), 1e-9, TWO)


@pytest.mark.parametrize("family", [EXPONENTIAL, families.Gamma(2)], ids=repr)
@pytest.mark.parametrize("kind", ["type I", "inspected", "mixed"])
def test_without_a_law_it_is_the_likelihood_ratio_test(kind, family):
    theta, _, highest = oracle.fit(CENSORED[kind], family)
    for guess in (theta / 2, theta * 1.5):
        deviance = 2 * (highest - oracle.log_likelihood(CENSORED[kind], family, guess))
        assert_p_value(CENSORED[kind], Guess(guess, "theta"), stats.chi2.sf(deviance, 1), family)


def test_a_test_without_failures_can_still_judge_the_guess():
    assert_p_value(LifeTest.type1([], 3, 100), Guess(200), stats.chi2.sf(3, 1))
    with pytest.raises(pms.UndefinedError, match="no failures"):
        pms.estimate(LifeTest.type1([], 3, 100), Pretest(Guess(2), 0.05), "theta")


@pytest.mark.parametrize(
    ("family", "kind", "guess", "theta_at"),
    [
        (WEIBULL, "type II", Guess(5, "scale"), lambda v: 5**v),
        (WEIBULL, "mixed", Guess(0.6, Reliability(2)), lambda v: 2**v / -np.log(0.6)),
        (WEIBULL, "type I", Guess(12), lambda v: (12 / stats.weibull_min.mean(v)) ** v),
        (TWO, "type I", Guess(6, "scale"), lambda _: 6),
        (TWO, "type II", Guess(20), lambda location: 20 - location),
        (TWO, "mixed", Guess(0.6, Reliability(2.5)), lambda at: (2.5 - at) / -np.log(0.6)),
        (TWO, "field", Guess(1, pms.Quantile(0.1)), lambda at: (1 - at) / -np.log(0.9) + 1e-99),
    ],
)
def test_the_other_parameter_is_profiled_out(family, kind, guess, theta_at):
    test = CENSORED[kind]
    lower, upper = oracle.other_range(test, family)
    _, constrained = oracle.maximum(
        lambda x: oracle.log_likelihood(test, family, theta_at(x), x),
        lower,
        1 if kind == "field" else upper,
    )
    p = stats.chi2.sf(2 * (oracle.fit(test, family)[2] - constrained), 1)
    assert_p_value(test, guess, p, family, 1e-6)


@pytest.mark.parametrize(("family", "freedom"), [(WEIBULL, 1), (TWO, 2)])
def test_a_guess_of_the_other_parameter_is_tested_too(family, freedom):
    test = CENSORED["type I"]
    deviance = 2 * (oracle.fit(test, family)[2] - oracle.best_theta(test, family, 0.9)[1])
    assert_p_value(test, Guess(0.9, family.nuisance), stats.chi2.sf(deviance, freedom), family)
    for wrong in (1e-6, 1e6):
        assert not accepted(test, Guess(wrong, "scale"), 0.001, family)
    assert not accepted(test, Guess(1e6, family.nuisance), 0.001, family)


def default_k(test, alpha, family=EXPONENTIAL):
    scaled = est.al_hemyari_al_dolami_2012(Guess(1e-9, "theta"), alpha)
    return pms.estimate(test, scaled, "theta", family) / pms.estimate(test, MLE(), "theta", family)


@pytest.mark.parametrize(("r", "alpha"), [(1, 0.2), (4, 0.05), (12, 0.01), (10**6, 0.1)])
def test_the_default_k_is_the_accepted_share_of_the_squared_error(r, alpha):
    law = stats.gamma(r, scale=1 / r)
    nodes, weights = oracle.rule(np.linspace(*law.interval(1 - alpha), 5))
    right = weights @ ((nodes - 1) ** 2 * law.pdf(nodes)) * r
    assert default_k(LifeTest.from_totals(r, 5), alpha) == pytest.approx(right, rel=1e-8)


def test_the_default_k_on_ranks_uses_their_law():
    above, density = ranks_law(14, [2, 3, 6, 7, 11])
    ends = [optimize.brentq(lambda x, p=p: above(x) - p, 0, 9) for p in (0.975, 0.025)]
    inside, whole = (
        sum(w * (x - 1) ** 2 * density(x) for x, w in zip(*oracle.rule(edges), strict=True))
        for edges in (ends, [0, 1, 3, 9])
    )
    assert default_k(CENSORED["multiply"], 0.05) == pytest.approx(inside / whole, rel=1e-8)


@pytest.mark.parametrize("theta", [25_000, 3000])
def test_the_named_pretests_take_the_published_branches(theta):
    guess, guessed = Guess(theta), np.exp(-250 / theta)
    unbiased, mle, scaled = (1 - 250 / TOTAL) ** 5, np.exp(-1500 / TOTAL), np.exp(-2500 / TOTAL)
    branches = [
        (est.chiou_1987(guess, 0.05), guessed, unbiased),
        (est.chiou_1992(guess, 0.05, 0.3), 0.3 * unbiased + 0.7 * guessed, unbiased),
        (est.al_hemyari_al_dolami_2012(guess, 0.05, 0.6), guessed, scaled),
        (est.al_hemyari_2013_r1(guess, 0.05), guessed, mle),
        (est.al_hemyari_2013_r1(guess, 0.05, as_printed=True), mle, guessed),
        (est.al_hemyari_2013_r2(guess, 0.05, 0.6), guessed, scaled),
        (est.al_hemyari_2013_r2(guess, 0.05, 0.6, as_printed=True), scaled, guessed),
    ]
    for estimator, *values in branches:
        found = pms.estimate(TUBES, estimator, Reliability(250))
        assert found == pytest.approx(values[theta == 3000], rel=1e-14)


def test_pooling_stops_or_averages_the_rates():
    first, second = LifeTest.complete([4, 6, 11]), LifeTest.complete([1, 2, 3, 4, 5])
    pooling = est.al_hemyari_2009(Guess(pms.axis("guess", [10, 1000])), 0.05, 0.3)
    assert pooling.needs_second_stage(first).values.tolist() == [False, True]
    rates = np.array([0.3 / 7 + 0.7 / 10, (3 / 7 + 5 / 3) / 8])
    found = pms.estimate((first, second), pooling, Reliability(2))
    np.testing.assert_allclose(found, np.exp(-2 * rates), rtol=1e-14)
    alone = pms.estimate(first, est.al_hemyari_2009(Guess(10), 0.05, 0.3), "rate")
    assert alone == pytest.approx(rates[0], rel=1e-14)
    assert pms.estimate((first, second), MLE(), "theta") == pytest.approx(36 / 8)


def test_pooling_counts_a_stage_without_failures_as_a_rate_of_zero():
    empty, busy = (LifeTest.from_totals(k, 100, "time", n=n) for k, n in [(0, 4), (5, 6)])
    pooling = est.al_hemyari_jehel_2011(Guess(pms.axis("guess", [200, 1])), 0.05, 0.3)
    np.testing.assert_allclose(pms.estimate((empty, busy), pooling, "rate"), [0.7 / 200, 0.03])
    with pytest.raises(pms.UndefinedError, match="no failures"):
        pms.estimate((empty, empty), pooling, "rate")


def test_pooling_does_not_need_the_rate_to_be_a_float():
    found = [
        pms.estimate(
            (LifeTest.complete(TIMES * unit), LifeTest.complete(TIMES * 1.01 * unit)),
            est.al_hemyari_2009(Guess(unit), 0.05, 0.3),
            "scale",
            families.Weibull(40),
        )
        for unit in (1, 1e9)
    ]
    assert found[1] == pytest.approx(1e9 * found[0], rel=1e-12)


@pytest.mark.parametrize(
    ("test", "estimator", "family", "message"),
    [
        (TUBES, est.al_hemyari_2009(Guess(1), 0.05, 0.5), EXPONENTIAL, "Run the second stage"),
        (TUBES, est.al_hemyari_2009(Guess(1), 0.05, 0.5), WEIBULL, "one unknown"),
        (CENSORED["type I"], est.al_hemyari_2013_r2(Guess(16), 0.05), EXPONENTIAL, "Pass k"),
        (CENSORED["type I"], est.chiou_1987(Guess(16), 0.05), EXPONENTIAL, "no UMVUE"),
        (CENSORED["left"], est.chiou_1992(Guess(2), 0.05, 0.5), EXPONENTIAL, "no UMVUE"),
        (LifeTest.type2([3], 9), est.al_hemyari_2013_r2(Guess(1, "scale"), 0.05), TWO, "two fail"),
        (LifeTest.type1([], 9, 3), Pretest(Guess(1, "scale"), 0.05), WEIBULL, "no failures"),
    ],
)
def test_refusals_name_the_cause(test, estimator, family, message):
    with pytest.raises(pms.UndefinedError, match=message):
        pms.estimate(test, estimator, "scale", family)
