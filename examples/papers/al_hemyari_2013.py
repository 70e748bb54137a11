"""Al-Hemyari, Al-Saidy and Al-Ali (2013): preliminary-test estimators of reliability.

As printed, R1 and R2 use the guess when the data reject it. The usual direction uses it when the
data accept it. Both are given. Our copy of the paper has the figures' captions but not the
figures, so there is nothing to print beside them.
"""

import numpy as np
import pandas as pd
import xarray as xr
from published import beside, draw, output_folder, show, stack

import pm_shrinkage as pms
from pm_shrinkage.estimators import MLE, al_hemyari_2013_r1, al_hemyari_2013_r2

SAMPLE_MEANS = {4: 328.86, 6: 300.06, 8: 298.87, 10: 294.30, 12: 268.79}
RULES = {"r1": al_hemyari_2013_r1, "r2": al_hemyari_2013_r2}
DIRECTIONS = {"usual": False, "as printed": True}
# What each figure draws, for which rule and alpha. All have t = 6 theta.
FIGURES = {
    1: ("efficiency", "r1", 0.01),
    2: ("efficiency", "r2", 0.01),
    3: ("efficiency", "r2", 0.05),
    4: ("efficiency", "r2", 0.1),
    5: ("bias ratio", "r1", 0.01),
    6: ("bias ratio", "r2", 0.01),
}


def table_1(as_printed: bool) -> xr.DataArray:
    guess, alpha = pms.Guess(460.14), pms.axis("alpha", [0.01, 0.05, 0.1])
    reliability = pms.Reliability(pms.axis("t", [25, 50, 75, 100]))
    rules = {name: rule(guess, alpha, as_printed=as_printed) for name, rule in RULES.items()}
    tests = [pms.LifeTest.from_totals(n, n * mean) for n, mean in SAMPLE_MEANS.items()]
    sizes = pd.Index(list(SAMPLE_MEANS), name="n")
    columns = {
        name: xr.concat([pms.estimate(test, estimator, reliability) for test in tests], sizes)
        for name, estimator in {"mle": MLE(), **rules}.items()
    }
    return stack("estimator", columns)


def study(rule) -> dict[str, xr.DataArray]:
    """Return the whole grid of section 6.1: 27,000 cells for each direction."""
    n = pms.axis("n", [4, 6, 8, 10, 12])
    t = pms.axis("t_over_theta", np.arange(1, 37) / 6)
    alpha = pms.axis("alpha", [0.01, 0.02, 0.05, 0.1, 0.15])
    guess = pms.Guess(pms.axis("guess_over_truth", np.arange(1, 31) / 10))
    both = {name: rule(guess, alpha, as_printed=flag) for name, flag in DIRECTIONS.items()}
    grid = pms.risk(
        {"mle": MLE(), **both}, pms.plans.TypeII(n, n), pms.Reliability(t), {"theta": 1}
    )
    return {
        "efficiency": pms.efficiency(grid, baseline="mle").drop_sel(estimator="mle"),
        "bias ratio": (grid.bias / np.exp(-t)).drop_sel(estimator="mle").rename("bias ratio"),
    }


if __name__ == "__main__":
    folder = output_folder(__doc__)
    print(__doc__)
    for direction, flag in DIRECTIONS.items():
        title = f"Estimates of R(t), {direction}"
        beside("al-hemyari-2013-table-1.csv", 1, title, table_1(flag), ["estimator"])

    studies = {name: study(rule) for name, rule in RULES.items()}
    for number, (measure, rule, alpha) in FIGURES.items():
        title = f"Figure {number}. The {measure} of {rule.upper()}, alpha = {alpha}, t = 6 theta"
        figure = studies[rule][measure].sel(alpha=alpha, t_over_theta=6)
        show(title, figure, ["estimator", "n"])
        if folder:
            draw(folder / f"al-hemyari-2013-figure-{number}.png", title, figure, "guess_over_truth")

    right = {name: found["efficiency"].sel(guess_over_truth=1) for name, found in studies.items()}
    title = "Section 6.1. Efficiency at a right guess, n = 4"
    shown = stack("rule", right).sel(n=4, t_over_theta=[1, 3, 6])
    show(title, shown.transpose("rule", "estimator", "t_over_theta", "alpha"), ["alpha"])
