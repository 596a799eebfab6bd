"""The pricing equation that every scheme discretises, and its conditions at the two ends of the x axis.

With x the log-moneyness, the value is exp(tilt x) u. A call has a tilt equal to its power, which keeps u bounded.

    u_t = v/2 u_xx + x_drift u_x + cross u_xv + v_diffusion u_vv + v_drift u_v + reaction u
"""

import math
from typing import NamedTuple

from hocfast_kernels.jit import inline

PINNED = 0  # a barrier: the value is held
FLAT = 1  # the value does not depend on the spot
LINEAR = 2  # the value is linear in the spot


class Equation(NamedTuple):
    """dv = kappa v^drift_power (theta - v) dt + sigma v^diffusion_power dW, while nothing changes."""

    kappa: float
    theta: float
    sigma: float
    rho: float
    drift_power: float
    diffusion_power: float
    carry: float
    rate: float
    tilt: float
    wind: float  # the carry by which rows lean upwind, or 0. Variants take the price's own, so that they share M


@inline
def raised(value: float, power: float) -> float:
    """value ** power, without the cost of `pow` for the usual powers."""
    if power == 0.0:
        return 1.0
    if power == 1.0:
        return value
    return math.sqrt(value) if power == 0.5 else math.pow(value, power)


@inline
def coefficients(equation: Equation, variance: float) -> tuple[float, float, float, float, float]:
    """x_drift, cross, v_diffusion, v_drift and reaction."""
    tilt = equation.tilt
    noise = equation.sigma * raised(variance, equation.diffusion_power)
    cross = equation.rho * math.sqrt(variance) * noise
    pull = equation.kappa * raised(variance, equation.drift_power) * (equation.theta - variance)
    reaction = tilt * ((tilt - 1.0) * variance / 2 + equation.carry) - equation.rate
    return equation.carry + (tilt - 0.5) * variance, cross, noise * noise / 2, pull + tilt * cross, reaction


@inline
def linear_slope(equation: Equation, distance: float) -> float:
    """c in u_x = c (u[neighbour] - u[node]), exact where the value is linear in the spot."""
    sign = 1.0 if equation.tilt == 0.0 else -1.0
    return sign / math.expm1(sign * distance)
