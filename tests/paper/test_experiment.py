"""The paper's problem: its grid, its limit of small time steps, and its remainder terms."""

import math

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.sparse import csr_array

from hocfast.engine import pardiso
from hocfast.engine.method import methods_of
from hocfast.settings import settings
from hocfast.studies import experiment, remainders
from hocfast.studies.experiment import Case, Experiment, errors, paper_case
from hocfast_kernels.driver.inspection import matrices_of


def zoom(zeta, x):
    """The paper's φ and φ', with the strike at x = 1/2 + 1/640."""
    last = math.asinh(zeta * math.log(2))
    first = -last * 321 / 319
    angle = last * x + first * (1 - x)
    return np.sinh(angle) / zeta, (last - first) * np.cosh(angle) / zeta


def test_the_grid_is_the_papers():
    nodes = experiment.zoom_axis(2.5, 320).nodes
    assert 100 * math.exp(nodes[0]) == pytest.approx(49.6694, abs=5e-5)  # its printed S_min
    np.testing.assert_allclose(nodes, zoom(2.5, np.linspace(0, 1, 321))[0], atol=1e-13)
    even = Experiment(paper_case("sd", 0.0, 2.5), 10, "band").mesh
    np.testing.assert_allclose(even.axis.nodes, np.linspace(nodes[0], nodes[-1], 11), atol=1e-13)
    np.testing.assert_allclose(even.variances / 0.1, np.arange(5, 26) / 10)


@pytest.mark.parametrize("scheme", ["v3", "sd", "compact6"])
@pytest.mark.parametrize("power", [1, 3])
def test_the_limit_of_small_steps_is_the_matrix_exponential(solver, scheme, power):
    problem = Experiment(paper_case(scheme, -0.4, 5.0), 10, solver)
    matrices = matrices_of(methods_of(settings(scheme=scheme)), problem.mesh, experiment.paper_equation(-0.4))
    mass, stiffness = (csr_array(matrix[::-1]).toarray() for matrix in matrices)
    payoff = 100 ** (power - 1) * np.maximum(1 - np.exp(problem.mesh.axis.nodes), 0) ** power
    start = np.repeat(payoff, len(problem.mesh.variances))
    expected = expm(-0.25 * np.linalg.solve(mass, stiffness)) @ start
    found = problem.exact_in_time(power, smoothing=False).ravel()
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-11 * start.max())


def test_the_papers_time_steps_approach_that_limit_at_second_order(solver):
    problem = Experiment(paper_case("v3", -0.4, 5.0), 20, solver)
    limit = problem.exact_in_time(1, smoothing=False)
    long, middle, short = (problem.stepped(1, False, ratio) for ratio in (0.8, 0.4, 0.2))
    assert math.log2(errors(middle, limit).l2 / errors(short, limit).l2) == pytest.approx(2, abs=0.02)
    assert errors((32 * short - 12 * middle + long) / 21, limit).l2 < 1e-11  # Richardson, twice


@pytest.mark.skipif(not pardiso.is_available(), reason="the band solver needs gigabytes on this grid")
def test_the_time_error_of_the_reference_is_negligible():
    # Another shift gives another Krylov space and other rounding, which is the larger part on this grid.
    problem = Experiment(paper_case("v3", -0.4, 5.0), experiment.REFERENCE_CELLS, "pardiso")
    gap = errors(problem.exact_in_time(1, False), problem.exact_in_time(1, False, shift=0.25 / 12))
    assert 0 < gap.l2 < 0.01 * 1.3e-7  # of the least error that is asserted against it


def test_remainders_are_the_printed_terms():
    rho, zeta, cells = -0.1, 2.5, 20
    problem = Experiment(Case("sd", rho, zeta), cells, "band")
    x, y = np.meshgrid(np.linspace(0, 1, cells + 1), np.linspace(0.5, 2.5, 2 * cells + 1), indexing="ij")
    solution = x**4 + 2 * y**4 + 3 * x**3 * y + 4 * x * y**3  # five-point differences are exact on it
    *inner, terms = remainders.remainder_terms(problem.mesh, rho, solution)
    x, y = np.meshgrid(*inner, indexing="ij")
    slope, variance = zoom(zeta, x)[1], 0.1 * y
    printed = {
        1: variance * (1 - slope**2) / (24 * slope) * 24,
        2: variance * slope**3 * (slope**2 - 1) / 24 * 48,
        3: rho * variance * (slope**2 - 1) / 12 * 18,
        4: rho * variance * slope**2 * (1 - slope**2) / 12 * 24,
    }
    for version, expected in printed.items():
        np.testing.assert_allclose(terms[version], expected, rtol=1e-6)
