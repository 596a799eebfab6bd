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
from hocfast.tables.layouts import headers, sections
from hocfast.tables.layouts.headers import Layout
from hocfast.tables.layouts.spellings import SCHEDULE_FIELDS, plain
from hocfast.tables.reading import Reading

DATED_FIELDS = ("expiry", "maturity", "valuation_date", "quote_date", *SCHEDULE_FIELDS)

# fastexcel reads #N/A, and a formula that was never calculated, as an empty cell, which would take a default.
_ERROR_CELL = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*?)\bt=["']e["']""")
_FORMULA_CELL = re.compile(
    rb"<(?P<ns>(?:\w+:)?)c(?P<attributes>\s[^<>]*|)(?<!/)>\s*"
    rb"<(?P=ns)f(?P<formula>\s[^<>]*?|)(?:/>|>[^<]*</(?P=ns)f>)\s*"
    rb"(?:<(?P=ns)v\s*/>|<(?P=ns)v>(?P<value>[^<]*)</(?P=ns)v>)?\s*</(?P=ns)c>"
)
_PLAIN_CELL = re.compile(
    rb"<(?P<ns>(?:\w+:)?)c(?P<attributes>\s[^<>]*)(?<!/)>\s*<(?P=ns)v>0</(?P=ns)v>\s*</(?P=ns)c>"
)
_HAS_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_ADDRESS = re.compile(rb"""\br=["']([A-Z]{1,3})(\d{1,7})""")
_SPAN = re.compile(rb"""\bref=["']([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})""")
_NEVER_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
_FROM_1904 = re.compile(rb"""date1904=["'](?:1|true)""")
_DAYS_TO_1904 = 1462
_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="\w+:([A-Z]{1,3})(\d{1,7})"')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d{1,7})"[^<>]*(?<!/)><(?:\w+:)?[vif]')
_WORKBOOK = "xl/workbook.xml"
_STYLES = "xl/styles.xml"
_PERCENT_FORMAT = re.compile(rb'numFmtId="(?:9|10)"|formatCode="[^"]*%')


class Sheet(NamedTuple):
    """The cells twice: as text, which rounds numbers, and as numbers."""

    header_row: int
    texts: pl.DataFrame
    numbers: pl.DataFrame
    has_percent_cells: bool  # or may have
    counts_from_1904: bool


def read(data: bytes, kind: Layout, reading: Reading) -> Sheet:
    try:
        parts = _unpacked(data) if data.startswith(b"PK") else {}
        percentages = _STYLES not in parts or _PERCENT_FORMAT.search(parts[_STYLES]) is not None
        from_1904 = _FROM_1904.search(parts.get(_WORKBOOK, b"")) is not None
        workbook = fastexcel.read_excel(_with_errors_as_text(data, parts))
        del parts
        name, row, texts = _choose_sheet(workbook, kind, reading)
        numbers = _stored_numbers(workbook, name, texts)
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"the file is not a workbook that can be read ({str(error).splitlines()[0]})"
        ) from None
    return Sheet(row, texts, numbers, percentages, from_1904)


def from_1904(numbers: pl.Series) -> pl.Series:
    """Bare serials counted from 1900 instead. Years and numbers such as 20270618 stay as they are."""
    return numbers + numbers.is_between(20_000, 110_000).cast(pl.Float64) * _DAYS_TO_1904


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
    width = max((_column_number(letters) for letters, _ in cells), default=0)
    return width * max((int(row) for _, row in cells), default=0)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))


def _with_errors_as_text(data: bytes, parts: dict[str, bytes]) -> bytes:
    zero_is_no_value = _NEVER_CALCULATED.search(parts.get(_WORKBOOK, b"")) is not None
    edited = {
        name: _ERROR_CELL.sub(rb'\1t="str"', _with_formulas_marked(part, zero_is_no_value))
        for name, part in parts.items()
        if name.endswith(".xml") and (b't="e"' in part or b"t='e'" in part or _HAS_FORMULA.search(part))
    }
    if not edited:
        return data
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as archive:
        for name, part in (parts | edited).items():
            archive.writestr(name, part)
    return copy.getvalue()


def _with_formulas_marked(part: bytes, zero_is_no_value: bool) -> bytes:
    """A program that cannot calculate saves no value, or saves 0 and asks Excel to calculate on loading."""
    spans = []  # of array formulas, whose other cells hold no formula

    def marked(cell: re.Match[bytes]) -> bytes:
        address = _ADDRESS.search(cell["attributes"])
        opening = b'%sc r="%s%s"' % (cell["ns"], *address.groups()) if address else cell["ns"] + b"c"
        return b'<%s t="str"><%sv>a formula with no saved value</%sv></%sc>' % (opening, *[cell["ns"]] * 3)

    def formula(cell: re.Match[bytes]) -> bytes:
        empty_text = cell["value"] is not None and b't="str"' in cell["attributes"] and not zero_is_no_value
        if empty_text or (cell["value"] and not (zero_is_no_value and cell["value"] == b"0")):
            return cell[0]
        if b"array" in cell["formula"] and (span := _SPAN.search(cell["formula"])):
            spans.append((_column_number(span[1]), int(span[2]), _column_number(span[3]), int(span[4])))
        return marked(cell)

    def spilled(cell: re.Match[bytes]) -> bytes:
        if address := _ADDRESS.search(cell["attributes"]):
            column, row = _column_number(address[1]), int(address[2])
            if any(left <= column <= right and top <= row <= bottom for left, top, right, bottom in spans):
                return marked(cell)
        return cell[0]

    part = _FORMULA_CELL.sub(formula, part)
    return _PLAIN_CELL.sub(spilled, part) if spans else part


def _choose_sheet(workbook: Any, kind: Layout, reading: Reading) -> tuple[str, int, pl.DataFrame]:
    names = workbook.sheet_names
    if reading.sheet is not None and reading.sheet not in names:
        raise checks.refusal("sheet", reading.sheet, "one of " + ", ".join(names))
    candidates = []
    for name in names if reading.sheet is None else [reading.sheet]:
        sheet = workbook.load_sheet(name, header_row=None, dtypes="string")
        if sheet.width and (sheet.visible == "visible" or reading.sheet):
            texts = pl.DataFrame(sheet)
            head = [[cell or "" for cell in row] for row in texts.head(limits.MAX_TITLE_ROWS + 1).rows()]
            row, recognised = sections.first_header(head, kind, reading.columns)
            fields = headers.fields_named(head[row], kind, {}) if recognised else set()
            candidates += [(_is_meant(name, fields, kind), name, row, texts)] if recognised else []
    if not candidates:
        raise headers.missing(kind)
    likely = [entry[1:] for entry in candidates if entry[0] == max(entry[0] for entry in candidates)]
    if len(likely) > 1:
        remedy = "choose one with --sheet (in Python, sheet=)"
        raise InputError(
            f"the sheets {', '.join(repr(name) for name, _, _ in likely)} could each be the {kind.name}; "
            + (remedy if kind.lists_contracts else f"name one of them {kind.name!r}")
        )
    return likely[0]


def _is_meant(name: str, fields: set[str], kind: Layout) -> tuple[bool, bool]:
    """A rank for a sheet, so that one workbook can hold a book, its market and notes."""
    telling = {"strike", "symbol", "calls"} if kind.lists_contracts else {"kappa"} & set(kind.fields)
    return bool(fields & telling), plain(name) == kind.name
