"""Every family, kind of prior and kind of censoring, against brute-force integrals."""

import itertools
from contextlib import suppress

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pm_shrinkage as pms
from pm_shrinkage.losses import Linex, RelativeLinex
from tests.posteriors import cases

pytestmark = pytest.mark.filterwarnings("ignore:The posterior of the shape piles up")

FAMILIES, KINDS, TESTS = list(cases.FAMILIES), list(cases.prior_kinds()), list(cases.censored())
QUANTITIES = [
    "mean_life",
    "rate",
    pms.Reliability(1.2),
    pms.Hazard(2.5),
    pms.Quantile(0.1),
    pms.Reliability(7),
    "scale",
]
ONE_UNKNOWN = [c for c in itertools.product(FAMILIES[:7], KINDS, TESTS) if cases.is_valid(*c)]
# A Latin square, in which each family meets each prior and nearly each kind of censoring.
COVERING = [
    (case, QUANTITIES[(2 * i + j) % 7])
    for (i, family), (j, kind) in itertools.product(enumerate(FAMILIES[:7]), enumerate(KINDS))
    if cases.is_valid(*(case := (family, kind, TESTS[(i + j) % 8])))
]
COVERING += [
    (("shape", "mode", "type2"), "mean_life"),
    (("shape", "mean", "inspections"), "shape"),
    (("shape", "beta mode", "type1"), pms.Reliability(7)),
    (("shape", "spike", "field"), pms.Quantile(0.1)),
    (("shape", "spike", "none failed"), pms.Hazard(2.5)),
    (("shape", "robust", "progressive"), "scale"),
    (("shape", "jeffreys", "complete"), pms.Reliability(1.2)),
    (("location", "mode", "field"), "location"),
    (("location", "mean", "ranks"), "scale"),
    (("location", "spike", "type2"), "mean_life"),
    (("location", "robust", "field"), pms.Reliability(7)),
    (("location", "jeffreys", "progressive"), pms.Quantile(0.1)),
    (("location", "mode", "none failed"), pms.Hazard(3.5)),
]
covering = pytest.mark.parametrize(("case", "quantity"), COVERING, ids=str)
HAIR = 1 + np.array([-1e-9, 1e-9])


def assert_is_quantile(oracle, quantity, found, p):
    """Require the true quantile to lie within 1e-9 of what was found, atoms or not."""
    side, chance = (0, p) if p < 0.5 else (1, 1 - p)
    low, high = sorted(oracle.tails(quantity, x)[side] for x in found * HAIR)
    assert low * (1 - 1e-10) <= chance <= high * (1 + 1e-10)


@pytest.mark.parametrize("family", FAMILIES[:7])
def test_evidence_weights_and_a_mean_in_every_combination(family):
    for case in (case for case in ONE_UNKNOWN if case[0] == family):
        exact, oracle = cases.exact(*case), cases.oracle(*case)
        assert_allclose(exact.mean("rate"), oracle.mean("rate"), rtol=1e-9, err_msg=str(case))
        assert_allclose(list(exact.weights.values()), oracle.weights(), rtol=1e-9)
        if case[1] != "jeffreys":
            assert exact.log_evidence == pytest.approx(oracle.log_evidence, abs=1e-9), case


@covering
def test_moments_and_evidence(case, quantity):
    exact, oracle = cases.exact(*case), cases.oracle(*case)
    assert_allclose(list(exact.weights.values()), oracle.weights(), rtol=1e-9)
    if case[1] != "jeffreys":
        assert exact.log_evidence == pytest.approx(oracle.log_evidence, abs=1e-9)
    # Only the vague part of a robust prior, with no failure to help it, has a tail this heavy.
    if case[1:] == ("robust", "none failed") and quantity in ("mean_life", pms.Quantile(0.1)):
        assert exact.sd(quantity) == np.inf
    else:
        assert_allclose(exact.mean(quantity), oracle.mean(quantity), rtol=1e-9)
        assert_allclose(exact.sd(quantity), oracle.sd(quantity), rtol=1e-9)


@covering
def test_quantiles_and_cdf_far_into_the_tails(case, quantity):
    exact, oracle = cases.exact(*case), cases.oracle(*case)
    lower, upper = exact.interval(quantity, 0.8)
    assert_is_quantile(oracle, quantity, upper, 0.9)
    assert_is_quantile(oracle, quantity, exact.quantile(quantity, 1e-10), 1e-10)
    assert_allclose(exact.cdf(quantity, lower / 1.3), oracle.tails(quantity, lower / 1.3)[0], 1e-9)
    if case[0] in FAMILIES[:7]:
        assert_is_quantile(oracle, quantity, lower, 0.1)
        assert_is_quantile(oracle, quantity, exact.quantile(quantity, 1 - 1e-10), 1 - 1e-10)


@covering
def test_linex_rules_solve_their_definitions(case, quantity):
    exact, oracle = cases.exact(*case), cases.oracle(*case)
    size = exact.quantile(quantity, 0.95)
    losses = Linex(1.5 / size), Linex(-0.5 / size), RelativeLinex(0.5), RelativeLinex(-2)
    found = {}
    for loss in losses:
        # Which rules exist has tests of its own.
        with suppress(pms.UndefinedError):
            found[loss] = exact.estimate(quantity, loss)
    assert found
    for loss, estimate in found.items():
        if isinstance(loss, Linex):
            assert_allclose(estimate, oracle.linex(quantity, loss.a), rtol=1e-9)
        else:
            assert_allclose(estimate, oracle.relative_linex(quantity, loss.a, estimate), rtol=1e-9)


@pytest.mark.parametrize(("case", "quantity"), COVERING[::3] + COVERING[-6:-3], ids=str)
def test_draws_follow_the_posterior(case, quantity):
    exact, oracle = cases.exact(*case), cases.oracle(*case)
    [draws] = exact.draw(500, quantities=[quantity], random_seed=1).values()
    for point in np.quantile(draws, [0.1, 0.6]) * (1 + 1e-9):
        chance = oracle.tails(quantity, point)[0]
        assert abs((draws <= point).mean() - chance) < 4 * np.sqrt(chance * (1 - chance) / 2000)


@pytest.mark.parametrize("censoring", ["type2", "progressive", "none failed"])
def test_closed_form_means_with_a_location(censoring):
    exact, oracle = (build("location", "mode", censoring) for build in (cases.exact, cases.oracle))
    for quantity in [*QUANTITIES, "location", pms.Reliability(0.05)]:
        assert_allclose(exact.mean(quantity), oracle.mean(quantity), 1e-9, err_msg=repr(quantity))


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("case", [case for case, _ in COVERING[::4]], ids=str)
def test_the_unit_of_time_does_not_matter(case, unit):
    def answers(unit):
        exact, life = cases.exact(*case, unit), pms.Quantile(0.1)
        timed = exact.test.counts[exact.test.lower == exact.test.upper].sum()
        return [
            exact.mean(life) / unit,
            exact.sd(pms.Reliability(2 * unit)),
            exact.quantile(pms.Hazard(3.5 * unit), 0.7) * unit,
            exact.cdf("mean_life", 4 * unit),
            exact.estimate(pms.Hazard(3.5 * unit), Linex(unit)) * unit,
            1 if case[1] == "jeffreys" else np.exp(exact.log_evidence + timed * np.log(unit)),
        ]

    assert_allclose(answers(unit), answers(1), rtol=1e-9)
