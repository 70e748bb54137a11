"""A progress bar that only long runs show."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from pm_shrinkage.risks.study import Advance

_QUIET_SECONDS = 2.0
# The shares of the work may add up to just under 1, which would leave the bar unfinished.
_ROUNDING = 1e-9


@contextmanager
def progress(wanted: bool) -> Iterator[Advance]:
    """Yield a function that moves a bar, which appears only if the run turns out to be long."""
    start, done, bar = time.monotonic(), 0.0, None
    with ExitStack() as closing:

        def advance(share: float) -> None:
            nonlocal done, bar
            done += share
            if wanted and bar is None and time.monotonic() - start >= _QUIET_SECONDS:
                from rich.console import Console
                from rich.progress import Progress

                bar = closing.enter_context(
                    Progress(console=Console(stderr=True), redirect_stdout=False)
                )
                bar.add_task("Risk", total=1.0)
            if bar is not None:
                bar.update(bar.task_ids[0], completed=min(done + _ROUNDING, 1.0))

        yield advance
