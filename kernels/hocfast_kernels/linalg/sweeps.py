"""Band solves for four columns at a time, on the factors of `band`.

A single column loads one number of the factors for each multiplication. Four share that load, so the two sweeps
become small matrix products that run near the processor's peak.
"""

from hocfast_kernels.arrays import Floats
from hocfast_kernels.jit import deferred, inline
from hocfast_kernels.linalg.band import Band, regions
from hocfast_kernels.linalg.dense import clear, tile_rows, update_tile
from hocfast_kernels.linalg.machine import Pointer, offset


@deferred()
def solve_columns(band: Band, storage: Floats, rhs: Pointer, out: Pointer, count: int) -> None:
    """`rhs` and `out` are [column, node]. `count` and the variance nodes are multiples of four, and the reach is 2."""
    # On narrow blocks the loops cost more than the arithmetic, unless their lengths are constants.
    if band.variance_nodes == 8:
        _sweep(band, 8, storage, rhs, out, count)
    elif band.variance_nodes == 12:
        _sweep(band, 12, storage, rhs, out, count)
    else:
        _sweep(band, band.variance_nodes, storage, rhs, out, count)


@inline
def _sweep(band: Band, n: int, storage: Floats, rhs: Pointer, out: Pointer, count: int) -> None:
    """The blocks of two lines stand side by side, and so do those lines of a column: one product takes both."""
    lines, nodes = band.spot_nodes, band.spot_nodes * n
    lower, upper, zeros, _ = regions(band, storage)
    clear(zeros, n)
    for line in range(lines):
        blocks = offset(lower, 3 * line * n * n)
        for column in range(0, count, 4):
            at, row = column * nodes + line * n, 0
            while row < n and line > 0:
                rows = tile_rows(n, row)
                first = max(row - band.spread, 0) if line > 1 else n
                tile, solved = offset(rhs, at + row), offset(out, at - 2 * n + first)
                across = offset(blocks, first * n + row)
                update_tile(tile, tile, across, solved, n, (nodes, nodes, nodes), 2 * n - first, rows)
                row += rows
        for column in range(0, count, 4):
            at, row = column * nodes + line * n, 0
            while row < n:
                rows, inverse = tile_rows(n, row), offset(blocks, 2 * n * n + row)
                update_tile(
                    offset(out, at + row), zeros, inverse, offset(rhs, at), n, (nodes, 0, nodes), n, rows
                )
                row += rows
    for line in range(lines - 2, -1, -1):
        blocks, terms = offset(upper, 2 * line * n * n), n * min(2, lines - 1 - line)
        for column in range(0, count, 4):
            at, row = column * nodes + line * n, 0
            while row < n:
                rows, tile, solved = tile_rows(n, row), offset(out, at + row), offset(out, at + n)
                update_tile(tile, tile, offset(blocks, row), solved, n, (nodes, nodes, nodes), terms, rows)
                row += rows
