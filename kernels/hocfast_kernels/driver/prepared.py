"""A program for one row, packed into one array, and valued under any numbers for its market's keys.

One flat array is what a host's compiled code can take anywhere: into a `prange`, a list or a global constant.
"""

import math
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hocfast_kernels import moments
from hocfast_kernels.arrays import Floats, Records, Words
from hocfast_kernels.driver.cases import value_cases
from hocfast_kernels.inputs import (
    CASE,
    CHANGE,
    DYNAMICS,
    EVENT,
    KAPPA,
    LEG,
    LEVERAGE,
    METHOD,
    NO_PRICE,
    OK,
    RHO,
    SIGMA,
    SLICE,
    Program,
    Rows,
)
from hocfast_kernels.intrinsics import empty, viewed, zeros
from hocfast_kernels.jit import deferred, helper, kernel
from hocfast_kernels.readout.rows import DELTA, ERROR, GAMMA, PRICE, REFINEMENT, THETA, VEGA
from hocfast_kernels.timeline import timeline_of
from hocfast_kernels.tuning import TUNING

BOOKKEEPING = True

Evaluation = tuple[float, float, float, float, float, float, bool]

# Whether a power call's moment is checked under the new numbers, and whether a barrier leaves it a price if infinite.
UNCHECKED, NEEDS_MOMENT, BOUNDED = range(3)
STATE = 2  # the inputs begin with the spot and v0

# The table's first word says how its parts are laid out, and the next ones where each begins.
_METHODS, _TUNINGS, _CASES, _LEGS, _EVENTS, _DYNAMICS, _NUMBERS, _TIMES, _LOWS, _HIGHS, _ROW, _END = range(
    1, 13
)
_LAYOUT = zlib.crc32(repr((METHOD, TUNING, CASE, LEG, EVENT, DYNAMICS)).encode())
_NO_EVALUATION = (math.nan,) * 6 + (False,)


def packed(
    program: Program,
    methods: Records,
    tunings: Records,
    bounds: Floats,
    is_call: bool,
    strike: float,
    moment: int,
) -> Words:
    """`bounds` are the lowest and the highest of each input."""
    arrays: list[NDArray[Any]] = [
        methods,
        tunings,
        *program,
        *bounds,
        np.array([is_call, strike, moment], float),
    ]
    parts = [np.frombuffer(array.tobytes(), np.int64) for array in arrays]
    return np.concatenate([[_LAYOUT], np.cumsum([_END + 1, *map(len, parts)]), *parts])


def is_packed(table: Words) -> bool:
    return bool(len(table) > _END and table[0] == _LAYOUT and table[_END] == len(table))


def methods_in(table: Words) -> Records:
    return table[table[_METHODS] : table[_METHODS + 1]].view(METHOD)


def input_count(table: Words) -> int:
    return int(table[_HIGHS] - table[_LOWS])


@kernel
def evaluate_for_python(table: Words, inputs: Floats, scratch: Floats) -> Evaluation:
    return evaluate(table, inputs, scratch)


@deferred(_NO_EVALUATION)
def evaluate(table: Words, inputs: Floats, scratch: Floats) -> Evaluation:
    """The price, its estimate, the four Greeks, and whether it is within the tolerance. `table` is spoilt."""
    if len(table) <= _END or table[0] != _LAYOUT or table[_END] != len(table):
        return _NO_EVALUATION
    lows, highs = viewed(_part(table, _LOWS), np.float64), viewed(_part(table, _HIGHS), np.float64)
    numbers, row = viewed(_part(table, _NUMBERS), np.float64), viewed(_part(table, _ROW), np.float64)
    if len(inputs) != len(lows):
        return _NO_EVALUATION
    for k in range(len(inputs)):
        if not lows[k] <= inputs[k] <= highs[k]:
            return _NO_EVALUATION
        if k >= STATE:
            numbers[k - STATE] = inputs[k]
    program = Program(
        viewed(_part(table, _CASES), CASE),
        viewed(_part(table, _LEGS), LEG),
        viewed(_part(table, _EVENTS), EVENT),
        viewed(_part(table, _DYNAMICS), DYNAMICS),
        numbers,
        viewed(_part(table, _TIMES), np.float64),
    )
    if row[2] != UNCHECKED and _mark_explosion(program) and row[2] != BOUNDED:
        return _NO_EVALUATION
    calls, statuses, places = empty(1, np.bool_), zeros(1, np.int8), 1
    for case in program.cases:
        places = max(places, case.end_leg - case.first_leg)
    calls[0], out = row[0] > 0.0, zeros((places, REFINEMENT + 1, 1))
    method, tunings = viewed(_part(table, _METHODS), METHOD)[0], viewed(_part(table, _TUNINGS), TUNING)
    value_cases(
        program, Rows(calls, row[1:2], inputs[0:1], inputs[1:2]), method, tunings, scratch, out, statuses
    )
    if statuses[0] == NO_PRICE:
        return _NO_EVALUATION
    greeks = out[0, DELTA, 0], out[0, GAMMA, 0], out[0, VEGA, 0], out[0, THETA, 0]
    return out[0, PRICE, 0], out[0, ERROR, 0], greeks[0], greeks[1], greeks[2], greeks[3], statuses[0] == OK


@helper
def _part(table: Words, place: int) -> Words:
    return table[table[place] : table[place + 1]]


@deferred(False)
def _mark_explosion(program: Program) -> bool:
    """Tell the legs whether the moment of their power is infinite by the expiry, and return that."""
    if len(program.legs) == 0:
        return False
    timeline, starts = (
        timeline_of(program, program.cases[0], program.legs[0], 0.0),
        program.dynamics[0].starts,
    )
    events, coefficients, powers = (
        timeline.events,
        timeline.today,
        (timeline.drift_power, timeline.diffusion_power),
    )
    least, most = (math.inf, 0.0) if len(timeline.leverage) else (1.0, 1.0)
    for leverage in program.numbers[starts[LEVERAGE] : starts[SLICE]]:
        least, most = min(least, leverage), max(most, leverage)
    periods, count, start = empty((len(events) + 1, 4)), 0, 0.0
    for k in range(len(events) + 1):
        end = min(events[k].time, timeline.maturity) if k < len(events) else timeline.maturity
        if end > start:
            kappa, sigma, rho = coefficients[KAPPA], coefficients[SIGMA], coefficients[RHO]
            kappa, sigma, rho = moments.at_worst_leverage(kappa, sigma, rho, powers, least, most)
            periods[count, moments.LENGTH], periods[count, moments.KAPPA] = end - start, kappa
            periods[count, moments.SIGMA], periods[count, moments.RHO] = sigma, rho
            count, start = count + 1, end
        if k < len(events) and events[k].kind == CHANGE:
            coefficients[events[k].term] = events[k].amount
    explodes = not moments.moment_is_finite(program.legs[0].power, *powers, periods[:count])
    for leg in program.legs:
        leg.explodes = explodes
    return explodes
