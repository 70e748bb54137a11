import pytest

import pm_shrinkage as pms


@pytest.fixture(scope="session")
def fans():
    return pms.analyze(pms.load_dataset("fans"), 25_000, sample=False)
