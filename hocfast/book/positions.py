"""A book, read and checked: its positions, and the groups of them that share a solve."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hocfast import checks, limits
from hocfast.arrays import Flags, Floats
from hocfast.book import expiries, groups, listing, markets, plausibility, products, series, sizes
from hocfast.book.findings import Findings
from hocfast.book.groups import Group, Hedge
from hocfast.book.markets import Markets
from hocfast.book.series import CALL, FUTURE, NOTE, PUT, STOCK, Series
from hocfast.errors import InputError
from hocfast.products.contract import Product
from hocfast.schedules import DAYS_PER_YEAR
from hocfast.tables import reader
from hocfast.tables.columns import Cells, Numbers, Table, as_cells, as_text, either, paired
from hocfast.tables.doubts import Doubt
from hocfast.tables.formats import documents
from hocfast.tables.layouts import headers
from hocfast.tables.layouts.spellings import MARKET_FIELDS
from hocfast.tables.parsing import fields, notation, parameters, roots
from hocfast.tables.reading import OptionNeededError, Reading

__all__ = ["Book", "Group", "Hedge", "date_of", "load"]


@dataclass(frozen=True)
class Book:
    """Every row is in one group or one hedge, or expired, or has a fault."""

    ids: Any
    calls: Flags
    strikes: Floats
    spots: Floats
    variances: Floats
    sizes: Floats  # quantity times multiplier
    groups: list[Group]
    expired: Flags
    faults: dict[int, str]
    hedges: list[Hedge]
    kinds: NDArray[np.int8]  # places in `series.KINDS`
    maturities: Floats
    underlyings: Cells  # each under one spelling, or None
    currencies: Cells
    kept: dict[str, Any]  # the input columns that were asked for
    warnings: list[str]
    notes: list[str]
    valuation_date: datetime.date | None

    def expiries(self) -> Cells:
        """Each row's expiry as an ISO date, if there is a valuation date to count from."""
        today = self.valuation_date
        known = (self.kinds != STOCK) & (np.abs(self.maturities) <= limits.MAX_MATURITY) & (today is not None)
        seconds = as_cells(Numbers(np.round(self.maturities * DAYS_PER_YEAR * 86_400), ~known))

        def date(ahead: float | None) -> str | None:
            if ahead is None or today is None or not abs(ahead) < 1e10:
                return None
            return str(today + datetime.timedelta(seconds=ahead))[:10]

        return seconds.mapped(date)


def date_of(valuation_date: object, market: Any, reading: Reading) -> datetime.date | None:
    """The stated date, or else that of the fits in the market."""
    return notation.valuation_date_of(valuation_date, reading) or documents.fitted_date(market)


def load(
    source: Any,
    market: Any,
    valuation_date: object,
    exercise: str,
    reading: Reading,
    multiplier: float | None = None,
) -> Book:
    today = date_of(valuation_date, market, reading)
    exercise = fields.word("exercise", exercise)
    multiplier = None if multiplier is None else checks.number("multiplier", multiplier, "strike")
    records = None if market is None else markets.read(market, reading.beside_the_book(), today)
    with reader.named(source, "book"):
        source = [source] if isinstance(source, Product) else source
        source = listing.columns_of(source) if isinstance(source, list | tuple) else source
        table = reader.read(source, headers.BOOK if records is None else headers.BOOK_WITHOUT_MODEL, reading)
        return _check(table, records, today, exercise, multiplier, reading)


def _check(
    table: Table,
    market: Markets | None,
    today: datetime.date | None,
    exercise: str,
    multiplier: float | None,
    reading: Reading,
) -> Book:
    findings = Findings(table, notation.of_table(table, reading, today))
    listed = series.symbols_of(table) or series.symbols_in_ids(table, market is not None)
    held = series.identify(table, listed, findings)
    _require_columns(table, held, market)
    stocks = held.kinds == STOCK
    maturities = expiries.maturities(table, listed, findings, ~stocks & (held.kinds != NOTE))
    maturities = products.maturities(held, maturities, findings)
    expired = (maturities < 0) & ~stocks
    live = ~expired & findings.sound() if findings.errors else ~expired
    records = _records(held, market, live, findings)
    amounts = sizes.sizes(table, held, _default_multipliers(records, multiplier, table.length), findings)
    options = live & held.options
    spots, variances = _stated("spot", records, live, findings), _stated("v0", records, options, findings)
    currencies = _currencies(table, records, findings)
    products.settle(table, held, spots, live, findings)
    _doubt_values(held, spots, records, live, findings)
    doubts = [*(market.doubts if market else ()), *_open_doubts(findings, live)]
    if reading.strict:
        for doubt in doubts:
            findings.refuse(
                np.flatnonzero(live) if doubt.rows is None else doubt.rows, InputError(doubt.text)
            )
    if findings.errors:
        live &= findings.sound()
    shared = groups.of_options(held, options & live, maturities, records, exercise, findings)
    hedges = groups.of_hedges(
        table, stocks & live, (held.kinds == FUTURE) & live, maturities, records, findings
    )
    if errors := findings.errors:
        if len(errors) == table.length and all(isinstance(e, OptionNeededError) for e in errors.values()):
            raise InputError(f"row 1: {errors[0]}")
        expired &= findings.sound()
    reader.note(headers.BOOK, overruled := _overruled(table, market))
    return Book(
        ids=table.ids,
        calls=held.kinds == CALL,
        strikes=held.strikes,
        spots=spots,
        variances=variances,
        sizes=amounts,
        groups=groups.bounded(shared, (held.strikes, spots, variances, held.kinds)),
        expired=expired,
        faults={row: str(error) for row, error in errors.items()},
        hedges=hedges,
        kinds=held.kinds,
        maturities=maturities,
        underlyings=markets.one_spelling(held.underlyings, market),
        currencies=currencies,
        kept=table.kept,
        notes=[*(market.notes if market else ()), *(f"book: {text}" for text in (*table.notes, *overruled))],
        valuation_date=today,
        warnings=[] if reading.strict else [doubt.worded() for doubt in doubts],
    )


def _require_columns(table: Table, held: Series, market: Markets | None) -> None:
    """A book that could not price one row is refused whole, with what it lacks."""
    present = set(table.columns)
    if present & {"expiry", "days"}:
        present.add("maturity")
    if "instrument" in present or "symbol" in present:
        present.add("type")
    if held.symbols is not None:
        present.update(("type", "strike", "maturity"))
    if market:
        present.update(parameters.OF_EVERY_MODEL)
        for record in market.records.values():
            present.update(("spot", "rate") if isinstance(record, InputError) else record.values)
    required = ["type", "strike", "maturity", "spot", "rate", *parameters.OF_EVERY_MODEL]
    if (held.kinds == STOCK).any() or (held.kinds == FUTURE).any():
        required = required if held.options.any() else ["spot"]
    if held.options.any() and not (held.kinds <= PUT).any():
        present.update(("type", "strike", *["maturity"] * bool((held.kinds[held.options] == NOTE).all())))
    absent = [name.replace("maturity", "maturity or expiry") for name in required if name not in present]
    is_named = "underlying" in present or any(held.underlyings.values)
    if market and len(market.records) > 1 and "" not in market.records and not is_named:
        absent.append("underlying")
    if absent:
        hints = ["--column FIELD=HEADER (in Python, columns=) names a column that has another header"]
        if not market and absent[-1] in ("spot", "rate", *parameters.ALL):
            hints.append("spot, rate and the model can come from --market (in Python, market=)")
        raise InputError("; ".join([f"missing required column: {', '.join(absent)}", *table.notes, *hints]))


def _records(held: Series, market: Markets | None, live: Flags, findings: Findings) -> Cells | None:
    """Each row's market record."""
    if market is None:
        findings.parsed(held.underlyings, roots.refuse_adjusted, live)
        return None
    market.check_nameless(held.underlyings.present(findings.sound()))
    return findings.parsed(held.underlyings, market.record, live).mapped(lambda record: record)


def _recorded(records: Cells, field: str) -> Cells:
    return Cells([record and record.values.get(field) for record in records.values], records.codes)


def _default_multipliers(records: Cells | None, multiplier: float | None, length: int) -> Floats | None:
    """A record's own comes first, as it is the more particular."""
    if records is None or not any(_recorded(records, "multiplier").values):
        return None if multiplier is None else np.full(length, multiplier)
    stated = _recorded(records, "multiplier")
    return Cells([value or multiplier for value in stated.values], stated.codes).floats()


def _stated(field: str, records: Cells | None, needed: Flags, findings: Findings) -> Floats:
    """Each row's spot or v0: the market's if it has one, and otherwise the book's."""
    if records is None:
        return findings.numbers(field, needed=needed)
    stated = _recorded(records, field).floats()
    if field == "v0" or not (lacking := np.isnan(stated) & needed).any():  # a record without v0 has no model
        return stated
    return np.where(lacking, findings.numbers(field, needed=lacking), stated)


def _currencies(table: Table, records: Cells | None, findings: Findings) -> Cells:
    in_rows = table.cells("currency").mapped(fields.currency)
    if records is None or not any((stated := _recorded(records, "currency")).values):
        return in_rows
    both = paired(in_rows, stated)
    findings.doubt(
        both.where(lambda pair: all(pair) and pair[0] != pair[1]),
        lambda row: (
            "currency is {}, but prices are in the market record's {}; ".format(*both.values[both.codes[row]])
            + "correct one, or say --column currency="
        ),
    )
    return either(in_rows, stated, stated.where(bool)).mapped(as_text)


def _doubt_values(
    held: Series, spots: Floats, records: Cells | None, live: Flags, findings: Findings
) -> None:
    for field in plausibility.FIELDS:
        if field in findings.table.columns:
            used = live & (held.kinds != STOCK if field in MARKET_FIELDS else held.options)
            if records is not None:
                used &= _recorded(records, field).where(lambda value: value is None)
            plausibility.check_column(field, used, findings)
    for code, record in enumerate(records.values if records else ()):
        for text in record.doubts if record else ():
            findings.doubt((records.codes == code) & (held.kinds != STOCK), text)  # type: ignore[union-attr]
    plausibility.check_strikes(held.strikes, spots, findings)


def _open_doubts(findings: Findings, live: Flags) -> list[Doubt]:
    """The doubts, without the rows that have no value to doubt."""
    valued = live & findings.sound() if findings.doubts else live
    narrowed = [d if d.rows is None else d._replace(rows=d.rows[valued[d.rows]]) for d in findings.doubts]
    return [doubt for doubt in narrowed if doubt.rows is None or len(doubt.rows)]


def _overruled(table: Table, market: Markets | None) -> list[str]:
    sound = [r.values for r in market.records.values() if not isinstance(r, InputError)] if market else []
    both = [
        name for name in MARKET_FIELDS if name in table.headers and any(name in values for values in sound)
    ]
    return [f"the market's {', '.join(both)} is used in place of the book's"] if both else []
