"""Where rows are read on a problem's grid, today and on its later dates."""

import math

from hocfast_kernels.arrays import Words
from hocfast_kernels.grid.jump_reach import mixed_window
from hocfast_kernels.grid.mesh import ALONE, Window
from hocfast_kernels.inputs import Rows
from hocfast_kernels.jit import deferred, lean
from hocfast_kernels.problem import MIXED, Problem, problem_on

BOOKKEEPING = True


@lean
def extent_of(rows: Rows, order: Words, unit: float, sharing: int) -> Window:
    """The rows' window before the problem's shift."""
    low, high, least, most = math.inf, 0.0, math.inf, 0.0
    for row in order:
        spot, variance = (
            rows.spots[row] / (rows.strikes[row] if sharing == ALONE else unit),
            rows.variances[row],
        )
        low, high, least, most = min(low, spot), max(high, spot), min(least, variance), max(most, variance)
    return Window(math.log(low), math.log(high), least, most)


@lean
def window_of(extent: Window, problem: Problem) -> Window:
    shift = problem.variants[0].shift
    window = Window(extent.x_low + shift, extent.x_high + shift, extent.v_low, extent.v_high)
    return mixed_window(problem, window) if problem.jumps == MIXED else window


@deferred(Window(0.0, 0.0, 0.0, 0.0))
def window_of_all_dates(extent: Window, problem: Problem) -> Window:
    low, high, _, _ = window_of(extent, problem)
    for date in problem.later_dates:
        later = window_of(extent, problem_on(problem, date))
        low, high = min(low, later.x_low), max(high, later.x_high)
    return Window(low, high, extent.v_low, extent.v_high)
