"""What a cash dividend does to the values: V(S) becomes V(max(S - drop, 0))."""

import math
from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import Floats
from hocfast_kernels.events.payoff import Payoff, exercise_value, tilt_of
from hocfast_kernels.grid.axis import Axis, locate
from hocfast_kernels.jit import helper, kernel, lean
from hocfast_kernels.readout.interpolation import X_POINTS, x_weights, x_window

_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)


class _Drop(NamedTuple):
    axis: Axis
    after: Floats  # the values just after the drop
    amount: float
    tilt: float
    knocked_out: float


@kernel
def pay_dividend(
    axis: Axis, values: Floats, amount: float, tilt: float, knocked_out: float, smooth: bool
) -> None:
    """Below the grid the value is `knocked_out`, the rebate of a lower barrier, or linear in S if that is NaN."""
    drop, width = _Drop(axis, values.copy(), amount, tilt, knocked_out), len(values) // len(axis.nodes)
    weights = np.empty((3, X_POINTS))
    for line, x in enumerate(axis.nodes):
        _value_before(drop, x, weights, values[line * width : (line + 1) * width])
    if smooth:
        _restore_moments(drop, values, weights)


@lean
def _value_before(drop: _Drop, x: float, weights: Floats, out: Floats) -> None:
    """At one x, for every variance."""
    nodes, after, tilt, width = drop.axis.nodes, drop.after, drop.tilt, len(out)
    spot, lowest = max(math.exp(x) - drop.amount, 0.0), math.exp(nodes[0])
    if spot > lowest:
        place = locate(drop.axis, math.log(spot))[0]
        start, scale = x_window(place, len(nodes)), math.exp(tilt * (math.log(spot) - x))
        x_weights(place - start, weights)
        out[:] = 0.0
        for k in range(X_POINTS):
            for node in range(width):
                out[node] += scale * weights[0, k] * after[(start + k) * width + node]
    elif drop.knocked_out == drop.knocked_out:
        out[:] = drop.knocked_out * math.exp(-tilt * x)
    else:  # a call is worth nothing more as the spot falls
        beyond = 0.0 if tilt > 0.0 else (spot - lowest) / (math.exp(nodes[1]) - lowest)
        scale = math.exp(tilt * (nodes[0] - x))
        for node in range(width):
            out[node] = scale * (after[node] + beyond * (after[width + node] - after[node]))


@helper
def _restore_moments(drop: _Drop, values: Floats, weights: Floats) -> None:
    """Add back what the new samples miss: a kink, or a layer that was moved to wider cells.

    The scheme sees values only through sums against smooth functions. So the part that their interpolant lacks is
    integrated, on pieces where it is smooth, and handed to the nodes around it.
    """
    nodes, samples = drop.axis.nodes, values.copy()
    lines, width = len(nodes), len(values) // len(nodes)
    missed, left, line, moved = np.empty(width), nodes[0], 1, -1
    while line < lines:
        arrival = math.log((math.exp(nodes[moved]) if moved >= 0 else 0.0) + drop.amount)
        right, start = max(min(arrival, nodes[line]), left), x_window(line - 1.0, lines)
        for point in range(len(_GAUSS_POINTS) if right > left else 0):
            x = (left + right + (right - left) * _GAUSS_POINTS[point]) / 2
            _value_before(drop, x, weights, missed)
            place, stretch, _ = locate(drop.axis, x)
            x_weights(place - start, weights)
            share = stretch * (right - left) * _GAUSS_WEIGHTS[point] / 2
            for k in range(X_POINTS):
                for node in range(width):
                    missed[node] -= weights[0, k] * samples[(start + k) * width + node]
            for k in range(X_POINTS):
                for node in range(width):
                    values[(start + k) * width + node] += share * weights[0, k] * missed[node]
        if arrival < nodes[line] and moved < lines - 1:
            moved += 1
        else:
            line += 1
        left = right


@kernel
def spread_knock_out(
    payoff: Payoff, axis: Axis, values: Floats, drop: float, knocked_out: float, at_barrier: float
) -> None:
    """Average the value over the cell in which a dividend begins to knock out, after that date's exercise.

    The value jumps there unless `at_barrier`, its limit after the drop, is the rebate. The usual corrections
    undershoot, and the right to exercise would cut them off.
    """
    edge, lines = math.log(math.exp(axis.nodes[0]) + drop), len(axis.nodes)
    if edge < axis.nodes[-1]:
        place, width, untilt = locate(axis, edge)[0], len(values) // lines, math.exp(-tilt_of(payoff) * edge)
        exercised, line = exercise_value(payoff, edge), math.floor(place + 0.5)
        jump = max(at_barrier * untilt, exercised) - max(knocked_out * untilt, exercised)
        for node in range(line * width, (line + 1) * width):
            values[node] += jump * (line - place + (0.5 if line <= place else -0.5))
