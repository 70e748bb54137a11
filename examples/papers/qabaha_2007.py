"""Qabaha (2007): ordinary and Bayesian shrinkage for the two-parameter exponential.

Each cell is a ratio of risks at a right guess, so less than 1 favours the ordinary shrinkage
estimator. Setting 1 is a = 0.1, b = 40, k = 0.05, and setting 2 is a = 0.5, b = 500, k = 0.5.
The paper simulated 500 samples and misprints two of the rules, so few of its cells are close.

Tables 2 to 4 are exact. Tables 5 to 7 are simulated here too, because their exact risks take
seconds a cell.
"""

import numpy as np
import xarray as xr
from published import beside, show

import pm_shrinkage as pms
from pm_shrinkage.estimators import UMVUE, Bayes, Linear, MehtaSrinivasan, Pandey, Thompson

FILE = "qabaha-2007-tables.csv"
DRAWS = 20_000
FAMILY = pms.families.TwoParameterExponential()
PLAN = pms.plans.TypeII(n=30, r=pms.axis("r", [10, 20, 30]))
TRUTH = {"location": 80, "scale": 7}
PRIOR = pms.priors.with_location(pms.priors.InverseGamma(2, 2), upper=82)
GUESSES = {
    "the location": pms.Guess(80, of="location"),
    "the scale": pms.Guess(7, of="scale"),
    "R(85)": pms.Guess(np.exp(-5 / 7), of=pms.Reliability(85)),
}
# These three share a dimension, so they vary together.
A, B, K = (
    xr.DataArray(values, {"setting": [1, 2]}) for values in ([0.1, 0.5], [40, 500], [0.05, 0.5])
)


def shrunk_toward(target) -> dict:
    return {
        "thompson": Thompson(target, UMVUE()),
        "mehta_srinivasan": MehtaSrinivasan(target, A, B, UMVUE()),
        "pandey": Pandey(target, K, UMVUE()),
        "lemmer": Linear(target, K, UMVUE()),
    }


def over_umvue(target, quantity, **how) -> xr.DataArray:
    """Return the efficiency of each estimator that shrinks toward the target."""
    estimators = {"umvue": UMVUE(), **shrunk_toward(target)}
    grid = pms.risk(estimators, PLAN, quantity, TRUTH, FAMILY, **how)
    return pms.efficiency(grid, baseline="umvue").drop_sel(estimator="umvue")


if __name__ == "__main__":
    print(__doc__)
    ordinary = {name: over_umvue(guess, guess.of) for name, guess in GUESSES.items()}
    for number, name in enumerate(GUESSES, 2):
        beside(FILE, number, f"Risk for {name}, over the UMVUE's", 1 / ordinary[name], ["r"])

    for number, (name, guess) in enumerate(GUESSES.items(), 5):
        # The UMVUE sees the same samples, which cancels most of the noise.
        bayesian = over_umvue(
            Bayes(PRIOR), guess.of, method="simulation", draws=DRAWS, random_seed=1
        )
        title = f"Risk for {name}, over that of Bayesian shrinkage"
        beside(FILE, number, title, bayesian / ordinary[name], ["r"])
        error = (bayesian.error / ordinary[name]).transpose("estimator", "setting", "r")
        show(f"Standard errors of our Table {number}", error, ["r"])
