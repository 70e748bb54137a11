"""Each family is the SciPy distribution that its name promises."""

import numpy as np
import pytest
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage import families
from pm_shrinkage.numerics import quiet


@quiet
def member(family, truth):
    return family.lifetime(family.truth(truth))


@pytest.mark.parametrize(
    ("family", "other", "reference"),
    [
        (families.Exponential(), {}, stats.expon(scale=3)),
        (families.TwoParameterExponential(), {"location": 0.1}, stats.expon(0.1, 3)),
        (families.Weibull(0.7), {}, stats.weibull_min(0.7, scale=3)),
        (families.Weibull(), {"shape": 2.5}, stats.weibull_min(2.5, scale=3)),
        (families.Rayleigh(), {}, stats.rayleigh(scale=3 / np.sqrt(2))),
        (families.Maxwell(), {}, stats.maxwell(scale=3 / np.sqrt(2))),
        (families.Gamma(0.4), {}, stats.gamma(0.4, scale=3)),
        (families.Erlang(3), {}, stats.erlang(3, scale=3)),
        (families.GeneralizedGamma(2.5, 0.8), {}, stats.gengamma(2.5, 0.8, scale=3)),
    ],
)
@pytest.mark.parametrize("fixed_by", ["scale", "mean_life", "reliability"])
def test_survival_matches_scipy_however_the_truth_is_given(family, other, reference, fixed_by):
    truth = {
        "scale": {"scale": 3},
        "mean_life": {"mean_life": reference.mean()},
        "reliability": {pms.Reliability(2): reference.sf(2)},
    }[fixed_by]
    times = np.array([0.2, 1, 4, 20])
    life = member(family, other | truth)
    np.testing.assert_allclose(life.log_survival(times), reference.logsf(times), rtol=1e-10)


def test_the_exponential_is_known_by_any_name():
    assert all(
        f.is_exponential for f in (families.Weibull(1), families.Gamma(1), families.Erlang(1))
    )
    others = (families.Weibull(), families.Rayleigh(), families.TwoParameterExponential())
    assert not any(family.is_exponential for family in others)


@pytest.mark.parametrize(
    ("name", "arguments", "error", "message"),
    [
        ("Weibull", (0,), ValueError, "shape must be a finite number above 0, got 0"),
        ("Weibull", ([1, 2],), TypeError, "shape must be a single number"),
        ("Gamma", (np.nan,), ValueError, "shape .* got nan"),
        ("Gamma", ("2",), TypeError, "shape must be a number"),
        ("Erlang", (1.5,), ValueError, "k must be a whole number"),
        ("GeneralizedGamma", (1, -1), ValueError, "v must be .* got -1"),
    ],
)
def test_a_bad_constant_is_refused(name, arguments, error, message):
    with pytest.raises(error, match=message):
        getattr(families, name)(*arguments)


@pytest.mark.parametrize(
    ("family", "truth", "message"),
    [
        (families.Exponential(), {}, "exactly one quantity"),
        (families.Exponential(), {"rate": 1, "scale": 1}, "exactly one quantity"),
        (families.Exponential(), {"rate": -1}, "the true rate must be"),
        (families.Rayleigh(), {"scale": 1, "shape": 2}, r"parameter of Weibull\(\), .* only"),
        (families.Weibull(), {"scale": 1}, "must give 'shape' and"),
        (families.TwoParameterExponential(), {"location": 5, "mean_life": 4}, "after the true"),
    ],
)
def test_a_truth_that_fixes_no_member_is_refused(family, truth, message):
    with pytest.raises(ValueError, match=message):
        member(family, truth)


def test_a_class_in_place_of_a_family_gets_a_hint():
    with pytest.raises(TypeError, match=r"Call it: Weibull\(\.\.\.\)"):
        families.as_family(families.Weibull)
