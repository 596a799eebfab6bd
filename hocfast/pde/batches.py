"""Splitting rows into batches that share a solve, and solving and reading one batch."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hocfast.contracts import Option
from hocfast.market import Market
from hocfast.models import Model
from hocfast.pde import control
from hocfast.pde.control import Record, Task
from hocfast.pde.problem import cash_dividends, effective_style, from_zero_variance, is_plain, problems
from hocfast.pde.schemes.registry import SCHEMES
from hocfast.settings import Settings
from hocfast_kernels.arrays import Floats
from hocfast_kernels.grid.axis import Axis
from hocfast_kernels.problem import Problem, Window
from hocfast_kernels.readout.rows import DELTA, Rows, add_rows, extent
from hocfast_kernels.readout.solution import GridSolution

Selection = slice | NDArray[np.intp]

_VARIANCE_SPAN = 40.0  # beyond this ratio, one grid serves neither end well
_EMPTY = np.empty(0)
_UNSOLVED = GridSolution(
    Axis(_EMPTY, np.empty((0, 3)), 0.0, 1.0), _EMPTY, 0.0, _EMPTY, _EMPTY, _EMPTY, _EMPTY
)


class Terms(NamedTuple):
    option: Option
    model: Model
    market: Market


class Leg(NamedTuple):
    """One of the solves that make a price. One that has expired or is knocked out needs no grid."""

    problem: Problem
    sheet: GridSolution
    record: Record | None
    excess: float  # the largest estimate in its window, over the tolerance


class Pattern(NamedTuple):
    """How a batch was solved, so that it can be solved alike under other terms."""

    style: str
    plain: bool
    records: tuple[Record | None, ...]


def split(terms: Terms, rows: Rows) -> Iterator[tuple[Selection, Rows]]:
    """The fewest batches that can each share a solve, whatever the order of the rows."""
    option, _, market = terms
    keys: list[Floats] = []
    if len(rows.calls) > 1:
        styles = {effective_style(option, market, True), effective_style(option, market, False)}
        if styles != {"european"} or not is_plain(option, market, "european"):
            keys.append(rows.calls.astype(float))
        if option.barrier_type or (market.dividends and cash_dividends(market, option.maturity)):
            keys.append(rows.strikes)
        _, _, least, most = extent(rows, 0.0, math.inf)
        if most > _VARIANCE_SPAN * (least + 1e-3):
            keys.append(np.floor(np.log((rows.variances + 1e-3) / (least + 1e-3)) / math.log(_VARIANCE_SPAN)))
    if not keys:
        yield slice(None), rows
        return
    order = np.lexsort(keys)
    changes = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    for selection in np.split(order, np.flatnonzero(changes) + 1):
        yield selection, Rows._make(column[selection] for column in rows)


def tasks(terms: Terms, rows: Rows, settings: Settings, style: str) -> Iterator[Task]:
    legs = problems(*terms, bool(rows.calls[0]), float(rows.strikes[0]), style)
    tol = settings.tolerance(terms.option) / len(legs)
    for problem in legs:
        frame = problem.frame
        low, high, least, most = extent(rows, frame.lower_barrier, frame.upper_barrier)
        if most == 0.0:
            problem = from_zero_variance(problem)
        window = Window(low + frame.shift, high + frame.shift, least, most)
        yield Task(problem, window, SCHEMES[settings.scheme], settings.solver, tol)


def solve_batch(
    terms: Terms, rows: Rows, settings: Settings, earlier: Pattern | None = None
) -> tuple[list[Leg], Pattern]:
    """Solve on the `earlier` pattern's grids where they suit these terms, and otherwise on new ones."""
    style = effective_style(terms.option, terms.market, bool(rows.calls[0]))
    if earlier and earlier.style == terms.option.exercise:
        style = earlier.style  # rights that are worthless now still leave the grids usable
    plain = is_plain(terms.option, terms.market, style)
    records = iter(earlier.records if earlier and earlier[:2] == (style, plain) else ())
    legs = [_solve_leg(task, settings, next(records, None)) for task in tasks(terms, rows, settings, style)]
    return legs, Pattern(style, plain, tuple(leg.record for leg in legs))


def _solve_leg(task: Task, settings: Settings, record: Record | None) -> Leg:
    if task.problem.frame.expired or task.window.x_low > task.window.x_high:
        return Leg(task.problem, _UNSOLVED, None, 0.0)
    solution = control.repeat(task, record) if record else None
    if solution is None and (grid := settings.grid):
        solution = control.on_fixed_grid(task, grid.spot_nodes, grid.variance_nodes, grid.time_steps)
    return Leg(task.problem, *(solution or control.refine(task)))


def read(legs: Sequence[Leg], rows: Rows, greeks: bool = True) -> Floats:
    """Price, error estimate, delta, gamma, vega and theta: six rows, with a column for each of `rows`."""
    out = np.zeros((6, len(rows.calls)))
    for leg in legs:
        add_rows(leg.sheet, leg.problem.frame, leg.problem.weight, rows, out if greeks else out[:DELTA])
    if not legs[0].problem.frame.plain:
        np.maximum(out[0], 0.0, out=out[0])
    return out
