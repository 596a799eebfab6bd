"""Prices by Monte Carlo: Euler steps of ln S and of the variance, in antithetic pairs."""

import math

import numpy as np

from tests.contracts.term_sheets import ENDED, sheet_of, steps_of


def by_simulation(contract, model, market, leverage=None, paths=60_000, per_year=100):
    """The mean and its standard error. `leverage` is a function of the spot, and `model` its base."""
    sheet, rng = sheet_of(contract), np.random.default_rng(2026)
    x, variance = np.full(paths, math.log(market.spot)), np.full(paths, model.v0)
    states, total = np.full(paths, sheet.start), np.zeros(paths)
    for step in steps_of(sheet, market):
        count = math.ceil((step.end - step.start) * per_year)
        for _ in range(count):
            before = x
            x, variance, spread = _advance(
                x, variance, (step.end - step.start) / count, model, market, leverage, rng
            )
            if sheet.floor is not None:  # a Brownian bridge may touch it between two steps
                above = np.maximum(before - math.log(sheet.floor), 0) * np.maximum(
                    x - math.log(sheet.floor), 0
                )
                states[(above <= rng.exponential(size=paths) * spread / 2) & (states != ENDED)] |= 1
        spots, earlier = np.maximum(np.exp(x) - step.drop, 1e-100), states.copy()
        for state in set(np.unique(earlier).tolist()) - {ENDED}:
            paid, states[earlier == state] = sheet.observe(step.end, state, spots[earlier == state])
            total[earlier == state] += math.exp(-market.rate * step.end) * paid
        x = np.log(spots)
    pairs = total.reshape(2, -1).mean(axis=0)
    return pairs.mean(), pairs.std() / math.sqrt(len(pairs))


def _advance(x, variance, length, model, market, leverage, rng):
    """Also returns the variance of the step in x."""
    own, other = np.tile(rng.standard_normal((2, len(x) // 2)), 2) * np.repeat([1, -1], len(x) // 2)
    level = np.maximum(variance, 0.0)
    spread = level * length * (1.0 if leverage is None else leverage(np.exp(x)) ** 2)
    x = x + (market.rate - market.dividend_yield) * length - spread / 2 + np.sqrt(spread) * own
    noise = (model.rho * own + math.sqrt(1 - model.rho**2) * other) * math.sqrt(length)
    pull = model.kappa * level**model.drift_power * (model.theta - level) * length
    return x, variance + pull + model.sigma * level**model.diffusion_power * noise, spread
