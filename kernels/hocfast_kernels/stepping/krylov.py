"""The limit of infinitely many time steps, from a few solves with one factorisation.

Arnoldi's method on Z = (M + shift K)⁻¹ M gives a basis in which Z is a small matrix H. The equation becomes
y' = -(H⁻¹ - I) y / shift there, and its solution costs next to nothing.
"""

import math

import numpy as np

from hocfast_kernels.arrays import Floats
from hocfast_kernels.jit import either, helper, inline, kernel, lean
from hocfast_kernels.linalg.dense import clear, copy, padded, subtract_applied, subtract_dense_product
from hocfast_kernels.linalg.linear import Factors, implicit_step
from hocfast_kernels.linalg.machine import Pointer, offset, pointer
from hocfast_kernels.stepping.crank_nicolson import State

MAX_VECTORS = 48
SHIFTS_PER_INTERVAL = 10.0  # it needs the fewest vectors from about 6 to 14
_STRIDE = MAX_VECTORS + 1
_SMALL_NUMBERS = 6 * MAX_VECTORS**2
_LOOK_BACK = 2  # the error is judged against the result with this many fewer vectors


@either
def scratch_size(nodes: int) -> int:
    return _SMALL_NUMBERS + _STRIDE * nodes


@either
def fewest_vectors(intervals: int, tolerance: float) -> int:
    """Where to make the first check, which costs about two vectors."""
    return 10 if intervals > 4 else 14 if tolerance > 1e-7 else 18


@inline
def _add_multiple(target: Pointer, source: Pointer, factor: float, count: int) -> None:
    for k in range(count):
        target[k] += factor * source[k]


@inline
def _dot(left: Pointer, right: Pointer, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += left[k] * right[k]
    return total


@helper
def _invert_hessenberg(hessenberg: Pointer, count: int, n: int, inverse: Pointer, work: Pointer) -> None:
    """Column rotations make H triangular, H Q = R; the same operations on I, continued, leave the inverse."""
    clear(inverse, n * n)
    clear(work, n * n)
    for column in range(count):
        copy(offset(work, column * n), offset(hessenberg, column * _STRIDE), min(column + 2, count))
        inverse[column * n + column] = 1.0
    for column in range(count - 1, 0, -1):
        below, diagonal = work[(column - 1) * n + column], work[column * n + column]
        radius = math.sqrt(below * below + diagonal * diagonal)
        for matrix in (work, inverse):
            left, right = offset(matrix, (column - 1) * n), offset(matrix, column * n)
            for row in range(n):
                a, b = left[row], right[row]
                left[row], right[row] = (
                    (diagonal * a - below * b) / radius,
                    (below * a + diagonal * b) / radius,
                )
    for column in range(count):
        own = offset(inverse, column * n)
        for earlier in range(column):
            _add_multiple(own, offset(inverse, earlier * n), -work[column * n + earlier], n)
        for row in range(n):
            own[row] /= work[column * n + column]


@helper
def _small_solution(hessenberg: Pointer, count: int, ratio: float, out: Pointer, work: Pointer) -> None:
    """exp(-ratio (H⁻¹ - I)) H⁻¹ e1, and MAX_VECTORS further on its derivative by `ratio`."""
    n = padded(count)
    size = n * n
    inverse, loss, other, step = work, offset(work, size), offset(work, 2 * size), offset(work, 3 * size)
    _invert_hessenberg(hessenberg, count, n, inverse, loss)
    clear(out, 2 * MAX_VECTORS)
    copy(out, inverse, n)
    for k in range(count):
        inverse[k * n + k] -= 1.0
    norm = ratio * math.sqrt(_dot(inverse, inverse, size))
    squarings = max(11, int(math.log2(norm)) + 1) if norm < 1e30 else 11
    # loss = I - exp(-step), to third order. Squaring it, not the exponential, keeps the small entries exact.
    for k in range(size):
        step[k] = inverse[k] * (ratio / 2.0**squarings)
        other[k], loss[k] = step[k] / 2, step[k] / 6
    subtract_dense_product(other, step, loss, n)
    copy(loss, step, size)
    subtract_dense_product(loss, step, other, n)
    for _ in range(squarings):
        for k in range(size):
            other[k] = 2 * loss[k]
        subtract_dense_product(other, loss, loss, n)
        loss, other = other, loss
    copy(step, out, n)
    subtract_applied(out, loss, step, n, n)
    subtract_applied(offset(out, MAX_VECTORS), inverse, out, n, n)


@lean
def _orthogonalise(basis: Floats, count: int, column: Pointer) -> float:
    """Modified Gram-Schmidt on the vector after the first `count`; returns the length that was left."""
    size = basis.shape[1]
    vector = offset(pointer(basis), count * size)
    # Over a short interval the vector is nearly the last one. Taking that out first keeps rounding from growing.
    for k in range(count - 1, -1, -1):
        earlier = offset(pointer(basis), k * size)
        column[k] = _dot(earlier, vector, size)
        _add_multiple(vector, earlier, -column[k], size)
    length = column[count] = math.sqrt(_dot(vector, vector, size))
    if length > 0.0:
        for k in range(size):
            vector[k] /= length
    return length


@lean
def _combine(basis: Floats, count: int, weights: Pointer, scale: float, out: Floats) -> None:
    clear(pointer(out), len(out))
    for k in range(count):
        _add_multiple(pointer(out), offset(pointer(basis), k * len(out)), scale * weights[k], len(out))


@lean
def _largest(values: Floats) -> float:
    """The largest magnitude; infinite if any value is not finite."""
    largest, total = 0.0, 0.0
    for value in values:
        largest, total = max(largest, abs(value)), total + abs(value)
    return largest if total < math.inf else math.inf


@kernel
def evolve(
    factors: Factors,
    shift: float,
    state: State,
    pins: tuple[float, float],
    length: float,
    tolerance: float,
    fewest: int,
    scratch: Floats,
) -> tuple[int, float]:
    """Advance by `length`, with at least `fewest` vectors. Returns the number used and an error estimate.

    `scratch` holds `scratch_size` numbers.
    """
    small, basis = scratch, scratch[_SMALL_NUMBERS:].reshape(_STRIDE, len(state.values))
    hessenberg, work = pointer(small), offset(pointer(small), _STRIDE * _STRIDE)
    current = offset(work, 4 * MAX_VECTORS * MAX_VECTORS)
    previous = offset(current, 2 * MAX_VECTORS)
    rhs, ratio = np.empty(len(state.values)), length / shift
    # Starting from one implicit step damps the kinks and applies the pins.
    implicit_step(factors, state.values, pins, rhs, basis[0])
    scale = _orthogonalise(basis, 0, hessenberg)
    if scale == 0.0:
        state.values[:], state.slopes[:] = 0.0, 0.0
        return fewest, 0.0
    count, error, known, due = 0, math.inf, 0, fewest
    while count < MAX_VECTORS:
        implicit_step(factors, basis[count], (math.nan, math.nan), rhs, basis[count + 1])
        exhausted = _orthogonalise(basis, count + 1, offset(hessenberg, count * _STRIDE)) < 1e-14
        count += 1
        if count < due and not exhausted:
            continue
        if known != count - _LOOK_BACK and not exhausted:
            _small_solution(hessenberg, count - _LOOK_BACK, ratio, previous, work)
        _small_solution(hessenberg, count, ratio, current, work)
        _add_multiple(previous, current, -1.0, count)
        _combine(basis, count, previous, scale, rhs)
        error = 0.0 if exhausted else _largest(rhs)
        if error <= tolerance:
            break
        copy(previous, current, MAX_VECTORS)
        known, due = (
            count,
            min(MAX_VECTORS, count + (_LOOK_BACK if error < 10 * tolerance else 3 * _LOOK_BACK)),
        )
    _combine(basis, count, current, scale, state.values)
    _combine(basis, count, offset(current, MAX_VECTORS), scale / shift, state.slopes)
    return count, error
