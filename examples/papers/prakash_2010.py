"""Prakash (2010): Bayes shrinkage under squared and LINEX loss, for exponential lives.

Tables 1 to 5 are exact in the paper too, apart from 26 misprints. Table 6 is recomputed at its
stated settings, a true mean life of 4 and t = 250. The paper's numbers there are wrong.
"""

import xarray as xr
from published import beside, stack

import pm_shrinkage as pms
from pm_shrinkage.estimators import UMVUE, Bayes, BayesShrinkage
from pm_shrinkage.losses import Linex, RelativeLinex, Squared

THETA = 4
GUESS = pms.Guess(THETA * pms.axis("guess_over_truth", [0.4, 0.5, 0.75, 1, 1.25, 1.5, 1.6]))
STRENGTH = pms.axis("strength", [1.5, 3, 5, 7, 10, 15])
A = pms.axis("a", [0.25, 0.5, 1, 1.5])

TUBES = pms.load_dataset("tubes")
PRIOR = pms.priors.InverseGamma(8.5, 32)
QUANTITIES = {"reliability": pms.Reliability(250), "hazard": pms.Hazard(250)}


def efficiency(shrunk, plan, loss) -> xr.DataArray:
    both = {"umvue": UMVUE(), "shrunk": shrunk}
    grid = pms.risk(both, plan, "theta", {"theta": THETA}, loss=loss)
    return pms.efficiency(grid, baseline="umvue").sel(estimator="shrunk")


def tables_1_to_4() -> dict[int, xr.DataArray]:
    squared, linex = (
        BayesShrinkage(GUESS, STRENGTH, loss) for loss in (Squared(), RelativeLinex(A))
    )
    # Only the number of failures matters, not the number of units.
    any_r, four = pms.plans.TypeII(10, pms.axis("r", [4, 6, 8, 10])), pms.plans.TypeII(10, 4)
    return {
        1: efficiency(squared, any_r, Squared()),
        2: efficiency(squared, four, RelativeLinex(A)),
        3: efficiency(linex, four, Squared()),
        4: efficiency(linex, four, RelativeLinex(A)),
    }


def table_5() -> xr.DataArray:
    losses = {"squared": Squared(), "linex": RelativeLinex(0.5)}

    def measures(shrunk: BayesShrinkage) -> xr.DataArray:
        found = {}
        for name, loss in losses.items():
            found[f"efficiency_{name}"] = efficiency(shrunk, TUBES.plan, loss)
            average = pms.bayes_risk({"shrunk": shrunk}, TUBES.plan, "theta", PRIOR, loss=loss)
            found[f"bayes_risk_{name}"] = average.risk.sel(estimator="shrunk")
        return stack("measure", found)

    rules = {name: BayesShrinkage(GUESS, PRIOR.alpha, loss) for name, loss in losses.items()}
    return stack("estimator_loss", {name: measures(rule) for name, rule in rules.items()})


def table_6() -> xr.DataArray:
    losses = {"squared": Squared(), "linex": Linex(pms.axis("a", [0.5, 1, 1.5]))}
    rules = {name: Bayes(PRIOR, loss) for name, loss in losses.items()}

    def measures(quantity) -> xr.DataArray:
        values = {name: xr.DataArray(pms.estimate(TUBES, rules[name], quantity)) for name in rules}
        found = {"estimate": stack("estimator", values)}
        for name, loss in losses.items():
            study = (rules, TUBES.plan, quantity)
            found[f"risk_{name}"] = pms.risk(*study, {"theta": THETA}, loss=loss).risk
            found[f"bayes_risk_{name}"] = pms.bayes_risk(*study, PRIOR, loss=loss).risk
        return stack("measure", found)

    return stack("quantity", {name: measures(quantity) for name, quantity in QUANTITIES.items()})


if __name__ == "__main__":
    print(__doc__)
    for number, table in tables_1_to_4().items():
        rule, loss = "squared" if number < 3 else "LINEX", "squared" if number % 2 else "LINEX"
        title = f"Efficiency of the {rule}-loss rule, judged by {loss} loss"
        beside("prakash-2010-tables.csv", number, title, table, ["strength"])
    beside("prakash-2010-tables.csv", 5, "The tubes", table_5(), ["estimator_loss"])
    beside("prakash-2010-table-6.csv", 6, "Reliability and hazard at 250", table_6(), ["a"])

    print("Equation 3.5 asks for Bayes rules under relative LINEX loss with a > 0. There are none:")
    for name, quantity in QUANTITIES.items():
        try:
            pms.posterior(TUBES, PRIOR).estimate(quantity, RelativeLinex(0.5))
        except pms.UndefinedError as error:
            print(f"  {name}: {error}")
