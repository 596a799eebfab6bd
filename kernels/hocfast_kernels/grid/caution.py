"""How far the difference between two grids of `compact6` is trusted as a measure of the finer one's error."""

from hocfast_kernels.grid.clusters import Clusters
from hocfast_kernels.grid.domain import Domain, singularity_of
from hocfast_kernels.grid.mesh import ALONE, FORWARD, ErrorRule, Size
from hocfast_kernels.grid.sizes import VARIANCE_NODES, spot_pace
from hocfast_kernels.inputs import AMERICAN, BERMUDAN, Tuning
from hocfast_kernels.jit import lean
from hocfast_kernels.problem import Problem

_TRUSTED_ORDER = 3.0  # of the scheme's six
_RADIUS = 0.06  # of all lines


@lean
def error_rule(
    problem: Problem, domain: Domain, clusters: Clusters, coarse: Size, fine: Size, tuning: Tuning
) -> ErrorRule:
    """At the order p, a grid that is r times finer errs by the difference over r^p - 1."""
    if problem.style == AMERICAN:
        return _with_continuous_exercise(domain, clusters, tuning)
    refinement, singular = round(fine.depth - clusters.depth), singularity_of(domain)
    spot_ratio = (fine.spot_nodes / coarse.spot_nodes) ** (1 / spot_pace(clusters, refinement, tuning))
    ratio = min(spot_ratio, fine.variance_nodes / coarse.variance_nodes)
    # Where the variance touches 0, the value is singular at a barrier. Steps mean that the carry outweighs that.
    # So it is at a digital's jump, once dividends move that away from the nodes that crowd at it.
    is_moved = problem.price_map.payoff.power == 0.0 and domain.drops > 0.0
    at_barrier = singular if (clusters.barriers or is_moved) and not fine.steps else 0.0
    order = _TRUSTED_ORDER - tuning.order_lost_at_barrier * at_barrier
    share = min(max(1 / (ratio**order - 1), 0.5 if fine.steps else 0.25), 1.5 * _TRUSTED_ORDER / order)
    if problem.style == BERMUDAN:
        # Each date leaves a kink, which a variance near 0 keeps sharp, and which a shared grid does not crowd at.
        share = max(share, tuning.bermudan_caution * (singular if domain.sharing == ALONE else 1.0))
    if domain.sharing == FORWARD:  # a row is compared at a few points only
        share *= (
            tuning.forward_digital_caution
            if problem.price_map.payoff.power == 0.0
            else tuning.forward_caution
        )
    # With a barrier or heavy tails, the error on the fewest variance nodes has not begun to fall. At a singular
    # barrier that holds for any first grid.
    if coarse.variance_nodes == VARIANCE_NODES[0] and (clusters.barriers or problem.diffusion_power >= 1.0):
        share *= tuning.early_caution
    elif refinement == 1:
        share *= tuning.early_caution ** (at_barrier**2)
    carried, radius = tuning.barrier_carried * at_barrier**2, _RADIUS * (1 - clusters.floor_weight)
    if problem.diffusion_power > problem.drift_power + 0.5 and problem.intervals[0, 0].rho > 0.0:
        # Along with the spot, such a variance outruns its reversion, and carries value out of any domain.
        escaping = singular**2 * min(problem.intervals[0, 0].rho / tuning.escape_rho, 1.0)
        share, carried = (
            share * tuning.escape_caution**escaping,
            max(carried, tuning.escape_carried * escaping),
        )
    return ErrorRule(share, carried, radius, 1.0, _greek_floor(domain, tuning))


@lean
def _with_continuous_exercise(domain: Domain, clusters: Clusters, tuning: Tuning) -> ErrorRule:
    """The free boundary makes convergence slow and uneven, so two grids can agree by luck, above all near it."""
    # A shared grid does not crowd at the boundary. Under a quiet variance it steps from line to line all at once.
    # A window over several variances sees many places of it.
    quiet = (domain.window.v_low == domain.window.v_high) / (
        1 + tuning.quiet_by_dispersion * domain.dispersion
    )
    alone, near = 1 + (tuning.quiet_boundary_caution - 1) * quiet, clusters.nearness_to_exercise
    return ErrorRule(
        (tuning.american_caution if domain.sharing == ALONE else tuning.shared_american_caution)
        + tuning.caution_by_nearness * near,
        tuning.carried,
        tuning.american_radius + tuning.radius_by_nearness * near,
        alone if domain.sharing == ALONE else max(tuning.shared_boundary_caution, alone),
        _greek_floor(domain, tuning),
    )


@lean
def _greek_floor(domain: Domain, tuning: Tuning) -> float:
    """A shared grid is coarse at its strikes, and two of them can miss the same slope there."""
    return 0.0 if domain.sharing == ALONE else float(tuning.shared_greek_floor)
