"""A date on which the spot is compared with levels.

The levels cut x into ranges. In each, the values before the date are one combination of the smooth values after it,
and the file of each kind of event says which. All cuts of a date are made at once, since a second one could not
take values that the first had made jump. The spot is observed after a dividend, which is to say that the levels lie
higher by that much before it.

The columns of a second state follow all those of the first.
"""

import math
from typing import NamedTuple

from hocfast_kernels.arrays import Floats, Records
from hocfast_kernels.columns import VALUES, Column
from hocfast_kernels.events import barrier, coupon
from hocfast_kernels.events.kinks import KINK_SCRATCH
from hocfast_kernels.events.outcome import UNCHANGED, Outcome
from hocfast_kernels.events.payoff import in_the_money_branch, tilt_of
from hocfast_kernels.events.pieces import add_piece, add_positive_part, cut_at
from hocfast_kernels.grid.axis import Axis
from hocfast_kernels.grid.mesh import Mesh
from hocfast_kernels.inputs import AMERICAN, DIVIDEND, EXERCISE, KNOCK_IN, KNOCK_OUT, KNOCKED_IN, NO_STATE
from hocfast_kernels.intrinsics import empty
from hocfast_kernels.jit import deferred, inline, lean
from hocfast_kernels.linalg.dense import clear, copy
from hocfast_kernels.linalg.machine import Pointer, offset, pointer
from hocfast_kernels.problem import Problem
from hocfast_kernels.schemes.equation import raised

# When the holder may exercise. A right comes before a dividend, and so before the observation that follows that.
NO_RIGHT, RIGHT_BEFORE, RIGHT_AFTER = range(3)

_NO_GAIN = 1e-13  # where the holder exercises already, rounding is no reason to do so again
_LAYER_SHARE = 0.02


class Date(NamedTuple):
    first_event: int
    end_event: int
    drop: float
    right: int


class Values(NamedTuple):
    """Arrays [line, variance node] for one strike: both states just after the date, and one of them just before."""

    first: Pointer
    second: Pointer
    out: Pointer
    width: int


@inline
def states_of(problem: Problem) -> int:
    return 1 if problem.second_state == NO_STATE else 2


@inline
def scratch_size(lines: int) -> int:
    return 3 * lines + KINK_SCRATCH


@deferred()
def visit(problem: Problem, number: int, mesh: Mesh, columns: Records, fields: Floats) -> None:
    """The date at which interval `number` begins. Its dividend has been paid on the values."""
    interval, drop, has_right = problem.intervals[0, number], 0.0, problem.style == AMERICAN and number > 0
    for place in range(interval.first_event, interval.end_event):
        event = problem.events[0, place]
        drop += event.amount if event.kind == DIVIDEND else 0.0
        has_right |= event.kind == EXERCISE
    right = RIGHT_BEFORE if problem.style == AMERICAN or drop > 0.0 else RIGHT_AFTER
    date = Date(interval.first_event, interval.end_event, drop, right if has_right else NO_RIGHT)
    work = empty(2 * fields.shape[2] + scratch_size(len(mesh.axis.nodes)))
    _visit(problem, date, mesh, columns, fields, work)


@lean
def _visit(problem: Problem, date: Date, mesh: Mesh, columns: Records, fields: Floats, work: Floats) -> None:
    states, size, after = states_of(problem), fields.shape[2], pointer(work)
    count = len(columns) // states
    for k in range(count):
        columns[k].time_error = max(columns[k].time_error, columns[k + (states - 1) * count].time_error)
        for state in range(states):
            state_values = offset(pointer(fields), (VALUES * len(columns) + state * count + k) * size)
            copy(offset(after, state * size), state_values, size)
            clear(state_values, size)
        for state in range(states):
            state_values = offset(pointer(fields), (VALUES * len(columns) + state * count + k) * size)
            values = Values(after, offset(after, (states - 1) * size), state_values, len(mesh.variances))
            add_observed(
                problem, date, mesh.axis, columns[k], state, (0.0, math.inf), values, offset(after, 2 * size)
            )


@lean
def add_observed(
    problem: Problem,
    date: Date,
    axis: Axis,
    column: Column,
    state: int,
    spots: tuple[float, float],
    values: Values,
    work: Pointer,
) -> None:
    """Add one state's values before the date, over a range of `spots` in which those after it are smooth."""
    price_map, lines, strike = problem.price_map, len(axis.nodes), math.exp(column.x)
    payoff, holder = price_map.payoff, 1 if problem.second_state == KNOCKED_IN else 0
    per_price = 1.0 / (price_map.weight * raised(problem.unit * strike, payoff.power))
    smooth, untilt = work, offset(work, lines)
    exercised, jump = offset(work, 2 * lines), offset(work, 3 * lines)
    for line in range(lines):
        moneyness = axis.spots[line] / strike
        untilt[line], branch = (
            raised(1.0 / moneyness, tilt_of(payoff)),
            in_the_money_branch(payoff, moneyness),
        )
        exercised[line] = math.copysign(branch, payoff.side * (moneyness - 1.0))
    low, end = max(spots[0], axis.spots[0]), min(spots[1], axis.spots[-1])
    while low < end:
        high = _next_level(problem, date, low, end)
        outcome = _outcome_at(problem, date, (low + high) / 2, per_price)
        cuts = cut_at(axis, low), cut_at(axis, high)
        first, second, cash = (0.0, outcome.second_kept, outcome.second_cash) if state else outcome[:3]
        holds = (second if holder else first) == 1.0 if date.right == RIGHT_AFTER else state == holder
        exercises, low = holds and date.right != NO_RIGHT, high
        for node in range(values.width if exercises or first or second or cash else 0):
            for line in range(lines):
                at = line * values.width + node
                smooth[line] = first * values.first[at] + second * values.second[at] + cash * untilt[line]
            add_piece(smooth, lines, cuts, offset(values.out, node), values.width, jump)
            if exercises:
                for line in range(lines):
                    smooth[line] = exercised[line] - smooth[line] - _NO_GAIN
                add_positive_part(smooth, lines, cuts, offset(values.out, node), values.width, jump)


@lean
def _next_level(problem: Problem, date: Date, above: float, end: float) -> float:
    """As a spot before the date's dividend."""
    for place in range(date.first_event, date.end_event):
        event = problem.events[0, place]
        if event.side != 0.0 and above < event.level + date.drop < end:
            end = event.level + date.drop
    return end


@lean
def _outcome_at(problem: Problem, date: Date, spot: float, per_price: float) -> Outcome:
    outcome, observed = UNCHANGED, max(spot - date.drop, 0.0)
    for place in range(date.end_event - 1, date.first_event - 1, -1):
        event = problem.events[0, place]
        reached, amount = event.side * (observed - event.level) >= 0.0, event.amount * per_price
        if event.kind in (KNOCK_OUT, KNOCK_IN):
            outcome = barrier.observe(event.kind, reached, amount, outcome)
        elif event.side != 0.0:
            outcome = coupon.observe(event.kind, reached, amount, outcome)
    return outcome


@deferred(0.0)
def share_of_error(problem: Problem, number: int) -> float:
    """How much of the largest error that Krylov's method makes in an interval reaches the next date that is read.

    That error waves within the layer at a level, which holds only a part of all paths.
    """
    before, read = 0.0, 0
    for date in problem.later_dates:
        read = date.interval if date.interval <= number else read
    for k in range(read, number):
        before += problem.intervals[0, k].length
    return min(_LAYER_SHARE * math.sqrt(problem.intervals[0, number].length / before), 1.0)
