import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from pm_shrinkage.numerics import quiet
from pm_shrinkage.numerics.peaks import find_peak
from pm_shrinkage.numerics.roots import find_root, invert


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=5))
@quiet
def test_each_cell_finds_its_root_whatever_its_neighbours(targets):
    targets = np.array(targets)
    roots = find_root(lambda x: np.sinh(x) - targets, 0.0)
    assert_allclose(roots, np.arcsinh(targets), rtol=1e-14, atol=2e-14)
    assert_allclose(find_root(lambda x: np.sinh(x) - targets[0], 0.0), roots[0], 1e-15, 1e-15)


@quiet
def test_a_jump_between_infinite_values_is_found():
    assert_allclose(find_root(lambda x: np.where(x < np.pi, -np.inf, np.inf), -50.0), np.pi, 1e-14)


@quiet
def test_no_crossing_gives_the_limit_and_nan_stays_nan():
    shifts = np.array([-9, 1, 9, np.nan])
    assert_allclose(find_root(lambda x: x - shifts, 0.0, lowest=-2, highest=3), [-2, 1, 3, np.nan])


@given(st.floats(-1e3, 1e3), st.sampled_from([1e-6, 1e-2, 1.0]))
@quiet
def test_a_peak_is_found_within_its_width(centre, sd):
    found, width, _ = find_peak(lambda x: -(((x - centre) / sd) ** 2) / 2, 0.0, 1.0)
    assert abs(found - centre) < 1.5 * sd
    assert sd / 3 < width < 1.1 * sd


@quiet
def test_a_peak_may_stand_against_a_wall():
    found, width, _ = find_peak(lambda x: np.where(x <= 5, 100 * x, -np.inf), 0.0, 1.0)
    assert 5 - 0.03 < found <= 5
    assert 1e-3 < width < 0.03


@quiet
def test_a_distribution_is_inverted_in_both_far_tails():
    law, tiny = stats.logistic(3, 2), 1e-200
    below, above = np.array([tiny, 0.3, 1]), np.array([1, 0.7, tiny])
    found = invert(lambda x: (law.cdf(x), law.sf(x)), below, above, 0.0)
    assert_allclose(found, [law.ppf(tiny), law.ppf(0.3), law.isf(tiny)], rtol=1e-13)
