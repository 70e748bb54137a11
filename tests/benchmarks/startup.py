"""Time the whole ``--no-sample`` command against importing SciPy's statistics and xarray.

Run it as ``python tests/benchmarks/startup.py``. It exits with 1 if the target is missed.
"""

import json
import statistics
import subprocess
import sys
import time
from pathlib import Path

TARGET, ROUNDS = 1.5, 11
FANS = Path(__file__).parents[2] / "examples" / "fans.csv"
OURS = ["-m", "pm_shrinkage", "analyze", str(FANS), "--guess", "25000", "--no-sample"]
PEER = ["-c", "import scipy.stats, xarray"]


def run(arguments):
    """Return the seconds that a new Python process takes, and what it prints."""
    start = time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - start, done.stdout


def main():
    # These runs also warm the caches. The MLE is that of R's survreg.
    run(PEER)
    record = json.loads(run([*OURS, "--json"])[1])
    assert abs(record["estimates"]["MLE"]["mean_life"] - 28703.333333) < 1e-5
    assert record["safe_range"]["low"] < 25_000 < float(record["safe_range"]["high"])

    # Taking turns gives both the same share of any other load on the machine.
    rounds = [(run(OURS)[0], run(PEER)[0]) for _ in range(ROUNDS)]
    ours, peer = map(statistics.median, zip(*rounds, strict=True))
    print(f"pm-shrinkage analyze --no-sample  {ours:.2f} s")
    print(f"import scipy.stats, xarray        {peer:.2f} s")
    print(f"ratio of medians of {ROUNDS} runs       {ours / peer:.2f} (target: at most {TARGET})")
    return int(ours / peer > TARGET)


if __name__ == "__main__":
    sys.exit(main())
