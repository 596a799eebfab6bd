"""What an exercise date does to the values."""

import math

import numpy as np

from hocfast_kernels.arrays import Floats
from hocfast_kernels.events.kinks import POINTS, kink_corrections, taylor_coefficients, window_start
from hocfast_kernels.events.payoff import Payoff, in_the_money_branch
from hocfast_kernels.grid.axis import Axis
from hocfast_kernels.jit import helper, kernel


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
def apply_exercise(payoff: Payoff, axis: Axis, values: Floats, smooth: bool) -> None:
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
