"""Pool ten pumps exactly, and set the answer beside PyMC's for the same hierarchical model.

Run it as ``python examples/pool_lots.py``. The data are from Gaver and O'Muircheartaigh (1987).
"""

import pandas as pd

import pm_shrinkage as pms

failures = [5, 1, 5, 14, 3, 19, 1, 1, 4, 22]
thousands_of_hours = [94.32, 15.72, 62.88, 125.76, 5.24, 31.44, 1.048, 1.048, 2.096, 10.48]
pumps = {
    number: pms.LifeTest.from_totals(count, time, stopped_at="time")
    for number, (count, time) in enumerate(zip(failures, thousands_of_hours, strict=True), start=1)
}

pooled = pms.pool(pumps)

# The last pump's prior is from_lots of the other nine, so its model holds all ten.
last = pooled[10]
idata = pms.sample(last.test, last.prior, chains=2, cores=1, random_seed=1, progressbar=False)
table = pms.check(idata, pooled, ["rate"])

rates = table.droplevel("quantity")[["exact", "sampled"]].unstack("statistic").swaplevel(axis=1)
alone = pd.Series(failures, index=list(pumps)) / thousands_of_hours
rates.insert(0, ("alone", "MLE"), alone)
print("Failures in 1,000 hours, for each pump alone and pooled:")
print(rates[["alone", "mean", "5%", "95%"]].rename_axis("pump").round(3).to_string())
print(f"Divergences: {table.attrs['divergences']}")
print(f"The two agree within Monte Carlo error: {table['ok'].all()}")

new = pms.posterior(pms.LifeTest.from_events([0], failed=[0]), pms.priors.from_lots(pumps))
lower, upper = new.interval("rate", 0.9)
print(f"A new pump's rate is between {lower:.3f} and {upper:.3f}, with probability 0.9.")
