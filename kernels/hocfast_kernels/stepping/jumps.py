"""Jumps in an implicit step. Their matrix G is dense in x, so it stays out of the factors:

    (M + shift K) y = M (u + shift G y)

is solved by putting a guess for y on the right, and repeating. Each pass cuts the error by at least 2 λ shift
(d'Halluin, Forsyth and Vetzal, IMA J. Numer. Anal. 25, 2005). Crank-Nicolson's slope gives so good a guess that one
pass keeps its second order.
"""

import math
from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import Floats, Records, record_type
from hocfast_kernels.columns import Column, rebate_scale
from hocfast_kernels.events.payoff import tilt_of
from hocfast_kernels.grid.mesh import Mesh
from hocfast_kernels.inputs import AMERICAN
from hocfast_kernels.intrinsics import empty, zeros
from hocfast_kernels.jit import deferred, helper, lean
from hocfast_kernels.linalg.dense import clear, copy, tile_rows, update_tile
from hocfast_kernels.linalg.machine import Pointer, offset, pointer
from hocfast_kernels.problem import Problem
from hocfast_kernels.schemes.jump_integral import Law, fill_generator, samples_of

MOST_PASSES = 100
MOST_PER_PIECE = 1.5  # jumps expected in one piece of Krylov's method, whose passes then converge fast
_MOST_FOR_ONE_PASS = 0.16  # λ shift; beyond it a guess from the slope is not stable


class Iteration:
    intensity: float
    tilt: float
    tolerance: float  # for the change of the last pass, over the size of the values
    guessed: bool  # the next step has its guess
    passes: int  # that are enough from that guess


class Jumps(NamedTuple):
    generators: Floats  # [variant, line + 1, line], as `fill_generator` writes them; empty without jumps
    vectors: Floats  # a source, then [column, node] of the guess and of the right-hand side
    iteration: Records  # one


ITERATION = record_type(Iteration)
NO_JUMPS = Jumps(np.empty((0, 0, 0)), np.empty(0), np.empty(0, ITERATION))


@helper
def no_jumps() -> Jumps:
    return Jumps(empty((0, 0, 0)), empty(0), empty(0, ITERATION))


@deferred(NO_JUMPS)
def jumps_of(problem: Problem, number: int, mesh: Mesh, columns: int, time_tol: float) -> Jumps:
    """Those of one interval, for panels of up to that many columns."""
    lines, tilt, base = len(mesh.axis.nodes), tilt_of(problem.price_map.payoff), _law(problem, 0, number)
    generators, samples = zeros((problem.marched, lines + 1, lines)), samples_of(mesh.axis, base.deviation)
    for variant in range(problem.marched):
        law = _law(problem, variant, number)
        if variant and law == base:
            copy(pointer(generators[variant]), pointer(generators), (lines + 1) * lines)
        else:  # an American's pin may be the value of exercise, which a jump leaves no time for
            fill_generator(
                mesh, samples, law, base, tilt, problem.style != AMERICAN, generators[variant], empty(24)
            )
    iteration = zeros(1, ITERATION)
    iteration[0].intensity, iteration[0].tilt = base.intensity, tilt
    iteration[0].tolerance = max(time_tol / (2 * base.intensity * problem.maturity + 1e-9), 1e-13)
    return Jumps(generators, empty((1 + 2 * columns) * lines * len(mesh.variances)), iteration)


@lean
def _law(problem: Problem, variant: int, number: int) -> Law:
    interval = problem.intervals[variant, number]
    return Law(interval.jump_intensity, interval.jump_mean, interval.jump_vol)


@deferred()
def guess_from_slopes(
    jumps: Jumps, values: Pointer, slopes: Pointer, shift: float, numbers: int, nodes: int, kinked: bool
) -> None:
    """Next to a kink the slope is a poor guide, and the step takes a second pass."""
    guess, iteration = offset(pointer(jumps.vectors), nodes), jumps.iteration[0]
    for k in range(numbers):
        guess[k] = values[k] + shift * slopes[k]
    iteration.guessed = True
    iteration.passes = MOST_PASSES if iteration.intensity * shift > _MOST_FOR_ONE_PASS else 2 if kinked else 1


@lean
def add_jumps(
    jumps: Jumps, column: Column, shift: float, values: Pointer, guess: Pointer, width: int
) -> Pointer:
    """u + shift G y for one column, in the first of the vectors."""
    lines, source = jumps.generators.shape[2], pointer(jumps.vectors)
    matrix = offset(pointer(jumps.generators), column.variant * (lines + 1) * lines)
    rebate = rebate_scale(column, jumps.iteration[0].tilt)
    _negated_product(matrix, guess, source, lines, width)
    for line in range(lines):
        earned = rebate * matrix[lines * lines + line]
        for node in range(line * width, (line + 1) * width):
            source[node] = values[node] + shift * (earned - source[node])
    return source


@lean
def _negated_product(matrix: Pointer, values: Pointer, out: Pointer, lines: int, width: int) -> None:
    """Tiles of four lines. Where the sizes are no multiples of four, the last tile overlaps the one before."""
    for line in range(0, lines, 4):
        first, node = min(line, lines - 4), 0
        while node < width:
            rows = max(tile_rows(width & -4, node), 4)
            node = min(node, width - rows)
            tile = offset(out, first * width + node)
            for tile_line in range(4):
                clear(offset(tile, tile_line * width), rows)
            across = offset(matrix, first * lines)
            update_tile(tile, tile, offset(values, node), across, width, (width, width, lines), lines, rows)
            node += rows


@lean
def has_settled(jumps: Jumps, guess: Pointer, solved: Pointer, numbers: int) -> bool:
    """Also true once the values are no longer finite."""
    change = size = 0.0
    for k in range(numbers):
        change, size = max(change, abs(solved[k] - guess[k])), max(size, abs(solved[k]))
    return not jumps.iteration[0].tolerance * size < change < math.inf
