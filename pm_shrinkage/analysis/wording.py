"""What a report calls things, and how it spells its advice."""

from __future__ import annotations

import re

from pm_shrinkage._text import show
from pm_shrinkage.families import Family

#: The name of the forecast's column, among those of the quantities.
FUTURE_FAILURES = "future_failures"
_LABELS = {
    "mean_life": "mean life",
    "quantile(0.1)": "B10 life",
    FUTURE_FAILURES: "future failures",
}
_EPONYMS = {"Weibull", "Rayleigh", "Erlang", "Maxwell"}


class Wording:
    """Advice for someone who calls `analyze`. The command has its own, in flags."""

    def either(self, python: str, flags: str) -> str:
        """Choose between two ways of saying the same."""
        return python

    def message(self, text: str) -> str:
        """Return a message that names arguments as Python does."""
        return text

    def error(self, error: ValueError) -> str:
        """Return the reason that stands in for a missing result."""
        return str(error)


def family_flag(kind: type[Family]) -> str:
    """Return a family's name on the command line, such as "log-normal"."""
    return re.sub("(?<=.)([A-Z])", r"-\1", kind.__name__).lower()


def label(name: str) -> str:
    """Shorten a quantity's name for a column or a sentence."""
    return _LABELS.get(name) or re.sub(r"^reliability\(", "R(", name)


def family_name(family: Family) -> str:
    """Return a family in words, such as "log-normal" or "Weibull with shape 2"."""
    name = type(family).__name__
    if name not in _EPONYMS:
        # Only the prefixes keep their hyphens, as in "two-parameter exponential".
        name = re.sub("(?<!^log)(?<!^two)-", " ", family_flag(type(family)))
    known = [f"{key} {show(value)}" for key, value in vars(family).items() if value is not None]
    return f"{name} with {' and '.join(known)}" if known else name


def percent(prob: float) -> str:
    """Write a probability as a percentage."""
    return f"{100 * prob:.10g}%"


def listed(words: list[str]) -> str:
    """Join words as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
