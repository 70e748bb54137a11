import numpy as np
import pytest

import pm_shrinkage as pms
from pm_shrinkage import Guess, LifeTest, Reliability, families, plans, priors
from pm_shrinkage import estimators as est
from pm_shrinkage.estimators import MLE, UMVUE, Estimator, Linear, Thompson
from tests.estimators.oracle import CENSORED, SHIFTED, TIMES, TWO, WEIBULL

TUBES, THIRTY, FANS = map(pms.load_dataset, ["tubes", "thirty", "fans"])
GUESS = Guess(20)


def lacking(table, column):
    assert ((table.note != "") == table.drop(columns="note").isna().any(axis=1)).all()
    assert not table.note.str.contains("gives no number").any()
    return set(table.index[table[column].isna()])


def test_the_standard_set_on_the_tubes_is_full():
    table = pms.compare(TUBES, Guess(0.99, Reliability(250)))
    assert list(table) == ["mean_life", "rate", "reliability(250)", "note"]
    assert len(table) == 12
    assert (table.note == "").all()
    assert table.mean_life["MLE"] == pytest.approx(124_913.5 / 6)


def test_the_standard_set_on_ranks_adds_the_approximate_mles():
    table = pms.compare(THIRTY, GUESS)
    unbiased = {"UMVUE", "chiou_1987", "chiou_1992(k=0.5)"}
    assert lacking(table, "rate") == {*unbiased, "BayesShrinkage(strength=3)"}
    found = table.mean_life[["SinghAMLE", "BalakrishnanAMLE"]]
    np.testing.assert_allclose(found, [19.319577, 19.950429], atol=5e-7)


@pytest.mark.parametrize(
    ("guess", "also"),
    [(Guess(7, "scale"), []), (Guess(80, "location"), ["Bayes"]), (Guess(87), ["Bayes"])],
)
def test_the_standard_set_with_a_location(guess, also):
    table = pms.compare(SHIFTED, guess, family=TWO)
    assert lacking(table, guess.of) == {"BayesShrinkage(strength=3)", *also}
    assert table.note["Thompson"].count("does not fix") == 1


def test_the_default_prior_reaches_the_first_failure():
    test, guess = LifeTest.from_intervals([0, 1], [4, 6]), Guess(2, "scale")
    prior = priors.with_location(priors.median_matched(guess, 3), upper=50)
    tables = [pms.compare(test, guess, ["location"], TWO, prior=one) for one in (None, prior)]
    assert tables[0].location["Bayes"] == pytest.approx(tables[1].location["Bayes"], rel=1e-9)


@pytest.mark.parametrize("family", [families.Exponential(), families.Gamma(2), WEIBULL, TWO])
@pytest.mark.parametrize(
    "test",
    [
        LifeTest.type1([], 3, 100),
        LifeTest.type2([5, 5, 5], 9),
        LifeTest.type2([5], 9),
        (LifeTest.type1([], 3, 100), LifeTest.type1([], 3, 50)),
    ],
)
def test_every_gap_in_a_table_has_its_reason(test, family):
    table = pms.compare(test, Guess(20, "scale"), ["scale", "rate"], family)
    assert "Bayes" not in lacking(table, "scale")


@pytest.mark.parametrize("times", [[0, 2, 3], [0, 0, 0]])
def test_failures_at_zero_are_taken_by_the_exponential(times):
    table = pms.compare(LifeTest.complete(times), GUESS)
    assert ("MLE" in lacking(table, "rate")) == (sum(times) == 0)
    assert table.mean_life["BayesShrinkage(strength=3)"] == pytest.approx((sum(times) + 40) / 5)


def test_an_assumed_plan_is_told_once_and_only_when_it_is_used():
    with pytest.warns(UserWarning, match=r"assumes TypeII\(n=70, r=12\)") as told:
        table = pms.compare(FANS, Guess(25_000))
    assert [warning.filename for warning in told] == [__file__]
    assert table.rate["UMVUE"] == pytest.approx(11 / 344_440)
    assert pms.estimate(FANS, Linear(GUESS, 1), "rate") == pytest.approx(12 / 344_440)
    evident = LifeTest.from_events([1, 2, 2], [1, 1, 0])
    assert pms.estimate(evident, UMVUE(), "rate") == pytest.approx(1 / 5)


def test_labels_become_rows_and_columns():
    table = pms.compare(TUBES, {"mix": Linear(GUESS, pms.axis("k", [0, 1]))}, Reliability([1, 2]))
    assert list(table.index) == ["mix [k=0]", "mix [k=1]"]
    right = np.exp(-np.outer([1 / 20, 6 / 124_913.5], [1, 2]))
    np.testing.assert_allclose(table[["reliability(1)", "reliability(2)"]], right)


def test_unnamed_estimators_are_named_by_their_repr():
    assert list(pms.compare(TUBES, (make() for make in (MLE, UMVUE))).index) == ["MLE()", "UMVUE()"]


class Reads(Estimator):
    def __init__(self, read):
        self.read = read

    def estimate(self, sample, quantity):
        return self.read(sample)


@pytest.mark.parametrize(
    ("test", "right"),
    [
        (CENSORED["type II"], [20, 5, 73.7, 1.4, 13.7]),
        (CENSORED["mixed"], [15, 6, 36.7, 2, 8.5]),
        (LifeTest.type1([], 3, 9), [3, 0, 27, np.inf, 0]),
        ((CENSORED["complete"], LifeTest.type1([1], 3, 9)), [8, 6, 32.7, 1, 14.7]),
    ],
)
def test_a_users_estimator_sees_the_test(test, right):
    seen = []

    def read(sample):
        seen.extend([sample.n, sample.failures, sample.total_time, sample.first_failure])
        return np.nansum(sample.times, axis=-1)

    seen.append(pms.estimate(test, Reads(read), "theta"))
    np.testing.assert_allclose(seen, right)


@pytest.mark.parametrize("name", ["times", "first_failure"])
def test_totals_do_not_pass_for_times(name):
    own = Reads(lambda sample: np.sum(getattr(sample, name)))
    with pytest.raises(pms.UndefinedError, match="no individual times"):
        pms.estimate(LifeTest.from_totals(3, 9), own, "theta")
    with pytest.raises(pms.UndefinedError, match="no individual times"):
        pms.risk({"own": own}, plans.WithReplacement(2, r=3), "theta", {"theta": 1})


def test_a_users_estimator_can_be_a_base():
    own = Reads(lambda sample: sample.total_time / sample.failures)
    right = pms.estimate(TUBES, Thompson(Guess(25_000)), "theta")
    assert pms.estimate(TUBES, Thompson(Guess(25_000), own), "theta") == pytest.approx(right)


def test_a_subclass_is_not_taken_to_follow_the_unit_of_time():
    class Raised(MLE):
        def estimate(self, sample, quantity):
            return super().estimate(sample, quantity) + 3

    rule = est.MehtaSrinivasan(GUESS, 1, 1, Raised())
    square, pull = 14.74**2 / 5 + 9, 20 - 17.74
    right = 17.74 + pull * np.exp(-(pull**2) / square)
    assert pms.estimate(CENSORED["type II"], rule, "theta") == pytest.approx(right)


def test_plug_in_takes_the_other_parameter():
    own = Reads(lambda sample: sample.plug_in("mean_life", 2, sample.first_failure))
    assert pms.estimate(SHIFTED, own, "mean_life", TWO) == pytest.approx(82.2)
    with pytest.raises(ValueError, match="other must be left out"):
        pms.estimate(SHIFTED, own, "mean_life")


@pytest.mark.parametrize(
    ("own", "error", "message"),
    [
        (Reads(lambda _: None), TypeError, "one number for each test, got None"),
        (Reads(lambda _: TIMES), TypeError, "one number for each test, got <5 values>"),
        (Reads(lambda _: np.nan), pms.UndefinedError, "gives no number"),
        (Estimator(), NotImplementedError, "must define estimate"),
    ],
)
def test_a_users_slips_are_named(own, error, message):
    with pytest.raises(error, match=message):
        pms.estimate(TUBES, own, "theta")


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: Linear(GUESS, 1.1), ValueError, "k must be .* at most 1, got 1.1"),
        (lambda: Linear(20, 0.5), TypeError, "target must be an estimator .* or a Guess, got 20"),
        (lambda: Thompson(GUESS, MLE), TypeError, "base must be .* Call it"),
        (lambda: est.Pandey(GUESS, -0.1), ValueError, "k must be .* at least 0"),
        (lambda: est.MehtaSrinivasan(GUESS, 2, 1), ValueError, "a must be"),
        (lambda: est.MehtaSrinivasan(GUESS, 1, 0), ValueError, "b must be .* above 0"),
        (lambda: est.Pretest(GUESS, 1), ValueError, "alpha must be .* below 1"),
        (lambda: est.Pretest(MLE(), 0.1), TypeError, "guess must be a Guess"),
        (lambda: est.Pretest(GUESS, 0.1, reject="mle"), TypeError, "reject must be"),
        (lambda: est.al_hemyari_2013_r2(GUESS, 0.1, 0), ValueError, "k must be .* above 0"),
        (lambda: est.al_hemyari_2013_r1(GUESS, 0.1, as_printed=1), TypeError, "True or False"),
        (lambda: est.al_hemyari_2009(GUESS, 0.1, np.nan), ValueError, "k must be"),
        (lambda: est.Bayes(GUESS), TypeError, "prior must be"),
        (lambda: est.BayesShrinkage(GUESS, 0), ValueError, "strength must be"),
        (lambda: est.BayesShrinkage(GUESS, 3, pms.losses.Linex(1)), ValueError, "loss must be"),
        (lambda: pms.estimate(TIMES, MLE(), "rate"), TypeError, "test must be a LifeTest"),
        (lambda: pms.estimate(TUBES, MLE(), "shape"), ValueError, "parameter of Weibull"),
        (lambda: pms.compare(TUBES, []), ValueError, "at least one estimator"),
        (lambda: pms.compare(TUBES, "MLE"), TypeError, "estimators must be"),
        (lambda: pms.compare(TUBES, [MLE(), MLE()]), ValueError, "distinct names"),
        (lambda: pms.compare(TUBES, [MLE()], prior=priors.Jeffreys()), ValueError, "standard set"),
    ],
)
def test_bad_arguments_are_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
