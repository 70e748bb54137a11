"""Exact risks against published values, closed forms and SciPy's quadrature."""

import math

import numpy as np
import pytest
import xarray as xr
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import pm_shrinkage as pms
from pm_shrinkage import estimators as est
from pm_shrinkage import families, losses, plans, priors

SHIFTED = families.TwoParameterExponential()
RANKS = plans.Ranks(10, [1, 2, 5, 6, 8])


def one(estimator, *args, **kwargs):
    return pms.risk({"it": estimator}, *args, method="exact", **kwargs).isel(estimator=0)


def close(actual, expected, rel=1e-9):
    np.testing.assert_allclose(actual, expected, rtol=rel, atol=0)


def test_bayes_and_mle_of_the_rate_match_the_reference():
    prior = priors.mode_matched(pms.Guess(2, of="rate"), 3)
    both = {"bayes": est.Bayes(prior), "mle": est.MLE()}
    grid = pms.risk(both, plans.TypeII(10, 4), "rate", {"rate": 2})
    close(grid.risk, [1.047233094626, 4], 1e-12)
    close(grid.bias.sel(estimator="mle"), 2 / 3)
    assert grid.method.values.tolist() == ["exact", "exact"]
    assert not grid.undefined.any()


@pytest.mark.parametrize(
    ("t", "r", "alpha", "theta", "guess", "expected"),
    [
        (6, 4, 0.01, 1, 1, 1.001374517733e-4),
        (1, 4, 0.05, 1, 1.2, 0.010315961746),
        (100, 10, 0.1, 500, 460.14, 0.001847022931),
    ],
)
@pytest.mark.parametrize("shared", [False, True])
def test_pretest_matches_the_reference(t, r, alpha, theta, guess, expected, shared):
    guesses = pms.axis("guess", guess * np.arange(1, 9)) if shared else guess
    pretest = est.Pretest(pms.Guess(guesses), alpha)
    grid = one(pretest, plans.TypeII(r, r), pms.Reliability(t), {"theta": theta})
    close(grid.risk.values.flat[0], expected, 3e-10)


@pytest.mark.parametrize(
    ("base", "expected"),
    [
        (est.SinghAMLE(), [1.395698645874, 2.747329850402, 2.885523166340]),
        (est.BalakrishnanAMLE(), [1.367276507532, 2.448526512447, 3.519384750432]),
    ],
)
def test_thompson_on_ranks_matches_the_reference(base, expected):
    shrunk = est.Thompson(pms.Guess(pms.axis("guess", [5, 3, 8])), base)
    close(one(shrunk, RANKS, "theta", {"theta": 5}).risk, expected, 1e-11)


def test_two_parameter_risks_match_the_reference():
    truth = {"location": 80, "scale": 7}
    plan = plans.TypeII(30, pms.axis("r", [10, 20, 30]))
    grid = one(est.UMVUE(), plan, pms.Reliability(85), truth, SHIFTED)
    close(grid.risk, [0.013780123860, 0.006383223427, 0.004220182699], 1e-9)
    assert abs(grid.bias).max() < 1e-10
    r = np.array([10, 20, 30])
    close(one(est.UMVUE(), plan, "location", truth, SHIFTED).risk, r * 49 / (900 * (r - 1)))
    shrunk = est.Thompson(pms.Guess(7, of="scale"), est.UMVUE())
    close(one(shrunk, plans.TypeII(30, 10), "scale", truth, SHIFTED).risk * 9 / 49, 0.437019707383)


@pytest.mark.parametrize("ranks", [(1, 2, 5, 6, 8), (3, 4, 7, 8, 9), (7,), (2, 40, 41, 90)])
def test_singh_amle_has_the_moments_of_its_spacings(ranks):
    n, last = ranks[-1] + 3, ranks[-1]
    # Each failure counts at the timed one at or before it, and survivors at the last.
    counted = np.diff([*ranks, n + 1])
    weights = [
        sum(c for c, rank in zip(counted, ranks, strict=True) if rank >= j) / (n - j + 1) / last
        for j in range(1, last + 1)
    ]
    grid = one(est.SinghAMLE(), plans.Ranks(n, ranks), "theta", {"theta": 3})
    close(grid.bias, 3 * (sum(weights) - 1))
    close(grid.risk, 9 * (np.square(weights).sum() + (sum(weights) - 1) ** 2))
    a = 0.9 / max(weights) / 3
    linex = one(est.SinghAMLE(), plans.Ranks(n, ranks), "theta", {"theta": 3}, loss=losses.Linex(a))
    generating = np.prod(1 / (1 - 3 * a * np.array(weights)))
    close(linex.risk, np.exp(-3 * a) * generating - 3 * a * (sum(weights) - 1) - 1)


@given(
    r=st.sampled_from([1, 2, 3, 7, 40, 1000, 10**6]),
    log_theta=st.floats(-20, 20),
    log_ratio=st.floats(-13, 13),
    k=st.floats(0.01, 1),
)
@example(r=40, log_theta=16.0, log_ratio=0.01, k=0.03125)
def test_linear_has_its_closed_form_within_the_stated_error(r, log_theta, log_ratio, k):
    theta, ratio = math.exp(log_theta), math.exp(log_ratio)
    grid = one(
        est.Linear(pms.Guess(theta * ratio), k), plans.TypeII(r, r), "theta", {"theta": theta}
    )
    expected = theta**2 * (k**2 / r + (1 - k) ** 2 * (ratio - 1) ** 2)
    close(grid.risk, expected)
    assert abs(grid.risk - expected) <= grid.error + 1e-13 * expected
    assert grid.error < 1e-8 * expected


@pytest.mark.parametrize(("r", "t"), [(1, 1), (4, 1e-6), (4, 6), (4, 300), (200, 30)])
def test_mle_of_reliability_has_its_bessel_form(r, t):
    import mpmath as mp

    def moment(j):
        x = mp.mpf(j * r) * t
        return 2 * x ** (mp.mpf(r) / 2) * mp.besselk(r, 2 * mp.sqrt(x)) / mp.gamma(r)

    with mp.workdps(60):
        expected = float(moment(2) - 2 * mp.exp(-t) * moment(1) + mp.exp(-2 * mp.mpf(t)))
    close(one(est.MLE(), plans.TypeII(r, r), pms.Reliability(t), {"theta": 1}).risk, expected)


@pytest.mark.parametrize("t", [0.5, 60, 200])
def test_umvue_of_a_tiny_reliability_owes_its_risk_to_rare_long_tests(t):
    def square(extra):
        return (extra / (t + extra)) ** 16 * (t + extra) ** 8 * math.exp(-extra) / math.gamma(9)

    expected = integrate.quad(square, 0, 200, epsabs=0)[0] * math.exp(-t) - math.exp(-2 * t)
    close(one(est.UMVUE(), plans.TypeII(9, 9), pms.Reliability(t), {"theta": 1}).risk, expected)


@pytest.mark.parametrize(
    ("family", "w", "v"),
    [
        (families.Weibull(0.2), 1, 0.2),
        (families.Maxwell(), 1.5, 2),
        (families.Gamma(0.41), 0.41, 1),
    ],
)
@pytest.mark.parametrize("quantity", ["rate", "scale"])
def test_other_families_have_gamma_moments(family, w, v, quantity):
    m, s = 5 * w, -1 if quantity == "rate" else 1 / v
    first, second = (special.poch(m, j * s) / m ** (j * s) for j in (1, 2))
    grid = one(est.MLE(), plans.TypeII(5, 5), quantity, {"theta": 1}, family)
    close(grid.risk, second - 2 * first + 1)


def test_a_users_estimator_with_an_unannounced_jump_is_integrated():
    class Capped(est.Estimator):
        def estimate(self, sample, quantity):
            theta = sample.total_time / sample.failures
            return sample.plug_in(quantity, np.where(theta > 1.37, 1.0, theta))

    law = stats.gamma(4, scale=1 / 4)
    expected = integrate.quad(lambda x: (x - 1) ** 2 * law.pdf(x), 0, 1.37, epsabs=0)[0]
    close(one(Capped(), plans.Progressive([1, 0, 2, 1]), "theta", {"theta": 1}).risk, expected)


@pytest.mark.parametrize("mean", [1e-9, 0.3, 12, 4e4])
def test_poisson_risk_is_a_sum_conditional_on_a_failure(mean):
    counts = np.arange(1, 60_000)
    mass = stats.poisson.pmf(counts, mean)
    grid = one(est.MLE(), plans.WithReplacement(4, stop=mean / 2), "mean_life", {"theta": 2})
    close(grid.risk, mass @ (2 * mean / counts - 2) ** 2 / mass.sum())
    close(grid.undefined, math.exp(-mean))
    unbiased = one(est.UMVUE(), plans.WithReplacement(4, stop=mean / 2), "rate", {"theta": 2})
    close(unbiased.risk, 0.25 / mean)


def test_efficiency_uses_the_samples_on_which_both_have_a_value():
    both = {"mle": est.MLE(), "bayes": est.Bayes(priors.InverseGamma(3, 4))}
    grid = pms.risk(both, plans.WithReplacement(1, stop=2), "theta", {"theta": 2})
    counts = np.arange(1, 100)
    mass = stats.poisson.pmf(counts, 1)
    expected = mass @ (2 / counts - 2) ** 2 / (mass @ (6 / (counts + 2) - 2) ** 2)
    close(pms.efficiency(grid, "mle"), [1, expected])
    close(pms.efficiency(grid, "bayes"), [1 / expected, 1])


def test_a_rule_that_exists_for_some_samples_has_a_conditional_risk():
    rule = est.Bayes(priors.InverseGamma(2, 1), losses.Linex(-3))
    grid = one(rule, plans.TypeII(4, 4), "rate", {"rate": 1})
    law = stats.gamma(4)
    close(grid.undefined, law.cdf(2))
    loss = integrate.quad(
        lambda t: (2 * math.log((1 + t) / (t - 2)) - 1) ** 2 * law.pdf(t),
        2,
        80,
        epsabs=0,
        limit=200,
    )[0]
    close(grid.risk, loss / law.sf(2), 1e-8)


def test_two_stage_pooling_against_nested_quadrature():
    n1, n2, k, guess = 4, 6, 0.4, 1.5
    plan = plans.TwoStage(plans.TypeII(n1, n1), plans.TypeII(n2, n2))
    both = {"pool": est.al_hemyari_2009(pms.Guess(guess), 0.1, k), "mle": est.MLE()}
    grid = pms.risk(both, plan, "rate", {"rate": 1}, method="exact")
    low, high = stats.gamma(n1).ppf([0.05, 0.95]) * guess
    mean, square = n2 / (n2 - 1), n2**2 / ((n2 - 1) * (n2 - 2))

    def given_first(total):
        if low < total < high:
            return (k * n1 / total + (1 - k) / guess - 1) ** 2
        known, share = n1 * n1 / total / (n1 + n2) - 1, n2 / (n1 + n2)
        return known**2 + 2 * known * share * mean + share**2 * square

    expected = sum(
        integrate.quad(lambda t: given_first(t) * stats.gamma.pdf(t, n1), *ends, epsabs=0)[0]
        for ends in [(0, low), (low, high), (high, np.inf)]
    )
    close(grid.risk, [expected, 12 / 72], 1e-8)
    rejects = 1 - np.diff(stats.gamma(n1).cdf([low, high]))[0]
    close(grid.expected_units, [n1 + n2 * rejects, n1 + n2])


def test_two_stages_stopped_by_time_against_a_double_sum():
    plan = plans.TwoStage(plans.WithReplacement(5, stop=1), plans.WithReplacement(10, stop=0.7))
    grid = one(est.al_hemyari_jehel_2011(pms.Guess(0.5), 0.2, 0.5), plan, "rate", {"rate": 1})
    first, second = np.ogrid[:80, :80]
    mass = stats.poisson.pmf(first, 5) * stats.poisson.pmf(second, 7)
    accepted = np.minimum(stats.poisson.cdf(first, 10), stats.poisson.sf(first - 1, 10)) > 0.1
    rate = np.where(accepted, first / 10 + 1, (first + 10 * second / 7) / 15)
    close(grid.risk, (mass * (rate - 1) ** 2)[rate > 0].sum() / mass[rate > 0].sum())
    close(grid.expected_units, 5 + 10 * (mass * ~accepted).sum())


@pytest.mark.parametrize("printed", [False, True])
@pytest.mark.parametrize("plan", [plans.TypeII(9, pms.axis("r", [2, 5, 9])), RANKS])
def test_running_integrals_agree_with_one_integral_for_each_cell(plan, printed):
    def pretest(guess, alpha):
        branches = [pms.Guess(guess), est.BalakrishnanAMLE()][:: -1 if printed else 1]
        return est.Pretest(pms.Guess(guess), alpha, *branches)

    asked = plan, pms.Reliability([0.2, 3]), {"theta": 1}
    guesses, alphas = [0.01, 0.9, 1, 40], [1e-3, 0.3]
    grid = one(pretest(pms.axis("guess", guesses), pms.axis("alpha", alphas)), *asked)
    for guess in guesses:
        for alpha in alphas:
            cell, alone = grid.sel(guess=guess, alpha=alpha), one(pretest(guess, alpha), *asked)
            close(cell.risk, alone.risk)
            np.testing.assert_allclose(cell.bias, alone.bias, rtol=1e-8, atol=1e-13)


def test_every_kind_of_number_may_be_an_axis():
    def compute(guess, k, r, t, a, theta):
        shrunk = est.Linear(pms.Guess(guess), k)
        plan, loss = plans.TypeII(9, r), losses.Linex(a)
        return one(shrunk, plan, pms.Reliability(t), {"theta": theta}, loss=loss).risk

    values = {
        "guess": [1, 2],
        "k": [0.2, 1],
        "r": [1, 6],
        "t": [1, 4],
        "a": [-1, 2],
        "theta": [1, 3],
    }
    grid = compute(*(pms.axis(name, numbers) for name, numbers in values.items()))
    assert set(grid.dims) == set(values)
    for picks in np.random.default_rng(0).integers(2, size=(6, 6)):
        cell = {name: numbers[i] for (name, numbers), i in zip(values.items(), picks, strict=True)}
        close(grid.sel(cell), compute(**cell))


def test_a_truth_may_vary_with_another_axis():
    theta = pms.axis("theta", [1.0, 10.0])
    grid = one(est.Linear(pms.Guess(2 * theta), 0.5), plans.TypeII(4, 4), "theta", {"theta": theta})
    xr.testing.assert_allclose(grid.risk.reset_coords(drop=True), theta**2 * (1 / 16 + 1 / 4))


@pytest.mark.parametrize("alpha", [2.05, 3, 400])
def test_bayes_risk_of_the_bayes_rule_is_the_mean_posterior_variance(alpha):
    prior, m = priors.InverseGamma(alpha, 5), 4
    both = {"bayes": est.Bayes(prior), "mle": est.MLE()}
    square = 25 / ((alpha - 1) * (alpha - 2))
    grid = pms.bayes_risk(both, plans.TypeII(9, m), "theta", prior)
    close(grid.risk, [square / (m + alpha - 1), square / m], 1e-8)
    assert abs(grid.bias).max() < 1e-8


def test_bayes_risk_under_a_mixture_a_beta_and_a_poisson_plan():
    mle, plan = {"mle": est.MLE()}, plans.TypeII(9, 4)
    spiked = priors.spike_and_slab(pms.Guess(3), priors.InverseGamma(4, 6), 0.25)
    close(pms.bayes_risk(mle, plan, "theta", spiked).risk, (0.25 * 9 + 0.75 * 6) / 4, 1e-8)
    beta = priors.mean_matched(pms.Guess(0.25, of=pms.Reliability(2)), 6)
    square = stats.beta(2, 6).expect(lambda r: (math.log(r) / 2) ** 2)
    close(pms.bayes_risk(mle, plan, "rate", beta).risk, square, 1e-7)
    counted = plans.WithReplacement(2, stop=5)
    grid = pms.bayes_risk({"it": est.UMVUE()}, counted, "rate", priors.InverseGamma(3, 2))
    close(grid.risk, 1.5 / 10, 1e-8)


def test_the_truth_may_be_a_reliability_at_labelled_times():
    truth = {pms.Reliability([1, 2]): 0.5}
    grid = one(est.MLE(), plans.TypeII(4, 4), "theta", truth)
    close(grid.risk, (np.array([1, 2]) / np.log(2)) ** 2 / 4)
