"""An earlier test as a prior: it must equal the same rows, counted in the data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage import families, priors

INF, B10 = np.inf, pms.Quantile(0.1)
# The lower and upper bounds, counts and entry ages. The earlier counts are even, to be halved.
EARLIER = np.array([[1.1, 2.5, 2, 4], [1.1, 2.5, 3, INF], [2, 4, 2, 6], [0, 0, 0.5, 1]])
NEW = np.array([[1.4, 3.4, 5], [1.4, 3.4, INF], [1, 1, 3], [0, 0, 0]])
RANGE = priors.between(0.5, 3, B10)
SHAPE = priors.between(1.2, 3, "shape")
CASES = [
    (families.Exponential(), priors.Jeffreys()),
    (families.Weibull(2), priors.robust(priors.median_matched(pms.Guess(4), 3))),
    (families.LogNormal(0.7), priors.Jeffreys()),
    (families.Gamma(2), RANGE),
    (families.Weibull(), priors.independent(priors.Jeffreys(), SHAPE)),
    (families.LogNormal(), priors.independent(RANGE, SHAPE)),
    (families.LogLogistic(), priors.independent(RANGE, SHAPE)),
    (families.Gamma(), priors.independent(RANGE, SHAPE)),
    (families.TwoParameterExponential(), priors.with_location(priors.InverseGamma(2, 5), upper=2)),
]


def life_test(rows, share=1.0):
    return pms.LifeTest.from_intervals(rows[0], rows[1], rows[2] * share, entry=rows[3])


@pytest.mark.parametrize(("family", "prior"), CASES, ids=[repr(family) for family, _ in CASES])
def test_half_weight_equals_half_the_earlier_units_in_the_data(family, prior):
    earlier = EARLIER * [[1], [1], [1], [family != families.TwoParameterExponential()]]
    halved = earlier * [[1], [1], [0.5], [1]]
    exact = pms.posterior(life_test(NEW), priors.from_test(life_test(earlier), prior, 0.5), family)
    together = pms.posterior(life_test(np.hstack([halved, NEW])), prior, family)
    assert_allclose(exact.quantile(B10, 0.05), together.quantile(B10, 0.05), rtol=1e-8)
    assert_allclose(exact.mean(pms.Reliability(3)), together.mean(pms.Reliability(3)), rtol=1e-8)
    if prior.guesses or family.nuisance == "location":
        before = pms.posterior(life_test(halved), prior, family).log_evidence
        assert_allclose(exact.log_evidence, together.log_evidence - before, atol=1e-8)


def test_the_rate_is_gamma_in_the_discounted_totals():
    weight = pms.axis("weight", [0, 0.3, 1])
    prior = priors.from_test(pms.LifeTest.from_totals(8, 160.0), weight=weight)
    exact = pms.posterior(pms.LifeTest.from_totals(3, 90.0), prior)
    expected = stats.gamma(3 + 8 * weight.values, scale=1 / (90 + 160 * weight.values))
    assert_allclose(exact.quantile("rate", 0.9), expected.ppf(0.9), rtol=1e-12)


@pytest.mark.parametrize("family", [families.Exponential(), families.LogNormal(0.7)], ids=repr)
def test_an_earlier_test_with_no_failure_counts_once_the_new_one_has_one(family):
    quiet = np.array([[4], [INF], [6], [0]])
    exact = pms.posterior(life_test(NEW), priors.from_test(life_test(quiet)), family)
    together = pms.posterior(life_test(np.hstack([quiet, NEW])), priors.Jeffreys(), family)
    assert_allclose(exact.quantile(B10, 0.05), together.quantile(B10, 0.05), rtol=1e-8)
    with pytest.raises(pms.UndefinedError, match="proper prior"):
        exact.conflict()
    with pytest.raises(pms.UndefinedError, match="too few failures"):
        pms.posterior(life_test(quiet), priors.from_test(life_test(quiet)), family)


def test_the_shape_may_be_joined_on_either_side_and_tests_may_be_chained():
    first, second = life_test(EARLIER), life_test(NEW)
    weight = pms.axis("weight", [0.0, 1.0])
    chain = priors.independent(priors.from_test(second, priors.from_test(first), weight), SHAPE)
    exact = pms.posterior(second, chain, families.Weibull())
    vague = priors.independent(priors.Jeffreys(), SHAPE)
    for copies, found in enumerate(exact.mean("shape"), start=1):
        rows = np.hstack([EARLIER, *[NEW] * copies])
        together = pms.posterior(life_test(rows), vague, families.Weibull())
        assert_allclose(found, together.mean("shape"), rtol=1e-8)


@pytest.mark.parametrize("weight", [-0.1, 1.5, np.nan])
def test_a_weight_outside_0_to_1_is_refused(weight):
    with pytest.raises(ValueError, match="weight must be"):
        priors.from_test(life_test(NEW), weight=weight)


def test_totals_are_refused_in_a_family_that_needs_the_times():
    prior = priors.from_test(pms.LifeTest.from_totals(8, 160.0))
    with pytest.raises(ValueError, match="for the earlier test"):
        pms.posterior(life_test(NEW), prior, families.Weibull(2))
