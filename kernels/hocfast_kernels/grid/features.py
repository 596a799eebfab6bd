"""Kinks and layers at barriers that are too sharp for the usual grid, and the cluster that each asks for.

A kink may fall between nodes only if no barrier is within a few cells. And a dividend moves the layer at a lower
barrier out of its cluster. Unresolved, either leaves an erratic error, and two grids can agree by luck.
"""

import math

from hocfast_kernels.grid.domain import Domain
from hocfast_kernels.jit import either
from hocfast_kernels.schemes.equation import PINNED

_CELLS = 3.0  # a cluster's width over that of its feature
_FLOOR = 12.0


@either
def sharp_features(
    domain: Domain, accuracy: float, low: float, high: float, edges: tuple[int, int]
) -> list[tuple[float, float]]:
    """Centres in x, each with the widest cluster that resolves it."""
    problem, finest = domain.problem, _finest(domain, accuracy, 0.0)
    kinks = [(math.log1p(problem.last_drop), _finest(domain, accuracy, problem.frame.payoff.power))]
    found = kinks[:0]  # empty, of a type that Numba knows
    if edges[0] == PINNED:
        spread = _CELLS * domain.deviation * (1 + domain.roughness) ** -0.45 / math.sqrt(problem.maturity)
        age = 0.0  # of the layer, which the expiry and each exercise date renew
        if problem.last_drop > 0.0:
            kinks.append((_before_drop(low, problem.last_drop), finest))
            if not problem.european:  # exercise makes this kink a jump
                found.append(kinks[-1])
        for length, _, drop, exercise in problem.intervals:
            age += length
            if drop > 0.0:
                kinks.append((_before_drop(low, drop), finest))
                found.append(kinks[-1] if problem.american else (low, max(spread * math.sqrt(age), finest)))
            age *= not exercise
    for kink, least in kinks:
        for end, edge in ((low, edges[0]), (high, edges[1])):
            if edge == PINNED and low < kink < high:
                found.append((end, max(abs(kink - end), least)))
    return found


@either
def _finest(domain: Domain, accuracy: float, order: float) -> float:
    """The cluster in which a cell's whole error is within the tolerance. A jump has order 0, and a kink 1."""
    return _FLOOR * min(domain.deviation, 1.0) * math.pow(accuracy, -1 / (2 + order))


@either
def _before_drop(x: float, drop: float) -> float:
    return math.log(math.exp(x) + drop)
