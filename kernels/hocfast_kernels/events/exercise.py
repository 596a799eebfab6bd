"""What a right to exercise on one date does to the values: they become the larger of holding and exercising."""

import math

from hocfast_kernels.arrays import Floats, Records
from hocfast_kernels.columns import VALUES, Column, is_chosen
from hocfast_kernels.events.kinks import KINK_SCRATCH, POINTS, correct_kink, taylor_coefficients, window_start
from hocfast_kernels.events.payoff import Payoff, exercise_value, in_the_money_branch, tilt_of
from hocfast_kernels.grid.axis import Axis, locate
from hocfast_kernels.grid.mesh import Mesh
from hocfast_kernels.inputs import AMERICAN, Event
from hocfast_kernels.intrinsics import empty
from hocfast_kernels.jit import deferred, lean
from hocfast_kernels.linalg.machine import Pointer, offset, pointer
from hocfast_kernels.problem import Problem
from hocfast_kernels.schemes.equation import PINNED


@deferred()
def visit(
    problem: Problem, event: Event, variant: int, mesh: Mesh, columns: Records, fields: Floats, forward: bool
) -> None:
    """The event's amount is the dividend that follows it on the same date, if one does."""
    payoff, continuous = problem.price_map.payoff, problem.style == AMERICAN
    work = empty(2 * len(mesh.axis.nodes) + KINK_SCRATCH)
    for k in range(len(columns)):
        if is_chosen(columns[k], variant):
            _exercise(payoff, mesh.axis, columns[k], fields[VALUES, k], not continuous, work)
            if continuous and event.amount > 0.0 and mesh.edges[0] == PINNED:
                _spread_knock_out(
                    payoff, mesh.axis, columns[k], fields[VALUES, k], event.amount, columns[k].rebate
                )


@deferred()
def escape_last_dividend(payoff: Payoff, axis: Axis, column: Column, values: Floats, drop: float) -> None:
    """The holder exercises before a dividend on the expiry date knocks the option out."""
    _exercise(payoff, axis, column, values, False, empty(2 * len(axis.nodes) + KINK_SCRATCH))
    _spread_knock_out(payoff, axis, column, values, drop, 0.0)


@lean
def _exercise(payoff: Payoff, axis: Axis, column: Column, vector: Floats, smooth: bool, work: Floats) -> None:
    lines, values, branch = len(axis.nodes), pointer(vector), pointer(work)
    width, gain, jump, per_strike = (
        len(vector) // lines,
        offset(branch, lines),
        offset(branch, 2 * lines),
        math.exp(-column.x),
    )
    for line in range(lines):
        moneyness = axis.spots[line] * per_strike
        branch[line] = math.copysign(in_the_money_branch(payoff, moneyness), payoff.side * (moneyness - 1.0))
    for node in range(width):
        crossings = False
        for line in range(lines):
            gain[line] = branch[line] - values[line * width + node]
            if gain[line] > 0.0:
                values[line * width + node], crossings = branch[line], smooth
        for line in range(lines - 1 if crossings else 0):
            if (gain[line] > 0.0) != (gain[line + 1] > 0.0):
                start = window_start(float(line), lines)
                for k in range(POINTS):
                    jump[k] = gain[start + k]
                at, sign = crossing(jump, line - start), -1.0 if gain[line] > 0.0 else 1.0
                correct_kink(jump, at, sign, offset(values, start * width + node), width)


@lean
def crossing(samples: Pointer, low: int) -> float:
    """Where the polynomial through six samples is zero, between node `low` and the next: Newton's, in a bracket."""
    series, left, right = offset(samples, POINTS), 0.0, 1.0
    taylor_coefficients(samples, float(low), series)
    at = samples[low] / (samples[low] - samples[low + 1])
    for _ in range(30):
        value = slope = 0.0
        for power in range(POINTS - 1, -1, -1):
            value, slope = value * at + series[power], slope * at + value
        if abs(value) <= 1e-9 * abs(slope):
            break
        left, right = (at, right) if (value > 0.0) == (samples[low] > 0.0) else (left, at)
        at = at - value / slope if left < at - value / slope < right else (left + right) / 2
    return float(low + min(at, 1.0 - 1e-12))


@lean
def _spread_knock_out(
    payoff: Payoff, axis: Axis, column: Column, values: Floats, drop: float, least: float
) -> None:
    """Average the value over the cell in which a dividend begins to knock out, after that date's exercise.

    The value jumps there, unless its limit at the barrier after the drop is the rebate. That limit is the payoff, but
    at least `least`. The usual corrections undershoot, and the right to exercise would cut them off.
    """
    edge, strike = math.log(axis.spots[0] + drop), math.exp(column.x)
    if edge < axis.nodes[-1]:
        place, width, tilt = locate(axis, edge)[0], len(values) // len(axis.nodes), tilt_of(payoff)
        at_barrier = exercise_value(payoff, axis.spots[0] / strike) * math.pow(axis.spots[0] / strike, tilt)
        exercised, line = exercise_value(payoff, math.exp(edge) / strike), math.floor(place + 0.5)
        untilt = math.exp(tilt * (column.x - edge))
        jump = max(max(at_barrier, least) * untilt, exercised) - max(column.rebate * untilt, exercised)
        for node in range(line * width, (line + 1) * width):
            values[node] += jump * (line - place + (0.5 if line <= place else -0.5))
