"""The leverage L(t, S) of a local-stochastic model: for each slice of time, a cubic spline of ln L in ln S.

A table is an array [1 + 2 slices, knot]. Its first row has the knots. Each slice then has a row of ln L and a row of
its second derivative. Beyond the knots L is flat.
"""

import math

import numpy as np

from hocfast_kernels.arrays import Floats
from hocfast_kernels.intrinsics import empty
from hocfast_kernels.jit import deferred, lean

NO_LEVERAGE = np.empty((0, 0))


@deferred(NO_LEVERAGE)
def table_of(spots: Floats, values: Floats, slices: int) -> Floats:
    """For the first `slices` rows of `values`, which has one number for each of the `spots` in each."""
    table = empty((1 + 2 * slices, len(spots)))
    for knot in range(len(spots)):
        table[0, knot] = math.log(spots[knot])
        for number in range(slices):
            table[1 + 2 * number, knot] = math.log(values[number * len(spots) + knot])
    fill_curvatures(table, empty(len(spots)))
    return table


@lean
def fill_curvatures(table: Floats, ratios: Floats) -> None:
    """The second derivatives c of splines whose slope is 0 at both ends, by Thomas's method on

    h[k-1] c[k-1] + 2 (h[k-1] + h[k]) c[k] + h[k] c[k+1] = 6 (s[k] - s[k-1]),

    where h and s are the width and the slope of the cell after a knot, and 0 beyond the ends. `ratios` is scratch.
    """
    last = table.shape[1] - 1
    for row in range(1, len(table), 2):
        width = slope = ratio = curvature = 0.0
        for k in range(last + 1):
            ahead = table[0, k + 1] - table[0, k] if k < last else 0.0
            rise = (table[row, k + 1] - table[row, k]) / ahead if k < last else 0.0
            pivot = 2 * (width + ahead) - width * ratio if last else 1.0
            ratio, curvature = ahead / pivot, (6 * (rise - slope) - width * curvature) / pivot
            ratios[k], table[row + 1, k], width, slope = ratio, curvature, ahead, rise
        for k in range(last - 1, -1, -1):
            table[row + 1, k] -= ratios[k] * table[row + 1, k + 1]


@deferred(NO_LEVERAGE)
def in_units_of(table: Floats, unit: float) -> Floats:
    """A copy with its knots in x = ln(S / unit)."""
    moved = empty(table.shape)
    for row in range(len(table)):
        origin = 0.0 if row else math.log(unit)
        for knot in range(table.shape[1]):
            moved[row, knot] = table[row, knot] - origin
    return moved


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
