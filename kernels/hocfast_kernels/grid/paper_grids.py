"""The grids on which the paper's schemes price: its zoom and shifted strike, and evenly spaced variances.

The schemes are stable only while a cell is about as tall as it is wide, each side measured by the diffusion
along it. So the number of variance nodes follows from the step in x.
"""

import math

from hocfast_kernels.arrays import Records
from hocfast_kernels.events.payoff import tilt_of
from hocfast_kernels.grid.axis import NO_AXIS, Axis, build_axis
from hocfast_kernels.grid.domain import Domain, variance_range, x_bounds
from hocfast_kernels.grid.mesh import NO_MESH, ErrorRule, Mesh, Size
from hocfast_kernels.inputs import AMERICAN, Tuning
from hocfast_kernels.intrinsics import empty
from hocfast_kernels.jit import deferred, lean
from hocfast_kernels.problem import Problem
from hocfast_kernels.schemes.equation import PINNED
from hocfast_kernels.schemes.paper_terms import from_coordinate, to_coordinate

BOOKKEEPING = True

HOPELESS_SPOT_NODES = 100  # a scheme that still blows up here does not recover on finer grids

# By version, with the standard scheme first.
_ZOOM = (0.6, 1.5, 2.0, 0.8, 1.0)  # 1 / ζ, in standard deviations of ln S
_ASPECT = (3.0, 1.0, 1.5, 1.5, 2.0)  # the height of a cell at the strike over its width
_GAP = (0.5, 1.0, 1.0, 0.5, 0.5)  # the least distance of the variance nodes from 0, in steps

_GROWTH = 1.5
_FIRST_SPOT_NODES = 24
_MOST_SPOTS_PER_VARIANCE, _MOST_VARIANCES_PER_SPOT = 3, 4
_SAFETY = 0.85
_MOST_NODES, _MOST_NODE_STEPS = 200_000, 30_000_000
_VARIANCE_DEPTH = 0.5  # the ghost points continue the solution, so the variance needs less room than x
_LEAST_VARIANCE_SPREAD = 1.01


@deferred(0)
def fill_sizes(
    version: int, problem: Problem, domain: Domain, tol: float, sizes: Records, tuning: Tuning
) -> int:
    """Up to the work limit. Returns their number."""
    relative, spot_nodes = min(domain.deviation, 1.0) / tol, _FIRST_SPOT_NODES
    steps = 16 if problem.style == AMERICAN else min(max(round(math.sqrt(relative) / 30), 10), 100)
    for refinement in range(len(sizes)):
        size, depth = sizes[refinement], max(math.log(relative), 5.0) + refinement
        low, high = _y_bounds(problem, domain, depth)
        height = _cell_height(version, problem, _axis(version, problem, domain, spot_nodes, depth, tuning)[0])
        wanted = min((high - low) / height + 1 if height else 0.0, _MOST_VARIANCES_PER_SPOT * spot_nodes)
        size.spot_nodes, size.steps, size.depth = spot_nodes, steps, depth
        size.variance_nodes = round(max(wanted, spot_nodes / _MOST_SPOTS_PER_VARIANCE))
        nodes = spot_nodes * size.variance_nodes
        if nodes > _MOST_NODES or nodes * steps > _MOST_NODE_STEPS:
            return refinement
        spot_nodes, steps = round(_GROWTH * spot_nodes), round(_GROWTH * steps)
    return len(sizes)


@deferred(NO_MESH)
def mesh_of(version: int, problem: Problem, domain: Domain, size: Size, tuning: Tuning) -> Mesh:
    axis, edges = _axis(version, problem, domain, size.spot_nodes, size.depth, tuning)
    (low, high), cells, power = (
        _y_bounds(problem, domain, size.depth),
        size.variance_nodes - 1,
        problem.diffusion_power,
    )
    if high > 0.0 and power < 1.5:  # the stencils divide by the variance, so the nodes keep off 0
        low = max(low, high * _GAP[version] / (cells + _GAP[version]))
    variances = empty(cells + 1)
    for node in range(cells + 1):
        variances[node] = from_coordinate(low + (high - low) * node / cells, power)
    return Mesh(size.steps, axis, variances, 0.0 if power <= 0.5 else 1 / variances[0], edges)


@lean
def error_rule(problem: Problem, coarse: Size, fine: Size) -> ErrorRule:
    """Second order is all that can be relied on, and no error falls faster than at fourth."""
    ratio = min(fine.spot_nodes / coarse.spot_nodes, _GROWTH)
    # An exercise boundary lowers both orders, and lets two grids agree by luck.
    slowest, fastest = (1.5, 2.5) if problem.style == AMERICAN else (2.0, 4.0)
    return ErrorRule(1.25 / (ratio**slowest - 1), ratio**-fastest, 0.06, 1.0, 0.0)


@lean
def _cell_height(version: int, problem: Problem, axis: Axis) -> float:
    """The step in y.

    With frozen coefficients, Version 3 is stable while the height over the width of a cell is below both
    4 / |rho| and 1 / sqrt(2 rho² - 1), and Version 4 while the width over the height is.
    """
    rho, sigma, narrowest, widest = 0.0, math.inf, math.inf, 0.0
    for number in range(problem.intervals.shape[1]):
        rho, sigma = (
            max(rho, abs(problem.intervals[0, number].rho)),
            min(sigma, problem.intervals[0, number].sigma),
        )
    for line in range(1, len(axis.nodes)):
        cell = axis.nodes[line] - axis.nodes[line - 1]
        narrowest, widest = min(narrowest, cell), max(widest, cell)
    limit, height = _SAFETY / max(rho / 4, math.sqrt(max(2 * rho**2 - 1, 1e-2))), _ASPECT[version] * narrowest
    if version == 3:
        height = min(height, limit * narrowest)
    elif version == 4:
        height = max(height, widest / limit)
    return height * sigma


@deferred((NO_AXIS, (0, 0)))
def _axis(
    version: int, problem: Problem, domain: Domain, lines: int, depth: float, tuning: Tuning
) -> tuple[Axis, tuple[int, int]]:
    """One end moves outward, if it is not a barrier, until the strike is in the middle of a cell."""
    low, high, edges = x_bounds(problem, domain, depth, tuning)
    centre, width = min(max(0.0, low), high), max(_ZOOM[version] * domain.deviation, abs(domain.drift) / 2)
    below, above = math.asinh((centre - low) / width), math.asinh((high - centre) / width)
    place = (lines - 1) * below / (below + above)
    if 2 < place < lines - 3 and edges[0] != PINNED:
        place = math.ceil(place - 0.5) + 0.5
        low = -width * math.sinh(above * place / (lines - 1 - place))
    elif 2 < place < lines - 3 and edges[1] != PINNED:
        place = math.floor(place - 0.5) + 0.5
        high = width * math.sinh(below * (lines - 1 - place) / place)
    cluster = empty((1, 3))
    cluster[0, 0], cluster[0, 1], cluster[0, 2] = centre, width, 1.0
    return build_axis(cluster, low, high, lines), edges


@lean
def _y_bounds(problem: Problem, domain: Domain, depth: float) -> tuple[float, float]:
    top, power = domain.most_variance, problem.diffusion_power
    bottom = max(domain.least_variance, top * math.exp(-depth))
    depth *= _VARIANCE_DEPTH * max(1.0, math.sqrt(tilt_of(problem.price_map.payoff)))
    depth += math.log1p(domain.reversion)  # each reversion is another chance to leave
    low, high = variance_range(problem, bottom, top, depth, depth)
    low, high = min(low, bottom / _LEAST_VARIANCE_SPREAD), max(high, top * _LEAST_VARIANCE_SPREAD)
    return to_coordinate(low, power), to_coordinate(high, power)
