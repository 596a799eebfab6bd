"""The value and its derivatives at points of a solved grid."""

import math
from typing import NamedTuple

from hocfast_kernels.arrays import Floats
from hocfast_kernels.columns import OBSTACLE, SLOPES, VALUES
from hocfast_kernels.events.payoff import Payoff, tilt_of
from hocfast_kernels.grid.axis import locate
from hocfast_kernels.intrinsics import empty
from hocfast_kernels.jit import deferred, inline, lean
from hocfast_kernels.linalg.machine import Pointer, offset, pointer
from hocfast_kernels.problem import MIXED, Problem
from hocfast_kernels.readout import forward, free_boundary, mixture
from hocfast_kernels.readout.interpolation import (
    V_POINTS,
    X_POINTS,
    across_variance,
    between_lines,
    v_weights,
    x_weights,
    x_window,
)
from hocfast_kernels.readout.solution import (
    BY_TIME,
    CELL,
    ESTIMATE,
    EXERCISED,
    WITH_GREEKS,
    GridSolution,
    Local,
    Points,
)
from hocfast_kernels.schemes.equation import raised


class _Section(NamedTuple):
    """One column along x at one variance. Lines are filled as they are needed, and serve the points that follow."""

    values: Pointer
    by_variance: Pointer
    by_time: Pointer
    filled_at: Pointer  # the variance for which each line was filled
    along_x: Pointer
    along_v: Pointer


@lean
def read_points(
    solution: GridSolution,
    problem: Problem,
    strike: int,
    variant: int,
    points: Points,
    count: int,
    detail: int,
) -> None:
    """Fill `points.readouts` for the first `count` points. The derivatives are there only `WITH_GREEKS`."""
    if solution.forward:
        forward.read_points(solution, problem, variant, points, count, detail == WITH_GREEKS)
        return
    if problem.jumps == MIXED:
        mixture.read_points(solution, problem, variant, points, count, detail == WITH_GREEKS)
        return
    column = strike * solution.variants + (variant if variant < solution.variants else 0)
    _read_backward(solution, problem, column, points, count, detail == WITH_GREEKS)
    if len(solution.fields) > OBSTACLE:
        free_boundary.mend_points(solution, problem, column, points, count, detail)


@deferred()
def _read_backward(
    solution: GridSolution, problem: Problem, column: int, points: Points, count: int, greeks: bool
) -> None:
    _read(solution, problem, column, points, count, greeks, empty(4 * len(solution.mesh.axis.nodes) + 48))


@lean
def _read(
    solution: GridSolution,
    problem: Problem,
    column: int,
    points: Points,
    count: int,
    greeks: bool,
    work: Floats,
) -> None:
    mesh, payoff, strike_x = solution.mesh, problem.price_map.payoff, solution.columns[column].x
    nodes, lines, tilt, start = (
        mesh.axis.nodes,
        len(mesh.axis.nodes),
        tilt_of(payoff),
        offset(pointer(work), 48),
    )
    section = _Section(
        start,
        offset(start, lines),
        offset(start, 2 * lines),
        offset(start, 3 * lines),
        pointer(work),
        offset(start, -24),
    )
    for line in range(lines):
        section.filled_at[line] = math.nan
    # A short loop of its own lets the processor overlap the logarithms.
    for k in range(count):
        x = min(max(pointer(points.moneyness)[k] + strike_x, nodes[0]), nodes[-1])
        pointer(points.readouts)[k * (EXERCISED + 1) + CELL] = locate(mesh.axis, x)[0]
    variance, node, errors = (
        math.nan,
        0,
        offset(pointer(solution.errors), column // solution.variants * lines),
    )
    for k in range(count):
        readout, moneyness = (
            offset(pointer(points.readouts), k * (EXERCISED + 1)),
            pointer(points.moneyness)[k],
        )
        place, x = readout[CELL], moneyness + strike_x
        if pointer(points.variances)[k] != variance:
            variance = pointer(points.variances)[k]
            node = v_weights(mesh.variances, mesh.bend, variance, section.along_v)
        if problem.price_map.by_parity and not nodes[0] <= x <= nodes[-1]:
            local = intrinsic(payoff, moneyness)
        else:
            local = _interpolated(solution, section, column, x, place, variance, node, greeks)
        line, scale = min(max(math.floor(place), 0), lines - 2), 1.0
        if tilt > 0.0:
            scale = math.exp(tilt * moneyness)
            local = _untilted(local, tilt, scale)
        for result in range(BY_TIME + 1):
            readout[result] = local[result]
        readout[ESTIMATE] = scale * errors[line]
        readout[EXERCISED] = (
            place if len(solution.fields) > OBSTACLE else 0.0
        )  # `free_boundary` decides from there
        readout[CELL] = pointer(nodes)[line + 1] - pointer(nodes)[line]


@inline
def intrinsic(payoff: Payoff, moneyness: float) -> Local:
    if payoff.side * moneyness <= 0.0:
        return 0.0, 0.0, 0.0, 0.0, 0.0
    power, spot, gain = payoff.power, math.exp(moneyness), payoff.side * math.expm1(moneyness)
    value, ratio = raised(gain, power), payoff.side * spot / gain
    return value, power * value * ratio, power * (power - 1) * value * ratio * ratio, 0.0, 0.0


@inline
def _interpolated(
    solution: GridSolution,
    section: _Section,
    column: int,
    x: float,
    place: float,
    variance: float,
    node: int,
    greeks: bool,
) -> Local:
    (_, columns, size), lines, width = (
        solution.fields.shape,
        len(solution.mesh.axis.nodes),
        len(solution.mesh.variances),
    )
    start, values = x_window(place, lines), section.values
    for line in range(start, start + X_POINTS):
        if section.filled_at[line] != variance:
            line_values = offset(
                pointer(solution.fields), (VALUES * columns + column) * size + line * width + node
            )
            section.filled_at[line], values[line] = variance, across_variance(line_values, section.along_v)
            if greeks:
                section.by_variance[line] = across_variance(line_values, offset(section.along_v, V_POINTS))
                section.by_time[line] = across_variance(
                    offset(line_values, SLOPES * columns * size), section.along_v
                )
    value = between_lines(values, lines, place)
    if not greeks:
        return value, 0.0, 0.0, 0.0, 0.0
    first = second = by_variance = by_time = 0.0
    weights, (_, stretch, curvature) = section.along_x, locate(solution.mesh.axis, x)
    x_weights(place - start, weights)
    for k in range(X_POINTS):
        first += weights[X_POINTS + k] * values[start + k]
        second += weights[2 * X_POINTS + k] * values[start + k]
        by_variance += weights[k] * section.by_variance[start + k]
        by_time += weights[k] * section.by_time[start + k]
    bend = second * stretch * stretch + first * (curvature - stretch)
    return value, first * stretch, bend, by_variance, by_time


@inline
def _untilted(local: Local, tilt: float, scale: float) -> Local:
    value, slope, bend, by_variance, by_time = local
    bend += tilt * (2 * slope + (tilt - 1.0) * value)
    return scale * value, scale * (slope + tilt * value), scale * bend, scale * by_variance, scale * by_time
