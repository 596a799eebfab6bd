"""The values at the expiry of a contract that is observed on dates, which the expiry may be one of."""

import math

from hocfast_kernels.arrays import Floats, Records
from hocfast_kernels.columns import OBSTACLE, VALUES, Column
from hocfast_kernels.events import observation
from hocfast_kernels.events.observation import NO_RIGHT, RIGHT_BEFORE, Date, Values
from hocfast_kernels.events.payoff import in_the_money_branch, tilt_of
from hocfast_kernels.grid.mesh import Mesh
from hocfast_kernels.inputs import AMERICAN, BERMUDAN, KNOCKED_IN
from hocfast_kernels.intrinsics import empty
from hocfast_kernels.jit import deferred, lean
from hocfast_kernels.linalg.dense import clear
from hocfast_kernels.linalg.machine import offset, pointer
from hocfast_kernels.problem import Problem
from hocfast_kernels.schemes.equation import PINNED, raised


@deferred()
def observe(problem: Problem, mesh: Mesh, columns: Records, fields: Floats) -> None:
    """Write the values of every column."""
    lines, width = len(mesh.axis.nodes), len(mesh.variances)
    count = len(columns) // observation.states_of(problem)
    work = empty(3 * lines + observation.scratch_size(lines))
    for k in range(len(columns)):
        _fill_line(problem, mesh, columns[k], k // count, work)
        waits = problem.style == AMERICAN and problem.second_state == KNOCKED_IN and k < count
        for node in range(lines * width):
            fields[VALUES, k, node] = work[node // width]
            if waits:  # there is nothing to exercise before the knock-in
                fields[OBSTACLE, k, node] = -math.inf


@lean
def _fill_line(problem: Problem, mesh: Mesh, column: Column, state: int, work: Floats) -> None:
    """Into the start of `work`. The payoff has kinks at the strike, and where the last dividend stops the spot."""
    payoff, axis, variant = problem.price_map.payoff, mesh.axis, problem.variants[0]
    lines, drop, strike = len(axis.nodes), variant.last_drop, math.exp(column.x)
    tilt, pinned = tilt_of(payoff), mesh.edges[0] == PINNED
    right = (
        RIGHT_BEFORE if problem.style == AMERICAN or (problem.style == BERMUDAN and drop > 0.0) else NO_RIGHT
    )
    date = Date(problem.intervals[0, -1].end_event, variant.end_event, drop, right)
    values = Values(offset(pointer(work), lines), offset(pointer(work), 2 * lines), pointer(work), 1)
    stop, scale = drop + (axis.spots[0] if pinned else 0.0), raised(1.0 + drop / strike, payoff.power - tilt)
    kink = max(strike + drop, stop)
    clear(values.out, lines)
    for side, spots in ((0.0, (0.0, stop)), (-1.0, (stop, kink)), (1.0, (kink, math.inf))):
        for line in range(lines):
            untilt, paid = raised(strike / axis.spots[line], tilt), 0.0
            if side == 0.0:
                paid = (column.rebate + column.cash_offset) * untilt if pinned else max(-payoff.side, 0.0)
            elif side == payoff.side:
                paid = scale * in_the_money_branch(payoff, axis.spots[line] / (strike + drop))
            first, second = (0.0, paid) if problem.second_state == KNOCKED_IN else (paid, 0.0)
            values.first[line], values.second[line] = first - column.cash_offset * untilt, second
        observation.add_observed(
            problem, date, axis, column, state, spots, values, offset(values.second, lines)
        )
