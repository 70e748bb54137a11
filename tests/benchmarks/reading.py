"""Time pms.read beside pandas.read_csv, and show that its time and memory grow linearly.

Run with: python tests/benchmarks/reading.py
"""

import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import pm_shrinkage as pms

SIZES = (250_000, 500_000, 1_000_000, 2_000_000)
DIALECTS = {"commas": {}, "semicolons, decimal commas": {"sep": ";", "decimal": ","}}


def best_of_three(work):
    """Return the least time, and the result."""
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def peak_bytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def measure(path, rows, dialect):
    rng = np.random.default_rng(1)
    # Nearly every time differs, which is the reader's slowest case.
    hours = rng.exponential(1e4, rows).round(4)
    pd.DataFrame({"hours": hours, "failed": rng.integers(0, 2, rows)}).to_csv(
        path, index=False, **dialect
    )
    read = partial(pms.read, path, verbose=False)
    ours, test = best_of_three(read)
    theirs, frame = best_of_three(partial(pd.read_csv, path, **dialect))
    assert test == pms.LifeTest.from_events(hours, frame["failed"])
    np.testing.assert_allclose(test.lower, frame["hours"], rtol=1e-15)
    return (
        f"{rows:>9,} rows: {ours:5.2f} s, {ours / theirs:4.1f} times pandas, "
        f"{1e6 * ours / rows:.2f} microseconds and {peak_bytes(read) / rows:.0f} bytes a row"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name, dialect in DIALECTS.items():
            print(name)
            for rows in SIZES if not dialect else (1_000_000,):
                print(measure(Path(folder) / "test.csv", rows, dialect), flush=True)
