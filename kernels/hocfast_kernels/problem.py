"""What is to be solved, where it is read, and the grids that it is solved on."""

import math
from typing import NamedTuple

from hocfast_kernels.arrays import Floats
from hocfast_kernels.events.payoff import Payoff
from hocfast_kernels.grid.axis import Axis
from hocfast_kernels.jit import either
from hocfast_kernels.schemes.equation import PINNED, Equation


class PriceMap(NamedTuple):
    """How a sheet turns into prices:  price = unit * discount * exp(tilt x) u,  x = ln(S / K) + shift."""

    payoff: Payoff
    shift: float
    discount: float
    rate: float  # today's rate and carry, where the equation left them out
    carry: float
    lower_barrier: float  # as spots
    upper_barrier: float
    rebate: float  # in price units
    knocked_out: float  # the rebate in the payoff's units
    plain: bool  # a European put or digital put: calls follow by parity, and far from the strike it is its payoff
    exercisable: bool  # today
    idle_right: bool  # an American right that is never worth using today, and so only bounds the price
    convex: bool
    expired: bool  # the expiry is today, so the price is the payoff and there is no sheet to read


class Interval(NamedTuple):
    """A stretch of time with one equation, and the events on the date at which it begins."""

    length: float
    equation: Equation
    drop: float  # a cash dividend, over the strike
    exercise: bool


class Problem(NamedTuple):
    """One PDE solve. x is the log of spot over strike, or of forward over strike where that removes the rates."""

    frame: PriceMap
    maturity: float
    intervals: tuple[Interval, ...]  # from the expiry backwards
    last_drop: float  # a dividend on the expiry date
    european: bool  # no right to exercise early can matter
    american: bool  # one can matter at any time
    barriers: tuple[float, float]  # in x; infinite where there is none
    weight: float  # its share in the price


class Window(NamedTuple):
    """The ranges of x and of the variance in which prices are read."""

    x_low: float
    x_high: float
    v_low: float
    v_high: float


class Size(NamedTuple):
    lines: int  # nodes in x
    width: int  # nodes in variance
    steps: int  # over the whole life; 0 takes their limit, by Krylov's method
    depth: float  # the domain is left with a probability of about exp(-depth)


class Mesh(NamedTuple):
    size: Size
    axis: Axis
    variances: Floats
    bend: float  # see `hocfast_kernels.grid.axis.bent`
    edges: tuple[int, int]  # the conditions at the lower and the upper end of x


class ErrorRule(NamedTuple):
    """How differences between two grids turn into an estimate of the finer one's error."""

    per_difference: float
    carried: float  # the estimate falls to no less than this share of the last one
    radius: float  # of the neighbourhood over which differences are taken, as a share of all lines


@either
def rebates(problem: Problem, mesh: Mesh) -> tuple[float, float]:
    """The values at the two ends of x; NaN at one that is not a barrier."""
    rebate, tilt, x = problem.frame.knocked_out, problem.intervals[0].equation.tilt, mesh.axis.nodes
    lower = rebate * math.exp(-tilt * x[0]) if mesh.edges[0] == PINNED else math.nan
    return lower, rebate * math.exp(-tilt * x[-1]) if mesh.edges[1] == PINNED else math.nan
