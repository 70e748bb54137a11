"""Quantities against scipy.stats, and guesses of them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage.numerics import quiet
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.standard import StandardLogGamma
from pm_shrinkage.quantities import as_quantity

powers = st.sampled_from([1.0, 2.0]) | st.floats(0.3, 8)
scales = st.floats(-9, 9).map(lambda exponent: 10**exponent)


def scipy_values(w, v, scale, share, location=0.0):
    law = stats.gengamma(w, v, location, scale)
    t = float(law.ppf(share))
    return {
        "theta": scale**v,
        "rate": scale**-v,
        "scale": scale,
        "mean_life": law.mean(),
        pms.Quantile(share): t,
        pms.Reliability(t): law.sf(t),
        pms.Hazard(t): law.pdf(t) / law.sf(t),
    }


@given(powers, powers, scales, st.floats(1e-4, 1 - 1e-4))
def test_values_match_scipy(w, v, scale, share):
    life = Lifetime(StandardLogGamma(w), v, v * np.log(scale))
    for quantity, value in scipy_values(w, v, scale, share).items():
        assert quiet(as_quantity(quantity).value)(life) == pytest.approx(value, rel=1e-10, abs=0)


@given(powers, powers, scales, st.floats(1e-3, 0.99))
def test_a_right_guess_of_any_quantity_gives_theta_back(w, v, scale, share):
    for quantity, value in scipy_values(w, v, scale, share).items():
        log_theta = quiet(pms.Guess(value, of=quantity).log_theta)(Lifetime(StandardLogGamma(w), v))
        assert log_theta == pytest.approx(v * np.log(scale), abs=1e-9)


def test_a_location_moves_times_but_not_the_scale():
    life = Lifetime(StandardLogGamma(1.0), 1.0, np.log(7), 80.0)
    for quantity, value in scipy_values(1, 1, 7, 0.3, location=80).items():
        assert as_quantity(quantity).value(life) == pytest.approx(value, rel=1e-12)
        assert pms.Guess(value, quantity).log_theta(life.at(0)) == pytest.approx(np.log(7))
    assert as_quantity("location").value(life) == 80


@pytest.mark.parametrize("w", [0.5, 1.0, 3.0])
def test_each_quantity_moves_with_theta_in_the_direction_it_declares(w):
    life = Lifetime(StandardLogGamma(w), 1.5, np.linspace(-2, 2, 9))
    for quantity in map(as_quantity, scipy_values(w, 1.5, 1, 0.5)):
        assert np.all((np.diff(quantity.value(life)) > 0) == quantity.rising)


@pytest.mark.parametrize(
    ("w", "v", "t", "expected"),
    [(1, 1, 800, -800), (1, 2, 30, -900), (2, 1, 50, -46.068174367), (1.5, 1, 900, -896.477465287)],
)
def test_log_reliability_holds_far_into_the_tail(w, v, t, expected):
    assert quiet(pms.Reliability(t).log_value)(Lifetime(StandardLogGamma(w), v)) == pytest.approx(
        expected, abs=1e-9
    )


def test_a_list_becomes_a_named_axis():
    assert pms.Reliability([1, 2]).t.dims == pms.Hazard([1, 2]).t.dims == ("time",)
    assert pms.Quantile([0.1, 0.5]).p.dims == ("p",)


@pytest.mark.parametrize(
    ("name", "arguments", "error", "message"),
    [
        ("Reliability", (-1,), ValueError, "t must be a finite number at least 0, got -1"),
        ("Hazard", (0,), ValueError, "t must be .* above 0"),
        ("Quantile", (10,), ValueError, "p must be .* below 1, got 10"),
        ("Guess", (0,), ValueError, "guess of mean_life must be .* above 0, got 0"),
        ("Guess", (np.inf, "rate"), ValueError, "guess of rate .* got inf"),
        ("Guess", (np.nan,), ValueError, "got nan"),
        ("Guess", ("100",), TypeError, "must be a number, got '100'"),
        ("Guess", (1, pms.Reliability(5)), ValueError, "above 0 and below 1, got 1"),
        ("Guess", (0.9, pms.Reliability(0)), ValueError, r"R\(0\) is always 1"),
        ("Guess", (-1, "location"), ValueError, "at least 0"),
        ("Guess", (5, "mtbf"), ValueError, "of must be .*'mean_life'.* got 'mtbf'"),
        ("Guess", (5, 3), TypeError, "of must be"),
    ],
)
def test_a_value_outside_its_range_is_refused(name, arguments, error, message):
    with pytest.raises(error, match=message):
        getattr(pms, name)(*arguments)


def test_a_guess_of_the_shape_says_nothing_of_theta():
    with pytest.raises(ValueError, match="depends on theta"):
        pms.Guess(2, of="shape").log_theta(Lifetime(StandardLogGamma(1), 2))
