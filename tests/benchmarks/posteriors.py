"""Time the exact posterior against surpyval's `fit_bayes`, with the answers checked to agree.

Run it as ``python tests/benchmarks/posteriors.py``, with the ``benchmark`` extra installed. Each
time is the least of several runs, from raw arrays to a 90% interval of the mean
life. It exits with an error if a target is missed.
"""

import sys
import time
import tracemalloc

import numpy as np
import surpyval

import pm_shrinkage as pms

ALPHA, BETA = 3.0, 2500.0
RATE_PRIOR = {"failure_rate": surpyval.Gamma.from_params([ALPHA, BETA])}


def field_data(n, shape):
    """Return times and failure flags of units that are withdrawn at random."""
    rng = np.random.default_rng(1)
    lives, withdrawals = 1000 * rng.weibull(shape, n), rng.uniform(0, 3000, n)
    return np.minimum(lives, withdrawals), lives <= withdrawals


def exponential():
    times, failed = field_data(30, 1)

    def ours():
        test = pms.LifeTest.from_events(times, failed)
        return pms.posterior(test, pms.priors.InverseGamma(ALPHA, BETA)).interval("mean_life")

    def theirs():
        return surpyval.Exponential.fit_bayes(times, 1 - failed, priors=RATE_PRIOR).mean_cri(0.1)

    return ours, theirs


def inspections():
    edges, counts = np.array([100.0, 300, 600, 1000, 1500, 2500]), np.array([7, 8, 6, 5, 4])

    def ours():
        test = pms.LifeTest.from_intervals(edges[:-1], edges[1:], counts)
        return pms.posterior(test, pms.priors.InverseGamma(ALPHA, BETA)).interval("mean_life")

    def theirs():
        fit = surpyval.Exponential.fit_bayes(
            xl=edges[:-1], xr=edges[1:], n=counts, priors=RATE_PRIOR
        )
        return fit.mean_cri(0.1)

    return ours, theirs


def unknown_shape(name, data):
    """Both take the prior that is flat in the logs of the scale and of the shape."""
    prior = pms.priors.with_shape(pms.priors.Jeffreys(), lower=0.05, upper=20)

    def ours():
        make = pms.LifeTest.from_intervals if "xl" in data else pms.LifeTest.from_events
        test = make(data["xl"], data["xr"]) if "xl" in data else make(data["x"], 1 - data["c"])
        return pms.posterior(test, prior, getattr(pms.families, name)()).interval("mean_life")

    def theirs():
        return getattr(surpyval, name).fit_bayes(**data).mean_cri(0.1)

    return ours, theirs


def right_censored(n):
    times, failed = field_data(n, 1.8)
    return {"x": times, "c": 1 - failed}


def distinct_intervals(n):
    rng = np.random.default_rng(1)
    lives = 1000 * rng.weibull(1.8, n)
    return {"xl": lives * rng.uniform(0.7, 1, n), "xr": lives * rng.uniform(1, 1.3, n)}


def scaling():
    """Return what misses its target as the rows grow tenfold, twice."""
    missed, before = [], None
    for n in 1000, 10_000, 100_000:
        ours, _ = unknown_shape("Weibull", distinct_intervals(n))
        seconds = best_time(ours)[1]
        tracemalloc.start()
        ours()
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        growth = f"{seconds / before:5.1f} times the last" if before else ""
        print(f"Weibull, {n:7,} intervals {1000 * seconds:9.1f} ms {megabytes:6.1f} MB {growth}")
        if megabytes > 500 or (before and seconds > 12 * before):
            missed.append(f"{n:,} intervals")
        before = seconds
    return missed


def best_time(work, budget=2.0):
    """Return the answer, and the least time of at least three runs."""
    times = []
    while len(times) < 3 or sum(times) < budget:
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
    return np.ravel(answer), min(times)


def main():
    rows = [
        ("exponential, n = 30", exponential(), 20),
        ("exponential, five interval rows", inspections(), 10),
        ("unknown-shape Weibull, n = 30", unknown_shape("Weibull", right_censored(30)), 10),
        (
            "unknown-shape Weibull, n = 10,000",
            unknown_shape("Weibull", right_censored(10_000)),
            100,
        ),
        (
            "Weibull, 1,000 distinct intervals",
            unknown_shape("Weibull", distinct_intervals(1000)),
            30,
        ),
        ("log-normal, n = 30", unknown_shape("LogNormal", right_censored(30)), 5),
        ("log-normal, n = 1,000", unknown_shape("LogNormal", right_censored(1000)), 15),
    ]
    print(f"{'work':34} {'ours, ms':>9} {'surpyval, ms':>13} {'ratio':>7} {'target':>7} {'gap':>8}")
    missed = []
    for name, works, target in rows:
        (answer, ours), (expected, theirs) = map(best_time, works)
        # surpyval reads its intervals from a grid.
        np.testing.assert_allclose(answer, expected, rtol=1e-3)
        gap = np.abs(answer / expected - 1).max()
        times = f"{1000 * ours:9.2f} {1000 * theirs:13.1f}"
        print(f"{name:34} {times} {theirs / ours:7.1f} {target:7} {gap:8.0e}")
        if theirs / ours < target:
            missed.append(name)
    missed += scaling()
    return f"Missed: {'; '.join(missed)}" if missed else None


if __name__ == "__main__":
    sys.exit(main())
