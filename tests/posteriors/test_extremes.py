"""Extreme inputs give a right answer, a true inf or a clear error. The oracle is mpmath."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

import pm_shrinkage as pms
from pm_shrinkage import families, priors

pytestmark = pytest.mark.filterwarnings("ignore:The posterior of the shape piles up")

units = st.sampled_from([1e-9, 1.0, 1e9])
counts = st.sampled_from([0, 1, 2, 30, 10**6])
margins = st.sampled_from([1e-6, 0.01, 3.0, 1e6])
errors = st.sampled_from([1e-6, 1.0, 1e6])
chances = st.sampled_from([1e-9, 0.5, 1 - 1e-9])
precise = mp.workdps(30)


def rows(failures, survivors, unit, timed=True):
    """Return failures at (or by) 1 and 2, and survivors at 3."""
    upper = np.array([1, 2, np.inf]) * unit
    lower = np.array([1, 2, 3] if timed else [0, 1, 3]) * unit
    held = [failures - failures // 2, failures // 2, survivors + 1]
    return pms.LifeTest.from_intervals(lower, upper, held)


def log_integral(log_f, lowest, highest):
    """Integrate exp(log_f), which has one peak, on panels that double in width from there."""
    low, high = mp.mpf(lowest), mp.mpf(highest)
    while high - low > 1e-9:
        middle = (low + high) / 2
        low, high = (middle, high) if log_f(middle + 1e-10) > log_f(middle) else (low, middle)
    top, total = log_f(low), 0
    nodes, weights = np.polynomial.legendre.leggauss(12)
    for sign, room in ((-1, low - lowest), (1, highest - low)):
        near, far = 0, min(mp.mpf(1e-8), room)
        while far < room / 2 and top - log_f(low + sign * far * 2) < 0.01 and far < 0.1:
            far *= 2
        while near < room and log_f(low + sign * near) > top - 45:
            points = (low + sign * (near + (far - near) * (1 + x) / 2) for x in nodes)
            values = (mp.exp(log_f(point) - top) for point in points)
            total += mp.fdot(weights, values) * (far - near) / 2
            near, far = far, min(far * 1.7, far + (highest - lowest) / 30, room)
    return top + mp.log(total)


def assert_log_close(found, log_expected):
    assert_allclose(found, float(mp.exp(log_expected)), rtol=1e-9, atol=1e-300)


@given(units, counts, counts, margins, errors, st.sampled_from([0.5, 1, 12]))
@precise
def test_conjugate_answers(unit, failures, survivors, margin, error, v):
    test, guess, strength = rows(failures, survivors, unit), 2 * unit * error, 1 / v + margin
    prior = priors.mean_matched(pms.Guess(guess, "scale"), strength)
    exact = pms.posterior(test, prior, families.Weibull(v))
    s, strength = mp.mpf(1 / v), mp.mpf(strength)
    beta = (guess * mp.rf(strength - s, s)) ** v
    a = strength + failures
    b = beta + mp.fdot(test.counts.tolist(), [mp.mpf(t) ** v for t in test.lower])
    first = b**s / mp.rf(a - s, s)
    assert_log_close(exact.mean("scale"), mp.log(first))
    variance = b ** (2 * s) / mp.rf(a - 2 * s, 2 * s) - first**2 if a > 2 * s else mp.inf
    assert_log_close(exact.sd("scale"), mp.log(variance) / 2)
    with mp.workdps(400):
        first, second = ((1 + k * mp.mpf(unit) ** v / b) ** -a for k in (1, 2))
        assert_log_close(exact.mean(pms.Reliability(unit)), mp.log(first))
        assert_log_close(exact.sd(pms.Reliability(unit)), mp.log(second - first**2) / 2)
    for p in 1e-9, 0.5:
        rate = exact.quantile("rate", p)
        if rate > 1e-290:
            tail = log_integral(lambda y: a * y - mp.exp(y), -3000, mp.log(rate * b))
            assert_allclose(float(mp.exp(tail - mp.loggamma(a))), p, rtol=1e-9)


@settings(max_examples=settings().max_examples // 6)
@given(units, counts, counts, margins, chances, st.booleans(), st.sampled_from([1, 2]))
@precise
def test_a_beta_prior_by_quadrature(unit, failures, survivors, margin, guess, timed, w):
    test, b = rows(failures, survivors, unit, timed), mp.mpf(1 + margin)
    prior = priors.mode_matched(pms.Guess(guess, pms.Reliability(unit)), 1 + margin)
    exact = pms.posterior(test, prior, families.Erlang(w))
    a, (early, late, left) = 1 + guess * (b - 1) / (1 - mp.mpf(guess)), test.counts.tolist()

    def log_r(z):
        with mp.workdps(120):
            return (w - 1) * mp.log1p(z) - z

    def log_f(y):
        z = mp.exp(y)
        one, log_failed = log_r(z), mp.log(-mp.expm1(log_r(z)))
        value = (a - 1) * one + (b - 1) * log_failed + w * y - z + left * log_r(3 * z)
        if timed:
            return value + failures * w * y - z * (early + 2 * late)
        return value + early * log_failed + late * (one + mp.log(-mp.expm1(log_r(2 * z) - one)))

    mass = log_integral(log_f, -90, 30)
    assert_log_close(
        exact.mean("rate") * unit, log_integral(lambda y: log_f(y) + y, -90, 30) - mass
    )
    mean = log_integral(lambda y: log_f(y) + log_r(mp.exp(y)), -90, 30) - mass
    assert_log_close(exact.mean(pms.Reliability(unit)), mean)
    cuts = mp.log(exact.quantile("rate", 1e-9) * unit) + np.array([-1e-10, 1e-10])
    below, above = (log_integral(log_f, -120, cut) - mass for cut in cuts)
    assert below < np.log(1e-9) < above


@settings(max_examples=settings().max_examples // 4)
@given(units, counts, counts, margins, errors)
@precise
def test_an_unknown_shape(unit, failures, survivors, strength, error):
    test = rows(failures, survivors, unit)
    matched = priors.mode_matched(pms.Guess(2 * unit * error, "scale"), strength)
    exact = pms.posterior(test, priors.with_shape(matched, lower=0.5, upper=40), families.Weibull())
    (early, late, left), alpha = test.counts.tolist(), mp.mpf(strength)

    def log_f(x, order=0):
        v = mp.exp(x)
        beta = (2 * mp.mpf(error)) ** v * (alpha + 1 / v)
        power = alpha + failures - order / v
        value = alpha * mp.log(beta) + failures * x + (v - 1) * late * mp.log(2)
        return value + mp.loggamma(power) - power * mp.log(beta + early + late * 2**v + left * 3**v)

    ends = mp.log(0.5), mp.log(40)
    mass = log_integral(log_f, *ends)
    assert_log_close(exact.mean("shape"), log_integral(lambda x: log_f(x) + x, *ends) - mass)
    evidence = mass - mp.loggamma(alpha) - mp.log(ends[1] - ends[0]) - failures * mp.log(unit)
    assert exact.log_evidence == pytest.approx(float(evidence), rel=1e-9, abs=1e-9)
    if strength + failures <= 2:
        assert exact.mean("scale") == np.inf
    elif failures > 2:
        mean = log_integral(lambda x: log_f(x, 1), *ends) - mass
        assert_log_close(exact.mean("scale") / unit, mean)


@given(units, counts, counts, margins, errors, st.sampled_from([0.8, 2.5]))
@mp.workdps(80)
def test_an_unknown_location(unit, failures, survivors, alpha, error, upper):
    test = rows(failures, survivors, unit)
    prior = priors.with_location(priors.InverseGamma(alpha, unit * error), upper=upper * unit)
    exact = pms.posterior(test, prior, families.TwoParameterExponential())
    n, a, highest = test.n, mp.mpf(alpha) + failures, mp.mpf(min(upper, 1) if failures else upper)
    total = mp.mpf(error) + int(test.counts @ [1, 2, 3])

    def moment(k):
        """Integrate (total - n location)**(k - a) over the location."""
        low, power = total - n * highest, k - a + 1
        return (total**power - low**power) / power if power else mp.log(total / low)

    first, second = moment(1) / moment(0), moment(2) / moment(0)
    assert_log_close(exact.mean("location") / unit, mp.log((total - first) / n))
    for t in 3, 1e9:
        ends = np.array([total + t, total + t - (n + 1) * highest])
        area = (ends[0] ** (1 - a) - ends[1] ** (1 - a)) / (1 - a) * n / (n + 1)
        assert_log_close(exact.mean(pms.Reliability(t * unit)), mp.log(area / moment(0)))
    assert_log_close(exact.sd("location") / unit, mp.log((second - first**2) / n**2) / 2)
    assert_log_close(exact.mean("scale") / unit, mp.log(first / (a - 1)) if a > 1 else mp.inf)


@given(units, counts, margins, errors)
@precise
def test_mixtures_in_sharp_conflict(unit, failures, strength, error):
    test, guess = rows(failures, 0, unit), pms.Guess(2 * unit * error)
    prior = priors.spike_and_slab(
        guess, priors.robust(priors.median_matched(guess, strength + 1)), 0.5
    )
    exact, total = pms.posterior(test, prior), int(test.counts @ [1, 2, 3])
    theta = 2 * mp.mpf(error)
    parts = [(0.5 * theta**-failures * mp.exp(-total / theta), 1 / theta)]
    for weight, alpha in (0.4, mp.mpf(strength + 1)), (0.1, mp.mpf(1)):
        beta = theta * special.gammaincinv(float(alpha), 0.5)
        mass = mp.rf(alpha, failures) * beta**alpha / (beta + total) ** (alpha + failures)
        parts.append((weight * mass, (alpha + failures) / (beta + total)))
    mass = sum(weight for weight, _ in parts)
    assert_log_close(exact.mean("rate") * unit, mp.log(mp.fdot(parts) / mass))
    assert_allclose(list(exact.weights.values()), [float(w / mass) for w, _ in parts], 1e-9, 1e-30)


@pytest.mark.parametrize("p", [1e-14, 1e-45, 1e-250])
def test_quadrature_reaches_the_farthest_tails(p):
    # Beta(a, 1) on R(1) is the inverse gamma of shape 1 and scale a, but is not known to be.
    prior = priors.robust(priors.mean_matched(pms.Guess(0.75, pms.Reliability(1)), 1))
    exact = pms.posterior(pms.LifeTest.from_totals(4, 7), prior)
    rates = special.gammaincinv(5, p) / 10, special.gammainccinv(5, p) / 10
    assert_allclose([exact.quantile("rate", p), 1 / exact.quantile("theta", p)], rates, rtol=1e-9)
    assert_allclose([exact.cdf("rate", rates[0]), exact.cdf("theta", 1 / rates[1])], p, rtol=1e-9)


@pytest.mark.parametrize("margin", [1e-5, 1e-2])
def test_a_mean_that_barely_exists(margin):
    # One failure by time 1 has the chance 1 - exp(-1 / theta).
    test, alpha = pms.LifeTest.from_intervals([0], [1]), mp.mpf(margin)
    exact = pms.posterior(test, priors.InverseGamma(margin, 2))
    expected = (2 ** (1 - alpha) - 3 ** (1 - alpha)) / (2**-alpha - 3**-alpha) / (alpha - 1)
    assert exact.mean("theta") == pytest.approx(float(expected), rel=1e-9)
    assert exact.sd("theta") == np.inf


@pytest.mark.parametrize("family", [families.Gamma(2), families.Weibull()], ids=repr)
def test_many_distinct_times_give_the_answer_of_the_plain_sum(family):
    rng = np.random.default_rng(3)
    lives, withdrawn = rng.gamma(2, size=20_000), rng.uniform(0, 6, 20_000)
    times, failed = np.minimum(lives, withdrawn), lives <= withdrawn
    # The trapezoid rule is exact to rounding for a bell curve.
    if family.nuisance:
        prior, x = (
            priors.with_shape(priors.Jeffreys(), lower=0.3, upper=9),
            np.linspace(1.3, 1.8, 90),
        )
        log_f = x * np.log(times[failed]).sum() + (failed.sum() - 2) * np.log(x)
        log_f -= failed.sum() * np.log(np.sum(times[:, None] ** x, axis=0))
    else:
        prior, x = priors.Jeffreys(), np.linspace(0.9, 1.1, 90)
        log_f = (2 * failed.sum() - 1) * np.log(x) - x * times.sum()
        log_f += np.log1p(times[~failed, None] * x).sum(axis=0)
    exact = pms.posterior(pms.LifeTest.from_events(times, failed), prior, family)
    weights, quantity = special.softmax(log_f), family.nuisance or "rate"
    assert exact.mean(quantity) == pytest.approx(weights @ x, rel=1e-11)
    assert exact.sd(quantity) == pytest.approx(np.sqrt(weights @ (x - weights @ x) ** 2), rel=1e-9)
