"""Warnings from the layers below, gathered for the report."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler

# These speak to the authors of a program, and say nothing about the data.
_FOR_DEVELOPERS = (
    DeprecationWarning,
    PendingDeprecationWarning,
    FutureWarning,
    ImportWarning,
    ResourceWarning,
)


@contextmanager
def noting_warnings(notes: list[str]) -> Iterator[None]:
    """Add the warnings raised inside to the notes, in place of showing them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        # This one is about the speed of matrix products, of which these models have none.
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        yield
    notes.extend(
        str(one.message) for one in caught if not issubclass(one.category, _FOR_DEVELOPERS)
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
