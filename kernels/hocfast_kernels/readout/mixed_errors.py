"""From the estimates of a Heston twin's errors to those of the prices that `mixture` makes of it.

Each number of jumps counts by its chance. Its error is at most the mean of the twin's over the cells in which the jumps
land. But jumps smooth the twin's errors away, so where that is too much the term itself is compared on the two grids.
"""

import math
from typing import NamedTuple

from hocfast_kernels.arrays import Floats
from hocfast_kernels.grid.jump_reach import mixed_window
from hocfast_kernels.grid.mesh import Window
from hocfast_kernels.intrinsics import empty, zeros
from hocfast_kernels.jit import deferred, helper, lean
from hocfast_kernels.linalg.machine import Pointer, offset, pointer
from hocfast_kernels.problem import Problem, mean_jump
from hocfast_kernels.readout.comparison import Comparison
from hocfast_kernels.readout.estimate import compared_variance, line_below
from hocfast_kernels.readout.interpolation import X_POINTS
from hocfast_kernels.readout.mixture import Section, cell_at, fill_section, fill_term, section_of
from hocfast_kernels.readout.solution import BY_TIME, VALUE
from hocfast_kernels.schemes.jump_integral import normal_below

_SLIGHT = 0.005  # of the tolerance: a term that adds no more is not worth a closer look
_SMOOTH_CAUTION = 1.5  # the error that smoothing leaves falls at a low order
_SAMPLES_BEYOND = 3  # on each side of the spots, since two grids cross at some points


class _Landing(NamedTuple):
    """Where a number of jumps takes the rows' spots."""

    low: float
    high: float
    deviation: float


@deferred(0.0)
def weigh_errors(pair: Comparison, problem: Problem, window: Window, tol: float) -> float:
    """A line's estimate becomes that of the price whose path without jumps is read there.

    `window` is the twin's. Returns the largest estimate over the rows' own window.
    """
    axis, errors, law = pair.primary.mesh.axis, pair.primary.errors[0], problem.intervals[0, 0]
    expected, largest = law.jump_intensity * problem.maturity, 0.0
    for error in errors:
        largest = max(largest, error) if error < math.inf else largest
    chances = empty(int(min(expected + 4 * math.sqrt(expected), 700.0)) + 3)
    bounds, chances[0] = zeros(len(chances)), math.exp(-expected)
    for jumps in range(1, len(chances)):
        chances[jumps], bounds[jumps] = chances[jumps - 1] * expected / jumps, largest
        if chances[jumps] * largest > _SLIGHT * tol:
            landed = _mean_error(axis.nodes, errors, largest, _landing(problem, window, jumps))
            bounds[jumps] = min(landed, largest)
    if largest > tol:
        _compare_terms(pair, problem, window, chances, _SLIGHT * tol, bounds)
    jumped = (1.0 - chances[0]) * largest
    for jumps in range(1, len(chances)):
        jumped -= chances[jumps] * (largest - bounds[jumps])
    unmoved, worst = _landing(problem, window, 0), 0.0
    first, last = line_below(axis, unmoved.low), line_below(axis, unmoved.high)
    for line in range(len(errors)):
        errors[line] = chances[0] * min(errors[line], largest) + jumped
        worst = max(worst, errors[line]) if first <= line <= last else worst
    return worst


@lean
def _landing(problem: Problem, window: Window, jumps: int) -> _Landing:
    law, added = problem.intervals[0, 0], mixed_window(problem, Window(0.0, 0.0, 0.0, 0.0))
    move = jumps * law.jump_mean - law.jump_intensity * problem.maturity * mean_jump(law)
    low, high = window.x_low - added.x_low + move, window.x_high - added.x_high + move
    return _Landing(low - 1e-9, high + 1e-9, max(math.sqrt(jumps) * law.jump_vol, 1e-12))


@lean
def _mean_error(nodes: Floats, errors: Floats, largest: float, landing: _Landing) -> float:
    """Each cell's error counts by the chance of landing there, from the spot that is nearest to doing so."""
    total = 0.0
    for line in range(len(nodes) - 1):
        left, right = nodes[line] if line else -1e9, nodes[line + 1] if line < len(nodes) - 2 else 1e9
        centre = min(max((left + right) / 2, landing.low), landing.high)
        upper, lower = (right - centre) / landing.deviation, (left - centre) / landing.deviation
        total += (normal_below(upper) - normal_below(lower)) * min(errors[line], largest)
    return total


@helper
def _compare_terms(
    pair: Comparison, problem: Problem, window: Window, chances: Floats, slight: float, bounds: Floats
) -> None:
    """Lower the `bounds` of the terms that add more than a `slight` error."""
    fine, coarse = section_of(pair.primary, problem, False), section_of(pair.other, problem, False)
    gaps, work, variances = zeros(len(bounds)), empty(3 * X_POINTS + BY_TIME + 1), pair.primary.mesh.variances
    for sample in range(len(variances) + 1):
        variance = compared_variance(variances, window, sample)
        if variance == variance:
            fill_section(pair.primary, 0, variance, fine, pointer(work))
            fill_section(pair.other, 0, variance, coarse, pointer(work))
            for jumps in range(1, len(bounds)):
                if chances[jumps] * bounds[jumps] > slight:
                    gap = _largest_gap(fine, coarse, _landing(problem, window, jumps), pointer(work))
                    gaps[jumps] = max(gaps[jumps], gap)
    caution = max(pair.rule.per_difference, _SMOOTH_CAUTION)
    for jumps in range(1, len(bounds)):
        if chances[jumps] * bounds[jumps] > slight:
            bounds[jumps] = min(bounds[jumps], caution * gaps[jumps] + pair.primary.columns[0].time_error)


@lean
def _largest_gap(fine: Section, coarse: Section, landing: _Landing, work: Pointer) -> float:
    """A term has no feature that is narrower than both a cell and half of its deviation."""
    term, centre, largest, beyond = offset(work, 3 * X_POINTS), landing.low, 0.0, 0
    for _ in range(_SAMPLES_BEYOND):
        centre -= max(cell_at(fine, centre), landing.deviation / 2)
    while beyond < _SAMPLES_BEYOND and centre == centre:
        fill_term(fine, centre, landing.deviation, term, work)
        value = term[VALUE]
        fill_term(coarse, centre, landing.deviation, term, work)
        largest, beyond = max(largest, abs(value - term[VALUE])), beyond + (centre > landing.high)
        centre += max(cell_at(fine, centre), landing.deviation / 2)
    return largest
