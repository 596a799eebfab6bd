"""How far the spot and the variance can travel, to a probability of exp(-depth).

`periods` has one row for each stretch of constant parameters, in calendar order: length, kappa, theta, sigma, rho.
"""

import math

from hocfast_kernels.arrays import Floats
from hocfast_kernels.jit import lean
from hocfast_kernels.schemes.equation import Equation, coefficients

_FARTHEST_LOG_SPOT = 40.0
_WIDEST_VARIANCE_RATIO = 1e7


@lean
def _log_moment(periods: Floats, variance: float, power: float) -> float:
    """ln E[(S_T / F)^power] under Heston; infinite past the moment's explosion."""
    intercept = loading = 0.0
    constant = power * (power - 1.0) / 2
    for k in range(len(periods) - 1, -1, -1):
        length, kappa, theta, rho = periods[k, 0], periods[k, 1], periods[k, 2], periods[k, 4]
        sigma = max(periods[k, 3], 1e-3)  # the formula divides by it
        linear, square = power * rho * sigma - kappa, sigma * sigma / 2
        discriminant = linear * linear - 4 * square * constant
        root = max(math.sqrt(abs(discriminant)) / 2, 1e-12)
        angle, growth = root * length, 0.0
        if discriminant < 0.0:
            even, odd = math.cos(angle), math.sin(angle) / root
        else:
            decay = math.expm1(-2 * angle)
            even, odd, growth = 1.0 + decay / 2, -decay / (2 * root), angle
        denominator = even - (linear / 2 + square * loading) * odd
        if denominator <= 0.0 or (discriminant < 0.0 and angle >= math.pi):
            return math.inf
        intercept -= kappa * theta / square * (math.log(denominator) + growth + linear * length / 2)
        loading = (loading * even + (constant + linear * loading / 2) * odd) / denominator
    return intercept + loading * variance


@lean
def _chernoff(periods: Floats, variance: float, tilt: float, steepest: float, depth: float) -> float:
    """The least distance that Chernoff's bound allows, over exponents from `steepest` towards 0."""
    base = _log_moment(periods, variance, tilt) if tilt > 1.0 else 0.0
    best, exponent = math.inf, steepest
    while abs(exponent) * _FARTHEST_LOG_SPOT > depth:
        distance = (depth + _log_moment(periods, variance, tilt + exponent) - base) / abs(exponent)
        if distance > best:
            break
        if distance > 0.0:
            best = distance
        exponent *= 0.85
    return min(best, _FARTHEST_LOG_SPOT)


@lean
def spot_reach(
    periods: Floats, variance: float, deviation: float, tilt: float, depth: float
) -> tuple[float, float]:
    """How far ln S falls and rises against its forward. Paths are weighted by S^tilt where that reaches farther."""
    steepest = max(1.3 * math.sqrt(2 * depth) / deviation, 1.0)
    fall = _chernoff(periods, variance, 0.0, -steepest, depth)
    rise = _chernoff(periods, variance, 0.0, steepest, depth)
    if tilt > 0.0:
        rise = max(rise, _chernoff(periods, variance, tilt, steepest, depth))
    return fall, rise


@lean
def variance_reach(
    equation: Equation, maturity: float, start: float, direction: float, depth: float
) -> float:
    """The variance, above or below `start`, whose cheapest path has the action `depth`.

    With unit noise and drift b, that action is the largest of  integral of (sqrt(b² + 2 E) - b) - E maturity
    over the energies E.
    """
    energies = (0.0, depth / 16, depth / 4, depth / 1.5, 1.5 * depth)
    actions = (0.0, 0.0, 0.0, 0.0, 0.0)
    travelled = 0.0  # in ln v
    while travelled < math.log(_WIDEST_VARIANCE_RATIO):
        variance = start * math.exp(direction * travelled)
        _, _, _, diffusion, drift, _ = coefficients(equation, variance, 1.0)
        noise = math.sqrt(2 * diffusion) / variance
        if not noise > 1e-9:
            break
        pull = direction * (drift / variance - equation.diffusion_power * noise * noise / 2) / noise
        slopes = (
            (abs(pull) - pull) / noise,
            (math.sqrt(pull * pull + 2 * energies[1] / maturity) - pull) / noise,
            (math.sqrt(pull * pull + 2 * energies[2] / maturity) - pull) / noise,
            (math.sqrt(pull * pull + 2 * energies[3] / maturity) - pull) / noise,
            (math.sqrt(pull * pull + 2 * energies[4] / maturity) - pull) / noise,
        )
        step = min(0.15, depth / 4 / slopes[4])
        for k in range(5):
            if actions[k] + step * slopes[k] >= depth + energies[k]:
                return variance * math.exp(direction * (depth + energies[k] - actions[k]) / slopes[k])
        actions = (
            actions[0] + step * slopes[0],
            actions[1] + step * slopes[1],
            actions[2] + step * slopes[2],
            actions[3] + step * slopes[3],
            actions[4] + step * slopes[4],
        )
        travelled += step
    return start * math.exp(direction * travelled)
