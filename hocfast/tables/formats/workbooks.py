"""Reading a sheet of a workbook."""

import io
import re
import zipfile
import zlib
from typing import Any, NamedTuple

import fastexcel
import polars as pl

from hocfast import checks, limits
from hocfast.errors import InputError
from hocfast.tables.layouts import headers
from hocfast.tables.layouts.headers import Layout
from hocfast.tables.reading import Reading

# fastexcel reads #N/A, and a formula that was never calculated, as an empty cell, which would take a default.
_ERROR_CELL = re.compile(rb'(<c [^<>]*)t="e"')
_UNCALCULATED = re.compile(rb'<c (r="\w+")(?: s="\d+")?(?: t="n")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_DIMENSION = re.compile(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,7})"')
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,7})"[^<>]*(?<!/)><[vif]')
_STYLES = "xl/styles.xml"
_PERCENT_FORMAT = re.compile(rb'numFmtId="(?:9|10)"|formatCode="[^"]*%')


class Sheet(NamedTuple):
    """The header, and the rows below it twice: as text, which rounds numbers, and as numbers."""

    header: list[str]
    texts: pl.DataFrame
    numbers: pl.DataFrame
    has_percent_cells: bool  # or may have


def read(data: bytes, kind: Layout, reading: Reading) -> Sheet:
    try:
        parts = _unpacked(data) if data.startswith(b"PK") else {}
        percentages = _STYLES not in parts or _PERCENT_FORMAT.search(parts[_STYLES]) is not None
        workbook = fastexcel.read_excel(_with_errors_as_text(data, parts))
        del parts
        name, row, texts = _choose_sheet(workbook, kind, reading)
        numbers = _stored_numbers(workbook, name, texts)
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"the file is not a workbook that can be read ({str(error).splitlines()[0]})"
        ) from None
    return Sheet([cell or "" for cell in texts.row(row)], texts[row + 1 :], numbers[row + 1 :], percentages)


def _stored_numbers(workbook: Any, name: str, texts: pl.DataFrame) -> pl.DataFrame:
    """Asked for floats, fastexcel also parses text. Asked for booleans, it converts only what is not text."""
    floats, stored = (
        pl.DataFrame(workbook.load_sheet(name, header_row=None, dtypes=kind)) for kind in ("float", "boolean")
    )
    return floats.select(
        pl.when(stored[column].is_not_null() & ~texts[column].is_in(["true", "false"])).then(pl.col(column))
        for column in floats.columns
    )


def _unpacked(data: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > limits.MAX_FILE_BYTES:
            raise InputError(
                f"the workbook unpacks to more than the limit of {limits.MAX_FILE_BYTES:,} bytes"
            )
        parts = {name: archive.read(name) for name in archive.namelist()}
    for part in parts.values():
        # The reader allocates the whole rectangle, so one stray cell far away could end the process.
        if (
            _area(_DIMENSION.findall(part, 0, 4096))
            > limits.MAX_SHEET_CELLS
            < _area(_FILLED_CELL.findall(part))
        ):
            raise InputError(
                f"a sheet spans more than the limit of {limits.MAX_SHEET_CELLS:,} cells; "
                "clear any stray cell far from the table"
            )
    return parts


def _area(cells: list[tuple[bytes, bytes]]) -> int:
    """The size of the rectangle from A1 that holds these cells, each given as its letters and its number."""
    columns = (sum((letter - 64) * 26**place for place, letter in enumerate(name[::-1])) for name, _ in cells)
    return max(columns, default=0) * max((int(row) for _, row in cells), default=0)


def _with_errors_as_text(data: bytes, parts: dict[str, bytes]) -> bytes:
    edited = {
        name: _UNCALCULATED.sub(
            rb'<c \1 t="str"><v>a formula with no saved value</v></c>', _ERROR_CELL.sub(rb'\1t="str"', part)
        )
        for name, part in parts.items()
        if name.endswith(".xml") and (b't="e"' in part or b"<f>" in part)
    }
    if not edited:
        return data
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as archive:
        for name, part in (parts | edited).items():
            archive.writestr(name, part)
    return copy.getvalue()


def _choose_sheet(workbook: Any, kind: Layout, reading: Reading) -> tuple[str, int, pl.DataFrame]:
    names = workbook.sheet_names
    if reading.sheet is not None and reading.sheet not in names:
        raise checks.refusal("sheet", reading.sheet, "one of " + ", ".join(names))
    found = []
    for name in names if reading.sheet is None else [reading.sheet]:
        sheet = workbook.load_sheet(name, header_row=None, dtypes="string")
        if sheet.width and (sheet.visible == "visible" or reading.sheet):
            texts = pl.DataFrame(sheet)
            head = [[cell or "" for cell in row] for row in texts.head(limits.MAX_TITLE_ROWS + 1).rows()]
            row, recognised = headers.find(head, kind, reading.columns)
            fields = {kind.field_of(cell) for cell in head[row]} if recognised else set()
            found += [(_is_meant(name, fields, kind), name, row, texts)] if recognised else []
    if not found:
        raise headers.missing(kind)
    likely = [entry[1:] for entry in found if entry[0] == max(entry[0] for entry in found)]
    if len(likely) > 1:
        remedy = "choose one with --sheet (in Python, sheet=)"
        raise InputError(
            f"the sheets {', '.join(repr(name) for name, _, _ in likely)} could each be the {kind.name}; "
            + (remedy if kind.name == "book" else f"name one of them {kind.name!r}")
        )
    return likely[0]


def _is_meant(name: str, fields: set[str | None], kind: Layout) -> tuple[bool, bool]:
    """A rank for a sheet, so that one workbook can hold a book, its market and notes."""
    telling = {"book": {"strike", "symbol", "calls"}, "market": {"kappa"}}.get(kind.name, set())
    return bool(fields & telling), headers.plain(name) == kind.name
