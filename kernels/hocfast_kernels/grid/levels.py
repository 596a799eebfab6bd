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
from hocfast_kernels.inputs import AMERICAN, COUPON, DIVIDEND, Fit
from hocfast_kernels.intrinsics import empty
from hocfast_kernels.jit import deferred, lean
from hocfast_kernels.leverage import leverage_at
from hocfast_kernels.problem import Problem
from hocfast_kernels.schemes.equation import raised

BOOKKEEPING = True

_FINEST = 1e-4  # of the main cluster's width


@deferred(NO_CLUSTERS)
def clusters_of(problem: Problem, domain: Domain, usual: Clusters, tol: float, fit: Fit) -> Clusters:
    """The `usual` clusters with the main one at the spot, and those that the levels need."""
    accuracy, window = max(usual.accuracy, _largest_jump(problem) / tol), domain.window
    depth, rough = max(math.log(accuracy), 6.0), 1 + domain.roughness
    ends = low, high, _ = x_bounds(problem, domain, depth, fit)
    width = fit.observed_width * domain.deviation * rough**fit.observed_width_by_roughness
    half = (window.x_high - window.x_low) / 2
    wide = max(math.hypot(math.hypot(width, half), domain.drift / 2), 1e-4 * (high - low))
    rows = empty((len(usual.rows) + MOST_CLUSTERS, 3))
    count = add_cluster(rows, 0, min(max(window.x_low + half + domain.drift / 2, low), high), wide, 1.0)
    for k in range(1, len(usual.rows)):
        count = add_cluster(rows, count, usual.rows[k, 0], usual.rows[k, 1], usual.rows[k, 2])
    if domain.sharing == ALONE and problem.price_map.payoff.side != 0.0:
        strike = usual.rows[0, 0]
        count = resolve(rows, count, ends, strike, usual.rows[0, 1] * _fading(domain, ends, strike, fit))
    floor_weight = _floor_weight(problem, domain, fit) if usual.barriers == 0 else 0.0
    count, thinnest = _add_layers(
        problem, domain, ends, 1 + fit.floor_thinning * floor_weight, rows, count, fit
    )
    stretch = 0.0
    for k in range(count):
        centre, width, weight = rows[k, 0], rows[k, 1], rows[k, 2]
        stretch += weight * (math.asinh((high - centre) / width) - math.asinh((low - centre) / width))
    closer = thinnest ** (2 * fit.observed_variance_by_gap * domain.roughness / rough)
    return Clusters(
        accuracy=accuracy,
        depth=depth,
        rows=rows[:count],
        barriers=usual.barriers,
        stretch=stretch / 2,  # far out the clusters act as one, so the cells grow half as fast
        crowding=usual.crowding,
        nearness_to_exercise=usual.nearness_to_exercise,
        variance_width=fit.observed_variance_width
        * usual.variance_width
        * closer
        * (1 + fit.floor_widening * floor_weight),
        variance_focus=0.0,
        floor_weight=floor_weight,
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
            lost = 0.0 if event.kind >= COUPON else min(payoff, 1.0) - price_map.less * abs(per_price)
            largest = max(largest, abs(event.amount * per_price - lost))
    return largest


@lean
def _fading(domain: Domain, ends: Ends, x: float, fit: Fit) -> float:
    """How much wider a cluster may be where the spot seldom goes."""
    window = domain.window
    below = (window.x_low - x) / (window.x_low - ends[0]) if x < window.x_low else 0.0
    above = (x - window.x_high) / (ends[1] - window.x_high) if x > window.x_high else 0.0
    return math.exp(fit.layer_fading * min(below + above, 1.0) ** 2)


@lean
def _calm(problem: Problem, domain: Domain, x: float) -> float:
    """From 0 to 1: how far the variance falls on the way to x. Where it gets near 0, the layers are thin."""
    rho: float = problem.intervals[0, 0].rho
    distance = max(x - domain.window.x_low if rho < 0.0 else domain.window.x_high - x, 0.0)
    return abs(rho) * math.tanh(2 * distance / domain.deviation) * singularity_of(domain)


@lean
def _floor_weight(problem: Problem, domain: Domain, fit: Fit) -> float:
    """At a variance of 0 nothing smooths the jump that a date leaves, so the value is singular there.

    The nodes crowd there as far as the variance touches 0 near a level. Continuous exercise needs them at v0.
    """
    if problem.style == AMERICAN or not domain.reaches_zero:
        return 0.0
    calm, singular = 0.0, singularity_of(domain)
    for place in range(problem.variants[0].end_event):
        if problem.events[0, place].side != 0.0 and problem.events[0, place].level > 0.0:
            calm = max(calm, _calm(problem, domain, math.log(problem.events[0, place].level)))
    return float(
        fit.floor_weight * singular * min(fit.floor_by_roughness * singular + fit.floor_by_calm * calm, 1.0)
    )


@lean
def _sharpness(problem: Problem, domain: Domain, x: float, fit: Fit) -> float:
    """The share of the mean layer that must be resolved at x. Without Feller's condition the variance lingers at 0."""
    own, rough = problem.intervals[0, 0], 1 + domain.roughness
    lingering = (
        max(1 - 2 * own.kappa * own.theta / own.sigma**2, 0.0) if own.sigma and domain.reaches_zero else 0.0
    )
    thinning = fit.layer_by_lingering * (lingering * domain.roughness / rough) ** 2
    return math.exp(
        fit.layer_by_roughness * math.log(rough) - thinning - fit.layer_by_calm * _calm(problem, domain, x)
    )


@lean
def _add_layers(
    problem: Problem, domain: Domain, ends: Ends, thinning: float, rows: Floats, count: int, fit: Fit
) -> tuple[int, float]:
    """Returns the number of clusters, and the width of the thinnest layer as a share of the deviation."""
    intervals, before = problem.intervals[0], (0, 0)
    variance, spread, drops, thinnest = domain.window.v_low, 0.0, 0.0, 1.0
    share = fit.american_layer_width if problem.style == AMERICAN else fit.layer_width / thinning
    for number in range(len(intervals)):
        own, last = intervals[number], number == len(intervals) - 1
        kappa = own.kappa * raised(max(variance, own.theta), problem.drift_power)
        change = -math.expm1(-kappa * own.length) * (own.theta - variance)
        spread, variance = spread + own.length * (variance + change / 2), variance + change
        date = own.end_event, problem.variants[0].end_event if last else intervals[number + 1].end_event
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
                sharpness = _sharpness(problem, domain, x, fit)
                leverage = leverage_at(problem.leverage, own.slice, x) if len(problem.leverage) else 1.0
                width = math.hypot(leverage * math.sqrt(spread) * sharpness, fit.layer_by_distance * away)
                width = max(width * _fading(domain, ends, raised_x, fit), _FINEST * rows[0, 1])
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
def first_size(problem: Problem, domain: Domain, clusters: Clusters, fit: Fit) -> tuple[float, float, float]:
    """Spot nodes, variance nodes and time steps."""
    accuracy, steps, calm = clusters.accuracy / 1e4, 0.0, 0.0
    for k in range(1, len(clusters.rows)):
        calm = max(calm, _calm(problem, domain, clusters.rows[k, 0]) * clusters.rows[k, 2])
    if problem.style == AMERICAN:
        steps = fit.american_steps * (clusters.accuracy / fit.american_accuracy) ** fit.american_growth
    variance_nodes = fit.observed_variance_nodes * accuracy**fit.observed_variance_growth
    variance_nodes *= (1 + domain.roughness) ** fit.observed_variance_by_roughness
    by_calm = fit.observed_variance_by_calm + fit.calm_by_dates * math.log(problem.intervals.shape[1])
    variance_nodes *= math.exp(by_calm * calm)
    spot_nodes = 2 * clusters.stretch / fit.observed_cell * accuracy**fit.observed_spot_growth
    return spot_nodes, variance_nodes * domain.variance_span**fit.nodes_by_span, steps
