"""The grids of `compact6`: where their nodes cluster, and how many each step of refinement takes.

The constants were fitted on seeded random parameter sets. They decide speed alone: accuracy rests on the
comparison of grids.
"""

import math

import numpy as np

from hocfast.pde.domain import Domain
from hocfast.pde.problem import Problem
from hocfast.pde.scheme import Mesh, Size, Trust, Window
from hocfast_kernels.axis import build_axis, variance_nodes
from hocfast_kernels.equation import PINNED

T = dict(
    anchor=1, gw=0.5, sn=0.0, gm=1.6, wf=1.0, af=0.5, cf=1.0, cn=3.0, gs=2.0, pb=1.5, pv=1.5, pav=0.0, pl=24.0, ps=1.0, stop=4.0, stopw=0.7,
    border=3.0,
    ax=1.8,
    axr=0.45,
    axp=0.6,
    cx=1.2,
    cs=-0.2,
    av=0.55,
    ab=1.0,
    wb=1.0,
    abr=0.1,
    aim=-0.2,
    order=3.0,
    radius=0.06,
    ddepth=1.0,
    aa=0.6,
    aar=0.25,
    ca=0.25,
    car=0.0,
    ava=0.55,
    avar=0.0,
    avb=0.9,
    avbr=0.3,
    logc=1.0,
    least=0.25,
    ws=0.5,
    asp=0.3,
    anx=30,
    anv=8,
    ant=14,
    apd=1.15,
    acar=0.25,
    arad=0.04,
    bx=0.0,
    bv=0.6,
    gx=1.33,
)
_WIDTHS = (8, 12, 16, 20, 24, 32, 40, 48, 64, 80, 96, 128)  # the band solver works in fours
_MOST_LINES = 1200
_MOST_WORK = 2e10  # multiplications on one grid


class Compact6Ladder:
    def __init__(self, problem: Problem, window: Window, tol: float) -> None:
        self._problem, self._window, self._tol = problem, window, tol
        self._domain = domain = Domain(problem, window)
        self._american = problem.style == "american"
        self._rho = problem.intervals[-1].equation.rho
        self._size = (
            1.0 if problem.frame.payoff.power == 0 else min(domain.deviation, 1.0)
        )  # of the time value
        self._depth = max(math.log(self._size / tol), 6.0)
        self._clusters = np.array(self._x_clusters())
        self._rough = 1 + domain.roughness
        self._v_width = (
            T["av"] * math.sqrt(domain.most_variance * domain.mean_variance) * (1 + domain.reversion) ** 0.12
        )
        if self._american:
            self._v_width *= T["ava"] / T["av"] * self._rough ** -T["avar"]
        elif len(self._clusters) > 1:
            self._v_width *= T["avb"] / T["av"] * self._rough ** -T["avbr"]

    def _x_clusters(self) -> list[tuple[float, float, float]]:
        """Rows of (centre, width, weight)."""
        domain, rho, problem = self._domain, self._rho, self._problem
        deviation, rough = domain.deviation, 1 + domain.roughness
        width = T["ax"] * deviation * rough ** -T["axr"] * (1 + T["axp"] * rho * rho * (1 - 1 / rough))
        centre = deviation * (
            T["cx"] * rho * math.sqrt(domain.roughness) / rough + T["cs"] * min(deviation, 1.0)
        )
        if problem.frame.plain:
            return [(centre, width, 1.0)]
        if problem.style != "european":
            centre, width = (
                -problem.frame.payoff.side * T["ca"] * deviation * -1 * rough ** -T["car"],
                T["aa"] * deviation * rough ** -T["aar"],
            )
        low, high, edges = domain.x_bounds(self._depth)
        shift = math.log1p(domain.drops) - domain.drift
        width = max(math.hypot(width, shift / 2), 1e-4 * (high - low))
        clusters = [(min(max(centre + shift / 2 * (not self._american), low), high), width, 1.0)]
        if self._american and T["wf"]:
            boundary = domain.exercise_boundary()
            away = max(self._window.x_low - boundary, boundary - self._window.x_high, 0.0) / deviation
            if low < boundary < high:
                clusters.append((T["cf"] * boundary, T["af"] * width, T["wf"] / (1 + T["cn"] * away * away)))
        stop = math.log(domain.drops) if domain.drops and problem.frame.payoff.side < 0 else -math.inf
        if max(low, self._window.x_low - T["stop"] * domain.widest_deviation) < stop < high:
            clusters.append((stop, T["stopw"] * deviation, 1.0))  # a put has a kink where dividends take all of the spot
        for end, edge in zip((low, high), edges, strict=True):
            if edge == PINNED:
                clusters.append((end, T["ab"] * min(width, high - low) * rough ** -T["abr"], T["wb"]))
        return clusters

    def first(self) -> Size:
        """The grid whose error is expected to be near the tolerance, so that the next can vouch for itself."""
        domain, rough = self._domain, self._rough
        skew = abs(self._rho) * math.sqrt(1 - 1 / rough)
        digits, roughness = math.log10(self._size / self._tol) - T["aim"], math.log10(rough)
        x_digits = digits - 7.6 + 1.8 * roughness + 2.2 * skew * abs(self._rho) ** 3
        v_digits = digits - 5.9 + 1.06 * roughness + 2.3 * skew - 2.0 * math.log10(1 + domain.reversion)
        lines, width, steps = 40 * 10 ** (min(x_digits, 3.0) / 6.5), 12 * 10 ** (min(v_digits, 2.5) / 6), 0
        if self._american:
            growth = (self._size / self._tol / 4000) ** 0.4
            lines, width, steps = T["anx"] * growth, T["anv"] * growth, math.ceil(max(T["ant"] * growth, 8))
        elif not self._problem.frame.plain:
            lines, width = lines * 10 ** (T["bx"] / 6), width * 10 ** (T["bv"] / 6)
        low, high, _ = domain.x_bounds(self._depth)
        stretch = build_axis(self._clusters, low, high, 2).step / self._clusters[:, 2].sum() ** T["sn"]
        lines = max(lines, 22, stretch / 0.2)  # neighbouring cells that differ more can be unstable
        return Size(min(math.ceil(lines), 300), _nearest_width(min(width, 32)), steps, self._depth)

    def after(self, size: Size, excess: float) -> Size | None:
        order = 2.5 if self._american else 5.0
        growth = min(max(excess ** (1 / order), 1.33), T["gm"]) if excess == excess else 1.33
        for ratio in (growth, 1.25):
            width = _nearest_width(max(size.width * ratio ** T["gw"], size.width * 1.2 + 1.7))
            steps = math.ceil(size.steps * max(ratio, T["gs"]))
            larger = Size(math.ceil(size.lines * max(ratio, T["gx"])), width, steps, size.depth + T["ddepth"])
            if width > size.width and larger.lines <= _MOST_LINES and self._work(larger) <= _MOST_WORK:
                return larger
        return None

    def _work(self, size: Size) -> float:
        intervals = len(self._problem.intervals)
        solves = size.steps + 2 * intervals if size.steps else 15 * intervals
        # A solve waits on memory, so each of its multiplications counts several times.
        return size.lines * size.width**2 * (4 * size.width * min(intervals, 4) + 20 * min(solves, 1000))

    def mesh(self, size: Size) -> Mesh:
        domain, window = self._domain, self._window
        low, high, edges = domain.x_bounds(size.depth)
        v_low, v_high = domain.variance_bounds(size.depth)
        width, bend = self._v_width, 0.0
        if not domain.reaches_zero:  # heavy tails: work in the logarithm of the variance
            width = T["logc"] * max(domain.least_variance, 0.05 * domain.mean_variance)
            bend = 1 / width
        clusters = self._clusters
        fineness = max(size.lines / T["pl"], 1.0) ** ((1 - 1 / self._rough) ** T["ps"])
        if PINNED in edges and domain.reaches_zero:
            clusters = clusters.copy()
            clusters[-edges.count(PINNED) :, 1] *= fineness ** -T["pb"]
            width *= fineness ** -T["pv"]
        elif self._american and domain.reaches_zero:
            width *= fineness ** -T["pav"]
        # With v0 on a node, no price is interpolated across the exercise boundary in variance.
        anchor = window.v_low if T["anchor"] and self._american and window.v_low == window.v_high else 0.0
        variances = variance_nodes(v_low, v_high, width, size.width, anchor)
        return Mesh(size, build_axis(clusters, low, high, size.lines), variances, bend, edges)

    def trust(self, coarse: Size, fine: Size) -> Trust:
        ratio = min(fine.lines / coarse.lines, fine.width / coarse.width)
        if self._american:
            return Trust(T["apd"], T["acar"], T["arad"])
        return Trust(
            min(
                max(1 / (ratio ** T["order" if self._problem.frame.plain else "border"] - 1), T["least"]), 1.5
            ),
            0.0,
            T["radius"],
        )


def _nearest_width(wanted: float) -> int:
    return min(_WIDTHS, key=lambda width: abs(width - wanted))
