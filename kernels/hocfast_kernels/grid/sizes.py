"""How many nodes and steps `compact6` takes at each level of refinement.

The sizes decide speed alone: accuracy rests on the comparison of grids.
"""

import math

from hocfast_kernels.arrays import Records
from hocfast_kernels.grid import levels
from hocfast_kernels.grid.clusters import Clusters
from hocfast_kernels.grid.domain import Domain
from hocfast_kernels.grid.features import steps_for_front
from hocfast_kernels.grid.mesh import ALONE, ErrorRule, Size
from hocfast_kernels.inputs import AMERICAN, BERMUDAN, Fit
from hocfast_kernels.jit import lean
from hocfast_kernels.problem import STEPPED, Problem
from hocfast_kernels.stepping.stages import OBSERVED_SHARE, SLICE_SHARE

_VARIANCE_NODES = (8, 12, 16, 20, 24, 32, 40, 48, 64, 80, 96, 128)  # the band solver works in fours
_LEAST_GROWTH = 1.33
_MOST_SPOT_NODES = 1200
_TRUSTED_ORDER = 3.0  # of the scheme's six


@lean
def fill_sizes(
    problem: Problem, domain: Domain, clusters: Clusters, most_work: float, sizes: Records, fit: Fit
) -> int:
    """From the grid whose error is expected to be near the tolerance, up to the work limit. Returns their number."""
    size, american = sizes[0], problem.style == AMERICAN
    spot_nodes, variance_nodes, steps = _first_size(problem, domain, clusters, fit)
    if clusters.barriers and not steps:
        steps = steps_for_front(problem, domain, clusters.accuracy, fit)
    if problem.observed:
        spot_nodes, variance_nodes, steps = levels.first_size(problem, domain, clusters, fit)
    if problem.jumps == STEPPED:
        most_work /= 2.0 if steps else 6.0  # for the jumps' product, and the passes of an implicit step
        steps = max(fit.jump_steps * steps, fit.steps_per_jump * domain.jumps) if steps else 0.0
    if len(problem.leverage):
        spot_nodes = fit.levered_spot_nodes * max(spot_nodes, clusters.stretch / fit.most_cell_growth)
    spot_nodes = min(max(spot_nodes, 22.0, clusters.stretch / fit.most_cell_growth), 300.0)
    size.spot_nodes, size.variance_nodes = math.ceil(spot_nodes), _nearest_count(min(variance_nodes, 32.0))
    size.steps, size.depth = min(max(math.ceil(steps), 8), 200) if steps else 0, clusters.depth
    while size.variance_nodes > _VARIANCE_NODES[0] and 6 * _work(size, problem) > most_work:
        # Leave room for a second grid.
        size.spot_nodes, size.steps = size.spot_nodes * 3 // 4, size.steps // 2
        size.variance_nodes = _nearest_count(0.7 * size.variance_nodes)
    # Near an exercise boundary the error in variance falls at second order, which a small growth would hide.
    near = clusters.nearness_to_exercise * min(domain.roughness, 1.0)
    least = fit.american_variance_growth + fit.growth_by_nearness * near if american else 1.2
    for level in range(1, len(sizes)):
        size, larger = sizes[level - 1], sizes[level]
        # A smooth problem that misses on the second grid has mostly missed narrowly.
        ratio = _LEAST_GROWTH if level <= (1 if size.steps else 2) else fit.growth
        while True:
            # Early exercise errs mostly in x and in time, and variance nodes are the dearest to add.
            wider = size.variance_nodes * (1.0 if american else ratio)
            larger.variance_nodes = _nearest_count(max(wider, size.variance_nodes * least + 1.7))
            larger.spot_nodes = math.ceil(size.spot_nodes * max(ratio, _LEAST_GROWTH))
            larger.steps, larger.depth = 2 * size.steps, size.depth + 1.0
            affordable = larger.spot_nodes <= _MOST_SPOT_NODES and _work(larger, problem) <= most_work
            if (affordable or level == 1) and larger.variance_nodes > size.variance_nodes:
                break
            if ratio < _LEAST_GROWTH:
                return level
            ratio = 1.25
    return len(sizes)


@lean
def _first_size(problem: Problem, domain: Domain, clusters: Clusters, fit: Fit) -> tuple[float, float, float]:
    """Spot nodes, variance nodes and time steps."""
    crowding = clusters.crowding**fit.nodes_by_crowding
    if problem.style == AMERICAN:
        growth = (clusters.accuracy / fit.american_accuracy) ** fit.american_growth
        wider = growth * domain.variance_span**fit.nodes_by_span
        if domain.sharing != ALONE:
            spot_nodes = fit.shared_american_spot_nodes * growth * crowding
            return spot_nodes, fit.shared_american_variance_nodes * wider, fit.shared_steps * growth
        # Each variance node has its own exercise boundary, and too few of them leave waves in the gamma.
        wider *= 1 + fit.nodes_by_nearness * clusters.nearness_to_exercise
        return (
            fit.american_spot_nodes * growth,
            fit.american_variance_nodes * wider,
            fit.american_steps * growth,
        )
    rho = abs(problem.intervals[0, 0].rho)
    skew = rho * math.sqrt(domain.roughness / (1 + domain.roughness))
    digits, roughness = math.log10(clusters.accuracy), math.log10(1 + domain.roughness)
    x_digits = (
        digits
        - fit.spot_digits
        + fit.spot_digits_by_roughness * roughness
        + fit.spot_digits_by_skew * skew * rho**3
    )
    # Fast reversion flattens the value in variance, but on too few nodes its error has not begun to fall.
    flattening = min(fit.flattening * math.log10(1 + domain.reversion), fit.most_flattening)
    v_digits = fit.variance_digits_by_roughness * roughness + fit.variance_digits_by_skew * skew - flattening
    v_digits = digits - fit.variance_digits + max(v_digits, -fit.most_digits_saved)
    spot_nodes = 40 * 10 ** (min(x_digits, 3.0) / 6.5) * crowding
    variance_nodes = 12 * 10 ** (min(v_digits, 2.5) / 6)
    if domain.sharing != ALONE and problem.style == BERMUDAN:
        return spot_nodes * fit.bermudan_spot_nodes, variance_nodes * fit.bermudan_variance_nodes, 0.0
    if domain.sharing != ALONE:
        return spot_nodes * fit.shared_spot_nodes, variance_nodes * fit.shared_variance_nodes, 0.0
    window = min((domain.window.x_high - domain.window.x_low) / (3 * domain.deviation), 1.0)
    spot_nodes *= 1 + fit.nodes_by_window * window  # a wide one holds the worst point
    return spot_nodes, variance_nodes * (1.0 if problem.price_map.plain else fit.exotic_variance_nodes), 0.0


@lean
def _work(size: Size, problem: Problem) -> float:
    intervals = problem.intervals.shape[1]
    steps = size.steps * (max(OBSERVED_SHARE * min(intervals, 250), 1.0) if problem.observed else 1.0)
    if len(problem.leverage):
        steps = max(steps, size.steps * SLICE_SHARE * min(intervals, 250))
    solves = steps + 2 * min(intervals, 500) if size.steps else min(15 * intervals, 3000)
    # A solve waits on memory, so each of its multiplications counts several times.
    blocks = 4 * size.variance_nodes * min(intervals, 4) + 20 * solves
    return float(size.spot_nodes * size.variance_nodes * size.variance_nodes * blocks)


@lean
def error_rule(problem: Problem, clusters: Clusters, coarse: Size, fine: Size, fit: Fit) -> ErrorRule:
    if problem.style == AMERICAN:
        # The free boundary makes convergence slow and uneven, so two grids can agree by luck, above all near it.
        near = clusters.nearness_to_exercise
        return ErrorRule(
            fit.american_caution + fit.caution_by_nearness * near,
            fit.carried,
            fit.american_radius + fit.radius_by_nearness * near,
        )
    ratio = min(fine.spot_nodes / coarse.spot_nodes, fine.variance_nodes / coarse.variance_nodes)
    share = min(max(1 / (ratio**_TRUSTED_ORDER - 1), 0.5 if fine.steps else 0.25), 1.5)
    # With a barrier or heavy tails, the error on the fewest variance nodes has not begun to fall.
    early = coarse.variance_nodes == _VARIANCE_NODES[0] and (
        clusters.barriers or problem.diffusion_power >= 1.0
    )
    return ErrorRule(fit.early_caution * share if early else share, 0.0, 0.06)


@lean
def _nearest_count(wanted: float) -> int:
    for k in range(len(_VARIANCE_NODES) - 1):
        if 2 * wanted <= _VARIANCE_NODES[k] + _VARIANCE_NODES[k + 1]:
            return _VARIANCE_NODES[k]
    return _VARIANCE_NODES[-1]
