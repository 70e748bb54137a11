import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

import pm_shrinkage as pms
from pm_shrinkage import families, priors
from pm_shrinkage.numerics import quiet
from pm_shrinkage.plots import curves
from pm_shrinkage.quantities import MEAN_LIFE

TUBES, FANS = pms.load_dataset("tubes"), pms.load_dataset("fans")
TIME_ON_TEST = 124_913.5
MATCHED = priors.median_matched(pms.Guess(25_000), 3)
SHIFTED = pms.LifeTest.type2([80.2, 80.5, 80.9, 81.1, 81.6, 81.9, 82.3, 82.8], n=30)
LOCATED = pms.posterior(
    SHIFTED,
    priors.with_location(priors.InverseGamma(3, 20), upper=100),
    families.TwoParameterExponential(),
)
WEIBULL = pms.posterior(FANS, priors.with_shape(MATCHED, lower=0.4, upper=10), families.Weibull())
CONJUGATE = pms.posterior(TUBES, priors.InverseGamma(3, 50_000))


def area(ax, line):
    x, y = line.get_data()
    return np.trapezoid(y, np.log(x) if ax.get_xscale() == "log" else x)


@pytest.mark.parametrize(
    ("label", "alpha", "beta"),
    [("Prior", 3, 50_000), ("Exact posterior", 9, 50_000 + TIME_ON_TEST)],
)
def test_densities_are_scipys_per_unit_of_log(ax, drawn, label, alpha, beta):
    assert pms.plot_posterior(CONJUGATE, ax=ax) is ax
    x, y = drawn(ax, label).get_data()
    expected = x * stats.invgamma(alpha, scale=beta).pdf(x)
    # A cell's mean differs from its middle by about width^2 f'' / 24.
    np.testing.assert_allclose(y, expected, atol=1e-3 * expected.max())


def test_likelihood_is_that_of_the_data(ax, drawn):
    x, y = drawn(pms.plot_posterior(CONJUGATE, "rate", ax=ax), "Likelihood").get_data()
    expected = stats.poisson.pmf(6, x * TIME_ON_TEST)
    np.testing.assert_allclose(y / y.max(), expected / expected.max(), rtol=1e-9)


def test_profile_likelihood_of_the_shape_is_scipys(ax, drawn):
    x, y = drawn(pms.plot_posterior(WEIBULL, "shape", ax=ax), "Profile likelihood").get_data()

    def profile(shape):
        def loss(log_scale):
            law = stats.weibull_min(shape, scale=np.exp(log_scale))
            return -np.where(
                FANS.upper < np.inf, law.logpdf(FANS.lower), law.logsf(FANS.lower)
            ).sum()

        return -optimize.minimize_scalar(loss, (9, 11)).fun

    assert np.log(y[40] / y[90]) == pytest.approx(profile(x[40]) - profile(x[90]), abs=1e-6)


@pytest.mark.parametrize(
    ("exact", "quantity"),
    [
        (pms.posterior(pms.LifeTest.type1([], 20, 1000), MATCHED), "mean_life"),
        (pms.posterior(pms.LifeTest.type1([], 5, 1), priors.InverseGamma(0.2, 1)), "mean_life"),
        (pms.posterior(pms.load_dataset("thirty"), priors.Jeffreys()), pms.Quantile(0.1)),
        (pms.posterior(pms.LifeTest.from_totals(10**6, 3e10), MATCHED), "rate"),
        (pms.posterior(pms.LifeTest.complete([1e-9, 3e-9]), priors.Jeffreys()), "mean_life"),
        (CONJUGATE, pms.Reliability(1e-3)),
        (WEIBULL, "mean_life"),
        (LOCATED, "location"),
    ],
    ids=["no failures", "heavy", "ranks", "huge", "tiny", "near 1", "weibull", "location"],
)
def test_the_picture_holds_nearly_all_of_the_posterior(ax, drawn, exact, quantity):
    pms.plot_posterior(exact, quantity, ax=ax)
    assert area(ax, drawn(ax, "Exact posterior")) == pytest.approx(1, abs=0.03)


def test_a_spike_is_drawn_apart_from_the_density(ax, drawn):
    exact = pms.posterior(TUBES, priors.spike_and_slab(pms.Guess(25_000), MATCHED, 0.5))
    pms.plot_posterior(exact, "rate", exact.draw(random_seed=1), ax=ax)
    spike = exact.weights["spike"]
    assert drawn(ax, f"Point mass of {spike:.3g}").get_xdata()[0] == pytest.approx(1 / 25_000)
    assert area(ax, drawn(ax, "Exact posterior")) == pytest.approx(1 - spike, abs=0.005)
    heights, edges, _ = drawn(ax, "MCMC draws").get_data()
    assert heights @ np.diff(np.log(edges)) == pytest.approx(1 - spike, abs=4 * 0.5 / 4000**0.5)


def test_draws_of_a_quantity_are_worked_out_from_the_parameters(ax, drawn):
    draws = xr.Dataset({"rate": (("chain", "draw"), [[4e-5, 6e-5]])})
    pms.plot_posterior(
        CONJUGATE, pms.Reliability(1000), xr.DataTree.from_dict({"posterior": draws}), ax=ax
    )
    edges = drawn(ax, "MCMC draws").get_data().edges
    np.testing.assert_allclose(edges[[0, -1]], np.exp([-0.06, -0.04]))


def test_draws_out_of_view_leave_the_histogram_empty(ax, drawn):
    pms.plot_posterior(CONJUGATE, idata=xr.Dataset({"mean_life": ("draw", [1.0, 2.0])}), ax=ax)
    assert not drawn(ax, "MCMC draws").get_data().values.any()


def test_a_posterior_that_reaches_past_any_float_can_be_drawn(ax):
    exact = pms.posterior(pms.LifeTest.type1([], 5, 1), priors.InverseGamma(0.001, 1))
    pms.plot_posterior(exact, ax=ax).figure.draw_without_rendering()
    assert exact.interval("mean_life").upper == np.inf > ax.get_xlim()[1]


def test_an_improper_prior_is_left_out():
    ax = pms.plot_posterior(pms.posterior(TUBES, priors.Jeffreys()))
    assert ax.get_legend_handles_labels()[1] == ["Likelihood", "Exact posterior", "90% interval"]


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"exact": TUBES}, TypeError, "exact must be a posterior"),
        (
            {"exact": pms.posterior(TUBES, priors.InverseGamma(pms.axis("a", [2, 3]), 1))},
            ValueError,
            "without labels",
        ),
        ({"quantity": pms.Reliability([1, 2])}, ValueError, "single quantity"),
        ({"idata": xr.Dataset({"lam": ("draw", [1.0])})}, ValueError, "lam"),
        ({"idata": [1.0]}, TypeError, "idata must be"),
        ({"prob": 90}, ValueError, "prob must be"),
        ({"ax": "left"}, TypeError, "ax must be"),
    ],
)
def test_bad_arguments_are_named(arguments, error, words):
    with pytest.raises(error, match=words):
        pms.plot_posterior(**{"exact": CONJUGATE, **arguments})


def test_the_profile_of_a_log_logistic_mean_follows_its_ridge_toward_a_shape_of_one():
    times = np.array([1.0, 2, 4, 9, 30])
    prior = priors.independent(
        priors.between(1, 20, of="scale"), priors.between(0.5, 4, of="shape")
    )
    exact = pms.posterior(pms.LifeTest.complete(times), prior, families.LogLogistic())
    means = np.array([10, 1e3, 1e6])
    found = quiet(curves.log_likelihood)(
        exact, curves.prior_and_posterior(exact)[1], MEAN_LIFE, means
    )
    shapes = 1 + np.geomspace(1e-8, 5, 4000)[:, None]
    scales = means * np.sinc(1 / shapes)
    right = stats.fisk.logpdf(times[:, None, None], shapes, scale=scales).sum(axis=0).max(axis=0)
    np.testing.assert_allclose(found, right, atol=0.01)


def test_a_quantity_at_an_age_is_drawn_for_late_entry(ax, drawn):
    test = pms.LifeTest.from_events([6, 7, 9, 9], [1, 1, 1, 0], entry=[5, 5, 6.5, 5])
    exact = pms.posterior(test, priors.InverseGamma(3, 20))
    pms.plot_posterior(exact, pms.RemainingLife(4), ax=ax)
    x, height = drawn(ax, "Exact posterior").get_data()
    assert ax.get_xlabel() == "Mean remaining life at age 4"
    np.testing.assert_allclose(height, x * stats.invgamma(6, scale=29.5).pdf(x), atol=2e-3)
