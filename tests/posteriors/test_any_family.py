"""Every family, with late entry and the priors an engineer can state, against brute force."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import pm_shrinkage as pms
from pm_shrinkage import families, priors
from tests.posteriors.any_family import AnyFamily, normal_between, student_like

INF = np.inf
B10, AGED = pms.Quantile(0.1), pms.Reliability(1, age=2)
SHAPES = {"Weibull": (1, 4), "LogNormal": (0.3, 1.2), "LogLogistic": (1.5, 5), "Gamma": (1, 6)}
LOWER, UPPER = np.array([1.4, 2.8, 3.4, 0.5, 2, 4, 5]), np.array([1.4, 2.8, 3.4, 2, 3, INF, INF])
COUNTS = [1, 2, 1, 1, 2, 3, 2]


def rows(kind, unit=1.0):
    lower = np.where(LOWER == 0.5, 0, LOWER) if kind == "every kind" else LOWER
    entry = {
        "every kind": 0 * LOWER,
        "some late": np.array([0, 1, 3, 0.5, 0, 4, 2]),
        "all late": np.array([1, 1, 3, 0.5, 1.5, 3, 2]),
    }[kind]
    return pms.LifeTest.from_intervals(lower * unit, UPPER * unit, COUNTS, entry=entry * unit)


def life_priors(kind, unit=1.0):
    """Return the package's prior, what it is on, and the distribution of its coordinate."""
    hazard, far = pms.Hazard(2 * unit), normal_between(np.log(30), np.log(60))
    chance = normal_between(*-np.log(-np.log([0.6, 0.95])))
    matched = pms.Guess(2 * unit, B10)
    return {
        "Jeffreys": (priors.Jeffreys(), None, None),
        "B10": (priors.between(unit, 3 * unit, B10), B10, normal_between(0, np.log(3))),
        "conflict": (
            priors.heavy_tailed(priors.between(30 * unit, 60 * unit, B10)),
            B10,
            student_like(far),
        ),
        "reliability": (
            priors.between(0.6, 0.95, pms.Reliability(2 * unit)),
            pms.Reliability(2),
            chance,
        ),
        "aged": (priors.between(0.6, 0.95, pms.Reliability(unit, 2 * unit)), AGED, chance),
        "hazard": (
            priors.between(0.05 / unit, 0.5 / unit, hazard),
            pms.Hazard(2),
            normal_between(np.log(2), np.log(20)),
        ),
        # The B10 life is inverse gamma, so minus its log is log-gamma.
        "matched": (priors.median_matched(matched, 3), B10, _Mirrored(3, np.log(2))),
    }[kind]


class _Mirrored:
    def __init__(self, strength, median):
        self._base, self._median = stats.loggamma(strength), median

    def median(self):
        return self._median

    def logpdf(self, y):
        return self._base.logpdf(self._base.median() + self._median - y)


def exact(family, data, life, known, unit=1.0):
    prior = life_priors(life, unit)[0]
    if not known:
        prior = priors.independent(prior, priors.between(*SHAPES[family], of="shape"))
    shape = SHAPES[family][1] if known else None
    return pms.posterior(rows(data, unit), prior, getattr(families, family)(shape))


CASES = [
    ("LogLogistic", "all late", "conflict", False),
    ("LogLogistic", "every kind", "matched", False),
    ("LogLogistic", "some late", "Jeffreys", False),
    ("LogLogistic", "all late", "reliability", True),
    ("LogNormal", "every kind", "conflict", False),
    ("LogNormal", "some late", "reliability", False),
    ("LogNormal", "all late", "Jeffreys", True),
    ("LogNormal", "every kind", "matched", True),
    ("LogNormal", "every kind", "aged", True),
    ("LogNormal", "some late", "hazard", True),
    ("Gamma", "some late", "B10", False),
    ("Gamma", "every kind", "Jeffreys", False),
    ("Gamma", "all late", "hazard", True),
    ("Gamma", "every kind", "conflict", True),
    ("Weibull", "all late", "matched", False),
    ("Weibull", "some late", "conflict", False),
    ("Weibull", "every kind", "aged", False),
    ("Weibull", "all late", "Jeffreys", True),
]


@pytest.mark.parametrize(("family", "data", "life", "known"), CASES)
def test_the_posterior_agrees_with_brute_force(family, data, life, known):
    ours = exact(family, data, life, known)
    shape = SHAPES[family][1] if known else normal_between(*np.log(SHAPES[family]))
    # A log-logistic's mean life is infinite up to a shape of 1. And however small its scale, a
    # unit of age 2 reaches 3 with a chance of at least (2 / 3) ** shape.
    least_shape = np.log(ours.quantile(AGED, 0.9)) / np.log(2 / 3)
    kinks = [1, least_shape] if family == "LogLogistic" else []
    oracle = AnyFamily(rows(data), family, *life_priors(life)[1:], shape, kinks)
    for quantity in AGED, pms.Reliability(3), *([] if known else ["shape"]):
        assert_allclose(ours.mean(quantity), oracle.mean(quantity), rtol=1e-8)
    for quantity, chance in (B10, 0.05), ("mean_life", 0.5), (AGED, 0.9):
        assert_allclose(oracle.cdf(quantity, ours.quantile(quantity, chance)), chance, rtol=1e-8)
    if life != "Jeffreys":
        assert ours.log_evidence == pytest.approx(oracle.log_evidence, abs=1e-8)


@settings(max_examples=5)
@given(st.sampled_from(CASES), st.sampled_from([1e-9, 1e9]))
def test_units_do_not_matter(case, unit):
    plain, scaled = exact(*case), exact(*case, unit)
    assert_allclose(np.divide(scaled.interval(B10), unit), plain.interval(B10), rtol=1e-8)


@pytest.mark.parametrize(
    ("family", "scipy"),
    [
        (families.LogNormal(0.7), stats.lognorm(0.7, scale=3)),
        (families.LogLogistic(2.5), stats.fisk(2.5, scale=3)),
        (families.Gamma(0.6), stats.gamma(0.6, scale=3)),
        (families.Weibull(1.7), stats.weibull_min(1.7, scale=3)),
    ],
    ids=["log-normal", "log-logistic", "gamma", "Weibull"],
)
@pytest.mark.parametrize("age", [0, 0.01, 2, 25])
def test_quantities_are_scipys(family, scipy, age):
    # A range this narrow leaves no doubt about the scale.
    sure = pms.posterior(rows("every kind"), priors.between(3 - 1e-6, 3 + 1e-6, "scale"), family)
    area = integrate.quad(lambda t: (t - age) * scipy.pdf(t), age, INF, epsabs=0, epsrel=1e-11)[0]
    expected = {
        "mean_life": scipy.mean(),
        B10: scipy.ppf(0.1),
        pms.Hazard(age + 1): scipy.pdf(age + 1) / scipy.sf(age + 1),
        pms.Reliability(1, age): scipy.sf(age + 1) / scipy.sf(age),
        pms.RemainingLife(age): area / scipy.sf(age),
    }
    for quantity, value in expected.items():
        assert sure.quantile(quantity, 0.5) == pytest.approx(value, rel=1e-8), quantity


def test_both_peaks_are_found():
    # One is wide and near the data. The other is a thousand times narrower, at the guess.
    test, far = pms.LifeTest.complete([1.0, 2.0]), np.log([2000, 2010])
    prior = priors.heavy_tailed(priors.between(*np.exp(far), "scale"), df=1)
    ours = pms.posterior(test, prior, families.Weibull(0.8))
    student = student_like(normal_between(*far), df=1)

    def density(y):
        return student.pdf(y) * stats.weibull_min.pdf([1, 2], 0.8, scale=np.exp(y)).prod()

    cuts = np.r_[-8, 0, 5, far.mean() + np.array([-0.1, -0.01, 0, 0.01, 0.1]), 60]
    masses = [integrate.quad(density, *cuts[i : i + 2], epsabs=0)[0] for i in range(8)]
    assert 0.05 < sum(masses[:2]) / sum(masses) < 0.95
    assert_allclose(
        ours.cdf("scale", np.exp(cuts[1:-1])), np.cumsum(masses)[:-1] / sum(masses), 1e-8
    )


@pytest.mark.parametrize("family", ["Weibull", "LogNormal"])
def test_a_tabulated_likelihood_gives_the_same_answer(family):
    rng = np.random.default_rng(5)
    lives, gaps = 3 * rng.weibull(2, 60), rng.uniform(0.2, 1, 60)
    test = pms.LifeTest.from_intervals(lives, lives + gaps, entry=lives * rng.random(60) / 2)
    shape = np.log([1.8, 2.6] if family == "Weibull" else [0.5, 0.7])
    prior = priors.independent(life_priors("B10")[0], priors.between(*np.exp(shape), "shape"))
    ours = pms.posterior(test, prior, getattr(families, family)())
    oracle = AnyFamily(test, family, *life_priors("B10")[1:], normal_between(*shape))
    assert ours.log_evidence == pytest.approx(oracle.log_evidence, abs=1e-8)
    assert ours._distribution._table is not None
    assert_allclose(ours.mean(B10), oracle.mean(B10), rtol=1e-8)


def test_labelled_ranges_equal_a_loop():
    def answers(upper, top, p):
        prior = priors.independent(
            priors.heavy_tailed(priors.between(1, upper, B10)), priors.between(0.8, top, "shape")
        )
        found = pms.posterior(rows("some late"), prior, families.Weibull())
        return found.quantile(pms.Quantile(p), 0.3) + found.mean(pms.Reliability(p))

    whole = answers(pms.axis("upper", [3, 9]), pms.axis("top", [1.5, 2]), pms.axis("p", [0.1, 0.4]))
    for upper, top, p in (3, 1.5, 0.4), (9, 2, 0.1):
        assert_allclose(whole.sel(upper=upper, top=top, p=p), answers(upper, top, p), rtol=1e-9)


def test_late_entry_with_a_location_agrees_with_the_plain_integral():
    times, entry = np.array([3.0, 4, 6, 7]), np.array([0, 1, 5, 2.5])
    test = pms.LifeTest.from_events(times, [1, 1, 1, 0], entry=entry)
    prior = priors.with_location(priors.InverseGamma(3, 5), upper=9)
    ours = pms.posterior(test, prior, families.TwoParameterExponential())

    def mean(f):
        def weighted(location):
            total = 5 + np.sum(times - np.maximum(entry, location))
            return f(location, total) * total**-6.0

        return integrate.quad(weighted, 0, 3, points=[1, 2.5], epsabs=0)[0]

    mass = mean(lambda *_: 1)
    assert ours.mean("location") == pytest.approx(mean(lambda at, _: at) / mass, rel=1e-9)
    remaining = mean(lambda at, total: total / 5 + max(at - 2, 0)) / mass
    assert ours.mean(pms.RemainingLife(2)) == pytest.approx(remaining, rel=1e-9)
    lasts = mean(lambda at, total: (1 + (4 - max(at, 2)) / total) ** -6) / mass
    assert ours.mean(pms.Reliability(2, age=2)) == pytest.approx(lasts, rel=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_moments_in_a_large_fleet_with_late_entry(seed):
    rng = np.random.default_rng(seed)
    lives, ages = 30 * rng.weibull(2.2, 400), rng.uniform(2, 16, 400)
    entry = np.maximum(ages - 8, 0)
    seen = lives > entry
    times, failed, entry = np.minimum(lives, ages)[seen], (lives <= ages)[seen], entry[seen]
    prior = priors.independent(priors.Jeffreys(), priors.between(1, 4, of="shape"))
    test = pms.LifeTest.from_events(times, failed, entry=entry)

    # With the scale integrated out, this is the density of the log shape.
    shapes = np.geomspace(0.2, 10, 400)[:, None]
    exposure = (times**shapes - entry**shapes).sum(axis=1, keepdims=True)
    log_density = (
        stats.norm(np.log(2), np.log(2) / stats.norm.ppf(0.95)).logpdf(np.log(shapes))
        + (failed.sum() - 1) * np.log(shapes)
        + shapes * np.log(times[failed]).sum()
        - failed.sum() * np.log(exposure)
    )
    weights = np.exp(log_density - log_density.max())
    exact = pms.posterior(test, prior, families.Weibull())
    assert_allclose(exact.mean("shape"), np.average(shapes, weights=weights), 1e-9)
    # At each shape the rate is gamma, which gives the moments of R(5).
    first, second = (
        np.average((1 + k * 5**shapes / exposure) ** -failed.sum(), weights=weights) for k in (1, 2)
    )
    assert_allclose(exact.sd(pms.Reliability(5)), np.sqrt(second - first**2), 1e-7)
