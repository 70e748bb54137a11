"""OpenDocument's .ods workbooks, as LibreOffice writes them."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import timedelta
from typing import IO, NamedTuple
from xml.etree import ElementTree

import pandas as pd
from python_calamine import CalamineWorkbook, SheetVisibleEnum

from pm_shrinkage.reading import cells
from pm_shrinkage.reading.cells import Area, Cell, Row, as_number, too_large
from pm_shrinkage.reading.workbooks.display import Display, Shown, Style

_NUMBER = re.compile(r"[-\u2212]?[\d.,]*\d(?:[ '\u00a0\u202f]\d{3}[\d.,]*)*(?:[eE][+-]?\d+)?")
_LOOKS = ("font-weight", "font-style", "text-underline-style", "color", "background-color")
# calamine holds a sheet as a full rectangle, at this many bytes a cell.
_CELL_BYTES = 32


class _Run(NamedTuple):
    """Equal cells side by side, and what calamine leaves out of them."""

    columns: range
    shown: Shown
    style: Style
    #: Text that calamine would drop: an error, or a formula that has no result.
    fault: str | None
    #: calamine leaves a duration of a day or more as text.
    duration: timedelta | None


@dataclass
class _Markup:
    """What a sheet's XML says besides its values."""

    #: The filled rows, each with the numbers of the rows that repeat it.
    rows: list[tuple[range, list[_Run]]] = field(default_factory=list)
    display: Display = field(default_factory=Display)
    #: Each run of columns, with the style of its cells that name none.
    columns: list[tuple[range, str]] = field(default_factory=list)
    next_row: int = 1


class OdsBook:
    """A workbook whose values come from calamine, and all else from its XML."""

    def __init__(self, content: bytes) -> None:
        with zipfile.ZipFile(io.BytesIO(content)).open("content.xml") as part:
            self._markup = dict(_sheets(part))
        # A few bytes can repeat a cell without end, so the size is checked before it is loaded.
        size = sum(
            sheet.rows[-1][0].stop * max(runs[-1].columns.stop for _, runs in sheet.rows)
            for sheet in self._markup.values()
            if sheet.rows
        )
        if size * _CELL_BYTES > cells.MAX_BYTES:
            raise too_large(f"{size:,} cells")
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.titles = self._book.sheet_names
        visible = SheetVisibleEnum.Visible
        self.hidden = {s.name for s in self._book.sheets_metadata if s.visible != visible}

    def rows(self, title: str, display: Display) -> Iterator[Row]:
        """Yield a sheet's rows, and note in `display` how they are shown."""
        markup = self._markup[title]
        display.merged += markup.display.merged
        display.disguised |= {kind: [*areas] for kind, areas in markup.display.disguised.items()}
        values = self._book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        for numbers, runs in markup.rows:
            for number in numbers:
                stored = dict(enumerate(values[number - 1] if number <= len(values) else ()))
                row: list[Cell] = [""] * runs[-1].columns.stop
                for columns, shown, style, fault, duration in runs:
                    for at in columns:
                        value = duration or stored.get(at)
                        row[at] = fault or display.cell(value, number, at, shown, style)
                yield number, row


def _sheets(part: IO[bytes]) -> Iterator[tuple[str, _Markup]]:
    styles: dict[str, Style] = {}
    sheet = _Markup()
    for _, element in ElementTree.iterparse(part):
        tag = _local(element.tag)
        if tag not in ("style", "table-column", "table-row", "table"):
            continue
        said = _attributes(element)
        hidden = said.get("visibility", "visible") != "visible"
        if tag == "style":
            looks = {key: value for child in element for key, value in _attributes(child).items()}
            struck = looks.get("text-line-through-style", "none") != "none"
            look = tuple(looks.get(key) for key in _LOOKS)
            styles[said.get("name", "")] = Style(struck, look if any(look) else None)
        elif tag == "table-column":
            first = sheet.columns[-1][0].stop if sheet.columns else 0
            columns = range(first, first + int(said.get("number-columns-repeated", 1)))
            sheet.columns.append((columns, said.get("default-cell-style-name", "")))
            if hidden:
                sheet.display.hide_columns(first, len(columns))
        elif tag == "table-row":
            rows = range(sheet.next_row, sheet.next_row + int(said.get("number-rows-repeated", 1)))
            if runs := list(_runs(element, sheet, styles)):
                sheet.rows.append((rows, runs))
            if hidden:
                sheet.display.hide_rows(rows.start, len(rows))
            sheet.next_row = rows.stop
        else:
            yield said.get("name", ""), sheet
            sheet = _Markup()
        element.clear()


def _runs(row: ElementTree.Element, sheet: _Markup, styles: dict[str, Style]) -> Iterator[_Run]:
    """Yield the cells of a row that hold anything, and note those that are merged."""
    columns = range(0)
    for cell in row:
        said = _attributes(cell)
        columns = range(columns.stop, columns.stop + int(said.get("number-columns-repeated", 1)))
        height, width = (int(said.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns"))
        if height * width > 1:
            top, left = sheet.next_row, columns.start
            sheet.display.merged.append(Area(range(top, top + height), range(left, left + width)))
        lines = ["".join(line.itertext()) for line in cell.iterfind("{*}p")]
        text = " ".join(lines).strip()
        if not (text or said.keys() & {"value-type", "formula"}):
            continue
        fault = None
        if said.get("value-type") == "error":
            fault = text if text.endswith(("!", "?")) else f"#{text.lstrip('#')}!"
        elif "formula" in said and not lines and "value-type" not in said:
            fault = "=" + said["formula"].partition("=")[2]
        elif "value-type" not in said:
            fault = text
        usual = next((name for span, name in sheet.columns if columns.start in span), "")
        style = styles.get(said.get("style-name", usual), Style())
        duration = pd.Timedelta(said["time-value"]) if "time-value" in said else None
        yield _Run(columns, _shown(said, text) if lines else Shown(), style, fault, duration)


def _shown(said: dict[str, str], text: str) -> Shown:
    """Compare a cell's value with the text that the file saves beside it."""
    if "time-value" in said:
        return Shown("".join(re.findall("[+<>]", text)))
    # A column too narrow for a number shows hashes.
    if "value" not in said or set(text) == {"#"}:
        return Shown()
    if not (digits := _NUMBER.search(text)):
        return Shown(faithful=text.upper() in ("TRUE", "FALSE"))
    value = float(said["value"])
    # Rounding moves a number by half a unit at most, or by a twentieth if it has an exponent.
    faithful = any(abs(n - value) <= max(0.5, abs(value) / 20) for n in as_number(digits[0]))
    return Shown(text.replace(digits[0], "", 1).strip(), faithful and "%" not in text)


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    """Return attributes by their bare names. LibreOffice's own, which come last, prevail."""
    return {_local(name): value for name, value in element.attrib.items()}


def _local(name: str) -> str:
    return name.rpartition("}")[2]
