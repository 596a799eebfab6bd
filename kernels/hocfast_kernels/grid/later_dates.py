"""The grids of a surface that is also read on later dates.

The domain is that of the whole life. But on the last date the spot has had little time to smooth a kink or a barrier,
and the variance little time to forget where it is. So the nodes crowd closer, and there are more of them.
"""

import math

from hocfast_kernels.arrays import Floats
from hocfast_kernels.grid.clusters import NO_CLUSTERS, Clusters
from hocfast_kernels.grid.domain import Domain, domain_of
from hocfast_kernels.grid.features import add_cluster, resolve
from hocfast_kernels.inputs import AMERICAN, Tuning
from hocfast_kernels.intrinsics import empty, replaced
from hocfast_kernels.jit import deferred, helper, lean
from hocfast_kernels.problem import Problem, problem_on

BOOKKEEPING = True


@deferred(NO_CLUSTERS)
def clusters_of(problem: Problem, domain: Domain, today: Clusters, tuning: Tuning) -> Clusters:
    last = domain_of(problem_on(problem, problem.later_dates[-1]), domain.window, domain.sharing)
    clusters = replaced(today, "sharpening", max(domain.deviation / last.deviation, 1.0))
    narrower = max(last.variance_span / domain.variance_span, 1.0) ** -tuning.variance_by_later_span
    if problem.style == AMERICAN:
        return _with_last_kink(problem, last, clusters, narrower, tuning)
    closer, rows = clusters.sharpening**-tuning.width_by_sharpening, empty((len(today.rows) + 1, 3))
    for k in range(len(today.rows)):
        # The main cluster and those at barriers follow the spread. `observed` has placed its own for every date.
        scale = 1.0 if problem.observed or k > today.barriers else closer
        add_cluster(
            rows, k, today.rows[k, 0] * (1.0 if k else scale), today.rows[k, 1] * scale, today.rows[k, 2]
        )
    count, everywhere = len(today.rows), (-math.inf, math.inf, (0, 0))
    if problem.observed and problem.price_map.payoff.side != 0.0:
        count = resolve(rows, count, everywhere, 0.0, tuning.european_width * domain.deviation * closer)
    return _crowded(clusters, rows[:count], narrower)


@helper
def _with_last_kink(
    problem: Problem, last: Domain, clusters: Clusters, narrower: float, tuning: Tuning
) -> Clusters:
    """The exercise boundary needs today's clusters on every date, and they resolve a kink that is a little sharper.

    One that falls between two nodes errs alike on both grids, so the last date's gets a cluster of its own.
    """
    weight, count = 1.0 - 1.0 / sharpening_of_kink(problem, clusters, tuning), len(clusters.rows)
    rows = empty((count + 1 + clusters.barriers, 3))
    for k in range(count):
        add_cluster(rows, k, clusters.rows[k, 0], clusters.rows[k, 1], clusters.rows[k, 2])
    for k in range(1 + clusters.barriers if weight else 0):
        centre = clusters.rows[k, 0] if k else 0.0
        count = add_cluster(rows, count, centre, tuning.last_kink_width * last.deviation, weight)
    return _crowded(clusters, rows[:count], narrower**weight)


@lean
def sharpening_of_kink(problem: Problem, clusters: Clusters, tuning: Tuning) -> float:
    """The part of the sharpening that today's grid has no nodes for."""
    return max(clusters.sharpening / (tuning.sharpening_in_hand if problem.style == AMERICAN else 1.0), 1.0)


@helper
def _crowded(clusters: Clusters, rows: Floats, narrower: float) -> Clusters:
    return replaced(replaced(clusters, "rows", rows), "variance_width", clusters.variance_width * narrower)
