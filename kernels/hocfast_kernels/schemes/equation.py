"""The pricing equation that every scheme discretises, and its conditions at the two ends of the x axis.

With x the log-moneyness, the value is exp(tilt x) u. A call has a tilt equal to its power, which keeps u bounded.

    u_t = x_diffusion u_xx + x_drift u_x + cross u_xv + v_diffusion u_vv + v_drift u_v + reaction u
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
    upwind_drift: (
        float  # the carry by which rows lean upwind, or 0; variants take the price's, and so share M
    )


class Coefficients(NamedTuple):
    x_diffusion: float
    x_drift: float
    cross: float
    v_diffusion: float
    v_drift: float
    reaction: float


@inline
def raised(value: float, power: float) -> float:
    """value ** power, without the cost of `pow` for the usual powers."""
    if power == 0.0:
        return 1.0
    if power == 1.0:
        return value
    return math.sqrt(value) if power == 0.5 else math.pow(value, power)


@inline
def coefficients(equation: Equation, variance: float, leverage: float) -> Coefficients:
    """The operator, where the spot's volatility is `leverage` times √v."""
    tilt, spot_variance = equation.tilt, leverage * leverage * variance
    noise = equation.sigma * raised(variance, equation.diffusion_power)
    cross = equation.rho * leverage * math.sqrt(variance) * noise
    pull = equation.kappa * raised(variance, equation.drift_power) * (equation.theta - variance)
    return Coefficients(
        x_diffusion=spot_variance / 2,
        x_drift=equation.carry + (tilt - 0.5) * spot_variance,
        cross=cross,
        v_diffusion=noise * noise / 2,
        v_drift=pull + tilt * cross,
        reaction=tilt * ((tilt - 1.0) * spot_variance / 2 + equation.carry) - equation.rate,
    )


@inline
def linear_slope(equation: Equation, distance: float) -> float:
    """c in u_x = c (u[neighbour] - u[node]), exact where the value is linear in the spot."""
    sign = 1.0 if equation.tilt == 0.0 else -1.0
    return sign / math.expm1(sign * distance)
