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
from pm_shrinkage.reading.cells import Area, Cell, Disguise, Row, as_number, too_large
from pm_shrinkage.reading.workbooks.display import Display, Shown, Style

_NUMBER = re.compile(r"[-\u2212]?[\d.,]*\d(?:[ '\u00a0\u202f]\d{3}[\d.,]*)*(?:[eE][+-]?\d+)?")
_LOOKS = ("font-weight", "font-style", "text-underline-style", "color", "background-color")
_PLAIN = ("normal", "none", "transparent", "#000000")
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


class _Styles:
    """A workbook's styles by name, each with what it inherits."""

    def __init__(self) -> None:
        self._properties: dict[str, dict[str, str]] = {}
        self._styles: dict[str, Style] = {}
        #: The styles that change what a cell says when some condition holds.
        self.conditional = set[str]()

    def __getitem__(self, name: str) -> Style:
        return self._styles.get(name, self._styles.get("Default", Style()))

    def add(self, element: ElementTree.Element) -> None:
        said = _attributes(element)
        name = said.get("name", "")
        own = {
            key: value for part in (element, *element) for key, value in _attributes(part).items()
        }
        looks = self._properties.get(said.get("parent-style-name", ""), {}) | own
        self._properties[name] = looks
        lines = (looks.get(f"text-line-through-{key}", "none") for key in ("style", "type"))
        look = tuple(None if looks.get(key) in _PLAIN else looks.get(key) for key in _LOOKS)
        self._styles[name] = Style(
            struck=any(line != "none" for line in lines),
            look=look if any(look) else None,
            raised=not looks.get("text-position", "0%").startswith("0%"),
        )
        for rule in element.iterfind("{*}map"):
            applied = _attributes(rule).get("apply-style-name", "")
            if self[applied].struck or self._format(applied) != self._format("Default"):
                self.conditional.add(name)

    def _format(self, name: str) -> str | None:
        return self._properties.get(name, {}).get("data-style-name")


class OdsBook:
    """A workbook whose values come from calamine, and all else from its XML."""

    def __init__(self, content: bytes) -> None:
        archive, styles = zipfile.ZipFile(io.BytesIO(content)), _Styles()
        if "styles.xml" in archive.namelist():
            named = ElementTree.fromstring(archive.read("styles.xml"))
            for style in named.iterfind("{*}styles/{*}style"):
                styles.add(style)
        with archive.open("content.xml") as part:
            self._markup = dict(_sheets(part, styles))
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


def _sheets(part: IO[bytes], styles: _Styles) -> Iterator[tuple[str, _Markup]]:
    sheet = _Markup()
    for _, element in ElementTree.iterparse(part):
        tag = _local(element.tag)
        if tag not in ("style", "table-column", "table-row", "table"):
            continue
        said = _attributes(element)
        hidden = said.get("visibility", "visible") != "visible"
        if tag == "style":
            styles.add(element)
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


def _runs(row: ElementTree.Element, sheet: _Markup, styles: _Styles) -> Iterator[_Run]:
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
        area = Area(range(sheet.next_row, sheet.next_row + 1), columns)
        if cell.find("{*}annotation") is not None:
            sheet.display.disguised[Disguise.COMMENTED].append(area)
        for span in cell.iterfind("{*}p/{*}span"):
            part = styles[_attributes(span).get("style-name", "")]
            if part.raised or part.struck:
                sheet.display.disguised[Disguise.RAISED].append(area)
        fault = None
        if said.get("value-type") == "error":
            fault = text if text.endswith(("!", "?")) else f"#{text.lstrip('#')}!"
        elif "formula" in said and not lines and "value-type" not in said:
            fault = "=" + said["formula"].partition("=")[2]
        elif "value-type" not in said:
            fault = text
        usual = next((name for span, name in sheet.columns if columns.start in span), "")
        style = styles[name := said.get("style-name", usual)]
        if name in styles.conditional:
            sheet.display.disguised[Disguise.CONDITIONAL].append(area)
        sheet.display.formula(said.get("formula", ""), sheet.next_row, columns.start)
        duration = pd.Timedelta(said["time-value"]) if "time-value" in said else None
        yield _Run(columns, _shown(said, text) if lines else Shown(), style, fault, duration)


def _shown(said: dict[str, str], text: str) -> Shown:
    """Compare a cell's value with the text that the file saves beside it."""
    if "time-value" in said:
        # A clock's format drops whole days.
        hours = pd.Timedelta(said["time-value"]) // pd.Timedelta(hours=1)
        return Shown("".join(re.findall("[+<>]", text)), hours < 24 or str(hours) in text)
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
