"""The grids of a surface that is also read on later dates.

The domain is that of the whole life. But on the last date the spot has had little time to smooth a kink or a barrier,
and the variance little time to forget where it is. So the nodes crowd closer, and there are more of them.
"""

import math

from hocfast_kernels.grid.clusters import NO_CLUSTERS, Clusters
from hocfast_kernels.grid.domain import Domain, domain_of
from hocfast_kernels.grid.features import add_cluster, resolve
from hocfast_kernels.inputs import AMERICAN, Tuning
from hocfast_kernels.intrinsics import empty, replaced
from hocfast_kernels.jit import deferred
from hocfast_kernels.problem import Problem, problem_on

BOOKKEEPING = True


@deferred(NO_CLUSTERS)
def clusters_of(problem: Problem, domain: Domain, today: Clusters, tuning: Tuning) -> Clusters:
    """Continuous exercise errs at its boundary on every date alike, and needs only more steps."""
    last = domain_of(problem_on(problem, problem.later_dates[-1]), domain.window, domain.sharing)
    clusters = replaced(today, "sharpening", max(domain.deviation / last.deviation, 1.0))
    if problem.style == AMERICAN:
        return clusters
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
    narrower = max(last.variance_span / domain.variance_span, 1.0) ** -tuning.variance_by_later_span
    return replaced(
        replaced(clusters, "rows", rows[:count]), "variance_width", today.variance_width * narrower
    )
