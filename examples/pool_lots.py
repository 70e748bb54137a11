"""Pool four production lots toward each other, and toward a guess, in a hierarchical model.

Run it as ``python examples/pool_lots.py``. The data are made up.
"""

import numpy as np
import pandas as pd
import pymc as pm

import pm_shrinkage as pms

# Each lot ran ten units for 1,000 hours. The last had no failure, and so has no MLE.
failures = {"A": [212, 430, 655, 901], "B": [388, 972], "C": [97, 260, 342, 518, 733, 880], "D": []}
tests = {lot: pms.LifeTest.type1(times, n=10, stop=1000) for lot, times in failures.items()}
prior = pms.priors.median_matched(pms.Guess(4000), strength=3)

rows = pd.concat([test.to_frame().assign(lot=i) for i, test in enumerate(tests.values())])
pooled = pms.LifeTest.from_intervals(rows["lower"], rows["upper"], rows["count"])

with pm.Model(coords={"lot": list(tests)}):
    typical = pms.to_pymc("typical_life", prior, of="mean_life")
    spread = pm.HalfNormal("spread", 0.5)
    offset = pm.Normal("offset", dims="lot")
    mean_life = pm.Deterministic("mean_life", typical * pm.math.exp(spread * offset), dims="lot")
    by_row = pm.Exponential.dist(scale=mean_life[rows["lot"].to_numpy()])
    pms.CensoredLife("life", by_row, observed=pooled, dims="unit")
    idata = pm.sample(chains=2, cores=1, target_accept=0.95, random_seed=1, progressbar=False)

lower, median, upper = np.quantile(idata.posterior["mean_life"], [0.05, 0.5, 0.95], axis=(0, 1))
alone = [pms.posterior(test, prior).quantile("mean_life", 0.5) for test in tests.values()]
table = pd.DataFrame(
    {
        "failures": map(len, failures.values()),
        "alone": alone,
        "pooled": median,
        "5%": lower,
        "95%": upper,
    },
    index=pd.Index(tests, name="lot"),
)
print("Median mean life in hours, from each lot alone and from the pooled model:")
print(table.round().astype(int).to_string())
print(f"Divergences: {int(idata.sample_stats['diverging'].sum())}")
