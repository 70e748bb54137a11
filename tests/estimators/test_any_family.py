"""Estimators in every family and with late entry, against SciPy's densities and optimisers."""

import numpy as np
import pytest
from scipy import optimize, stats

import pm_shrinkage as pms
from pm_shrinkage import estimators as est
from pm_shrinkage import families, priors

TIMES = np.array([410, 770, 930, 1200, 1350, 1500, 1500, 1500, 900, 1100.0])
FAILED = np.arange(10) < 5
ENTRY = np.array([100, 0, 500, 300, 1000, 200, 0, 1400, 600, 50.0])
LATE = pms.LifeTest.from_events(TIMES, FAILED, entry=ENTRY)
MISSION = pms.Reliability(200, age=500)
LIVES = {
    families.Weibull: stats.weibull_min,
    families.LogNormal: stats.lognorm,
    families.LogLogistic: stats.fisk,
    families.Gamma: stats.gamma,
}
EACH_FAMILY = pytest.mark.parametrize("kind", LIVES, ids=lambda kind: kind.__name__)


def log_likelihood(kind, log_shape, log_scale):
    law, arguments = LIVES[kind], (np.exp(log_shape), 0, np.exp(log_scale))
    exits = np.where(FAILED, law.logpdf(TIMES, *arguments), law.logsf(TIMES, *arguments))
    return np.sum(exits - law.logsf(ENTRY, *arguments), axis=-1)


def log_mission(kind, log_shape, log_scale):
    return np.diff(LIVES[kind].logsf([500, 700], np.exp(log_shape), 0, np.exp(log_scale)))[..., 0]


def highest(f, start):
    options = {"xatol": 1e-6, "fatol": 1e-10}
    found = optimize.minimize(lambda x: -f(*x), start, method="Nelder-Mead", options=options)
    return found.x, -found.fun


@EACH_FAMILY
@pytest.mark.parametrize("shape", [1.5, None])
def test_a_pretest_with_late_entry_turns_at_the_likelihood_ratio(kind, shape):
    def at_b10(log_shape):
        return log_likelihood(
            kind, log_shape, np.log(900 / LIVES[kind].ppf(0.1, np.exp(log_shape)))
        )

    if shape:
        _, free = highest(lambda y: log_likelihood(kind, np.log(shape), y), [7])
        tied = at_b10(np.log(shape))
    else:
        _, free = highest(lambda x, y: log_likelihood(kind, x, y), [0.5, 7])
        _, tied = highest(at_b10, [0.5])
    p_value, b10 = stats.chi2(1).sf(2 * (free - tied)), pms.Quantile(0.1)
    pretest = est.Pretest(pms.Guess(900, b10), pms.axis("alpha", p_value * np.r_[0.9999, 1.0001]))
    found = pms.estimate(LATE, pretest, b10, kind(shape))
    assert found.values == pytest.approx([900, pms.estimate(LATE, est.MLE(), b10, kind(shape))])


@EACH_FAMILY
def test_thompson_weighs_a_mission_reliability_by_the_observed_information(kind):
    best, _ = highest(lambda x, y: log_likelihood(kind, x, y), [0.5, 7])
    steps = 1e-3 * np.eye(2)

    def slopes(f, at):
        return np.array([f(at + step) - f(at - step) for step in steps]) / 2e-3

    information = -slopes(lambda at: slopes(lambda x: log_likelihood(kind, *x), at), best)
    gradient = slopes(lambda x: np.exp(log_mission(kind, *x)), best)
    variance, mle = (
        gradient @ np.linalg.solve(information, gradient),
        np.exp(log_mission(kind, *best)),
    )
    expected = mle + (0.8 - mle) * variance / ((0.8 - mle) ** 2 + variance)
    found = pms.estimate(LATE, est.Thompson(pms.Guess(0.8, MISSION)), MISSION, kind())
    assert found == pytest.approx(expected, rel=1e-5)


@EACH_FAMILY
def test_bayes_with_late_entry_is_the_posterior_mean_on_a_grid(kind):
    sigma = np.log(3) / stats.norm.isf(0.05)
    x, y = np.meshgrid(np.linspace(-3, 3, 37), np.log(1500) + np.linspace(-3, 3, 97))
    x, y = x.reshape(-1, 1), y.reshape(-1, 1)
    with np.errstate(all="ignore"):
        log_prior = stats.norm(0, sigma).logpdf(x) + stats.norm(np.log(1500), sigma).logpdf(y)
        weights = np.exp(log_likelihood(kind, x, y) + log_prior[:, 0])
        expected = np.nansum(weights * np.exp(log_mission(kind, x, y))) / np.nansum(weights)
    prior = priors.independent(
        priors.between(500, 4500, of="scale"), priors.between(1 / 3, 3, of="shape")
    )
    assert pms.estimate(LATE, est.Bayes(prior), MISSION, kind()) == pytest.approx(
        expected, rel=1e-4
    )


@pytest.mark.parametrize(
    ("test", "family"),
    [
        (pms.LifeTest.complete(TIMES), families.LogNormal(1)),
        (pms.LifeTest.complete(TIMES), families.LogLogistic(2)),
        (pms.LifeTest.complete(TIMES), families.Gamma()),
        (pms.LifeTest.from_events(TIMES, np.ones(10), entry=ENTRY), families.Gamma(2)),
    ],
    ids=["log-normal", "log-logistic", "gamma of unknown shape", "gamma with late entry"],
)
def test_what_rests_on_a_gamma_total_is_refused_where_there_is_none(test, family):
    guess = pms.Guess(1000)
    for estimator in est.UMVUE(), est.BayesShrinkage(guess, 3), est.al_hemyari_2013_r2(guess, 0.1):
        with pytest.raises(pms.UndefinedError):
            pms.estimate(test, estimator, "mean_life", family)
    with pytest.raises(pms.UndefinedError, match="chi-square bounds need"):
        pms.confidence_bounds(test, family=family)


@pytest.mark.parametrize("family", [families.Exponential(), families.LogLogistic()], ids=repr)
def test_compare_gives_a_number_or_a_reason_in_every_row(family):
    table = pms.compare(LATE, pms.Guess(1500), ["mean_life"], family)
    assert ((table.mean_life > 0) == (table.note == "")).all()
    assert table.mean_life[["MLE", "Bayes", "Thompson", "Pretest(alpha=0.05)"]].notna().all()
    assert "no UMVUE" in table.note["UMVUE"]


def test_two_stages_with_late_entry_pool_their_exposures():
    found = pms.estimate((LATE, pms.LifeTest.type2([100, 300], 4)), est.MLE(), "mean_life")
    assert found == pytest.approx((np.sum(TIMES - ENTRY) + 1000) / 7)


def test_the_umvue_of_a_mission_reliability_is_unbiased():
    asked = [est.UMVUE()], pms.plans.TypeII(9, 5), MISSION, {"scale": 900}, families.Weibull(2)
    assert abs(pms.risk(*asked).bias.item()) < 1e-10
