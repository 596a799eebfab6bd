"""Where the nodes of `compact6` crowd. The constants were fitted on seeded random parameter sets."""

import math
from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import Floats
from hocfast_kernels.grid.axis import build_axis, variance_nodes
from hocfast_kernels.grid.domain import Domain, variance_bounds, x_bounds
from hocfast_kernels.grid.features import sharp_features
from hocfast_kernels.jit import either
from hocfast_kernels.problem import Mesh, Size
from hocfast_kernels.schemes.equation import PINNED

_COARSEST_LINES = 24
_MOST_CLUSTERS = 12
_BEND = 0.12  # over the width of the variance map; see `axis.bent`


class Clusters(NamedTuple):
    domain: Domain
    accuracy: float  # the size of the time value over the tolerance
    depth: float  # of the first grid
    rows: Floats  # of centre, width and weight in x; those at barriers come last
    barriers: int
    stretch: float  # the axis's length in its own map: over the number of cells, it bounds their growth
    nearness_to_exercise: float  # 1 where prices are read at the boundary
    variance_width: float


@either
def clusters_of(domain: Domain, tol: float) -> Clusters:
    problem, window, deviation, rough = domain.problem, domain.window, domain.deviation, 1 + domain.roughness
    accuracy = (1.0 if problem.frame.payoff.power == 0 else min(deviation, 1.0)) / tol
    depth = max(math.log(accuracy), 6.0)
    low, high, edges = x_bounds(domain, depth)
    centre, width = _at_strike(domain, low, high)
    found, nearness, barriers = [(centre, width, 1.0)], 0.0, 0
    for boundary in _exercise_boundaries(domain) if problem.american else (math.nan, math.nan):
        if low < boundary < high:
            away = max(window.x_low - boundary, boundary - window.x_high, 0.0) / deviation
            found.append((boundary, width / 2, 1 / (1 + 3 * away * away)))
            nearness = max(nearness, found[-1][2])
    # A put has a second kink, where the dividends take all of the spot.
    kink = math.log(domain.drops) if domain.drops > 0.0 and problem.frame.payoff.side < 0 else math.nan
    if max(low, window.x_low - 4 * domain.widest_deviation) < kink < high:
        found.append((kink, 0.7 * deviation, 1.0))
    for end, edge in ((low, edges[0]), (high, edges[1])):
        if edge == PINNED:
            found.append((end, min(width, high - low) * rough**-0.1, 1.0))
            barriers += 1
    if barriers:
        for centre, width in sharp_features(domain, accuracy, low, high, edges):
            lacking = 1.0 - width * _density(found, centre)
            if low <= centre <= high and lacking > 0.15 and len(found) < _MOST_CLUSTERS:
                found.insert(0, (centre, width, lacking))
    rows, stretch = np.empty((len(found), 3)), 0.0
    for k, (centre, width, weight) in enumerate(found):
        rows[k, 0], rows[k, 1], rows[k, 2] = centre, width, weight
        stretch += weight * (math.asinh((high - centre) / width) - math.asinh((low - centre) / width))
    share = 0.9 * rough**-0.3 if barriers and not problem.american else 0.55
    share /= domain.variance_span ** (0.75 if problem.american else 0.55)  # the low end is the harder
    level = math.sqrt(domain.most_variance * domain.mean_variance) * (1 + domain.reversion) ** 0.12
    return Clusters(domain, accuracy, depth, rows, barriers, stretch, nearness, share * level)


@either
def _density(clusters: list[tuple[float, float, float]], x: float) -> float:
    """Of the nodes at x. A lone cluster has 1 / width at its centre."""
    total = 0.0
    for centre, width, weight in clusters:
        total += weight / math.hypot(width, x - centre)
    return total


@either
def _at_strike(domain: Domain, low: float, high: float) -> tuple[float, float]:
    """Centre and width. A rough variance keeps the kink sharp for longer, and correlation moves it to one side."""
    problem, deviation, rough = domain.problem, domain.deviation, 1 + domain.roughness
    if problem.european:
        rho = problem.intervals[-1].equation.rho
        width = 1.8 * deviation * rough**-0.45 * (1 + 0.6 * rho * rho * (1 - 1 / rough))
        centre = deviation * (1.2 * rho * math.sqrt(domain.roughness) / rough - 0.2 * min(deviation, 1.0))
    else:
        centre, width = 0.25 * problem.frame.payoff.side * deviation, 0.6 * deviation * rough**-0.25
    if problem.frame.plain:
        return centre, width
    travel = math.log1p(domain.drops) - domain.drift  # of the kink, from the expiry to today
    centre += 0.0 if problem.american else travel / 2
    return min(max(centre, low), high), max(math.hypot(width, travel / 2), 1e-4 * (high - low))


@either
def _exercise_boundaries(domain: Domain) -> tuple[float, float]:
    """Today's, guessed from their limits for a short and for an endless life. The second is NaN if there is none."""
    side, variance, distance = domain.problem.frame.payoff.side, domain.mean_variance, 2 * domain.deviation
    equation = domain.problem.intervals[-1].equation
    earned, paid = equation.rate, equation.rate - equation.carry
    if side > 0:  # by put-call symmetry
        earned, paid = paid, earned
    if earned > 0.0:
        start, slope = math.log(max(paid / earned, 1.0)), (earned - paid) / variance - 0.5
        exponent = max(slope + math.sqrt(slope * slope + 2 * earned / variance), 1e-12)
        room = max(math.log1p(1 / exponent) - start, 1e-12)
        distance = start - room * math.expm1(-distance / room)
    second = math.log(paid / earned) - 0.6 * domain.deviation if paid < earned < 0.0 else math.nan
    return side * distance, side * second


@either
def mesh_of(clusters: Clusters, size: Size) -> Mesh:
    """Where the variance touches 0, a barrier or an exercise boundary makes the value singular there.

    Two grids see that error only if their cells next to it differ enough, so finer grids also crowd closer.
    """
    domain, window, american = clusters.domain, clusters.domain.window, clusters.domain.problem.american
    low, high, edges = x_bounds(domain, size.depth)
    v_low, v_high = variance_bounds(domain, size.depth)
    rows, width, bend, slack = clusters.rows.copy(), clusters.variance_width, _BEND, math.log(1.2) / 2
    singular = domain.roughness / (1 + domain.roughness)
    if not domain.reaches_zero:  # heavy tails: work in the logarithm of the variance
        typical = max(domain.least_variance, 0.05 * domain.mean_variance)
        width, bend = typical * max(v_low / typical, 0.01) ** 0.8, 3.0
    elif clusters.barriers:
        closer = min(_COARSEST_LINES / size.lines, 1.0) ** (1.5 * singular)
        width *= closer
        for k in range(len(rows) - clusters.barriers, len(rows)):
            rows[k, 1] *= closer
    elif american:
        closer = 1.6**-singular  # at each refinement, which adds 1 to the depth
        width *= closer ** (size.depth - clusters.depth + 2 * clusters.nearness_to_exercise - 0.5)
        slack -= math.log(closer) / 2
    # With v0 on a node, no price is interpolated across the exercise boundary in variance. The slack is half of
    # the least refinement, so that two grids never share their cells below v0.
    anchor = window.v_low if american and window.v_low == window.v_high else 0.0
    variances = variance_nodes(v_low, v_high, width, size.width, anchor, slack)
    return Mesh(size, build_axis(rows, low, high, size.lines), variances, bend / width, edges)
