"""The grids on which the paper's schemes price: its zoom and shifted strike, and evenly spaced variances.

The schemes are stable only while a cell is about as tall as it is wide, each side measured by the diffusion
along it. So the number of variance nodes follows from the step in x.
"""

import math
from typing import NamedTuple

import numpy as np

from hocfast.errors import SolverError
from hocfast_kernels.arrays import Floats
from hocfast_kernels.grid.axis import Axis, build_axis
from hocfast_kernels.grid.domain import domain_of, x_bounds
from hocfast_kernels.grid.reach import variance_reach
from hocfast_kernels.problem import ErrorRule, Mesh, Problem, Size, Window
from hocfast_kernels.schemes.equation import PINNED
from hocfast_kernels.schemes.paper_terms import from_coordinates, to_coordinate


class _Shape(NamedTuple):
    zoom: float  # 1 / ζ, in standard deviations of ln S
    aspect: float  # the height of a cell at the strike over its width
    gap: float  # the least distance of the variance nodes from 0, in steps


_SHAPES = {
    0: _Shape(zoom=0.6, aspect=3.0, gap=0.5),
    1: _Shape(zoom=1.5, aspect=1.0, gap=1.0),
    2: _Shape(zoom=2.0, aspect=1.5, gap=1.0),
    3: _Shape(zoom=0.8, aspect=1.5, gap=0.5),
    4: _Shape(zoom=1.0, aspect=2.0, gap=0.5),
}
_GROWTH = 1.5
_FIRST_LINES = 24
_HOPELESS_LINES = 100  # a scheme that still blows up here does not recover on finer grids
_MOST_LINES_PER_VARIANCE, _MOST_VARIANCES_PER_LINE = 3, 4
_SAFETY = 0.85
_MOST_NODES, _MOST_NODE_STEPS = 200_000, 30_000_000
_VARIANCE_DEPTH = 0.5  # the ghost points continue the solution, so the variance needs less room than x
_LEAST_VARIANCE_SPREAD = 1.01


def scheme_name(version: int) -> str:
    return f"v{version}" if version else "sd"


def instability(version: int, cause: str) -> str:
    return (
        f"scheme {scheme_name(version)!r} is not stable for these parameters ({cause}); "
        "use the default scheme, 'compact6'"
    )


class PaperLadder:
    def __init__(self, version: int, problem: Problem, window: Window, tol: float) -> None:
        self._version, self._shape, self._problem, self._tol = version, _SHAPES[version], problem, tol
        self._domain = domain_of(problem, window)
        self._equations = {interval.equation for interval in problem.intervals}
        self._power = problem.intervals[0].equation.diffusion_power

    def first(self) -> Size:
        relative = min(self._domain.deviation, 1.0) / self._tol
        steps = 16 if self._problem.american else min(max(round(math.sqrt(relative) / 30), 10), 100)
        return self._size(_FIRST_LINES, steps, max(math.log(relative), 5.0))

    def after(self, size: Size, excess: float, solves: int) -> Size | None:
        if not math.isfinite(excess) and size.lines >= _HOPELESS_LINES:
            raise SolverError(instability(self._version, "it breaks down as the grid is refined"))
        finer = self._size(round(_GROWTH * size.lines), round(_GROWTH * size.steps), size.depth + 1.0)
        nodes = finer.lines * finer.width
        return finer if nodes <= _MOST_NODES and nodes * finer.steps <= _MOST_NODE_STEPS else None

    def mesh(self, size: Size) -> Mesh:
        axis, edges = self._axis(size.lines, size.depth)
        variances = self._variances(size.width, size.depth)
        return Mesh(size, axis, variances, 0.0 if self._power <= 0.5 else 1 / variances[0], edges)

    def trust(self, coarse: Size, fine: Size) -> ErrorRule:
        """Second order is all that can be relied on, and no error falls faster than at fourth."""
        ratio = min(fine.lines / coarse.lines, _GROWTH)
        # An exercise boundary lowers both orders, and lets two grids agree by luck.
        slowest, fastest = (1.5, 2.5) if self._problem.american else (2, 4)
        return ErrorRule(1.25 / (ratio**slowest - 1), ratio**-fastest, 0.06)

    def _size(self, lines: int, steps: int, depth: float) -> Size:
        low, high = self._y_bounds(depth)
        height = self._cell_height(np.diff(self._axis(lines, depth)[0].nodes))
        width = min((high - low) / height + 1 if height else 0, _MOST_VARIANCES_PER_LINE * lines)
        return Size(lines, round(max(width, lines / _MOST_LINES_PER_VARIANCE)), steps, depth)

    def _cell_height(self, x_steps: Floats) -> float:
        """The step in y.

        With frozen coefficients, Version 3 is stable while the height over the width of a cell is below both
        4 / |rho| and 1 / sqrt(2 rho² - 1), and Version 4 while the width over the height is.
        """
        rho = max(abs(equation.rho) for equation in self._equations)
        limit = _SAFETY / max(rho / 4, math.sqrt(max(2 * rho**2 - 1, 1e-2)))
        narrowest, widest = float(x_steps.min()), float(x_steps.max())
        height = self._shape.aspect * narrowest
        if self._version == 3:
            height = min(height, limit * narrowest)
        elif self._version == 4:
            height = max(height, widest / limit)
        return height * min(equation.sigma for equation in self._equations)

    def _axis(self, lines: int, depth: float) -> tuple[Axis, tuple[int, int]]:
        """One end moves outward, if it is not a barrier, until the strike is in the middle of a cell."""
        low, high, edges = x_bounds(self._domain, depth)
        centre = min(max(0.0, low), high)
        width = max(self._shape.zoom * self._domain.deviation, abs(self._domain.drift) / 2)
        below, above = math.asinh((centre - low) / width), math.asinh((high - centre) / width)
        place = (lines - 1) * below / (below + above)
        if 2 < place < lines - 3 and edges[0] != PINNED:
            place = math.ceil(place - 0.5) + 0.5
            low = -width * math.sinh(above * place / (lines - 1 - place))
        elif 2 < place < lines - 3 and edges[1] != PINNED:
            place = math.floor(place - 0.5) + 0.5
            high = width * math.sinh(below * (lines - 1 - place) / place)
        return build_axis(np.array([[centre, width, 1.0]]), low, high, lines), edges

    def _y_bounds(self, depth: float) -> tuple[float, float]:
        maturity, top = self._problem.maturity, self._domain.most_variance
        bottom = max(self._domain.least_variance, top * math.exp(-depth))
        depth *= _VARIANCE_DEPTH * max(1.0, math.sqrt(self._problem.intervals[0].equation.tilt))
        depth += math.log1p(self._domain.reversion)  # each reversion is another chance to leave
        low = min(variance_reach(equation, maturity, bottom, -1.0, depth) for equation in self._equations)
        high = max(variance_reach(equation, maturity, top, 1.0, depth) for equation in self._equations)
        low, high = min(low, bottom / _LEAST_VARIANCE_SPREAD), max(high, top * _LEAST_VARIANCE_SPREAD)
        return to_coordinate(low, self._power), to_coordinate(high, self._power)

    def _variances(self, width: int, depth: float) -> Floats:
        """The stencils divide by the variance, so the nodes keep off 0, by less on each finer grid."""
        low, high = self._y_bounds(depth)
        if high > 0.0 and self._power < 1.5:
            low = max(low, high * self._shape.gap / (width - 1 + self._shape.gap))
        return from_coordinates(np.linspace(low, high, width), self._power)
