"""The factors of M + shift K on either linear solver, and solves with them for any number of columns.

PARDISO is factorised from Python. `Method.factorise_sparse` takes the number of rows and the addresses of the three
CSR arrays. It returns the address of the words of a solve's call, `UNSOUND`, or `NO_PARDISO`.
"""

import math
from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import Csr, Floats, Words
from hocfast_kernels.inputs import BAND, PARDISO, Method
from hocfast_kernels.intrinsics import call_python, empty, zeros
from hocfast_kernels.jit import deferred, either, helper, lean
from hocfast_kernels.linalg.band import Band, band_storage, factorise_band, solve_band
from hocfast_kernels.linalg.machine import Pointer, call_with_sixteen, offset, pointer, words_at
from hocfast_kernels.linalg.sparse import shifted_sum
from hocfast_kernels.linalg.sweeps import solve_columns

UNSOUND, NO_PARDISO = 0, -1
# After the address and the sixteen arguments. Two of those point to the number of columns and to the error code.
# The last word is the `id` of a Python function that raises that error.
COUNT_WORD, ERROR_WORD, FAILURE_WORD = range(17, 20)

_LARGEST_SOLVE_ERROR = 1e-7
_CROSSOVER = (
    0,
    128,
    224,
)  # variance nodes from which PARDISO is the faster, by the lines that a stencil reaches


class Factors(NamedTuple):
    band: Band
    storage: Floats  # the band solver's factors
    call: Words  # one number: the address of PARDISO's call, or 0 for the band solver


@either
def wants_pardiso(solver: int, band: Band, most_bytes: float) -> bool:
    wide = band.variance_nodes >= _CROSSOVER[band.reach] or 8 * band_storage(band) > most_bytes
    return solver == PARDISO or (solver != BAND and wide)


@helper
def empty_factors(band: Band, method: Method, scratch: Floats) -> Factors:
    """With the band solver's storage at the start of `scratch`, if it fits."""
    sparse = wants_pardiso(method.solver, band, method.most_bytes)
    sparse = sparse and call_python(method.factorise_sparse, (0, 0, 0, 0)) != NO_PARDISO
    needed = 0 if sparse else band_storage(band)
    return Factors(band, scratch[:needed] if needed <= len(scratch) else empty(needed), zeros(1, np.int64))


@helper
def factorise(factors: Factors, mass: Csr, stiffness: Csr, shift: float, method: Method) -> bool:
    """Returns whether the factors recover a vector of ones. Neither solver pivots as a general matrix would need."""
    row_sums, ones = empty(len(mass.indptr) - 1), empty(len(mass.indptr) - 1)
    if len(factors.storage):
        factorise_band(factors.band, mass, stiffness, shift, factors.storage, row_sums)
    else:
        factors.call[0] = _factorise_sparse(mass, stiffness, shift, row_sums, method.factorise_sparse)
        if factors.call[0] == UNSOUND:
            return False
    return _error_of_solve(factors, row_sums, ones) <= _LARGEST_SOLVE_ERROR


@lean
def _error_of_solve(factors: Factors, row_sums: Floats, ones: Floats) -> float:
    solve(factors, pointer(row_sums), pointer(ones), 1)
    squares = 0.0
    for k in range(len(ones)):
        squares += (ones[k] - 1.0) * (ones[k] - 1.0)
    return math.sqrt(squares / len(ones))


@deferred(0)
def _factorise_sparse(mass: Csr, stiffness: Csr, shift: float, row_sums: Floats, function: int) -> int:
    data = shifted_sum(mass, stiffness, shift, row_sums)
    return _hand_over(Csr(stiffness.indptr, stiffness.indices, data), function)


@lean
def _hand_over(matrix: Csr, function: int) -> int:
    starts, columns, data = matrix.indptr.ctypes.data, matrix.indices.ctypes.data, matrix.data.ctypes.data
    return int(
        call_python(function, (len(matrix.indptr) - 1, np.intp(starts), np.intp(columns), np.intp(data)))
    )


@lean
def takes_tiles(factors: Factors) -> bool:
    return factors.call[0] == 0 and factors.band.reach == 2 and factors.band.variance_nodes % 4 == 0


@deferred()
def solve(factors: Factors, rhs: Pointer, out: Pointer, count: int) -> None:
    """`count` columns, each a vector over the grid. `rhs` is spoilt."""
    band = factors.band
    if factors.call[0]:
        words = words_at(factors.call[0])
        words[COUNT_WORD] = count
        call_with_sixteen(words, rhs, out)
        if words[ERROR_WORD]:
            call_python(words[FAILURE_WORD], (words[ERROR_WORD],))
        return
    tiled = count & -4 if takes_tiles(factors) else 0
    if tiled:
        solve_columns(band, factors.storage, rhs, out, tiled)
    for column in range(tiled, count):
        start = column * band.spot_nodes * band.variance_nodes
        solve_band(band, factors.storage, offset(rhs, start), offset(out, start))
