"""Crank-Nicolson steps and their damped kin on one factorisation, with or without early exercise."""

import math
from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import Floats
from hocfast_kernels.jit import kernel, lean
from hocfast_kernels.linalg.dense import copy
from hocfast_kernels.linalg.linear import Factors, implicit_step
from hocfast_kernels.linalg.machine import pointer

_EULER, _TRAPEZOID, _BDF2 = range(3)


class State(NamedTuple):
    """Vectors over the whole grid, changed in place."""

    values: Floats
    slopes: Floats  # derivative by time to expiry
    obstacle: Floats  # the exercise value; empty unless exercise is continuous
    multiplier: Floats  # Ikonen and Toivanen's: the rate at which exercise lifts the value
    forecast: Floats  # the multiplier expected in the next step


@lean
def _step(
    factors: Factors, shift: float, state: State, pins: tuple[float, float], kind: int, work: Floats
) -> None:
    size, source, rhs, solved = len(state.values), work[0], work[1], work[2]
    values, slopes, start, result = (
        pointer(state.values),
        pointer(state.slopes),
        pointer(source),
        pointer(solved),
    )
    obstacle, multiplier, forecast = (
        pointer(state.obstacle),
        pointer(state.multiplier),
        pointer(state.forecast),
    )
    lead = (math.sqrt(2.0) - 1.0) * shift if kind == _BDF2 else 0.0
    gain = 2.0 if kind == _TRAPEZOID else 1.0
    trend, step = 0.0 if kind == _EULER else 1.0, gain * shift
    for k in range(size):
        start[k] = values[k] = values[k] + lead * slopes[k]
    for k in range(len(state.obstacle)):
        start[k] += shift * forecast[k]
    implicit_step(factors, source, pins, rhs, solved)
    for k in range(size):
        result[k] = gain * result[k] - (gain - 1.0) * values[k]
    for k in range(len(state.obstacle)):
        free = result[k] - step * forecast[k]
        result[k] = obstacle[k] if free < obstacle[k] else free  # NaN must survive
        lift = (result[k] - free) / step
        # Extrapolating the multiplier halves the splitting error near the exercise boundary.
        multiplier[k], forecast[k] = lift, max(lift + trend * (lift - multiplier[k]), 0.0)
    for k in range(size):
        slopes[k], values[k] = (result[k] - values[k]) / step, result[k]


@kernel
def take_steps(
    factors: Factors,
    shift: float,
    state: State,
    pins: tuple[float, float],
    before: int,
    count: int,
    after: int,
) -> None:
    """`before` implicit Euler steps, `count` Crank-Nicolson steps, and `after` TR-BDF2 steps.

    Their lengths are 1, 2 and 2 + sqrt(2) times `shift`. All solve with M + shift K, and none multiplies by K.
    """
    work, total = np.empty((4, len(state.values))), before + count + 2 * after
    for index in range(total):
        kind = _EULER if index < before else _TRAPEZOID
        if index >= before + count and (total - index) % 2 == 1:
            kind = _BDF2
        if index == total - 1:
            copy(pointer(work[3]), pointer(state.slopes), len(state.slopes))
        _step(factors, shift, state, pins, kind, work)
    if count > 1 and after == 0:  # a Crank-Nicolson slope belongs to the middle of its step
        for k in range(len(state.slopes)):
            state.slopes[k] += (state.slopes[k] - work[3, k]) / 2
