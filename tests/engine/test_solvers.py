import ctypes
import gc
import math

import numpy as np
import pytest
import scipy.linalg
from scipy.sparse import csr_array
from scipy.sparse.linalg import spsolve

import hocfast as hf
from hocfast import limits
from hocfast.engine import pardiso
from hocfast.engine.method import SOLVER_CODES, methods_of
from hocfast.settings import settings
from hocfast.studies.system import System, UnstableSolveError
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


class Watched:
    """Stands between the kernels and PARDISO. Its `phases` are 11 to analyse, 22 to factorise, and -1 to free."""

    def __init__(self):
        pardiso.library()
        kind, (entry, set_threads) = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 16), pardiso.addresses()
        self.phases, self.failing, self._entry, self._stand_in = [], None, kind(entry), kind(self._call)
        self.addresses = ctypes.cast(self._stand_in, ctypes.c_void_p).value, set_threads

    def _call(self, *arguments):
        phase = ctypes.c_int64.from_address(arguments[4]).value
        self.phases += [phase] * (phase != 33)
        second = ctypes.c_int64(2)  # of its one matrix, which is an error
        self._entry(
            *arguments[:2],
            ctypes.addressof(second) if phase == self.failing else arguments[2],
            *arguments[3:],
        )


@pytest.fixture
def watched(monkeypatch):
    watcher = Watched()
    monkeypatch.setattr(pardiso, "addresses", lambda: watcher.addresses)
    yield watcher
    gc.collect()  # a handle calls it when it is freed


@pytest.fixture
def phases(watched):
    return watched.phases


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
    assert not wants_pardiso(SOLVER_CODES["auto"], Band(60, 20, 2, 5), limits.MAX_GRID_BYTES)
    assert wants_pardiso(SOLVER_CODES["auto"], Band(321, 641, 1, 3), limits.MAX_GRID_BYTES)


@needs_pardiso
def test_pardiso_analyses_a_pattern_once_and_frees_it(phases):
    system = System(*assemble(25, 12), Band(25, 12, 2, 5), settings(solver="pardiso"))
    for shift in (0.05, 0.05, 0.1):
        system.factors(shift)
    del system
    assert phases == [11, 22, 22, -1]
    phases.clear()
    changing = but(MODEL, sigma=hf.Piecewise([0.3, 0.6], [0.3, 0.4, 0.5]))
    hf.price(option(), changing, MARKET, grid=hf.Grid(spot_nodes=40, variance_nodes=12), solver="pardiso")
    assert phases == [11, 22, 22, 22, -1] * 2


@needs_pardiso
@pytest.mark.parametrize("phase", [22, 33])
def test_an_error_in_pardiso_is_raised_and_its_memory_freed(phase, watched):
    watched.failing = phase
    with pytest.raises(hf.SolverError, match=rf"PARDISO failed with error -\d+ in phase {phase}"):
        hf.price(option(), MODEL, MARKET, solver="pardiso")
    assert watched.phases == [11, 22, -1]
