"""The cases of a program, leg by leg. This is the one place where legs are summed into a price, and that is judged."""

import math

import numpy as np

from hocfast_kernels.arrays import Codes, Floats, Records, Words
from hocfast_kernels.driver.sharing import value_leg
from hocfast_kernels.driver.tasks import Work
from hocfast_kernels.inputs import INEXACT, NO_PRICE, OK, Case, Method, Program, Rows
from hocfast_kernels.intrinsics import empty, replaced
from hocfast_kernels.jit import deferred, helper, lean
from hocfast_kernels.readout.rows import ERROR, GREEK_EXCESS, PRICE, REFINEMENT, with_cash
from hocfast_kernels.schemes.equation import raised
from hocfast_kernels.timeline import timeline_of

BOOKKEEPING = True


@deferred()
def value_cases(
    program: Program,
    rows: Rows,
    method: Method,
    tunings: Records,
    scratch: Floats,
    out: Floats,
    statuses: Codes,
) -> None:
    """See `api.value`."""
    for case in program.cases:
        order, count = empty(case.end_row - case.first_row, np.int64), 0
        for row in range(case.first_row, case.end_row):
            if case.lowest_spot <= rows.spots[row] < case.end_spot:
                order[count], count = row, count + 1
        for place in range(case.end_leg - case.first_leg if count else 0):
            work, leg = work_of(program, case, place, rows, scratch), program.legs[case.first_leg + place]
            value_leg(work, leg, order[:count], method, tunings[0], out[place])
        if method.status:
            return
        power = program.legs[case.first_leg].power if case.end_leg > case.first_leg else 1.0
        _settle(case, power, rows, order[:count], method, out, statuses)


@helper
def work_of(program: Program, case: Case, place: int, rows: Rows, scratch: Floats) -> Work:
    """The legs of a case share its tolerance equally."""
    timeline = timeline_of(program, case, program.legs[case.first_leg + place], 0.0)
    guide = replaced(timeline, "maturity", 0.0)
    if case.guide >= 0:
        earlier = program.cases[case.guide]
        guide = timeline_of(program, earlier, program.legs[earlier.first_leg + place], 0.0)
    return Work(timeline, guide, case.tol, 1 / (case.end_leg - case.first_leg), rows, scratch)


@lean
def _settle(
    case: Case, power: float, rows: Rows, order: Words, method: Method, out: Floats, statuses: Codes
) -> None:
    for place in range(1, case.end_leg - case.first_leg):
        for result in range(out.shape[1]):
            for k in range(len(order) if result != REFINEMENT else 0):
                out[0, result, order[k]] += out[place, result, order[k]]
    for row in order:
        price = out[0, PRICE, row] = with_cash(out[0, PRICE, row], case.cash)
        unit = case.cash_unit if case.cash_unit else raised(rows.strikes[row], power)
        is_within = out[0, ERROR, row] <= case.tol * unit
        if method.greek_errors:
            is_within &= out[0, GREEK_EXCESS, row] <= 1.0
        statuses[row] = (
            (OK if is_within else INEXACT) if math.isfinite(price + out[0, ERROR, row]) else NO_PRICE
        )
