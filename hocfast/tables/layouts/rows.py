"""The rows that hold no position: blanks, remarks, totals, cash, and lots under their summary."""

import functools
import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from hocfast.arrays import Flags
from hocfast.tables.columns import Cells, Table, as_text, paired
from hocfast.tables.layouts import contents
from hocfast.tables.layouts.headers import Layout
from hocfast.tables.parsing import fields, numerals, symbols, words

_TOTAL = r"(?i)^((sub|grand|net|account|positions?|portfolio|overall)[- ]?)?(totals?|sum):?$"
_COMMENT = r"^(#\s|//|```)"
_CASH = re.compile(r"(?i)cash (&|and) .*|pending activity|futures (cash|positions market value)|[A-Z]{5}\*\*")
_MONEY = re.compile(rf"(?i)cash|{numerals.CURRENCIES}")  # also tickers, so only with no quantity
_PAYMENT = re.compile(
    r"(?i).*\b(div(idend)?|interest|deposit|withdrawal|transfer|journal|fees?|tax)\b.*|ach|[cm]div|int|gold|slip|dtax"
)
_LEVELS = ("summary", "order", "execution", "lot")
_LOT = re.compile(r"(?i)(tax )?lot\b.*")


def filled_rows(body: pl.DataFrame, header: Sequence[str], kind: Layout) -> tuple[Flags | None, list[str]]:
    """Which rows are not empty, the header again, a remark or a total (None if all), and a note of what is not."""
    named = [kind.field_of(name) for name in header]
    probe = next(
        (named.index(field) for field in ("type", "symbol", *filter(None, named)) if field in named), 0
    )
    suspects = _suspects(body.to_series(probe), header[probe])
    if len(header) > 2 and body.to_series(1).null_count():
        suspects = suspects | body.to_series(1).is_null()  # as in a row with a lone cell
    if not suspects.any():
        return None, []
    cells = [pl.col(name).cast(pl.String).str.strip_chars().fill_null("") for name in body.columns]
    filled = pl.sum_horizontal(cell != "" for cell in cells)
    again = pl.all_horizontal(cell == name.strip() for cell, name in zip(cells, header, strict=False))
    comment = cells[0].str.contains(_COMMENT)
    for beyond in cells[len(header) :]:  # a disclaimer to the right of the table
        comment |= beyond.str.contains(" ")
    comment &= filled == 1
    worded = pl.sum_horizontal(cell.str.contains(r"\p{L}{2}|^\p{L}$") & (cell != "N/A") for cell in cells)
    total = pl.any_horizontal(cell.str.contains(_TOTAL) for cell in cells) & (worded == 1)
    verdicts = body.filter(suspects).select(
        empty=filled == 0,
        again=again,
        comment=comment,
        total=total & (kind.name != "market"),  # in a market, Total is a company
        lone=(filled == 1) & (cells[0] != "") & (len(header) > 2),
    )
    flags = {name: np.zeros(body.height, bool) for name in verdicts.columns}
    for name, column in flags.items():
        column[suspects.to_numpy()] = verdicts[name].to_numpy()
    remarks = _remarks(body.to_series(0), flags) if kind.lists_contracts else np.zeros(body.height, bool)
    keep = ~(flags["empty"] | flags["again"] | flags["comment"] | flags["total"] | remarks)
    counts = {"rows of totals": flags["total"].sum(), "lines of remarks": (remarks & ~flags["comment"]).sum()}
    return keep, [f"{what} are left out: {count}" for what, count in counts.items() if count]


def _suspects(column: pl.Series, name: str) -> pl.Series:
    if column.dtype != pl.String:
        return column.is_null()
    distinct = column.unique().drop_nulls() if column.head(200).n_unique() < 20 else column
    texts = distinct.str.strip_chars()
    odd = distinct.filter(texts.is_in(["", name.strip()]) | texts.str.contains(f"{_COMMENT}|{_TOTAL}"))
    return column.is_null() | column.is_in(odd.unique().to_list()) if len(odd) else column.is_null()


def _remarks(first: pl.Series, flags: dict[str, Flags]) -> Flags:
    """Lone cells that stand apart from the table: above a header, or words after an empty line."""
    remarks = np.zeros(len(first), bool)
    for row in np.flatnonzero(flags["lone"]).tolist():
        text = str(first[row]).strip()
        apart = row > 0 and (flags["empty"][row - 1] or remarks[row - 1]) and len(text.split()) > 1
        is_title = row + 1 < len(first) and flags["again"][row + 1]
        remarks[row] = (apart or is_title) and not symbols.parse(text)
    return remarks


def positions_only(table: Table, left_out: Flags) -> Table:
    """The table without its cash, its lots and the rows that are already `left_out`."""
    if "instrument" in table.columns:
        is_cash = table.cells("instrument").where(lambda cell: words.meaning("instrument", cell) == "cash")
        left_out = left_out | (
            is_cash & _names_nothing(table, ("symbol", "description")) & _is_cash_class(table)
        )
    if "symbol" in table.columns and _has_gaps(table):
        left_out = left_out | table.cells("symbol").where(
            lambda cell: _CASH.fullmatch(str(cell).strip()[:80])
        )
    if _has_gaps(table) and (unsized := table.cells("quantity").where(fields.is_unstated)).any():
        money = table.cells("symbol").where(lambda cell: _MONEY.fullmatch(str(cell).strip()))
        money |= table.cells("side").where(lambda cell: _PAYMENT.fullmatch(str(cell).strip()[:80]))
        left_out = left_out | (unsized & money & _names_nothing(table, ("symbol", "description")))
    lots = _labelled_lots(table) if "level" in table.columns else _unlabelled_lots(table)
    table.columns.pop("level", None)
    counts = {"rows of cash": left_out.sum(), "lots and subtotals of other rows": (lots & ~left_out).sum()}
    table.notes += [f"{what} are left out: {count}" for what, count in counts.items() if count]
    return table.take(np.flatnonzero(~(left_out | lots))) if any(counts.values()) else table


def _is_cash_class(table: Table) -> bool:
    """Under a bare `Type`, Cash is a kind of account that holds anything."""
    return table.headers["instrument"].strip().lower() != "type"


def _has_gaps(table: Table) -> bool:
    """Whether some quantity is no plain number, as in a row of cash."""
    column = table.columns.get("quantity")
    return column is not None and (isinstance(column, Cells) or bool(column.empty.any()))


def _is_held(cell: object) -> bool:
    return bool(words.meaning("type", cell)) or words.meaning("instrument", cell) in ("stock", "future")


def _names_nothing(table: Table, named: Sequence[str]) -> Flags:
    terms = [table.cells(field).where(symbols.parse) for field in named if field in table.columns]
    terms.append(table.cells("type").where(_is_held))
    terms.append(table.cells("payoff").where(lambda cell: words.meaning("payoff", cell) in words.TYPELESS))
    if "strike" in table.columns:
        terms.append(~table.cells("strike").where(fields.is_filler))
    return ~functools.reduce(np.logical_or, terms, np.zeros(table.length, bool))


def _labelled_lots(table: Table) -> Flags:
    """Of each contract, only the rows of the highest level count."""
    ranks = {level: rank for rank, level in enumerate((*_LEVELS, "total"))}
    levels = table.cells("level")
    rank = np.array([ranks.get(words.meaning("level", cell) or "", -1) for cell in levels.values])[
        levels.codes
    ]
    contract = table.cells("symbol").mapped(lambda cell: None if _is_lot_label(cell) else cell)
    unnamed = contract.where(fields.is_empty) & ("symbol" in table.columns)
    for field in ("underlying", "type", "strike", "expiry"):
        contract = paired(contract, table.cells(field))
    highest = np.full(len(contract.values), len(_LEVELS) - 1)
    np.minimum.at(highest, contract.codes[rank >= 0], rank[rank >= 0])
    overall = highest.min(initial=len(_LEVELS) - 1)
    is_lot: Flags = rank > np.where(unnamed, overall, highest[contract.codes])
    return is_lot


def _is_lot_label(cell: object) -> bool:
    if isinstance(cell, str) and cell[:1].isalpha() and cell[0] not in "LTlt":  # most symbols, and soon
        return False
    text = (as_text(cell) or "").strip()
    return not text or bool(_LOT.fullmatch(text)) or (text[0].isdigit() and contents.is_date(text))


def _unlabelled_lots(table: Table) -> Flags:
    """Rows that name no contract, and whose quantities add up to that of the row above them."""
    lots = np.zeros(table.length, bool)
    if not {"symbol", "quantity"} <= set(table.columns) or "strike" in table.columns:
        return lots
    nameless = table.cells("symbol").where(_is_lot_label)
    if nameless.any():
        nameless &= _names_nothing(table, ("description",))
    edges = np.flatnonzero(np.diff(nameless, prepend=False, append=False)).reshape(-1, 2)
    for start, end in edges[edges[:, 0] > 0].tolist():
        cells = table.columns["quantity"].at(np.arange(start - 1, end))
        whole, *parts = (next(iter(numerals.readings(str(cell)).values()), np.nan) for cell in cells)
        lots[start:end] = abs(abs(sum(parts)) - abs(whole)) <= 1e-9 * abs(whole)
    return lots
