"""What Python hands to the driver: arrays of records, so that many groups travel in one call."""

from typing import Any, NamedTuple

from hocfast_kernels.arrays import Flags, Floats, record_type

SAME_TIME = 1e-9  # years; dates closer than this are one date, whatever rounding did to them

# The numbers that may change with time. A price can be differentiated by all but the last, the leverage's slice.
_OF_EVERY_MODEL = ("kappa", "theta", "sigma", "rho", "rate", "dividend_yield")
TERMS = (*_OF_EVERY_MODEL, "jump_intensity", "jump_mean", "jump_vol", "slice")
KAPPA, THETA, SIGMA, RHO, RATE, DIVIDEND_YIELD, JUMP_INTENSITY, JUMP_MEAN, JUMP_VOL, SLICE = range(len(TERMS))

EUROPEAN, AMERICAN, BERMUDAN = range(3)
CHANGE, DIVIDEND, EXERCISE = range(3)  # kinds of event
KNOCK_OUT, KNOCK_IN, COUPON, MEMORY_COUPON = range(10, 14)  # those that observe the spot
# What a leg's second column of values holds: a unit of missed coupons, or the option once it has knocked in.
# `AWAITED` is that option behind a continuous barrier, where it takes a wider grid instead of a column.
NO_STATE, OWED, KNOCKED_IN, AWAITED = range(4)
COMPACT6 = -1  # the paper's schemes go by their version, and the standard scheme by 0
AUTO, BAND, PARDISO = range(3)

Fit = Any  # the record of the fitted numbers that choose grids; `hocfast.pde.fitted` explains them


class Event:
    """Something that happens on one date. Those of one date stand in the order in which they happen."""

    time: float
    kind: int
    term: int  # for a change: its place in `TERMS`
    amount: float  # the term's new value, or the cash paid
    side: (
        float  # an observation asks if the spot is at or above (1) or below (-1) its level; 0 for other kinds
    )
    level: float


class Leg:
    """One contract under one model and market, for a run of rows. A price is the sum of its legs."""

    first_row: int
    end_row: int
    first_event: int
    end_event: int
    place: int  # among the legs of its rows; -1 for one that is only a guide
    share: float  # of their tolerance
    guide: int  # the leg whose terms choose its grids, or -1
    maturity: float
    levels: Floats  # today's `TERMS`
    drift_power: float
    diffusion_power: float
    scales_with_strike: bool  # as far as the model goes
    jumps: bool
    leverage_table: int  # the address of an array that the model keeps; see `leverage`
    slices: int  # 0 without leverage
    knots: int
    exercise: int
    power: float  # 0 for a digital
    weight: float  # the price of one unit of the payoff
    lower_barrier: float  # 0 if there is none
    upper_barrier: float  # infinite if there is none
    rebate: float
    less: float  # cash that is taken off the payoff
    cash_only: bool  # the payoff is nothing but that
    observed: bool  # it has levels that count on dates, even if none of those is left
    second_state: int
    explodes: bool  # the moment that a call needs is infinite
    tol: float


class Method:
    """How to solve. Each call has its own copy, since the driver counts its work here."""

    scheme: int
    solver: int
    spot_nodes: int  # of a fixed grid, or 0
    variance_nodes: int
    time_steps: int
    parallel_nodes: float  # grids from this size are assembled on Numba's threads
    greeks: bool
    greek_errors: bool
    greek_tol: float  # infinite if there is none
    tangents: int  # a bit for each of `TERMS` by which to differentiate
    most_work: float  # multiplications for one column, over all its grids
    most_bytes: float
    pause: int  # the `id` of a Python function to call now and then; it raises to stop the work
    factorise_sparse: int  # the `id` of PARDISO's; see `linalg.linear`
    work: float  # since the last pause
    spent: float  # of `most_work`
    patience: float  # what may be spent on taking intervals in shorter pieces, until the present grid is done
    allowed: float  # and before that grid is given up


class Rows(NamedTuple):
    """The points at which to read: contiguous vectors of one length."""

    calls: Flags
    strikes: Floats
    spots: Floats
    variances: Floats


EVENT, LEG, METHOD = record_type(Event), record_type(Leg, levels=len(TERMS)), record_type(Method)
