"""The factors of M + shift K on either linear solver, and solves with them for any number of columns."""

import math
from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import Csr, Floats, Words
from hocfast_kernels.inputs import BAND, NEEDS_PARDISO, NOT_INSTALLED, NOT_LOADED, PARDISO, Method
from hocfast_kernels.intrinsics import empty
from hocfast_kernels.jit import deferred, either, helper, lean
from hocfast_kernels.linalg import pardiso
from hocfast_kernels.linalg.band import Band, band_storage, factorise_band, solve_band
from hocfast_kernels.linalg.machine import Pointer, offset, pointer
from hocfast_kernels.linalg.sweeps import solve_columns

_LARGEST_SOLVE_ERROR = 1e-7
# The variance nodes from which PARDISO is the faster, by the lines that a stencil reaches.
_CROSSOVER = (0, 128, 224)


class Factors(NamedTuple):
    band: Band
    storage: Floats  # the band solver's factors, or empty
    handle: Words  # PARDISO's, or empty


@either
def wants_pardiso(solver: int, band: Band, most_bytes: float) -> bool:
    wide = band.variance_nodes >= _CROSSOVER[band.reach] or 8 * band_storage(band) > most_bytes
    return solver == PARDISO or (solver != BAND and wide)


@helper
def empty_factors(band: Band, method: Method, scratch: Floats) -> Factors:
    """With the band solver's storage at the start of `scratch`, if it fits. Check the method's status before use."""
    if method.pardiso == NOT_INSTALLED or not wants_pardiso(method.solver, band, method.most_bytes):
        needed = band_storage(band)
        return Factors(
            band, scratch[:needed] if needed <= len(scratch) else empty(needed), empty(0, np.int64)
        )
    if method.pardiso == NOT_LOADED:
        method.status = NEEDS_PARDISO
    return Factors(band, scratch[:0], pardiso.new_handle(band, method))


@helper
def factorise(factors: Factors, mass: Csr, stiffness: Csr, shift: float, method: Method) -> bool:
    """Returns whether the factors recover a vector of ones. Neither solver pivots as a general matrix would need."""
    row_sums, ones = empty(len(mass.indptr) - 1), empty(len(mass.indptr) - 1)
    if len(factors.storage):
        factorise_band(factors.band, mass, stiffness, shift, factors.storage, row_sums)
    elif method.status or not pardiso.factorise(factors.handle, mass, stiffness, shift, row_sums, method):
        return False
    return _error_of_solve(factors, row_sums, ones, method) <= _LARGEST_SOLVE_ERROR


@lean
def _error_of_solve(factors: Factors, row_sums: Floats, ones: Floats, method: Method) -> float:
    solve(factors, pointer(row_sums), pointer(ones), 1, method)
    squares = 0.0
    for k in range(len(ones)):
        squares += (ones[k] - 1.0) * (ones[k] - 1.0)
    return math.sqrt(squares / len(ones))


@lean
def takes_tiles(factors: Factors) -> bool:
    return len(factors.handle) == 0 and factors.band.reach == 2 and factors.band.variance_nodes % 4 == 0


@deferred()
def solve(factors: Factors, rhs: Pointer, out: Pointer, count: int, method: Method) -> None:
    """`count` columns, each a vector over the grid. `rhs` is spoilt."""
    band = factors.band
    if len(factors.handle):
        pardiso.solve(factors.handle, rhs, out, count, method)
        return
    tiled = count & -4 if takes_tiles(factors) else 0
    if tiled:
        solve_columns(band, factors.storage, rhs, out, tiled)
    for column in range(tiled, count):
        start = column * band.spot_nodes * band.variance_nodes
        solve_band(band, factors.storage, offset(rhs, start), offset(out, start))
