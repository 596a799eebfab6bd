"""Valuing a group so that a row which cannot be priced costs no other row."""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hocfast import pricing
from hocfast.book.positions import Book
from hocfast.engine.program import Terms
from hocfast.errors import HocfastError
from hocfast.pricing import Rows, RowValues, Settings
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


def lowered_groups(book: Book) -> list[tuple[Terms, Positions]]:
    """The groups, with calls apart from puts where the engine would solve them in turn, to run side by side."""
    pieces = []
    for product, snapshot, rows in book.groups:
        terms, sides = Terms(contract := product.lowered(), snapshot), [rows]
        if contract.exercise != "european" and len(rows) > 1 and (contract.has_barrier or snapshot.dividends):
            sides = [rows[~book.calls[rows]], rows[book.calls[rows]]]
        pieces += [(terms, side) for side in sides if len(side)]
    return pieces


def select(rows: Rows, part: Part) -> Rows:
    return Rows(rows.calls[part], rows.strikes[part], rows.spots[part], rows.variances[part])


def value_groups(groups: Sequence[Terms], starts: Sequence[int], rows: Rows, settings: Settings) -> Outcome:
    """All in one call. A group with a row that fails there is valued again on its own, and its parts come later."""
    outcome, again = Outcome([], []), list(range(len(groups)))
    with contextlib.suppress(*FAILURES):
        values = pricing.value_groups(groups, starts, rows, settings)
        failed = np.flatnonzero(~np.isfinite(values.price + values.error_estimate))
        again = np.unique(np.searchsorted(starts, failed, side="right") - 1).tolist()
        outcome.valued.append((slice(None), values))
    for group in again:
        group_rows = np.arange(starts[group], starts[group + 1])
        valued, reasons = value(groups[group], select(rows, group_rows), settings)
        outcome.valued.extend((group_rows[part], values) for part, values in valued)
        outcome.failed.extend((group_rows[part], reason) for part, reason in reasons)
    return outcome


def value(terms: Terms, rows: Rows, settings: Settings) -> Outcome:
    try:
        return Outcome([(slice(None), pricing.value_rows(terms, rows, settings))], [])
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
                outcome.valued.append((half, pricing.value_rows(terms, select(rows, half), settings)))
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
