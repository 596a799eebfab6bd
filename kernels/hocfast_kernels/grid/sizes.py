"""How many nodes and steps `compact6` takes at each refinement.

The sizes decide speed alone: accuracy rests on the comparison of grids.
"""

import math

from hocfast_kernels.arrays import Records
from hocfast_kernels.grid import observed
from hocfast_kernels.grid.clusters import Clusters
from hocfast_kernels.grid.domain import Domain, has_still_variance, singularity_of
from hocfast_kernels.grid.features import steps_for_front
from hocfast_kernels.grid.later_dates import sharpening_of_kink
from hocfast_kernels.grid.mesh import ALONE, Size
from hocfast_kernels.inputs import AMERICAN, BERMUDAN, Tuning
from hocfast_kernels.jit import lean
from hocfast_kernels.problem import STEPPED, Problem
from hocfast_kernels.stepping.jumps import MOST_PER_PIECE
from hocfast_kernels.stepping.stages import OBSERVED_SHARE, SLICE_SHARE, first_exercise_steps
from hocfast_kernels.work import NEAR_MISS_WORK, factor_work, solve_work

VARIANCE_NODES = (8, 12, 16, 20, 24, 32, 40, 48, 64, 80, 96, 128)  # the band solver works in fours
_LEAST_GROWTH = 1.33
_MOST_SPOT_NODES = 1200
_TRAPPING_DISPERSION = 12.0
_FEWEST_SHRUNK = 32  # spot nodes, below which a first grid is not shrunk to save work
_USUAL_VECTORS, _USUAL_DEPTH = 15, 15.0  # of Krylov's method, which takes more for a tighter tolerance


@lean
def fill_sizes(
    problem: Problem, domain: Domain, clusters: Clusters, most_work: float, sizes: Records, tuning: Tuning
) -> int:
    """From the grid whose error is expected to be near the tolerance, up to the work limit. Returns their number."""
    american = problem.style == AMERICAN
    is_still = american and has_still_variance(domain)
    _fill_first(problem, domain, clusters, most_work, is_still, sizes[0], tuning)
    # Near an exercise boundary the error in variance falls at second order, which a small growth would hide.
    near = clusters.nearness_to_exercise * min(domain.dispersion, 1.0)
    least = tuning.american_variance_growth + tuning.growth_by_nearness * near if american else 1.2
    least = tuning.shared_variance_growth if american and domain.sharing != ALONE else least
    least += tuning.growth_by_ridge * ridge_of(domain, tuning) if american else 0.0
    reserve = (NEAR_MISS_WORK - 1) * most_work
    for refinement in range(1, len(sizes)):
        size, larger = sizes[refinement - 1], sizes[refinement]
        most_work -= expected_work(size, problem, domain)
        # A smooth problem that misses on the second grid has mostly missed narrowly.
        ratio = _LEAST_GROWTH if refinement <= (1 if size.steps else 2) else tuning.growth
        while True:
            # Early exercise errs mostly in x and in time, and variance nodes are the dearest to add.
            wider = size.variance_nodes * (1.0 if american else ratio)
            larger.variance_nodes = _nearest_count(max(wider, size.variance_nodes * least + 1.7))
            larger.variance_nodes = size.variance_nodes if is_still else larger.variance_nodes
            larger.spot_nodes = math.ceil(
                size.spot_nodes * max(ratio, _LEAST_GROWTH) ** spot_pace(clusters, refinement, tuning)
            )
            larger.steps, larger.depth = 2 * size.steps, size.depth + 1.0
            affordable = (
                larger.spot_nodes <= _MOST_SPOT_NODES and expected_work(larger, problem, domain) <= most_work
            )
            if (affordable or refinement == 1) and (is_still or larger.variance_nodes > size.variance_nodes):
                break
            if ratio >= _LEAST_GROWTH:
                ratio = 1.25
            elif reserve:
                most_work, reserve = most_work + reserve, 0.0
            else:
                return refinement
    return len(sizes)


@lean
def _fill_first(
    problem: Problem,
    domain: Domain,
    clusters: Clusters,
    most_work: float,
    is_still: bool,
    size: Size,
    tuning: Tuning,
) -> None:
    spot_nodes, variance_nodes, steps = _first_size(problem, domain, clusters, tuning)
    if clusters.barriers and not steps:
        steps = steps_for_front(problem, domain, clusters.accuracy, tuning)
    if clusters.barriers and not steps:
        # Where the variance stays long at 0, its nodes span many powers of ten.
        time_at_zero = domain.dispersion / (domain.dispersion + _TRAPPING_DISPERSION)
        variance_nodes = max(variance_nodes, tuning.barrier_variance_nodes * time_at_zero)
    if problem.observed:
        spot_nodes, variance_nodes, steps = observed.first_size(problem, domain, clusters, tuning)
    if problem.jumps == STEPPED:
        steps = max(tuning.jump_steps * steps, tuning.steps_per_jump * domain.jumps) if steps else 0.0
    if len(problem.leverage):
        spot_nodes = tuning.levered_spot_nodes * max(spot_nodes, clusters.stretch / tuning.most_cell_growth)
    sharper = sharpening_of_kink(problem, clusters, tuning)
    spot_nodes *= sharper**tuning.spot_nodes_by_sharpening
    variance_nodes *= sharper**tuning.variance_nodes_by_sharpening
    steps *= clusters.sharpening**tuning.steps_by_sharpening
    size.spot_nodes = math.ceil(min(max(spot_nodes, 22.0, clusters.stretch / tuning.most_cell_growth), 300.0))
    size.variance_nodes = VARIANCE_NODES[0] if is_still else _nearest_count(min(variance_nodes, 32.0))
    size.steps, size.depth = min(max(math.ceil(steps), 8), 200) if steps else 0, clusters.depth
    # Leave room for a second grid.
    while size.spot_nodes > _FEWEST_SHRUNK and 6 * expected_work(size, problem, domain) > most_work:
        size.spot_nodes, size.steps = size.spot_nodes * 3 // 4, (size.steps + 1) // 2
        size.variance_nodes = _nearest_count(0.7 * size.variance_nodes)
    if problem.style == AMERICAN and not problem.observed:
        size.steps = first_exercise_steps(size.steps)


@lean
def spot_pace(clusters: Clusters, refinement: int, tuning: Tuning) -> float:
    """The power of the usual growth by which the spot nodes grow. A singular variance of 0 makes most of the error."""
    return float(1.0 - tuning.floor_slowing * clusters.floor_weight if refinement > 1 else 1.0)


@lean
def ridge_of(domain: Domain, tuning: Tuning) -> float:
    """0 unless the spot and a dispersed variance move almost as one, and up to 2.

    Little noise then crosses their common path, and the kink lives on as a ridge that runs askew through the grid.
    """
    crossing = 1.0
    for k in range(len(domain.periods)):
        crossing = min(crossing, 1.0 - domain.periods[k, 4] ** 2)
    thinness = min(math.log(max(tuning.ridge_crossing / max(crossing, 1e-3), 1.0)), 2.0)
    return float(thinness * domain.dispersion / (domain.dispersion + tuning.ridge_dispersion))


@lean
def _first_size(
    problem: Problem, domain: Domain, clusters: Clusters, tuning: Tuning
) -> tuple[float, float, float]:
    """Spot nodes, variance nodes and time steps."""
    crowding = clusters.crowding**tuning.nodes_by_crowding
    if problem.style == AMERICAN:
        growth = (clusters.accuracy / tuning.american_accuracy) ** tuning.american_growth
        ridge = ridge_of(domain, tuning)
        wider = (
            growth * domain.variance_span**tuning.nodes_by_span * (1 + tuning.variance_nodes_by_ridge * ridge)
        )
        if domain.sharing != ALONE:
            spot_nodes = tuning.shared_american_spot_nodes * growth * crowding
            return spot_nodes, tuning.shared_american_variance_nodes * wider, tuning.shared_steps * growth
        # Each variance node has its own exercise boundary, and too few of them leave waves in the gamma.
        wider *= 1 + tuning.nodes_by_nearness * clusters.nearness_to_exercise
        return (
            tuning.american_spot_nodes * growth,
            tuning.american_variance_nodes * wider,
            tuning.american_steps * growth,
        )
    rho = abs(problem.intervals[0, 0].rho)
    skew = rho * math.sqrt(singularity_of(domain))
    digits, dispersion = math.log10(clusters.accuracy), math.log10(1 + domain.dispersion)
    x_digits = (
        digits
        - tuning.spot_digits
        + tuning.spot_digits_by_dispersion * dispersion
        + tuning.spot_digits_by_skew * skew * rho**3
    )
    # Fast reversion flattens the value in variance, but on too few nodes its error has not begun to fall.
    flattening = min(tuning.flattening * math.log10(1 + domain.reversion), tuning.most_flattening)
    v_digits = (
        tuning.variance_digits_by_dispersion * dispersion + tuning.variance_digits_by_skew * skew - flattening
    )
    v_digits = digits - tuning.variance_digits + max(v_digits, -tuning.most_digits_saved)
    spot_nodes = 40 * 10 ** (min(x_digits, 3.0) / 6.5) * crowding
    variance_nodes = 12 * 10 ** (min(v_digits, 2.5) / 6)
    if domain.sharing != ALONE and problem.style == BERMUDAN:
        # On fewer nodes, the errors at the kinks that the dates leave have not begun to fall.
        spot_nodes = max(spot_nodes, tuning.fewest_bermudan_nodes * crowding)
        return spot_nodes, variance_nodes * tuning.bermudan_variance_nodes, 0.0
    if domain.sharing != ALONE:
        return spot_nodes, variance_nodes * tuning.shared_variance_nodes, 0.0
    window = min((domain.window.x_high - domain.window.x_low) / (3 * domain.deviation), 1.0)
    spot_nodes *= 1 + tuning.nodes_by_window * window  # a wide one holds the worst point
    return (
        spot_nodes,
        variance_nodes * (1.0 if problem.price_map.by_parity else tuning.exotic_variance_nodes),
        0.0,
    )


@lean
def expected_work(size: Size, problem: Problem, domain: Domain) -> float:
    """Of one column, if Krylov's method converges as it usually does."""
    intervals, has_jumps = problem.intervals.shape[1], problem.jumps == STEPPED
    if size.steps:
        share = OBSERVED_SHARE if problem.observed else SLICE_SHARE if len(problem.leverage) else 0.0
        solves = (size.steps * max(share * intervals, math.sqrt(intervals)) + 2 * intervals) * (
            1 + has_jumps / 2
        )
    else:
        pieces = max(intervals, domain.jumps / MOST_PER_PIECE)
        digits = max(size.depth / _USUAL_DEPTH, 1.0)
        passes = (2.0 + 4.0 * domain.jumps / pieces) * digits if has_jumps else 1.0
        solves = _USUAL_VECTORS * digits * pieces * passes
    factorisations = intervals if len(problem.leverage) else min(intervals, 4)
    shape = size.spot_nodes, size.variance_nodes, has_jumps
    return float(factorisations * factor_work(*shape) + solves * solve_work(*shape))


@lean
def _nearest_count(wanted: float) -> int:
    for k in range(len(VARIANCE_NODES) - 1):
        if 2 * wanted <= VARIANCE_NODES[k] + VARIANCE_NODES[k + 1]:
            return VARIANCE_NODES[k]
    return VARIANCE_NODES[-1]
