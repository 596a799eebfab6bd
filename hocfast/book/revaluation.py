"""Revaluing a book."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hocfast import pricing
from hocfast.book import hedges, positions, results
from hocfast.book.jobs import VALUES, value_book
from hocfast.book.positions import Book
from hocfast.book.results import ERROR, INEXACT, OK, Labels
from hocfast.engine.pool import Pool, Progress
from hocfast.pricing import Settings
from hocfast.tables import doubts
from hocfast.tables.formats import frames
from hocfast.tables.reading import Reading


def revalue(
    book: Any,
    *,
    market: Any = None,
    valuation_date: datetime.date | str | None = None,
    exercise: str = "european",
    tol: float | None = None,
    greek_tol: float | None = None,
    scheme: str = "compact6",
    solver: str = "auto",
    extras: Sequence[str] = (),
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
) -> Any:
    """Price every row of a book, with Greeks. A bad row gets the status `error` and costs no other row.

    Args:
        book: A CSV, Parquet or xlsx path; a Polars, pandas or Arrow table; a dict of arrays; or a list of contracts.
        market: Each underlying's spot, rates, dividends and model: a path, a table, a mapping or a fit.
        valuation_date: The date from which dates in the book and the market count; by default, a fit's own.
        exercise: The style of rows that state none.
        tol, greek_tol, scheme, solver: As for `price`.
        extras: More result columns: `implied_vol`, `d_rate` to `d_rho`, and `delta_error` to `theta_error`.
        threads: How many groups are solved at once; by default, one for each core.
        client: A `dask.distributed.Client` to run on in place of threads.
        progress: Called in the caller's thread with the groups done and the groups in all.
        decimal: `point` or `comma`, where the file does not show which.
        date_order: `dmy`, `mdy` or `ymd`, where the file does not show which.
        encoding: The code page of a text file that is not Unicode; by default, Windows-1252.
        sheet: The sheet of a workbook that holds the book.
        columns: The header, or the position such as `#3`, of a column that is repeated or named otherwise.
        multiplier: The multiplier of options for which neither the book nor the market states one.
        keep: Input columns to copy into the results.
        strict: Make an error of each row that would otherwise get a `BookWarning`.

    Returns:
        One row for each row of the book, in order: a pandas frame for pandas, otherwise a Polars frame.
    """
    settings = pricing.settings(tol=tol, scheme=scheme, solver=solver, extras=extras, greek_tol=greek_tol)
    pool = Pool(threads, client, progress)
    reading = Reading(decimal, date_order, encoding, sheet, columns or {}, keep=keep, strict=strict)
    loaded = positions.load(book, market, valuation_date, exercise, reading, multiplier)
    doubts.warn(loaded.warnings)
    one_for_one = frames.is_pandas(book) and len(book) == len(loaded.strikes)
    return results.frame(columns_of(loaded, settings, pool, reading.keep), book, keep_index=one_for_one)


def columns_of(book: Book, settings: Settings, pool: Pool, keep: Sequence[str] = ()) -> dict[str, Any]:
    """The result columns of a book that has been read."""
    kept = results.kept_of(book, keep)
    valued = value_book(book, settings, pool)
    statuses = results.initial_statuses(book)
    statuses[valued.rows] = np.where(valued.within, np.int8(OK), np.int8(INEXACT))
    values = valued.values
    for snapshot, maturity, rows in book.hedges:
        exact = hedges.values(snapshot, maturity, book.spots[rows], book.strikes[rows])
        statuses[rows] = OK
        for name in values.keys() - {"implied_vol"}:
            values[name][rows] = exact.get(name, 0.0)
    reasons = book.faults | valued.reasons
    statuses[list(reasons)] = ERROR
    inexact = dict.fromkeys(np.flatnonzero(statuses == INEXACT).tolist(), results.INEXACT_REASON)
    with np.errstate(over="ignore", invalid="ignore"):
        position_values = values["price"] * book.sizes
        position_values += 0.0
    columns = {
        "id": results.ids_of(book),
        **{name: values.pop(name) for name in VALUES},
        "position_value": position_values,
        "status": Labels(results.STATUSES, statuses),
        "message": results.messages(reasons | inexact, len(statuses), len(statuses)),
        **values,
    }
    return results.beside(columns, kept)
