"""An independent second-order solver with Richardson extrapolation, for contracts that have no formula.

It takes calls and puts under any model, with any exercise, barriers, curves and cash dividends before the
expiry. A knock-in is marched beside its vanilla, from which it takes its values at and beyond the barriers.
"""

import itertools
import math

import numpy as np

from tests.contracts.term_sheets import dates_of
from tests.engine.sweeps.adi_grid import central_weights, nodes_of
from tests.engine.sweeps.adi_layers import layers_of
from tests.engine.sweeps.dynamics import change_times, coefficients_at, has_constant_variance

STEPS = 24  # at a fineness of 1


def extrapolated(option, model, market, wanted):
    """The price and its uncertainty, which is half the change in the extrapolation since the grid before."""
    found = _refined((option, model, market), wanted, STEPS, 4)
    if not found[1] <= 3 * wanted:  # with correlation, steps as long as 1 / kappa can be unstable
        again = _refined((option, model, market), wanted, 10 * STEPS, 3)
        return found if found[1] < again[1] else again
    return found


def _refined(terms, wanted, steps, most_grids):
    prices, least = [], 4 if has_constant_variance(terms[1]) else 2
    for level in range(most_grids):
        prices.append(on_grid(*terms, least << level, steps))
        if len(prices) >= 3:
            before, last = (fine + (fine - coarse) / 3 for coarse, fine in itertools.pairwise(prices[-3:]))
            if abs(last - before) / 2 <= wanted:
                break
    return last, abs(last - before) / 2


def on_grid(option, model, market, fineness, steps=STEPS):
    spots, variances = nodes_of(option, model, market, fineness)
    life, rights = round(option.maturity, 10), dates_of(option.exercise_times, option.maturity)
    watched = dates_of(option.monitoring_times, option.maturity)
    paid = [(round(time, 10), cash) for time, cash in market.dividends if time > 0]
    dates = {0.0, life, *dates_of(change_times(model, market), life), *rights, *watched, *dict(paid)}
    layers = layers_of(option, spots, len(variances))
    for start, end in reversed(list(itertools.pairwise(sorted(date for date in dates if date <= life)))):
        if end in watched:
            layers[-1].observe()
        own = coefficients_at(model, market, (start + end) / 2)
        least = max(steps * ((end - start) / life) ** 0.6, 2 * own.intensity * (end - start))
        _march(layers, model, own, variances, end - start, fineness * math.ceil(least))
        if cash := sum(cash for time, cash in paid if time == start):
            for layer in reversed(layers):
                layer.pay(cash)
        if option.exercise == "american" or start in rights or start in option.exercise_times:
            layers[0].exercise()
    line, node = np.abs(layers[-1].spots - market.spot).argmin(), np.abs(variances - model.v0).argmin()
    return float(layers[-1].values[line, 1 + node])


def _march(layers, model, own, variances, duration, count):
    by_variance = _variance_terms(model, variances, own)
    for layer in layers:
        layer.begin_stretch(model, own)
    # Every date may leave a kink, so the steps after it are short.
    for length in np.diff(np.linspace(0, 1, count + 1) ** 2) * duration:
        for layer in layers if own.intensity else ():
            layer.take_jumps(length)
        for layer in layers:
            layer.advance(by_variance, length)


def _variance_terms(model, variances, own):
    """At both ends only the drift is left, and it points inward."""
    first, second = central_weights(variances)
    noise = own.sigma * variances**model.diffusion_power
    cross = own.rho * np.sqrt(variances) * noise * first
    if len(variances) > 1:
        first[1:, 0] = np.array([-1, 1]) / (variances[1] - variances[0])
        first[:2, -1] = np.array([-1, 1]) / (variances[-1] - variances[-2])
    alone = own.kappa * variances**model.drift_power * (own.theta - variances) * first + noise**2 / 2 * second
    return np.pad(np.vstack((alone, cross, variances / 2)), ((0, 0), (1, 1)))
