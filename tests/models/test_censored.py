"""`CensoredLife` in the analyst's own model, against mpmath and SciPy."""

from functools import cache

import mpmath as mp
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage import LifeTest
from tests.models.cases import EVERY_KIND, interpret, terms_of

INF = np.inf
# Each takes a shape and a scale.
DISTS = {
    "exponential": lambda _, scale: pm.Exponential.dist(scale=scale),
    "weibull": lambda shape, scale: pm.Weibull.dist(shape, scale),
    "gamma": lambda shape, scale: pm.Gamma.dist(shape, 1 / scale),
}
# A failure, a survivor, a left-censored row, an interval and a very short one.
ROWS = LifeTest.from_intervals([1, 1, 0, 1, 1], [1, INF, 1, 1.025, 1 + 1e-9])
AT_ENTRY = LifeTest.from_events([3], [1], entry=3)


@cache
def compiled(name):
    """Return the terms of ROWS and their gradients, rewritten and compiled as a sampler's are."""
    shape, scale = pt.dvector(), pt.dvector()
    terms = pm.pytensorf.rewrite_pregrad(terms_of(DISTS[name](shape, scale), ROWS))
    slopes = pt.grad(terms.sum(), [shape, scale], disconnected_inputs="ignore")
    function = pytensor.function([shape, scale], [terms, *slopes], on_unused_input="ignore")
    return lambda *values: function(*(np.full(ROWS.n, float(value)) for value in values))


def reference(name, lower, upper, shape, scale):
    w, v = {"exponential": (1, 1), "weibull": (1, shape), "gamma": (shape, 1)}[name]
    low, high = ((mp.mpf(t) / scale) ** v for t in (lower, upper))
    if lower == upper:
        return mp.log(v / mp.mpf(lower)) + w * mp.log(low) - low - mp.loggamma(w)
    if high < w:
        return mp.log(mp.gammainc(w, 0, high) - mp.gammainc(w, 0, low)) - mp.loggamma(w)
    return mp.log(mp.gammainc(w, low) - mp.gammainc(w, high)) - mp.loggamma(w)


def assert_matches_mpmath(name, shape, scale):
    found = np.transpose(compiled(name)(shape, scale))
    with mp.workdps(60):
        a, b, h = mp.mpf(shape), mp.mpf(scale), mp.mpf("1e-20")
        for lower, upper, (term, by_shape, by_scale) in zip(
            ROWS.lower, ROWS.upper, found, strict=True
        ):
            points = (a, b), (a * (1 + h), b), (a, b * (1 + h))
            value, *moved = (reference(name, lower, upper, *point) for point in points)
            slopes = [float((other - value) / h) for other in moved]
            assert term == pytest.approx(float(value), rel=1e-9, abs=1e-11)
            assert [by_shape * shape, by_scale * scale] == pytest.approx(slopes, rel=1e-7, abs=1e-8)


@pytest.mark.parametrize("name", DISTS)
@pytest.mark.parametrize("shape", [0.05, 1.5, 12.0, 300.0])
@pytest.mark.parametrize("log_z", [-900, -30, -1, 0.5, 2.6, 5.7, 6.8, 20])
def test_values_and_gradients_are_right_far_into_both_tails(name, shape, log_z):
    power = shape if name == "weibull" else 1
    assert_matches_mpmath(name, shape, np.exp(np.clip(-log_z / power, -150, 150)))


@given(shape=st.floats(0.02, 200), ratio=st.floats(0.2, 5))
def test_the_gamma_is_right_on_both_sides_of_its_mean(shape, ratio):
    assert_matches_mpmath("gamma", shape, ratio / (shape + 1))


@pytest.mark.parametrize(
    ("dist", "lower", "upper", "expected"),
    [
        (lambda: pm.Exponential.dist(1), 800, INF, -800),
        (lambda: pm.Exponential.dist(3), 800, INF, -2400),
        (lambda: pm.Exponential.dist(3, shape=1), 800, INF, -2400),
        (lambda: pm.Gamma.dist([2], 3), 800, INF, np.log(2401) - 2400),
        (lambda: pm.Weibull.dist(2, 3), 150, INF, -2500),
        (lambda: pm.Weibull.dist(2, 1), 30, INF, -900),
        (lambda: pm.Gamma.dist(2, 1), 50, INF, -46.068174367),
        (lambda: pm.Gamma.dist(1.5, 1), 900, INF, -896.477465287),
        (lambda: pm.Exponential.dist(1), 40, 41, -40 + np.log(1 - np.exp(-1))),
        (lambda: pm.Gamma.dist(1, 2), 0, 0, np.log(2)),
    ],
)
def test_inputs_that_break_pm_censored(dist, lower, upper, expected):
    terms = interpret([], terms_of(dist(), LifeTest.from_intervals([lower], [upper])))()
    assert terms == pytest.approx([expected], abs=1e-9)


def test_a_failure_tied_with_a_survivor_is_a_failure():
    test = LifeTest.from_events([1, 3, 3], failed=[1, 1, 0])
    terms = interpret([], terms_of(pm.Exponential.dist(0.5), test))()
    assert terms.shape == (3,)
    assert terms.sum() == pytest.approx(-4.886294, abs=1e-6)


class Blend:
    """SciPy's side of a mixture of two lognormals."""

    def __init__(self, scale):
        self.parts = stats.lognorm(1, scale=scale), stats.lognorm(0.5, scale=2 * scale)

    def pdf(self, t):
        return 0.3 * self.parts[0].pdf(t) + 0.7 * self.parts[1].pdf(t)

    def cdf(self, t):
        return 0.3 * self.parts[0].cdf(t) + 0.7 * self.parts[1].cdf(t)


def _blend(scale):
    parts = [pm.LogNormal.dist(pt.log(scale), 1), pm.LogNormal.dist(pt.log(2 * scale), 0.5)]
    return pm.Mixture.dist([0.3, 0.7], parts)


def _log_logistic(scale):
    def life(scale, size):
        return pt.exp(pm.Logistic.dist(pt.log(scale), 0.5, size=size))

    return pm.CustomDist.dist(scale, dist=life)


OTHERS = {
    "weibull": (lambda s: pm.Weibull.dist(1.5, s), lambda s: stats.weibull_min(1.5, scale=s)),
    "gamma": (lambda s: pm.Gamma.dist(2.5, 1 / s), lambda s: stats.gamma(2.5, scale=s)),
    "lognormal": (lambda s: pm.LogNormal.dist(pt.log(s), 1), lambda s: stats.lognorm(1, scale=s)),
    "half normal": (lambda s: pm.HalfNormal.dist(s), lambda s: stats.halfnorm(scale=s)),
    "mixture": (_blend, Blend),
    "custom": (_log_logistic, lambda s: stats.fisk(2, scale=s)),
}


@pytest.mark.parametrize("name", OTHERS)
@pytest.mark.parametrize("factors", [np.float64(1), np.linspace(1, 2, 8)], ids=["shared", "by row"])
def test_any_distribution_with_a_cdf_gives_one_term_for_each_unit(name, factors):
    dist, twin = OTHERS[name]
    lower, upper, counts = EVERY_KIND.lower, EVERY_KIND.upper, EVERY_KIND.counts

    def expected(scale):
        law = twin(scale * factors)
        chances = np.where(
            lower == upper, law.pdf(upper.clip(max=99)), law.cdf(upper) - law.cdf(lower)
        )
        return np.repeat(np.log(chances), counts)

    with pm.Model() as model:
        scale = pm.Flat("scale")
        pms.CensoredLife("life", dist(scale * factors), observed=EVERY_KIND)
    terms = model.logp(sum=False)[1]
    outputs = [terms, pt.grad(terms.sum(), model.value_vars[0])]
    found, slope = interpret(model.value_vars, outputs)(2.0)
    np.testing.assert_allclose(found, expected(2.0), rtol=1e-7)
    assert slope == pytest.approx((expected(2 + 1e-5) - expected(2 - 1e-5)).sum() / 2e-5, rel=1e-6)


@pytest.mark.parametrize("name", ["weibull", "lognormal", "mixture"])
def test_each_unit_draws_its_own_life_from_its_rows_distribution(name):
    dist, twin = OTHERS[name]
    test = LifeTest.from_events([1, 1, 1], failed=[1, 0, 0], counts=[400, 0, 600])
    with pm.Model():
        life = pms.CensoredLife("life", dist(pt.constant([1.0, 5.0, 50.0])), observed=test)
    lives = pm.draw(life, random_seed=1, mode="FAST_COMPILE")
    assert stats.kstest(lives[:400], twin(1.0).cdf).pvalue > 1e-3
    assert stats.kstest(lives[400:], twin(50.0).cdf).pvalue > 1e-3


def test_a_discrete_life_is_censored_at_whole_times():
    test = LifeTest.from_intervals([2, 3, 1], [2, INF, 4])
    terms = interpret([], terms_of(pm.Geometric.dist(0.25), test))()
    np.testing.assert_allclose(np.exp(terms), [0.75 * 0.25, 0.75**3, 0.75 - 0.75**4], rtol=1e-6)


def test_totals_become_a_potential_since_they_have_no_units():
    with pm.Model() as model:
        pms.CensoredLife("life", pm.Exponential.dist(0.5), LifeTest.from_totals(7, 100, "time"))
    assert not model.observed_RVs
    assert interpret([], model.logp())() == pytest.approx(7 * np.log(0.5) - 50)


def test_a_negative_parameter_has_no_likelihood():
    with pm.Model() as model:
        pms.CensoredLife("life", pm.Weibull.dist(2, pm.Flat("scale")), observed=EVERY_KIND)
    with np.errstate(all="ignore"):
        assert model.compile_logp(mode="FAST_COMPILE")({"scale": -1.0}) == -INF


def test_other_data_are_refused_not_ignored():
    with pm.Model():
        life = pms.CensoredLife("life", pm.Exponential.dist(1), LifeTest.complete([1, 2]))
    with pytest.raises(ValueError, match="only for the test that it was built with"):
        interpret([], pm.logp(life, np.array([5.0, 6.0])))()


def test_parameters_of_a_length_unknown_until_run_time_must_match_the_rows():
    with pm.Model() as model:
        rates = pm.Data("rates", np.ones(EVERY_KIND.n))
        pms.CensoredLife("life", pm.Exponential.dist(rates), observed=EVERY_KIND)
    with pytest.raises(ValueError, match="one value for each row"):
        interpret([], model.logp())()


@pytest.mark.parametrize(
    ("dist", "observed", "dims", "error", "message"),
    [
        (lambda: 3.0, EVERY_KIND, None, TypeError, "dist must be a PyMC distribution"),
        (lambda: pm.Exponential("named", 1), EVERY_KIND, None, ValueError, "already registered"),
        (lambda: pm.Exponential.dist(1), [1, 2], None, TypeError, "observed must be a LifeTest"),
        (lambda: pm.Exponential.dist([1, 2]), EVERY_KIND, None, ValueError, "test's 8 rows"),
        (lambda: pm.Dirichlet.dist(np.ones(8)), EVERY_KIND, None, ValueError, "univariate"),
        (lambda: pm.VonMises.dist(0, 1), EVERY_KIND, None, TypeError, "must have a CDF"),
        (lambda: pm.Geometric.dist(0.5), EVERY_KIND, None, ValueError, "whole times.*0.5"),
        (lambda: pm.Geometric.dist(0.5), AT_ENTRY, None, ValueError, "fails at its entry age"),
        (lambda: pm.Weibull.dist(2, 1), LifeTest.complete([0, 1]), None, ValueError, "index 0"),
        (lambda: pm.Weibull.dist(2, 1), LifeTest.from_totals(2, 9), None, ValueError, "totals"),
        (lambda: pm.Exponential.dist(1), EVERY_KIND, "row", ValueError, "each of the 12 units"),
        (lambda: pm.Exponential.dist(1), EVERY_KIND, ("a", "b"), ValueError, "one dimension"),
    ],
)
def test_bad_arguments_are_named(dist, observed, dims, error, message):
    with pm.Model(coords={"row": range(8)}), pytest.raises(error, match=message):
        pms.CensoredLife("life", dist(), observed=observed, dims=dims)
