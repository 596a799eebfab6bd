"""Where a problem lives: the scales of its spot and variance, and the domain that holds them.

Bounds take a `depth`: they are crossed with a probability near exp(-depth). The shares of a reach that are kept were
fitted on seeded random parameter sets, so that the error of a domain stays well below that of its grid. Each
refinement widens the domain, so the estimate sees what is left of that error.
"""

import math
from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import Floats
from hocfast_kernels.grid.reach import spot_reach, variance_reach
from hocfast_kernels.jit import either
from hocfast_kernels.problem import Problem, Window
from hocfast_kernels.schemes.equation import FLAT, LINEAR, PINNED

_LEAST_VARIANCE = 1e-14
_MOST_ROUGHNESS = 1e5  # a variance that is smaller still against its own noise would make the matrix singular
_HEAVY_SPOT_DEPTH, _HEAVY_VARIANCE_DEPTH = 1.8, 1.5  # GARCH and 3/2 have tails that fall only as a power


class Domain(NamedTuple):
    problem: Problem
    window: Window
    periods: Floats  # for `spot_reach`
    least_variance: float  # along the mean paths from the window
    most_variance: float
    mean_variance: float
    variance_span: float  # the ratio of the mean variances from the two ends of the window
    deviation: float  # of ln S at the expiry
    widest_deviation: float
    roughness: float  # the variance's own spread against its level
    reversion: float  # kappa times the life
    drift: float  # of x, by the expiry
    least_drift: float
    most_drift: float
    drops: float
    reaches_zero: bool


@either
def domain_of(problem: Problem, window: Window) -> Domain:
    count, maturity, low, high = len(problem.intervals), problem.maturity, window.v_low, window.v_high
    periods, least, most, drops = np.empty((count, 5)), low, high, problem.last_drop
    total = least_total = noise = reversion = drift = least_drift = most_drift = 0.0
    for k in range(count):
        length, equation, drop, _ = problem.intervals[count - 1 - k]
        # Tails are judged on the Heston model that agrees with this one at a typical variance.
        theta, typical = equation.theta, max(high, equation.theta, _LEAST_VARIANCE)
        kappa = equation.kappa * typical**equation.drift_power
        sigma = equation.sigma * typical ** (equation.diffusion_power - 0.5)
        periods[k, 0], periods[k, 1], periods[k, 2] = length, kappa, theta
        periods[k, 3], periods[k, 4] = sigma, equation.rho
        reverted = -math.expm1(-kappa * length)
        memory = reverted / kappa if reverted > 1e-12 else length
        total += theta * (length - memory) + high * memory
        least_total += theta * (length - memory) + low * memory
        noise = noise * (1 - reverted) + sigma * sigma * memory
        low, high = low + reverted * (theta - low), high + reverted * (theta - high)
        least, most = min(least, low), max(most, high)
        drift, reversion, drops = drift + equation.carry * length, reversion + kappa * length, drops + drop
        least_drift, most_drift = min(least_drift, drift), max(most_drift, drift)
    floor = max(noise / _MOST_ROUGHNESS, _LEAST_VARIANCE)
    total = max(total, floor * maturity)
    least_total = max(least_total, total / 1000, floor * maturity)
    mean = math.sqrt(total * least_total) / maturity
    return Domain(
        problem, window, periods, least, max(most, floor), mean, total / least_total,
        math.sqrt(mean * maturity), math.sqrt(total), noise / mean, reversion,
        drift, least_drift, most_drift, drops, problem.intervals[0].equation.diffusion_power < 1.0,
    )  # fmt: skip


@either
def x_bounds(domain: Domain, depth: float) -> tuple[float, float, tuple[int, int]]:
    """The two ends of x, and their conditions."""
    problem, window, payoff, drops = domain.problem, domain.window, domain.problem.frame.payoff, domain.drops
    depth *= 1.0 if domain.reaches_zero else _HEAVY_SPOT_DEPTH
    tilt, (lower, upper) = problem.intervals[0].equation.tilt, problem.barriers
    fall, rise = spot_reach(domain.periods, window.v_high, domain.widest_deviation, tilt, depth)
    linear = FLAT if payoff.power == 0 else LINEAR
    first, last = (FLAT, linear) if payoff.side > 0 else (linear, FLAT)
    if problem.frame.plain:
        # An end does harm only to paths that reach it and come back to the strike.
        below = min(1.4 * rise, (1.6 * fall - min(window.x_low, 0.0)) * rise / (rise + fall))
        above = min(1.4 * fall, (1.2 * rise + max(window.x_high, 0.0)) * fall / (rise + fall))
        share = 0.2 + 0.3 * problem.intervals[-1].equation.rho ** 2
        below, above = max(below, share * fall / (1 + fall / 20)), max(above, share * rise / (1 + rise / 20))
        return -below, above, (first, last)
    reach = max(fall, rise) * (1.0 if payoff.power > 1 else 0.4 if problem.american else 0.8)
    low = min(window.x_low + domain.least_drift, -domain.most_drift) - reach
    high = max(window.x_high + domain.most_drift, math.log1p(drops) - domain.least_drift) + reach
    # A barrier changes the value near it, so it counts wherever the spot can get to it at all.
    lowest, highest = window.x_low + domain.least_drift - fall, window.x_high + domain.most_drift + rise
    if drops > 0.0:
        low, lowest = _after_dividends(problem, drops, low), _after_dividends(problem, drops, lowest)
    emptied = drops > 0.0 and math.log(drops) >= window.x_low - fall
    if lower >= min(low, lowest) or (emptied and lower > -math.inf):
        low, first = lower, PINNED
    if upper <= max(high, highest) or payoff.capped:
        high, last = upper, PINNED
    return low, high, (first, last)


@either
def _after_dividends(problem: Problem, drops: float, x: float) -> float:
    smallest = problem.last_drop if problem.last_drop > 0.0 else drops
    for interval in problem.intervals:
        smallest = min(smallest, interval.drop) if interval.drop > 0.0 else smallest
    # Below the smallest dividend nothing is left of the spot, and the value is linear again.
    floor = 0.2 * smallest
    return x if x <= math.log(floor) else math.log(max(math.exp(x) - drops, floor))


@either
def variance_bounds(domain: Domain, depth: float) -> tuple[float, float]:
    """The lower bound is 0 for a model whose variance can get there."""
    problem, top = domain.problem, domain.most_variance
    bottom = 0.0 if domain.reaches_zero else domain.least_variance
    depth *= 1.0 if domain.reaches_zero else _HEAVY_VARIANCE_DEPTH
    # The top row is nearly right, so it may be reached more often than the ends of x.
    depth = max(0.63 * depth - 2.6, 0.3 * depth) * max(1.0, math.sqrt(problem.intervals[0].equation.tilt))
    depth += 1.8 * math.log1p(domain.reversion)  # each reversion is another chance to leave
    low, high = bottom / 1.3, (1 + 0.12 * depth) * top
    for interval in problem.intervals:
        high = max(high, variance_reach(interval.equation, problem.maturity, top, 1.0, depth))
        if bottom > 0.0:
            low = min(low, variance_reach(interval.equation, problem.maturity, bottom, -1.0, 1.5 * depth))
    return low, high
