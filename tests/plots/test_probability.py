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
    ids=str,
)
def test_the_familys_lives_are_straight_on_its_paper(ax, family, life):
    pms.plot_probability(pms.posterior(FANS, priors.Jeffreys(), family), ax=ax)
    rises = np.diff(heights(ax, 100 * life.cdf(np.geomspace(0.2, 3, 6))))
    assert ax.get_xscale() == "log"
    np.testing.assert_allclose(rises, rises[0])
