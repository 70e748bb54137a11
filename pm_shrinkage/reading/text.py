"""Delimited text: its encoding, its separator and its rows."""

from __future__ import annotations

import codecs
import contextlib
import csv
import io
import itertools
import re
from collections.abc import Iterator

from pm_shrinkage.reading import cells
from pm_shrinkage.reading.cells import ALIGNED, Row, Sheet, is_value, too_large
from pm_shrinkage.reading.head import (
    first_rows,
    has_row_names,
    locate,
    plainly_named,
    recognised,
)
from pm_shrinkage.reading.options import Options
from pm_shrinkage.reading.words import UNITS, understand

# The marks of UTF-32 begin with those of UTF-16, so they come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
}
# Runs of tabs, or of two or more spaces, that line the columns up.
_GAPS = re.compile(r"\s*\t\s*| {2,}")
# In order of preference, where several fit equally well.
_SEPARATORS = {
    "\t": "tabs",
    ";": "semicolons",
    "|": "bars",
    ",": "commas",
    "": "",
    " ": "spaces",
    ALIGNED: "runs of tabs or spaces",
}
# Follows the last line. It comes out as a row of its own unless a quotation mark is left open.
_END = "\0"
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 20, 100_000


def open_text(content: bytes | str, name: str, options: Options) -> Sheet:
    """Return the rows of a text file."""
    text, encoding = (content, "") if isinstance(content, str) else _decode(content, options)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise ValueError(
            f"row {text.count(chr(10), 0, text.index(chr(0))) + 1}: {name} holds a null "
            "character, so it is not plain text. If it is, pass its encoding=."
        )
    if (lines := max(text.count("\n"), text.count("\r"))) > cells.MAX_ROWS + 1:
        raise too_large(f"{lines:,} lines")
    separator = options.separator
    # Excel's own way of stating the separator.
    if declared := re.match(r'"?sep=([^\w"\r\n])"?[,;\t]*(?=[\r\n])', text, re.IGNORECASE):
        text = text[declared.end() :]
        separator = declared[1] if separator is None else separator
    data = _with_row_names_headed(text).encode(errors="replace")
    if separator is None:
        separator = _find_separator(data, options)
    marks = _SEPARATORS.get(separator, repr(separator))
    note = f"Text{encoding} {f'separated by {marks}' if separator else 'in one column'}."
    return Sheet(_rows(data, separator), name, note, separator)


def _with_row_names_headed(text: str) -> str:
    """Give a header to the row names of R's write.table, which quotes them and heads all else."""
    header = re.match(r'"[^"\n]+"(?:([,;\t ])"[^"\n]+")*(?=\r?\n"[^"\n]+"([,;\t ]))', text)
    if not header or header[1] not in (None, header[2]):
        return text
    lines = text[:_SAMPLE_CHARACTERS].splitlines()[:_SAMPLE_LINES]
    names, *rows = filter(None, csv.reader(lines, delimiter=header[2]))
    longer = all(len(row) == len(names) + 1 and row[-1] for row in rows)
    return f'""{header[2]}{text}' if longer and len({row[0] for row in rows}) == len(rows) else text


def _decode(content: bytes, options: Options) -> tuple[str, str]:
    encoding = options.encoding or _marked_encoding(content)
    try:
        return content.decode(encoding or "UTF-8"), f" in {encoding or 'UTF-8'},"
    except LookupError:
        raise ValueError(f"encoding must name a text encoding, got {encoding!r}.") from None
    except UnicodeDecodeError as error:
        if encoding:
            row = content[: error.start].decode(encoding, "replace").count("\n") + 1
            raise ValueError(
                f"row {row}: the text is not valid {encoding}. Pass the right encoding=."
            ) from None
    # Code pages agree on digits and punctuation, so a wrong guess cannot change a number.
    # charset-normalizer does no better: from a few accents it takes French for cp1250.
    return content.decode("cp1252", "replace"), " in a legacy code page (taken as cp1252),"


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[0:4000:2], content[1:4000:2]
    if odd.count(0) > max(len(odd) / 4, 4 * even.count(0)):
        return "UTF-16-LE"
    if even.count(0) > max(len(even) / 4, 4 * odd.count(0)):
        return "UTF-16-BE"
    return None


def _rows(data: bytes, separator: str) -> Iterator[Row]:
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline=None)
    if separator == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    elif separator == ALIGNED:
        lines, separator = (_GAPS.sub("\t", line.strip()) for line in lines), "\t"
    elif not separator:
        # This is how pandas writes a missing value in a single column.
        lines = ("NaN" if line == '""\n' else line for line in lines)
    reader = csv.reader(
        itertools.chain(lines, [_END]),
        delimiter=separator or "\x1f",
        skipinitialspace=True,
    )
    number = extra_lines = 0
    try:
        for number, row in enumerate(reader, 1):
            if reader.line_num != number + extra_lines:
                extra_lines = reader.line_num - number
                _check_quotes(number, row, separator)
            elif row == [_END]:
                return
            yield number, row
    except csv.Error:
        raise _open_quote(number + 1) from None


def _check_quotes(number: int, row: list[str], separator: str) -> None:
    """Tell a note of several lines from stray quotation marks that have swallowed rows."""
    if row[-1].endswith(_END):
        raise _open_quote(number)
    for cell in row:
        for line in cell.split("\n")[1:]:
            parts = line.split(separator or "\n")
            pairs = zip(parts, row, strict=False)
            if len(parts) > 1 and any(is_value(a) and is_value(b) for a, b in pairs):
                raise _open_quote(number)


def _open_quote(number: int) -> ValueError:
    return ValueError(
        f"row {number}: a cell runs on into the rows below, or is too long to be data. "
        "Close or remove its quotation mark."
    )


def _until_error(rows: Iterator[Row]) -> Iterator[Row]:
    """Stop at an error. It may come from a wrong separator, and the right one will raise it."""
    with contextlib.suppress(ValueError):
        yield from rows


def _comma_before_unit(header: Row | None, lines: list[Row]) -> bool:
    """Whether a header such as "Time, h" has a space after its comma, which no row below has."""
    if header is None:
        return False
    name, _, unit = str(dict(lines).get(header[0], [""])[0]).partition(", ")
    time = understand(name)
    if time.kind != "time" or time.unit or unit.strip().lower() not in UNITS:
        return False
    return not any(", " in str(row[0]) for number, row in lines if number > header[0])


def _lined_up(rows: list[Row]) -> bool:
    """Whether every row has as many entries, but tabs were added to bring them into line."""
    places = {tuple(at for at, cell in enumerate(row) if str(cell).strip()) for _, row in rows}
    ragged = len({len(row) for _, row in rows}) > 1
    return ragged and len(places) > 1 == len(set(map(len, places)))


def _find_separator(data: bytes, options: Options) -> str:
    """Choose the separator under which the first rows look most like a table."""
    start = data[: _SAMPLE_CHARACTERS * 10]
    present = [separator for separator in _SEPARATORS if separator.encode() in start]
    present += [ALIGNED] * ("\t" in present and ALIGNED not in present)
    heads = {mark: first_rows(_until_error(_rows(data, mark)), options) for mark in present}
    bodies = {
        separator: [row for _, row in head if any(map(is_value, row))]
        for separator, head in heads.items()
    }
    most = max(map(len, bodies.values()))
    tabbed = len({len(row) for row in bodies.get("\t", ())}) == 1

    def merit(separator: str) -> tuple[bool, bool, int]:
        header, body = locate(heads[separator], options)
        names = header[1] if header else []
        widths = sorted(len(row) for _, row in body) or [len(names)]
        width = widths[len(widths) // 2]
        if not separator:
            # Below a mere title, "450,1" and "460,0" are times with a status.
            flagged = all(re.fullmatch(r"[\d.]+,[01]", str(row[0])) for _, row in body)
            fits = not flagged or bool(plainly_named(names) or options.decimal)
        elif separator in (" ", ALIGNED):
            commented = list(names[:1]) == ["#"] and 1 < width == len(names) - 1
            fits = 1 < width == (len(names) or widths[0]) or commented or has_row_names(names, body)
            # Where tabs give even rows and spaces do not, the spaces lie within cells.
            fits &= not (tabbed and widths[0] < widths[-1])
        elif (separator == "\t" and _lined_up([*filter(None, [header]), *body])) or (
            separator == "," and len(names) == 2 and _comma_before_unit(header, heads[""])
        ):
            return False, False, 0
        elif header:
            fits = max(2, width - 1) <= len(names)
        else:
            fits = 1 < widths[0] == widths[-1]
            fits &= separator != "," or options.decimal != "," or b'"' in data
        named = bool(body) and min(plainly_named(names), width) > 1
        return named or 2 * len(bodies[separator]) >= most, fits, recognised(names, options)

    return max(heads, key=merit)
