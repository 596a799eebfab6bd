"""From rows that share a grid to the task that `refinement` takes: their problem, window and plan."""

import math
from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import Floats, Words
from hocfast_kernels.driver.judging import Task
from hocfast_kernels.driver.refinement import refine
from hocfast_kernels.driver.windows import extent_of, window_of, window_of_all_dates
from hocfast_kernels.grid.mesh import ALONE, FORWARD, Window
from hocfast_kernels.grid.plan import MOST_REFINEMENTS, NO_PLAN, SolvePlan, plan_of, serves
from hocfast_kernels.inputs import Leg, Method, Rows, Tuning
from hocfast_kernels.intervals import problem_of
from hocfast_kernels.intrinsics import empty, zeros
from hocfast_kernels.jit import deferred, helper, lean
from hocfast_kernels.problem import NO_PROBLEM, Problem
from hocfast_kernels.readout.rows import REFINEMENT
from hocfast_kernels.readout.solution import NO_SOLUTION, GridSolution
from hocfast_kernels.symmetries import scales_with_strike, style_of
from hocfast_kernels.timeline import Timeline

BOOKKEEPING = True

_LOOSEST_TOL = 1e-3  # coarser grids are not yet converging, so their differences mean little
_MOST_CROWDING = 6.0  # spots that lie wider apart need more nodes than sharing saves


class Work(NamedTuple):
    """All that the solves of one leg draw on."""

    timeline: Timeline
    guide: Timeline  # whose terms choose the grids; its maturity is 0 if there is none
    tol: float
    share: float  # this leg's, of that
    rows: Rows
    scratch: Floats


@helper
def solve_alone(
    work: Work, leg: Leg, order: Words, method: Method, tuning: Tuning, out: Floats
) -> tuple[GridSolution, Problem, float]:
    """Rows of one strike, or of any where prices scale with it. Returns the grid, its problem and its excess."""
    starts, strikes, excesses = zeros(2, np.int64), empty(1), empty(1)
    starts[1], excesses[0] = len(order), math.inf
    strikes[0] = 1.0 if scales_with_strike(leg, work.timeline) else work.rows.strikes[order[0]]
    solution, problem = solve_runs(work, leg, (order, starts, strikes, excesses), ALONE, method, tuning, out)
    return solution, problem, excesses[0]


@deferred((NO_SOLUTION, NO_PROBLEM))
def solve_runs(
    work: Work,
    leg: Leg,
    runs: tuple[Words, Words, Floats, Floats],
    sharing: int,
    method: Method,
    tuning: Tuning,
    out: Floats,
) -> tuple[GridSolution, Problem]:
    """`runs` are the order, starts, strikes and excesses of a `Task`.

    A leg with a guide takes the guide's grids where they suit it, from the refinements that `out` holds.
    """
    (order, starts, strikes, excesses), rows, timeline, guide = runs, work.rows, work.timeline, work.guide
    is_call, unit = rows.calls[order[starts[0]]] and sharing != FORWARD, strikes[len(strikes) // 2]
    extent, style = (
        extent_of(rows, order[starts[0] : starts[-1]], unit, sharing),
        style_of(leg, timeline, is_call),
    )
    guided = guide.maturity > 0.0 and scales_with_strike(leg, guide) == scales_with_strike(leg, timeline)
    if guided and style_of(leg, guide, is_call) == leg.exercise:
        style = leg.exercise  # rights that are worthless now still leave the grids usable
    guided = guided and style_of(leg, guide, is_call) == style
    problem = problem_of(leg, timeline, is_call, unit, style, extent.v_high, method.tangents)
    window = window_of_all_dates(extent, problem) if len(problem.later_dates) else window_of(extent, problem)
    tol, refinements = undiscounted_tol(work.tol * work.share, problem), zeros(len(strikes), np.int64)
    plan = plan_of(problem, window, sharing, tol, method, tuning)
    if guided:
        plan, guided = _guided_plan(work, leg, plan, extent, is_call, method, tuning)
    for run in range(len(strikes) if guided else 0):
        was_shared, refinement = divmod(int(out[REFINEMENT, order[starts[run]]]), MOST_REFINEMENTS)
        refinements[run] = refinement if (was_shared == ALONE) == (sharing == ALONE) else 0
    stepped = sharing == FORWARD and plan.sizes[0].steps > 0  # weights are marched only by Krylov's method
    if stepped or (sharing != ALONE and plan.clusters.crowding > _MOST_CROWDING):
        return NO_SOLUTION, problem
    task = Task(problem, extent, plan, tol, work.share, rows, order, starts, strikes, refinements, excesses)
    return refine(task, method, tuning, work.scratch, out), problem


@deferred((NO_PLAN, False))
def _guided_plan(
    work: Work, leg: Leg, plan: SolvePlan, extent: Window, is_call: bool, method: Method, tuning: Tuning
) -> tuple[SolvePlan, bool]:
    """The guide's, if it suits the problem of this `plan`; and whether it does."""
    base = problem_of(leg, work.guide, is_call, plan.problem.unit, plan.problem.style, extent.v_high, 0)
    tol = undiscounted_tol(work.tol * work.share, base)
    earlier = plan_of(base, window_of(extent, base), plan.domain.sharing, tol, method, tuning)
    suits = serves(earlier, plan, method, tuning)
    return earlier if suits else plan, suits


@lean
def undiscounted_tol(tol: float, problem: Problem) -> float:
    return min(tol / problem.variants[0].discount, _LOOSEST_TOL)
