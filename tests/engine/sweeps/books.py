"""The sweeps of whole books: each is valued as users value it, and each of its rows alone at a tighter `tol`."""

import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl

import hocfast as hf
from tests.contracts.cases import unit_of
from tests.engine.sweeps import book_draws, independent
from tests.engine.sweeps.judging import table_of

TIGHTER = 5


class BookFamily(NamedTuple):
    draw: Callable
    shortcuts: tuple  # each must give some of its prices
    full: int  # books
    quick: int


BOOK_FAMILIES = {
    "American chains": BookFamily(book_draws.american_chain, ("anchors", "shared grid"), 160, 2),
    "American chains, every model": BookFamily(
        book_draws.american_chain_of_any_model, ("shared grid", "one column"), 150, 2
    ),
    "European chains, every model": BookFamily(book_draws.european_chain, ("forward march",), 90, 2),
    "Bates chains": BookFamily(book_draws.bates_chain, ("mixture",), 210, 2),
    "barrier chains": BookFamily(book_draws.barrier_chain, ("forward march", "shared grid"), 80, 2),
    "wide spots and variances": BookFamily(book_draws.wide_ranges, ("one column",), 200, 2),
    "mixed contracts": BookFamily(book_draws.mixed_contracts, ("one column", "shared grid"), 100, 2),
    "scenarios": BookFamily(book_draws.scenario_set, ("one column", "base grids"), 120, 2),
}


def drawn_book(name, seed, number):
    return BOOK_FAMILIES[name].draw(np.random.default_rng([zlib.crc32(name.encode()), seed, number]))


def cases_of(book):
    """The terms of each price, in the order of the results."""
    return [book_draws.shocked(row, shock) for shock in book.shocks for row in book.rows] or book.rows


def default_tol(contract):
    return 1e-5 if getattr(contract, "exercise", "european") == "european" else 5e-5


def allowed_error(contract):
    return default_tol(contract) * unit_of(contract)


def valued(book, **settings):
    table, market = table_of(book.rows)
    if not book.shocks:
        return hf.revalue(table, market=market, threads=1, **settings)
    shocks = pl.DataFrame(book.shocks, infer_schema_length=None)
    results = hf.scenarios(table, market=market, shocks=shocks, threads=1, **settings).positions
    return results.rename({"pnl_error_estimate": "error_estimate"})  # with the base's


def alone(terms):
    """The price and its estimate. The independent solver stands in where no grid is stable at so tight a `tol`."""
    try:
        value = hf.price(*terms, tol=default_tol(terms[0]) / TIGHTER)
    except hf.SolverError:
        return independent.truth(*terms, allowed_error(terms[0]) / TIGHTER)
    return value.price, value.error_estimate
