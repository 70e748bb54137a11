import numpy as np
import pytest

import pm_shrinkage as pms
from pm_shrinkage import LifeTest, families
from pm_shrinkage.estimators import MLE
from tests.estimators import oracle
from tests.estimators.oracle import CENSORED, TWO, WEIBULL

KNOWN = [
    families.Exponential(),
    families.Weibull(0.7),
    families.Rayleigh(),
    families.Gamma(0.6),
    families.Erlang(3),
    families.Maxwell(),
    families.GeneralizedGamma(2.5, 0.8),
]


def mle(test, quantity, family=KNOWN[0]):
    return pms.estimate(test, MLE(), quantity, family)


@pytest.mark.parametrize("family", [*KNOWN, WEIBULL, TWO], ids=repr)
@pytest.mark.parametrize("kind", CENSORED)
def test_mle_matches_an_independent_optimiser(kind, family):
    theta, other, highest = oracle.fit(CENSORED[kind], family)
    found = [mle(CENSORED[kind], q, family) for q in ("theta", family.nuisance) if q]
    assert found == pytest.approx([theta, other][: len(found)], rel=1e-5, abs=1e-6)
    assert oracle.log_likelihood(CENSORED[kind], family, *found) >= highest - 1e-11


@pytest.mark.parametrize("family", [families.Maxwell(), WEIBULL, TWO], ids=repr)
def test_every_quantity_follows_the_fitted_parameters(family):
    test = CENSORED["mixed"]
    other = family.nuisance and mle(test, family.nuisance, family)
    life = oracle.distribution(family, mle(test, "theta", family), other)
    asked = ["mean_life", pms.Reliability(3), pms.Hazard(3), pms.Quantile(0.1)]
    right = [life.mean(), life.sf(3), life.pdf(3) / life.sf(3), life.ppf(0.1)]
    assert [mle(test, q, family) for q in asked] == pytest.approx(right, rel=1e-11)


@pytest.mark.parametrize(
    ("test", "shape", "scale"),
    [
        (pms.load_dataset("fans"), 1.0584458, 26296.845),
        (pms.load_dataset("fluid"), 0.974323, 9.225424),
        (LifeTest.type1([1, 2, 3, 4, 5], 105, 6), 1.215545, 71.83222),
        *(
            (LifeTest.from_events(np.array([1, 2, 3, 5]) * k, [0, 1, 1, 1]), 2.993894, 3.77089 * k)
            for k in (1e-9, 1, 1e9)
        ),
    ],
)
def test_weibull_mle_matches_reference_values(test, shape, scale):
    assert mle(test, "shape", WEIBULL) == pytest.approx(shape, abs=5e-7)
    assert mle(test, "scale", WEIBULL) == pytest.approx(scale, rel=2e-7, abs=0)


LATE_FAILURE = LifeTest.from_events([13760, 13467, 12011, 7798, 7928], [1, 0, 0, 0, 0])


@pytest.mark.parametrize(
    ("test", "family", "theta"),
    [
        (pms.load_dataset("fans"), KNOWN[0], 28703.333333),
        (pms.load_dataset("fluid"), KNOWN[0], 9.08625),
        (pms.load_dataset("thirty"), KNOWN[0], 19.950078),
        (LifeTest.from_intervals([0, 1], [1, 3]), KNOWN[0], 1.063136),
        (LATE_FAILURE, KNOWN[0], 54964),
        (LifeTest.complete([0, 2, 3]), KNOWN[0], 5 / 3),
        (LifeTest.from_totals(10**6, 3e6, "time"), KNOWN[0], 3),
        (CENSORED["type II"], families.Gamma(2), 4.271521726441),
    ],
)
def test_theta_matches_reference_values(test, family, theta):
    assert mle(test, "theta", family) == pytest.approx(theta, abs=5e-7)


@pytest.mark.parametrize("shift", [0, 1e6])
def test_a_shift_moves_only_the_location(shift):
    test = LifeTest.complete(np.array([500, 600, 700, 800]) + shift)
    table = pms.compare(test, [MLE(), pms.estimators.UMVUE()], ["location", "scale"], TWO)
    np.testing.assert_allclose(table.location - shift, [500, 450], rtol=1e-12)
    np.testing.assert_allclose(table.scale, [150, 200], rtol=1e-12)


def test_location_stops_at_zero():
    test = LifeTest.from_intervals([0, 1, 9], [1, 2, np.inf], [6, 1, 3])
    assert mle(test, "location", TWO) == 0
    assert mle(test, "scale", TWO) == pytest.approx(mle(test, "scale"), rel=1e-12)


def test_a_shape_of_thousands_is_found():
    times = np.array([1, 2, 3, 5.0])
    shape = mle(LifeTest.complete(times), "shape", WEIBULL)
    crowded = LifeTest.complete(1e9 * times**1e-3)
    assert mle(crowded, "shape", WEIBULL) == pytest.approx(1e3 * shape, rel=1e-9)
    with pytest.raises(pms.UndefinedError, match="too large for a float"):
        mle(crowded, "theta", WEIBULL)


@pytest.mark.parametrize(
    ("test", "family", "message"),
    [
        *(
            (LifeTest.type1([], 3, 100), f, "no failures. Use Bayes")
            for f in (*KNOWN, WEIBULL, TWO)
        ),
        (LifeTest.from_totals(0, 50, "time"), KNOWN[0], "no failures"),
        (LifeTest.complete([0, 0]), KNOWN[0], "lasted any time"),
        (LifeTest.from_intervals([0, 0], [1, 2]), families.Gamma(2), "lasted any time"),
        (LATE_FAILURE, WEIBULL, "outlasted the first failure.*priors.independent"),
        (LifeTest.type2([5, 5], 9), WEIBULL, "outlasted"),
        (LifeTest.type2([5], 9), TWO, "outlasted the first failure.*with_location"),
        (LifeTest.from_intervals([0, 1], [1, 3]), WEIBULL, "outlasted"),
        # The share that has failed falls, or stays level, from one inspection to the next.
        (LifeTest.from_intervals([0, 3], [1, np.inf]), WEIBULL, "no maximum at any shape"),
        (LifeTest.from_intervals([0, 1, 0, 7], [1, np.inf, 7, np.inf]), WEIBULL, "any shape"),
    ],
)
def test_a_missing_maximum_is_explained(test, family, message):
    for quantity in ("rate", "mean_life", pms.Reliability(0), pms.Reliability(2)):
        with pytest.raises(pms.UndefinedError, match=message):
            mle(test, quantity, family)


def test_a_failure_at_zero_is_refused_where_the_density_is_not_finite():
    with pytest.raises(ValueError, match="row at index 0"):
        mle(LifeTest.complete([0, 2, 3]), "scale", WEIBULL)
