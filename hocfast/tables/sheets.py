"""Writing workbooks: formatted tables, in which the user's text is only ever text."""

import contextlib
import datetime
import io
import math
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any, BinaryIO

import polars as pl
import xlsxwriter

from hocfast.errors import InputError
from hocfast.tables import styles

HEADER = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1F3A5F", "valign": "vcenter"}
TOTAL = {"bold": True, "top": 1}
_STATUS_LOOKS = {"error": {"font_color": "#B42318"}, "inexact": {"font_color": "#9A6700"}}

_CELL_CHARACTERS = 2**15 - 1
_EXACT_INTEGER = 10**15
_NARROWEST, _WIDEST = 11, 70
_ROWS_MEASURED = 500
_FILTER_BUTTON = 4  # in characters, with the margins


class Workbook:
    """Rows must be written from the top down, as each goes to disk when the next begins."""

    def __init__(self, book: Any) -> None:
        self._book, self._formats = book, dict[frozenset[Any], Any]()

    def sheet(self, name: str) -> Any:
        sheet = self._book.add_worksheet(name)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        return sheet

    def format(self, look: Mapping[str, Any]) -> Any:
        if (key := frozenset(look.items())) not in self._formats:
            self._formats[key] = self._book.add_format(dict(look))
        return self._formats[key]

    def write(self, sheet: Any, row: int, column: int, cell: Any, **look: Any) -> None:
        _write_cell(sheet, row, column, cell, self.format(look))

    def table(
        self,
        sheet: Any,
        frame: pl.DataFrame,
        *,
        top: int = 0,
        totals: int = 0,
        title: Callable[[str], str] = str,
    ) -> int:
        """The sheet's main table, with a frozen header and a filter above its `totals`. Returns the next free row."""
        for place, column in enumerate(frame.get_columns()):
            sheet.set_column(place, place, _width(column, title(column.name)))
        sheet.freeze_panes(top + 1, 1)
        sheet.repeat_rows(top)
        sheet.autofilter(top, 0, top + frame.height - totals, frame.width - 1)
        return self.block(sheet, frame, top, totals, title)

    def block(
        self, sheet: Any, frame: pl.DataFrame, top: int, totals: int, title: Callable[[str], str]
    ) -> int:
        looks = [look_of(column, frame.columns) for column in frame.get_columns()]
        for place, (name, look) in enumerate(zip(frame.columns, looks, strict=True)):
            side = {"align": "right", "indent": 2} if "align" not in look else look
            self.write(sheet, top, place, title(name), **side | HEADER | {"num_format": "General"})
        plain = [self.format(look) for look in looks]
        status = frame.columns.index("status") if "status" in frame.columns else None
        for row, cells in enumerate(frame.iter_rows(), 1):
            extra: dict[str, Any] = TOTAL if row > frame.height - totals else {}
            extra = extra if status is None else extra | _STATUS_LOOKS.get(cells[status], {})
            formats = [self.format(look | extra) for look in looks] if extra else plain
            for place, cell in enumerate(cells):
                if cell is not None or extra:
                    _write_cell(sheet, top + row, place, cell, formats[place])
        return top + frame.height + 1


@contextlib.contextmanager
def workbook(file: BinaryIO) -> Iterator[Workbook]:
    buffer = io.BytesIO()
    with tempfile.TemporaryDirectory() as scratch:
        book = xlsxwriter.Workbook(
            buffer, {"constant_memory": True, "tmpdir": scratch, "remove_timezone": True}
        )
        try:
            yield Workbook(book)
        finally:
            try:
                book.close()
            except xlsxwriter.exceptions.XlsxFileError as error:
                raise OSError(str(error)) from error
    file.write(buffer.getbuffer())


def look_of(column: pl.Series, beside: Sequence[str] = ()) -> dict[str, Any]:
    if column.dtype in (pl.Date, pl.Datetime):
        return {"num_format": "yyyy-mm-dd" if column.dtype == pl.Date else "yyyy-mm-dd hh:mm"}
    if not column.dtype.is_numeric():
        return {"align": "left", "indent": 1}
    return {"num_format": styles.of(column.name, beside).in_sheets}


def _width(column: pl.Series, title: str) -> int:
    cells: Sequence[Any] = column.head(_ROWS_MEASURED).to_list()
    if column.dtype.is_numeric() and len(column) > _ROWS_MEASURED:  # a number that does not fit shows as ###
        numbers = column.to_numpy()
        cells = [*cells, *([-abs(numbers[numbers == numbers]).max()] if column.count() else [])]
    longest = max((len(styles.text(column.name, cell)) + 3 for cell in cells), default=0)
    return min(_WIDEST, max(_NARROWEST, len(title) + _FILTER_BUTTON, longest))


def _write_cell(sheet: Any, row: int, column: int, cell: Any, look: Any) -> None:
    if cell is None or cell != cell:
        sheet.write_blank(row, column, None, look)
    elif isinstance(cell, bool):
        sheet.write_boolean(row, column, cell, look)
    elif isinstance(cell, float | Decimal) and math.isfinite(cell):
        sheet.write_number(row, column, float(cell), look)
    elif isinstance(cell, int) and abs(cell) < _EXACT_INTEGER:
        sheet.write_number(row, column, cell, look)
    elif isinstance(cell, datetime.date):
        sheet.write_datetime(row, column, cell, look)
    elif len(text := str(cell)) > _CELL_CHARACTERS:
        raise InputError(f"row {row} has more text than a sheet's cell holds; write .csv or .parquet")
    elif text.startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(
            row, column, text[0], text[1], text[2:], look
        )  # whole, it would pass for markup
    else:
        sheet.write_string(row, column, text, look)
