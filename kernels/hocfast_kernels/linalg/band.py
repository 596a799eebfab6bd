"""Band LU of M + shift K, by dense blocks: one block for each pair of grid lines at most two apart.

With A[i, j] the block that couples line i to line j, the factors of line i are

    far = A[i, i-2]    near = A[i, i-1] - far U1[i-2]    D = A[i, i] - far U2[i-2] - near U1[i-1]
    U1 = D⁻¹ (A[i, i+1] - near U2[i-1])                  U2 = D⁻¹ A[i, i+2]

Storing -D⁻¹ turns both sweeps of a solve into matrix-vector products, which vectorise; substitution does not.
"""

from typing import NamedTuple

from hocfast_kernels.arrays import Csr, Floats
from hocfast_kernels.jit import deferred, either, inline, lean
from hocfast_kernels.linalg.dense import (
    clear,
    copy,
    negate_and_invert,
    padded,
    subtract_applied,
    subtract_banded_product,
    subtract_dense_product,
)
from hocfast_kernels.linalg.machine import Pointer, offset, pointer


class Band(NamedTuple):
    """The shape of a block-banded matrix."""

    spot_nodes: int
    variance_nodes: int
    reach: int  # lines coupled on either side: 1 or 2
    spread: int  # variance nodes coupled on either side


@either
def band_storage(band: Band) -> int:
    """How many numbers `factorise_band` needs."""
    n = band.variance_nodes + -band.variance_nodes % 4
    return ((2 * band.reach + 1) * band.spot_nodes + 6) * n * n + (band.spot_nodes + 6) * n + 32


@inline
def regions(band: Band, storage: Floats) -> tuple[Pointer, Pointer, Pointer, Pointer]:
    """Blocks of the forward sweep, blocks of the backward sweep, a padded vector, and scratch."""
    n = padded(band.variance_nodes)
    lower = offset(pointer(storage), -(storage.ctypes.data // 8) & 7)  # on a cache line
    upper = offset(lower, band.spot_nodes * (band.reach + 1) * n * n)
    vector = offset(upper, band.spot_nodes * band.reach * n * n)
    return lower, upper, vector, offset(vector, band.spot_nodes * n)


@inline
def _scatter(
    matrix: Csr, scale: float, row: int, target: Pointer, first_column: int, width: int, n: int
) -> float:
    """Add one row into the blocks that stand side by side at `target`, and return its sum."""
    columns, data = pointer(matrix.indices), pointer(matrix.data)
    start, end, total = pointer(matrix.indptr)[row], pointer(matrix.indptr)[row + 1], 0.0
    line_end, padding = first_column + width, 0
    for entry in range(start, end):
        column = columns[entry]
        while n != width and column >= line_end:
            line_end += width
            padding += n - width
        target[(column - first_column + padding) * n] += scale * data[entry]
        total += data[entry]
    return scale * total


@deferred()
def factorise_band(
    band: Band, mass: Csr, stiffness: Csr, shift: float, storage: Floats, row_sums: Floats
) -> None:
    """Factorise into `storage`, and leave the sums of the matrix's rows in `row_sums`."""
    lines, width, reach, spread = band
    n = padded(width)
    size = n * n
    lower, upper, _, blocks = regions(band, storage)
    near, diagonal = offset(blocks, (reach - 1) * size), offset(blocks, reach * size)
    ahead, scratch = offset(diagonal, size), offset(blocks, 5 * size)
    for line in range(lines):
        clear(blocks, (2 * reach + 1) * size)
        first_column = (line - reach) * width
        for node in range(width):
            row, target = line * width + node, offset(blocks, node)
            total = _scatter(stiffness, shift, row, target, first_column, width, n)
            row_sums[row] = total + _scatter(mass, 1.0, row, target, first_column, width, n)
        for node in range(width, n):
            diagonal[node * n + node] = 1.0
        upper_blocks = offset(upper, line * reach * size)
        if reach == 2 and line >= 2:
            subtract_banded_product(near, blocks, offset(upper_blocks, -4 * size), n, spread, n)
            subtract_banded_product(diagonal, blocks, offset(upper_blocks, -3 * size), n, spread, n)
        if line >= 1:
            subtract_banded_product(
                diagonal, near, offset(upper_blocks, -reach * size), n, spread if reach == 1 else n, n
            )
            if reach == 2:
                subtract_dense_product(ahead, near, offset(upper_blocks, -size), n)
        negate_and_invert(diagonal, n, scratch)
        clear(upper_blocks, reach * size)
        subtract_banded_product(upper_blocks, diagonal, ahead, n, n, spread if reach == 1 else n)
        if reach == 2:
            subtract_banded_product(offset(upper_blocks, size), diagonal, offset(ahead, size), n, n, spread)
        copy(offset(lower, line * (reach + 1) * size), blocks, (reach + 1) * size)


@lean
def solve_band(band: Band, storage: Floats, rhs: Pointer, out: Pointer) -> None:
    # On narrow blocks the loops cost more than the arithmetic, unless their lengths are constants.
    width = band.variance_nodes if band.reach == 2 and band.spread <= 6 else 0
    if width == 8:
        _sweep(Band(band.spot_nodes, 8, 2, 6), storage, rhs, out)
    elif width == 12:
        _sweep(Band(band.spot_nodes, 12, 2, 6), storage, rhs, out)
    elif 16 <= width <= 20 and width % 4 == 0:
        _solve_narrow(band.spot_nodes, width, storage, rhs, out)
    else:
        _solve_wide(band, storage, rhs, out)


@deferred()
def _solve_narrow(lines: int, width: int, storage: Floats, rhs: Pointer, out: Pointer) -> None:
    if width == 16:
        _sweep(Band(lines, 16, 2, 6), storage, rhs, out)
    else:
        _sweep(Band(lines, 20, 2, 6), storage, rhs, out)


@deferred()
def _solve_wide(band: Band, storage: Floats, rhs: Pointer, out: Pointer) -> None:
    _sweep(band, storage, rhs, out)


@inline
def _sweep(band: Band, storage: Floats, rhs: Pointer, out: Pointer) -> None:
    lines, width, reach, spread = band
    n = padded(width)
    size = n * n
    lower, upper, vector, scratch = regions(band, storage)
    clear(scratch, n)
    for line in range(lines):
        blocks, unknowns = offset(lower, line * (reach + 1) * size), offset(vector, line * n)
        copy(scratch, offset(rhs, line * width), width)
        for back in range(min(reach, line), 0, -1):
            block = offset(blocks, (reach - back) * size)
            subtract_applied(scratch, block, offset(unknowns, -back * n), n, spread if back == reach else n)
        clear(unknowns, n)
        subtract_applied(unknowns, offset(blocks, reach * size), scratch, n, n)
    for line in range(lines - 1, -1, -1):
        unknowns = offset(vector, line * n)
        for forth in range(min(reach, lines - 1 - line), 0, -1):
            block = offset(upper, (line * reach + forth - 1) * size)
            subtract_applied(unknowns, block, offset(unknowns, forth * n), n, n)
        copy(offset(out, line * width), unknowns, width)
