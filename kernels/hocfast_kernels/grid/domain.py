"""Where a problem lives: the scales of its spot and variance, and the domain that holds them.

Bounds take a `depth`: they are crossed with a probability near exp(-depth). Each refinement adds to it, so the
estimate sees what is left of the domain's error.
"""

import math
from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import Floats
from hocfast_kernels.events.payoff import tilt_of
from hocfast_kernels.grid.jump_reach import jump_scales, with_jumps
from hocfast_kernels.grid.levered_reach import stretched, typical_leverage
from hocfast_kernels.grid.mesh import ALONE, Window
from hocfast_kernels.grid.reach import spot_reach, variance_reach
from hocfast_kernels.inputs import AMERICAN, DIVIDEND, Tuning
from hocfast_kernels.intrinsics import empty
from hocfast_kernels.jit import deferred, helper, lean
from hocfast_kernels.problem import STEPPED, Problem, equation_of
from hocfast_kernels.schemes.equation import FLAT, LINEAR, PINNED, raised

BOOKKEEPING = True

_LEAST_VARIANCE = 1e-14
_MOST_DISPERSION = (
    1e5  # a variance that is smaller still against its own noise would make the matrix singular
)
_STILL_MARGIN, _STILL_CLOSING, _STILL_DEPTH = 1.1, 1.3, 6.0


class Domain(NamedTuple):
    window: Window
    sharing: int  # `ALONE`, `SHARED` or `FORWARD`
    periods: Floats  # for `spot_reach`
    least_variance: float  # along the mean paths from the window
    most_variance: float
    mean_variance: float
    variance_span: float  # the ratio of the mean variances from the two ends of the window
    deviation: float  # of ln S at the expiry
    widest_deviation: float
    dispersion: float  # Var(v) / E(v)², taken as sigma² (1 - exp(-kappa T)) / kappa over the mean variance
    reversion: float  # kappa times the life
    drift: float  # of x, by the expiry
    least_drift: float
    most_drift: float
    drops: float  # the sum of the dividends
    smallest_drop: float
    leverage: float  # a typical one; the deviations and `periods` include it
    jumps: float  # expected in the life, where they are stepped
    spot_variance: float  # of ln S in a year, with leverage and jumps
    reaches_zero: bool


NO_DOMAIN = Domain(Window(0.0, 0.0, 0.0, 0.0), 0, np.empty((0, 5)), *(0.0,) * 16, False)


@helper
def domain_of(problem: Problem, window: Window, sharing: int) -> Domain:
    count, maturity, low, high = problem.intervals.shape[1], problem.maturity, window.v_low, window.v_high
    periods, least, most = empty((count, 5)), low, high
    total = least_total = noise = reversion = drift = least_drift = most_drift = 0.0
    for k in range(count):
        interval = problem.intervals[0, k]
        # Tails are judged on the Heston model that agrees with this one at a typical variance.
        length, theta, typical = interval.length, interval.theta, max(high, interval.theta, _LEAST_VARIANCE)
        kappa = interval.kappa * raised(typical, problem.drift_power)
        sigma = interval.sigma * raised(typical, problem.diffusion_power - 0.5)
        periods[k, 0], periods[k, 1], periods[k, 2] = length, kappa, theta
        periods[k, 3], periods[k, 4] = sigma, interval.rho
        reverted = -math.expm1(-kappa * length)
        memory = reverted / kappa if reverted > 1e-12 else length
        total += theta * (length - memory) + high * memory
        least_total += theta * (length - memory) + low * memory
        noise = noise * (1 - reverted) + sigma * sigma * memory
        low, high = low + reverted * (theta - low), high + reverted * (theta - high)
        least, most = min(least, low), max(most, high)
        drift, reversion = drift + interval.carry * length, reversion + kappa * length
        least_drift, most_drift = min(least_drift, drift), max(most_drift, drift)
    drops = problem.variants[0].last_drop
    smallest = drops if drops > 0.0 else math.inf
    for k in range(problem.intervals[0, count - 1].end_event):
        if problem.events[0, k].kind == DIVIDEND:
            drops, smallest = drops + problem.events[0, k].amount, min(smallest, problem.events[0, k].amount)
    floor = max(noise / _MOST_DISPERSION, _LEAST_VARIANCE)
    total = max(total, floor * maturity)
    least_total = max(least_total, total / 1000, floor * maturity)
    mean = math.sqrt(total * least_total) / maturity
    leverage = typical_leverage(problem, window, sharing, periods) if len(problem.leverage) else 1.0
    jumps, jump_variance, jump_drift = jump_scales(problem) if problem.jumps == STEPPED else (0.0, 0.0, 0.0)
    return Domain(
        window=window,
        sharing=sharing,
        periods=periods,
        least_variance=least,
        most_variance=max(most, floor),
        mean_variance=mean,
        variance_span=total / least_total,
        deviation=leverage * math.sqrt(mean * maturity),
        widest_deviation=leverage * math.sqrt(total),
        dispersion=noise / mean,
        reversion=reversion,
        drift=drift + jump_drift,
        least_drift=least_drift,
        most_drift=most_drift,
        drops=drops,
        smallest_drop=smallest,
        leverage=leverage,
        jumps=jumps,
        spot_variance=leverage * leverage * mean + jump_variance / maturity,
        reaches_zero=problem.diffusion_power < 1.0,
    )


@lean
def singularity_of(domain: Domain) -> float:
    """From 0 to 1: how much the variance touches 0, where nothing smooths a kink or a jump."""
    return domain.dispersion / (1 + domain.dispersion)


@lean
def has_still_variance(domain: Domain) -> bool:
    """Then a node at v0 feels no other, and more of them gain nothing."""
    return domain.dispersion == 0.0 and domain.least_variance == domain.most_variance


@deferred((0.0, 0.0, (0, 0)))
def x_bounds(
    problem: Problem, domain: Domain, depth: float, tuning: Tuning
) -> tuple[float, float, tuple[int, int]]:
    """The two ends of x, and their conditions."""
    window, price_map, payoff, drops = (
        domain.window,
        problem.price_map,
        problem.price_map.payoff,
        domain.drops,
    )
    depth *= 1.0 if domain.reaches_zero else tuning.heavy_spot_depth
    tilt = tilt_of(payoff) if domain.sharing == ALONE else max(payoff.power, tilt_of(payoff))
    fall, rise = spot_reach(
        domain.periods, domain.leverage**2 * window.v_high, domain.widest_deviation, tilt, depth
    )
    if problem.jumps == STEPPED:
        fall, rise = with_jumps(problem, fall, rise, tilt, depth)
    linear = FLAT if payoff.power == 0 else LINEAR
    first, last = (FLAT, linear) if payoff.side > 0 else (linear, FLAT)
    if price_map.by_parity:
        # An end does harm only to paths that reach it and come back to the strike.
        below = min(
            tuning.plain_return * rise,
            (tuning.plain_fall * fall - min(window.x_low, 0.0)) * rise / (rise + fall),
        )
        above = min(
            tuning.plain_return * fall,
            (tuning.plain_rise * rise + max(window.x_high, 0.0)) * fall / (rise + fall),
        )
        share = tuning.plain_least + tuning.plain_least_by_rho * problem.intervals[0, 0].rho ** 2
        below, above = max(below, share * fall / (1 + fall / 20)), max(above, share * rise / (1 + rise / 20))
        return -below, above, (first, last)
    # A barrier changes the value near it, so it counts wherever the spot can get to it at all.
    start, end = window.x_low + domain.least_drift, window.x_high + domain.most_drift
    lowest, highest = start - fall, end + rise
    if domain.sharing == ALONE:
        american = problem.style == AMERICAN
        share = 1.0 if payoff.power > 1 else tuning.american_reach if american else tuning.european_reach
        low = min(start, -domain.most_drift) - share * max(fall, rise)
        high = max(end, math.log1p(drops) - domain.least_drift) + share * max(fall, rise)
        # So does an exercise boundary, wherever it lies. Two grids that both end before it would agree.
        if price_map.exercisable or len(domain.periods) > 1:
            low = min(low, start - tuning.exercise_reach * fall) if payoff.side < 0 else low
            high = max(high, end + tuning.exercise_reach * rise) if payoff.side > 0 else high
    else:  # a strike may lie anywhere, even beyond the ends
        low, high, first, last = (
            start - tuning.shared_reach * fall,
            end + tuning.shared_reach * rise,
            linear,
            linear,
        )
    if problem.observed:  # so may a level
        low, high = start - tuning.shared_reach * fall, end + tuning.shared_reach * rise
    if len(problem.leverage):
        low = stretched(problem, domain.leverage, start, low, depth)
        lowest = stretched(problem, domain.leverage, start, lowest, depth)
        high = stretched(problem, domain.leverage, end, high, depth)
        highest = stretched(problem, domain.leverage, end, highest, depth)
        fall = start - lowest
    if drops > 0.0:
        low, lowest = _after_dividends(domain, low), _after_dividends(domain, lowest)
    emptied = drops > 0.0 and math.log(drops) >= window.x_low - fall
    lower, upper = (
        math.log(price_map.lower_barrier / problem.unit),
        math.log(price_map.upper_barrier / problem.unit),
    )
    if lower >= min(low, lowest) or (emptied and lower > -math.inf):
        low, first = lower, PINNED
    if upper <= max(high, highest) or payoff.capped:
        high, last = upper, PINNED
    return low, high, (first, last)


@lean
def _after_dividends(domain: Domain, x: float) -> float:
    # Below the smallest dividend nothing is left of the spot, and the value is linear again.
    floor = 0.2 * domain.smallest_drop
    return x if x <= math.log(floor) else math.log(max(math.exp(x) - domain.drops, floor))


@lean
def variance_bounds(problem: Problem, domain: Domain, depth: float, tuning: Tuning) -> tuple[float, float]:
    """The lower bound is 0 for a model whose variance can get there."""
    if problem.style == AMERICAN and has_still_variance(domain):
        # Finer grids have no more nodes here, but closer ones for the vega.
        margin = 1 + (_STILL_MARGIN - 1) * min(_STILL_CLOSING ** (_STILL_DEPTH - depth), 1.0)
        return domain.least_variance / margin, domain.most_variance * margin
    if domain.dispersion == 0.0 and domain.reversion == 0.0:  # it stands still, so no node depends on another
        return domain.least_variance / _STILL_MARGIN, domain.most_variance * _STILL_MARGIN
    top, bottom = domain.most_variance, 0.0 if domain.reaches_zero else domain.least_variance
    depth *= 1.0 if domain.reaches_zero else tuning.heavy_variance_depth
    # The top row is nearly right, so it may be reached more often than the ends of x.
    depth = max(tuning.top_depth * depth - tuning.top_discount, tuning.least_top_depth * depth)
    depth *= max(1.0, math.sqrt(tilt_of(problem.price_map.payoff)))
    depth += tuning.depth_by_reversion * math.log1p(
        domain.reversion
    )  # each reversion is another chance to leave
    low, high = variance_range(problem, bottom, top, 1.5 * depth, depth)
    return min(low, bottom / 1.3), max(high, (1 + tuning.least_headroom * depth) * top)


@lean
def variance_range(
    problem: Problem, bottom: float, top: float, down: float, up: float
) -> tuple[float, float]:
    """How far the variance falls from `bottom` and rises from `top`, at the depths `down` and `up`."""
    low, high, before = bottom, top, (math.nan, 0.0, 0.0, 0.0)
    for number in range(problem.intervals.shape[1]):
        equation = equation_of(problem, 0, number)
        dynamics = equation.kappa, equation.theta, equation.sigma, equation.rho
        if dynamics != before:
            high, before = max(high, variance_reach(equation, problem.maturity, top, 1.0, up)), dynamics
            if bottom > 0.0:
                low = min(low, variance_reach(equation, problem.maturity, bottom, -1.0, down))
    return low, high
