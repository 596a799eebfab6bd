"""Which rows of a leg share a problem and a grid. The order of the rows changes nothing."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hocfast_kernels.arrays import Floats, Records, Words
from hocfast_kernels.compiler import empty, zeros
from hocfast_kernels.driver import between
from hocfast_kernels.driver.refinement import OWN_GRID, Task, refine
from hocfast_kernels.driver.runs import runs_by_strike
from hocfast_kernels.grid.jump_reach import mixed_window
from hocfast_kernels.grid.mesh import ALONE, ANCHORS, FORWARD, SHARED, Window
from hocfast_kernels.grid.plan import plan_of, serves
from hocfast_kernels.inputs import COMPACT6, EUROPEAN, Fit, Leg, Method, Rows
from hocfast_kernels.jit import deferred, helper, lean
from hocfast_kernels.problem import (
    MIXED,
    NO_PROBLEM,
    Problem,
    has_barrier,
    is_plain,
    problem_of,
    scales_with_strike,
    style_of,
)
from hocfast_kernels.readout.rows import GREEK_ERRORS, LEVEL, PRICE, read_rows
from hocfast_kernels.readout.solution import NO_SOLUTION, WITH_GREEKS, GridSolution

BOOKKEEPING = True

_LOOSEST_TOL = 1e-3  # coarser grids are not yet converging, so their differences mean little
_VARIANCE_SPAN, _LOW_VARIANCE = 40.0, 1e-3  # beyond this ratio, one grid serves neither end well
_FEWEST_SHARED, _FEWEST_FORWARD = 3, 4  # strikes and rows
_FEWEST_BETWEEN = 10  # rows
_MOST_SHARED = 64  # strikes at a time, which bounds the memory
_MOST_CROWDING = 6.0  # spots that lie wider apart need more nodes than sharing saves


class Work(NamedTuple):
    """What every leg of a call draws on."""

    legs: Records
    events: Records
    rows: Rows
    scratch: Floats


@helper
def value_leg(work: Work, leg: Leg, method: Method, fit: Fit, out: Floats) -> None:
    """Write the leg's results to `out`, an array [result, row]. A row for which no grid was stable gets NaN."""
    rows, count = work.rows, leg.end_row - leg.first_row
    parts, order = empty(count, np.int8), empty(count, np.int64)
    present, is_forward = _mark_parts(work, leg, method, parts, out)
    for part in range(64):
        found = 0
        for k in range(count if present >> part & 1 else 0):
            order[found] = leg.first_row + k
            found += parts[k] == part
            if found == count:
                break
        if found and part < 2:
            problem = problem_of(leg, work.events, part == 1, 1.0, leg.exercise, 1.0, 0)
            read_rows(NO_SOLUTION, problem, 0, 0, rows, order[:found], WITH_GREEKS, out)
        elif found and scales_with_strike(leg, work.events):
            solve_alone(work, leg, order[:found], method, fit, out)
        elif found:
            if found >= _FEWEST_BETWEEN and not is_forward and _may_interpolate(leg, method):
                found = _value_between(work, leg, order[:found], method, fit, out)
            if found:
                _value_strikes(work, leg, order[:found], FORWARD if is_forward else SHARED, method, fit, out)


@lean
def _mark_parts(
    work: Work, leg: Leg, method: Method, parts: NDArray[np.int8], out: Floats
) -> tuple[int, bool]:
    """Number each row by its side, and in twos by its variance. Parts 0 and 1 need no grid.

    Returns a bit for each number in use, and whether the rows can be priced by one forward march.
    """
    rows, least, most, low, high, live = work.rows, math.inf, 0.0, math.inf, 0.0, 0
    for row in range(leg.first_row, leg.end_row):
        if leg.lower_barrier < rows.spots[row] < leg.upper_barrier:
            least, most, live = min(least, rows.variances[row]), max(most, rows.variances[row]), live + 1
            low, high = min(low, rows.spots[row]), max(high, rows.spots[row])
    european = style_of(leg, work.events, False) == EUROPEAN and style_of(leg, work.events, True) == EUROPEAN
    is_forward = (
        european and live >= _FEWEST_FORWARD and low == high and least == most and _may_share(leg, method)
    )
    is_forward &= not scales_with_strike(leg, work.events) and leg.exercise == EUROPEAN and not leg.observed
    is_forward &= not leg.jumps
    sides = 0 if is_forward or (european and is_plain(leg, work.events, EUROPEAN)) else 1
    present, spread = 0, most > _VARIANCE_SPAN * (least + _LOW_VARIANCE)
    for row in range(leg.first_row, leg.end_row):
        part = 1 if rows.calls[row] else 0
        if leg.lower_barrier < rows.spots[row] < leg.upper_barrier and leg.maturity > 0.0:
            part, out[PRICE, row] = 2 + sides * part, math.nan
            if spread:
                ratio = (rows.variances[row] + _LOW_VARIANCE) / (least + _LOW_VARIANCE)
                part += 2 * math.floor(math.log(ratio) / math.log(_VARIANCE_SPAN))
        parts[row - leg.first_row], present = part, present | 1 << part
    return present, is_forward


@lean
def _may_share(leg: Leg, method: Method) -> bool:
    """The paper's grids and a user's own are those of one strike. No end condition suits all strikes of a power."""
    return method.scheme == COMPACT6 and method.spot_nodes == 0 and leg.power <= 1.0


@lean
def _may_interpolate(leg: Leg, method: Method) -> bool:
    """Scenarios read no Greeks, and need each shock solved as the base was. `greek_tol` is met strike by strike."""
    vanilla = leg.scales_with_strike and leg.power == 1.0 and not has_barrier(leg)
    return (
        vanilla
        and _may_share(leg, method)
        and method.greeks
        and method.greek_tol == math.inf
        and leg.guide < 0
    )


@deferred(0)
def _value_between(work: Work, leg: Leg, order: Words, method: Method, fit: Fit, out: Floats) -> int:
    """Interpolate between a few solved strikes. Returns how many rows are left, which then begin `order`."""
    rows, (_, strikes) = work.rows, runs_by_strike(work.rows.strikes, order)
    extent = _extent(rows, order, 1.0, SHARED)
    problem = problem_of(leg, work.events, False, 1.0, leg.exercise, extent.v_high, 0)
    spacing = fit.anchor_spacing * plan_of(problem, extent, SHARED, 1e-3, method, fit).domain.deviation
    anchors, left = between.anchors_of(strikes, spacing), 0
    if len(anchors) == 0:
        return len(order)
    probes = between.probes_of(rows, order, anchors, spacing)
    found, numbers = zeros((len(out), len(probes.weights))), empty(len(probes.weights), np.int64)
    for k in range(len(numbers)):
        numbers[k], found[PRICE, k] = k, math.nan
    _value_strikes(
        Work(work.legs, work.events, probes.rows, work.scratch), leg, numbers, ANCHORS, method, fit, found
    )
    for k in range(len(order)):
        if not between.combine(leg, method, probes, found, between.PROBES * k, rows, order[k], out):
            order[left], left = order[k], left + 1
            _forget(order[k], method, out)
    return left


@lean
def _forget(row: int, method: Method, out: Floats) -> None:
    out[PRICE, row] = math.nan
    for result in range(GREEK_ERRORS, GREEK_ERRORS + 4 * method.greek_errors):
        out[result, row] = 0.0


@deferred()
def _value_strikes(
    work: Work, leg: Leg, order: Words, sharing: int, method: Method, fit: Fit, out: Floats
) -> None:
    """On grids that crowd at the spot. A strike that those do not settle gets its own."""
    (starts, strikes), is_forward = runs_by_strike(work.rows.strikes, order), sharing == FORWARD
    shared, excesses = (
        _may_share(leg, method) and len(strikes) >= (2 if is_forward else _FEWEST_SHARED),
        empty(len(strikes)),
    )
    batches = 1 if is_forward else (len(strikes) + _MOST_SHARED - 1) // _MOST_SHARED
    for run in range(len(strikes)):
        excesses[run] = math.inf
    for batch in range(batches if shared else 0):
        first, end = len(strikes) * batch // batches, len(strikes) * (batch + 1) // batches
        runs = order, starts[first : end + 1], strikes[first:end], excesses[first:end]
        _solve(work, leg, runs, sharing, method, fit, out)
    own = empty(len(order), np.int64)
    for run in range(0 if sharing == ANCHORS else len(strikes)):
        for side in range(0 if excesses[run] <= 1.0 else 2):
            found = 0
            for row in order[starts[run] : starts[run + 1]]:
                if work.rows.calls[row] == (side == 1):
                    own[found], found = row, found + 1
                    _forget(row, method, out)
            if found:
                solve_alone(work, leg, own[:found], method, fit, out)


@helper
def solve_alone(
    work: Work, leg: Leg, order: Words, method: Method, fit: Fit, out: Floats
) -> tuple[GridSolution, Problem, float]:
    """Rows of one strike, or of any where prices scale with it. Returns the grid, its problem and its excess."""
    starts, strikes, excesses = zeros(2, np.int64), empty(1), empty(1)
    starts[1], excesses[0] = len(order), math.inf
    strikes[0] = 1.0 if scales_with_strike(leg, work.events) else work.rows.strikes[order[0]]
    solution, problem = _solve(work, leg, (order, starts, strikes, excesses), ALONE, method, fit, out)
    return solution, problem, excesses[0]


@deferred((NO_SOLUTION, NO_PROBLEM))
def _solve(
    work: Work,
    leg: Leg,
    runs: tuple[Words, Words, Floats, Floats],
    sharing: int,
    method: Method,
    fit: Fit,
    out: Floats,
) -> tuple[GridSolution, Problem]:
    """`runs` are the order, starts, strikes and excesses of a `Task`.

    A leg with a guide takes the guide's grids where they suit it, from the levels that `out` holds.
    """
    (order, starts, strikes, excesses), rows, events = runs, work.rows, work.events
    is_call, unit = rows.calls[order[starts[0]]] and sharing != FORWARD, strikes[len(strikes) // 2]
    extent = _extent(rows, order[starts[0] : starts[-1]], unit, sharing)
    guide, style = work.legs[max(leg.guide, 0)], style_of(leg, events, is_call)
    guided = (
        leg.guide >= 0
        and guide.maturity > 0.0
        and scales_with_strike(guide, events) == scales_with_strike(leg, events)
    )
    if guided and style_of(guide, events, is_call) == leg.exercise:
        style = leg.exercise  # rights that are worthless now still leave the grids usable
    guided = guided and style_of(guide, events, is_call) == style
    problem = problem_of(leg, events, is_call, unit, style, extent.v_high, method.tangents)
    window, tol = _shifted(extent, problem), _undiscounted_tol(leg, problem)
    plan, levels = plan_of(problem, window, sharing, tol, method, fit), zeros(len(strikes), np.int64)
    if guided:
        base = problem_of(guide, events, is_call, unit, style, extent.v_high, 0)
        earlier = plan_of(base, _shifted(extent, base), sharing, _undiscounted_tol(guide, base), method, fit)
        guided = serves(earlier, plan, method, fit)
        plan = earlier if guided else plan
    for run in range(len(strikes) if guided else 0):
        level = int(out[LEVEL, order[starts[run]]])
        levels[run] = level % OWN_GRID if (level >= OWN_GRID) == (sharing == ALONE) else 0
    stepped = sharing == FORWARD and plan.sizes[0].steps > 0  # weights are marched only by Krylov's method
    if stepped or (sharing != ALONE and plan.clusters.crowding > _MOST_CROWDING):
        return NO_SOLUTION, problem
    task = Task(problem, window, plan, tol, leg.share, rows, order, starts, strikes, levels, excesses)
    return refine(task, method, fit, work.scratch, out), problem


@lean
def _extent(rows: Rows, order: Words, unit: float, sharing: int) -> Window:
    """The rows' window before the problem's shift."""
    low, high, least, most = math.inf, 0.0, math.inf, 0.0
    for row in order:
        spot, variance = (
            rows.spots[row] / (rows.strikes[row] if sharing == ALONE else unit),
            rows.variances[row],
        )
        low, high, least, most = min(low, spot), max(high, spot), min(least, variance), max(most, variance)
    return Window(math.log(low), math.log(high), least, most)


@lean
def _shifted(extent: Window, problem: Problem) -> Window:
    shift = problem.variants[0].shift
    window = Window(extent.x_low + shift, extent.x_high + shift, extent.v_low, extent.v_high)
    return mixed_window(problem, window) if problem.jumps == MIXED else window


@lean
def _undiscounted_tol(leg: Leg, problem: Problem) -> float:
    return min(leg.tol * leg.share / problem.variants[0].discount, _LOOSEST_TOL)
