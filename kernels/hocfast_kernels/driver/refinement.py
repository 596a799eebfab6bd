"""Error control: solve on finer and wider grids until two agree to the tolerance.

Each strike leaves as soon as its own rows are within it, so a hard one does not slow the rest.
"""

import math

import numpy as np

from hocfast_kernels.arrays import Floats, Words
from hocfast_kernels.driver.judging import Pending, Solved, Task, judge_grid
from hocfast_kernels.driver.solve import solve_grid
from hocfast_kernels.driver.windows import window_of
from hocfast_kernels.grid.mesh import ALONE, ANCHORS, FORWARD
from hocfast_kernels.grid.paper_grids import HOPELESS_SPOT_NODES
from hocfast_kernels.grid.plan import (
    FIXED_REFINEMENT,
    MOST_REFINEMENTS,
    SolvePlan,
    chooses_grids,
    mesh_at,
)
from hocfast_kernels.grid.sizes import expected_work
from hocfast_kernels.inputs import COMPACT6, Method, Tuning
from hocfast_kernels.intrinsics import empty, replaced
from hocfast_kernels.jit import deferred, helper, lean
from hocfast_kernels.readout.rows import (
    PRICE,
)
from hocfast_kernels.readout.solution import NO_SOLUTION, GridSolution
from hocfast_kernels.work import NEAR_MISS, NEAR_MISS_WORK

BOOKKEEPING = True

_MOST_FAILURES = 3
_FORESEEN_OVERRUN, _OVERRUN = 1.2, 1.6  # of the work limit: beyond them a grid is not begun, and is given up
_FIRST_SHARE = 0.3  # of it, for the first grid
_LAST_SHARED_REFINEMENT = 4  # a strike that needs more is better off on a grid that crowds at it


@deferred(NO_SOLUTION)
def refine(task: Task, method: Method, tuning: Tuning, scratch: Floats, out: Floats) -> GridSolution:
    """Write the best results of each run to `out`, and return the last grid that gave any."""
    plan, count, fixed, first = task.plan, len(task.strikes), method.spot_nodes > 0, MOST_REFINEMENTS
    earlier = empty(len(task.order) if plan.domain.sharing == FORWARD else 0)
    runs, strikes, places = empty(count, np.int64), empty(count), empty(count, np.int64)
    for run in range(count):
        runs[run], strikes[run], places[run] = run, task.strikes[run], run
        first = min(first, task.least_refinements[run])
    pending = Pending(runs, strikes, places, empty(count), earlier)
    coarse, best, failures, method.spent = Solved(NO_SOLUTION, 0), NO_SOLUTION, 0, 0.0
    for refinement in range(max(first - 1, 0 if plan.sizes[0].spot_nodes else 1), len(plan.sizes)):
        compared, before = coarse.solution.variants > 0, method.spent
        _limit_work(method, _most_work(task, runs[:count], method), compared, best.variants > 0)
        is_read = refinement == FIXED_REFINEMENT if fixed else compared
        fine = Solved(_solve(task, refinement, is_read, strikes[:count], method, tuning, scratch), refinement)
        sound = agreed = fine.solution.variants > 0
        if sound and compared:
            primary, other = (coarse, fine) if fixed and refinement > FIXED_REFINEMENT else (fine, coarse)
            count, agreed, was_read = judge_grid(
                task, pending, count, primary, other, refinement, method, tuning, out
            )
            best = primary.solution if was_read else best
        coarse, failures = fine if sound else coarse, failures + (not sound)
        is_fine = plan.sizes[refinement].spot_nodes >= HOPELESS_SPOT_NODES
        if is_fine and not agreed and method.scheme != COMPACT6 and not fixed:
            _discard(task, out)
            break
        hopeless = failures == _MOST_FAILURES or (fixed and refinement == FIXED_REFINEMENT and not sound)
        if count == 0 or hopeless or method.status or _stops_sharing(task, refinement, count, tuning):
            break
        left = _FORESEEN_OVERRUN * _most_work(task, runs[:count], method) - method.spent
        if best.variants and not _can_afford(plan, refinement, method.spent - before, left):
            break
    return best


@helper
def _solve(
    task: Task,
    refinement: int,
    is_read: bool,
    strikes: Floats,
    method: Method,
    tuning: Tuning,
    scratch: Floats,
) -> GridSolution:
    """A grid that only serves the estimate needs no variants."""
    problem = replaced(task.problem, "marched", task.problem.marched if is_read else 1)
    mesh, window = (
        mesh_at(task.plan, task.plan.sizes[refinement], method, tuning),
        window_of(task.extent, problem),
    )
    return solve_grid(problem, window, task.plan.domain, mesh, strikes, task.tol, method, scratch)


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


@lean
def _discard(task: Task, out: Floats) -> None:
    """A scheme that breaks down as its grid is refined has no price to give."""
    task.excesses[0] = math.inf
    for row in task.order:
        out[PRICE, row] = math.nan
