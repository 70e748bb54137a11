import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage import priors

NIST = priors.from_bound(pms.Guess(600), 250)


def test_the_nist_example():
    test = pms.required_time(NIST, 500, 0.8, 2)
    assert float(test) == pytest.approx(1756.1047, abs=5e-5)
    assert test.classical == pytest.approx(2139.51, abs=5e-3)
    assert test.pass_probability(700) == pytest.approx(stats.poisson.cdf(2, test.time / 700))
    alpha, beta = NIST.parameters().values()
    expected = stats.nbinom.cdf(2, alpha, beta / (beta + test.time))
    assert test.pass_probability() == pytest.approx(expected, rel=1e-10)


@given(
    alpha=st.floats(0.1, 1e4),
    log_goal=st.floats(-20, 20),
    ratio=st.floats(0.01, 3),
    confidence=st.floats(0.5, 0.999999),
    failures=st.integers(0, 1000),
)
def test_a_conjugate_prior_saves_its_own_time(alpha, log_goal, ratio, confidence, failures):
    goal = np.exp(log_goal)
    prior = priors.InverseGamma(alpha, alpha * ratio * goal)
    total = goal * stats.gamma.ppf(confidence, alpha + failures)
    found = pms.required_time(prior, goal, confidence, failures).time
    assert found == pytest.approx(max(total - prior.beta, 0), rel=1e-9, abs=1e-11 * total)


@pytest.mark.parametrize(
    "prior", [priors.robust(NIST), priors.mode_matched(pms.Guess(0.9, of=pms.Reliability(50)), 3)]
)
def test_any_prior_reaches_the_confidence_at_that_time(prior):
    times = pms.required_time(prior, 500, 0.9, pms.axis("failures", [0, 3])).time
    for failures in (0, 3):
        test = pms.LifeTest.from_totals(failures, times.sel(failures=failures).item(), "time")
        assert pms.posterior(test, prior).cdf("mean_life", 500) == pytest.approx(0.1, rel=1e-9)


def test_a_prior_that_needs_no_test_passes_surely():
    test = pms.required_time(NIST, 100, 0.8, 0)
    assert (test.time, test.pass_probability(50)) == (0, 1)
    assert test.pass_probability() == pytest.approx(1)


def test_an_improper_prior_is_refused_where_it_has_no_answer():
    with pytest.raises(pms.UndefinedError, match="improper"):
        pms.required_time(priors.Jeffreys(), 500, 0.8, 0)
    with pytest.raises(pms.UndefinedError, match="needs a proper prior"):
        pms.required_time(priors.Jeffreys(), 500, 0.8, 2).pass_probability()
    with pytest.raises(ValueError, match=r"confidence must be .* below 1, got 80"):
        pms.required_time(NIST, 500, 80, 2)
