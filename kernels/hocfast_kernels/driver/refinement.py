"""Error control: solve on finer and wider grids until two agree to the tolerance.

Each strike leaves as soon as its own rows are within it, so a hard one does not slow the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import Floats, Words
from hocfast_kernels.driver.solve import solve_grid
from hocfast_kernels.driver.windows import window_of
from hocfast_kernels.grid.mesh import ALONE, ANCHORS, Mesh, Window
from hocfast_kernels.grid.paper_grids import HOPELESS_SPOT_NODES
from hocfast_kernels.grid.plan import (
    FIXED_REFINEMENT,
    MOST_REFINEMENTS,
    SolvePlan,
    chooses_grids,
    mesh_at,
    rule_between,
)
from hocfast_kernels.grid.sizes import expected_work
from hocfast_kernels.inputs import COMPACT6, Method, Rows, Tuning
from hocfast_kernels.intrinsics import empty, replaced, zeros
from hocfast_kernels.jit import deferred, helper, lean
from hocfast_kernels.problem import MIXED, Problem, problem_on
from hocfast_kernels.readout.comparison import Comparison, compare_rows
from hocfast_kernels.readout.estimate import doubt_lucky_strikes, estimate_errors
from hocfast_kernels.readout.mixed_errors import weigh_errors
from hocfast_kernels.readout.rows import (
    AFTER_GREEK_ERRORS,
    ERROR,
    GREEK_EXCESS,
    PRICE,
    REFINEMENT,
    read_rows,
    read_tangents,
)
from hocfast_kernels.readout.solution import NO_SOLUTION, WITH_ERROR, WITH_GREEKS, GridSolution, column_of
from hocfast_kernels.schemes.equation import PINNED
from hocfast_kernels.work import NEAR_MISS, NEAR_MISS_WORK

BOOKKEEPING = True

_MOST_FAILURES = 3
_FORESEEN_OVERRUN, _OVERRUN = 1.2, 1.6  # of the work limit: beyond them a grid is not begun, and is given up
_FIRST_SHARE = 0.3  # of it, for the first grid
_ANCHOR_MARGIN = 0.4
_LAST_SHARED_REFINEMENT = 4  # a strike that needs more is better off on a grid that crowds at it
_CLEAR_CELLS = 3
_LONG_RUN = 256  # rows that are worth reading only once


class Task(NamedTuple):
    """Rows that share a problem, in runs that each take one strike's columns."""

    problem: Problem
    extent: Window  # of the rows, before the problem's shift
    plan: SolvePlan
    tol: float  # undiscounted
    share: float  # this leg's, of the rows' tolerance
    rows: Rows
    order: Words  # the rows' numbers, run by run
    starts: Words  # of the runs in `order`, and the end of the last
    strikes: Floats
    least_refinements: Words  # no run ends on a coarser grid
    excesses: Floats  # of each run: its estimate over the tolerance, or infinite while it has none


class _Solved(NamedTuple):
    solution: GridSolution
    refinement: int


@deferred(NO_SOLUTION)
def refine(task: Task, method: Method, tuning: Tuning, scratch: Floats, out: Floats) -> GridSolution:
    """Write the best results of each run to `out`, and return the last grid that gave any."""
    plan, count, fixed, first = task.plan, len(task.strikes), method.spot_nodes > 0, MOST_REFINEMENTS
    # The runs that are still to be settled, their strikes, and their places on the coarser grid.
    runs, strikes, places = empty(count, np.int64), empty(count), empty(count, np.int64)
    grid_excesses = empty(count)  # their excesses on this grid
    for run in range(count):
        runs[run], strikes[run], places[run] = run, task.strikes[run], run
        first = min(first, task.least_refinements[run])
    window = window_of(task.extent, task.problem)
    coarse, best, failures, method.spent = _Solved(NO_SOLUTION, 0), NO_SOLUTION, 0, 0.0
    for refinement in range(max(first - 1, 0 if plan.sizes[0].spot_nodes else 1), len(plan.sizes)):
        compared = coarse.solution.variants > 0
        is_read = refinement == FIXED_REFINEMENT if fixed else compared
        problem, mesh = (
            task.problem if is_read else replaced(task.problem, "marched", 1),
            mesh_at(plan, plan.sizes[refinement], method, tuning),
        )
        before = method.spent
        _limit_work(method, _most_work(task, runs[:count], method), compared, best.variants > 0)
        fine = _Solved(
            solve_grid(problem, window, plan.domain, mesh, strikes[:count], task.tol, method, scratch),
            refinement,
        )
        sound = agreed = fine.solution.variants > 0
        if sound and compared:
            primary, other = (coarse, fine) if fixed and refinement > FIXED_REFINEMENT else (fine, coarse)
            rule, pending, count, agreed = (
                rule_between(plan, other.refinement, primary.refinement, method, tuning),
                count,
                0,
                False,
            )
            for k in range(pending):
                pair = Comparison(primary.solution, k, other.solution, places[k], rule)
                grid_excesses[k] = _excess_of(task, runs[k], pair)
            if pending > 1:
                doubt_lucky_strikes(
                    primary.solution, task.problem, strikes[:pending], tuning.neighbour_share, grid_excesses
                )
            for k in range(pending):
                run, pair = runs[k], Comparison(primary.solution, k, other.solution, places[k], rule)
                excess, read = _judge(task, run, pair, grid_excesses[k], primary.refinement, method, out)
                best, agreed = primary.solution if read else best, agreed or excess < math.inf
                if not (read if fixed else excess <= 1.0 and refinement >= task.least_refinements[run]):
                    runs[count], strikes[count], places[count], count = run, strikes[k], k, count + 1
        coarse, failures = fine if sound else coarse, failures + (not sound)
        if (
            not agreed
            and method.scheme != COMPACT6
            and not fixed
            and len(mesh.axis.nodes) >= HOPELESS_SPOT_NODES
        ):
            _discard(task, out)
            break
        hopeless = failures == _MOST_FAILURES or (fixed and refinement == FIXED_REFINEMENT and not sound)
        if count == 0 or hopeless or method.status or _stops_sharing(task, refinement, count, tuning):
            break
        left = _FORESEEN_OVERRUN * _most_work(task, runs[:count], method) - method.spent
        if best.variants and not _can_afford(plan, refinement, method.spent - before, left):
            break
    return best


@lean
def _most_work(task: Task, runs: Words, method: Method) -> float:
    """For the `runs` that are left."""
    if not chooses_grids(method):
        return math.inf
    is_near = True
    for run in runs:
        is_near &= task.excesses[run] <= NEAR_MISS
    return method.most_work * (NEAR_MISS_WORK if is_near else 1.0)


@lean
def _limit_work(method: Method, most: float, is_compared: bool, has_price: bool) -> None:
    """No grid is given up before there is a price."""
    method.patience = most * (_OVERRUN if is_compared else _FIRST_SHARE)
    method.allowed = most * _OVERRUN if has_price else math.inf


@lean
def _can_afford(plan: SolvePlan, refinement: int, spent: float, left: float) -> bool:
    """Whether the next grid is within the work that is `left`, to judge by what this one `spent`."""
    if left == math.inf or refinement + 1 == len(plan.sizes):
        return True
    this = expected_work(plan.sizes[refinement], plan.problem, plan.domain)
    following = expected_work(plan.sizes[refinement + 1], plan.problem, plan.domain)
    return bool(spent * following / this <= left)


@lean
def _stops_sharing(task: Task, refinement: int, count: int, tuning: Tuning) -> bool:
    """Whether the `count` strikes that are left are better off on other grids."""
    sharing, strikes = task.plan.domain.sharing, len(task.strikes)
    if sharing == ANCHORS and count < tuning.anchors_left * strikes:
        return True
    return sharing != ALONE and (
        refinement == _LAST_SHARED_REFINEMENT or (refinement >= 2 and count < min(refinement, strikes))
    )


@helper
def _judge(
    task: Task, run: int, pair: Comparison, excess: float, refinement: int, method: Method, out: Floats
) -> tuple[float, bool]:
    """Read a run's rows unless it has better results. Returns its excess with theirs, and whether it read them."""
    order, problem, primary = task.order[task.starts[run] : task.starts[run + 1]], task.problem, pair.primary
    if excess == math.inf:
        return excess, False
    if not primary.forward:
        last = refinement > 1 or refinement == len(task.plan.sizes) - 1 or method.spot_nodes > 0
        better = excess < task.excesses[run] and (
            last or len(order) < _LONG_RUN or task.plan.domain.sharing == ANCHORS
        )
        # The Greeks' estimates draw on those before them, but only `greek_tol` may put them above the price.
        ceiling = task.excesses[run] if method.greek_tol == math.inf else math.inf
        if not (excess <= 1.0 or better or (method.greek_errors and excess < ceiling)):
            return excess, False
    earlier = zeros(len(order) if primary.forward else 0)
    for k in range(len(earlier) if task.excesses[run] < math.inf else 0):
        earlier[k] = out[ERROR, order[k]]
    read_rows(
        primary, problem, pair.strike, 0, task.rows, order, WITH_GREEKS if method.greeks else WITH_ERROR, out
    )
    if primary.forward or method.greek_errors:
        largest, of_greeks = compare_rows(pair, problem, task.rows, order, earlier, task.share, method, out)
        excess = max(excess, largest / task.tol, of_greeks)
    if len(problem.variants) > 1:
        read_tangents(
            primary,
            problem,
            pair.strike,
            task.rows,
            order,
            AFTER_GREEK_ERRORS if method.greek_errors else GREEK_EXCESS,
            out,
        )
    for row in order:
        out[REFINEMENT, row] = refinement + MOST_REFINEMENTS * task.plan.domain.sharing
    task.excesses[run] = excess
    return excess, True


@lean
def _is_beside_barrier(problem: Problem, mesh: Mesh, strike: float) -> bool:
    """There the corrections at a strike err erratically, and two grids can agree by luck. Its own grid crowds there."""
    spots, kink = mesh.axis.spots, strike / problem.unit + problem.variants[0].last_drop
    lower = mesh.edges[0] == PINNED and spots[0] < kink < spots[_CLEAR_CELLS]
    return bool(
        lower or (mesh.edges[1] == PINNED and spots[len(spots) - 1 - _CLEAR_CELLS] < kink < spots[-1])
    )


@helper
def _excess_of(task: Task, run: int, pair: Comparison) -> float:
    """A run's estimate over the tolerance, from its column. A forward march has none, and is judged row by row."""
    sharing, window = task.plan.domain.sharing, window_of(task.extent, task.problem)
    if sharing != ALONE and _is_beside_barrier(task.problem, pair.primary.mesh, task.strikes[run]):
        return math.inf
    if pair.primary.forward:
        return 0.0
    middle = math.inf
    if sharing == ANCHORS:  # the reads far from the middle of their window weigh little
        margin = _ANCHOR_MARGIN * (window.x_high - window.x_low)
        inner = Window(window.x_low + margin, window.x_high - margin, window.v_low, window.v_high)
        middle = _largest_error(pair, task.problem, inner, task.tol)
    whole = _largest_error(pair, task.problem, window, task.tol)
    excess = pair.primary.columns[0].excess = min(middle, whole) / task.tol if whole < math.inf else whole
    return float(max(excess, _later_excess(task, pair)) if len(task.problem.later_dates) else excess)


@helper
def _largest_error(pair: Comparison, problem: Problem, window: Window, tol: float) -> float:
    largest = estimate_errors(
        pair.primary, pair.strike, pair.other, pair.other_strike, problem, window, pair.rule
    )
    return (
        weigh_errors(pair, problem, window, tol) if problem.jumps == MIXED and largest < math.inf else largest
    )


@deferred(0.0)
def _later_excess(task: Task, pair: Comparison) -> float:
    """The largest of any later date. Each has a column, after today's."""
    largest, (primary, _, other, _, rule) = 0.0, pair
    for date in range(len(task.problem.later_dates)):
        problem = problem_on(task.problem, task.problem.later_dates[date])
        tol = task.tol * task.problem.variants[0].discount / problem.variants[0].discount
        alone = Comparison(column_of(primary, 1 + date), 0, column_of(other, 1 + date), 0, rule)
        excess = _largest_error(alone, problem, window_of(task.extent, problem), tol) / tol
        primary.columns[1 + date].excess, largest = excess, max(largest, excess)
    return largest


@lean
def _discard(task: Task, out: Floats) -> None:
    """A scheme that breaks down as its grid is refined has no price to give."""
    task.excesses[0] = math.inf
    for row in task.order:
        out[PRICE, row] = math.nan
