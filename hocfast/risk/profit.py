"""Profit and loss of a book under scenarios."""

import datetime
import functools
import itertools
import os
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from hocfast import limits, pricing
from hocfast.book import isolation, positions, results
from hocfast.book.pool import Pool, Progress
from hocfast.book.positions import Book, Group
from hocfast.book.results import ERROR, INEXACT, OK, Labels
from hocfast.errors import InputError
from hocfast.pricing import Settings
from hocfast.risk import heatmap, repricing
from hocfast.risk.repricing import MovedPrices
from hocfast.risk.shocks import Shocks, read_shocks
from hocfast.tables.columns import Positions
from hocfast.tables.reading import Reading

_CACHED_NUMBERS = 2**15


class ScenarioResults(NamedTuple):
    """`positions` has a row for each scenario and position, and `totals` one for each scenario."""

    positions: Any
    totals: Any

    def heat_map(self, path: str | os.PathLike[str]) -> None:
        """Draw the totals into a PNG, SVG or PDF file. Needs the extra `plot`."""
        heatmap.write(self.totals, path)


def scenarios(
    book: Any,
    *,
    ladder: Mapping[str, Any] | None = None,
    shocks: Any = None,
    market: Any = None,
    valuation_date: datetime.date | str | None = None,
    exercise: str = "european",
    tol: float | None = None,
    scheme: str = "compact6",
    solver: str = "auto",
    threads: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> ScenarioResults:
    """Revalue a book under shocks. The arguments not listed here are those of `revalue`.

    The factors are `spot` (relative), `vol` (added to the root of v0), `days` (forward), and `v0`, `rate`,
    `dividend_yield`, `kappa`, `theta`, `sigma` and `rho` (added).

    Args:
        ladder: The sizes of each factor, as a sequence or as `"FROM:TO:COUNT"`. Every combination is run.
        shocks: A path or a table, with a row for each scenario and a column for each factor.

    Returns:
        The P&L of each position and the totals. A total's `pnl` is empty if any of its positions failed.
    """
    settings = pricing.settings(tol=tol, scheme=scheme, solver=solver)._replace(greeks=False)
    pool = Pool(threads, client, progress)
    reading = Reading(decimal, date_order, encoding, sheet, columns or {})
    given = read_shocks(shocks, ladder, valuation_date, reading.beside_the_book())
    work = _Scenarios(positions.load(book, market, valuation_date, exercise, reading), given, settings)
    pool.run(work)
    return ScenarioResults(results.frame(work.long_form(), book), results.frame(work.totals(), book))


class _Scenarios:
    """One job for each group and batch. The arrays are by scenario and position, the positions group by group."""

    def __init__(self, book: Book, given: Shocks, settings: Settings) -> None:
        shape = (len(given.names), len(book.strikes))
        if shape[0] * shape[1] > limits.MAX_ROWS:
            raise InputError(
                f"{shape[0]:,} scenarios of {shape[1]:,} positions are too many results; "
                f"the limit is {limits.MAX_ROWS:,} rows, so run them in parts"
            )
        self.book, self.given, self.settings = book, given, settings
        self.groups = [Group(terms, _by_value(book, rows)) for terms, rows in isolation.divided_groups(book)]
        self.starts = [0, *itertools.accumulate(len(group.rows) for group in self.groups)]
        self.jobs = list(itertools.product(range(len(self.groups)), repricing.batches(given)))
        self.sizes = [
            len(self.groups[n].rows) * len(batch.moves) * len(batch.stages) for n, batch in self.jobs
        ]
        idle = np.array([*np.flatnonzero(book.expired), *book.faults], np.intp)
        self.places = np.argsort(np.concatenate([*(group.rows for group in self.groups), idle]))
        self.price, self.pnl, self.error = np.empty(shape), np.empty(shape), np.empty(shape)
        self.statuses = np.empty(shape, np.int8)
        for values in (self.price, self.pnl, self.error):
            values[:, self.starts[-1] :] = np.where(book.expired[idle], 0.0, np.nan)
        self.statuses[:, self.starts[-1] :] = results.initial_statuses(book)[idle]
        self.subtotals = np.empty((2, shape[0], len(self.groups)))  # of the P&L and of its error estimate
        self.reasons = {
            scenario * shape[1] + row: text
            for scenario in range(shape[0])
            for row, text in book.faults.items()
        }

    def job(self, number: int) -> Callable[[], tuple[MovedPrices, list[MovedPrices]]]:
        group, batch = self.jobs[number]
        terms, rows = self.groups[group]
        return functools.partial(
            repricing.value, terms, isolation.rows_of(self.book, rows), batch, self.settings
        )

    def store(self, number: int, outcome: tuple[MovedPrices, list[MovedPrices]]) -> None:
        (group, batch), (base, sheets) = self.jobs[number], outcome
        rows, stretch = self.groups[group].rows, slice(*self.starts[group : group + 2])
        sizes = self.book.sizes[rows]
        for (_, scenarios, moves), sheet in zip(batch.stages, sheets, strict=True):
            self.price[scenarios, stretch] = price = sheet.price[moves]
            self.pnl[scenarios, stretch] = pnl = (price - base.price[0]) * sizes + 0.0
            error = (sheet.error_estimate[moves] + base.error_estimate[0]) * np.abs(sizes)
            self.error[scenarios, stretch] = error
            statuses = np.where(sheet.within[moves] & base.within[0], np.int8(OK), np.int8(INEXACT))
            if (failed := np.isnan(pnl)).any():
                statuses[failed], pnl[failed], error[failed] = ERROR, 0.0, 0.0
                for line, column in np.argwhere(failed).tolist():
                    reason = base.reasons.get(column) or sheet.reasons.get(moves[line] * len(rows) + column)
                    place = int(scenarios[line] * len(self.places) + rows[column])
                    self.reasons[place] = reason or "the P&L is not a finite number"
            self.statuses[scenarios, stretch] = statuses
            self.subtotals[:, scenarios, group] = pnl.sum(axis=1), error.sum(axis=1)

    def long_form(self) -> dict[str, Any]:
        """Call it once: it puts the arrays in the book's order, in place."""
        scenarios, count = self.pnl.shape
        step = 1 + _CACHED_NUMBERS // (1 + count)
        for values in (self.price, self.pnl, self.error, self.statuses):
            for start in range(0, scenarios, step):
                values[start : start + step] = values[start : start + step].take(self.places, axis=1)
        inexact = dict.fromkeys(np.flatnonzero(self.statuses == INEXACT).tolist(), results.INEXACT_REASON)
        return {
            "scenario": Labels(self.given.names, np.repeat(np.arange(scenarios, dtype=np.uint32), count)),
            **{factor: np.repeat(sizes, count) for factor, sizes in self.given.sizes.items()},
            "id": Labels(results.ids_of(self.book), np.tile(np.arange(count, dtype=np.uint32), scenarios)),
            "price": self.price.ravel(),
            "pnl": self.pnl.ravel(),
            "pnl_error_estimate": self.error.ravel(),
            "status": Labels(results.STATUSES, self.statuses.ravel()),
            "message": results.messages(self.reasons | inexact, scenarios * count, count),
        }

    def totals(self) -> dict[str, Any]:
        errors, inexact = ((self.statuses == status).sum(axis=1) for status in (ERROR, INEXACT))
        pnl, error = np.sort(self.subtotals).sum(axis=2)  # sorted, as the groups come in no fixed order
        return {
            "scenario": Labels(self.given.names, np.arange(len(pnl))),
            **{factor: np.array(sizes) for factor, sizes in self.given.sizes.items()},
            "pnl": np.where(errors > 0, np.nan, pnl),
            "pnl_of_priced": pnl,
            "pnl_error_estimate": error,
            "inexact": inexact,
            "errors": errors,
            "status": Labels(results.STATUSES, np.select([errors > 0, inexact > 0], [ERROR, INEXACT], OK)),
        }


def _by_value(book: Book, rows: Positions) -> Positions:
    """The rows in an order that their cells decide, so that the book's order leaves no trace in a sum."""
    return rows[np.lexsort((book.sizes[rows], *isolation.rows_of(book, rows)))]
