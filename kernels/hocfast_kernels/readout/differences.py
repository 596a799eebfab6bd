"""The gamma of a column with continuous exercise, by three-point differences, which do not ring at its jump.

The solution itself has spikes of a node or two next to the boundary, which a median of five lines takes out.
"""

import math

from hocfast_kernels.events.payoff import Payoff, tilt_of
from hocfast_kernels.grid.mesh import Mesh
from hocfast_kernels.jit import deferred, inline
from hocfast_kernels.linalg.machine import Pointer
from hocfast_kernels.readout.interpolation import V_POINTS, node_below, v_weights
from hocfast_kernels.readout.solution import BEND, EXERCISED, WITH_GREEKS
from hocfast_kernels.schemes.equation import raised

_SPIKED_LINES = 6


@deferred()
def read_by_differences(
    mesh: Mesh,
    vectors: tuple[Pointer, Pointer, Pointer],
    payoff: Payoff,
    x: float,
    strike_x: float,
    variance: float,
    readout: Pointer,
    detail: int,
    weights: Pointer,
) -> None:
    """`vectors` are the values, those that say where the holder exercises, and the obstacle.

    A point is exercised if every corner of its cell is.
    """
    (values, base, obstacle), lines, width = vectors, len(mesh.axis.nodes), len(mesh.variances)
    below, place, tilt = node_below(mesh.variances, variance), readout[EXERCISED], tilt_of(payoff)
    nearest = below, below if variance <= mesh.variances[below] else min(below + 1, width - 1)
    line, exercised, near = min(max(math.floor(place), 0), lines - 2), True, False
    for corner in (line * width, (line + 1) * width):
        for at in (corner + nearest[0], corner + nearest[1]):
            exercised &= base[at] <= obstacle[at]
    readout[EXERCISED] = exercised
    if detail != WITH_GREEKS:
        return
    for other in range(max(line - _SPIKED_LINES, 0), min(line + _SPIKED_LINES + 2, lines)):
        near |= base[other * width + below] <= obstacle[other * width + below]
    six, node = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0), v_weights(mesh.variances, mesh.bend, variance, weights)
    for other in range(line - 2, line + 4):
        wanted = near or 0 <= other - line <= 1
        curvature = _curvature(mesh, values, tilt, other, node, weights, nearest) if wanted else 0.0
        six = (six[1], six[2], six[3], six[4], six[5], curvature)
    left, right = (_median(*six[:5]), _median(*six[1:])) if near else (six[2], six[3])
    readout[BEND] = (left + (place - line) * (right - left)) * math.exp(2 * x - tilt * strike_x)


@inline
def _curvature(
    mesh: Mesh, values: Pointer, tilt: float, line: int, node: int, weights: Pointer, nearest: tuple[int, int]
) -> float:
    """The second derivative by the spot on one line, kept between those at the two `nearest` variance nodes."""
    spots, width = mesh.axis.spots, len(mesh.variances)
    line = min(max(line, 1), len(spots) - 2)
    left, right = spots[line] - spots[line - 1], spots[line + 1] - spots[line]
    below, above = raised(spots[line - 1], tilt) / left, raised(spots[line + 1], tilt) / right
    centre, total, least, most = raised(spots[line], tilt) * (1 / left + 1 / right), 0.0, math.inf, -math.inf
    for k in range(V_POINTS):
        at = line * width + node + k
        second = below * values[at - width] - centre * values[at] + above * values[at + width]
        total += weights[k] * second
        if nearest[0] <= node + k <= nearest[1]:
            least, most = min(least, second), max(most, second)
    return float(min(max(total, least), most) * 2 / (left + right))


@inline
def _median(a: float, b: float, c: float, d: float, e: float) -> float:
    low, high = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
    return max(min(low, high), min(max(low, high), e))
