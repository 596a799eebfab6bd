"""Interpolation on the grid: eight points in x, by node number, and six in variance."""

import math

from hocfast_kernels.arrays import Floats
from hocfast_kernels.grid.axis import bent
from hocfast_kernels.jit import inline, lean
from hocfast_kernels.linalg.machine import Pointer, offset
from hocfast_kernels.schemes.weights import CARDINAL_EIGHT, lagrange_weights

X_POINTS = 8
V_POINTS = 6


@inline
def x_window(place: float, lines: int) -> int:
    """The first of the eight lines around a fractional node number."""
    return min(max(math.floor(place) - 3, 0), lines - X_POINTS)


@inline
def x_weights(at: float, out: Pointer) -> None:
    """Three times eight weights on nodes 0 to 7: for the value at a point, and for its two derivatives."""
    centred = at - (X_POINTS - 1) / 2
    for node in range(X_POINTS):
        value = slope = curvature = 0.0
        for power in range(X_POINTS - 1, -1, -1):
            curvature = curvature * centred + slope
            slope = slope * centred + value
            value = value * centred + CARDINAL_EIGHT[power, node]
        out[node], out[8 + node], out[16 + node] = value, slope, 2 * curvature


@inline
def between_lines(section: Pointer, lines: int, place: float) -> float:
    """The value at a fractional node number, from one value on each line."""
    start = x_window(place, lines)
    centred, total = place - start - (X_POINTS - 1) / 2, 0.0
    for node in range(X_POINTS):
        weight = 0.0
        for power in range(X_POINTS - 1, -1, -1):
            weight = weight * centred + CARDINAL_EIGHT[power, node]
        total += weight * section[start + node]
    return total


@inline
def node_below(variances: Floats, variance: float) -> int:
    """The last node that is not above `variance`, or else the first."""
    below = 0
    while below < len(variances) - 1 and variances[below + 1] <= variance:
        below += 1
    return below


@lean
def v_weights(variances: Floats, bend: float, variance: float, out: Pointer) -> int:
    """Three times six weights: for the value at a variance, and for its two derivatives. `out` holds 24 numbers.

    Returns the first node of the window.
    """
    start = min(max(node_below(variances, variance) - 2, 0), len(variances) - V_POINTS)
    first, second, nodes = offset(out, V_POINTS), offset(out, 2 * V_POINTS), offset(out, 3 * V_POINTS)
    for k in range(V_POINTS):
        nodes[k] = bent(variances[start + k], bend)[0]
    coordinate, slope = bent(variance, bend)
    lagrange_weights(nodes, V_POINTS, coordinate, out, first, second)
    for k in range(V_POINTS):
        first[k], second[k] = slope * first[k], slope * slope * (second[k] - bend * first[k])
    return start


@inline
def across_variance(values: Pointer, weights: Pointer) -> float:
    total = 0.0
    for k in range(V_POINTS):
        total += weights[k] * values[k]
    return total
