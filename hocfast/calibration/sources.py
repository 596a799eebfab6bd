"""The rows of the user's files and tables, with what a fit needs of each."""

import datetime
import functools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hocfast import limits
from hocfast.arrays import Flags, Floats
from hocfast.book import quotes, terms
from hocfast.book.findings import attempt
from hocfast.calibration.chain import Quotes, Reason, Reasons, leave_out
from hocfast.errors import InputError
from hocfast.tables import reader
from hocfast.tables.columns import Cells, Table, as_text, constant, paired
from hocfast.tables.doubts import Doubt
from hocfast.tables.layouts.spellings import CONTRACT_FIELDS, plain
from hocfast.tables.parsing import dates, fields
from hocfast.tables.reading import Reading

_LAST_TRADE = ("last", "ltp", "close")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".parquet", ".xlsx", ".xls", ".gz", ".zip")


class Source(NamedTuple):
    """One file or table. The vectors and the cells have an entry for each option."""

    quotes: Quotes
    reasons: Reasons
    ids: list[str | None]
    underlyings: Cells
    spots: Floats
    carry: dict[str, Cells]  # the rate, the dividend yield and the dividends, where it has such columns
    has_style: Flags
    quoted_on: datetime.date | None
    doubts: list[Doubt]


def listed(given: Any) -> list[Any]:
    """One source or several. A folder stands for the tables in it."""
    items = list(given) if isinstance(given, list | tuple | set | Iterator) else [given]
    if not items:
        raise InputError("there are no quotes; expected a path, several paths or a table")
    sources = []
    for item in items:
        if reader.is_path(item) and Path(item).is_dir():
            inside = [path for path in sorted(Path(item).iterdir()) if _is_a_table(path)]
            if not inside:
                raise InputError(f"quotes {os.fspath(item)}: the folder holds no table")
            sources += inside
        else:
            sources.append(item)
    return sources


def _is_a_table(path: Path) -> bool:
    return path.suffix.lower() in _TABLE_SUFFIXES and path.is_file() and not path.name.startswith((".", "~"))


def load(source: Any, valuation_date: object, exercise: str, reading: Reading) -> Source:
    read = quotes.load(source, valuation_date, reading)
    table, findings, amounts = read.table, read.findings, dict(read.amounts)
    reasons = np.zeros(table.length, np.int8)
    styles = _styles(read, exercise)
    carry = {
        field: findings.parsed(table.cells(field), functools.partial(_carry, field, read))
        for field in terms.SHARED_MARKET
        if field in table.columns
    }
    findings.refuse(amounts["weight"] < 0, InputError("weight is negative; expected 0 or more"))
    with reader.named(source, "quotes"):
        if not table.length:
            raise InputError("there are no quotes below the header")
        if len(findings.errors) == table.length:
            raise InputError(f"no row can be read; row 1: {findings.errors[0]}")
        other_days = _on_other_days(read)
    leave_out(reasons, ~findings.sound(), Reason.UNREADABLE)
    leave_out(reasons, ~read.is_option | styles.where(lambda style: style == "other"), Reason.NOT_A_VANILLA)
    leave_out(reasons, other_days, Reason.ANOTHER_DAY)
    typed = "type" in table.headers or table.cells("type").values != ["call"]
    for field in _not_to_use(table, amounts, typed):
        amounts[field] = np.full(table.length, np.nan)
    name = f"quotes {os.fspath(source)}" if reader.is_path(source) else "quotes"
    return Source(
        quotes=Quotes(
            calls=read.calls,
            typed=np.full(table.length, typed),
            americans=styles.where(lambda style: style == "american"),
            strikes=read.strikes,
            maturities=read.maturities,
            series=read.underlyings.codes.astype(np.intp),
            bids=amounts["bid"],
            asks=amounts["ask"],
            prices=amounts["price"],
            vols=amounts["implied_vol"],
            weights=amounts["weight"],
        ),
        reasons=reasons,
        ids=_ids(table),
        underlyings=read.underlyings,
        spots=amounts["spot"],
        carry=carry,
        has_style=~table.cells("exercise").where(fields.is_unstated),
        quoted_on=read.quoted_on,
        doubts=[doubt._replace(table=name) for doubt in (*findings.doubts, *_unreadable(findings.errors))],
    )


def _styles(read: quotes.Quotes, exercise: str) -> Cells:
    """Each row's exercise style, or `other` for what is no European or American vanilla."""
    present = [field for field in CONTRACT_FIELDS if field in read.table.columns]
    if not present:
        return constant(exercise, read.table.length)
    vanilla = terms.product_terms({"maturity": limits.MAX_MATURITY}, read.style, "european")

    def style(nested: Any) -> str:
        cells = {"maturity": limits.MAX_MATURITY}
        for field in reversed(present):
            nested, cells[field] = nested
        stated = terms.product_terms(cells, read.style, exercise)
        return str(stated["exercise"]) if stated in (vanilla, vanilla | {"exercise": "american"}) else "other"

    columns = (read.table.cells(field) for field in present)
    return read.findings.parsed(functools.reduce(paired, columns, constant(None, read.table.length)), style)


def _carry(field: str, read: quotes.Quotes, cell: Any) -> Any:
    return None if cell != cell or fields.is_unstated(cell) else fields.market_value(field, cell, read.style)


def _on_other_days(read: quotes.Quotes) -> Flags:
    """A history holds a chain for each day, and the valuation date picks one."""
    if read.quoted_on is not None or "quote_date" not in read.table.columns:
        return np.zeros(read.table.length, bool)

    def day(cell: Any) -> datetime.date | None:
        when = attempt(read.style.date_or_years, "quote_date", cell)
        return dates.day_of(when) if isinstance(when, datetime.date) else None

    days = read.table.cells("quote_date").mapped(day)
    quote_days, today = sorted(filter(None, days.values)), read.style.valuation_date
    wanted = today and dates.day_of(today)
    if len(quote_days) > 1 and wanted not in quote_days:
        raise InputError(
            f"the rows are dated on {len(quote_days)} days, from {quote_days[0]} to {quote_days[-1]}; choose one with "
            "--valuation-date, or use them all with --column quote_date= (in Python, valuation_date= or columns=)"
        )
    return days.where(lambda quote_day: len(quote_days) > 1 and quote_day not in (None, wanted))


def _not_to_use(table: Table, amounts: dict[str, Floats], typed: bool) -> tuple[str, ...]:
    if not typed:  # a price could be a call's or a put's
        return "bid", "ask", "price"
    # Beside live quotes, a row with only a last trade is one that nobody bids for.
    is_last_trade = any(word in plain(table.headers.get("price", "")) for word in _LAST_TRADE)
    return ("price", "implied_vol") if is_last_trade and (amounts["bid"] > 0).any() else ()


def _ids(table: Table) -> list[str | None]:
    if table.ids is None:
        return [None] * table.length
    cells = table.ids.at(np.arange(table.length)) if isinstance(table.ids, Cells) else table.ids
    return [as_text(cell) for cell in cells]


def _unreadable(errors: dict[int, InputError]) -> list[Doubt]:
    if not errors:
        return []
    first = f"{'in the first, ' * (len(errors) > 1)}{errors[min(errors)]}"
    return [Doubt(f"left out as unreadable; {first}", np.array(list(errors)))]
