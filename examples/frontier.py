"""Draw the frontier: the most that a right guess can gain, for each loss that a wrong one may cost.

The papers' estimators of the exponential mean life, with six failures, all lie beneath it. Run it
as ``python examples/frontier.py [FILE]``. It writes docs/frontier.png by default.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import pm_shrinkage as pms
from pm_shrinkage import estimators as est

PLAN, GUESS = pms.plans.TypeII(n=20, r=6), pms.Guess(1)


def gain_and_worst(estimator, factor):
    """Return the efficiency over the MLE at a right guess, and the least within a factor of it."""
    # Closer together near the guess, where efficiencies change fastest.
    logs = np.log(factor) * np.sinh(np.linspace(-3, 3, 121)) / np.sinh(3)
    truth = {"mean_life": pms.axis("mean_life", np.exp(logs))}
    grid = pms.risk(
        {"it": estimator, "MLE": est.MLE()}, PLAN, "mean_life", truth, progressbar=False
    )
    efficiency = pms.efficiency(grid, baseline="MLE").sel(estimator="it")
    return efficiency.sel(mean_life=1, method="nearest"), efficiency.min("mean_life")


def frontier(floors, factor=None):
    """Return the best possible efficiency at a right guess, for each floor."""
    optimal = est.Optimal(GUESS, pms.axis("floor", floors), factor)
    grid = pms.risk(
        {"it": optimal, "MLE": est.MLE()}, PLAN, "mean_life", {"mean_life": 1}, progressbar=False
    )
    return pms.efficiency(grid, baseline="MLE").sel(estimator="it").values


def rivals(points):
    """Return the papers' estimators, each with its constant at this many values."""
    k = pms.axis("k", np.linspace(0.02, 1, points))
    alpha = pms.axis("alpha", np.geomspace(0.01, 0.95, points))
    strength = pms.axis("strength", np.geomspace(1.01, 30, points))
    return {
        "Linear, k": est.Linear(GUESS, k),
        "BayesShrinkage, strength": est.BayesShrinkage(
            GUESS, strength, pms.losses.RelativeLinex(1)
        ),
        "Bayes, mode-matched strength": est.Bayes(pms.priors.mode_matched(GUESS, strength)),
        "Pandey, k": est.Pandey(GUESS, k),
        "MehtaSrinivasan, a, with b = 0.2": est.MehtaSrinivasan(GUESS, k, 0.2),
        "Pretest and chiou_1987, alpha": est.Pretest(GUESS, alpha),
        "chiou_1992, alpha, with k = 0.5": est.chiou_1992(GUESS, alpha, 0.5),
        "al_hemyari_2013_r2, alpha": est.al_hemyari_2013_r2(GUESS, alpha),
        "Thompson": est.Thompson(GUESS),
        "MLE, UMVUE and the AMLEs": est.MLE(),
    }


def draw(ax, factor, highest_floor):
    """Draw the frontier and the rivals, for truths within a factor of the guess or anywhere."""
    # The frontier is steepest at its end.
    floors = highest_floor - (highest_floor - 0.1) * np.linspace(1, 0, 25) ** 2
    best = frontier(floors, factor)
    ax.fill_between(floors, best, 100, color="0.93", linewidth=0)
    ax.axvspan(highest_floor, 2, color="0.93", linewidth=0)
    ax.plot(floors, best, color="black", linewidth=2.5, label="Optimal, floor")
    for name, estimator in rivals(points=25).items():
        gain, worst = gain_and_worst(estimator, factor or 1e6)
        ax.plot(worst, gain, "-" if gain.ndim else "o", label=name, linewidth=1.6)
    ax.axvline(1, color="0.4", linewidth=0.8, linestyle=":")
    ax.text(0.97, 0.95, "No estimator\ncan be here", ha="right", va="top", transform=ax.transAxes)
    ax.set(xlim=(-0.03, 1.75), ylim=(0.9, 12), yscale="log", xlabel="Worst efficiency")
    ax.set_yticks([1, 1.5, 2, 3, 5, 10], ["1", "1.5", "2", "3", "5", "10"])
    ax.minorticks_off()


def main(path):
    figure = Figure(figsize=(10.5, 5.2), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    # No estimator is better at its worst than T / 7.
    draw(left, None, 7 / 6)
    draw(right, 3, 1.53)
    left.set(title="However wrong the guess is", ylabel="Efficiency at a right guess")
    right.set(title="If the guess is within a factor of 3")
    figure.legend(
        *left.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    figure.savefig(path, dpi=100, pil_kwargs={"optimize": True})


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else Path(__file__).parents[1] / "docs" / "frontier.png")
