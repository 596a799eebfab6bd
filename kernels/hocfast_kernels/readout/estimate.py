"""Estimates of the error in a column's values, from their distance to those on another grid."""

import math

from hocfast_kernels.arrays import Floats
from hocfast_kernels.columns import OBSTACLE, VALUES
from hocfast_kernels.events.payoff import exercise_value, tilt_of
from hocfast_kernels.grid.axis import Axis, locate
from hocfast_kernels.grid.mesh import ErrorRule, Window
from hocfast_kernels.intrinsics import zeros
from hocfast_kernels.jit import deferred, lean
from hocfast_kernels.linalg.machine import Pointer, offset, pointer
from hocfast_kernels.problem import Problem
from hocfast_kernels.readout.interpolation import (
    X_POINTS,
    across_variance,
    between_lines,
    v_weights,
    x_window,
)
from hocfast_kernels.readout.solution import GridSolution

Lines = tuple[int, int]  # the first and the last

_UNSTABLE = 0.05  # of the payoff's size: two grids this far apart agree on nothing
_CLEARANCE = (
    2.0  # errors by which the held values must rise before an exercised line is taken to be surely so
)
_SURELY_EXERCISED = 1 / 16  # of its neighbours' error, which such a line keeps
_NEIGHBOURING_CELLS = 1.5
_NO_BOUNDARY = -1.0
_ROUNDING = 1e-12


@deferred(0.0)
def estimate_errors(
    primary: GridSolution,
    strike: int,
    other: GridSolution,
    other_strike: int,
    problem: Problem,
    window: Window,
    rule: ErrorRule,
) -> float:
    """Fill a strike's `errors` over the window, and return their largest as a value. Infinite if the grids disagree."""
    work = zeros(4 * len(primary.mesh.axis.nodes) + len(other.mesh.axis.nodes) + 24)
    return _estimate(primary, strike, other, other_strike, problem, window, rule, work)


@lean
def _estimate(
    primary: GridSolution,
    strike: int,
    other: GridSolution,
    other_strike: int,
    problem: Problem,
    window: Window,
    rule: ErrorRule,
    work: Floats,
) -> float:
    """Two grids cross at some points, where their difference says nothing. So each line takes the largest nearby."""
    x, lines, column = (
        primary.mesh.axis.nodes,
        len(primary.mesh.axis.nodes),
        primary.columns[strike * primary.variants],
    )
    payoff, radius, variances = (
        problem.price_map.payoff,
        math.ceil(rule.radius * lines),
        primary.mesh.variances,
    )
    first, last = (
        line_below(primary.mesh.axis, window.x_low),
        line_below(primary.mesh.axis, window.x_high) + 1,
    )
    # Near its ends a grid is wrong by design, so the neighbourhood keeps away from them.
    low, high = first - min(radius, first // 3), last + min(radius, (lines - 1 - last) // 3)
    if first == 0:  # a window at or beyond one end looks inward instead
        high = max(high, radius)
    if last == lines - 1:
        low = min(low, last - radius)
    gaps, places, rises = pointer(work), offset(pointer(work), lines), offset(pointer(work), 2 * lines)
    values, has_obstacle = offset(rises, lines), len(primary.fields) > OBSTACLE
    other_x, other_values, size = (
        other.mesh.axis.nodes,
        offset(values, lines),
        max(1.0, column.rebate, column.cash_offset),
    )
    for line in range(low, high + 1):
        rises[line] = _NO_BOUNDARY
        places[line] = locate(other.mesh.axis, min(max(x[line], other_x[0]), other_x[-1]))[0]
    needed = x_window(places[low], len(other_x)), x_window(places[high], len(other_x)) + X_POINTS - 1
    filled = (0, lines - 1) if has_obstacle else (low, high)
    for sample in range(len(variances) + 1):
        variance = compared_variance(variances, window, sample)
        if variance == variance:
            _fill_section(primary, strike, variance, filled, values, offset(other_values, len(other_x)))
            _fill_section(
                other, other_strike, variance, needed, other_values, offset(other_values, len(other_x))
            )
            for line in range(low, high + 1):
                expected = between_lines(other_values, len(other_x), places[line])
                if not other_x[0] <= x[line] <= other_x[-1]:
                    expected = (
                        exercise_value(payoff, math.exp(x[line]))
                        if problem.price_map.by_parity
                        else values[line]
                    )
                gap = abs(values[line] - expected)
                gaps[line] = max(gaps[line], gap if gap == gap else math.inf)
                if payoff.side > 0 and payoff.power > 1:  # a power call is as large as its moment
                    size = max(size, min(abs(values[line]), abs(expected)))
            if has_obstacle:
                _fill_rises(primary, strike, (first, last), radius, sample == 0, values, rises)
    largest = highest = 0.0
    for line in range(lines):
        error = math.inf
        if first - 1 <= line <= last:  # rounding can put the window's own ends just outside it
            error, inside = 0.0, min(max(x[line], window.x_low), window.x_high)
            for near in range(max(line - radius, low), min(line + radius + 1, high) + 1):
                error = max(error, rule.per_difference * gaps[near])
            rise = rises[min(max(line, first), last - 1)]
            error *= 1.0 if rise == _NO_BOUNDARY else rule.at_boundary
            if rule.carried > 0.0:
                error = max(
                    error, rule.carried * other.errors[other_strike, line_below(other.mesh.axis, inside)]
                )
            if problem.price_map.convex and rise > _CLEARANCE * error:
                error *= _SURELY_EXERCISED
            error += column.time_error
        if first <= line < last:
            moneyness = min(x[line + 1], window.x_high) if line < lines - 2 else window.x_high
            largest = max(largest, error * math.exp(tilt_of(payoff) * (moneyness - column.x)))
            highest = max(highest, error)
        primary.errors[strike, line] = error
    if highest < _UNSTABLE * size:
        return largest
    for line in range(lines):  # one of the two grids is wrong, which says nothing about the next
        primary.errors[strike, line] = 0.0
    return math.inf


@deferred()
def doubt_lucky_strikes(
    solution: GridSolution, problem: Problem, strikes: Floats, share: float, excesses: Floats
) -> None:
    """Raise each strike's excess and `errors` to a `share` of those of the strikes around it.

    The error at a kink swings as the strike moves through a cell, so two grids cross at some strikes too.
    """
    count, axis = len(strikes), solution.mesh.axis
    places, floors = zeros(count), zeros(count)
    for k in range(count):
        places[k] = locate(
            axis, min(max(math.log(strikes[k] / problem.unit), axis.nodes[0]), axis.nodes[-1])
        )[0]
    for k in range(count):
        for near in range(count):
            if excesses[near] < math.inf and abs(places[near] - places[k]) < _NEIGHBOURING_CELLS:
                floors[k] = max(floors[k], share * excesses[near])
    for k in range(count):
        if 0.0 < excesses[k] < floors[k]:
            for line in range(solution.errors.shape[1]):
                solution.errors[k, line] *= floors[k] / excesses[k]
            excesses[k] = floors[k]


@lean
def _fill_rises(
    solution: GridSolution,
    strike: int,
    cells: Lines,
    radius: int,
    is_first: bool,
    values: Pointer,
    rises: Pointer,
) -> None:
    """For each cell near an exercise boundary, the excess over the payoff as far beyond it as the cell lies within.

    The excess leaves the boundary as a parabola, so only an error of that size could move the boundary to the cell.
    It is 0 for a cell that is held, and the least over the variances that are compared. It spoils the `values`.
    """
    lines, width, excess = len(solution.mesh.axis.nodes), len(solution.mesh.variances), values
    for line in range(lines):
        excess[line] = (
            values[line] - solution.fields[OBSTACLE, strike * solution.variants, line * width] - _ROUNDING
        )
    for cell in range(*cells):
        rise, is_held = math.inf, excess[cell] > 0.0
        for start, direction in ((cell, -1), (cell + 1, 1)):
            line, end = start, min(max(start + direction * radius * (2 - is_held), 0), lines - 1)
            while line != end and (excess[line] > 0.0) == is_held:
                line += direction
            # The grid's two ends hold the payoff by design.
            if (excess[line] > 0.0) != is_held and 0 < line < lines - 1:
                mirror = min(max(2 * (line - direction) - start, 0), lines - 1)
                rise = min(rise, 0.0 if is_held or line == start else max(excess[mirror], 0.0))
        if rise < math.inf:
            rises[cell] = rise if is_first else min(rise, max(rises[cell], 0.0))
        elif is_held:
            rises[cell] = min(rises[cell], 0.0)


@lean
def compared_variance(variances: Floats, window: Window, sample: int) -> float:
    """The window's two ends, and then the middle of each cell. NaN for one that lies outside, or is a repeat."""
    if sample < 2:
        return window.v_low if sample == 0 else window.v_high if window.v_low < window.v_high else math.nan
    middle = (variances[sample - 2] + variances[sample - 1]) / 2
    return middle if window.v_low < middle < window.v_high else math.nan


@lean
def line_below(axis: Axis, x: float) -> int:
    """The first line of the cell that holds x, or of the nearest cell."""
    place = locate(axis, min(max(x, axis.nodes[0]), axis.nodes[-1]))[0]
    return min(max(math.floor(place), 0), len(axis.nodes) - 2)


@lean
def _fill_section(
    solution: GridSolution, strike: int, variance: float, lines: Lines, out: Pointer, weights: Pointer
) -> None:
    """The values along x at one variance."""
    mesh, (_, columns, size) = solution.mesh, solution.fields.shape
    node = v_weights(mesh.variances, mesh.bend, variance, weights)
    values = offset(pointer(solution.fields), (VALUES * columns + strike * solution.variants) * size + node)
    for line in range(lines[0], lines[1] + 1):
        out[line] = across_variance(offset(values, line * len(mesh.variances)), weights)
