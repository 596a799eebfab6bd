"""Kinks and layers at barriers that are too sharp for the usual grid, and the cluster that each asks for.

A kink may fall between nodes only if no barrier is within a few cells. And a dividend moves the layer at a lower
barrier out of its cluster. Unresolved, either leaves an erratic error, and two grids can agree by luck.
"""

import math

from hocfast_kernels.arrays import Floats
from hocfast_kernels.grid.domain import Domain
from hocfast_kernels.grid.mesh import ALONE
from hocfast_kernels.inputs import AMERICAN, CONTINUOUS_KNOCK_IN, DIVIDEND, EUROPEAN, Tuning
from hocfast_kernels.jit import deferred, lean
from hocfast_kernels.problem import Problem
from hocfast_kernels.schemes.equation import PINNED

BOOKKEEPING = True

Ends = tuple[float, float, tuple[int, int]]  # as `x_bounds` gives them

MOST_CLUSTERS = 12
_LEAST_WEIGHT = 0.15
_MOST_STEPPED_ACCURACY = 2e6  # second order in time goes no further


@lean
def add_cluster(clusters: Floats, count: int, centre: float, width: float, weight: float) -> int:
    clusters[count, 0], clusters[count, 1], clusters[count, 2] = centre, width, weight
    return count + 1


@deferred(0)
def add_sharp_features(
    problem: Problem,
    domain: Domain,
    accuracy: float,
    ends: Ends,
    clusters: Floats,
    count: int,
    tuning: Tuning,
) -> int:
    """Add to the first `count` clusters, and return their new number."""
    low, last_drop, pinned = ends[0], problem.variants[0].last_drop, ends[2][0] == PINNED
    escapes = (
        problem.style == AMERICAN and problem.second_state != CONTINUOUS_KNOCK_IN
    )  # the holder, before a dividend knocks out
    # In the finest cluster, a cell's whole error is within the tolerance.
    floor = tuning.finest_cluster * min(domain.deviation, 1.0)
    finest, power = floor / math.sqrt(accuracy), problem.price_map.payoff.power
    if domain.sharing == ALONE:
        least = floor * math.pow(accuracy, -1 / (2 + power))
        count = _resolve_kink(clusters, count, ends, math.log1p(last_drop), least)
    for end, inward, edge in ((ends[0], 1.0, ends[2][0]), (ends[1], -1.0, ends[2][1])):
        if (
            edge == PINNED and inward * domain.drift > 0.0
        ):  # against the drift, only noise reaches the barrier
            layer = (
                tuning.drift_layer * domain.deviation**2 / abs(domain.drift) / (1 + domain.dispersion) ** 0.5
            )
            count = resolve(clusters, count, ends, end, max(layer, finest))
        elif edge == PINNED:
            count = _follow_front(domain, clusters, count, ends, end, tuning)
    if domain.sharing == ALONE and problem.style != AMERICAN:
        count = _follow_front(domain, clusters, count, ends, 0.0, tuning)
    if pinned and last_drop > 0.0:
        kink = math.log(math.exp(low) + last_drop)
        count = _resolve_kink(clusters, count, ends, kink, finest)
        if problem.style != EUROPEAN:  # exercise makes this kink a jump
            count = resolve(clusters, count, ends, kink, finest)
    spread = (
        tuning.cluster_per_layer
        * domain.deviation
        * (1 + domain.dispersion) ** -0.45
        / math.sqrt(problem.maturity)
    )
    age = 0.0  # of the layer, which the expiry and each exercise date renew
    for number in range(problem.intervals.shape[1] - 1 if pinned else -1, -1, -1):
        interval = problem.intervals[0, number]
        age += interval.length
        for place in range(interval.end_event - 1, interval.first_event - 1, -1):
            event = problem.events[0, place]
            if event.kind != DIVIDEND:
                age = age if problem.style == AMERICAN else 0.0
                continue
            kink = math.log(math.exp(low) + event.amount)
            if escapes:
                count = resolve(clusters, count, ends, kink, finest)
            else:
                count = resolve(clusters, count, ends, low, max(spread * math.sqrt(age), finest))
            count = _resolve_kink(clusters, count, ends, kink, finest)
    wait = _shortest_wait_for_dividend(problem)
    if ends[2][1] == PINNED and wait < math.inf:
        # A dividend takes the spot away from an upper barrier, and so leaves a new jump there.
        away = max(ends[1] - domain.window.x_high, 0.0)
        count = resolve(clusters, count, ends, ends[1], max(spread * math.sqrt(wait), away, finest))
    return count


@lean
def _shortest_wait_for_dividend(problem: Problem) -> float:
    """From today, or from any later date that may be read. Infinite without a dividend."""
    shortest, elapsed = math.inf, 0.0
    for number in range(1, problem.intervals.shape[1]):
        before, interval = problem.intervals[0, number - 1].length, problem.intervals[0, number]
        elapsed = before if len(problem.later_dates) else elapsed + before
        for place in range(interval.first_event, interval.end_event):
            shortest = min(shortest, elapsed) if problem.events[0, place].kind == DIVIDEND else shortest
    return shortest


@lean
def _front_width(domain: Domain) -> float:
    """How far a jump has spread by today where the variance is low."""
    return domain.deviation / math.sqrt(1 + domain.dispersion)


@lean
def steps_for_front(problem: Problem, domain: Domain, accuracy: float, tuning: Tuning) -> float:
    """The first grid's time steps where the carry moves a barrier's jump far along v = 0, or else 0.

    Krylov's method would hold every ripple of that jump to the tolerance, and stall. The price feels none of them.
    """
    price_map, travel = problem.price_map, abs(domain.drift) / _front_width(domain)
    barrier = price_map.upper_barrier if domain.drift > 0.0 else price_map.lower_barrier
    stalls = 0.0 < barrier < math.inf and min(travel, domain.dispersion) > tuning.stepped_front
    if stalls and problem.style == EUROPEAN and accuracy < _MOST_STEPPED_ACCURACY:
        return float(tuning.front_steps * math.sqrt(accuracy * travel))
    return 0.0


@lean
def _follow_front(
    domain: Domain, clusters: Floats, count: int, ends: Ends, start: float, tuning: Tuning
) -> int:
    """The carry moves a jump or a kink away from `start`, and a variance that stays near 0 keeps it sharp."""
    window, today = domain.window, start - domain.drift
    front, centre = _front_width(domain), start - domain.drift / 2
    away = max(window.x_low - today, today - window.x_high, 0.0) / domain.deviation
    width = math.hypot(front, domain.drift / 2)
    wanted = tuning.front_width * front * (1 + away)
    weight = lacking_at(clusters, count, centre, wanted) * width / wanted
    if (
        abs(domain.drift) > front
        and ends[0] < centre < ends[1]
        and weight > _LEAST_WEIGHT
        and count < MOST_CLUSTERS
    ):
        return add_cluster(clusters, count, centre, width, min(weight, tuning.most_front_weight))
    return count


@lean
def _resolve_kink(clusters: Floats, count: int, ends: Ends, kink: float, least: float) -> int:
    """Put a few cells between a kink and each barrier."""
    for end, edge in ((ends[0], ends[2][0]), (ends[1], ends[2][1])):
        if edge == PINNED and ends[0] < kink < ends[1]:
            count = resolve(clusters, count, ends, end, max(abs(kink - end), least))
    return count


@lean
def lacking_at(clusters: Floats, count: int, centre: float, width: float) -> float:
    """The share of the density 1 / width that the nodes at `centre` lack."""
    lacking = 1.0
    for k in range(count):
        lacking -= width * clusters[k, 2] / math.hypot(clusters[k, 1], centre - clusters[k, 0])
    return lacking


@lean
def resolve(clusters: Floats, count: int, ends: Ends, centre: float, width: float) -> int:
    """Add what the nodes at `centre` lack of the density 1 / width, which a lone cluster of that width has."""
    lacking = lacking_at(clusters, count, centre, width)
    if ends[0] <= centre <= ends[1] and lacking > _LEAST_WEIGHT and count < len(clusters):
        return add_cluster(clusters, count, centre, width, lacking)
    return count
