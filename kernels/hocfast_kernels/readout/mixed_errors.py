"""From the estimates of a Heston twin's errors to those of the prices that `mixture` makes of it."""

import math

from hocfast_kernels.grid.jump_reach import mixed_window
from hocfast_kernels.grid.mesh import Window
from hocfast_kernels.jit import deferred
from hocfast_kernels.problem import Problem, mean_jump
from hocfast_kernels.readout.estimate import line_below
from hocfast_kernels.readout.solution import GridSolution
from hocfast_kernels.schemes.jump_integral import normal_below

_RARE = 0.005  # a number of jumps that is less likely is taken to land on the largest error


@deferred(0.0)
def weigh_errors(solution: GridSolution, problem: Problem, window: Window) -> float:
    """Each cell's error counts by the chance that jumps land there, from the spot that is nearest to doing so.

    `window` is the twin's. A line's estimate becomes that of the price whose path without jumps is read there.
    Returns the largest over the rows' own window.
    """
    axis, errors, law = solution.mesh.axis, solution.errors[0], problem.intervals[0, 0]
    nodes, expected = axis.nodes, law.jump_intensity * problem.maturity
    added, drift = mixed_window(problem, Window(0.0, 0.0, 0.0, 0.0)), expected * mean_jump(law)
    low, high = window.x_low - added.x_low - drift - 1e-9, window.x_high - added.x_high - drift + 1e-9
    largest = 0.0
    for error in errors:
        largest = max(largest, error) if error < math.inf else largest
    unmoved = weight = math.exp(-expected)
    jumped = (1.0 - unmoved) * largest
    for jumps in range(1, int(min(expected + 4 * math.sqrt(expected), 700.0)) + 3):
        weight, deviation, landed = (
            weight * expected / jumps,
            max(math.sqrt(jumps) * law.jump_vol, 1e-12),
            0.0,
        )
        for line in range(len(nodes) - 1 if weight > _RARE else 0):
            left, right = nodes[line] if line else -1e9, nodes[line + 1] if line < len(nodes) - 2 else 1e9
            centre = min(max((left + right) / 2, low + jumps * law.jump_mean), high + jumps * law.jump_mean)
            chance = normal_below((right - centre) / deviation) - normal_below((left - centre) / deviation)
            landed += chance * min(errors[line], largest)
        if weight > _RARE:
            jumped -= weight * max(largest - landed, 0.0)
    first, last, worst = line_below(axis, low), line_below(axis, high), 0.0
    for line in range(len(errors)):
        errors[line] = unmoved * min(errors[line], largest) + jumped
        worst = max(worst, errors[line]) if first <= line <= last else worst
    return worst
