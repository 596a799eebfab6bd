"""Reading a solved surface: many points for Python, or one price for a host's own compiled code."""

from typing import Any, NamedTuple

import numpy as np

from hocfast_kernels.arrays import Floats, Words
from hocfast_kernels.columns import COLUMN
from hocfast_kernels.inputs import Rows
from hocfast_kernels.intrinsics import empty, zeros
from hocfast_kernels.jit import helper, kernel
from hocfast_kernels.problem import NO_PROBLEM, Problem
from hocfast_kernels.readout.rows import PRICE, REFINEMENT, read_rows, with_cash
from hocfast_kernels.readout.solution import NO_SOLUTION, PRICE_ONLY, WITH_GREEKS, GridSolution

Span = tuple[float, float]
Solved = tuple[GridSolution, Problem]

_END_SPOT, _CASH, _FIRST_LEG = range(3)


class SurfaceLegs(NamedTuple):
    """A solved surface as plain arrays and numbers. Pass it on whole: its fields are private."""

    solutions: tuple[GridSolution, ...]
    problems: tuple[Problem, ...]
    cases: Floats  # by ascending spot: the end of its range, its cash, and how often each leg counts in it
    is_call: bool
    strike: float
    spot_range: Span
    variance_range: Span


def surface_legs(
    cases: list[tuple[float, float, list[Solved]]], is_call: bool, strike: float, spots: Span, variances: Span
) -> SurfaceLegs:
    """From the end, the cash and the legs of each case. Each number of legs compiles anew, so it is made even."""
    distinct = {id(solution): (solution, problem) for *_, legs in cases for solution, problem in legs}
    padded = [*distinct.values(), *[(NO_SOLUTION, NO_PROBLEM)] * (len(distinct) % 2 if distinct else 2)]
    table = np.zeros((len(cases), _FIRST_LEG + len(padded)))
    for row, (end, cash, legs) in zip(table, cases, strict=True):
        row[_END_SPOT], row[_CASH] = end, cash
        for solution, _ in legs:
            row[_FIRST_LEG + list(distinct).index(id(solution))] += 1
    solutions, problems = zip(*padded, strict=True)
    return SurfaceLegs(tuple(map(_upgraded, solutions)), problems, table, is_call, strike, spots, variances)


def _upgraded(solution: GridSolution) -> GridSolution:
    """The columns of version 0.2 lack the last fields."""
    if solution.columns.dtype == COLUMN:
        return solution
    columns = np.zeros(len(solution.columns), COLUMN)
    for name, stored in zip(COLUMN.names or (), solution.columns.dtype.names or (), strict=False):
        columns[name] = solution.columns[stored]
    return solution._replace(columns=columns)


class SurfaceTable:
    """What a pickle of version 0.2 asks for in place of `SurfaceLegs`."""

    def __new__(cls, solutions: Any, problems: Any, legs: int, *terms: Any) -> SurfaceLegs:  # type: ignore[misc]
        return surface_legs([(np.inf, 0.0, list(zip(solutions, problems, strict=True))[:legs])], *terms)


@kernel
def read_surface(table: SurfaceLegs, rows: Rows, result: int) -> Floats:
    """One of the results of `readout.rows`."""
    count = len(rows.calls)
    totals, out = zeros(count), empty((REFINEMENT, count))
    _add_legs(table, rows, result, empty(count, np.int64), out, totals)
    return totals


@kernel
def surface_price(table: SurfaceLegs, spot: float, variance: float) -> float:
    """The price at one point of `Surface.table`. Callable from `numba.njit` code, and from many threads."""
    if not table.spot_range[0] <= spot <= table.spot_range[1]:
        raise ValueError("spot is outside the surface's spot_range")
    if not table.variance_range[0] <= variance <= table.variance_range[1]:
        raise ValueError("variance is outside the surface's variance_range")
    numbers, calls = zeros((5, 1)), empty(1, np.bool_)
    calls[0], numbers[1, 0], numbers[2, 0], numbers[3, 0] = table.is_call, table.strike, spot, variance
    _add_legs(
        table, Rows(calls, numbers[1], numbers[2], numbers[3]), PRICE, empty(1, np.int64), numbers, numbers[4]
    )
    return float(numbers[4, 0])


@helper
def _add_legs(table: SurfaceLegs, rows: Rows, result: int, order: Words, out: Floats, totals: Floats) -> None:
    """`order` and `out` are scratch."""
    cases, lowest, detail = table.cases, 0.0, min(PRICE_ONLY + result, WITH_GREEKS)
    for case in range(len(cases)):
        count = 0
        for row in range(len(order)):
            if lowest <= rows.spots[row] < cases[case, _END_SPOT]:
                order[count], count = row, count + 1
        for leg in range(len(table.solutions) if count else 0):
            if cases[case, _FIRST_LEG + leg]:
                read_rows(table.solutions[leg], table.problems[leg], 0, 0, rows, order[:count], detail, out)
                for k in range(count):
                    totals[order[k]] += cases[case, _FIRST_LEG + leg] * out[result, order[k]]
        for k in range(count if result == PRICE else 0):
            totals[order[k]] = with_cash(totals[order[k]], cases[case, _CASH])
        lowest = cases[case, _END_SPOT]
