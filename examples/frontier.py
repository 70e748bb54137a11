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

GUESS, PLAN = pms.Guess(1), pms.plans.TypeII(n=20, r=6)
# The same six failures, for the estimator that may stop after the first three.
STAGES = pms.plans.TwoStage(pms.plans.TypeII(3, 3), pms.plans.TypeII(3, 3))


def efficiency(estimator, mean_life):
    """Return the efficiency over the MLE from all six failures."""
    plan, truth = STAGES if hasattr(estimator, "needs_second_stage") else PLAN, {"scale": mean_life}
    own, mle = (
        pms.risk([one], its_plan, "mean_life", truth, progressbar=False).risk.isel(estimator=0)
        for one, its_plan in [(estimator, plan), (est.MLE(), PLAN)]
    )
    return mle / own


def gain_and_worst(estimator, factor):
    """Return the efficiency at a right guess, and the least within a factor of it or anywhere."""
    # Closer together near the guess, where efficiencies change fastest.
    truths = (factor or 1e6) ** (np.sinh(np.linspace(-3, 3, 121)) / np.sinh(3))
    found = efficiency(estimator, pms.axis("truth", truths))
    return found.sel(truth=1, method="nearest").values.ravel(), found.min("truth").values.ravel()


def frontier(floors, factor):
    """Return the best possible efficiency at a right guess, for each floor."""
    return efficiency(est.Optimal(GUESS, pms.axis("floor", floors), factor), 1).values


def highest_floor(factor):
    """Return the highest floor that any estimator keeps, by bisection."""
    kept, refused = 1, 2
    while refused - kept > 1e-3:
        floor = (kept + refused) / 2
        try:
            frontier([floor], factor)
            kept = floor
        except pms.UndefinedError:
            refused = floor
    return kept


def rivals(points):
    """Return the papers' estimators, each with its constant at this many values."""
    k = pms.axis("k", np.linspace(0.02, 1, points))
    alpha = pms.axis("alpha", np.geomspace(0.01, 0.95, points))
    strength = pms.axis("strength", np.geomspace(1.01, 30, points))
    linex = pms.losses.RelativeLinex(1)
    return {
        "Linear": est.Linear(GUESS, k),
        "BayesShrinkage": est.BayesShrinkage(GUESS, strength, linex),
        "Bayes, mode-matched": est.Bayes(pms.priors.mode_matched(GUESS, strength)),
        "Pandey": est.Pandey(GUESS, k),
        "MehtaSrinivasan, b = 0.2": est.MehtaSrinivasan(GUESS, k, 0.2),
        "Pretest, Chiou 1987, Al-Hemyari's R1": est.Pretest(GUESS, alpha),
        "Chiou 1992, k = 0.5": est.chiou_1992(GUESS, alpha, 0.5),
        "Al-Hemyari's R2": est.al_hemyari_2013_r2(GUESS, alpha),
        "Two stages of 3, k = 0.5": est.al_hemyari_2009(GUESS, alpha, 0.5),
        "Thompson": est.Thompson(GUESS),
        "MLE, UMVUE and the AMLEs": est.MLE(),
    }


def draw(ax, factor):
    """Draw the frontier and the rivals, for truths within a factor of the guess or anywhere."""
    end = highest_floor(factor)
    # The frontier is steepest at its end.
    floors = end - (end - 0.1) * np.linspace(1, 0, 25) ** 2
    best = frontier(floors, factor)
    ax.fill_between([*floors, end, 2], [*best, 0.1, 0.1], 100, color="0.93", linewidth=0)
    ax.plot(floors, best, color="black", linewidth=2.5, label="Optimal")
    for name, estimator in rivals(points=40).items():
        gain, worst = gain_and_worst(estimator, factor)
        # Dots, not lines: the worst case can jump, as Linear's does from 0 to 1 at k = 1.
        if gain.size > 1:
            ax.plot(worst, gain, "o", markersize=3, label=name)
        elif isinstance(estimator, est.MLE):
            ax.plot(worst, gain, "s", color="black", label=name)
        else:
            ax.plot(worst, gain, "D", label=name)
    ax.axvline(1, color="0.4", linewidth=0.8, linestyle=":")
    ax.text(0.97, 0.95, "No estimator\ncan be here", ha="right", va="top", transform=ax.transAxes)
    ax.set(xlim=(-0.03, 1.75), ylim=(0.9, 12), yscale="log", xlabel="Worst efficiency")
    ax.set_yticks([1, 1.5, 2, 3, 5, 10], ["1", "1.5", "2", "3", "5", "10"])
    ax.minorticks_off()


def main(path):
    figure = Figure(figsize=(10.5, 5.4), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    draw(left, factor=None)
    draw(right, factor=3)
    left.set(title="However wrong the guess is", ylabel="Efficiency at a right guess")
    right.set(title="If the guess is within a factor of 3")
    handles = left.get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    figure.savefig(path, dpi=100, pil_kwargs={"optimize": True})


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else Path(__file__).parents[1] / "docs" / "frontier.png")
