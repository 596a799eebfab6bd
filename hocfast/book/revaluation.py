"""Revaluing a book."""

import datetime
import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from hocfast import pricing
from hocfast.book import isolation, positions, results
from hocfast.book.isolation import Outcome
from hocfast.book.pool import Pool, Progress
from hocfast.book.positions import Book
from hocfast.book.results import ERROR, INEXACT, OK, Labels
from hocfast.pricing import Settings
from hocfast.tables.formats import frames
from hocfast.tables.reading import Reading
from hocfast_kernels.arrays import Floats

_VALUES = ("price", "error_estimate", "delta", "gamma", "vega", "theta_per_year")


def revalue(
    book: Any,
    *,
    market: Any = None,
    valuation_date: datetime.date | str | None = None,
    exercise: str = "european",
    tol: float | None = None,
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
) -> Any:
    """Price every row of a book, with Greeks. A bad row gets the status `error` and costs no other row.

    Args:
        book: A CSV, Parquet or xlsx path; a Polars, pandas or Arrow table; or a dict of arrays.
        market: Each underlying's spot, rates, dividends and model: a path, a table or a mapping.
        valuation_date: The date from which dates in the book and the market count.
        exercise: The style of rows that state none.
        tol, scheme, solver: As for `price`.
        extras: More result columns: `implied_vol`, and `d_rate` to `d_rho`.
        threads: How many groups are solved at once; by default, one for each core.
        client: A `dask.distributed.Client` to run on in place of threads.
        progress: Called in the caller's thread with the groups done and the groups in all.
        decimal: `point` or `comma`, where the file does not show which.
        date_order: `dmy`, `mdy` or `ymd`, where the file does not show which.
        encoding: The code page of a text file that is not Unicode; by default, Windows-1252.
        sheet: The sheet of a workbook that holds the book.
        columns: The header, or the position such as `#3`, of a column that is repeated or named otherwise.

    Returns:
        One row for each row of the book, in order: a pandas frame for pandas, otherwise a Polars frame.
    """
    settings = pricing.settings(tol=tol, scheme=scheme, solver=solver, extras=extras)
    pool = Pool(threads, client, progress)
    reading = Reading(decimal, date_order, encoding, sheet, columns or {})
    work = _Revaluation(positions.load(book, market, valuation_date, exercise, reading), settings)
    pool.run(work)
    one_for_one = frames.is_pandas(book) and len(book) == len(work.book.strikes)
    return results.frame(work.columns(), book, keep_index=one_for_one)


class _Revaluation:
    """One job for each group. The rows are kept group by group, so a job reads and writes one stretch."""

    def __init__(self, book: Book, settings: Settings) -> None:
        self.book, self.settings = book, settings
        self.groups = isolation.divided_groups(book)
        self.sizes = [len(group.rows) for group in self.groups]
        self.starts = [0, *itertools.accumulate(self.sizes)]
        self.order = np.concatenate([np.empty(0, np.intp), *(group.rows for group in self.groups)])
        self.rows = isolation.rows_of(book, self.order)
        self.extras = [name for name in pricing.EXTRAS if name in settings.extras]
        self.values = {name: np.full(len(self.order), np.nan) for name in (*_VALUES, *self.extras)}
        self.within, self.reasons = np.zeros(len(self.order), bool), dict(book.faults)

    def job(self, number: int) -> Callable[[], Outcome]:
        rows = isolation.select(self.rows, slice(*self.starts[number : number + 2]))
        return functools.partial(isolation.value, self.groups[number].terms, rows, self.settings)

    def store(self, number: int, outcome: Outcome) -> None:
        stretch = slice(*self.starts[number : number + 2])
        for part, values in outcome.valued:
            for name, column in self.values.items():
                column[stretch][part] = getattr(values, name) if name in _VALUES else values.extras[name]
            self.within[stretch][part] = values.within
        for part, reason in outcome.failed:
            self.reasons.update(dict.fromkeys(self.order[stretch][part].tolist(), reason))

    def columns(self) -> dict[str, Any]:
        statuses = results.initial_statuses(self.book)
        statuses[self.order] = np.where(self.within, np.int8(OK), np.int8(INEXACT))
        statuses[list(self.reasons)] = ERROR
        inexact = dict.fromkeys(np.flatnonzero(statuses == INEXACT).tolist(), results.INEXACT_REASON)
        values = {name: self._in_book_order(name) for name in (*_VALUES, *self.extras)}
        with np.errstate(over="ignore", invalid="ignore"):
            position_values = values["price"] * self.book.sizes + 0.0
        return {
            "id": results.ids_of(self.book),
            **{name: values[name] for name in _VALUES},
            "position_value": position_values,
            "status": Labels(results.STATUSES, statuses),
            "message": results.messages(self.reasons | inexact, len(statuses), len(statuses)),
            **{name: values[name] for name in self.extras},
        }

    def _in_book_order(self, name: str) -> Floats:
        column = np.where(self.book.expired, np.nan if name == "implied_vol" else 0.0, np.nan)
        column[self.order] = self.values.pop(name)
        return column
