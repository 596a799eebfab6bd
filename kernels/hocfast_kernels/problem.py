"""One PDE problem, as the stepper and the read-out see it. `intervals` builds it from a leg.

x is ln(S / unit) + shift, where the unit is one of the strikes. A European without barriers is solved in the
forward, which takes the rates out of the equation; otherwise the shift is 0.

A problem has variants. The first is the leg as it stands, and each other has one term moved by a tiny step.
"""

import math
from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import Floats, Records, record_type
from hocfast_kernels.events.payoff import Payoff, tilt_of
from hocfast_kernels.inputs import EVENT
from hocfast_kernels.intrinsics import empty, replaced
from hocfast_kernels.jit import helper, inline, lean
from hocfast_kernels.schemes.equation import Equation

BOOKKEEPING = True


# How a problem takes jumps: not at all, when its grid is read (`readout.mixture`), or in each step (`stepping.jumps`).
JUMPLESS, MIXED, STEPPED = range(3)


class Interval:
    """A stretch of time with one equation, and the events on the date at which it begins."""

    length: float
    kappa: float
    theta: float
    sigma: float
    rho: float
    carry: float
    rate: float
    jump_intensity: float
    jump_mean: float
    jump_vol: float
    slice: int  # of the leverage
    first_event: int
    end_event: int


class Variant:
    """price = weight * strike^power * discount * exp(tilt (x - x of the strike)) * u"""

    shift: float
    discount: float
    last_drop: float  # a dividend on the expiry date, over the unit
    step: float  # of the term that is moved; NaN where that has no derivative on this grid
    end_event: int  # the observations at the expiry lie between the last interval's events and this


class LaterDate:
    """One on which the values are kept, as they are just after its events."""

    interval: int  # that begins on it
    life: float  # that is left
    growth: float  # the integrals of the carry and the rate up to it, where the equation left them out
    accrued: float
    rate: float  # this and the rest are as in that date's `PriceMap`
    carry: float
    exercisable: bool


INTERVAL, VARIANT, LATER_DATE = map(record_type, (Interval, Variant, LaterDate))


class PriceMap(NamedTuple):
    """What it takes, beside a variant, to turn a solved grid into prices."""

    payoff: Payoff
    weight: float
    rate: float  # today's rate and carry, where the equation left them out
    carry: float
    lower_barrier: float  # as spots
    upper_barrier: float
    rebate: float  # as prices
    cash_offset: float
    by_parity: (
        bool  # a European put or digital put: calls follow from it, and far from the strike it is its payoff
    )
    exercisable: bool  # today
    idle_right: bool  # an American right that is never worth using today, and so only bounds the price
    convex: bool
    decays: bool  # a longer life only adds rights, so theta is not positive
    expired: bool  # the expiry is today, so the price is the payoff and there is no grid to read


class Problem(NamedTuple):
    """Stored surfaces hold one, so a new field comes last and has a default."""

    price_map: PriceMap
    maturity: float
    style: int  # the exercise style, less the rights that are never worth using
    drift_power: float
    diffusion_power: float
    unit: float
    marched: int  # the first variants, which need columns; the rest only read the first differently
    variants: Records
    intervals: Records  # [variant, interval], in calendar order
    events: Records  # [variant, event], with levels and dividends over the unit
    observed: bool  # as in the leg
    second_state: int
    jumps: int
    leverage: Floats  # a table as `leverage` describes it, or empty
    later_dates: Records = np.empty(0, LATER_DATE)


NO_MAP = PriceMap(Payoff(0.0, 0.0, False), *(0.0,) * 7, *(False,) * 6)
NO_PROBLEM = Problem(
    NO_MAP,
    0.0,
    0,
    0.0,
    0.0,
    0.0,
    0,
    np.empty(0, VARIANT),
    np.empty((0, 0), INTERVAL),
    np.empty((0, 0), EVENT),
    False,
    0,
    JUMPLESS,
    np.empty((0, 0)),
)


@helper
def problem_on(problem: Problem, date: LaterDate) -> Problem:
    """What is left of a problem without variants on a later date, for reading the values that were kept then."""
    variants, intervals = empty(1, VARIANT), empty((1, problem.intervals.shape[1] - date.interval), INTERVAL)
    variants[0] = problem.variants[0]
    variants[0].shift -= date.growth
    variants[0].discount *= math.exp(date.accrued)
    for number in range(intervals.shape[1]):
        intervals[0, number] = problem.intervals[0, date.interval + number]
    price_map = replaced(replaced(problem.price_map, "rate", date.rate), "carry", date.carry)
    problem = replaced(problem, "price_map", replaced(price_map, "exercisable", date.exercisable))
    problem = replaced(replaced(problem, "variants", variants), "intervals", intervals)
    return replaced(replaced(problem, "maturity", date.life), "later_dates", problem.later_dates[:0])


@inline
def has_events(problem: Problem, number: int) -> bool:
    """Whether anything happens on the date at which an interval begins."""
    return bool(problem.intervals[0, number].end_event > problem.intervals[0, number].first_event)


@lean
def is_read(problem: Problem, number: int) -> bool:
    """Whether a later date is that on which an interval begins."""
    dates, low, high = problem.later_dates, 0, len(problem.later_dates)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if dates[middle].interval < number else (low, middle)
    return bool(low < len(dates) and dates[low].interval == number)


@inline
def mean_jump(interval: Interval) -> float:
    """As a share of the spot."""
    return math.expm1(interval.jump_mean + interval.jump_vol**2 / 2)


@inline
def equation_of(problem: Problem, variant: int, number: int) -> Equation:
    interval, tilt = problem.intervals[variant, number], tilt_of(problem.price_map.payoff)
    a, b = problem.drift_power, problem.diffusion_power
    carry, upwind_drift = _drift_of(problem, interval), _drift_of(problem, problem.intervals[0, number])
    return Equation(
        interval.kappa,
        interval.theta,
        interval.sigma,
        interval.rho,
        a,
        b,
        carry,
        interval.rate,
        tilt,
        upwind_drift,
    )


@inline
def _drift_of(problem: Problem, interval: Interval) -> float:
    """The carry, less what compensates for the jumps."""
    return interval.carry - (
        interval.jump_intensity * mean_jump(interval) if problem.jumps == STEPPED else 0.0
    )


@lean
def are_alike(problem: Problem, number: int, other: int) -> bool:
    """Whether two intervals have the same matrices."""
    a, b = problem.intervals[0, number], problem.intervals[0, other]
    same_jumps = (
        a.jump_intensity == b.jump_intensity and a.jump_mean == b.jump_mean and a.jump_vol == b.jump_vol
    )
    return (
        same_jumps
        and a.slice == b.slice
        and equation_of(problem, 0, number) == equation_of(problem, 0, other)
    )
