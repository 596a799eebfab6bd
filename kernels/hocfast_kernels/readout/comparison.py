"""Estimates for single rows, from both grids at and around each: for the Greeks, and for a forward march's price."""

import math
from typing import NamedTuple

from hocfast_kernels.arrays import Floats, Words
from hocfast_kernels.columns import OBSTACLE
from hocfast_kernels.grid.axis import locate
from hocfast_kernels.grid.mesh import ErrorRule
from hocfast_kernels.inputs import Method, Rows
from hocfast_kernels.intrinsics import empty
from hocfast_kernels.jit import deferred, helper, lean
from hocfast_kernels.leverage import leverage_at
from hocfast_kernels.problem import Problem
from hocfast_kernels.readout.points import intrinsic, read_points
from hocfast_kernels.readout.rows import DELTA, ERROR, GREEK_ERRORS, GREEK_EXCESS, greeks_of
from hocfast_kernels.readout.solution import (
    BEND,
    BY_TIME,
    BY_VARIANCE,
    CELL,
    ESTIMATE,
    EXERCISED,
    SLOPE,
    VALUE,
    WITH_ERROR,
    WITH_GREEKS,
    GridSolution,
    Local,
    Points,
    empty_points,
)
from hocfast_kernels.schemes.equation import PINNED, raised

BOOKKEEPING = True

# The row and its neighbours, in shares of the rule's radius. Two grids cross at some points, but not at all of these.
_OFFSETS = (0.0, -0.7, 0.7, -0.3, 0.3)
# An exercise boundary is at least this far from where it is read, for a held and for an exercised row.
_DOUBTFUL_CELLS = 0.2, 0.6
_FARTHEST_CELLS = 4.0  # at which one is looked for
_MOST_EXTRAPOLATION = 4.0
_GREEK_CAUTION, _LEAST_CAUTION = 1.1, 1.5  # derivatives converge more slowly than the value
_MOST_CARRIED_RATIO = (
    2.5  # the most by which the estimate before can raise one, since a doubt about exercise ends at once
)
_RIPPLE_CELLS = 3.0
_LEAST_ERROR = 3e-6  # of a Greek's size, for the rounding and the domain, which two grids share


class Comparison(NamedTuple):
    """A strike on the grid that gives its results, and on another."""

    primary: GridSolution
    strike: int
    other: GridSolution
    other_strike: int
    rule: ErrorRule


@deferred((0.0, 0.0))
def compare_rows(
    pair: Comparison,
    problem: Problem,
    rows: Rows,
    order: Words,
    earlier: Floats,
    share: float,
    method: Method,
    out: Floats,
) -> tuple[float, float]:
    """Add estimates to rows that have been read. `share` is this leg's of their tolerance.

    `earlier` are the estimates from a forward march's last grid.
    Returns the largest estimate of a price as a value, and the largest of a Greek over its tolerance.
    """
    greeks, primary, price_map = method.greek_errors, pair.primary, problem.price_map
    # A digital's error changes its sign from cell to cell, which three points can miss.
    count, variant = len(_OFFSETS) if greeks or price_map.payoff.power == 0.0 else 3, problem.variants[0]
    points, gaps, largest, excess = empty_points(count), empty(5), 0.0, 0.0
    others = Points(points.calls, points.moneyness, points.variances, empty(points.readouts.shape))
    detail = WITH_GREEKS if greeks else WITH_ERROR
    for place, row in enumerate(order):
        moneyness = math.log(rows.spots[row] / rows.strikes[row]) + variant.shift
        _surround(pair, problem, moneyness, rows.variances[row], rows.calls[row], points)
        read_points(primary, problem, pair.strike, 0, points, count, detail)
        read_points(pair.other, problem, pair.other_strike, 0, others, count, detail)
        unit = abs(price_map.weight) * raised(rows.strikes[row], price_map.payoff.power) * variant.discount
        _fill_gaps(problem, points, others, unit, rows.spots[row], gaps)
        if primary.forward:
            gap = gaps[VALUE] + _reach_in_spot(pair) * rows.spots[row] * gaps[SLOPE]
            out[ERROR, row] += max(pair.rule.per_difference * gap, pair.rule.carried * earlier[place])
            largest = max(largest, out[ERROR, row] / unit if gap < math.inf else math.inf)
        if greeks and len(primary.fields) > OBSTACLE:
            _doubt_exercise(pair, problem, points, others, unit, rows.spots[row], gaps)
        if greeks:
            _write_greek_errors(problem, pair.rule, gaps, rows, row, share, method.greek_tol, out)
            excess = max(excess, out[GREEK_EXCESS, row] / share)
    return largest, excess


@lean
def _reach_in_spot(pair: Comparison) -> float:
    """How far in x the slopes of two forward marches count towards their difference.

    The error from a barrier is the same for all strikes, so where the two cross they do so for all. They do not also
    cross at the spots around.
    """
    mesh, x = pair.primary.mesh, pair.primary.columns[0].x
    if mesh.edges[0] != PINNED and mesh.edges[1] != PINNED:
        return 0.0
    nodes = mesh.axis.nodes
    radius = math.ceil(pair.rule.radius * len(nodes)) / locate(mesh.axis, x)[1]
    return float(min(radius, (x - nodes[0]) / 3, (nodes[-1] - x) / 3))


@lean
def _surround(
    pair: Comparison, problem: Problem, moneyness: float, variance: float, is_call: bool, points: Points
) -> None:
    """A neighbour beyond the other grid's ends moves to the row's other side."""
    nodes, primary = pair.other.mesh.axis.nodes, pair.primary
    sign, origin = (
        (-1.0, primary.columns[0].x)
        if primary.forward
        else (1.0, primary.columns[pair.strike * primary.variants].x)
    )
    x = origin + sign * moneyness
    inside = min(max(x, nodes[0]), nodes[-1])
    line = 1
    while line < len(nodes) - 1 and nodes[line] < inside:
        line += 1
    # The ripples behind an exercise boundary are a few cells long on every grid.
    cells = min(pair.rule.radius * len(nodes), _RIPPLE_CELLS if len(primary.fields) > OBSTACLE else math.inf)
    radius = max(cells, 2.0) * (nodes[line] - nodes[line - 1])
    for k in range(len(points.calls)):
        step = _OFFSETS[k] * radius
        step = step if primary.forward or nodes[0] <= inside + step <= nodes[-1] else -1.5 * step
        points.calls[k], points.moneyness[k], points.variances[k] = is_call, moneyness + step, variance


@lean
def _fill_gaps(
    problem: Problem, points: Points, others: Points, unit: float, spot: float, gaps: Floats
) -> None:
    """The largest differences in the price and the four Greeks.

    Gamma jumps where exercise begins, so a neighbour counts only if both grids treat it as they do the row.
    """
    for result in range(5):
        gaps[result] = 0.0
    exercised = _settled(problem, points, 0)[1]
    for k in range(len(points.calls)):
        (primary, here), (other, there) = _settled(problem, points, k), _settled(problem, others, k)
        if k == 0 or here == there == exercised:
            _widen(gaps, primary, other, problem, unit, spot, points.variances[k])


@helper
def _doubt_exercise(
    pair: Comparison, problem: Problem, points: Points, probes: Points, unit: float, spot: float, gaps: Floats
) -> None:
    """Both grids may have the row on the wrong side of the boundary, and then its gamma is off by all the jump.

    The excess over the payoff leaves the boundary as a parabola. So an error e in the values moves the boundary by
    √(2 e / gamma), and the row is in doubt if it is no farther from it than that.
    """
    (at_row, exercised), moneyness = _settled(problem, points, 0), points.moneyness[0]
    nearest, variance = _DOUBTFUL_CELLS[int(exercised)] * points.readouts[0, CELL], points.variances[0]
    farthest = (
        max(_FARTHEST_CELLS, pair.rule.radius * len(pair.primary.mesh.axis.nodes)) * points.readouts[0, CELL]
    )
    for side in (-1.0, 1.0):
        step, other, there = nearest / 2, at_row, exercised
        while there == exercised and step < farthest:
            step *= 2
            probes.moneyness[0] = moneyness + side * step
            read_points(pair.primary, problem, pair.strike, 0, probes, 1, WITH_GREEKS)
            other, there = _settled(problem, probes, 0)
        if there == exercised:
            continue
        for result in range(SLOPE, BY_TIME + 1):
            gaps[result] *= pair.rule.at_boundary
        held, place = (other, moneyness + side * step) if exercised else (at_row, moneyness)
        payoff, bend = intrinsic(problem.price_map.payoff, place), abs(at_row[BEND] - other[BEND])
        beyond = math.sqrt(2 * max(held[VALUE] - payoff[VALUE], 0.0) / bend)
        distance = (step - beyond if exercised else beyond) if step > nearest else 0.0
        doubt = max(math.sqrt(2 * points.readouts[0, ESTIMATE] / bend), nearest) - max(distance, 0.0)
        if doubt > 0.0:
            # Each first derivative of the excess grows in step with the distance from the boundary.
            share = min(doubt / beyond, _MOST_EXTRAPOLATION) if exercised else 1.0
            slope, by_variance, by_time = held[SLOPE] - payoff[SLOPE], held[BY_VARIANCE], held[BY_TIME]
            slope = max(share * abs(slope), bend * doubt) if exercised else slope
            moved = 0.0, slope, bend, share * by_variance, share * by_time
            _widen(gaps, moved, (0.0, 0.0, 0.0, 0.0, 0.0), problem, unit, spot, variance)


@lean
def _widen(
    gaps: Floats, local: Local, other: Local, problem: Problem, unit: float, spot: float, variance: float
) -> None:
    gap = (
        local[0] - other[0],
        local[1] - other[1],
        local[2] - other[2],
        local[3] - other[3],
        local[4] - other[4],
    )
    delta, gamma, vega, theta = greeks_of(gap, problem.price_map, unit, spot, variance)
    for result, size in enumerate((unit * gap[VALUE], delta, gamma, vega, theta)):
        gaps[result] = max(gaps[result], abs(size) if size == size else math.inf)


@lean
def _settled(problem: Problem, points: Points, k: int) -> tuple[Local, bool]:
    """The readout at a point, or the payoff if the holder exercises there."""
    readouts, payoff = points.readouts, intrinsic(problem.price_map.payoff, points.moneyness[k])
    if (
        problem.price_map.exercisable
        and payoff[VALUE] > 0.0
        and (readouts[k, EXERCISED] or readouts[k, VALUE] <= payoff[VALUE])
    ):
        return payoff, True
    return (readouts[k, 0], readouts[k, 1], readouts[k, 2], readouts[k, 3], readouts[k, 4]), False


@lean
def _write_greek_errors(
    problem: Problem,
    rule: ErrorRule,
    gaps: Floats,
    rows: Rows,
    row: int,
    share: float,
    greek_tol: float,
    out: Floats,
) -> None:
    sizes, out[GREEK_EXCESS, row] = _at_the_money_sizes(problem, rows.spots[row], rows.variances[row]), 0.0
    # At the money, the price is twice the life times the size of theta.
    floor = rule.greek_floor * out[ERROR, row] / (2 * problem.maturity * sizes[3])
    for k in range(4):
        # A leg's own magnitude may cancel against that of another.
        size = max(sizes[k], abs(out[DELTA + k, row]) if share == 1.0 else 0.0)
        error = max(_GREEK_CAUTION * rule.per_difference, _LEAST_CAUTION) * gaps[1 + k]
        error = max(error, min(rule.carried * out[GREEK_ERRORS + k, row], _MOST_CARRIED_RATIO * error))
        out[GREEK_ERRORS + k, row] = error = max(error, _LEAST_ERROR * size, floor * sizes[k])
        out[GREEK_EXCESS, row] = max(out[GREEK_EXCESS, row], error / size / greek_tol)


@lean
def _at_the_money_sizes(problem: Problem, spot: float, variance: float) -> tuple[float, float, float, float]:
    """Black and Scholes's delta, gamma, vega and theta, times (S √(w T))^(power - 1), with w the mean variance."""
    total, life, price_map = 0.0, problem.maturity, problem.price_map
    for number in range(problem.intervals.shape[1]):
        interval = problem.intervals[0, number]
        kappa = interval.kappa * raised(max(variance, interval.theta), problem.drift_power)
        reverted = -math.expm1(-kappa * interval.length)
        memory = reverted / kappa if reverted > 1e-12 else interval.length
        leverage = (
            leverage_at(problem.leverage, interval.slice, math.log(spot / problem.unit))
            if len(problem.leverage)
            else 1.0
        )
        total += leverage**2 * (interval.theta * (interval.length - memory) + variance * memory)
        variance += reverted * (interval.theta - variance)
    deviation, root = math.sqrt(max(total, 1e-14)), math.sqrt(2 * math.pi)
    scale = abs(price_map.weight) * math.pow(spot * deviation, price_map.payoff.power - 1.0)
    vega, theta = spot * math.sqrt(life) / root, spot * deviation / (2 * root * life)
    return scale, scale / (spot * root * deviation), scale * vega, scale * theta
