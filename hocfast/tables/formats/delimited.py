"""CSV and its relatives: the encoding, the delimiter, the header, and the cells as text."""

import codecs
import csv
import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from hocfast import limits
from hocfast.errors import InputError
from hocfast.tables.layouts import headers
from hocfast.tables.layouts.headers import Layout

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_STRAY = re.compile("[\udc80-\udcff]")  # how surrogateescape keeps a byte that is not UTF-8
_QUOTED_CELL = re.compile(rb'(?<![^,;\t|\n])"[^"]{0,200}"(?![^,;\t|\r\n])')
_ONE_LINE = bytes.maketrans(b"\r\n", b"  ")  # for a header that a spreadsheet wrapped
_SPLIT_NUMBER = re.compile(rb"(?<![^,])[-+$ ]*\d{1,3},\d{3}(?:\.\d*)? *,")
_NULL_PADDING = re.compile(rb'(?<=[A-Za-z\x80-\xff])\x00+(?=[,;\t|\r\n"])')  # after a digit, it may be damage
_DELIMITERS = ",;\t|"
_HEAD_BYTES = 2**18
_SHORTEST_ROW = 6  # bytes; a smaller file is not worth counting the lines of before it is read
_SPARE_COLUMNS = 3  # read past the header's width, to notice a row whose cells have slipped
_QUOTE, _NEWLINE, _RETURN = b'"\n\r'


class Grid(NamedTuple):
    """A file cut at its header. `text` has numbers for column names, a few more than the header has."""

    header: list[str]
    delimiter: str
    first_rows: list[list[str]]
    text: bytes

    def frame(self, numeric: Collection[int] = ()) -> pl.DataFrame:
        """The rows as text, but for the `numeric` columns where every cell of those is a plain number."""
        names = _names(self.header)
        if not _quotes_are_regular(self.text, self.delimiter):
            return _read_line_by_line(self.text, self.delimiter, names)
        schema = {name: pl.Float64 if place in numeric else pl.String for place, name in enumerate(names)}
        try:
            return pl.read_csv(self.text, separator=self.delimiter, schema=schema, truncate_ragged_lines=True)
        except pl.exceptions.ComputeError:
            if not numeric:
                raise
            return self.frame()


def _names(header: list[str]) -> list[str]:
    return [str(place) for place in range(len(header) + _SPARE_COLUMNS)]


def to_utf8(data: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """The file as UTF-8 with no byte-order mark. What the bytes show comes before `encoding`."""
    found = _encoding_shown(data)
    name = found or encoding
    try:
        if name != "utf-8" or not found:
            data = (data.decode(name) if name else _western(data, notes)).encode()
    except UnicodeError:
        raise InputError(
            f"the file is not text in {name or 'UTF-8 or Windows-1252'}; "
            "name its encoding with --encoding (in Python, encoding=), such as cp1251 or gbk"
        ) from None
    data = data.rstrip(b"\x00\x1a")
    if b"\x00" in data:
        data = _NULL_PADDING.sub(b"", data)
        if data.count(0) > len(data) / 100:
            raise InputError("the file holds binary data; expected CSV, Parquet or xlsx")
        data = data.replace(b"\x00", "\ufffd".encode())  # spoils only its own cell
    return data.replace(codecs.BOM_UTF8, b"") if codecs.BOM_UTF8[:1] in data else data  # also in joined files


def _western(data: bytes, notes: list[str]) -> str:
    """Windows-1252, or UTF-8 with some bytes of it. Whole words of high bytes are some other code page."""
    mixed = data.decode(errors="surrogateescape")
    strays = len(_STRAY.findall(mixed))
    if len(data) - len(mixed) > strays:
        notes.append("the file is UTF-8 but for some bytes, which were read as Windows-1252")
        return _STRAY.sub(lambda stray: stray[0].encode(errors="surrogateescape").decode("cp1252"), mixed)
    if re.search(rb"[\x81-\x90\xa1-\xff]{4}|(?:[\x81-\x83].){3}", data):
        raise UnicodeError
    notes.append("the file is not UTF-8 and was read as Windows-1252; --encoding names another code page")
    return data.decode("cp1252")


def _encoding_shown(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, others, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 4:
            return name
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError:
        return None
    return "utf-8"


def read(data: bytes, kind: Layout, chosen: Mapping[str, str]) -> Grid:
    if b"\r" in data and _count(data, b"\r") != data.count(b"\r\n"):
        data = re.sub(rb"\r+\n?", b"\n", data)
    most = limits.MAX_ROWS + limits.MAX_TITLE_ROWS
    if len(data) > _SHORTEST_ROW * most and _count(data, b"\n") > most:
        raise InputError(f"the file has too many lines; the limit is {limits.MAX_ROWS:,} rows")
    unwrapped = _QUOTED_CELL.sub(lambda cell: cell[0].translate(_ONE_LINE), data[:_HEAD_BYTES])
    head = unwrapped.split(b"\n", limits.MAX_TITLE_ROWS + 1)[: limits.MAX_TITLE_ROWS + 1]
    lines = [line.decode(errors="replace") for line in head]
    delimiter, row, header = _find_header(lines, kind, chosen)
    first_rows = [_split(line, delimiter) for line in lines[row + 1 : row + 6]]
    body = memoryview(data)[sum(len(line) + 1 for line in head[: row + 1]) :]
    text = b"\n".join([delimiter.join(_names(header)).encode(), body])
    return Grid(
        header, delimiter, first_rows, _with_slips_shown(text, len(header)) if delimiter == "," else text
    )


def _count(data: bytes, byte: bytes) -> int:
    """Several times sooner than `bytes.count` on a large file."""
    codes = np.frombuffer(data, np.uint8)
    blocks = (codes[start : start + _HEAD_BYTES] for start in range(0, len(codes), _HEAD_BYTES))
    return sum(int(np.count_nonzero(block == ord(byte))) for block in blocks)


def _with_slips_shown(text: bytes, width: int) -> bytes:
    """Fill the cell past the header where an unquoted 1,250 has pushed only empty cells that far."""
    rows = _count(text, b"\n") + (not text.endswith(b"\n"))
    if _count(text, b",") == rows * (width - 1) + _SPARE_COLUMNS or not re.search(rb",\r?(?:\n|\Z)", text):
        return text
    lines = text.split(b"\n")
    bare = [_QUOTED_CELL.sub(b"_", line) if b'"' in line else line for line in lines]
    commas = [line.count(b",") for line in bare]
    usual = min((count for count in commas[1:] if count >= width - 1), default=width)
    for row in range(1, len(lines)):
        if commas[row] > usual and _SPLIT_NUMBER.search(bare[row]):
            lacking = width - bare[row].rstrip(b",\r").count(b",")
            lines[row] = lines[row].rstrip(b",\r") + (b"," * lacking + b"?" if lacking > 0 else b"")
    return b"\n".join(lines)


def _find_header(lines: list[str], kind: Layout, chosen: Mapping[str, str]) -> tuple[str, int, list[str]]:
    best, found = 0, None
    for delimiter in _DELIMITERS:
        if delimiter == "," or any(delimiter in line for line in lines):
            rows = [_split(line, delimiter) for line in lines]
            row, recognised = headers.find(rows, kind, chosen)
            if recognised > best:
                best, found = recognised, (delimiter, row, rows[row])
    if found is None:
        raise headers.missing(kind)
    return found


def _split(line: str, delimiter: str) -> list[str]:
    line = line.rstrip("\r")
    if '"' not in line or len(line) > csv.field_size_limit():
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _quotes_are_regular(body: bytes, delimiter: str) -> bool:
    """Whether every quote opens a cell, closes one, or is doubled inside one."""
    if b'"' not in body:
        return True
    text = np.frombuffer(b"\n%s\n" % body, np.uint8)
    quotes = np.flatnonzero(text == _QUOTE)
    outside = np.concatenate([text[quotes[0::2] - 1], text[quotes[1::2] + 1]])
    return len(quotes) % 2 == 0 and bool(np.isin(outside, [ord(delimiter), _QUOTE, _NEWLINE, _RETURN]).all())


def _read_line_by_line(body: bytes, delimiter: str, names: list[str]) -> pl.DataFrame:
    """One row for each line, so that a stray quote cannot swallow the rows below it."""
    padding = [""] * len(names)
    rows = [(_split(line, delimiter) + padding)[: len(names)] for line in body.decode().split("\n")[1:]]
    return pl.DataFrame(rows, schema=dict.fromkeys(names, pl.String), orient="row")
