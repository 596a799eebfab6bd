"""K and M of the `compact6` scheme, written straight into CSR arrays.

Each entry of K is  -(mass_x A + first_x B + second_x C),  where A, B and C depend on the variance nodes alone.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from hocfast_kernels.arrays import NO_MATRIX, Csr, Floats, Indices
from hocfast_kernels.intrinsics import empty, zeros
from hocfast_kernels.jit import deferred, helper, inline, lean
from hocfast_kernels.linalg.machine import LANES, load, offset, pointer, splat, store, subtract_product
from hocfast_kernels.schemes.equation import FLAT, LINEAR, Equation, coefficients, linear_slope
from hocfast_kernels.schemes.weights import (
    LINE_WEIGHTS,
    VARIANCE_POINTS,
    compact_weights,
    upwind_share,
    variance_weights,
    variance_window,
)


class _Parts(NamedTuple):
    x: Floats
    variances: Floats
    x_weights: Floats
    v_operators: Floats  # [node, (A, B, C), place in its window]
    v_offsets: Indices  # running total of the window sizes
    equation: Equation
    lower_edge: int
    upper_edge: int


@inline
def _lines_before(line: int, lines: int) -> int:
    """The number of coupled lines, summed over all earlier lines: 3, 4, 5, ..., 5, 4, 3."""
    return 5 * line - (0, 2, 3)[min(line, 2)] - (0, 1, 3)[max(line - lines + 2, 0)]


@helper
def _prepare(
    x: Floats, variances: Floats, bend: float, equation: Equation, lower_edge: int, upper_edge: int
) -> tuple[_Parts, Csr, Csr]:
    lines, width = len(x), len(variances)
    operators, offsets = variance_weights(variances, bend), zeros(width + 1, np.int32)
    for node in range(width):
        x_diffusion, x_drift, cross, v_diffusion, v_drift, reaction = coefficients(
            equation, variances[node], 1.0
        )
        start, points = variance_window(node, width)
        offsets[node + 1] = offsets[node] + points
        for k in range(VARIANCE_POINTS):
            identity, first, second = 1.0 * (start + k == node), operators[node, 1, k], operators[node, 2, k]
            operators[node, 0, k] = v_diffusion * second + v_drift * first + reaction * identity
            operators[node, 1, k] = cross * first + x_drift * identity
            operators[node, 2, k] = x_diffusion * identity
    coupled, x_weights = _lines_before(lines, lines), compact_weights(x, equation.upwind_drift != 0.0)
    parts = _Parts(x, variances, x_weights, operators, offsets, equation, lower_edge, upper_edge)
    return (
        parts,
        _allocate(lines * width, coupled * width),
        _allocate(lines * width, coupled * offsets[width]),
    )


@helper
def _allocate(rows: int, entries: int) -> Csr:
    matrix = Csr(empty(rows + 1, np.int32), empty(entries, np.int32), empty(entries))
    matrix.indptr[rows] = entries
    return matrix


@lean
def _fill_line(parts: _Parts, line: int, mass: Csr, stiffness: Csr) -> None:
    lines, width = len(parts.x), len(parts.v_operators)
    first_line, end_line = max(0, line - 2), min(lines, line + 3)
    entry = _lines_before(line, lines) * parts.v_offsets[width]
    mass_entry = _lines_before(line, lines) * width
    cell = (parts.x[min(line + 1, lines - 1)] - parts.x[max(line - 1, 0)]) / 2
    for node in range(width):
        share = upwind_share(parts.equation.upwind_drift, cell, parts.variances[node])
        start, points = variance_window(node, width)
        operators = offset(pointer(parts.v_operators), 3 * VARIANCE_POINTS * node)
        pointer(stiffness.indptr)[line * width + node] = entry
        pointer(mass.indptr)[line * width + node] = mass_entry
        for other in range(first_line, end_line):
            weights = offset(pointer(parts.x_weights), LINE_WEIGHTS * line + other - line + 2)
            weight, first, second = weights[0], weights[5], weights[10]
            if share != 0.0:
                weight, first = weight + share * weights[15], first + share * weights[20]
                second += share * weights[25]
            pointer(mass.indices)[mass_entry], pointer(mass.data)[mass_entry] = other * width + node, weight
            columns, data = offset(pointer(stiffness.indices), entry), offset(pointer(stiffness.data), entry)
            for half in range(2):  # two vectors, which overlap, cover a window of four to seven points
                at = half * (points - LANES)
                total = subtract_product(splat(0.0), splat(weight), load(operators, at))
                total = subtract_product(total, splat(first), load(operators, VARIANCE_POINTS + at))
                store(
                    data,
                    at,
                    subtract_product(total, splat(second), load(operators, 2 * VARIANCE_POINTS + at)),
                )
                for k in range(LANES):
                    columns[at + k] = other * width + start + at + k
            entry += points
            mass_entry += 1


@lean
def _write_edge(parts: _Parts, line: int, neighbour: int, kind: int, mass: Csr, stiffness: Csr) -> None:
    """Replace the rows of one line by an end condition."""
    equation, width = parts.equation, len(parts.v_operators)
    slope = equation.carry * linear_slope(equation, parts.x[neighbour] - parts.x[line])
    for node in range(width):
        row = line * width + node
        for entry in range(mass.indptr[row], mass.indptr[row + 1]):
            mass.data[entry] = 1.0 if mass.indices[entry] == row else 0.0
        window = line * width + variance_window(node, width)[0]
        for entry in range(stiffness.indptr[row], stiffness.indptr[row + 1]):
            column, value = stiffness.indices[entry], 0.0
            if kind == FLAT and column == row:
                value = equation.rate
            elif kind == LINEAR and line * width <= column < (line + 1) * width:
                value = slope * (column == row) - parts.v_operators[node, 0, column - window]
            elif kind == LINEAR and column == neighbour * width + node:
                value = -slope
            stiffness.data[entry] = value


@lean
def _write_edges(parts: _Parts, mass: Csr, stiffness: Csr) -> None:
    for line, inward, kind in ((0, 1, parts.lower_edge), (len(parts.x) - 1, -1, parts.upper_edge)):
        _write_edge(parts, line, line + inward, kind, mass, stiffness)
        # Where the carry points outward the one-sided slope is unstable, unless both its lines share it.
        if kind == LINEAR and inward * parts.equation.carry < 0.0:
            _write_edge(parts, line + inward, line, kind, mass, stiffness)


@deferred((NO_MATRIX, NO_MATRIX))
def assemble(
    x: Floats, variances: Floats, bend: float, equation: Equation, lower_edge: int, upper_edge: int
) -> tuple[Csr, Csr]:
    """M and K."""
    parts, mass, stiffness = _prepare(x, variances, bend, equation, lower_edge, upper_edge)
    for line in range(len(x)):
        _fill_line(parts, line, mass, stiffness)
    _write_edges(parts, mass, stiffness)
    return mass, stiffness


@deferred((NO_MATRIX, NO_MATRIX), parallel=True)
def assemble_in_parallel(
    x: Floats, variances: Floats, bend: float, equation: Equation, lower_edge: int, upper_edge: int
) -> tuple[Csr, Csr]:
    parts, mass, stiffness = _prepare(x, variances, bend, equation, lower_edge, upper_edge)
    # Numba passes no nested tuples into a parallel loop, so they travel in pieces.
    _, _, x_weights, v_operators, v_offsets, _, _, _ = parts
    mass_rows, mass_columns, mass_data = mass
    rows, columns, data = stiffness
    for line in prange(len(x)):
        _fill_line(
            _Parts(x, variances, x_weights, v_operators, v_offsets, equation, lower_edge, upper_edge),
            np.int64(line),  # type: ignore[arg-type]
            Csr(mass_rows, mass_columns, mass_data),
            Csr(rows, columns, data),
        )
    _write_edges(parts, mass, stiffness)
    return mass, stiffness
