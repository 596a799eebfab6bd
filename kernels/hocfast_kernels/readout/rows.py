"""Prices and Greeks from a solved sheet."""

import math
from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import Flags, Floats
from hocfast_kernels.events.payoff import Payoff, tilt_of
from hocfast_kernels.grid.axis import locate
from hocfast_kernels.jit import inline, kernel, lean
from hocfast_kernels.linalg.machine import pointer
from hocfast_kernels.problem import PriceMap
from hocfast_kernels.readout.free_boundary import is_exercised, spot_curvature
from hocfast_kernels.readout.interpolation import (
    V_POINTS,
    X_POINTS,
    across_variance,
    between_lines,
    v_weights,
    x_weights,
    x_window,
)
from hocfast_kernels.readout.solution import GridSolution, error_at
from hocfast_kernels.schemes.equation import raised

PRICE, ERROR, DELTA, GAMMA, VEGA, THETA = range(6)  # rows of the output
_RUN = 64

# The value and its derivatives: by x, (by x twice) - (by x), by variance, and by time to expiry.
Local = tuple[float, float, float, float, float]


class Rows(NamedTuple):
    """The points at which to read: contiguous vectors of one length."""

    calls: Flags
    strikes: Floats
    spots: Floats
    variances: Floats


@inline
def _intrinsic(payoff: Payoff, x: float) -> Local:
    if payoff.side * x <= 0.0:
        return -payoff.less, 0.0, 0.0, 0.0, 0.0
    power, spot, gain = payoff.power, math.exp(x), payoff.side * math.expm1(x)
    value, ratio = raised(gain, power), payoff.side * spot / gain
    return value - payoff.less, power * value * ratio, power * (power - 1) * value * ratio * ratio, 0.0, 0.0


class _Section(NamedTuple):
    """The sheet along x at one variance. Lines are filled as they are needed, and serve the rows that follow."""

    values: Floats
    by_variance: Floats
    by_time: Floats
    filled_at: Floats  # the variance for which each line was filled
    along_x: Floats
    along_v: Floats
    xs: Floats  # of a run of rows
    places: Floats


@inline
def _interpolated(
    sheet: GridSolution,
    section: _Section,
    x: float,
    place: float,
    variance: float,
    node: int,
    greeks: bool,
) -> Local:
    start, width = x_window(place, len(sheet.errors)), len(sheet.variances)
    values, by_variances, by_times = (
        pointer(section.values),
        pointer(section.by_variance),
        pointer(section.by_time),
    )
    for line in range(start, start + X_POINTS):
        if pointer(section.filled_at)[line] != variance:
            pointer(section.filled_at)[line], at = variance, line * width + node
            values[line] = across_variance(sheet.values, at, section.along_v, 0)
            if greeks:
                by_variances[line] = across_variance(sheet.values, at, section.along_v, 1)
                by_times[line] = across_variance(sheet.slopes, at, section.along_v, 0)
    value = between_lines(section.values, place)
    if not greeks:
        return value, 0.0, 0.0, 0.0, 0.0
    first = second = by_variance = by_time = 0.0
    x_weights(place - start, section.along_x)
    weights, (_, stretch, curvature) = pointer(section.along_x), locate(sheet.axis, x)
    for k in range(X_POINTS):
        first += weights[X_POINTS + k] * values[start + k]
        second += weights[2 * X_POINTS + k] * values[start + k]
        by_variance += weights[k] * by_variances[start + k]
        by_time += weights[k] * by_times[start + k]
    bend = second * stretch * stretch + first * (curvature - stretch)
    return value, first * stretch, bend, by_variance, by_time


@inline
def _untilted(local: Local, tilt: float, x: float) -> Local:
    value, slope, bend, by_variance, by_time = local
    scale = math.exp(tilt * x)
    bend += tilt * (2 * slope + (tilt - 1.0) * value)
    return scale * value, scale * (slope + tilt * value), scale * bend, scale * by_variance, scale * by_time


@inline
def _plain(local: Local, payoff: Payoff, spot: float, is_call: bool) -> Local:
    """A European put held to its no-arbitrage bounds, and turned into a call if that is asked for."""
    value, slope, bend, by_variance, by_time = local
    if payoff.power == 0.0:
        value = min(max(value, 0.0), 1.0)
        slope = min(slope, 0.0)
        return (
            (1.0 - value, -slope, -bend, -by_variance, -by_time)
            if is_call
            else (value, slope, bend, by_variance, by_time)
        )
    intrinsic = max(1.0 - spot, 0.0)
    time_value, slope = min(max(value - intrinsic, 0.0), min(spot, 1.0)), min(max(slope, -spot), 0.0)
    if is_call:
        return max(spot - 1.0, 0.0) + time_value, slope + spot, bend, max(by_variance, 0.0), by_time
    return intrinsic + time_value, slope, bend, max(by_variance, 0.0), by_time


@inline
def _read(
    sheet: GridSolution,
    frame: PriceMap,
    section: _Section,
    x: float,
    place: float,
    variance: float,
    node: int,
    greeks: bool,
) -> tuple[Local, float]:
    """The undiscounted value of holding the option, and its error estimate."""
    nodes, tilt = sheet.axis.nodes, tilt_of(frame.payoff)
    error = error_at(sheet, place)
    if frame.plain and not nodes[0] <= x <= nodes[-1]:
        local = _intrinsic(frame.payoff, x)
    else:
        local = _interpolated(sheet, section, x, place, variance, node, greeks)
    if tilt > 0.0:
        local, error = _untilted(local, tilt, x), error * math.exp(tilt * x)
    if len(sheet.obstacle):
        bend = spot_curvature(sheet, tilt, x, place, variance, node, section.along_v) if greeks else 0.0
        local = (
            -math.inf if is_exercised(sheet, place, variance) else local[0],
            local[1],
            bend,
            local[3],
            local[4],
        )
    return local, error


@inline
def _place_run(sheet: GridSolution, frame: PriceMap, rows: Rows, first: int, section: _Section) -> None:
    """Short loops let the processor overlap the rows' logarithms, which one long loop would wait for in turn."""
    count, nodes = min(_RUN, len(rows.calls) - first), sheet.axis.nodes
    xs, places = pointer(section.xs), pointer(section.places)
    for k in range(count):
        xs[k] = math.log(pointer(rows.spots)[first + k] / pointer(rows.strikes)[first + k]) + frame.shift
    for k in range(count if len(nodes) else 0):
        places[k] = locate(sheet.axis, min(max(xs[k], nodes[0]), nodes[-1]))[0]


@lean
def _add_rows(
    sheet: GridSolution, frame: PriceMap, weight: float, rows: Rows, section: _Section, out: Floats
) -> None:
    payoff, greeks, growth = frame.payoff, len(out) > DELTA, math.exp(frame.shift)
    variance, node = math.nan, 0
    for row in range(len(rows.calls)):
        if row % _RUN == 0:
            _place_run(sheet, frame, rows, row, section)
        strike, spot = rows.strikes[row], rows.spots[row]
        unit = weight * raised(strike, payoff.power)
        if not frame.lower_barrier < spot < frame.upper_barrier:
            out[PRICE, row] += frame.rebate
            continue
        x, place, error = section.xs[row % _RUN], section.places[row % _RUN], 0.0
        local = (-math.inf, 0.0, 0.0, 0.0, 0.0)
        if not frame.expired:
            if rows.variances[row] != variance:
                variance = rows.variances[row]
                node = v_weights(sheet.variances, sheet.bend, variance, section.along_v)
            local, error = _read(sheet, frame, section, x, place, variance, node, greeks)
            if frame.plain:
                local = _plain(local, payoff, spot / strike * growth, rows.calls[row])
            unit *= frame.discount
        value, slope, bend, by_variance, by_time = local
        price = unit * value
        if frame.exercisable or frame.expired:
            gain = payoff.side * (spot - strike)  # not through x: the price must not round below this
            exercised = (weight * raised(gain, payoff.power) if gain > 0.0 else 0.0) - unit * payoff.less
            if frame.expired or price <= exercised:
                value, slope, bend, by_variance, by_time = _intrinsic(payoff, x if gain else 0.0)
                price = exercised
        if frame.idle_right:
            price = max(price, spot - strike if rows.calls[row] else strike - spot)
        out[PRICE, row] += price
        out[ERROR, row] += abs(unit) * error
        if greeks:
            out[DELTA, row] += unit * slope / spot
            out[GAMMA, row] += unit * (max(bend, 0.0) if frame.convex else bend) / spot / spot
            out[VEGA, row] += unit * by_variance * 2 * math.sqrt(rows.variances[row])
            out[THETA, row] += unit * (frame.rate * value - frame.carry * slope - by_time)


@kernel
def add_rows(sheet: GridSolution, frame: PriceMap, weight: float, rows: Rows, out: Floats) -> None:
    """Add `weight` times each row's price and error estimate to `out`, and its Greeks if that has six rows."""
    lines, work = np.full((4, len(sheet.errors)), math.nan), np.empty((4, _RUN))
    along_x, along_v = (
        work[0, : 3 * X_POINTS].reshape(3, X_POINTS),
        work[1, : 4 * V_POINTS].reshape(4, V_POINTS),
    )
    section = _Section(lines[0], lines[1], lines[2], lines[3], along_x, along_v, work[2], work[3])
    _add_rows(sheet, frame, weight, rows, section, out)


@kernel
def extent(rows: Rows, lower_barrier: float, upper_barrier: float) -> tuple[float, float, float, float]:
    """The ranges of ln(S / K) and of the variance over the rows between two barriers; empty ranges if none is."""
    low, high, v_low, v_high = math.inf, 0.0, math.inf, 0.0
    for row in range(len(rows.calls)):
        if lower_barrier < rows.spots[row] < upper_barrier:
            moneyness, variance = rows.spots[row] / rows.strikes[row], rows.variances[row]
            low, high = min(low, moneyness), max(high, moneyness)
            v_low, v_high = min(v_low, variance), max(v_high, variance)
    return math.log(low), math.log(high), v_low, v_high
