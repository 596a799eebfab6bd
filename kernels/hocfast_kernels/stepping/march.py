"""The one time loop, through every interval and event.

Values are marched from the expiry back to today. Read-out weights are marched forward, on the transposed matrices.
"""

from hocfast_kernels.arrays import Floats
from hocfast_kernels.events.observation import share_of_error
from hocfast_kernels.events.visits import visit_events
from hocfast_kernels.inputs import AMERICAN, Method
from hocfast_kernels.intrinsics import empty
from hocfast_kernels.jit import deferred, lean
from hocfast_kernels.layers import Layers, keep_dates
from hocfast_kernels.problem import are_alike, has_events
from hocfast_kernels.stepping import crank_nicolson, knock_in, krylov
from hocfast_kernels.stepping.crank_nicolson import Stage, gain_of, solves_of, take_steps
from hocfast_kernels.stepping.evolution import evolve_interval, evolve_run, fewest_vectors
from hocfast_kernels.stepping.implicit import Panel
from hocfast_kernels.stepping.matrices import Matrices, factors_for, has_factors, matrices_of
from hocfast_kernels.stepping.stages import stages_of

BOOKKEEPING = True

_STEPPED_COLUMNS, _KRYLOV_COLUMNS = 8, 4  # in a panel; its vectors should stay in the second cache


@deferred(False)
def march(
    layers: Layers, method: Method, forward: bool, time_tol: float, scratch: Floats, kept: Floats
) -> bool:
    """Advance the layers' fields over the whole life, and return whether every solve was sound.

    Each column gets the error of Krylov's method. That of fixed steps shows between grids. The values on later dates
    go to `kept`, which is as `blank_results` makes it.
    """
    problem, mesh, columns, fields, _ = layers[0]
    count, variants = problem.intervals.shape[1], problem.marched - 1
    span = problem.marched if variants else _STEPPED_COLUMNS if mesh.steps else _KRYLOV_COLUMNS
    first = Panel(0, len(columns) if forward else min(span, len(columns)), variants)
    factors = last_factors = factors_for(mesh, method, scratch)
    work = scratch[len(factors.storage) + 7 & -8 :]
    if len(layers) > 1:
        last_factors = factors_for(layers[-1].mesh, method, work)
        work = work[len(last_factors.storage) + 7 & -8 :]
    shape = first.columns, fields.shape[2]
    needed = crank_nicolson.scratch_size(*shape) if mesh.steps else krylov.scratch_size(*shape)
    work, number, sound = work if len(work) >= needed else empty(needed), 0 if forward else count - 1, True
    while 0 <= number < count and sound and not method.status:
        outer = inner = matrices_of(layers[0], number, method, factors, forward, time_tol)
        if len(layers) > 1:
            inner = matrices_of(layers[-1], number, method, last_factors, forward, time_tol)
        number, sound = _take_intervals(
            layers, (outer, inner), number, method, forward, time_tol, first, work, kept
        )
    return sound and not method.status


@lean
def _take_intervals(
    layers: Layers,
    matrices: tuple[Matrices, Matrices],
    number: int,
    method: Method,
    forward: bool,
    time_tol: float,
    first: Panel,
    work: Floats,
    kept: Floats,
) -> tuple[int, bool]:
    """From `number` on, for as long as the matrices hold. Returns the next interval, and whether all was sound."""
    problem, steps, assembled = layers[0].problem, layers[0].mesh.steps, number
    count, has_dates = problem.intervals.shape[1], len(problem.later_dates) > 0
    in_runs = has_dates and len(layers) == 1 and not (problem.observed or steps)
    while 0 <= number < count and are_alike(problem, number, assembled):
        if forward and has_events(problem, number):
            visit_events(layers, number, forward)
        taken = (
            evolve_run(layers, matrices[0], method, number, time_tol / count, work, kept) if in_runs else 0
        )
        sound = True
        if steps:
            for stage in stages_of(problem, number, steps, method.scheme):
                sound = sound and _take_stage(layers, matrices, method, stage, first, work)
        elif taken:
            number -= taken - 1
        else:
            length, share = (
                problem.intervals[0, number].length,
                share_of_error(problem, number) if problem.observed else 1.0,
            )
            allowed = time_tol / count / share / len(layers)
            goal = krylov.Goal(length, allowed, fewest_vectors(count, time_tol), allowed, forward, length)
            for k in range(len(layers)):
                sound = sound and evolve_interval(layers[k], matrices[k], method, goal, share, first, work)
        if not sound or method.spent > method.allowed or method.status:
            return number, False
        if has_dates:
            keep_dates(layers, number, kept)
        if not forward and has_events(problem, number):
            visit_events(layers, number, forward)
        number += 1 if forward else -1
    return number, True


@lean
def _take_stage(
    layers: Layers,
    matrices: tuple[Matrices, Matrices],
    method: Method,
    stage: Stage,
    first: Panel,
    work: Floats,
) -> bool:
    """Layers that exercise couples go one solve at a time. Otherwise a panel takes all while it is in the cache."""
    total, coupled = solves_of(stage), len(layers) > 1 and layers[0].problem.style == AMERICAN
    stride = 1 if coupled else max(total, 1)
    for index in range(0, total, stride):
        if coupled:
            knock_in.share_forecast(layers)
        for k in range(len(layers)):
            if method.status or not has_factors(matrices[k], method, stage.shift, 1 + 1e-9):
                return False
            columns, fields, solves = layers[k].columns, layers[k].fields, (index, index + stride)
            for start in range(0, len(columns), first.columns):
                panel = Panel(start, min(first.columns, len(columns) - start), first.variants)
                take_steps(matrices[k].system, method, stage, solves, columns, fields, panel, work)
        if coupled:
            knock_in.share_exercise(layers, gain_of(stage, index) * stage.shift)
    return True
