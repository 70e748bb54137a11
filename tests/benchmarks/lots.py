"""`pool` beside PyMC's NUTS on the same model, and beside itself with ten times the lots.

    python tests/benchmarks/lots.py

Each side starts from the data and ends with a 90% interval for every lot. NUTS takes 1,000 draws
in each of two chains, with a compile cache that an earlier fit has warmed.
"""

import logging
import time

import numpy as np
import pymc as pm

import pm_shrinkage as pms

# Ten pumps (Gaver and O'Muircheartaigh, 1987), in thousands of hours.
FAILURES = np.array([5, 1, 5, 14, 3, 19, 1, 1, 4, 22])
TIMES = np.array([94.32, 15.72, 62.88, 125.76, 5.24, 31.44, 1.048, 1.048, 2.096, 10.48])


def exact(failures, times):
    lots = [pms.LifeTest.from_totals(*lot, "time") for lot in zip(failures, times, strict=True)]
    return np.array([lot.interval("rate", 0.9) for lot in pms.pool(lots).values()])


def sampled(failures, times):
    with pm.Model():
        typical_life = pm.math.exp(pm.Flat("log_typical_life"))
        shape = pm.HalfNormal("variation", 1) ** -2
        rate = pm.Gamma("rate", shape, shape * typical_life, shape=len(times))
        pm.Poisson("failures", rate * times, observed=failures)
        idata = pm.sample(
            chains=2, cores=1, random_seed=1, progressbar=False, compute_convergence_checks=False
        )
    return np.quantile(idata.posterior["rate"], [0.05, 0.95], axis=(0, 1)).T


def timed(fit, *data, repeats=3):
    """Return the least processor time of some runs, and their result."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = fit(*data)
        seconds.append(time.process_time() - start)
    return min(seconds), result


def made_up(lots):
    rng = np.random.default_rng(1)
    times = rng.uniform(5, 50, lots)
    return rng.poisson(times * rng.gamma(4, 0.05, lots)), times


def main():
    logging.getLogger("pymc").setLevel(logging.ERROR)
    (mine, intervals), (peer, rough) = (timed(fit, FAILURES, TIMES) for fit in (exact, sampled))
    np.testing.assert_allclose(rough, intervals, rtol=0.35)
    print(
        f"Ten pumps: {mine * 1e3:.0f} ms beside {peer:.2f} s for NUTS in PyMC {pm.__version__}, "
        f"{peer / mine:.0f} times as fast (target 10)"
    )
    few, many = (timed(exact, *made_up(lots))[0] for lots in (100, 1000))
    print(
        f"100 lots take {few:.2f} s and 1,000 take {many:.2f} s, "
        f"{many / few:.1f} times as long (target at most 12)"
    )


if __name__ == "__main__":
    main()
