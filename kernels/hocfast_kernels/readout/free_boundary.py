"""Reading a column with continuous exercise, whose gamma jumps at the exercise boundary.

Interpolation rings at a jump. So on a variance node the held values are continued smoothly across the boundary, and
only then interpolated. Between nodes the boundary is too uncertain for that, and `differences` stands in.
"""

import math

from hocfast_kernels.arrays import Floats
from hocfast_kernels.columns import OBSTACLE, SLOPES, VALUES
from hocfast_kernels.grid.axis import bent, locate
from hocfast_kernels.intrinsics import empty
from hocfast_kernels.jit import deferred, inline, lean
from hocfast_kernels.linalg.machine import Pointer, offset, pointer
from hocfast_kernels.problem import Problem
from hocfast_kernels.readout.differences import read_by_differences
from hocfast_kernels.readout.interpolation import V_POINTS, X_POINTS, node_below, x_weights, x_window
from hocfast_kernels.readout.pasting import (
    FIT_SCRATCH,
    NO_PASTING,
    Node,
    Pasting,
    evaluate,
    fit_pasting,
    is_contradicted,
    is_exercised,
    payoff_at,
    rough_lines,
    value_at,
)
from hocfast_kernels.readout.solution import (
    BEND,
    BY_TIME,
    BY_VARIANCE,
    ESTIMATE,
    EXERCISED,
    FOR_TANGENT,
    SLOPE,
    VALUE,
    WITH_GREEKS,
    GridSolution,
    Points,
)
from hocfast_kernels.schemes.weights import lagrange_weights

_MOST_MOVE = 0.25
_BY_TERM = -1  # beside `BY_VARIANCE` and `BY_TIME`: a variant's values less those of the price


@deferred()
def mend_points(
    solution: GridSolution, problem: Problem, column: int, points: Points, count: int, detail: int
) -> None:
    """Each point's `EXERCISED` holds its fractional line number until then."""
    _mend(solution, problem, column, points, count, detail, empty(3 * X_POINTS + FIT_SCRATCH))


@lean
def _mend(
    solution: GridSolution,
    problem: Problem,
    column: int,
    points: Points,
    count: int,
    detail: int,
    work: Floats,
) -> None:
    mesh, payoff, (_, columns, size) = solution.mesh, problem.price_map.payoff, solution.fields.shape
    values, strike_x = (
        offset(pointer(solution.fields), (VALUES * columns + column) * size),
        solution.columns[column].x,
    )
    slopes, obstacle = offset(values, SLOPES * columns * size), offset(values, OBSTACLE * columns * size)
    base, variance, number, per_strike = (
        offset(values, -(column % solution.variants) * size),
        math.nan,
        0,
        math.exp(-strike_x),
    )
    lines, width = len(mesh.axis.nodes), len(mesh.variances)
    for k in range(count):
        if points.variances[k] != variance:
            variance, number = points.variances[k], node_below(mesh.variances, points.variances[k])
        x, readout = points.moneyness[k] + strike_x, offset(pointer(points.readouts), k * (EXERCISED + 1))
        if detail < WITH_GREEKS:  # most prices lie far from the boundary, and need no more than this
            nodes = number, min(number + (variance > mesh.variances[number]), width - 1)
            state = _state_around(base, obstacle, int(readout[EXERCISED]), lines, width, nodes)
            if state == state:
                readout[EXERCISED] = state
                continue
        node = Node(mesh, number, values, base, slopes, obstacle, payoff.side, per_strike)
        on_node = variance == mesh.variances[number] and payoff.power == 1
        if not (on_node and _read_on_node(node, x, readout, detail, pointer(work))):
            read_by_differences(
                mesh, (values, base, obstacle), payoff, x, strike_x, variance, readout, detail, pointer(work)
            )


@inline
def _state_around(
    values: Pointer, obstacle: Pointer, line: int, lines: int, width: int, nodes: tuple[int, int]
) -> float:
    """0 if a line's cell is held at two variance nodes, 1 if it lies well among exercised ones, and otherwise NaN."""
    before, after = line * width + nodes[0], min(line + 1, lines - 1) * width + nodes[0]
    if values[before] > obstacle[before] and values[after] > obstacle[after]:
        return 0.0
    for other in range(max(line - rough_lines(lines), 0), min(line + rough_lines(lines) + 2, lines)):
        for at in (other * width + nodes[0], other * width + nodes[1]):
            if values[at] > obstacle[at]:
                return math.nan
    return 1.0


@lean
def _read_on_node(node: Node, x: float, readout: Pointer, detail: int, work: Pointer) -> bool:
    """Returns False, with nothing changed, where the held values show no parabola."""
    place, lines = readout[EXERCISED], len(node.mesh.axis.nodes)
    reach = rough_lines(lines) + (X_POINTS // 2 + 2 if detail >= WITH_GREEKS else 0)
    edge, inward = _nearest_edge(node, min(max(math.floor(place), 1), lines - 2), reach)
    pasting = fit_pasting(node, edge, inward, work) if inward else NO_PASTING
    if inward and (math.isnan(pasting.boundary) or is_contradicted(node, pasting, edge, readout[ESTIMATE])):
        return False
    exercised = bool(edge)
    if inward:
        # The price's estimate is that of the grid's own values, so the fit may move it by only a part of that.
        payoff, allowed = payoff_at(node, math.exp(x)), max(_MOST_MOVE * readout[ESTIMATE], 1e-12)
        excess = 0.0 if inward * (place - edge) <= -1.0 else readout[VALUE] - payoff
        exercised, fitted = inward * (x - pasting.boundary) <= 0.0, evaluate(pasting, x)[0]
        if exercised and excess > allowed:
            return False
        if detail == FOR_TANGENT:
            readout[VALUE] = payoff + 1.0  # only differences count, and this keeps them clear of the payoff
        elif excess <= 0.0:
            readout[VALUE] = payoff + min(fitted - evaluate(pasting, pasting.boundary)[0], allowed)
    readout[EXERCISED] = exercised
    if exercised:
        return True
    if detail < WITH_GREEKS:
        return True
    start, weights, spare = x_window(place, lines), work, offset(work, 3 * X_POINTS)
    x_weights(place - start, weights)
    if detail == FOR_TANGENT:
        readout[VALUE] += _derivative(node, pasting, _BY_TERM, start, weights, spare) if inward else 0.0
        return True
    readout[BY_VARIANCE] = _derivative(node, pasting, BY_VARIANCE, start, weights, spare)
    if inward:
        readout[BY_TIME], slope, second = _derivative(node, pasting, BY_TIME, start, weights, spare), 0.0, 0.0
        for k in range(X_POINTS):
            line, value = start + k, value_at(node, node.base, start + k)
            if inward * (line - pasting.first) < 0:
                value = (
                    payoff_at(node, node.mesh.axis.spots[line])
                    + evaluate(pasting, node.mesh.axis.nodes[line])[0]
                )
            slope, second = slope + weights[X_POINTS + k] * value, second + weights[2 * X_POINTS + k] * value
        _, stretch, curvature = locate(node.mesh.axis, x)
        readout[SLOPE], readout[BEND] = (
            slope * stretch,
            second * stretch * stretch + slope * (curvature - stretch),
        )
    return True


@lean
def _nearest_edge(node: Node, line: int, reach: int) -> tuple[int, int]:
    """The first held line beyond a boundary within `reach` of a line, and the direction away from that boundary.

    If there is none, the direction is 0, after 1 for an exercised line and 0 for a held one. A barrier is no boundary.
    """
    exercised, last = is_exercised(node, line, node.number), len(node.mesh.axis.nodes) - 2
    for distance in range(1, (rough_lines(last + 2) if exercised else reach) + 2):
        for direction in (1, -1):
            other = line + direction * distance
            if 1 <= other <= last and is_exercised(node, other, node.number) != exercised:
                return (other, direction) if exercised else (other - direction, -direction)
    return int(exercised), 0


@lean
def _derivative(
    node: Node, pasting: Pasting, result: int, start: int, weights: Pointer, work: Pointer
) -> float:
    """By variance, time or a term. The grid puts the boundary on a line, which spoils these near it.

    But the excess e and e_x vanish along the boundary, so each is e_x times a smooth function, here taken as linear.
    """
    x, inward, total = node.mesh.axis.nodes, pasting.inward, 0.0
    near, far, ratio, trend = (
        pasting.first + inward,
        (pasting.first + pasting.last + 2 * inward) // 2,
        0.0,
        0.0,
    )
    if inward:
        ratio = _on_line(node, result, near, work) / evaluate(pasting, x[near])[1]
        trend = (_on_line(node, result, far, work) / evaluate(pasting, x[far])[1] - ratio) / (
            x[far] - x[near]
        )
    for k in range(X_POINTS):
        line = start + k
        if inward * (line - near) < 0:
            total += weights[k] * evaluate(pasting, x[line])[1] * (ratio + trend * (x[line] - x[near]))
        else:
            total += weights[k] * _on_line(node, result, line, work)
    return total


@lean
def _on_line(node: Node, result: int, line: int, work: Pointer) -> float:
    """The derivative by variance takes held nodes alone. The holder exercises at the lower variances."""
    if result == BY_TIME:
        return value_at(node, node.slopes, line)
    if result == _BY_TERM:
        return value_at(node, node.values, line) - value_at(node, node.base, line)
    variances, start, lowest = node.mesh.variances, node.number, max(node.number - 2, 0)
    while start > lowest and not is_exercised(node, line, start - 1):
        start -= 1
    start = min(start, len(variances) - (V_POINTS if start == lowest else 4))
    count, weights = (
        min(V_POINTS if start <= lowest else 5, len(variances) - start),
        offset(work, 2 * V_POINTS),
    )
    for k in range(count):
        work[k] = bent(variances[start + k], node.mesh.bend)[0]
    coordinate, slope = bent(variances[node.number], node.mesh.bend)
    lagrange_weights(work, count, coordinate, offset(work, V_POINTS), weights, offset(weights, V_POINTS))
    total = 0.0
    for k in range(count):
        total += weights[k] * value_at(node, offset(node.base, start + k - node.number), line)
    return total * slope
