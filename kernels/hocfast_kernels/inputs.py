"""What the driver is given: a program of contracts under dynamics, the rows at which to read them, and a method.

Each class that has a `record_type` below gives the fields of a NumPy record, so that many travel in one call.
"""

from typing import Any, NamedTuple

from hocfast_kernels.arrays import Flags, Floats, Records, Words, record_type

SAME_TIME = 1e-9  # years; dates closer than this are one date, whatever rounding did to them

# The kinds of number in a market. The equation's coefficients may change with time, and a price has a derivative by
# each. The last two kinds only give the leverage its shape: which row holds when, and the spots of its columns.
_OF_EVERY_MODEL = ("kappa", "theta", "sigma", "rho", "rate", "dividend_yield")
COEFFICIENTS = (*_OF_EVERY_MODEL, "jump_intensity", "jump_mean", "jump_vol")
KINDS = (*COEFFICIENTS, "dividend", "leverage", "slice", "knot")
KAPPA, THETA, SIGMA, RHO, RATE, DIVIDEND_YIELD, JUMP_INTENSITY, JUMP_MEAN, JUMP_VOL = range(len(COEFFICIENTS))
CASH_DIVIDEND, LEVERAGE, SLICE, KNOT = range(len(COEFFICIENTS), len(KINDS))

EUROPEAN, AMERICAN, BERMUDAN = range(3)
CHANGE, DIVIDEND, EXERCISE, READING = range(4)  # kinds of event; the last keeps the values of a later date
KNOCK_OUT, KNOCK_IN, COUPON, MEMORY_COUPON = range(10, 14)  # those that observe the spot
# A leg's second state: a unit of missed coupons, or the option once it has knocked in on a date or at any time.
NO_STATE, OWED, KNOCKED_IN, CONTINUOUS_KNOCK_IN = range(4)
COMPACT6 = -1  # the paper's schemes go by their version, and the standard scheme by 0
AUTO, BAND, PARDISO = range(3)
NOT_LOADED, NOT_INSTALLED = 0, -1  # in place of PARDISO's address

# How a call ended. After any but the first, its results are of no use.
DONE, CANCELLED, NEEDS_PARDISO, PARDISO_FAILED = range(4)
NO_PRICE, OK, INEXACT = range(3)  # of a row; one that nothing wrote has the first

Tuning = Any  # the record of the numbers that choose grids; see `tuning`


class Event(NamedTuple):
    """Something that happens on one date. Those of one date stand in the order in which they happen."""

    time: float
    kind: int
    term: int = 0  # for a change: its place in `KINDS`
    amount: float = 0.0  # the coefficient's new value, or the cash paid
    side: float = 0.0  # an observation asks if the spot is at or above (1) or below (-1) its level
    level: float = 0.0


class Dynamics(NamedTuple):
    """dv = kappa v^drift_power (theta - v) dt + sigma v^diffusion_power dW, and where a market's numbers are."""

    starts: Words  # of each of `KINDS` in `Program.numbers`, and the end of the last
    drift_power: float
    diffusion_power: float
    scales_with_strike: bool


class Leg(NamedTuple):
    """One solve. At the expiry it pays `weight` times max(±(S - K), 0)^power, less `cash_offset` with its sign."""

    first_event: int
    end_event: int
    exercise: int
    power: float  # 0 for a digital
    weight: float
    lower_barrier: float  # 0 if there is none
    upper_barrier: float  # infinite if there is none
    rebate: float
    cash_offset: float
    cash_only: bool  # it has no payoff beside that
    observed: bool  # it has levels that count on dates, even if none of those is left
    second_state: int
    explodes: bool  # the moment that a call needs is infinite


class Case(NamedTuple):
    """A contract for those of some rows whose spots lie in a range. Its price is `cash` and the sum of its legs."""

    first_row: int
    end_row: int
    lowest_spot: float
    end_spot: float  # the first that is not in the range
    first_leg: int
    end_leg: int
    dynamics: int
    guide: int  # the case, without rows, whose terms choose its grids; or -1
    maturity: float
    cash: float
    tol: float
    cash_unit: float  # what `tol` is a fraction of; 0 for the strike to the legs' power


class Program(NamedTuple):
    """`times` has a time for each of `numbers`: up to which a value holds, or of a zero rate or a dividend."""

    cases: Records
    legs: Records
    events: Records
    dynamics: Records
    numbers: Floats
    times: Floats


class Rows(NamedTuple):
    """The points at which to read: contiguous vectors of one length."""

    calls: Flags
    strikes: Floats
    spots: Floats
    variances: Floats


class Method:
    """How to solve. Each call has its own copy, since the driver keeps its books here."""

    scheme: int
    solver: int
    spot_nodes: int  # of a fixed grid, or 0
    variance_nodes: int
    time_steps: int
    greeks: bool
    greek_errors: bool
    greek_tol: float  # infinite if there is none
    tangents: int  # a bit for each of `COEFFICIENTS` by which to differentiate
    most_work: float  # multiplications for one column, over all its grids
    most_bytes: float
    parallel_nodes: float  # grids from this size are assembled on Numba's threads
    pardiso: int  # the addresses of MKL's `pardiso_64` and `MKL_Set_Num_Threads_Local`
    set_threads: int
    poll: int  # that of a C function `int (void)` to call now and then, which cancels by returning 1; or 0
    status: int  # any thread may write `CANCELLED` here
    solver_error: int  # PARDISO's code, and the phase that gave it
    solver_phase: int
    unpolled: float  # the work since the last poll
    spent: float  # of `most_work`
    patience: float  # what may be spent on taking intervals in shorter pieces, until the present grid is done
    allowed: float  # and before that grid is given up


EVENT, LEG, CASE, METHOD = map(record_type, (Event, Leg, Case, Method))
DYNAMICS = record_type(Dynamics, starts=len(KINDS) + 1)
