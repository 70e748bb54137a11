"""A report's sections, set as plain text or as HTML.

Tables are set here, not by pandas, whose `to_string` ends a table that is carried over with a
backslash. The HTML tables share their cells and their escaping with the paragraphs.
"""

from __future__ import annotations

import html
import math
import re
import textwrap
from collections.abc import Iterator
from typing import NamedTuple

#: The significant digits of a printed number.
DIGITS = 4
# From here on a whole number is too long to take in, and gets an exponent.
_LONG = 1e7
_WIDTH, _INDENT, _GAP = 80, "  ", "  "
# A flag and its values stay on one line, to be copied. No printable text holds the glue.
_FLAG, _GLUE = re.compile(r"--[a-z-]+ (?:'[^']{0,50}'|[\d.]+ [\d.]+|\S{1,50})"), "\0"


class TextTable(NamedTuple):
    """Rows of text under a header. The first column names the rows."""

    header: list[str]
    rows: list[list[str]]


class Section(NamedTuple):
    """A heading, with paragraphs and tables under it."""

    heading: str
    body: list[str | TextTable]
    #: Whether the reader must not miss it.
    alarm: bool = False


def figure(value: float, digits: int = DIGITS) -> str:
    """Write a number to some significant digits, but never round a chance up to 1."""
    if math.isnan(value):
        return "-"
    if 0 < 1 - value < 0.1:
        # Three digits of the chance of failure, as far as a float has them.
        digits = max(digits, min(2 - math.floor(math.log10(1 - value)), 16))
    if 10 ** (digits - 1) <= abs(value) < _LONG:
        return f"{value:.0f}"
    return f"{value:#.{digits}g}" if value not in (0, 1) else f"{value:.0f}"


def printable(text: str) -> str:
    """Spell out control characters, so that a file's text cannot drive a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def as_text(sections: list[Section]) -> str:
    """Set the sections within 80 columns."""
    blocks = []
    for heading, body, alarm in sections:
        lines = [heading]
        for place, item in enumerate(body):
            if place and TextTable in (type(item), type(body[place - 1])):
                lines.append("")
            lines.extend(_table_lines(item) if isinstance(item, TextTable) else _wrapped(item))
        blocks.append("\n".join(["!" * _WIDTH, *lines, "!" * _WIDTH] if alarm else lines))
    return "\n\n".join(blocks)


def _wrapped(paragraph: str) -> list[str]:
    # An item of a list starts with a dash, and a further paragraph of one with its indent.
    hanging = _INDENT * (2 if paragraph.startswith(("- ", _INDENT)) else 1)
    lines = textwrap.wrap(
        _FLAG.sub(lambda found: found[0].replace(" ", _GLUE), printable(paragraph)),
        _WIDTH,
        initial_indent=_INDENT,
        subsequent_indent=hanging,
        break_on_hyphens=False,
    )
    return [line.replace(_GLUE, " ") for line in lines]


def _table_lines(table: TextTable) -> Iterator[str]:
    """Yield a table's lines, carrying the columns that do not fit into a block below."""
    rows = ([printable(cell) for cell in row] for row in (table.header, *table.rows))
    names, *columns = zip(*rows, strict=True)
    start = [_INDENT + name.ljust(max(map(len, names))) for name in names]
    lines = start
    for column in columns:
        cells = [_GAP + cell.rjust(max(map(len, column))) for cell in column]
        if lines is not start and len(lines[0] + cells[0]) > _WIDTH:
            yield from (*map(str.rstrip, lines), "")
            lines = start
        lines = [line + cell for line, cell in zip(lines, cells, strict=True)]
    yield from map(str.rstrip, lines)


def as_html(sections: list[Section]) -> str:
    """Set the sections for a notebook."""
    blocks = []
    for heading, body, alarm in sections:
        items = (_html_table(x) if isinstance(x, TextTable) else _tag("p", x) for x in body)
        style = ' role="alert" style="border: 3px solid #c00; padding: 0 1em"' if alarm else ""
        blocks.append(f"<div{style}>{_tag('h4', heading)}{''.join(items)}</div>")
    # These classes keep MathJax from reading dollar signs in a file's text.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(blocks)}</div>'


def _tag(name: str, text: str) -> str:
    return f"<{name}>{html.escape(printable(text))}</{name}>"


def _html_table(table: TextTable) -> str:
    head = "".join(_tag("th", cell) for cell in table.header)
    rows = (_tag("th", name) + "".join(_tag("td", c) for c in cells) for name, *cells in table.rows)
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f'<table class="dataframe"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
