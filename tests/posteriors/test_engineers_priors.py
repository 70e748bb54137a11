"""Values that were computed independently, and what does not exist, for ranges and heavy tails."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage import families, priors
from pm_shrinkage.exceptions import ApproximationWarning, UnitDependentPriorWarning
from pm_shrinkage.priors import between, heavy_tailed, independent

B10 = pms.Quantile(0.1)
SIX = pms.LifeTest.type2([223, 333, 460, 515, 521, 568], 20)
SHAPE = between(1.5, 3, of="shape")
# Kilometres run by shock absorbers, from O'Connor (1985).
FAILED = [6700, 9120, 12200, 13150, 14300, 17520, 20100, 20900, 22700, 26510, 27490]
RUNNING = [6950, 7820, 8790, 9660, 9820, 11310, 11690, 11850, 11880, 12140, 12870, 13330, 13470]
RUNNING += [14040, 17540, 17890, 18450, 18960, 18980, 19410, 20100, 20150, 20320, 23490, 27410]
RUNNING += [27890, 28100]
SHOCKS = pms.LifeTest.from_events(FAILED + RUNNING, [1] * len(FAILED) + [0] * len(RUNNING))


@pytest.mark.parametrize(
    ("prior", "bound", "mean"),
    [
        (between(25_000 / 3, 75_000), 14632.759, 24470.274),
        (between(2.5e6 / 3, 7.5e6), 108228.19, None),
        (heavy_tailed(between(2.5e6 / 3, 7.5e6)), 15153.203, 30447.523),
        (priors.Jeffreys(), 13468.236, None),
    ],
    ids=repr,
)
def test_the_tubes(prior, bound, mean):
    exact = pms.posterior(pms.load_dataset("tubes"), prior)
    assert exact.quantile("mean_life", 0.1) == pytest.approx(bound, rel=5e-8)
    assert mean is None or exact.mean("mean_life") == pytest.approx(mean, rel=5e-8)


@pytest.mark.parametrize(
    ("family", "shapes", "b10", "reliability", "log_evidence"),
    [
        (families.LogNormal(), (0.2, 2), [9860.141, 12763.501, 15675.739], 0.7807974, -127.51995),
        (families.LogLogistic(), (1, 8), [10048.826, 13249.630, 16372.077], 0.7524201, -127.17551),
        (families.Gamma(), (1, 12), [9853.645, 12904.977, 15913.067], 0.7578187, -126.91646),
        (families.Weibull(), (1, 6), [9901.651, 13230.251, 16423.570], 0.7270724, -126.82746),
    ],
    ids=["log-normal", "log-logistic", "gamma", "Weibull"],
)
def test_the_shock_absorbers(family, shapes, b10, reliability, log_evidence):
    prior = independent(between(5000, 40_000, of=B10), between(*shapes, of="shape"))
    exact = pms.posterior(SHOCKS, prior, family)
    assert_allclose(exact.quantile(B10, [0.05, 0.5, 0.95]), b10, rtol=0, atol=5e-4)
    assert exact.mean(pms.Reliability(5000, age=20_000)) == pytest.approx(reliability, abs=5e-8)
    assert exact.log_evidence == pytest.approx(log_evidence, abs=5e-6)
    # Shapes that the prior all but rules out still make the mean life's mean infinite.
    assert exact.mean("mean_life") == np.inf
    assert b10[0] < exact.mean(B10) < b10[2]


def test_a_worn_unit():
    test = pms.LifeTest.type1([410, 770, 930], 20, 1000)
    prior = priors.median_matched(pms.Guess(2500, "scale"), 3)
    exact = pms.posterior(test, prior, families.Weibull(2))
    assert exact.mean(pms.Reliability(500, age=1000)) == pytest.approx(0.811749, abs=5e-7)
    assert exact.mean(pms.RemainingLife(1000)) == pytest.approx(1568.223, abs=5e-4)


def test_the_prototypes_of_the_weibull_plus_plus_manual():
    test = pms.LifeTest.type1([1180, 1842], 18, 2000)
    shapes = stats.lognorm(0.3325, scale=np.exp(0.9064)).interval(0.9)
    prior = independent(priors.Jeffreys(), between(*shapes, of="shape"))
    exact, mission = pms.posterior(test, prior, families.Weibull()), pms.Reliability(3000)
    found = *exact.quantile(mission, [0.5, 0.1]).values, exact.mean(mission)
    assert_allclose(found, [0.7696958, 0.5076625, 0.7383910], rtol=0, atol=5e-8)


@pytest.mark.parametrize("vague", [priors.Jeffreys(), priors.Quasi(1, 0)], ids=repr)
def test_no_guess_means_one_over_scale_at_every_shape(vague):
    exact = pms.posterior(SIX, priors.with_shape(vague, lower=0.4, upper=10), families.Weibull())
    assert exact.quantile(B10, 0.1) == pytest.approx(252.0213, abs=5e-5)
    assert exact.interval("shape") == pytest.approx((1.19, 5.22), abs=0.005)


def test_bounds_without_a_guess_cover():
    family = families.Weibull()
    prior = priors.with_shape(priors.Jeffreys(), lower=0.02, upper=200)
    truth, plan = {"scale": 10, "shape": 1.5}, pms.plans.TypeII(20, 3)
    grid = pms.coverage(
        prior, plan, "shape", truth, family=family, kind="lower", draws=400, random_seed=1
    )
    assert grid.item() == pytest.approx(0.9, abs=0.045)


@pytest.mark.parametrize("prior", [priors.InverseGamma(2, 1e5), priors.Quasi(2, 0)], ids=repr)
def test_a_prior_on_theta_warns_where_its_unit_moves(prior):
    joint = priors.with_shape(prior, lower=0.4, upper=10)
    with pytest.warns(UnitDependentPriorWarning, match="unit of time"):
        pms.posterior(SIX, joint, families.Weibull())


def test_with_shape_erases_wear_out_and_independent_does_not():
    matched, family = priors.median_matched(pms.Guess(1700), 3), families.Weibull()
    bent = pms.posterior(SIX, priors.with_shape(matched, lower=0.4, upper=10), family)
    assert bent.interval("shape")[1] < 2.5
    kept = pms.posterior(SIX, independent(matched, SHAPE), family)
    assert kept.interval("shape")[0] > 1.2


NO_DATA = pms.LifeTest.type1([], 1, 1e-200)
EVERY_SHAPE = [families.Weibull(), families.LogNormal(), families.LogLogistic(), families.Gamma()]


@pytest.mark.parametrize("family", EVERY_SHAPE, ids=repr)
@pytest.mark.parametrize("of", ["scale", B10, pms.Reliability(2)], ids=repr)
def test_a_quantity_has_its_stated_distribution_at_every_shape(family, of):
    guess = pms.Guess(0.7, of)
    for life in between(0.6, 0.8, of, prob=0.5), priors.robust(priors.mode_matched(guess, 4)):
        joint = pms.posterior(NO_DATA, independent(life, between(2, 2.5, "shape")), family)
        alone = pms.posterior(NO_DATA, life)
        assert_allclose(joint.cdf(of, [0.6, 0.8]), alone.cdf(of, [0.6, 0.8]), rtol=1e-9)
    assert_allclose(joint.cdf("shape", [2, 2.5]), [0.05, 0.95], rtol=1e-9)


def test_heavy_tails_keep_the_median_and_the_quartile_range():
    prior = priors.median_matched(pms.Guess(50), 3)
    plain, heavy = (
        np.log(pms.posterior(NO_DATA, each).quantile("theta", [0.25, 0.5, 0.75]).values)
        for each in (prior, heavy_tailed(prior, df=5))
    )
    assert (heavy[1], np.ptp(heavy)) == pytest.approx((plain[1], np.ptp(plain)), rel=1e-7)
    assert heavy_tailed(independent(prior, SHAPE)) == independent(heavy_tailed(prior), SHAPE)


@pytest.mark.parametrize(("failures", "orders"), [(0, []), (1, [1]), (2, [1, 2])])
def test_heavy_tails_have_moments_only_through_the_data(failures, orders):
    test = pms.LifeTest.from_totals(failures, 100, "time")
    exact = pms.posterior(test, heavy_tailed(between(10, 100)))
    assert [k for k in (1, 2, 3) if exact.has_moment("mean_life", k)] == orders
    assert np.isfinite([exact.mean("mean_life"), exact.sd("mean_life")]).sum() == len(orders)


def test_a_mean_that_exists_only_just_is_right():
    # With one failure the integrand of the mean falls only like the prior's own tail.
    exact = pms.posterior(pms.LifeTest.complete([30]), heavy_tailed(between(10, 100), df=2))
    t = stats.t(2, **dict(zip(("loc", "scale"), exact.prior.parameters().values(), strict=False)))
    first = t.expect(lambda u: np.exp(-30 * np.exp(-max(u, -5))), epsabs=0)
    mass = t.expect(lambda u: np.exp(-u - 30 * np.exp(-max(u, -5))), lb=-4, ub=60, epsabs=0)
    assert exact.mean("mean_life") == pytest.approx(first / mass, rel=1e-8)


@pytest.mark.parametrize(
    ("family", "life", "finite"),
    [
        (families.Weibull(), between(300, 3000), ["mean_life", "scale", B10, "shape"]),
        (families.Weibull(), between(300, 3000, "scale"), ["scale", B10, "shape"]),
        (families.Weibull(), priors.Jeffreys(), ["shape"]),
        (families.LogNormal(), between(300, 3000), ["mean_life", "scale", B10, "shape"]),
        (families.LogNormal(), between(300, 3000, "scale"), ["scale", B10, "shape"]),
        (families.LogLogistic(), between(300, 3000, "scale"), ["scale", B10, "shape"]),
        (families.Gamma(), between(300, 3000, "scale"), ["mean_life", "scale", B10, "shape"]),
    ],
    ids=repr,
)
def test_means_exist_only_where_extreme_shapes_allow(family, life, finite):
    exact = pms.posterior(SIX, independent(life, SHAPE), family)
    for quantity in "mean_life", "scale", B10, "shape":
        assert np.isfinite(exact.mean(quantity)) == (quantity in finite), quantity


def test_the_log_logistic_mean_life_is_infinite_with_some_chance():
    prior = independent(between(100, 1000, B10), between(0.5, 2, "shape"))
    exact = pms.posterior(pms.LifeTest.type2([20, 300, 4000], 5), prior, families.LogLogistic())
    chance = exact.cdf("shape", 1)
    assert 0.3 < chance < 0.95
    assert exact.cdf("mean_life", 1e200) == pytest.approx(1 - chance, abs=1e-8)
    assert exact.quantile("mean_life", 1.001 - chance) == np.inf
    assert exact.quantile("mean_life", 0.999 - chance) < np.inf
    known = pms.posterior(SIX, prior.prior, families.LogLogistic(0.9))
    assert known.summary(["mean_life", pms.RemainingLife(5)]).eq(np.inf).all(axis=None)
    with pytest.raises(pms.UndefinedError, match="no Bayes rule"):
        known.estimate("mean_life")


def test_a_posterior_that_does_not_exist_is_refused():
    late = pms.LifeTest.from_events([5, 7, 9], [1, 1, 0], entry=[1, 2, 3])
    for prior, family in [
        (priors.Jeffreys(), families.LogLogistic(2)),
        (independent(priors.Jeffreys(), SHAPE), families.LogLogistic()),
    ]:
        with pytest.raises(pms.UndefinedError, match="entered late"):
            pms.posterior(late, prior, family)
    with pytest.raises(pms.UndefinedError, match="too few failures"):
        pms.posterior(NO_DATA, independent(priors.Jeffreys(), SHAPE), families.LogNormal())
    tied, loose = pms.LifeTest.complete([5, 5, 5]), independent(between(1, 9), heavy_tailed(SHAPE))
    for family in families.Weibull(), families.LogNormal(), families.Gamma():
        with pytest.raises(pms.UndefinedError, match="ever more extreme shapes"):
            pms.posterior(tied, loose, family)
    assert pms.posterior(SIX, loose, families.Weibull()).mean("shape") < np.inf


def test_mass_beyond_the_reach_of_floats_is_reported():
    prior = independent(between(1, 9, "scale"), heavy_tailed(SHAPE, df=1))
    with pytest.warns(ApproximationWarning, match="lighter tails"):
        pms.posterior(pms.LifeTest.type1([], 3, 1), prior, families.Weibull())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: between(5, 2), "lower must be below upper, got lower = 5 and upper = 2"),
        (lambda: between(0, 2), "lower must be a finite number above 0"),
        (lambda: between(0.5, 1, pms.Reliability(3)), "upper must be .* below 1"),
        (lambda: between(1, 2, prob=90), "prob must be"),
        (lambda: between(1, 2, "location"), "with_location"),
        (lambda: heavy_tailed(priors.Jeffreys()), "must be proper"),
        (lambda: heavy_tailed(between(1, 2), df=0), "df must be"),
        (lambda: independent(SHAPE, between(1, 2)), "life must say something about life"),
        (lambda: independent(between(1, 2), between(1, 2)), "shape must be a prior on the shape"),
        (lambda: independent(independent(between(1, 2), SHAPE), SHAPE), "theta alone"),
        (lambda: priors.robust(SHAPE), "on the shape alone"),
        (
            lambda: independent(
                priors.spike_and_slab(pms.Guess(1, B10), between(1, 2), 0.5), SHAPE
            ),
            "one quantity",
        ),
    ],
)
def test_a_prior_that_makes_no_sense_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("prior", "family", "message"),
    [
        (SHAPE, families.Weibull(), r"independent\(life, shape\)"),
        (between(1, 2), families.LogNormal(), "must cover the shape"),
        (independent(between(1, 2), SHAPE), families.LogNormal(1), "family must be Weibull"),
        (between(1, 2, "rate"), families.LogNormal(1), "a quantity that LogNormal"),
        (priors.InverseGamma(2, 2), families.LogLogistic(2), "which is on theta"),
        (independent(between(1, 2, "rate"), SHAPE), families.Weibull(), "unit depends"),
        (independent(priors.InverseGamma(2, 2), SHAPE), families.Weibull(), "unit depends"),
        (independent(between(1, 2), SHAPE), families.LogLogistic(), "mean_life is infinite"),
        (between(1, 2), families.LogLogistic(1), "mean_life is infinite"),
        (between(1, 2, pms.Hazard(3)), families.LogLogistic(2), "below shape / t"),
        (between(1, 2, pms.RemainingLife(3)), families.LogLogistic(2), "below shape / t"),
        (between(0.1, 0.2, pms.Reliability(3, 1)), families.LogLogistic(2), "below shape / t"),
    ],
    ids=repr,
)
def test_a_pair_that_has_no_meaning_is_refused(prior, family, message):
    with pytest.raises(ValueError, match=message):
        pms.posterior(SIX, prior, family)


@pytest.mark.parametrize("quantity", ["theta", "rate"])
def test_the_log_normal_has_no_theta_or_rate(quantity):
    exact = pms.posterior(SIX, priors.Jeffreys(), families.LogNormal(1))
    with pytest.raises(ValueError, match=f"got '{quantity}'"):
        exact.mean(quantity)
    assert quantity not in exact.draw(5)
