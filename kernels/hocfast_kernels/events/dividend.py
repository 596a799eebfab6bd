"""What a cash dividend does to the values: V(S) becomes V(max(S - drop, 0)).

That is one linear map along x for every column and variance. Below the grid the value is the rebate of a lower
barrier, or else linear in S.
"""

import math
from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import Floats, Records, Words
from hocfast_kernels.columns import FORECAST, MULTIPLIER, OBSTACLE, VALUES, is_chosen, rebate_scale
from hocfast_kernels.events.payoff import tilt_of
from hocfast_kernels.grid.axis import Axis, locate
from hocfast_kernels.grid.mesh import Mesh
from hocfast_kernels.inputs import AMERICAN, Event
from hocfast_kernels.intrinsics import empty, zeros
from hocfast_kernels.jit import deferred, helper, lean
from hocfast_kernels.linalg.dense import add_multiple, clear, copy
from hocfast_kernels.linalg.machine import Pointer, offset, pointer
from hocfast_kernels.problem import Problem
from hocfast_kernels.readout.interpolation import X_POINTS, x_weights, x_window
from hocfast_kernels.schemes.equation import PINNED

_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)
_EVEN_MOVE = 0.2  # where a cell moves onto one whose width differs by less, the samples miss nothing


class _Drop(NamedTuple):
    axis: Axis
    amount: float
    tilt: float
    knocks_out: bool


class _Map(NamedTuple):
    """Line i before the drop is the sum of weights[i, k] times line firsts[i] + k after it, and some of the rebate."""

    firsts: Words
    weights: Floats
    rebates: Floats


@deferred()
def visit(
    problem: Problem, event: Event, variant: int, mesh: Mesh, columns: Records, fields: Floats, forward: bool
) -> None:
    tilt, knocks_out = tilt_of(problem.price_map.payoff), mesh.edges[0] == PINNED
    # An American's value jumps where the drop knocks out, and its exercise deals with that.
    moved = _map_of(
        _Drop(mesh.axis, event.amount, tilt, knocks_out), not (knocks_out and problem.style == AMERICAN)
    )
    spare = empty(fields.shape[2])
    for k in range(len(columns)):
        if is_chosen(columns[k], variant):
            columns[k].paid += _apply(
                moved, fields[VALUES, k], rebate_scale(columns[k], tilt), forward, spare
            )
            for node in range(len(spare) if len(fields) > OBSTACLE else 0):
                fields[MULTIPLIER, k, node] = fields[FORECAST, k, node] = 0.0


@lean
def _apply(moved: _Map, vector: Floats, rebate: float, forward: bool, spare: Floats) -> float:
    """The map, or forward its transpose. Returns the weight that the rebate gains in a forward march."""
    lines, values, given, paid = len(moved.firsts), pointer(vector), pointer(spare), 0.0
    width = len(vector) // lines
    copy(given, values, len(vector))
    clear(values, len(vector))
    for line in range(lines):
        start = line * width
        for k in range(moved.weights.shape[1]):
            weight, other = moved.weights[line, k], (moved.firsts[line] + k) * width
            if weight != 0.0:
                to, source = (other, start) if forward else (start, other)
                for node in range(width):
                    values[to + node] += weight * given[source + node]
        for node in range(start, start + width if moved.rebates[line] != 0.0 else start):
            if forward:
                paid += moved.rebates[line] * given[node]
            else:
                values[node] += moved.rebates[line] * rebate
    return paid


@lean
def _sample(drop: _Drop, spot: float, out: Pointer) -> tuple[int, float, float]:
    """The value before the drop at one spot: eight weights in `out`, their first line, the rebate's, and the place."""
    spots, after = drop.axis.spots, max(spot - drop.amount, 0.0)
    clear(out, X_POINTS)
    if after > spots[0]:
        place = locate(drop.axis, math.log(after))[0]
        start, scale = x_window(place, len(spots)), math.pow(after / spot, drop.tilt)
        x_weights(place - start, out)
        for k in range(X_POINTS):
            out[k] *= scale
        return start, 0.0, place
    if drop.knocks_out:
        return 0, math.pow(spot, -drop.tilt), -1.0
    beyond = (
        0.0 if drop.tilt > 0.0 else (after - spots[0]) / (spots[1] - spots[0])
    )  # a call gains nothing there
    scale = math.pow(spots[0] / spot, drop.tilt)
    out[0], out[1] = scale * (1.0 - beyond), scale * beyond
    return 0, 0.0, -1.0


@helper
def _map_of(drop: _Drop, smooth: bool) -> _Map:
    lines, reach = len(drop.axis.nodes), X_POINTS - 1
    samples = _Map(zeros(lines, np.int64), empty((lines, 3 * X_POINTS)), empty(lines))
    places, uneven = empty(lines), zeros(lines)
    for line in range(lines):
        samples.firsts[line], samples.rebates[line], places[line] = _sample(
            drop, drop.axis.spots[line], pointer(samples.weights[line])
        )
    # Without a barrier, what lies below the grid is smooth, unless the drop can take all of the spot.
    kinked, any_uneven = drop.knocks_out or drop.amount > drop.axis.spots[0], False
    for line in range(1, lines if smooth else 0):
        ratio = places[line] - places[line - 1]
        uneven[line] = kinked if places[line - 1] < 0.0 else drop.knocks_out or abs(ratio - 1.0) > _EVEN_MOVE
        any_uneven |= uneven[line] > 0.0
    reach, widest, firsts = reach * any_uneven, X_POINTS, zeros(lines, np.int64)
    for line in range(lines):
        firsts[line] = samples.firsts[max(line - reach, 0)]
        widest = max(widest, samples.firsts[min(line + reach, lines - 1)] + X_POINTS - firsts[line])
    moved = _Map(firsts, zeros((lines, widest)), empty(lines))
    for line in range(lines):
        moved.rebates[line] = samples.rebates[line]
        for k in range(X_POINTS):
            moved.weights[line, samples.firsts[line] - firsts[line] + k] = samples.weights[line, k]
    if any_uneven:
        _restore_moments(drop, samples, uneven, moved, empty(6 * X_POINTS + widest))
    return moved


@lean
def _restore_moments(drop: _Drop, samples: _Map, uneven: Floats, moved: _Map, scratch: Floats) -> None:
    """Add back what the new samples miss in the `uneven` cells: a kink, or a layer that was moved to wider cells.

    The scheme sees values only through sums against smooth functions. So the part that their interpolant lacks is
    integrated, on pieces where it is smooth, and handed to the nodes around it.
    """
    nodes, exact = drop.axis.nodes, pointer(scratch)
    around, missed = offset(exact, 3 * X_POINTS), offset(exact, 6 * X_POINTS)
    lines, left, line, passed = len(nodes), nodes[0], 1, -1
    while line < lines:
        arrival = math.log((drop.axis.spots[passed] if passed >= 0 else 0.0) + drop.amount)
        right, start = max(min(arrival, nodes[line]), left), x_window(line - 1.0, lines)
        first = samples.firsts[start]
        count = samples.firsts[start + X_POINTS - 1] + X_POINTS - first
        for point in range(len(_GAUSS_POINTS) if right > left and uneven[line] else 0):
            x = (left + right + (right - left) * _GAUSS_POINTS[point]) / 2
            exact_first, rebate, _ = _sample(drop, math.exp(x), exact)
            place, stretch, _ = locate(drop.axis, x)
            x_weights(place - start, around)
            clear(missed, count)
            add_multiple(offset(missed, exact_first - first), exact, 1.0, X_POINTS)
            for k in range(X_POINTS):
                sample = offset(pointer(samples.weights), 3 * X_POINTS * (start + k))
                add_multiple(offset(missed, samples.firsts[start + k] - first), sample, -around[k], X_POINTS)
                rebate -= around[k] * samples.rebates[start + k]
            for k in range(X_POINTS):
                share = stretch * (right - left) * _GAUSS_WEIGHTS[point] / 2 * around[k]
                row = (start + k) * moved.weights.shape[1] + first - moved.firsts[start + k]
                add_multiple(offset(pointer(moved.weights), row), missed, share, count)
                moved.rebates[start + k] += share * rebate
        if arrival < nodes[line] and passed < lines - 1:
            passed += 1
        else:
            line += 1
        left = right
