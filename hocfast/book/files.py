"""Reading a file, whatever its name says it is, into a table."""

import io
import os
from pathlib import Path

import numpy as np
import polars as pl

from hocfast import limits
from hocfast.book import delimited, forks, frames, headers, notation, numerals, workbooks
from hocfast.book.columns import Cells, Column, Numbers, Table, cells_of
from hocfast.book.headers import WORD_FIELDS, Layout
from hocfast.book.options import Reading
from hocfast.errors import InputError

_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The whole file, which may be a pipe."""
    try:
        with Path(path).open("rb") as file:
            size, chunks = os.fstat(file.fileno()).st_size, list[bytes]()
            while size <= limits.MAX_FILE_BYTES and (chunk := file.read(2**26)):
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
        notes: list[str] = []
        grid = delimited.read(delimited.to_utf8(data, reading.encoding, notes), kind, reading.columns)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"the file is damaged ({str(error).splitlines()[0]})") from None
    table = _from_grid(grid, kind, reading)
    table.notes += notes
    return table


def _from_grid(grid: delimited.Grid, kind: Layout, reading: Reading) -> Table:
    positions = headers.match(grid.header, kind, reading.columns)
    body, strays = grid.body, dict[int, str]()
    if (keep := _data_rows(body, grid.header, positions)) is not None:
        body = body.filter(keep)
    for spare in body.get_columns()[len(grid.header) :]:
        if spare.null_count() < len(spare):
            rows = (spare.str.strip_chars() != "").arg_true()
            fault = f"there are more cells than the header's {len(grid.header)}; expected quotes around any "
            strays |= dict.fromkeys(rows.to_list(), f"{fault}cell that holds {grid.delimiter!r}")
    texts = {field: body.to_series(position) for field, position in positions.items()}
    ids = texts.pop("id", None)
    if ids is not None and _is_padded(body, positions):
        ids = ids.str.strip_chars()
    plain = grid.delimiter != ";" and reading.decimal != "comma"
    columns = {field: _text_column(text, plain and field not in WORD_FIELDS) for field, text in texts.items()}
    table = Table(
        body.height, columns, ids, all_text=True, point_is_usual=grid.delimiter != ";", faults=strays
    )
    if numerals.look_foreign(cell for cell in notation.number_cells(table) if cell):
        # Every column is now evidence of the decimal mark, and none can be taken at face value.
        table.columns = {field: frames.text_cells(text) for field, text in texts.items()}
    return frames.finish(table, grid.header, positions, kind)


def _text_column(text: pl.Series, try_numbers: bool) -> Column:
    if try_numbers:
        numbers = text.cast(pl.Float64, strict=False)
        if numbers.null_count() == text.null_count():
            return frames.number_column(numbers)
    return frames.text_cells(text)


def _is_padded(body: pl.DataFrame, positions: dict[str, int]) -> bool:
    """Whether spaces around cells are the file's layout. If not, those in an id are part of it."""
    others = [position for field, position in positions.items() if field != "id"]
    return any(
        cell and cell != cell.strip() for row in body.head(5).rows() for cell in map(row.__getitem__, others)
    )


def _data_rows(body: pl.DataFrame, header: list[str], positions: dict[str, int]) -> pl.Series | None:
    """Which rows are neither empty nor the header again; None if all are."""
    probe = positions.get("strike", min(positions.values()))
    suspects = body.to_series(probe).str.strip_chars().fill_null("").is_in(["", header[probe].strip()])
    if not suspects.any():
        return None
    cells = [pl.col(name).str.strip_chars().fill_null("") for name in body.columns]
    empty = pl.all_horizontal(cell == "" for cell in cells)
    again = pl.all_horizontal(cell == name.strip() for cell, name in zip(cells, header, strict=False))
    dropped = suspects.arg_true().filter(body.filter(suspects).select(empty | again).to_series())
    keep = np.ones(body.height, bool)
    keep[dropped.to_numpy()] = False
    return pl.Series(keep)


def _from_sheet(sheet: workbooks.Sheet, kind: Layout, reading: Reading) -> Table:
    positions = headers.match(sheet.header, kind, reading.columns)
    for field in frames.percent_fields(sheet.header, positions):
        raise InputError(
            f"the column {sheet.header[positions[field]]!r} is ambiguous, as a workbook stores 3% as 0.03; "
            "write fractions or percent cells under a header with no % sign"
        )
    texts, numbers = sheet.texts, sheet.numbers
    if (keep := _data_rows(texts, sheet.header, positions)) is not None:
        texts, numbers = texts.filter(keep), numbers.filter(keep)
    ids = texts.to_series(positions["id"]) if "id" in positions else None
    if ids is not None and _is_padded(texts, positions):
        ids = ids.str.strip_chars()
    columns = {
        field: frames.text_cells(texts.to_series(position))
        if field in WORD_FIELDS
        else _sheet_column(texts.to_series(position), numbers.to_series(position))
        for field, position in positions.items()
        if field != "id"
    }
    # A spreadsheet keeps as text just the numbers that are foreign to its locale.
    table = Table(texts.height, columns, ids, point_is_usual=False)
    return frames.finish(table, sheet.header, positions, kind)


def _sheet_column(texts: pl.Series, numbers: pl.Series) -> Cells | Numbers:
    stored = numbers.is_not_null()
    if (stored | texts.is_null()).all():
        return frames.number_column(numbers)
    cells = zip(stored.to_list(), numbers.to_list(), texts.to_list(), strict=True)
    return cells_of([number if is_number else text for is_number, number, text in cells])
