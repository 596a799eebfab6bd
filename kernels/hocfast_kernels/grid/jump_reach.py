"""How jumps spread the spot."""

import math

from hocfast_kernels.grid.mesh import Window
from hocfast_kernels.jit import deferred, lean
from hocfast_kernels.problem import Problem, mean_jump

BOOKKEEPING = True

_FARTHEST = 40.0
_FEWEST = 1e-3  # jumps for which there is room, since the derivative by an intensity of 0 depends on where they land
_KINK_LIFE = 4.0  # jumps expected before a kink has faded


@deferred(Window(0.0, 0.0, 0.0, 0.0))
def mixed_window(problem: Problem, window: Window) -> Window:
    """Where `readout.mixture` reads the twin, for all but 1e-4 of its weight."""
    law = problem.intervals[0, 0]
    expected = law.jump_intensity * problem.maturity
    count, drift = expected + 4 * math.sqrt(expected) + 2, -expected * mean_jump(law)
    low = drift + min(count * law.jump_mean, 0.0) - 4 * math.sqrt(count) * law.jump_vol
    high = drift + max(count * law.jump_mean, 0.0) + 4 * math.sqrt(count) * law.jump_vol
    return Window(window.x_low + low, window.x_high + high, window.v_low, window.v_high)


@deferred((0.0, 0.0, 0.0))
def jump_scales(problem: Problem) -> tuple[float, float, float]:
    """Over the life: the jumps expected, their variance, and how far their compensating drift carries a kink."""
    count = variance = drift = 0.0
    for interval in problem.intervals[0]:
        expected = interval.jump_intensity * interval.length
        count, drift = count + expected, drift - expected * mean_jump(interval)
        variance += expected * (interval.jump_mean**2 + interval.jump_vol**2)
    return count, variance, drift * _KINK_LIFE / max(count, _KINK_LIFE)


@deferred((0.0, 0.0))
def with_jumps(problem: Problem, fall: float, rise: float, tilt: float, depth: float) -> tuple[float, float]:
    """The diffusion's reach joined with that of the jumps: exact for normal tails, and ample for exponential ones."""
    higher = max(_chernoff(problem, 0.0, 1.0, depth), _chernoff(problem, tilt, 1.0, depth))
    return math.hypot(fall, _chernoff(problem, 0.0, -1.0, depth)), math.hypot(rise, higher)


@lean
def _log_moment(problem: Problem, power: float) -> float:
    """ln E[S^power] of the compensated jumps alone."""
    total = 0.0
    for interval in problem.intervals[0]:
        grown = math.expm1(min(power * (interval.jump_mean + power * interval.jump_vol**2 / 2), 600.0))
        total += (
            max(interval.jump_intensity, _FEWEST / problem.maturity)
            * interval.length
            * (grown - power * mean_jump(interval))
        )
    return total


@lean
def _chernoff(problem: Problem, tilt: float, direction: float, depth: float) -> float:
    best, exponent, base = _FARTHEST, depth / _FARTHEST, _log_moment(problem, tilt)
    while exponent < 1e6:
        distance = (depth + _log_moment(problem, tilt + direction * exponent) - base) / exponent
        if distance > best and best < _FARTHEST:
            break
        best, exponent = min(best, distance), 1.3 * exponent
    return max(best, 0.0)
