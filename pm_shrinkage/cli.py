"""The ``pm-shrinkage`` command: arguments and printing only."""

from __future__ import annotations

import argparse
import inspect
import json
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from typing import Any, NoReturn

from pm_shrinkage import families
from pm_shrinkage.analysis import Analysis, analyze
from pm_shrinkage.analysis.layout import printable
from pm_shrinkage.analysis.record import package_version
from pm_shrinkage.analysis.run import CHECK_FAILED
from pm_shrinkage.analysis.settings import MATCHES, SHAPE_BOUNDS
from pm_shrinkage.exceptions import CheckFailedWarning
from pm_shrinkage.quantities import NAMED, Guess, Hazard, Quantile, Reliability
from pm_shrinkage.reading import read

_PROGRAM = "pm-shrinkage"
# The last two are what a shell reports for a process killed by SIGINT and by SIGPIPE.
_MISTAKE, _UNCONFIRMED, _INTERRUPTED, _PIPE_CLOSED = 2, 3, 130, 141

_FAMILIES = {
    re.sub("(?<=.)([A-Z])", r"-\1", name).lower(): getattr(families, name)
    for name in families.__all__
}
_QUANTITIES = {
    **{
        name: (lambda name=name: name)
        for name, quantity in NAMED.items()
        if not quantity.independent_of_theta
    },
    "mtbf": lambda: "mean_life",
    "mttf": lambda: "mean_life",
    "b10": lambda: Quantile(0.1),
    "reliability": Reliability,
    "hazard": Hazard,
    "quantile": Quantile,
}


def _column(text: str) -> str | int:
    """Read digits as a position, as `read` does an integer."""
    return int(text) if text.isdecimal() else text


# The arguments of `read`: how each is parsed, its placeholder and its help.
_READING: dict[str, tuple[Any, str, str]] = {
    "n": (int, "N", "units on test, when only failures are listed"),
    "stop": (float, "TIME", "with --n, when a type I test stopped"),
    "time": (_column, "COLUMN", "each row's time"),
    "status": (_column, "COLUMN", "whether it ended in failure"),
    "count": (_column, "COLUMN", "how many units it stands for"),
    "failures": (_column, "COLUMN", "failure times; with --time, numbers of failures"),
    "suspensions": (_column, "COLUMN", "survivors' times; with --time, numbers of survivors"),
    "lower": (_column, "COLUMN", "lower bounds of the failure times"),
    "upper": (_column, "COLUMN", "upper bounds of the failure times"),
    "rank": (_column, "COLUMN", "each failure's rank among --n units"),
    "removed": (_column, "COLUMN", "units withdrawn at each failure"),
    "start": (_column, "COLUMN", "dates of entering service"),
    "end": (_column, "COLUMN", "dates of leaving service"),
    "entry": (_column, "COLUMN", "ages at which units came under observation"),
    "tested": (_column, "COLUMN", "units tested or at risk at each time"),
    "where": (lambda text: dict([text.partition("=")[::2]]), "COLUMN=VALUE", "keep these rows"),
    "ignore": (_column, "COLUMNS", "columns to leave out, separated by commas"),
    "failed": (str, "VALUES", "status values that mean a failure"),
    "survived": (str, "VALUES", "status values that mean a survivor"),
    "unit": (str, "UNIT", "convert times to seconds, minutes, hours, days, weeks or years"),
    "decimal": (str, "MARK", "the decimal mark: . or ,"),
    "date_order": (str, "ORDER", "dmy, mdy or ymd"),
    "as_of": (str, "DATE", "when units without an end date were still working"),
    "separator": (str, "MARK", "one character, or tab, space or none"),
    "encoding": (str, "NAME", "the text's encoding, such as cp1251"),
    "sheet": (_column, "SHEET", "the workbook's sheet, by name or position"),
    "header_row": (int, "ROW", "the header's row, or 0 if there is none"),
    "last_row": (int, "ROW", "the last row of data"),
}
_SETTINGS = (
    *("family", "match", "strength", "robust", "shape_bounds", "location_bounds"),
    *("mission_times", "prob", "sample", "risk_draws", "random_seed"),
)
_FLAGS = {name: f"--{name.replace('_', '-')}" for name in (*_READING, *_SETTINGS, "guess", "of")}
_FLAGS["random_seed"] = "--seed"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        _complain(f"{message}. See {self.prog} --help.")
        self.exit(_MISTAKE)


def _spellings(table: dict[str, Any]) -> str:
    """List what `_built` accepts, such as ``gamma:SHAPE``."""
    words = []
    for name, build in table.items():
        known = inspect.signature(build).parameters if inspect.isclass(build) else {}
        numbers = f":{','.join(known).upper()}" if known else ""
        optional = any(one.default is None for one in known.values())
        words.append(name + (f"[{numbers}]" if optional else numbers))
    return ", ".join(words)


def _built(table: dict[str, Any], text: str) -> Any:
    """Build an entry of a table from text such as ``weibull:1.5`` or ``reliability(250)``."""
    name, *rest = re.split(r"[:(,]", text.lower().strip().removesuffix(")"))
    spelt = {re.sub("[-_]", "", key): build for key, build in table.items()}
    try:
        build, numbers = spelt[re.sub("[-_ ]", "", name)], [float(part) for part in rest]
        inspect.signature(build if inspect.isclass(build) else lambda: None).bind(*numbers)
    except (KeyError, TypeError, ValueError):
        raise argparse.ArgumentTypeError(f"expected {_spellings(table)}; got {text!r}") from None
    try:
        return build(*numbers)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error).rstrip(".")) from None


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected a plain number such as 25000, 0.9 or 4e-5, got {text!r}"
        ) from None


def _parser() -> argparse.ArgumentParser:
    # An abbreviation would stop working when a later release adds a flag that shares its start.
    parser = _Parser(
        prog=_PROGRAM, description="Censored life tests with a prior guess.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"{_PROGRAM} {package_version()}")
    command = parser.add_subparsers(dest="command", required=True, metavar="analyze").add_parser(
        "analyze",
        help="analyse a life test with a guess",
        usage="%(prog)s FILE --guess VALUE [options]",
        description="Give the exact posterior of a life test and a guess, check it against PyMC, "
        "compare other estimators, and say how wrong the guess may be.",
        epilog=f"Exit status: 0 done, {_MISTAKE} bad input, {_UNCONFIRMED} the MCMC check failed.",
        allow_abbrev=False,
        argument_default=argparse.SUPPRESS,
    )
    command.add_argument("file", metavar="FILE", help="CSV, TSV or .xlsx; - for standard input")
    _add_model(command.add_argument_group("the guess and the model"))
    _add_results(command.add_argument_group("the results"))
    reading = command.add_argument_group(
        "reading the file", "Most files need none of these. A COLUMN is a header or a position."
    )
    for name, (kind, placeholder, words) in _READING.items():
        reading.add_argument(_FLAGS[name], type=kind, metavar=placeholder, help=words)
    return parser


def _add_model(group: Any) -> None:
    add = group.add_argument
    add("--guess", type=_number, required=True, metavar="VALUE", help="in the data's unit of time")
    add(
        "--of",
        type=lambda text: _built(_QUANTITIES, text),
        default="mean_life",
        metavar="QUANTITY",
        help=f"what is guessed: {_spellings(_QUANTITIES)} (default: mean_life)",
    )
    add(
        "--family",
        type=lambda text: _built(_FAMILIES, text),
        help=f"{_spellings(_FAMILIES)} (default: exponential)",
    )
    add("--match", choices=MATCHES, help="what the guess is of the prior (default: median)")
    add("--strength", type=_number, metavar="K", help="roughly its worth in failures (default: 3)")
    add(
        "--robust",
        type=_number,
        nargs="?",
        const=True,
        metavar="WEIGHT",
        help="let go of a guess that the data contradict (weight if none is given: 0.2)",
    )
    ranges = {"shape": "{:g} {:g}".format(*SHAPE_BOUNDS), "location": "0 and the last time"}
    for name, default in ranges.items():
        words = f"the range of an unknown {name} (default: {default})"
        add(f"--{name}-bounds", type=_number, nargs=2, metavar=("LOW", "HIGH"), help=words)


def _add_results(group: Any) -> None:
    add = group.add_argument
    add(
        "--mission-times",
        type=_number,
        nargs="+",
        action="extend",
        metavar="TIME",
        help="where to give the reliability (default: a round time near the end of the data)",
    )
    add("--prob", type=_number, help="the probability of intervals and bounds (default: 0.9)")
    add(
        "--risk-draws",
        type=int,
        metavar="N",
        help="tests to simulate for an inexact safe range, or 0 (default: to suit their cost)",
    )
    add(
        "--seed",
        type=int,
        dest="random_seed",
        metavar="SEED",
        help="for MCMC and simulation (default: 0)",
    )
    add("--no-sample", action="store_false", dest="sample", help="skip the MCMC check, and PyMC")
    add("--json", action="store_true", default=False, help="print JSON in place of the report")
    add("--out", default=None, metavar="DIR", help="also save tables, figures and netCDF files")


def _with_flags(message: str) -> str:
    """Spell the Python in a message as flags: ``unit=`` as ``--unit``. Quoted text is spared.

    This goes by Python's syntax and the names of arguments, never by the words around them.
    """
    names = "|".join(_FLAGS)
    quoted, call = r"""(?<!\w)(?:'[^']*'|"[^"]*")""", r"\b[A-Z]\w+\([^)]*\)"
    keyword = rf"(?P<keyword>{names})=(?=(?P<next>\S?))"
    prior = rf"(?P<match>{'|'.join(MATCHES)})_matched\b(?!\()"

    def flag(found: re.Match[str]) -> str:
        if found["keyword"]:
            return _FLAGS[found["keyword"]] + ("" if found["next"] in ".,;)" else " ")
        return f"--match {found['match']}" if found["match"] else found[0]

    return re.sub(rf"{quoted}|{call}|(?<![\w/\\.-])(?:{keyword}|{prior})", flag, message)


def _refusal(error: Exception, given: dict[str, Any]) -> str:
    """Return an error for the command line. One about an argument begins with its name."""
    name, space, rest = _with_flags(str(error)).partition(" ")
    # The reader's arguments are also plain words, such as "lower", that may mean a column.
    is_flag = name in _SETTINGS or (name in _FLAGS and name in given)
    return (_FLAGS[name] if is_flag else name) + space + rest


def _complain(message: str) -> None:
    print(f"{_PROGRAM}: error: {printable(' '.join(message.splitlines()))}", file=sys.stderr)


def _interrupt(*_: object) -> NoReturn:
    # A progress bar that is cut short leaves the cursor hidden, and may have replaced sys.stderr.
    if os.isatty(2):
        os.write(2, b"\x1b[?25h\n")
    sys.exit(_INTERRUPTED)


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


def _analysis(given: dict[str, Any]) -> Analysis:
    guess = Guess(given["guess"], given["of"])
    source = sys.stdin.buffer if given["file"] == "-" else given["file"]
    test = read(source, verbose=False, **{name: given[name] for name in _READING if name in given})
    test = replace(test, reading=_with_flags(test.reading or ""))
    settings = {name: given[name] for name in _SETTINGS if name in given}
    return analyze(test, guess, progressbar=sys.stderr.isatty(), **settings)


def _print(result: Analysis, as_json: bool) -> None:
    text = json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else str(result)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def _run(given: dict[str, Any]) -> int:
    # Libraries draw their progress bars on standard output, which is for the result alone.
    with redirect_stdout(sys.stderr), warnings.catch_warnings():
        # It is said below, after the report.
        warnings.simplefilter("ignore", CheckFailedWarning)
        result = _analysis(given)
    # Neither a full disk nor a closed pipe should cost the other copy of the result.
    try:
        if given["out"] is not None:
            result.save(given["out"])
    finally:
        _print(result, given["json"])
    if result.check_passed is False:
        _complain(CHECK_FAILED)
        return _UNCONFIRMED
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or the process's own, and return its exit status."""
    given: dict[str, Any] = {}
    try:
        with _stopping_on_interrupt():
            given = vars(_parser().parse_args(argv))
            return _run(given)
    except SystemExit as stop:
        return int(stop.code or 0)
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except OSError as error:
        _complain(f"{error.filename}: {error.strerror}." if error.filename else str(error))
    except (ValueError, TypeError) as error:
        _complain(_refusal(error, given))
    return _MISTAKE
