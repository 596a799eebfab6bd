"""Hundsdorfer-Verwer ADI for Heston, second order in space and time.

With F the whole operator, A1 and A2 its parts in the spot and the variance, and P = (I - s A1)(I - s A2) for
s = implicitness x dt, the scheme is taken in increments, which needs no product by A1 or A2 alone:

    P first = dt F u        P second = dt F u + dt/2 F first - first        u += first + second

Arrays hold one line of variance nodes after another. Sweeps in the spot run on four variance nodes at once; sweeps
in the variance run on eight lines at once, transposed in registers. It is all in one file because Numba's cache
does not notice a changed callee elsewhere.
"""

import math
from typing import NamedTuple

import numpy as np

from bench.lanes import transposed
from hocfast_kernels.arrays import Floats
from hocfast_kernels.grid.axis import build_axis
from hocfast_kernels.jit import helper, inline, kernel
from hocfast_kernels.linalg.machine import Pointer, Vector, load, offset, pointer, splat, store

_READ_POINTS = 5
# Rows of the table by variance node. The first two have three each: the node below, itself and the node above.
_ALONG, _CROSS, _HALF_VARIANCE, _SECOND_ABOVE, _LOWER, _PIVOT, _UPPER, _TABLE_ROWS = 0, 3, 6, 7, 8, 9, 10, 11


class Problem(NamedTuple):
    """An option of strike 1."""

    side: float  # 1 for a call, -1 for a put
    american: bool
    maturity: float
    x: float  # the log of the spot
    rate: float
    carry: float
    v0: float
    kappa: float
    theta: float
    sigma: float
    rho: float
    low: float  # the ends of x
    high: float
    barrier: float  # in x: one of the ends, or NaN
    top: float  # of the variance


class Plan(NamedTuple):
    lines: int
    width: int  # a multiple of four
    steps: int
    x_width: float  # of the cluster of nodes at the strike
    barrier_weight: float  # of the cluster at the barrier
    v_width: float  # of the cluster at zero variance
    implicitness: float
    damping: int  # Douglas steps, fully implicit, on the same factors
    phases: int  # of equal steps; their ends are spaced quadratically in time


class _Work(NamedTuple):
    lines: int
    width: int
    spot_weights: Pointer  # by line: three for S u_S, three for S² u_SS
    table: Pointer
    packed: Pointer  # the operator's rows of the table, four nodes at a time, so one register addresses them
    pivots: Pointer  # reciprocals, of the sweeps in the spot
    uppers: Pointer
    strip: Pointer


@inline
def _central(below: float, above: float) -> tuple[float, float, float, float]:
    """Outer weights of the first and second derivative, for these distances to the neighbours."""
    left, right = 1 / (below * (below + above)), 1 / (above * (below + above))
    return -above * left, below * right, 2 * left, 2 * right


@helper
def _discretise(problem: Problem, spots: Floats, v: Floats, weights: Floats, table: Floats) -> None:
    for i in range(1, len(spots) - 1):
        # Differences in S are exact where the value is linear, which is where the cells are wide.
        a, b, c, d = _central(1 - spots[i - 1] / spots[i], spots[i + 1] / spots[i] - 1)
        weights[i, 0], weights[i, 1], weights[i, 2] = a, -a - b, b
        weights[i, 3], weights[i, 4], weights[i, 5] = c, -c - d, d
    for j in range(len(v)):
        drift, cross = problem.kappa * (problem.theta - v[j]), problem.rho * problem.sigma * v[j]
        if j == 0:  # the equation itself, one-sided to second order
            a, b, c, d = 0.0, v[2] / (v[1] * (v[2] - v[1])), 0.0, 0.0
            table[_SECOND_ABOVE, 0] = -drift * v[1] / (v[2] * (v[2] - v[1]))
        elif j == len(v) - 1:  # outflow
            a, b, c, d, cross = -1 / (v[j] - v[j - 1]), 0.0, 0.0, 0.0, 0.0
        else:
            a, b, c, d = _central(v[j] - v[j - 1], v[j + 1] - v[j])
        diffusion = problem.sigma**2 * v[j] / 2
        below, above = drift * a + diffusion * c, drift * b + diffusion * d
        table[_ALONG, j], table[_ALONG + 2, j] = below, above
        table[_ALONG + 1, j] = -below - above - table[_SECOND_ABOVE, j] - problem.rate
        table[_CROSS, j], table[_CROSS + 2, j] = cross * a, cross * b
        table[_CROSS + 1, j] = problem.carry - cross * (a + b)
        table[_HALF_VARIANCE, j] = v[j] / 2


@helper
def _factorise(work: _Work, problem: Problem, shift: float) -> None:
    """LU of both directions. Discounting goes with the spot, so that A2 leaves the end lines alone."""
    n, table, upper = work.width, work.table, 0.0
    for j in range(n):
        lower, above = -shift * table[_ALONG * n + j], -shift * table[(_ALONG + 2) * n + j]
        pivot = 1 / (1 - shift * (table[(_ALONG + 1) * n + j] + problem.rate) - lower * upper)
        if j == 1:
            above += lower * shift * table[_SECOND_ABOVE * n] * table[_PIVOT * n]
        upper = above * pivot
        table[_LOWER * n + j], table[_PIVOT * n + j], table[_UPPER * n + j] = lower * pivot, pivot, upper
    half_variance = offset(table, _HALF_VARIANCE * n)
    for i in range(1, work.lines - 1):
        w, carry = offset(work.spot_weights, 6 * i), problem.carry
        drifts, spreads = (carry * w[0], carry * w[1] - problem.rate, carry * w[2]), (w[3], w[4], w[5])
        pivots, uppers = offset(work.pivots, i * n), offset(work.uppers, i * n)
        for j in range(n):
            lower = drifts[0] + half_variance[j] * spreads[0]
            pivot = 1 / (1 - shift * (drifts[1] + half_variance[j] * spreads[1] - lower * uppers[j - n]))
            pivots[j], uppers[j] = pivot, -shift * (drifts[2] + half_variance[j] * spreads[2]) * pivot


@inline
def _across(u: Pointer, at: int, n: int, weights: tuple[Vector, Vector, Vector]) -> Vector:
    return weights[0] * load(u, at - n) + weights[1] * load(u, at) + weights[2] * load(u, at + n)


@inline
def _sweep_spot(
    work: _Work, problem: Problem, shift: float, length: float, u: Pointer, extra: Pointer, kept: Pointer,
    out: Pointer, correcting: bool,
) -> None:  # fmt: skip
    """Solve with I - shift A1, forming the right side on the way; `out` holds its end lines.

    That side is length (F u + extra), which goes to `kept`; or if `correcting`, kept + length F u - u.
    """
    n, scale = work.width, splat(length)
    for i in range(1, work.lines - 1):
        w, table = offset(work.spot_weights, 6 * i), work.packed
        first, second = (splat(w[0]), splat(w[1]), splat(w[2])), (splat(w[3]), splat(w[4]), splat(w[5]))
        drift, spread = splat(shift * problem.carry * w[0]), splat(shift * w[3])
        total = load(table, 4 * _SECOND_ABOVE) * load(u, i * n + 2)
        for at in range(i * n, (i + 1) * n, 4):
            half_variance = load(table, 4 * _HALF_VARIANCE)
            total = total + half_variance * _across(u, at, n, second)
            for k in range(3):
                total = total + load(table, 4 * (_ALONG + k)) * load(u, at + k - 1)
                total = total + load(table, 4 * (_CROSS + k)) * _across(u, at + k - 1, n, first)
            if correcting:
                total = load(kept, at) - load(u, at) + scale * total
            else:
                total = scale * (total + load(extra, at) if problem.american else total)
                store(kept, at, total)
            total = total + (drift + half_variance * spread) * load(out, at - n)
            store(out, at, total * load(work.pivots, at))
            total, table = splat(0.0), offset(table, 4 * _LOWER)
    for at in range((work.lines - 1) * n - 4, n - 4, -4):
        store(out, at, load(out, at) - load(work.uppers, at) * load(out, at + n))


@inline
def _eliminate_tile(work: _Work, tile: Pointer, j: int, strip: Pointer, last: Vector) -> Vector:
    n = work.width
    nodes = transposed(load(tile, j), load(tile, n + j), load(tile, 2 * n + j), load(tile, 3 * n + j))
    lowers, pivots = offset(work.table, _LOWER * n + j), offset(work.table, _PIVOT * n + j)
    a = splat(pivots[0]) * nodes[0] - splat(lowers[0]) * last
    b = splat(pivots[1]) * nodes[1] - splat(lowers[1]) * a
    c = splat(pivots[2]) * nodes[2] - splat(lowers[2]) * b
    d = splat(pivots[3]) * nodes[3] - splat(lowers[3]) * c
    _store_four(offset(strip, 8 * j), 8, (a, b, c, d))
    return d


@inline
def _substitute_tile(
    work: _Work, tile: Pointer, j: int, strip: Pointer, last: Vector, corner: float
) -> Vector:
    uppers = offset(work.table, _UPPER * work.width + j)
    d = load(strip, 8 * j + 24) - splat(uppers[3]) * last
    c = load(strip, 8 * j + 16) - splat(uppers[2]) * d
    b = load(strip, 8 * j + 8) - splat(uppers[1]) * c
    a = load(strip, 8 * j) - splat(uppers[0]) * b
    if j == 0:
        a = a + splat(corner) * c
    _store_four(offset(tile, j), work.width, transposed(a, b, c, d))
    return a


@inline
def _store_four(start: Pointer, stride: int, vectors: tuple[Vector, Vector, Vector, Vector]) -> None:
    store(start, 0, vectors[0])
    store(start, stride, vectors[1])
    store(start, 2 * stride, vectors[2])
    store(start, 3 * stride, vectors[3])


@helper
def _sweep_variance(work: _Work, shift: float, values: Pointer) -> None:
    """Solve with I - shift A2 in place. Two tiles advance together, because one would wait on itself."""
    n, strip, other_strip = work.width, work.strip, offset(work.strip, 4)
    corner = shift * work.table[_SECOND_ABOVE * n] * work.table[_PIVOT * n]
    for line in range(0, work.lines, 8):
        tile, other_tile = offset(values, line * n), offset(values, (line + 4) * n)
        last = other_last = splat(0.0)
        for j in range(0, n, 4):
            last = _eliminate_tile(work, tile, j, strip, last)
            other_last = _eliminate_tile(work, other_tile, j, other_strip, other_last)
        for j in range(n - 4, -4, -4):
            last = _substitute_tile(work, tile, j, strip, last, corner)
            other_last = _substitute_tile(work, other_tile, j, other_strip, other_last, corner)


@inline
def _end_value(problem: Problem, x: float, age: float) -> float:
    if x == problem.barrier:
        return 0.0
    held = problem.side * math.exp(-problem.rate * age) * math.expm1(x + problem.carry * age)
    return max(held, problem.side * math.expm1(x) if problem.american else 0.0, 0.0)


@helper
def _step(
    work: _Work, problem: Problem, fields: Floats, payoff: Floats, shift: float, age: float, length: float,
    damped: bool,
) -> None:  # fmt: skip
    """Advance to `age`. Early exercise is by Ikonen-Toivanen splitting."""
    n, size, stride = work.width, work.lines * work.width, fields.shape[1]
    u = pointer(fields)
    multiplier, kept = offset(u, stride), offset(u, 2 * stride)
    first, second = offset(u, 3 * stride), offset(u, 4 * stride)
    for start, x in ((0, problem.low), (size - n, problem.high)):
        change = _end_value(problem, x, age) - u[start]
        for at in range(start, start + n):
            first[at] = change
    _sweep_spot(work, problem, shift, length, u, multiplier, kept, first, False)
    _sweep_variance(work, shift, first)
    if not damped:  # damped steps come first, while `second` is still zero
        _sweep_spot(work, problem, shift, length / 2, first, multiplier, kept, second, True)
        _sweep_variance(work, shift, second)
    if not problem.american:
        for at in range(0, size, 4):
            store(u, at, load(u, at) + load(first, at) + load(second, at))
        return
    for at in range(size):
        free = u[at] + first[at] + second[at] - length * multiplier[at]
        u[at] = max(free, pointer(payoff)[at])
        multiplier[at] = (u[at] - free) * (1 / length)


@helper
def _initial_value(problem: Problem, spots: Floats, i: int) -> float:
    """The payoff, averaged over the cell that holds the strike."""
    gain = problem.side * (spots[i] - 1)
    before, after = (spots[i - 1] + spots[i]) / 2, (spots[i] + spots[i + 1]) / 2
    if not before < 1 <= after:
        return max(gain, 0.0)
    # Only the out-of-the-money side is averaged, so that calls and puts keep their parity.
    beyond = after - 1 if spots[i] < 1 else 1 - before
    return max(gain, 0.0) + beyond**2 / (2 * (after - before))


@helper
def _lagrange(nodes: Floats, at: float, weights: Floats) -> int:
    """Fill the weights of the nodes around `at`, and return the first of those nodes."""
    nearest = 0
    while nearest < len(nodes) - 1 and nodes[nearest] + nodes[nearest + 1] < 2 * at:
        nearest += 1
    start = min(max(nearest - _READ_POINTS // 2, 0), len(nodes) - _READ_POINTS)
    for k in range(start, start + _READ_POINTS):
        weights[k - start] = 1.0
        for other in range(start, start + _READ_POINTS):
            if other != k:
                weights[k - start] *= (at - nodes[other]) / (nodes[k] - nodes[other])
    return start


@helper
def _read(problem: Problem, x: Floats, v: Floats, values: Floats) -> float:
    weights, total = np.empty((2, _READ_POINTS)), 0.0
    line, node = _lagrange(x, problem.x, weights[0]), _lagrange(v, problem.v0, weights[1])
    for i in range(_READ_POINTS):
        for j in range(_READ_POINTS):
            total += weights[0, i] * weights[1, j] * values[(line + i) * len(v) + node + j]
    return max(total, problem.side * math.expm1(problem.x)) if problem.american else total


@helper
def _nodes(problem: Problem, plan: Plan) -> tuple[Floats, Floats]:
    clusters = np.zeros((3, 3))
    clusters[0, 1], clusters[0, 2] = plan.v_width, 1.0
    clusters[1, 1], clusters[1, 2] = plan.x_width, 1.0
    clusters[2, 0], clusters[2, 1], clusters[2, 2] = problem.barrier, 0.5 * plan.x_width, plan.barrier_weight
    x = build_axis(clusters[1 : 3 if plan.barrier_weight else 2], problem.low, problem.high, plan.lines).nodes
    return x, build_axis(clusters[:1], 0.0, problem.top, plan.width).nodes


@helper
def _aligned_zeros(rows: int, size: int) -> Floats:
    """Rows that start on cache lines, with room on both sides for the stencil's reach."""
    memory = np.zeros(rows * size + 24)
    start = 8 + (-(memory.ctypes.data // 8) & 7)
    return memory[start : start + rows * size].reshape(rows, size)


@helper
def _march(problem: Problem, plan: Plan, weights: Floats, table: Floats, fields: Floats) -> None:
    n, pivots, uppers = plan.width, pointer(fields[6]), pointer(fields[7])
    packed, strip = pointer(table[_TABLE_ROWS]), pointer(table[_TABLE_ROWS + _LOWER])
    for row in range(_LOWER):
        for j in range(0, n, 4):
            store(packed, j * _LOWER + 4 * row, load(pointer(table), row * n + j))
    work = _Work(plan.lines, n, pointer(weights), pointer(table), packed, pivots, uppers, strip)
    age, payoff = 0.0, fields[5]
    for phase in range(plan.phases):
        count = plan.steps * (phase + 1) // plan.phases - plan.steps * phase // plan.phases
        damping = plan.damping if phase == 0 else 0
        span = problem.maturity * ((phase + 1) / plan.phases) ** 2 - age
        length = span / (count + damping * plan.implicitness)
        shift = plan.implicitness * length
        _factorise(work, problem, shift)
        for step in range(damping + count):
            taken = shift if step < damping else length
            age += taken
            _step(work, problem, fields, payoff, shift, age, taken, step < damping)


@kernel
def solve(terms: tuple, settings: tuple) -> float:
    """The price. The arguments are the fields of `Problem` and `Plan`: plain tuples are quicker to pass."""
    problem, plan = Problem(*terms), Plan(*settings)
    x, v = _nodes(problem, plan)
    n, spots = plan.width, np.empty(plan.lines)
    for i in range(plan.lines):
        spots[i] = math.exp(x[i])
    weights, table = np.zeros((plan.lines, 6)), _aligned_zeros(_TABLE_ROWS + _LOWER + 8, n)
    _discretise(problem, spots, v, weights, table)
    fields = _aligned_zeros(8, (plan.lines + 7) // 8 * 8 * n + 8)
    for i in range(plan.lines):
        start = (
            _initial_value(problem, spots, i) if 0 < i < plan.lines - 1 else _end_value(problem, x[i], 0.0)
        )
        for j in range(n):
            fields[0, i * n + j], fields[5, i * n + j] = start, max(problem.side * (spots[i] - 1), 0.0)
    _march(problem, plan, weights, table, fields)
    return _read(problem, x, v, fields[0])
