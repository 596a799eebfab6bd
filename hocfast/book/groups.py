"""The groups of rows that share a solve. This is the one place where they are made.

A book may have as many groups as rows, so cells that are plain numbers are checked as arrays, and only the other
cells are parsed, once for each distinct set of them.
"""

import datetime
import functools
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hocfast import checks
from hocfast.arrays import Flags, Floats
from hocfast.book import grouping, terms
from hocfast.book.findings import Findings, attempt
from hocfast.book.markets import Record
from hocfast.book.series import CALL, Series
from hocfast.errors import InputError
from hocfast.market.snapshot import Snapshot, model_fields
from hocfast.models import PARAMETERS, Model
from hocfast.products.contract import Product
from hocfast.products.option import check_power
from hocfast.tables.columns import (
    Cells,
    Column,
    Numbers,
    Positions,
    Table,
    as_cells,
    cells_of,
    constant,
    either,
)
from hocfast.tables.layouts.spellings import CONTRACT_FIELDS, NOTE_FIELDS, SCHEDULE_FIELDS
from hocfast.tables.parsing import fields

# Any number in the field's range is valid here, whatever the other fields hold.
_INDEPENDENT = ("maturity", "rate", "dividend_yield", *PARAMETERS)
_MOST_ROWS = 100_000  # reading this many takes longer than the solve that they share


class Group(NamedTuple):
    """Rows that differ only in type, strike, spot and v0. The product is the first one's."""

    product: Product
    snapshot: Snapshot
    rows: Positions


class Hedge(NamedTuple):
    """Futures with one market and expiry. A stock is a future that expires now."""

    snapshot: Snapshot
    maturity: float
    rows: Positions


class _Terms(NamedTuple):
    """For each run: its fields as pairs, or its error, and plain numbers that replace some where they are not NaN."""

    fields: Cells
    numbers: Mapping[str, Floats]

    def columns(self) -> list[Column]:
        return [
            self.fields,
            *(Numbers(values, np.zeros(len(values), bool)) for values in self.numbers.values()),
        ]

    def at(self, runs: Positions) -> list[dict[str, Any]]:
        each = list(map(dict, self.fields.at(runs)))
        for name, values in self.numbers.items():
            for by_name, value in zip(each, values[runs].tolist(), strict=True):
                if value == value and name in by_name:
                    by_name[name] = value
        return each


def of_options(
    held: Series, chosen: Flags, maturities: Floats, records: Cells | None, exercise: str, findings: Findings
) -> list[Group]:
    """The `chosen` rows in groups. `records` has each row's market record. Bad terms go to `findings`."""
    names = (*CONTRACT_FIELDS, *NOTE_FIELDS, *terms.SHARED_MARKET, *terms.SHARED_MODEL)
    runs, style = _Runs(findings.table, chosen, maturities, records, names), findings.style
    contract = runs.columns_of(("maturity", *CONTRACT_FIELDS, *NOTE_FIELDS))
    scheduled = np.zeros(runs.count, bool)  # their maturity must suit their other times
    for field in contract.keys() & SCHEDULE_FIELDS:
        scheduled |= ~as_cells(contract[field]).where(fields.is_filler)
    products = _read(
        contract, runs.count, lambda cells: terms.product_terms(cells, style, exercise), scheduled
    )
    _check_powers(runs, products.fields, held.strikes, findings)
    if runs.records is None:
        models = _read(
            runs.columns_of(terms.SHARED_MODEL), runs.count, lambda cells: terms.model_terms(cells, style)
        )
    else:
        models = _Terms(runs.records.mapped(_recorded_model), {})
    markets = _read(runs.market_columns(), runs.count, lambda cells: terms.market_terms(cells, style))
    firsts, members = runs.joined([products, models, markets], findings)
    leaders = np.array([rows[0] for rows in members], np.intp)
    series = (held.kinds[leaders] == CALL).tolist(), held.strikes[leaders].tolist()
    snapshots = _snapshots([models, markets], firsts, style.valuation_date)
    return list(map(Group, map(terms.product_of, products.at(firsts), *series), snapshots, members))


def _recorded_model(record: Record | None) -> Any:
    model = record and record.model
    return tuple(model_fields(model).items()) if isinstance(model, Model) else model


def _check_powers(runs: "_Runs", products: Cells, strikes: Floats, findings: Findings) -> None:
    """Whether strike**power is a number depends on the row."""
    for code, pairs in enumerate(products.values):
        if not isinstance(pairs, InputError) and (power := dict(pairs).get("power", 1)) > 1:
            rows = runs.order[np.repeat(products.codes == code, runs.lengths)]
            refusals = as_cells(Numbers(strikes[rows], np.zeros(len(rows), bool)))
            for place, strike in enumerate(refusals.values[:-1]):
                if error := attempt(check_power, power, strike):
                    findings.refuse(rows[refusals.codes == place], error)


def _snapshots(parts: list[_Terms], runs: Positions, date: datetime.date | None) -> list[Snapshot]:
    """Each run's. Those that are equal are one object."""
    firsts, codes = grouping.classes(
        [column.take(runs) for part in parts for column in part.columns()], len(runs)
    )
    each = zip(*(part.at(runs[firsts]) for part in parts), strict=True)
    distinct = [Snapshot(**functools.reduce(operator.ior, dicts), date=date) for dicts in each]
    return Cells(distinct, codes).at(np.arange(len(runs)))


def bounded(groups: list[Group], columns: Sequence[Any]) -> list[Group]:
    """Very large groups in pieces, to run side by side. The cuts go by the rows' values, never by their order."""
    if len(columns[0]) <= _MOST_ROWS:
        return groups
    large = [group for group in groups if len(group.rows) > _MOST_ROWS]
    kept = [group for group in groups if len(group.rows) <= _MOST_ROWS]
    while large:
        group = large.pop()
        rows = group.rows
        lower = np.arange(len(rows)) < len(rows) // 2  # for rows that are all alike
        for values in (column[rows] for column in columns):
            if (least := values.min()) < values.max():
                middle = np.partition(values, len(rows) // 2)[len(rows) // 2]
                lower = values < middle if middle > least else values == least
                break
        for half in (rows[lower], rows[~lower]):
            (large if len(half) > _MOST_ROWS else kept).append(group._replace(rows=half))
    return kept


def of_hedges(
    table: Table, stocks: Flags, futures: Flags, maturities: Floats, records: Cells | None, findings: Findings
) -> list[Hedge]:
    """A stock needs only its spot, and a future needs no model."""
    hedges, date = [], findings.style.valuation_date
    if (rows := np.flatnonzero(stocks & findings.sound())).size:
        hedges.append(Hedge(Snapshot(date=date), 0.0, rows))
    if futures.any():
        runs = _Runs(table, futures, maturities, records, terms.SHARED_MARKET)
        markets = _read(
            runs.market_columns(), runs.count, lambda cells: terms.market_terms(cells, findings.style)
        )
        lives = as_cells(runs.columns["maturity"])
        firsts, members = runs.joined([markets, _Terms(lives, {})], findings)
        hedges += map(Hedge, _snapshots([markets], firsts, date), lives.at(firsts), members)
    return hedges


class _Runs:
    """The chosen rows in runs that spell their terms alike, and the cells of one row for each run."""

    def __init__(
        self, table: Table, chosen: Flags, maturities: Floats, records: Cells | None, names: tuple[str, ...]
    ) -> None:
        columns: dict[str, Column] = {name: table.columns[name] for name in names if name in table.columns}
        columns["maturity"] = Numbers(maturities, np.zeros(table.length, bool))
        keys = [*columns.values(), *([] if records is None else [records])]
        if chosen.all():
            self.order, starts = grouping.runs(keys, table.length)
        else:
            rows = np.flatnonzero(chosen)
            order, starts = grouping.runs([key.take(rows) for key in keys], len(rows))
            self.order = rows[order]
        self.count, self.lengths = len(starts), np.diff(starts, append=len(self.order))
        self.columns = {name: column.take(self.order[starts]) for name, column in columns.items()}
        self.records = None if records is None else records.take(self.order[starts])

    def columns_of(self, names: tuple[str, ...]) -> dict[str, Column]:
        return {name: self.columns[name] for name in names if name in self.columns}

    def market_columns(self) -> dict[str, Column]:
        """The record's value where it has one, and otherwise the book's."""
        columns = self.columns_of(terms.SHARED_MARKET)
        for field in terms.SHARED_MARKET if self.records is not None else ():
            stated = self.records.mapped(lambda record, field=field: record and record.values.get(field))  # type: ignore[union-attr,misc]
            if (has := stated.where(lambda value: value is not None)).any():
                columns[field] = either(
                    as_cells(columns.get(field) or constant(None, self.count)), stated, has
                )
        return columns

    def joined(self, parts: list[_Terms], findings: Findings) -> tuple[Positions, list[Positions]]:
        """A run for each distinct set of terms, and all its rows. Runs that spell terms in two ways meet here."""
        for part, _ in parts:
            if (refused := part.where(lambda value: isinstance(value, InputError))).any():
                codes = np.repeat(part.codes[refused], self.lengths[refused])
                rows = self.order[np.repeat(refused, self.lengths)]
                for code, members in zip(
                    np.unique(codes).tolist(), grouping.members(codes, rows), strict=True
                ):
                    findings.refuse(members, part.values[code])
        firsts, codes = grouping.classes([column for part in parts for column in part.columns()], self.count)
        codes, rows = np.repeat(codes, self.lengths), self.order
        if findings.errors:
            sound = findings.sound()[rows]
            codes, rows = codes[sound], rows[sound]
            firsts = firsts[np.bincount(codes, minlength=len(firsts)) > 0]
        return firsts, grouping.members(codes, rows)


def _read(
    columns: Mapping[str, Column],
    length: int,
    read: Callable[[dict[str, Any]], dict[str, Any]],
    dependent: Flags | None = None,
) -> _Terms:
    """What `read` makes of each row's cells, with equal results joined. `dependent` rows are read in full."""
    others, numbers = dict(columns), dict[str, Floats]()
    for field in columns.keys() & _INDEPENDENT:
        if isinstance(column := columns[field], Numbers):
            low, high, _ = checks.RANGES[field]
            plain = (column.values >= low) & (column.values <= high)
            plain &= True if dependent is None else ~dependent
            numbers[field] = np.where(plain, column.values + 0.0, np.nan)
            others[field] = Numbers(np.where(plain, 0.0, column.values), column.empty)
    firsts, codes = grouping.classes(others.values(), length)
    samples = (
        zip(*(column.at(firsts) for column in others.values()), strict=True) if others else [()] * len(firsts)
    )

    def pairs(sample: Sequence[Any]) -> tuple[tuple[str, Any], ...]:
        return tuple(read(dict(zip(others, sample, strict=True))).items())

    distinct = cells_of([attempt(pairs, sample) for sample in samples])
    return _Terms(Cells(distinct.values, distinct.codes[codes]), numbers)
