"""Excel workbooks."""

from __future__ import annotations

import contextlib
import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import openpyxl

from pm_shrinkage.reading import cells
from pm_shrinkage.reading.cells import Cell, Row, Sheet, as_cell, is_value, quoted, too_large
from pm_shrinkage.reading.head import first_rows, locate, position, recognised
from pm_shrinkage.reading.options import Options


def open_workbook(content: bytes, name: str, options: Options) -> Sheet:
    """Return the rows of the sheet that was asked for, or of the only one with a life test."""
    with _reading(name):
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
    if size > cells.MAX_BYTES:
        raise too_large(f"{size:,} bytes when unpacked")
    with _reading(name):
        book = _Book(content, name)
    titles = book.titles
    listed = ", ".join(map(quoted, titles))
    if options.sheet is None:
        found = _likely_sheets(book, options)
        if len(found) != 1:
            raise ValueError(f"{name} has the sheets {listed}. Choose one with sheet=.")
    elif len(found := position(options.sheet, titles)) != 1:
        raise ValueError(f"sheet= must be one of {listed}, got {options.sheet!r}.")
    title = titles[found[0]]
    note = f"Sheet {quoted(title)} of {listed if len(titles) > 1 else 'a workbook'}."
    return Sheet(book.rows(title), name, note)


def _likely_sheets(book: _Book, options: Options) -> list[int]:
    if len(book.titles) == 1:
        return [0]
    likely = []
    for index, title in enumerate(book.titles):
        header, body = locate(first_rows(book.rows(title), options), options)
        values = sum(any(map(is_value, row)) for _, row in body)
        # A cover sheet may hold a date or two. More than that may be the data.
        if values > 2 or (values and header and recognised(header[1], options)):
            likely.append(index)
    return likely


@contextlib.contextmanager
def _reading(name: str) -> Iterator[None]:
    """Turn the many ways in which openpyxl fails on a damaged file into one message."""
    try:
        with warnings.catch_warnings():
            # They concern styles and extensions that would be lost on saving.
            warnings.simplefilter("ignore")
            yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(
            f"{name} is damaged, or is not a workbook. Save it again as .xlsx or .csv."
        ) from error


class _Book:
    """A workbook opened twice, since openpyxl shows either formulas or their results."""

    def __init__(self, content: bytes, name: str) -> None:
        self.content, self.name = content, name
        self.formulas = self._open(data_only=False)
        self.titles = [sheet.title for sheet in self.formulas.worksheets]

    def _open(self, *, data_only: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(self.content), read_only=True, data_only=data_only)

    def rows(self, title: str) -> Iterator[Row]:
        """Yield a sheet's rows."""
        rows = self._rows(title)
        while True:
            with _reading(self.name):
                batch = list(itertools.islice(rows, 200))
            if not batch:
                return
            if batch[-1][0] > cells.MAX_ROWS:
                raise too_large(f"at least {batch[-1][0]:,} rows")
            yield from batch

    def _rows(self, title: str) -> Iterator[Row]:
        results = None
        for number, row in _numbered(self.formulas[title]):
            if any(cell.data_type == "f" for cell in row):
                results = results or _numbered(self._open(data_only=True)[title])
                saved = next(saved for at, saved in results if at == number)
                yield number, [_result(*pair) for pair in zip(row, saved, strict=True)]
            else:
                yield number, [as_cell(cell.value) for cell in row]


def _numbered(sheet: Any) -> Iterator[tuple[int, Any]]:
    # Some programs record too small a size, which would cut rows off.
    sheet.reset_dimensions()
    return enumerate(sheet.iter_rows(), 1)


def _result(cell: Any, saved: Any) -> Cell:
    """Return a formula's saved result. One that has none must not pass for an empty cell."""
    if cell.data_type != "f":
        return as_cell(cell.value)
    if saved.value is None and saved.data_type == "n":
        return cell.value if isinstance(cell.value, str) else "=..."
    # A failed look-up is an error, though #N/A typed by hand stands for a gap.
    return f"{saved.value}!" if saved.value == "#N/A" else as_cell(saved.value)
