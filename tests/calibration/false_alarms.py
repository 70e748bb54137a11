"""How often `check` fails a correct model.

    python tests/calibration/false_alarms.py --fits 1000

Each fit has a fresh truth and test, and two chains with 200 tuning draws. The default of 500 kept
draws is half of PyMC's, and so a harder trial of the normal approximations in `check`.
"""

import argparse
import itertools
import warnings

import numpy as np
import pandas as pd
from cases import MODELS, PLANS, run_test, truths
from refitting import Refitter

import pm_shrinkage as pms

# The two-parameter families get fewer fits, since their exact quantiles take longer.
_SHARES = {name: 1 if family.nuisance else 4 for name, (_, family) in MODELS.items()}


def checks(name, fits, draws, rng):
    """Yield the outcome of checking each of some fits of one model."""
    prior, family = MODELS[name]
    fitter = Refitter(prior, family)
    quantities = [*family.headline, pms.Reliability(0.5)]
    for truth, scheme in zip(truths(prior, family, fits, rng), itertools.cycle(PLANS)):
        test = run_test(scheme, truth, family, rng)
        idata = fitter.sample(test, rng, chains=2, tune=200, draws=draws)
        table = pms.check(idata, pms.posterior(test, prior, family), quantities)
        if not table["ok"].all():
            print(name, scheme, test, table.to_string(), table.attrs, sep="\n")
        yield {
            "alarm": not table["ok"].all(),
            "z": table["z"].abs().max(),
            "r_hat": table["r_hat"].max(),
            "divergences": table.attrs["divergences"],
        }


def describe(name, outcomes):
    """Print one line about some outcomes."""
    beyond = ", ".join(f"{(outcomes['z'] > limit).sum()} past {limit}" for limit in (3, 4))
    print(
        f"{name}: {len(outcomes)} fits, {outcomes['alarm'].sum()} alarms, "
        f"{outcomes['divergences'].sum()} divergences; largest |z| {outcomes['z'].max():.2f} "
        f"({beyond}); largest R-hat {outcomes['r_hat'].max():.3f} "
        f"({(outcomes['r_hat'] > 1.01).sum()} past 1.01)",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--fits", type=int, default=1000, help="in all, at least")
    parser.add_argument("--draws", type=int, default=500, help="kept in each chain")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rng, tables = np.random.default_rng(options.seed), []
    warnings.simplefilter("ignore", pms.exceptions.PiledUpWarning)
    for name, share in _SHARES.items():
        fits = -(-options.fits * share // sum(_SHARES.values()))
        tables.append(pd.DataFrame(checks(name, fits, options.draws, rng)))
        describe(name, tables[-1])
    describe("All", pd.concat(tables))


if __name__ == "__main__":
    main()
