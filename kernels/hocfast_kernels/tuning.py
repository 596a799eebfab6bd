"""The numbers that choose the grids of `compact6`. The files in `grid` have the formulas.

They travel to the kernels as a record, so a change needs no compilation. A name `a_by_b` is the slope or the exponent
of a in b. Those of `ACCURACY` decide whether an estimate can be trusted, and change only on the evidence of the sweeps.
Those of `SPEED` were fitted for time on seeded random terms, and `tools/refit_grids.py` fits them again.
"""

import numpy as np

from hocfast_kernels.arrays import Records

# Shares of the spot's reach, and depths of the variance's. They keep a domain's error well below its grid's.
DOMAIN = {
    "plain_return": 1.4,
    "plain_fall": 1.6,
    "plain_rise": 1.2,
    "plain_least": 0.2,
    "plain_least_by_rho": 0.3,
    "european_reach": 0.8,
    "american_reach": 0.4,
    "exercise_reach": 0.85,
    "shared_reach": 0.95,
    "heavy_spot_depth": 1.8,  # GARCH and 3/2 have tails that fall only as a power
    "heavy_variance_depth": 1.5,
    "top_depth": 0.63,
    "top_discount": 2.6,
    "least_top_depth": 0.3,
    "depth_by_reversion": 1.8,
    "least_headroom": 0.12,
}

# Places and widths of clusters in x, in standard deviations of ln S.
SPOT_CLUSTERS = {
    "centre_by_skew": 1.2,
    "centre_by_convexity": 0.2,
    "european_width": 1.8,
    "width_by_dispersion": -0.45,
    "width_by_rho": 0.6,
    "exercise_centre": 0.25,
    "exercise_width": 0.78,
    "exercise_width_by_dispersion": -0.2,
    "boundary_width": 0.6,
    "zero_variance_boundary_width": 0.7,
    "boundary_fading": 3.0,
    "focus_width": 0.15,
    "emptied_width": 0.7,
    "shared_exercise_width": 0.9,
    "shared_lean": 0.5,
    "shared_nearness": 0.1,
    "barrier_by_dispersion": -0.1,
    "barrier_closing": 1.7,
    "finest_cluster": 12.0,
    "cluster_per_layer": 3.0,
    "drift_layer": 1.5,
    "front_width": 0.7,
    "most_front_weight": 4.0,
}

# The width of the cluster at low variances, as a share of their typical level.
VARIANCE_CLUSTER = {
    "variance_width": 0.55,
    "variance_by_span": -0.55,
    "variance_by_reversion": 0.12,
    "american_variance_by_span": -0.75,
    "barrier_variance_width": 0.75,
    "barrier_variance_by_dispersion": -0.3,
    "exercise_variance_by_dispersion": -0.35,
    "reversions_that_lift": 2.5,
    "bermudan_closing": 1.4,
    "exercise_closing": 1.6,
    "focus_weight": 0.5,
    "variance_focus_width": 0.15,
    "bend": 0.12,
    "heavy_bend": 3.0,
    "heavy_width_by_bottom": 0.8,
}

# The first grid, whose error should be near the tolerance. Digits are those of the accuracy that 40 x 12 nodes give.
SIZES = {
    "spot_digits": 7.6,
    "spot_digits_by_dispersion": 2.3,
    "spot_digits_by_skew": 3.0,
    "variance_digits": 5.7,
    "variance_digits_by_dispersion": 1.06,
    "variance_digits_by_skew": 2.3,
    "flattening": 2.0,
    "most_flattening": 1.6,
    "most_digits_saved": 0.9,
    "exotic_variance_nodes": 1.26,
    "barrier_variance_nodes": 18.0,
    "shared_variance_nodes": 1.1,
    "nodes_by_window": 0.22,
    "nodes_by_crowding": 0.7,
    "american_accuracy": 4000.0,
    "american_growth": 0.4,
    "american_spot_nodes": 32.0,
    "american_variance_nodes": 8.0,
    "american_steps": 16.0,
    "nodes_by_nearness": 0.6,
    "nodes_by_span": 0.3,
    "shared_american_spot_nodes": 42.0,
    "shared_steps": 14.0,
    "shared_american_variance_nodes": 7.0,
    "american_variance_growth": 1.15,
    "shared_variance_growth": 1.3,
    "growth_by_nearness": 0.25,
    "bermudan_variance_nodes": 1.4,
    "most_cell_growth": 0.2,  # neighbouring cells that differ more lose order
    "stepped_front": 5.0,  # a jump that travels more of its widths takes fixed steps
    "front_steps": 0.15,
    "growth": 1.45,
    "anchor_spacing": 0.35,  # of the strikes between which others are interpolated, in standard deviations
    "anchor_window": 0.3,
    "anchors_left": 0.8,
}

# Contracts whose levels count on dates. A layer is the spread of ln S from one date to the next.
OBSERVED = {
    "observed_width": 1.3,
    "observed_width_by_dispersion": -0.3,
    "layer_width": 2.0,
    "layer_closing": 1.6,
    "layer_by_dispersion": -0.25,
    "layer_by_variance_fall": 2.5,
    "layer_fading": 2.5,
    "layer_by_distance": 0.5,
    "observed_variance_by_gap": 0.4,
    "observed_variance_width": 0.85,
    "observed_cell": 0.28,  # the growth from cell to cell, at an accuracy of 1e4
    "observed_spot_growth": 0.13,
    "observed_variance_nodes": 8.9,
    "observed_variance_by_variance_fall": 0.5,
    "observed_variance_growth": 0.13,
    "observed_variance_by_dispersion": 0.07,
    "variance_fall_by_dates": 0.14,
    "floor_weight": 0.5,  # of a cluster at a variance of 0, where a jump at a level is not smoothed
    "floor_width": 0.015,
    "floor_by_dispersion": 0.5,
    "floor_by_variance_fall": 1.5,
    "floor_closing": 1.5,
    "floor_widening": 2.5,
    "floor_bend": 1.3,
    "floor_slowing": 1.1,
    "floor_thinning": 1.2,
}

# An American's variance nodes under a strong correlation. With fewer, two grids share their error.
RIDGE = {
    "ridge_crossing": 0.45,  # the 1 - rho² below which a kink becomes a ridge
    "ridge_dispersion": 4.0,
    "variance_nodes_by_ridge": 1.4,
    "growth_by_ridge": 0.2,
}

# The estimate over the difference of two grids. `carried` is its least share of the estimate before it.
CAUTION = {
    "american_caution": 1.25,
    "shared_american_caution": 1.45,
    "caution_by_nearness": 0.25,
    "carried": 0.25,
    "american_radius": 0.04,
    "radius_by_nearness": 0.04,
    "shared_boundary_caution": 2.0,
    "quiet_boundary_caution": 2.2,
    "quiet_by_dispersion": 20.0,
    "neighbour_share": 0.4,
    "shared_greek_floor": 4.0,
    "fewest_bermudan_nodes": 52.0,
    "escape_caution": 32.0,
    "escape_rho": 0.35,
    "escape_carried": 0.7,
    "bermudan_caution": 2.2,
    "forward_caution": 1.25,
    "forward_digital_caution": 2.0,
    "order_lost_at_barrier": 1.3,
    "barrier_carried": 0.3,
    "early_caution": 2.0,  # on the first grids, where the error may not have begun to fall
}

# What jumps and a leverage ask for beyond that.
MODELS = {
    "jump_steps": 1.3,
    "steps_per_jump": 3.4,
    "image_width": 3.0,
    "image_by_kink": 1.5,
    "barrier_image": 0.15,
    "faintest_image": 10.0,
    "ripple_width": 0.8,
    "levered_spot_nodes": 1.2,
    "bend_width": 20.0,
    "bend_width_by_gap": 3.0,
}

# Surfaces with later dates.
LATER_DATES = {
    "sharpening_in_hand": 3.0,  # of an American's grid for today
    "last_kink_width": 0.3,  # in deviations from the last date
    # Exponents.
    "width_by_sharpening": 1.0,
    "variance_by_later_span": 0.55,
    "spot_nodes_by_sharpening": 0.45,
    "variance_nodes_by_sharpening": 0.3,
    "steps_by_sharpening": 0.3,
}

ACCURACY = DOMAIN | RIDGE | CAUTION
SPEED = SPOT_CLUSTERS | VARIANCE_CLUSTER | SIZES | OBSERVED | MODELS | LATER_DATES
TUNING = np.dtype([(name, "f8") for name in ACCURACY | SPEED], align=True)


def record_of(speed: dict[str, float]) -> Records:
    """With these numbers in place of some of `SPEED`."""
    return np.array([(*ACCURACY.values(), *(SPEED | speed).values())], TUNING)
