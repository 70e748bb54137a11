"""What the reader would warn of in a test, whether or not it came from a file."""

from __future__ import annotations

import warnings
from typing import Any

import pandas as pd

from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.exceptions import PooledGroupsWarning, ShrinkageWarning
from pm_shrinkage.reading import read


def doubts_of(test: LifeTest) -> tuple[ShrinkageWarning, ...]:
    """Return the reader's warnings. A test that it never saw has its covariates judged now."""
    covariates = test.covariates
    if test.reading is not None or not len(covariates.columns):
        return test.doubts
    rows = test.to_frame().add_prefix("the test's ")
    roles: dict[str, Any] = {role: place + 1 for place, role in enumerate(test.to_frame())}
    found: list[ShrinkageWarning] = []
    for name, values in covariates.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ShrinkageWarning)
            try:
                table = pd.concat([rows, values.rename(str(name))], axis="columns")
                again = read(table, **roles, verbose=False)
            except ValueError:
                # The reader takes the column for more about each unit's times, and not a group.
                continue
        found += [
            PooledGroupsWarning(str(doubt), (name,), doubt.modes)
            for doubt in again.doubts
            if isinstance(doubt, PooledGroupsWarning)
        ]
    return (*test.doubts, *found)
