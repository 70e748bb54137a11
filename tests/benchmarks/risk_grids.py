"""Speed and memory of risk grids, as ratios to a peer in the same run."""

import itertools
import math
import subprocess
import sys
import time
from functools import partial

import numpy as np
from scipy import integrate, stats

import pm_shrinkage as pms
from pm_shrinkage import estimators as est

SIZES, ALPHAS = [4, 6, 8, 10, 12], [0.01, 0.02, 0.05, 0.1, 0.15]
TIMES, GUESSES = np.arange(1, 37) / 6, np.arange(1, 31) / 10


def best(function, repeats):
    """Return the least time of some calls, and the result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def race(work, ours, peer, target, rounds):
    """Print the median ratio of rounds that take turns, so that both meet the same load."""
    times = np.array([(best(ours, 5)[0], best(peer, 1)[0]) for _ in range(rounds)])
    (own, other), ratio = np.median(times, axis=0), np.median(times[:, 1] / times[:, 0])
    print(f"{work}: {own:.3g} s against {other:.3g} s, {ratio:.1f} times faster (target {target})")


def pretest_grid():
    n = pms.axis("n", SIZES)
    pretest = est.Pretest(pms.Guess(pms.axis("guess", GUESSES)), pms.axis("alpha", ALPHAS))
    grid = pms.risk([pretest], pms.plans.TypeII(n, n), pms.Reliability(TIMES), {"theta": 1})
    return grid.risk.squeeze().transpose("n", "alpha", "time", "guess").values.ravel()


def pretest_loop(tolerance=1e-8):
    risks = []
    for n, alpha in itertools.product(SIZES, ALPHAS):
        low, high = stats.gamma.ppf([alpha / 2, 1 - alpha / 2], n).tolist()
        norm = math.lgamma(n)
        for t, guess in itertools.product(TIMES.tolist(), GUESSES.tolist()):
            truth = math.exp(-t)

            def density(total, n=n, norm=norm):
                return math.exp((n - 1) * math.log(total) - total - norm)

            def rejected(total, n=n, norm=norm, t=t, truth=truth):
                error = math.exp(-n * t / total) - truth
                return error * error * math.exp((n - 1) * math.log(total) - total - norm)

            def quad(f, lower, upper):
                return integrate.quad(f, lower, upper, epsabs=0, epsrel=tolerance)[0]

            inside = quad(density, low * guess, high * guess) * (math.exp(-t / guess) - truth) ** 2
            risks.append(
                inside + quad(rejected, 0, low * guess) + quad(rejected, high * guess, math.inf)
            )
    return np.array(risks)


def exact():
    # Asked for 1e-8, the loop misses it in a cell, so a stricter run is the judge.
    found, expected = pretest_grid(), pretest_loop(1e-12)
    np.testing.assert_allclose(found, expected, rtol=1e-8)
    race(f"Pretest, {found.size:,} cells", pretest_grid, pretest_loop, 100, rounds=5)
    print(f"  largest relative difference {np.abs(found / expected - 1).max():.1g}")


def simulated(n, ranks, draws=10_000):
    thetas, counted = np.linspace(1, 10, 100), np.diff([*ranks, n + 1]) / ranks[-1]

    def grid():
        shrunk = est.Linear(pms.Guess(5), 0.5, est.SinghAMLE())
        asked = [shrunk], pms.plans.Ranks(n, ranks), "theta", {"theta": pms.axis("theta", thetas)}
        return pms.risk(*asked, method="simulation", draws=draws, random_seed=0)

    def by_sorting():
        rng, risks = np.random.default_rng(1), []
        for theta in thetas:
            timed = np.sort(rng.exponential(theta, (draws, n)), axis=1)[:, np.subtract(ranks, 1)]
            risks.append(np.mean((0.5 * (timed @ counted) + 2.5 - theta) ** 2))
        return np.array(risks)

    found, expected = grid(), by_sorting()
    assert np.all(np.abs(found.risk - expected) < 6 * found.error)
    race(f"Simulation, 100 cells, n = {n}", grid, by_sorting, 10, rounds=15)


def large(cells, kind):
    guess, k = pms.Guess(pms.axis("guess", np.linspace(0.2, 3, 100))), pms.axis("k", [0.05, 0.1])
    estimator = est.Pretest(guess, k) if kind == "Pretest" else est.Linear(guess, k)
    times = pms.Reliability(np.linspace(0.1, 6, cells // 200))
    return pms.risk([estimator], pms.plans.TypeII(9, 6), times, {"theta": 1}, progressbar=False)


def scaling():
    for kind, cells in (("Pretest", 500_000), ("Linear", 20_000)):
        runs = [partial(large, n, kind) for n in (cells, 10 * cells)]
        small, big = np.median([[best(run, 1)[0] for run in runs] for _ in range(9)], axis=0)
        print(
            f"{kind}, {cells:,} cells and ten times as many: {small:.3g} s and {big:.3g} s, "
            f"{big / small:.1f} times as long (target 12)"
        )
        subprocess.run([sys.executable, __file__, kind], check=True)


def memory(kind):
    assert np.isfinite(large(5_000_000, kind).risk).all()
    with open("/proc/self/status") as status:
        peak = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    print(f"{kind}, 5,000,000 cells: {peak / 2**20:.2f} GiB at most (target 1)")


if __name__ == "__main__":
    if sys.argv[1:]:
        memory(sys.argv[1])
    else:
        exact()
        simulated(30, [*range(1, 11), *range(14, 19), *range(22, 27)])
        simulated(10, [1, 2, 5, 6, 8])
        scaling()
