"""Prices and Greeks of rows, from a solved grid."""

import math

from hocfast_kernels.arrays import Floats, Words
from hocfast_kernels.events.payoff import Payoff
from hocfast_kernels.inputs import Rows
from hocfast_kernels.jit import deferred, inline, lean
from hocfast_kernels.linalg.machine import offset, pointer
from hocfast_kernels.problem import PriceMap, Problem
from hocfast_kernels.readout.points import intrinsic, read_points
from hocfast_kernels.readout.solution import (
    ESTIMATE,
    EXERCISED,
    FOR_TANGENT,
    WITH_ERROR,
    WITH_GREEKS,
    GridSolution,
    Local,
    Points,
    empty_points,
)
from hocfast_kernels.schemes.equation import raised

# The results, as the first index of an array [result, row]. `REFINEMENT` is that of the grid which gave the price, plus
# `MOST_REFINEMENTS` times the way in which strikes shared it.
# The rest are there on request: how far the Greeks exceed their tolerance, their four estimates, and the tangents.
PRICE, ERROR, DELTA, GAMMA, VEGA, THETA, REFINEMENT, GREEK_EXCESS, GREEK_ERRORS = range(9)
AFTER_GREEK_ERRORS = GREEK_ERRORS + 4

_RUN = 256


@deferred()
def read_rows(
    solution: GridSolution,
    problem: Problem,
    strike: int,
    variant: int,
    rows: Rows,
    order: Words,
    detail: int,
    out: Floats,
) -> None:
    """Write the results of the rows numbered in `order`. Those that need no grid take `NO_SOLUTION`."""
    points, shift = empty_points(min(_RUN, len(order))), problem.variants[variant].shift
    for first in range(0, len(order), _RUN):
        run = order[first : first + _RUN]
        _place(rows, run, shift, points)
        if solution.variants:
            read_points(solution, problem, strike, variant, points, len(run), detail)
        else:
            _leave_unknown(points)
        _write(
            problem.price_map,
            problem.variants[variant].discount,
            math.exp(shift),
            points,
            rows,
            run,
            detail,
            out,
        )


@deferred()
def read_tangents(
    solution: GridSolution, problem: Problem, strike: int, rows: Rows, order: Words, first: int, out: Floats
) -> None:
    """The price's derivative by each variant's term, from result `first` on. It spoils the rows' `REFINEMENT`."""
    read_rows(solution, problem, strike, 0, rows, order, FOR_TANGENT, out[REFINEMENT:])
    for variant in range(1, len(problem.variants)):
        prices = out[first + variant - 1 :]
        read_rows(solution, problem, strike, variant, rows, order, FOR_TANGENT, prices)
        for row in order:
            prices[PRICE, row] = (prices[PRICE, row] - out[REFINEMENT, row]) / problem.variants[variant].step


@inline
def with_cash(legs: float, cash: float) -> float:
    """A price, from the sum of its legs and what is paid today. No contract is worth less than 0, but NaN stays."""
    return (0.0 if legs < 0.0 else legs) + cash


@lean
def forget_row(row: int, has_greek_errors: bool, out: Floats) -> None:
    """Before another solve, whose estimates for the Greeks would draw on these."""
    out[PRICE, row] = math.nan
    for result in range(GREEK_ERRORS, AFTER_GREEK_ERRORS if has_greek_errors else 0):
        out[result, row] = 0.0


@lean
def _place(rows: Rows, run: Words, shift: float, points: Points) -> None:
    for k in range(len(run)):
        row = pointer(run)[k]
        pointer(points.moneyness)[k] = math.log(pointer(rows.spots)[row] / pointer(rows.strikes)[row]) + shift
        pointer(points.variances)[k], points.calls[k] = pointer(rows.variances)[row], rows.calls[row]


@lean
def _leave_unknown(points: Points) -> None:
    """So that a row which needs a grid after all gets no price."""
    for k in range(len(points.readouts)):
        for result in range(EXERCISED):
            points.readouts[k, result] = math.nan
        points.readouts[k, EXERCISED] = 0.0


@lean
def _write(
    price_map: PriceMap,
    discount: float,
    growth: float,
    points: Points,
    rows: Rows,
    run: Words,
    detail: int,
    out: Floats,
) -> None:
    payoff, stride = price_map.payoff, out.shape[1]
    for k in range(len(run)):
        row, readout = pointer(run)[k], offset(pointer(points.readouts), k * (EXERCISED + 1))
        strike, spot, results = (
            pointer(rows.strikes)[row],
            pointer(rows.spots)[row],
            offset(pointer(out), row),
        )
        unit, error = price_map.weight * raised(strike, payoff.power) * discount, 0.0
        local, price = (0.0, 0.0, 0.0, 0.0, 0.0), price_map.rebate
        if price_map.lower_barrier < spot < price_map.upper_barrier:
            if not price_map.expired:
                local, error = (
                    (readout[0], readout[1], readout[2], readout[3], readout[4]),
                    abs(unit) * readout[ESTIMATE],
                )
            if price_map.by_parity:
                local = _by_parity(local, payoff, spot / strike * growth, points.calls[k])
            price = unit * local[0]
            if price_map.exercisable or price_map.expired:
                gain = payoff.side * (spot - strike)  # not through x: the price must not round below this
                exercised = price_map.weight * raised(gain, payoff.power) if gain > 0.0 else 0.0
                exercised -= price_map.cash_offset * math.copysign(1.0, price_map.weight)
                if price_map.expired or readout[EXERCISED] or price <= exercised:
                    local, price = intrinsic(payoff, pointer(points.moneyness)[k] if gain else 0.0), exercised
            if price_map.idle_right:
                price = max(price, spot - strike if points.calls[k] else strike - spot)
        results[PRICE] = price
        if WITH_ERROR <= detail <= WITH_GREEKS:
            results[ERROR * stride] = error
        if detail == WITH_GREEKS:
            delta, gamma, vega, theta = greeks_of(local, price_map, unit, spot, pointer(points.variances)[k])
            results[DELTA * stride], results[VEGA * stride] = delta, vega
            results[GAMMA * stride] = max(gamma, 0.0) if price_map.convex else gamma
            results[THETA * stride] = min(theta, 0.0) if price_map.decays else theta


@inline
def greeks_of(
    local: Local, price_map: PriceMap, unit: float, spot: float, variance: float
) -> tuple[float, float, float, float]:
    """Delta, gamma, vega and theta. `unit` is the price of a value of 1."""
    value, slope, bend, by_variance, by_time = local
    theta = price_map.rate * value - price_map.carry * slope - by_time
    return (
        unit * slope / spot,
        unit * bend / spot / spot,
        unit * by_variance * 2 * math.sqrt(variance),
        unit * theta,
    )


@inline
def _by_parity(local: Local, payoff: Payoff, spot: float, is_call: bool) -> Local:
    """A European put held to its no-arbitrage bounds, and turned into a call if that is asked for."""
    value, slope, bend, by_variance, by_time = local
    if payoff.power == 0.0:
        value, slope = min(max(value, 0.0), 1.0), min(slope, 0.0)
        if is_call:
            return 1.0 - value, -slope, -bend, -by_variance, -by_time
        return value, slope, bend, by_variance, by_time
    payout = max(1.0 - spot, 0.0)
    time_value, slope = min(max(value - payout, 0.0), min(spot, 1.0)), min(max(slope, -spot), 0.0)
    if is_call:
        return max(spot - 1.0, 0.0) + time_value, slope + spot, bend, max(by_variance, 0.0), by_time
    return payout + time_value, slope, bend, max(by_variance, 0.0), by_time
