"""One leg over a whole range of spots and variances, today and on the later dates among its events."""

import numpy as np

from hocfast_kernels.arrays import Floats, Records
from hocfast_kernels.driver.cases import work_of
from hocfast_kernels.driver.tasks import solve_alone
from hocfast_kernels.inputs import Method, Program, Rows
from hocfast_kernels.intervals import problem_of
from hocfast_kernels.intrinsics import empty, replaced, zeros
from hocfast_kernels.jit import kernel
from hocfast_kernels.problem import Problem, problem_on
from hocfast_kernels.readout.rows import REFINEMENT
from hocfast_kernels.readout.solution import NO_SOLUTION, GridSolution, column_of

BOOKKEEPING = True


@kernel
def solve_surface(
    program: Program, rows: Rows, methods: Records, tunings: Records, scratch: Floats
) -> tuple[GridSolution, Problem, float]:
    """The program's one leg on one grid, over all spots and variances between the rows.

    Also returns its largest estimate over the tolerance, which is infinite if no grid was stable.
    """
    case, leg, order, count = program.cases[0], program.legs[0], empty(len(rows.calls), np.int64), 0
    method: Method = methods[0]
    work = work_of(program, case, 0, rows, scratch)
    for row in range(len(order)):
        if leg.lower_barrier < rows.spots[row] < leg.upper_barrier and case.maturity > 0.0:
            order[count], count = row, count + 1
    if count == 0:
        return NO_SOLUTION, problem_of(leg, work.timeline, rows.calls[0], 1.0, leg.exercise, 1.0, 0), 0.0
    return solve_alone(work, leg, order[:count], method, tunings[0], zeros((REFINEMENT + 1, len(order))))


@kernel
def surface_on(solution: GridSolution, problem: Problem, date: int) -> tuple[GridSolution, Problem]:
    """A part of what `solve_surface` gave: today's for the `date` 0, and then the later ones."""
    if solution.variants:
        solution = column_of(solution, date)
    if date:
        return solution, problem_on(problem, problem.later_dates[date - 1])
    return solution, replaced(problem, "later_dates", problem.later_dates[:0])
