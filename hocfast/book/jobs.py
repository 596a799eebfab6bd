"""Valuing the groups of a book on a pool."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hocfast import pricing
from hocfast.arrays import Flags, Floats
from hocfast.book import isolation
from hocfast.book.isolation import Outcome
from hocfast.book.positions import Book
from hocfast.engine.pool import Pool
from hocfast.engine.program import Terms
from hocfast.pricing import Settings
from hocfast.tables.columns import Positions

VALUES = ("price", "error_estimate", "delta", "gamma", "vega", "theta_per_year")

_JOB_COST = 64.0  # enough to hide the Python around a call, and little enough to show progress
_FEWEST_JOBS = 32


class BookValues(NamedTuple):
    """`values` has `VALUES` and then the extras, for the whole book. `rows` are those that were in a group."""

    rows: Positions
    values: dict[str, Floats]
    within: Flags  # for each of `rows`
    reasons: dict[int, str]  # why a row of the book has no value


def value_book(book: Book, settings: Settings, pool: Pool) -> BookValues:
    is_serial = (
        pool.threads == 1 and pool.client is None and pool.progress is None
    )  # small jobs gain it nothing
    work = _Revaluation(book, settings, 1 if is_serial else _FEWEST_JOBS)
    if report := pool.progress:  # users count in groups
        pool = dataclasses.replace(pool, progress=lambda _, __: report(sum(work.stored), len(work.groups)))
    pool.run(work)
    return BookValues(work.order, work.values, work.within, work.reasons)


class _Revaluation:
    """A job is one call of the engine, for neighbouring groups. Their rows are one stretch of `order`."""

    def __init__(self, book: Book, settings: Settings, fewest_jobs: int) -> None:
        self.settings = settings
        self.groups = isolation.lowered_groups(book)
        self.starts = [0, *itertools.accumulate(len(rows) for _, rows in self.groups)]
        self.spans = _spans(self.groups, fewest_jobs)
        self.sizes = [self.starts[end] - self.starts[first] for first, end in self.spans]
        self.order = np.concatenate([np.empty(0, np.intp), *(rows for _, rows in self.groups)])
        self.rows = isolation.rows_of(book, self.order)
        names = (*VALUES, *(name for name in pricing.EXTRAS if name in settings.extras))
        self.values = dict(zip(names, np.empty((len(names), len(book.expired))), strict=True))
        for name, column in self.values.items() if len(self.order) < len(book.expired) else ():
            column[:] = np.where(book.expired, np.nan if name == "implied_vol" else 0.0, np.nan)
        self.within, self.reasons = np.zeros(len(self.order), bool), dict[int, str]()
        self.stored: list[int] = []  # the number of groups in each finished job

    def job(self, number: int) -> Callable[[], Outcome]:
        first, end = self.spans[number]
        rows = isolation.select(self.rows, slice(self.starts[first], self.starts[end]))
        starts = [start - self.starts[first] for start in self.starts[first : end + 1]]
        terms = [terms for terms, _ in self.groups[first:end]]
        return functools.partial(isolation.value_groups, terms, starts, rows, self.settings)

    def store(self, number: int, outcome: Outcome) -> None:
        first, end = self.spans[number]
        stretch = slice(self.starts[first], self.starts[end])
        rows = self.order[stretch]
        self.stored.append(end - first)
        for part, values in outcome.valued:
            for name, column in self.values.items():
                column[rows[part]] = getattr(values, name) if name in VALUES else values.extras[name]
            self.within[stretch][part] = values.within
        for part, reason in outcome.failed:
            for column in self.values.values():
                column[rows[part]] = np.nan
            self.reasons.update(dict.fromkeys(rows[part].tolist(), reason))


def _spans(groups: Sequence[tuple[Terms, Positions]], fewest: int) -> list[tuple[int, int]]:
    """The first group and the end of each job, dearest first so that the threads end together."""
    costs = [_cost(terms, len(rows)) for terms, rows in groups]
    budget = min(_JOB_COST, sum(costs) / fewest)
    jobs, first, total = [], 0, 0.0
    for number, cost in enumerate(costs):
        total += cost
        if total >= budget or number == len(costs) - 1:
            jobs.append((total, first, number + 1))
            first, total = number + 1, 0.0
    return [(first, end) for _, first, end in sorted(jobs, key=lambda job: -job[0])]


def _cost(terms: Terms, rows: int) -> float:
    """Roughly, in plain Europeans."""
    contract, snapshot = terms
    has_barrier, has_dividends = contract.has_barrier, bool(snapshot.dividends)
    solve = 1.0 if contract.exercise == "european" and not has_barrier else 5.0
    if has_barrier:
        solve += sum(len(leg.observations or ()) for leg in contract.legs)
    if has_barrier or has_dividends:
        solve *= (1 + min(rows, 1000) / 10) * (1 + contract.maturity * 4 * has_dividends)
    return solve + rows / 2000
