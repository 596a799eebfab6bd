"""ψ(w) = ln E[(S / F)^w] under Heston's model with piecewise parameters and lognormal jumps.

ψ = A + B v0 + the jumps' term. Backwards from the expiry, B' = s - b B + a B² and A' = kappa theta B, with
s = w (w - 1) / 2, b = kappa - w rho sigma and a = sigma² / 2. Sources: Heston (1993); Bates (1996); and Cui, del Baño
Rollin and Germano (arXiv 1511.08718) for fitting with the gradient in closed form.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hocfast_kernels.arrays import Floats
from hocfast_kernels.jit import inline, lean

Complexes = NDArray[np.complex128]

V0, INTENSITY, JUMP_MEAN, JUMP_VOL, FIRST_PERIOD = range(5)  # places in the parameters
PER_PERIOD = 4  # kappa, theta, sigma and rho follow for each period
WORK_COLUMNS = 4

_LEAST_KAPPA = 1e-6  # keeps the root off 0 where sigma is 0 too
_SERIES_BELOW = 1e-6  # of |z|²


class Dynamics(NamedTuple):
    parameters: Floats  # (FIRST_PERIOD + PER_PERIOD x periods,)
    starts: Floats  # (periods,), ascending from 0


@inline
def periods_before(dynamics: Dynamics, maturity: float) -> int:
    count = 1
    while count < len(dynamics.starts) and dynamics.starts[count] < maturity:
        count += 1
    return count


@inline
def _period(dynamics: Dynamics, period: int, maturity: float) -> tuple[float, float, float, float, float]:
    """Its length before the expiry, kappa, theta, sigma and rho."""
    values, starts, at = dynamics.parameters, dynamics.starts, FIRST_PERIOD + PER_PERIOD * period
    end = min(starts[period + 1], maturity) if period + 1 < len(starts) else maturity
    return end - starts[period], max(values[at], _LEAST_KAPPA), values[at + 1], values[at + 2], values[at + 3]


@inline
def _squared(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inline
def _inverse(z: complex) -> complex:
    return z.conjugate() * (1.0 / _squared(z))


@inline
def _exp(z: complex) -> complex:
    size = math.exp(z.real)
    return complex(size * math.cos(z.imag), size * math.sin(z.imag))


@inline
def _root(z: complex) -> complex:
    """The square root of a number with a positive real part."""
    real = math.sqrt((math.sqrt(_squared(z)) + z.real) / 2)
    return complex(real, z.imag / (2 * real))


@inline
def _log_ratios(z: complex, shrink: complex) -> tuple[complex, complex]:
    """ln(1 + z) / z, and (ln(1 + z) - z / (1 + z)) / z². `shrink` is 1 / (1 + z)."""
    if _squared(z) < _SERIES_BELOW:
        return 1 - z * (1 / 2 - z * (1 / 3 - z * (1 / 4 - z * 0.2))), 1 / 2 - z * (2 / 3 - z * 0.75)
    inverse = _inverse(z)
    ratio = complex(math.log(_squared(1 + z)) / 2, math.atan2(z.imag, 1 + z.real)) * inverse
    return ratio, (ratio - shrink) * inverse


@lean
def diffusion(u: float, dynamics: Dynamics, maturity: float, slopes: Complexes, work: Complexes) -> complex:
    """A + B v0 at w = 1/2 + iu. Its derivative by each parameter goes into `slopes`.

    Over a period of length t, with d = sqrt(b² - 4 a s), m = 2 s / (b + d), g = B - m and y = g (1 - exp(-d t)) / d,
    B becomes m + g exp(-d t) / (1 - a y), and its integral is m t - ln(1 - a y) / a. `work` is (periods, 4).
    """
    w, s, count = complex(0.5, u), -(u * u + 0.25) / 2, periods_before(dynamics, maturity)
    constant, loading = 0j, 0j
    for period in range(count - 1, -1, -1):
        t, kappa, theta, sigma, rho = _period(dynamics, period, maturity)
        a, b, inflow = sigma * sigma / 2, kappa - w * (rho * sigma), kappa * theta
        d = _root(b * b - 4 * a * s)
        over_d, m, decay = _inverse(d), 2 * s * _inverse(b + d), _exp(-t * d)
        g, decayed_time = loading - m, (1 - decay) * over_d
        y = g * decayed_time
        shrink = _inverse(1 - a * y)
        log_ratio, log_curve = _log_ratios(-a * y, shrink)
        integral, rest = m * t + y * log_ratio, g * decay * shrink
        constant, loading = constant + inflow * integral, m + rest

        # The new B and the integral depend on a and b through m and d, and on a directly.
        y_by_d = g * (t * decay - decayed_time) * over_d
        new_by_m, new_by_d = 1 - decay * shrink * shrink, rest * (a * y_by_d * shrink - t)
        sum_by_m, sum_by_d = t - decayed_time * shrink, y_by_d * shrink
        new_by_b = (new_by_d * b - new_by_m * m) * over_d
        sum_by_b = (sum_by_d * b - sum_by_m * m) * over_d
        new_by_a = (new_by_m * m * m - 2 * s * new_by_d) * over_d + rest * y * shrink
        sum_by_a = (sum_by_m * m * m - 2 * s * sum_by_d) * over_d + y * y * log_curve
        at = FIRST_PERIOD + PER_PERIOD * period
        slopes[at], slopes[at + 1] = theta * integral, kappa * integral
        slopes[at + 2], slopes[at + 3] = inflow * sum_by_a, inflow * sum_by_b
        work[period, 0], work[period, 1] = new_by_a, new_by_b
        work[period, 2], work[period, 3] = 1 - new_by_m, inflow * (t - sum_by_m)

    # The chain rule, forwards in time: `by_loading` is the derivative of ψ by B at the period's start.
    v0 = float(dynamics.parameters[V0])
    by_loading = complex(v0, 0.0)
    for period in range(count):
        at = FIRST_PERIOD + PER_PERIOD * period
        sigma, rho = dynamics.parameters[at + 2], dynamics.parameters[at + 3]
        by_a = slopes[at + 2] + by_loading * work[period, 0]
        by_b = slopes[at + 3] + by_loading * work[period, 1]
        slopes[at] += by_b
        slopes[at + 2], slopes[at + 3] = sigma * by_a - rho * w * by_b, -sigma * w * by_b
        by_loading = by_loading * work[period, 2] + work[period, 3]
    slopes[V0] = loading
    return constant + loading * v0


@lean
def jumps(u: float, dynamics: Dynamics, maturity: float, slopes: Complexes) -> complex:
    """intensity T (E[(1 + J)^w] - 1 - w E[J]) at w = 1/2 + iu, where ln(1 + J) is normal; and its `slopes`."""
    values, w = dynamics.parameters, complex(0.5, u)
    count, mean, vol = float(values[INTENSITY]) * maturity, values[JUMP_MEAN], values[JUMP_VOL]
    moment, growth = cmath.exp(w * (mean + w * (vol * vol / 2))), math.exp(mean + vol * vol / 2)
    each = moment - 1 - w * (growth - 1)
    slopes[INTENSITY] = maturity * each
    slopes[JUMP_MEAN] = count * w * (moment - growth)
    slopes[JUMP_VOL] = count * vol * w * (w * moment - growth)
    return count * each


@lean
def log_moment(power: float, dynamics: Dynamics, maturity: float) -> float:
    """ψ at a real power, or infinity where that moment has exploded by the expiry."""
    s, constant, loading = power * (power - 1) / 2, 0.0, 0.0
    for period in range(periods_before(dynamics, maturity) - 1, -1, -1):
        t, kappa, theta, sigma, rho = _period(dynamics, period, maturity)
        a, b = max(sigma * sigma / 2, 1e-8), kappa - power * rho * sigma  # a bound needs few digits
        discriminant = b * b - 4 * a * s
        half = max(math.sqrt(abs(discriminant)) / 2, 1e-12)
        if discriminant >= 0.0:
            decay = math.exp(-2 * half * t)
            even, odd, growth = (1 + decay) / 2, (1 - decay) / (2 * half), half * t
        elif half * t < math.pi:
            even, odd, growth = math.cos(half * t), math.sin(half * t) / half, 0.0
        else:
            return math.inf
        denominator = even + (b / 2 - a * loading) * odd
        if denominator <= 0.0:
            return math.inf
        constant += kappa * theta * (b * t / 2 - growth - math.log(denominator)) / a
        loading = (loading * even + (s - b * loading / 2) * odd) / denominator
    values = dynamics.parameters
    if values[INTENSITY] > 0.0:
        mean, spread = values[JUMP_MEAN], values[JUMP_VOL] ** 2 / 2
        each = math.expm1(power * (mean + power * spread)) - power * math.expm1(mean + spread)
        constant += values[INTENSITY] * maturity * each
    return constant + loading * float(values[V0])
