"""CSV and its relatives: the delimiter, the header, and the cells as text."""

import contextlib
import csv
import functools
import io
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hocfast import limits
from hocfast.errors import InputError
from hocfast.tables.layouts import headers, sections
from hocfast.tables.layouts.headers import Layout

_QUOTED_CELL = re.compile(rb'(?<![^,;\t|\n])"[^"]{0,200}"(?![^,;\t|\r\n])')
_ONE_LINE = bytes.maketrans(b"\r\n", b"  ")  # for a header that a spreadsheet wrapped
_SPLIT_NUMBER = re.compile(rb"(?<![^,])[-+$ ]*\d{1,3},\d{3}(?:\.\d*)? *,")
_DELIMITERS = ",;\t|"
_HEAD_BYTES = 2**18
_SHORTEST_ROW = 6  # bytes; a smaller file is not worth counting the lines of before it is read
_SPARE_COLUMNS = 3  # read past the header's width, to notice a row whose cells have slipped
_QUOTE, _NEWLINE, _RETURN = b'"\n\r'


@dataclass
class Grid:
    """A file cut at its header. `text` has numbers for column names, a few more than the header has."""

    titles: list[list[str]]
    header: list[str]
    delimiter: str
    first_rows: list[list[str]]
    text: bytes

    @functools.cached_property
    def _is_regular(self) -> bool:
        return _quotes_are_regular(self.text, self.delimiter)

    @property
    def ends_whole(self) -> bool:
        """False if the file stops inside a pair of quotes."""
        return self._is_regular or self.text.rpartition(b"\n")[2].count(b'"') % 2 == 0

    def frame(self, numeric: Collection[int] = ()) -> pl.DataFrame:
        """The rows as text, but for the `numeric` columns where every cell of those is a plain number."""
        names = _names(self.header)
        if not self._is_regular:
            padding = [""] * len(names)
            rows = [[cell or None for cell in (row + padding)[: len(names)]] for row in self._lines()]
            return pl.DataFrame(rows, schema=dict.fromkeys(names, pl.String), orient="row")
        schema = {name: pl.Float64 if place in numeric else pl.String for place, name in enumerate(names)}
        try:
            return pl.read_csv(self.text, separator=self.delimiter, schema=schema, truncate_ragged_lines=True)
        except pl.exceptions.ComputeError:
            if not numeric:
                raise
            return self.frame()

    def cell_counts(self) -> NDArray[np.intp]:
        """How many whole cells each row of the frame has."""
        if not self._is_regular:
            counts = np.array([len(row) for row in self._lines()], np.intp)
            counts[-1:] -= not self.ends_whole
            return counts
        text = np.frombuffer(self.text, np.uint8)
        marks, ends = text == ord(self.delimiter), text == _NEWLINE
        if b'"' in self.text:
            unquoted = ~np.logical_xor.accumulate(text == _QUOTE)
            marks &= unquoted
            ends &= unquoted
        starts = np.flatnonzero(ends[:-1]) + 1
        return np.add.reduceat(marks.view(np.uint8), starts, dtype=np.uint16).astype(np.intp) + 1

    def _lines(self) -> list[list[str]]:
        """One row for each line, so that a stray quote cannot swallow the rows below it."""
        return [_split(line, self.delimiter) for line in self.text.decode().split("\n")[1:]]


def _names(header: list[str]) -> list[str]:
    return [str(place) for place in range(len(header) + _SPARE_COLUMNS)]


def _with_usual_line_ends(data: bytes) -> bytes:
    unusual = b"\r" in data and _count(data, b"\r") != data.count(b"\r\n")
    return re.sub(rb"\r+\n?", b"\n", data) if unusual else data


def all_rows(data: bytes, delimiter: str) -> list[list[str]]:
    """Every row, for a file of several sections."""
    data = _with_usual_line_ends(data)
    rows = None
    if _quotes_are_regular(data, delimiter):
        with contextlib.suppress(csv.Error):
            rows = list(csv.reader(io.StringIO(data.decode(), newline=""), delimiter=delimiter))
    rows = rows or [_split(line, delimiter) for line in data.decode().split("\n")]
    if len(rows) * max(map(len, rows)) > limits.MAX_SHEET_CELLS:
        raise InputError(f"the file's sections span more than the limit of {limits.MAX_SHEET_CELLS:,} cells")
    return rows


def read(data: bytes, kind: Layout, chosen: Mapping[str, str]) -> Grid:
    data = _with_usual_line_ends(data)
    most = limits.MAX_ROWS + limits.MAX_TITLE_ROWS
    if len(data) > _SHORTEST_ROW * most and _count(data, b"\n") > most:
        raise InputError(f"the file has too many lines; the limit is {limits.MAX_ROWS:,} rows")
    unwrapped = _QUOTED_CELL.sub(lambda cell: cell[0].translate(_ONE_LINE), data[:_HEAD_BYTES])
    head = unwrapped.split(b"\n", limits.MAX_TITLE_ROWS + 1)[: limits.MAX_TITLE_ROWS + 1]
    lines = [line.decode(errors="replace") for line in head]
    delimiter, row, header = _find_header(lines, kind, chosen)
    if len(header) > limits.MAX_COLUMNS:
        raise InputError(f"the header has {len(header):,} columns; the limit is {limits.MAX_COLUMNS:,}")
    first_rows = [_split(line, delimiter) for line in lines[row + 1 : row + 6]]
    body = memoryview(data)[sum(len(line) + 1 for line in head[: row + 1]) :]
    text = b"\n".join([delimiter.join(_names(header)).encode(), body])
    titles = [_split(line, delimiter) for line in lines[:row]]
    text = _with_slips_shown(text, len(header)) if delimiter == "," else text
    return Grid(titles, header, delimiter, first_rows, text)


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
    best, header = 0, None
    for delimiter in _DELIMITERS:
        if delimiter == "," or any(delimiter in line for line in lines):
            rows = [_split(line, delimiter) for line in lines]
            row, recognised = sections.first_header(rows, kind, chosen)
            if recognised > best:
                best, header = recognised, (delimiter, row, rows[row])
    if header is None:
        raise headers.missing(kind)
    return header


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
