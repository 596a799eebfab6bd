"""How many nodes and steps `compact6` takes at each stage of refinement.

The first size is a fit to seeded random parameter sets. It decides speed alone: accuracy rests on the
comparison of grids.
"""

import math

from hocfast_kernels.grid.clusters import Clusters
from hocfast_kernels.jit import either
from hocfast_kernels.problem import ErrorRule, Size

_WIDTHS = (8, 12, 16, 20, 24, 32, 40, 48, 64, 80, 96, 128)  # the band solver works in fours
_LEAST_GROWTH, _MOST_GROWTH = 1.33, 1.6
_MOST_CELL_GROWTH = 0.2  # neighbouring cells that differ more can be unstable
_MOST_LINES = 1200
_MOST_WORK = 2e10  # multiplications on one grid
_TRUSTED_ORDER = 3.0  # of the scheme's six


@either
def first_size(clusters: Clusters) -> Size:
    """The grid whose error is expected to be near the tolerance, so that the next can vouch for itself."""
    domain, problem, steps = clusters.domain, clusters.domain.problem, 0
    if problem.american:
        growth = (clusters.accuracy / 4000) ** 0.4
        lines, width, steps = 30 * growth, 8 * growth, min(max(math.ceil(14 * growth), 8), 200)
        # Each variance node has its own exercise boundary, and too few of them leave waves in the gamma.
        width *= (1 + 0.6 * clusters.nearness_to_exercise) * domain.variance_span**0.3
    else:
        rho = abs(problem.intervals[-1].equation.rho)
        skew = rho * math.sqrt(domain.roughness / (1 + domain.roughness))
        digits, roughness = math.log10(clusters.accuracy), math.log10(1 + domain.roughness)
        x_digits = digits - 7.4 + 2.3 * roughness + 3.0 * skew * rho**3
        # Fast reversion flattens the value in variance, but on too few nodes its error has not begun to fall.
        flattening = min(2.0 * math.log10(1 + domain.reversion), 1.6)
        v_digits = max(digits - 5.7 + 1.06 * roughness + 2.3 * skew - flattening, digits - 6.6)
        lines = 40 * 10 ** (min(x_digits, 3.0) / 6.5)
        width = 12 * 10 ** (min(v_digits, 2.5) / 6) * (1.0 if problem.frame.plain else 1.26)
    lines = min(max(lines, 22.0, clusters.stretch / _MOST_CELL_GROWTH), 300.0)
    size = Size(math.ceil(lines), _nearest_width(min(width, 32.0)), steps, clusters.depth)
    while size.width > _WIDTHS[0] and 6 * _work(size, len(problem.intervals), 0) > _MOST_WORK:
        # Leave room for a second grid.
        size = Size(size.lines * 3 // 4, _nearest_width(0.7 * size.width), size.steps // 2, size.depth)
    return size


@either
def next_size(clusters: Clusters, size: Size, excess: float, solves: int) -> Size:
    """As `Ladder.after`, but `size` itself at the work limit."""
    problem = clusters.domain.problem
    wanted = excess ** (0.4 if problem.american else 0.2) if excess == excess else 0.0
    for ratio in (min(max(wanted, _LEAST_GROWTH), _MOST_GROWTH), 1.25):
        # Early exercise errs mostly in x and in time, and width is the dearest to add.
        wider = size.width * (math.sqrt(ratio) if problem.american else ratio)
        width = _nearest_width(max(wider, size.width * 1.2 + 1.7))
        larger = Size(
            math.ceil(size.lines * max(ratio, _LEAST_GROWTH)), width, 2 * size.steps, size.depth + 1.0
        )
        affordable = (
            larger.lines <= _MOST_LINES and _work(larger, len(problem.intervals), solves) <= _MOST_WORK
        )
        if affordable and width > size.width:
            return larger
    return size


@either
def _work(size: Size, intervals: int, last_solves: int) -> float:
    solves = (
        size.steps + 2 * min(intervals, 500) if size.steps else min(max(15 * intervals, last_solves), 3000)
    )
    # A solve waits on memory, so each of its multiplications counts several times.
    return float(size.lines * size.width**2 * (4 * size.width * min(intervals, 4) + 20 * solves))


@either
def error_rule(clusters: Clusters, coarse: Size, fine: Size) -> ErrorRule:
    if clusters.domain.problem.american:
        # The free boundary makes convergence slow and uneven, so two grids can agree by luck, above all near it.
        near = clusters.nearness_to_exercise
        return ErrorRule(1.15 + 0.25 * near, 0.25, 0.04 + 0.04 * near)
    ratio = min(fine.lines / coarse.lines, fine.width / coarse.width)
    return ErrorRule(min(max(1 / (ratio**_TRUSTED_ORDER - 1), 0.25), 1.5), 0.0, 0.06)


@either
def _nearest_width(wanted: float) -> int:
    for k in range(len(_WIDTHS) - 1):
        if 2 * wanted <= _WIDTHS[k] + _WIDTHS[k + 1]:
            return _WIDTHS[k]
    return _WIDTHS[-1]
