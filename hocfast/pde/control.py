"""Error control: solve on finer and wider grids until two agree to the tolerance."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hocfast.errors import SolverError
from hocfast.pde import runtime
from hocfast.pde.schemes.compact6 import Compact6
from hocfast.pde.schemes.protocol import Ladder, Scheme
from hocfast.pde.stepper import Marched, march
from hocfast.pde.system import UnstableSolveError, check_memory, choose_solver
from hocfast_kernels.problem import ErrorRule, Mesh, Problem, Size, Window
from hocfast_kernels.readout.solution import GridSolution, estimate_errors
from hocfast_kernels.stepping import refinement

_LOOSEST_TOL = 1e-3  # coarser grids are not yet converging, so their differences mean little
_TIME_SHARE = 0.1  # of the tolerance, left to Krylov's method
_ONE_CALL_NUMBERS = 2**21  # enough for about 170 x 40 nodes, where Python no longer counts
_MOST_UNSTABLE_GRIDS = 3
_UNSTABLE_ERROR = 0.05  # of the payoff's size: two grids this far apart agree on nothing


class Level(NamedTuple):
    """All that it takes to repeat a solve."""

    mesh: Mesh
    time_tol: float
    counts: tuple[int, ...]


class Record(NamedTuple):
    """The two grids behind a price and its estimate."""

    coarse: Level
    fine: Level
    trust: ErrorRule


class Solution(NamedTuple):
    sheet: GridSolution
    record: Record
    error: float  # the largest estimate in the window, over the tolerance


class Task(NamedTuple):
    problem: Problem
    window: Window
    scheme: Scheme
    solver: str
    tol: float  # in the payoff's units, today

    @property
    def undiscounted_tol(self) -> float:
        return min(self.tol / self.problem.frame.discount, _LOOSEST_TOL)


def ladder_of(task: Task) -> Ladder:
    return task.scheme.ladder(task.problem, task.window, task.undiscounted_tol)


def refine(task: Task) -> Solution:
    """The first solution within the tolerance, or at the work limit the one with the smallest estimate."""
    best = _refine_in_one_call(task)
    if best and best.error <= 1.0:
        return best
    ladder = ladder_of(task)
    size: Size | None = ladder.first()
    coarse: tuple[Level, Marched] | None = None
    excess, failures, cause = math.nan, 0, "the solutions on successive grids do not agree"
    if best and _is_stable(task, best):
        level, excess = best.record.fine, best.error
        coarse, size = (
            (level, Marched(best.sheet, 0.0, level.counts)),
            ladder.after(level.mesh.size, excess, 0),
        )
    while size is not None and failures < _MOST_UNSTABLE_GRIDS:
        try:
            fine = _solve(task, ladder, size)
        except UnstableSolveError as error:
            failures, cause, size = failures + 1, str(error), ladder.after(size, math.nan, 0)
            continue
        if coarse is not None:
            solution = _compare(task, coarse, fine, ladder.trust(coarse[0].mesh.size, size), excess)
            excess = solution.error
            if best is None or excess < best.error:
                best = solution
            if excess <= 1.0:
                return solution
            if not _is_stable(task, solution):
                excess = math.inf  # one of the two grids blew up, which says nothing about the next
        coarse, size = fine, ladder.after(size, excess, sum(fine[0].counts))
    return _unless_unstable(task, best, cause)


def _refine_in_one_call(task: Task) -> Solution | None:
    """As far as one kernel gets with the usual problem: `compact6`, no events, and small grids on the band solver."""
    problem = task.problem
    has_events = len(problem.intervals) > 1 or problem.last_drop or problem.american
    if has_events or type(task.scheme) is not Compact6 or task.solver == "pardiso":
        return None
    runtime.stop_if_cancelled()
    time_tol, scratch = _time_tol(task), runtime.scratch("band", _ONE_CALL_NUMBERS)
    sheet, coarse, fine, counts, trust, excess = refinement.refine(
        problem, task.window, task.undiscounted_tol, time_tol, scratch
    )
    record = Record(Level(coarse, time_tol, counts[:1]), Level(fine, time_tol, counts[1:]), trust)
    return Solution(sheet, record, excess) if excess < math.inf else None


def on_fixed_grid(task: Task, lines: int, width: int, steps: int | None) -> Solution:
    """Solve on the user's grid, and on a coarser one for the estimate."""
    band = task.scheme.band(lines, width)
    check_memory(choose_solver(task.solver, band), band)
    ladder = ladder_of(task)
    size = fixed_size(ladder, lines, width, steps)
    try:
        fine = _solve(task, ladder, size)
    except UnstableSolveError as error:
        raise SolverError(task.scheme.instability(str(error))) from None
    solution, cause = None, "the solution does not agree with that on a neighbouring grid"
    for other in _companions(size):
        try:
            companion = _solve(task, ladder, other)
        except UnstableSolveError:
            continue
        trust = ladder.trust(other, size) if other.lines < lines else ErrorRule(2.0, 0.0, 0.06)
        solution = _compare(task, companion, fine, trust._replace(carried=0.0), math.nan)
        if _is_stable(task, solution):
            break
    return _unless_unstable(task, solution, cause)


def fixed_size(ladder: Ladder, lines: int, width: int, steps: int | None) -> Size:
    first = ladder.first()
    return Size(lines, width, steps or math.ceil(first.steps * lines / first.lines), first.depth + 1.0)


def _companions(size: Size) -> Iterator[Size]:
    """A coarser grid, and a finer one in case that is too coarse to be stable."""
    lines, width, steps, depth = size
    if lines >= 24:
        yield Size(lines * 2 // 3, max(width * 2 // 3, 6), math.ceil(steps / 2), depth - 1.0)
    yield Size(lines * 3 // 2, width * 3 // 2, 2 * steps, depth + 1.0)


def repeat(task: Task, record: Record) -> Solution | None:
    """Solve another problem on the grids of an earlier one; None if they do not suit it."""
    # Two grids that are both far too narrow would agree, so the new coarse domain must fit in the old fine one.
    needed = ladder_of(task).mesh(record.coarse.mesh.size)
    if not holds(record.fine.mesh, needed, 0.02) or needed.edges != record.coarse.mesh.edges:
        return None
    try:
        coarse, fine = ((level, solve_level(task, level)) for level in (record.coarse, record.fine))
    except UnstableSolveError:
        return None
    solution = _compare(task, coarse, fine, record.trust._replace(carried=0.0), math.nan)
    return solution if _is_stable(task, solution) else None


def holds(mesh: Mesh, needed: Mesh, leeway: float) -> bool:
    """Whether one domain covers another, give or take a share of its length."""
    for held, wanted in ((mesh.axis.nodes, needed.axis.nodes), (mesh.variances, needed.variances)):
        slack = leeway * (held[-1] - held[0])
        if wanted[0] < held[0] - slack or wanted[-1] > held[-1] + slack:
            return False
    return True


def solve_level(task: Task, level: Level) -> Marched:
    return march(task.problem, level.mesh, task.scheme, task.solver, level.time_tol, level.counts)


def _solve(task: Task, ladder: Ladder, size: Size) -> tuple[Level, Marched]:
    mesh, time_tol = ladder.mesh(size), _time_tol(task)
    marched = march(task.problem, mesh, task.scheme, task.solver, time_tol)
    return Level(mesh, time_tol, marched.counts), marched


def _time_tol(task: Task) -> float:
    # Short options are small against the strike, and their Greeks deserve as many digits as any.
    is_digital = task.problem.frame.payoff.power == 0
    scale = 1.0 if is_digital else math.sqrt(task.window.v_high * task.problem.maturity)
    return _TIME_SHARE * min(task.undiscounted_tol, max(2e-4 * scale, 1e-7))


def _compare(
    task: Task,
    coarse: tuple[Level, Marched],
    fine: tuple[Level, Marched],
    trust: ErrorRule,
    excess_before: float,
) -> Solution:
    sheet, frame = fine[1].sheet, task.problem.frame
    if not excess_before < math.inf:  # the coarse grid has no estimate to carry
        trust = trust._replace(carried=0.0)
    error = estimate_errors(sheet, coarse[1].sheet, frame.payoff, task.window, trust, fine[1].time_error)
    return Solution(sheet, Record(coarse[0], fine[0], trust), error / task.undiscounted_tol)


def _is_stable(task: Task, solution: Solution) -> bool:
    sheet, payoff = solution.sheet, task.problem.frame.payoff
    errors = sheet.errors[np.isfinite(sheet.errors)]
    scale = max(1.0, task.problem.frame.knocked_out, payoff.less)
    if payoff.side > 0 and payoff.power > 1:  # a power call is as large as its moment
        scale = max(scale, float(np.median(np.abs(sheet.values))))
    return solution.error < math.inf and float(errors.max()) < _UNSTABLE_ERROR * scale


def _unless_unstable(task: Task, solution: Solution | None, cause: str) -> Solution:
    if solution is None or not _is_stable(task, solution):
        raise SolverError(task.scheme.instability(cause))
    return solution
