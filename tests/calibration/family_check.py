"""How often `compare_families` rejects a true family, and how often a wrong one.

The tests are drawn with SciPy's distributions and censored here, apart from the package's own
simulation. Each share is of the tests that got a p-value.
"""

import argparse

import numpy as np
from scipy import optimize, stats

import pm_shrinkage as pms
from pm_shrinkage import LifeTest, families
from pm_shrinkage.goodness import LEVEL
from pm_shrinkage.goodness.check import Checker
from pm_shrinkage.numerics import quiet

EXPONENTIAL = families.Exponential()
SHAPED = {
    families.Weibull(): stats.weibull_min(2),
    families.LogNormal(): stats.lognorm(0.7),
    families.LogLogistic(): stats.fisk(2.5),
    families.Gamma(): stats.gamma(3),
}


def stretched(life, entry, end, failures):
    """Return windows in the unit of time at which this many failures are expected."""

    def excess(log_unit):
        first, last = life.logsf(np.exp(log_unit) * np.array([entry, end]))
        return -np.expm1(last - first).sum() - failures

    unit = np.exp(optimize.brentq(excess, -15, 3))
    return unit * entry, unit * end


def watched(life, entry, end, failures, rng):
    """Return the entry ages, the ends of observation and the lives of some units."""
    entry, end = stretched(life, entry, end, failures)
    return entry, end, life.isf(life.sf(entry) * rng.random(len(end)))


def type_2(life, failures, rng):
    n = 2 * failures + 10
    return LifeTest.type2(np.sort(life.rvs(n, random_state=rng))[:failures], n)


def type_1(life, failures, rng):
    n = 2 * failures + 10
    lives, stop = life.rvs(n, random_state=rng), life.ppf(failures / n)
    return LifeTest.type1(lives[lives <= stop], n, stop)


def field(life, failures, rng):
    """Units that went into service at a steady pace."""
    n = 3 * failures + 30
    _, end, lives = watched(life, np.zeros(n), rng.random(n), failures, rng)
    return LifeTest.from_events(np.minimum(lives, end), lives <= end)


def late_entry(life, failures, rng):
    """Units of all ages, watched for the same stretch of the calendar."""
    ages = rng.random(3 * failures + 30)
    entry, end, lives = watched(life, ages, ages + 0.5, failures, rng)
    return LifeTest.from_events(np.minimum(lives, end), lives <= end, entry=entry)


def inspections(life, failures, rng):
    """Units that are each inspected four times, at random ages."""
    n = 3 * failures + 30
    ages = np.cumsum(rng.uniform(0.05, 0.45, (n, 4)), axis=1)
    _, end, lives = watched(life, np.zeros(n), ages[:, -1], failures, rng)
    ages = np.c_[np.zeros(n), ages * end[0] / ages[0, -1], np.full(n, np.inf)]
    passed = (ages < lives[:, None]).sum(axis=1)
    return LifeTest.from_intervals(ages[range(n), passed - 1], ages[range(n), passed])


def one_inspection(life, failures, rng):
    n = 3 * failures + 30
    _, end, lives = watched(life, np.zeros(n), rng.random(n), failures, rng)
    return LifeTest.from_intervals(
        np.where(lives > end, end, 0), np.where(lives > end, np.inf, end)
    )


DESIGNS = {f.__name__: f for f in (type_2, type_1, field, late_entry, inspections, one_inspection)}


@quiet
def rejections(design, failures, life, family, tests, rng):
    """Return whether the family was rejected, for each test that got a p-value."""
    found = []
    for seed in range(tests):
        try:
            found.append(Checker(design(life, failures, rng), seed).p_value(family) < LEVEL)
        except pms.UndefinedError:
            continue
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", choices=["exponential", "shaped", "power"])
    parser.add_argument("--tests", type=int, default=1000, help="for each family in each row")
    parser.add_argument("--failures", type=int, nargs="+", default=[3, 6, 30])
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    options = parser.parse_args()
    cases = {
        "exponential": {"exponential": (stats.expon(), EXPONENTIAL)},
        "shaped": {type(family).__name__: (life, family) for family, life in SHAPED.items()},
        "power": {f"shape {v}": (stats.weibull_min(v), EXPONENTIAL) for v in (2, 3)},
    }[options.check]
    for name in options.designs:
        for failures in options.failures:
            rng = np.random.default_rng([failures, list(DESIGNS).index(name)])
            found = {
                label: rejections(DESIGNS[name], failures, *case, options.tests, rng)
                for label, case in cases.items()
            }
            shares = (f"{label} {sum(each)}/{len(each)}" for label, each in found.items())
            pooled = np.concatenate(list(found.values())).mean()
            print(f"{name}, {failures} failures: {pooled:.1%}", *shares, sep="; ", flush=True)


if __name__ == "__main__":
    main()
