"""Operations on CSR matrices."""

import numpy as np
from numpy.typing import NDArray

from hocfast_kernels.arrays import NO_MATRIX, Csr, Floats, Words
from hocfast_kernels.intrinsics import empty, zeros
from hocfast_kernels.jit import deferred, helper, lean
from hocfast_kernels.linalg.machine import Pointer, offset, pointer


@helper
def diagonals(matrix: Csr) -> tuple[Words, Floats]:
    """The matrix by diagonals, whose product with a vector vectorises: their offsets, and [diagonal, row]."""
    slots = zeros(2 * len(matrix.indptr), np.int8)
    count = _number_diagonals(matrix, slots)
    offsets, values = empty(count, np.int64), zeros((count, len(matrix.indptr) - 1))
    _fill_diagonals(matrix, slots, offsets, values)
    return offsets, values


@lean
def _number_diagonals(matrix: Csr, slots: NDArray[np.int8]) -> int:
    """Mark those that have an entry, at their offset plus the number of rows."""
    rows, starts, columns, count = len(matrix.indptr) - 1, pointer(matrix.indptr), pointer(matrix.indices), 0
    for row in range(rows):
        for entry in range(starts[row], starts[row + 1]):
            pointer(slots)[columns[entry] - row + rows] = 1
    for place in range(2 * rows):
        count += pointer(slots)[place]
    return count


@lean
def _fill_diagonals(matrix: Csr, slots: NDArray[np.int8], offsets: Words, values: Floats) -> None:
    rows, starts, columns, count = len(matrix.indptr) - 1, pointer(matrix.indptr), pointer(matrix.indices), 0
    for place in range(2 * rows):
        if pointer(slots)[place]:
            offsets[count], slots[place] = place - rows, count
            count += 1
    for row in range(rows):
        for entry in range(starts[row], starts[row + 1]):
            pointer(values)[pointer(slots)[columns[entry] - row + rows] * rows + row] = pointer(matrix.data)[
                entry
            ]


@lean
def multiply(offsets: Words, weights: Floats, vector: Pointer, out: Pointer) -> None:
    """out = matrix @ vector, for a matrix in the form of `diagonals`."""
    size, first = weights.shape[1], pointer(weights)
    low, high = (-offsets[0], size - offsets[4]) if len(offsets) == 5 else (size, size)
    if low < high:  # the usual five diagonals take one pass, away from the ends
        a, b, c = offset(vector, offsets[0]), offset(vector, offsets[1]), offset(vector, offsets[2])
        d, e = offset(vector, offsets[3]), offset(vector, offsets[4])
        for row in range(low, high):
            total = first[row] * a[row] + first[row + size] * b[row] + first[row + 2 * size] * c[row]
            out[row] = total + first[row + 3 * size] * d[row] + first[row + 4 * size] * e[row]
    for start, end in ((0, low), (high, size)):
        for row in range(start, end):
            out[row] = 0.0
        for slot in range(len(offsets)):
            distance = offsets[slot]
            for row in range(max(start, -distance), min(end, size - distance)):
                out[row] += first[slot * size + row] * vector[row + distance]


@deferred(NO_MATRIX)
def transposed(matrix: Csr) -> Csr:
    rows, entries = len(matrix.indptr) - 1, len(matrix.data)
    result = Csr(zeros(rows + 1, np.int32), empty(entries, np.int32), empty(entries))
    _transpose(matrix, result)
    return result


@lean
def _transpose(matrix: Csr, result: Csr) -> None:
    rows, ends, columns = len(matrix.indptr) - 1, pointer(result.indptr), pointer(matrix.indices)
    for entry in range(len(matrix.data)):
        ends[columns[entry]] += 1
    for row in range(rows):
        ends[row + 1] += ends[row]
    for row in range(rows - 1, -1, -1):  # filling each row from its end leaves `ends` at the starts
        for entry in range(matrix.indptr[row], matrix.indptr[row + 1]):
            place = ends[columns[entry]] = ends[columns[entry]] - 1
            pointer(result.indices)[place], pointer(result.data)[place] = row, pointer(matrix.data)[entry]


@lean
def shifted_sum(mass: Csr, stiffness: Csr, shift: float, data: Pointer, row_sums: Floats) -> None:
    """Write the data of M + shift K on the pattern of K, which holds that of M."""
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
