import numpy as np
import pytest
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage import Guess, LifeTest, Reliability, families, plans, priors
from pm_shrinkage.estimators import (
    MLE,
    UMVUE,
    BalakrishnanAMLE,
    Bayes,
    Linear,
    MehtaSrinivasan,
    Pandey,
    SinghAMLE,
    Thompson,
)
from tests.estimators import oracle
from tests.estimators.oracle import CENSORED, SHIFTED, TWO, WEIBULL

EXPONENTIAL = families.Exponential()
A, B, K = 0.7, 0.4, 0.3


def formulas(e, g, bias, square):
    """Return the four estimates, each from its own criterion."""
    d, mixed = g - e, K * e + (1 - K) * g
    weight = (square - d * bias) / (d**2 + square - 2 * d * bias)
    mean, variance = mixed + K * bias, K**2 * (square - bias**2)
    return [
        mixed,
        weight * g + (1 - weight) * e,
        e + A * d * np.exp(-B * d**2 / square),
        mixed * e * mean / (mean**2 + variance),
    ]


def shrunk(test, target, base, quantity, family=EXPONENTIAL):
    four = [
        Linear(target, K, base),
        Thompson(target, base),
        MehtaSrinivasan(target, A, B, base),
        Pandey(target, K, base),
    ]
    return [pms.estimate(test, one, quantity, family) for one in four]


def errors(estimate, truth, law, breaks=()):
    return [oracle.expect(lambda x, p=p: (estimate(x) - truth) ** p, law, breaks) for p in (1, 2)]


# Each takes the total time on test of five failures; the second is the quantity at a theta.
@pytest.mark.parametrize(
    ("base", "quantity", "estimate", "value"),
    [
        (MLE(), "theta", lambda x: x / 5, lambda theta: theta),
        (MLE(), "rate", lambda x: 5 / x, lambda theta: 1 / theta),
        (UMVUE(), "rate", lambda x: 4 / x, lambda theta: 1 / theta),
        (MLE(), Reliability(9), lambda x: np.exp(-45 / x), lambda theta: np.exp(-9 / theta)),
        (UMVUE(), Reliability(9), lambda x: max(1 - 9 / x, 0) ** 4, lambda th: np.exp(-9 / th)),
    ],
)
@pytest.mark.parametrize("bayes", [False, True])
def test_rules_use_the_gamma_law(base, quantity, estimate, value, bayes):
    test, total, prior = CENSORED["type II"], 73.7, priors.InverseGamma(3, 40)
    target = Bayes(prior) if bayes else Guess(20)
    g = pms.posterior(test, prior).mean(quantity) if bayes else value(20)
    moments = errors(estimate, value(total / 5), stats.gamma(5, scale=total / 5), [9])
    right = formulas(estimate(total), g, *moments)
    np.testing.assert_allclose(shrunk(test, target, base, quantity), right, rtol=1e-9)


@pytest.mark.parametrize("quantity", ["mean_life", Reliability(3), pms.Hazard(3)], ids=repr)
def test_rules_on_complete_maxwell_lives(quantity):
    def value(theta):
        life = stats.maxwell(scale=np.sqrt(theta / 2))
        if quantity == "mean_life":
            return life.mean()
        return (
            life.sf(3) if isinstance(quantity, Reliability) else np.exp(life.logpdf(3)) / life.sf(3)
        )

    theta = oracle.TIMES @ oracle.TIMES / 7.5
    nodes, weights = oracle.rule([0.01, 0.1, 0.3, 1, 2, 4, 12], 16)
    weights, miss = weights * stats.gamma.pdf(nodes, 7.5, scale=1 / 7.5), value(theta * nodes)
    miss -= value(theta)
    right = formulas(value(theta), value(7), weights @ miss, weights @ miss**2)
    found = shrunk(CENSORED["complete"], Guess(7, "theta"), MLE(), quantity, families.Maxwell())
    np.testing.assert_allclose(found, right, rtol=1e-5)


def test_a_bayes_base_has_its_own_bias():
    theta = (73.7 + 40) / 7
    moments = errors(lambda x: (x + 40) / 7, theta, stats.gamma(5, scale=theta))
    found = shrunk(CENSORED["type II"], Guess(9), Bayes(priors.InverseGamma(3, 40)), "theta")
    np.testing.assert_allclose(found, formulas(theta, 9, *moments), rtol=1e-9)


@pytest.mark.parametrize("count", [1, 4, 10**4])
def test_a_poisson_count_is_conditioned_on_having_an_estimate(count):
    counts = np.arange(1, 2 * count + 60)
    mass = stats.poisson.pmf(counts, count) / stats.poisson.sf(0, count)
    miss = count / counts - 1
    found = shrunk(LifeTest.from_totals(count, count, "time"), Guess(1.01), MLE(), "theta")
    np.testing.assert_allclose(found, formulas(1, 1.01, mass @ miss, mass @ miss**2), rtol=1e-9)


@pytest.mark.parametrize("base", [SinghAMLE(), BalakrishnanAMLE()], ids=repr)
def test_rules_use_the_law_of_a_sum_over_ranks(base):
    test = CENSORED["multiply"]
    weights = oracle.spacing_weights(base, 14, test.plan.ranks)
    e, bias = pms.estimate(test, base, "theta"), weights.sum() - 1
    right = formulas(e, 5, e * bias, e**2 * (weights @ weights + bias**2))
    np.testing.assert_allclose(shrunk(test, Guess(5), base, "theta"), right, rtol=1e-9)


def two_parameter(base, quantity, first, excess, n=30, r=10):
    theta = excess / (r if base == MLE() else r - 1)
    if quantity in ("scale", "location"):
        return theta if quantity == "scale" else first - (base == UMVUE()) * theta / n
    age = quantity.t - first
    if isinstance(quantity, pms.Hazard):
        return (age >= 0) / theta
    unbiased = (1 - 1 / n) * np.maximum(1 - age / excess, 0) ** (r - 2)
    return np.where(age < 0, 1, np.exp(-np.abs(age) / theta) if base == MLE() else unbiased)


@pytest.mark.parametrize(
    ("base", "quantity", "guess"),
    [
        *(
            (base, quantity, guess)
            for base in (UMVUE(), MLE())
            for quantity, guess in [("location", 80), ("scale", 7), (Reliability(85), 0.49)]
        ),
        (MLE(), pms.Hazard(80.4), 0.1),
    ],
)
@pytest.mark.parametrize("bayes", [False, True])
def test_qabahas_estimators(base, quantity, guess, bayes):
    """The 24 are the four rules on the UMVUE."""
    prior = priors.with_location(priors.InverseGamma(2, 2), upper=82)
    target = Bayes(prior) if bayes else Guess(guess, quantity)
    g = pms.posterior(SHIFTED, prior, TWO).mean(quantity) if bayes else guess
    seen = 80.2, (SHIFTED.lower - 80.2) @ SHIFTED.counts
    location, theta = (two_parameter(base, q, *seen) for q in ("location", "scale"))
    t = getattr(quantity, "t", 0)
    truth = {"location": location, "scale": theta, Reliability(85): np.exp((location - t) / theta)}
    *nodes, weights = oracle.shifted_nodes(30, 10, location, theta, t)
    miss = two_parameter(base, quantity, *nodes) - truth.get(quantity, 1 / theta)
    right = formulas(two_parameter(base, quantity, *seen), g, weights @ miss, weights @ miss**2)
    np.testing.assert_allclose(shrunk(SHIFTED, target, base, quantity, TWO), right, rtol=1e-8)


@pytest.mark.parametrize(
    ("test", "base", "family", "origin", "unit"),
    [
        (LifeTest.type2([1, 2], 3), MLE(), EXPONENTIAL, 0, 2.5),
        (CENSORED["type II"], UMVUE(), EXPONENTIAL, 0, 15),
        (CENSORED["multiply"], SinghAMLE(), EXPONENTIAL, 0, 4),
        (SHIFTED, MLE(), TWO, 80.2, 8),
        (SHIFTED, UMVUE(), TWO, 79.9, 9),
    ],
)
def test_the_table_for_many_reliabilities_agrees_with_one_at_a_time(
    test, base, family, origin, unit
):
    times = origin + unit * np.r_[0, np.geomspace(1e-9, 200, 69)]
    guess = Bayes(priors.InverseGamma(3, 2 * unit))
    if family == TWO:
        guess = Linear(MLE(), 0.5, UMVUE())
    curve = pms.estimate(test, Thompson(guess, base), Reliability(times), family).values[::6]
    single = np.array(
        [pms.estimate(test, Thompson(guess, base), Reliability(t), family) for t in times[::6]]
    )
    np.testing.assert_allclose(curve, single, rtol=1e-7)
    np.testing.assert_allclose(1 - curve, 1 - single, rtol=1e-7, atol=1e-15)


def implied_error(test, quantity, family, step):
    """Return the root mean squared error that a pull of this size is measured against."""
    e = pms.estimate(test, MLE(), quantity, family)
    pull = (e - step) - e
    rule = MehtaSrinivasan(Guess(e + pull, quantity), a=1, b=1)
    return abs(pull) / np.sqrt(-np.log((pms.estimate(test, rule, quantity, family) - e) / pull))


@pytest.mark.parametrize("family", [EXPONENTIAL, families.Maxwell(), WEIBULL], ids=repr)
@pytest.mark.parametrize("kind", ["type I", "multiply", "mixed"])
def test_the_delta_method_matches_a_numerical_hessian(kind, family):
    test, names = CENSORED[kind], ["theta", "shape"][: 1 + (family == WEIBULL)]
    best = np.log([pms.estimate(test, MLE(), name, family) for name in names])
    steps = 1e-4 * np.eye(len(best))

    def gradient(f, x):
        return np.array([(f(x + step) - f(x - step)) / 2e-4 for step in steps])

    def values(x):
        life = oracle.distribution(family, *np.exp(x))
        return np.array([life.mean(), life.sf(2), life.pdf(2) / life.sf(2), life.ppf(0.1)])

    hessian = gradient(
        lambda y: gradient(lambda x: oracle.log_likelihood(test, family, *np.exp(x)), y), best
    )
    slopes = gradient(values, best)
    right = np.sqrt(np.diag(slopes.T @ np.linalg.solve(-hessian, slopes)))
    asked = ["mean_life", Reliability(2), pms.Hazard(2), pms.Quantile(0.1)]
    found = [implied_error(test, q, family, se) for q, se in zip(asked, right, strict=True)]
    np.testing.assert_allclose(found, right, rtol=1e-5)


def test_the_delta_method_keeps_its_digits_near_a_reliability_of_one():
    right = 1e-8 / 81.2 * np.sqrt(5)
    found = implied_error(CENSORED["type I"], Reliability(1e-8), EXPONENTIAL, right)
    assert found == pytest.approx(right, rel=1e-5, abs=0)


@pytest.mark.parametrize("origin", [0, 2**30])
def test_the_delta_method_adds_the_error_of_a_location(origin):
    test, theta = LifeTest.type1(np.array([9, 10, 12, 13]) + origin, 8, 14 + origin), 7
    right = {
        "location": theta * np.sqrt(2) / 8,
        "mean_life": theta * np.sqrt(1 / 4 + 2 / 64),
        Reliability(16 + origin): np.exp(-1) * np.sqrt(1 / 4 + 2 / 64),
        pms.Hazard(9 + origin): 1 / theta / 2,
    }
    found = [implied_error(test, q, TWO, error) for q, error in right.items()]
    np.testing.assert_allclose(found, list(right.values()), rtol=1e-6)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("kind", ["type II", "type I"])
def test_an_error_whose_square_is_no_float_still_counts(kind, unit):
    family, test = families.Weibull(25), CENSORED[kind]
    scaled = LifeTest.type2(oracle.TIMES * unit, 20)
    if kind == "type I":
        scaled = LifeTest.type1(oracle.TIMES * unit, 20, 4.5 * unit)
    right = np.array(shrunk(test, Guess(4.4), MLE(), "theta", family)) * unit**25
    found = shrunk(scaled, Guess(4.4 * unit), MLE(), "theta", family)
    np.testing.assert_allclose(found, right, rtol=1e-9)


def test_a_base_without_error_is_left_alone():
    assert (
        shrunk(SHIFTED, Guess(0.5, Reliability(70)), UMVUE(), Reliability(70), TWO)[1:] == [1] * 3
    )
    none = LifeTest.from_totals(0, 10, "time")
    assert shrunk(none, Guess(5), UMVUE(), "rate")[1:] == [0] * 3


@pytest.mark.parametrize(
    ("test", "base", "family"),
    [
        (LifeTest.type2([1, 2], 9), MLE(), EXPONENTIAL),
        (LifeTest.type2([1, 2], 9), UMVUE(), EXPONENTIAL),
        (LifeTest.complete([1, 2, 3, 4]), MLE(), families.Gamma(0.5)),
        (LifeTest.from_ranks([1], [2], 9), SinghAMLE(), EXPONENTIAL),
        (LifeTest.type2([1, 2, 3], 9), MLE(), TWO),
    ],
)
def test_an_infinite_error_is_refused(test, base, family):
    with pytest.raises(pms.UndefinedError, match=r"infinite mean squared error.*Use Linear"):
        pms.estimate(test, Thompson(Guess(1, "rate"), base), "rate", family)


def test_a_barely_finite_error_is_right():
    order = 2.1
    test, family = LifeTest.complete([1, 2, 3]), families.Gamma(0.7)
    rate, mean = order / 6, order / (order - 1)
    square = order * mean / (order - 2) - 2 * mean + 1
    right = formulas(rate, 1, rate * (mean - 1), rate**2 * square)
    np.testing.assert_allclose(shrunk(test, Guess(1, "rate"), MLE(), "rate", family), right, 1e-8)


def test_a_guess_fixes_only_what_it_can_with_two_unknowns():
    guess = Linear(Guess(4, "scale"), 0)
    assert pms.estimate(SHIFTED, guess, "rate", TWO) == pytest.approx(0.25)
    for family, quantity in [(TWO, "mean_life"), (WEIBULL, "rate")]:
        with pytest.raises(pms.UndefinedError, match="does not fix the other quantities"):
            pms.estimate(SHIFTED, guess, quantity, family)


@pytest.mark.parametrize(
    ("base", "right"),
    [
        (SinghAMLE(), [1.395698645874, 2.747329850402, 2.885523166340]),
        (BalakrishnanAMLE(), [1.367276507532, 2.448526512447, 3.519384750432]),
    ],
)
def test_thompsons_risk_on_ranks_matches_reference_values(base, right):
    thompson = Thompson(Guess(pms.axis("guess", [5, 3, 8])), base)
    found = pms.risk([thompson], plans.Ranks(10, [1, 2, 5, 6, 8]), "theta", {"theta": 5})
    np.testing.assert_allclose(found.risk[0], right, rtol=1e-9)


def test_a_steep_hazard_is_not_taken_for_an_infinite_error():
    steep = families.Weibull(30)
    found = [
        shrunk(LifeTest.complete(oracle.TIMES * k), Guess(4 * k), MLE(), pms.Hazard(4 * k), steep)
        for k in (1, 1e9)
    ]
    np.testing.assert_allclose(np.multiply(found[1], 1e9), found[0], rtol=1e-10)


def test_one_failure_among_later_survivors_falls_back_on_the_delta_method():
    test = LifeTest.from_events([2, 3, 5, 6], [1, 0, 0, 0])
    assert implied_error(test, "scale", TWO, 4) == pytest.approx(8)
