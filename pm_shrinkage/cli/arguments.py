"""The command's flags, and what their values mean."""

from __future__ import annotations

import argparse
import inspect
import re
from typing import Any, NoReturn

from pm_shrinkage import families
from pm_shrinkage.analysis.prior import MATCHES
from pm_shrinkage.analysis.record import package_version
from pm_shrinkage.analysis.wording import family_flag
from pm_shrinkage.quantities import NAMED, Hazard, Quantile, Reliability, RemainingLife

PROGRAM = "pm-shrinkage"
# The last two are what a shell reports for a process killed by SIGINT and by SIGPIPE.
MISTAKE, UNCONFIRMED, INTERRUPTED, PIPE_CLOSED = 2, 3, 130, 141

_FAMILIES = {family_flag(kind): kind for kind in map(vars(families).__getitem__, families.__all__)}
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
    "remaining-life": RemainingLife,
    "hazard": Hazard,
    "quantile": Quantile,
}


def _column(text: str) -> str | int:
    """Read digits as a position, as `read` does an integer."""
    return int(text) if text.isdecimal() else text


def _condition(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not (column and equals):
        raise argparse.ArgumentTypeError(f"expected COLUMN=VALUE, such as lot=A, got {text!r}")
    return column, value


# The arguments of `read`: how each is parsed, its placeholder and its help.
READING: dict[str, tuple[Any, str, str]] = {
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
SETTINGS = (
    *("family", "match", "strength", "robust", "shape_bounds", "location_bounds"),
    *("mission_times", "horizon", "prob", "sample", "risk_draws", "random_seed"),
)
_OTHERS = ("where", "by", "guess", "of")
#: The flag that stands for each argument in Python.
FLAGS = {name: f"--{name.replace('_', '-')}" for name in (*READING, *SETTINGS, *_OTHERS)}
FLAGS["random_seed"] = "--seed"


class UsageError(Exception):
    """The flags cannot be parsed, or do not go together."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See {self.prog} --help.")


def _spellings(table: dict[str, Any]) -> str:
    """List what `_built` accepts, such as ``gamma:SHAPE``."""
    words = []
    for name, build in table.items():
        known = inspect.signature(build).parameters if inspect.isclass(build) else {}
        for place, (key, one) in enumerate(known.items()):
            number = f"{',' if place else ':'}{key.upper()}"
            name += number if one.default is one.empty else f"[{number}]"
        words.append(name)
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


def parser() -> argparse.ArgumentParser:
    """Return the parser. A flag that is not given is left out, so `analyze` holds the defaults."""
    # An abbreviation would stop working when a later release adds a flag that shares its start.
    top = _Parser(
        prog=PROGRAM, description="Censored life tests with a prior guess.", allow_abbrev=False
    )
    top.add_argument("--version", action="version", version=f"{PROGRAM} {package_version()}")
    command = top.add_subparsers(dest="command", required=True, metavar="analyze").add_parser(
        "analyze",
        help="analyse a life test",
        usage="%(prog)s FILE [--guess VALUE | --between LOW HIGH] [options]",
        description="Estimate life and reliability from a life test and any guess, and say "
        "what reasons there are to doubt the answer.",
        epilog=f"Exit status: 0 done, {MISTAKE} bad input, {UNCONFIRMED} the MCMC check failed "
        "or could not run.",
        allow_abbrev=False,
        argument_default=argparse.SUPPRESS,
    )
    command.add_argument(
        "file", metavar="FILE", help="a text table or a workbook; - for standard input"
    )
    _add_model(command.add_argument_group("the guess and the model"))
    _add_results(command.add_argument_group("the results"))
    reading = command.add_argument_group(
        "reading the file", "Most files need none of these. A COLUMN is a header or a position."
    )
    for name, (kind, placeholder, words) in READING.items():
        reading.add_argument(FLAGS[name], type=kind, metavar=placeholder, help=words)
    reading.add_argument(
        "--where",
        type=_condition,
        action="append",
        metavar="COLUMN=VALUE",
        help="keep only these rows; may be repeated",
    )
    return top


def _add_model(group: Any) -> None:
    add = group.add_argument
    pair = {"type": _number, "nargs": 2, "metavar": ("LOW", "HIGH")}
    life = group.add_mutually_exclusive_group().add_argument
    life(
        "--guess", type=_number, metavar="VALUE", help="in the data's unit of time (default: none)"
    )
    life("--between", **pair, help="a range that holds the truth with probability 0.9")
    add(
        "--of",
        type=lambda text: _built(_QUANTITIES, text),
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
        help="mix in a vague prior with the same median (weight if none is given: 0.2)",
    )
    add("--heavy-tailed", action="store_true", help="let go of a guess that is far off")
    shape = group.add_mutually_exclusive_group().add_argument
    shape("--shape-between", **pair, help="a range that holds the shape with probability 0.9")
    shape("--shape-bounds", **pair, help="hard limits on the shape (the Weibull's default: 0.4 10)")
    add("--location-bounds", **pair, help="limits on the location (default: 0 and the last time)")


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
    add("--horizon", type=_number, metavar="TIME", help="forecast the survivors' failures this far")
    add("--by", action="append", metavar="COLUMN", help="analyse each group; may be repeated")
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
