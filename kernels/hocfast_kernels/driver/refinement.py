"""Error control: solve on finer and wider grids until two agree to the tolerance.

Each strike leaves as soon as its own rows are within it, so a hard one does not slow the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import Floats, Words
from hocfast_kernels.driver.solve import solve_grid
from hocfast_kernels.grid.mesh import ALONE, Window
from hocfast_kernels.grid.paper_grids import HOPELESS_SPOT_NODES
from hocfast_kernels.grid.plan import FIXED_LEVEL, MOST_LEVELS, SolvePlan, mesh_at, rule_between
from hocfast_kernels.inputs import COMPACT6, Fit, Method, Rows
from hocfast_kernels.jit import deferred, helper, lean
from hocfast_kernels.problem import Problem, without_variants
from hocfast_kernels.readout.comparison import Comparison, compare_rows
from hocfast_kernels.readout.estimate import estimate_errors
from hocfast_kernels.readout.rows import (
    AFTER_GREEK_ERRORS,
    GREEK_EXCESS,
    LEVEL,
    PRICE,
    PRICE_ONLY,
    WITH_ERROR,
    WITH_GREEKS,
    read_rows,
)
from hocfast_kernels.readout.solution import NO_SOLUTION, GridSolution

OWN_GRID = MOST_LEVELS  # added to the `LEVEL` of a row whose strike did not share its grid

_MOST_FAILURES = 3
_MOST_SHARED_LEVELS = 5  # a strike that needs more is better off on a grid that crowds at it
_LONG_RUN = 256  # rows that are worth reading only once


class Task(NamedTuple):
    """Rows that share a problem, in runs that each take one strike's columns."""

    problem: Problem
    window: Window
    plan: SolvePlan
    tol: float  # undiscounted
    share: float  # this leg's, of the rows' tolerance
    rows: Rows
    order: Words  # the rows' numbers, run by run
    starts: Words  # of the runs in `order`, and the end of the last
    strikes: Floats
    least_levels: Words  # no run ends on a coarser grid
    excesses: Floats  # of each run: its estimate over the tolerance, or infinite while it has none


@deferred(NO_SOLUTION)
def refine(task: Task, method: Method, fit: Fit, scratch: Floats, out: Floats) -> GridSolution:
    """Write the best results of each run to `out`, and return the last grid that gave any."""
    plan, count, fixed = task.plan, len(task.strikes), method.spot_nodes > 0
    runs, places, strikes, first = (
        np.empty(count, np.int64),
        np.zeros(count, np.int64),
        np.empty(count),
        MOST_LEVELS,
    )
    for run in range(count):
        runs[run], strikes[run], first = run, task.strikes[run], min(first, task.least_levels[run])
    coarse = best = NO_SOLUTION
    coarse_level, failures, shared = 0, 0, plan.domain.sharing != ALONE
    for level in range(
        max(first - 1, 0), min(len(plan.sizes), _MOST_SHARED_LEVELS if shared else MOST_LEVELS)
    ):
        size, compared = plan.sizes[level], coarse.variants > 0
        if size.spot_nodes == 0:
            continue
        problem = (
            task.problem if (level == FIXED_LEVEL if fixed else compared) else without_variants(task.problem)
        )
        mesh = mesh_at(plan, size, method, fit)
        fine = solve_grid(problem, task.window, plan.domain, mesh, strikes[:count], task.tol, method, scratch)
        left, agreed = count, not compared
        if fine.variants and compared:
            left, swapped = 0, fixed and level > FIXED_LEVEL
            own, other = (coarse, fine) if swapped else (fine, coarse)
            own_level, other_level = (coarse_level, level) if swapped else (level, coarse_level)
            rule, last = (
                rule_between(plan, other_level, own_level, method, fit),
                fixed or level == len(plan.sizes) - 1,
            )
            for k in range(count):
                run = runs[k]
                excess, read = _judge(
                    task, run, Comparison(own, k, other, places[k], rule), own_level, last, method, out
                )
                best, agreed = own if read else best, agreed or excess < math.inf
                if not (excess <= 1.0 and level >= task.least_levels[run]) and not (fixed and read):
                    runs[left], strikes[left], places[left] = run, strikes[k], k
                    left += 1
        elif fine.variants:
            for k in range(count):
                places[k] = k
        if fine.variants:
            coarse, coarse_level, count = fine, level, left
        failures += not fine.variants
        if (
            method.scheme != COMPACT6
            and not fixed
            and size.spot_nodes >= HOPELESS_SPOT_NODES
            and not (fine.variants and agreed)
        ):
            _discard(task, out)
            break
        few = shared and level >= 2 and count < level
        if (
            count == 0
            or few
            or failures == _MOST_FAILURES
            or (fixed and level == FIXED_LEVEL and not fine.variants)
        ):
            break
    return best


@helper
def _judge(
    task: Task, run: int, pair: Comparison, level: int, last: bool, method: Method, out: Floats
) -> tuple[float, bool]:
    """Estimate one run's error, and read its rows unless it has better results. Returns the excess, and if it did."""
    order, problem, own, excess = (
        task.order[task.starts[run] : task.starts[run + 1]],
        task.problem,
        pair.own,
        0.0,
    )
    if not own.forward:
        excess = (
            estimate_errors(own, pair.strike, pair.other, pair.its_strike, problem, task.window, pair.rule)
            / task.tol
        )
        final = last or level > 1 or len(order) < _LONG_RUN or method.greek_errors
        if not (
            excess <= 1.0
            or (final and excess < math.inf and (excess < task.excesses[run] or method.greek_errors))
        ):
            return excess, False
    read_rows(
        own, problem, pair.strike, 0, task.rows, order, WITH_GREEKS if method.greeks else WITH_ERROR, out
    )
    if own.forward or method.greek_errors:
        largest, of_greeks = compare_rows(pair, problem, task.rows, order, task.share, method, out)
        excess = max(excess, largest / task.tol, of_greeks)
    first = AFTER_GREEK_ERRORS if method.greek_errors else GREEK_EXCESS
    for variant in range(1, len(problem.variants)):
        tangents = out[first + variant - 1 :]
        read_rows(own, problem, pair.strike, variant, task.rows, order, PRICE_ONLY, tangents)
        for row in order:
            tangents[PRICE, row] = (tangents[PRICE, row] - out[PRICE, row]) / problem.variants[variant].step
    for row in order:
        out[LEVEL, row] = level + (OWN_GRID if task.plan.domain.sharing == ALONE else 0)
    task.excesses[run] = excess
    return excess, True


@lean
def _discard(task: Task, out: Floats) -> None:
    """A scheme that breaks down as its grid is refined has no price to give."""
    task.excesses[0] = math.inf
    for row in task.order:
        out[PRICE, row] = math.nan
