"""How many nodes and steps `compact6` takes at each stage of refinement.

The first size is a fit to seeded random parameter sets. It decides speed alone: accuracy rests on the
comparison of grids.
"""

import bisect
import itertools
import math

from hocfast.pde.clusters import Clusters
from hocfast.pde.domain import Domain
from hocfast.pde.problem import Problem
from hocfast.pde.scheme import Mesh, Size, Trust, Window

_WIDTHS = (8, 12, 16, 20, 24, 32, 40, 48, 64, 80, 96, 128)  # the band solver works in fours
_BETWEEN_WIDTHS = [(narrow + wide) / 2 for narrow, wide in itertools.pairwise(_WIDTHS)]
_LEAST_GROWTH, _MOST_GROWTH = 1.33, 1.6
_MOST_CELL_GROWTH = 0.2  # neighbouring cells that differ more can be unstable
_MOST_LINES = 1200
_MOST_WORK = 2e10  # multiplications on one grid

# The free boundary makes convergence slow and uneven, so two grids can agree by luck.
_AMERICAN_TRUST = Trust(per_difference=1.15, carried=0.25, radius=0.04)
_TRUSTED_ORDER = 3.0  # of the scheme's six


class Compact6Ladder:
    def __init__(self, problem: Problem, window: Window, tol: float) -> None:
        self._problem, self._domain = problem, Domain(problem, window)
        self._american = problem.style == "american"
        time_value = 1.0 if problem.frame.payoff.power == 0 else min(self._domain.deviation, 1.0)
        self._accuracy = time_value / tol
        self._depth = max(math.log(self._accuracy), 6.0)
        self._clusters = Clusters(self._domain, self._depth)

    def first(self) -> Size:
        """The grid whose error is expected to be near the tolerance, so that the next can vouch for itself."""
        if self._american:
            growth = (self._accuracy / 4000) ** 0.4
            lines, width, steps = 30 * growth, 8 * growth, min(max(math.ceil(14 * growth), 8), 200)
            # Each variance node has its own exercise boundary, and too few of them leave waves in the gamma.
            width *= (1 + 0.6 * self._clusters.nearness_to_exercise) * self._domain.variance_span**0.3
        else:
            (lines, width), steps = self._first_smooth(), 0
        lines = max(lines, 22, self._clusters.stretch / _MOST_CELL_GROWTH)
        size = Size(min(math.ceil(lines), 300), _nearest_width(min(width, 32)), steps, self._depth)
        while size.width > _WIDTHS[0] and 6 * self._work(size) > _MOST_WORK:  # leave room for a second grid
            size = Size(size.lines * 3 // 4, _nearest_width(0.75 * size.width), size.steps // 2, size.depth)
        return size

    def _first_smooth(self) -> tuple[float, float]:
        domain, rho = self._domain, abs(self._domain.rho)
        skew = rho * math.sqrt(domain.roughness / (1 + domain.roughness))
        digits, roughness = math.log10(self._accuracy), math.log10(1 + domain.roughness)
        x_digits = digits - 7.4 + 1.8 * roughness + 2.2 * skew * rho**3
        v_digits = digits - 5.7 + 1.06 * roughness + 2.3 * skew - 2.0 * math.log10(1 + domain.reversion)
        width = 12 * 10 ** (min(v_digits, 2.5) / 6) * (1.0 if self._problem.frame.plain else 1.26)
        return 40 * 10 ** (min(x_digits, 3.0) / 6.5), width

    def after(self, size: Size, excess: float) -> Size | None:
        wanted = excess ** (0.4 if self._american else 0.2) if excess == excess else 0.0
        for ratio in (min(max(wanted, _LEAST_GROWTH), _MOST_GROWTH), 1.25):
            # Early exercise errs mostly in x and in time, and width is the dearest to add.
            width = size.width * (math.sqrt(ratio) if self._american else ratio)
            width = _nearest_width(max(width, size.width * 1.2 + 1.7))
            lines = math.ceil(size.lines * max(ratio, _LEAST_GROWTH))
            larger = Size(lines, width, 2 * size.steps, size.depth + 1.0)
            if width > size.width and lines <= _MOST_LINES and self._work(larger) <= _MOST_WORK:
                return larger
        return None

    def _work(self, size: Size) -> float:
        intervals = len(self._problem.intervals)
        solves = size.steps + min(2 * intervals, 1000) if size.steps else min(15 * intervals, 3000)
        # A solve waits on memory, so each of its multiplications counts several times.
        return size.lines * size.width**2 * (4 * size.width * min(intervals, 4) + 20 * solves)

    def mesh(self, size: Size) -> Mesh:
        return self._clusters.mesh(size)

    def trust(self, coarse: Size, fine: Size) -> Trust:
        if self._american:
            return _AMERICAN_TRUST
        ratio = min(fine.lines / coarse.lines, fine.width / coarse.width)
        return Trust(min(max(1 / (ratio**_TRUSTED_ORDER - 1), 0.25), 1.5), 0.0, 0.06)


def _nearest_width(wanted: float) -> int:
    return _WIDTHS[bisect.bisect_left(_BETWEEN_WIDTHS, wanted)]
