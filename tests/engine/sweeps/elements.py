"""An independent spectral solver for any term sheet without early exercise, under any model.

It goes back from date to date. A level is an edge between two elements, so the step that a date leaves costs no
accuracy. Under a continuous knock-in, the waiting state is the knocked-in one plus a knock-out.
"""

import itertools
import math

import numpy as np

from tests.contracts.term_sheets import ENDED, sheet_of, steps_of
from tests.engine.sweeps.dynamics import change_times, coefficients_at, scales_of
from tests.engine.sweeps.elements_mesh import Resolution, axes_of
from tests.engine.sweeps.elements_steps import Evolution

RESOLUTIONS = (
    Resolution(degree=5, variance_nodes=17, steps=2, width=1.15, reach=0.8),
    Resolution(degree=6, variance_nodes=22, steps=2, width=1.1, reach=0.85),
    Resolution(degree=7, variance_nodes=29, steps=3, width=1.05, reach=0.92),
    Resolution(degree=7, variance_nodes=37, steps=4, width=0.85, reach=1.0),
    Resolution(degree=8, variance_nodes=46, steps=5, width=0.8, reach=1.05),
    Resolution(degree=8, variance_nodes=58, steps=6, width=0.65, reach=1.1),
    Resolution(degree=8, variance_nodes=72, steps=8, width=0.5, reach=1.15),
)
MOST_WORK = 1.5e10  # products with a factor's entries, on one mesh: some seconds
MOST_ENTRIES = 3e7  # of one factorisation


def refined(contract, model, market, wanted):
    """The price and its uncertainty: the last change, or a fifth of the one before, since two may agree by chance.

    The first three meshes are too coarse for that, and must all agree.
    """
    prices, uncertainty = [], math.inf
    for resolution in RESOLUTIONS:
        march = _March(contract, model, market, resolution)
        if len(prices) >= 3 and march.is_too_large():
            break
        prices.append(march.price())
        if len(prices) >= 3:
            before, last = np.abs(np.diff(prices[-3:]))
            uncertainty = float(np.maximum(last, before / (5 if len(prices) > 3 else 1)))
            if uncertainty <= wanted:
                break
    return prices[-1], uncertainty


class _March:
    def __init__(self, contract, model, market, resolution):
        self.sheet, self.model, self.market = sheet_of(contract), model, market
        self.scales, self.resolution = scales_of(model, market, contract.maturity), resolution
        self.spots, self.variances = axes_of(self.sheet, model, market, self.scales, resolution)
        self.grows = getattr(contract, "type", "") == "call" and contract.payoff == "vanilla"
        lower, upper = self.sheet.corridor or (0.0, math.inf)
        levels = np.exp(self.spots.nodes)
        self.live = (levels > lower * (1 + 1e-10)) & (levels < upper * (1 - 1e-10))
        self.rules, self.evolutions = {}, {}

    def is_too_large(self):
        entries = len(self.spots.halves) * ((self.spots.degree + 1) * len(self.variances.nodes)) ** 2
        steps = sum(self._steps(step.end - step.start) for step in steps_of(self.sheet, self.market))
        return (
            entries > MOST_ENTRIES or 8 * steps * entries * math.sqrt(min(self.sheet.states, 4)) > MOST_WORK
        )

    def price(self):
        values, changes = None, change_times(self.model, self.market)
        for step in reversed(steps_of(self.sheet, self.market)):
            values = self._on_date(step, values)
            inside = sorted(time for time in changes if step.start + 1e-9 < time < step.end - 1e-9)
            for start, end in reversed(list(itertools.pairwise([step.start, *inside, step.end]))):
                values = self._advance(values, start, end)
        at_spot = self.spots.sampling(np.log([self.market.spot])) @ values[:, :, self.sheet.start]
        return float(at_spot[0] @ self.variances.today)

    def _rule(self, drop):
        """The spots after a drop, and the maps from the nodes to them and back."""
        if drop not in self.rules:
            points, weights = self.spots.panel_rule(0.01) if drop else self.spots.one_sided_rule()
            after = np.maximum(np.exp(points) - drop, 1e-300)
            self.rules[drop] = (
                after,
                self.spots.sampling(np.log(after)),
                self.spots.projection(points, weights),
            )
        return self.rules[drop]

    def _on_date(self, step, values):
        sheet, size = self.sheet, len(self.variances.nodes)
        after, sampling, projection = self._rule(step.drop)
        states = sheet.states_before(step.end)
        found = np.empty((len(after), size, states))
        if values is not None:
            held = (sampling @ values.reshape(len(values), -1)).reshape(len(after), size, -1)
        for state in range(states):
            paid, following = sheet.observe(step.end, state, after)
            found[:, :, state] = paid[:, None]
            if values is not None:
                found[:, :, state] += (following != ENDED)[:, None] * held[
                    np.arange(len(after)), :, following
                ]
        return (projection @ found.reshape(len(after), -1)).reshape(-1, size, states)

    def _steps(self, length):
        """A long stretch takes more, and so does a drift that outruns the diffusion."""
        share = length / self.sheet.maturity
        outrun = np.ptp(self.scales.drifts) * math.sqrt(share) / self.scales.core
        return math.ceil(self.resolution.steps * (0.8 + 1.5 * share + min(outrun, 20) / 2))

    def _advance(self, values, start, end):
        own = coefficients_at(self.model, self.market, (start + end) / 2)
        if own not in self.evolutions:
            self.evolutions = {own: self._evolutions(own)}
        free, stopped = self.evolutions[own]
        span = end - start, self._steps(end - start)
        if not stopped:
            return free.advance(values, *span)
        if not free:
            values[~self.live] = self.sheet.rebate
            return stopped.advance(values, *span)
        waiting = stopped.advance(self.live[:, None, None] * (values[:, :, ::2] - values[:, :, 1::2]), *span)
        values[:, :, 1::2] = free.advance(values[:, :, 1::2].copy(), *span)
        values[:, :, ::2] = values[:, :, 1::2] + waiting
        return values

    def _evolutions(self, own):
        """One without the continuous barriers and one with them, or None where it is not needed."""
        corridor, given = self.sheet.corridor, (self.spots, self.variances, self.model, own)
        needs_free = not corridor or self.sheet.states > 1
        free = Evolution(*given, np.ones_like(self.live), self.grows) if needs_free else None
        grows = self.grows and self.live[-1]  # a rebate does not
        return free, Evolution(*given, self.live, grows) if corridor else None
