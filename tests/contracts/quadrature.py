"""Prices where sigma is 0, by Gauss-Legendre quadrature from date to date, on panels that end at every level."""

import math

import numpy as np
from scipy.stats import poisson

from tests.contracts.term_sheets import ENDED, sheet_of, steps_of

POINTS, WEIGHTS = np.polynomial.legendre.leggauss(8)


def by_quadrature(contract, model, market, spots=None, fineness=1):
    """Exact to 1e-9 or so. The kinks of early exercise need a `fineness` of about 8 for 1e-6.

    A continuous knock-in needs a constant variance and no jumps.
    """
    sheet = sheet_of(contract)
    steps, today = steps_of(sheet, market), np.log(np.atleast_1d(market.spot if spots is None else spots))
    variances = [_variance(model, step.end) - _variance(model, step.start) for step in steps]
    x, weights = _nodes(sheet, steps, variances, today, model, market, fineness)
    before, kernels, held = np.exp(x), {}, np.zeros((sheet.states, len(x)))

    def continued(number, values, starts, key):
        step = steps[number]
        key = key, round(step.end - step.start, 9), round(variances[number], 11)
        if key not in kernels:
            if len(kernels) > 3:
                kernels.clear()
            every = weights * _kernel(model, starts, x, step.end - step.start, variances[number], market)
            kernels[key] = every, sheet.floor and every * _survival(sheet.floor, starts, x, variances[number])
        every, clear = kernels[key]
        found = values @ every.T
        if clear is not None:  # paths that never touch the floor keep their state
            found[::2] = found[1::2] + (values[::2] - values[1::2]) @ clear.T
        return found

    values = None
    for number in reversed(range(len(steps))):
        step = steps[number]
        after = np.maximum(before - step.drop, 1e-300)
        if values is not None:
            held = continued(number + 1, values, np.clip(np.log(after), x[0], None), step.drop)
        values = np.array(
            [_on_date(sheet, step, state, before, after, held) for state in range(sheet.states)]
        )
    found = continued(0, values, today, "today")[sheet.start]
    return found if spots is not None else found[0]


def _on_date(sheet, step, state, before, after, held):
    paid, following = sheet.observe(step.end, state, after)
    if step.end < sheet.maturity:
        if not step.drop and sheet.may_exercise(step.end, sheet.states - 1):
            held = np.vstack([held[:-1], np.maximum(held[-1], sheet.payoff(after))])
        paid = paid + np.where(following == ENDED, 0.0, held[following, np.arange(len(after))])
    return (
        np.maximum(paid, sheet.payoff(before)) if step.drop and sheet.may_exercise(step.end, state) else paid
    )


def _variance(model, time):
    memory = -math.expm1(-model.kappa * time) / model.kappa if model.kappa else time
    return model.theta * (time - memory) + model.v0 * memory


def _nodes(sheet, steps, variances, today, model, market, fineness):
    deviation, drops = math.sqrt(sum(variances)), {step.drop for step in steps} | {0.0}
    reach = 7.5 * deviation + abs(market.rate - market.dividend_yield) * sheet.maturity
    if jumps := getattr(model, "jump_intensity", 0.0) * sheet.maturity:
        reach += 5 * math.sqrt(1 + jumps) * math.hypot(model.jump_mean, model.jump_vol)
    lowest = math.exp(today.min() - reach - deviation**2 / 2)
    low = math.log(max(lowest - sum(step.drop for step in steps), lowest / 20))
    high = today.max() + reach + getattr(getattr(sheet, "option", None), "power", 1) * deviation**2
    cuts = [math.log(level + drop) for level in sheet.levels for drop in drops if 0 < level < math.inf]
    even = np.arange(low, high, 2.2 * math.sqrt(min(variances[1:] or variances)) / fineness)
    if variances[0] < min(
        variances[1:], default=0.0
    ):  # a short first step needs short panels only near the spot
        first = math.sqrt(variances[0])
        cuts += np.arange(today.min() - 9 * first, today.max() + 9 * first, 2 * first / fineness).tolist()
    edges = np.unique([*even, high, *(cut for cut in cuts if low < cut < high)])
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + POINTS)).ravel(), (halves * WEIGHTS).ravel()


def _kernel(model, starts, x, length, variance, market):
    """[start, node]: the discounted transition density, a normal one for each number of jumps."""
    expected, mean, deviation = (getattr(model, f"jump_{name}", 0.0) for name in ("intensity", "mean", "vol"))
    expected *= length
    drift = (market.rate - market.dividend_yield) * length - expected * math.expm1(mean + deviation**2 / 2)
    moves, density = x - starts[:, None] - drift + variance / 2, 0.0
    for jumps in range(int(poisson.isf(1e-11, expected)) + 1 if expected else 1):
        spread = variance + jumps * deviation**2
        weight = math.exp(-market.rate * length - expected) * expected**jumps / math.factorial(jumps)
        density = density + weight / math.sqrt(2 * math.pi * spread) * np.exp(
            -((moves - jumps * mean) ** 2) / (2 * spread)
        )
    return density


def _survival(floor, starts, x, variance):
    """The chance that a Brownian bridge stays above a continuous floor."""
    above = np.maximum(starts[:, None] - math.log(floor), 0) * np.maximum(x - math.log(floor), 0)
    return -np.expm1(-2 * above / variance)
