"""The jump term of Bates's equation, λ (E u(x + Y) - u(x)) with Y normal, as a dense matrix along x.

The integrand is the eight-point interpolant of the values. Beyond an end of the grid it goes on as that end's
condition says, and there the integral is exact. A tilt moves the mean of Y by tilt δ², and scales its mass.
"""

import math
from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import Floats, Words
from hocfast_kernels.grid.axis import Axis, locate
from hocfast_kernels.grid.mesh import Mesh
from hocfast_kernels.intrinsics import empty, zeros
from hocfast_kernels.jit import helper, inline, lean
from hocfast_kernels.linalg.machine import Pointer, offset, pointer
from hocfast_kernels.readout.interpolation import X_POINTS, x_weights, x_window
from hocfast_kernels.schemes.equation import LINEAR, PINNED

_LEGENDRE_POINTS, _LEGENDRE_WEIGHTS = np.polynomial.legendre.leggauss(4)
_HERMITE_POINTS, _HERMITE_WEIGHTS = np.polynomial.hermite_e.hermegauss(4)
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_TAIL = 6.8  # deviations beyond which the density is left out
_NARROW = 4.0  # cells wider than this many deviations take Gauss-Hermite's points
_MOST_PIECES = 6  # of a cell; a piece is about a deviation wide


class Law(NamedTuple):
    intensity: float
    mean: float
    deviation: float


class Samples(NamedTuple):
    """Gauss-Legendre points, cell by cell."""

    starts: Words  # of each cell's points, and the end of the last
    x: Floats
    weights: Floats  # [point, line of its cell's window]: the interpolant's weights times the point's


@inline
def normal_below(z: float) -> float:
    return math.erfc(-z / math.sqrt(2.0)) / 2


@helper
def samples_of(axis: Axis, deviation: float) -> Samples:
    nodes, starts = axis.nodes, zeros(len(axis.nodes), np.int64)
    for cell in range(len(nodes) - 1):
        pieces = math.ceil(min((nodes[cell + 1] - nodes[cell]) / max(deviation, 1e-300), _MOST_PIECES))
        starts[cell + 1] = starts[cell] + len(_LEGENDRE_POINTS) * pieces
    samples = Samples(starts, empty(starts[-1]), empty((starts[-1], X_POINTS)))
    _place_samples(axis, samples, empty(3 * X_POINTS))
    return samples


@lean
def _place_samples(axis: Axis, samples: Samples, work: Floats) -> None:
    nodes, order = axis.nodes, len(_LEGENDRE_POINTS)
    for cell in range(len(nodes) - 1):
        first, count = samples.starts[cell], samples.starts[cell + 1] - samples.starts[cell]
        half = (nodes[cell + 1] - nodes[cell]) * order / count / 2
        for k in range(count):
            x = samples.x[first + k] = nodes[cell] + half * (k // order * 2 + 1 + _LEGENDRE_POINTS[k % order])
            x_weights(locate(axis, x)[0] - x_window(float(cell), len(nodes)), pointer(work))
            for line in range(X_POINTS):
                samples.weights[first + k, line] = half * _LEGENDRE_WEIGHTS[k % order] * work[line]


@lean
def fill_generator(
    mesh: Mesh,
    samples: Samples,
    law: Law,
    base: Law,
    tilt: float,
    follows_pins: bool,
    out: Floats,
    work: Floats,
) -> None:
    """Write an array [line + 1, line] of zeros. `work` holds 24 numbers.

    A jump across a barrier earns the rebate. With `follows_pins` that is read off the barrier's line. Otherwise the
    last row has the rate at which each line earns a unit rebate. The `base` law chooses the quadrature, so that a
    variant differs from it smoothly.
    """
    nodes, lines, cell = mesh.axis.nodes, len(mesh.axis.nodes), 0
    deviation = max(law.deviation, 1e-150)
    rate = law.intensity * math.exp(tilt * (law.mean + tilt * deviation**2 / 2))
    for line in range(lines):
        row, centre = offset(pointer(out), line * lines), nodes[line] + law.mean + tilt * deviation**2
        usual = nodes[line] + base.mean + tilt * base.deviation**2
        while cell < lines - 2 and nodes[cell + 1] < usual:
            cell += 1
        if nodes[cell + 1] - nodes[cell] > _NARROW * base.deviation:
            _add_narrow(mesh.axis, centre, deviation, row, pointer(work))
        else:
            _add_wide(nodes, samples, centre, deviation, row)
        inside = normal_below((nodes[-1] - centre) / deviation) - normal_below(
            (nodes[0] - centre) / deviation
        )
        _set_mass(row, lines, inside, cell)
        for end, inward, edge in ((0, 1, mesh.edges[0]), (lines - 1, -1, mesh.edges[1])):
            gap, step = centre - nodes[end], nodes[end + inward] - nodes[end]
            if edge == PINNED:
                earned = _beyond(gap, deviation, inward, -tilt)
                if follows_pins:
                    row[end] += earned
                else:
                    out[lines, line] += rate * earned * math.exp(-tilt * nodes[end])
                continue
            mass, sign = _beyond(gap, deviation, inward, 0.0), 1.0 if tilt == 0.0 else -1.0
            row[end] += mass
            if edge == LINEAR:
                cells = (_beyond(gap, deviation, inward, sign) - mass) / math.expm1(sign * step)
                row[end], row[end + inward] = row[end] - cells, row[end + inward] + cells
        for other in range(lines):
            row[other] *= rate
        row[line] -= law.intensity


@lean
def _beyond(gap: float, deviation: float, inward: int, power: float) -> float:
    """E exp(power y) over the y beyond an end at 0, where y is normal about `gap`."""
    share = normal_below(-inward * (gap / deviation + power * deviation))
    return share * math.exp(power * (gap + power * deviation**2 / 2)) if share > 0.0 else 0.0


@lean
def _add_wide(nodes: Floats, samples: Samples, centre: float, deviation: float, row: Pointer) -> None:
    for cell in range(len(nodes) - 1):
        if nodes[cell + 1] > centre - _TAIL * deviation and nodes[cell] < centre + _TAIL * deviation:
            entries = offset(row, x_window(float(cell), len(nodes)))
            for point in range(samples.starts[cell], samples.starts[cell + 1]):
                z, weights = (
                    (samples.x[point] - centre) / deviation,
                    offset(pointer(samples.weights), X_POINTS * point),
                )
                density = math.exp(-z * z / 2) / (_ROOT_TWO_PI * deviation)
                for k in range(X_POINTS):
                    entries[k] += density * weights[k]


@lean
def _add_narrow(axis: Axis, centre: float, deviation: float, row: Pointer, work: Pointer) -> None:
    nodes = axis.nodes
    inside = normal_below((nodes[-1] - centre) / deviation) - normal_below((nodes[0] - centre) / deviation)
    for point in range(len(_HERMITE_POINTS)):
        place = locate(axis, min(max(centre + deviation * _HERMITE_POINTS[point], nodes[0]), nodes[-1]))[0]
        start = x_window(place, len(nodes))
        x_weights(place - start, work)
        for k in range(X_POINTS):
            row[start + k] += inside * _HERMITE_WEIGHTS[point] / _ROOT_TWO_PI * work[k]


@lean
def _set_mass(row: Pointer, lines: int, mass: float, line: int) -> None:
    """What the quadrature misses goes to one line, so that a constant stays constant however many jumps come."""
    for other in range(lines):
        mass -= row[other]
    row[line] += mass
