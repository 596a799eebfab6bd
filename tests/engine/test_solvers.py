import math

import numpy as np
import pytest
import scipy.linalg
from scipy.sparse import csr_array
from scipy.sparse.linalg import spsolve

import hocfast as hf
from hocfast import limits
from hocfast.pde import pardiso
from hocfast.pde.method import methods_of
from hocfast.pde.system import System, UnstableSolveError
from hocfast.settings import SOLVERS, settings
from hocfast_kernels.driver.inspection import axis_of, matrices_of
from hocfast_kernels.grid.mesh import Mesh
from hocfast_kernels.linalg.band import Band
from hocfast_kernels.linalg.linear import wants_pardiso
from hocfast_kernels.schemes.equation import FLAT, LINEAR, Equation
from hocfast_kernels.stepping.crank_nicolson import Stage
from tests.engine.cases import MARKET, MODEL, but, option

EQUATION = Equation(1.5, 0.05, 0.4, -0.6, 0.0, 0.5, 0.03, 0.04, 0.0, 0.03)
needs_pardiso = pytest.mark.skipif(not pardiso.is_available(), reason="MKL has no wheels for this platform")


def assemble(lines, width, equation=EQUATION, parallel_nodes=math.inf):
    axis, methods = axis_of(np.array([[0.0, 0.2, 1.0]]), -0.7, 0.7, lines), methods_of(settings())
    methods["parallel_nodes"] = parallel_nodes
    return matrices_of(
        methods, Mesh(0, axis, 0.04 * np.sinh(np.linspace(0, 3, width)), 0.0, (LINEAR, FLAT)), equation
    )


def sparse(matrix):
    return csr_array((matrix.data, matrix.indices, matrix.indptr))


@pytest.fixture
def phases(monkeypatch):
    """Those that PARDISO is asked for from Python: 11 analyses, 22 factorises, and -1 frees."""
    pardiso.release()
    found, run = [], pardiso._run
    monkeypatch.setattr(pardiso, "_run", lambda *given: found.append(given[2]) or run(*given))
    return found


@pytest.mark.parametrize("width", [8, 9, 12, 14, 16, 23, 40])
def test_an_implicit_step_of_many_columns_agrees_with_scipy(width, solver):
    matrices = assemble(25, width)
    mass, stiffness = map(sparse, matrices)
    values = np.random.default_rng(width).random((9, 25 * width))
    expected = spsolve(mass + 0.05 * stiffness, mass @ values.T).T
    system = System(*matrices, Band(25, width, 2, 5), settings(solver=solver))
    assert system.step(values, Stage(0.05, 1, 0, 0)) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("fault", [0.0, np.nan])
def test_a_singular_or_nan_matrix_is_noticed(fault, solver):
    matrices = assemble(25, 12)
    for matrix in matrices:
        matrix.data[matrix.indptr[150] : matrix.indptr[151]] = fault
    with pytest.raises(UnstableSolveError):
        System(*matrices, Band(25, 12, 2, 5), settings(solver=solver)).factors(0.05)


def test_an_unstable_solve_is_never_a_price(solver):
    impossible = but(MODEL)
    object.__setattr__(impossible, "rho", -3.0)  # the diffusion then runs backwards in one direction
    grid = hf.Grid(spot_nodes=40, variance_nodes=12)
    with pytest.raises(hf.SolverError, match="stable"):
        hf.price(option(exercise="american"), impossible, MARKET, solver=solver, grid=grid)


def test_parallel_assembly_equals_serial():
    for one, other in zip(assemble(61, 33), assemble(61, 33, parallel_nodes=0), strict=True):
        assert all(np.array_equal(a, b) for a, b in zip(one, other, strict=True))


@needs_pardiso
@pytest.mark.parametrize("exercise", ["european", "american"])
def test_more_steps_take_no_more_factorisations(exercise, phases):
    grid = hf.Grid(spot_nodes=40, variance_nodes=12, time_steps=500)
    hf.price(
        option(exercise=exercise), MODEL, MARKET, grid=grid, solver="pardiso", extras=["d_rho", "d_rate"]
    )
    # Two grids. An American's steps are shorter at both ends of its life, so it has three sizes.
    assert phases.count(22) == 2 * (3 if exercise == "american" else 1)


@needs_pardiso
@pytest.mark.parametrize("exercise", ["european", "american"])
def test_more_strikes_take_no_more_factorisations(exercise, phases):
    book = {"type": ["put"] * 40, "strike": np.linspace(85, 105, 40), "maturity": [0.5] * 40}
    market = {"spot": 100, "rate": 0.03, "dividends": [(0.25, 1.0)], "v0": 0.04, "kappa": 1.5}
    market |= {"theta": 0.04, "sigma": 0.3, "rho": -0.5}
    results = hf.revalue(book, market=market, exercise=exercise, solver="pardiso")
    assert set(results["status"]) == {"ok"}
    assert 2 <= phases.count(22) <= 8


def test_the_matrices_solve_the_problem_with_scipy_alone():
    market = but(MARKET, rate=0.0, dividend_yield=0.0)
    found = hf.matrices(option(), MODEL, market, grid=hf.Grid(spot_nodes=36, variance_nodes=14))
    assert isinstance(found.K, csr_array) and found.K.has_canonical_format and found.M.has_canonical_format
    values = scipy.linalg.expm(-np.linalg.solve(found.M.toarray(), found.K.toarray())) @ found.initial
    line, node = np.abs(found.x).argmin(), 4
    exact = hf.analytic.price(
        option(), but(MODEL, v0=found.variances[node]), but(market, spot=100 * np.exp(found.x[line]))
    )
    assert 100 * values.reshape(36, 14)[line, node] == pytest.approx(exact, abs=1e-3)


def test_auto_takes_pardiso_for_wide_grids_only():
    assert not wants_pardiso(SOLVERS["auto"], Band(60, 20, 2, 5), limits.MAX_GRID_BYTES)
    assert wants_pardiso(SOLVERS["auto"], Band(321, 641, 1, 3), limits.MAX_GRID_BYTES)


@needs_pardiso
def test_pardiso_analyses_a_pattern_once_and_frees_it(phases):
    for equation, shifts in ((EQUATION, (0.05, 0.05, 0.1)), (EQUATION._replace(rho=0.0), (0.1,))):
        system = System(*assemble(25, 12, equation), Band(25, 12, 2, 5), settings(solver="pardiso"))
        for shift in shifts:
            system.factors(shift)
    del system
    pardiso.release()
    assert phases == [11, 22, 22, 22, -1]


@needs_pardiso
def test_an_error_in_pardisos_solve_is_raised(monkeypatch):
    factorise = pardiso.Handle.factorise

    def spoilt(handle):
        words = factorise(handle)
        handle._scalars[1] = 2  # asks for the second of its one matrix
        return words

    pardiso.release()
    monkeypatch.setattr(pardiso.Handle, "factorise", spoilt)
    try:
        with pytest.raises(hf.SolverError, match=r"PARDISO failed with error -\d+ in phase 33"):
            hf.price(option(), MODEL, MARKET, solver="pardiso")
    finally:
        pardiso._thread.handle._scalars[1] = 1
