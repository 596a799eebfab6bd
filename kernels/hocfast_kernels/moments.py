"""Whether E[S^power] is finite, without which a power call has no price. It runs as Python too."""

import math

from hocfast_kernels.arrays import Floats
from hocfast_kernels.jit import either

LENGTH, KAPPA, SIGMA, RHO = range(4)  # of an array [period, those], whose periods are in calendar order


@either
def moment_is_finite(power: float, drift_power: float, diffusion_power: float, periods: Floats) -> bool:
    """It is known for the variances of Heston, of GARCH diffusion and of 3/2. Lognormal jumps have every moment."""
    source, loading, finite = power * (power - 1) / 2, 0.0, True
    for k in range(len(periods) - 1 if power > 1 else -1, -1, -1):
        kappa, sigma, rho = periods[k, KAPPA], periods[k, SIGMA], periods[k, RHO]
        if drift_power == 0.0 and diffusion_power == 0.5:
            # E[S^p] = exp(A + B v0), with B' = p (p - 1) / 2 - (kappa - p rho sigma) B + sigma² B² / 2.
            loading = _riccati(loading, source, power * rho * sigma - kappa, sigma**2 / 2, periods[k, LENGTH])
            finite = loading < math.inf
        elif drift_power == 0.0 and diffusion_power == 1.0:  # Lions and Musiela (2007)
            finite = sigma == 0.0 or rho < -math.sqrt((power - 1) / power)
        elif drift_power == 1.0 and diffusion_power == 1.5:
            # The transform is real only while the square root in its Kummer parameters is.
            finite = kappa - power * rho * sigma + sigma**2 / 2 >= sigma * math.sqrt(2 * source)
        else:
            finite = False
        if not finite:
            return False
    return True


@either
def at_worst_leverage(
    kappa: float, sigma: float, rho: float, powers: tuple[float, float], least: float, most: float
) -> tuple[float, float, float]:
    """The parameters of L² v if the leverage is always at its `most`, except where a negative correlation helps."""
    drift_power, diffusion_power = powers
    return (
        min(kappa * most ** (-2 * drift_power), 1e4),
        min(sigma * most ** (2 - 2 * diffusion_power), 1e3),
        max(rho, rho * least / most),
    )


@either
def _riccati(start: float, constant: float, linear: float, square: float, time: float) -> float:
    """B(time) for B' = constant + linear B + square B², or infinity if it explodes before."""
    discriminant = linear**2 - 4 * square * constant
    half_root = math.sqrt(abs(discriminant)) / 2
    if discriminant < 0:
        angle = half_root * time
        if angle >= math.pi:
            return math.inf
        even, odd = math.cos(angle), math.sin(angle) / half_root
    else:
        even, odd = 1.0, math.tanh(half_root * time) / half_root if half_root else time
    denominator = even - (linear / 2 + square * start) * odd
    if denominator <= 0:
        return math.inf
    return (start * even + (constant + linear * start / 2) * odd) / denominator
