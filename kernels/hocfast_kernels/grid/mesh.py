"""A grid, and the part of it in which prices are read."""

from typing import NamedTuple

from hocfast_kernels.arrays import EMPTY, Floats, record_type
from hocfast_kernels.grid.axis import NO_AXIS, Axis

# How strikes use a grid: one column with the strike at x = 0, a column each, or read-out weights marched forward.
# Anchors have a column each too, but others are interpolated between them.
ALONE, SHARED, FORWARD, ANCHORS = range(4)


class Window(NamedTuple):
    """The ranges of x and of the variance in which prices are read."""

    x_low: float
    x_high: float
    v_low: float
    v_high: float


class Size:
    spot_nodes: int
    variance_nodes: int
    steps: int  # over the whole life; 0 takes their limit, by Krylov's method
    depth: float  # the domain is left with a probability of about exp(-depth)


class Mesh(NamedTuple):
    steps: int
    axis: Axis
    variances: Floats
    bend: float  # see `axis.bent`
    edges: tuple[int, int]  # the conditions at the lower and the upper end of x


class ErrorRule(NamedTuple):
    """How differences between two grids turn into an estimate of the finer one's error."""

    per_difference: float
    carried: float  # the estimate falls to no less than this share of the last one
    radius: float  # of the neighbourhood over which differences are taken, as a share of all lines
    at_boundary: float  # a further factor where an exercise boundary lies in that neighbourhood
    greek_floor: (
        float  # a Greek's least estimate over its size, as a share of the price's over the price at the money
    )


SIZE = record_type(Size)
NO_MESH = Mesh(0, NO_AXIS, EMPTY, 0.0, (0, 0))
