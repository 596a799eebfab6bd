"""The one time loop, through every interval and event.

Values are marched from the expiry back to today. Read-out weights are marched forward, on the transposed matrices.
"""

import math
from typing import NamedTuple

from hocfast_kernels.arrays import Csr, Floats
from hocfast_kernels.events.observation import share_of_error
from hocfast_kernels.events.visits import visit_events
from hocfast_kernels.grid.mesh import Mesh
from hocfast_kernels.inputs import AMERICAN, Method
from hocfast_kernels.intrinsics import empty, zeros
from hocfast_kernels.jit import deferred, helper, lean
from hocfast_kernels.layers import Layer, Layers, keep
from hocfast_kernels.linalg.linear import Factors, empty_factors, factorise
from hocfast_kernels.linalg.sparse import diagonals, transposed
from hocfast_kernels.problem import STEPPED, are_alike
from hocfast_kernels.schemes.assembly import assemble_interval, band_of
from hocfast_kernels.stepping import crank_nicolson, knock_in, krylov
from hocfast_kernels.stepping.adjoint import leave_interval
from hocfast_kernels.stepping.crank_nicolson import Stage, gain_of, solves_of, take_steps
from hocfast_kernels.stepping.implicit import Panel, System
from hocfast_kernels.stepping.jumps import MOST_PER_PIECE, jumps_of, no_jumps
from hocfast_kernels.stepping.stages import stages_of
from hocfast_kernels.stepping.tangents import differences_of
from hocfast_kernels.work import factor_work

_STEPPED_COLUMNS, _KRYLOV_COLUMNS = 8, 4  # in a panel; its vectors should stay in the second cache
_SHIFT_LEEWAY = 2.5  # Krylov's method keeps factors whose shift is within this ratio of the best
_WIDEST_COMPROMISE = 4.5  # so that one shift serves a schedule's weekdays and its weekends
_SHORTEST_PIECE = 1 / 32  # of an interval, which is halved where Krylov's method does not converge
_HOPELESS = 1e3  # times the tolerance
_ANY_ERROR = 1e300


class Matrices(NamedTuple):
    mass: Csr
    stiffness: Csr
    system: System
    shift: Floats  # one number: that of the present factors


@deferred(False)
def march(
    layers: Layers, method: Method, forward: bool, time_tol: float, scratch: Floats, kept: Floats
) -> bool:
    """Advance the layers' fields over the whole life, and return whether every solve was sound.

    Each column gets the error of Krylov's method. That of fixed steps shows between grids. The values on later dates
    go to `kept`, which is as `blank_results` makes it.
    """
    problem, mesh, columns, fields, _ = layers[0]
    count, variants, date = problem.intervals.shape[1], problem.marched - 1, len(problem.later_dates) - 1
    span = problem.marched if variants else _STEPPED_COLUMNS if mesh.steps else _KRYLOV_COLUMNS
    first = Panel(0, len(columns) if forward else min(span, len(columns)), variants)
    factors = _factors_for(mesh, method, scratch)
    work = scratch[len(factors.storage) + 7 & -8 :]
    last_factors = _factors_for(layers[-1].mesh, method, work) if len(layers) > 1 else factors
    work = work[len(last_factors.storage) + 7 & -8 :] if len(layers) > 1 else work
    shape = first.columns, fields.shape[2]
    needed = crank_nicolson.scratch_size(*shape) if mesh.steps else krylov.scratch_size(*shape)
    work = work if len(work) >= needed else empty(needed)
    number, direction = (0, 1) if forward else (count - 1, -1)
    while 0 <= number < count and not method.status:
        assembled = number
        outer = _matrices_of(layers[0], number, method, factors, forward, time_tol)
        inner = (
            _matrices_of(layers[-1], number, method, last_factors, forward, time_tol)
            if len(layers) > 1
            else outer
        )
        while 0 <= number < count and are_alike(problem, number, assembled):
            interval, sound = problem.intervals[0, number], True
            if forward and interval.end_event > interval.first_event:
                visit_events(layers, number, forward)
            if mesh.steps:
                for stage in stages_of(problem, number, mesh.steps, method.scheme):
                    sound = sound and _take_stage(layers, (outer, inner), method, stage, first, work)
            for k in range(0 if mesh.steps else len(layers)):
                share = share_of_error(problem, number) if problem.observed else 1.0
                fewest, allowed = _fewest_vectors(count, time_tol), time_tol / count / share / len(layers)
                goal = krylov.Goal(interval.length, allowed, fewest, allowed, forward)
                sound = sound and _evolve(layers[k], inner if k else outer, method, goal, share, first, work)
            if not sound or method.spent > method.allowed or method.status:
                return False
            while date >= 0 and problem.later_dates[date].interval == number:
                keep(layers, 0, kept, 1 + date)
                date -= 1
            if not forward and interval.end_event > interval.first_event:
                visit_events(layers, number, forward)
            number += direction
    return not method.status


@helper
def _factors_for(mesh: Mesh, method: Method, scratch: Floats) -> Factors:
    return empty_factors(band_of(method.scheme, len(mesh.axis.nodes), len(mesh.variances)), method, scratch)


@helper
def _matrices_of(
    layer: Layer, number: int, method: Method, factors: Factors, forward: bool, time_tol: float
) -> Matrices:
    """Those of one interval, not yet factorised."""
    problem, mesh, columns = layer.problem, layer.mesh, len(layer.columns)
    mass, stiffness = assemble_interval(method, mesh, problem, 0, number)
    if forward:
        mass, stiffness = transposed(mass), transposed(stiffness)
    differences = mass
    if problem.marched > 1:
        differences = differences_of(problem, number, mesh, method, mass, stiffness, forward)
    offsets, weights = diagonals(mass)
    jumps = jumps_of(problem, number, mesh, columns, time_tol) if problem.jumps == STEPPED else no_jumps()
    return Matrices(mass, stiffness, System(factors, offsets, weights, differences, jumps), zeros(1))


@lean
def _fewest_vectors(intervals: int, tolerance: float) -> int:
    return 8 if intervals > 1 else 10 if tolerance > 8e-7 else 12 if tolerance > 1e-7 else 18


@helper
def _has_factors(matrices: Matrices, method: Method, shift: float, leeway: float) -> bool:
    """Factorise, unless the present shift is within a ratio `leeway` of this one."""
    if shift / leeway <= matrices.shift[0] <= shift * leeway:
        return True
    matrices.shift[0], band = shift, matrices.system.factors.band
    method.spent += factor_work(
        band.spot_nodes, band.variance_nodes, len(matrices.system.jumps.iteration) > 0
    )
    return factorise(matrices.system.factors, matrices.mass, matrices.stiffness, shift, method)


@helper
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
            if method.status or not _has_factors(matrices[k], method, stage.shift, 1 + 1e-9):
                return False
            columns, fields, solves = layers[k].columns, layers[k].fields, (index, index + stride)
            for start in range(0, len(columns), first.columns):
                panel = Panel(start, min(first.columns, len(columns) - start), first.variants)
                take_steps(matrices[k].system, method, stage, solves, columns, fields, panel, work)
        if coupled:
            knock_in.share_exercise(layers, gain_of(stage, index) * stage.shift)
    return True


@helper
def _evolve(
    layer: Layer,
    matrices: Matrices,
    method: Method,
    whole: krylov.Goal,
    share: float,
    first: Panel,
    work: Floats,
) -> bool:
    """Krylov's method. Where it does not converge, as when drift dominates, the interval is taken in pieces.

    If the work limit leaves no room for those, its error stands, and goes into the estimate.
    """
    columns, fields, piece, system, last_cost = layer.columns, layer.fields, 1.0, matrices.system, 0.0
    while (
        len(system.jumps.iteration)
        and piece * whole.length * system.jumps.iteration[0].intensity > MOST_PER_PIECE
    ):
        piece /= 2
    for start in range(0, len(columns), first.columns):
        panel, left = Panel(start, min(first.columns, len(columns) - start), first.variants), 1.0
        while left > 0.0:
            length, tolerance = piece * whole.length, piece * whole.tolerance
            shift, held, leeway = length / krylov.SHIFTS_PER_INTERVAL, matrices.shift[0], _SHIFT_LEEWAY
            if share < 1.0 and leeway < max(shift / held, held / shift) < _WIDEST_COMPROMISE:
                shift, leeway = math.sqrt(shift * held), 1.0
            if method.spent > method.allowed or not _has_factors(matrices, method, shift, leeway):
                return False
            most, before = tolerance * (1.0 if piece > _SHORTEST_PIECE else _HOPELESS), method.spent
            if before + last_cost * 2 * left / piece > method.patience:
                most = _ANY_ERROR
            goal = krylov.Goal(length, tolerance, whole.fewest, most, whole.forward)
            error = krylov.evolve(system, method, matrices.shift[0], columns, fields, panel, goal, work)
            last_cost = (method.spent - before) * (len(columns) - start) / panel.columns
            if error <= most:
                left -= piece
                for k in range(start, start + panel.columns):
                    columns[k].time_error += share * error
                if whole.forward:
                    leave_interval(system, columns, fields)
            elif not error <= _ANY_ERROR:
                return False
            elif method.spent + last_cost * 2 * left / piece <= method.patience:
                if piece <= _SHORTEST_PIECE:
                    return False
                piece /= 2
    return True
