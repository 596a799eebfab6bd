"""Option quotes, read as a book is and parsed into arrays."""

import datetime
from typing import Any, NamedTuple

import numpy as np

from hocfast.arrays import Flags, Floats
from hocfast.book import expiries, plausibility, series
from hocfast.book.findings import Findings, attempt
from hocfast.book.series import CALL, PUT, UNKNOWN
from hocfast.errors import InputError
from hocfast.tables import reader
from hocfast.tables.columns import Cells, Numbers, Table, constant
from hocfast.tables.layouts import headers
from hocfast.tables.parsing import fields, notation
from hocfast.tables.parsing.notation import Notation
from hocfast.tables.reading import Reading

_AMOUNTS = ("bid", "ask", "price", "implied_vol", "weight", "spot")


class Quotes(NamedTuple):
    """One entry for each row of `table`, which has the other columns as cells, to be parsed under `style`."""

    table: Table
    style: Notation  # its valuation date is the one that the maturities count from
    quoted_on: datetime.date | None  # the export's own date, with its time of day if it has one
    is_option: Flags
    calls: Flags  # without a type, every row is a call
    strikes: Floats
    maturities: Floats  # negative once expired
    underlyings: Cells  # the stated name, or else the symbol's `roots.Root`; or None
    amounts: dict[str, Floats]  # each of `_AMOUNTS`, NaN where it is not stated
    findings: Findings  # `errors` by row, and `doubts`


def load(source: Any, valuation_date: object, reading: Reading) -> Quotes:
    """Without a valuation date, dates count from the export's own."""
    with reader.named(source, "quotes"):
        table = reader.read(source, headers.QUOTES, reading)
        quoted_on = _quoted_on(table, notation.of_table(table, reading, None))
        today = notation.valuation_date_of(valuation_date, reading) or quoted_on
        findings = Findings(table, notation.of_table(table, reading, today))
        listed = series.symbols_of(table) or series.symbols_in_ids(table, needs_underlying=False)
        if listed is None and "type" not in table.columns and "implied_vol" in table.columns:
            table.columns["type"] = constant(
                "call", table.length
            )  # a call and a put have one implied volatility
        _require_columns(table, listed)
    held = series.identify(table, listed, findings)
    maturities = expiries.maturities(table, listed, findings, held.options)
    amounts = {field: _amounts(field, findings) for field in _AMOUNTS}
    plausibility.check_strikes(held.strikes, amounts["spot"], findings)
    for field in ("rate", "dividend_yield"):
        if field in table.columns:
            plausibility.check_column(field, held.kinds != UNKNOWN, findings)
    return Quotes(
        table, findings.style, quoted_on, held.kinds <= PUT, held.kinds == CALL, held.strikes, maturities,
        held.underlyings, amounts, findings,
    )  # fmt: skip


def _quoted_on(table: Table, style: Notation) -> datetime.date | None:
    """The latest time on the one day that the rows were quoted."""
    cells = table.cells("quote_date").present(np.ones(table.length, bool))
    parsed = (attempt(style.date_or_years, "quote_date", cell) for cell in cells)
    times = [when for when in parsed if isinstance(when, datetime.date)]
    return max(times, key=str) if len({str(when)[:10] for when in times}) == 1 else None


def _require_columns(table: Table, listed: Cells | None) -> None:
    present = {*table.columns, *(("type", "strike", "expiry") if listed else ())}
    wanted = ("type", "strike", "maturity expiry days", "bid price implied_vol")
    if absent := [" or ".join(names) for names in map(str.split, wanted) if not present & set(names)]:
        hint = "--column FIELD=HEADER (in Python, columns=) names a column that has another header"
        raise InputError("; ".join([f"missing required column: {', '.join(absent)}", *table.notes, hint]))


def _amounts(field: str, findings: Findings) -> Floats:
    def read(cell: Any) -> float | None:
        if cell != cell or fields.is_unstated(cell):
            return None
        number = findings.style.numeral(field, cell, units=field == "implied_vol")
        return fields.number(field, number, findings.style, "spot" if field == "spot" else "finite")

    column = findings.table.columns.get(field)
    if column is None:
        return np.full(findings.table.length, np.nan)
    if isinstance(column, Numbers) and ((column.values > 0) & (column.values < 1e100)).all():
        return column.values
    return findings.floats(findings.table.cells(field), read)
