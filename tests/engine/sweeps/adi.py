"""An independent second-order solver with Richardson extrapolation, for contracts that have no formula.

It takes calls and puts with any exercise, barriers, curves, piecewise parameters and cash dividends before the
expiry. A knock-in is marched beside its vanilla, from which it takes its values at and beyond the barriers.
"""

import itertools
import math

import numpy as np
from scipy.interpolate import CubicSpline

from hocfast import curves
from hocfast.contracts import barrier_levels, knocks_in
from tests.engine.sweeps.adi_grid import central_weights, is_black_scholes, nodes_of
from tests.engine.sweeps.adi_steps import step

STEPS = 24  # at a fineness of 1


def extrapolated(option, model, market, wanted):
    """The price and its uncertainty, which is half the change in the extrapolation since the grid before."""
    found = _refined((option, model, market), wanted, STEPS, 4)
    if not found[1] <= 3 * wanted:  # with correlation, steps as long as 1 / kappa can be unstable
        again = _refined((option, model, market), wanted, 10 * STEPS, 3)
        return found if found[1] < again[1] else again
    return found


def _refined(terms, wanted, steps, most_grids):
    prices, least = [], 4 if is_black_scholes(terms[1]) else 2
    for level in range(most_grids):
        prices.append(on_grid(*terms, least << level, steps))
        if len(prices) >= 3:
            before, last = (fine + (fine - coarse) / 3 for coarse, fine in itertools.pairwise(prices[-3:]))
            if abs(last - before) / 2 <= wanted:
                break
    return last, abs(last - before) / 2


def on_grid(option, model, market, fineness, steps=STEPS):
    spots, variances = nodes_of(option, model, market, fineness)
    terms = (model.kappa, model.theta, model.sigma, model.rho, market.rate, market.dividend_yield)
    changes = [time for term in terms for time in curves.changes(term)]
    dates = {0.0, option.maturity, *changes, *option.exercise_times, *dict(market.dividends)}
    dates = sorted(date for date in dates if 0 <= date <= option.maturity)
    layers = [_Layer(option, spots, len(variances))]
    if knocks_in(option):
        layers.append(_Waiting(option, layers[0]))
    for start, end in reversed(list(itertools.pairwise(dates))):
        *dynamics, rate, dividend_yield = (curves.value_at(term, start) for term in terms)
        by_variance = _variance_terms(model, variances, *dynamics, rate - dividend_yield)
        count = fineness * math.ceil(steps * ((end - start) / option.maturity) ** 0.6)
        # Every date may leave a kink, so the steps after it are short.
        for length in np.diff(np.linspace(0, 1, count + 1) ** 2) * (end - start):
            for layer in layers:
                layer.advance(by_variance, rate, dividend_yield, length)
        if cash := sum(cash for time, cash in market.dividends if time == start and time > 0):
            for layer in reversed(layers):
                layer.pay(cash)
        if option.exercise == "american" or start in option.exercise_times:
            layers[0].exercise()
    line, node = np.abs(layers[-1].spots - market.spot).argmin(), np.abs(variances - model.v0).argmin()
    return float(layers[-1].values[line, 1 + node])


def _variance_terms(model, variances, kappa, theta, sigma, rho, carry):
    """At both ends only the drift is left, and it points inward."""
    first, second = central_weights(variances)
    noise = sigma * variances**model.diffusion_power
    cross = rho * np.sqrt(variances) * noise * first + np.array([[0.0], [carry], [0.0]])
    if len(variances) > 1:
        first[1:, 0] = np.array([-1, 1]) / (variances[1] - variances[0])
        first[:2, -1] = np.array([-1, 1]) / (variances[-1] - variances[-2])
    own = kappa * variances**model.drift_power * (theta - variances) * first + noise**2 / 2 * second
    return np.pad(np.vstack((own, cross, variances / 2)), ((0, 0), (1, 1)))


class _Layer:
    """A vanilla or a knock-out. Far from the strike, only discounting moves its two ends."""

    def __init__(self, option, spots, width):
        self.option, self.spots, self.side = option, spots, 1 if option.type == "call" else -1
        self.gains = self.side * (spots - option.strike)
        lower, upper = barrier_levels(option)
        self.barriers = (False, False) if knocks_in(option) else (lower > 0, upper < math.inf)
        # The kink is averaged over a cell.
        half = np.gradient(spots) / 2
        payoff = np.maximum(self.gains, 0) + np.maximum(half - np.abs(self.gains), 0) ** 2 / (4 * half)
        self._start(payoff, width, self.gains if option.exercise == "american" else None)
        self._pin()

    def _start(self, payoff, width, obstacle):
        first, second = central_weights(self.spots)
        central = np.vstack((first * self.spots, second * self.spots**2)).T
        # Next to a barrier that the carry leaves, a one-sided slope keeps ripples from spreading at v = 0.
        self.by_spot, spots = {False: central.copy(), True: central.copy()}, self.spots
        if self.barriers[0]:
            self.by_spot[True][1, :3] = np.array([0, -1, 1]) * spots[1] / (spots[2] - spots[1])
        if self.barriers[1]:
            self.by_spot[False][-2, :3] = np.array([-1, 1, 0]) * spots[-2] / (spots[-2] - spots[-3])
        self.values = np.pad(np.repeat(payoff[:, None], width, axis=1), ((0, 0), (1, 1)))
        self.lift, self.work = np.zeros_like(self.values), np.zeros((6, *self.values.shape))
        self.obstacle = np.full(len(payoff), -1e300) if obstacle is None else obstacle

    def _pin(self):
        for end, is_barrier in zip((0, -1), self.barriers, strict=True):
            if is_barrier:
                self.values[end, 1:-1] = max(self.option.rebate, self.obstacle[end])

    def _ends(self, rate, dividend_yield, length):
        ends = self.values[[0, -1]]
        rates = rate, dividend_yield if self.side > 0 else rate
        for end in (0, 1):
            ends[end] *= 1.0 if self.barriers[end] else math.exp(-rates[end] * length)
        return ends

    def advance(self, by_variance, rate, dividend_yield, length):
        ends, carry = self._ends(rate, dividend_yield, length), rate - dividend_yield
        given = self.by_spot[carry > 0], by_variance, carry, rate, length, self.work
        step(self.values, ends, self.lift, self.obstacle, self.side, *given)

    def at(self, spots):
        return CubicSpline(self.spots, self.values)(np.maximum(spots, self.spots[0]))

    def pay(self, cash):
        self.values[:], self.lift[:] = self.at(self.spots - cash), 0.0
        if self.barriers[0]:
            self.values[self.spots - cash < self.spots[0], 1:-1] = self.option.rebate
        self._pin()

    def exercise(self):
        self.values[:, 1:-1] = np.maximum(self.values[:, 1:-1], self.gains[:, None])
        self._pin()


class _Waiting(_Layer):
    """A knock-in between its barriers, on the vanilla's own nodes."""

    def __init__(self, option, vanilla):
        lower, upper = barrier_levels(option)
        inside = np.flatnonzero((vanilla.spots > lower * (1 - 1e-12)) & (vanilla.spots < upper * (1 + 1e-12)))
        self.vanilla, self.lines, self.spots = vanilla, inside[[0, -1]], vanilla.spots[inside]
        self.barriers, self.side = (lower > 0, upper < math.inf), vanilla.side
        self._start(np.full(len(inside), option.rebate), vanilla.values.shape[1] - 2, None)

    def _ends(self, rate, dividend_yield, length):
        held = self.values[[0, -1]] * math.exp(-rate * length)
        return np.where(np.array(self.barriers)[:, None], self.vanilla.values[self.lines], held)

    def pay(self, cash):
        after = self.spots - cash
        hit = (after < self.spots[0]) & self.barriers[0]
        self.values[:] = np.where(hit[:, None], self.vanilla.at(after), self.at(after))
