import numpy as np
import pytest
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage import families, plans, priors

THETAS = np.array([0.3, 1, 2.5, 20])
TRUTH = {"theta": pms.axis("theta", THETAS)}
PRIOR = priors.InverseGamma(3, 2)


@pytest.mark.parametrize(
    ("kind", "chances"), [("eti", (0.1, 0.9)), ("lower", (0, 0.8)), ("upper", (0.2, 1))]
)
def test_conjugate_coverage_has_its_closed_form(kind, chances):
    totals = np.outer(stats.gamma(3 + 5).ppf(chances), THETAS) - 2
    expected = np.diff(stats.gamma(5, scale=THETAS).cdf(totals), axis=0)[0]
    for quantity in ("mean_life", pms.Reliability(1)):
        grid = pms.coverage(PRIOR, plans.TypeII(9, 5), quantity, TRUTH, 0.8, kind)
        np.testing.assert_allclose(grid, expected, atol=1e-9)
        assert grid.dims == ("theta",)


def test_jeffreys_intervals_cover_as_they_claim():
    prob = pms.axis("prob", [0.5, 0.95])
    grid = pms.coverage(priors.Jeffreys(), plans.TypeII(9, 3), "rate", TRUTH, prob)
    assert abs(grid - prob).max() < 1e-9


def test_poisson_coverage_is_a_sum():
    counts = np.arange(200)[:, None]
    ends = stats.invgamma(3 + counts, scale=2 + 6).ppf([0.05, 0.95])
    held = (ends[:, :1] <= THETAS) & (ends[:, 1:] >= THETAS)
    expected = (held * stats.poisson.pmf(counts, 6 / THETAS)).sum(axis=0)
    grid = pms.coverage(PRIOR, plans.WithReplacement(2, stop=3), "theta", TRUTH)
    np.testing.assert_allclose(grid, expected, atol=1e-12)


@pytest.mark.parametrize("kind", ["eti", "hdi"])
def test_exact_and_simulated_coverage_agree(kind):
    asked = PRIOR, plans.TypeII(9, 5), "theta", {"theta": 2}, 0.8, kind
    simulated = pms.coverage(*asked, method="simulation", draws=3000, random_seed=0)
    assert abs(simulated - pms.coverage(*asked)) < 4 * simulated.error
    assert simulated.error == pytest.approx(np.sqrt(0.75 * 0.25 / 3000), rel=0.2)


def test_a_spike_at_the_truth_is_held_when_an_end_sits_on_it():
    prior = priors.spike_and_slab(pms.Guess(0.7), PRIOR, 0.999999)
    assert pms.coverage(prior, plans.TypeII(3, 2), "theta", {"theta": 0.7}) > 0.999


def test_a_location_is_simulated():
    prior = priors.with_location(priors.Jeffreys(), upper=1000)
    asked = prior, plans.TypeII(9, 5), "scale", {"location": 500, "scale": 2}
    grid = pms.coverage(
        *asked, family=families.TwoParameterExponential(), draws=1000, random_seed=0
    )
    assert grid.method == "simulation"
    assert abs(grid - 0.9) < 4 * grid.error


@pytest.mark.parametrize("kind", ["eti", "lower"])
@pytest.mark.parametrize(("r", "family"), [(10**6, families.Exponential()), (4, families.Gamma(5))])
def test_a_reliability_that_rounds_to_0_or_1_is_still_covered_as_claimed(r, family, kind):
    curve = pms.Reliability([0, 1e-13, 1e-9, 1, 800])
    grid = pms.coverage(priors.Jeffreys(), plans.TypeII(r, r), curve, TRUTH, 0.8, kind, family)
    np.testing.assert_allclose(grid.sel(theta=1), [1, 0.8, 0.8, 0.8, 0.8], atol=1e-8)


def test_a_bound_on_a_falling_quantity_is_the_other_bound_on_the_life():
    asked = PRIOR, plans.TypeII(9, 5)
    expected = stats.gamma(5, scale=THETAS).sf(stats.gamma(8).ppf(0.2) * THETAS - 2)
    np.testing.assert_allclose(pms.coverage(*asked, "rate", TRUTH, 0.8, "lower"), expected)


def test_a_shortest_interval_that_rounding_would_decide_is_refused():
    with pytest.raises(pms.UndefinedError, match="true reliability must lie between"):
        pms.coverage(PRIOR, plans.TypeII(9, 5), pms.Reliability(1e-12), TRUTH, kind="hdi")
