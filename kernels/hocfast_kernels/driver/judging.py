"""Comparing two grids for each run of rows, and reading the rows of those that gain by it."""

import math
from typing import NamedTuple

from hocfast_kernels.arrays import Floats, Words
from hocfast_kernels.driver.windows import window_of
from hocfast_kernels.grid.mesh import ALONE, ANCHORS, Mesh, Window
from hocfast_kernels.grid.plan import (
    MOST_REFINEMENTS,
    SolvePlan,
    rule_between,
)
from hocfast_kernels.inputs import Method, Rows, Tuning
from hocfast_kernels.jit import deferred, lean
from hocfast_kernels.problem import MIXED, Problem, problem_on
from hocfast_kernels.readout.comparison import Comparison, compare_rows
from hocfast_kernels.readout.estimate import doubt_lucky_strikes, estimate_errors
from hocfast_kernels.readout.mixed_errors import weigh_errors
from hocfast_kernels.readout.rows import (
    AFTER_GREEK_ERRORS,
    ERROR,
    GREEK_EXCESS,
    REFINEMENT,
    read_rows,
    read_tangents,
)
from hocfast_kernels.readout.solution import WITH_ERROR, WITH_GREEKS, GridSolution, column_of
from hocfast_kernels.schemes.equation import PINNED

BOOKKEEPING = True

_ANCHOR_MARGIN = 0.4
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


class Solved(NamedTuple):
    solution: GridSolution
    refinement: int


class Pending(NamedTuple):
    """The runs that are still to be settled stand first."""

    runs: Words
    strikes: Floats
    places: Words  # of their columns on the coarser grid
    excesses: Floats  # on the grid that is being judged
    earlier: Floats  # room for the estimates of a forward march's rows


@lean
def judge_grid(
    task: Task,
    pending: Pending,
    count: int,
    primary: Solved,
    other: Solved,
    refinement: int,
    method: Method,
    tuning: Tuning,
    out: Floats,
) -> tuple[int, bool, bool]:
    """Judge the first `count` runs at a `refinement`, and take those that are settled out of `pending`.

    Returns how many are left, whether the grids agreed on any, and whether any was read from the `primary`.
    """
    rule = rule_between(task.plan, other.refinement, primary.refinement, method, tuning)
    (runs, strikes, places, excesses, earlier), left, agreed, was_read = pending, 0, False, False
    for k in range(count):
        excesses[k] = _excess_of(
            task, runs[k], Comparison(primary.solution, k, other.solution, places[k], rule)
        )
    if count > 1:
        doubt_lucky_strikes(primary.solution, task.problem, strikes[:count], tuning.neighbour_share, excesses)
    for k in range(count):
        run, pair = runs[k], Comparison(primary.solution, k, other.solution, places[k], rule)
        excess, read = _judge(task, run, pair, excesses[k], primary.refinement, earlier, method, out)
        agreed, was_read = agreed or excess < math.inf, was_read or read
        if not (read if method.spot_nodes else excess <= 1.0 and refinement >= task.least_refinements[run]):
            runs[left], strikes[left], places[left], left = run, strikes[k], k, left + 1
    return left, agreed, was_read


@lean
def _judge(
    task: Task,
    run: int,
    pair: Comparison,
    excess: float,
    refinement: int,
    earlier: Floats,
    method: Method,
    out: Floats,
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
    for k in range(len(order) if primary.forward else 0):
        earlier[k] = out[ERROR, order[k]] if task.excesses[run] < math.inf else 0.0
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


@lean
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
    pair.primary.columns[0].largest_error = whole * task.problem.variants[0].discount
    excess = min(middle, whole) / task.tol if whole < math.inf else whole
    return float(max(excess, _later_excess(task, pair)) if len(task.problem.later_dates) else excess)


@lean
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
        error = _largest_error(alone, problem, window_of(task.extent, problem), tol)
        primary.columns[1 + date].largest_error = error * problem.variants[0].discount
        largest = max(largest, error / tol)
    return largest
