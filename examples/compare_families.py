"""Which life distribution do the fans support? Compare families by LOO and by evidence.

Run it as ``python examples/compare_families.py``.
"""

import arviz as az
import pandas as pd
import pymc as pm
from scipy import special

import pm_shrinkage as pms

test = pms.load_dataset("fans")
# Matched afresh for each family, so that all of them start from the same guess of the mean life.
prior = pms.priors.median_matched(pms.Guess(25_000), strength=3)
families = {
    "exponential": pms.families.Exponential(),
    "Weibull, shape 1.5": pms.families.Weibull(1.5),
    "Rayleigh": pms.families.Rayleigh(),
    "gamma, shape 2": pms.families.Gamma(2),
}

fits, rows = {}, {}
for name, family in families.items():
    with pms.build_model(test, prior, family):
        fits[name] = pm.sample(chains=2, cores=1, random_seed=1, progressbar=False)
        pm.compute_log_likelihood(fits[name], progressbar=False)
    exact = pms.posterior(test, prior, family)
    rows[name] = {
        "log evidence": exact.log_evidence,
        "B10 life": exact.mean(pms.Quantile(0.1)),
        "check ok": pms.check(fits[name], exact)["ok"].all(),
    }

print("Leaving out one fan at a time:")
print(az.compare(fits).to_string())

table = pd.DataFrame.from_dict(rows, orient="index")
table.insert(1, "probability", special.softmax(table["log evidence"].to_numpy()))
print("\nExact evidence, and each family's probability if they start equal:")
print(table.round(3).to_string())
