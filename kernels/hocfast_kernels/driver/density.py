"""The forward equation, an expiry at a time, for fitting a leverage.

It is the transpose of the pricing equation on one grid (Wyns and in 't Hout, arXiv 1609.00232), so the weights that
it carries price every vanilla as a backward solve on that grid would. The spot is the unit of x.
"""

import numpy as np

from hocfast_kernels.arrays import Floats, Records
from hocfast_kernels.grid.domain import domain_of
from hocfast_kernels.grid.mesh import FORWARD, Mesh, Window
from hocfast_kernels.inputs import EUROPEAN, Program, Rows
from hocfast_kernels.intervals import problem_of
from hocfast_kernels.intrinsics import empty, zeros
from hocfast_kernels.jit import kernel
from hocfast_kernels.layers import Layer
from hocfast_kernels.leverage import fill_curvatures
from hocfast_kernels.problem import Problem
from hocfast_kernels.readout import forward
from hocfast_kernels.readout.rows import read_rows
from hocfast_kernels.readout.solution import PRICE_ONLY, GridSolution
from hocfast_kernels.stepping.march import march
from hocfast_kernels.timeline import timeline_of


@kernel
def slice_problem(program: Program, start: float, spot: float) -> Problem:
    """That of the program's one leg, from `start` to its expiry."""
    leg = program.legs[0]
    return problem_of(leg, timeline_of(program, program.cases[0], leg, start), False, spot, EUROPEAN, 1.0, 0)


@kernel
def spline_table(knots: Floats, rows: Floats) -> Floats:
    """A table as `leverage` describes it, for the splines through `rows`, which is [row, knot]."""
    table = empty((1 + 2 * len(rows), len(knots)))
    for knot in range(len(knots)):
        table[0, knot] = knots[knot]
        for row in range(len(rows)):
            table[1 + 2 * row, knot] = rows[row, knot]
    fill_curvatures(table, empty(len(knots)))
    return table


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
    if not march((Layer(problem, mesh, columns, fields, 0),), methods[0], True, tol, scratch, fields):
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
