"""Finite-difference and interpolation weights on arbitrary nodes."""

import math

import numpy as np

from hocfast_kernels.arrays import Floats
from hocfast_kernels.grid.axis import bent
from hocfast_kernels.intrinsics import empty, zeros
from hocfast_kernels.jit import helper, inline, lean
from hocfast_kernels.linalg.machine import Pointer, offset, pointer

VARIANCE_POINTS = 7
VARIANCE_SPREAD = 5  # the first row reaches this far
_EVEN_FIVE = (1 / 90, 2 / 9, 8 / 15, 2 / 9, 1 / 90)
_EVEN_THREE = (0.0, 1 / 12, 5 / 6, 1 / 12, 0.0)
LINE_WEIGHTS = 30  # of `compact_weights`, for each line
_UPWIND = (-1 / 80, -1 / 8, 0.0, 1 / 8, 1 / 80)  # the one odd mass that keeps the second derivative's order
_FARTHEST_MASS, _LEAST_SAWTOOTH = 0.21, 0.03  # from an even grid's weights, and their alternating sum


@helper
def lagrange_weights(
    nodes: Pointer, count: int, at: float, value: Pointer, first: Pointer, second: Pointer
) -> None:
    """Weights that give the interpolating polynomial and its two derivatives at a point."""
    for node in range(count):
        product, slope, curvature, scale = 1.0, 0.0, 0.0, 1.0
        for other in range(count):
            if other != node:
                distance = at - nodes[other]
                curvature = curvature * distance + 2 * slope
                slope = slope * distance + product
                product *= distance
                scale *= nodes[node] - nodes[other]
        value[node], scale = product / scale, 1.0 / scale
        first[node], second[node] = slope * scale, curvature * scale


@inline
def _determinant(a: Pointer, b: Pointer, c: Pointer, i: int, j: int, k: int) -> float:
    total = a[i] * (b[j] * c[k] - b[k] * c[j]) - a[j] * (b[i] * c[k] - b[k] * c[i])
    return float(total + a[k] * (b[i] * c[j] - b[j] * c[i]))


@lean
def _keep_stable(mass: Pointer, count: int, massless: int) -> None:
    """Where the cells change abruptly, fall back on the mass weights of an even grid, at the cost of two orders.

    The exact weights there let M come near to singular, and a mode of a cell's length then grows without bound.
    """
    shift = 1 if count == 4 and massless == 3 else 0  # the row's own node is the second, not the third
    even = _EVEN_FIVE if count == 5 else _EVEN_THREE
    farthest = sawtooth = 0.0
    for a in range(count):
        gap = abs(mass[a] - even[a + shift])
        farthest = gap if not gap <= farthest else farthest
        sawtooth += mass[a] * (1 - 2 * ((a + shift) & 1))
    if not (farthest <= _FARTHEST_MASS and sawtooth >= _LEAST_SAWTOOTH):
        for a in range(count):
            mass[a] = even[a + shift]


@helper
def _compact_stencil(nodes: Pointer, count: int, massless: int, out: Pointer, scratch: Pointer) -> None:
    """Mass, first- and second-derivative weights on four or five nodes, five apart in `out`.

    With w(x) the product of (x - node), exactness beyond the interpolating degree asks that the mass annihilate
    the first two derivatives of w, and of x w on five nodes. So n = mass * w' is orthogonal to 1 and s = w''/2w',
    and on five nodes to x and x s as well. On four nodes, the `massless` one takes no part.
    """
    slope, s, x, xs, n = (
        scratch,
        offset(scratch, 5),
        offset(scratch, 10),
        offset(scratch, 15),
        offset(scratch, 20),
    )
    gaps = offset(scratch, 25)
    for a in range(count):
        slope[a], s[a], x[a] = 1.0, 0.0, nodes[a] - nodes[2]
    for a in range(count):
        for b in range(a):
            gap = nodes[a] - nodes[b]
            inverse = 1.0 / gap
            gaps[5 * a + b], gaps[5 * b + a] = inverse, -inverse
            slope[a], slope[b] = slope[a] * gap, -slope[b] * gap
            s[a], s[b] = s[a] + inverse, s[b] - inverse
    if count == 5:
        for a in range(5):
            xs[a] = x[a] * s[a]
        for a in range(4):  # differences from the last node are orthogonal to 1
            x[a], xs[a], n[a] = x[a] - x[4], xs[a] - xs[4], s[a] - s[4]
        n[0], n[1], n[2], n[3] = (
            _determinant(x, xs, n, 1, 2, 3),
            -_determinant(x, xs, n, 0, 2, 3),
            _determinant(x, xs, n, 0, 1, 3),
            -_determinant(x, xs, n, 0, 1, 2),
        )
        n[4] = -(n[0] + n[1] + n[2] + n[3])
    else:
        a = 1 if massless == 0 else 0
        n[massless], n[a], n[a + 1], n[a + 2] = 0.0, s[a + 1] - s[a + 2], s[a + 2] - s[a], s[a] - s[a + 1]
    total = 0.0
    for a in range(count):
        slope[a] = 1.0 / slope[a]
        total += n[a] * slope[a]
    for a in range(count):
        out[a] = n[a] * slope[a] / total
    _keep_stable(out, count, massless)
    _add_derivatives(count, scratch, out)


@lean
def _add_derivatives(count: int, scratch: Pointer, out: Pointer) -> None:
    """The weights that go with the mass in `out`, from what `_compact_stencil` left in `scratch`."""
    slope, s, gaps = scratch, offset(scratch, 5), offset(scratch, 25)
    for a in range(count):
        n = out[a] / slope[a]
        for b in range(count):
            if b != a:  # barycentric differentiation at node a
                first = n * slope[b] * gaps[5 * a + b]
                second = 2 * first * (s[a] - gaps[5 * a + b])
                out[5 + b], out[5 + a] = out[5 + b] + first, out[5 + a] - first
                out[10 + b], out[10 + a] = out[10 + b] + second, out[10 + a] - second


@lean
def _fill_compact(nodes: Floats, upwind: bool, weights: Floats, scratch: Floats) -> None:
    last = len(nodes) - 1
    for line in range(1, last):
        start, end = max(0, line - 2), min(last, line + 2)
        out = offset(pointer(weights), LINE_WEIGHTS * line + start - line + 2)
        massless = 3 if line == 1 else 0
        _compact_stencil(offset(pointer(nodes), start), end - start + 1, massless, out, pointer(scratch))
        if upwind and end - start == 4:
            for a in range(5):
                out[15 + a] = _UPWIND[a]
            _add_derivatives(5, pointer(scratch), offset(out, 15))


@helper
def compact_weights(nodes: Floats, upwind: bool) -> Floats:
    """[line, (central, upwind), (mass, first, second), line - 2 ... line + 2].

    The central weights are exact to degree 6, or 4 next to an end. A row adds `upwind_share` of the others.
    """
    weights = zeros((len(nodes), 2, 3, 5))
    _fill_compact(nodes, upwind, weights, empty(50))
    return weights


@inline
def upwind_share(upwind_drift: float, cell: float, variance: float) -> float:
    """Where the carry outweighs diffusion, as at v = 0, nothing else would damp ripples of a cell's length.

    Leaning the whole row, mass and all, damps them at fifth order. A damping term in K alone would be of third.
    """
    speed = abs(upwind_drift) * cell
    return math.copysign(1.0 - variance / speed, upwind_drift) if variance < speed else 0.0


@inline
def variance_window(node: int, count: int) -> tuple[int, int]:
    """The first node and the number of nodes in a variance stencil."""
    start = max(0, node - 3)
    return start, min(count, max(node + 4, VARIANCE_SPREAD + 1)) - start


@lean
def _fill_variance(coordinates: Floats, weights: Floats) -> None:
    count = len(coordinates)
    for node in range(count):
        start, points = variance_window(node, count)
        skip = 1 if node == count - 1 else 0  # more than three one-sided points are less stable
        out = offset(pointer(weights), 3 * VARIANCE_POINTS * node + skip)
        first, second = offset(out, VARIANCE_POINTS), offset(out, 2 * VARIANCE_POINTS)
        nodes = offset(pointer(coordinates), start + skip)
        lagrange_weights(nodes, points - skip, coordinates[node], out, first, second)


@helper
def variance_weights(variances: Floats, bend: float) -> Floats:
    """[node, (value, first, second), place in its window].

    The solution is taken to be linear in the variance at the bottom, and in the bent coordinate at the top.
    """
    count = len(variances)
    coordinates, weights = empty(count), zeros((count, 3, VARIANCE_POINTS))
    for node in range(count):
        coordinates[node] = bent(variances[node], bend)[0]
    _fill_variance(coordinates, weights)
    for node in range(count):
        slope = bent(variances[node], bend)[1]
        for k in range(VARIANCE_POINTS):
            curvature = weights[node, 2, k] if node < count - 1 else 0.0
            weights[node, 2, k] = slope * slope * (curvature - bend * weights[node, 1, k]) if node else 0.0
            weights[node, 1, k] *= slope
    return weights


def _cardinal_polynomials(count: int) -> Floats:
    """[power, node]: the Lagrange basis on `count` unit-spaced nodes, about their middle."""
    nodes = [k - (count - 1) / 2 for k in range(count)]
    table = np.empty((count, count))
    for column, node in enumerate(nodes):
        others = nodes[:column] + nodes[column + 1 :]
        table[:, column] = np.poly(others)[::-1] / math.prod(node - other for other in others)
    return table


CARDINAL_SIX = _cardinal_polynomials(6)
CARDINAL_EIGHT = _cardinal_polynomials(8)
