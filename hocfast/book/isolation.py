"""Valuing a group so that a row which cannot be priced costs no other row."""

import dataclasses
from typing import NamedTuple

import numpy as np

from hocfast import pricing
from hocfast.book.positions import Book, Group
from hocfast.errors import HocfastError
from hocfast.pde import batches
from hocfast.pde.batches import Terms
from hocfast.pricing import Plan, Rows, RowValues, Settings
from hocfast.tables.columns import Positions

Part = Positions | slice
FAILURES = (HocfastError, ArithmeticError, MemoryError, np.linalg.LinAlgError)

_MAX_RETRIES = 128  # finds several bad rows among thousands, and ends soon where every row is bad


class Outcome(NamedTuple):
    """Each of a group's rows is in one part, which has values or the reason that it has none."""

    valued: list[tuple[Part, RowValues]]
    failed: list[tuple[Part, str]]


def rows_of(book: Book, rows: Positions) -> Rows:
    return Rows(book.calls[rows], book.strikes[rows], book.spots[rows], book.variances[rows])


def divided_groups(book: Book) -> list[Group]:
    """The groups, divided where the engine would solve them in turn, so that the pieces run side by side."""
    pieces = []
    for terms, rows in book.groups:
        if terms.option.barrier_type or terms.market.dividends or terms.option.exercise != "european":
            pieces += [Group(terms, rows[part]) for part, _ in batches.split(terms, rows_of(book, rows))]
        else:
            pieces.append(Group(terms, rows))
    return pieces


def select(rows: Rows, part: Part) -> Rows:
    return Rows(rows.calls[part], rows.strikes[part], rows.spots[part], rows.variances[part])


def value_together(terms: Terms, rows: Rows, settings: Settings, frozen: Plan | None = None) -> RowValues:
    if terms.option.power > 1:  # whether strike**power is a number depends on the row
        for strike in (rows.strikes.min(), rows.strikes.max()):
            dataclasses.replace(terms.option, strike=strike)
    return pricing.value_rows(*terms, rows, settings, frozen=frozen)


def value(terms: Terms, rows: Rows, settings: Settings) -> Outcome:
    try:
        return Outcome([(slice(None), value_together(terms, rows, settings))], [])
    except FAILURES as error:
        return _isolate(terms, rows, settings, _reason(error))


def _isolate(terms: Terms, rows: Rows, settings: Settings, reason: str) -> Outcome:
    outcome, retries = Outcome([], []), 0
    failing = [(np.arange(len(rows.strikes)), reason)]
    while failing:
        part, reason = failing.pop()
        halves = _halves(rows, part) if retries < _MAX_RETRIES else []
        if not halves:
            outcome.failed.append((part, reason))
        retries += len(halves)
        for half in halves:
            try:
                outcome.valued.append((half, value_together(terms, select(rows, half), settings)))
            except FAILURES as error:
                failing.append((half, _reason(error)))
        failing.sort(key=lambda entry: len(entry[0]))  # the largest next, as it has the most rows to save
    return outcome


def _halves(rows: Rows, part: Positions) -> list[Positions]:
    """The part split on values, never on places, so that the order of the rows does not matter."""
    for column in (rows.calls, rows.variances, rows.spots, rows.strikes):
        distinct = np.unique(column[part])
        if len(distinct) > 1:
            lower = column[part] < distinct[len(distinct) // 2]
            return [part[lower], part[~lower]]
    return []


def _reason(error: BaseException) -> str:
    return str(error) if isinstance(error, HocfastError) else f"the solve failed ({error!r})"
