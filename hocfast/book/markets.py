"""Market files: one record for each underlying, from a table, TOML, JSON or a mapping."""

import datetime
import difflib
import functools
import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from hocfast.book import plausibility, terms
from hocfast.book.findings import attempt
from hocfast.errors import InputError
from hocfast.models import Model
from hocfast.tables import reader
from hocfast.tables.columns import Cells, as_text
from hocfast.tables.doubts import Doubt
from hocfast.tables.formats import documents
from hocfast.tables.layouts.headers import MARKET
from hocfast.tables.layouts.spellings import MARKET_FIELDS
from hocfast.tables.parsing import dates, fields, notation, parameters, roots
from hocfast.tables.parsing.notation import Notation
from hocfast.tables.reading import Reading

_NAMES_SEARCHED = 100


@dataclass(frozen=True, eq=False)
class Record:
    """`values` has those of the market fields, `v0`, `multiplier` and `currency` that the record states.

    A bad or absent model is kept as its error, since a stock or a future needs none.
    """

    name: str | None
    values: dict[str, Any]
    model: Model | InputError
    doubts: list[str]


@dataclass(frozen=True)
class Markets:
    """Records by the underlying's folded name. A bad record is kept as its error."""

    records: dict[str, Record | InputError]
    doubts: list[Doubt]
    notes: list[str]

    @functools.cached_property
    def _keys_by_ticker(self) -> dict[str, str | None]:
        """None where two records could be meant."""
        keys: dict[str, str | None] = {}
        for key in filter(None, self.records):
            ticker = roots.ticker_of(key)
            keys[ticker] = None if ticker in keys else key
        return keys

    def key_for(self, underlying: str | None) -> str | None:
        """The key of the record that names this underlying: as it is spelt, as a bare ticker, or as its index."""
        if (key := roots.key_of(underlying)) in self.records or not key:
            return key or None
        ticker = roots.ticker_of(key)
        return self._keys_by_ticker.get(ticker) or self._keys_by_ticker.get(roots.underlying_of(ticker))

    def record(self, underlying: str | None) -> Record:
        if (key := self.key_for(underlying)) is None:
            roots.refuse_adjusted(underlying)
        record = self.records.get(key or "")
        if record is None and not underlying and len(self.records) == 1:
            (record,) = self.records.values()
        if record is None:
            known = itertools.islice(self.records, _NAMES_SEARCHED)
            close = difflib.get_close_matches(roots.key_of(underlying), known, n=1)
            hint = f", such as {close[0].upper()}" if close else ""
            raise fields.refusal("underlying", underlying, f"an underlying that the market file has{hint}")
        if isinstance(record, InputError):
            raise type(record)(*record.args)
        return record

    def check_nameless(self, underlyings: list[str | None]) -> None:
        """One spot cannot be that of two underlyings."""
        if not isinstance(nameless := self.records.get(""), Record) or "spot" not in nameless.values:
            return
        others = (
            name for name in underlyings if name and not self.key_for(name) and not roots.is_adjusted(name)
        )
        if len(uncovered := sorted(set(map(roots.identity_of, others)))) > 1:
            raise InputError(
                f"one market record with no underlying would give its spot to {uncovered[0]} and "
                f"{uncovered[1]}; expected a record for each"
            )


def one_spelling(underlyings: Cells, market: Markets | None) -> Cells:
    """Each underlying under its record's name, or else under the first of its spellings in the alphabet."""
    spellings: dict[str, str] = {}
    for name in sorted(filter(None, underlyings.values)):
        spellings.setdefault(roots.identity_of(name), roots.underlying_of(name.strip()))

    def spelt(name: str | None) -> str | None:
        record = market.records.get(market.key_for(name) or "") if market else None
        if market and not name and len(market.records) == 1:
            (record,) = market.records.values()
        if isinstance(record, Record) and record.name:
            return record.name
        return name and str(spellings[roots.identity_of(name)])

    return underlyings.mapped(spelt)


def read(
    source: Any, reading: Reading, valuation_date: datetime.date | None, *, needs_model: bool = True
) -> Markets:
    with reader.named(source, "market"):
        table = reader.noted(documents.market_table(source, reading), MARKET)
        if not table.length:
            raise InputError("there are no records")
        required = [*(parameters.OF_EVERY_MODEL if needs_model else ()), *["underlying"] * (table.length > 1)]
        if absent := ", ".join(field for field in required if field not in table.columns):
            raise InputError(f"missing required field: {absent}; the book's own model columns are not read")
    style = notation.of_table(table, reading, valuation_date)
    cells = {field: column.at(np.arange(table.length)) for field, column in table.columns.items()}
    records: dict[str, Record | InputError] = {}
    for row in range(table.length):
        name = (as_text(cells["underlying"][row]) or "").strip() if "underlying" in cells else ""
        where = f"in the market record of {name!r}, " if name else "in the market record, "
        record = _record(name, {field: column[row] for field, column in cells.items()}, style, where)
        if row in table.faults:
            record = InputError(where + table.faults[row])
        if not _agree(records.setdefault(roots.key_of(name), record), record):
            records[roots.key_of(name)] = fields.refusal(
                "underlying", name, "one market record for it, not several"
            )
    doubts = [doubt._replace(table="market") for doubt in table.doubts]
    fitted = documents.fitted_date(source)
    if fitted and valuation_date and dates.day_of(fitted) != dates.day_of(valuation_date):
        text = f"the fit is of {fitted:%Y-%m-%d}, but its dividends and curves now count from {valuation_date:%Y-%m-%d}"
        doubts.append(Doubt(f"{text}; fit again, or leave out the valuation date", table="market"))
    return Markets(records, doubts, [f"market: {text}" for text in table.notes])


def _agree(first: Record | InputError, second: Record | InputError) -> bool:
    if isinstance(first, InputError) or isinstance(second, InputError):
        return first is second
    return first.values == second.values and repr(first.model) == repr(second.model)


def _record(name: str, cells: dict[str, Any], style: Notation, where: str) -> Record | InputError:
    given = [field for field in MARKET_FIELDS if not fields.is_empty(cells.get(field))]
    try:
        values = {field: fields.market_value(field, cells[field], style) for field in given}
        values["multiplier"] = fields.multiplier(cells.get("multiplier"), style)
        values["currency"] = fields.currency(cells.get("currency"))
    except InputError as error:
        return type(error)(where + str(error))
    variance = attempt(fields.market_value, "v0", cells.get("v0"), style)
    model = variance if isinstance(variance, InputError) else attempt(terms.model_of, cells, style, variance)
    if isinstance(model, InputError):
        model = type(model)(where + str(model))
    else:
        values["v0"] = variance
    stated = {field: value for field, value in values.items() if value is not None}
    return Record(
        name or None, stated, model, [where + text for text in plausibility.of_record(cells, style)]
    )
