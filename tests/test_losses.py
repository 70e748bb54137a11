"""Losses against their definitions in high precision."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pm_shrinkage import losses


def signed(low, high):
    return st.builds(lambda sign, u: sign * 10**u, st.sampled_from([-1, 1]), st.floats(low, high))


def linex(x, log_weight=0):
    with mpmath.workdps(80):
        return float((mpmath.exp(x) - x - 1) * mpmath.exp(log_weight))


@given(signed(-3, 0.5), signed(-12, 2))
def test_linex_keeps_its_digits_at_tiny_and_large_errors(a, error):
    expected = pytest.approx(linex(a * error), rel=1e-12, abs=0)
    assert losses.Linex(a).weighted(error, 3.0) == expected
    assert losses.RelativeLinex(a).weighted(error * 1e9, 1e9) == expected


def test_a_positive_constant_makes_an_overestimate_cost_more():
    over, under = losses.Linex(2).weighted(np.array([1.0, -1.0]), 5.0)
    assert over > under > 0
    assert losses.Linex(2).weighted(0.0, 5.0) == 0


def test_a_small_weight_rescues_a_loss_that_would_overflow():
    with np.errstate(all="ignore"):
        assert losses.Linex(1).weighted(900.0, 1.0, -895.0) == pytest.approx(linex(900, -895))
    assert losses.Squared().weighted(1e200, 1.0, -300 * np.log(10)) == pytest.approx(1e100)


def test_squared_loss_is_symmetric():
    assert losses.Squared().weighted(np.array([-3.0, 3.0]), 1.0).tolist() == [9, 9]


@pytest.mark.parametrize("loss", [losses.Linex, losses.RelativeLinex])
def test_a_bad_constant_is_refused(loss):
    with pytest.raises(ValueError, match=r"a must not be 0.*Squared"):
        loss(0)
    with pytest.raises(ValueError, match="a must be a finite number"):
        loss(np.inf)


def test_a_name_is_not_a_loss():
    with pytest.raises(TypeError, match=r"loss must be a loss from pms\.losses, got 'squared'"):
        losses.as_loss("squared")
