"""Draw the README's figure: what a guess adds to the fans data, and when it hurts.

Run it as ``python examples/readme_figure.py [FILE]``. It writes docs/figure.png by default.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import pm_shrinkage as pms

test, guess = pms.load_dataset("fans"), pms.Guess(25_000)
prior = pms.priors.median_matched(guess, strength=3)
idata = pms.sample(test, prior, draws=5000, chains=4, cores=1, random_seed=0, progressbar=False)

estimators = {
    "MLE": pms.estimators.MLE(),
    "Bayes": pms.estimators.Bayes(prior),
    "Thompson": pms.estimators.Thompson(guess),
    "Pretest": pms.estimators.Pretest(guess, alpha=0.05),
}
truth = {"mean_life": pms.axis("mean_life", np.geomspace(8000, 110_000, 120))}
grid = pms.risk(estimators, pms.plans.TypeII(test.n, test.failures), "mean_life", truth)

figure = Figure(figsize=(10.5, 3.8), layout="constrained")
left, right = figure.subfigures(1, 2, width_ratios=[1, 1.1])
left.suptitle("What do 12 failures and a guess say?")
pms.plot_posterior(pms.posterior(test, prior), "mean_life", idata, ax=left.subplots())
right.suptitle("What if the guess is wrong?")
pms.plot_risk(pms.efficiency(grid, baseline="MLE"), ax=right.subplots())

default = Path(__file__).parents[1] / "docs" / "figure.png"
figure.savefig(sys.argv[1] if sys.argv[1:] else default, dpi=100, pil_kwargs={"optimize": True})
