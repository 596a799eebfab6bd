"""A solved grid, and how far it is from a coarser one."""

import math
from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import Floats
from hocfast_kernels.events.payoff import Payoff, exercise_value, tilt_of
from hocfast_kernels.grid.axis import Axis, locate
from hocfast_kernels.jit import helper, kernel, lean
from hocfast_kernels.problem import ErrorRule, Window
from hocfast_kernels.readout.interpolation import V_POINTS, across_variance, between_lines, v_weights


class GridSolution(NamedTuple):
    """The solution on the valuation date. Vectors run over the grid, variance fastest."""

    axis: Axis
    variances: Floats
    bend: float
    values: Floats
    slopes: Floats  # derivative by time to expiry
    obstacle: Floats  # empty unless exercise is continuous
    errors: Floats  # one estimate for each line


@helper
def _section(sheet: GridSolution, variance: float) -> Floats:
    """The values along x at one variance."""
    weights, section = np.empty((4, V_POINTS)), np.empty(len(sheet.axis.nodes))
    start = v_weights(sheet.variances, sheet.bend, variance, weights)
    for line in range(len(section)):
        section[line] = across_variance(sheet.values, line * len(sheet.variances) + start, weights, 0)
    return section


@helper
def _probes(variances: Floats, low: float, high: float) -> Floats:
    """The ends of a range of variances, and the middle of every cell between them."""
    probes, count = np.empty(len(variances) + 2), 2 if high > low else 1
    probes[0], probes[1] = low, high
    for node in range(len(variances) - 1):
        probes[count] = (variances[node] + variances[node + 1]) / 2
        count += low < probes[count] < high
    return probes[:count]


@helper
def _differences(
    fine: GridSolution, coarse: GridSolution, payoff: Payoff, first: int, last: int, probes: Floats
) -> Floats:
    """The largest difference over the probes, on each fine line from `first` to `last`; NaN counts as infinite."""
    x, coarse_x = fine.axis.nodes, coarse.axis.nodes
    differences = np.zeros(len(x))
    for variance in probes:
        own, other = _section(fine, variance), _section(coarse, variance)
        for line in range(first, last + 1):
            if coarse_x[0] <= x[line] <= coarse_x[-1]:
                expected = between_lines(other, locate(coarse.axis, x[line])[0])
            else:
                expected = exercise_value(payoff, x[line])
            gap = abs(own[line] - expected)
            differences[line] = max(differences[line], gap if gap == gap else math.inf)
    return differences


@kernel
def estimate_errors(
    fine: GridSolution,
    coarse: GridSolution,
    payoff: Payoff,
    window: Window,
    trust: ErrorRule,
    time_error: float,
) -> float:
    """Fill `fine.errors` over the window, and return their largest in value units.

    Two grids cross at some points, where their difference says nothing. So each line takes the largest difference
    over a neighbourhood.
    """
    x, lines, tilt = fine.axis.nodes, len(fine.axis.nodes), tilt_of(payoff)
    per_difference, carried, radius = trust.per_difference, trust.carried, math.ceil(trust.radius * lines)
    first = max(math.floor(locate(fine.axis, min(max(window.x_low, x[0]), x[-1]))[0]), 0)
    last = min(math.floor(locate(fine.axis, min(max(window.x_high, x[0]), x[-1]))[0]) + 1, lines - 1)
    # Near its ends a grid is wrong by design, so the neighbourhood keeps away from them.
    low, high = first - min(radius, first // 3), last + min(radius, (lines - 1 - last) // 3)
    if first == 0:  # a window at or beyond one end looks inward instead
        high = max(high, radius)
    if last == lines - 1:
        low = min(low, last - radius)
    differences = _differences(
        fine, coarse, payoff, low, high, _probes(fine.variances, window.v_low, window.v_high)
    )
    largest = 0.0
    for line in range(lines):
        fine.errors[line] = math.inf
        if first <= line <= last:
            error = 0.0
            for near in range(max(line - radius, low), min(line + radius, high) + 1):
                error = max(error, per_difference * differences[near])
            inside = min(max(x[line], window.x_low), window.x_high)
            if carried > 0.0:
                error = max(error, carried * error_at(coarse, locate(coarse.axis, inside)[0]))
            fine.errors[line] = error + time_error
            largest = max(
                largest, fine.errors[line] * math.exp(tilt * min(x[min(line + 1, last)], window.x_high))
            )
    return largest


@lean
def error_at(sheet: GridSolution, place: float) -> float:
    """The estimate at a fractional node number: that of the line below, whose neighbourhood covers the cell."""
    line = min(max(math.floor(place), 0), len(sheet.errors) - 1)
    error = sheet.errors[line]
    # Rounding can put the window's own end just outside it.
    return float(
        error if error < math.inf else sheet.errors[min(max(round(place), 0), len(sheet.errors) - 1)]
    )
