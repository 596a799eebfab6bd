"""Implicit Euler and Crank-Nicolson steps on one factorisation, with or without early exercise."""

from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import Floats
from hocfast_kernels.jit import helper, kernel
from hocfast_kernels.linear import Factors, implicit_step
from hocfast_kernels.machine import pointer


class State(NamedTuple):
    """Vectors over the whole grid, changed in place."""

    values: Floats
    slopes: Floats  # derivative by time to expiry
    obstacle: Floats  # the exercise value; empty unless exercise is continuous
    multiplier: Floats  # Ikonen and Toivanen's: the rate at which exercise lifts the value


@helper
def _accept(state: State, solved: Floats, gain: float, step: float, memory: float) -> None:
    """Finish a step from the implicit solve. `gain` is 1 for Euler and 2 for Crank-Nicolson."""
    values, slopes, result = pointer(state.values), pointer(state.slopes), pointer(solved)
    obstacle, multiplier = pointer(state.obstacle), pointer(state.multiplier)
    for k in range(len(solved)):
        result[k] = gain * result[k] - (gain - 1.0) * values[k]
    for k in range(len(state.obstacle)):
        free = result[k] - step * multiplier[k]
        result[k] = obstacle[k] if free < obstacle[k] else free  # NaN must survive
        multiplier[k] = (result[k] - free) / step
    for k in range(len(solved)):
        slopes[k] = (1.0 + memory) * (result[k] - values[k]) / step - memory * slopes[k]
        values[k] = result[k]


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
    """`count` Crank-Nicolson steps of 2 shift, with implicit Euler steps of `shift` `before` and `after` them.

    Both kinds solve with M + shift K, and neither multiplies by K.
    """
    size = len(state.values)
    forced, rhs, solved = np.empty(size), np.empty(size), np.empty(size)
    total = before + count + after
    for index in range(total):
        source = state.values
        if len(state.obstacle):
            source = forced
            for k in range(size):
                forced[k] = state.values[k] + shift * state.multiplier[k]
        implicit_step(factors, source, pins, rhs, solved)
        gain = 2.0 if before <= index < before + count else 1.0
        # The last slope is extrapolated from the middle of the step to its end.
        memory = 0.5 if index == total - 1 and index > before and gain == 2.0 else 0.0
        _accept(state, solved, gain, gain * shift, memory)
