import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pm_shrinkage.numerics import quiet, special
from pm_shrinkage.numerics.standard import StandardLogGamma

shapes = st.sampled_from([1e-3, 0.5, 1, 1.5, 2, 30, 400])
logs = st.floats(-12, 9) | st.sampled_from([-2000, -700, 20, 300])
precise = mp.workdps(60)


def close(found, expected, rtol=1e-11, atol=1e-300):
    assert_allclose(found, np.array(expected, dtype=float), rtol=rtol, atol=atol)


def log_tails(w, y):
    z = mp.exp(y)
    small = mp.gammainc(w, *((0, z) if z < w else (z,)), regularized=True)
    pair = mp.log(small), mp.log1p(-small)
    return pair if z < w else pair[::-1]


@given(shapes, logs)
@quiet
@precise
def test_incomplete_gamma_functions_in_both_tails(w, y):
    close(special.log_tails(w, y), log_tails(w, y))
    close(StandardLogGamma(w).log_survival(y), log_tails(w, y)[1])
    with mp.workdps(200):
        hazard = w * mp.mpf(y) - mp.exp(y) - mp.loggamma(w) - log_tails(w, y)[1]
    close(special.log_z_hazard(w, y), hazard, atol=1e-12)


@pytest.mark.parametrize("w", [9e4, 1e6, 1e8])
@pytest.mark.parametrize("sds", [-30, -6, -4.6, -4, 5])
@quiet
@mp.workdps(25)
def test_a_large_shape_keeps_its_tails_and_quantiles(w, sds):
    y = np.log(w + sds * np.sqrt(w))
    z = mp.exp(y)
    steps = np.array([0, 3, 12, 60]) / (sds * np.sqrt(w))
    area = mp.quad(lambda s: mp.exp(w * s - z * mp.expm1(s)), steps, method="gauss-legendre")
    expected = w * mp.mpf(y) - z - mp.loggamma(w) + mp.log(abs(area))
    close(special.log_tails(w, y)[int(sds > 0)], expected, rtol=0, atol=1e-9)
    chances = float(mp.exp(expected)), float(-mp.expm1(expected))
    close(special.log_gamma_quantile(w, *chances[:: -1 if sds > 0 else 1]), y, rtol=1e-14)


@given(shapes, st.sampled_from([-1e-300, -1e-12, -0.1, -3, -600]))
@quiet
@precise
def test_the_survival_function_is_inverted(w, log_r):
    close(log_r, log_tails(w, float(StandardLogGamma(w).at_log_survival(log_r)))[1], rtol=1e-10)


@given(shapes, st.floats(-30, 7), st.sampled_from([1e-13, 1e-6, 1e-3, 0.02, 1, 50, np.inf]))
@quiet
@precise
def test_the_chance_of_an_interval_does_not_cancel(w, top, width):
    upper, lower = log_tails(w, top), log_tails(w, mp.mpf(top) - width)
    outer, inner = (upper[0], lower[0]) if upper[0] < -1 else (lower[1], upper[1])
    close(
        StandardLogGamma(w).log_between(top, width),
        outer + mp.log(-mp.expm1(inner - outer)),
        atol=1e-10,
    )


@given(st.sampled_from([1e-6, 2.5, 14.9, 15.1, 1e3, 1e15]), st.sampled_from([-1e-7, 1e-3, 1, 30]))
@quiet
@precise
def test_gamma_ratio_and_density(a, s):
    close(special.log_gamma_ratio(a, s), mp.log(mp.rf(a, s)), atol=1e-13)
    a = mp.mpf(a)
    close(special.log_gamma_peak(float(a)), a * mp.log(a) - a - mp.loggamma(a), atol=1e-13)


@given(st.floats(1e-12, 600))
@quiet
@precise
def test_elementary_functions_keep_their_digits(x):
    close(special.log1mexp(-x), mp.log1p(-mp.exp(-x)), 1e-13)
    close(special.log_sum(np.array([x + 900, 900, -np.inf])), 900 + mp.log1p(mp.exp(x)), 1e-14)
    for y in x, -x:
        close(special.exp_remainder(y), mp.expm1(y) - y, 1e-13)
        close(special.log_abs_expm1(y), mp.log(abs(mp.expm1(y))), 1e-13, 1e-15)
