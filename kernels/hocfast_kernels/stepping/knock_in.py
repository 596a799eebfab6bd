"""A knock-in with early exercise, whose holder gets the American or Bermudan vanilla V when a barrier is hit.

Its value is V - D. The shortfall D is 0 at and beyond the barriers, so it is a knock-out: of the payoff less the
rebate, and of all that exercise adds to V on the way. Both are marched on the same nodes, so between the barriers
V's exercise boundary and its errors cancel, and what is left is smooth.
"""

import math
from typing import NamedTuple

from hocfast_kernels.arrays import Floats, Records
from hocfast_kernels.columns import FORECAST, MULTIPLIER, OBSTACLE, SLOPES, VALUES
from hocfast_kernels.events import dividend, exercise
from hocfast_kernels.grid.knock_in import between_barriers, restated
from hocfast_kernels.grid.mesh import Mesh
from hocfast_kernels.inputs import AMERICAN, BAND, DIVIDEND, EUROPEAN, EXERCISE, Method
from hocfast_kernels.intrinsics import empty, zeros
from hocfast_kernels.jit import deferred, helper, lean
from hocfast_kernels.linalg.linear import empty_factors
from hocfast_kernels.problem import INTERVAL, VARIANT, Problem
from hocfast_kernels.readout.solution import NO_SOLUTION
from hocfast_kernels.schemes.assembly import band_of
from hocfast_kernels.schemes.equation import PINNED
from hocfast_kernels.stepping.crank_nicolson import Stage, scratch_size, take_steps
from hocfast_kernels.stepping.implicit import Panel
from hocfast_kernels.stepping.march import Matrices, has_factors, march, matrices_of
from hocfast_kernels.stepping.stages import stages_of
from hocfast_kernels.stepping.start import NO_OBSTACLE, at_expiry

_PANEL_COLUMNS = 8


class _Layer(NamedTuple):
    """The vanilla or the shortfall."""

    problem: Problem
    mesh: Mesh
    columns: Records
    fields: Floats
    first_node: int  # among the vanilla's


@deferred((NO_SOLUTION.mesh, NO_SOLUTION.columns, NO_SOLUTION.fields, False))
def march_knock_in(
    problem: Problem, whole: Mesh, method: Method, strikes: Floats, time_tol: float, scratch: Floats
) -> tuple[Mesh, Records, Floats, bool]:
    """The grid between the barriers, today's columns and fields on it, and whether every solve was sound."""
    vanilla, shortfall = _start(problem, whole, strikes)
    count, sound = problem.intervals.shape[1], True
    for number in range(count - 1, -1, -1):
        if problem.style == AMERICAN:
            sound = _step_together(vanilla, shortfall, number, method, time_tol, scratch)
        else:  # between two dates neither feels the other
            for own, mesh, columns, fields, _ in (vanilla, shortfall):
                alone, share = _one_interval(own, number), time_tol / (2 * count)
                sound = sound and march(alone, mesh, method, columns, fields, False, share, scratch)
        if not sound:
            break
        _visit_events(vanilla, shortfall, number)
    values = zeros((SLOPES + 1, len(shortfall.columns), shortfall.fields.shape[2]))
    for field in (VALUES, SLOPES):
        _add(values[field], vanilla.fields[field], shortfall.first_node, 1.0)
        _add(values[field], shortfall.fields[field], 0, -1.0)
    for k in range(len(shortfall.columns)):
        shortfall.columns[k].time_error += vanilla.columns[k].time_error
    return shortfall.mesh, shortfall.columns, values, sound


@lean
def _add(total: Floats, more: Floats, first_node: int, scale: float) -> None:
    """Both are [column, node], and `total` begins at `first_node` of `more`."""
    for column in range(total.shape[0]):
        for node in range(total.shape[1]):
            total[column, node] += scale * more[column, first_node + node]


@helper
def _start(problem: Problem, whole: Mesh, strikes: Floats) -> tuple[_Layer, _Layer]:
    """A dividend on the expiry date may knock in, but then it is too late to exercise a call before it."""
    (inner, first_line), price_map = between_barriers(problem, whole), problem.price_map
    variants, first_node = empty(len(problem.variants), VARIANT), first_line * len(whole.variances)
    for k in range(len(variants)):
        variants[k] = problem.variants[k]
        variants[k].last_drop *= price_map.payoff.side < 0
    vanilla = restated(Problem(*problem[:7], variants, *problem[8:]), problem.style, 0.0, math.inf, 0.0)
    knock_out = restated(problem, EUROPEAN, price_map.lower_barrier, price_map.upper_barrier, -price_map.less)
    columns, fields = at_expiry(vanilla, whole, strikes)
    own_columns, payoffs = at_expiry(knock_out, inner, strikes)
    european = at_expiry(restated(problem, EUROPEAN, 0.0, math.inf, 0.0), whole, strikes)[1]
    own = zeros((len(fields), len(own_columns), payoffs.shape[2]))
    _add(own[VALUES], payoffs[VALUES], 0, 1.0)
    _add(own[VALUES], fields[VALUES], first_node, 1.0)
    _add(own[VALUES], european[VALUES], first_node, -1.0)
    for column in range(len(own_columns) if len(own) > OBSTACLE else 0):
        for node in range(own.shape[2]):
            own[OBSTACLE, column, node] = NO_OBSTACLE
    return _Layer(vanilla, whole, columns, fields, 0), _Layer(knock_out, inner, own_columns, own, first_node)


@helper
def _one_interval(problem: Problem, number: int) -> Problem:
    """Without its events."""
    intervals = empty((len(problem.intervals), 1), INTERVAL)
    for variant in range(len(intervals)):
        intervals[variant, 0] = problem.intervals[variant, number]
        intervals[variant, 0].end_event = intervals[variant, 0].first_event
    return Problem(*problem[:8], intervals, *problem[9:])


@helper
def _visit_events(vanilla: _Layer, shortfall: _Layer, number: int) -> None:
    own = vanilla.problem.intervals[0, number]
    for place in range(own.end_event - 1, own.first_event - 1, -1):
        event = vanilla.problem.events[0, place]
        if event.kind == DIVIDEND:
            for problem, mesh, columns, fields, _ in (vanilla, shortfall):
                dividend.visit(problem, event, -1, mesh, columns, fields, False)
        elif event.kind == EXERCISE:
            _add(shortfall.fields[VALUES], vanilla.fields[VALUES], shortfall.first_node, -1.0)
            exercise.visit(vanilla.problem, event, -1, vanilla.mesh, vanilla.columns, vanilla.fields, False)
            _add(shortfall.fields[VALUES], vanilla.fields[VALUES], shortfall.first_node, 1.0)


@deferred(False)
def _step_together(
    vanilla: _Layer, shortfall: _Layer, number: int, method: Method, time_tol: float, scratch: Floats
) -> bool:
    """Through one interval with continuous exercise."""
    width, solver = len(vanilla.mesh.variances), method.solver
    factors = empty_factors(band_of(method.scheme, len(vanilla.mesh.axis.nodes), width), method, scratch)
    method.solver = BAND  # PARDISO keeps one factorisation for each thread
    left = scratch[len(factors.storage) + 7 & -8 :]
    own_factors = empty_factors(band_of(method.scheme, len(shortfall.mesh.axis.nodes), width), method, left)
    method.solver, count = solver, len(vanilla.columns)
    outer = matrices_of(vanilla.problem, number, vanilla.mesh, method, factors, count, False, time_tol)
    inner = matrices_of(
        shortfall.problem, number, shortfall.mesh, method, own_factors, count, False, time_tol
    )
    work = empty(scratch_size(max(vanilla.problem.marched, _PANEL_COLUMNS), vanilla.fields.shape[2]))
    for shift, before, middle, after in stages_of(vanilla.problem, number, vanilla.mesh.steps, method.scheme):
        for index in range(before + middle + 2 * after):
            if not (has_factors(outer, method, shift, 1.0) and has_factors(inner, method, shift, 1.0)):
                return False
            # The second half of a TR-BDF2 step is an implicit Euler step from values that are moved on.
            second_half = index >= before + middle and (index - before - middle) % 2 == 1
            for layer in (vanilla, shortfall):
                if second_half:
                    _add(layer.fields[VALUES], layer.fields[SLOPES], 0, (math.sqrt(2.0) - 1.0) * shift)
            is_euler = second_half or index < before
            _add(shortfall.fields[FORECAST], vanilla.fields[FORECAST], shortfall.first_node, 1.0)
            _step(vanilla, outer, method, Stage(shift, 0 + is_euler, 1 - is_euler, 0), work)
            _step(shortfall, inner, method, Stage(shift, 0 + is_euler, 1 - is_euler, 0), work)
            _lift(shortfall, vanilla.fields[MULTIPLIER], shift if is_euler else 2 * shift)
    return True


@helper
def _step(layer: _Layer, matrices: Matrices, method: Method, stage: Stage, work: Floats) -> None:
    count, variants = len(layer.columns), layer.problem.marched - 1
    span = variants + 1 if variants else _PANEL_COLUMNS
    for start in range(0, count, span):
        panel = Panel(start, min(span, count - start), variants)
        take_steps(matrices.system, method, stage, layer.columns, layer.fields, panel, work)


@helper
def _lift(shortfall: _Layer, multipliers: Floats, length: float) -> None:
    """The shortfall meets no obstacle of its own. It gains what the step's exercise gave the vanilla."""
    fields, width = shortfall.fields, len(shortfall.mesh.variances)
    _add(fields[VALUES], multipliers, shortfall.first_node, length)
    _add(fields[SLOPES], multipliers, shortfall.first_node, 1.0)
    for row, edge in ((0, shortfall.mesh.edges[0]), (fields.shape[2] - width, shortfall.mesh.edges[1])):
        for column in range(fields.shape[1] if edge == PINNED else 0):
            for node in range(row, row + width):
                fields[VALUES, column, node] = fields[SLOPES, column, node] = 0.0
