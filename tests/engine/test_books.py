"""Is `ok` true in whole books, where the engine takes its shortcuts? `--full-sweeps` runs the sizes in the manual."""

import functools
import itertools
import math
import os
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pytest

import hocfast as hf
from tests.engine.cases import MARKET, MODEL, option
from tests.engine.sweeps import books, independent, shortcuts
from tests.engine.sweeps.book_draws import Book
from tests.engine.sweeps.books import BOOK_FAMILIES
from tests.engine.sweeps.gates import MOST_ERROR

pytestmark = pytest.mark.filterwarnings("ignore::hocfast.ToleranceWarning", "ignore::hocfast.BookWarning")

LEAST_ROWS = 50_000
ROWS_PER_MISS = 10_000
WORST_ROWS = 6  # of each family, for the independent solver
WANTED = 0.2  # of the tolerance: the uncertainty at which that stops refining
JUMPING = hf.Bates(**vars(MODEL), jump_intensity=0.5, jump_mean=-0.1, jump_vol=0.1)


class Row(NamedTuple):
    """The first three are multiples of what `tol` allows."""

    gap: float  # to the price alone
    doubt: float  # the estimate of that
    estimate: float
    ok: bool
    price: float
    book: int
    terms: tuple


def rows_of(name, seed, number):
    """Each price of a book beside the one alone."""
    book, rows = books.drawn_book(name, seed, number), []
    found = books.valued(book).select("price", "error_estimate", "status").fill_null(math.nan).rows()
    for terms, (price, estimate, status) in zip(books.cases_of(book), found, strict=True):
        (alone, doubt), allowed = books.alone(terms), books.allowed_error(terms[0])
        sizes = abs(price - alone) / allowed, doubt / allowed, estimate / allowed
        rows.append(Row(*sizes, status == "ok", price, number, terms))
    return rows


def error_of(row):
    """A price alone that missed its own tolerance is blamed for the part of the gap that this explains."""
    return float(np.maximum(row.gap - max(row.doubt - 1 / books.TIGHTER, 0.0), 0.0))


def independent_errors(rows, count, truths):
    """Those of the rows with the widest gaps, beyond the solver's own uncertainty."""
    errors = []
    for row in sorted((row for row in rows if independent.takes(*row.terms)), key=lambda row: -row.gap)[
        :count
    ]:
        allowed = books.allowed_error(row.terms[0])
        truth, uncertainty = truths.of(independent.truth, *row.terms, WANTED * allowed)
        errors.append((float(np.maximum(abs(row.price - truth) - uncertainty, 0.0)) / allowed, row))
    return errors


@pytest.mark.parametrize("name", BOOK_FAMILIES)
def test_each_family_of_books_meets_its_gate(name, seed, full_sweeps, truths, report):
    numbers = range(BOOK_FAMILIES[name].full if full_sweeps else BOOK_FAMILIES[name].quick)
    with ThreadPoolExecutor(os.cpu_count()) as pool:  # one family takes longer than all the rest
        rows = list(itertools.chain(*pool.map(functools.partial(rows_of, name, seed), numbers)))
    good = [row for row in rows if row.ok]
    errors = [(error_of(row), row) for row in good]
    outside = independent_errors(good, WORST_ROWS if full_sweeps else 1, truths)
    missed = {id(row): (error, row) for error, row in errors + outside if not error <= 1}
    if full_sweeps:
        summary = {
            "Books": name,
            "Rows": len(rows),
            "`ok`": f"{len(good) / len(rows):.2%}",
            "`ok` beyond `tol`": len(missed),
            "Worst `ok` error / `tol`": f"{max(error for error, _ in errors):.2f}",
            "The worst rows by the independent solver": f"{max(error for error, _ in outside):.2f}",
            "Error within the estimate": f"{np.mean([row.gap <= row.estimate + row.doubt for row in good]):.1%}",
        }
        report(f"Books, on seed {seed}", summary)
    assert len(good) >= 0.99 * len(rows)
    misses = "\n".join(map(str, missed.values()))
    assert all(error <= MOST_ERROR for error, _ in errors + outside), misses
    assert len(missed) <= len(rows) // ROWS_PER_MISS, misses


@pytest.mark.parametrize("name", BOOK_FAMILIES)
def test_each_family_of_books_takes_its_shortcuts(name, seed, full_sweeps):
    missing = set(BOOK_FAMILIES[name].shortcuts)
    for number in range(BOOK_FAMILIES[name].full):
        if missing:
            missing -= shortcuts.taken_for(books.drawn_book(name, seed, number))
    assert not missing


def test_a_lone_row_takes_no_shortcut():
    assert not shortcuts.taken_for(Book([(option(exercise="american"), JUMPING, MARKET)]))


def test_the_full_sweep_has_enough_rows_to_show_a_rare_fault(seed):
    sizes = (
        len(books.cases_of(books.drawn_book(name, seed, number)))
        for name, family in BOOK_FAMILIES.items()
        for number in range(family.full)
    )
    assert sum(sizes) >= LEAST_ROWS
