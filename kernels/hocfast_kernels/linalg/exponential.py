"""The small matrix function of Krylov's method, for a Hessenberg matrix H whose columns are `STRIDE` apart."""

import math

from hocfast_kernels.jit import lean
from hocfast_kernels.linalg.dense import add_multiple, clear, copy, dot, padded, subtract_dense_product
from hocfast_kernels.linalg.machine import Pointer, offset

MAX_VECTORS = 48
STRIDE = MAX_VECTORS + 1


@lean
def _invert_hessenberg(hessenberg: Pointer, count: int, n: int, inverse: Pointer, work: Pointer) -> None:
    """Column rotations make H triangular, H Q = R; the same operations on I, continued, leave the inverse."""
    clear(inverse, n * n)
    clear(work, n * n)
    for column in range(count):
        copy(offset(work, column * n), offset(hessenberg, column * STRIDE), min(column + 2, count))
        inverse[column * n + column] = 1.0
    for column in range(count - 1, 0, -1):
        below, diagonal = work[(column - 1) * n + column], work[column * n + column]
        radius = math.sqrt(below * below + diagonal * diagonal)
        cosine, sine = diagonal / radius, below / radius
        for matrix in (work, inverse):
            left, right = offset(matrix, (column - 1) * n), offset(matrix, column * n)
            for row in range(n):
                a, b = left[row], right[row]
                left[row], right[row] = cosine * a - sine * b, sine * a + cosine * b
    for column in range(count):
        inverse_column = offset(inverse, column * n)
        for earlier in range(column):
            add_multiple(inverse_column, offset(inverse, earlier * n), -work[column * n + earlier], n)
        scale = 1.0 / work[column * n + column]
        for row in range(n):
            inverse_column[row] *= scale


@lean
def small_solution(hessenberg: Pointer, count: int, ratio: float, out: Pointer, work: Pointer) -> None:
    """exp(-ratio (H⁻¹ - I)) H⁻¹ e1, and MAX_VECTORS further on its derivative by `ratio`."""
    n = padded(count)
    size = n * n
    inverse, loss, other, step = work, offset(work, size), offset(work, 2 * size), offset(work, 3 * size)
    _invert_hessenberg(hessenberg, count, n, inverse, loss)
    clear(out, 2 * MAX_VECTORS)
    copy(out, inverse, n)
    for k in range(count):
        inverse[k * n + k] -= 1.0
    norm = ratio * math.sqrt(dot(inverse, inverse, size))
    squarings = max(11, int(math.log2(norm)) + 1) if norm < 1e30 else 11
    # loss = I - exp(-step), to third order. Squaring it, not the exponential, keeps the small entries exact.
    scale = ratio / 2.0**squarings
    for k in range(size):
        step[k] = inverse[k] * scale
        other[k], loss[k] = step[k] / 2, step[k] * (1 / 6)
    subtract_dense_product(other, step, loss, n)
    copy(loss, step, size)
    subtract_dense_product(loss, step, other, n)
    for _ in range(squarings):
        for k in range(size):
            other[k] = 2 * loss[k]
        subtract_dense_product(other, loss, loss, n)
        loss, other = other, loss
    copy(step, out, n)
    for k in range(count):
        add_multiple(out, offset(loss, k * n), -step[k], n)
    for k in range(count):
        add_multiple(offset(out, MAX_VECTORS), offset(inverse, k * n), -out[k], n)
