"""Intervals by Krylov's method: one in pieces where it must be, or several from one basis where it can."""

import math

from hocfast_kernels.arrays import Floats
from hocfast_kernels.inputs import Method
from hocfast_kernels.jit import deferred, lean
from hocfast_kernels.layers import Layer, Layers, keep_dates
from hocfast_kernels.problem import STEPPED, Problem, are_alike, has_events
from hocfast_kernels.stepping import krylov
from hocfast_kernels.stepping.adjoint import leave_interval
from hocfast_kernels.stepping.implicit import Panel
from hocfast_kernels.stepping.jumps import MOST_PER_PIECE
from hocfast_kernels.stepping.matrices import Matrices, has_factors

_SHIFT_LEEWAY = 2.5  # Krylov's method keeps factors whose shift is within this ratio of the best
_WIDEST_COMPROMISE = 4.5  # so that one shift serves a schedule's weekdays and its weekends
_SHORTEST_PIECE = 1 / 32  # of an interval, which is halved where Krylov's method does not converge
_HOPELESS = 1e3  # times the tolerance
_ANY_ERROR = 1e300
_WIDEST_RUN = 16.0  # times its first interval: the life that one basis serves
_FEWEST_IN_A_RUN = 18  # vectors


@lean
def fewest_vectors(intervals: int, tolerance: float) -> int:
    return 8 if intervals > 1 else 10 if tolerance > 8e-7 else 12 if tolerance > 1e-7 else 18


@lean
def evolve_interval(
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
            if method.spent > method.allowed or not has_factors(matrices, method, shift, leeway):
                return False
            most, before = tolerance * (1.0 if piece > _SHORTEST_PIECE else _HOPELESS), method.spent
            if before + last_cost * 2 * left / piece > method.patience:
                most = _ANY_ERROR
            goal = krylov.Goal(length, tolerance, whole.fewest, most, whole.forward, length)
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


@deferred(0)
def evolve_run(
    layers: Layers,
    matrices: Matrices,
    method: Method,
    number: int,
    tolerance: float,
    work: Floats,
    kept: Floats,
) -> int:
    """Take intervals from `number` back that only later dates part, and keep the values on those dates.

    One basis gives the solution at all their times. `tolerance` is each interval's. Returns how many were taken,
    which may be none.
    """
    problem, _, columns, fields, _ = layers[0]
    (count, horizon), length = _run_from(problem, number), problem.intervals[0, number].length
    shift, panel = math.sqrt(length * horizon) / krylov.SHIFTS_PER_INTERVAL, Panel(0, len(columns), 0)
    if count < 2 or not has_factors(matrices, method, shift, math.sqrt(_SHIFT_LEEWAY)):
        return 0
    shift, allowed, taken = matrices.shift[0], count * tolerance, 0
    goal = krylov.Goal(length, allowed, _FEWEST_IN_A_RUN, allowed, False, horizon)
    error, largest = krylov.evolve(matrices.system, method, shift, columns, fields, panel, goal, work), 0.0
    while error <= allowed:
        largest, taken = max(largest, error), taken + 1
        if taken == count:
            break
        keep_dates(layers, number - taken + 1, kept)
        length += problem.intervals[0, number - taken].length
        error = krylov.read_later(shift, fields, length, allowed, work)
    for column in columns:
        column.time_error += largest
    return taken


@lean
def _run_from(problem: Problem, number: int) -> tuple[int, float]:
    """The number of intervals in the run, and their length."""
    intervals, count = problem.intervals[0], 1
    longest, horizon = _WIDEST_RUN * intervals[number].length, intervals[number].length
    if problem.jumps == STEPPED:
        longest = min(longest, MOST_PER_PIECE / intervals[number].jump_intensity)
    for k in range(number, 0, -1):
        ahead = intervals[k - 1].length
        if has_events(problem, k) or horizon + ahead > longest or not are_alike(problem, k - 1, number):
            break
        count, horizon = count + 1, horizon + ahead
    return count, horizon
