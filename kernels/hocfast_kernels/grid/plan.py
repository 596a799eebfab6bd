"""The grids on which one problem is solved, from coarse to fine, for any scheme. A grid's number is its refinement."""

import math
from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import Records
from hocfast_kernels.grid import caution, clusters, knock_in, later_dates, observed, paper_grids, sizes
from hocfast_kernels.grid.clusters import NO_CLUSTERS, Clusters
from hocfast_kernels.grid.domain import NO_DOMAIN, Domain, domain_of
from hocfast_kernels.grid.mesh import SIZE, ErrorRule, Mesh, Size, Window
from hocfast_kernels.inputs import COMPACT6, CONTINUOUS_KNOCK_IN, Method, Tuning
from hocfast_kernels.intrinsics import zeros
from hocfast_kernels.jit import deferred, helper, inline, lean
from hocfast_kernels.problem import NO_PROBLEM, Problem

BOOKKEEPING = True

MOST_REFINEMENTS = 16
FIXED_REFINEMENT = 1  # a user's own grid stands between a coarser and a finer one
_FEWEST_SPOT_NODES = 16  # of the coarser one


class SolvePlan(NamedTuple):
    problem: Problem  # whose terms choose the grids; they may serve others too
    domain: Domain
    clusters: Clusters
    sizes: Records  # by refinement; one without nodes is left out


NO_PLAN = SolvePlan(NO_PROBLEM, NO_DOMAIN, NO_CLUSTERS, np.empty(0, SIZE))


@inline
def chooses_grids(method: Method) -> bool:
    """Whether the grids are `compact6`'s own. The paper's and a user's serve one strike, and have their own limits."""
    return method.scheme == COMPACT6 and method.spot_nodes == 0


@deferred(NO_PLAN)
def plan_of(
    problem: Problem, window: Window, sharing: int, tol: float, method: Method, tuning: Tuning
) -> SolvePlan:
    domain, ladder = domain_of(problem, window, sharing), zeros(MOST_REFINEMENTS, SIZE)
    crowds = clusters.clusters_of(problem, domain, tol, method.greek_tol < math.inf, tuning)
    if problem.observed:
        crowds = observed.clusters_of(problem, domain, crowds, tol, tuning)
    if len(problem.later_dates):
        crowds = later_dates.clusters_of(problem, domain, crowds, tuning)
    if method.scheme == COMPACT6:
        count = sizes.fill_sizes(problem, domain, crowds, method.most_work, ladder, tuning)
    else:
        count = paper_grids.fill_sizes(method.scheme, problem, domain, tol, ladder, tuning)
    if method.spot_nodes:
        count = _fix_sizes(method, ladder[0], ladder[FIXED_REFINEMENT], ladder[2])
    return SolvePlan(problem, domain, crowds, ladder[:count])


@lean
def _fix_sizes(method: Method, first: Size, fixed: Size, finer: Size) -> int:
    """The finer grid gives the estimate where the coarser is too coarse to be stable."""
    spots, variances = method.spot_nodes, method.variance_nodes
    steps = method.time_steps if method.time_steps else math.ceil(first.steps * spots / first.spot_nodes)
    fixed.spot_nodes, fixed.variance_nodes, fixed.steps, fixed.depth = (
        spots,
        variances,
        steps,
        first.depth + 1.0,
    )
    finer.spot_nodes, finer.variance_nodes = spots * 3 // 2, variances * 3 // 2
    finer.steps, finer.depth = 2 * steps, first.depth + 2.0
    first.spot_nodes = spots * 2 // 3 if spots * 2 // 3 >= _FEWEST_SPOT_NODES else 0
    first.variance_nodes, first.steps = max(variances * 2 // 3, 6), (steps + 1) // 2
    return 3


@helper
def mesh_at(plan: SolvePlan, size: Size, method: Method, tuning: Tuning) -> Mesh:
    if method.scheme == COMPACT6:
        mesh = clusters.mesh_of(plan.problem, plan.domain, plan.clusters, size, tuning)
        if plan.problem.second_state == CONTINUOUS_KNOCK_IN:
            return knock_in.widened(plan.problem, plan.domain, mesh, size.depth, tuning)
        return mesh
    return paper_grids.mesh_of(method.scheme, plan.problem, plan.domain, size, tuning)


@lean
def rule_between(plan: SolvePlan, other: int, refinement: int, method: Method, tuning: Tuning) -> ErrorRule:
    """For the error at one `refinement`, from its difference to the `other`."""
    if other > refinement:
        return ErrorRule(2.0, 0.0, 0.06, 1.0, 0.0)
    if method.scheme == COMPACT6:
        return caution.error_rule(
            plan.problem, plan.domain, plan.clusters, plan.sizes[other], plan.sizes[refinement], tuning
        )
    return paper_grids.error_rule(plan.problem, plan.sizes[other], plan.sizes[refinement])


@deferred(False)
def serves(plan: SolvePlan, other: SolvePlan, method: Method, tuning: Tuning) -> bool:
    """Whether a plan's grids suit the problem of another.

    Two grids that are both far too narrow would agree, so the other's coarse domain must fit in this one's fine.
    """
    refinement = 0 if plan.sizes[0].spot_nodes else FIXED_REFINEMENT
    held, needed = (
        mesh_at(plan, plan.sizes[refinement + 1], method, tuning),
        mesh_at(other, plan.sizes[refinement], method, tuning),
    )
    fits = held.edges == needed.edges
    for nodes, wanted in ((held.axis.nodes, needed.axis.nodes), (held.variances, needed.variances)):
        slack = 0.02 * (nodes[-1] - nodes[0])
        fits &= nodes[0] - slack <= wanted[0] and wanted[-1] <= nodes[-1] + slack
    return fits
