"""The one operation that time stepping needs, (M + shift K)⁻¹ M u, on either linear solver."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hocfast_kernels.arrays import Csr, Floats
from hocfast_kernels.jit import kernel, lean, merged
from hocfast_kernels.linalg.band import Band, factorise_band, solve_band
from hocfast_kernels.linalg.machine import call_with_sixteen, offset, pointer

Words = NDArray[np.int64]

LARGEST_SOLVE_ERROR = 1e-7
RHS_WORD, SOLUTION_WORD = 14, 15  # places of PARDISO's b and x among the words of a call


class Factors(NamedTuple):
    band: Band
    storage: Floats  # the band solver's factors
    call: Words  # PARDISO's address and arguments; empty for the band solver
    mass_offsets: Words
    mass_diagonals: Floats


@kernel
def diagonals(matrix: Csr) -> tuple[Words, Floats]:
    """The matrix by diagonals, in which form its product with a vector vectorises."""
    rows = len(matrix.indptr) - 1
    starts, columns = pointer(matrix.indptr), pointer(matrix.indices)
    slots = np.full(2 * rows, -1, np.int32)
    offsets, count = np.empty(2 * rows, np.int64), 0
    for row in range(rows):
        for entry in range(starts[row], starts[row + 1]):
            if slots[columns[entry] - row + rows] < 0:
                slots[columns[entry] - row + rows] = count
                offsets[count] = columns[entry] - row
                count += 1
    values = np.zeros((count, rows))
    for row in range(rows):
        for entry in range(starts[row], starts[row + 1]):
            values[slots[columns[entry] - row + rows], row] = pointer(matrix.data)[entry]
    return offsets[:count].copy(), values


@kernel
def shifted_sum(mass: Csr, stiffness: Csr, shift: float, data: Floats, row_sums: Floats) -> None:
    """M + shift K on the pattern of K, which holds that of M."""
    for row in range(len(row_sums)):
        mass_entry, total = mass.indptr[row], 0.0
        for entry in range(stiffness.indptr[row], stiffness.indptr[row + 1]):
            value = shift * stiffness.data[entry]
            if mass_entry < mass.indptr[row + 1] and mass.indices[mass_entry] == stiffness.indices[entry]:
                value += mass.data[mass_entry]
                mass_entry += 1
            data[entry] = value
            total += value
        row_sums[row] = total


@kernel
def factorise(band: Band, mass: Csr, stiffness: Csr, shift: float, storage: Floats, row_sums: Floats) -> None:
    factorise_band(band, mass, stiffness, shift, storage, row_sums)


@merged
def _solve(factors: Factors, rhs: Floats, out: Floats) -> None:
    if len(factors.call) == 0:
        solve_band(factors.band, factors.storage, rhs, out)
    else:
        factors.call[RHS_WORD], factors.call[SOLUTION_WORD] = rhs.ctypes.data, out.ctypes.data
        call_with_sixteen(pointer(factors.call))


@kernel
def solve_error(factors: Factors, row_sums: Floats) -> float:
    """How far the factors are from recovering a vector of ones; NaN if they are not finite."""
    ones, squares = np.empty(len(row_sums)), 0.0
    _solve(factors, row_sums, ones)
    for value in ones:
        squares += (value - 1.0) ** 2
    return float(np.sqrt(squares / len(ones)))


@lean
def implicit_step(
    factors: Factors, values: Floats, pins: tuple[float, float], rhs: Floats, out: Floats
) -> None:
    """out = (M + shift K)⁻¹ M values, with the first and last line set to their pins unless those are NaN.

    Pinning after the product by M keeps the full order when the values jump at a barrier.
    """
    size, width = len(values), factors.band.width
    total = pointer(rhs)
    for row in range(size):
        total[row] = 0.0
    for slot in range(len(factors.mass_offsets)):
        distance = factors.mass_offsets[slot]
        weights, shifted = (
            offset(pointer(factors.mass_diagonals), slot * size),
            offset(pointer(values), distance),
        )
        for row in range(max(0, -distance), min(size, size - distance)):
            total[row] += weights[row] * shifted[row]
    for start, pin in ((0, pins[0]), (size - width, pins[1])):
        if pin == pin:
            for row in range(start, start + width):
                total[row] = pin
    _solve(factors, rhs, out)
