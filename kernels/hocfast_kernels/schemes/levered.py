"""M and K of `compact6` where the spot's volatility is L(x) √v. Their patterns are those without leverage.

A row keeps its mass weights m. A term c(x) u'' becomes Σ m_k c(x_k) u''(x_k), with each derivative from the row's own
five points, and likewise for u'. That is of fourth order, and of sixth where c is constant.
"""

from hocfast_kernels.arrays import NO_MATRIX, Csr, Floats
from hocfast_kernels.grid.mesh import Mesh
from hocfast_kernels.intrinsics import empty
from hocfast_kernels.jit import deferred, helper, lean
from hocfast_kernels.leverage import leverage_at
from hocfast_kernels.linalg.dense import clear
from hocfast_kernels.linalg.machine import Pointer, offset, pointer
from hocfast_kernels.schemes import compact6
from hocfast_kernels.schemes.equation import Equation, coefficients, raised
from hocfast_kernels.schemes.weights import (
    LINE_WEIGHTS,
    compact_weights,
    lagrange_weights,
    upwind_share,
    variance_weights,
    variance_window,
)

# What each of a row's five lines multiplies: the variance's own operator, the cross term, v / 2, and 1.
_MASS, _CROSS, _DIFFUSION, _CARRY = range(0, 20, 5)
_KINDS = 20  # numbers in those four


@deferred((NO_MATRIX, NO_MATRIX))
def assemble(mesh: Mesh, equation: Equation, table: Floats, number: int) -> tuple[Csr, Csr]:
    """M and K under slice `number` of a leverage table."""
    x, variances = mesh.axis.nodes, mesh.variances
    leverages, scaled = empty(len(x)), empty(len(variances))
    for line in range(len(x)):
        leverages[line] = leverage_at(table, number, x[line])
    # A constant leverage only rescales the variance, which gives the end conditions. They depend on it only through
    # a call's tilt, and so only at the top.
    square = leverages[-1] ** 2
    for node in range(len(variances)):
        scaled[node] = square * variances[node]
    lower, upper = mesh.edges
    mass, stiffness = compact6.assemble(
        x, scaled, mesh.bend / square, _rescaled(equation, square), lower, upper
    )
    operators = _variance_operators(equation, variances, variance_weights(variances, mesh.bend))
    masses = compact_weights(x, equation.upwind_drift != 0.0)
    _fill(mesh, equation, leverages, masses, operators, mass, stiffness, empty(3 * _KINDS))
    return mass, stiffness


@lean
def _rescaled(equation: Equation, factor: float) -> Equation:
    """That of `factor` times the variance."""
    kappa, theta, sigma, rho, drift_power, diffusion_power, carry, rate, tilt, upwind_drift = equation
    kappa, sigma = kappa / raised(factor, drift_power), sigma * factor / raised(factor, diffusion_power)
    return Equation(
        kappa, factor * theta, sigma, rho, drift_power, diffusion_power, carry, rate, tilt, upwind_drift
    )


@helper
def _variance_operators(equation: Equation, variances: Floats, weights: Floats) -> Floats:
    """In place of the first two of `variance_weights`: the variance's own operator, and the cross term's."""
    for node in range(len(variances)):
        _, _, cross, diffusion, drift, _ = coefficients(equation, variances[node], 1.0)
        for k in range(weights.shape[2]):
            first, second = weights[node, 1, k], weights[node, 2, k]
            weights[node, 0, k] = diffusion * second + (drift - equation.tilt * cross) * first
            weights[node, 1, k] = cross * first
    return weights


@lean
def _line_weights(
    x: Pointer, leverages: Pointer, masses: Pointer, count: int, equation: Equation, out: Pointer
) -> None:
    """The four kinds of weight of one line, from its `count` nodes: central, then upwind. Scratch follows."""
    tilt, value = equation.tilt, offset(out, 2 * _KINDS)
    first, second = offset(value, 5), offset(value, 10)
    clear(out, 2 * _KINDS)
    for at in range(count):
        lagrange_weights(x, count, x[at], value, first, second)
        for side in range(2):
            weight, leverage, side_weights = (
                masses[side * LINE_WEIGHTS // 2 + at],
                leverages[at],
                offset(out, side * _KINDS),
            )
            side_weights[_MASS + at] = weight
            for k in range(count):
                slope = first[k] + tilt * value[k]  # the derivatives of exp(tilt x) u, over exp(tilt x)
                bend = second[k] + tilt * first[k] + (tilt - 1.0) * slope
                side_weights[_CROSS + k] += weight * leverage * slope
                side_weights[_DIFFUSION + k] += weight * leverage * leverage * bend
                side_weights[_CARRY + k] += weight * (equation.carry * slope - equation.rate * value[k])


@lean
def _fill(
    mesh: Mesh,
    equation: Equation,
    leverages: Floats,
    masses: Floats,
    operators: Floats,
    mass: Csr,
    stiffness: Csr,
    work: Floats,
) -> None:
    """Write over the rows that are no end condition. `masses` are `compact_weights`."""
    x, variances, central, upwind = (
        mesh.axis.nodes,
        mesh.variances,
        pointer(work),
        offset(pointer(work), _KINDS),
    )
    lines, width = len(x), len(variances)
    for line in range(1, lines - 1):
        first_line = max(line - 2, 0)
        if (
            mass.data[mass.indptr[line * width] + line - first_line] == 1.0
        ):  # an end condition that takes two lines
            continue
        count, cell = min(line + 3, lines) - first_line, (x[line + 1] - x[line - 1]) / 2
        line_masses = offset(pointer(masses), LINE_WEIGHTS * line + first_line - line + 2)
        _line_weights(
            offset(pointer(x), first_line),
            offset(pointer(leverages), first_line),
            line_masses,
            count,
            equation,
            central,
        )
        for node in range(width):
            (start, points), variance, row = (
                variance_window(node, width),
                variances[node],
                line * width + node,
            )
            share = upwind_share(equation.upwind_drift, cell, leverages[line] ** 2 * variance)
            for other in range(count):
                data = offset(pointer(stiffness.data), stiffness.indptr[row] + other * points)
                weight = mass.data[mass.indptr[row] + other] = (
                    central[_MASS + other] + share * upwind[_MASS + other]
                )
                cross = central[_CROSS + other] + share * upwind[_CROSS + other]
                for k in range(points):
                    data[k] = -weight * operators[node, 0, k] - cross * operators[node, 1, k]
                data[node - start] -= (
                    variance / 2 * (central[_DIFFUSION + other] + share * upwind[_DIFFUSION + other])
                )
                data[node - start] -= central[_CARRY + other] + share * upwind[_CARRY + other]
