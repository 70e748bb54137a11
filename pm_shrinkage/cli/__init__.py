"""The ``pm-shrinkage`` command: flags in (`arguments`, `request`), and text out (`advice`)."""

from __future__ import annotations

import json
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any, NoReturn

from pm_shrinkage.analysis import Analysis
from pm_shrinkage.analysis.groups import Groups
from pm_shrinkage.analysis.layout import printable
from pm_shrinkage.analysis.run import CHECK_FAILED
from pm_shrinkage.cli.advice import refusal
from pm_shrinkage.cli.arguments import (
    INTERRUPTED,
    MISTAKE,
    PIPE_CLOSED,
    PROGRAM,
    UNCONFIRMED,
    UsageError,
    parser,
)
from pm_shrinkage.cli.request import fulfil
from pm_shrinkage.exceptions import ShrinkageWarning


def _complain(message: str) -> None:
    print(f"{PROGRAM}: error: {printable(' '.join(message.splitlines()))}", file=sys.stderr)


def _interrupt(*_: object) -> NoReturn:
    # A progress bar that is cut short leaves the cursor hidden, and may have replaced sys.stderr.
    if os.isatty(2):
        os.write(2, b"\x1b[?25h\n")
    sys.exit(INTERRUPTED)


@contextmanager
def _stopping_on_interrupt() -> Iterator[None]:
    """Make Ctrl-C end the run. PyMC would swallow it, and go on with the draws it has."""
    main_thread = threading.current_thread() is threading.main_thread()
    if not main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, _interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _print(result: Analysis | Groups, as_json: bool) -> None:
    text = json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else str(result)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def _run(given: dict[str, Any]) -> int:
    # Libraries draw their progress bars on standard output, which is for the result alone.
    with redirect_stdout(sys.stderr), warnings.catch_warnings():
        # The report says what these would, with its advice in flags.
        warnings.simplefilter("ignore", ShrinkageWarning)
        result = fulfil(given)
    # Neither a full disk nor a closed pipe should cost the other copy of the result.
    try:
        if given["out"] is not None:
            result.save(given["out"])
    finally:
        _print(result, given["json"])
    if result.check_passed is False:
        _complain(CHECK_FAILED)
    elif result.sampler_stopped:
        _complain("the MCMC check could not run, and the report says why. --no-sample skips it.")
    return UNCONFIRMED if result.check_passed is False or result.sampler_stopped else 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or the process's own, and return its exit status."""
    given: dict[str, Any] = {}
    try:
        with _stopping_on_interrupt():
            given = vars(parser().parse_args(argv))
            return _run(given)
    except SystemExit as stop:
        return int(stop.code or 0)
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except OSError as error:
        _complain(f"{error.filename}: {error.strerror}." if error.filename else str(error))
    except UsageError as error:
        _complain(str(error))
    except (ValueError, TypeError) as error:
        _complain(refusal(error, given))
    return MISTAKE
