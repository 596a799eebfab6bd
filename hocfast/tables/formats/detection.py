"""Reading a file, whatever its name says it is, into a table."""

import io
import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from hocfast import limits
from hocfast.errors import InputError
from hocfast.tables import forks
from hocfast.tables.columns import Cells, Column, Numbers, Table, cells_of
from hocfast.tables.formats import delimited, frames, workbooks
from hocfast.tables.layouts import headers
from hocfast.tables.layouts.headers import WORD_FIELDS, Layout
from hocfast.tables.parsing import notation, numerals
from hocfast.tables.reading import Reading

_PLAIN_NUMBER = re.compile(r"-?[0-9]*\.?[0-9]*(?:[eE][-+]?[0-9]+)?")
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_ARCHIVE_SIGNATURES = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")
_TOTAL = r"(?i)^((sub|grand)[- ]?)?(totals?|sum):?$"
_COMMENT = r"^(#\s|//|```)"


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The whole file, which may be a pipe."""
    try:
        with Path(path).open("rb") as file:
            size, chunks = os.fstat(file.fileno()).st_size, list[bytes]()
            while size <= limits.MAX_FILE_BYTES and (chunk := file.read(2**20 if chunks else size + 1)):
                chunks.append(chunk)
                size = max(size, sum(map(len, chunks)))
    except (OSError, ValueError) as error:
        raise InputError(f"the file cannot be read ({getattr(error, 'strerror', None) or error})") from None
    if size > limits.MAX_FILE_BYTES:
        raise InputError(f"the file is too large; the limit is {limits.MAX_FILE_BYTES:,} bytes")
    if not size:
        raise InputError("the file is empty")
    return b"".join(chunks)


def table_of(data: bytes, kind: Layout, reading: Reading) -> Table:
    return forks.call_with_polars(_parse, data, kind, reading)


def _parse(data: bytes, kind: Layout, reading: Reading) -> Table:
    try:
        if data.startswith(b"PAR1"):
            frames.check_length(pl.scan_parquet(io.BytesIO(data)).select(pl.len()).collect().item())
            return frames.table_of(pl.read_parquet(data), kind, reading)
        if data.startswith(_WORKBOOK_SIGNATURES):
            return _from_sheet(workbooks.read(data, kind, reading), kind, reading)
        if data.startswith(_ARCHIVE_SIGNATURES):
            raise InputError("the file is compressed; unpack it first")
        notes: list[str] = []
        grid = delimited.read(delimited.to_utf8(data, reading.encoding, notes), kind, reading.columns)
        table = _from_grid(grid, kind, reading)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"the file is damaged ({str(error).splitlines()[0]})") from None
    table.notes += notes
    return table


def _from_grid(grid: delimited.Grid, kind: Layout, reading: Reading) -> Table:
    positions = headers.match(grid.header, kind, reading.columns)
    plain = _point_is_usual(grid, positions) and reading.decimal != "comma"
    table = _grid_table(grid, positions, kind, plain)
    if plain and numerals.look_foreign(cell for cell in notation.number_cells(table) if cell):
        # Every number is now evidence of the decimal mark, and none can be taken at face value.
        table = _grid_table(grid, positions, kind, plain=False)
    return frames.finish(table, grid.header, positions, kind)


def _point_is_usual(grid: delimited.Grid, positions: dict[str, int]) -> bool:
    """Commas go with decimal points and semicolons with decimal commas, but tabs go with either."""
    if grid.delimiter in ",;":
        return grid.delimiter == ","
    places = {place for field, place in positions.items() if field not in WORD_FIELDS}
    cells = (cell for row in grid.first_rows for place, cell in enumerate(row) if place in places)
    return "point" in numerals.marks_shown(cells)


def _grid_table(grid: delimited.Grid, positions: dict[str, int], kind: Layout, plain: bool) -> Table:
    """With `plain`, a column of plain numbers is read as numbers."""
    may_be_numbers = {place for field, place in positions.items() if plain and field not in WORD_FIELDS}
    body = grid.frame(may_be_numbers - _text_places(grid.first_rows))
    keep, notes = _data_rows(body, grid.header, positions, kind)
    if keep is not None:
        body = body.filter(keep)
    frames.check_length(body.height)
    columns = {
        field: _text_column(body.to_series(place), place in may_be_numbers)
        for field, place in positions.items()
        if field != "id"
    }
    ids = _ids(body, positions, grid.first_rows)
    usual = _point_is_usual(grid, positions)
    return Table(
        body.height,
        columns,
        ids,
        all_text=True,
        point_is_usual=usual,
        faults=_strays(body, grid),
        notes=notes,
    )


def _text_places(rows: list[list[str]]) -> set[int]:
    return {place for row in rows for place, cell in enumerate(row) if not _PLAIN_NUMBER.fullmatch(cell)}


def _text_column(text: pl.Series, try_numbers: bool) -> Column:
    if try_numbers:
        numbers = text.cast(pl.Float64, strict=False)
        if numbers.null_count() == text.null_count():
            return frames.number_column(numbers)
    return frames.text_cells(text)


def _strays(body: pl.DataFrame, grid: delimited.Grid) -> dict[int, str]:
    """A fault for each row with cells past the header, whose other cells may be in the wrong columns."""
    width = len(grid.header)
    fault = f"more cells than the header's {width}; expected quotes around a cell with {grid.delimiter!r}"
    spares = [spare for spare in body.get_columns()[width:] if spare.null_count() < len(spare)]
    return {row: fault for spare in spares for row in (spare.str.strip_chars() != "").arg_true()}


def _ids(
    body: pl.DataFrame, positions: dict[str, int], first_rows: Sequence[Sequence[str | None]]
) -> pl.Series | None:
    """The ids exactly, unless spaces around the other cells show them to be the file's layout."""
    if "id" not in positions:
        return None
    others = set(positions.values()) - {positions["id"]}
    padded = any(
        cell and cell != cell.strip()
        for row in first_rows
        for place, cell in enumerate(row)
        if place in others
    )
    ids = body.to_series(positions["id"])
    return ids.str.strip_chars() if padded else ids


def _data_rows(
    body: pl.DataFrame, header: list[str], positions: dict[str, int], kind: Layout
) -> tuple[pl.Series | None, list[str]]:
    """Which rows are not empty, the header again, a comment or a total (None if all), and a note of totals."""
    probe = next(
        (positions[field] for field in ("type", "symbol") if field in positions), min(positions.values())
    )
    column = body.to_series(probe)
    suspects = column.is_null()
    if column.dtype == pl.String:
        texts = column.str.strip_chars().fill_null("")
        suspects = texts.is_in(["", header[probe].strip()]) | texts.str.contains(f"{_COMMENT}|{_TOTAL}")
    if not suspects.any():
        return None, []
    cells = [pl.col(name).cast(pl.String).str.strip_chars().fill_null("") for name in body.columns]
    filled = pl.sum_horizontal(cell != "" for cell in cells)
    again = pl.all_horizontal(cell == name.strip() for cell, name in zip(cells, header, strict=False))
    comment = cells[0].str.contains(_COMMENT) & (filled == 1)
    worded = pl.sum_horizontal(cell.str.contains(r"\p{L}{2}|^\p{L}$") for cell in cells)
    total = pl.any_horizontal(cell.str.contains(_TOTAL) for cell in cells) & (worded == 1)
    # In a market, Total is a company.
    found = body.filter(suspects).select(
        blank=(filled == 0) | again | comment, total=total & (kind.name != "market")
    )
    keep = np.ones(body.height, bool)
    keep[suspects.arg_true().filter(found["blank"] | found["total"]).to_numpy()] = False
    totals = found["total"].sum()
    return pl.Series(keep), [f"rows of totals are left out: {totals}"] if totals else []


def _from_sheet(sheet: workbooks.Sheet, kind: Layout, reading: Reading) -> Table:
    positions = headers.match(sheet.header, kind, reading.columns)
    for field in frames.percent_fields(sheet.header, positions) if sheet.has_percent_cells else ():
        raise InputError(
            f"the column {sheet.header[positions[field]]!r} is ambiguous, as a workbook stores 3% as 0.03; "
            "write fractions or percent cells under a header with no % sign"
        )
    texts, numbers = sheet.texts, sheet.numbers
    keep, notes = _data_rows(texts, sheet.header, positions, kind)
    if keep is not None:
        texts, numbers = texts.filter(keep), numbers.filter(keep)
    ids = _ids(texts, positions, texts.head(5).rows())
    columns = {
        field: frames.text_cells(texts.to_series(position))
        if field in WORD_FIELDS
        else _sheet_column(texts.to_series(position), numbers.to_series(position))
        for field, position in positions.items()
        if field != "id"
    }
    # A spreadsheet keeps as text just the numbers that are foreign to its locale.
    table = Table(texts.height, columns, ids, point_is_usual=False, notes=notes)
    return frames.finish(table, sheet.header, positions, kind)


def _sheet_column(texts: pl.Series, numbers: pl.Series) -> Cells | Numbers:
    stored = numbers.is_not_null()
    if (stored | texts.is_null()).all():
        return frames.number_column(numbers)
    cells = zip(stored.to_list(), numbers.to_list(), texts.to_list(), strict=True)
    return cells_of([number if is_number else text for is_number, number, text in cells])
