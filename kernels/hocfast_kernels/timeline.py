"""A leg's life under its dynamics: today's coefficients, and then all that happens, in the order in which it does."""

from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import EMPTY, Floats, Records, Words
from hocfast_kernels.inputs import (
    CASH_DIVIDEND,
    CHANGE,
    DIVIDEND,
    DIVIDEND_YIELD,
    EVENT,
    EXERCISE,
    JUMP_INTENSITY,
    KNOT,
    LEVERAGE,
    RATE,
    READING,
    SAME_TIME,
    SLICE,
    Case,
    Leg,
    Program,
)
from hocfast_kernels.intrinsics import empty, zeros
from hocfast_kernels.jit import deferred, lean
from hocfast_kernels.leverage import NO_LEVERAGE, table_of
from hocfast_kernels.sorting import sort_by

BOOKKEEPING = True


class Timeline(NamedTuple):
    """Times count from the start of the life, and no event lies beyond its end."""

    maturity: float
    drift_power: float
    diffusion_power: float
    scales_with_strike: bool  # as far as the model goes
    has_jumps: bool
    today: Floats  # the coefficients and the leverage's slice, by their places in `KINDS`
    events: Records
    leverage: Floats  # a table as `leverage` describes it, or empty


@deferred(Timeline(0.0, 0.0, 0.0, False, False, EMPTY, np.empty(0, EVENT), NO_LEVERAGE))
def timeline_of(program: Program, case: Case, leg: Leg, start: float) -> Timeline:
    """The life begins at `start`. A dividend on that date is still to be paid, unless the date is today."""
    dynamics, maturity, today = program.dynamics[case.dynamics], case.maturity - start, zeros(SLICE + 1)
    starts, slices = dynamics.starts, 0
    room = starts[LEVERAGE] - starts[0] + starts[KNOT] - starts[SLICE] + leg.end_event - leg.first_event
    gathered, count = zeros(room, EVENT), 0
    for kind in range(SLICE + 1):
        before = count
        if kind < CASH_DIVIDEND or kind == SLICE:
            count = _add_changes(
                program, kind, starts[kind], starts[kind + 1], start, maturity, today, gathered, count
            )
        slices = int(today[SLICE]) + 1 + count - before
    count = _add_dividends(program, starts[CASH_DIVIDEND], starts[LEVERAGE], start, maturity, gathered, count)
    for k in range(leg.first_event, leg.end_event):
        if program.events[k].time >= start - SAME_TIME:
            gathered[count] = program.events[k]
            gathered[count].time = max(program.events[k].time - start, 0.0)
            count += 1
    events, leverage = empty(count, EVENT), empty((0, 0))
    _order_events(gathered, events, empty(count), empty(count, np.int64), empty(count, np.int64))
    if starts[SLICE] > starts[LEVERAGE]:
        spots = program.numbers[starts[KNOT] : starts[KNOT + 1]]
        leverage = table_of(spots, program.numbers[starts[LEVERAGE] : starts[SLICE]], slices)
    has_jumps = starts[JUMP_INTENSITY + 1] > starts[JUMP_INTENSITY]
    powers = dynamics.drift_power, dynamics.diffusion_power
    return Timeline(maturity, *powers, dynamics.scales_with_strike, has_jumps, today, events, leverage)


@lean
def _add_changes(
    program: Program,
    kind: int,
    first: int,
    end: int,
    start: float,
    maturity: float,
    today: Floats,
    events: Records,
    count: int,
) -> int:
    """The zero rates r at the times t give the forward rate (r₁ t₁ - r₀ t₀) / (t₁ - t₀) between two of them."""
    numbers, times = program.numbers, program.times
    for k in range(first, end):
        value = numbers[k]
        if k > first and RATE <= kind <= DIVIDEND_YIELD:
            value = (value * times[k] - numbers[k - 1] * times[k - 1]) / (times[k] - times[k - 1])
        if k == first or times[k - 1] <= start:
            today[kind] = value
        elif times[k - 1] - start <= maturity + SAME_TIME:
            change, count = events[count], count + 1
            change.time, change.kind, change.term, change.amount = times[k - 1] - start, CHANGE, kind, value
    return count


@lean
def _add_dividends(
    program: Program, first: int, end: int, start: float, maturity: float, events: Records, count: int
) -> int:
    """Those of one date become one."""
    before = count
    for k in range(first, end):
        time, cash = program.times[k] - start, program.numbers[k]
        if cash and program.times[k] > SAME_TIME and -SAME_TIME <= time <= maturity + SAME_TIME:
            if count == before or time > events[count - 1].time + SAME_TIME:
                events[count].time, events[count].kind = max(time, 0.0), DIVIDEND
                count += 1
            events[count - 1].amount += cash
    return count


@lean
def _order_events(gathered: Records, events: Records, keys: Floats, order: Words, spare: Words) -> None:
    """On one date the right to exercise comes first, and a reading last."""
    for k in range(len(events)):
        kind = gathered[k].kind
        keys[k], order[k] = gathered[k].time + SAME_TIME * ((kind == READING) - (kind == EXERCISE)), k
    sort_by(keys, order, spare)
    for k in range(len(events)):
        events[k] = gathered[order[k]]
