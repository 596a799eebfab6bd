"""The one operation that time stepping needs, (M + shift K)⁻¹ M u, for a panel of columns."""

import math
from typing import NamedTuple

from hocfast_kernels.arrays import Csr, Floats, Records, Words
from hocfast_kernels.columns import Column
from hocfast_kernels.inputs import CANCELLED, DONE, Method
from hocfast_kernels.jit import deferred, lean
from hocfast_kernels.linalg.dense import clear, copy, padded
from hocfast_kernels.linalg.linear import Factors, solve, takes_tiles
from hocfast_kernels.linalg.machine import Pointer, call_at, offset, pointer
from hocfast_kernels.linalg.sparse import multiply
from hocfast_kernels.stepping.jumps import MOST_PASSES, Jumps, add_jumps, has_settled
from hocfast_kernels.stepping.tangents import add_tangent_sources
from hocfast_kernels.work import solve_work

# The right-hand side of a solve: the vector itself, its product by M, or that with the barriers' rows pinned.
AS_GIVEN, TIMES_MASS, TIMES_MASS_PINNED = range(3)

SPARE_COLUMNS = 2
_WORK_PER_POLL = 5e7  # nodes times variance nodes, over all solves: a twentieth of a second or so


class System(NamedTuple):
    """One equation on one grid, with the factors of its M + shift K."""

    factors: Factors
    mass_offsets: Words  # M by diagonals
    mass_diagonals: Floats
    differences: Csr  # see `tangents`
    jumps: Jumps


class Panel(NamedTuple):
    """Neighbouring columns that are stepped together. The last `variants` are those of the column before them."""

    first: int
    columns: int
    variants: int


@lean
def implicit_step(
    system: System,
    method: Method,
    shift: float,
    columns: Records,
    panel: Panel,
    start: int,
    values: Pointer,
    rhs: Pointer,
    out: Pointer,
) -> None:
    """`values`, the scratch `rhs` and `out` are [column of the panel, node]; the last two have `SPARE_COLUMNS` more.

    Pinning after the product by M keeps the full order when the values jump at a barrier.
    """
    if len(system.jumps.iteration):
        _iterate(system, method, shift, columns, panel, start, values, rhs, out)
    else:
        _diffuse(system, method, shift, columns, panel, start, values, rhs, out)


@deferred()
def _iterate(
    system: System,
    method: Method,
    shift: float,
    columns: Records,
    panel: Panel,
    start: int,
    values: Pointer,
    rhs: Pointer,
    out: Pointer,
) -> None:
    """The passes that `jumps` describes. No weights are marched through jumps, so `start` is not `AS_GIVEN`."""
    jumps, width, size = system.jumps, system.factors.band.variance_nodes, system.mass_diagonals.shape[1]
    iteration, guess = jumps.iteration[0], offset(pointer(jumps.vectors), size)
    given, passes = (
        offset(guess, panel.columns * size),
        iteration.passes if iteration.guessed else MOST_PASSES,
    )
    copy(guess, values, 0 if iteration.guessed else panel.columns * size)
    iteration.guessed = False
    for done in range(1, passes + 1):
        for k in range(panel.columns):
            column, column_values, guessed = (
                columns[panel.first + k],
                offset(values, k * size),
                offset(guess, k * size),
            )
            _hold_barriers(column, start, column_values, guessed, width, size)
            source = add_jumps(jumps, column, shift, column_values, guessed, width)
            multiply(system.mass_offsets, system.mass_diagonals, source, offset(given, k * size))
            _hold_barriers(column, start, column_values, offset(given, k * size), width, size)
        _diffuse(system, method, shift, columns, panel, AS_GIVEN, given, rhs, out)
        is_enough = done == passes < MOST_PASSES or method.status != DONE
        if is_enough or has_settled(jumps, guess, out, (panel.columns - panel.variants) * size):
            return
        copy(guess, out, panel.columns * size)
    out[0] = math.nan


@lean
def _hold_barriers(column: Column, start: int, values: Pointer, out: Pointer, width: int, size: int) -> None:
    for row, pin in ((0, column.lower_pin), (size - width, column.upper_pin)):
        for node in range(row, row + width if pin == pin else row):
            out[node] = pin if start == TIMES_MASS_PINNED else values[node]


@lean
def _diffuse(
    system: System,
    method: Method,
    shift: float,
    columns: Records,
    panel: Panel,
    start: int,
    values: Pointer,
    rhs: Pointer,
    out: Pointer,
) -> None:
    width, size = system.factors.band.variance_nodes, system.mass_diagonals.shape[1]
    for k in range(panel.columns):
        column_rhs, column = offset(rhs, k * size), columns[panel.first + k]
        if start == AS_GIVEN:
            copy(column_rhs, offset(values, k * size), size)
        else:
            multiply(system.mass_offsets, system.mass_diagonals, offset(values, k * size), column_rhs)
        for row, pin in ((0, column.lower_pin), (size - width, column.upper_pin)):
            for node in range(width if start == TIMES_MASS_PINNED and pin == pin else 0):
                column_rhs[row + node] = pin
    split = (panel.columns - panel.variants) * size
    if panel.variants:
        solve(system.factors, rhs, out, panel.columns - panel.variants, method)
        before, after = offset(values, split - size), offset(out, split - size)
        add_tangent_sources(
            system.differences, shift, before, after, offset(rhs, split), size, panel.variants
        )
    first, count = (split, panel.variants) if panel.variants else (0, panel.columns)
    # The band solver takes four columns in less time than two single ones.
    filled = padded(count) if count % 4 > 1 and takes_tiles(system.factors) else count
    clear(offset(rhs, first + count * size), (filled - count) * size)
    solve(system.factors, offset(rhs, first), offset(out, first), filled, method)
    method.spent += (
        solve_work(size // width, width, len(system.jumps.iteration) > 0) * panel.columns / len(columns)
    )
    method.unpolled += panel.columns * size * width
    if method.poll and method.unpolled > _WORK_PER_POLL:
        method.unpolled = 0.0
        if call_at(method.poll):
            method.status = CANCELLED
