import numpy as np
import pytest
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage import families, priors

FANS = pms.load_dataset("fans")
KAPLAN_MEIER = "Kaplan\N{EN DASH}Meier"


def heights(ax, percent):
    return ax.yaxis.get_transform().transform(percent)


def test_line_and_band_are_those_of_a_gamma_rate(ax, drawn):
    exact = pms.posterior(FANS, priors.InverseGamma(3, 50_000))
    assert pms.plot_probability(exact, prob=0.8, ax=ax) is ax
    rate = stats.gamma(15, scale=1 / (50_000 + FANS.lower.sum()))
    t, median = drawn(ax, "Posterior median").get_data()
    np.testing.assert_allclose(median, -100 * np.expm1(-t * rate.median()))
    corners = drawn(ax, "80% band").get_paths()[0].vertices
    ends = np.unique(corners[corners[:, 0] == t[-1], 1])
    np.testing.assert_allclose(ends, -100 * np.expm1(-t[-1] * rate.ppf([0.1, 0.9])))


def test_points_are_halfway_up_scipys_steps(ax, drawn):
    pms.plot_probability(pms.posterior(FANS, priors.Jeffreys()), ax=ax)
    t, percent = drawn(ax, KAPLAN_MEIER).get_data()
    cdf = stats.ecdf(stats.CensoredData.right_censored(FANS.lower, np.isinf(FANS.upper))).cdf
    assert t.tolist() == sorted(set(FANS.upper) - {np.inf})
    np.testing.assert_allclose(percent, 50 * (cdf.evaluate(t - 1) + cdf.evaluate(t)))


@pytest.mark.parametrize(
    ("family", "life"),
    [
        (families.Exponential(), stats.expon()),
        (families.Weibull(2), stats.weibull_min(0.6)),
        (families.LogNormal(1), stats.lognorm(0.4)),
        (families.LogLogistic(2), stats.fisk(3)),
        (families.Gamma(3), stats.gamma(3)),
    ],
    ids=["exponential", "Weibull", "log-normal", "log-logistic", "gamma"],
)
def test_the_familys_lives_are_straight_on_its_paper(ax, family, life):
    pms.plot_probability(pms.posterior(FANS, priors.Jeffreys(), family), ax=ax)
    rises = np.diff(heights(ax, 100 * life.cdf(np.geomspace(0.2, 3, 6))))
    assert ax.get_xscale() == "log"
    np.testing.assert_allclose(rises, rises[0])


def test_with_an_unknown_shape_the_line_is_within_a_hair_of_the_exact_one(ax, drawn):
    prior = priors.independent(
        priors.between(1000, 50_000, of=pms.Quantile(0.1)), priors.between(1, 3, of="shape")
    )
    exact = pms.posterior(FANS, prior, families.LogNormal())
    t, median = drawn(pms.plot_probability(exact, ax=ax), "Posterior median").get_data()
    corners = drawn(ax, "90% band").get_paths()[0].vertices
    low, high = np.unique(corners[corners[:, 0] == t[-1], 1])
    chances = exact.cdf(pms.Reliability(t[-1]), 1 - np.array([high, median[-1], low]) / 100)
    np.testing.assert_allclose(chances, [0.05, 0.5, 0.95], atol=1e-4)


def test_where_all_enter_late_the_points_are_also_joined_to_the_posterior(ax, drawn):
    test = pms.LifeTest.from_events([6, 7, 9, 9], [1, 1, 1, 0], entry=[5, 5, 6.5, 5])
    exact = pms.posterior(test, priors.InverseGamma(3, 20))
    pms.plot_probability(exact, ax=ax)
    # Three units are at risk at each of the first two failures, and two at the last.
    levels = np.cumprod([1, 2 / 3, 2 / 3, 1 / 2])
    halfway = (levels[1:] + levels[:-1]) / 2
    alone = drawn(ax, f"{KAPLAN_MEIER}, given survival to 5").get_ydata()
    joined = drawn(ax, f"{KAPLAN_MEIER}, joined to the posterior at 5").get_ydata()
    np.testing.assert_allclose(alone, 100 * (1 - halfway))
    np.testing.assert_allclose(
        joined, 100 * (1 - exact.quantile(pms.Reliability(5), 0.5) * halfway)
    )


def test_yearly_inspections_give_the_life_table(ax, drawn):
    test = pms.LifeTest.from_intervals(
        [0, 1, 1, 1, 2], [1, np.inf, 2, 2, np.inf], [2, 8, 1, 2, 27], entry=[0, 0, 0, 1, 0]
    )
    pms.plot_probability(pms.posterior(test, priors.Jeffreys()), ax=ax)
    t, percent = drawn(ax, "Turnbull").get_data()
    assert t.tolist() == [1, 2]
    np.testing.assert_allclose(percent, 100 * (1 - np.cumprod([36 / 38, 27 / 30])), rtol=1e-5)
