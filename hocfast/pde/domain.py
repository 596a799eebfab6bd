"""Where a problem lives: the scales of its spot and variance, and the domain that holds them.

The shares of a reach that are kept were fitted on seeded random parameter sets, so that the error of a domain
stays well below that of its grid. Each refinement widens the domain, so the estimate sees what is left of it.
"""

import math

import numpy as np

from hocfast.pde.problem import Problem
from hocfast.pde.scheme import Window
from hocfast_kernels.equation import FLAT, LINEAR, PINNED
from hocfast_kernels.reach import spot_reach, variance_reach

_LEAST_VARIANCE = 1e-14
_MOST_ROUGHNESS = 1e5  # a variance that is smaller still against its own noise would make the matrix singular
_HEAVY_SPOT_DEPTH, _HEAVY_VARIANCE_DEPTH = 1.8, 1.5  # GARCH and 3/2 have tails that fall only as a power


class Domain:
    """The same for every scheme. Bounds take a `depth`: they are crossed with a probability near exp(-depth)."""

    def __init__(self, problem: Problem, window: Window) -> None:
        self.problem, self.window = problem, window
        periods, total, least_total, noise = [], 0.0, 0.0, 0.0
        low, high = window.v_low, window.v_high
        self.least_variance, self.most_variance = low, high  # along the mean paths
        self.drift = self.least_drift = self.most_drift = 0.0
        self.drops, self.reversion = problem.last_drop, 0.0
        for length, equation, drop, _ in reversed(problem.intervals):
            # Tails are judged on the Heston model that agrees with this one at a typical variance.
            typical = max(high, equation.theta, _LEAST_VARIANCE)
            kappa = equation.kappa * typical**equation.drift_power
            sigma = equation.sigma * typical ** (equation.diffusion_power - 0.5)
            periods.append((length, kappa, equation.theta, sigma, equation.rho))
            reverted = -math.expm1(-kappa * length)
            memory = reverted / kappa if reverted > 1e-12 else length
            total += equation.theta * (length - memory) + high * memory
            least_total += equation.theta * (length - memory) + low * memory
            noise = noise * (1 - reverted) + sigma * sigma * memory
            low, high = low + reverted * (equation.theta - low), high + reverted * (equation.theta - high)
            self.least_variance = min(self.least_variance, low)
            self.most_variance = max(self.most_variance, high)
            self.drift += equation.carry * length
            self.least_drift = min(self.least_drift, self.drift)
            self.most_drift = max(self.most_drift, self.drift)
            self.drops += drop
            self.reversion += kappa * length
        self._periods = np.array(periods)
        self._equations = {interval.equation for interval in problem.intervals}
        floor = max(noise / _MOST_ROUGHNESS, _LEAST_VARIANCE)
        self.most_variance = max(self.most_variance, floor)
        total = max(total, floor * problem.maturity)
        least_total = max(least_total, total / 1000, floor * problem.maturity)
        self.widest_deviation = math.sqrt(total)
        self.mean_variance = math.sqrt(total * least_total) / problem.maturity
        self.deviation = math.sqrt(self.mean_variance * problem.maturity)  # of ln S at the expiry
        self.variance_span = (
            total / least_total
        )  # of the mean variance, from one end of the window to the other
        self.roughness = noise / self.mean_variance  # the variance's own spread against its level
        self.rho = periods[0][4]
        self.tilt = equation.tilt
        self.reaches_zero = equation.diffusion_power < 1.0

    def x_bounds(self, depth: float) -> tuple[float, float, tuple[int, int]]:
        """The two ends of x, and their conditions."""
        problem, window, payoff = self.problem, self.window, self.problem.frame.payoff
        lower, upper = problem.barriers
        depth *= 1.0 if self.reaches_zero else _HEAVY_SPOT_DEPTH
        fall, rise = spot_reach(self._periods, window.v_high, self.widest_deviation, self.tilt, depth)
        linear = FLAT if payoff.power == 0 else LINEAR
        if problem.frame.plain:
            return *self._around_strike(fall, rise), (linear, FLAT)
        reach = max(fall, rise) * (1.0 if payoff.power > 1 else 0.4 if problem.style == "american" else 0.8)
        low = min(window.x_low + self.least_drift, 0.0, -self.most_drift) - reach
        high = max(window.x_high + self.most_drift, math.log1p(self.drops) - self.least_drift) + reach
        # A barrier changes the value near it, so it counts wherever the spot can get to it at all.
        lowest, highest = window.x_low + self.least_drift - fall, window.x_high + self.most_drift + rise
        if self.drops:
            low, lowest = self._after_dividends(low), self._after_dividends(lowest)
        edges = [FLAT, linear] if payoff.side > 0 else [linear, FLAT]
        emptied = self.drops > 0.0 and math.log(self.drops) >= window.x_low - fall
        if lower >= min(low, lowest) or (emptied and lower > -math.inf):
            low, edges[0] = lower, PINNED
        if upper <= max(high, highest) or payoff.capped:
            high, edges[1] = upper, PINNED
        return low, high, (edges[0], edges[1])

    def _around_strike(self, fall: float, rise: float) -> tuple[float, float]:
        """The ends for a plain European. One does harm only to paths that reach it and come back to the strike."""
        window, least_share = self.window, 0.2 + 0.3 * self.rho**2
        below = min(1.4 * rise, (1.6 * fall - min(window.x_low, 0.0)) * rise / (rise + fall))
        above = min(1.4 * fall, (1.2 * rise + max(window.x_high, 0.0)) * fall / (rise + fall))
        return (
            -max(below, least_share * fall / (1 + fall / 20)),
            max(above, least_share * rise / (1 + rise / 20)),
        )

    def _after_dividends(self, x: float) -> float:
        drops = (self.problem.last_drop, *(interval.drop for interval in self.problem.intervals))
        # Below the smallest dividend nothing is left of the spot, and the value is linear again.
        floor = math.log(0.2 * min(drop for drop in drops if drop))
        return x if x <= floor else math.log(max(math.exp(x) - self.drops, math.exp(floor)))

    def variance_bounds(self, depth: float) -> tuple[float, float]:
        """The lower bound is 0 for a model whose variance can get there."""
        maturity, top = self.problem.maturity, self.most_variance
        depth *= 1.0 if self.reaches_zero else _HEAVY_VARIANCE_DEPTH
        # The top row is nearly right, so it may be reached more often than the ends of x.
        depth = max(0.63 * depth - 2.6, 0.3 * depth) * max(1.0, math.sqrt(self.tilt))
        depth += 1.8 * math.log1p(self.reversion)  # each reversion is another chance to leave
        high = max([variance_reach(equation, maturity, top, 1.0, depth) for equation in self._equations])
        low = 0.0 if self.reaches_zero else self.least_variance
        if low > 0.0:
            reached = (
                variance_reach(equation, maturity, low, -1.0, 1.5 * depth) for equation in self._equations
            )
            low = min(*reached, low / 1.3)
        return low, max(high, (1 + 0.12 * depth) * top)
