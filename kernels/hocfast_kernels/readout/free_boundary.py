"""Reading a column with continuous exercise, whose gamma jumps at the exercise boundary.

Eight-point interpolation rings at a jump. Three-point differences do not, and they have the order of the solution.
The solution itself has spikes of a node or two next to the boundary, which a median of five lines takes out.
"""

import math

import numpy as np

from hocfast_kernels.arrays import Floats
from hocfast_kernels.columns import OBSTACLE, VALUES
from hocfast_kernels.events.payoff import tilt_of
from hocfast_kernels.grid.axis import locate
from hocfast_kernels.grid.mesh import Mesh
from hocfast_kernels.jit import deferred, inline, lean
from hocfast_kernels.linalg.machine import Pointer, pointer
from hocfast_kernels.problem import Problem
from hocfast_kernels.readout.interpolation import V_POINTS, node_below, v_weights
from hocfast_kernels.readout.solution import BEND, EXERCISED, GridSolution, Points
from hocfast_kernels.schemes.equation import raised

_SPIKED_LINES = 6


@deferred()
def mend_points(
    solution: GridSolution, problem: Problem, column: int, points: Points, count: int, greeks: bool
) -> None:
    values, obstacle = solution.fields[VALUES, column], solution.fields[OBSTACLE, column]
    tilt, strike_x = tilt_of(problem.price_map.payoff), solution.columns[column].x
    _mend(solution.mesh, values, obstacle, tilt, strike_x, points, count, greeks, np.empty(24))


@lean
def _mend(
    mesh: Mesh,
    values: Floats,
    obstacle: Floats,
    tilt: float,
    strike_x: float,
    points: Points,
    count: int,
    greeks: bool,
    work: Floats,
) -> None:
    lines, width, variance, node, nearest = len(mesh.axis.nodes), len(mesh.variances), math.nan, 0, (0, 0)
    for k in range(count):
        if points.variances[k] != variance:
            variance = points.variances[k]
            node, below = (
                v_weights(mesh.variances, mesh.bend, variance, pointer(work)),
                node_below(mesh.variances, variance),
            )
            nearest = below, below if variance <= mesh.variances[below] else min(below + 1, width - 1)
        place = locate(mesh.axis, points.moneyness[k] + strike_x)[0]
        line, exercised, near = min(max(math.floor(place), 0), lines - 2), True, False
        for corner in (line * width, (line + 1) * width):
            for at in (corner + nearest[0], corner + nearest[1]):
                exercised &= values[at] <= obstacle[at]
        points.found[k, EXERCISED] = exercised
        if not greeks:
            continue
        for other in range(max(line - _SPIKED_LINES, 0), min(line + _SPIKED_LINES + 2, lines)):
            near |= values[other * width + nearest[0]] <= obstacle[other * width + nearest[0]]
        six = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        for other in range(line - 2, line + 4):
            wanted = near or 0 <= other - line <= 1
            own = _curvature(mesh, values, tilt, other, node, pointer(work), nearest) if wanted else 0.0
            six = (six[1], six[2], six[3], six[4], six[5], own)
        left, right = (_median(*six[:5]), _median(*six[1:])) if near else (six[2], six[3])
        scale = math.exp(2 * (points.moneyness[k] + strike_x) - tilt * strike_x)
        points.found[k, BEND] = (left + (place - line) * (right - left)) * scale


@inline
def _curvature(
    mesh: Mesh, values: Floats, tilt: float, line: int, node: int, weights: Pointer, nearest: tuple[int, int]
) -> float:
    """The second derivative by the spot on one line, kept between those at the two `nearest` variance nodes."""
    spots, width = mesh.axis.spots, len(mesh.variances)
    line = min(max(line, 1), len(spots) - 2)
    left, right = spots[line] - spots[line - 1], spots[line + 1] - spots[line]
    below, above = raised(spots[line - 1], tilt) / left, raised(spots[line + 1], tilt) / right
    own, total, least, most = raised(spots[line], tilt) * (1 / left + 1 / right), 0.0, math.inf, -math.inf
    for k in range(V_POINTS):
        at = line * width + node + k
        second = below * values[at - width] - own * values[at] + above * values[at + width]
        total += weights[k] * second
        if nearest[0] <= node + k <= nearest[1]:
            least, most = min(least, second), max(most, second)
    return float(min(max(total, least), most) * 2 / (left + right))


@inline
def _median(a: float, b: float, c: float, d: float, e: float) -> float:
    low, high = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
    return max(min(low, high), min(max(low, high), e))
