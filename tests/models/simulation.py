"""Paths of a Bates or local-stochastic model over Heston, by Monte Carlo."""

import math

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtr

import hocfast as hf
from hocfast import curves


def paths(model, market, dates, count, steps_a_year, seed=7):
    """[date, path]: the spot on each of `dates`.

    The variance takes Andersen's quadratic-exponential steps (2008), which hold without Feller's condition.
    """
    rng, changes = np.random.default_rng(seed), getattr(getattr(model, "leverage", None), "times", ())
    even = np.linspace(0, dates[-1], math.ceil(steps_a_year * dates[-1]) + 1)
    times = np.unique(np.round([*even, *dates, *(time for time in changes if time < dates[-1])], 10))
    x, variance, found = np.full(count, math.log(market.spot)), np.full(count, model.v0), []
    for start, step in zip(times, np.diff(times), strict=False):
        middle = start + step / 2
        following, mean = _next_variance(model, variance, step, rng.standard_normal(count))
        total, leverage = (variance + following) / 2 * step, _leverage(model, middle)
        shock = model.rho / model.sigma * (following - mean) * (1 + model.kappa * step / 2)
        shock += np.sqrt((1 - model.rho**2) * total) * rng.standard_normal(count)
        # The last term is Milstein's.
        own, slope = leverage(x)
        x += own * shock - own**2 * total / 2 + own * slope * (shock**2 - total) / 2
        x += step * (curves.value_at(market.rate, middle) - curves.value_at(market.dividend_yield, middle))
        if isinstance(model, hf.Bates):
            jumps = rng.poisson(model.jump_intensity * step, count)
            x += jumps * model.jump_mean + np.sqrt(jumps) * model.jump_vol * rng.standard_normal(count)
            x -= model.jump_intensity * step * math.expm1(model.jump_mean + model.jump_vol**2 / 2)
        variance = following
        if np.isclose(start + step, dates, rtol=0, atol=1e-9).any():
            found.append(np.exp(x))
    return np.array(found)


def estimate(payoffs, spots, maturity, market):
    """The discounted mean and its standard error, with the last spot as a control."""
    interest = curves.accrued(market.rate, maturity)
    control = spots - market.spot * math.exp(interest - curves.accrued(market.dividend_yield, maturity))
    rest = math.exp(-interest) * (payoffs - np.polyfit(control, payoffs, 1)[0] * control)
    return rest.mean(), rest.std() / math.sqrt(len(rest))


def _next_variance(model, variance, step, normal):
    kept, kappa, theta = math.exp(-model.kappa * step), model.kappa, model.theta
    mean = theta + (variance - theta) * kept
    ratio = model.sigma**2 * (1 - kept) / kappa * (variance * kept + theta * (1 - kept) / 2) / mean**2
    inverse = 2 / np.minimum(ratio, 1.5)
    square = inverse - 1 + np.sqrt(inverse * (inverse - 1))
    away = 2 / (ratio + 1)
    exponential = mean / away * np.log(np.maximum(away / ndtr(-normal), 1.0))
    return np.where(ratio <= 1.5, mean / (1 + square) * (np.sqrt(square) + normal) ** 2, exponential), mean


def _leverage(model, time):
    """L and its slope by ln S, as functions of ln S."""
    if not isinstance(model, hf.LocalStochastic):
        return lambda x: (1.0, 0.0)
    table = model.leverage
    row, knots = (
        table.values[min(np.searchsorted(table.times, time), len(table.values) - 1)],
        np.log(table.spots),
    )
    spline, fine = CubicSpline(knots, np.log(row), bc_type="clamped"), np.linspace(knots[0], knots[-1], 8001)
    levels = np.exp(spline(fine))
    slopes = levels * spline(fine, 1)

    def at(x):
        places = np.clip(np.rint((x - fine[0]) / (fine[1] - fine[0])), 0, len(fine) - 1).astype(int)
        return levels[places], slopes[places]

    return at
