"""Payoffs on the grid, in units of the strike and divided by exp(tilt x)."""

import math
from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import Floats
from hocfast_kernels.events.kinks import POINTS, kink_corrections, taylor_coefficients, window_start
from hocfast_kernels.grid.axis import Axis, locate
from hocfast_kernels.jit import either, helper, inline, kernel
from hocfast_kernels.schemes.equation import raised


class Payoff(NamedTuple):
    """max(side (S - 1), 0) ** power, less a constant. Power 0 is a digital."""

    side: float  # 1 for a call, -1 for a put
    power: float
    less: float
    capped: bool = False  # a power call that a barrier bounds, whose own moment need not be finite


@either
def tilt_of(payoff: Payoff) -> float:
    return 0.0 if payoff.side < 0 else 1.0 if payoff.capped else payoff.power


@inline
def in_the_money_branch(payoff: Payoff, x: float) -> float:
    """The payoff where it is not zero, continued smoothly across the strike."""
    branch = raised(-math.expm1(-payoff.side * x), payoff.power)
    return branch * math.exp((payoff.power - 1.0) * x) if payoff.capped else branch


@inline
def exercise_value(payoff: Payoff, x: float) -> float:
    return in_the_money_branch(payoff, x) if payoff.side * x > 0.0 else 0.0


@helper
def _switch(line: Floats, axis: Axis, x: float, left: Floats, right: Floats, smooth: bool) -> None:
    """Make `line` follow `left` up to x, where it has followed the smooth function `right`."""
    lines = len(line)
    if x <= axis.nodes[0]:  # an end node takes the limit from inside
        return
    place = locate(axis, x)[0] if x < axis.nodes[-1] else float(lines)
    for k in range(min(lines, math.floor(place) + 1)):
        line[k] = left[k]
    if smooth and 0.0 <= place < lines - 1:
        start, jump = window_start(place, lines), np.empty(POINTS)
        for k in range(POINTS):
            jump[k] = right[start + k] - left[start + k]
        corrections = kink_corrections(taylor_coefficients(jump, place - start), place - start)
        for k in range(POINTS):
            line[start + k] += corrections[k]


@kernel
def terminal_values(
    payoff: Payoff, axis: Axis, width: int, drop: float, knocked_out: float, smooth: bool
) -> Floats:
    """The payoff at every node. `smooth` corrects its kinks.

    A last dividend `drop` stops the spot at 0, or at the first line if `knocked_out`, its rebate, is not NaN.
    """
    nodes, is_call, pinned = axis.nodes, payoff.side > 0, knocked_out == knocked_out
    lines, strike = len(nodes), math.log1p(drop)
    inside, outside, stopped, line = np.empty(lines), np.empty(lines), np.empty(lines), np.empty(lines)
    for k in range(lines):
        untilt = math.exp(-tilt_of(payoff) * nodes[k]) if is_call else 1.0
        branch = in_the_money_branch(payoff, nodes[k] - strike)
        outside[k] = -payoff.less * untilt
        inside[k] = outside[k] + branch * raised(1.0 + drop, payoff.power - tilt_of(payoff))
        stopped[k] = knocked_out * untilt if pinned else outside[k] + (0.0 if is_call else 1.0)
        line[k] = inside[k] if is_call else outside[k]
    below, above = (outside, inside) if is_call else (inside, outside)
    stop = math.log(drop + (math.exp(nodes[0]) if pinned else 0.0)) if drop > 0.0 else -math.inf
    if stop < strike:
        _switch(line, axis, strike, below, above, smooth)
    _switch(line, axis, stop, stopped, below if stop < strike else above, smooth)
    values = np.empty(lines * width)
    for k in range(lines):
        values[k * width : (k + 1) * width] = line[k]
    return values


@kernel
def exercise_values(payoff: Payoff, axis: Axis, width: int) -> Floats:
    """The obstacle of continuous exercise. Out of the money there is none: 0 would ratchet every ripple up."""
    values = np.empty(len(axis.nodes) * width)
    for k in range(len(axis.nodes)):
        value = exercise_value(payoff, axis.nodes[k])
        values[k * width : (k + 1) * width] = value if value > 0.0 else -1e100
    return values
