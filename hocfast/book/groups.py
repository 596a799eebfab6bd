"""The groups of rows that share a solve. This is the one place where they are made.

A book may have as many groups as rows, so no Python runs for a group whose terms differ from another's only
in plain numbers. Those are checked as arrays, and written into copies of one checked object.
"""

import collections
import dataclasses
import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hocfast import checks
from hocfast.book import grouping, terms
from hocfast.book.findings import Findings, attempt
from hocfast.errors import InputError
from hocfast.market import Market
from hocfast.models import PARAMETERS
from hocfast.pde.legs import Terms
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
from hocfast_kernels.arrays import Flags, Floats

# Any number in the field's range is valid here, whatever the other fields hold.
_INDEPENDENT = ("maturity", "rate", "dividend_yield", *PARAMETERS)
_MOST_ROWS = 100_000  # reading this many takes longer than the solve that they share


class Group(NamedTuple):
    terms: Terms
    rows: Positions


class Hedge(NamedTuple):
    """Futures with one market and expiry. A stock is a future that expires now."""

    market: Market
    maturity: float
    rows: Positions


def of_options(
    table: Table, chosen: Flags, maturities: Floats, records: Cells | None, exercise: str, findings: Findings
) -> list[Group]:
    """The `chosen` rows in groups. `records` has each row's market record. Bad terms go to `findings`."""
    runs = _Runs(
        table,
        chosen,
        maturities,
        records,
        (*CONTRACT_FIELDS, *NOTE_FIELDS, *terms.SHARED_MARKET, *terms.SHARED_MODEL),
    )
    style = findings.style
    contract = runs.columns_of(("maturity", *CONTRACT_FIELDS, *NOTE_FIELDS))
    scheduled = np.zeros(runs.count, bool)  # their maturity must suit their other times
    for field in contract.keys() & SCHEDULE_FIELDS:
        scheduled |= ~as_cells(contract[field]).where(fields.is_filler)
    options = _built(contract, runs.count, lambda cells: terms.option_of(cells, style, exercise), scheduled)
    if runs.records is None:
        models = _built(
            runs.columns_of(terms.SHARED_MODEL), runs.count, lambda cells: terms.model_of(cells, style)
        )
    else:
        models = runs.records.mapped(lambda record: record and record.model)
    markets = _built(runs.market_columns(), runs.count, lambda cells: terms.market_of(cells, style))
    parts, rows = runs.joined([options, models, markets], findings)
    return _tuples(Group, _tuples(Terms, *parts), rows)


def bounded(groups: list[Group], columns: Sequence[Any]) -> list[Group]:
    """Very large groups in pieces, to run side by side. The cuts go by the rows' values, never by their order."""
    if len(columns[0]) <= _MOST_ROWS:
        return groups
    large = [group for group in groups if len(group.rows) > _MOST_ROWS]
    found = [group for group in groups if len(group.rows) <= _MOST_ROWS]
    while large:
        shared, rows = large.pop()
        lower = np.arange(len(rows)) < len(rows) // 2  # for rows that are all alike
        for values in (column[rows] for column in columns):
            if (least := values.min()) < values.max():
                middle = np.partition(values, len(rows) // 2)[len(rows) // 2]
                lower = values < middle if middle > least else values == least
                break
        for half in (rows[lower], rows[~lower]):
            (large if len(half) > _MOST_ROWS else found).append(Group(shared, half))
    return found


def of_hedges(
    table: Table, stocks: Flags, futures: Flags, maturities: Floats, records: Cells | None, findings: Findings
) -> list[Hedge]:
    """A stock needs only its spot, and a future needs no model."""
    found = []
    if (rows := np.flatnonzero(stocks & findings.sound())).size:
        found.append(Hedge(Market(spot=1.0, rate=0.0), 0.0, rows))
    if futures.any():
        runs = _Runs(table, futures, maturities, records, terms.SHARED_MARKET)
        markets = _built(
            runs.market_columns(), runs.count, lambda cells: terms.market_of(cells, findings.style)
        )
        parts, members = runs.joined([markets, as_cells(runs.columns["maturity"])], findings)
        found += _tuples(Hedge, *parts, members)
    return found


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

    def joined(self, parts: list[Cells], findings: Findings) -> tuple[list[list[Any]], list[Positions]]:
        """Each part of each distinct set of terms, and its rows. Runs that spell terms in two ways meet here."""
        for part in parts:
            if (refused := part.where(lambda value: isinstance(value, InputError))).any():
                codes = np.repeat(part.codes[refused], self.lengths[refused])
                rows = self.order[np.repeat(refused, self.lengths)]
                for code, own in zip(np.unique(codes).tolist(), grouping.members(codes, rows), strict=True):
                    findings.refuse(own, part.values[code])
        firsts, codes = grouping.classes(parts, self.count)
        codes, rows = np.repeat(codes, self.lengths), self.order
        if findings.errors:
            sound = findings.sound()[rows]
            codes, rows = codes[sound], rows[sound]
            firsts = firsts[np.bincount(codes, minlength=len(firsts)) > 0]
        return [part.at(firsts) for part in parts], grouping.members(codes, rows)


def _built(
    columns: Mapping[str, Column],
    length: int,
    build: Callable[[dict[str, Any]], Any],
    dependent: Flags | None = None,
) -> Cells:
    """`build` of each row's cells, or its error, with equal results joined. `dependent` rows are built in full."""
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
    distinct = cells_of([attempt(build, dict(zip(others, sample, strict=True))) for sample in samples])
    originals = Cells(distinct.values, distinct.codes[codes])
    if not numbers:
        return originals
    never = np.zeros(length, bool)
    firsts, codes = grouping.classes([originals, *(Numbers(own, never) for own in numbers.values())], length)
    found = np.empty(len(firsts), object)
    for places in grouping.members(originals.codes[firsts], np.arange(len(firsts))):
        original, rows = originals.values[originals.codes[firsts[places[0]]]], firsts[places]
        found[places] = _varied(original, {field: own[rows] for field, own in numbers.items()}, len(rows))
    return Cells(found.tolist(), codes)


def _varied(original: Any, numbers: Mapping[str, Floats], count: int) -> list[Any]:
    """Copies of a frozen dataclass, each with its own checked numbers. NaN keeps the original's value."""
    if isinstance(original, InputError):
        return [original] * count
    changes = {}
    for name, values in numbers.items():
        kept, changes[name] = getattr(original, name), values.tolist()
        if np.isnan(values).any():
            changes[name] = [kept if value != value else value for value in changes[name]]
    copies = list(map(object.__new__, itertools.repeat(type(original), count)))
    for field in dataclasses.fields(original):
        own = changes.get(field.name) or itertools.repeat(getattr(original, field.name))
        collections.deque(map(object.__setattr__, copies, itertools.repeat(field.name), own), maxlen=0)
    return copies


def _tuples(kind: Any, *columns: list[Any]) -> list[Any]:
    return list(map(functools.partial(tuple.__new__, kind), zip(*columns, strict=True)))
