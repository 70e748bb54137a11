"""Published life tests, each with its credit."""

from __future__ import annotations

from dataclasses import replace

from pm_shrinkage import _checks
from pm_shrinkage.data.life_test import LifeTest

# fmt: off
_THIRTY_HOURS = (
    0.961, 0.990, 1.565, 2.031, 2.204, 2.340, 3.642, 6.008, 6.538, 7.145,
    11.937, 15.433, 18.234, 18.307, 22.096, 28.799, 30.692, 30.737, 33.702, 34.245,
)
_FAN_HOURS = (
    450, 460, 1150, 1150, 1560, 1600, 1660, 1850, 1850, 1850, 1850, 1850, 2030, 2030, 2030,
    2070, 2070, 2080, 2200, 3000, 3000, 3000, 3000, 3100, 3200, 3450, 3750, 3750, 4150, 4150,
    4150, 4150, 4300, 4300, 4300, 4300, 4600, 4850, 4850, 4850, 4850, 5000, 5000, 5000, 6100,
    6100, 6100, 6100, 6300, 6450, 6450, 6700, 7450, 7800, 7800, 8100, 8100, 8200, 8500, 8500,
    8500, 8750, 8750, 8750, 9400, 9900, 10100, 10100, 10100, 11500,
)
_FAN_FAILED = (
    1, 0, 1, 1, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 0, 0, 0, 0, 0, 1, 0, 1, 0, 0, 0, 0, 0,
    0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
    1, 0, 0, 0, 0, 0, 0, 0,
)
# fmt: on

_DATASETS = {
    "tubes": (
        LifeTest.type2([83.5, 221, 356, 478, 535, 632], n=200),
        "Hours to the first 6 failures among 200 electronic tubes. From Prakash (2010).",
    ),
    "thirty": (
        LifeTest.from_ranks(_THIRTY_HOURS, [*range(1, 11), *range(14, 19), *range(22, 27)], n=30),
        "Simulated hours to failure at 20 ranks among 30 items. From Balasubramanian and "
        "Balakrishnan (1992), as given by Singh and Kumar (2007).",
    ),
    "fans": (
        LifeTest.from_events(_FAN_HOURS, _FAN_FAILED),
        "Hours in service of 70 diesel engine fans. From Meeker and Escobar (1998), by way of "
        "R's survival package.",
    ),
    "fluid": (
        LifeTest.progressive(
            [0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.50, 7.35], removed=[0, 0, 3, 0, 3, 0, 0, 5]
        ),
        "Minutes to breakdown of 19 specimens of an insulating fluid at 34 kV, in the "
        "progressive scheme usually credited to Viveros and Balakrishnan (1994).",
    ),
}


def load_dataset(name: str) -> LifeTest:
    """Return a published life test. Its credit is in `reading`.

    Parameters
    ----------
    name : {"tubes", "thirty", "fans", "fluid"}
        In that order: a type II test, a multiply censored test, field data and a progressively
        censored test.

    Examples
    --------
    >>> tubes = pms.load_dataset("tubes")
    >>> tubes
    LifeTest(200 units, 6 failures, 194 survivors, plan=TypeII(n=200, r=6))
    >>> print(tubes.reading)
    Hours to the first 6 failures among 200 electronic tubes. From Prakash (2010).
    """
    test, credit = _DATASETS[_checks.choice("name", name, _DATASETS)]
    return replace(test, reading=credit)
