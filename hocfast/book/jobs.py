"""Valuing the groups of a book on a pool."""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hocfast import pricing
from hocfast.book import isolation
from hocfast.book.isolation import Outcome
from hocfast.book.pool import Pool
from hocfast.book.positions import Book
from hocfast.pricing import Settings
from hocfast.tables.columns import Positions
from hocfast_kernels.arrays import Flags, Floats

VALUES = ("price", "error_estimate", "delta", "gamma", "vega", "theta_per_year")


class BookValues(NamedTuple):
    """The values of the book's `rows`, in that order: `VALUES`, then the extras."""

    rows: Positions
    values: dict[str, Floats]
    within: Flags
    reasons: dict[int, str]  # why a row of the book has no value


def value_book(book: Book, settings: Settings, pool: Pool) -> BookValues:
    work = _Revaluation(book, settings)
    pool.run(work)
    return BookValues(work.order, work.values, work.within, work.reasons)


class _Revaluation:
    """One job for each group. The rows are kept group by group, so a job reads and writes one stretch."""

    def __init__(self, book: Book, settings: Settings) -> None:
        self.settings = settings
        self.groups = isolation.divided_groups(book)
        self.sizes = [len(group.rows) for group in self.groups]
        self.starts = [0, *itertools.accumulate(self.sizes)]
        self.order = np.concatenate([np.empty(0, np.intp), *(group.rows for group in self.groups)])
        self.rows = isolation.rows_of(book, self.order)
        self.extras = [name for name in pricing.EXTRAS if name in settings.extras]
        self.values = {name: np.full(len(self.order), np.nan) for name in (*VALUES, *self.extras)}
        self.within, self.reasons = np.zeros(len(self.order), bool), dict[int, str]()

    def job(self, number: int) -> Callable[[], Outcome]:
        rows = isolation.select(self.rows, slice(*self.starts[number : number + 2]))
        return functools.partial(isolation.value, self.groups[number].terms, rows, self.settings)

    def store(self, number: int, outcome: Outcome) -> None:
        stretch = slice(*self.starts[number : number + 2])
        for part, values in outcome.valued:
            for name, column in self.values.items():
                column[stretch][part] = getattr(values, name) if name in VALUES else values.extras[name]
            self.within[stretch][part] = values.within
        for part, reason in outcome.failed:
            self.reasons.update(dict.fromkeys(self.order[stretch][part].tolist(), reason))
