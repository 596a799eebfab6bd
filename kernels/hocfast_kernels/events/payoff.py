"""Payoffs on the grid, in units of the strike and divided by (S / K)^tilt."""

import math
from typing import NamedTuple

from hocfast_kernels.arrays import EMPTY, Floats
from hocfast_kernels.columns import Column
from hocfast_kernels.events.kinks import KINK_SCRATCH, POINTS, correct_kink, window_start
from hocfast_kernels.grid.axis import Axis, locate
from hocfast_kernels.intrinsics import empty
from hocfast_kernels.jit import deferred, either, inline, lean
from hocfast_kernels.linalg.machine import Pointer, offset, pointer
from hocfast_kernels.schemes.equation import raised


class Payoff(NamedTuple):
    """max(side (S / K - 1), 0) ** power. Power 0 is a digital."""

    side: float  # 1 for a call, -1 for a put, and 0 for no payoff at all
    power: float
    capped: bool  # a power call that a barrier bounds, whose own moment need not be finite


@either
def tilt_of(payoff: Payoff) -> float:
    return 0.0 if payoff.side < 0 else 1.0 if payoff.capped else payoff.power


@inline
def in_the_money_branch(payoff: Payoff, moneyness: float) -> float:
    """The payoff where it is not zero, continued smoothly across the strike. `moneyness` is S / K."""
    branch = raised(1.0 - (1.0 / moneyness if payoff.side > 0 else moneyness), payoff.power)
    return branch * raised(moneyness, payoff.power - 1.0) if payoff.capped else branch


@lean
def exercise_value(payoff: Payoff, moneyness: float) -> float:
    return in_the_money_branch(payoff, moneyness) if payoff.side * (moneyness - 1.0) > 0.0 else 0.0


@lean
def _switch(
    line: Floats, axis: Axis, x: float, left: Pointer, right: Pointer, smooth: bool, jump: Pointer
) -> None:
    """Make `line` follow `left` up to x, where it has followed the smooth function `right`."""
    lines = len(line)
    if x <= axis.nodes[0]:  # an end node takes the limit from inside
        return
    place = locate(axis, x)[0] if x < axis.nodes[-1] else float(lines)
    for k in range(min(lines, math.floor(place) + 1)):
        line[k] = left[k]
    if smooth and 0.0 <= place < lines - 1:
        start = window_start(place, lines)
        for k in range(POINTS):
            jump[k] = right[start + k] - left[start + k]
        correct_kink(jump, place - start, 1.0, offset(pointer(line), start), 1)


@deferred(EMPTY)
def terminal_line(
    payoff: Payoff, axis: Axis, column: Column, drop: float, pinned: bool, smooth: bool
) -> Floats:
    """The payoff along x, less the column's constant. `smooth` corrects its kinks.

    A last dividend `drop` stops the spot at 0, or knocks out at the first line if that is `pinned`.
    """
    line = empty(len(axis.nodes))
    _fill_line(payoff, axis, column, drop, pinned, smooth, line, empty(3 * len(line) + KINK_SCRATCH))
    return line


@lean
def _fill_line(
    payoff: Payoff,
    axis: Axis,
    column: Column,
    drop: float,
    pinned: bool,
    smooth: bool,
    line: Floats,
    work: Floats,
) -> None:
    lines, is_call, tilt, strike = len(line), payoff.side > 0, tilt_of(payoff), math.exp(column.x)
    inside, outside, stopped = pointer(work), offset(pointer(work), lines), offset(pointer(work), 2 * lines)
    scale, jump = raised(1.0 + drop / strike, payoff.power - tilt), offset(stopped, lines)
    scale *= abs(payoff.side)
    for k in range(lines):
        untilt = raised(strike / axis.spots[k], tilt)
        outside[k] = -column.cash_offset * untilt
        inside[k] = outside[k] + scale * in_the_money_branch(payoff, axis.spots[k] / (strike + drop))
        stopped[k] = column.rebate * untilt if pinned else outside[k] + (1.0 if payoff.side < 0 else 0.0)
        line[k] = inside[k] if is_call else outside[k]
    below, above = (outside, inside) if is_call else (inside, outside)
    kink = column.x + math.log1p(drop / strike)
    stop = math.log(drop + (axis.spots[0] if pinned else 0.0)) if drop > 0.0 else -math.inf
    if stop < kink:
        _switch(line, axis, kink, below, above, smooth, jump)
    _switch(line, axis, stop, stopped, below if stop < kink else above, smooth, jump)
