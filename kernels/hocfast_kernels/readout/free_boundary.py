"""Reading a sheet with continuous exercise, whose gamma jumps at the exercise boundary.

Eight-point interpolation rings at a jump. Three-point differences do not, and they have the order of the solution.
The solution itself has spikes of a node or two next to the boundary, which a median of five lines takes out.
"""

import math

from hocfast_kernels.arrays import Floats
from hocfast_kernels.jit import inline, lean
from hocfast_kernels.readout.interpolation import V_POINTS, node_below
from hocfast_kernels.readout.solution import GridSolution

_SPIKED_LINES = 6


@inline
def _curvature(
    sheet: GridSolution, tilt: float, line: int, node: int, weights: Floats, nearest: tuple[int, int]
) -> float:
    """The second derivative by the spot on one line, kept between those at the two `nearest` variance nodes."""
    x, width = sheet.axis.nodes, len(sheet.variances)
    line = min(max(line, 1), len(x) - 2)
    spot = math.exp(x[line])
    left, right = -spot * math.expm1(x[line - 1] - x[line]), spot * math.expm1(x[line + 1] - x[line])
    below, own, above = (
        (spot - left) ** tilt / left,
        spot**tilt * (1 / left + 1 / right),
        (spot + right) ** tilt / right,
    )
    total, least, most = 0.0, math.inf, -math.inf
    for k in range(V_POINTS):
        at = line * width + node + k
        second = below * sheet.values[at - width] - own * sheet.values[at] + above * sheet.values[at + width]
        total += weights[0, k] * second
        if nearest[0] <= node + k <= nearest[1]:
            least, most = min(least, second), max(most, second)
    return min(max(total, least), most) * 2 / (left + right)


@inline
def _cell(sheet: GridSolution, place: float, variance: float) -> tuple[int, tuple[int, int]]:
    """The line below a point, and the variance nodes on either side of it: one node twice, if it is on that."""
    below = node_below(sheet.variances, variance)
    above = below if variance <= sheet.variances[below] else min(below + 1, len(sheet.variances) - 1)
    return min(max(math.floor(place), 0), len(sheet.errors) - 2), (below, above)


@inline
def is_exercised(sheet: GridSolution, place: float, variance: float) -> bool:
    """Whether every corner of the point's cell is exercised."""
    (line, nearest), width, exercised = _cell(sheet, place, variance), len(sheet.variances), True
    for corner in (line * width, (line + 1) * width):
        for at in (corner + nearest[0], corner + nearest[1]):
            exercised &= sheet.values[at] <= sheet.obstacle[at]
    return exercised


@inline
def _median(a: float, b: float, c: float, d: float, e: float) -> float:
    low, high = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
    return max(min(low, high), min(max(low, high), e))


@lean
def spot_curvature(
    sheet: GridSolution, tilt: float, x: float, place: float, variance: float, node: int, weights: Floats
) -> float:
    """Spot² times the gamma."""
    (line, nearest), width, near = _cell(sheet, place, variance), len(sheet.variances), False
    for other in range(max(line - _SPIKED_LINES, 0), min(line + _SPIKED_LINES + 2, len(sheet.errors))):
        near |= sheet.values[other * width + nearest[0]] <= sheet.obstacle[other * width + nearest[0]]
    six = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for other in range(line - 2, line + 4):
        own = (
            _curvature(sheet, tilt, other, node, weights, nearest) if near or 0 <= other - line <= 1 else 0.0
        )
        six = (six[1], six[2], six[3], six[4], six[5], own)
    below, above = (_median(*six[:5]), _median(*six[1:])) if near else (six[2], six[3])
    return (below + (place - line) * (above - below)) * math.exp(2 * x)
