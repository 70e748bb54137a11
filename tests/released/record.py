"""Record the answers and the saved analysis of version 0.1.0, which is commit 59c6adb.

    git worktree add ../released 59c6adb
    PYTHONPATH=../released:. python tests/released/record.py

Run it only to add calls. An answer that has changed is a fault, unless the old one was wrong.
"""

import json
from pathlib import Path

import pm_shrinkage as pms
from tests.released.calls import CALLS, HERE, answer, saved_analysis

if __name__ == "__main__":
    if Path(pms.__file__).resolve().parents[1] == HERE.resolve().parents[1]:
        raise SystemExit("This would record the working copy. Put the release on PYTHONPATH.")
    lines = [f"{json.dumps(name)}: {json.dumps(answer(name), allow_nan=False)}" for name in CALLS]
    (HERE / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    saved_analysis().save(HERE / "analysis")
