"""Reading a sheet with continuous exercise, whose gamma jumps at the exercise boundary.

Eight-point interpolation rings at a jump. Three-point differences do not, and they have the order of the solution.
"""

import math

from hocfast_kernels.arrays import Floats
from hocfast_kernels.interpolation import V_POINTS, node_below
from hocfast_kernels.jit import inline, lean
from hocfast_kernels.sheet import Sheet


@inline
def _curvature(
    sheet: Sheet, tilt: float, line: int, node: int, weights: Floats, nearest: tuple[int, int]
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
def _cell(sheet: Sheet, place: float, variance: float) -> tuple[int, tuple[int, int]]:
    """The line below a point, and the variance nodes on either side of it: one node twice, if it is on that."""
    below = node_below(sheet.variances, variance)
    above = below if variance <= sheet.variances[below] else min(below + 1, len(sheet.variances) - 1)
    return min(max(math.floor(place), 0), len(sheet.errors) - 2), (below, above)


@inline
def is_exercised(sheet: Sheet, place: float, variance: float) -> bool:
    """Whether every corner of the point's cell is exercised."""
    (line, nearest), width, exercised = _cell(sheet, place, variance), len(sheet.variances), True
    for corner in (line * width, (line + 1) * width):
        for at in (corner + nearest[0], corner + nearest[1]):
            exercised &= sheet.values[at] <= sheet.obstacle[at]
    return exercised


@lean
def spot_curvature(
    sheet: Sheet, tilt: float, x: float, place: float, variance: float, node: int, weights: Floats
) -> float:
    """Spot² times the gamma."""
    (line, nearest), curvature = _cell(sheet, place, variance), 0.0
    for side in range(2):
        curvature += abs(place - (line + 1 - side)) * _curvature(
            sheet, tilt, line + side, node, weights, nearest
        )
    return curvature * math.exp(2 * x)
