import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import pm_shrinkage as pms
from pm_shrinkage import families, priors
from tests.posteriors import cases

TIMES = cases.TIMES


def two_sided(below, above):
    return min(1, 2 * below, 2 * above)


def beta_prime(order, total, alpha, beta):
    law = stats.betaprime(order, alpha, scale=beta)
    return law.cdf(total), law.sf(total)


def assert_near_simulation(found, below, above, draws):
    """Allow four standard errors, of this simulation and of the package's own."""
    expected = two_sided(below, above)
    assert abs(found - expected) < 4 * np.sqrt(2 * expected * (1 / draws + 1 / 20_000))


@pytest.mark.parametrize("beta", [1e-6, 5, 60, 1e8])
@pytest.mark.parametrize(
    ("test", "family", "order", "total"),
    [
        (pms.LifeTest.type2(TIMES, 9), families.Exponential(), 5, TIMES.sum() + 16),
        (pms.LifeTest.from_events([1, 2, 2], [1, 1, 0]), families.Exponential(), 2, 5),
        (pms.LifeTest.from_totals(7, 30), families.Exponential(), 7, 30),
        (pms.LifeTest.progressive([1, 3], [2, 1]), families.Rayleigh(), 2, 21),
        (pms.LifeTest.complete(TIMES), families.Maxwell(), 7.5, TIMES @ TIMES),
    ],
)
def test_a_gamma_total_has_a_beta_prime_tail(test, family, order, total, beta):
    found = pms.posterior(test, priors.InverseGamma(3.5, beta), family).conflict()
    assert_allclose(found, two_sided(*beta_prime(order, total, 3.5, beta)), rtol=1e-9)


@pytest.mark.parametrize("failures", [0, 1, 6, 40, 10**6])
def test_a_poisson_count_has_inclusive_negative_binomial_tails(failures):
    test = pms.LifeTest.from_totals(failures, 1000, "time")
    law = stats.nbinom(3.5, 400 / 1400 if failures < 100 else 0.01 / 1000.01)
    prior = priors.InverseGamma(3.5, 400 if failures < 100 else 0.01)
    expected = two_sided(law.cdf(failures), law.sf(failures - 1))
    assert_allclose(pms.posterior(test, prior).conflict(), expected, rtol=1e-9)


@pytest.mark.parametrize("mean_life", [1, 100])
def test_a_replacement_test_with_both_stops_uses_the_one_that_ended_it(mean_life):
    plan, prior = pms.plans.WithReplacement(2, r=5, stop=20), priors.InverseGamma(3, 30)
    test = pms.simulate(plan, {"mean_life": mean_life}, random_seed=2)
    by = "failure" if test.failures == 5 else "time"
    same = pms.LifeTest.from_totals(test.failures, test.lower @ test.counts, by)
    assert pms.posterior(test, prior).conflict() == pytest.approx(
        pms.posterior(same, prior).conflict()
    )


def test_a_mixture_adds_the_tails_of_its_parts():
    prior = priors.spike_and_slab(pms.Guess(20), priors.InverseGamma(3, 50), 0.3)
    below = 0.3 * stats.gamma(7, scale=20).cdf(30) + 0.7 * beta_prime(7, 30, 3, 50)[0]
    found = pms.posterior(pms.LifeTest.from_totals(7, 30), prior).conflict()
    assert_allclose(found, 2 * below, rtol=1e-9)


def test_a_beta_prior_is_integrated():
    prior = priors.mean_matched(pms.Guess(0.75, pms.Reliability(2)), 3)
    below = stats.beta(9, 3).expect(lambda r: stats.gamma(7).cdf(-np.log(r) * 12 / 2), epsabs=0)
    found = pms.posterior(pms.LifeTest.from_totals(7, 12), prior).conflict()
    assert_allclose(found, 2 * below, rtol=1e-9)


def test_no_failure_is_the_most_extreme_outcome():
    found = pms.posterior(pms.LifeTest.type1([], 30, 10), priors.InverseGamma(3, 50)).conflict()
    assert_allclose(found, 2 * (50 / 350) ** 3, rtol=1e-12)


def test_field_data_are_taken_as_type_two_with_a_warning():
    for test in pms.load_dataset("fans"), pms.LifeTest.from_events([9e3, 1e4], [1, 0]):
        exact = pms.posterior(test, priors.InverseGamma(10, 1e6))
        with pytest.warns(UserWarning, match=rf"assumes TypeII\(n={test.n}, r={test.failures}\)"):
            found = exact.conflict()
        expected = two_sided(*beta_prime(test.failures, test.lower.sum(), 10, 1e6))
        assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize("beta", [12, 150])
def test_a_type_one_test_agrees_with_a_plain_simulation(beta):
    rng = np.random.default_rng(5)
    lives = rng.exponential(beta / rng.gamma(6, size=(50_000, 1)), (50_000, 9))
    rates = (lives <= 5).sum(axis=1) / np.minimum(lives, 5).sum(axis=1)
    exact = pms.posterior(pms.LifeTest.type1(TIMES, 9, 5), priors.InverseGamma(6, beta))
    above = np.mean(rates > 5 / (TIMES.sum() + 20))
    assert_near_simulation(exact.conflict(), 1 - above, above, 50_000)
    assert exact.conflict() == exact.conflict() != exact.conflict(random_seed=1)


def test_one_rank_agrees_with_the_law_of_that_order_statistic():
    exact = pms.posterior(
        pms.LifeTest.from_ranks([2.0], [3], 8), priors.InverseGamma(5, 20), families.Gamma(2)
    )
    below = stats.gamma(5, scale=1 / 20).expect(
        lambda rate: stats.beta(3, 6).cdf(stats.gamma(2).cdf(2 * rate))
    )
    assert_near_simulation(exact.conflict(), below, 1 - below, np.inf)


@pytest.mark.parametrize(("w", "beta"), [(1, 5e5), (1, 3e7), (3, 350), (3, 1200)])
def test_a_few_failures_among_a_million_units_have_nearly_binomial_tails(w, beta):
    test = pms.LifeTest.type1([0.4, 0.7, 0.9], 10**6, 1)
    found = pms.posterior(test, priors.InverseGamma(8, beta), families.Gamma(w)).conflict()

    def tails(g):
        law = stats.binom(10**6, stats.gamma(w).cdf(g / beta))
        return np.array([law.cdf(3), law.sf(2)]) * stats.gamma(8).pdf(g)

    expected = two_sided(*integrate.fixed_quad(tails, 0, 50, n=200)[0])
    assert found == pytest.approx(expected, rel=0.02)


def test_a_location_leaves_the_time_after_the_first_failure():
    prior = priors.with_location(priors.InverseGamma(3, 90), upper=5)
    exact = pms.posterior(pms.LifeTest.type2(TIMES, 9), prior, families.TwoParameterExponential())
    expected = two_sided(*beta_prime(4, TIMES.sum() + 16 - 9 * 1.4, 3, 90))
    assert_allclose(exact.conflict(), expected, rtol=1e-9)
    with pytest.raises(pms.UndefinedError, match="two failures"):
        pms.posterior(pms.LifeTest.type2([2], 9), prior, exact.family).conflict()


@pytest.mark.filterwarnings("ignore:The posterior of the shape piles up")
def test_an_unknown_shape_is_averaged_over_without_the_guess():
    prior = priors.with_shape(priors.median_matched(pms.Guess(60, "scale"), 20), lower=0.4, upper=8)
    exact = pms.posterior(pms.LifeTest.type2(TIMES, 9), prior, families.Weibull())

    def weighted(v):
        total = np.sum(TIMES[:, None] ** v, axis=0) + 4 * 4**v
        weight = v**3 * np.prod(TIMES) ** v / total**5
        return weight * beta_prime(5, total, 20, 60**v * stats.gamma(20).median())[0], weight

    below, mass = integrate.fixed_quad(lambda v: np.array(weighted(v)), 0.4, 8, n=200)[0]
    assert_allclose(exact.conflict(), 2 * below / mass, rtol=1e-9)


@pytest.mark.parametrize("guess", [1, 8, 400])
def test_a_log_normal_mean_has_a_normal_tail(guess):
    prior = priors.between(guess / 2, guess * 2, of="scale")
    # With no plan to simulate, the tails are conditional on how the log times are spaced.
    with pytest.warns(pms.exceptions.AssumedPlanWarning):
        found = pms.posterior(
            pms.LifeTest.from_events([*TIMES, 1e-9], [1] * 5 + [0]), prior, families.LogNormal(2)
        ).conflict()
    spread = np.hypot(np.log(2) / stats.norm.isf(0.05), 2 / np.sqrt(5))
    expected = 2 * stats.norm.sf(abs(np.log(TIMES / guess).mean()) / spread)
    assert found == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("beta", [300, 30_000])
def test_late_entry_counts_only_the_time_under_observation(beta):
    test = pms.LifeTest.from_events([400, 700, 900, 900], [1, 1, 0, 0], entry=[300, 0, 500, 100])
    with pytest.warns(pms.exceptions.AssumedPlanWarning, match="fixed time"):
        found = pms.posterior(test, priors.InverseGamma(3, beta)).conflict()
    count = stats.nbinom(3, beta / (beta + 2000))
    assert found == pytest.approx(two_sided(count.cdf(2), count.sf(1)))


@pytest.mark.parametrize("kind", [families.Weibull, families.LogNormal, families.LogLogistic])
def test_an_unknown_shape_compares_the_prior_with_the_data_alone(kind):
    # Where the test stops at a failure, the tail is the chance that a scale from the prior lies
    # below one from the posterior without it.
    test, shape = pms.LifeTest.type2(TIMES, 9), priors.between(0.5, 3, of="shape")
    prior = priors.independent(priors.between(8, 32, of="scale"), shape)
    alone = pms.posterior(test, priors.independent(priors.Jeffreys(), shape), kind())
    z, weights = np.polynomial.hermite_e.hermegauss(40)
    scales = 16 * 2 ** (z / stats.norm.isf(0.05))
    below = np.average(alone.cdf("scale", scales), weights=weights)
    found = pms.posterior(test, prior, kind()).conflict()
    assert found == pytest.approx(two_sided(below, 1 - below), rel=1e-3)


def test_an_earlier_test_like_this_one_is_no_conflict():
    test = pms.LifeTest.type2(TIMES, 9)
    vague = priors.independent(priors.Jeffreys(), priors.between(0.3, 1.2, of="shape"))
    exact = pms.posterior(test, priors.from_test(test, vague), families.LogNormal())
    assert exact.conflict() == pytest.approx(1, abs=1e-6)
