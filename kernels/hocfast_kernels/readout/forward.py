"""Both ends of a forward march: the weights that read one spot and variance, and what they give for each strike.

The columns are the four derivatives of `Local` or the slope alone, the value, and then the value's variants.
The equation is that of a put, and a call's payoff is read on it too.
"""

import math

from hocfast_kernels.arrays import Floats, Records
from hocfast_kernels.columns import COLUMN, SLOPES, VALUES
from hocfast_kernels.events.payoff import Payoff, terminal_line
from hocfast_kernels.grid.axis import locate
from hocfast_kernels.grid.domain import Domain
from hocfast_kernels.grid.mesh import Mesh, Window
from hocfast_kernels.intrinsics import empty, zeros
from hocfast_kernels.jit import deferred, lean
from hocfast_kernels.leverage import leverage_at
from hocfast_kernels.linalg.machine import offset, pointer
from hocfast_kernels.problem import Problem, equation_of
from hocfast_kernels.readout.interpolation import V_POINTS, X_POINTS, v_weights, x_weights, x_window
from hocfast_kernels.readout.solution import (
    BY_TIME,
    CELL,
    ESTIMATE,
    EXERCISED,
    NO_SOLUTION,
    SLOPE,
    VALUE,
    GridSolution,
    Points,
)
from hocfast_kernels.schemes.equation import PINNED, Equation, coefficients
from hocfast_kernels.stepping.start import pin_barriers, place_strike

# The solution's two `errors`: that of any strike, and what each unit by which a vanilla is in the money adds.
AT_THE_MONEY, PER_MONEYNESS = range(2)

_GREEK_SHARE = 0.02  # Krylov's method holds the Greeks to fewer digits than the price
_SLOPE_GAIN = 10.0  # but the slope enters the price's estimate


@deferred((NO_SOLUTION.columns, NO_SOLUTION.fields))
def at_spot(
    problem: Problem, mesh: Mesh, window: Window, domain: Domain, greeks: bool
) -> tuple[Records, Floats]:
    """The columns and fields of today. Each column's weights are multiplied by its `scale`."""
    derivatives, deviation = BY_TIME if greeks else SLOPE, min(domain.deviation, 1.0)
    columns = zeros(derivatives + problem.marched, COLUMN)
    fields = zeros((SLOPES + 1, len(columns), len(mesh.axis.nodes) * len(mesh.variances)))
    sizes, work = (
        (_SLOPE_GAIN * deviation, deviation**2 / 4, domain.mean_variance, problem.maturity / 4),
        empty(48),
    )
    leverage = (
        leverage_at(problem.leverage, problem.intervals[0, 0].slice, window.x_low)
        if len(problem.leverage)
        else 1.0
    )
    for k in range(len(columns)):
        column = columns[k]
        column.variant, column.scale = (
            max(k - derivatives, 0),
            _GREEK_SHARE * sizes[k] if k < derivatives else 1.0,
        )
        column.x = window.x_low + problem.variants[column.variant].shift - problem.variants[0].shift
        pin_barriers(mesh, 0.0, 1.0, column)
        result, equation = k + 1 if k < derivatives else VALUE, equation_of(problem, 0, 0)
        _write_weights(
            mesh, equation, leverage, column.x, window.v_low, result, column.scale, fields[VALUES, k], work
        )
    return columns, fields


@lean
def _write_weights(
    mesh: Mesh,
    equation: Equation,
    leverage: float,
    x: float,
    variance: float,
    result: int,
    scale: float,
    out: Floats,
    work: Floats,
) -> None:
    """The derivative by time comes from the equation."""
    place, stretch, curvature = locate(mesh.axis, x)
    line, along_x, along_v = x_window(place, len(mesh.axis.nodes)), pointer(work), offset(pointer(work), 24)
    x_weights(place - line, along_x)
    node = v_weights(mesh.variances, mesh.bend, variance, along_v)
    x_diffusion, x_drift, cross, v_diffusion, v_drift, reaction = coefficients(equation, variance, leverage)
    for i in range(X_POINTS):
        x_weight, slope = along_x[i], along_x[X_POINTS + i] * stretch
        second = along_x[2 * X_POINTS + i] * stretch * stretch + along_x[X_POINTS + i] * curvature
        for j in range(V_POINTS):
            v_weight, first = along_v[j], along_v[V_POINTS + j]
            by_time = (
                x_diffusion * second + x_drift * slope + reaction * x_weight
            ) * v_weight + cross * slope * first
            by_time += x_weight * (v_drift * first + v_diffusion * along_v[2 * V_POINTS + j])
            weight = (
                x_weight * v_weight,
                slope * v_weight,
                (second - slope) * v_weight,
                x_weight * first,
                by_time,
            )[result]
            out[(line + i) * len(mesh.variances) + node + j] = scale * weight


@deferred(NO_SOLUTION.fields)
def summed_over_variance(fields: Floats, lines: int) -> Floats:
    """No payoff depends on the variance."""
    sums, width = zeros((1, fields.shape[1], lines)), fields.shape[2] // lines
    for column in range(fields.shape[1]):
        for line in range(lines):
            for node in range(line * width, (line + 1) * width):
                sums[VALUES, column, line] += fields[VALUES, column, node]
    return sums


@deferred()
def read_points(
    solution: GridSolution, problem: Problem, variant: int, points: Points, count: int, greeks: bool
) -> None:
    """A point's moneyness gives its strike."""
    axis, power, pinned = solution.mesh.axis, problem.price_map.payoff.power, solution.mesh.edges[0] == PINNED
    value_column, strikes = len(solution.columns) - solution.variants + variant, zeros(1, COLUMN)
    for k in range(count):
        x, side = solution.columns[value_column].x - points.moneyness[k], 1.0 if points.calls[k] else -1.0
        place_strike(problem, problem.unit * math.exp(x), strikes[0])
        payoffs = terminal_line(
            Payoff(side, power, False), axis, strikes[0], problem.variants[variant].last_drop, pinned, True
        )
        for line in range(len(payoffs) if side > 0 and power > 0 else 0):  # take a call's tilt back out
            payoffs[line] *= axis.spots[line] * math.exp(-x)
        _fill_point(solution, value_column, payoffs, strikes[0].rebate, greeks, points.readouts[k])
        points.readouts[k, ESTIMATE] += solution.errors[0, PER_MONEYNESS] * max(
            side * math.expm1(points.moneyness[k]), 0.0
        )
        points.readouts[k, CELL] = 1 / locate(axis, min(max(x, axis.nodes[0]), axis.nodes[-1]))[1]


@lean
def _fill_point(
    solution: GridSolution, value_column: int, payoffs: Floats, rebate: float, greeks: bool, readout: Floats
) -> None:
    for result in range(BY_TIME + 1):
        column, readout[result] = value_column if result == VALUE else result - 1, 0.0
        if greeks or result <= SLOPE:
            weights = offset(pointer(solution.fields), column * len(payoffs))
            total = solution.columns[column].paid * rebate
            for line in range(len(payoffs)):
                total += weights[line] * pointer(payoffs)[line]
            readout[result] = total / solution.columns[column].scale
    readout[ESTIMATE], readout[EXERCISED] = solution.errors[0, AT_THE_MONEY], 0.0
