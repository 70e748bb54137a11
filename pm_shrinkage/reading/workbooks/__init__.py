"""Workbooks: which sheet to read, and its rows.

Each format has its own library, chosen for what it lets us check. python-calamine reads all three,
but gives an error or an uncalculated formula as an empty cell, which would turn a failure into a
survivor, and shows no formats or hidden rows. So it serves only for .ods, whose XML shows those.
"""

from __future__ import annotations

import contextlib
import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from typing import Protocol

from pm_shrinkage.reading import cells
from pm_shrinkage.reading.cells import Row, Sheet, is_value, quoted, too_large
from pm_shrinkage.reading.head import first_rows, locate, position, recognised
from pm_shrinkage.reading.options import Options
from pm_shrinkage.reading.workbooks.display import Display
from pm_shrinkage.reading.workbooks.ods import OdsBook
from pm_shrinkage.reading.workbooks.xls import XlsBook
from pm_shrinkage.reading.workbooks.xlsx import XlsxBook


class Book(Protocol):
    """A workbook of any format."""

    titles: list[str]
    hidden: set[str]

    def rows(self, title: str, display: Display) -> Iterator[Row]:
        """Yield a sheet's rows, and note in `display` how they are shown."""


def open_workbook(content: bytes, name: str, options: Options) -> Sheet:
    """Return the rows of the sheet that was asked for, or of the only one with a life test."""
    with _reading(name):
        book = _open(content)
    titles = book.titles
    listed = ", ".join(quoted(title) + " (hidden)" * (title in book.hidden) for title in titles)
    if options.sheet is None:
        found = _likely_sheets(book, name, options)
        if len(found) != 1:
            raise ValueError(f"{name} has the sheets {listed}. Choose one with sheet=.")
    elif len(found := position(options.sheet, titles)) != 1:
        raise ValueError(f"sheet= must be one of {listed}, got {options.sheet!r}.")
    title, display = titles[found[0]], Display()
    note = f"Sheet {quoted(title)} of {listed if len(titles) > 1 else 'a workbook'}."
    rows = _guarded(book.rows(title, display), name)
    return Sheet(rows, name, note, merged=display.merged, disguised=display.disguised)


def _open(content: bytes) -> Book:
    if not content.startswith(b"PK"):
        return XlsBook(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    if (size := sum(part.file_size for part in archive.infolist())) > cells.MAX_BYTES:
        raise too_large(f"{size:,} bytes when unpacked")
    return OdsBook(content) if "content.xml" in archive.namelist() else XlsxBook(content)


def _likely_sheets(book: Book, name: str, options: Options) -> list[int]:
    if len(book.titles) == 1 and not book.hidden:
        return [0]
    likely = []
    for index, title in enumerate(book.titles):
        if title in book.hidden:
            continue
        rows = _guarded(book.rows(title, Display()), name)
        header, body = locate(first_rows(rows, options), options)
        values = sum(any(map(is_value, row)) for _, row in body)
        # A cover sheet may hold a date or two. More than that may be the data.
        if values > 2 or (values and header and recognised(header[1], options)):
            likely.append(index)
    return likely


def _guarded(rows: Iterator[Row], name: str) -> Iterator[Row]:
    """Yield the rows, within the limit. In batches, since catching warnings is slow."""
    while True:
        with _reading(name):
            batch = list(itertools.islice(rows, 200))
        if not batch:
            return
        if batch[-1][0] > cells.MAX_ROWS:
            raise too_large(f"at least {batch[-1][0]:,} rows")
        yield from batch


@contextlib.contextmanager
def _reading(name: str) -> Iterator[None]:
    """Turn the many ways in which the libraries fail on a damaged file into one message."""
    try:
        with warnings.catch_warnings():
            # They concern styles and extensions that would be lost on saving.
            warnings.simplefilter("ignore")
            yield
    except (MemoryError, cells.TooLargeError):
        raise
    except Exception as error:
        raise ValueError(
            f"{name} is damaged, has a password, or is no .xlsx, .xls or .ods workbook. "
            "Save it again as .xlsx or .csv."
        ) from error
