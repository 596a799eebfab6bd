"""Reading a solved surface: many points for Python, or one price for a host's own compiled code."""

from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import Floats
from hocfast_kernels.inputs import Rows
from hocfast_kernels.intrinsics import empty, zeros
from hocfast_kernels.jit import kernel
from hocfast_kernels.problem import Problem
from hocfast_kernels.readout.rows import PRICE, read_rows
from hocfast_kernels.readout.solution import PRICE_ONLY, GridSolution


class SurfaceTable(NamedTuple):
    """A solved surface as plain arrays and numbers. Pass it on whole: its fields are private."""

    solutions: tuple[GridSolution, GridSolution]
    problems: tuple[Problem, Problem]
    legs: int
    is_call: bool
    strike: float
    spot_range: tuple[float, float]
    variance_range: tuple[float, float]


@kernel
def read_surface(solution: GridSolution, problem: Problem, rows: Rows, detail: int, out: Floats) -> None:
    order = empty(len(rows.calls), np.int64)
    for row in range(len(order)):
        order[row] = row
    read_rows(solution, problem, 0, 0, rows, order, detail, out)


@kernel
def surface_price(table: SurfaceTable, spot: float, variance: float) -> float:
    """The price at one point of `Surface.table`. Callable from `numba.njit` code, and from many threads."""
    if not table.spot_range[0] <= spot <= table.spot_range[1]:
        raise ValueError("spot is outside the surface's spot_range")
    if not table.variance_range[0] <= variance <= table.variance_range[1]:
        raise ValueError("variance is outside the surface's variance_range")
    numbers, calls, order, price = empty((4, 1)), empty(1, np.bool_), zeros(1, np.int64), 0.0
    calls[0], numbers[1, 0], numbers[2, 0], numbers[3, 0] = table.is_call, table.strike, spot, variance
    rows = Rows(calls, numbers[1], numbers[2], numbers[3])
    for leg in range(table.legs):
        read_rows(table.solutions[leg], table.problems[leg], 0, 0, rows, order, PRICE_ONLY, numbers)
        price += numbers[PRICE, 0]
    return max(price, 0.0)
