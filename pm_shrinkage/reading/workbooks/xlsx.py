"""Excel's .xlsx workbooks."""

from __future__ import annotations

import io
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from openpyxl.packaging.relationship import get_dependents, get_rels_path
from openpyxl.reader.excel import ExcelReader
from openpyxl.utils import range_boundaries
from openpyxl.xml.constants import COMMENTS_NS, SHARED_STRINGS

from pm_shrinkage.reading.cells import Area, Cell, Disguise, Row
from pm_shrinkage.reading.workbooks.display import Display, Style, shown_by

_TRUE = ("1", "true")


class XlsxBook:
    """A workbook opened twice, since openpyxl shows either formulas or their results."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        reader = self._open(data_only=False)
        self._archive, self._formulas = reader.archive, reader.wb
        self._parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
        self.titles = [sheet.title for sheet in reader.wb.worksheets]
        self.hidden = {s.name for s in reader.parser.sheets if s.state not in (None, "visible")}
        # openpyxl's own record of these settings has defaults that are not Excel's.
        book = ElementTree.fromstring(self._archive.read(reader.parser.workbook_part_name))
        settings = next((part.attrib for part in book.iterfind("{*}calcPr")), {})
        #: Programs that cannot calculate ask for it to be done on opening, and save zeros.
        self._uncalculated = settings.get("fullCalcOnLoad") in _TRUE
        self._stale = settings.get("calcMode") == "manual" and settings.get("calcOnSave") == "0"
        #: The positions, in the workbook's list of texts, of those with a part set apart.
        self._raised = set[str]()
        if texts := reader.package.find(SHARED_STRINGS):
            part = self._archive.read(texts.PartName.lstrip("/"))
            if b"vertAlign" in part or b"strike" in part:
                items = enumerate(ElementTree.fromstring(part))
                self._raised = {str(index) for index, item in items if _has_raised_part(item)}

    def _open(self, *, data_only: bool) -> Any:
        reader = ExcelReader(io.BytesIO(self._content), read_only=True, data_only=data_only)
        reader.read()
        return reader

    def rows(self, title: str, display: Display) -> Iterator[Row]:
        """Yield a sheet's rows, and note in `display` how they are shown."""
        calculated = self._scan(title, display)
        results, styles = None, dict[tuple[int, int], Style]()

        def read(number: int, index: int, cell: Any, saved: Any) -> Cell:
            value = saved.value
            if cell.data_type == "f":
                display.formula(str(cell.value), number, index)
                placeholder = self._uncalculated and value == 0
                lacking = value is None and saved.data_type == "n"
                if lacking or (placeholder and index not in calculated):
                    return cell.value if isinstance(cell.value, str) else "=..."
                if placeholder or self._stale:
                    display.note(Disguise.STALE, number, index)
                if value == "#N/A":
                    # A failed look-up is an error, though #N/A typed by hand stands for a gap.
                    return "#N/A!"
            if value is None:
                return ""
            if (key := (cell.style_array.fontId, cell.style_array.fillId)) not in styles:
                font = cell.font
                look = (font.b, font.i, font.u, repr(font.color), key[1])
                styles[key] = Style(bool(font.strike), look)
            shown = shown_by(cell.number_format, value)
            return display.cell(value, number, index, shown, styles[key])

        for number, row in _numbered(self._formulas[title]):
            saved = row
            if any(cell.data_type == "f" for cell in row):
                results = results or _numbered(self._open(data_only=True).wb[title])
                saved = next(saved for at, saved in results if at == number)
            pairs = enumerate(zip(row, saved, strict=True))
            yield number, [read(number, index, *pair) for index, pair in pairs]

    def _scan(self, title: str, display: Display) -> set[int]:
        """Note what openpyxl skips when it streams. Return the columns with calculated formulas."""
        calculated, number = set(), 0
        for reference in self._comments(title):
            display.disguised[Disguise.COMMENTED].append(_area(reference))
        with self._archive.open(self._parts[title]) as part:
            for _, element in ElementTree.iterparse(part):
                tag = element.tag.rpartition("}")[2]
                if tag == "row":
                    number = int(float(element.get("r", number + 1)))
                    if _is_hidden(element, "ht"):
                        display.hide_rows(number)
                    for cell in element if self._uncalculated else ():
                        result = len(cell) > 1 and cell.findtext("{*}v") not in ("0", "", None)
                        if result and "r" in cell.attrib:
                            calculated.add(_area(cell.attrib["r"]).columns.start)
                    element.clear()
                elif tag == "c" and "r" in element.attrib and self._is_raised(element):
                    display.disguised[Disguise.RAISED].append(_area(element.attrib["r"]))
                elif tag == "col" and _is_hidden(element, "width"):
                    first, last = int(element.attrib["min"]), int(element.attrib["max"])
                    display.hide_columns(first - 1, last - first + 1)
                elif tag == "mergeCell":
                    display.merged.append(_area(element.attrib["ref"]))
                elif tag == "conditionalFormatting" and self._rewrites(element):
                    areas = map(_area, element.get("sqref", "").split())
                    display.disguised[Disguise.CONDITIONAL] += areas
        return calculated

    def _comments(self, title: str) -> Iterator[str]:
        """Yield the references of a sheet's cells that have a comment."""
        if (path := get_rels_path(self._parts[title])) in self._archive.namelist():
            for link in get_dependents(self._archive, path).find(COMMENTS_NS):
                comments = ElementTree.fromstring(self._archive.read(link.target))
                yield from (comment.attrib["ref"] for comment in comments.iterfind(".//{*}comment"))

    def _is_raised(self, cell: ElementTree.Element) -> bool:
        """Whether part of a cell's text is set apart, as the 6 is in a million written 10 and 6."""
        kind = cell.get("t")
        if kind == "s":
            return bool(self._raised) and cell.findtext("{*}v") in self._raised
        return kind == "inlineStr" and _has_raised_part(cell)

    def _rewrites(self, formatting: ElementTree.Element) -> bool:
        """Whether conditional formatting changes what cells say, and not only their colour."""
        used = [int(rule.attrib["dxfId"]) for rule in formatting if "dxfId" in rule.attrib]
        if not used:
            return False
        styles = ElementTree.fromstring(self._archive.read("xl/styles.xml")).findall("{*}dxfs/*")
        codes = [f.get("formatCode", "") for at in used for f in styles[at].iterfind("{*}numFmt")]
        struck = any(_has_raised_part(styles[at]) for at in used)
        return struck or any(shown_by(code, 1) != shown_by("General", 1) for code in codes)


def _has_raised_part(text: ElementTree.Element) -> bool:
    fonts = (*text.iterfind(".//{*}vertAlign"), *text.iterfind(".//{*}strike"))
    return any(font.get("val") not in ("baseline", "0", "false") for font in fonts)


def _is_hidden(element: ElementTree.Element, size: str) -> bool:
    return element.get("hidden") in _TRUE or float(element.get(size, 1)) == 0


def _area(reference: str) -> Area:
    left, top, right, bottom = range_boundaries(reference)
    # A whole column names no rows, and a whole row no columns.
    return Area(range(top or 1, (bottom or 2**30) + 1), range((left or 1) - 1, right or 2**30))


def _numbered(sheet: Any) -> Iterator[tuple[int, Any]]:
    # Some programs record too small a size, which would cut rows off.
    sheet.reset_dimensions()
    return enumerate(sheet.iter_rows(), 1)
