import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage import families, priors
from tests.posteriors.lots_oracle import lots_of

B10 = pms.Quantile(0.1)
TIMES = [223, 333, 460, 515, 521, 568]
TEST = pms.LifeTest.type2(TIMES, n=20)
LOTS = dict(zip(["A", "$B$", "C"], lots_of([(4, 80), (9, 90), (0, 100)]), strict=True))
SHAPE = priors.between(1, 4, "shape")


def contours(ax, label):
    """Return the paths of the 90% and of the 50% contour."""
    return [each.get_paths()[0] for each in ax.collections if each.get_label() == f"_{label}"]


def test_lots_show_the_chi_square_interval_and_the_pooled_one(ax, drawn):
    pooled = pms.pool(LOTS)
    assert pms.plot_lots(pooled, "rate", prob=0.8, ax=ax) is ax
    alone, together = (
        np.array(drawn(ax, f"_{name} interval").get_segments())[..., 0]
        for name in ("Alone", "Pooled")
    )
    assert_allclose(alone[0], stats.chi2(8).interval(0.8) / np.array(160))
    assert_allclose(together[1], pooled["$B$"].interval("rate", 0.8))
    # With no failure there is a bound and no median, and the bar runs off the axis.
    assert_allclose(alone[2], [ax.get_xlim()[0], np.log(10) / 100])
    assert np.isnan(drawn(ax, "Alone").get_xdata()[2])
    assert [label.get_text() for label in ax.get_yticklabels()] == ["A", r"\$B\$", "C"]


@pytest.mark.parametrize("quantity", ["mean_life", pms.Reliability(10)], ids=str)
def test_every_median_is_in_view_and_the_figure_can_be_laid_out(quantity, drawn):
    ax = pms.plot_lots(pms.pool(LOTS), quantity)
    ax.figure.canvas.draw()
    low, high = ax.get_xlim()
    assert all(low < median < high for median in drawn(ax, "Pooled").get_xdata())


@pytest.mark.parametrize(
    ("prior", "family", "x", "y"),
    [
        (
            priors.independent(priors.between(100, 900, B10), SHAPE),
            families.Weibull(),
            B10,
            "shape",
        ),
        (
            priors.with_shape(priors.median_matched(pms.Guess(1700), 3), lower=0.5, upper=2),
            families.Weibull(),
            pms.Reliability(400),
            "scale",
        ),
        (
            priors.with_location(priors.InverseGamma(3, 2000), upper=400),
            families.TwoParameterExponential(),
            "location",
            "scale",
        ),
    ],
    ids=["independent", "bounded shape", "location"],
)
@pytest.mark.filterwarnings("ignore::pm_shrinkage.exceptions.PiledUpWarning")
def test_joint_contours_hold_their_share_of_draws(prior, family, x, y, ax):
    exact = pms.posterior(TEST, prior, family)
    pms.plot_joint(exact, x, y, ax=ax)
    draws = exact.draw(1000, quantities=[x, y], random_seed=1).to_dataarray().values.reshape(2, -1)
    shares = [path.contains_points(draws.T).mean() for path in contours(ax, "Exact posterior")]
    assert_allclose(shares, [0.9, 0.5], atol=0.02)


def test_the_prior_is_an_ellipse_and_the_likelihood_is_scipys(ax):
    prior = priors.independent(priors.between(100, 900, "scale"), SHAPE)
    pms.plot_joint(pms.posterior(TEST, prior, families.Weibull()), "scale", "shape", ax=ax)
    scale, shape = contours(ax, "Prior")[0].vertices.T
    z = stats.norm.isf(0.05) * np.array([np.log(scale / 300) / np.log(3), np.log2(shape / 2)])
    assert_allclose((z**2).sum(axis=0), stats.chi2(2).ppf(0.9), rtol=0.02)

    def log_likelihood(shape, scale):
        life = stats.weibull_min(shape, scale=scale)
        return sum(life.logpdf(t) for t in TIMES) + 14 * life.logsf(568)

    best, _, at = stats.weibull_min.fit(stats.CensoredData(TIMES, right=[568] * 14), floc=0)
    scale, shape = contours(ax, "Likelihood")[0].vertices.T
    assert_allclose(log_likelihood(shape, scale) - log_likelihood(best, at), np.log(0.1), atol=0.03)


def test_an_improper_prior_is_left_out_and_a_spike_is_a_line(ax):
    vague = pms.posterior(TEST, priors.independent(priors.Jeffreys(), SHAPE), families.Weibull())
    labels = pms.plot_joint(vague, B10, "shape").get_legend_handles_labels()[1]
    assert labels == ["Likelihood", "Exact posterior"]
    spiked = priors.spike_and_slab(pms.Guess(700), priors.between(300, 2000), 0.5)
    exact = pms.posterior(TEST, priors.independent(spiked, SHAPE), families.Weibull())
    line = pms.plot_joint(exact, "mean_life", "shape", ax=ax).lines[-1]
    assert line.get_label() == f"Point mass of {exact.weights['spike']:.3g}"
    assert_allclose(line.get_xdata(), 700)


def test_refusals_give_the_reason():
    one = pms.posterior(TEST, priors.Jeffreys())
    two = pms.posterior(TEST, priors.independent(priors.Jeffreys(), SHAPE), families.Weibull())
    with pytest.raises(ValueError, match=r"two unknown parameters.*plot_posterior"):
        pms.plot_joint(one, "mean_life", "rate")
    with pytest.raises(ValueError, match="different quantities"):
        pms.plot_joint(two, "shape", "shape")
    with pytest.raises(ValueError, match="y must be a single quantity"):
        pms.plot_joint(two, "shape", pms.Reliability([1, 2]))
    with pytest.raises(ValueError, match=r"posteriors from pms\.pool"):
        pms.plot_lots({"A": one})
    with pytest.raises(TypeError, match=r"dict that pms\.pool returns"):
        pms.plot_lots(one)
