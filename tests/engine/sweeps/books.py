"""The sweeps of whole books: each is valued as users value it, and each of its rows alone at a tighter `tol`."""

import dataclasses
import zlib
from collections.abc import Callable
from typing import NamedTuple
from unittest import mock

import numpy as np
import polars as pl

import hocfast as hf
from hocfast.pde import engine
from hocfast_kernels.grid.mesh import ANCHORS, FORWARD, SHARED
from hocfast_kernels.grid.plan import MOST_LEVELS
from tests.contracts.cases import unit_of
from tests.engine.sweeps import book_draws, independent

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


def table_of(rows):
    """The book and the market, as `revalue` takes them."""
    names = {world: f"NAME{place}" for place, world in enumerate(dict.fromkeys(row[1:] for row in rows))}
    lines = []
    for contract, *world in rows:
        line = {"underlying": names[tuple(world)], "payoff": "autocallable"} | dataclasses.asdict(contract)
        lines.append({name: _cell(value) for name, value in line.items()})
    return pl.DataFrame(lines, infer_schema_length=None), {name: world for world, name in names.items()}


def _cell(value):
    if isinstance(value, tuple):
        return "|".join(map(repr, value))
    return None if value is None else str(value)


def valued(book, **settings):
    """The table of results, and the shortcuts that gave any of them."""
    (table, market), taken, value_groups = table_of(book.rows), set(), engine.value_groups

    def watched(groups, starts, rows, chosen, frozen=None):
        found = value_groups(groups, starts, rows, chosen, frozen)
        taken.update(_shortcuts(groups, starts, found.levels[0] // MOST_LEVELS, frozen))
        return found

    with mock.patch.object(engine, "value_groups", watched):
        if not book.shocks:
            return hf.revalue(table, market=market, threads=1, **settings), taken
        shocks = pl.DataFrame(book.shocks, infer_schema_length=None)
        results = hf.scenarios(table, market=market, shocks=shocks, threads=1, **settings).positions
        return results.rename({"pnl_error_estimate": "error_estimate"}), taken  # with the base's


def _shortcuts(groups, starts, sharings, frozen):
    names = {ANCHORS: "anchors", SHARED: "shared grid", FORWARD: "forward march"}
    yield from (names[sharing] for sharing in set(sharings) & names.keys())
    if frozen:
        yield "base grids"
    for (contract, model, market), first, end in zip(groups, starts, starts[1:], strict=False):
        if end - first > 1 and not (market.dividends or contract.barrier_type or hasattr(model, "leverage")):
            yield (
                "mixture" if isinstance(model, hf.Bates) and contract.exercise == "european" else "one column"
            )


def alone(terms):
    """The price and its estimate. The independent solver stands in where no grid is stable at so tight a `tol`."""
    try:
        value = hf.price(*terms, tol=default_tol(terms[0]) / TIGHTER)
    except hf.SolverError:
        return independent.truth(*terms, allowed_error(terms[0]) / TIGHTER)
    return value.price, value.error_estimate
