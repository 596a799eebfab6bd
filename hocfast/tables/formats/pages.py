"""The cells of a text file or of a sheet, cut down to the rows and sections that hold the table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from hocfast.errors import InputError
from hocfast.tables import assembly
from hocfast.tables.columns import Cells, Column, Numbers, Table, cells_of
from hocfast.tables.doubts import Doubt
from hocfast.tables.formats import delimited, frames, workbooks
from hocfast.tables.layouts import rows, sections
from hocfast.tables.layouts.headers import Layout
from hocfast.tables.layouts.spellings import is_worded, plain
from hocfast.tables.parsing import notation, numerals
from hocfast.tables.reading import Reading

_PLAIN_NUMBER = re.compile(r"-?[0-9]*\.?[0-9]*(?:[eE][-+]?[0-9]+)?")
_EXACT_NUMBER = r"^-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?$"  # not 007, nor an id too long for a float


@dataclass
class _Page:
    """`body` has a column for each of the header's, and may have more."""

    header: list[str]
    titles: Sequence[Sequence[str]]
    body: pl.DataFrame
    notes: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)

    def sample(self, place: int, first_rows: bool = False) -> Sequence[Any]:
        return frames.sample_of(self.body.to_series(place), first_rows)

    def ids(self, positions: Mapping[str, int]) -> pl.Series | None:
        """The ids exactly, unless spaces around the other cells show them to be the file's layout."""
        if "id" not in positions:
            return None
        others = set(positions.values()) - {positions["id"]}
        cells = (row[place] for row in self.body.head(5).rows() for place in others)
        padded = any(isinstance(cell, str) and cell != cell.strip() for cell in cells)
        ids = self.body.to_series(positions["id"]).cast(pl.String)
        return ids.str.strip_chars() if padded else ids


@dataclass(kw_only=True)
class _TextPage(_Page):
    grid: delimited.Grid
    reading: Reading
    lines: Any  # each row's place among the grid's rows; None if they are all here
    widths: Any = None  # for a file of sections: how many cells each row has, and how many its header

    def table(self, positions: Mapping[str, int]) -> Table:
        assembly.check_length(self.body.height)
        usual = _point_is_usual(self.grid, self.body, positions)
        table = self._table(positions, usual, plain=usual and self.reading.decimal != "comma")
        if usual and numerals.look_foreign(cell for cell in notation.number_cells(table) if cell):
            # Every number is now evidence of the decimal mark, and none can be taken at face value.
            table = self._table(positions, usual, plain=False)
        table.faults = self._short_lines(positions) | self._long_lines()
        return table

    def _table(self, positions: Mapping[str, int], usual: bool, plain: bool) -> Table:
        """With `plain`, a column of plain numbers is read as numbers."""
        as_text = [place for name, place in positions.items() if not plain or is_worded(name)]
        self._restore_text(as_text)
        columns = {
            name: _text_column(self.body.to_series(place), place not in as_text)
            for name, place in positions.items()
            if name != "id"
        }
        table = Table(self.body.height, columns, self.ids(positions), all_text=True, point_is_usual=usual)
        return replace(table, notes=list(self.notes), doubts=list(self.doubts))

    def _restore_text(self, places: Sequence[int]) -> None:
        if any(self.body.dtypes[place] != pl.String for place in places):
            whole = self.grid.frame()
            self.body = whole if self.lines is None else whole[self.lines]

    def copy(self, place: int) -> pl.Series:
        column = self.body.to_series(place)
        return _typed(column) if column.dtype == pl.String and self.grid.delimiter != ";" else column

    def _long_lines(self) -> dict[int, str]:
        """Their other cells may be in the wrong columns."""
        width, mark = len(self.header), self.grid.delimiter
        fault = f"more cells than the header's {width}; expected quotes around a cell with {mark!r}"
        if self.widths is not None:
            return dict.fromkeys(np.flatnonzero(self.widths[2]).tolist(), fault)
        spares = [spare for spare in self.body.get_columns()[width:] if spare.null_count() < len(spare)]
        return {row: fault for spare in spares for row in (spare.str.strip_chars() != "").arg_true()}

    def _short_lines(self, positions: Mapping[str, int]) -> dict[int, str]:
        """A line that stops at or before the last column that is read has lost a cell, or part of one."""
        named = _named_width(self.header)
        needed = min(named, max(positions.values(), default=0) + 2)
        if self.widths is not None:
            counts, wanted, _ = self.widths
        elif self.body.to_series(needed - 1).null_count() or not self.grid.ends_whole:
            counts = self.grid.cell_counts()
            counts = counts if self.lines is None else counts[self.lines]
            unused_name = len(counts) > 1 and (counts == max(positions.values(), default=0) + 1).all()
            wanted = np.full(len(counts), 0 if unused_name else needed)
        else:
            return {}
        return {
            row: f"the line is cut short, with {counts[row]} cells; expected one for each column of the header"
            for row in np.flatnonzero(counts < wanted).tolist()
        }


def _named_width(header: Sequence[str]) -> int:
    return max((place + 1 for place, name in enumerate(header) if plain(name)), default=1)


def _typed(text: pl.Series) -> pl.Series:
    """Numbers as numbers, if every cell is one and none would lose a digit."""
    if text.null_count() == len(text) or not text.drop_nulls().str.contains(_EXACT_NUMBER).all():
        return text
    return text.cast(pl.Float64 if text.str.contains(".", literal=True).any() else pl.Int64)


def _text_column(text: pl.Series, try_numbers: bool) -> Column:
    if try_numbers:
        numbers = text.cast(pl.Float64, strict=False)
        if numbers.null_count() == text.null_count():
            return frames.number_column(numbers)
    return frames.text_cells(text)


def _point_is_usual(grid: delimited.Grid, body: pl.DataFrame, positions: Mapping[str, int]) -> bool:
    """Commas go with decimal points and semicolons with decimal commas, but tabs go with either."""
    if grid.delimiter in ",;":
        return grid.delimiter == ","
    places = {place for name, place in positions.items() if not is_worded(name)}
    cells = (row[place] for row in body.head(5).rows() for place in places)
    return "point" in numerals.marks_shown(str(cell) for cell in cells if cell is not None)


def of_text(data: bytes, kind: Layout, reading: Reading) -> assembly.Page:
    grid = delimited.read(data, kind, reading.columns)
    body = grid.frame(_plain_numbers(grid, kind, reading))
    page = _TextPage(grid.header, grid.titles, body, grid=grid, reading=reading, lines=None)
    if sections.has_several(grid.titles, grid.header, body, kind, reading.columns):
        lines = delimited.all_rows(data, grid.delimiter)
        width = max(3, *map(len, lines))
        padded = [line + [""] * (width - len(line)) for line in lines]
        chosen = sections.select(padded, grid.header, kind, reading.columns)
        whole = pl.DataFrame(padded, schema={str(place): pl.String for place in range(width)}, orient="row")
        page.header, page.titles = chosen.header, chosen.titles
        page.body = chosen.gathered(whole.select(pl.all().replace("", None)))
        page.notes, page.doubts, page.widths = chosen.notes, chosen.doubts, _widths(lines, chosen)
    keep, notes = rows.filled_rows(page.body, page.header, kind)
    if keep is not None:
        page.body, page.lines = page.body.filter(keep), np.flatnonzero(keep)
        page.widths = None if page.widths is None else page.widths[:, keep]
    page.notes += notes
    return page


def _widths(lines: list[list[str]], chosen: sections.Selection) -> Any:
    widths = [
        (len(lines[row]), _named_width(lines[start]), any(map(str.strip, lines[row][len(lines[start]) :])))
        for start, (section_rows, _) in zip(chosen.starts, chosen.parts, strict=True)
        for row in section_rows
    ]
    return np.array(widths, int).reshape(-1, 3).T


def _plain_numbers(grid: delimited.Grid, kind: Layout, reading: Reading) -> set[int]:
    """The columns that Polars may try to read as numbers at once, which saves most of the time."""
    places = {
        place
        for place, name in enumerate(grid.header)
        if not is_worded(kind.field_of(name) or "id")
        and all(_PLAIN_NUMBER.fullmatch(row[place]) for row in grid.first_rows if place < len(row))
    }
    cells = (row[place] for row in grid.first_rows for place in places if place < len(row))
    pointed = grid.delimiter == "," or (grid.delimiter != ";" and "point" in numerals.marks_shown(cells))
    return places if pointed and reading.decimal != "comma" else set()


@dataclass(kw_only=True)
class _SheetPage(_Page):
    numbers: pl.DataFrame
    sheet: workbooks.Sheet

    def table(self, positions: Mapping[str, int]) -> Table:
        for name, place in positions.items():
            if self.sheet.has_percent_cells and not is_worded(name) and "%" in self.header[place]:
                raise InputError(
                    f"the column {self.header[place]!r} is ambiguous, as a workbook stores 3% as 0.03; "
                    "write fractions or percent cells under a header with no % sign"
                )
        columns = {name: self._column(name, place) for name, place in positions.items() if name != "id"}
        # A spreadsheet keeps as text just the numbers that are foreign to its locale.
        table = Table(self.body.height, columns, self.ids(positions), point_is_usual=False)
        return replace(table, notes=self.notes, doubts=self.doubts)

    def _column(self, name: str, place: int) -> Cells | Numbers:
        texts, numbers = self.body.to_series(place), self.numbers.to_series(place)
        if is_worded(name):
            return frames.text_cells(texts)
        if self.sheet.counts_from_1904 and name in workbooks.DATED_FIELDS:
            numbers = workbooks.from_1904(numbers)
        stored = numbers.is_not_null()
        if (stored | texts.is_null()).all():
            return frames.number_column(numbers)
        cells = zip(stored.to_list(), numbers.to_list(), texts.to_list(), strict=True)
        return cells_of([number if is_number else text for is_number, number, text in cells])

    def copy(self, place: int) -> pl.Series:
        texts, numbers = self.body.to_series(place), self.numbers.to_series(place)
        if numbers.null_count() > texts.null_count() or texts.null_count() == len(texts):
            return texts.str.replace(r"^(\d{4}-\d\d-\d\d) 00:00:00$", "$1")
        return numbers.cast(pl.Int64) if ((numbers % 1 == 0) & (numbers.abs() < 1e15)).all() else numbers


def of_sheet(data: bytes, kind: Layout, reading: Reading) -> assembly.Page:
    sheet = workbooks.read(data, kind, reading)
    *titles, header = ([cell or "" for cell in row] for row in sheet.texts.head(sheet.header_row + 1).rows())
    texts, numbers = sheet.texts[sheet.header_row + 1 :], sheet.numbers[sheet.header_row + 1 :]
    page = _SheetPage(header, titles, texts, numbers=numbers, sheet=sheet)
    if sections.has_several(titles, header, texts, kind, reading.columns):
        lines = sheet.texts.fill_null("").rows()
        chosen = sections.select(lines, header, kind, reading.columns)
        page.header, page.titles = chosen.header, chosen.titles
        page.body, page.numbers = chosen.gathered(sheet.texts), chosen.gathered(sheet.numbers)
        page.notes, page.doubts = chosen.notes, chosen.doubts
    keep, notes = rows.filled_rows(page.body, page.header, kind)
    if keep is not None:
        page.body, page.numbers = page.body.filter(keep), page.numbers.filter(keep)
    page.notes += notes
    return page
