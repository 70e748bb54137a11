"""The analyst's own distribution as a prior, against SciPy's quadrature of the definition."""

import pickle
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import pm_shrinkage as pms
from pm_shrinkage import families, priors
from tests.posteriors.any_family import AnyFamily

TEST = pms.LifeTest.from_events([0.7, 1.9, 2.4, 3, 3], [1, 1, 1, 0, 0])
NO_FAILURE = pms.LifeTest.from_totals(0, 5.0, stopped_at="time")
B10, LASTING = pms.Quantile(0.1), pms.Reliability(2)
#: The exponential's rate, from the value of each quantity.
RATE = {
    "mean_life": lambda x: 1 / x,
    "rate": lambda x: x,
    B10: lambda x: -np.log(0.9) / x,
    LASTING: lambda x: -np.log(x) / 2,
}
CASES = {
    "log-normal": (stats.lognorm(0.8, scale=3), "mean_life"),
    "gamma on life": (stats.gamma(3, scale=2), "mean_life"),
    "gamma on the rate": (stats.gamma(3, scale=0.1), "rate"),
    "Weibull on B10": (stats.weibull_min(2, scale=0.5), B10),
    "half-Cauchy": (stats.halfcauchy(scale=2), "mean_life"),
    "uniform": (stats.uniform(2, 5), "mean_life"),
    "uniform from 0": (stats.uniform(0, 0.3), "rate"),
    "Pareto": (stats.pareto(2.5, scale=2), "mean_life"),
    "triangular": (stats.triang(0.3, 1, 6), "mean_life"),
    "truncated normal": (stats.truncnorm(-2, np.inf, 4, 2), "mean_life"),
    "infinite at both ends": (stats.beta(0.5, 0.7, 2, 5), "mean_life"),
    "beta on a reliability": (stats.beta(6, 3), LASTING),
    "uniform on a reliability": (stats.uniform(0.5, 0.4), LASTING),
    "triangular on a reliability": (stats.triang(0.8), LASTING),
}


def integral(dist, of, f, up_to=1.0):
    """Integrate f times the likelihood of TEST over the prior's chances, where it is flat."""

    def integrand(p):
        rate = RATE[of](x := dist.ppf(p))
        return f(x) * rate**3 * np.exp(-11 * rate)

    points = [p for p in (0.3, 0.8) if p < up_to]
    return integrate.quad(integrand, 0, up_to, points=points, epsabs=0, epsrel=1e-10)[0]


@pytest.mark.parametrize(("dist", "of"), CASES.values(), ids=CASES)
def test_exponential_lives_match_quadrature(dist, of):
    exact = pms.posterior(TEST, priors.from_distribution(dist, of))
    evidence = integral(dist, of, lambda x: 1)
    assert_allclose(exact.log_evidence, np.log(evidence), atol=1e-8)
    assert_allclose(exact.mean(of), integral(dist, of, lambda x: x) / evidence, rtol=1e-8)
    below = integral(dist, of, lambda x: 1, dist.cdf(exact.quantile(of, 0.1)))
    assert_allclose(below / evidence, 0.1, rtol=1e-8)
    assert_allclose(exact.quantile(of, [0, 1]), dist.support(), rtol=1e-12)


class LogOf:
    """The distribution of the log of a value, as the oracle takes it."""

    def __init__(self, dist):
        self.dist = dist

    def median(self):
        return np.log(self.dist.median())

    def ppf(self, p):
        return np.log(self.dist.ppf(p))

    def logpdf(self, y):
        return self.dist.logpdf(np.exp(y)) + y


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("Weibull", stats.gamma(12, scale=0.15)),
        ("LogNormal", stats.uniform(0.3, 1)),
        ("LogLogistic", stats.truncnorm(-1, 3, 2.5, 1)),
        ("Gamma", stats.invgamma(14, scale=30)),
    ],
)
def test_life_and_shape_may_both_be_stated_in_any_family(name, shape):
    life = stats.gamma(4, scale=0.25)
    prior = priors.independent(
        priors.from_distribution(life, B10), priors.from_distribution(shape, "shape")
    )
    exact = pms.posterior(TEST, prior, getattr(families, name)())
    oracle = AnyFamily(TEST, name, B10, LogOf(life), LogOf(shape))
    assert_allclose(exact.log_evidence, oracle.log_evidence, atol=1e-8)
    for quantity in "shape", LASTING:
        assert_allclose(exact.mean(quantity), oracle.mean(quantity), rtol=1e-8)
    assert_allclose(oracle.cdf(B10, exact.quantile(B10, 0.05)), 0.05, rtol=1e-8)


@pytest.mark.parametrize(
    ("dist", "of", "orders"),
    [
        (stats.pareto(2, scale=3), "mean_life", {1.99: True, 2: False}),
        (stats.halfcauchy(), "mean_life", {0.99: True, 1: False}),
        (stats.fisk(3), "mean_life", {2.9: True, 3: False}),
        # The density of the rate is flat at 0, so the mean life has no mean.
        (stats.halfnorm(), "rate", {0.9: True, 1: False}),
        (stats.uniform(0, 1), "rate", {0.9: True, 1: False}),
        (stats.triang(0.5), LASTING, {1.9: True, 2: False}),
        (stats.weibull_min(0.5), "mean_life", {20: True}),
    ],
)
def test_the_tail_decides_which_moments_exist_when_nothing_failed(dist, of, orders):
    exact = pms.posterior(NO_FAILURE, priors.from_distribution(dist, of))
    assert {order: exact.has_moment("mean_life", order) for order in orders} == orders
    assert (exact.mean("mean_life") == np.inf) == (orders.get(1) is False)


def test_mass_beyond_the_range_of_a_float_is_refused():
    class LogCauchy(stats.rv_continuous):
        def _logpdf(self, x):
            return stats.cauchy.logpdf(np.log(x)) - np.log(x)

        def _cdf(self, x):
            return stats.cauchy.cdf(np.log(x))

        def _ppf(self, p):
            return np.exp(stats.cauchy.ppf(p))

    with pytest.raises(ValueError, match="beyond the range of a float"):
        priors.from_distribution(LogCauchy(a=0)())


def test_parameters_may_be_labelled_and_units_do_not_matter():
    units = pms.axis("unit", [1.0, 2.0])
    both = pms.posterior(TEST, priors.from_distribution(stats.gamma(3, scale=units)))
    for unit in 1e-9, 1e9:
        test = pms.LifeTest.from_intervals(TEST.lower * unit, TEST.upper * unit, TEST.counts)
        exact = pms.posterior(test, priors.from_distribution(stats.gamma(3, scale=2 * unit)))
        assert_allclose(exact.mean("mean_life") / unit, both.mean("mean_life")[1], rtol=1e-9)
    assert pickle.loads(pickle.dumps(exact)).mean("rate") == exact.mean("rate")


@pytest.mark.parametrize(
    ("dist", "of", "error", "words"),
    [
        (stats.poisson(3), "mean_life", ValueError, "continuous.*discrete poisson"),
        (stats.norm(5, 1), "mean_life", ValueError, "values that mean_life can take.*-inf"),
        (stats.gamma(2), LASTING, ValueError, "from 0 to 1.*beta"),
        (stats.uniform(-1, 3), "shape", ValueError, "values that shape can take"),
        (stats.gamma(-2), "mean_life", ValueError, "valid parameters"),
        (stats.gamma(2), "location", ValueError, "with_location"),
        (stats.gamma, "mean_life", TypeError, "gamma without its parameters"),
        (500, "mean_life", TypeError, "frozen SciPy distribution.*500"),
    ],
)
def test_refusals_give_the_reason(dist, of, error, words):
    with pytest.raises(error, match=words):
        priors.from_distribution(dist, of)


def test_preliz_distributions_keep_their_meaning():
    if sys.version_info < (3, 12):
        pytest.skip("PreliZ is installed from Python 3.12 on")
    import preliz as pz

    swapped = [
        *[pz.Beta(2, 3), pz.BetaScaled(2, 3, 1, 8), pz.ChiSquared(4), pz.Exponential(0.3)],
        *[pz.Gamma(mu=3, sigma=1), pz.HalfCauchy(2), pz.HalfNormal(3), pz.InverseGamma(3, 5)],
        *[pz.LogLogistic(3, 4), pz.LogNormal(1, 0.5), pz.Pareto(3, 2), pz.Triangular(1, 2, 6)],
        *[pz.TruncatedNormal(3, 2, 0, np.inf), pz.Uniform(1, 4), pz.Wald(3, 5), pz.Weibull(2, 3)],
    ]
    untested = pms.LifeTest.from_events([0], [0])
    # SciPy has no Kumaraswamy, so PreliZ's own functions serve.
    for dist in [*swapped, pz.Kumaraswamy(2, 3)]:
        value = pms.posterior(untested, priors.from_distribution(dist)).quantile("mean_life", 0.3)
        assert_allclose(dist.cdf(value), 0.3, rtol=1e-8, err_msg=str(dist))
    for dist, words in [
        (pz.Poisson(3), "discrete Poisson"),
        (pz.Normal(3, 1), "values that mean_life can take"),
        (pz.Gamma(), "all its parameters"),
    ]:
        with pytest.raises(ValueError, match=words):
            priors.from_distribution(dist)
