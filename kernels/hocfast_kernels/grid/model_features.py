"""Clusters for what a model adds to the value's shape: a kink's images under jumps, and the bends of a leverage.

Two grids that both step over such a feature would agree.
"""

import math

import numpy as np

from hocfast_kernels.arrays import Floats
from hocfast_kernels.grid.domain import Domain
from hocfast_kernels.grid.features import Ends, add_cluster, lacking_at, resolve
from hocfast_kernels.grid.mesh import ALONE
from hocfast_kernels.inputs import Tuning
from hocfast_kernels.jit import deferred, lean
from hocfast_kernels.leverage import fourth_derivative
from hocfast_kernels.problem import Interval, Problem, mean_jump
from hocfast_kernels.schemes.equation import PINNED

BOOKKEEPING = True

_MOST_IMAGES, _MOST_BENDS = 4, 5


@deferred(0)
def add_jump_images(
    problem: Problem,
    domain: Domain,
    accuracy: float,
    ends: Ends,
    clusters: Floats,
    count: int,
    tuning: Tuning,
) -> int:
    """Narrow jumps repeat a kink, a barrier or the spot's density, once for each jump. Returns the new count."""
    law, window = problem.intervals[0, 0], domain.window
    for interval in problem.intervals[0]:
        law = interval if interval.jump_intensity * interval.length > law.jump_intensity * law.length else law
    for end, edge in ((ends[0], ends[2][0]), (ends[1], ends[2][1])):
        if edge == PINNED and domain.jumps * accuracy > 1.0:
            width = tuning.image_width * max(law.jump_vol, tuning.barrier_image * domain.deviation)
            count = resolve(clusters, count, ends, end - law.jump_mean, width)
    needed, weight = 0, domain.jumps * math.exp(-domain.jumps) * accuracy
    for jumps in range(1, _MOST_IMAGES + 1):
        # A kink's image counts only if the spot is near it, or near a later one.
        place = clusters[0, 0] - jumps * law.jump_mean
        away = max(window.x_low - place, place - window.x_high) - abs(domain.drift) / 2
        near = away < 4 * math.hypot(domain.widest_deviation, math.sqrt(jumps) * law.jump_vol)
        needed = jumps if weight > tuning.faintest_image and (near or domain.sharing != ALONE) else needed
        weight *= domain.jumps / (jumps + 1)
    for jumps in range(1, needed + 1):
        place = clusters[0, 0] + jumps * law.jump_mean * (-1.0 if domain.sharing == ALONE else 1.0)
        width = math.hypot(
            tuning.image_width * math.sqrt(jumps) * law.jump_vol, tuning.image_by_kink * clusters[0, 1]
        )
        count = resolve(clusters, count, ends, place, width)
    return _resolve_ripple(domain, law, accuracy, ends, clusters, count, tuning)


@lean
def _resolve_ripple(
    domain: Domain, law: Interval, accuracy: float, ends: Ends, clusters: Floats, count: int, tuning: Tuning
) -> int:
    """Many narrow jumps of the mean m leave a ripple of that period wherever they take the spot.

    A normal spread of the variance s² damps it by exp(-2 π² s² / m²).
    """
    window, period = domain.window, abs(law.jump_mean)
    spread = domain.deviation**2 / (1 + domain.dispersion) + domain.jumps * law.jump_vol**2
    if domain.jumps < 1.0 or not 2 * math.pi**2 * spread < period**2 * math.log(
        accuracy / tuning.faintest_image
    ):
        return count
    drift = -domain.jumps * mean_jump(law)
    centre = min(
        max((window.x_low + window.x_high + drift + domain.jumps * law.jump_mean) / 2, ends[0]), ends[1]
    )
    width = math.hypot(2 * math.sqrt(domain.jumps) * period, (window.x_high - window.x_low) / 2)
    wanted = tuning.ripple_width * period
    lacking = max(
        lacking_at(clusters, count, centre - width, wanted),
        lacking_at(clusters, count, centre + width, wanted),
    )
    if lacking > 0.0 and count < len(clusters):
        return add_cluster(clusters, count, centre, width, lacking * width / wanted)
    return count


@deferred(0)
def add_bends(
    problem: Problem,
    domain: Domain,
    accuracy: float,
    ends: Ends,
    clusters: Floats,
    count: int,
    tuning: Tuning,
) -> int:
    """Crowd at the knots that most lack nodes. Returns the new count."""
    knots = problem.leverage.shape[1]
    widths = np.full(knots, math.inf)
    for knot in range(knots if knots > 1 else 0):
        if ends[0] <= problem.leverage[0, knot] <= ends[1]:
            widths[knot] = _width_needed(problem, domain, accuracy, knot, tuning)
    for _ in range(_MOST_BENDS):
        worst, most = 0, 0.0
        for knot in range(knots):
            lacking = lacking_at(clusters, count, problem.leverage[0, knot], widths[knot])
            worst, most = (knot, lacking) if lacking > most else (worst, most)
        if most > 0.0:
            count = resolve(clusters, count, ends, problem.leverage[0, worst], widths[worst])
    return count


@lean
def _width_needed(problem: Problem, domain: Domain, accuracy: float, knot: int, tuning: Tuning) -> float:
    """A cell h errs by h⁴ times the fourth derivative of ln L, for as long as the spot stays there."""
    table, window, time, bends = problem.leverage, domain.window, 0.0, 0.0
    x, last = table[0, knot], table.shape[1] - 1
    away = max(window.x_low + domain.least_drift - x, x - window.x_high - domain.most_drift, 0.0)
    for interval in problem.intervals[0]:
        time += interval.length
        spread = domain.widest_deviation**2 * time / problem.maturity
        visited = (1.0 + away * away / (6 * spread)) ** -3  # a normal density with heavy tails
        bends += (
            interval.length / problem.maturity * visited * abs(fourth_derivative(table, interval.slice, knot))
        )
    gap = (table[0, min(knot + 1, last)] - table[0, max(knot - 1, 0)]) / 2
    return float(max(tuning.bend_width * (accuracy * bends) ** -0.25, tuning.bend_width_by_gap * gap))
