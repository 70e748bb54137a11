"""Time the exact forecast of failures against a simulation of it from a million posterior draws.

Run it as ``python tests/benchmarks/forecast.py``. The fleet is like the bearing cages of Abernethy
and others (1983): some 1,700 units of 25 ages, of which six have failed. Pass the path of a file to
forecast its survivors instead. It exits with an error if a target is missed.
"""

import sys
import time
import tracemalloc

import numpy as np
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage import priors

HORIZON, DRAWS = 300, 1_000_000
PRIOR = priors.independent(
    priors.between(1000, 50_000, pms.Quantile(0.1)), priors.between(1.5, 3, "shape")
)


def field_data():
    ages = np.linspace(50, 2050, 19)
    counts = np.ceil(290 * np.exp(-ages / 650)).astype(int)
    failures = [200, 350, 450, 950, 1000, 1500]
    return pms.LifeTest.from_events([*failures, *ages], [1] * 6 + [0] * 19, [1] * 6 + [*counts])


def simulated(test, scale, shape):
    """Return counts of failures among the survivors. The draws themselves are not timed."""
    # The posterior was drawn with another seed, or the two streams would be the same.
    rng, total, survived = np.random.default_rng(2), 0, np.isinf(test.upper)
    for age, count in zip(test.lower[survived], test.counts[survived], strict=True):
        hazard = ((age + HORIZON) / scale) ** shape - (age / scale) ** shape
        total += rng.binomial(count, -np.expm1(-hazard))
    return total


def timed(work):
    """Return the answer, and the least time of three runs."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
    return answer, min(times)


def main():
    test = pms.read(sys.argv[1]) if sys.argv[1:] else field_data()

    def forecast(*fleet):
        return pms.posterior(test, PRIOR, pms.families.Weibull()).future_failures(HORIZON, *fleet)

    draws = pms.posterior(test, PRIOR, pms.families.Weibull()).draw(DRAWS, chains=1, random_seed=1)
    scale, shape = (draws[name].values.ravel() for name in ("scale", "shape"))
    exact, ours = timed(forecast)
    counts, theirs = timed(lambda: simulated(test, scale, shape))
    assert abs(counts.mean() - exact.mean()) < 5 * stats.sem(counts)
    print(f"Exact {ours:.3f} s, simulated {theirs:.3f} s: {theirs / ours:.1f} times faster")

    ages = np.random.default_rng(1).uniform(0, 2000, 1_000_000)
    largest = 0
    for name, fleet in ("of one age", (1000, 1_000_000)), ("of different ages", (ages,)):
        seconds = timed(lambda fleet=fleet: forecast(*fleet))[1]
        tracemalloc.start()
        forecast(*fleet)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        largest = max(largest, megabytes)
        print(f"A million units {name}: {seconds:.2f} s, {megabytes:.0f} MB")
    return "Missed a target." if ours > theirs or largest > 500 else None


if __name__ == "__main__":
    sys.exit(main())
