"""The grids of a contract that is observed on dates.

Each date leaves a jump at its levels. The corrections at a jump keep the order without any help from the grid, unless
the spot's density is sharp there: because it was cut nearby on the date before, or because today's spot is near.
The nodes must then resolve the layer, which is the spread of ln S since that time.
"""

import math

from hocfast_kernels.arrays import Floats
from hocfast_kernels.events.payoff import exercise_value, tilt_of
from hocfast_kernels.grid.clusters import NO_CLUSTERS, Clusters
from hocfast_kernels.grid.domain import Domain, singularity_of, x_bounds
from hocfast_kernels.grid.features import MOST_CLUSTERS, Ends, add_cluster, resolve
from hocfast_kernels.grid.mesh import ALONE
from hocfast_kernels.inputs import AMERICAN, COUPON, DIVIDEND, Tuning
from hocfast_kernels.intrinsics import empty
from hocfast_kernels.jit import deferred, lean
from hocfast_kernels.leverage import leverage_at
from hocfast_kernels.problem import Problem, is_read
from hocfast_kernels.schemes.equation import raised

BOOKKEEPING = True

_FINEST = 1e-4  # of the main cluster's width


@deferred(NO_CLUSTERS)
def clusters_of(problem: Problem, domain: Domain, usual: Clusters, tol: float, tuning: Tuning) -> Clusters:
    """The `usual` clusters with the main one at the spot, and those that the levels need."""
    accuracy, window = max(usual.accuracy, _largest_jump(problem) / tol), domain.window
    depth, dispersed = max(math.log(accuracy), 6.0), 1 + domain.dispersion
    ends = low, high, _ = x_bounds(problem, domain, depth, tuning)
    width = tuning.observed_width * domain.deviation * dispersed**tuning.observed_width_by_dispersion
    half = (window.x_high - window.x_low) / 2
    wide = max(math.hypot(math.hypot(width, half), domain.drift / 2), 1e-4 * (high - low))
    rows = empty((len(usual.rows) + MOST_CLUSTERS, 3))
    count = add_cluster(rows, 0, min(max(window.x_low + half + domain.drift / 2, low), high), wide, 1.0)
    for k in range(1, len(usual.rows)):
        count = add_cluster(rows, count, usual.rows[k, 0], usual.rows[k, 1], usual.rows[k, 2])
    if domain.sharing == ALONE and problem.price_map.payoff.side != 0.0:
        strike = usual.rows[0, 0]
        count = resolve(rows, count, ends, strike, usual.rows[0, 1] * _fading(domain, ends, strike, tuning))
    floor_weight = _floor_weight(problem, domain, tuning) if usual.barriers == 0 else 0.0
    count, thinnest = _add_layers(
        problem, domain, ends, 1 + tuning.floor_thinning * floor_weight, rows, count, tuning
    )
    stretch = 0.0
    for k in range(count):
        centre, width, weight = rows[k, 0], rows[k, 1], rows[k, 2]
        stretch += weight * (math.asinh((high - centre) / width) - math.asinh((low - centre) / width))
    closer = thinnest ** (2 * tuning.observed_variance_by_gap * domain.dispersion / dispersed)
    return Clusters(
        accuracy=accuracy,
        depth=depth,
        rows=rows[:count],
        barriers=usual.barriers,
        stretch=stretch / 2,  # far out the clusters act as one, so the cells grow half as fast
        crowding=usual.crowding,
        nearness_to_exercise=usual.nearness_to_exercise,
        variance_width=tuning.observed_variance_width
        * usual.variance_width
        * closer
        * (1 + tuning.floor_widening * floor_weight),
        variance_focus=0.0,
        floor_weight=floor_weight,
        sharpening=1.0,
    )


@lean
def _largest_jump(problem: Problem) -> float:
    """In the units of the values, as the payoff shows it."""
    price_map, largest = problem.price_map, 0.0
    per_price = 1.0 / (price_map.weight * raised(problem.unit, price_map.payoff.power))
    for place in range(problem.variants[0].end_event):
        event = problem.events[0, place]
        if event.side != 0.0:
            untilt = raised(event.level, tilt_of(price_map.payoff))
            payoff = exercise_value(price_map.payoff, event.level) * untilt
            lost = 0.0 if event.kind >= COUPON else min(payoff, 1.0) - price_map.cash_offset * abs(per_price)
            largest = max(largest, abs(event.amount * per_price - lost))
    return largest


@lean
def _fading(domain: Domain, ends: Ends, x: float, tuning: Tuning) -> float:
    """How much wider a cluster may be where the spot seldom goes."""
    window = domain.window
    below = (window.x_low - x) / (window.x_low - ends[0]) if x < window.x_low else 0.0
    above = (x - window.x_high) / (ends[1] - window.x_high) if x > window.x_high else 0.0
    return math.exp(tuning.layer_fading * min(below + above, 1.0) ** 2)


@lean
def _variance_fall(problem: Problem, domain: Domain, x: float) -> float:
    """From 0 to 1: how far the variance falls on the way to x. Where it gets near 0, the layers are thin."""
    rho: float = problem.intervals[0, 0].rho
    distance = max(x - domain.window.x_low if rho < 0.0 else domain.window.x_high - x, 0.0)
    return abs(rho) * math.tanh(2 * distance / domain.deviation) * singularity_of(domain)


@lean
def _floor_weight(problem: Problem, domain: Domain, tuning: Tuning) -> float:
    """At a variance of 0 nothing smooths the jump that a date leaves, so the value is singular there.

    The nodes crowd there as far as the variance touches 0 near a level. Continuous exercise needs them at v0.
    """
    if problem.style == AMERICAN or not domain.reaches_zero:
        return 0.0
    fall, singular = 0.0, singularity_of(domain)
    for place in range(problem.variants[0].end_event):
        if problem.events[0, place].side != 0.0 and problem.events[0, place].level > 0.0:
            fall = max(fall, _variance_fall(problem, domain, math.log(problem.events[0, place].level)))
    return float(
        tuning.floor_weight
        * singular
        * min(tuning.floor_by_dispersion * singular + tuning.floor_by_variance_fall * fall, 1.0)
    )


@lean
def _sharpness(problem: Problem, domain: Domain, x: float, tuning: Tuning) -> float:
    """The share of the mean layer that must be resolved at x. Without Feller's condition, v stays long at 0."""
    interval, dispersed = problem.intervals[0, 0], 1 + domain.dispersion
    time_at_zero = (
        max(1 - 2 * interval.kappa * interval.theta / interval.sigma**2, 0.0)
        if interval.sigma and domain.reaches_zero
        else 0.0
    )
    thinning = (time_at_zero * domain.dispersion / dispersed) ** 2
    return math.exp(
        tuning.layer_by_dispersion * math.log(dispersed)
        - thinning
        - tuning.layer_by_variance_fall * _variance_fall(problem, domain, x)
    )


@lean
def _add_layers(
    problem: Problem, domain: Domain, ends: Ends, thinning: float, rows: Floats, count: int, tuning: Tuning
) -> tuple[int, float]:
    """Returns the number of clusters, and the width of the thinnest layer as a share of the deviation."""
    intervals, before = problem.intervals[0], (0, 0)
    variance, spread, drops, thinnest = domain.window.v_low, 0.0, 0.0, 1.0
    share = 1.0 if problem.style == AMERICAN else tuning.layer_width / thinning
    for number in range(len(intervals)):
        interval, last = intervals[number], number == len(intervals) - 1
        if is_read(problem, number):  # the window's spots are there afresh, as they are today
            before, variance, spread, drops = (0, 0), domain.window.v_low, 0.0, 0.0
        kappa = interval.kappa * raised(max(variance, interval.theta), problem.drift_power)
        change = -math.expm1(-kappa * interval.length) * (interval.theta - variance)
        spread, variance = spread + interval.length * (variance + change / 2), variance + change
        date = interval.end_event, problem.variants[0].end_event if last else intervals[number + 1].end_event
        drops, observes = drops + last * problem.variants[0].last_drop, False
        for place in range(*date):
            drops += problem.events[0, place].amount * (problem.events[0, place].kind == DIVIDEND)
        for place in range(*date):
            event = problem.events[0, place]
            observes |= event.side != 0.0
            # Before the dividends since the last date, the layer lies higher.
            x, raised_x = math.log(event.level), math.log(event.level + drops)
            if event.side != 0.0 and event.level > 0.0 and ends[0] < raised_x and x < ends[1]:
                away = min(
                    _distance(problem, domain, before, x), _distance(problem, domain, before, raised_x)
                )
                sharpness = _sharpness(problem, domain, x, tuning)
                leverage = leverage_at(problem.leverage, interval.slice, x) if len(problem.leverage) else 1.0
                width = math.hypot(leverage * math.sqrt(spread) * sharpness, tuning.layer_by_distance * away)
                width = max(width * _fading(domain, ends, raised_x, tuning), _FINEST * rows[0, 1])
                count = resolve(rows, count, ends, x, share * width)
                count = resolve(rows, count, ends, raised_x, share * width)
                thinnest = min(thinnest, width / sharpness / domain.deviation)
        if observes:
            before, spread, drops = date, 0.0, 0.0
    return count, thinnest


@lean
def _distance(problem: Problem, domain: Domain, date: tuple[int, int], x: float) -> float:
    """To the nearest level of a date's events, or to today's spots if there are none."""
    nearest = math.inf if date[1] else max(domain.window.x_low - x, x - domain.window.x_high, 0.0)
    for place in range(*date):
        if problem.events[0, place].side != 0.0:
            nearest = min(nearest, abs(math.log(problem.events[0, place].level) - x))
    return nearest


@deferred((0.0, 0.0, 0.0))
def first_size(
    problem: Problem, domain: Domain, clusters: Clusters, tuning: Tuning
) -> tuple[float, float, float]:
    """Spot nodes, variance nodes and time steps."""
    accuracy, steps, fall = clusters.accuracy / 1e4, 0.0, 0.0
    for k in range(1, len(clusters.rows)):
        fall = max(fall, _variance_fall(problem, domain, clusters.rows[k, 0]) * clusters.rows[k, 2])
    if problem.style == AMERICAN:
        steps = (
            tuning.american_steps * (clusters.accuracy / tuning.american_accuracy) ** tuning.american_growth
        )
    variance_nodes = tuning.observed_variance_nodes * accuracy**tuning.observed_variance_growth
    variance_nodes *= (1 + domain.dispersion) ** tuning.observed_variance_by_dispersion
    by_fall = tuning.observed_variance_by_variance_fall + tuning.variance_fall_by_dates * math.log(
        problem.intervals.shape[1]
    )
    variance_nodes *= math.exp(by_fall * fall)
    spot_nodes = 2 * clusters.stretch / tuning.observed_cell * accuracy**tuning.observed_spot_growth
    return spot_nodes, variance_nodes * domain.variance_span**tuning.nodes_by_span, steps
