"""The leverage L(t, S) of a local-stochastic model: for each slice of time, a cubic spline of ln L in ln S.

A table is an array [1 + 2 slices, knot]. Its first row has the knots. Each slice then has a row of ln L and a row of
its second derivative. Beyond the knots L is flat.
"""

import math

import numpy as np

from hocfast_kernels.arrays import Floats
from hocfast_kernels.inputs import Leg
from hocfast_kernels.intrinsics import empty
from hocfast_kernels.jit import deferred, lean
from hocfast_kernels.linalg.machine import numbers_at


@deferred(np.empty((0, 0)))
def table_of(leg: Leg, unit: float) -> Floats:
    """A copy of the leg's table, with its knots in x = ln(S / unit)."""
    table, given = empty((1 + 2 * leg.slices, leg.knots)), numbers_at(leg.leverage_table)
    for row in range(len(table)):
        origin = 0.0 if row else math.log(unit)
        for knot in range(leg.knots):
            table[row, knot] = given[row * leg.knots + knot] - origin
    return table


@lean
def leverage_at(table: Floats, number: int, x: float) -> float:
    """In slice `number`."""
    row, low, high = 1 + 2 * number, 0, table.shape[1] - 1
    if not table[0, low] < x < table[0, high]:
        return math.exp(table[row, low if x <= table[0, low] else high])
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if table[0, middle] <= x else (low, middle)
    gap = table[0, high] - table[0, low]
    right = (x - table[0, low]) / gap
    left = 1.0 - right
    bow = (1.0 + left) * table[row + 1, low] + (1.0 + right) * table[row + 1, high]
    return math.exp(left * table[row, low] + right * table[row, high] - left * right * gap * gap / 6 * bow)


@lean
def fourth_derivative(table: Floats, number: int, knot: int) -> float:
    """Of ln L at a knot: the jump in the third derivative, spread over the knot's share of the axis."""
    row, before, after = 2 + 2 * number, max(knot - 1, 0), min(knot + 1, table.shape[1] - 1)
    jump = 0.0
    for other in (before, after):
        if other != knot:
            jump += (table[row, other] - table[row, knot]) / abs(table[0, other] - table[0, knot])
    return float(2 * jump / (table[0, after] - table[0, before]))
