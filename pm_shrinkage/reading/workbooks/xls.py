"""Excel's older .xls workbooks."""

from __future__ import annotations

import io
from collections.abc import Iterator
from typing import Any

import xlrd
from openpyxl.styles.numbers import is_timedelta_format
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

from pm_shrinkage.reading.cells import Area, Cell, Disguise, Row
from pm_shrinkage.reading.workbooks.display import Display, Style, shown_by


class XlsBook:
    """A workbook in the binary format of Excel 97 to 2003."""

    def __init__(self, content: bytes) -> None:
        self._book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        self.titles = self._book.sheet_names()
        self.hidden = {sheet.name for sheet in self._book.sheets() if sheet.visibility}

    def rows(self, title: str, display: Display) -> Iterator[Row]:
        """Yield a sheet's rows, and note in `display` how they are shown."""
        sheet = self._book.sheet_by_name(title)
        for top, bottom, left, right in sheet.merged_cells:
            display.merged.append(Area(range(top + 1, bottom + 1), range(left, right)))
        for index, row in sheet.rowinfo_map.items():
            if row.hidden:
                display.hide_rows(index + 1)
        for index, column in sheet.colinfo_map.items():
            if column.hidden or not column.width:
                display.hide_columns(index)
        for index, at in sheet.cell_note_map:
            display.note(Disguise.COMMENTED, index + 1, at)
        for (index, at), parts in sheet.rich_text_runlist_map.items():
            fonts = [self._book.font_list[font] for _, font in parts]
            if any(font.escapement or font.struck_out for font in fonts):
                display.note(Disguise.RAISED, index + 1, at)
        for number, row in enumerate(sheet.get_rows(), 1):
            yield number, [self._cell(cell, number, at, display) for at, cell in enumerate(row)]

    def _cell(self, cell: Any, row: int, column: int, display: Display) -> Cell:
        book, value = self._book, cell.value
        if cell.ctype == xlrd.XL_CELL_ERROR:
            # The format does not tell a failed look-up from #N/A typed for a gap.
            return xlrd.error_text_from_code[value].replace("#N/A", "#N/A!")
        if value == "":
            if cell.ctype == xlrd.XL_CELL_TEXT:
                # Programs that cannot calculate save every formula's result as empty text.
                display.note(Disguise.STALE, row, column)
            return ""
        style = book.xf_list[cell.xf_index]
        code = getattr(book.format_map.get(style.format_key), "format_str", None) or "General"
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            value = bool(value)
        elif cell.ctype == xlrd.XL_CELL_DATE or (
            cell.ctype == xlrd.XL_CELL_NUMBER and is_timedelta_format(code)
        ):
            epoch = MAC_EPOCH if book.datemode else WINDOWS_EPOCH
            value = from_excel(value, epoch, timedelta=is_timedelta_format(code))
        font, fill = book.font_list[style.font_index], style.background
        colours = (font.colour_index, fill.fill_pattern and fill.pattern_colour_index)
        look = Style(
            bool(font.struck_out), (font.weight, font.italic, font.underline_type, colours)
        )
        return display.cell(value, row, column, shown_by(code, value), look)
