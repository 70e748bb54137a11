import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

from pm_shrinkage.numerics import quiet
from pm_shrinkage.numerics.peaks import ladder, peak_edges
from pm_shrinkage.numerics.quadrature import (
    integrate,
    log_integrate,
    log_tail_integral,
    with_breaks,
)


@given(st.floats(0.01, 0.99))
@quiet
def test_jumps_kinks_and_roots_are_refined(at):
    def outputs(x):
        return [(x < at) * 1.0, np.abs(x - at), np.sqrt(x)]

    found, errors = integrate(outputs, np.array([0.0, 1.0]), 1e-12)
    assert_allclose(found, [at, (at**2 + (1 - at) ** 2) / 2, 2 / 3], rtol=1e-11)
    assert np.all(errors < 1e-10)


@quiet
def test_each_cell_has_its_own_panels():
    rates = np.array([0.1, 30, 400])
    [found], _ = integrate(lambda x: [np.cos(rates * x)], np.array([[0.0], [1.0]]), 1e-12, 3)
    assert_allclose(found, np.sin(rates) / rates, rtol=1e-10)


def test_breaks_outside_the_range_are_dropped():
    assert with_breaks(np.array([0.0, 2.0]), [1.5, -1, np.inf, np.nan]).tolist() == [0, 1.5, 2]


@given(st.sampled_from([1e-6, 0.01, 1, 50, 1e6]), st.floats(-600, 600), st.floats(-5e3, 5e3))
@quiet
def test_a_peak_of_any_width_place_and_height_is_integrated(a, centre, height):
    def log_f(x):
        return height - a * (np.expm1(x - centre) - (x - centre))

    found = log_integrate(log_f, peak_edges(log_f, 0.0, 1.0)[0])[0]
    stirling = np.log(2 * np.pi / a) / 2 + 1 / (12 * a)
    expected = stirling if a > 1e3 else special.gammaln(a) + a - a * np.log(a)
    assert found == pytest.approx(height + expected, abs=1e-10)


@quiet
def test_far_tails_keep_their_relative_accuracy():
    starts, steps = np.array([0.5, 8, -300]), np.array([1, 1, -1])
    found = log_tail_integral(lambda x: -(x**2) / 2 - np.log(2 * np.pi) / 2, starts, steps)
    assert_allclose(found, special.log_ndtr(-np.abs(starts)), rtol=0, atol=1e-10)


@quiet
def test_nothing_integrates_to_zero_and_a_divergent_integral_warns():
    edges = np.array([0.0, 1.0])
    assert log_integrate(lambda x: x - np.inf, edges)[0] == -np.inf
    with pytest.warns(UserWarning, match="did not settle"):
        log_integrate(lambda x: -2 * np.log(x), edges)


@quiet
def test_a_ladder_climbs_a_slope_too_high_for_its_margin():
    def log_f(x):
        return -1e30 * (x - 150) ** 2 - 1e30

    assert ladder(log_f, np.float64(0), 1.0)[-1] > 150
