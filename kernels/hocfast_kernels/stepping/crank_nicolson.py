"""Crank-Nicolson steps and their damped kin on one factorisation, with or without early exercise.

Early exercise is the splitting of Ikonen and Toivanen, "Operator splitting methods for American option pricing",
Applied Mathematics Letters 17 (2004), which leaves the matrix fixed.
"""

import math
from typing import NamedTuple

from hocfast_kernels.arrays import Floats, Records
from hocfast_kernels.columns import FORECAST, MULTIPLIER, OBSTACLE, SLOPES, VALUES
from hocfast_kernels.inputs import Method
from hocfast_kernels.jit import deferred, either, inline, lean
from hocfast_kernels.linalg.dense import copy
from hocfast_kernels.linalg.machine import Pointer, offset, pointer
from hocfast_kernels.stepping.implicit import SPARE_COLUMNS, TIMES_MASS_PINNED, Panel, System, implicit_step
from hocfast_kernels.stepping.jumps import guess_from_slopes

_EULER, _TRAPEZOID, _BDF2 = range(3)


class Stage(NamedTuple):
    """Steps on one factorisation of M + shift K: implicit Euler, then Crank-Nicolson, then TR-BDF2.

    Their lengths are 1, 2 and 2 + sqrt(2) times `shift`. None multiplies by K.
    """

    shift: float
    before: int
    middle: int
    after: int


@inline
def scratch_size(columns: int, nodes: int) -> int:
    return (4 * columns + 2 * SPARE_COLUMNS) * nodes


@either
def solves_of(stage: Stage) -> int:
    return stage.before + stage.middle + 2 * stage.after


@inline
def _kind_of(stage: Stage, index: int) -> int:
    if index >= stage.before + stage.middle and (solves_of(stage) - index) % 2 == 1:
        return _BDF2
    return _EULER if index < stage.before else _TRAPEZOID


@inline
def gain_of(stage: Stage, index: int) -> float:
    """The multiple of `shift` over which that solve applies the equation."""
    return 2.0 if _kind_of(stage, index) == _TRAPEZOID else 1.0


@inline
def _field(fields: Floats, field: int, panel: Panel) -> Pointer:
    return offset(pointer(fields), (field * fields.shape[1] + panel.first) * fields.shape[2])


@deferred()
def take_steps(
    system: System,
    method: Method,
    stage: Stage,
    solves: tuple[int, int],
    columns: Records,
    fields: Floats,
    panel: Panel,
    scratch: Floats,
) -> None:
    """`solves` are the first and the end of those of the stage that are taken."""
    size, total = panel.columns * fields.shape[2], solves_of(stage)
    values, slopes, source = _field(fields, VALUES, panel), _field(fields, SLOPES, panel), pointer(scratch)
    earlier, rhs = offset(source, size), offset(source, 2 * size)
    solved = offset(rhs, size + SPARE_COLUMNS * fields.shape[2])
    american, forecast = len(fields) > OBSTACLE, _field(fields, FORECAST, panel)
    for index in range(*solves):
        kind, gain = _kind_of(stage, index), gain_of(stage, index)
        if method.status:
            return
        if kind == _BDF2:
            for k in range(size):
                values[k] += (math.sqrt(2.0) - 1.0) * stage.shift * slopes[k]
        if index == total - 1:
            copy(earlier, slopes, size)
        for k in range(size if american else 0):
            source[k] = values[k] + stage.shift * forecast[k]
        if len(system.jumps.iteration):
            guess_from_slopes(
                system.jumps, values, slopes, stage.shift, size, fields.shape[2], kind == _EULER
            )
        implicit_step(
            system,
            method,
            stage.shift,
            columns,
            panel,
            TIMES_MASS_PINNED,
            source if american else values,
            rhs,
            solved,
        )
        if american:
            _exercise(fields, panel, solved, gain, gain * stage.shift, 0.0 if kind == _EULER else 1.0)
        else:
            for k in range(size):
                change = gain * (solved[k] - values[k])
                slopes[k], values[k] = change / (gain * stage.shift), values[k] + change
    # A Crank-Nicolson slope belongs to the middle of its step.
    if solves[1] == total and stage.middle > 1 and stage.after == 0:
        for k in range(size):
            slopes[k] += (slopes[k] - earlier[k]) / 2


@lean
def _exercise(fields: Floats, panel: Panel, solved: Pointer, gain: float, step: float, trend: float) -> None:
    """Finish a step with the obstacle. Extrapolating the multiplier halves the splitting error near the boundary."""
    values, slopes, obstacle = (
        _field(fields, VALUES, panel),
        _field(fields, SLOPES, panel),
        _field(fields, OBSTACLE, panel),
    )
    multiplier, forecast = _field(fields, MULTIPLIER, panel), _field(fields, FORECAST, panel)
    size, rate = panel.columns * fields.shape[2], 1.0 / step
    for k in range(size):
        free = gain * solved[k] - (gain - 1.0) * values[k] - step * forecast[k]
        held = obstacle[k] if free < obstacle[k] else free  # NaN must survive
        solved[k], slopes[k], values[k] = (held - free) * rate, (held - values[k]) * rate, held
    for k in range(size):
        lift = solved[k]
        expected = lift + trend * (lift - multiplier[k])
        multiplier[k], forecast[k] = lift, expected if expected > 0.0 else 0.0
