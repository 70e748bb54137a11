"""Singh and Kumar (2007): shrinkage of approximate MLEs under multiply type II censoring.

UA is SinghAMLE and BL is BalakrishnanAMLE. The paper's BL on its data, 19.9712, should be 19.9504,
and its BL columns inherit the slip. Our copy has the figures' captions but not the figures. The
paper simulates Figure 2; here it is exact. phi is (theta - guess) / theta, and theta is 5.
"""

import numpy as np
import xarray as xr
from published import beside, draw, output_folder, show, stack

import pm_shrinkage as pms
from pm_shrinkage.estimators import BalakrishnanAMLE, Linear, SinghAMLE, Thompson

BASES = {"BL": BalakrishnanAMLE(), "UA": SinghAMLE()}
THETA = 5
RANKS = [(1, 2, 5, 6, 8), (1, 2, 6, 9, 10), (3, 4, 7, 8, 9)]


def tables() -> dict[int, xr.DataArray]:
    test = pms.load_dataset("thirty")
    guess = pms.Guess(pms.axis("guess", np.arange(16, 25)))
    k = 1 - pms.axis("confidence", [0, 0.2, 0.4, 0.6, 0.8])
    adaptive = {name: pms.estimate(test, Thompson(guess, BASES[name]), "theta") for name in BASES}
    return {
        1: pms.estimate(test, Linear(guess, k, BASES["BL"]), "theta"),
        2: pms.estimate(test, Linear(guess, k, BASES["UA"]), "theta"),
        3: stack("base", adaptive),
    }


def mean_squared_errors(estimators: dict) -> xr.DataArray:
    plans = {",".join(map(str, ranks)): pms.plans.Ranks(10, ranks) for ranks in RANKS}
    grids = {name: pms.risk(estimators, plans[name], "theta", {"theta": THETA}) for name in plans}
    return stack("ranks", {name: grid.risk for name, grid in grids.items()})


def figures() -> dict[int, xr.DataArray]:
    guess = pms.Guess(THETA * (1 - pms.axis("phi", np.arange(-3, 4) / 5)))
    fixed = {
        f"{name}({confidence})": Linear(guess, 1 - confidence, base)
        for name, base in BASES.items()
        for confidence in (0.1, 0.5, 0.9)
    }
    adaptive = {f"{name}(estimated)": Thompson(guess, base) for name, base in BASES.items()}
    return {1: mean_squared_errors(BASES | fixed), 2: mean_squared_errors(BASES | adaptive)}


if __name__ == "__main__":
    folder = output_folder(__doc__)
    print(__doc__)
    for number, table in tables().items():
        across = ["base" if number == 3 else "confidence"]
        title = {1: "BL, shrunk", 2: "UA, shrunk", 3: "Shrunk with an estimated confidence"}[number]
        beside("singh-kumar-2007-tables.csv", number, title, table, across)
    for number, figure in figures().items():
        title = f"Figure {number}. Mean squared error, with the confidence in brackets"
        show(title, figure, ["phi"])
        if folder:
            draw(folder / f"singh-kumar-2007-figure-{number}.png", title, figure, "phi")
