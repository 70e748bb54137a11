"""Open a path, a file object or a DataFrame. The content decides the format, not the name."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from pm_shrinkage.reading import cells
from pm_shrinkage.reading.cells import Cell, Sheet, as_cell, is_value, quoted, too_large
from pm_shrinkage.reading.options import Options
from pm_shrinkage.reading.text import open_text
from pm_shrinkage.reading.words import understand

_OTHER_FORMATS = {
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF document",
    b"PAR1": "a Parquet file",
    b"<?xml": "an XML document",
    b"<html": "a web page",
    b"<!DOCTYPE": "a web page",
}
# A zip archive holds .xlsx and .ods, and a compound document holds .xls.
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PIECE = 1 << 20


def open_sheet(source: Any, options: Options) -> Sheet:
    """Return the rows of whatever `read` was given."""
    if isinstance(source, pd.DataFrame | pd.Series):
        _refuse_unused(options, "a DataFrame", "sheet", "separator", "encoding")
        return _open_frame(pd.DataFrame(source))
    name, content = _load(source)
    if isinstance(content, bytes):
        if content.startswith(_WORKBOOKS):
            # Deferred, since importing openpyxl takes longer than reading a small text file.
            from pm_shrinkage.reading.workbooks import open_workbook

            _refuse_unused(options, "a workbook", "separator", "encoding")
            return open_workbook(content, name, options)
        for signature, kind in _OTHER_FORMATS.items():
            if content.startswith(signature):
                raise ValueError(f"{name} is {kind}. Save it as a plain .xlsx or .csv file.")
    _refuse_unused(options, "a text file", "sheet")
    return open_text(content, name, options)


def _refuse_unused(options: Options, kind: str, *names: str) -> None:
    for name in names:
        if (value := getattr(options, name)) is not None:
            raise ValueError(f"{name}= does not apply to {kind}, got {value!r}.")


def _load(source: Any) -> tuple[str, bytes | str]:
    if isinstance(source, str) and "\n" in source:
        raise ValueError(
            f"source must be a path, got the text {quoted(source)}. Wrap text in io.StringIO."
        )
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if (size := path.stat().st_size) > cells.MAX_BYTES:
            raise too_large(f"{size:,} bytes")
        with path.open("rb") as file:
            return _load(file)
    if not callable(getattr(source, "read", None)):
        raise TypeError(
            f"source must be a path, a file object or a DataFrame, got {type(source).__name__}."
        )
    pieces, size = [], 0
    while piece := source.read(_PIECE):
        pieces.append(piece)
        if (size := size + len(piece)) > cells.MAX_BYTES:
            raise too_large(f"at least {size:,} bytes")
    name = getattr(source, "name", None)
    name = repr(Path(name).name) if isinstance(name, str) else "the file"
    return name, pieces[0][:0].join(pieces) if pieces else b""


def _open_frame(frame: pd.DataFrame) -> Sheet:
    if len(frame) > cells.MAX_ROWS:
        raise too_large(f"{len(frame):,} rows")
    index = frame.index
    if any(understand(str(name)).kind == "time" for name in index.names):
        # As groupby(...).size() gives it, with the times in the index.
        frame = frame.rename(columns={0: "size"})
    unlabelled = list(frame.columns) == list(range(frame.shape[1]))
    labels = [" ".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in frame.columns]
    if not unlabelled and is_value(labels[0]):
        raise ValueError(
            f"the DataFrame's first column is named {quoted(labels[0])}, which looks like a row of "
            "data taken for a header. Load it with header=None, or rename the columns."
        )
    # In a single column, a gap is a missing time and not an empty row.
    gap = "NaN" if frame.shape[1] == 1 else ""
    series = [column for _, column in frame.items()]
    for level, name in enumerate(index.names):
        if name is not None and not unlabelled and str(name) not in labels:
            labels.append(str(name))
            series.append(index.get_level_values(level).to_series())

    def place(row: int) -> str:
        if row < 1:
            return "the column labels"
        return f"row {row} (index {quoted(str(index[row - 1]))})"

    rows = enumerate(zip(*(_frame_cells(column, gap) for column in series), strict=True), 1)
    if unlabelled:
        # Its rows may begin with a header, so its columns' types say nothing.
        return Sheet(rows, "the DataFrame", "", place=place)
    # Row 0 would mean that there is no header.
    headed = itertools.chain([(-1, labels)], rows)
    return Sheet(headed, "the DataFrame", "", header_row=-1, place=place, series=series)


def _frame_cells(column: pd.Series, gap: str) -> Iterator[Cell]:
    values = column.astype(float) if column.dtype.kind in "iu" else column
    for value, missing in zip(values, column.isna(), strict=True):
        yield gap if missing else as_cell(value)
