"""The forward equation, an expiry at a time, for fitting a leverage.

It is the transpose of the pricing equation on one grid (Wyns and in 't Hout, arXiv 1609.00232), so the weights that
it carries price every vanilla as a backward solve on that grid would. The spot is the unit of x.
"""

import numpy as np

from hocfast_kernels.arrays import Floats, Records
from hocfast_kernels.grid.domain import domain_of
from hocfast_kernels.grid.mesh import FORWARD, Mesh, Window
from hocfast_kernels.inputs import EUROPEAN, Rows
from hocfast_kernels.intrinsics import empty, zeros
from hocfast_kernels.jit import kernel
from hocfast_kernels.problem import Problem
from hocfast_kernels.readout import forward
from hocfast_kernels.readout.rows import read_rows
from hocfast_kernels.readout.solution import PRICE_ONLY, GridSolution
from hocfast_kernels.stepping.march import march
from hocfast_kernels.timeline import problem_of


@kernel
def slice_problem(legs: Records, events: Records, spot: float) -> Problem:
    return problem_of(legs[0], events, False, spot, EUROPEAN, 1.0, 0)


@kernel
def weights_today(problem: Problem, mesh: Mesh, variance: float) -> tuple[Records, Floats]:
    """The column and the fields."""
    window = Window(0.0, 0.0, variance, variance)
    return forward.at_spot(problem, mesh, window, domain_of(problem, window, FORWARD), False)


@kernel
def carry_forward(
    problem: Problem,
    mesh: Mesh,
    columns: Records,
    fields: Floats,
    rows: Rows,
    tol: float,
    methods: Records,
    scratch: Floats,
    out: Floats,
) -> bool:
    """Advance `fields` to the problem's expiry, and write the rows' prices. Returns whether the solves were sound."""
    if not march(problem, mesh, methods[0], columns, fields, True, tol, scratch):
        return False
    lines, order = len(mesh.axis.nodes), empty(len(rows.calls), np.int64)
    for row in range(len(order)):
        order[row] = row
    sums = forward.summed_over_variance(fields, lines)
    read_rows(
        GridSolution(mesh, columns, sums, zeros((1, lines)), 1, True),
        problem,
        0,
        0,
        rows,
        order,
        PRICE_ONLY,
        out,
    )
    return True
