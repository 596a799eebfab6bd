"""The matrices of one grid and their current factorisation, on either linear solver."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from hocfast import limits
from hocfast.errors import InputError, SolverError
from hocfast.pde import runtime
from hocfast_kernels.arrays import Csr, Floats
from hocfast_kernels.linalg import linear
from hocfast_kernels.linalg.band import Band, band_storage
from hocfast_kernels.linalg.linear import Factors, Words
from hocfast_kernels.schemes.equation import Equation

SOLVERS = ("auto", "pardiso", "band")

# Variance nodes from which PARDISO is the faster, by the number of lines that a stencil reaches.
_CROSSOVER = {1: 128, 2: 224}
_NO_CALL = np.empty(0, np.int64)
_NO_STORAGE = np.empty(0)


class UnstableSolveError(SolverError):
    """This grid gives no usable solution, though another may."""


def choose_solver(solver: str, band: Band) -> str:
    if solver == "auto" and (
        band.width >= _CROSSOVER[band.reach] or _band_bytes(band) > limits.MAX_GRID_BYTES
    ):
        from hocfast.pde import pardiso

        return "pardiso" if pardiso.is_available() else "band"
    return "band" if solver == "auto" else solver


def check_memory(solver: str, band: Band) -> None:
    nodes = band.lines * band.width
    # Nested dissection fills in about 12 reach² log2(nodes) numbers a node; the Krylov basis adds 49.
    sparse = 8 * nodes * (12 * band.reach**2 * math.log2(nodes) + 49)
    needed = _band_bytes(band) if solver == "band" else sparse
    if needed > limits.MAX_GRID_BYTES:
        raise InputError(
            f"a grid of {band.lines} x {band.width} nodes needs about {needed / 2**30:.1f} GiB with solver "
            f"{solver!r}; the limit is {limits.MAX_GRID_BYTES / 2**30:g} GiB"
        )


def _band_bytes(band: Band) -> int:
    return 8 * band_storage(band)


class System:
    """Assembles when the equation changes, and factorises when the equation or the shift does."""

    def __init__(self, assemble: Callable[[Equation], tuple[Csr, Csr]], band: Band, solver: str) -> None:
        self._assemble, self._band, self._solver = assemble, band, choose_solver(solver, band)
        self._equation: Equation | None = None
        self._shift = math.nan

    def session(self) -> AbstractContextManager[None]:
        """The context in which to factorise and solve."""
        if self._solver == "band":
            return nullcontext()
        from hocfast.pde import pardiso

        return pardiso.one_thread()

    def factors(self, equation: Equation, shift: float, leeway: float = 1 + 1e-9) -> tuple[Factors, float]:
        """The factors of M + shift K and their shift: the present ones, if theirs is within a factor `leeway`."""
        runtime.stop_if_cancelled()
        if equation != self._equation:
            self._mass, self._stiffness = self._assemble(equation)
            self._diagonals = linear.diagonals(self._mass)
            self._equation, self._shift = equation, math.nan
        if not shift / leeway <= self._shift <= shift * leeway:
            row_sums = np.empty(self._band.lines * self._band.width)
            factorise = self._factorise_band if self._solver == "band" else self._factorise_pardiso
            self._factors = Factors(self._band, *factorise(shift, row_sums), *self._diagonals)
            self._shift = shift
            error = linear.solve_error(self._factors, row_sums)
            if not error <= linear.LARGEST_SOLVE_ERROR:
                raise UnstableSolveError(f"the {self._solver} factorisation is off by {error:.1e}")
        return self._factors, self._shift

    def _factorise_band(self, shift: float, row_sums: Floats) -> tuple[Floats, Words]:
        storage = runtime.scratch("band", band_storage(self._band))
        linear.factorise(self._band, self._mass, self._stiffness, shift, storage, row_sums)
        return storage, _NO_CALL

    def _factorise_pardiso(self, shift: float, row_sums: Floats) -> tuple[Floats, Words]:
        from hocfast.pde import pardiso

        handle = self._handle = pardiso.handle_for(self._stiffness)  # kept: the call points into it
        linear.shifted_sum(self._mass, self._stiffness, shift, handle.matrix.data, row_sums)
        if not np.isfinite(row_sums).all():
            raise UnstableSolveError("the matrix is not finite")
        call = handle.factorise()
        if handle.perturbed_pivots:
            raise UnstableSolveError(f"PARDISO met {handle.perturbed_pivots} vanishing pivots")
        return _NO_STORAGE, call
