"""Where exercise begins on one variance node, to a fraction of a cell.

By smooth pasting the excess e of the value over the payoff leaves the boundary as a parabola. The held lines next to
it carry the scheme's ripples, but those beyond are smooth. So a quartic is fitted to these, and the boundary is its
lowest point. The ripples are as high on every grid, so a finer one skips more lines and fits more.
"""

import math
from typing import NamedTuple

from hocfast_kernels.grid.mesh import Mesh
from hocfast_kernels.jit import deferred, inline, lean
from hocfast_kernels.linalg.machine import Pointer, offset, pointer

FIT_SCRATCH = 30
_TERMS, _FEWEST_FITTED = 5, 7
_RIPPLE = 0.25  # of the excess's second difference


class Node(NamedTuple):
    """One column on one variance node. The pointers are to vectors over the grid."""

    mesh: Mesh
    number: int
    values: Pointer
    base: Pointer  # the values of the strike's first variant, which say where the holder exercises
    slopes: Pointer
    obstacle: Pointer
    side: float
    per_strike: float


class Pasting(NamedTuple):
    """The quartic, in t = (x - centre) / radius."""

    coefficients: tuple[float, float, float, float, float]
    centre: float
    radius: float
    first: int  # of the fitted lines
    last: int
    inward: int  # from the boundary to the held lines: 1, -1, or 0 where there is no boundary
    boundary: float  # NaN where the values show none


NO_PASTING = Pasting((0.0, 0.0, 0.0, 0.0, 0.0), 0.0, 1.0, 0, 0, 0, math.nan)


@inline
def rough_lines(lines: int) -> int:
    return 2 + lines // 56


@deferred(NO_PASTING)
def fit_pasting(node: Node, edge: int, inward: int, work: Pointer) -> Pasting:
    """`edge` is the first held line."""
    x, rough, count = node.mesh.axis.nodes, rough_lines(len(node.mesh.axis.nodes)), 0
    while count < rough + _FEWEST_FITTED + len(x) // 20 - 1:
        line = edge + count * inward
        if not 0 < line < len(x) - 1 or is_exercised(node, line, node.number):
            break
        count += 1
    if count < rough + _FEWEST_FITTED - 1:
        return NO_PASTING
    first, last = edge + rough * inward, edge + (count - 1) * inward
    centre, radius = (x[first] + x[last]) / 2, (x[last] - x[first]) / 2
    for k in range(FIT_SCRATCH):
        work[k] = 0.0
    for line in range(first, last + inward, inward):
        excess = value_at(node, node.base, line) - payoff_at(node, node.mesh.axis.spots[line])
        _add_to_normal_equations((x[line] - centre) / radius, excess, work)
    pasting = Pasting(_solve_normal_equations(work), centre, radius, first, last, inward, math.nan)
    held, exercised = x[edge], x[edge - inward]
    boundary = (held + exercised) / 2
    for _ in range(6):  # Newton's method
        _, slope, curvature = evaluate(pasting, boundary)
        boundary -= slope / curvature if curvature > 0.0 else math.nan
    close = -1.0 < (boundary - held) / (exercised - held) < rough + 0.5
    return Pasting(pasting.coefficients, centre, radius, first, last, inward, boundary if close else math.nan)


@lean
def is_contradicted(node: Node, pasting: Pasting, edge: int, error: float) -> bool:
    """Whether the skipped lines are farther from the quartic than their ripples or their `error` explain.

    With a strong correlation, gamma can rise to a peak within them.
    """
    x, misfit = node.mesh.axis.nodes, 0.0
    for line in range(edge, pasting.first, pasting.inward):
        excess = value_at(node, node.base, line) - payoff_at(node, node.mesh.axis.spots[line])
        misfit = max(misfit, abs(excess - evaluate(pasting, x[line])[0]))
    ripple = _RIPPLE * evaluate(pasting, x[edge])[2] * (x[edge] - x[edge - pasting.inward]) ** 2
    return bool(misfit > max(ripple, error))


@lean
def _add_to_normal_equations(t: float, value: float, equations: Pointer) -> None:
    """Five rows, with the right side as a sixth column."""
    left = 1.0
    for row in range(_TERMS):
        product = left
        for column in range(_TERMS):
            equations[6 * row + column] += product
            product *= t
        equations[6 * row + _TERMS] += left * value
        left *= t


@lean
def _solve_normal_equations(rows: Pointer) -> tuple[float, float, float, float, float]:
    for pivot in range(_TERMS):
        pivot_row = offset(rows, 6 * pivot)
        for row in range(_TERMS):
            factor = rows[6 * row + pivot] / pivot_row[pivot] if row != pivot else 0.0
            for column in range(6):
                rows[6 * row + column] -= factor * pivot_row[column]
    return (
        rows[5] / rows[0],
        rows[11] / rows[7],
        rows[17] / rows[14],
        rows[23] / rows[21],
        rows[29] / rows[28],
    )


@lean
def evaluate(pasting: Pasting, x: float) -> tuple[float, float, float]:
    """The excess and its two derivatives by x."""
    (a, b, c, d, e), per_x = pasting.coefficients, 1.0 / pasting.radius
    t = (x - pasting.centre) * per_x
    slope, curvature = b + t * (2 * c + t * (3 * d + t * 4 * e)), 2 * c + t * (6 * d + t * 12 * e)
    return a + t * (b + t * (c + t * (d + t * e))), slope * per_x, curvature * per_x * per_x


@inline
def is_exercised(node: Node, line: int, number: int) -> bool:
    at = line * len(node.mesh.variances) + number
    return bool(node.base[at] <= node.obstacle[at])


@inline
def value_at(node: Node, vector: Pointer, line: int) -> float:
    """With a call's tilt taken out."""
    scale = pointer(node.mesh.axis.spots)[line] * node.per_strike if node.side > 0 else 1.0
    return float(scale * vector[line * len(node.mesh.variances) + node.number])


@inline
def payoff_at(node: Node, spot: float) -> float:
    """Continued across the strike."""
    return node.side * (spot * node.per_strike - 1.0)
