"""OCC option symbols, and chains that put a call and a put on each line."""

import dataclasses
import datetime
import re
from typing import Any, NamedTuple

import numpy as np

from hocfast.tables.columns import Cells, Table, as_cells, as_text, cells_of
from hocfast.tables.parsing import fields

_OCC = re.compile(r"(?:O:|[-.])?([A-Z0-9][A-Z0-9./-]{0,5}?)\s*(\d\d)(\d\d)(\d\d)([CP])(\d{8})", re.ASCII)


class Symbol(NamedTuple):
    underlying: str | None = None
    expiry: datetime.date | None = None
    type: str | None = None
    strike: float | None = None


def parse(cell: Any, *, or_ticker: bool) -> Symbol:
    """The terms in a symbol such as AAPL250620C00005000. With `or_ticker`, other text is an underlying."""
    text = (as_text(cell) or "").strip()
    if parts := _OCC.fullmatch(text.upper()):
        root, year, month, day, side, strike = parts.groups()
        try:
            expiry = datetime.date(2000 + int(year), int(month), int(day))
        except ValueError:
            return Symbol()
        return Symbol(root, expiry, "call" if side == "C" else "put", int(strike) / 1000)
    return Symbol(text or None) if or_ticker else Symbol()


def require(cell: Any) -> float:
    """The strike of a symbol that must be an option's."""
    strike = parse(cell, or_ticker=False).strike
    if strike is None:
        raise fields.refusal("symbol", cell, "an OCC symbol such as AAPL250620C00005000, or a column type")
    return strike


def unpair(table: Table) -> Table:
    """A chain with the columns `calls` and `puts` as one row for each option, the call first."""
    sides = [name for name in ("calls", "puts") if name in table.columns]
    chains = [as_cells(table.columns.pop(name)) for name in sides]
    if not sides or "type" in table.columns:
        return table
    offsets = np.cumsum([0, *(len(chain.values) for chain in chains)], dtype=np.int32)
    values = [value for chain in chains for value in chain.values]
    codes = np.column_stack([chain.codes + offset for chain, offset in zip(chains, offsets, strict=False)])
    listed = ~np.array([fields.is_empty(value) for value in values], bool)[codes]
    listed[~listed.any(axis=1), 0] = True  # a line with neither is reported, not dropped
    lines, side = np.nonzero(listed)
    columns = {field: column.take(lines) for field, column in table.columns.items()}
    columns |= {"symbol": Cells(values, codes[listed]), "type": Cells(list(sides), side.astype(np.int32))}
    ids = None if table.ids is None else list(np.array(list(table.ids), object)[lines])
    faults = {row: table.faults[line] for row, line in enumerate(lines.tolist()) if line in table.faults}
    return dataclasses.replace(table, length=len(lines), columns=columns, ids=ids, faults=faults)


def terms(table: Table, needed: list[str]) -> dict[str, Cells]:
    """The columns that the symbols supply. Ids serve as symbols if the table lacks a `needed` column."""
    named = "symbol" in table.columns
    if named:
        cells = as_cells(table.columns["symbol"])
    elif table.ids is not None and needed:
        cells = cells_of(list(table.ids))
    else:
        return {}
    symbols = [parse(cell, or_ticker=named) for cell in cells.values]
    if named and table.ids is None and any(symbol.type for symbol in symbols):
        table.ids = [(as_text(cell) or "").strip() for cell in cells.at(np.arange(table.length))]
    supplied = {}
    for field in Symbol._fields if named else needed:
        distinct = cells_of([getattr(symbol, field) for symbol in symbols])
        if any(value is not None for value in distinct.values):
            supplied[field] = Cells(distinct.values, distinct.codes[cells.codes])
    return supplied
