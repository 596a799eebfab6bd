"""Running a book under scenarios, in jobs of bounded size whose P&L is summed as it arrives."""

import functools
import heapq
import itertools
import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from hocfast import limits
from hocfast.book import grouping, isolation, results
from hocfast.book.positions import Book, Hedge
from hocfast.book.results import ERROR, INEXACT, OK, Labels
from hocfast.engine.pool import Pool
from hocfast.engine.program import Terms
from hocfast.errors import InputError
from hocfast.pricing import Settings
from hocfast.risk import currencies, repricing
from hocfast.risk.details import Details
from hocfast.risk.repricing import Batch, Profits
from hocfast.risk.shocks import Shocks, Sizes
from hocfast.risk.sums import ExactSums
from hocfast.tables.columns import Cells, Positions
from hocfast.tables.parsing import roots

_VALUES_PER_JOB = 2**19  # some tens of megabytes, and enough reads to be worth a solve of their own
_FAILURES_KEPT = 10


class Stress(NamedTuple):
    """`totals` has a row for each currency and scenario, the scenario varying fastest."""

    currencies: list[str | None]
    totals: dict[str, Any]
    positions: dict[str, Any] | None  # a row for each scenario and position
    statuses: dict[str, int]  # how many of those rows have each, whether or not they are kept
    failures: list[tuple[str, str]]  # the first few, as the scenario and the message


class _Job(NamedTuple):
    terms: Terms | Hedge
    rows: Positions
    start: int  # of the rows, among those of all the jobs
    batch: Batch


def result_rows(book: Book, given: Shocks) -> int:
    return len(given.names) * len(book.sizes)


def unmatched(book: Book, given: Shocks) -> list[str]:
    """A warning for underlyings that are shocked but not held, which may be misspelt."""
    held = {roots.identity_of(name) for name in book.underlyings.values if name}
    names = [name for name in given.by_underlying if roots.identity_of(name) not in held]
    listed = ", ".join(map(repr, names[:5])) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")
    text = f"shocks: no position is on {listed}, so those lines move nothing; spell each as the book does, or remove it"
    return [text] if names else []


def check_size(book: Book, given: Shocks, *, detailed: bool) -> None:
    most = limits.MAX_ROWS if detailed else limits.MAX_SCENARIO_VALUES
    if result_rows(book, given) > most:
        remedy = "ask for --totals without -o, or use hocfast risk" if detailed else "run them in parts"
        raise InputError(
            f"{len(given.names):,} scenarios of {len(book.sizes):,} positions are too many results; "
            f"the limit is {most:,}, so {remedy}"
        )


def run(book: Book, given: Shocks, settings: Settings, pool: Pool, *, detailed: bool) -> Stress:
    check_size(book, given, detailed=detailed)
    work = _Scenarios(book, given, settings._replace(greeks=False, extras=(), greek_tol=None), detailed)
    pool.run(work)
    return work.finished()


class _Scenarios:
    """One job for each batch of scenarios and each piece of a group."""

    def __init__(self, book: Book, given: Shocks, settings: Settings, detailed: bool) -> None:
        self.book, self.given, self.settings = book, given, settings
        self.currencies, self.shocks = currencies.of(book), _shocks_by_row(book, given)
        pieces = list(self._pieces())
        starts = itertools.accumulate((len(rows) for _, rows, _ in pieces), initial=0)
        self.jobs = [
            _Job(terms, rows[offset : offset + step], start + offset, batch)
            for (terms, rows, batches), start in zip(pieces, starts, strict=False)
            for batch in batches
            for step in [max(1, _VALUES_PER_JOB // batch.size)]
            for offset in range(0, len(rows), step)
        ]
        self.sizes = [len(job.rows) * job.batch.size for job in self.jobs]
        held = [rows for _, rows, _ in pieces]
        self.details = Details(book, len(given.names), len(given.sizes), held) if detailed else None
        count = len(self.currencies.values) * len(given.names)
        self.pnl, self.error = ExactSums(count), ExactSums(count)
        faulty = np.bincount(self.currencies.codes[list(book.faults)], minlength=len(self.currencies.values))
        self.errors, self.inexact = np.repeat(faulty, len(given.names)), np.zeros(count, np.int64)
        self.failures = heapq.nsmallest(_FAILURES_KEPT, ((row, 0, text) for row, text in book.faults.items()))
        self._lock = threading.Lock()

    def _pieces(self) -> Iterator[tuple[Terms | Hedge, Positions, list[Batch]]]:
        """Rows that share their terms, their shocks and their currency, with the batches of those shocks."""
        batches = functools.cache(lambda code: repricing.batches(self.shocks.values[code]))
        scopes = self.shocks.codes.astype(np.int64) * len(self.currencies.values) + self.currencies.codes
        sets: list[tuple[Terms | Hedge, Positions]] = [*isolation.lowered_groups(self.book)]
        sets += [(hedge._replace(rows=hedge.rows[:0]), hedge.rows) for hedge in self.book.hedges]
        for terms, rows in sets:
            ordered = _by_value(self.book, rows)
            for piece in grouping.members(scopes[ordered], ordered):
                yield terms, piece, batches(int(self.shocks.codes[piece[0]]))

    def job(self, number: int) -> Callable[[], Profits]:
        terms, rows, _, batch = self.jobs[number]
        held = (isolation.rows_of(self.book, rows), self.book.sizes[rows])
        return functools.partial(
            repricing.profits, terms, *held, batch, self.settings, self.details is not None
        )

    def store(self, number: int, outcome: Profits) -> None:
        _, rows, start, batch = self.jobs[number]
        if self.details is not None:
            self.details.store(batch.scenarios, rows, start, outcome)
        places = batch.scenarios + int(self.currencies.codes[rows[0]]) * len(self.given.names)
        failures = [(int(rows[row]), scenario, text) for (scenario, row), text in outcome.reasons.items()]
        with self._lock:
            self.pnl.add(places, outcome.pnl)
            self.error.add(places, outcome.error_estimate)
            self.errors[places] += outcome.errors
            self.inexact[places] += outcome.inexact
            self.failures = heapq.nsmallest(_FAILURES_KEPT, self.failures + failures)

    def finished(self) -> Stress:
        names, times = self.given.names, len(self.currencies.values)
        pnl, errors, inexact = self.pnl.totals(), self.errors, self.inexact
        totals = {
            "scenario": Labels(names, np.tile(np.arange(len(names)), times)),
            **{factor: np.tile(sizes, times) for factor, sizes in self.given.common().items()},
            "pnl": np.where(errors > 0, np.nan, pnl),
            "pnl_of_priced": pnl,
            "pnl_error_estimate": self.error.totals(),
            "inexact": inexact,
            "errors": errors,
            "status": Labels(results.STATUSES, np.select([errors > 0, inexact > 0], [ERROR, INEXACT], OK)),
        }
        counts = {
            "inexact": inexact.sum(),
            "expired": self.book.expired.sum() * len(names),
            "error": errors.sum(),
        }
        counts["ok"] = result_rows(self.book, self.given) - sum(counts.values())
        return Stress(
            self.currencies.values,
            totals,
            self.details.columns(names, self.shocks) if self.details else None,
            {status: int(count) for status, count in counts.items()},
            [(names[scenario], f"row {row + 1}: {text}") for row, scenario, text in self.failures],
        )


def _shocks_by_row(book: Book, given: Shocks) -> Cells:
    """The `Sizes` that move each row."""
    sizes: list[Sizes] = [given.sizes, *given.by_underlying.values()]
    place = {roots.identity_of(name): number for number, name in enumerate(given.by_underlying, 1)}
    codes = [place.get(roots.identity_of(name or ""), 0) for name in book.underlyings.values]
    return Cells(sizes, np.array(codes, np.int32)[book.underlyings.codes])


def _by_value(book: Book, rows: Positions) -> Positions:
    """The rows in an order that their cells decide, so that the book's order leaves no trace in a sum."""
    return rows[np.lexsort((book.sizes[rows], *isolation.rows_of(book, rows)))]
