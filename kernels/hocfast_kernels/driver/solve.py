"""One problem on one grid."""

import math

from hocfast_kernels.arrays import Floats, Records
from hocfast_kernels.columns import VALUES
from hocfast_kernels.grid.domain import Domain
from hocfast_kernels.grid.mesh import ALONE, FORWARD, Mesh, Window
from hocfast_kernels.inputs import COMPACT6, CONTINUOUS_KNOCK_IN, Method
from hocfast_kernels.intrinsics import zeros
from hocfast_kernels.jit import deferred, helper, lean
from hocfast_kernels.layers import Layer, Layers, blank_results, keep_today
from hocfast_kernels.linalg.machine import offset, pointer
from hocfast_kernels.problem import Problem
from hocfast_kernels.readout import forward
from hocfast_kernels.readout.solution import NO_SOLUTION, GridSolution
from hocfast_kernels.stepping.knock_in import layers_at_expiry
from hocfast_kernels.stepping.march import march
from hocfast_kernels.stepping.start import at_expiry

_TIME_SHARE = 0.2  # of the tolerance, left to Krylov's method
_BEYOND_SHARE = 0.02  # of the tolerance: what a strike beyond the ends of a shared grid may still be worth
_DEEPEST = (
    3.0  # times the strike: a call that is farther in the money may miss its tolerance in a forward march
)
_MOST_OVERSHOOT = 4.0  # times the largest value that the payoff and the rates allow


@deferred(NO_SOLUTION)
def solve_grid(
    problem: Problem,
    window: Window,
    domain: Domain,
    mesh: Mesh,
    strikes: Floats,
    tol: float,
    method: Method,
    scratch: Floats,
) -> GridSolution:
    """It has no `variants` if a solve failed or the values blew up."""
    lines, is_forward, digital = (
        len(mesh.axis.nodes),
        domain.sharing == FORWARD,
        problem.price_map.payoff.power == 0,
    )
    # Short options are small against the strike, and their Greeks deserve as many digits as any.
    scale = 1.0 if digital else math.sqrt(window.v_high * problem.maturity)
    time_tol, spread = _TIME_SHARE * min(tol, max(1e-4 * scale, 5e-8)), 1.0
    if is_forward:
        # The error of weights is judged on digitals. A vanilla is their sum over the strikes that the spot may reach.
        spread = 1.0 if digital else math.expm1(min(1.5 * domain.widest_deviation, 3.0))
        in_the_money = math.exp(window.x_low) * problem.unit / strikes[0] - 1.0
        time_tol /= 1.0 if digital else spread + (1.0 + spread) * min(max(in_the_money, 0.5), _DEEPEST)
        columns, fields = forward.at_spot(problem, mesh, window, domain, method.greeks)
    else:
        columns, fields = at_expiry(problem, mesh, strikes)
    bounded = method.scheme == COMPACT6 and problem.price_map.payoff.power <= 1 and not is_forward
    bound = _largest_value(problem, columns, fields) if bounded and not problem.observed else 1e300
    if problem.second_state == CONTINUOUS_KNOCK_IN:
        mesh, columns, fields, sound = _solve_knock_in(problem, mesh, method, strikes, time_tol, scratch)
        lines = len(mesh.axis.nodes)
    else:
        layers = (Layer(problem, mesh, columns, fields, 0),)
        columns, fields, sound = _marched(layers, method, is_forward, time_tol, scratch)
    sound = sound and _is_within(fields, bound)
    errors = zeros((1 if is_forward else len(strikes) + len(problem.later_dates), lines))
    if is_forward:
        errors[0, forward.PER_MONEYNESS] = 0.0 if digital else (1.0 + spread) * columns[0].time_error
    for column in columns:
        column.time_error = spread * column.time_error + (
            _BEYOND_SHARE * tol if domain.sharing != ALONE else 0.0
        )
    if is_forward:
        fields, errors[0, forward.AT_THE_MONEY] = (
            forward.summed_over_variance(fields, lines),
            columns[0].time_error,
        )
    return GridSolution(mesh, columns, fields, errors, problem.marched if sound else 0, is_forward)


@helper
def _marched(
    layers: Layers, method: Method, forward: bool, time_tol: float, scratch: Floats
) -> tuple[Records, Floats, bool]:
    """The contract's columns and fields, and whether every solve was sound."""
    is_combined = len(layers) > 1 or len(layers[0].problem.later_dates) > 0
    fields = blank_results(layers) if is_combined else layers[0].fields
    sound = march(layers, method, forward, time_tol, scratch, fields)
    return keep_today(layers, fields) if is_combined else layers[0].columns, fields, sound


@deferred((NO_SOLUTION.mesh, NO_SOLUTION.columns, NO_SOLUTION.fields, False))
def _solve_knock_in(
    problem: Problem, whole: Mesh, method: Method, strikes: Floats, time_tol: float, scratch: Floats
) -> tuple[Mesh, Records, Floats, bool]:
    """Its values are on the grid between the barriers."""
    layers = layers_at_expiry(problem, whole, strikes)
    columns, fields, sound = _marched(layers, method, False, time_tol, scratch)
    return layers[1].mesh, columns, fields, sound


@lean
def _largest_value(problem: Problem, columns: Records, fields: Floats) -> float:
    largest, growth, width = 1.0, 0.0, fields.shape[2]
    for k in range(len(columns)):
        ends = fields[VALUES, k, 0], fields[VALUES, k, width - 1], columns[k].lower_pin, columns[k].upper_pin
        for value in ends:
            largest = abs(value) if abs(value) > largest else largest
    for number in range(problem.intervals.shape[1]):
        interval = problem.intervals[0, number]
        growth += interval.length * max(0.0, -interval.rate, interval.carry - interval.rate)
    return _MOST_OVERSHOOT * largest * math.exp(growth)


@lean
def _is_within(fields: Floats, bound: float) -> bool:
    size, beyond = fields.shape[1] * fields.shape[2], 0
    values = offset(pointer(fields), VALUES * size)
    for k in range(size):
        beyond += not abs(values[k]) <= bound
    return beyond == 0
