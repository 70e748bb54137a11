import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage.data.condense import condense
from pm_shrinkage.data.likelihood import likelihood_of
from pm_shrinkage.data.rows import Rows, group
from pm_shrinkage.numerics import quiet
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.standard import StandardLogGamma
from tests.posteriors.cases import censored

TESTS = censored()
POWERS = [(1, 1), (1, 0.7), (2.5, 1), (0.6, 2)]


def ours(rows, life, u):
    likelihood = likelihood_of(rows, life)
    return likelihood.constant + likelihood.theta_term(u)


def by_scipy(test, w, v, u, location=0):
    law = stats.gengamma(w, v, location, np.exp(np.asarray(u)[..., None] / v))
    between = np.log(law.sf(test.lower) - law.sf(test.upper))
    return np.where(test.lower == test.upper, law.logpdf(test.lower), between) @ test.counts


@pytest.mark.parametrize(("w", "v"), POWERS)
@pytest.mark.parametrize("name", TESTS)
@quiet
def test_value_and_derivatives_agree_with_scipy(name, w, v):
    test, life, u, step = (
        TESTS[name],
        Lifetime(StandardLogGamma(w), v),
        np.array([0.0, 1.3, 3]),
        1e-5,
    )
    likelihood = likelihood_of(Rows.of(test), life)
    assert_allclose(ours(Rows.of(test), life, u), by_scipy(test, w, v, u), rtol=1e-11)
    slope = (by_scipy(test, w, v, u + step) - by_scipy(test, w, v, u - step)) / (2 * step)
    assert_allclose(likelihood.score(u), slope, rtol=1e-6, atol=1e-7)
    if w == 1:
        up, down = (by_scipy(test, 1, v * k, u * k) for k in np.exp([step, -step]))
        assert_allclose(likelihood.shape_score(u), (up - down) / (2 * step), rtol=1e-6, atol=1e-7)
    peak = likelihood.peak()
    if name == "none failed":
        assert np.isnan(peak)
        return
    left, top, right = by_scipy(test, w, v, peak + np.array([-1e-3, 0, 1e-3]))
    assert right - left == pytest.approx(0, abs=1e-8)
    assert likelihood.information(peak) == pytest.approx((2 * top - left - right) / 1e-6, rel=1e-5)


@pytest.mark.parametrize(
    ("lower", "upper", "w", "v", "theta", "expected"),
    [
        ([800], [np.inf], 1, 1, 1, -800),
        ([30], [np.inf], 1, 2, 1, -900),
        ([50], [np.inf], 2, 1, 1, -46.068174367),
        ([900], [np.inf], 1.5, 1, 1, -896.477465287),
        ([40], [41], 1, 1, 1, -40.458675145),
        ([1, 3, 3], [1, 3, np.inf], 1, 1, 2, -4.886294361),
        ([0], [np.inf], 2, 1, 1, 0),
        ([0], [1e-200], 2, 1, 1, -400 * np.log(10) - np.log(2)),
        ([1], [1 + 2**-50], 2, 1, 1, -1 - 50 * np.log(2)),
    ],
)
@quiet
def test_far_tails_ties_and_short_intervals(lower, upper, w, v, theta, expected):
    rows = Rows.of(pms.LifeTest.from_intervals(lower, upper))
    assert ours(rows, Lifetime(StandardLogGamma(w), v), np.log(theta)) == pytest.approx(
        expected, abs=1e-9
    )


@quiet
def test_intervals_alone_have_a_maximum():
    rows = Rows.of(pms.LifeTest.from_intervals([0, 1], [1, 3]))
    assert np.exp(likelihood_of(rows, Lifetime(StandardLogGamma(1), 1)).peak()) == pytest.approx(
        1.063136, abs=1e-6
    )


@pytest.mark.parametrize("name", ["type2", "field", "ranks", "inspections"])
@pytest.mark.parametrize("location", [0.2, 0.7, 1.3])
@quiet
def test_pooling_from_an_origin_keeps_the_likelihood_of_every_earlier_location(name, location):
    found = ours(
        Rows.of(TESTS[name]).since(1.4), Lifetime(StandardLogGamma(1), 1, 0, location - 1.4), 0.8
    )
    assert found == pytest.approx(by_scipy(TESTS[name], 1, 1, 0.8, location), rel=1e-12)


@pytest.mark.parametrize(("w", "v"), POWERS)
@quiet
def test_a_batch_with_empty_rows_and_a_unit_equals_its_tests(w, v):
    times, seen, unit = (
        np.array([[1.0, 2, 3], [0.5, 4, 4]]),
        [[1, 1, 1], [1, 0, 0]],
        np.array([1, 7]),
    )
    rows = Rows(group(times, seen), group([[4.0], [4.0]], [[2], [4]]), log_unit=np.log(unit))
    tests = pms.LifeTest.type1([1, 2, 3], 5, 4), pms.LifeTest.type1([3.5], 5, 28)
    assert_allclose(
        ours(rows, Lifetime(StandardLogGamma(w), v), 3.0),
        [by_scipy(t, w, v, 3.0) for t in tests],
        1e-12,
    )


@quiet
def test_repeated_and_empty_rows_are_merged():
    lower, upper = np.tile([0, 1, 2, 2, 9], 10), np.tile([1, 2, 2, np.inf, np.inf], 10)
    test = pms.LifeTest.from_intervals(lower, upper, np.tile([1, 2, 3, 4, 0], 10))
    rows = Rows.of(test)
    assert rows.intervals.counts.tolist() == [10, 20]
    assert (rows.failures, rows.first, rows.last) == (60, 1, 2)
    assert ours(rows, Lifetime(StandardLogGamma(2), 1), 1.0) == pytest.approx(
        by_scipy(test, 2, 1, 1.0), rel=1e-12
    )


@given(st.integers(0, 99), st.sampled_from([0, 1, 3, 14]), st.sampled_from([0, 1e-13]))
@quiet
def test_condensed_times_keep_their_power_sums(seed, decimals, jitter):
    rng = np.random.default_rng(seed)
    times = rng.weibull(2, 3000).round(decimals) * (1 + jitter * rng.random(3000)) * 1e9
    counts = 10.0 ** rng.integers(0, 7, 3000)
    fewer, weights = condense(times, counts, 1 / 8)
    assert np.all(weights >= 0)
    assert np.count_nonzero(fewer) < 500
    for v in 0, 0.3, 8:
        assert weights @ fewer**v == pytest.approx(counts @ times**v, rel=1e-13)
