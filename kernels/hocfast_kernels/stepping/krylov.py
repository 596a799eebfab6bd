"""The limit of infinitely many time steps, from a few solves with one factorisation.

Arnoldi's method on Z = (M + shift K)⁻¹ M gives a basis in which Z is a small matrix H. The equation becomes
y' = -(H⁻¹ - I) y / shift there, and its solution costs next to nothing (van den Eshof and Hochbruck, "Preconditioning
Lanczos approximations to the matrix exponential", SIAM J. Sci. Comput. 27, 2006). The columns of a panel count as
one long vector, so they share H.
"""

import math
from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import Floats, Records
from hocfast_kernels.columns import SLOPES, VALUES
from hocfast_kernels.inputs import Method
from hocfast_kernels.jit import deferred, inline, lean
from hocfast_kernels.linalg.dense import add_four, add_multiple, clear, copy, dot, dot_four
from hocfast_kernels.linalg.exponential import MAX_VECTORS, STRIDE, small_solution
from hocfast_kernels.linalg.machine import Pointer, offset, pointer, recast
from hocfast_kernels.stepping.implicit import (
    AS_GIVEN,
    SPARE_COLUMNS,
    TIMES_MASS,
    TIMES_MASS_PINNED,
    Panel,
    System,
    implicit_step,
)

SHIFTS_PER_INTERVAL = 10.0  # it needs the fewest vectors from about 6 to 14
_SMALL_NUMBERS = 6 * MAX_VECTORS**2
# Places in the scratch, after the Hessenberg matrix: room for the small problem, two of its solutions and two more for
# later times, and the number of vectors with their scale.
_WORK = STRIDE * STRIDE
_CURRENT = _WORK + 4 * MAX_VECTORS**2
_LATER, _VECTORS = _CURRENT + 4 * MAX_VECTORS, _CURRENT + 8 * MAX_VECTORS
_SCALE = _VECTORS + 1
_LOOK_BACK = 2  # the error is judged against the result with this many fewer vectors


class Goal(NamedTuple):
    length: float
    tolerance: float
    fewest: int  # vectors before the first check, which costs about two
    most_error: float  # beyond it the values are left as they were
    forward: bool  # the columns are read-out weights, and the system is transposed
    horizon: float  # the longest time for which `read_later` is to be right too, or the length


@inline
def scratch_size(columns: int, nodes: int) -> int:
    return _SMALL_NUMBERS + ((STRIDE + 1) * columns + 2 * SPARE_COLUMNS) * nodes


@inline
def _vectors_in(scratch: Floats) -> Pointer:
    return recast(offset(pointer(scratch), _VECTORS), np.int64)


@lean
def _orthogonalise(basis: Pointer, size: int, judged: int, count: int, column: Pointer) -> float:
    """Gram-Schmidt on the vector after the first `count`, against four at a time; returns the length that was left.

    Only the first `judged` numbers count in the products, so that variants leave the price as it is without them.
    """
    vector, end = offset(basis, count * size), count
    # Over a short interval the vector is nearly the last one. Taking that out first keeps rounding from growing.
    while end > 0:
        start = end - 1 if end == count or end < 4 else end - 4
        earlier, products = offset(basis, start * size), offset(column, start)
        if end - start == 4:
            dot_four(earlier, size, vector, judged, products)
        else:
            products[0] = dot(earlier, vector, judged)
        _add_combination(vector, earlier, size, end - start, products, -1.0, size)
        end = start
    length = column[count] = math.sqrt(dot(vector, vector, judged))
    scale = 1.0 / length if length > 0.0 else 1.0
    for k in range(size):
        vector[k] *= scale
    return length


@lean
def _add_combination(
    out: Pointer, basis: Pointer, size: int, count: int, weights: Pointer, scale: float, kept: int
) -> None:
    for k in range(0, count & -4, 4):
        add_four(out, offset(basis, k * size), size, offset(weights, k), scale, kept)
    for k in range(count & -4, count):
        add_multiple(out, offset(basis, k * size), scale * weights[k], kept)


@lean
def _combine(
    basis: Pointer, size: int, count: int, weights: Pointer, scale: float, out: Pointer, kept: int
) -> None:
    clear(out, kept)
    _add_combination(out, basis, size, count, weights, scale, kept)


@lean
def _largest(values: Pointer, count: int) -> float:
    """The largest magnitude; infinite if any value is not finite."""
    largest, unsound = 0.0, 0
    for k in range(count):
        size = abs(values[k])
        largest, unsound = size if size > largest else largest, unsound + (size != size)
    return math.inf if unsound else largest


@lean
def _accumulate(weights: Pointer, columns: int, size: int, width: int) -> None:
    """Sums over all nodes below and to the left. The largest bounds what an error in weights does to a price."""
    for column in range(columns):
        sums = offset(weights, column * size)
        for line in range(0, size, width):
            total = 0.0
            for node in range(line, line + width):
                total += sums[node]
                sums[node] = total + (sums[node - width] if line else 0.0)


@deferred(0.0)
def evolve(
    system: System,
    method: Method,
    shift: float,
    columns: Records,
    fields: Floats,
    panel: Panel,
    goal: Goal,
    scratch: Floats,
) -> float:
    """Advance a panel, and return an estimate of the error. `scratch` holds `scratch_size` numbers."""
    nodes, hessenberg, ratio = fields.shape[2], pointer(scratch), goal.length / shift
    size, judged = panel.columns * nodes, (panel.columns - panel.variants) * nodes
    work, rhs = offset(hessenberg, _WORK), offset(hessenberg, _SMALL_NUMBERS)
    current, basis = offset(hessenberg, _CURRENT), offset(rhs, size + SPARE_COLUMNS * nodes)
    previous = offset(current, 2 * MAX_VECTORS)
    values = offset(pointer(fields), (VALUES * fields.shape[1] + panel.first) * nodes)
    count, error, known, due, scale = -1, math.inf, -MAX_VECTORS, goal.fewest, 0.0
    while count < MAX_VECTORS:
        # Starting from one implicit step damps the kinks and applies the pins.
        start = TIMES_MASS if count >= 0 else AS_GIVEN if goal.forward else TIMES_MASS_PINNED
        source, column = offset(basis, count * size) if count >= 0 else values, max(count, 0) * STRIDE
        count += 1
        implicit_step(system, method, shift, columns, panel, start, source, rhs, offset(basis, count * size))
        if method.status:
            return math.inf
        left = _orthogonalise(basis, size, judged, count, offset(hessenberg, column))
        if count == 0:
            scale = left
        if scale == 0.0:
            _vectors_in(scratch)[0] = 0
            error = 0.0
            break
        exhausted = count > 0 and left < 1e-14
        if count < due and not exhausted:
            continue
        if known != count - _LOOK_BACK and not exhausted:
            small_solution(hessenberg, count - _LOOK_BACK, ratio, previous, work)
        small_solution(hessenberg, count, ratio, current, work)
        add_multiple(previous, current, -1.0, count)
        _combine(basis, size, count, previous, scale, rhs, judged)
        if goal.forward:
            _accumulate(rhs, panel.columns - panel.variants, nodes, system.factors.band.variance_nodes)
        error = 0.0 if exhausted else _largest(rhs, judged)
        is_enough = goal.horizon == goal.length or exhausted
        _vectors_in(scratch)[0], scratch[_SCALE] = count, scale
        if error <= goal.tolerance and (
            is_enough or _later_error(goal.horizon / shift, size, nodes, scratch) <= goal.tolerance
        ):
            break
        copy(previous, current, MAX_VECTORS)
        known, due = count, min(MAX_VECTORS, count + _LOOK_BACK * (1 if error < 30 * goal.tolerance else 3))
    if error <= goal.most_error:
        _combine(basis, size, count, current, scale, values, size)
        slopes = offset(values, SLOPES * fields.shape[1] * nodes)
        _combine(basis, size, count, offset(current, MAX_VECTORS), scale / shift, slopes, judged)
    return error


@deferred(0.0)
def _later_error(ratio: float, size: int, nodes: int, scratch: Floats) -> float:
    """At `ratio` times the shift after the start of the basis in `scratch`. The small solution is left there."""
    hessenberg, count, scale = pointer(scratch), _vectors_in(scratch)[0], scratch[_SCALE]
    if count <= _LOOK_BACK:
        return math.inf
    work, current, rhs = (
        offset(hessenberg, _WORK),
        offset(hessenberg, _LATER),
        offset(hessenberg, _SMALL_NUMBERS),
    )
    previous = offset(current, 2 * MAX_VECTORS)
    small_solution(hessenberg, count - _LOOK_BACK, ratio, previous, work)
    small_solution(hessenberg, count, ratio, current, work)
    add_multiple(previous, current, -1.0, count)
    _combine(offset(rhs, size + SPARE_COLUMNS * nodes), size, count, previous, scale, rhs, size)
    return _largest(rhs, size)


@deferred(0.0)
def read_later(shift: float, fields: Floats, length: float, most_error: float, scratch: Floats) -> float:
    """After `evolve` on all columns, their values a `length` from its start. Returns the error, as that does."""
    size, nodes, count = fields.shape[1] * fields.shape[2], fields.shape[2], _vectors_in(scratch)[0]
    error, scale = _later_error(length / shift, size, nodes, scratch), scratch[_SCALE]
    if error <= most_error:
        basis, current = (
            offset(pointer(scratch), _SMALL_NUMBERS + size + SPARE_COLUMNS * nodes),
            offset(pointer(scratch), _LATER),
        )
        _combine(basis, size, count, current, scale, offset(pointer(fields), VALUES * size), size)
        _combine(
            basis,
            size,
            count,
            offset(current, MAX_VECTORS),
            scale / shift,
            offset(pointer(fields), SLOPES * size),
            size,
        )
    return error
