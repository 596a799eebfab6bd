"""Which rows of a leg share a problem and a grid. The order of the rows changes nothing."""

import math

import numpy as np

from hocfast_kernels.arrays import Codes, Floats, Words
from hocfast_kernels.driver import between
from hocfast_kernels.driver.narrowing import solve_rows
from hocfast_kernels.driver.tasks import Work, solve_runs
from hocfast_kernels.driver.windows import extent_of
from hocfast_kernels.grid.mesh import ANCHORS, FORWARD, SHARED
from hocfast_kernels.grid.plan import chooses_grids, plan_of
from hocfast_kernels.inputs import EUROPEAN, Leg, Method, Tuning
from hocfast_kernels.intervals import problem_of
from hocfast_kernels.intrinsics import empty, replaced, zeros
from hocfast_kernels.jit import deferred, helper, lean
from hocfast_kernels.readout.rows import PRICE, forget_row, read_rows
from hocfast_kernels.readout.solution import NO_SOLUTION, WITH_GREEKS
from hocfast_kernels.sorting import runs_by
from hocfast_kernels.symmetries import has_barrier, obeys_parity, scales_with_strike, style_of

BOOKKEEPING = True

_VARIANCE_SPAN, _LOW_VARIANCE = 40.0, 1e-3  # beyond this ratio, one grid serves neither end well
_FEWEST_SHARED, _FEWEST_FORWARD = 3, 4  # strikes and rows
_FEWEST_BETWEEN = 10  # rows
_MOST_SHARED = 64  # strikes at a time, which bounds the memory


@helper
def value_leg(work: Work, leg: Leg, order: Words, method: Method, tuning: Tuning, out: Floats) -> None:
    """Write the results of the rows in `order` to `out`, [result, row]. One for which no grid was stable gets NaN."""
    parts, chosen = empty(len(order), np.int8), empty(len(order), np.int64)
    present, is_forward = _mark_parts(work, leg, order, method, parts, out)
    for part in range(64):
        count = 0
        for k in range(len(order) if present >> part & 1 else 0):
            chosen[count] = order[k]
            count += parts[k] == part
        if count and part < 2:
            problem = problem_of(leg, work.timeline, part == 1, 1.0, leg.exercise, 1.0, 0)
            read_rows(NO_SOLUTION, problem, 0, 0, work.rows, chosen[:count], WITH_GREEKS, out)
        elif count and scales_with_strike(leg, work.timeline):
            solve_rows(work, leg, chosen[:count], method, tuning, out)
        elif count:
            if count >= _FEWEST_BETWEEN and not is_forward and _may_interpolate(work, leg, method):
                count = _value_between(work, leg, chosen[:count], method, tuning, out)
            if count:
                _value_strikes(
                    work, leg, chosen[:count], FORWARD if is_forward else SHARED, method, tuning, out
                )


@lean
def _mark_parts(
    work: Work, leg: Leg, order: Words, method: Method, parts: Codes, out: Floats
) -> tuple[int, bool]:
    """Number each row by its side, and in twos by its variance. Parts 0 and 1 need no grid.

    Returns a bit for each number in use, and whether the rows can be priced by one forward march.
    """
    rows, timeline, least, most, low, high, live = work.rows, work.timeline, math.inf, 0.0, math.inf, 0.0, 0
    for row in order:
        if leg.lower_barrier < rows.spots[row] < leg.upper_barrier:
            least, most, live = min(least, rows.variances[row]), max(most, rows.variances[row]), live + 1
            low, high = min(low, rows.spots[row]), max(high, rows.spots[row])
    european = style_of(leg, timeline, False) == EUROPEAN and style_of(leg, timeline, True) == EUROPEAN
    is_forward = live >= _FEWEST_FORWARD and low == high and least == most and _may_share(leg, method)
    is_forward &= leg.exercise == EUROPEAN and not (leg.observed or timeline.has_jumps)
    is_forward &= not scales_with_strike(leg, timeline)
    sides = 0 if is_forward or (european and obeys_parity(leg, timeline, EUROPEAN)) else 1
    present = 0
    for k, row in enumerate(order):
        part, out[PRICE, row] = 1 if rows.calls[row] else 0, math.nan
        if leg.lower_barrier < rows.spots[row] < leg.upper_barrier and timeline.maturity > 0.0:
            part, top = 2 + sides * part, _VARIANCE_SPAN * (least + _LOW_VARIANCE)
            while rows.variances[row] > top:
                part, top = part + 2, _VARIANCE_SPAN * top
        parts[k], present = part, present | 1 << part
    return present, is_forward


@lean
def _may_share(leg: Leg, method: Method) -> bool:
    """No end condition suits all strikes of a power."""
    return chooses_grids(method) and leg.power <= 1.0


@lean
def _may_interpolate(work: Work, leg: Leg, method: Method) -> bool:
    """Scenarios read no Greeks, and need each shock solved as the base was. `greek_tol` is met strike by strike."""
    vanilla = work.timeline.scales_with_strike and leg.power == 1.0 and not has_barrier(leg)
    is_unguided = method.greeks and work.guide.maturity == 0.0
    return vanilla and _may_share(leg, method) and is_unguided and method.greek_tol == math.inf


@deferred(0)
def _value_between(work: Work, leg: Leg, order: Words, method: Method, tuning: Tuning, out: Floats) -> int:
    """Interpolate between a few solved strikes. Returns how many rows are left, which then begin `order`."""
    rows, (_, strikes) = work.rows, runs_by(work.rows.strikes, order)
    extent = extent_of(rows, order, 1.0, SHARED)
    problem = problem_of(leg, work.timeline, False, 1.0, leg.exercise, extent.v_high, 0)
    spacing = tuning.anchor_spacing * plan_of(problem, extent, SHARED, 1e-3, method, tuning).domain.deviation
    anchors, left = between.anchors_of(strikes, spacing), 0
    if len(anchors) == 0:
        return len(order)
    probes = between.probes_of(rows, order, anchors, spacing)
    probe_results, numbers = zeros((len(out), len(probes.weights))), empty(len(probes.weights), np.int64)
    for k in range(len(numbers)):
        numbers[k], probe_results[PRICE, k] = k, math.nan
    _value_strikes(replaced(work, "rows", probes.rows), leg, numbers, ANCHORS, method, tuning, probe_results)
    for k in range(len(order)):
        if not between.combine(
            work.tol * work.share, method, probes, probe_results, between.PROBES * k, rows, order[k], out
        ):
            order[left], left = order[k], left + 1
            forget_row(order[k], method.greek_errors, out)
    return left


@deferred()
def _value_strikes(
    work: Work, leg: Leg, order: Words, sharing: int, method: Method, tuning: Tuning, out: Floats
) -> None:
    """On grids that crowd at the spot. A strike that those do not settle gets its own."""
    (starts, strikes), is_forward = runs_by(work.rows.strikes, order), sharing == FORWARD
    shared = _may_share(leg, method) and len(strikes) >= (2 if is_forward else _FEWEST_SHARED)
    excesses = empty(len(strikes))
    batches = 1 if is_forward else (len(strikes) + _MOST_SHARED - 1) // _MOST_SHARED
    for run in range(len(strikes)):
        excesses[run] = math.inf
    for batch in range(batches if shared else 0):
        first, end = len(strikes) * batch // batches, len(strikes) * (batch + 1) // batches
        runs = order, starts[first : end + 1], strikes[first:end], excesses[first:end]
        solve_runs(work, leg, runs, sharing, method, tuning, out)
    unsettled = empty(len(order), np.int64)
    for run in range(0 if sharing == ANCHORS else len(strikes)):
        for side in range(0 if excesses[run] <= 1.0 else 2):
            count = 0
            for row in order[starts[run] : starts[run + 1]]:
                if work.rows.calls[row] == (side == 1):
                    unsettled[count], count = row, count + 1
                    forget_row(row, method.greek_errors, out)
            if count:
                solve_rows(work, leg, unsettled[:count], method, tuning, out)
