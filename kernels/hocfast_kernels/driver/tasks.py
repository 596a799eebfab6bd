"""From rows that share a grid to the task that `refinement` takes: their problem, window and plan."""

import math
from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import Floats, Records, Words
from hocfast_kernels.driver.refinement import Task, refine
from hocfast_kernels.grid.jump_reach import mixed_window
from hocfast_kernels.grid.mesh import ALONE, FORWARD, Window
from hocfast_kernels.grid.plan import MOST_LEVELS, plan_of, serves
from hocfast_kernels.inputs import Fit, Leg, Method, Rows
from hocfast_kernels.intrinsics import empty, zeros
from hocfast_kernels.jit import deferred, helper, lean
from hocfast_kernels.problem import MIXED, NO_PROBLEM, Problem
from hocfast_kernels.readout.rows import LEVEL
from hocfast_kernels.readout.solution import NO_SOLUTION, GridSolution
from hocfast_kernels.symmetries import scales_with_strike, style_of
from hocfast_kernels.timeline import problem_of

BOOKKEEPING = True

_LOOSEST_TOL = 1e-3  # coarser grids are not yet converging, so their differences mean little
_MOST_CROWDING = 6.0  # spots that lie wider apart need more nodes than sharing saves


class Work(NamedTuple):
    """What every leg of a call draws on."""

    legs: Records
    events: Records
    rows: Rows
    scratch: Floats


@helper
def solve_alone(
    work: Work, leg: Leg, order: Words, method: Method, fit: Fit, out: Floats
) -> tuple[GridSolution, Problem, float]:
    """Rows of one strike, or of any where prices scale with it. Returns the grid, its problem and its excess."""
    starts, strikes, excesses = zeros(2, np.int64), empty(1), empty(1)
    starts[1], excesses[0] = len(order), math.inf
    strikes[0] = 1.0 if scales_with_strike(leg, work.events) else work.rows.strikes[order[0]]
    solution, problem = solve_runs(work, leg, (order, starts, strikes, excesses), ALONE, method, fit, out)
    return solution, problem, excesses[0]


@deferred((NO_SOLUTION, NO_PROBLEM))
def solve_runs(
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
    extent = extent_of(rows, order[starts[0] : starts[-1]], unit, sharing)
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
    window, tol = _shifted(extent, problem), undiscounted_tol(leg, problem)
    plan, levels = plan_of(problem, window, sharing, tol, method, fit), zeros(len(strikes), np.int64)
    if guided:
        base = problem_of(guide, events, is_call, unit, style, extent.v_high, 0)
        earlier = plan_of(base, _shifted(extent, base), sharing, undiscounted_tol(guide, base), method, fit)
        guided = serves(earlier, plan, method, fit)
        plan = earlier if guided else plan
    for run in range(len(strikes) if guided else 0):
        level = int(out[LEVEL, order[starts[run]]])
        levels[run] = level % MOST_LEVELS if (level // MOST_LEVELS == ALONE) == (sharing == ALONE) else 0
    stepped = sharing == FORWARD and plan.sizes[0].steps > 0  # weights are marched only by Krylov's method
    if stepped or (sharing != ALONE and plan.clusters.crowding > _MOST_CROWDING):
        return NO_SOLUTION, problem
    task = Task(problem, window, plan, tol, leg.share, rows, order, starts, strikes, levels, excesses)
    return refine(task, method, fit, work.scratch, out), problem


@lean
def extent_of(rows: Rows, order: Words, unit: float, sharing: int) -> Window:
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
def undiscounted_tol(leg: Leg, problem: Problem) -> float:
    return min(leg.tol * leg.share / problem.variants[0].discount, _LOOSEST_TOL)
