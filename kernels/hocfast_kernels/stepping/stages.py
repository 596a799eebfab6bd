"""How fixed time steps are laid over the intervals."""

import math

from hocfast_kernels.inputs import AMERICAN, COMPACT6
from hocfast_kernels.jit import either, lean
from hocfast_kernels.problem import Problem, has_events, is_read
from hocfast_kernels.stepping.crank_nicolson import Stage

_GRADED_STEPS = 56  # with fewer, the second factorisation costs more than it gains
_LATE_FROM_STEPS, _LATE_STEPS, _LATE_REFINEMENT = 100, 8, 8.0
_LEAST_SHARE, _MOST_SHARES = 1 / 7, 6.0  # of the steps: in one interval, and in all for that reason
_EARLY_SHARE = 0.08
_EARLY_REFINEMENT = 3.5
OBSERVED_SHARE = 1 / 3  # of the steps: the fewest between two observations, or two grids would take as many
SLICE_SHARE = 1 / 4  # the same for a slice of leverage, however short: each begins with a transient


@either
def damped_start(scheme: int, step: float, count: int) -> tuple[Stage, Stage]:
    """`count` steps from values that have a kink.

    `compact6` starts with four implicit Euler half steps, which share the Crank-Nicolson factorisation. The paper's
    first step is four quarter steps, on a factorisation of their own.
    """
    if scheme == COMPACT6:
        damped = min(count, 2)
        return Stage(step / 2, 2 * damped, 0, 0), Stage(step / 2, 0, count - damped, 0)
    return Stage(step / 4, 4, 0, 0), Stage(step / 2, 0, count - 1, 0)


@lean
def first_exercise_steps(wanted: int) -> int:
    """For the first grid. Grading changes the error's make-up, so the first two grids are both graded, or neither."""
    if wanted < _GRADED_STEPS <= 2 * wanted:
        return _GRADED_STEPS if 2 * wanted**2 > _GRADED_STEPS**2 else (_GRADED_STEPS - 1) // 2
    return wanted


@lean
def stages_of(problem: Problem, number: int, steps: int, scheme: int) -> tuple[Stage, Stage, Stage]:
    """Those of one interval, in the order in which they are taken. Any may have no steps."""
    length, (age, span) = problem.intervals[0, number].length, _age(problem, number)
    step = math.sqrt(span * problem.maturity) / steps
    if problem.observed:
        step = min(step, span / steps / (OBSERVED_SHARE if number else 1.0))
    if len(problem.leverage):
        step = min(step, length / steps / SLICE_SHARE)
    if problem.style != AMERICAN:
        count = math.ceil(length / step - 1e-9)
        idle = Stage(0.0, 0, 0, 0)
        if age == 0.0:
            first, second = damped_start(scheme, length / count, count)
            return first, second, idle
        return Stage(length / count / 2, 0, count, 0), idle, idle
    # However short the interval, a finer grid must take more steps in it, or the two would share their error.
    step = min(step, length / steps / min(_LEAST_SHARE, _MOST_SHARES / problem.intervals.shape[1]))
    # The exercise boundary leaves a kink as the root of time, so the first steps are shorter.
    graded = span / step > _GRADED_STEPS - 0.5 and not problem.observed  # a jump needs a long first step
    early = min(max(_EARLY_SHARE * span - age, 0.0), length) if graded else 0.0
    first = _exercise_stage(early, step / _EARLY_REFINEMENT, age == 0.0)
    # On a fine grid a step spans many cells, and the boundary lags behind. Short last steps let it catch up.
    late = min(_LATE_STEPS * step, (length - early) / 2) if number == 0 and steps >= _LATE_FROM_STEPS else 0.0
    second = _exercise_stage(length - early - late, step, age == 0.0 and early == 0.0)
    return first, second, _exercise_stage(late, step / _LATE_REFINEMENT, False)


@lean
def _age(problem: Problem, number: int) -> tuple[float, float]:
    """The time since the last kink as an interval is entered, and from that kink to the next one or to a reading."""
    intervals, age, ahead = problem.intervals[0], 0.0, 0.0
    for k in range(number + 1, len(intervals)):
        if has_events(problem, k):
            break
        age += intervals[k].length
    for k in range(number, -1, -1):
        ahead += intervals[k].length
        if has_events(problem, k) or is_read(problem, k):
            break
    return age, age + ahead


@lean
def _exercise_stage(length: float, step: float, kinked: bool) -> Stage:
    """The moving exercise boundary sets Crank-Nicolson ringing at every step, so the damping comes last."""
    solves = math.ceil(length / step - 1e-9)
    if solves <= 0:
        return Stage(0.0, 0, 0, 0)
    before, after = 1 if kinked else 0, 2 if solves >= 8 else 1
    count = max(solves - before - 2 * after, 0)
    return Stage(length / (before + 2 * count + (2 + math.sqrt(2.0)) * after), before, count, after)
