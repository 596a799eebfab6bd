"""Small dense matrices, column-major, of an order n that is a multiple of four.

At these sizes a call to BLAS costs more than the arithmetic, so the tiles are kept in registers here.
"""

from hocfast_kernels.jit import helper, inline, lean
from hocfast_kernels.linalg.machine import (
    LANES,
    Pointer,
    Vector,
    add_product,
    load,
    offset,
    splat,
    store,
    subtract_product,
)

Strip = tuple[Vector, Vector, Vector, Vector]  # four rows by four columns
Column = tuple[Vector, Vector, Vector]  # up to twelve rows
Strides = tuple[int, int, int]


@inline
def padded(size: int) -> int:
    return (size + LANES - 1) // LANES * LANES


@inline
def clear(target: Pointer, count: int) -> None:
    for index in range(count):
        target[index] = 0.0


@inline
def copy(target: Pointer, source: Pointer, count: int) -> None:
    for index in range(count):
        target[index] = source[index]


@lean
def add_multiple(target: Pointer, source: Pointer, factor: float, count: int) -> None:
    for k in range(count):
        target[k] += factor * source[k]


@lean
def dot(left: Pointer, right: Pointer, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += left[k] * right[k]
    return total


@lean
def dot_four(vectors: Pointer, stride: int, right: Pointer, count: int, out: Pointer) -> None:
    """The products of four vectors, `stride` apart, with one."""
    a = b = c = d = 0.0
    for k in range(count):
        a, b = a + vectors[k] * right[k], b + vectors[k + stride] * right[k]
        c, d = c + vectors[k + 2 * stride] * right[k], d + vectors[k + 3 * stride] * right[k]
    out[0], out[1], out[2], out[3] = a, b, c, d


@lean
def add_four(
    target: Pointer, vectors: Pointer, stride: int, factors: Pointer, scale: float, count: int
) -> None:
    a, b, c, d = scale * factors[0], scale * factors[1], scale * factors[2], scale * factors[3]
    for k in range(count):
        target[k] += (
            a * vectors[k]
            + b * vectors[k + stride]
            + c * vectors[k + 2 * stride]
            + d * vectors[k + 3 * stride]
        )


@inline
def _load_strip(start: Pointer, n: int) -> Strip:
    return load(start, 0), load(start, n), load(start, 2 * n), load(start, 3 * n)


@inline
def _store_strip(start: Pointer, n: int, strip: Strip) -> None:
    store(start, 0, strip[0])
    store(start, n, strip[1])
    store(start, 2 * n, strip[2])
    store(start, 3 * n, strip[3])


@inline
def _load_column(start: Pointer, count: int) -> Column:
    top = load(start, 0)
    return top, load(start, 4) if count > 1 else top, load(start, 8) if count > 2 else top


@inline
def _store_column(start: Pointer, column: Column, count: int) -> None:
    store(start, 0, column[0])
    if count > 1:
        store(start, 4, column[1])
    if count > 2:
        store(start, 8, column[2])


@inline
def _less_multiple(total: Column, column: Column, factor: float) -> Column:
    return (
        subtract_product(total[0], column[0], splat(factor)),
        subtract_product(total[1], column[1], splat(factor)),
        subtract_product(total[2], column[2], splat(factor)),
    )


@inline
def _update_tile(
    out: Pointer,
    start: Pointer,
    left: Pointer,
    right: Pointer,
    n: int,
    strides: Strides,
    terms: int,
    count: int,
) -> None:
    """Four columns of one to three vectors. `count` is a constant at each call, so the unused ones compile away.

    Going column by column takes 16 registers, which is all that AVX2 has.
    """
    to, source, down = strides
    a, b = _load_column(start, count), _load_column(offset(start, source), count)
    c, d = _load_column(offset(start, 2 * source), count), _load_column(offset(start, 3 * source), count)
    for k in range(terms):
        column = _load_column(offset(left, k * n), count)
        a = _less_multiple(a, column, right[k])
        b = _less_multiple(b, column, right[k + down])
        c = _less_multiple(c, column, right[k + 2 * down])
        d = _less_multiple(d, column, right[k + 3 * down])
    _store_column(out, a, count)
    _store_column(offset(out, to), b, count)
    _store_column(offset(out, 2 * to), c, count)
    _store_column(offset(out, 3 * to), d, count)


@inline
def tile_rows(n: int, row: int) -> int:
    return 8 if n - row == 16 else min(12, n - row)


@inline
def update_tile(
    out: Pointer,
    start: Pointer,
    left: Pointer,
    right: Pointer,
    n: int,
    strides: Strides,
    terms: int,
    rows: int,
) -> None:
    """out = start - left @ right, for `rows` by four entries, each a sum of `terms` products.

    The columns of `left` are n apart, and `strides` says how far apart those of out, start and right are.
    """
    if rows == 12:
        _update_tile(out, start, left, right, n, strides, terms, 3)
    elif rows == 8:
        _update_tile(out, start, left, right, n, strides, terms, 2)
    else:
        _update_tile(out, start, left, right, n, strides, terms, 1)


@lean
def subtract_banded_product(
    out: Pointer, left: Pointer, right: Pointer, n: int, left_spread: int, right_spread: int
) -> None:
    """out -= left @ right, where a factor is zero farther than its spread from the diagonal."""
    row = 0
    while row < n:
        rows = tile_rows(n, row)
        for column in range(0, n, 4):
            first = max(0, row - left_spread, column - right_spread)
            last = min(n, row + rows + left_spread, column + 4 + right_spread)
            tile, down = offset(out, column * n + row), offset(right, column * n + first)
            update_tile(tile, tile, offset(left, first * n + row), down, n, (n, n, n), last - first, rows)
        row += rows


@inline
def subtract_dense_product(out: Pointer, left: Pointer, right: Pointer, n: int) -> None:
    subtract_banded_product(out, left, right, n, n, n)


@inline
def _apply_rows(
    out: Pointer, matrix: Pointer, vector: Pointer, n: int, first: int, last: int, count: int
) -> None:
    """`count` vectors of rows, from one to four; a constant at each call. Even and odd columns are summed apart,
    because one chain of additions would wait on itself."""
    zero = splat(0.0)
    even = odd = (zero, zero, zero, zero)
    for k in range(first, last, 2):
        even = _add_column(even, offset(matrix, k * n), splat(vector[k]), count)
        odd = _add_column(odd, offset(matrix, k * n + n), splat(vector[k + 1]), count)
    one = splat(1.0)
    for index in range(count):
        store(
            out,
            4 * index,
            subtract_product(load(out, 4 * index), one, add_product(even[index], one, odd[index])),
        )


@inline
def _add_column(total: Strip, column: Pointer, factor: Vector, count: int) -> Strip:
    return (
        add_product(total[0], load(column, 0), factor),
        add_product(total[1], load(column, 4), factor) if count > 1 else total[1],
        add_product(total[2], load(column, 8), factor) if count > 2 else total[2],
        add_product(total[3], load(column, 12), factor) if count > 3 else total[3],
    )


@inline
def subtract_applied(out: Pointer, matrix: Pointer, vector: Pointer, n: int, spread: int) -> None:
    """out -= matrix @ vector, where the matrix is zero farther than `spread` from its diagonal."""
    spread += spread & 1
    for row in range(0, n, 16):
        first, last = max(0, row - spread), min(n, row + 16 + spread)
        part, rows = offset(out, row), offset(matrix, row)
        if n - row >= 16:
            _apply_rows(part, rows, vector, n, first, last, 4)
        elif n - row == 12:
            _apply_rows(part, rows, vector, n, first, last, 3)
        elif n - row == 8:
            _apply_rows(part, rows, vector, n, first, last, 2)
        else:
            _apply_rows(part, rows, vector, n, first, last, 1)


Quad = tuple[float, float, float, float]  # a 2 x 2 matrix, column-major


@inline
def _quad_at(start: Pointer, n: int) -> Quad:
    return start[0], start[1], start[n], start[n + 1]


@inline
def _put_quad(start: Pointer, quad: Quad) -> None:
    start[0], start[1], start[4], start[5] = quad


@inline
def _quad_inverse(a: Quad) -> Quad:
    scale = 1.0 / (a[0] * a[3] - a[1] * a[2])
    return a[3] * scale, -a[1] * scale, -a[2] * scale, a[0] * scale


@inline
def _quad_less(c: Quad, a: Quad, b: Quad) -> Quad:
    """c - a @ b"""
    return (
        c[0] - a[0] * b[0] - a[2] * b[1],
        c[1] - a[1] * b[0] - a[3] * b[1],
        c[2] - a[0] * b[2] - a[2] * b[3],
        c[3] - a[1] * b[2] - a[3] * b[3],
    )


@inline
def _negated_inverse_of_four(out: Pointer, block: Pointer, n: int) -> None:
    """Minus the inverse of [[a, b], [c, d]], through the Schur complement of a."""
    zero = (0.0, 0.0, 0.0, 0.0)
    a, c = _quad_at(block, n), _quad_at(offset(block, 2), n)
    b, d = _quad_at(offset(block, 2 * n), n), _quad_at(offset(block, 2 * n + 2), n)
    a = _quad_inverse(a)
    right, below = _quad_less(zero, a, b), _quad_less(zero, c, a)
    corner = _quad_inverse(_quad_less((-d[0], -d[1], -d[2], -d[3]), c, right))
    minus_upper = _quad_less(zero, right, corner)
    _put_quad(out, _quad_less((-a[0], -a[1], -a[2], -a[3]), minus_upper, below))
    _put_quad(offset(out, 2), _quad_less(zero, corner, (-below[0], -below[1], -below[2], -below[3])))
    _put_quad(offset(out, 8), (-minus_upper[0], -minus_upper[1], -minus_upper[2], -minus_upper[3]))
    _put_quad(offset(out, 10), corner)


@inline
def _less_combination(total: Vector, strip: Strip, factors: Pointer) -> Vector:
    total = subtract_product(total, strip[0], splat(factors[0]))
    total = subtract_product(total, strip[1], splat(factors[1]))
    total = subtract_product(total, strip[2], splat(factors[2]))
    return subtract_product(total, strip[3], splat(factors[3]))


@helper
def negate_and_invert(matrix: Pointer, n: int, scratch: Pointer) -> None:
    """Replace a matrix by minus its inverse: Gauss-Jordan on 4 x 4 pivots, without exchanges.

    The sign lets every later product be a subtraction. `scratch` holds 16 + 4 n numbers.
    """
    pivot, pivot_rows, zero = scratch, offset(scratch, 16), splat(0.0)
    for start in range(0, n, 4):
        _negated_inverse_of_four(pivot, offset(matrix, start * n + start), n)
        negated = _load_strip(pivot, 4)
        for column in range(n):
            solved = _less_combination(zero, negated, offset(matrix, column * n + start))
            store(pivot_rows, 4 * column, solved)
            store(matrix, column * n + start, solved)
        _store_strip(offset(pivot_rows, 4 * start), 4, negated)
        _store_strip(offset(matrix, start * n + start), n, negated)
        for row in range(0, n, 4):
            if row == start:
                continue
            panel = offset(matrix, start * n + row)
            strip = _load_strip(panel, n)
            _store_strip(panel, n, (zero, zero, zero, zero))
            for column in range(n):
                at = column * n + row
                store(matrix, at, _less_combination(load(matrix, at), strip, offset(pivot_rows, 4 * column)))
