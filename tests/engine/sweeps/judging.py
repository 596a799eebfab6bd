"""Drawing a family's contracts, pricing them, and measuring the prices against their truths."""

import dataclasses
import math
import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl

import hocfast as hf
from tests.contracts.cases import unit_of
from tests.engine.sweeps import independent

WANTED = 0.3  # of the tolerance: the uncertainty at which a solver stops refining
ROWS_BY_SOLVER = 4  # of a chain; all its rows are priced
NO_PRICE = math.inf, math.inf, "failed"  # it counts against the share that is ok


class Formula(NamedTuple):
    name: str
    price: Callable


class Family(NamedTuple):
    draw: Callable  # gives one contract's terms, or a chain's as a list
    formula: Formula | None  # without one, the truth is an independent solver's
    tol: float
    full: int  # draws
    quick: int


class Outcome(NamedTuple):
    """The first three are multiples of what `tol` allows. The error is what the uncertainty does not explain."""

    error: float
    estimate: float
    uncertainty: float
    ok: bool
    price: float = 0.0
    truth: float = 0.0
    method: str = ""
    terms: tuple = ()


def drawn(name, family, seed, number):
    """The rows of one draw, and the places of those to check. More draws leave the earlier ones as they are."""
    rng = np.random.default_rng([zlib.crc32(name.encode()), seed, number])
    rows = family.draw(rng)
    if not isinstance(rows, list):
        return [rows], [0]
    return rows, rng.permutation(len(rows))[: None if family.formula else ROWS_BY_SOLVER].tolist()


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


def priced(rows, tol, solver="auto"):
    """The price, the estimate and the status of each. A chain goes through a book."""
    if len(rows) > 1:
        table, market = table_of(rows)
        results = hf.revalue(table, market=market, tol=tol, solver=solver, threads=1)
        found = results.select("price", "error_estimate", "status").rows()
        return [NO_PRICE if row[0] is None and row[2] != "ok" else row for row in found]
    try:
        value = hf.price(*rows[0], tol=tol, solver=solver)
    except hf.SolverError:
        return [NO_PRICE]
    return [(value.price, value.error_estimate, value.status)]


def outcomes_of(name, family, seed, numbers, truths, solver="auto"):
    found = []
    for number in numbers:
        rows, checked = drawn(name, family, seed, number)
        results = priced(rows, family.tol, solver)
        found += [_judged(rows[place], family, *results[place], truths) for place in checked]
    return found


def _judged(terms, family, price, estimate, status, truths):
    allowed = family.tol * unit_of(terms[0])
    if family.formula:
        method, truth, uncertainty = family.formula.name, float(family.formula.price(*terms)), 0.0
    else:
        method = independent.method_of(*terms)
        truth, uncertainty = truths.of(independent.truth, *terms, WANTED * allowed)
    error = float(np.maximum(abs(price - truth) - uncertainty, 0.0))
    sizes = error / allowed, estimate / allowed, uncertainty / allowed
    return Outcome(*sizes, status == "ok", price, truth, method, terms)
