"""What the independent solvers read from a model and a market: the coefficients, and how far the spot may go."""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

import hocfast as hf
from hocfast import curves
from hocfast.models import JUMP_PARAMETERS, PARAMETERS, periods

FARTHEST = 14.0  # in ln S: a martingale gets there with a probability below 1e-6


class Coefficients(NamedTuple):
    """They hold from one of the `change_times` to the next."""

    kappa: float
    theta: float
    sigma: float
    rho: float
    intensity: float
    jump_mean: float
    jump_vol: float
    rate: float
    dividend_yield: float
    leverage_row: int

    @property
    def carry(self):
        """The spot's drift between jumps."""
        compensation = self.intensity * math.expm1(self.jump_mean + self.jump_vol**2 / 2)
        return self.rate - self.dividend_yield - compensation


class Scales(NamedTuple):
    """Rough sizes over a contract's life. They only place nodes."""

    mean_variance: float  # of v itself
    highest_variance: float  # of v0 and theta
    noise: float  # four times the variance of sqrt(v)
    deviation: float  # of ln S, from diffusion alone
    core: float  # the width of the density's peak
    reach: float  # in ln S, beyond the drift
    drifts: list  # of ln S between jumps, at twenty times


def _terms(model, market):
    own = [getattr(model, name, 0.0) for name in (*PARAMETERS, *JUMP_PARAMETERS)]
    return [*own, market.rate, market.dividend_yield]


def _leverage_times(model):
    return model.leverage.times[: len(model.leverage.values) - 1] if is_levered(model) else ()


def is_levered(model):
    return isinstance(model, hf.LocalStochastic)


def has_constant_variance(model):
    return model.sigma == 0 and (model.v0 == model.theta or model.kappa == 0)


def change_times(model, market):
    return {*_leverage_times(model), *(t for term in _terms(model, market) for t in curves.changes(term))}


def coefficients_at(model, market, time):
    row = sum(end <= time for end in _leverage_times(model))
    return Coefficients(*curves.values_at(_terms(model, market), time), row)


def leverage_at(model, row, x):
    """ln L is a cubic spline in x = ln S with level ends, and flat beyond them."""
    if not is_levered(model):
        return np.ones_like(x)
    knots, values = np.log(model.leverage.spots), np.log(model.leverage.values[row])
    if len(knots) == 1:
        return np.full_like(x, math.exp(values[0]))
    return np.exp(CubicSpline(knots, values, bc_type="clamped")(np.clip(x, knots[0], knots[-1])))


def scales_of(model, market, life):
    variance, total, noise, tail, level = model.v0, 0.0, 0.0, 0.0, model.v0
    for length, kappa, theta, sigma, _ in periods(model, life):
        kappa = max(kappa, 1e-9)
        memory = -math.expm1(-kappa * length) / kappa
        sigma *= max(variance, theta) ** (model.diffusion_power - 0.5)
        total += theta * (length - memory) + variance * memory
        variance += kappa * memory * (theta - variance)
        noise = max(noise, sigma**2 * min(life, 1 / kappa))
        tail, level = max(tail, sigma * min(life / 2, 2 / kappa)), max(level, theta)
    stretches = [coefficients_at(model, market, time) for time in (np.arange(19) + 0.5) * life / 19]
    here = np.array([math.log(market.spot)])
    typical = math.sqrt(np.mean([leverage_at(model, own.leverage_row, here) ** 2 for own in stretches]))
    most = np.max(model.leverage.values) if is_levered(model) else 1.0
    reach = most * (7 * math.sqrt(total) + most * total / 2 + 14 * tail)
    reach += max(_jump_reach(own, life) for own in stretches)
    deviation = typical * math.sqrt(total)
    core = min(deviation, 1.0) / (1 + noise * life / total) ** 0.25
    drifts = np.cumsum([0.0, *(own.carry * life / 19 for own in stretches)]).tolist()
    return Scales(total / life, level, noise, deviation, core, min(reach, FARTHEST), drifts)


def _jump_reach(own, life):
    expected = own.intensity * life
    count = expected + 5 * math.sqrt(expected) + 3
    return count * abs(own.jump_mean) + 4 * math.sqrt(count) * own.jump_vol if expected else 0.0


def top_volatility(model, scales):
    """A level of sqrt(v) that is hardly ever reached."""
    top = 1.5 * math.sqrt(scales.highest_variance) + 3.5 * math.sqrt(scales.noise)
    if model.diffusion_power > 0.5:  # the tail falls only as a power
        top *= 1 + 3 * math.sqrt(scales.noise / scales.highest_variance)
    return top
