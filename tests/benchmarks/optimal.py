"""Time the search for an optimal rule against plain multiplicative sweeps over the prices.

Run it as ``python tests/benchmarks/optimal.py``. It exits with 1 if the target is missed.

Both sides find the rule for the exponential mean life under squared error, with a duality gap of
0.1%. The sweeps run on two grids of truths. On the coarse one they break the floor between the
truths, so the target is judged on the fine one, where their rule is as good as ours.

Times are the processor's. The two sides take turns, so that both meet the same load on the
machine, and each is given its best time.
"""

import itertools
import sys
import time

import numpy as np
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage.estimators.optimal import cells

TARGET = 20
CASES = list(itertools.product([1, 0.8], [1, 3, 10, 30, 100, 1000]))
# Steps between the truths, in standard errors.
COARSE, FINE = 0.2, 0.05
# The sweeps are stopped once they have taken this many times as long as we did.
PATIENCE = 40
TURNS = 5


def sweeps(failures, floor, step, seconds):
    """Return the time taken, the efficiency at the guess, and the worst breach of the floor.

    Return None if they have not converged within the seconds.
    """
    start, error = time.process_time(), failures**-0.5
    # Prices fall by a factor of e in 1 / sqrt(room) standard errors, and must all but vanish.
    room = (1 + 1 / failures) / floor - 1
    middle = int((9 / np.sqrt(room) + 2) / step)
    logs = step * error * np.arange(-middle, middle + 1)
    nodes = np.arange(logs[0] - 6 * error - 12 / failures, logs[-1] + 6 * error, 0.4 * error)

    def weights_at(logs):
        """Return the trapezoid rule's weights, over the MLE's risk. None may be subnormal."""
        density = stats.loggamma.pdf(nodes - logs[:, None] + np.log(failures), failures)
        return np.maximum(density, 1e-100) * 0.4 * error * failures * np.exp(-2 * logs)[:, None]

    truths, weights = np.exp(logs), weights_at(logs)
    constant, prices = truths**2 * weights.sum(axis=1), np.full(len(logs), 1 / len(logs))
    while time.process_time() - start < seconds:
        prior = prices + (logs == 0)
        rule = (prior * truths) @ weights / (prior @ weights)
        risks = weights @ rule**2 - 2 * truths * (weights @ rule) + constant
        gap = prices @ (1 / floor - risks) / risks[middle]
        if gap <= 1e-3 and floor * risks.max() <= 1 + 1e-4:
            taken, between = time.process_time() - start, logs[1:] - step * error / 2
            risks_between = (weights_at(between) * (rule - np.exp(between)[:, None]) ** 2).sum(1)
            return taken, 1 / risks[middle], floor * risks_between.max() - 1
        prices = np.maximum(prices * floor * risks, 1e-100)
    return None


def ours(failures, floor):
    """Return the seconds that a first estimate takes."""
    optimal = pms.estimators.Optimal(pms.Guess(1), floor)
    cells._outcome.cache_clear()
    start = time.process_time()
    pms.estimate(pms.LifeTest.from_totals(failures, failures), optimal, "mean_life")
    return time.process_time() - start


def our_efficiency(failures, floor):
    """Return our rule's efficiency at the guess."""
    optimal = pms.estimators.Optimal(pms.Guess(1), floor)
    risk = pms.risk([optimal], pms.plans.TypeII(failures, failures), "mean_life", {"mean_life": 1})
    return 1 / failures / risk.risk.item()


def race(failures, floor, step):
    """Return our best time, and the sweeps' fastest result. It is None if they ran out of time."""
    times, results = [], []
    for _ in range(TURNS):
        times += [ours(failures, floor) for _ in range(3)]
        if not (found := sweeps(failures, floor, step, PATIENCE * min(times))):
            break
        results.append(found)
    return min(times), min(results, default=None)


def main():
    print(
        f"Floor  Failures     Ours  {'Times faster than sweeps (their breach): coarse':>48}, fine"
    )
    least = np.inf
    for floor, failures in CASES:
        entries = ""
        for step in (COARSE, FINE):
            seconds, found = race(failures, floor, step)
            ratio, entry = PATIENCE, f"over {PATIENCE}"
            if found:
                taken, theirs, breach = found
                efficiency = our_efficiency(failures, floor)
                assert abs(theirs / efficiency - 1) < 2e-3, (theirs, efficiency)
                ratio = taken / seconds
                entry = f"{ratio:.1f} ({breach:.0e})"
            entries += f"{entry:>28}"
        least = min(least, ratio)
        print(f"{floor:5} {failures:9} {seconds:6.3f} s{entries}", flush=True)
    print(f"On the fine grid, at least {least:.0f} times faster (target: {TARGET})")
    return int(least < TARGET)


if __name__ == "__main__":
    sys.exit(main())
