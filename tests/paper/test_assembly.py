"""The assembled K and M of the paper's schemes."""

import math
import runpy
from pathlib import Path

import numpy as np
import pytest
import sympy
from scipy.sparse import csr_array

from hocfast.engine.method import methods_of
from hocfast.settings import settings
from hocfast_kernels.driver.inspection import axis_of, matrices_of
from hocfast_kernels.grid.mesh import Mesh
from hocfast_kernels.schemes import paper
from hocfast_kernels.schemes.equation import FLAT, LINEAR, PINNED, Equation
from hocfast_kernels.schemes.paper_terms import from_coordinate, to_coordinate

PRINTED = runpy.run_path(str(Path(__file__).with_name("printed.py")))
KAPPA, THETA, SIGMA, RHO, RATE = 1.1, 0.15, 0.1, -0.4, math.log(1.05)
HESTON = Equation(KAPPA, THETA, SIGMA, RHO, 0.0, 0.5, RATE, 0.0, 0.0, 0.0)
VARIANCES = np.linspace(0.05, 0.25, 21)  # a step of 0.1 in y = variance / sigma


def assemble(version, axis, variances, equation, edges, parallel_nodes=math.inf):
    methods = methods_of(settings())
    methods["scheme"], methods["parallel_nodes"] = version, parallel_nodes
    return matrices_of(methods, Mesh(0, axis, variances, 0.0, edges), equation)


def assembled(version, axis, variances=VARIANCES, equation=HESTON, edges=(PINNED, PINNED)):
    return [csr_array(matrix[::-1]) for matrix in assemble(version, axis, variances, equation, edges)]


def zoomed(lines):
    return axis_of(np.array([[0.0, 0.2, 1.0]]), -0.8, 0.7, lines)


@pytest.mark.parametrize("version", [2, 3, 4])
@pytest.mark.parametrize(("line", "node"), [(1, 1), (4, 17), (8, 6)])
def test_coefficients_are_the_printed_ones(version, line, node):
    first, last = math.asinh(5 * -0.8), math.asinh(5 * 0.7)
    angle = first + (last - first) * line / 10
    zoom = [(last - first) ** k * (math.cosh if k % 2 else math.sinh)(angle) / 5 for k in (1, 2, 3, 4)]
    mass, stiffness = (
        zoom[0] ** 3
        * matrix.toarray().reshape(11, 21, 11, 21)[line, node, line - 1 : line + 2, node - 1 : node + 2]
        for matrix in assembled(version, zoomed(11))
    )
    for sign in (1, -1):
        at = 1 + sign
        k, m = PRINTED[f"version_{version}"](
            sign, *zoom, VARIANCES[node] / SIGMA, 0.1, SIGMA, KAPPA, THETA, RHO, RATE
        )
        assert stiffness[[0, 2, at, 1, 1], [at, at, 1, at, 1]] == pytest.approx(k, rel=1e-10)
        assert mass[[2, at, 1, 1], [at, 1, at, 1]] == pytest.approx(m, rel=1e-10)
        assert mass[0, 2 - at] == pytest.approx(m[0], rel=1e-10)


@pytest.mark.parametrize(("lines", "coincide"), [(11, True), (16, False)])
def test_on_the_identity_map_the_versions_coincide_when_the_steps_are_equal(lines, coincide):
    identity = axis_of(np.array([[0.0, 1e9, 1e9]]), -0.5, 0.5, lines)
    np.testing.assert_allclose(identity.nodes, np.linspace(-0.5, 0.5, lines), atol=1e-14)
    first = assembled(1, identity)
    for version in (2, 3, 4):
        for matrix, other in zip(assembled(version, identity), first, strict=True):
            assert np.allclose(matrix.data, other.data, rtol=0, atol=1e-10) == coincide
        assert (
            np.allclose(paper.remainder_factors(version, identity, VARIANCES, HESTON), 0, atol=1e-16)
            == coincide
        )


@pytest.mark.parametrize("powers", [(0.0, 0.5), (0.0, 1.0), (1.0, 1.5), (0.5, 0.75)])
@pytest.mark.parametrize(
    ("version", "rho", "order"),
    [(0, -0.5, 2), (1, 0.0, 2), (2, 0.0, 2), (3, 0.0, 4), (4, 0.0, 4), (3, -0.5, 2), (4, -0.5, 2)],
)
def test_rows_approximate_the_pricing_equation_of_every_model(powers, version, rho, order):
    (a, b), kappa, theta, sigma, carry, rate, tilt = powers, 2.0, 0.2, 0.8, 0.03, 0.05, 2.0
    x, v = sympy.symbols("x v", positive=True)
    value = sympy.sin(2 * x + 9 * v) * sympy.exp(x)  # the untilted equation is the textbook one
    by_time = (
        v / 2 * value.diff(x, 2)
        + (carry - v / 2) * value.diff(x)
        + rho * sigma * v ** (b + 0.5) * value.diff(x, v)
        + sigma**2 * v ** (2 * b) / 2 * value.diff(v, 2)
        + kappa * v**a * (theta - v) * value.diff(v)
        - rate * value
    )
    evaluate = sympy.lambdify((x, v), [term * sympy.exp(-tilt * x) for term in (value, by_time)])
    equation, residuals = Equation(kappa, theta, sigma, rho, a, b, carry, rate, tilt, carry), []
    for cells in (40, 80):
        axis = axis_of(np.array([[0.0, 0.4, 1.0], [0.5, 0.6, 0.7]]), -0.5, 0.5, cells + 1)
        ys = np.linspace(to_coordinate(0.1, b), to_coordinate(0.3, b), cells + 1)
        variances = np.array([from_coordinate(y, b) for y in ys])
        mass, stiffness = assembled(version, axis, variances, equation)
        values, slopes = evaluate(*np.meshgrid(axis.nodes, variances, indexing="ij"))
        residual = (mass @ slopes.ravel() + stiffness @ values.ravel()).reshape(cells + 1, -1)
        residuals.append(np.abs(residual[:: cells // 10, :: cells // 10][1:-1, 1:-1]).max())
    assert math.log2(residuals[0] / residuals[1]) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("version", range(5))
def test_ghost_points_are_exact_for_cubics(version):
    axis, wider = zoomed(9), np.linspace(0.04, 0.26, 23)
    cubic = np.outer(np.cos(axis.nodes), np.polyval([70, -20, 3, 1], wider))
    for with_ghosts, with_nodes in zip(
        assembled(version, axis), assembled(version, axis, wider), strict=True
    ):
        expected = (with_nodes @ cubic.ravel()).reshape(9, 23)[:, 1:-1]
        np.testing.assert_allclose(with_ghosts @ cubic[:, 1:-1].ravel(), expected.ravel(), atol=1e-10)


@pytest.mark.parametrize("carry", [0.04, -0.04])
@pytest.mark.parametrize("tilt", [0.0, 1.0])
def test_linear_edges_are_exact_for_a_forward_contract(carry, tilt):
    axis, equation = zoomed(12), HESTON._replace(carry=carry, rate=0.05, tilt=tilt)
    mass, stiffness = assembled(3, axis, equation=equation, edges=(LINEAR, LINEAR))
    spots = np.repeat(np.exp(axis.nodes), 21)
    values, slopes = (spots - 1) / spots**tilt, ((carry - 0.05) * spots + 0.05) / spots**tilt
    assert np.abs((mass @ slopes + stiffness @ values).reshape(12, 21)[[0, -1]]).max() < 1e-11


@pytest.mark.parametrize("version", range(5))
@pytest.mark.parametrize("edges", [(PINNED, FLAT), (LINEAR, LINEAR)])
def test_the_pattern_is_canonical_and_the_parallel_kernel_agrees_bitwise(version, edges):
    arguments = (version, zoomed(101), VARIANCES, HESTON._replace(rate=0.05), edges)
    for serial, parallel in zip(assemble(*arguments), assemble(*arguments, parallel_nodes=0), strict=True):
        matrix = csr_array(serial[::-1])
        matrix.check_format(full_check=True)
        assert matrix.has_canonical_format and serial.indices.dtype == np.int32
        assert [array.tobytes() for array in serial] == [array.tobytes() for array in parallel]
