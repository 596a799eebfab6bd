"""The two grids of a knock-in with early exercise: the vanilla's, and the part of it between the barriers."""

import math

from hocfast_kernels.grid.axis import Axis, axis_through, locate
from hocfast_kernels.grid.clusters import clusters_of
from hocfast_kernels.grid.domain import Domain, domain_of, x_bounds
from hocfast_kernels.grid.features import add_cluster
from hocfast_kernels.grid.mesh import NO_MESH, Mesh, Window
from hocfast_kernels.inputs import Tuning
from hocfast_kernels.intrinsics import empty, replaced
from hocfast_kernels.jit import deferred, helper, lean
from hocfast_kernels.problem import Problem
from hocfast_kernels.schemes.equation import PINNED


@helper
def restated(problem: Problem, style: int, lower: float, upper: float, cash_offset: float) -> Problem:
    """The same payoff in the same world, with other rights and barriers."""
    price_map = replaced(replaced(problem.price_map, "lower_barrier", lower), "upper_barrier", upper)
    price_map = replaced(replaced(price_map, "rebate", 0.0), "cash_offset", cash_offset)
    return replaced(replaced(problem, "price_map", replaced(price_map, "exercisable", True)), "style", style)


@lean
def _barriers(problem: Problem) -> tuple[float, float]:
    price_map = problem.price_map
    return math.log(price_map.lower_barrier / problem.unit), math.log(price_map.upper_barrier / problem.unit)


@deferred(NO_MESH)
def widened(problem: Problem, domain: Domain, inner: Mesh, depth: float, tuning: Tuning) -> Mesh:
    """The vanilla's grid, from the one that a knock-out would take. The barriers within it are on nodes."""
    (lower, upper), given_window, ends = (
        _barriers(problem),
        domain.window,
        (inner.axis.nodes[0], inner.axis.nodes[-1]),
    )
    # The vanilla is read where the barriers are hit.
    window = Window(
        lower if inner.edges[0] == PINNED else given_window.x_low,
        upper if inner.edges[1] == PINNED else given_window.x_high,
        given_window.v_low,
        given_window.v_high,
    )
    vanilla = restated(problem, problem.style, 0.0, math.inf, 0.0)
    wide = domain_of(vanilla, window, domain.sharing)
    low, high, edges = x_bounds(vanilla, wide, depth, tuning)
    given, wanted = inner.axis.clusters, clusters_of(vanilla, wide, math.exp(-depth), False, tuning).rows
    rows, count = empty((len(given) + len(wanted), 3)), 0
    for k in range(len(rows)):
        row = given[k] if k < len(given) else wanted[k - len(given)]
        if k < len(given) or not ends[0] <= row[0] <= ends[1]:
            count = add_cluster(rows, count, row[0], row[1], row[2])
    axis = axis_through(rows[:count], min(low, ends[0]), max(high, ends[1]), inner.axis.step, lower, upper)
    return Mesh(inner.steps, axis, inner.variances, inner.bend, edges)


@helper
def between_barriers(problem: Problem, whole: Mesh) -> tuple[Mesh, int]:
    """That part of a `widened` grid, and its first line. A barrier beyond the grid is out of reach."""
    (lower, upper), axis, (below, above) = _barriers(problem), whole.axis, whole.edges
    first, end = 0, len(axis.nodes)
    if lower >= axis.nodes[0]:
        first, below = math.floor(locate(axis, lower)[0] + 0.5), PINNED
    if upper <= axis.nodes[-1]:
        end, above = math.floor(locate(axis, upper)[0] + 0.5) + 1, PINNED
    origin = axis.origin + first * axis.step
    part = Axis(axis.nodes[first:end], axis.spots[first:end], axis.clusters, origin, axis.step)
    return Mesh(whole.steps, part, whole.variances, whole.bend, (below, above)), first
