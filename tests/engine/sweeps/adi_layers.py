"""The values that the ADI marches: those of a vanilla or a knock-out, and those of a knock-in that still waits."""

import math

import numpy as np
from scipy.interpolate import CubicSpline

from hocfast.products.option import barrier_levels, knocks_in
from tests.engine.sweeps.adi_grid import central_weights
from tests.engine.sweeps.adi_jumps import landing_weights
from tests.engine.sweeps.adi_steps import step
from tests.engine.sweeps.dynamics import leverage_at


def layers_of(option, spots, width):
    """The last one holds the price."""
    first = Layer(option, spots, width)
    return [first, Waiting(option, first)] if knocks_in(option) else [first]


def _absorbing(option):
    """Whether the lower and the upper end of the grid are barriers."""
    lower, upper = barrier_levels(option)
    return (False, False) if option.monitoring_times else (lower > 0, upper < math.inf)


def _breached(option, spots):
    """[node, 1]: the share of each node's cell that lies beyond a barrier."""
    (lower, upper), half = barrier_levels(option), np.gradient(spots)
    cuts = np.concatenate(
        ([spots[0] - half[0] / 2], (spots[1:] + spots[:-1]) / 2, [spots[-1] + half[-1] / 2])
    )
    return 1 - np.diff(np.clip(cuts, lower or -math.inf, upper))[:, None] / np.diff(cuts)[:, None]


class Layer:
    """A vanilla or a knock-out. Far from the strike, only discounting moves its two ends."""

    def __init__(self, option, spots, width):
        self.option, self.spots, self.side = option, spots, 1 if option.type == "call" else -1
        self.gains = self.side * (spots - option.strike)
        self.barriers = (False, False) if knocks_in(option) else _absorbing(option)
        # The kink is averaged over a cell.
        half = np.gradient(spots) / 2
        payoff = np.maximum(self.gains, 0) + np.maximum(half - np.abs(self.gains), 0) ** 2 / (4 * half)
        self._start(payoff, width, self.gains if option.exercise == "american" else None)
        self._pin()

    def _start(self, payoff, width, obstacle):
        self.values = np.pad(np.repeat(payoff[:, None], width, axis=1), ((0, 0), (1, 1)))
        self.lift, self.work = np.zeros_like(self.values), np.zeros((6, *self.values.shape))
        self.obstacle = np.full(len(payoff), -1e300) if obstacle is None else obstacle
        self.source, self.landings = np.zeros_like(self.values), {}

    def _pin(self):
        for end, is_barrier in zip((0, -1), self.barriers, strict=True):
            if is_barrier:
                self.values[end, 1:-1] = max(self.option.rebate, self.obstacle[end])

    def begin_stretch(self, model, own):
        spots, (first, second) = self.spots, central_weights(self.spots)
        leverage = leverage_at(model, own.leverage_row, np.log(spots))
        self.by_spot = np.vstack((first * spots, second * (leverage * spots) ** 2, leverage)).T.copy()
        # Next to a barrier that the carry leaves, a one-sided slope keeps ripples from spreading at v = 0.
        if self.barriers[0] and own.carry > 0:
            self.by_spot[1, :3] = np.array([0, -1, 1]) * spots[1] / (spots[2] - spots[1])
        if self.barriers[1] and own.carry <= 0:
            self.by_spot[-2, :3] = np.array([-1, 1, 0]) * spots[-2] / (spots[-2] - spots[-3])
        self.own, self.earlier, self.source[:] = own, None, 0.0

    def take_jumps(self, length):
        """Their rate of change, carried forward to the middle of the step as Adams and Bashforth do."""
        now = self.own.intensity * (self._after_a_jump() - self.values)
        before, since = self.earlier or (now, length)
        self.source, self.earlier = now + (now - before) * (length / since / 2), (now, length)

    def _after_a_jump(self):
        return self.expectation(self.values, slice(None))

    def expectation(self, values, lines):
        """Of `values` after a jump from each of the `lines`. One that crosses a barrier earns the rebate."""
        key = self.own.jump_mean, self.own.jump_vol
        if key not in self.landings:
            self.landings = {key: landing_weights(self.spots, *key)}
        inside, below, above, grown = (weights[lines] for weights in self.landings[key])
        rebate = np.pad(np.full(values.shape[1] - 2, self.option.rebate), 1)
        beyond = [rebate if self.barriers[end] else values[end] for end in (0, -1)]
        above = above if self.barriers[1] or self.side < 0 else grown
        return inside @ values + np.column_stack((below, above)) @ beyond

    def _ends(self, length):
        ends = self.values[[0, -1]]
        rates = self.own.rate, self.own.dividend_yield if self.side > 0 else self.own.rate
        for end in (0, 1):
            ends[end] *= 1.0 if self.barriers[end] else math.exp(-rates[end] * length)
        return ends

    def advance(self, by_variance, length):
        given = self.by_spot, by_variance, self.own.carry, self.own.rate, length, self.work
        step(self.values, self._ends(length), self.lift, self.source, self.obstacle, self.side, *given)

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

    def observe(self):
        """A date of the barriers. An American's holder may exercise just before it."""
        paid = np.maximum(self.option.rebate, self.obstacle)[:, None]
        self.values[:, 1:-1] += _breached(self.option, self.spots) * (paid - self.values[:, 1:-1])
        self.lift[:] = 0.0


class Waiting(Layer):
    """A knock-in on the vanilla's own nodes: those between continuous barriers, or else all."""

    def __init__(self, option, vanilla):
        self.option, self.vanilla, self.side, self.barriers = (
            option,
            vanilla,
            vanilla.side,
            _absorbing(option),
        )
        lower, upper = barrier_levels(option) if any(self.barriers) else (0.0, math.inf)
        inside = np.flatnonzero((vanilla.spots > lower * (1 - 1e-12)) & (vanilla.spots < upper * (1 + 1e-12)))
        self.lines, self.spots = slice(inside[0], inside[-1] + 1), vanilla.spots[inside]
        self._start(np.full(len(inside), option.rebate), vanilla.values.shape[1] - 2, None)
        for end in (0, -1):
            if self.barriers[end]:
                self.values[end] = vanilla.values[self.lines][end]

    def _after_a_jump(self):
        landed = self.vanilla.values.copy()
        landed[self.lines] = self.values
        return self.vanilla.expectation(landed, self.lines)

    def _ends(self, length):
        if not any(self.barriers):
            return super()._ends(length)
        held = self.values[[0, -1]] * math.exp(-self.own.rate * length)
        return np.where(np.array(self.barriers)[:, None], self.vanilla.values[self.lines][[0, -1]], held)

    def pay(self, cash):
        after = self.spots - cash
        hit = (after < self.spots[0]) & self.barriers[0]
        self.values[:] = np.where(hit[:, None], self.vanilla.at(after), self.at(after))

    def observe(self):
        self.values += _breached(self.option, self.spots) * (self.vanilla.values - self.values)
