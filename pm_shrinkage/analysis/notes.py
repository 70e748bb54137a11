"""Warnings from the layers below, gathered for the report."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler

from pm_shrinkage.exceptions import AssumedPlanWarning, HeavyTailedRiskWarning

# These speak to the authors of a program, and say nothing about the data.
_FOR_DEVELOPERS = (
    DeprecationWarning,
    PendingDeprecationWarning,
    FutureWarning,
    ImportWarning,
    ResourceWarning,
)
# What the report calls the two estimators that `safe_range` compares.
_ROLES = {"baseline": "the MLE", "estimator": "the posterior mean"}


def _note(warning: Warning | str) -> str:
    if isinstance(warning, HeavyTailedRiskWarning):
        return (
            "Rare large losses drive the simulated risk of "
            f"{_ROLES.get(warning.estimator, warning.estimator)} for some true values, so there it "
            "may be far larger, or infinite, and its standard error means little."
        )
    return str(warning)


@contextmanager
def noting_warnings(notes: list[str]) -> Iterator[None]:
    """Add the warnings raised inside to the notes, in place of showing them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        # The report states an assumed plan once, beside the data.
        warnings.simplefilter("ignore", AssumedPlanWarning)
        # PyTensor's compiler speaks of its cache and of BLAS, which change only the speed.
        warnings.filterwarnings("ignore", module=r"pytensor\.link\.c\.cmodule")
        yield
    notes.extend(
        _note(one.message) for one in caught if not issubclass(one.category, _FOR_DEVELOPERS)
    )


@contextmanager
def noting_log(name: str, notes: list[str]) -> Iterator[None]:
    """Add a logger's warnings and errors to the notes, and drop its chatter."""
    logger, handler = logging.getLogger(name), BufferingHandler(capacity=2**31)
    handler.setLevel(logging.WARNING)
    before = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [handler], False
    try:
        yield
    finally:
        logger.handlers, logger.propagate = before
        notes.extend(f"{name}: {record.getMessage()}" for record in handler.buffer)
