"""Grid axes. Nodes are evenly spaced in a sum of asinh maps, one for each point where they should cluster."""

import math
from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import EMPTY, Floats
from hocfast_kernels.intrinsics import empty
from hocfast_kernels.jit import helper, inline, lean

_WIDE = 1e4


class Axis(NamedTuple):
    """Node k lies where the sum of weight * asinh((x - centre) / width) equals origin + k * step."""

    nodes: Floats
    spots: Floats  # exp(nodes)
    clusters: Floats  # rows of (centre, width, weight)
    origin: float
    step: float


NO_AXIS = Axis(EMPTY, EMPTY, np.empty((0, 3)), 0.0, 1.0)


@lean
def _mapped(clusters: Floats, x: float) -> tuple[float, float, float]:
    """The map and its first two derivatives."""
    value = slope = curvature = 0.0
    for k in range(len(clusters)):
        distance, width, weight = x - clusters[k, 0], clusters[k, 1], clusters[k, 2]
        radius = math.sqrt(distance * distance + width * width)
        # log is several times cheaper than asinh, which is needed only against cancellation.
        near = abs(distance) < 0.01 * width
        size = math.asinh(abs(distance) / width) if near else math.log((abs(distance) + radius) / width)
        value += weight * math.copysign(size, distance)
        inverse = 1.0 / radius
        slope += weight * inverse
        curvature -= weight * distance * inverse**3
    return value, slope, curvature


@inline
def locate(axis: Axis, x: float) -> tuple[float, float, float]:
    """The fractional node number of x, and its first two derivatives by x."""
    value, slope, curvature = _mapped(axis.clusters, x)
    return (value - axis.origin) / axis.step, slope / axis.step, curvature / axis.step


@lean
def _inverse(clusters: Floats, target: float, low: float, high: float) -> float:
    """Newton's method from `low`, kept inside a bracket."""
    x = low
    for _ in range(200):
        value, slope, _ = _mapped(clusters, x)
        if abs(value - target) < 1e-9:
            return x + (target - value) / slope
        low, high = (x, high) if value < target else (low, x)
        x += (target - value) / slope
        if not low < x < high:
            x = (low + high) / 2
    return x


@helper
def build_axis(clusters: Floats, low: float, high: float, count: int) -> Axis:
    origin = _mapped(clusters, low)[0]
    step = (_mapped(clusters, high)[0] - origin) / (count - 1)
    nodes, spots = empty(count), empty(count)
    nodes[0], nodes[-1] = low, high
    for k in range(1, count - 1):
        if len(clusters) == 1:
            nodes[k] = clusters[0, 0] + clusters[0, 1] * math.sinh((origin + k * step) / clusters[0, 2])
        else:
            nodes[k] = _inverse(clusters, origin + k * step, nodes[k - 1], high)
    for k in range(count):
        spots[k] = math.exp(nodes[k])
    return Axis(nodes, spots, clusters, origin, step)


@helper
def axis_through(clusters: Floats, low: float, high: float, step: float, first: float, second: float) -> Axis:
    """From `low` or below to `high` or above, in about that `step`, with a node on each of two points in that range."""
    start, end = first if first >= low else second if second <= high else low, min(second, high)
    origin = _mapped(clusters, start)[0]
    if first >= low and second <= high:
        span = _mapped(clusters, end)[0] - origin
        step = span / math.ceil(span / step - 0.01)
    below = math.ceil((origin - _mapped(clusters, low)[0]) / step)
    above, room = math.ceil((_mapped(clusters, high)[0] - origin) / step), 10 * (high - low)
    lowest = _inverse(clusters, origin - below * step, low - room, high)
    highest = _inverse(clusters, origin + above * step, low, high + room)
    axis = build_axis(clusters, lowest, highest, below + above + 1)
    for point in (first, second):
        if low <= point <= high:
            line = math.floor(locate(axis, point)[0] + 0.5)
            axis.nodes[line], axis.spots[line] = point, math.exp(point)
    return axis


@inline
def bent(variance: float, bend: float) -> tuple[float, float]:
    """The coordinate z = log(1 + bend v) / bend, in which the solution is taken to be polynomial, and dz/dv."""
    if bend == 0.0:
        return variance, 1.0
    return math.log1p(bend * variance) / bend, 1.0 / (1.0 + bend * variance)


@helper
def variance_axis(
    low: float, high: float, width: float, count: int, anchor: float, slack: float, focus: tuple[float, float]
) -> Floats:
    """Nodes evenly spaced in t = asinh(v / width), nudged so that one is at `anchor`.

    There is no nudge if it would move that node by more than the share `slack` of its place. `focus` is the width in t
    and the weight of a cluster at the anchor.
    """
    origin, end, centre = math.asinh(low / width), math.asinh(high / width), math.asinh(anchor / width)
    clusters = empty((2, 3))  # one so wide that it is linear, and the focus
    clusters[0, 0], clusters[0, 1], clusters[0, 2] = centre, _WIDE, _WIDE
    clusters[1, 0], clusters[1, 1], clusters[1, 2] = centre, focus[0], focus[1]
    first, last, middle = origin, end, centre
    if focus[1] > 0.0:
        first, last, middle = _mapped(clusters, origin)[0], _mapped(clusters, end)[0], 0.0
    step = (last - first) / (count - 1)
    place = (middle - first) / step
    nearest, t = math.floor(place + 0.5), origin
    anchored = 1 <= nearest <= count - 2 and abs(place - nearest) <= slack * nearest
    nodes = empty(count)
    for k in range(1, count - 1):
        nudge = 0.0
        if anchored:
            nudge = (place - nearest) * min(k / nearest, (count - 1 - k) / (count - 1 - nearest))
        target = first + (k + nudge) * step
        t = _inverse(clusters, target, t, end) if focus[1] > 0.0 else target
        nodes[k] = width * math.sinh(t)
    nodes[0], nodes[-1] = low, high
    if anchored:
        nodes[nearest] = anchor
    return nodes
