"""Profit and loss of a book under scenarios."""

import datetime
import logging
import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hocfast import limits, pricing
from hocfast.book import positions, results
from hocfast.book.positions import Book
from hocfast.book.results import ERROR, Labels
from hocfast.engine.pool import Pool, Progress
from hocfast.errors import InputError
from hocfast.risk import currencies, heatmap, shock_tables, stress
from hocfast.risk.shocks import Shocks
from hocfast.risk.stress import Stress
from hocfast.tables import doubts
from hocfast.tables.reading import Reading

_NO_TOTAL = "so there is no total, though hocfast risk gives one for each"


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
    multiplier: float | None = None,
    keep: Sequence[str] = (),
    strict: bool = False,
) -> ScenarioResults:
    """Revalue a book under shocks. The arguments not listed here are those of `revalue`.

    The factors are `spot` (relative), `vol` (added to the root of v0), `parallel_vol` (to those of v0 and theta),
    `days` (forward), and `v0`, `rate`, `dividend_yield`, `kappa`, `theta`, `sigma` and `rho` (added).

    Args:
        ladder: The sizes of each factor, as a sequence or as `"FROM:TO:COUNT"`. Every combination is run.
        shocks: A path or a table, with a row for each scenario and a column for each factor.
            With a column `underlying`, a line moves only that one, and lines with one name are one scenario.

    Returns:
        The P&L of each position and the totals. A total's `pnl` is empty if any of its positions failed.
        Past the limit on rows there are only totals, and `positions` is None.
    """
    settings = pricing.settings(tol=tol, scheme=scheme, solver=solver)
    pool = Pool(threads, client, progress)
    reading = Reading(decimal, date_order, encoding, sheet, columns or {}, keep=keep, strict=strict)
    today = positions.date_of(valuation_date, market, reading)
    given = shock_tables.read(shocks, ladder, today, reading.beside_the_book())
    loaded = positions.load(book, market, valuation_date, exercise, reading, multiplier)
    doubts.warn(warnings_of(loaded, given, strict))
    if not (detailed := stress.result_rows(loaded, given) <= limits.MAX_ROWS):
        logging.getLogger("hocfast").info("there are too many results to keep more than their totals")
    return frames(loaded, stress.run(loaded, given, settings, pool, detailed=detailed), reading.keep, book)


def warnings_of(book: Book, given: Shocks | None, strict: bool, if_mixed: str = _NO_TOTAL) -> list[str]:
    """The book's and those about the totals. The latter have no row to spoil, so with `strict` they stop the run."""
    about_totals = [
        *([*given.warnings, *stress.unmatched(book, given)] if given else []),
        *currencies.assumptions(book),
    ]
    if strict and about_totals:
        raise InputError(about_totals[0])
    if len(names := currencies.of(book).values) > 1:
        listed = ", ".join(name or "no stated currency" for name in names)
        about_totals.append(
            f"book: the positions are in {listed}, {if_mixed}; if the prices are in one, say --column currency="
        )
    return [*book.warnings, *about_totals]


def frames(book: Book, stressed: Stress, keep: Sequence[str], like: Any) -> ScenarioResults:
    totals = stressed.totals if len(stressed.currencies) == 1 else _without_amounts(stressed)
    if stressed.positions is None:
        return ScenarioResults(None, results.frame(totals, like))
    rows = stressed.positions["id"].codes
    kept = {name: results.taken(column, rows) for name, column in results.kept_of(book, keep).items()}
    return ScenarioResults(
        results.frame(results.beside(stressed.positions, kept), like), results.frame(totals, like)
    )


def _without_amounts(stressed: Stress) -> dict[str, Any]:
    """One row for each scenario of a book whose currencies cannot be added."""
    count = len(stressed.totals["pnl"]) // len(stressed.currencies)
    totals = {name: results.taken(column, np.arange(count)) for name, column in stressed.totals.items()}
    totals |= {name: np.full(count, np.nan) for name in ("pnl", "pnl_of_priced", "pnl_error_estimate")}
    totals |= {name: stressed.totals[name].reshape(-1, count).sum(axis=0) for name in ("inexact", "errors")}
    return totals | {"status": Labels(results.STATUSES, np.full(count, ERROR))}
