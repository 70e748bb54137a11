"""Simulation-based calibration of the exact posterior and the PyMC model (Talts et al. 2018).

    python tests/calibration/ranks.py --tests 40

Draw a truth from the prior and a test from the truth. If the posterior is right, its CDF at the
truth is uniform, and so is the truth's rank among sampled draws.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from cases import MODELS, PLANS, run_test, truths
from refitting import Refitter
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage.models.draws import Draws

_KEPT, _THINNING, _TUNE = 49, 4, 150
# How far apart two values may be and still be the same atom.
_SAME = 1e-9


def place(truth, test, fitter, rng):
    """Return where each true value lies in the exact and the sampled posterior, from 0 to 1."""
    exact = pms.posterior(test, fitter.prior, fitter.family)
    idata = fitter.sample(test, rng, chains=1, tune=_TUNE, draws=_KEPT * _THINNING)
    draws = Draws(idata, fitter.family, None, "posterior")
    for name, value in truth.items():
        edges = value * np.array([1 - _SAME, 1 + _SAME])
        kept = np.sort(draws[fitter.family.quantity(name)][0, ::_THINNING])
        below, up_to = np.searchsorted(kept, edges)
        # A truth on an atom is placed at random within it.
        yield {
            "quantity": name,
            "exact": rng.uniform(*np.sort(exact.cdf(name, edges).values)),
            "PyMC": rng.uniform(below, up_to + 1) / (_KEPT + 1),
            "divergences": int(idata.sample_stats["diverging"].sum()),
        }


def miscounted(test):
    """Count the last failure as a survivor, as `pm.Censored` does in a type II test."""
    upper = np.where(test.lower == test.lower.max(), np.inf, test.upper)
    return pms.LifeTest.from_intervals(test.lower, upper, test.counts)


def calibrate(name, schemes, tests, rng, record=lambda test: test):
    """Return the places of the truth in many simulated tests of one model."""
    prior, family = MODELS[name]
    fitter, rows = Refitter(prior, family), []
    for scheme in schemes:
        for truth in truths(prior, family, tests, rng):
            test = record(run_test(scheme, truth, family, rng))
            rows += [{"scheme": scheme, **row} for row in place(truth, test, fitter, rng)]
        fitter.verify(test)
    return pd.DataFrame(rows).assign(family=name)


def uniformity(places):
    """Return the p-value of the Kolmogorov-Smirnov test that places are uniform."""
    return stats.kstest(places, "uniform").pvalue


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tests", type=int, default=40, help="for each family and censoring")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--models", nargs="+", default=MODELS, choices=MODELS)
    options = parser.parse_args()
    rng, sides = np.random.default_rng(options.seed), ["exact", "PyMC"]
    warnings.simplefilter("ignore", pms.exceptions.PiledUpWarning)

    wrong = calibrate("Exponential", ["type II"], options.tests * len(PLANS), rng, miscounted)
    print("Wrong likelihood:", wrong[sides].agg(uniformity).to_dict(), flush=True)
    tables = []
    for name in options.models:
        tables.append(calibrate(name, PLANS, options.tests, rng))
        by_quantity = tables[-1].groupby(["family", "quantity"])[sides].agg(uniformity)
        print(by_quantity.round(3).to_string(header=False, index_names=False), flush=True)
    places = pd.concat(tables)
    lives = places[places["quantity"] == "scale"]
    print(lives.groupby("scheme", sort=False)[sides].agg(uniformity).round(3))
    cells = places.groupby(["family", "scheme", "quantity"])[sides].agg(uniformity)
    print(f"Smallest of {len(cells)} p-values:", cells.min().to_dict(), cells.idxmin().to_dict())
    print(f"All {len(lives)} tests:", lives[sides].agg(uniformity).to_dict())
    print(
        "Truth in the central 90%:",
        lives[sides].apply(lambda u: u.between(0.05, 0.95)).mean().to_dict(),
    )
    print("Divergences:", lives["divergences"].sum())


if __name__ == "__main__":
    main()
