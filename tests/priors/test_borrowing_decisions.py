"""What borrowing costs and saves: checks, risks and plans under a prior from lots or a test."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import pm_shrinkage as pms
from pm_shrinkage import priors
from pm_shrinkage.estimators import MLE, Bayes
from tests.posteriors.lots_oracle import Lots, lots_of

TOTALS = [(4, 82), (2, 94), (6, 68)]
PLAN = pms.plans.TypeII(10, 4)
NEW = pms.LifeTest.type2([0.2, 0.5, 0.9, 1.0], n=10)


@pytest.fixture(scope="module")
def prior():
    return priors.from_lots(lots_of(TOTALS), spread=0.5)


def after(failures, time):
    return Lots([*TOTALS, (failures, time)], spread=0.5)


def test_conflict_is_the_tail_of_the_predictive_total_time(prior):
    # Given the hyperparameters, T / (T + b) is Beta(4, k).
    before = Lots(TOTALS, spread=0.5)
    below = special.betainc(4, before.k, special.expit(np.log(8.6) - before.log_b))
    assert_allclose(pms.posterior(NEW, prior).conflict(), 2 * (before.weights * below).sum(), 1e-8)


def test_the_required_time_just_shows_the_mean_life(prior):
    time = pms.required_time(prior, mean_life=15, confidence=0.9, failures=1).time
    assert_allclose(after(1, time).cdf(3, 1 / 15), 0.9, rtol=1e-8)


def test_coverage_is_the_chance_of_a_total_time_whose_bound_is_below_the_truth(prior):
    covered = pms.coverage(prior, PLAN, "mean_life", {"mean_life": 8}, kind="lower")
    longest = stats.gamma(4, scale=8).ppf(float(covered))
    assert_allclose(after(4, longest).cdf(3, 1 / 8), 0.9, rtol=1e-6)


def test_the_risk_is_the_mean_loss_of_the_brute_force_estimate(prior):
    # Equal steps in log T, since the estimate soars as the total time T nears 0.
    times = np.exp(np.arange(-7, 6, 0.4))
    weights = times * stats.gamma(4, scale=10).pdf(times)
    estimates = np.array([after(4, time).expect(3, np.divide) for time in times])
    expected = weights @ (estimates - 0.1) ** 2 / weights.sum()
    found = pms.risk({"lots": Bayes(prior)}, PLAN, "rate", {"rate": 0.1}, progressbar=False)
    assert_allclose(found["risk"], expected, rtol=1e-5)


def test_the_safe_range_starts_from_the_median_and_ends_where_the_mle_catches_up():
    bayes = Bayes(priors.from_test(lots_of(TOTALS)[0], weight=pms.axis("weight", [0.5, 1])))
    safe = pms.safe_range(bayes, PLAN, "mean_life")
    # The estimate is (82 w + T) / (4 w + 3), and T is gamma with shape 4.
    weight, truth = np.array([0.5, 1]), np.array(safe.low)
    bias = (82 * weight + 4 * truth) / (4 * weight + 3) - truth
    assert_allclose(bias**2 + 4 * truth**2 / (4 * weight + 3) ** 2, truth**2 / 4, rtol=1e-6)


def test_future_failures_mix_over_the_lot(prior):
    none = after(4, 8.6).expect(3, lambda shape, rate: np.exp(-shape * np.log1p(6 * 2 / rate)))
    assert_allclose(pms.posterior(NEW, prior).future_failures(2).pmf(0), none, rtol=1e-8)


def test_a_mean_loss_over_the_lots_is_infinite_for_the_mean_life(prior):
    found = pms.bayes_risk({"MLE": MLE()}, PLAN, "mean_life", prior, progressbar=False)
    assert found["risk"].item() == np.inf


def test_hedges_wrap_the_lots_but_an_unknown_shape_is_refused(prior):
    untested = pms.LifeTest.from_events([0], [0])
    hedged = prior, priors.robust(prior), priors.heavy_tailed(prior)
    medians = [pms.posterior(untested, each).quantile("rate", 0.5) for each in hedged]
    assert_allclose([Lots(TOTALS, spread=0.5).cdf(None, m) for m in medians], 0.5, rtol=1e-8)
    with pytest.raises(ValueError, match="must not borrow from lots"):
        priors.independent(prior, priors.between(1, 3, "shape"))
    with pytest.raises(ValueError, match="no point mass"):
        priors.from_lots(lots_of(TOTALS), priors.spike_and_slab(pms.Guess(20), prior, 0.5))
