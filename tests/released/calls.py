"""Public calls whose answers were recorded from version 0.1.0.

They use only that version's API. Calls that it answered wrongly are left out: docs/upgrading.md
lists them, and the tests of each part hold their right values.
"""

import contextlib
import io
import json
import math
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import pm_shrinkage as pms
from pm_shrinkage import Guess, LifeTest, cli, estimators, families, losses, plans, priors

HERE = Path(__file__).parent
TIMES = [223, 333, 460, 515, 521, 568]
GUESS, R300, B10 = Guess(1500), pms.Reliability(300), pms.Quantile(0.1)
MEDIAN = priors.median_matched(GUESS, 3)
TYPE2 = plans.TypeII(20, 6)

TESTS = {
    "complete": LifeTest.complete(TIMES),
    "type II": LifeTest.type2(TIMES, 20),
    "type I": LifeTest.type1(TIMES, 20, 700),
    "no failures": LifeTest.type1([], 20, 700),
    "ranks": LifeTest.from_ranks(TIMES, [2, 3, 5, 6, 9, 10], 20),
    "progressive": LifeTest.progressive(TIMES, [0, 3, 0, 2, 0, 4]),
    "field": LifeTest.from_events(TIMES, [1, 0, 1, 1, 1, 0], [1, 4, 2, 1, 1, 6]),
    "inspections": LifeTest.from_intervals(
        [0, 200, 400, 600], [200, 400, 600, np.inf], [1, 3, 4, 9]
    ),
    "totals": LifeTest.from_totals(6, 9000),
    "totals by time": LifeTest.from_totals(6, 9000, "time"),
}
WITH_TIMES = [name for name in TESTS if not TESTS[name].totals]
WITH_PLANS = [name for name in TESTS if TESTS[name].plan]
FAMILIES = {
    "exponential": (families.Exponential(), MEDIAN),
    "Weibull(1.7)": (families.Weibull(1.7), MEDIAN),
    "Rayleigh": (families.Rayleigh(), MEDIAN),
    "Gamma(2.5)": (families.Gamma(2.5), MEDIAN),
    "Erlang(2)": (families.Erlang(2), MEDIAN),
    "Maxwell": (families.Maxwell(), MEDIAN),
    "GeneralizedGamma": (families.GeneralizedGamma(0.7, 2.2), MEDIAN),
    "Weibull": (families.Weibull(), priors.with_shape(MEDIAN, lower=0.5, upper=8)),
    "two-parameter": (
        families.TwoParameterExponential(),
        priors.with_location(priors.median_matched(Guess(1200, "scale"), 3), upper=500),
    ),
}
PRIORS = {
    "Jeffreys": priors.Jeffreys(),
    "Quasi": priors.Quasi(2, 500),
    "InverseGamma": priors.InverseGamma(3, 4000),
    "mean": priors.mean_matched(GUESS, 3),
    "mode of the rate": priors.mode_matched(Guess(1 / 1500, "rate"), 3),
    "mode of a reliability": priors.mode_matched(Guess(0.85, R300), 4),
    "median of a quantile": priors.median_matched(Guess(150, B10), 2),
    "from_bound": priors.from_bound(GUESS, 600),
    "robust": priors.robust(MEDIAN),
    "spike_and_slab": priors.spike_and_slab(GUESS, MEDIAN, 0.4),
}
PLANS = {
    "type II": TYPE2,
    "type I": plans.TypeI(20, 700),
    "hybrid": plans.Hybrid(20, 6, 500),
    "ranks": plans.Ranks(12, [2, 3, 6, 8]),
    "progressive": plans.Progressive([0, 3, 0, 2, 4]),
    "replacement to a failure": plans.WithReplacement(5, r=6),
    "replacement to a time": plans.WithReplacement(5, stop=2000),
    "replacement to either": plans.WithReplacement(5, 6, 2000),
    "two stages": plans.TwoStage(plans.TypeII(5, 5), plans.TypeII(8, 4)),
}
RIVALS = {
    "mle": estimators.MLE(),
    "bayes": estimators.Bayes(MEDIAN),
    "linear": estimators.Linear(GUESS, 0.6),
}
FILES = {
    "flags": ("hours,failed\n120,1\n340,0\n500,1\n", {}),
    "decimal commas": ("Time (h);Censored\n83,5;no\n221;no\n1.000,0;yes\n", {}),
    "counts": ("time\tstatus\tcount\n10\tF\t2\n25\tS\t30\n", {}),
    "marks": ("time\n120\n340+\n500\n", {}),
    "bounds": ("lower,upper,count\n0,100,2\n100,300,1\n300,,7\n", {}),
    "failures only": ("time\n120\n340\n", {"n": 9, "stop": 400}),
    "ranks": ("time,rank\n120,2\n340,5\n", {"n": 9}),
    "removals": ("time,removed\n120,2\n340,5\n", {}),
    "dates": (
        "start,end,status\n2023-01-01,2023-03-01,failed\n2023-02-01,,running\n",
        {"as_of": "2024-01-01"},
    ),
}
COMMANDS = {
    "exponential": "--guess 1500",
    "reliability": "--guess 0.85 --of reliability:300 --match mode --robust --risk-draws 0",
    "known shape": "--guess 800 --family weibull:2 --mission-times 100 400 --prob 0.8",
    "unknown shape": "--guess 800 --family weibull --risk-draws 0",
}
# Keys of the command's JSON that hold sentences, whose wording may change.
PROSE = {"package_version", "reading", "description", "note", "notes", "reason"}


def posterior(test, prior, family):
    exact = pms.posterior(test, prior, family)
    return {
        "mean": [exact.mean(quantity) for quantity in ("mean_life", R300)],
        "sd": exact.sd(B10),
        "interval": exact.interval(B10),
        "cdf": exact.cdf("scale", 1000),
        "log_evidence": attempt(lambda: exact.log_evidence),
    }


def posterior_extras(test, prior):
    exact = pms.posterior(test, prior)
    return {
        "hdi": attempt(lambda: exact.interval("mean_life", 0.8, "hdi")),
        "linex": attempt(lambda: exact.estimate(R300, losses.Linex(2))),
        "relative": attempt(lambda: exact.estimate("rate", losses.RelativeLinex(0.5))),
        "hazard": exact.quantile(pms.Hazard(100), 0.95),
        "conflict": attempt(exact.conflict),
    }


def comparison(test, family, prior):
    guess = Guess(1200, "scale")
    return pms.compare(test, guess, ["scale", R300], family, prior=prior).drop(columns="note")


def bounds(test, family):
    pairs = [("mean_life", "eti"), (R300, "lower"), ("rate", "upper")]
    return [pms.confidence_bounds(test, quantity, 0.9, kind, family) for quantity, kind in pairs]


def risk(rivals, plan, quantity="mean_life", truth=None, **options):
    truth = truth or {"mean_life": pms.axis("truth", [700, 1500])}
    grid = pms.risk(rivals, plan, quantity, truth, draws=300, random_seed=3, **options)
    return {name: grid[name] for name in ("risk", "bias", "undefined")}


def tuning():
    def bayes(strength):
        return estimators.Bayes(priors.mean_matched(GUESS, strength))

    tuned = pms.tune(bayes, TYPE2, "mean_life", bounds=(1.1, 50), factor=3, floor=0.8)
    return tuned.constant, tuned.efficiency, tuned.worst


def demonstration():
    found = pms.required_time(priors.from_bound(Guess(600), 250), 500, 0.8, 2)
    return found.time, found.classical, found.pass_probability(1000), found.pass_probability()


def read(text, options):
    return pms.read(io.StringIO(text), verbose=False, **options)


def without_prose(value):
    if isinstance(value, dict):
        return {key: without_prose(item) for key, item in value.items() if key not in PROSE}
    return value


def command(flags):
    arguments = ["analyze", str(HERE / "failures.csv"), "--n", "20", "--no-sample", "--json"]
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert cli.main([*arguments, *flags.split()]) == 0
    record = without_prose(json.loads(printed.getvalue()))
    # With an unknown shape, these were wrong.
    del record["jeffreys_bounds"]
    if "shape" in record["posterior"]["quantities"]:
        del record["conflict"]
    return record


def _calls():
    for name, (family, prior) in FAMILIES.items():
        for data in TESTS if family.is_exponential else WITH_TIMES:
            yield f"posterior: {name}, {data}", partial(posterior, TESTS[data], prior, family)
        for data in ("complete", "type I", "field"):
            yield f"estimators: {name}, {data}", partial(comparison, TESTS[data], family, prior)
        truth = {
            "scale": 900,
            **{"Weibull": {"shape": 2}, "two-parameter": {"location": 80}}.get(name, {}),
        }
        yield f"simulate: {name}", partial(pms.simulate, PLANS["ranks"], truth, family, 7)
        yield (
            f"risk: {name}",
            partial(risk, {"mle": RIVALS["mle"]}, TYPE2, R300, truth, family=family),
        )
    exponential = FAMILIES["exponential"][0]
    for name, prior in PRIORS.items():
        for data in ("type II", "inspections"):
            yield f"prior: {name}, {data}", partial(posterior, TESTS[data], prior, exponential)
        yield (
            f"prior: {name}, Rayleigh",
            partial(posterior, TESTS["type I"], prior, families.Rayleigh()),
        )
        yield f"rules: {name}", partial(posterior_extras, TESTS["type II"], prior)
    for data in WITH_PLANS:
        test = TESTS[data]
        yield f"rules: {data}", partial(posterior_extras, test, MEDIAN)
        yield f"estimators: exponential, {data}", partial(comparison, test, exponential, MEDIAN)
        for name in ("exponential", "Weibull(1.7)", "Erlang(2)")[: 1 if test.totals else 3]:
            yield f"bounds: {name}, {data}", partial(bounds, test, FAMILIES[name][0])
    for name, plan in PLANS.items():
        yield f"simulate: {name}", partial(pms.simulate, plan, {"mean_life": 1500}, random_seed=7)
        yield f"risk: {name}", partial(risk, RIVALS, plan)
        yield f"simulated risk: {name}", partial(risk, RIVALS, plan, R300, method="simulation")
    tested = {"pretest": estimators.Pretest(GUESS, 0.05), "thompson": estimators.Thompson(GUESS)}
    yield "risk: tests of the guess", partial(risk, tested, TYPE2)
    yield "risk: LINEX", partial(risk, RIVALS, TYPE2, loss=losses.RelativeLinex(0.5))
    yield "bayes_risk", lambda: pms.bayes_risk(RIVALS, TYPE2, "mean_life", MEDIAN)["risk"]
    yield "coverage", lambda: pms.coverage(MEDIAN, TYPE2, "mean_life", {"mean_life": 700})
    for name in ("bayes", "linear"):
        yield f"safe_range: {name}", partial(pms.safe_range, RIVALS[name], TYPE2, "mean_life")
    yield "tune", tuning
    yield "required_time", demonstration
    for name in ("tubes", "thirty", "fans", "fluid"):
        yield f"dataset: {name}", partial(pms.load_dataset, name)
    for name, (text, options) in FILES.items():
        yield f"read: {name}", partial(read, text, options)
    for name, flags in COMMANDS.items():
        yield f"command: {name}", partial(command, flags)


CALLS = dict(_calls())


def attempt(call):
    try:
        return call()
    except pms.UndefinedError:
        return "undefined"


def plain(value):
    """Reduce an answer to strict JSON data."""
    if isinstance(value, LifeTest):
        return plain({"rows": value.to_frame().to_numpy(), "plan": repr(value.plan)})
    if isinstance(value, pd.DataFrame):
        return plain({name: row.tolist() for name, row in value.iterrows()})
    if isinstance(value, dict | xr.Dataset):
        return {key: plain(item) for key, item in value.items() if key != "error"}
    if isinstance(value, xr.DataArray | np.ndarray | np.generic):
        return plain(np.asarray(value).tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def answer(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return plain(attempt(CALLS[name]))


def saved_analysis():
    return pms.analyze(TESTS["type II"], 1500, sample=False)
