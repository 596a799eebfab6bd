"""From a header and the cells below it, in any format, to a table of fields."""

import functools
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, Protocol

import numpy as np
import polars as pl

from hocfast import limits
from hocfast.errors import InputError
from hocfast.tables.columns import Cells, Column, Numbers, Table, as_cells, as_text, constant
from hocfast.tables.layouts import chains, contents, exports, headers, matching, rows, titles, unread
from hocfast.tables.layouts.headers import Layout
from hocfast.tables.layouts.spellings import is_worded, plain
from hocfast.tables.parsing import numerals
from hocfast.tables.reading import Reading

_SYMBOLS_TRIED = 20


class Page(Protocol):
    """A header, the title rows above it and the columns below it."""

    @property
    def header(self) -> Sequence[str]: ...

    @property
    def titles(self) -> Sequence[Sequence[str]]: ...

    def sample(self, place: int, first_rows: bool = False) -> Sequence[Any]:
        """Distinct cells of a column, or of its first rows: all of them, if they are few."""

    def table(self, positions: Mapping[str, int]) -> Table: ...

    def copy(self, place: int) -> pl.Series:
        """A column as it goes into the results."""


def check_length(length: int) -> None:
    if length > limits.MAX_ROWS:
        raise InputError(f"there are {length:,} rows; the limit is {limits.MAX_ROWS:,}")


def assemble(page: Page, kind: Layout, reading: Reading) -> Table:
    header, sample = page.header, functools.cache(page.sample)
    kind = headers.narrowed(kind, header, reading.columns)
    match = matching.match(header, kind, reading.columns, sample)
    table = page.table(match.positions)
    table.headers = {field: header[place].strip() for field, place in match.positions.items()}
    for field in table.columns:
        if sign := _unit_sign(field, table.headers[field]):
            table.columns[field] = _with_unit(table.columns[field], sign)
    kept = {name: _kept_position(header, name, kind, match.positions) for name in reading.keep}
    table.kept = {name: page.copy(place) for name, place in kept.items() if place is not None}
    spare = [place for place in range(len(header)) if place not in match.positions.values()]
    table.notes += headers.ignored(header[place] for place in spare if place not in kept.values())
    unknown = [(header[place], sample(place)) for place in spare if place not in match.explained]
    known = {field.rpartition(":")[2] for field in (*match.positions, *match.settled)}
    if (unknown or page.titles) and _is_signed(table):
        known.add("side")
    table.doubts += unread.doubts(unknown, kind, known)
    if "instrument" in match.positions:
        table.doubts += unread.of_instruments(
            table.headers["instrument"], sample(match.positions["instrument"]), known
        )
    if "quantity" in known and "side" not in known:
        table.doubts += titles.doubts(page.titles)
    if not kind.lists_contracts:
        return table
    table = rows.positions_only(table, _apply_export(table, page, match.positions))
    table.listed = table.listed or any(contents.has_symbols(cells[:_SYMBOLS_TRIED]) for _, cells in unknown)
    table.chosen = {kind.field_of(name) or name for name in reading.columns}
    _apply_titles(table, page.titles, kind, match)
    return chains.unpaired(table, match.paired)


def _is_signed(table: Table) -> bool:
    """Whether some quantity is negative, which shows that the sales need no other mark."""
    column = table.columns.get("quantity")
    if isinstance(column, Cells):
        return any(number < 0 for cell in column.values for number in numerals.readings(str(cell)).values())
    return column is not None and bool((column.values < 0).any())


def _unit_sign(field: str, header: str) -> str | None:
    sign = None if is_worded(field) else headers.unit_sign(header)
    return sign if sign in ("%", "bp") or (sign in ("w", "m") and field in ("maturity", "expiry")) else None


def _with_unit(column: Column, sign: str) -> Cells:
    def marked(cell: Any) -> Any:
        if isinstance(cell, float | int) and abs(cell) < 1e15:
            return f"{int(cell)}{sign}" if cell == int(cell) else _unmistakable(cell, sign)
        return f"{cell}{sign}" if isinstance(cell, str) and re.search(r"\d\s*$", cell) else cell

    cells = as_cells(column)
    return Cells([marked(cell) for cell in cells.values], cells.codes)


def _unmistakable(number: float, sign: str) -> str:
    """With more than three decimals, so that its point cannot pass for a mark of thousands."""
    return f"{Decimal(repr(number)):f}0000{sign}"


def _kept_position(
    header: Sequence[str], name: str, kind: Layout, positions: Mapping[str, int]
) -> int | None:
    """None for a field that has no column, as the symbols or the market may yet supply it."""
    if name in kind.fields and name.strip() not in map(str.strip, header):
        return positions.get(name)
    if plain(name) not in map(plain, header) and kind.field_of(name) in positions:
        return positions[kind.field_of(name) or ""]
    return matching.position_of(header, "a column to keep or group by", name)


def _apply_export(table: Table, page: Page, positions: Mapping[str, int]) -> Any:
    """Apply what the export's custom says of the cells, and return the rows that it leaves out."""
    export = exports.find(page.header)
    table.date_order, table.listed = export.date_order, export.listed
    for field, place in positions.items():
        if field in table.columns and place in exports.places(page.header, export.in_thousandths):
            table.columns[field] = _thousandths(table.columns[field])
            table.notes.append(f"{table.headers[field]!r} is in thousandths, as {export.name} writes it")
        if field in table.columns and place in exports.places(page.header, export.in_percent):
            table.columns[field] = _with_unit(table.columns[field], "%")
    for field in export.letters.keys() & table.columns:
        cells, meant = table.cells(field), export.letters[field]
        table.columns[field] = Cells(
            [meant.get(str(cell).strip(), cell) for cell in cells.values], cells.codes
        )
    for (name, cell), reason in export.refused.items():
        for place in exports.places(page.header, name):
            flagged = (row for row, item in enumerate(page.copy(place).to_list()) if as_text(item) == cell)
            table.faults = dict.fromkeys(flagged, f"{name} is {cell}, so {reason}") | table.faults
    left_out = np.zeros(table.length, bool)
    for name, cell in export.left_out.items():
        for place in exports.places(page.header, name):
            left_out |= np.array([item == cell for item in page.copy(place).to_list()], bool)
    return left_out


def _thousandths(column: Column) -> Column:
    if isinstance(column, Numbers):
        return Numbers(column.values / 1000, column.empty)

    def scaled(cell: Any) -> Any:
        readings = numerals.readings(str(cell), units=False).values()
        return max(readings) / 1000 if readings else cell  # a whole number, so any mark is of thousands

    return column.mapped(scaled)


def _apply_titles(table: Table, above: Sequence[Sequence[str]], kind: Layout, match: matching.Match) -> None:
    stated = {"quote_date": titles.date(above)}
    if match.paired or "quote_date" in kind.fields:  # above a list of positions, a price could be anything's
        stated["spot"] = titles.spot(above, match.paired)
    for field, text in stated.items():
        if text and field in kind.fields and field not in {*table.columns, *match.settled}:
            table.columns[field] = constant(text, table.length)
