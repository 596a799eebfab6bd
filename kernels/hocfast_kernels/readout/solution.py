"""A solved grid, and the points at which it is read."""

from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import Flags, Floats, Records
from hocfast_kernels.columns import COLUMN
from hocfast_kernels.grid.mesh import NO_MESH, Mesh
from hocfast_kernels.intrinsics import empty, zeros
from hocfast_kernels.jit import helper

# What is read at a point, undiscounted and in units of the strike: the value, and its derivatives by x,
# (by x twice) - (by x), by variance and by time to expiry. Then the estimate of the value's error, the width of the
# cell in x, and 1 where the holder exercises.
VALUE, SLOPE, BEND, BY_VARIANCE, BY_TIME, ESTIMATE, CELL, EXERCISED = range(8)
PRICE_ONLY, WITH_ERROR, WITH_GREEKS, FOR_TANGENT = range(4)  # the last is a price that is smooth in the terms
Local = tuple[float, float, float, float, float]  # the first five


class GridSolution(NamedTuple):
    """The values today. After a forward march, the read-out weights at the expiry, summed over the variance."""

    mesh: Mesh
    columns: Records
    fields: Floats  # [field, column, node]
    errors: Floats  # [strike, line]: estimates of the error in `VALUES`
    variants: int  # columns for each strike
    forward: bool


class Points(NamedTuple):
    """A point's moneyness is ln(S / K) + shift."""

    calls: Flags
    moneyness: Floats
    variances: Floats
    readouts: Floats  # [point, result]


NO_SOLUTION = GridSolution(NO_MESH, np.empty(0, COLUMN), np.empty((0, 0, 0)), np.empty((0, 0)), 0, False)


@helper
def empty_points(count: int) -> Points:
    numbers = empty((2, count))
    return Points(zeros(count, np.bool_), numbers[0], numbers[1], empty((count, EXERCISED + 1)))


@helper
def column_of(solution: GridSolution, column: int) -> GridSolution:
    """One column of a solution without variants. It shares that column's `errors`."""
    fields = empty((len(solution.fields), 1, solution.fields.shape[2]))
    for field in range(len(fields)):
        for node in range(fields.shape[2]):
            fields[field, 0, node] = solution.fields[field, column, node]
    columns, errors = solution.columns[column : column + 1], solution.errors[column : column + 1]
    return GridSolution(solution.mesh, columns, fields, errors, 1, False)
