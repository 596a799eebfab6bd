"""Chains that put a call and a put on each line."""

import re
from collections.abc import Sequence

import numpy as np

from hocfast.arrays import Flags
from hocfast.tables.columns import Cells, Column, Numbers, Table, as_cells, constant, either
from hocfast.tables.layouts import headers
from hocfast.tables.layouts.headers import Layout
from hocfast.tables.layouts.spellings import SIDE_PREFIXES, plain
from hocfast.tables.parsing import fields

_CALL, _PUT = SIDE_PREFIXES
_SIDED = headers.layout("sides", ("symbol", "bid", "ask", "price", "implied_vol", "weight", "quantity"))
_MARKED = re.compile(r"(?:(calls?|puts?|ce|pe|c|p)[\W_]+(.+)|(.+?)[\W_]+(calls?|puts?|ce|pe|c|p))")
_RUN_TOGETHER = re.compile(r"(call|put)(.+)")


def sides(header: Sequence[str], kind: Layout) -> dict[int, tuple[str, int]]:
    """For each column that belongs to one side, its field with that side's prefix, and its rank."""
    named = [kind.field_of(name) for name in header]
    if not kind.lists_contracts or "type" in named:
        return {}
    by_place = _by_symbol_columns(header, named) or _by_marks(header) or _around_the_strike(header, named)
    both = {field.partition(":")[0] for field, _ in by_place.values()} == {"call", "put"}
    return by_place if both or "calls" in named or "puts" in named else {}


def _sided(prefix: str, name: str) -> tuple[str, int] | None:
    field, rank = _SIDED.ranked(name)
    return (
        (prefix + field, rank) if field and plain(name) != "size" else None
    )  # that is the size of the quotes


def _by_symbol_columns(header: Sequence[str], named: list[str | None]) -> dict[int, tuple[str, int]]:
    """Each side starts at the column of its symbols, as in Cboe's tables."""
    by_place, prefix = {}, ""
    for place, (name, field) in enumerate(zip(header, named, strict=True)):
        if field in ("calls", "puts"):
            prefix = _CALL if field == "calls" else _PUT
            by_place[place] = (prefix + "symbol", 0)
        elif prefix and (sided := _sided(prefix, name)) and not sided[0].endswith("symbol"):
            by_place[place] = sided
    return by_place


def _by_marks(header: Sequence[str]) -> dict[int, tuple[str, int]]:
    """Headers such as `Call Bid`, `[P_ASK]` and `iv_put`."""
    by_place = {}
    for place, name in enumerate(header):
        text = name.lower().strip(" []")[:100]
        if parts := _MARKED.fullmatch(text):
            side, rest = parts[1] or parts[4], parts[2] or parts[3]
        elif parts := _RUN_TOGETHER.fullmatch(plain(text)):
            side, rest = parts.groups()
        else:
            continue
        if sided := _sided(_CALL if side[0] == "c" else _PUT, rest):
            by_place[place] = sided
    return by_place


def _around_the_strike(header: Sequence[str], named: list[str | None]) -> dict[int, tuple[str, int]]:
    """The same quotes on both sides of the strike. By custom the calls are on the left."""
    if named.count("strike") != 1:
        return {}
    middle = named.index("strike")
    twice = {plain(name) for name in header[:middle]} & {plain(name) for name in header[middle:]}
    by_place = {
        place: _sided(_CALL if place < middle else _PUT, name)
        for place, name in enumerate(header)
        if plain(name) in twice
    }
    return {place: sided for place, sided in by_place.items() if sided}


def unpaired(table: Table, paired: bool) -> Table:
    """One row for each option, the call first. A side with no symbol, where there are symbols, is not listed."""
    if not paired:
        return table
    listed = np.ones((table.length, 2), bool)
    if any(prefix + "symbol" in table.columns for prefix in SIDE_PREFIXES):
        for side, prefix in enumerate(SIDE_PREFIXES):
            listed[:, side] = ~table.cells(prefix + "symbol").where(fields.is_empty)
        listed[~listed.any(axis=1), 0] = True  # a line with neither is reported, not dropped
    lines, is_put = np.nonzero(listed)
    table = table.take(lines)
    sided = [name for name in table.columns if name.startswith(SIDE_PREFIXES)]
    for field in dict.fromkeys(name.partition(":")[2] for name in sided):
        calls, puts = (table.columns.pop(p + field, constant(None, table.length)) for p in SIDE_PREFIXES)
        table.columns[field] = _merged(calls, puts, is_put == 1)
        table.headers[field] = table.headers.get(_CALL + field) or table.headers[_PUT + field]
    table.columns["type"] = Cells(["call", "put"], is_put.astype(np.int32))
    return table


def _merged(calls: Column, puts: Column, is_put: Flags) -> Column:
    if isinstance(calls, Numbers) and isinstance(puts, Numbers):
        return Numbers(np.where(is_put, puts.values, calls.values), np.where(is_put, puts.empty, calls.empty))
    return either(as_cells(calls), as_cells(puts), is_put)
