import functools

import numpy as np
import pytest
import scipy.linalg
from scipy.sparse import csr_array
from scipy.sparse.linalg import spsolve

import hocfast as hf
from hocfast.pde import control, pardiso, system
from hocfast.pde.system import System, UnstableSolveError
from hocfast_kernels.linalg.band import Band
from hocfast_kernels.schemes import compact6
from hocfast_kernels.schemes.equation import FLAT, LINEAR, Equation
from hocfast_kernels.stepping.crank_nicolson import State, take_steps
from tests.engine.cases import MARKET, MODEL, but, option

EQUATION = Equation(1.5, 0.05, 0.4, -0.6, 0.0, 0.5, 0.03, 0.04, 0.0)


def assemble(lines, width, equation, kernel=compact6.assemble):
    x, variances = 0.2 * np.sinh(np.linspace(-2, 2, lines)), 0.04 * np.sinh(np.linspace(0, 3, width))
    return kernel(x, variances, 0.0, equation, LINEAR, FLAT)


def sparse(matrix):
    return csr_array((matrix.data, matrix.indices, matrix.indptr))


@pytest.mark.parametrize("width", [8, 9, 14, 16, 23, 40])
def test_an_implicit_step_agrees_with_scipy(width, solver):
    mass, stiffness = map(sparse, assemble(25, width, EQUATION))
    values, nothing = np.random.default_rng(width).random(25 * width), np.empty(0)
    expected = spsolve(mass + 0.05 * stiffness, mass @ values)
    equations = System(functools.partial(assemble, 25, width), Band(25, width, 2, 5), solver)
    with equations.session():
        state = State(values, np.zeros(len(values)), nothing, nothing, nothing)
        take_steps(*equations.factors(EQUATION, 0.05), state, (np.nan, np.nan), 1, 0, 0)
    assert values == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("fault", [0.0, np.nan])
def test_a_singular_or_nan_matrix_is_noticed(fault, solver):
    def broken(equation):
        matrices = assemble(25, 12, equation)
        for matrix in matrices:
            matrix.data[matrix.indptr[150] : matrix.indptr[151]] = fault
        return matrices

    equations = System(broken, Band(25, 12, 2, 5), solver)
    with equations.session(), pytest.raises(UnstableSolveError):
        equations.factors(EQUATION, 0.05)


def test_an_unstable_solve_is_never_a_price(monkeypatch, solver):
    def backwards(*arguments):
        mass, stiffness = original(*arguments)
        return mass, stiffness._replace(data=-stiffness.data)

    original = compact6.assemble
    monkeypatch.setattr(compact6, "assemble", backwards)
    with pytest.raises(hf.SolverError, match="stable"):
        hf.price(
            option(exercise="american"),
            MODEL,
            MARKET,
            solver=solver,
            grid=hf.Grid(spot_nodes=40, variance_nodes=12),
        )


def test_parallel_assembly_equals_serial():
    serial, parallel = (
        assemble(61, 33, EQUATION, k) for k in (compact6.assemble, compact6.assemble_in_parallel)
    )
    for one, other in zip(serial, parallel, strict=True):
        assert all(np.array_equal(a, b) for a, b in zip(one, other, strict=True))


@pytest.mark.parametrize(
    "contract",
    [option(), option("call", power=2), option("call", barrier_type="up-and-out", barrier=130, rebate=2)],
)
def test_the_one_call_path_equals_the_stepper(contract, monkeypatch):
    def values():
        value = hf.price(contract, MODEL, MARKET, solver="band")
        return value.price, value.error_estimate, value.delta, value.theta_per_year

    fast = values()
    monkeypatch.setattr(control, "_refine_in_one_call", lambda *arguments: None)
    assert values() == pytest.approx(fast, rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_more_steps_take_no_more_factorisations(exercise, monkeypatch):
    shifts, factorise = [], System._factorise_band
    monkeypatch.setattr(
        System, "_factorise_band", lambda *given: shifts.append(given[1]) or factorise(*given)
    )
    grid = hf.Grid(spot_nodes=40, variance_nodes=12, time_steps=500)
    hf.price(option(exercise=exercise), MODEL, MARKET, grid=grid, solver="band")
    assert len(shifts) == len(set(shifts)) <= 4  # two grids, each with at most two step sizes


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
    assert system.choose_solver("auto", Band(60, 20, 2, 5)) == "band"
    assert system.choose_solver("auto", Band(321, 641, 1, 3)) == (
        "pardiso" if pardiso.is_available() else "band"
    )


@pytest.mark.skipif(not pardiso.is_available(), reason="MKL has no wheels for this platform")
def test_pardiso_analyses_a_pattern_once_and_frees_it(monkeypatch):
    pardiso.release()
    phases, run = [], pardiso._run
    monkeypatch.setattr(pardiso, "_run", lambda *given: phases.append(given[2]) or run(*given))
    equations = System(functools.partial(assemble, 25, 12), Band(25, 12, 2, 5), "pardiso")
    with equations.session():
        for equation, shift in (
            (EQUATION, 0.05),
            (EQUATION, 0.05),
            (EQUATION, 0.1),
            (EQUATION._replace(rho=0.0), 0.1),
        ):
            equations.factors(equation, shift)
    del equations
    pardiso.release()
    assert phases == [11, 22, 22, 22, -1]
