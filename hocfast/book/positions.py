"""A book, read and checked: its positions, and the groups of them that share a solve."""

import contextlib
import datetime
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hocfast import checks
from hocfast.book import grouping, markets
from hocfast.book.markets import Markets
from hocfast.book.terms import SHARED, TermsReader
from hocfast.errors import InputError
from hocfast.pde.batches import Terms
from hocfast.tables import reader
from hocfast.tables.columns import Cells, Column, Numbers, Positions, Table, as_cells, as_text, constant
from hocfast.tables.layouts import headers
from hocfast.tables.parsing import fields, notation, symbols
from hocfast.tables.parsing.notation import Notation
from hocfast.tables.reading import OptionNeededError, Reading
from hocfast_kernels.arrays import Flags, Floats


class Group(NamedTuple):
    terms: Terms
    rows: Positions


@dataclass(frozen=True)
class Book:
    """Every row is in one group, or expired, or has a fault."""

    ids: Any
    calls: Flags
    strikes: Floats
    spots: Floats
    variances: Floats
    sizes: Floats  # quantity times multiplier
    groups: list[Group]
    expired: Flags
    faults: dict[int, str]


class _Faults:
    """The first fault of each row."""

    def __init__(self, table: Table) -> None:
        self.errors = {row: InputError(text) for row, text in table.faults.items()}
        self.exempt = np.zeros(table.length, bool)

    def add(self, rows: Positions, error: InputError) -> None:
        error.__traceback__ = None
        for row in rows[~self.exempt[rows]].tolist():
            self.errors.setdefault(row, error)

    def parse(self, cells: Cells, read: Callable[[Any], float]) -> Floats:
        """Each distinct cell as a number; NaN, and a fault, where `read` refuses it."""
        values, refused = np.full(len(cells.values), np.nan), {}
        for code, cell in enumerate(cells.values):
            try:
                values[code] = read(cell)
            except InputError as error:
                refused[code] = error.with_traceback(None)
        if refused:
            rows = np.flatnonzero(np.isin(cells.codes, list(refused)) & ~self.exempt)
            for row, code in zip(rows.tolist(), cells.codes[rows].tolist(), strict=True):
                self.errors.setdefault(row, refused[code])
        return values[cells.codes]


def load(source: Any, market: Any, valuation_date: object, exercise: str, reading: Reading) -> Book:
    today = notation.valuation_date_of(valuation_date, reading)
    exercise = fields.word("exercise", exercise)
    records = None if market is None else markets.read(market, reading.beside_the_book(), today)
    with reader.named(source, "book"):
        kind = headers.BOOK if records is None else headers.BOOK_WITHOUT_MODEL
        table = symbols.unpair(reader.read(source, kind, reading))
        return _check(table, records, today, exercise, reading)


def _check(
    table: Table, records: Markets | None, today: datetime.date | None, exercise: str, reading: Reading
) -> Book:
    style, faults = notation.of_table(table, reading, today), _Faults(table)
    untyped = "type" not in table.columns
    supplied = _apply_symbols(table, records is not None)
    _require_columns(table, records)
    if untyped and "symbol" in table.columns:
        faults.parse(as_cells(table.columns["symbol"]), symbols.require)
    calls = faults.parse(as_cells(table.columns["type"]), lambda cell: fields.word("type", cell) == "call")
    if "type" in supplied and np.isnan(calls).all():
        reader.note(headers.BOOK, ["no type is a call or a put; --column type= takes them from the symbols"])
    strikes = _numbers(table.columns["strike"], "strike", style, faults)
    _compare_with_symbols(supplied, calls, strikes, faults)
    sizes = _sizes(table, style, faults)
    terms_reader = TermsReader(style, records, exercise)
    groups, expired = _group(table, terms_reader, faults)
    reader.note(headers.BOOK, [*terms_reader.notes.values(), *_overruled(table, records)])
    faults.exempt = expired
    spots, variances = (_state(table, field, records, style, faults) for field in ("spot", "v0"))
    errors = faults.errors
    if errors:
        if len(errors) == table.length and all(isinstance(e, OptionNeededError) for e in errors.values()):
            raise InputError(f"row 1: {errors[0]}")
        sound = np.ones(table.length, bool)
        sound[list(errors)] = False
        groups = [Group(terms, rows[sound[rows]]) for terms, rows in groups if sound[rows].any()]
        expired = expired & sound
    texts = {row: str(error) for row, error in errors.items()}
    return Book(table.ids, calls == 1, strikes, spots, variances, sizes, groups, expired, texts)


def _overruled(table: Table, records: Markets | None) -> list[str]:
    sound = [record for record in records.records.values() if isinstance(record, dict)] if records else []
    both = [name for name in headers.MARKET_FIELDS if name in table.columns and any(name in r for r in sound)]
    return [f"the market's {', '.join(both)} is used in place of the book's"] if both else []


def _apply_symbols(table: Table, has_market: bool) -> dict[str, Cells]:
    """Fill the table's gaps from its symbols, and return what the symbols say."""
    present = {*table.columns, *(["expiry"] if "maturity" in table.columns else [])}
    wanted = ("type", "strike", "expiry", *(["underlying"] if has_market else []))
    supplied = symbols.terms(table, [field for field in wanted if field not in present])
    for field, cells in supplied.items():
        if field == "expiry":
            table.columns["symbol_expiry"] = cells
        else:
            table.columns[field] = _filled(table.columns.get(field), cells)
    if not has_market:
        table.columns.pop("underlying", None)
    return supplied


def _filled(column: Column | None, fallback: Cells) -> Column:
    """The column, with the fallback's cells in place of its empty ones."""
    if column is None:
        return fallback
    if isinstance(column, Numbers) and not column.empty.any():
        return column
    own = as_cells(column)
    empty = np.array([fields.is_empty(value) for value in own.values], bool)[own.codes]
    return Cells(own.values + fallback.values, np.where(empty, fallback.codes + len(own.values), own.codes))


def _require_columns(table: Table, records: Markets | None) -> None:
    present = set(table.columns)
    if present & {"expiry", "symbol_expiry"}:
        present.add("maturity")
    if records:
        present.update(headers.MODEL_FIELDS)
        for record in records.records.values():
            present.update(("spot", "rate") if isinstance(record, InputError) else record)
        _check_nameless_record(table, records)
    required = ("type", "strike", "maturity", "spot", "rate", *headers.MODEL_FIELDS[1:])
    absent = [name.replace("maturity", "maturity or expiry") for name in required if name not in present]
    if records and len(records.records) > 1 and "" not in records.records and "underlying" not in present:
        absent.append("underlying")
    if absent:
        hints = ["--column FIELD=HEADER (in Python, columns=) names a column that has another header"]
        if not records and absent[-1] in required[3:]:
            hints.append("spot, rate and the model can come from --market (in Python, market=)")
        raise InputError("; ".join([f"missing required column: {', '.join(absent)}", *table.notes, *hints]))


def _check_nameless_record(table: Table, records: Markets) -> None:
    nameless = records.records.get("")
    if isinstance(nameless, dict) and "spot" in nameless and "underlying" in table.columns:
        column = as_cells(table.columns["underlying"])
        names = {markets.key_of(as_text(column.values[code])) for code in np.unique(column.codes)}
        if len(uncovered := sorted(names - set(records.records))) > 1:
            raise InputError(
                f"one market record with no underlying would give its spot to {uncovered[0].upper()} and "
                f"{uncovered[1].upper()}; expected a record for each"
            )


def _numbers(
    column: Column, field: str, style: Notation, faults: _Faults, default: float | None = None
) -> Floats:
    kind = {"quantity": "finite", "multiplier": "strike"}.get(field, field)

    def read(cell: Any) -> float:
        # Yahoo's exports give the contract size as REGULAR, which states no number.
        unstated = fields.is_empty(cell) or (field == "multiplier" and str(cell).strip().lower() == "regular")
        return default if unstated and default is not None else fields.number(field, cell, style, kind)

    if isinstance(column, Cells):
        return faults.parse(column, read)
    low, high, _ = checks.RANGES[kind]
    values = column.values + 0.0 if default is None else np.where(column.empty, default, column.values)
    refused = np.flatnonzero(~((values >= low) & (values <= high)) & ~faults.exempt)
    for row, cell in zip(refused.tolist(), column.at(refused), strict=True):
        try:
            read(cell)
        except InputError as error:
            faults.errors.setdefault(row, error.with_traceback(None))
    return values


def _sizes(table: Table, style: Notation, faults: _Faults) -> Floats:
    sizes = np.ones(table.length)
    for field in ("quantity", "multiplier"):
        if field in table.columns:
            with np.errstate(over="ignore", invalid="ignore"):
                sizes *= _numbers(table.columns[field], field, style, faults, default=1.0)
    for row in np.flatnonzero(np.abs(sizes) > 1e100).tolist():
        faults.errors.setdefault(
            row, checks.refusal("quantity times multiplier", sizes[row], "at most 1e100")
        )
    return sizes


def _compare_with_symbols(
    supplied: dict[str, Cells], calls: Floats, strikes: Floats, faults: _Faults
) -> None:
    if "strike" in supplied:
        stated = np.array(supplied["strike"].values, float)[supplied["strike"].codes]
        for row in np.flatnonzero(np.abs(stated - strikes) > 1e-3).tolist():
            error = checks.refusal("strike", strikes[row], f"{stated[row]:g}, as in the symbol")
            faults.errors.setdefault(row, error)
    if "type" in supplied:
        stated = np.array(supplied["type"].values, object)[supplied["type"].codes]
        for side, other, flag in (("call", "put", 1), ("put", "call", 0)):
            error = checks.refusal("type", side, f"{other}, as in the symbol")
            faults.add(np.flatnonzero((calls == flag) & (stated == other)), error)


def _group(table: Table, terms_reader: TermsReader, faults: _Faults) -> tuple[list[Group], Flags]:
    shared = {field: table.columns[field] for field in SHARED if field in table.columns}
    order, starts = grouping.runs(shared.values(), table.length)
    samples = zip(*(column.at(order[starts]) for column in shared.values()), strict=True)
    ends = [*starts[1:].tolist(), table.length]
    members: dict[Terms, list[Positions]] = {}  # runs that spell the same terms in two ways meet here
    expired = np.zeros(table.length, bool)
    for sample, start, end in zip(samples, starts.tolist(), ends, strict=False):
        try:
            terms = terms_reader.read(dict(zip(shared, sample, strict=True)))
        except InputError as error:
            faults.add(order[start:end], error)
            continue
        if terms is None:
            expired[order[start:end]] = True
        else:
            members.setdefault(terms, []).append(order[start:end])
    return [Group(terms, np.concatenate(runs)) for terms, runs in members.items()], expired


def _state(table: Table, field: str, records: Markets | None, style: Notation, faults: _Faults) -> Floats:
    """Each row's spot or v0: the market's if it has one, and otherwise the book's."""
    own = table.columns.get(field, constant(None, table.length))
    if records is None:
        return _numbers(own, field, style, faults)
    names = as_cells(table.columns.get("underlying", constant(None, table.length)))
    by_name = np.full(len(names.values), np.nan)
    for code, name in enumerate(names.values):
        with contextlib.suppress(InputError):  # the rows had this fault when they were grouped
            by_name[code] = records.record(as_text(name)).get(field, np.nan)
    stated = by_name[names.codes]
    lacking, exempt = np.isnan(stated), faults.exempt
    faults.exempt = exempt | ~lacking
    values = np.where(lacking, _numbers(own, field, style, faults), stated)
    faults.exempt = exempt
    return values
