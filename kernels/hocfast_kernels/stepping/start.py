"""The columns and their values at the expiry."""

import math

from hocfast_kernels.arrays import Floats, Records
from hocfast_kernels.columns import COLUMN, FORECAST, OBSTACLE, SLOPES, VALUES, Column, rebate_scale
from hocfast_kernels.events import expiry
from hocfast_kernels.events.exercise import escape_last_dividend
from hocfast_kernels.events.payoff import exercise_value, terminal_line, tilt_of
from hocfast_kernels.grid.mesh import Mesh
from hocfast_kernels.inputs import AMERICAN, EUROPEAN, NO_STATE
from hocfast_kernels.intrinsics import zeros
from hocfast_kernels.jit import helper, lean
from hocfast_kernels.problem import Problem
from hocfast_kernels.schemes.equation import PINNED

NO_OBSTACLE = -1e100  # out of the money, 0 would ratchet every ripple up


@lean
def place_strike(problem: Problem, strike: float, column: Column) -> None:
    price_map = problem.price_map
    per_price = 1.0 / (abs(price_map.weight) * math.pow(strike, price_map.payoff.power))
    column.x = math.log(strike / problem.unit)
    column.rebate, column.cash_offset = price_map.rebate * per_price, price_map.cash_offset * per_price


@lean
def pin_barriers(mesh: Mesh, tilt: float, rebate: float, column: Column) -> None:
    nodes = mesh.axis.nodes
    column.lower_pin = rebate * math.exp(-tilt * nodes[0]) if mesh.edges[0] == PINNED else math.nan
    column.upper_pin = rebate * math.exp(-tilt * nodes[-1]) if mesh.edges[1] == PINNED else math.nan


@helper
def at_expiry(problem: Problem, mesh: Mesh, strikes: Floats) -> tuple[Records, Floats]:
    """A column for each state, strike and marched variant, the variants fastest, and the fields."""
    payoff, axis, width, american = (
        problem.price_map.payoff,
        mesh.axis,
        len(mesh.variances),
        problem.style == AMERICAN,
    )
    states = 2 if problem.observed and problem.second_state != NO_STATE else 1
    columns, pinned = zeros(states * len(strikes) * problem.marched, COLUMN), mesh.edges[0] == PINNED
    fields = zeros(((FORECAST if american else SLOPES) + 1, len(columns), len(axis.nodes) * width))
    for k in range(len(columns)):
        column = columns[k]
        column.variant = k % problem.marched
        place_strike(problem, strikes[k // problem.marched % len(strikes)], column)
        pin_barriers(mesh, tilt_of(payoff), rebate_scale(column, tilt_of(payoff)), column)
        drop, per_strike = problem.variants[column.variant].last_drop, math.exp(-column.x)
        escapes = drop > 0.0 and problem.style != EUROPEAN and pinned
        values = terminal_line(payoff, axis, column, drop, pinned, not escapes)
        for line in range(len(values)):
            gain = exercise_value(payoff, axis.spots[line] * per_strike) if american else 0.0
            for node in range(line * width, (line + 1) * width):
                fields[VALUES, k, node] = values[line]
                if american:
                    fields[OBSTACLE, k, node] = gain if gain > 0.0 else NO_OBSTACLE
        if escapes:
            escape_last_dividend(payoff, axis, column, fields[VALUES, k], drop)
        # The holder exercises just before a barrier if that pays more than the rebate.
        if american and column.lower_pin < fields[OBSTACLE, k, 0]:
            column.lower_pin = fields[OBSTACLE, k, 0]
        if american and column.upper_pin < fields[OBSTACLE, k, -1]:
            column.upper_pin = fields[OBSTACLE, k, -1]
    if problem.observed:
        expiry.observe(problem, mesh, columns, fields)
    return columns, fields
