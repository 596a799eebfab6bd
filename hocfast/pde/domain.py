"""Where a problem lives: the scales of its spot and variance, and the domain that holds them."""

import math

import numpy as np

from hocfast.pde.problem import Problem
from hocfast.pde.scheme import Window
from hocfast_kernels.equation import FLAT, LINEAR, PINNED
from hocfast_kernels.reach import spot_reach, variance_reach

T = dict(
    bd=2.0, sh2=1.0, s0=0.2,
    s1=0.3,
    sf=0.05,
    sr=0.05,
    share=0.4,
    left=1.6,
    right=1.2,
    cap=1.4,
    vdepth=0.63,
    vdepth0=-2.6,
    vlong=1.8,
    vtop=0.12,
)
_LEAST_VARIANCE = 1e-14
_MOST_ROUGHNESS = 1e5  # a variance that is smaller still against its own noise would make the matrix singular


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
            self.least_variance, self.most_variance = (
                min(self.least_variance, low),
                max(self.most_variance, high),
            )
            self.drift += equation.carry * length
            self.least_drift, self.most_drift = (
                min(self.least_drift, self.drift),
                max(self.most_drift, self.drift),
            )
            self.drops += drop
            self.reversion += kappa * length
        self._periods = np.array(periods)
        self._equations = {interval.equation for interval in problem.intervals}
        floor = max(noise / _MOST_ROUGHNESS, _LEAST_VARIANCE)
        self.most_variance = max(self.most_variance, floor)
        total = max(total, floor * problem.maturity)
        least_total = max(least_total, total / 100, floor * problem.maturity)
        self.widest_deviation = math.sqrt(total)
        self.mean_variance = math.sqrt(total * least_total) / problem.maturity
        self.deviation = math.sqrt(self.mean_variance * problem.maturity)  # of ln S at the expiry
        self.roughness = noise / self.mean_variance  # the variance's own spread against its level
        self.tilt = equation.tilt
        self.reaches_zero = equation.diffusion_power < 1.0

    def x_bounds(self, depth: float) -> tuple[float, float, tuple[int, int]]:
        """The two ends of x, and their conditions."""
        problem, window, payoff = self.problem, self.window, self.problem.frame.payoff
        lower, upper = problem.barriers
        tilt = self.tilt if upper == math.inf else min(self.tilt, 1.0)
        fall, rise = spot_reach(self._periods, window.v_high, self.widest_deviation, tilt, depth)
        if problem.frame.plain:
            # An end does harm only to paths that reach it and come back to the strike.
            low = -min(rise * T["cap"], (T["left"] * fall - min(window.x_low, 0.0)) * rise / (rise + fall))
            high = min(fall * T["cap"], (T["right"] * rise + max(window.x_high, 0.0)) * fall / (rise + fall))
            rho = self._periods[0, 4]
            share = T["s0"] + T["s1"] * rho * rho
            low, high = (
                min(low, -share * fall / (1 + T["sf"] * fall)),
                max(high, share * rise / (1 + T["sr"] * rise)),
            )
            return low, high, (FLAT if payoff.power == 0 else LINEAR, FLAT)
        reach = max(fall, rise) * (
            1.0 if payoff.power > 1 else T["share"] if problem.style == "american" else 0.8
        )
        low = min(window.x_low + self.least_drift, 0.0, -self.most_drift) - reach
        high = max(window.x_high + self.most_drift, math.log1p(self.drops) - self.least_drift) + reach
        # A barrier changes the value near it, so it counts wherever the spot can get to it at all.
        lowest, highest = window.x_low + self.least_drift - fall, window.x_high + self.most_drift + rise
        if self.drops:
            low, lowest = self._after_dividends(low), self._after_dividends(lowest)
        linear = FLAT if payoff.power == 0 else LINEAR
        edges = [FLAT, linear] if payoff.side > 0 else [linear, FLAT]
        if lower >= min(low, lowest) or lower > -math.inf and self.drops >= math.exp(window.x_low - fall):
            low, edges[0] = lower, PINNED
        if upper <= max(high, highest):
            high, edges[1] = upper, PINNED
        return low, high, (edges[0], edges[1])

    def exercise_boundary(self) -> float:
        """Roughly where in x it lies today: between its limits for a short and for an endless life."""
        side, variance = self.problem.frame.payoff.side, self.mean_variance
        equation = self.problem.intervals[-1].equation
        earned, paid = equation.rate, equation.rate - equation.carry
        if side > 0:  # by put-call symmetry
            earned, paid = paid, earned
        distance = T["bd"] * self.deviation
        if earned <= 0.0:
            return side * distance
        start, slope = math.log(max(paid / earned, 1.0)), (earned - paid) / variance - 0.5
        exponent = max(slope + math.sqrt(slope * slope + 2 * earned / variance), 1e-12)
        room = max(math.log1p(1 / exponent) - start, 1e-12)
        return side * (start - room * math.expm1(-distance / room))

    def _after_dividends(self, x: float) -> float:
        smallest = min(
            drop for drop in (self.problem.last_drop, *(i.drop for i in self.problem.intervals)) if drop
        )
        # Below the smallest dividend nothing is left of the spot, and the value is linear again.
        return math.log(max(math.exp(x) - self.drops, min(math.exp(x), 0.2 * smallest)))

    def variance_bounds(self, depth: float) -> tuple[float, float]:
        """The lower bound is 0 for a model whose variance can get there."""
        maturity, top = self.problem.maturity, self.most_variance
        depth = max(T["vdepth0"] + T["vdepth"] * depth, 0.3 * depth) * max(1.0, math.sqrt(self.tilt))
        depth += T["vlong"] * math.log1p(self.reversion)
        high = max(variance_reach(equation, maturity, top, 1.0, depth) for equation in self._equations)
        low = 0.0 if self.reaches_zero else self.least_variance
        if low > 0.0:
            reached = min(
                variance_reach(equation, maturity, low, -1.0, 1.5 * depth) for equation in self._equations
            )
            low = min(reached, low / 1.3)
        return low, max(high, (1 + T["vtop"] * depth) * top)
