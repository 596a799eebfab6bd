"""Where the nodes of `compact6` crowd. The constants were fitted on seeded random parameter sets."""

import math
from collections.abc import Iterator

import numpy as np

from hocfast.pde.domain import Domain
from hocfast.pde.scheme import Mesh, Size
from hocfast_kernels.axis import build_axis, variance_nodes
from hocfast_kernels.equation import PINNED

Cluster = tuple[float, float, float]  # centre, width and weight in x

_COARSEST_LINES = 24
_BEND = 0.12  # over the width of the variance map; see `hocfast_kernels.axis.bent`


class Clusters:
    def __init__(self, domain: Domain, depth: float) -> None:
        self._domain, self._american = domain, domain.problem.style == "american"
        self._depth = depth
        low, high, edges = domain.x_bounds(depth)
        clusters = [_at_strike(domain, low, high)]
        self.nearness_to_exercise = 0.0  # 1 where prices are read at the boundary
        if not domain.problem.frame.plain:
            width = clusters[0][1]
            boundaries = list(_at_exercise(domain, width)) if self._american else []
            self.nearness_to_exercise = max((weight for _, _, weight in boundaries), default=0.0)
            inner = [*boundaries, *_at_empty_spot(domain)]
            clusters += [cluster for cluster in inner if low < cluster[0] < high]
            for end, edge in zip((low, high), edges, strict=True):
                if edge == PINNED:
                    clusters.append((end, min(width, high - low) * (1 + domain.roughness) ** -0.1, 1.0))
        self._x, self._barriers = np.array(clusters), edges.count(PINNED)
        # The length of the axis in its own map: over the number of cells, it bounds the growth from one to the next.
        self.stretch = sum(
            weight * (math.asinh((high - centre) / width) - math.asinh((low - centre) / width))
            for centre, width, weight in clusters
        )
        share = 0.9 * (1 + domain.roughness) ** -0.3 if self._barriers and not self._american else 0.55
        share /= domain.variance_span ** (0.75 if self._american else 0.55)  # the low end is the harder
        level = math.sqrt(domain.most_variance * domain.mean_variance)
        self._variance_width = share * level * (1 + domain.reversion) ** 0.12

    def mesh(self, size: Size) -> Mesh:
        """Where the variance touches 0, a barrier or an exercise boundary makes the value singular there.

        Two grids see that error only if their cells next to it differ enough, so finer grids also crowd closer.
        """
        domain, window = self._domain, self._domain.window
        low, high, edges = domain.x_bounds(size.depth)
        v_low, v_high = domain.variance_bounds(size.depth)
        clusters, width, bend, slack = self._x, self._variance_width, _BEND, math.log(1.2) / 2
        singular = domain.roughness / (1 + domain.roughness)
        if not domain.reaches_zero:  # heavy tails: work in the logarithm of the variance
            typical = max(domain.least_variance, 0.05 * domain.mean_variance)
            width, bend = typical * max(v_low / typical, 0.01) ** 0.8, 3.0
        elif self._barriers:
            closer = min(_COARSEST_LINES / size.lines, 1.0) ** (1.5 * singular)
            clusters, width = clusters.copy(), width * closer
            clusters[-self._barriers :, 1] *= closer
        elif self._american:
            closer = 1.6**-singular  # at each refinement, which adds 1 to the depth
            width *= closer ** (size.depth - self._depth + 2 * self.nearness_to_exercise - 0.5)
            slack -= math.log(closer) / 2
        # With v0 on a node, no price is interpolated across the exercise boundary in variance. The slack is half of
        # the least refinement, so that two grids never share their cells below v0.
        anchor = window.v_low if self._american and window.v_low == window.v_high else 0.0
        variances = variance_nodes(v_low, v_high, width, size.width, anchor, slack)
        return Mesh(size, build_axis(clusters, low, high, size.lines), variances, bend / width, edges)


def _at_strike(domain: Domain, low: float, high: float) -> Cluster:
    """A rough variance keeps the kink sharp for longer, and correlation moves it to one side."""
    problem, deviation, rho, rough = domain.problem, domain.deviation, domain.rho, 1 + domain.roughness
    if problem.style == "european":
        width = 1.8 * deviation * rough**-0.45 * (1 + 0.6 * rho * rho * (1 - 1 / rough))
        centre = deviation * (1.2 * rho * math.sqrt(domain.roughness) / rough - 0.2 * min(deviation, 1.0))
    else:
        centre, width = 0.25 * problem.frame.payoff.side * deviation, 0.6 * deviation * rough**-0.25
    if problem.frame.plain:
        return centre, width, 1.0
    travel = math.log1p(domain.drops) - domain.drift  # of the kink, from the expiry to today
    centre += 0.0 if problem.style == "american" else travel / 2
    return min(max(centre, low), high), max(math.hypot(width, travel / 2), 1e-4 * (high - low)), 1.0


def _at_exercise(domain: Domain, width: float) -> Iterator[Cluster]:
    """Today's exercise boundaries, guessed from their limits for a short and for an endless life."""
    side, variance, window = domain.problem.frame.payoff.side, domain.mean_variance, domain.window
    equation = domain.problem.intervals[-1].equation
    earned, paid = equation.rate, equation.rate - equation.carry
    if side > 0:  # by put-call symmetry
        earned, paid = paid, earned
    distances = [2 * domain.deviation]
    if earned > 0.0:
        start, slope = math.log(max(paid / earned, 1.0)), (earned - paid) / variance - 0.5
        exponent = max(slope + math.sqrt(slope * slope + 2 * earned / variance), 1e-12)
        room = max(math.log1p(1 / exponent) - start, 1e-12)
        distances = [start - room * math.expm1(-distances[0] / room)]
    elif paid < earned < 0.0:
        distances.append(math.log(paid / earned) - 0.6 * domain.deviation)
    for distance in distances:
        away = max(window.x_low - side * distance, side * distance - window.x_high, 0.0) / domain.deviation
        yield side * distance, width / 2, 1 / (1 + 3 * away * away)


def _at_empty_spot(domain: Domain) -> Iterator[Cluster]:
    """A put has a second kink, where the dividends take all of the spot."""
    if domain.drops and domain.problem.frame.payoff.side < 0:
        kink = math.log(domain.drops)
        if kink > domain.window.x_low - 4 * domain.widest_deviation:
            yield kink, 0.7 * domain.deviation, 1.0
