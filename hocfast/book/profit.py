"""Profit and loss of a book under scenarios."""

import datetime
import functools
import os
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from hocfast import limits, pricing
from hocfast.book import heatmap, positions, results, shocked, valuing
from hocfast.book.options import Reading
from hocfast.book.pool import Pool, Progress
from hocfast.book.positions import Book
from hocfast.book.results import ERROR, INEXACT, OK, Labels
from hocfast.book.shocked import Sheet
from hocfast.book.shocks import Shocks, read_shocks
from hocfast.errors import InputError
from hocfast.pricing import Settings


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
    settings = pricing.settings(tol=tol, scheme=scheme, solver=solver)
    pool = Pool(threads, client, progress)
    reading = Reading(decimal, date_order, encoding, sheet, columns or {})
    given = read_shocks(shocks, ladder, valuation_date, reading.beside_the_book())
    work = _Scenarios(positions.load(book, market, valuation_date, exercise, reading), given, settings)
    pool.run(work)
    return ScenarioResults(results.frame(work.long_form(), book), results.frame(work.totals(), book))


class _Scenarios:
    """One job for each group and batch. The arrays are by scenario and position."""

    def __init__(self, book: Book, given: Shocks, settings: Settings) -> None:
        shape = (len(given.names), len(book.strikes))
        if shape[0] * shape[1] > limits.MAX_ROWS:
            raise InputError(
                f"{shape[0]:,} scenarios of {shape[1]:,} positions are too many results; "
                f"the limit is {limits.MAX_ROWS:,} rows, so run them in parts"
            )
        self.book, self.given, self.settings = book, given, settings
        batches = shocked.batches(given)
        self.jobs = [(group, batch) for group in valuing.divided_groups(book) for batch in batches]
        self.sizes = [len(group.rows) * len(batch.moves) * len(batch.stages) for group, batch in self.jobs]
        start = np.where(book.expired, 0.0, np.nan)
        self.price, self.pnl, self.error = (np.tile(start, (shape[0], 1)) for _ in range(3))
        self.statuses = np.tile(results.initial_statuses(book), (shape[0], 1))
        self.reasons = {
            scenario * shape[1] + row: text
            for scenario in range(shape[0])
            for row, text in book.faults.items()
        }

    def job(self, number: int) -> Callable[[], tuple[Sheet, list[Sheet]]]:
        (terms, rows), batch = self.jobs[number]
        return functools.partial(shocked.value, terms, valuing.rows_of(self.book, rows), batch, self.settings)

    def store(self, number: int, outcome: tuple[Sheet, list[Sheet]]) -> None:
        (_, rows), batch = self.jobs[number]
        base, sheets = outcome
        sizes = self.book.sizes[rows]
        for (_, scenarios, moves), sheet in zip(batch.stages, sheets, strict=True):
            places = scenarios[:, np.newaxis] * len(self.book.strikes) + rows
            price = sheet.price[moves]
            pnl = (price - base.price[0]) * sizes + 0.0
            failed = np.isnan(pnl)
            self.price.reshape(-1)[places] = price
            self.pnl.reshape(-1)[places] = pnl
            self.error.reshape(-1)[places] = (sheet.error_estimate[moves] + base.error_estimate[0]) * np.abs(
                sizes
            )
            within = sheet.within[moves] & base.within[0]
            self.statuses.reshape(-1)[places] = np.where(failed, ERROR, np.where(within, OK, INEXACT))
            for stage_row, position in np.argwhere(failed).tolist() if failed.any() else ():
                reason = base.reasons.get(position) or sheet.reasons.get(
                    moves[stage_row] * len(rows) + position
                )
                self.reasons[int(places[stage_row, position])] = reason or "the P&L is not a finite number"

    def long_form(self) -> dict[str, Any]:
        scenarios, count = self.pnl.shape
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
        failed = self.statuses == ERROR
        errors, inexact = failed.sum(axis=1), (self.statuses == INEXACT).sum(axis=1)
        # Summed in order of size, so that the order of the book's rows leaves no trace in the last digit.
        pnl, error = (np.sort(np.where(failed, 0.0, values)).sum(axis=1) for values in (self.pnl, self.error))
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
