"""Messages from the layers below, with their Python spelt as flags.

This goes by Python's syntax and the names of arguments, never by the words around them.
"""

from __future__ import annotations

import ast
import re
import shlex
from typing import Any

from pm_shrinkage._text import show
from pm_shrinkage.analysis.gaps import cause
from pm_shrinkage.analysis.prior import MATCHES
from pm_shrinkage.analysis.wording import Wording
from pm_shrinkage.cli.arguments import FLAGS, SETTINGS

_TEXT = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_ITEM = rf"(?:{_TEXT}|{_NUMBER}|True|False)"
_VALUE = rf"{_ITEM}|\({_NUMBER}, {_NUMBER}\)|\{{{_ITEM}: {_ITEM}\}}"
_NAMES = "|".join(FLAGS)
# The first kind that matches wins, so users' text and the reprs of objects stay as they are.
_PYTHON = re.compile(
    rf"(?<!\w)(?:{_TEXT})"
    r"|\b[A-Z]\w+\([^)]*\)|\b(?:reliability|between)\([^)]*\)"
    rf"|\btest\.split\((?P<by>{_TEXT})\)"
    r"|(?P<covariates>\btest\.covariates\b)"
    rf"|(?<![\w/\\.-])(?P<match>{'|'.join(MATCHES)})_matched\b(?!\()"
    # Of arguments that are passed together, the commas and the "and" are no part of a command.
    rf"|(?<![\w/\\.-])(?P<name>{_NAMES})=(?:(?P<value>{_VALUE})"
    rf"(?P<more>(?:,| and) (?=(?:{_NAMES})=(?:{_VALUE})))?|(?![\w'\"]))"
)


class InFlags(Wording):
    """Advice for someone who types commands."""

    def either(self, python: str, flags: str) -> str:
        return flags

    def message(self, text: str) -> str:
        return _PYTHON.sub(_as_flag, text)

    def error(self, error: ValueError) -> str:
        # A remedy is a call to make instead.
        return self.message(cause(error))


IN_FLAGS = InFlags()


def _as_flag(found: re.Match[str]) -> str:
    if found["by"]:
        return _with_value("--by", ast.literal_eval(found["by"]))
    if found["covariates"]:
        return "them in Python"
    if found["match"]:
        return f"--match {found['match']}"
    if found["value"]:
        flag = _with_value(FLAGS[found["name"]], ast.literal_eval(found["value"]))
        return flag + " " * bool(found["more"])
    return FLAGS[found["name"]] if found["name"] else found[0]


def _with_value(flag: str, value: Any) -> str:
    """Write a flag and its value so that a shell passes them on as they are."""
    if isinstance(value, tuple):
        return " ".join([flag, *map(show, value)])
    if isinstance(value, dict):
        [(column, wanted)] = value.items()
        value = f"{column}={wanted}"
    text = str(value)
    # A closing full stop or comma would be taken for the sentence's own.
    word = f"'{text}'" if re.fullmatch(r"[\w.,]*[.,]", text) else shlex.quote(text)
    # After a space, a leading hyphen would start another flag.
    return f"{flag}{'=' if text.startswith('-') else ' '}{word}"


def refusal(error: Exception, given: dict[str, Any]) -> str:
    """Return an error for the command line. One about an argument begins with its name."""
    name, space, rest = IN_FLAGS.message(str(error)).partition(" ")
    if name == "prior":
        name = "--between" if "between" in given else "--guess" if "guess" in given else name
    # The reader's arguments are also plain words, such as "lower", that may mean a column.
    is_flag = name in SETTINGS or (name in FLAGS and name in given)
    return (FLAGS[name] if is_flag else name) + space + rest
