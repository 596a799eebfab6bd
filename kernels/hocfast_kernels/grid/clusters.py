"""Where the nodes of `compact6` crowd."""

import math
from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import Floats
from hocfast_kernels.grid.axis import build_axis, variance_axis
from hocfast_kernels.grid.domain import Domain, has_still_variance, singularity_of, variance_bounds, x_bounds
from hocfast_kernels.grid.features import MOST_CLUSTERS, add_cluster, add_sharp_features, resolve
from hocfast_kernels.grid.mesh import ALONE, ANCHORS, NO_MESH, Mesh, Size
from hocfast_kernels.grid.model_features import add_bends, add_jump_images
from hocfast_kernels.inputs import AMERICAN, BERMUDAN, EUROPEAN, Tuning
from hocfast_kernels.intrinsics import empty
from hocfast_kernels.jit import deferred, helper, lean
from hocfast_kernels.problem import STEPPED, Problem
from hocfast_kernels.schemes.equation import PINNED

BOOKKEEPING = True

_COARSEST_SPOT_NODES = 24


class Clusters(NamedTuple):
    accuracy: float  # the size of the time value over the tolerance
    depth: float  # of the first grid
    rows: (
        Floats  # of centre, width and weight in x; the first is the main one, and those at barriers follow it
    )
    barriers: int
    stretch: float  # the axis's length in its own map: over the number of cells, it bounds their growth
    crowding: float  # how much wider the main cluster is than a kink that stood still would need
    nearness_to_exercise: float  # 1 where prices are read at the boundary
    variance_width: float
    variance_focus: float  # the weight of a cluster at v0
    floor_weight: float  # of one at a variance of 0 instead
    sharpening: float  # the deviation of ln S over the whole life, over that from the last date that is read


NO_CLUSTERS = Clusters(0.0, 0.0, np.empty((0, 3)), 0, *(0.0,) * 7)


@helper
def clusters_of(problem: Problem, domain: Domain, tol: float, for_greeks: bool, tuning: Tuning) -> Clusters:
    window, deviation, dispersed = domain.window, domain.deviation, 1 + domain.dispersion
    payoff, american = problem.price_map.payoff, problem.style == AMERICAN
    accuracy = (1.0 if payoff.power == 0 else min(deviation, 1.0)) / tol
    depth = max(math.log(accuracy), 6.0)
    ends = low, high, edges = x_bounds(problem, domain, depth, tuning)
    centre, width, crowding = _main_cluster(problem, domain, tuning)
    if not problem.price_map.by_parity:
        centre, width = min(max(centre, low), high), max(width, 1e-4 * (high - low))
    rows = empty((MOST_CLUSTERS, 3))
    count, nearness = add_cluster(rows, 0, centre, width, 1.0), 0.0
    for end, edge in ((low, edges[0]), (high, edges[1])):
        if edge == PINNED:
            count = add_cluster(
                rows, count, end, min(width, high - low) * dispersed**tuning.barrier_by_dispersion, 1.0
            )
    barriers = count - 1
    if american and domain.sharing == ALONE:
        count, nearness = _add_exercise_boundaries(problem, domain, low, high, rows, count, tuning)
    elif american:
        nearness = tuning.shared_nearness
    # The Greeks feel every step that a nearby boundary takes from node to node, so the cells around them must be small.
    focus = tuning.focus_weight * for_greeks * american * (window.v_low == window.v_high)
    if focus and (window.x_high - window.x_low) < deviation:
        spot = (window.x_low + window.x_high) / 2
        count = add_cluster(
            rows, count, spot, math.hypot(tuning.focus_width * deviation, spot - window.x_low), 1.0
        )
    # A put has a second kink, where the dividends take all of the spot.
    kink = math.log(domain.drops) if domain.drops > 0.0 and payoff.side < 0 else math.nan
    if max(low, window.x_low - 4 * domain.widest_deviation) < kink < high:
        count = add_cluster(rows, count, kink, tuning.emptied_width * deviation, 1.0)
    if barriers:
        count = add_sharp_features(problem, domain, accuracy, ends, rows, count, tuning)
    if problem.jumps == STEPPED:
        count = add_jump_images(problem, domain, accuracy, ends, rows, count, tuning)
    if len(problem.leverage):
        count = add_bends(problem, domain, accuracy, ends, rows, count, tuning)
    stretch = 0.0
    for k in range(count):
        stretch += rows[k, 2] * (
            math.asinh((high - rows[k, 0]) / rows[k, 1]) - math.asinh((low - rows[k, 0]) / rows[k, 1])
        )
    share = tuning.variance_width
    if barriers and not american:
        share = tuning.barrier_variance_width * dispersed**tuning.barrier_variance_by_dispersion
    elif problem.style != EUROPEAN and not (barriers or problem.observed):
        # Deep in the money, a holder exercises only where the variance is near 0, which leaves a kink across it.
        # A variance that reverts many times does not stay there, and an American then needs its few nodes higher up.
        staying = math.exp(-domain.reversion / tuning.reversions_that_lift) if american else 1.0
        share *= dispersed ** (tuning.exercise_variance_by_dispersion * staying)
    share *= domain.variance_span ** (
        tuning.american_variance_by_span if american else tuning.variance_by_span
    )
    typical_variance = (
        math.sqrt(domain.most_variance * domain.mean_variance)
        * (1 + domain.reversion) ** tuning.variance_by_reversion
    )
    return Clusters(
        accuracy,
        depth,
        rows[:count],
        barriers,
        stretch,
        crowding,
        nearness,
        share * typical_variance,
        focus,
        0.0,
        1.0,
    )


@lean
def _main_cluster(problem: Problem, domain: Domain, tuning: Tuning) -> tuple[float, float, float]:
    """Centre, width and crowding: at a lone strike, or else at the spot, where its density weighs every error.

    A dispersed variance keeps a kink sharp for longer, and correlation moves it to one side.
    """
    deviation, dispersed, rho = domain.deviation, 1 + domain.dispersion, problem.intervals[0, 0].rho
    lean_to = deviation * (tuning.centre_by_skew * rho * math.sqrt(domain.dispersion) / dispersed)
    lean_to -= tuning.centre_by_convexity * deviation * min(deviation, 1.0)
    width = (
        deviation
        * dispersed**tuning.width_by_dispersion
        * (1 + tuning.width_by_rho * rho * rho * (1 - 1 / dispersed))
    )
    window = domain.window
    if domain.sharing != ALONE:
        spot, half = (window.x_low + window.x_high) / 2, (window.x_high - window.x_low) / 2
        half *= tuning.anchor_window if domain.sharing == ANCHORS else 1.0  # their outer reads weigh little
        travel = domain.drift + math.log(max(1.0 - domain.drops * math.exp(-spot), 0.3))
        width *= tuning.european_width if problem.style == EUROPEAN else tuning.shared_exercise_width
        wide = math.sqrt(width * width + half * half + travel * travel / 4)
        return spot + travel / 2 - tuning.shared_lean * lean_to, wide, wide / width
    centre, width = lean_to, tuning.european_width * width
    if problem.style != EUROPEAN:
        centre = tuning.exercise_centre * problem.price_map.payoff.side * deviation
        width = tuning.exercise_width * deviation * dispersed**tuning.exercise_width_by_dispersion
    travel = math.log1p(domain.drops) - domain.drift  # of the kink, from the expiry to today
    wide = math.hypot(width, travel / 2)
    return centre + (0.0 if problem.style == AMERICAN else travel / 2), wide, 1.0


@deferred((0, 0.0))
def _add_exercise_boundaries(
    problem: Problem, domain: Domain, low: float, high: float, rows: Floats, count: int, tuning: Tuning
) -> tuple[int, float]:
    """Today's, guessed from their limits for a short and for an endless life. Returns the count and the nearness."""
    side, variance = problem.price_map.payoff.side, domain.spot_variance
    distance = 2 * math.sqrt(variance * problem.maturity)
    earned, paid = problem.intervals[0, 0].rate, problem.intervals[0, 0].rate - problem.intervals[0, 0].carry
    if side > 0:  # by put-call symmetry
        earned, paid = paid, earned
    start = math.nan
    if earned > 0.0:
        start, slope = math.log(max(paid / earned, 1.0)), (earned - paid) / variance - 0.5
        exponent = max(slope + math.sqrt(slope * slope + 2 * earned / variance), 1e-12)
        room = max(math.log1p(1 / exponent) - start, 1e-12)
        distance = start - room * math.expm1(-distance / room)
    second = math.log(paid / earned) - 0.6 * domain.deviation if paid < earned < 0.0 else math.nan
    nearness, window = 0.0, domain.window
    for boundary in (side * distance, side * second):
        if low < boundary < high:
            away = max(window.x_low - boundary, boundary - window.x_high, 0.0) / domain.deviation
            weight = 1 / (1 + tuning.boundary_fading * away * away)
            count = add_cluster(rows, count, boundary, tuning.boundary_width * rows[0, 1], weight)
            nearness = max(nearness, weight)
    # Where the variance stays long near 0, the boundary stays at its limit for a short life.
    away = max(window.x_low - side * start, side * start - window.x_high, 0.0) / domain.deviation
    width = (
        tuning.zero_variance_boundary_width
        * domain.deviation
        * (1 + away * away)
        / math.sqrt(1 + domain.dispersion)
    )
    return resolve(rows, count, (low, high, (0, 0)), side * start, width), nearness


@deferred(NO_MESH)
def mesh_of(problem: Problem, domain: Domain, clusters: Clusters, size: Size, tuning: Tuning) -> Mesh:
    """Where the variance touches 0, a barrier or an exercise boundary makes the value singular there.

    Two grids see that error only if their cells next to it differ enough, so finer grids also crowd closer.
    """
    window, american = domain.window, problem.style == AMERICAN
    low, high, edges = x_bounds(problem, domain, size.depth, tuning)
    v_low, v_high = variance_bounds(problem, domain, size.depth, tuning)
    width, bend, slack, closer = clusters.variance_width, tuning.bend, math.log(1.2) / 2, 1.0
    singular = singularity_of(domain)
    if not domain.reaches_zero:  # heavy tails: work in the logarithm of the variance
        typical = max(domain.least_variance, 0.05 * domain.mean_variance)
        width, bend = typical * max(v_low / typical, 0.01) ** tuning.heavy_width_by_bottom, tuning.heavy_bend
    elif clusters.barriers:
        closer = min(_COARSEST_SPOT_NODES / size.spot_nodes, 1.0) ** (tuning.barrier_closing * singular)
        width *= closer
    elif american:
        ratio = tuning.exercise_closing**-singular  # at each refinement, which adds 1 to the depth
        width *= ratio ** (size.depth - clusters.depth + 2 * clusters.nearness_to_exercise - 0.5)
        slack -= math.log(ratio) / 2
    elif problem.style == BERMUDAN and not problem.observed:
        width *= tuning.bermudan_closing ** (singular * (clusters.depth - size.depth))
    rows, at_levels = empty(clusters.rows.shape), 1.0
    if problem.observed:
        # Exercise cuts off the corrections at a jump, unless one step carries them over a cell.
        at_levels = tuning.layer_closing ** (
            (clusters.depth - size.depth) * (1.0 if american else singular**2)
        )
    for k in range(len(rows)):
        narrowing = closer if 1 <= k <= clusters.barriers else at_levels if k else 1.0
        add_cluster(rows, k, clusters.rows[k, 0], clusters.rows[k, 1] * narrowing, clusters.rows[k, 2])
    # With v0 on a node, no price is interpolated across the exercise boundary in variance. The slack is half of
    # the least refinement, so that two grids never share their cells below v0.
    anchor = window.v_low if american and window.v_low == window.v_high else 0.0
    slack = math.inf if has_still_variance(domain) else slack
    focus = tuning.variance_focus_width, clusters.variance_focus if anchor else 0.0
    if clusters.floor_weight:
        focus = (
            tuning.floor_width * tuning.floor_closing ** (clusters.depth - size.depth),
            clusters.floor_weight,
        )
        bend += tuning.floor_bend * clusters.floor_weight
    variances = variance_axis(v_low, v_high, width, size.variance_nodes, anchor, slack, focus)
    return Mesh(size.steps, build_axis(rows, low, high, size.spot_nodes), variances, bend / width, edges)
