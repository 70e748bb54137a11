import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import pm_shrinkage as pms
from pm_shrinkage import families, priors
from pm_shrinkage.plots.empirical import kaplan_meier, turnbull

FANS = pms.load_dataset("fans")
PRIOR = priors.InverseGamma(3, 50_000)
KAPLAN_MEIER = "Kaplan\N{EN DASH}Meier"
ROWS = st.lists(
    st.tuples(st.integers(1, 8), st.booleans(), st.integers(1, 3)), min_size=1, max_size=12
)


def test_curve_and_band_are_those_of_a_gamma_rate(ax, drawn):
    assert pms.plot_reliability(pms.posterior(FANS, PRIOR), prob=0.8, ax=ax) is ax
    alpha, beta = 15, 50_000 + FANS.lower.sum()
    t, mean = drawn(ax, "Posterior mean").get_data()
    np.testing.assert_allclose(mean, stats.lomax(alpha, scale=beta).sf(t))
    corners = drawn(ax, "80% band").get_paths()[0].vertices
    ends = np.unique(corners[corners[:, 0] == t[-1], 1])
    np.testing.assert_allclose(ends, np.exp(-t[-1] * stats.gamma(alpha).ppf([0.9, 0.1]) / beta))


@given(ROWS)
def test_kaplan_meier_is_scipys(rows):
    times, failed, counts = map(np.array, zip(*rows, strict=True))
    _, at, level = kaplan_meier(pms.LifeTest.from_events(times, failed, counts))
    data = stats.CensoredData.right_censored(times.repeat(counts), ~failed.repeat(counts))
    assert at.tolist() == sorted(set(times[failed]))
    np.testing.assert_allclose(level, stats.ecdf(data).sf.evaluate(at), atol=1e-12)


@given(ROWS, st.integers(0, 7))
def test_with_late_entry_both_estimates_count_only_the_units_at_risk(rows, wait):
    # One unit is at risk throughout, so that the estimate never falls to 0.
    times, failed, counts = map(np.array, zip(*rows, (9, False, 1), strict=True))
    entry = np.where(times % 2, 0, np.minimum(wait, times - 1))
    test = pms.LifeTest.from_events(times, failed, counts, entry=entry)
    hazards = [
        counts[failed & (times == t)].sum() / counts[(entry < t) & (t <= times)].sum()
        for t in np.unique(times[failed])
    ]
    np.testing.assert_allclose(kaplan_meier(test).level, np.cumprod(1 - np.array(hazards)))
    np.testing.assert_allclose(turnbull(test), kaplan_meier(test), atol=1e-5)


def test_turnbull_maximises_the_likelihood_of_overlapping_intervals():
    test = pms.LifeTest.from_intervals(
        [0, 1, 0, 2, 3, 2], [1, 3, 2, 3, np.inf, np.inf], [2, 3, 4, 1, 3, 2]
    )

    def loss(logits):
        p = np.exp(np.r_[logits, 0]) / np.exp(np.r_[logits, 0]).sum()
        chances = [p[0], p[1] + p[2], p[0] + p[1], p[2], p[3], p[2] + p[3]]
        return -test.counts @ np.log(chances)

    best = np.exp(np.r_[optimize.minimize(loss, np.zeros(3), tol=1e-10).x, 0])
    np.testing.assert_allclose(
        turnbull(test).level, 1 - np.cumsum(best / best.sum())[:3], atol=1e-5
    )


def test_turnbull_passes_through_the_known_ranks():
    test = pms.LifeTest.from_ranks([2.0, 7.0], ranks=[2, 5], n=6)
    start, end, level = turnbull(test)
    assert (start.tolist(), end.tolist()) == ([0, 2, 2, 7], [2, 2, 7, 7])
    np.testing.assert_allclose(level, np.array([5, 4, 2, 1]) / 6)


def test_steps_end_with_the_data(ax, drawn):
    pms.plot_reliability(pms.posterior(FANS, PRIOR), until=50_000, ax=ax)
    x, y = drawn(ax, KAPLAN_MEIER).get_data()
    survival = stats.ecdf(stats.CensoredData.right_censored(FANS.lower, np.isinf(FANS.upper))).sf
    assert (x[-1], y[-1]) == pytest.approx((11_500, float(survival.evaluate(11_500))))


@pytest.mark.parametrize(
    ("test", "steps"),
    [
        (pms.LifeTest.type1([], 20, 1000), [KAPLAN_MEIER]),
        (pms.LifeTest.from_intervals([0], [100], [5]), ["Turnbull"]),
        (pms.load_dataset("thirty"), ["Turnbull"]),
        (pms.LifeTest.from_totals(7, 19_520), []),
    ],
)
def test_each_kind_of_data_gets_its_own_estimate(ax, test, steps):
    pms.plot_reliability(pms.posterior(test, priors.median_matched(pms.Guess(500), 3)), ax=ax)
    assert ax.get_legend_handles_labels()[1] == ["Posterior mean", "90% band", *steps, "Guess"]


@pytest.mark.parametrize(
    ("prior", "family"),
    [
        (
            priors.with_shape(priors.median_matched(pms.Guess(9), 3), lower=0.4, upper=10),
            families.Weibull(),
        ),
        (
            priors.with_location(priors.InverseGamma(3, 20), upper=9),
            families.TwoParameterExponential(),
        ),
    ],
)
def test_a_second_parameter_gives_the_same_curve_as_single_times(ax, drawn, prior, family):
    exact = pms.posterior(pms.LifeTest.type2([5, 6, 6.5, 8, 11], n=8), prior, family)
    t, mean = drawn(pms.plot_reliability(exact, ax=ax), "Posterior mean").get_data()
    assert mean[40] == pytest.approx(exact.mean(pms.Reliability(t[40])), rel=1e-8)


def test_the_mean_without_a_closed_form_is_within_a_hair_of_the_exact_one(ax, drawn):
    prior = priors.independent(priors.between(5, 20), priors.between(0.2, 1, of="shape"))
    exact = pms.posterior(pms.LifeTest.type2([5, 6, 8, 11], n=8), prior, families.LogNormal())
    t, mean = drawn(pms.plot_reliability(exact, ax=ax), "Posterior mean").get_data()
    assert mean[40] == pytest.approx(exact.mean(pms.Reliability(t[40])), abs=1e-4)
