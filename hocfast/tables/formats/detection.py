"""Reading a file, whatever its name says it is, into a table."""

import polars as pl

from hocfast.errors import InputError
from hocfast.tables import assembly, forks
from hocfast.tables.columns import Table
from hocfast.tables.formats import frames, pages, parquet, text
from hocfast.tables.layouts.headers import Layout
from hocfast.tables.reading import Reading

_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def table_of(data: bytes, kind: Layout, reading: Reading) -> Table:
    return forks.call_with_polars(_parse, data, kind, reading)


def _parse(data: bytes, kind: Layout, reading: Reading) -> Table:
    try:
        if data.startswith(b"PAR1"):
            return frames.table_of(parquet.read(data), kind, reading)
        if data.startswith(_WORKBOOK_SIGNATURES):
            return assembly.assemble(pages.of_sheet(data, kind, reading), kind, reading)
        notes: list[str] = []
        page = pages.of_text(text.to_utf8(data, reading.encoding, notes), kind, reading)
        table = assembly.assemble(page, kind, reading)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"the file is damaged ({str(error).splitlines()[0]})") from None
    table.notes += notes
    return table
