"""Black's formula and its inverse, in the units of `chain.py`.

With the deviation s = vol sqrt(T) and x = |ln(K / F)|, the time value is
b = exp(-x / 2) N(s / 2 - x / s) - exp(x / 2) N(-s / 2 - x / s), and db/ds = exp(-x² / 2s² - s² / 8) / sqrt(2π).
All arrays are (quotes,).
"""

import math

import numpy as np

from hocfast_kernels.arrays import Floats
from hocfast_kernels.jit import inline, kernel

_NEARLY_ALL = 1 - 1e-9  # of the upper bound, where the deviation is infinite


@inline
def _value(deviation: float, distance: float, unit: float) -> float:
    """`unit` is exp(-x / 2)."""
    centre, half = distance / deviation * math.sqrt(0.5), deviation * math.sqrt(0.125)
    return (unit * math.erfc(centre - half) - math.erfc(centre + half) / unit) / 2


@inline
def _vega(deviation: float, distance: float) -> float:
    return math.exp(-((distance / deviation) ** 2) / 2 - deviation**2 / 8) / math.sqrt(2 * math.pi)


@kernel
def black_values(deviations: Floats, log_strikes: Floats) -> Floats:
    values = np.empty(len(deviations))
    for i in range(len(values)):
        distance = abs(log_strikes[i])
        values[i] = _value(deviations[i], distance, math.exp(-distance / 2))
    return values


@kernel
def black_deviations(
    values: Floats, log_strikes: Floats, floors: Floats, guesses: Floats
) -> tuple[Floats, Floats]:
    """The deviations and db/ds, by Halley's method on ln b from positive `guesses`.

    Below its floor a value is too small to be trusted, and the deviation goes on along the tangent there. So every
    value, even a negative one, has a finite deviation with a slope that an optimiser can follow.
    """
    deviations, vegas = np.empty(len(values)), np.empty(len(values))
    for i in range(len(values)):
        distance = abs(log_strikes[i])
        unit = math.exp(-distance / 2)
        wanted, s = min(max(values[i], floors[i]), _NEARLY_ALL * unit), guesses[i]
        for _ in range(100):
            value = _value(s, distance, unit)
            if value < 1e-200:
                s = max(2 * s, distance / 8)
                continue
            slope = _vega(s, distance) / value
            step = math.log(wanted / value) / slope
            bend = step * (distance * distance / (s * s * s) - s / 4 - slope) / 2
            step = step / (1 + min(max(bend, -0.75), 3.0))
            s += min(max(step, -0.75 * s), 3 * s)
            if not abs(step) > 1e-4 * s:
                break
        vegas[i] = _vega(s, distance)
        deviations[i] = s + min(values[i] - wanted, 0.0) / vegas[i]
    return deviations, vegas
