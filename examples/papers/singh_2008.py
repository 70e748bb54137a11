"""Singh, Singh, Singh and Upadhyay (2008): Bayes estimators whose prior's mode is the guess.

Each cell is the risk of k * MLE + (1 - k) * guess over that of the Bayes estimator. The paper
simulated 1,000 samples, and most of its cells are far from the exact ones.
"""

import xarray as xr
from published import beside

import pm_shrinkage as pms
from pm_shrinkage.estimators import Bayes, Linear

PLAN = pms.plans.TypeII(n=10, r=pms.axis("r", [2, 4, 6, 8]))
K = pms.axis("k", [1, 0.25, 0.5, 0.75])


def bayes_efficiency(guess: pms.Guess, strengths: list[float], ratios: list[float]) -> xr.DataArray:
    prior = pms.priors.mode_matched(guess, pms.axis("strength", strengths))
    truth = {guess.of: guess.value * pms.axis("truth_over_guess", ratios)}
    grid = pms.risk({"linear": Linear(guess, K), "bayes": Bayes(prior)}, PLAN, guess.of, truth)
    return pms.efficiency(grid, baseline="linear").sel(estimator="bayes")


def table_1() -> xr.DataArray:
    return bayes_efficiency(pms.Guess(2, of="rate"), [1.5, 3, 6], [0.5, 1, 1.5, 3, 4])


def table_2() -> xr.DataArray:
    guess = pms.Guess(0.18, of=pms.Reliability(3))
    return bayes_efficiency(guess, [3, 6, 9, 12], [0.5, 1, 1.5, 2, 2.5, 3])


if __name__ == "__main__":
    print(__doc__)
    beside("singh-2008-tables.csv", 1, "Efficiency for the rate", table_1(), across=["k"])
    beside("singh-2008-tables.csv", 2, "Efficiency for R(3)", table_2(), across=["k"])
