"""Black-Scholes implied volatility."""

import math

import numpy as np

from hocfast_kernels.arrays import Floats
from hocfast_kernels.jit import helper, kernel


@helper
def _deviation(time_value: float, distance: float) -> float:
    """Solve for sigma sqrt(T), with the smaller of forward and strike as the unit and `distance` = |ln(F / K)|."""
    low, high = 0.0, 40.0
    deviation = max(
        math.sqrt(2 * distance), time_value
    )  # the inflection point, where Newton's method is safest
    for _ in range(200):
        upper = deviation / 2 - distance / deviation
        value = math.erfc(-upper / math.sqrt(2)) - math.exp(distance) * math.erfc(
            (deviation - upper) / math.sqrt(2)
        )
        step = (time_value - value / 2) * math.sqrt(2 * math.pi) * math.exp(upper * upper / 2)
        if abs(step) < 1e-12 * deviation:
            break
        low, high = (deviation, high) if step > 0.0 else (low, deviation)
        deviation = deviation + step if low < deviation + step < high else (low + high) / 2
    return deviation


@kernel
def implied_deviations(time_values: Floats, errors: Floats, forwards: Floats, strikes: Floats) -> Floats:
    """sigma sqrt(T) from undiscounted time values; NaN where one is within its error of a no-arbitrage bound."""
    deviations = np.full(len(strikes), math.nan)
    for row in range(len(strikes)):
        unit = min(forwards[row], strikes[row])
        margin = errors[row] + 1e-14 * max(forwards[row], strikes[row])
        if margin < time_values[row] < unit - margin:
            deviations[row] = _deviation(time_values[row] / unit, abs(math.log(forwards[row] / strikes[row])))
    return deviations
