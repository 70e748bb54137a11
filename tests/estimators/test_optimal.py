"""The optimal estimator, judged by the risk engine and by SciPy's quadrature."""

import importlib.util
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import pm_shrinkage as pms
from pm_shrinkage import Guess, Hazard, LifeTest, Reliability, RemainingLife, families, priors
from pm_shrinkage import estimators as est
from pm_shrinkage.estimators.optimal import cells
from pm_shrinkage.exceptions import ApproximationWarning
from pm_shrinkage.losses import Linex, RelativeLinex
from pm_shrinkage.plans import TwoStage, TypeI, TypeII, WithReplacement

GUESS, SIX, COUNT = Guess(1, of="scale"), TypeII(6, 6), WithReplacement(2, stop=2.5)
EXPONENTIAL = families.Exponential()


def efficiency(optimal, plan, quantity="mean_life", scales=(1,), family=EXPONENTIAL):
    both, truth = {"it": optimal, "base": optimal.baseline}, {"scale": pms.axis("scale", scales)}
    own, base = pms.risk(both, plan, quantity, truth, family, optimal.loss).risk.values
    # Far from the guess both risks may underflow to 0, or be infinite.
    with np.errstate(all="ignore"):
        return np.where(own == base, 1.0, base / own)


def assert_keeps_its_floor(optimal, plan, quantity, family=EXPONENTIAL, farthest=1e6):
    """Return the efficiency at the guess, having checked many truths that lie on no grid."""
    spread = np.sinh(np.linspace(-4, 4, 161)) / np.sinh(4)
    found = efficiency(optimal, plan, quantity, (optimal.factor or farthest) ** spread, family)
    assert found.min() >= optimal.floor * (1 - 1e-4)
    return found[80]


@pytest.fixture
def solved(monkeypatch):
    """The rules that are found during a test, starting with none remembered."""
    rules, solve = [], cells.solve

    def recorded(problem):
        rules.append(solve(problem))
        return rules[-1]

    cells._outcome.cache_clear()
    monkeypatch.setattr(cells, "solve", recorded)
    return rules


def swept_bound(failures, floor, step, farthest):
    """Return the most efficiency at the guess that a floor on a grid of truths allows.

    It is the dual at the prices that plain sweeps reach, and shares no code with the package. The
    grid's step and its farthest truth are in standard errors.
    """
    error, guess = failures**-0.5, int(farthest / step)
    logs = step * error * np.arange(-guess, guess + 1)
    nodes = np.arange(logs[0] - 6 * error - 12 / failures, logs[-1] + 6 * error, 0.4 * error)
    density = stats.loggamma.pdf(nodes - logs[:, None] + np.log(failures), failures).clip(1e-100)
    truths, prices = np.exp(logs), np.full(len(logs), 1 / len(logs))
    weights = density * 0.4 * error / (truths[:, None] ** 2 / failures)
    constant = truths**2 * weights.sum(axis=1)
    for _ in range(3000):
        prior = prices + (logs == 0)
        rule = (prior * truths) @ weights / (prior @ weights)
        risks = weights @ rule**2 - 2 * truths * (weights @ rule) + constant
        dual = risks[guess] + prices @ (risks - 1 / floor)
        prices = (prices * floor * risks).clip(1e-100)
    return 1 / dual


@pytest.mark.parametrize(("failures", "floor", "farthest"), [(30, 1, 50), (12, 0.9, 25)])
def test_an_independent_dual_proves_it_within_a_thousandth(failures, floor, farthest):
    gain = efficiency(est.Optimal(GUESS, floor), TypeII(failures, failures)).item()
    assert gain <= swept_bound(failures, floor, 0.1, farthest) <= gain * 1.001


def test_the_gains_are_those_that_plain_sweeps_over_the_prices_give():
    # These sweeps kept the floor only at steps of 0.2 standard errors, and only out to 30. That is
    # worth up to 0.2% more, as the test above shows of the two entries where it is worth most.
    assert swept_bound(30, 1, 0.2, 30) == pytest.approx(1.471, abs=1e-3)
    table = [
        [2.834, 3.136, 3.461],
        [2.295, 2.779, 3.294],
        [1.838, 2.433, 3.088],
        [1.471, 2.145, 2.878],
    ]
    optimal = est.Optimal(GUESS, pms.axis("floor", [1, 0.9, 0.8]))
    found = efficiency(optimal, TypeII(30, pms.axis("r", [3, 6, 12, 30]))).squeeze().T
    np.testing.assert_allclose(found, table, rtol=2.1e-3)
    assert efficiency(est.Optimal(GUESS, factor=3), SIX) == pytest.approx(3.195, rel=1e-3)
    assert efficiency(est.Optimal(GUESS), SIX, "rate") == pytest.approx(16.64, rel=2e-3)


CASES = {
    "one failure": ({}, TypeII(9, 1), "mean_life"),
    "a thousand failures": ({}, TypeII(1000, 1000), "mean_life"),
    "a low floor": ({"floor": 0.2}, SIX, "mean_life"),
    "a floor above 1": ({"floor": 1.1}, SIX, "mean_life"),
    "a floor above 1 within a factor": ({"floor": 1.1, "factor": 3}, SIX, Reliability(0.1)),
    "estimates that underflow": ({"factor": 5}, TypeII(1, 1), Reliability(0.3)),
    "a rate with heavy tails": ({}, TypeII(3, 3), "rate"),
    "two stages": ({}, TwoStage(TypeII(5, 2), TypeII(8, 4)), "rate"),
    "a reliability": ({"floor": 0.9}, SIX, Reliability(0.1)),
    "a reliability near 1": ({}, SIX, Reliability(1e-5)),
    "an old unit": ({"floor": 0.9}, SIX, Reliability(0.2, age=1), families.Weibull(2)),
    "remaining life": ({"floor": 0.9}, SIX, RemainingLife(1), families.Weibull(2)),
    "a gamma hazard": ({"floor": 0.9}, SIX, Hazard(1), families.Gamma(2)),
    "an order below 1": ({}, TypeII(3, 3), "mean_life", families.Gamma(0.3)),
    "a Weibull factor": ({"factor": 2}, SIX, pms.Quantile(0.1), families.Weibull(2)),
    "LINEX that is infinite at long lives": ({"loss": Linex(1)}, SIX, "mean_life"),
    "LINEX that overflows at long lives": ({"loss": Linex(-1), "floor": 0.9}, SIX, "mean_life"),
    "LINEX that overflows at short lives": ({"loss": Linex(-1), "floor": 0.9}, SIX, "rate"),
    "relative LINEX": ({"loss": RelativeLinex(1)}, SIX, "mean_life"),
    "a baseline with a kink": ({"baseline": est.UMVUE(), "floor": 0.9}, SIX, Reliability(0.1)),
    "a baseline with jumps": ({"baseline": est.Pretest(Guess(2), 0.1), "floor": 0.9}, SIX, "scale"),
    "a Bayes baseline": ({"baseline": est.Bayes(priors.Jeffreys())}, SIX, "mean_life"),
}


@pytest.mark.parametrize("case", CASES)
def test_it_keeps_its_floor_and_is_proved_to_be_best(case, solved):
    arguments, *design = CASES[case]
    gain = assert_keeps_its_floor(est.Optimal(GUESS, **arguments), *design)
    (rule,) = solved
    assert gain > 1.05
    assert 1 / gain == pytest.approx(rule.risk, rel=1e-4)
    assert 1 / gain <= rule.bound * 1.001


@pytest.mark.parametrize(
    ("quantity", "arguments"),
    [
        ("mean_life", {}),
        (Reliability(0.1), {}),
        ("rate", {"baseline": est.UMVUE()}),
        ("rate", {"loss": Linex(0.5)}),
        ("mean_life", {"loss": RelativeLinex(-1)}),
    ],
    ids=str,
)
def test_a_count_keeps_its_floor(quantity, arguments):
    optimal = est.Optimal(GUESS, 0.9, **arguments)
    assert assert_keeps_its_floor(optimal, COUNT, quantity, farthest=1e3) > 1.05
    assert efficiency(optimal, COUNT, quantity, [1e-6, 1e6]).min() >= 0.9 * (1 - 1e-4)


@settings(max_examples=6)
@given(st.integers(3, 60), st.floats(0.3, 1), st.sampled_from(["mean_life", "rate"]))
def test_any_floor_is_kept_at_any_number_of_failures(failures, floor, quantity):
    assert_keeps_its_floor(est.Optimal(GUESS, floor), TypeII(failures, failures), quantity)


def test_scipy_agrees_on_the_gain_and_on_the_floor():
    totals = np.geomspace(1e-3, 300, 4001)
    # An estimate from T under a guess of 1 is T times that from 1 under a guess of 1 / T.
    optimal = est.Optimal(Guess(pms.axis("guess", 1 / totals)))
    rule = totals * pms.estimate(LifeTest.from_totals(6, 1), optimal, "mean_life").values
    truths = np.r_[1, np.geomspace(0.2, 5, 300)][:, None]
    losses = (rule - truths) ** 2 * stats.gamma.pdf(totals, 6, scale=truths)
    found = truths[:, 0] ** 2 / 6 / integrate.simpson(losses, x=totals)
    assert found[0] == pytest.approx(2.295, rel=1e-3)
    assert 1 <= found.min() < 1.001
    assert np.all(np.diff(rule) > 0)


@pytest.fixture(scope="module")
def example():
    path = Path(__file__).parents[2] / "examples" / "frontier.py"
    spec = importlib.util.spec_from_file_location("frontier", path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


@pytest.mark.parametrize("factor", [None, 3])
def test_no_estimator_lies_beyond_the_frontier(example, factor):
    guess, alpha, k = example.GUESS, pms.axis("alpha", [0.05, 0.5]), pms.axis("k", [0.2, 0.9])
    matched = priors.median_matched(guess, 3)
    # A new estimator has no entry here, and so fails this test until it is given one.
    arguments = {
        "MLE": [],
        "UMVUE": [],
        "SinghAMLE": [],
        "BalakrishnanAMLE": [],
        "Bayes": [priors.spike_and_slab(guess, priors.robust(matched), k)],
        "BayesShrinkage": [guess, 3],
        "Linear": [guess, k],
        "Thompson": [guess],
        "MehtaSrinivasan": [guess, k, 0.2],
        "Pandey": [guess, k],
        "Pretest": [guess, alpha],
        "chiou_1987": [guess, 0.2],
        "chiou_1992": [guess, alpha, 0.5],
        "al_hemyari_2009": [guess, 0.05, 0.5],
        "al_hemyari_jehel_2011": [guess, 0.5, 0.5],
        "al_hemyari_al_dolami_2012": [guess, alpha, 0.9],
        "al_hemyari_2013_r1": [guess, 0.8],
        "al_hemyari_2013_r2": [guess, alpha],
    }
    names = sorted(set(est.__all__) - {"Estimator", "Sample", "Optimal"})
    found = [example.gain_and_worst(getattr(est, name)(*arguments[name]), factor) for name in names]
    gains, worsts = np.hstack(found)
    # The frontier falls as the floor rises, so raising a floor makes the test only stricter.
    floors, index = np.unique(worsts.clip(1e-4).round(11), return_inverse=True)
    assert np.all(gains <= example.frontier(floors, factor)[index] * 1.001)


def test_the_example_finds_the_end_of_the_frontier(example):
    assert example.highest_floor(None) == pytest.approx(7 / 6, abs=1e-3)
    assert all(isinstance(rival, est.Estimator) for rival in example.rivals(points=2).values())


def test_the_highest_floor_leaves_only_the_best_multiple_of_the_total_time():
    test = LifeTest.from_totals(6, 21)
    assert pms.estimate(test, est.Optimal(GUESS, 7 / 6), "mean_life") == pytest.approx(21 / 7)
    assert pms.estimate(test, est.Optimal(GUESS, 2), "rate") == pytest.approx(4 / 21)


def test_where_a_guess_can_gain_nothing_it_changes_nothing():
    test, mission = LifeTest.from_totals(6, 9), Reliability(1)
    assert pms.estimate(test, est.Optimal(GUESS), mission) == pytest.approx(np.exp(-6 / 9))


def test_one_rule_serves_every_guess_unit_and_multiple(solved):
    units = np.array([1e-9, 1, 1e9])
    found = [
        pms.estimate(LifeTest.from_totals(6, 9 * unit), est.Optimal(Guess(unit)), "mean_life")
        for unit in units
    ]
    np.testing.assert_allclose(found / units, found[1], rtol=1e-12)
    optimal = est.Optimal(Guess(pms.axis("guess", [0.5, 1])))
    plan, lives = TypeII(pms.axis("n", [6, 50]), 6), pms.Quantile([0.1, 0.5])
    gains = efficiency(optimal, plan, lives)
    np.testing.assert_allclose(gains[1], 2.295, rtol=1e-3)
    assert len(solved) == 1


def test_axes_give_what_their_cells_give_alone():
    test, times, floors = LifeTest.from_totals(4, 7), [0.1, 0.5], [0.7, 0.9]
    baseline = est.Linear(Guess(2), pms.axis("floor", floors))
    optimal = est.Optimal(GUESS, pms.axis("floor", floors), baseline=baseline)
    found = pms.estimate(test, pickle.loads(pickle.dumps(optimal)), Reliability(times))
    for floor in floors:
        alone = est.Optimal(GUESS, floor, baseline=est.Linear(Guess(2), floor))
        expected = [pms.estimate(test, alone, Reliability(t)) for t in times]
        np.testing.assert_allclose(found.sel(floor=floor), expected, rtol=1e-9)


def test_a_table_in_a_baseline_is_no_axis():
    class Tabled(est.Estimator):
        def __init__(self):
            self.divisors = np.arange(10.0)

        def estimate(self, sample, quantity):
            divisor = self.divisors[np.asarray(sample.failures, dtype=int)]
            return sample.plug_in(quantity, sample.total_time / divisor)

    gain = efficiency(est.Optimal(GUESS, 0.8, baseline=Tabled()), SIX)
    assert gain == pytest.approx(efficiency(est.Optimal(GUESS, 0.8), SIX), rel=1e-3)


def test_it_is_safe_everywhere_and_so_under_any_prior():
    optimal = est.Optimal(GUESS)
    assert pms.safe_range(optimal, SIX, "mean_life") == (0, np.inf)
    wrong = priors.mean_matched(Guess(3), 5)
    own, mle = pms.bayes_risk([optimal, est.MLE()], SIX, "mean_life", wrong).risk.values
    assert 0.9 * mle < own < mle


@pytest.mark.parametrize(
    "test",
    [
        LifeTest.type1([1, 2], n=4, stop=3),
        LifeTest.from_events([2, 3, 4, 5], [1, 1, 0, 0], entry=[1, 1, 1, 2]),
    ],
    ids=["stopped by time", "late entry"],
)
def test_other_tests_get_the_type_2_rule_and_a_warning(test):
    with pytest.warns(ApproximationWarning):
        found = pms.estimate(test, est.Optimal(Guess(3)), "mean_life")
    expected = pms.estimate(LifeTest.from_totals(2, 9), est.Optimal(Guess(3)), "mean_life")
    assert found == pytest.approx(expected)


def test_a_rule_that_is_not_proved_to_be_best_says_how_far_off_it_may_be():
    with pytest.warns(ApproximationWarning, match=r"is 1\.1, .* could reach 1\.36"):
        assert_keeps_its_floor(est.Optimal(GUESS, 0.9, loss=Linex(-1)), TypeII(2, 2), "rate")


# With three or four failures the loss of a rate has no variance, which a simulation may notice.
@pytest.mark.filterwarnings("ignore::pm_shrinkage.exceptions.HeavyTailedRiskWarning")
def test_a_simulation_leaves_out_the_tests_that_have_no_rule():
    optimal = est.Optimal(GUESS, 0.9)
    with pytest.warns(ApproximationWarning):
        grid = pms.risk([optimal], TypeI(5, 1), "rate", {"scale": 1}, draws=4000, random_seed=1)
    # The MLE of the rate has an infinite risk with two failures or fewer.
    assert grid.undefined.item() == pytest.approx(stats.binom.cdf(2, 5, 1 - np.exp(-1)), abs=0.03)


COMPLETE = LifeTest.complete([1, 2, 3, 4, 5, 6])
REFUSALS = {
    "the most is 1.16667": ({"floor": 1.2}, COMPLETE, "mean_life"),
    "no estimator keeps an efficiency of 3": ({"floor": 3, "factor": 3}, COMPLETE, "mean_life"),
    "is known to keep an efficiency above 1": ({"floor": 1.01}, COMPLETE, Reliability(1)),
    "infinite risk under Squared": ({}, LifeTest.complete([1, 2]), "rate"),
    "infinite risk under Linex": ({"loss": Linex(1)}, COMPLETE, "rate"),
    "has two": ({}, COMPLETE, "mean_life", families.Weibull()),
    "never have": ({}, COMPLETE, "mean_life", families.LogNormal(1)),
    "LogLogistic.* never have": ({}, COMPLETE, "scale", families.LogLogistic(3)),
    "LogNormal.* has two": ({}, COMPLETE, "scale", families.LogNormal()),
    "TwoParameterExponential.. has two": ({}, COMPLETE, "rate", families.TwoParameterExponential()),
    "only when none is censored": ({}, LifeTest.type2([1, 2], 5), "scale", families.Gamma(2)),
    "no failures": ({}, LifeTest.from_totals(0, 5, stopped_at="time"), "rate"),
    "changes too little": ({}, COMPLETE, Reliability(0)),
    "no Bayes rule": ({"baseline": est.Bayes(priors.Jeffreys())}, LifeTest.complete([1]), "scale"),
}


@pytest.mark.parametrize("reason", REFUSALS)
def test_what_has_no_answer_is_refused_with_the_reason(reason):
    arguments, test, *rest = REFUSALS[reason]
    with pytest.raises(pms.UndefinedError, match=reason):
        pms.estimate(test, est.Optimal(GUESS, **arguments), *rest)


@pytest.mark.parametrize(
    "argument",
    [{"guess": 5}, {"floor": 0}, {"factor": 1}, {"baseline": "MLE"}, {"loss": "squared"}],
    ids=str,
)
def test_a_bad_argument_is_named(argument):
    with pytest.raises((TypeError, ValueError), match=f"^{next(iter(argument))} must"):
        est.Optimal(**{"guess": GUESS} | argument)


def test_the_promise_states_every_setting():
    promise = est.Optimal(GUESS, 0.8, 3, est.UMVUE(), Linex(2)).promise
    for part in ("Linex(a=2) risk", "that of UMVUE() divided by 0.8", "a factor of 3"):
        assert part in promise
