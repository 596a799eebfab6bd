"""Barriers under a constant variance with jumps, by a method that shares nothing with the engine.

Central differences and the trapezoidal rule on an even grid, exact in time, and Richardson's extrapolation.
"""

import math

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import expm
from scipy.stats import norm


def double_knock_out(contract, model, market, cells=120):
    """The strike must lie midway between the barriers, in the logarithm."""
    coarse, fine = (_solve(contract, model, market, count) for count in (cells, 2 * cells))
    return (4 * fine - coarse) / 3


def _solve(contract, model, market, cells):
    x, cell = np.linspace(
        math.log(contract.barrier), math.log(contract.barrier_upper), cells + 1, retstep=True
    )
    landing, inner = norm(x[1:-1] + model.jump_mean, model.jump_vol), np.arange(cells - 1)
    weights = landing.pdf(x[:, None]).T * cell * np.r_[0.5, np.ones(cells - 1), 0.5]
    drift = market.rate - market.dividend_yield - model.v0 / 2
    drift -= model.jump_intensity * math.expm1(model.jump_mean + model.jump_vol**2 / 2)
    rates = model.jump_intensity * weights
    rates[:, 0] += model.jump_intensity * (
        1 - weights.sum(axis=1)
    )  # a jump beyond either barrier earns the rebate
    rates[inner, inner] += model.v0 / 2 / cell**2 - drift / 2 / cell
    rates[inner, inner + 2] += model.v0 / 2 / cell**2 + drift / 2 / cell
    rates[inner, inner + 1] -= model.v0 / cell**2 + market.rate + model.jump_intensity
    values = np.maximum((np.exp(x) - contract.strike) * (1 if contract.type == "call" else -1), 0.0)
    values[[0, -1]] = contract.rebate
    today = expm(contract.maturity * np.pad(rates, ((1, 1), (0, 0)))) @ values
    return float(CubicSpline(x, today)(math.log(market.spot)))
