"""Levenberg-Marquardt within bounds.

SciPy's `least_squares` spends longer on an iteration than the Fourier kernel takes to price a chain. The damping
follows Nielsen's rule (Madsen, Nielsen and Tingleff, "Methods for non-linear least squares problems", 2004).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hocfast.arrays import Floats
from hocfast.errors import SolverError

# The residuals at a point, and a call that gives their Jacobian, (coordinates, residuals).
Residuals = Callable[[Floats], tuple[Floats, Callable[[], Floats]]]

_MOST_STEPS = 200
_MOST_REJECTIONS = 6
_STALLED_STEPS = 4
_LONGEST_STEP = 1.5  # the coordinates are logarithms and correlations
_LEAST_DAMPING = 1e-12


class Precision(NamedTuple):
    """A gain is negligible below this share of the cost plus this residual squared."""

    share: float
    noise: float


class Minimum(NamedTuple):
    point: Floats
    cost: float  # the sum of the squared residuals
    converged: bool


def minimise(
    residuals: Residuals, start: Floats, lows: Floats, highs: Floats, precision: Precision
) -> Minimum:
    """Descend until a full step promises a negligible gain, or several steps together make little more.

    A point at which `residuals` raises `SolverError` is stepped back from, unless it is the start.
    """
    point, identity = np.minimum(np.maximum(start, lows), highs), np.eye(len(start))
    errors, jacobian = residuals(point)
    cost, damping, costs = float(errors @ errors), 1e-3, list[float]()
    for _ in range(_MOST_STEPS if len(start) else 0):
        negligible = precision.share * cost + precision.noise**2
        costs.append(cost)
        if (
            len(costs) > _STALLED_STEPS
            and costs[-1 - _STALLED_STEPS] - cost < 2 * _STALLED_STEPS * negligible
        ):
            return Minimum(point, cost, True)
        slopes = jacobian()
        descent, curvature = -(slopes @ errors), slopes @ slopes.T
        scale = identity * (curvature.trace() / len(start) + 1e-300)
        for rejections in range(_MOST_REJECTIONS + 1):
            step = _step(curvature + damping * scale, descent, point, lows, highs)
            promised = float(step @ (2 * descent - curvature @ step))
            if promised <= negligible and not rejections:
                # Damping alone can make a step look futile along a flat valley.
                damping = _LEAST_DAMPING
                step = _step(curvature + damping * scale, descent, point, lows, highs)
                promised = float(step @ (2 * descent - curvature @ step))
                if promised <= negligible:
                    return Minimum(point, cost, True)
            trial = np.minimum(np.maximum(point + step, lows), highs)
            try:
                trial_errors, trial_jacobian = residuals(trial)
                trial_cost = float(trial_errors @ trial_errors)
            except SolverError:
                trial_cost = math.inf
            if trial_cost < cost:
                break
            if promised <= negligible:
                return Minimum(point, cost, True)
            damping = max(damping * 4 ** (rejections + 1), _damping_along(step, curvature, scale))
        else:
            return Minimum(point, cost, promised <= 1000 * negligible)
        gain = (cost - trial_cost) / max(promised, 1e-300)
        damping = max(damping * max(0.1, 1 - (2 * min(gain, 1.0) - 1) ** 3), _LEAST_DAMPING)
        point, cost, errors, jacobian = trial, trial_cost, trial_errors, trial_jacobian
    return Minimum(point, cost, not len(start))


def _damping_along(step: Floats, curvature: Floats, scale: Floats) -> float:
    """The damping that about halves a step in this direction."""
    return float(step @ curvature @ step) / (float(step @ scale @ step) + 1e-300)


def _step(matrix: Floats, descent: Floats, point: Floats, lows: Floats, highs: Floats) -> Floats:
    """Newton's step, with each coordinate that would cross its bound or the longest step held there."""
    least, most = np.maximum(lows - point, -_LONGEST_STEP), np.minimum(highs - point, _LONGEST_STEP)
    wanted = np.linalg.solve(matrix, descent)
    if ((wanted >= least) & (wanted <= most)).all():
        return np.asarray(wanted, float)
    step, free = np.zeros(len(point)), ~(((least == 0) & (descent < 0)) | ((most == 0) & (descent > 0)))
    while free.any():
        change = np.zeros(len(point))
        change[free] = np.linalg.solve(matrix[np.ix_(free, free)], (descent - matrix @ step)[free])
        with np.errstate(divide="ignore", invalid="ignore"):
            room = np.where(change == 0, np.inf, (np.where(change > 0, most, least) - step) / change)
        first = int(room.argmin())
        if room[first] >= 1:
            return step + change
        step += room[first] * change
        step[first], free[first] = (most if change[first] > 0 else least)[first], False
    return step
