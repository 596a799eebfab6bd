"""What happens to the values on a date: an exercise right, or a cash dividend."""

import math

import numpy as np

from hocfast_kernels.arrays import Floats
from hocfast_kernels.axis import Axis, locate
from hocfast_kernels.interpolation import X_POINTS, x_weights, x_window
from hocfast_kernels.jit import helper, kernel
from hocfast_kernels.kinks import POINTS, kink_corrections, taylor_coefficients, window_start
from hocfast_kernels.payoff import Payoff, in_the_money_branch


@helper
def _crossing(samples: Floats, low: float) -> float:
    """Where the polynomial through six samples is zero, between `low` and the next node."""
    series = taylor_coefficients(samples, low)
    left, right = 0.0, 1.0
    for _ in range(30):
        middle, value = (left + right) / 2, 0.0
        for power in range(POINTS - 1, -1, -1):
            value = value * middle + series[power]
        left, right = (middle, right) if (value > 0.0) == (samples[int(low)] > 0.0) else (left, middle)
    return low + (left + right) / 2


@kernel
def exercise(payoff: Payoff, axis: Axis, values: Floats, smooth: bool) -> None:
    """Take the larger of holding and exercising."""
    lines = len(axis.nodes)
    width = len(values) // lines
    branch, gain = np.empty(lines), np.empty(lines)
    for line in range(lines):
        x = axis.nodes[line]
        branch[line] = math.copysign(in_the_money_branch(payoff, x), payoff.side * x)
    for node in range(width):
        for line in range(lines):
            gain[line] = branch[line] - values[line * width + node]
            if gain[line] > 0.0:
                values[line * width + node] = branch[line]
        for line in range(lines - 1 if smooth else 0):
            if (gain[line] > 0.0) != (gain[line + 1] > 0.0):
                start = window_start(float(line), lines)
                samples = gain[start : start + POINTS]
                at = _crossing(samples, float(line - start))
                corrections = kink_corrections(taylor_coefficients(samples, at), at)
                for k in range(POINTS):
                    values[(start + k) * width + node] += corrections[k] * (-1.0 if gain[line] > 0.0 else 1.0)


@helper
def _slope_at_start(axis: Axis, before: Floats, node: int, tilt: float, pinned: bool) -> float:
    """The derivative of the untilted value by the spot, at the first line."""
    width, x = len(before) // len(axis.nodes), axis.nodes
    samples = np.empty(POINTS)
    for k in range(POINTS):
        samples[k] = before[k * width + node] * math.exp(tilt * x[k])
    if pinned:
        return float(taylor_coefficients(samples, 0.0)[1] * locate(axis, x[0])[1] / math.exp(x[0]))
    return float(samples[1] - samples[0]) / (math.exp(x[1]) - math.exp(x[0]))


@kernel
def pay_dividend(
    axis: Axis, values: Floats, drop: float, tilt: float, knocked_out: float, smooth: bool
) -> None:
    """V(S) becomes V(max(S - drop, 0)).

    Below the grid the value is `knocked_out`, the rebate of a lower barrier, or linear in S if that is NaN.
    """
    x, before = axis.nodes, values.copy()
    lines, lowest, pinned = len(x), math.exp(x[0]), knocked_out == knocked_out
    width = len(values) // lines
    weights, slopes = np.empty((3, X_POINTS)), np.empty(width)
    for node in range(width):
        slopes[node] = _slope_at_start(axis, before, node, tilt, pinned)
    for line in range(lines):
        spot = max(math.exp(x[line]) - drop, 0.0)
        row = values[line * width : (line + 1) * width]
        if spot > lowest:
            place = locate(axis, math.log(spot))[0]
            start, scale = x_window(place, lines), math.exp(tilt * (math.log(spot) - x[line]))
            x_weights(place - start, weights)
            row[:] = 0.0
            for k in range(X_POINTS):
                for node in range(width):
                    row[node] += scale * weights[0, k] * before[(start + k) * width + node]
            continue
        for node in range(width):
            below = before[node] * lowest**tilt + slopes[node] * (spot - lowest)
            if pinned or tilt > 0.0:  # a call is worth nothing more as the spot falls
                below = knocked_out if pinned else before[node] * lowest**tilt
            row[node] = below * math.exp(-tilt * x[line])
    kink = math.log(drop + lowest if pinned else drop)
    if smooth and x[0] < kink < x[-1] and (pinned or tilt == 0.0):
        place, stretch, _ = locate(axis, kink)
        start, jump = window_start(place, lines), np.zeros(POINTS)
        jump[1] = math.exp((1.0 - tilt) * kink) / stretch
        corrections = kink_corrections(jump, place - start)
        for k in range(POINTS):
            for node in range(width):
                values[(start + k) * width + node] += slopes[node] * corrections[k]
