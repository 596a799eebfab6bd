"""The grids on which one problem is solved, from coarse to fine, for any scheme. A grid's number is its level."""

import math
from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import Records
from hocfast_kernels.grid import caution, clusters, knock_in, levels, paper_grids, sizes
from hocfast_kernels.grid.clusters import NO_CLUSTERS, Clusters
from hocfast_kernels.grid.domain import NO_DOMAIN, Domain, domain_of
from hocfast_kernels.grid.mesh import SIZE, ErrorRule, Mesh, Size, Window
from hocfast_kernels.inputs import AWAITED, COMPACT6, Fit, Method
from hocfast_kernels.intrinsics import zeros
from hocfast_kernels.jit import deferred, helper, lean
from hocfast_kernels.problem import NO_PROBLEM, Problem

BOOKKEEPING = True

MOST_LEVELS = 16
FIXED_LEVEL = 1  # a user's own grid stands between a coarser and a finer one
_FEWEST_SPOT_NODES = 16  # of the coarser one


class SolvePlan(NamedTuple):
    problem: Problem  # whose terms choose the grids; they may serve others too
    domain: Domain
    clusters: Clusters
    sizes: Records  # by level; one without nodes is left out


NO_PLAN = SolvePlan(NO_PROBLEM, NO_DOMAIN, NO_CLUSTERS, np.empty(0, SIZE))


@deferred(NO_PLAN)
def plan_of(
    problem: Problem, window: Window, sharing: int, tol: float, method: Method, fit: Fit
) -> SolvePlan:
    domain, ladder = domain_of(problem, window, sharing), zeros(MOST_LEVELS, SIZE)
    crowds = clusters.clusters_of(problem, domain, tol, method.greek_tol < math.inf, fit)
    if problem.observed:
        crowds = levels.clusters_of(problem, domain, crowds, tol, fit)
    if method.scheme == COMPACT6:
        count = sizes.fill_sizes(problem, domain, crowds, method.most_work, ladder, fit)
    else:
        count = paper_grids.fill_sizes(method.scheme, problem, domain, tol, ladder, fit)
    if method.spot_nodes:
        count = _fix_sizes(method, ladder[0], ladder[FIXED_LEVEL], ladder[2])
    return SolvePlan(problem, domain, crowds, ladder[:count])


@lean
def _fix_sizes(method: Method, first: Size, own: Size, finer: Size) -> int:
    """The finer grid gives the estimate where the coarser is too coarse to be stable."""
    spots, variances = method.spot_nodes, method.variance_nodes
    steps = method.time_steps if method.time_steps else math.ceil(first.steps * spots / first.spot_nodes)
    own.spot_nodes, own.variance_nodes, own.steps, own.depth = spots, variances, steps, first.depth + 1.0
    finer.spot_nodes, finer.variance_nodes = spots * 3 // 2, variances * 3 // 2
    finer.steps, finer.depth = 2 * steps, first.depth + 2.0
    first.spot_nodes = spots * 2 // 3 if spots * 2 // 3 >= _FEWEST_SPOT_NODES else 0
    first.variance_nodes, first.steps = max(variances * 2 // 3, 6), (steps + 1) // 2
    return 3


@helper
def mesh_at(plan: SolvePlan, size: Size, method: Method, fit: Fit) -> Mesh:
    if method.scheme == COMPACT6:
        mesh = clusters.mesh_of(plan.problem, plan.domain, plan.clusters, size, fit)
        if plan.problem.second_state == AWAITED:
            return knock_in.widened(plan.problem, plan.domain, mesh, size.depth, fit)
        return mesh
    return paper_grids.mesh_of(method.scheme, plan.problem, plan.domain, size, fit)


@lean
def rule_between(plan: SolvePlan, other: int, level: int, method: Method, fit: Fit) -> ErrorRule:
    """For the error at `level`, from its difference to the `other` level."""
    if other > level:
        return ErrorRule(2.0, 0.0, 0.06, 1.0, 0.0)
    if method.scheme == COMPACT6:
        return caution.error_rule(
            plan.problem, plan.domain, plan.clusters, plan.sizes[other], plan.sizes[level], fit
        )
    return paper_grids.error_rule(plan.problem, plan.sizes[other], plan.sizes[level])


@deferred(False)
def serves(plan: SolvePlan, other: SolvePlan, method: Method, fit: Fit) -> bool:
    """Whether a plan's grids suit the problem of another.

    Two grids that are both far too narrow would agree, so the other's coarse domain must fit in this one's fine.
    """
    level = 0 if plan.sizes[0].spot_nodes else FIXED_LEVEL
    held, needed = (
        mesh_at(plan, plan.sizes[level + 1], method, fit),
        mesh_at(other, plan.sizes[level], method, fit),
    )
    fits = held.edges == needed.edges
    for own, wanted in ((held.axis.nodes, needed.axis.nodes), (held.variances, needed.variances)):
        slack = 0.02 * (own[-1] - own[0])
        fits &= own[0] - slack <= wanted[0] and wanted[-1] <= own[-1] + slack
    return fits
