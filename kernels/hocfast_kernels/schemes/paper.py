"""K and M of the paper's schemes, written straight into CSR arrays. The two share one pattern.

`version` is 1 to 4, or 0 for the standard scheme. The variances must be evenly spaced in `to_coordinate`.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from hocfast_kernels.arrays import NO_MATRIX, Csr, Floats
from hocfast_kernels.grid.axis import Axis
from hocfast_kernels.intrinsics import empty
from hocfast_kernels.jit import deferred, helper, inline, kernel
from hocfast_kernels.linalg.machine import pointer
from hocfast_kernels.schemes.equation import FLAT, LINEAR, Equation, coefficients, linear_slope
from hocfast_kernels.schemes.paper_stencils import Nine, multipliers, weights
from hocfast_kernels.schemes.paper_terms import (
    YY,
    Y,
    at_node,
    to_coordinate,
    variance_terms,
    zoom_derivatives,
)

_GHOST = (4.0, -6.0, 4.0, -1.0)  # the cubic through four nodes, one step beyond them
GHOST_SPREAD = len(_GHOST) - 1
_IDENTITY = (0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0)


class _Parts(NamedTuple):
    x: Floats
    zoom: Floats
    terms: Floats
    reactions: Floats
    dx: float
    dy: float


@deferred((NO_MATRIX, NO_MATRIX))
def assemble(
    version: int, axis: Axis, variances: Floats, equation: Equation, lower_edge: int, upper_edge: int
) -> tuple[Csr, Csr]:
    """M and K."""
    parts = _prepare(axis, variances, equation)
    mass, stiffness = _allocate(len(axis.nodes), len(variances))
    for line in range(len(axis.nodes)):
        _fill_line(version, parts, line, mass, stiffness)
    _write_edges(parts, equation, lower_edge, upper_edge, mass, stiffness)
    return Csr(stiffness.indptr, stiffness.indices, mass), stiffness


@deferred((NO_MATRIX, NO_MATRIX), parallel=True)
def assemble_in_parallel(
    version: int, axis: Axis, variances: Floats, equation: Equation, lower_edge: int, upper_edge: int
) -> tuple[Csr, Csr]:
    parts = _prepare(axis, variances, equation)
    mass, stiffness = _allocate(len(axis.nodes), len(variances))
    x, zoom, terms, reactions, dx, dy = parts  # Numba passes no tuple of arrays into a parallel loop
    rows, columns, data = stiffness
    for line in prange(len(x)):
        _fill_line(
            version,
            _Parts(x, zoom, terms, reactions, dx, dy),
            int(np.int64(line)),
            mass,
            Csr(rows, columns, data),
        )
    _write_edges(parts, equation, lower_edge, upper_edge, mass, stiffness)
    return Csr(rows, columns, mass), stiffness


@kernel
def remainder_factors(version: int, axis: Axis, variances: Floats, equation: Equation) -> Floats:
    """At each node, the factor of the fourth derivative by x and y that the version drops."""
    parts = _prepare(axis, variances, equation)
    factors = empty((len(axis.nodes), len(variances)))
    for line in range(len(axis.nodes)):
        for node in range(len(variances)):
            local = at_node(parts.zoom, line, parts.terms, node)
            factors[line, node] = multipliers(version, local, parts.dx, parts.dy).remainder
    return factors


@helper
def _prepare(axis: Axis, variances: Floats, equation: Equation) -> _Parts:
    reactions = empty(len(variances))
    for node in range(len(variances)):
        reactions[node] = coefficients(equation, variances[node], 1.0).reaction
    power = equation.diffusion_power
    dy = (to_coordinate(variances[-1], power) - to_coordinate(variances[0], power)) / (len(variances) - 1)
    return _Parts(
        axis.nodes, zoom_derivatives(axis), variance_terms(equation, variances), reactions, axis.step, dy
    )


@helper
def _allocate(lines: int, width: int) -> tuple[Floats, Csr]:
    """The data of M, and K. Nothing touches their pages before the rows are written."""
    entries = (3 * lines - 2) * (3 * width + 2)
    stiffness = Csr(empty(lines * width + 1, np.int32), empty(entries, np.int32), empty(entries))
    stiffness.indptr[lines * width] = entries
    return empty(entries), stiffness


@helper
def _fill_line(version: int, parts: _Parts, line: int, mass: Floats, stiffness: Csr) -> None:
    scale = 1 / parts.zoom[line, 0] ** 3  # rows of one size suit the linear solvers
    for node in range(len(parts.terms)):
        local = at_node(parts.zoom, line, parts.terms, node)
        of_values, of_slopes = weights(
            local, multipliers(version, local, parts.dx, parts.dy), parts.dx, parts.dy
        )
        _write_row(parts, line, node, of_values, of_slopes, scale, mass, stiffness)


@inline
def _write_row(
    parts: _Parts,
    line: int,
    node: int,
    of_values: Nine,
    of_slopes: Nine,
    scale: float,
    mass: Floats,
    stiffness: Csr,
) -> None:
    """Adds the reaction term, as -M diag(reaction)."""
    lines, width = len(parts.x), len(parts.terms)
    sides = 2 if line == 0 or line == lines - 1 else 3
    entry = max(3 * line - 1, 0) * (3 * width + 2) + sides * (3 * node + min(node, 1))
    pointer(stiffness.indptr)[line * width + node] = entry
    beside_ghost = node == 0 or node == width - 1
    first = min(node, width - len(_GHOST)) if beside_ghost else node - 1
    for side in range(3):
        if not 0 <= line + side - 1 < lines:
            continue
        for place in range(len(_GHOST)):  # a fixed count unrolls
            if beside_ghost:
                of_value, of_slope = (
                    _folded(of_values, side, place, node),
                    _folded(of_slopes, side, place, node),
                )
            elif place < 3:
                of_value, of_slope = of_values[3 * side + place], of_slopes[3 * side + place]
            else:
                break
            pointer(stiffness.indices)[entry] = (line + side - 1) * width + first + place
            pointer(stiffness.data)[entry] = scale * (
                of_value - of_slope * pointer(parts.reactions)[first + place]
            )
            pointer(mass)[entry] = scale * of_slope
            entry += 1


@inline
def _folded(stencil: Nine, side: int, place: int, node: int) -> float:
    """The weight of one of the four nodes beside a ghost point, with its share of the ghost's."""
    inward, distance = (1, place) if node == 0 else (-1, GHOST_SPREAD - place)
    weight = stencil[3 * side + 1 + inward * distance] if distance <= 1 else 0.0
    return weight + stencil[3 * side + 1 - inward] * _GHOST[distance]


@helper
def _write_edges(
    parts: _Parts, equation: Equation, lower_edge: int, upper_edge: int, mass: Floats, stiffness: Csr
) -> None:
    for line, inward, kind in ((0, 1, lower_edge), (len(parts.x) - 1, -1, upper_edge)):
        # An outward carry makes the next line share the slope, as in `compact6`.
        for inset in range(2 if kind == LINEAR and inward * equation.carry < 0.0 else 1):
            edge_line, toward = line + inset * inward, (1 - 2 * inset) * inward
            slope = equation.carry * linear_slope(equation, parts.x[edge_line + toward] - parts.x[edge_line])
            for node in range(len(parts.terms)):
                if kind == LINEAR:
                    stencil = _linear_edge(parts, node, toward, slope)
                else:  # the reaction is taken back out
                    decay = parts.reactions[node] + (equation.rate if kind == FLAT else 0.0)
                    stencil = (0.0, 0.0, 0.0, 0.0, decay, 0.0, 0.0, 0.0, 0.0)
                _write_row(parts, edge_line, node, stencil, _IDENTITY, 1.0, mass, stiffness)


@inline
def _linear_edge(parts: _Parts, node: int, toward: int, slope: float) -> Nine:
    """Central differences in the variance, and the carry on a one-sided slope."""
    diffusion, drift = parts.terms[node, YY, 0] / parts.dy**2, parts.terms[node, Y, 0] / (2 * parts.dy)
    left, right = -slope * (toward < 0), -slope * (toward > 0)
    return (0.0, left, 0.0, drift - diffusion, 2 * diffusion + slope, -drift - diffusion, 0.0, right, 0.0)
