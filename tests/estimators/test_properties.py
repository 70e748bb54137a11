from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pm_shrinkage as pms
from pm_shrinkage import Guess, LifeTest, Reliability, families, plans, priors
from pm_shrinkage import estimators as est
from pm_shrinkage.data.simulation import draw_hazards, observe
from pm_shrinkage.estimators.design import Design
from pm_shrinkage.estimators.sampling import exact_law
from tests.estimators.oracle import CENSORED, SHIFTED, TWO, WEIBULL

EXPONENTIAL = families.Exponential()
FAMILIES = [EXPONENTIAL, families.Rayleigh(), families.Gamma(0.6), WEIBULL, TWO]


def everything(guess):
    return [
        est.MLE(),
        est.UMVUE(),
        est.SinghAMLE(),
        est.BayesShrinkage(guess, 3),
        est.Thompson(guess),
        est.Thompson(guess, est.BalakrishnanAMLE()),
        est.MehtaSrinivasan(guess, 0.5, 0.5, est.UMVUE()),
        est.Pandey(guess, 0.4),
        est.Pretest(guess, 0.3),
        est.al_hemyari_2013_r2(guess, 0.3),
    ]


def value_or_nan(test, estimator, quantity, family):
    with suppress(pms.UndefinedError):
        return pms.estimate(test, estimator, quantity, family)
    return np.nan


def moved(test, unit, origin=0):
    plan = test.plan
    if isinstance(plan, plans.TypeI):
        plan = plans.TypeI(plan.n, plan.stop * unit + origin)
    return LifeTest(test.lower * unit + origin, test.upper * unit + origin, test.counts, plan)


@pytest.mark.filterwarnings("ignore:The data state no plan")
@given(
    st.sampled_from(list(CENSORED)),
    st.sampled_from(FAMILIES),
    st.sampled_from([1e-9, 1e9]),
    st.sampled_from([1e-6, 0.5, 2, 1e6]),
    st.sampled_from([1e-9, 0.7, 1 - 1e-9, None]),
)
def test_answers_follow_the_unit_of_time(kind, family, unit, wrong, reliability):
    def answers(unit):
        guess = (
            Guess(reliability, Reliability(3 * unit)) if reliability else Guess(5 * wrong * unit)
        )
        test = moved(CENSORED[kind], unit)
        found = [value_or_nan(test, one, guess.of, family) for one in everything(guess)]
        return np.divide(found, 1 if reliability else unit)

    np.testing.assert_allclose(answers(unit), answers(1), rtol=1e-7)


@pytest.mark.parametrize("kind", ["type II", "type I", "progressive"])
def test_two_parameter_answers_follow_the_origin(kind):
    def answers(origin):
        test, found = moved(CENSORED[kind], 10, origin), []
        for guess in (Guess(0.7, Reliability(30 + origin)), Guess(90, "scale")):
            found += [value_or_nan(test, one, guess.of, TWO) for one in everything(guess)]
        guess = Guess(10 + origin, "location")
        rules = est.Thompson(guess), est.Pretest(guess, 0.1)
        return found + [pms.estimate(test, one, "location", TWO) - origin for one in rules]

    np.testing.assert_allclose(answers(1e6), answers(0), rtol=1e-7)


@pytest.mark.parametrize("base", [est.MLE(), est.UMVUE(), est.Bayes(priors.Jeffreys())], ids=repr)
def test_the_ends_of_linear_are_the_base_and_the_guess(base):
    test, quantity = CENSORED["type II"], Reliability(3)
    ends = pms.estimate(
        test, est.Linear(Guess(0.9, quantity), pms.axis("k", [0, 1]), base), quantity
    )
    assert ends.values.tolist() == [0.9, pms.estimate(test, base, quantity)]


@pytest.mark.parametrize(
    ("test", "family"),
    [
        (CENSORED["type II"], EXPONENTIAL),
        (CENSORED["multiply"], EXPONENTIAL),
        (LifeTest.from_totals(4, 30, "time"), EXPONENTIAL),
        (CENSORED["type I"], WEIBULL),
        (SHIFTED, TWO),
    ],
)
def test_labels_equal_a_loop(test, family):
    values, times = [0.3, 0.8], np.array([2, 4, 7]) + 80 * (family == TWO)
    quantity = Reliability(times)
    for i, estimator in enumerate(everything(Guess(pms.axis("guess", values), quantity))):
        loop = [
            [
                value_or_nan(test, everything(Guess(v, Reliability(t)))[i], Reliability(t), family)
                for t in times
            ]
            for v in values
        ]
        found = value_or_nan(test, estimator, quantity, family)
        np.testing.assert_allclose(np.broadcast_to(found, (2, 3)), loop, rtol=1e-9)


def single(plan, rows, i):
    """Return one test of a simulated batch."""
    unit, columns = np.exp(rows.log_unit), []
    for kind, group in enumerate(rows.groups):
        lower, upper, counts = (c if c.ndim == 1 else c[i] for c in np.broadcast_arrays(*group))
        columns.append([lower * unit, upper * unit + (np.inf if kind == 1 else 0), counts])
    lower, upper, counts = np.concatenate(columns, axis=1)
    if isinstance(plan, plans.WithReplacement):
        return LifeTest.from_totals(counts[0], lower[1], "time", n=plan.n)
    if isinstance(plan, plans.Ranks):
        return LifeTest.from_ranks(lower[lower == upper], plan.ranks, plan.n)
    return LifeTest(lower, upper, counts, plan)


@pytest.mark.parametrize(
    ("plan", "family"),
    [
        *((plan, f) for plan in (plans.TypeI(6, 1.2), plans.Ranks(8, [2, 3, 6])) for f in FAMILIES),
        (plans.Hybrid(6, 3, 1.5), families.Gamma(0.6)),
        (plans.TypeII(6, 4), WEIBULL),
        (plans.Progressive([1, 0, 2, 0]), TWO),
        (plans.WithReplacement(2, stop=2), EXPONENTIAL),
    ],
    ids=repr,
)
def test_a_batch_equals_a_loop_over_its_tests(plan, family):
    life = (family.given(0.8) if family.nuisance else family.standard_lifetime).at(1.0)
    guess = Guess(0.6, Reliability(1.5))
    with np.errstate(all="ignore"):
        rows = observe(plan, draw_hazards(plan, np.random.default_rng(3), 4), life)
        for estimator in everything(guess):
            loop = [
                value_or_nan(single(plan, rows, i), estimator, guess.of, family) for i in range(4)
            ]
            batch = np.nan
            with suppress(pms.UndefinedError):
                batch = estimator.estimate(est.Sample(Design(plan, family), rows), guess.of)
            np.testing.assert_allclose(np.broadcast_to(batch, 4), loop, rtol=1e-7)


@pytest.mark.parametrize("family", [EXPONENTIAL, families.Maxwell()], ids=repr)
@pytest.mark.parametrize("quantity", ["theta", "rate", Reliability(1), pms.Hazard(1)], ids=repr)
def test_the_farthest_nodes_of_a_quadrature_have_values(quantity, family):
    design, quantity = Design(plans.TypeII(5, 5), family), family.quantity(quantity)
    with np.errstate(all="ignore"):
        nodes = exact_law(est.MLE(), design, quantity).at(np.array([-150.0, -30, 30, 200]))
        for estimator in everything(Guess(1)):
            with suppress(pms.UndefinedError):
                assert np.isfinite(estimator.estimate(nodes, quantity)).all(), estimator
