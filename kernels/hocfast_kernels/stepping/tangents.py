"""Derivatives by the terms, on the factors of the price.

A variant's column holds u + ε u', the values under one term moved by a tiny step ε. With ΔK and ΔM what that step
does to the matrices, and y the price's own result of an implicit step, the variant's result solves, to first order,

    (M + shift K) y_ε = M u_ε - shift ΔK y - ΔM (y - u).

So a variant needs no factorisation, and events and the read-out treat it as any other column.
"""

import numpy as np

from hocfast_kernels.arrays import NO_MATRIX, Csr, Floats
from hocfast_kernels.grid.mesh import Mesh
from hocfast_kernels.inputs import COMPACT6, Method
from hocfast_kernels.intrinsics import empty, zeros
from hocfast_kernels.jit import deferred, lean
from hocfast_kernels.linalg.machine import (
    LANES,
    Pointer,
    add_product,
    lane,
    load,
    offset,
    pointer,
    splat,
)
from hocfast_kernels.linalg.sparse import transposed
from hocfast_kernels.problem import Problem
from hocfast_kernels.schemes.assembly import assemble_interval

Four = tuple[Floats, Floats, Floats, Floats]  # the data of a matrix under four variants


@deferred(NO_MATRIX)
def differences_of(
    problem: Problem, number: int, mesh: Mesh, method: Method, mass: Csr, stiffness: Csr, forward: bool
) -> Csr:
    """[ΔK, ΔM] of all variants in interval `number`, transposed for a forward march.

    An entry holds four variants side by side, and each further four add a block of rows. Entries that are 0 in all
    four are left out, which is most of them for the two rates.
    """
    rows, blocks = len(mass.indptr) - 1, (problem.marched + LANES - 2) // LANES
    matrices = (
        1 if method.scheme == COMPACT6 else 2
    )  # the paper's M depends on the equation, and has K's pattern
    room = blocks * matrices * len(stiffness.data)
    result = Csr(zeros(blocks * rows + 1, np.int32), empty(room, np.int32), empty(LANES * room))
    for block in range(blocks):
        moved = [stiffness.data] * LANES + [mass.data] * LANES
        for place in range(min(LANES, problem.marched - 1 - LANES * block)):
            moved_mass, moved_stiffness = assemble_interval(
                method, mesh, problem, 1 + LANES * block + place, number
            )
            moved[place], moved[LANES + place] = (
                transposed(moved_stiffness).data if forward else moved_stiffness.data,
                moved_mass.data,
            )
        of_stiffness, of_mass = (
            (moved[0], moved[1], moved[2], moved[3]),
            (moved[4], moved[5], moved[6], moved[7]),
        )
        _interleave(result, block * rows, stiffness, of_stiffness, mass, of_mass, matrices == 2)
    return result


@lean
def _interleave(
    result: Csr,
    first_row: int,
    stiffness: Csr,
    of_stiffness: Four,
    mass: Csr,
    of_mass: Four,
    both: bool,
) -> None:
    rows, count = len(stiffness.indptr) - 1, result.indptr[first_row] + 0
    for row in range(rows):
        count = _append(result, count, stiffness, of_stiffness, row, 0)
        if both:
            count = _append(result, count, mass, of_mass, row, rows)
        result.indptr[first_row + row + 1] = count


@lean
def _append(result: Csr, count: int, base: Csr, moved: Four, row: int, first_column: int) -> int:
    for entry in range(base.indptr[row], base.indptr[row + 1]):
        unmoved, out = pointer(base.data)[entry], offset(pointer(result.data), LANES * count)
        a, b = pointer(moved[0])[entry] - unmoved, pointer(moved[1])[entry] - unmoved
        c, d = pointer(moved[2])[entry] - unmoved, pointer(moved[3])[entry] - unmoved
        out[0], out[1], out[2], out[3] = a, b, c, d
        pointer(result.indices)[count] = first_column + pointer(base.indices)[entry]
        count += (a != 0.0) | (b != 0.0) | (c != 0.0) | (d != 0.0)
    return count


@deferred()
def add_tangent_sources(
    differences: Csr, shift: float, before: Pointer, after: Pointer, rhs: Pointer, size: int, variants: int
) -> None:
    """rhs[variant] -= shift ΔK after + ΔM (after - before)"""
    starts, columns, data = (
        pointer(differences.indptr),
        pointer(differences.indices),
        pointer(differences.data),
    )
    for first in range(0, variants, LANES):
        block_rhs, lanes = offset(rhs, first * size), min(LANES, variants - first)
        for row in range(size):
            entry, end = (
                np.int64(starts[first // LANES * size + row]),
                starts[first // LANES * size + row + 1],
            )
            even = odd = splat(0.0)
            while end > entry and columns[end - 1] >= size:
                end -= 1
                change = (after[columns[end] - size] - before[columns[end] - size]) / shift
                even = add_product(even, load(data, LANES * end), splat(change))
            while entry + 1 < end:  # two sums, because one chain of additions would wait on itself
                even = add_product(even, load(data, LANES * entry), splat(after[columns[entry]]))
                odd = add_product(odd, load(data, LANES * entry + LANES), splat(after[columns[entry + 1]]))
                entry += 2
            if entry < end:
                even = add_product(even, load(data, LANES * entry), splat(after[columns[entry]]))
            total = add_product(even, odd, splat(1.0))
            for place in range(LANES):
                if place < lanes:
                    block_rhs[place * size + row] -= shift * lane(total, place)
