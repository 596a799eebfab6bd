"""The one door to the kernels. No call holds the GIL, and none raises for a fault of the solve.

A call that solves takes `methods`, an array of one `Method`. Its `status` says afterwards how the call ended, and any
thread cancels the call by writing `CANCELLED` there. `tunings` holds one record of `tuning`. `scratch` is any array of
floats: what does not fit in it is allocated. A kernel takes the GIL only when it is first needed, to be loaded.
"""

from hocfast_kernels import tuning
from hocfast_kernels.arrays import Codes, Floats, Records
from hocfast_kernels.building import BuildError, build_in
from hocfast_kernels.columns import VALUES
from hocfast_kernels.driver import prepared
from hocfast_kernels.driver.cases import value_cases
from hocfast_kernels.driver.density import carry_forward, slice_problem, spline_table, weights_today
from hocfast_kernels.driver.inspection import axis_of, fixed_plan, matrices_at_expiry, solve_mesh
from hocfast_kernels.driver.surfaces import solve_surface, surface_on
from hocfast_kernels.events.payoff import tilt_of
from hocfast_kernels.fourier import transform
from hocfast_kernels.fourier.black import black_deviations, black_values
from hocfast_kernels.fourier.chain import time_values
from hocfast_kernels.grid.mesh import Mesh, Window
from hocfast_kernels.inputs import (
    AMERICAN,
    AUTO,
    BAND,
    BERMUDAN,
    CANCELLED,
    CASE,
    COEFFICIENTS,
    COMPACT6,
    CONTINUOUS_KNOCK_IN,
    COUPON,
    DONE,
    DYNAMICS,
    EUROPEAN,
    EVENT,
    EXERCISE,
    INEXACT,
    KINDS,
    KNOCK_IN,
    KNOCK_OUT,
    KNOCKED_IN,
    LEG,
    MEMORY_COUPON,
    METHOD,
    NEEDS_PARDISO,
    NO_PRICE,
    NO_STATE,
    NOT_INSTALLED,
    NOT_LOADED,
    OK,
    OWED,
    PARDISO,
    PARDISO_FAILED,
    READING,
    SAME_TIME,
    Case,
    Dynamics,
    Event,
    Leg,
    Program,
    Rows,
)  # fmt: skip
from hocfast_kernels.jit import JitDisabledError, kernel
from hocfast_kernels.linalg.band import band_storage
from hocfast_kernels.linalg.linear import wants_pardiso
from hocfast_kernels.moments import at_worst_leverage, moment_is_finite
from hocfast_kernels.readout.rows import DELTA, ERROR, GAMMA, GREEK_EXCESS, PRICE, REFINEMENT, THETA, VEGA
from hocfast_kernels.readout.table import Solved, SurfaceLegs, read_surface, surface_legs, surface_price
from hocfast_kernels.schemes.assembly import band_of
from hocfast_kernels.schemes.equation import LINEAR, PINNED
from hocfast_kernels.status import describe_kernels

BOOKKEEPING = True

__all__ = [
    "AMERICAN",
    "AUTO",
    "BAND",
    "BERMUDAN",
    "CANCELLED",
    "CASE",
    "COEFFICIENTS",
    "COMPACT6",
    "CONTINUOUS_KNOCK_IN",
    "COUPON",
    "DELTA",
    "DONE",
    "DYNAMICS",
    "ERROR",
    "EUROPEAN",
    "EVENT",
    "EXERCISE",
    "GAMMA",
    "GREEK_EXCESS",
    "INEXACT",
    "KINDS",
    "KNOCKED_IN",
    "KNOCK_IN",
    "KNOCK_OUT",
    "LEG",
    "LINEAR",
    "MEMORY_COUPON",
    "METHOD",
    "NEEDS_PARDISO",
    "NOT_INSTALLED",
    "NOT_LOADED",
    "NO_PRICE",
    "NO_STATE",
    "OK",
    "OWED",
    "PARDISO",
    "PARDISO_FAILED",
    "PINNED",
    "PRICE",
    "READING",
    "REFINEMENT",
    "SAME_TIME",
    "THETA",
    "VALUES",
    "VEGA",
    "BuildError",
    "Case",
    "Dynamics",
    "Event",
    "JitDisabledError",
    "Leg",
    "Mesh",
    "Program",
    "Rows",
    "Solved",
    "SurfaceLegs",
    "Window",
    "at_worst_leverage",
    "axis_of",
    "band_of",
    "band_storage",
    "black_deviations",
    "black_values",
    "build_in",
    "carry_forward",
    "describe_kernels",
    "fixed_plan",
    "matrices_at_expiry",
    "moment_is_finite",
    "prepared",
    "read_surface",
    "slice_problem",
    "solve_mesh",
    "solve_surface",
    "spline_table",
    "surface_legs",
    "surface_on",
    "surface_price",
    "tilt_of",
    "time_values",
    "transform",
    "tuning",
    "value",
    "wants_pardiso",
    "weights_today",
]  # fmt: skip


@kernel
def value(
    program: Program,
    rows: Rows,
    methods: Records,
    tunings: Records,
    scratch: Floats,
    out: Floats,
    statuses: Codes,
) -> int:
    """Value the rows of every case, and return the call's status.

    `out` is an array [place of a leg, result, row] of zeros, with the results of `readout.rows`. The prices are left
    in its first place, and each leg's `REFINEMENT` in its own. `statuses` are zeros too, and get each row's.
    """
    value_cases(program, rows, methods[0], tunings, scratch, out, statuses)
    return int(methods[0].status)
