"""The calls by which Python prices. Neither holds the GIL.

`methods` and `fits` hold one record each, and `out` is an array [place of the leg, result, row] of zeros.
"""

import numpy as np

from hocfast_kernels.arrays import Floats, Records
from hocfast_kernels.driver.sharing import value_leg
from hocfast_kernels.driver.tasks import Work, solve_alone
from hocfast_kernels.inputs import Rows
from hocfast_kernels.intrinsics import empty
from hocfast_kernels.jit import kernel
from hocfast_kernels.problem import Problem
from hocfast_kernels.readout.solution import NO_SOLUTION, GridSolution
from hocfast_kernels.timeline import problem_of

BOOKKEEPING = True


@kernel
def value_legs(
    legs: Records, events: Records, rows: Rows, methods: Records, fits: Records, scratch: Floats, out: Floats
) -> None:
    """Any number of legs, each for its own rows."""
    for leg in legs:
        if leg.place >= 0:
            value_leg(Work(legs, events, rows, scratch), leg, methods[0], fits[0], out[leg.place])


@kernel
def solve_leg(
    legs: Records, events: Records, rows: Rows, methods: Records, fits: Records, scratch: Floats, out: Floats
) -> tuple[GridSolution, Problem, float]:
    """One leg on one grid, over all spots and variances between its rows. Also returns its excess."""
    leg, order, count = legs[0], empty(len(rows.calls), np.int64), 0
    for row in range(len(order)):
        if leg.lower_barrier < rows.spots[row] < leg.upper_barrier and leg.maturity > 0.0:
            order[count], count = row, count + 1
    if count == 0:
        return NO_SOLUTION, problem_of(leg, events, rows.calls[0], 1.0, leg.exercise, 1.0, 0), 0.0
    return solve_alone(Work(legs, events, rows, scratch), leg, order[:count], methods[0], fits[0], out[0])
