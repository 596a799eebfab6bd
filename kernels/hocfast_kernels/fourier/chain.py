"""The time values of a chain of Europeans and their gradient, from one set of Fourier nodes for each expiry.

With k = ln(K / F), the undiscounted time value in units of sqrt(F K) is (Lewis, 2001)

    b(k) = exp(-|k| / 2) - (1 / π) ∫ Re exp(ψ(1/2 + iu) - iuk) / (u² + 1/4) du,  u from 0 to infinity.

By Poisson's summation formula, the trapezoidal rule with the step 2π / L adds the integral's copies at k ± L,
k ± 2L and so on. Those of exp(-|k| / 2) sum to 2 cosh(k / 2) / (exp(L / 2) - 1), which is taken out. Those of b
are negligible once L spans the tails, which the moments bound.
"""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from hocfast_kernels.arrays import Floats
from hocfast_kernels.fourier.transform import (
    FIRST_PERIOD,
    INTENSITY,
    PER_PERIOD,
    V0,
    WORK_COLUMNS,
    Dynamics,
    diffusion,
    jumps,
    log_moment,
    periods_before,
)
from hocfast_kernels.jit import helper, kernel, lean

_MOST_NODES = 20_000  # reached only by a density that is nearly a spike with heavy tails
_POWER_RATIO = 0.7


@lean
def _tail(side: float, dynamics: Dynamics, maturity: float, variance: float, digits: float) -> float:
    """The distance from the forward, on one side, beyond which b < exp(-digits).

    b(k) <= E[(S / F)^p] exp(-(p - 1/2) k) for every p outside (0, 1). The search starts at a normal law's best p.
    """
    best, slope = 2 * digits, math.sqrt(2 * digits / variance)
    last = math.inf
    while slope > 0.5:
        distance = (log_moment(0.5 + side * slope, dynamics, maturity) + digits) / slope
        if distance > last:
            break
        best, last, slope = min(best, distance), distance, slope * _POWER_RATIO
    return best


@helper
def _expiry(
    dynamics: Dynamics, maturity: float, log_strikes: Floats, tol: float, has_jumps: bool
) -> tuple[Floats, bool]:
    """(1 + parameters, strikes): b, then its derivatives. The flag says that the integral converged."""
    size, count = len(dynamics.parameters), len(log_strikes)
    slopes = np.zeros(size, np.complex128)
    work = np.empty((len(dynamics.starts), WORK_COLUMNS), np.complex128)
    variance = (
        -8 * (diffusion(0.0, dynamics, maturity, slopes, work) + jumps(0.0, dynamics, maturity, slopes)).real
    )
    variance = max(variance, 1e-14)
    allowed = tol * math.sqrt(min(variance, 1.0))
    left = -_tail(-1.0, dynamics, maturity, variance, -math.log(allowed))
    right = _tail(1.0, dynamics, maturity, variance, -math.log(allowed))
    span = max(right, -left)
    for k in log_strikes:
        if left < k < right:
            span = max(span, right - k, k - left)
    step = 2 * math.pi / span

    # exp(-iuk) goes from node to node by a rotation, so the loops over strikes hold no sine.
    sums, phases = np.zeros((1 + size, count)), np.zeros((4, count))
    cosines, sines, turn_cosines, turn_sines = phases[0], phases[1], phases[2], phases[3]
    for i in range(count):
        cosines[i] = 1.0 if left < log_strikes[i] < right else 0.0
        turn_cosines[i], turn_sines[i] = math.cos(step * log_strikes[i]), math.sin(step * log_strikes[i])
    used = FIRST_PERIOD + PER_PERIOD * periods_before(dynamics, maturity)
    converged = False
    for node in range(_MOST_NODES):
        u = node * step
        exponent = diffusion(u, dynamics, maturity, slopes, work)
        # The jumps' factor is at most 1 but need not fall steadily, so it has no say in where to stop.
        converged = math.exp(exponent.real) < allowed * math.pi * u
        if has_jumps:
            exponent += jumps(u, dynamics, maturity, slopes)
        term = cmath.exp(exponent) * (-(step if node else step / 2) / (math.pi * (u * u + 0.25)))
        for row in range(1 + used):
            if has_jumps or not V0 < row - 1 < FIRST_PERIOD:
                part = term * slopes[row - 1] if row else term
                for i in range(count):
                    sums[row, i] += part.real * cosines[i] + part.imag * sines[i]
        if converged:
            break
        for i in range(count):
            cosine, sine = cosines[i], sines[i]
            cosines[i] = cosine * turn_cosines[i] - sine * turn_sines[i]
            sines[i] = sine * turn_cosines[i] + cosine * turn_sines[i]
    copies = 1 / math.expm1(span / 2)
    for i in range(count):
        if left < log_strikes[i] < right:
            near = math.exp(-abs(log_strikes[i]) / 2)
            sums[0, i] += near + (near + 1 / near) * copies
    return sums, converged


@kernel
def time_values(
    parameters: Floats,
    period_starts: Floats,
    maturities: Floats,
    firsts: NDArray[np.intp],
    log_strikes: Floats,
    tol: float,
) -> tuple[Floats, bool]:
    """(1 + parameters, quotes): b, then its derivative by each parameter; and whether every integral converged.

    Expiry e has the quotes from `firsts[e]` to `firsts[e + 1]`. `tol` is a fraction of the deviation of ln S.
    `parameters` and `period_starts` are those of `Dynamics`. At an intensity of 0 the jumps' rows are left at 0.
    """
    dynamics = Dynamics(parameters, period_starts)
    out, all_converged = np.empty((1 + len(parameters), len(log_strikes))), True
    for expiry in range(len(maturities)):
        first, end = firsts[expiry], firsts[expiry + 1]
        sums, converged = _expiry(
            dynamics, maturities[expiry], log_strikes[first:end], tol, parameters[INTENSITY] > 0.0
        )
        all_converged = all_converged and converged
        for row in range(len(sums)):
            for i in range(end - first):
                out[row, first + i] = sums[row, i]
    return out, all_converged
