"""Every usual life distribution under `CensoredLife`: values and gradients, in both tails."""

from functools import cache

import mpmath as mp
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytensor.tensor.shape import Shape
from scipy import special, stats

import pm_shrinkage as pms
from pm_shrinkage import LifeTest
from pm_shrinkage.models import standard
from pm_shrinkage.models.compat import _shape_of_zero_over
from pm_shrinkage.models.lifetimes import InverseGaussian
from tests.models.cases import INTERPRETED, interpret, scipy_terms, terms_of

INF = np.inf


class Between:
    """SciPy's side of a truncated distribution."""

    def __init__(self, base, lower, upper):
        self.base, self.lower, self.upper = base, lower, upper
        self.mass = base.sf(lower) - base.sf(upper)

    def logpdf(self, t):
        return self.base.logpdf(t) - np.log(self.mass)

    def logcdf(self, t):
        return np.log(
            (self.base.cdf(np.maximum(t, self.lower)) - self.base.cdf(self.lower)) / self.mass
        )

    def logsf(self, t):
        return np.log(
            (self.base.sf(np.clip(t, self.lower, self.upper)) - self.base.sf(self.upper))
            / self.mass
        )


class Blend:
    """SciPy's side of a mixture with the weights 0.3 and 0.7."""

    def __init__(self, *parts):
        self.parts = parts

    def __getattr__(self, name):
        def mixed(t):
            terms = [getattr(part, name)(t) for part in self.parts]
            return special.logsumexp(terms, b=[[0.3], [0.7]], axis=0)

        return mixed


# PyMC's distribution and SciPy's from two parameters, their values, and times in the far left
# tail, the body and the far right tail.
CASES = {
    "exponential": (
        lambda _, b: pm.Exponential.dist(scale=b),
        lambda _, b: stats.expon(0, b),
        (1, 3),
        (1e-30, 2, 3000),
    ),
    "weibull": (pm.Weibull.dist, lambda a, b: stats.weibull_min(a, 0, b), (2, 3), (1e-30, 2, 90)),
    "gamma": (pm.Gamma.dist, lambda a, b: stats.gamma(a, 0, 1 / b), (2.5, 3), (1e-30, 1, 200)),
    "chi-square": (
        lambda a, _: pm.ChiSquared.dist(a),
        lambda a, _: stats.chi2(a),
        (5, 1),
        (1e-30, 4, 900),
    ),
    "log-normal": (
        pm.LogNormal.dist,
        lambda a, b: stats.lognorm(b, 0, np.exp(a)),
        (0.2, 0.1),
        (0.01, 1.2, 110),
    ),
    "log-logistic": (
        lambda a, b: pt.exp(pm.Logistic.dist(a, b)),
        lambda a, b: stats.fisk(1 / b, 0, np.exp(a)),
        (0.2, 0.5),
        (1e-30, 1.2, 1e3),
    ),
    "Frechet": (
        lambda a, b: pt.exp(pm.Gumbel.dist(a, b)),
        lambda a, b: stats.invweibull(1 / b, 0, np.exp(a)),
        (0.2, 0.5),
        (0.06, 1.2, 1e20),
    ),
    "Wald": (
        lambda a, b: pm.Wald.dist(mu=a, lam=b),
        lambda a, b: stats.invgauss(a / b, 0, b),
        (700, 900),
        (0.3, 1000, 1e6),
    ),
    "shifted Wald": (
        lambda a, b: pm.Wald.dist(mu=a, lam=9.0, alpha=b),
        lambda a, b: stats.invgauss(a / 9, b, 9),
        (7, 2),
        (2.05, 10, 1e4),
    ),
    "inverse gamma": (
        pm.InverseGamma.dist,
        lambda a, b: stats.invgamma(a, 0, b),
        (2.5, 3),
        (0.01, 1, 1e30),
    ),
    "Pareto": (pm.Pareto.dist, lambda a, b: stats.pareto(a, 0, b), (2.5, 3), (3.1, 5, 1e30)),
    "half-normal": (
        lambda _, b: pm.HalfNormal.dist(b),
        lambda _, b: stats.halfnorm(0, b),
        (1, 3),
        (1e-30, 2, 100),
    ),
    "half-Cauchy": (
        lambda _, b: pm.HalfCauchy.dist(b),
        lambda _, b: stats.halfcauchy(0, b),
        (1, 3),
        (1e-30, 2, 1e30),
    ),
    "normal": (pm.Normal.dist, stats.norm, (100, 2), (1, 101, 300)),
    "logistic": (pm.Logistic.dist, stats.logistic, (1000, 1), (1, 1001, 3000)),
    "Laplace": (pm.Laplace.dist, stats.laplace, (500, 1), (1, 502, 1000)),
    "Cauchy": (pm.Cauchy.dist, stats.cauchy, (100, 1), (1, 101, 1e30)),
    "Student's t": (
        lambda a, b: pm.StudentT.dist(a, mu=100, sigma=b),
        lambda a, b: stats.t(a, 100, b),
        (4, 1),
        (1, 101, 1e20),
    ),
    "largest extreme value": (pm.Gumbel.dist, stats.gumbel_r, (10, 1), (1, 11, 500)),
    "smallest extreme value": (
        lambda a, b: a - pm.Gumbel.dist(0, b),
        stats.gumbel_l,
        (100, 1),
        (1, 99, 108),
    ),
    "Moyal": (pm.Moyal.dist, stats.moyal, (7, 1), (1, 8, 500)),
    "truncated normal": (
        lambda a, b: pm.TruncatedNormal.dist(a, b, lower=0),
        lambda a, b: stats.truncnorm(-a / b, INF, a, b),
        (5, 2),
        (0.1, 6, 120),
    ),
    "three-parameter Weibull": (
        lambda a, b: b + pm.Weibull.dist(a, 3),
        lambda a, b: stats.weibull_min(a, b, 3),
        (2, 1),
        (1.1, 3, 90),
    ),
    "truncated Weibull": (
        lambda a, b: pm.Truncated.dist(pm.Weibull.dist(a, b), lower=0.5, upper=40),
        lambda a, b: Between(stats.weibull_min(a, 0, b), 0.5, 40),
        (2, 3),
        (0.6, 3, 30),
    ),
    "mixture": (
        lambda a, b: pm.Mixture.dist([0.3, 0.7], [pm.Weibull.dist(a, 1), pm.LogNormal.dist(1, b)]),
        lambda a, b: Blend(stats.weibull_min(a), stats.lognorm(b, 0, np.e)),
        (2, 0.1),
        (1e-30, 2, 300),
    ),
    "mixture along an axis": (
        lambda a, b: pm.Mixture.dist(
            [0.3, 0.7], pm.Weibull.dist(pt.stack([a, 1]), pt.stack([1, b]))
        ),
        lambda a, b: Blend(stats.weibull_min(a), stats.expon(0, b)),
        (2, 3),
        (1e-30, 2, 3000),
    ),
    "not in the table": (
        lambda a, b: pm.ExGaussian.dist(a, 1, nu=b),
        lambda a, b: stats.exponnorm(b, a, 1),
        (5, 2),
        (2, 6, 15),
    ),
}


def every_kind_at(times):
    """Return a failure, a survivor, a left-censored row, an interval and a late entry at each."""
    t, zero = np.array(times, dtype=float), np.zeros(len(times))
    lower, upper = np.r_[t, t, zero, t, 1.05 * t], np.r_[t, t + INF, t, 1.05 * t, 1.05 * t]
    return LifeTest.from_intervals(lower, upper, entry=np.r_[zero, zero, zero, zero, t])


def with_gradients(dist, test):
    """Return each unit's term and its two slopes, as a function of the two parameters."""
    a, b, weights = pt.dscalar(), pt.dscalar(), pt.dvector()
    terms = pm.pytensorf.rewrite_pregrad(terms_of(dist(a, b), test))
    slopes = pt.grad(weights @ terms, [a, b], disconnected_inputs="ignore")
    function = interpret([a, b, weights], [terms, *slopes])

    def evaluate(*point):
        results = [function(*point, unit) for unit in np.eye(test.n)]
        return results[0][0], np.array([result[1:] for result in results]).T

    return evaluate


@pytest.mark.parametrize("name", CASES)
def test_values_and_gradients_agree_with_scipy(name):
    dist, twin, point, times = CASES[name]
    test, point = every_kind_at(times), np.array(point, dtype=float)
    terms, slopes = with_gradients(dist, test)(*point)
    np.testing.assert_allclose(terms, scipy_terms(twin(*point), test), rtol=1e-8, atol=1e-10)
    for step, slope in zip(1e-6 * np.diag(point), slopes, strict=True):
        up, down = (scipy_terms(twin(*point + sign * step), test) for sign in (1, -1))
        np.testing.assert_allclose(slope * step.sum(), (up - down) / 2, rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize(
    ("dist", "lower", "upper", "expected"),
    [
        (
            lambda: pm.Wald.dist(mu=700.0, lam=900.0),
            1000,
            INF,
            stats.invgauss(7 / 9, 0, 900).logsf(1000),
        ),
        (lambda: pm.LogNormal.dist(0, 0.1), 110, INF, -1109.495424),
        (lambda: pm.LogNormal.dist(0, 0.1), 100, 105, stats.lognorm(0.1).logsf(100)),
        (lambda: pm.HalfStudentT.dist(4, sigma=2), 1e9, INF, np.log(2) + stats.t(4).logsf(5e8)),
    ],
)
def test_literal_parameters_in_a_tail(dist, lower, upper, expected):
    terms = interpret([], terms_of(dist(), LifeTest.from_intervals([lower], [upper])))()
    assert terms == pytest.approx([expected], rel=1e-7)


@pytest.mark.parametrize("first", [100.0, 0.0])
def test_a_truncated_distribution_may_have_a_bound_for_each_row(first):
    bounds, test = np.array([first, 500.0]), LifeTest.from_events([650, 900], [1, 0])

    def dist(shape, scale):
        return pm.Truncated.dist(pm.Weibull.dist(shape, scale), lower=bounds)

    terms, slopes = with_gradients(dist, test)(2.0, 1500.0)
    entered = LifeTest.from_events([650, 900], [1, 0], entry=bounds)
    np.testing.assert_allclose(terms, scipy_terms(stats.weibull_min(2, 0, 1500), entered))
    np.testing.assert_allclose(slopes, with_gradients(pm.Weibull.dist, entered)(2.0, 1500.0)[1])
    if first:
        found = [terms.sum(), *slopes.sum(axis=1)]
        assert found == pytest.approx([-7.888543, -0.129426, -0.000757], abs=1e-6)


@pytest.mark.parametrize(
    ("dist", "twin", "times"),
    [
        (lambda p, _: pm.Geometric.dist(p), stats.geom, (20, 9000)),
        (lambda p, _: pm.DiscreteWeibull.dist(1 - p, 1), lambda p: stats.geom(p, -1), (20, 4000)),
        (lambda p, _: pm.Poisson.dist(300 * p), lambda p: stats.poisson(300 * p), (20, 200)),
        (lambda p, _: pm.NegativeBinomial.dist(n=3, p=p), lambda p: stats.nbinom(3, p), (20, 900)),
    ],
    ids=["geometric", "discrete Weibull", "Poisson", "negative binomial"],
)
def test_lives_in_cycles_keep_their_upper_tails(dist, twin, times):
    def expected(p):
        life = twin(p)
        life.logpdf = life.logpmf
        return scipy_terms(life, test)

    test = every_kind_at(times)
    terms, slopes = with_gradients(dist, test)(0.1, 0.0)
    np.testing.assert_allclose(terms, expected(0.1), rtol=1e-8, atol=1e-10)
    by_scipy = (expected(0.1 + 1e-7) - expected(0.1 - 1e-7)) / 2e-7
    np.testing.assert_allclose(slopes[0], by_scipy, rtol=1e-5, atol=1e-6)


def test_compiling_a_model_keeps_the_tails():
    test = LifeTest.from_intervals([1.2, 110, 100, 0], [1.2, INF, 105, 0.01])
    with pm.Model() as model:
        pms.CensoredLife("life", pm.LogNormal.dist(0, pm.Flat("sigma") / 10), observed=test)

    def expected(sigma):
        return scipy_terms(stats.lognorm(sigma / 10), test).sum()

    function = model.logp_dlogp_function(ravel_inputs=True)
    function.set_extra_values({})
    value, [slope] = function(np.ones(1))
    assert value == pytest.approx(expected(1), rel=1e-10)
    assert slope == pytest.approx((expected(1 + 1e-5) - expected(1 - 1e-5)) / 2e-5, rel=1e-6)


@pytest.mark.parametrize("resizable", [False, True])
def test_a_time_at_the_centre_compiles(resizable):
    # The survivor's standard score is 0 / sigma, which PyTensor 2 alone would rewrite for ever.
    test = LifeTest.from_events([1, 2], failed=[1, 0])
    with pm.Model() as model:
        sigma = pm.Flat("sigma") * (pm.Data("spread", np.ones(2)) if resizable else 1)
        pms.CensoredLife("life", pm.Normal.dist(2, sigma), observed=test)
    function = model.logp_dlogp_function(ravel_inputs=True, mode=INTERPRETED)
    function.set_extra_values({})
    with np.errstate(all="ignore"):
        value, _ = function(np.ones(1))
    assert value == pytest.approx(stats.norm.logpdf(-1) + np.log(0.5))


@pytest.mark.parametrize("shape", [(), (3,), (2, 3)])
def test_the_shape_of_zero_over_a_variable_is_its_own(shape):
    x = pt.tensor(shape=(None,) * len(shape))
    [found] = _shape_of_zero_over(None, Shape()(pt.true_div(np.zeros((1,) * x.ndim), x)).owner)
    assert found.dtype == "int64"
    assert tuple(interpret([x], found)(np.ones(shape))) == shape


def _wald_tails(x, shape):
    root = mp.sqrt(shape / x)
    reflected = mp.exp(2 * shape) * mp.ncdf(-root * (x + 1))
    return mp.ncdf(root * (x - 1)) + reflected, mp.ncdf(root * (1 - x)) - reflected


def _student_tails(x, df):
    smaller = mp.betainc(df / 2, 0.5, 0, df / (df + x**2), regularized=True) / 2
    return (1 - smaller, smaller) if x > 0 else (smaller, 1 - smaller)


# The graphs and mpmath's two tails, each from one parameter.
TAILS = {
    "log-gamma": (
        standard.LogGamma,
        lambda x, w: [
            mp.gammainc(w, *ends, regularized=True) for ends in ([0, mp.exp(x)], [mp.exp(x)])
        ],
    ),
    "normal": (lambda _: standard.Normal(), lambda x, _: (mp.ncdf(x), mp.ncdf(-x))),
    "logistic": (lambda _: standard.Logistic(), lambda x, _: (mp.sigmoid(x), mp.sigmoid(-x))),
    "Student's t": (standard.StudentT, _student_tails),
    "Wald": (lambda shape: InverseGaussian(1.0, shape), _wald_tails),
}


@cache
def tails_and_slopes(name):
    x, parameter = pt.dscalar(), pt.dscalar()
    outputs = []
    for tail in TAILS[name][0](parameter).log_tails(x):
        tail = pm.pytensorf.rewrite_pregrad(tail)
        outputs += [tail, *pt.grad(tail, [x, parameter], disconnected_inputs="ignore")]
    return interpret([x, parameter], outputs)


def assert_tails_match_mpmath(name, x, parameter):
    found = np.reshape(tails_and_slopes(name)(x, parameter), (2, 3))
    with mp.workdps(80):
        x, parameter, step = mp.mpf(x), mp.mpf(parameter), mp.mpf("1e-25")
        points = (x, parameter), (x + step, parameter), (x, parameter + step)
        logs = [[mp.log(tail) for tail in TAILS[name][1](*point)] for point in points]
        for row, value, *moved in zip(found, *logs, strict=True):
            assert row[0] == pytest.approx(float(value), rel=1e-9, abs=1e-12)
            slopes = [float((other - value) / step) for other in moved]
            assert row[1:] == pytest.approx(slopes, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "parameters", "points"),
    [
        ("log-gamma", [1e-3, 0.5, 1.1, 7.3, 2000.5], [-800, -3, 0, 0.7, 2.2, 7.6, 30, 60]),
        ("normal", [1], [-1e6, -40, -25, -1, 0, 1e-9, 8, 24.9, 25.1, 1e6]),
        ("logistic", [1], [-1e6, -750, -20, 0, 3, 40, 750, 1e6]),
        ("Student's t", [0.3, 1, 4, 300], [-1e30, -40, -1, 1e-3, 2, 1e6]),
        ("Wald", [1e-3, 1.3, 5000], [1e-6, 0.3, 1, 1.01, 40, 1e4]),
    ],
)
def test_tails_and_their_gradients_are_right_where_scipy_underflows(name, parameters, points):
    for parameter in parameters:
        for x in points:
            assert_tails_match_mpmath(name, x, parameter)


@given(log_w=st.floats(-5, 7), score=st.floats(-8, 8))
def test_the_log_gamma_is_right_on_both_sides_of_its_mode(log_w, score):
    w = np.exp(log_w)
    assert_tails_match_mpmath("log-gamma", np.log(w + 1) + score / np.sqrt(w + 1), w)
